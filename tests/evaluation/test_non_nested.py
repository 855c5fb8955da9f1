"""Vuong's test."""

import numpy as np
import pytest
import statsmodels.api as sm

import volfit
from tests.catalogue import BY_NAME, fitted, simulated, sp500
from volfit.evaluation import vuong


@pytest.fixture(scope="module")
def fits():
    return [fitted(BY_NAME[name]) for name in ("InverseGammaFeedback", "GARCH")]


def test_it_is_a_regression_of_the_differences_on_a_constant(fits):
    differences = fits[0].llf_obs - fits[1].llf_obs
    plain = sm.OLS(differences, np.ones(1000)).fit(cov_type="HAC", cov_kwds={"maxlags": 7})
    test = vuong(*fits, lags=7)
    assert test.statistic == pytest.approx(plain.tvalues.iloc[0], rel=1e-3)
    assert test.pvalue == pytest.approx(plain.pvalues.iloc[0], abs=1e-3)
    assert vuong(*fits[::-1], lags=7).statistic == pytest.approx(-test.statistic)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_a_correction_charges_as_its_criterion_does(fits, criterion):
    ours, theirs = (getattr(fit, criterion) for fit in fits)
    assert vuong(*fits, correction=criterion).llf_difference == pytest.approx((theirs - ours) / 2)


def test_it_finds_the_true_model():
    returns = simulated(BY_NAME["EGARCH"], 10_000)
    true, false = volfit.EGARCH(returns).fit(), volfit.GARCH(returns).fit()
    assert vuong(true, false, alternative="greater").pvalue < 0.01
    assert "the second model leads" in repr(vuong(false, true))


def test_it_says_when_it_does_not_apply(fits):
    with pytest.warns(volfit.FitWarning, match="special case.*compare_lr_test"):
        vuong(fits[1], fitted(BY_NAME["GJRGARCH"]))
    with pytest.warns(volfit.FitWarning, match="hardly differ"):
        assert vuong(fits[1], fits[1]).pvalue == 1
    with pytest.raises(ValueError, match="different returns"):
        vuong(fits[0], volfit.GARCH(100 * sp500()).fit())
    with pytest.raises(ValueError, match="results of two models"):
        vuong(fits[0], fits[1].model)
