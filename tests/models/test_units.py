"""The same returns in any units are one fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.catalogue import MODELS, VARIANTS, fitted, sp500

UNIT_FREE = ("alpha", "beta", "gamma", "delta", "phi", "rho", "d", "lam", "q", "q_m", "power")
UNIT_FREE += ("timescale", "W", "B", "decay", "nu")
SCALINGS = [(case, factor) for case in MODELS for factor in (1e-4, 100, 1e4)]
SCALINGS += [(case, 1e8) for case in MODELS if case.is_latent]  # profits in a currency
SCALINGS += [(case, 100) for case in VARIANTS]


@pytest.mark.filterwarnings("ignore:.*ended on the limit")
@pytest.mark.parametrize(("case", "factor"), SCALINGS, ids=str)
def test_scaled_returns_give_the_same_fit(case, factor):
    plain, scaled = fitted(case, "t"), case(factor * sp500(), dist="t").fit()
    assert scaled.converged
    assert scaled.llf + plain.nobs * np.log(factor) == pytest.approx(plain.llf, abs=1e-6)

    names = [name for name in plain.params.index if name.partition("[")[0] in UNIT_FREE]
    assert_allclose(scaled.params[names], plain.params[names], rtol=1e-5, atol=1e-7)
    assert_allclose(scaled.tvalues[["mu", *names]], plain.tvalues[["mu", *names]], rtol=1e-3)
    assert_allclose(scaled.conditional_volatility / factor, plain.conditional_volatility, rtol=1e-5)
    assert_allclose(scaled.test_sign_bias(), plain.test_sign_bias(), rtol=1e-4, atol=1e-5)

    ours, theirs = (fit.get_forecast(3, repetitions=200).summary_frame() for fit in (scaled, plain))
    assert_allclose(ours / [factor, factor**2, factor, factor, factor], theirs, rtol=1e-5)
