"""Regressors in the variance, and variance targeting."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import volfit
from tests.catalogue import BY_NAME, MU, fitted, over, simulated, sp500
from tests.models.definitions import plain_variance

TARGETED = ["ARCH", "GARCH", "GJRGARCH", "ComponentGARCH", "HARCH"]
with_regressors = over(BY_NAME[name] for name in [*TARGETED, "EGARCH", "APARCH", "IGARCH"])
MONDAYS = 1.0 * (np.arange(3000) % 5 == 0)
EVENTS = 1.0 * (np.arange(3000) % 100 == 0)


@with_regressors
def test_a_regressor_adds_to_the_intercept_of_its_own_row(case):
    returns, params = simulated(case, 200), [*case.params(), 0.3]
    result = case(returns, variance_exog=MONDAYS[:200]).filter(params)
    assert result.params.index[-1] == "variance[x1]"
    resid, intercepts = returns - MU, params[1] + 0.3 * MONDAYS[:200]
    expected = plain_variance(case, resid, np.mean(resid**2), intercepts=intercepts)
    assert_allclose(result.conditional_variance, expected, rtol=1e-10)


@with_regressors
def test_the_effect_is_recovered_in_any_units(case):
    paths = case(variance_exog=EVENTS).simulate([*case.params(), 5.0], 3000, rng=0)
    result = case(paths["returns"], variance_exog=EVENTS).fit()
    assert abs(result.params.iloc[-1] - 5.0) < 4 * result.bse.iloc[-1]
    assert result.llf > result.model.loglike([*case.params(), 5.0])
    rescaled = case(paths["returns"] / 100, variance_exog=1e6 * EVENTS).fit()
    assert rescaled.llf - 3000 * np.log(100) == pytest.approx(result.llf, abs=1e-6)


@with_regressors
def test_forecasts_follow_the_coming_regressors(case):
    model = case(simulated(case, 200), variance_exog=MONDAYS[:200])
    result, coming = model.filter([*case.params(), 0.5]), [1.0, 0.0, 0.0, 2.0, 0.0]
    variance = result.forecast(5, variance_exog=coming, repetitions=2000)["variance"]
    paths = result.simulate(5, anchor="end", repetitions=2000, variance_exog=coming, rng=1)
    error = np.sqrt(2) * paths["variance"].sem(axis=1) + 1e-9
    assert ((variance - paths["variance"].mean(axis=1)) / error).abs().max() < 4
    extended = result.extend(paths["returns", 0].to_numpy(), variance_exog=coming)
    assert_allclose(extended.conditional_variance, paths["variance", 0], rtol=1e-10)


@over(BY_NAME[name] for name in TARGETED)
@pytest.mark.parametrize("dist", ["normal", "skewt"])
def test_targeting_makes_the_long_run_variance_the_samples(case, dist):
    result = case(sp500(), dist=dist, variance_targeting=True).fit()
    assert result.converged
    assert result.long_run_variance == pytest.approx(np.mean(result.resid**2), rel=1e-8)
    assert result.llf < fitted(case, dist).llf
    assert "omega: set by variance targeting" in str(result.summary())


def test_the_targeted_fit_is_the_maximum_under_its_restriction():
    returns = 100 * sp500()
    model = volfit.GARCH(returns)

    def loss(free):
        mu, alpha, beta = free
        return -model.loglike([mu, np.mean((returns - mu) ** 2) * (1 - alpha - beta), alpha, beta])

    best = optimize.minimize(loss, [0, 0.1, 0.8], method="Nelder-Mead", tol=1e-7)
    result = volfit.GARCH(returns, variance_targeting=True).fit()
    assert_allclose(result.params.drop("omega"), best.x, rtol=1e-5)


def test_a_targeted_intercept_cannot_be_fixed():
    with pytest.raises(ValueError, match="cannot be fixed"):
        volfit.GARCH(sp500(), variance_targeting=True).fit_constrained({"omega": 1e-6})
