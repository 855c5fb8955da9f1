"""Sizes that cannot be served are refused before any memory is spent on them."""

import tracemalloc

import numpy as np
import pytest

import volfit
from tests.catalogue import BY_NAME, fitted, sp500

PARAMS = [0, 0.05, 0.1, 0.85]
REFUSALS = {
    "lag order": (lambda fit: volfit.GARCH(sp500(), p=10**6), "at most 100,"),
    "mean order": (lambda fit: volfit.GARCH(sp500(), ar=101), "at most 100,"),
    "HARCH span": (lambda fit: volfit.HARCH(sp500(), lags=[1, 10**9]), "at most 1,000"),
    "truncation": (lambda fit: volfit.FIGARCH(sp500(), truncation=10**9), "at most 20,000"),
    "timescale": (lambda fit: volfit.QKernelARCH(sp500(), timescale=1e9), "below 100"),
    "window": (lambda fit: volfit.ThresholdMemoryARCH().simulate([0, 1, 0, 1, 1e9], 5), "5000"),
    "B": (lambda fit: volfit.InverseGammaFeedback(sp500()).filter([0, 1, 1e9]), "at most 10000"),
    "returns": (lambda fit: volfit.GARCH(np.broadcast_to(0.1, 10**8)), "at most 20,000,000"),
    "steps": (lambda fit: fit.simulate(10**10), "limit of 50,000,000"),
    "paths": (lambda fit: fit.simulate(10**4, repetitions=10**4), "limit of 50,000,000"),
    "paths from the end": (lambda fit: fit.simulate(10**10, anchor="end"), "limit of 50,000,000"),
    "thinning": (lambda fit: fit.simulate(10**6, thin=10**6), "limit of 2,000,000,000"),
    "burn": (lambda fit: fit.simulate(1, burn=10**12), "limit of 2,000,000,000"),
    "horizon": (lambda fit: fit.forecast(10**9), "at most 100,000"),
    "draws": (lambda fit: fit.forecast(10**3, repetitions=10**6), "limit of 20,000,000"),
    "memory": (lambda fit: fit.memory_kernel(10**9), "at most 100,000"),
    "rolling": (lambda fit: volfit.rolling_forecast(sp500(), window=999, horizon=10**6), "at most"),
    "parameters": (lambda fit: volfit.GARCH(sp500(100), p=30).fit(), "needs at least 132"),
}


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("request_", "limit"), REFUSALS.values(), ids=REFUSALS)
def test_the_refusal_names_the_limit(request_, limit):
    fit = fitted(BY_NAME["GARCH"])

    def refuse():
        with pytest.raises(ValueError, match=limit):
            request_(fit)

    assert peak_bytes(refuse) < 2e7


def test_thinning_takes_constant_memory():
    volfit.GARCH().simulate(PARAMS, 10, rng=0)  # loads the compiled code
    assert peak_bytes(lambda: volfit.GARCH().simulate(PARAMS, 100, thin=50_000, rng=0)) < 1e7


def test_the_longest_horizon_is_served():
    result = volfit.GARCH(100 * sp500(), ar=1).filter([0, 0.6, *PARAMS[1:]])
    variance = result.forecast(100_000)["variance"]
    assert len(variance) == 100_000
    assert variance.iloc[-1] == pytest.approx(1 / (1 - 0.6**2))
