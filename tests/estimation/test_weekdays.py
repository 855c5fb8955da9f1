"""Factors for the days of the week."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import volfit
from volfit.estimation.seasonality import estimate_seasonality

WEEK = np.array([1.1, 1.1, 1.1, 1.1, 1.1, 0.5, 0.7])
DAYS = pd.date_range(end="2024-03-28", periods=1400)  # a Thursday, before summer time in Europe
NOISE = volfit.GARCH().simulate([0, 3e-6, 0.07, 0.9], len(DAYS), rng=0)["returns"].set_axis(DAYS)
COIN = NOISE * WEEK[DAYS.day_of_week]


@pytest.fixture(scope="module")
def fit():
    return volfit.GARCH(COIN, seasonal=True).fit()


def test_the_pattern_is_recovered_and_noise_is_shrunk_away(fit):
    assert fit.seasonality.index[[0, 6]].tolist() == ["Monday", "Sunday"]
    assert_allclose(fit.seasonality, WEEK / np.sqrt(np.mean(WEEK**2)), rtol=0.15)
    noises = np.random.default_rng(0).standard_normal((20, 350))
    flat = [volfit.GARCH(pd.Series(each, DAYS[:350]), seasonal=True) for each in noises]
    assert np.mean([np.log(each.internal.factors).std() for each in flat]) < 0.05  # raw, 0.1


def test_forecasts_new_days_and_saving_keep_the_factors(fit, tmp_path):
    plain = volfit.GARCH(COIN / fit.model.internal.factors).filter(fit.params).forecast(4)
    ratios = fit.forecast(4)["volatility"] / plain["volatility"]
    assert_allclose(ratios, fit.seasonality[["Friday", "Saturday", "Sunday", "Monday"]])
    longer = fit.append([0.01, 0.0])
    assert longer.seasonality.equals(fit.seasonality)
    longer.save(tmp_path / "fit.json")
    assert volfit.load(tmp_path / "fit.json").forecast(9).equals(longer.forecast(9))


def test_midnights_in_utc_have_the_factors_of_their_own_days(fit):
    berlin = COIN.tz_localize("Europe/Berlin").tz_convert("UTC")
    for other in (volfit.GARCH(berlin, seasonal=True).fit(), fit.apply(berlin)):
        assert_allclose(other.forecast(9), fit.forecast(9), rtol=1e-6)


def test_the_ensemble_takes_a_clear_pattern_and_leaves_other_forecasts_alone():
    result = volfit.Ensemble(COIN, ["GARCH", "EWMA"]).fit()
    friday, saturday = result.forecast(2)["volatility"]
    assert saturday < 0.6 * friday
    assert "Saturday" in " ".join(result.summary().notes)
    filled = NOISE.where(DAYS.day_of_week < 5, 0.0)
    for returns in (NOISE, NOISE[DAYS.day_of_week < 5], filled):
        assert estimate_seasonality(returns.to_numpy(), returns.index) is None
    auto, plain = (volfit.Ensemble(NOISE, ["GARCH"], **o).fit() for o in ({}, {"seasonal": False}))
    assert auto.forecast(5).equals(plain.forecast(5))


def test_each_window_decides_by_its_own_days():
    returns = NOISE.where(np.arange(len(DAYS)) < 700, COIN)
    auto, plain = (
        volfit.rolling_forecast(returns, "Ensemble", window=600, refit=700, models=["GARCH"], **o)
        for o in ({}, {"seasonal": False})
    )
    assert auto[:700].equals(plain[:700])
    assert auto["log_density"][700:].mean() > plain["log_density"][700:].mean()
