from types import SimpleNamespace

import numba
import numpy as np
import pandas as pd
import pytest

from volfit import datasets


@numba.njit
def _garch_returns(shocks, alpha, beta):
    returns, variance = np.empty_like(shocks), 1.0
    for t in range(shocks.size):
        returns[t] = np.sqrt(variance) * shocks[t]
        variance = 1 - alpha - beta + alpha * returns[t] ** 2 + beta * variance
    return returns


def _garch(size, rng, alpha=0.08, beta=0.9):
    shocks = np.random.default_rng(rng).standard_normal(size + 500)
    return _garch_returns(shocks, alpha, beta)[500:]


@pytest.fixture(scope="session")
def garch():
    """A plain GARCH(1,1) simulator with variance 1."""
    return _garch


@pytest.fixture(scope="session")
def garch_result():
    """A stand-in for fitted results, whose true parameters the test chooses."""

    def make(endog, alpha=0.08, beta=0.9, overflow=0.0):
        def simulate(size, rng):
            if rng.random() < overflow:
                raise OverflowError("The variance overflowed.")
            return pd.DataFrame({"returns": _garch(size, rng, alpha, beta)})

        return SimpleNamespace(model=SimpleNamespace(endog=endog), simulate=simulate)

    return make


@pytest.fixture(scope="session")
def coloured_noise():
    """Gaussian noise with variance 1 and spectrum f^-beta."""

    def make(size, beta, rng):
        white = np.fft.rfft(np.random.default_rng(rng).standard_normal(2 * size))
        gain = np.r_[0, np.fft.rfftfreq(2 * size)[1:] ** (-beta / 2)]
        return np.fft.irfft(white * gain / np.sqrt(np.mean(gain**2)))[:size]

    return make


@pytest.fixture(scope="session")
def sp500():
    return datasets.load_returns("sp500", "1950", "2010-04-12")
