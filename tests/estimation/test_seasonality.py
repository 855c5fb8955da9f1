"""Seasonal factors: that they are recovered, and hold wherever a model is used."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import volfit
from volfit.cli import main
from volfit.estimation.seasonality import estimate_seasonality

#: Half-hour bars with a lunch break; the first spans the night.
TIMES = ["09:30", "10:00", "10:30", "11:00", "11:30", "13:00", "13:30", "14:00", "14:30", "15:00"]
PATTERN = np.array([5, 1.6, 1.2, 1, 0.8, 1.8, 0.7, 0.8, 1, 1.4])


def bars(days=120, seed=0, zone=None):
    """Returns with the pattern, and the true factor of each."""
    starts = pd.bdate_range("2021-01-04", periods=days).to_numpy()[:, None]
    index = pd.DatetimeIndex((starts + pd.to_timedelta([f"{t}:00" for t in TIMES]).values).ravel())
    factors = pd.Series(np.tile(PATTERN, days), index.tz_localize(zone))
    noise = volfit.GARCH().simulate([0, 0.03, 0.05, 0.92], len(index), rng=seed)["returns"]
    return 1e-3 * factors * noise.to_numpy(), factors


RETURNS, FACTORS = bars()


@pytest.fixture(scope="module")
def fit():
    return volfit.GARCH(RETURNS, seasonal=True, dist="t", ar=1).fit()


def error(returns, truth):
    found = estimate_seasonality(returns.to_numpy(), returns.index).factors(returns.index)
    return np.log(found / truth.to_numpy()).std()


def test_the_pattern_is_recovered(fit):
    assert list(fit.seasonality.index) == [*TIMES[1:], "overnight", "weekend"]
    assert error(RETURNS, FACTORS) < 0.1


def test_the_exchanges_clock_is_followed_through_summer_time():
    local, factors = bars(zone="America/New_York")
    for index in (local.index.tz_convert("UTC"), local.index.tz_convert(None)):
        assert error(local.set_axis(index), factors) == pytest.approx(error(RETURNS, FACTORS))
    friday = local.tz_convert("UTC")[:"2021-03-19"]
    coming = volfit.GARCH(friday, seasonal=True).fit().forecast().index[0]
    assert coming == pd.Timestamp("2021-03-22 09:30", tz="America/New_York")


@given(st.integers(0, 2**32))
def test_a_bar_takes_the_variance_of_missing_ones_and_half_days_do_no_harm(seed):
    rng, clock = np.random.default_rng(seed), RETURNS.index.strftime("%H:%M")
    is_open = (rng.random(120).repeat(10) > 0.05) | (clock < "12:00")
    is_kept = ((rng.random(1200) > 0.1) | clock.isin(["09:30", "11:30", "15:00"]))[is_open]
    returns, variance = (
        each[is_open].cumsum()[is_kept].diff().dropna() for each in (RETURNS, FACTORS**2)
    )
    assert error(returns, np.sqrt(variance)) < 0.13


def test_few_days_are_smoothed_and_too_few_refused():
    index = pd.date_range("2021-03-01", periods=5 * 288, freq="5min")
    noise = pd.Series(np.random.default_rng(0).standard_normal(len(index)), index)
    factors = volfit.GARCH(noise, seasonal=True).fit().seasonality
    assert np.log(factors).std() < 0.1  # unsmoothed, five returns each would give 0.35
    ticks = noise[np.random.default_rng(0).random(len(noise)) < 0.1]
    for returns in (ticks, noise[:500], noise.to_numpy(), noise.resample("D").sum()):
        with pytest.raises(ValueError, match="several a day for at least 3 days"):
            volfit.GARCH(returns, seasonal=True)
    assert volfit.Ensemble(noise[:500], ["GARCH"]).fit().seasonality is None


def test_smoothing_spares_the_open_and_the_close():
    truth = np.tile([6, 2, 1.5, *[1] * 21, 1.4, 2], 60)
    quarters = pd.timedelta_range("09:45:00", "16:00:00", freq="15min").to_numpy()
    days = pd.bdate_range("2024-01-01", periods=60).to_numpy()
    index = pd.DatetimeIndex(np.add.outer(days, quarters).ravel())
    found = []
    for noise in np.random.default_rng(0).standard_normal((40, len(index))):
        factors = estimate_seasonality(truth * noise, index).factors(index)
        found.append((factors / truth * np.std(truth * noise / factors))[-26:])
    assert_allclose(np.mean(found, axis=0), 1, atol=0.12)
    assert np.std(found, axis=0)[5:-5].max() < 0.05  # unsmoothed, it would be 0.1


def test_it_is_the_model_of_the_returns_over_their_factors(fit):
    factors = fit.model.internal.factors
    plain = volfit.GARCH(RETURNS / factors, dist="t", ar=1).fit()
    assert_allclose(fit.params, plain.params, rtol=1e-6)
    assert fit.llf == pytest.approx(plain.llf - np.log(factors).sum())
    assert fit.llf == pytest.approx(fit.model.loglike(fit.params)) == fit.llf_obs.sum()
    assert_allclose(fit.model.loglikeobs(fit.params), fit.llf_obs)
    assert_allclose(fit.value_at_risk(), plain.value_at_risk() * factors, rtol=1e-5)
    assert 7 <= fit.df_model - plain.df_model <= 10
    assert fit.bic < volfit.GARCH(RETURNS, dist="t", ar=1).fit().bic


def test_forecasts_cross_the_close_and_agree_with_simulated_paths(fit):
    forecast, later = fit.get_forecast(12), bars(122)[0].index[1200:1212]
    assert forecast.variance.index.equals(later)
    paths = fit.simulate(12, anchor="end", repetitions=40_000, rng=0)["returns"]
    for cumulative, values in ((False, paths), (True, paths.cumsum())):
        variance = forecast.summary_frame(cumulative=cumulative)["variance"]
        assert_allclose(variance, values.var(axis=1), rtol=0.04)
        risk = forecast.value_at_risk(0.05, cumulative=cumulative)
        assert_allclose(risk, -values.quantile(0.05, axis=1), rtol=0.03)
    assert fit.simulate(12, rng=0).index.equals(later)


def test_new_bars_and_saving_keep_the_factors(fit, tmp_path):
    longer = fit.append(bars(125)[0][1200:])
    assert longer.seasonality.equals(fit.seasonality)
    assert_allclose(longer.conditional_variance[:1200], fit.conditional_variance)
    assert longer.conditional_variance.iloc[1200] == pytest.approx(
        fit.forecast().iloc[0, 1], rel=1e-9
    )
    assert fit.append(longer.model.endog[1200:]).forecast().equals(longer.forecast())
    with pytest.raises(ValueError, match="several a day"):
        fit.apply(volfit.datasets.load_returns("sp500", start="2015"))
    longer.save(tmp_path / "fit.json")
    loaded = volfit.load(tmp_path / "fit.json")
    assert loaded.forecast(15).equals(longer.forecast(15))
    assert loaded.aic == longer.aic


@pytest.mark.parametrize("model", ["GARCH", "Ensemble"])
def test_rolling_forecasts_see_no_later_bar(model):
    plan = {"window": 1100, "refit": 60, "horizon": 3, "repetitions": 200, "seasonal": True}
    table = volfit.rolling_forecast(RETURNS, model, **plan)
    changed = RETURNS.where(np.arange(1200) < 1130, 9 * RETURNS / FACTORS)
    early = ["variance", "value_at_risk"]
    assert volfit.rolling_forecast(changed, model, **plan)[early][:90].equals(table[early][:90])
    fit = getattr(volfit, model)(RETURNS[:1100], seasonal=True).fit().append(RETURNS[1100:1109])
    assert_allclose(table.loc[RETURNS.index[1108], "variance"], fit.forecast(3)["variance"], 1e-4)


def test_the_ensemble_uses_it_unasked_and_a_plain_model_says_that_it_does_not():
    ensemble = volfit.Ensemble(RETURNS).fit()
    first, second = ensemble.forecast(2)["volatility"]
    assert 2.5 < first / second < 4
    assert "seasonal factor" in " ".join(ensemble.summary().notes)
    assert len(ensemble.plot_seasonality().axes[0].lines[0].get_ydata()) == 9
    assert volfit.Ensemble(RETURNS, seasonal=False).fit().seasonality is None
    for returns, is_said in ((RETURNS, True), (RETURNS / FACTORS, False)):
        notes = " ".join(volfit.GARCH(returns).fit().summary().notes)
        assert ("seasonal=True" in notes) == is_said


def test_the_command_line_says_so(tmp_path, capsys):
    np.exp(RETURNS.cumsum()).rename("close").to_csv(path := tmp_path / "bars.csv")
    for flags, words in ([], "Pass --seasonal"), (["--seasonal"], "has a seasonal factor"):
        assert main(["forecast", str(path), *flags]) == 0
        assert words in capsys.readouterr().err


def test_factors_and_days_follow_the_market_in_any_time_zone():
    local = bars(zone="Australia/Sydney")[0]
    fit, utc = volfit.GARCH(local, seasonal=True).fit(), local.tz_convert("UTC")
    assert_allclose(fit.apply(utc).conditional_variance, fit.conditional_variance)
    assert volfit.realized_variance(utc).equals(volfit.realized_variance(local))


def test_a_fit_in_utc_learns_the_zone_when_the_clocks_change():
    local = bars(zone="America/New_York")[0]

    def forecast(returns):
        winter = volfit.GARCH(returns[:400], seasonal=True).fit()
        return winter.append(returns[400:555]).forecast(10)

    assert_allclose(forecast(local.tz_convert("UTC")), forecast(local))
