"""New data: append, extend and apply."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import volfit
from tests.catalogue import every_case, every_model, fitted, simulated, sp500
from tests.models.definitions import plain_variance


@pytest.mark.filterwarnings("ignore:On the new returns")
@every_case
def test_appending_is_one_pass_from_the_same_initial_variance(case):
    returns, params = simulated(case, 300), case.params()
    first = case(returns[:200]).filter(params)
    appended = first.append(returns[200:])
    assert appended.nobs == 300
    assert first.nobs == 200
    assert_allclose(appended.conditional_variance[:200], first.conditional_variance, rtol=1e-12)
    assert_allclose(appended.llf_obs[:200], first.llf_obs, rtol=1e-12)
    if case.is_latent:
        expected = case(returns).filter(params).conditional_variance
    else:
        expected = plain_variance(case, returns - params[0], np.mean(first.resid**2))
    # The plain APARCH averages its first shock over all 300, which is forgotten by step 200.
    assert_allclose(appended.conditional_variance[200:], expected[200:], rtol=1e-10)


@every_case
def test_extending_is_the_end_of_appending_in_any_number_of_parts(case):
    returns, params = simulated(case, 300), case.params(mean=[0.03, 0.2, 0.1])
    first = case(returns[:200], ar=1, ma=1).filter(params)
    appended = first.append(returns[200:])
    extended = first.extend(returns[200:250]).append(returns[250:299]).append(returns.iloc[299])
    assert extended.nobs == 100
    for name in ("conditional_variance", "resid", "fittedvalues", "llf_obs"):
        pd.testing.assert_series_equal(
            getattr(extended, name), getattr(appended, name)[200:], rtol=1e-10
        )
    assert first.llf + extended.llf == pytest.approx(appended.llf, abs=1e-8)
    ours, theirs = (each.forecast(3, repetitions=100) for each in (extended, appended))
    assert_allclose(ours, theirs, rtol=1e-10)


@every_model
def test_applying_starts_afresh_with_the_same_estimates(case):
    result, other = fitted(case), sp500(1500).iloc[:500]
    applied = result.apply(other)
    assert applied.llf == pytest.approx(case(other).loglike(result.params), abs=1e-9)
    assert applied.resid.index.equals(other.index)
    assert applied.params.equals(result.params)
    assert applied.bse.equals(result.bse)
    assert "from a fit to 1,000 returns" in str(applied.summary())


@every_model
def test_refitting_is_a_fit_to_all_the_data(case):
    returns = sp500()
    refitted = case(returns.iloc[:900]).fit().append(returns.iloc[900:], refit=True)
    assert refitted.converged
    assert refitted.llf == pytest.approx(case(returns).loglike(refitted.params), abs=1e-8)
    assert refitted.llf > fitted(case).llf - 1e-4


@every_model
def test_refitting_an_extension_maximises_over_the_new_returns(case):
    returns = sp500()
    first = case(returns.iloc[:500]).filter(fitted(case).params)
    carried, refitted = (first.extend(returns.iloc[500:], refit=flag) for flag in (False, True))
    assert refitted.nobs == 500
    assert refitted.converged
    assert refitted.llf > carried.llf


@every_model
def test_one_new_return_is_enough_to_go_on(case):
    extended = fitted(case).extend(0.01)
    assert extended.nobs == 1
    assert "No. Observations" in str(extended.summary())
    options = {"method": "bootstrap", "repetitions": 200}
    ours, theirs = (each.forecast(3, **options) for each in (extended, fitted(case).append(0.01)))
    assert_allclose(ours, theirs, rtol=1e-9)


@pytest.mark.parametrize("model", [volfit.GARCH, volfit.Ensemble])
def test_new_rows_may_repeat_the_samples_if_they_agree(model):
    prices = volfit.datasets.load_prices("sp500").iloc[-400:]
    returns = np.log(prices).diff()
    fit = model(returns[100:-3]).fit()
    expected = fit.append(returns[-3:]).conditional_variance
    for download in (returns, np.log((0.97 * prices[-20:]).round(2)).diff()):
        assert_allclose(fit.append(download).conditional_variance, expected, rtol=1e-3)
    with pytest.warns(volfit.DataWarning, match="nothing after"):
        assert fit.append(returns[-9:-3]).nobs == fit.nobs
    revised = returns[-9:].mask(returns.index[-9:] == returns.index[-6], 0.05)
    with pytest.raises(ValueError, match=f"differ in 1 rows: {returns.index[-6].date()} .0.05 for"):
        fit.append(revised)


def test_skipped_days_and_a_level_in_place_of_its_change_are_named():
    returns = volfit.datasets.load_returns("sp500").iloc[-400:]
    fit = volfit.GARCH(returns[:-20]).fit()
    with pytest.warns(volfit.DataWarning):
        fit.append(returns[-2:])
    with pytest.raises(ValueError, match="not prices"):
        fit.append(returns[-20:-15] + 20 * returns.std())
