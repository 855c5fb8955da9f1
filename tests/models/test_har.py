"""HAR against statsmodels' least squares, and as a model of the returns."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import volfit
from volfit import HAR

BARS = volfit.datasets.load_ohlc()[-1201:]
RETURNS, MEASURE = np.log(BARS["close"]).diff()[1:], volfit.range_variance(BARS)[1:]
both_forms = pytest.mark.parametrize("log", [False, True])


@cache
def fit(log):
    return HAR(RETURNS, MEASURE, log=log, dist="t").fit(cov_type="hac", cov_kwds={"maxlags": 22})


def least_squares(y, lags=(1, 5, 22), **covariance):
    means = pd.DataFrame({f"beta[{span}]": y.rolling(span).mean().shift() for span in lags})
    return sm.OLS(y, sm.add_constant(means), missing="drop").fit(**covariance)


@both_forms
def test_the_regression_is_statsmodels(log):
    y, result = np.log(MEASURE) if log else MEASURE, fit(log)
    theirs = least_squares(y, cov_type="HAC", cov_kwds={"maxlags": 22})
    names = theirs.params.index
    assert result.sound
    for ours in result, result.regression:
        assert_allclose(ours.params[names], theirs.params, rtol=1e-9)
        assert_allclose(ours.bse[names], theirs.bse, rtol=1e-6)
    assert_allclose(result.model.fit(cov_type="oim").bse[names], least_squares(y).bse, rtol=1e-6)
    forecasts = np.exp(theirs.fittedvalues) if log else theirs.fittedvalues
    assert_allclose(result.conditional_variance[22:], result.params["scale"] * forecasts, rtol=1e-9)


def test_the_scale_and_the_likelihood_are_those_of_the_returns():
    result = HAR(RETURNS, MEASURE, lags=(2, 10), mean="zero", initial_variance=1e-4).fit()
    assert result.llf == pytest.approx(
        stats.norm.logpdf(RETURNS, 0, result.conditional_volatility).sum()
    )
    assert np.mean(result.std_resid**2) == pytest.approx(1, abs=0.005)


@both_forms
def test_the_units_of_returns_and_measure_do_not_matter(log):
    other = HAR(100 * RETURNS, 252 * MEASURE, log=log, dist="t").fit()
    assert_allclose(other.conditional_variance, 1e4 * fit(log).conditional_variance, rtol=1e-5)


@both_forms
def test_it_passes_the_checks_of_every_model(log):
    assert len(volfit.check_model(HAR, log=log, lags=(1, 5))) == 6


def test_holes_are_skipped_in_the_regression_and_forecast_in_the_variance():
    holed = MEASURE.mask(np.arange(1200) % 17 == 3)
    result, theirs = HAR(RETURNS, holed).fit(), least_squares(holed.dropna())
    assert_allclose(result.params[theirs.params.index], theirs.params, rtol=1e-9)
    after_a_hole = result.append([0.01], measure=[np.nan]).forecast()["variance"].item()
    assert after_a_hole == pytest.approx(result.forecast(2)["variance"].iloc[1])


def test_the_variance_stays_positive_where_the_regression_does_not():
    params = fit(False).params.to_dict() | {"const": -1e-4}
    variance = fit(False).model.filter(params).conditional_variance / params["scale"]
    floor = 0.1 * MEASURE.rolling(22).mean().shift()
    assert (variance / floor).min() == pytest.approx(1)


def test_a_fixed_coefficient_gives_restricted_least_squares():
    result = fit(False).model.fit_constrained({"beta[22]": 0.0})
    theirs = least_squares(MEASURE[17:], (1, 5))
    assert_allclose(result.params[theirs.params.index], theirs.params, rtol=1e-8)


def test_it_runs_in_a_backtest_and_sees_no_later_measure():
    options = {"window": 1100, "refit": 50, "horizon": 3, "repetitions": 200}
    changed = MEASURE.mask(MEASURE.index > MEASURE.index[1170], 1e-3)
    before, after = (
        volfit.rolling_forecast(RETURNS, HAR, measure=m, **options) for m in (MEASURE, changed)
    )
    moved = (before["value_at_risk"] != after["value_at_risk"]).groupby("origin").any()
    assert moved.idxmax() == MEASURE.index[1171]
    tested = volfit.backtest(RETURNS, ["HAR", "GARCH"], measure=MEASURE, window=900, refit=300)
    assert "HAR" in str(tested)


def test_a_measure_is_needed_and_a_volatility_is_named():
    with pytest.raises(ValueError, match="HAR needs measure="):
        HAR(RETURNS)
    with pytest.raises(ValueError, match="regression needs 20"):
        HAR(RETURNS[:40], MEASURE).fit()
    with pytest.warns(volfit.DataWarning, match="looks like a volatility"):
        HAR(RETURNS, np.sqrt(MEASURE))
