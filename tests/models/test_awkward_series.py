"""Series that are sound but awkward: every model fits them, and says what it saw."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import volfit
from tests.catalogue import every_model, sp500, text_of

RETURNS = sp500(260)


@every_model
def test_missing_ends_and_newest_first_give_the_clean_fit(case):
    clean, untidy = RETURNS.iloc[1:-1], RETURNS.copy()
    untidy.iloc[[0, -1]] = np.nan
    expected, result = case(clean).fit(), case(untidy[::-1]).fit()
    assert result.params.equals(expected.params)
    assert result.resid.equals(expected.resid)
    assert f"Sample: {clean.index[0]:%Y-%m-%d}" in text_of(result)
    assert f"to {clean.index[-1]:%Y-%m-%d}" in text_of(result)


FORMS = {
    "time zone": lambda series: series.tz_localize("America/New_York"),
    "daily periods": lambda series: series.to_period("D"),
    "months": lambda series: series.set_axis(pd.period_range("1990-01", periods=260, freq="M")),
    "integers from 1": lambda series: series.set_axis(np.arange(1, 261)),
    "dates as text": lambda series: series.set_axis(series.index.strftime("%Y-%m-%d")),
    "one column": lambda series: series.to_frame(),
    "nullable": lambda series: series.astype("Float64"),
    "arrow": lambda series: series.astype("float64[pyarrow]"),
    "objects": lambda series: series.astype(object),
    "float32": lambda series: series.astype("float32"),
    "array": lambda series: series.to_numpy(),
    "list": lambda series: series.tolist(),
}


@pytest.mark.filterwarnings("ignore:.*ended on the limit")
@every_model
def test_any_index_and_dtype_fits_forecasts_and_appends(case):
    returns = RETURNS.astype("float32").astype(float)
    plain = case(returns[:250]).fit()
    expected = plain.append(returns[250:]).forecast(2, repetitions=50)
    for name, form in FORMS.items():
        if case.model == "GARCHMIDAS" and name in ("months", "integers from 1", "array", "list"):
            continue  # its months follow the dates
        data = form(returns)
        model = case(data[:250])
        # Equal numbers give an equal fit, so one model is enough to try that with.
        result = model.fit() if case.model == "GARCH" else model.filter(plain.params)
        appended = result.append(data[250:])
        assert appended.nobs == 260
        assert_allclose(appended.forecast(2, repetitions=50), expected, rtol=1e-12, err_msg=name)


@every_model
def test_the_callers_data_are_copied(case):
    returns = RETURNS.to_numpy().copy()
    model = case(returns)
    expected = case(RETURNS).loglike(params := model.start_params)
    returns *= 2
    assert model.loglike(params) == expected


@every_model
@pytest.mark.parametrize("dist", ["t", "ged"])
def test_many_zeros_give_a_warning_and_no_crash(case, dist):
    stale = RETURNS.where(np.random.default_rng(0).random(260) > 0.6, 0.0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = case(stale, dist=dist).fit()
    assert sum("degenerate" in str(warning.message) for warning in caught) == 1
    assert np.isfinite(result.llf)
    assert "degenerate" in text_of(result)


def assert_errors_are_given_or_explained(result):
    notes = text_of(result).partition("No standard error for")[2]
    for name, error in result.bse.items():
        assert name in notes if np.isnan(error) else 0 < error < np.inf
    usual = pytest.approx(result.model.endog.std() / result.nobs**0.5, rel=0.2)
    assert result.bse["mu"] == usual or "mu: on a spike" in notes


@pytest.mark.filterwarnings("ignore:.*ended on the limit")
@every_model
def test_noise_gives_a_result_with_errors_or_reasons(case):
    result = case(np.random.default_rng(0).normal(size=500)).fit()
    assert result.converged
    assert_errors_are_given_or_explained(result)


def test_too_many_lags_for_noise_are_named():
    noises = np.random.default_rng(0).normal(size=(6, 1000))
    results = [volfit.GARCH(noise, p=2, q=2).fit() for noise in noises]
    assert any(result.bse.isna().any() for result in results)
    for result in results:
        assert result.converged
        assert_errors_are_given_or_explained(result)


RISING = np.random.default_rng(0).normal(size=600) * np.geomspace(1, 100, 600)


@pytest.mark.filterwarnings("ignore:.*ended on the limit")
@every_model
def test_a_rising_scale_prints_no_meaningless_long_run_variance(case):
    result = case(RISING).fit()
    text, is_integrated = text_of(result), (result.persistence or 0) > 1 - 1e-7
    plausible = 0 if is_integrated else 10 * np.mean(RISING[-100:] ** 2)
    assert "Long-run variance" not in text or result.long_run_variance < plausible
    assert not is_integrated or "bound" in text or "at or above 1" in text


def test_persistence_at_its_bound_is_reported():
    result = volfit.GARCH(RISING).fit()
    assert result.converged
    assert result.half_life == result.long_run_variance == np.inf
    assert "at its bound alpha[1] + beta[1] < 1" in text_of(result)
    assert volfit.GARCH(RISING, enforce_stationarity=False).fit().persistence > 1
