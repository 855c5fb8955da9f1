"""Short positions, losses in money, the estimates' error, calendars and scenarios."""

import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import integrate, stats

import volfit
from tests.catalogue import BY_NAME, filtered, sp500
from volfit.distributions.normal import Normal
from volfit.distributions.predictive import Predictive
from volfit.forecasting.losses import Position
from volfit.forecasting.mixture import Mixture

MEASURES = ["value_at_risk", "expected_shortfall"]


@pytest.fixture(scope="module")
def result():
    return volfit.GARCH(sp500(250)).fit()


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("method", ["analytic", "bootstrap"])
def test_a_short_position_is_a_long_one_in_the_opposite_returns(measure, method):
    short, long = (
        volfit.GARCH(sign * sp500(), dist="skewt").filter(
            [sign * 1e-3, 2e-6, 0.1, 0.8, 5, sign / 4]
        )
        for sign in (1, -1)
    )
    found = getattr(short, measure)(0.025, method=method, side="short")
    assert_allclose(found, getattr(long, measure)(0.025, method=method))
    short, long = (getattr(each.get_forecast(4), measure) for each in (short, long))
    assert_allclose(short(cumulative=True, side="short"), long(cumulative=True), rtol=0.04)


@pytest.mark.parametrize(("side", "sign"), [("long", -1), ("short", 1)])
@pytest.mark.parametrize(("units", "scale"), [(None, 1), ("percent", 100)])
def test_losses_in_money_are_those_of_the_lognormal_distribution(side, sign, units, scale):
    constant = volfit.ARCH(scale * sp500()).filter([scale * 1e-3, (scale * 0.03) ** 2, 0])
    forecast, steps = constant.get_forecast(250, method="analytic"), np.arange(1, 251)
    mean, deviation, z = 1e-3 * steps, 0.03 * np.sqrt(steps), stats.norm.isf(0.01)
    how = {"cumulative": True, "side": side, "position": 1e6, "units": units}
    price = np.exp(mean + sign * z * deviation)
    assert_allclose(forecast.value_at_risk(**how), 1e6 * sign * (price - 1))
    price = np.exp(mean + deviation**2 / 2) * stats.norm.sf(z - sign * deviation) / 0.01
    assert_allclose(forecast.expected_shortfall(**how), 1e6 * sign * (price - 1), rtol=3e-4)


def test_a_long_positions_shortfall_under_fat_tails_and_in_simple_returns():
    constant = volfit.ARCH(sp500(), mean="zero", dist="t").filter([0.05**2, 0, 4])
    dist = stats.t(4, scale=0.05 / 2**0.5)
    exact = integrate.quad(lambda x: -np.expm1(x) * dist.pdf(x), -np.inf, dist.ppf(0.01))[0] / 0.01
    assert_allclose(constant.expected_shortfall(position=1), exact, rtol=2e-3)
    simple = constant.expected_shortfall(position=200, units="simple_percent")
    assert_allclose(simple, 2 * constant.expected_shortfall())


def test_the_annualised_size_tells_whether_returns_may_be_in_percent():
    def loss(std, frequency, **units):
        values = stats.zscore(sp500(250).to_numpy()) * std
        series = pd.Series(values, pd.date_range("1990", periods=250, freq=frequency))
        fit = volfit.ARCH(series, mean="zero").filter([std**2, 0])
        return fit.get_forecast().value_at_risk(position=1, **units).item()

    with pytest.warns(UserWarning, match="may be in percent") as told:
        loss(0.06, "5min")
    assert told[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert_allclose(loss(0.06, "5min", units="percent"), loss(0.0006, "5min"))
        assert_allclose(loss(0.2, "ME"), -np.expm1(0.2 * stats.norm.ppf(0.01)))


def paths_with_strays(strays):
    volatility = np.full((1, 60_000), 0.05)
    volatility[0, -strays:] = 1e4
    return Mixture([Predictive(Normal(), volatility)])


@pytest.mark.parametrize("units", [0.0, 1.0], ids=["returns", "money"])
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_few_extreme_paths_neither_move_the_shortfall_nor_bring_a_warning(sign, units):
    position, dist = Position(sign, 1.0, units), paths_with_strays(2)
    exact = position.expected_shortfall(Mixture([Predictive(Normal(), np.array([[0.05]]))]), 0.025)
    assert_allclose(position.expected_shortfall(dist, 0.025), exact, rtol=0.01)
    assert not dist.notes


@pytest.mark.parametrize("units", [0.0, 1.0], ids=["returns", "money"])
def test_a_shortfall_that_rests_on_extreme_paths_says_so(units):
    dist = paths_with_strays(40)
    with np.errstate(all="ignore"):
        Position(1, 1.0, units).expected_shortfall(dist, 0.025)
    assert "extreme simulated paths" in str(dist.notes.pop())


def test_a_short_positions_breaches_are_drawn_above(result):
    *_, dots = volfit.plots.value_at_risk(result, Figure().subplots(), side="short").axes[0].lines
    returns = result.model.endog
    assert_allclose(dots.get_ydata(), returns[returns > result.value_at_risk(side="short")])


def test_the_estimates_error_is_that_of_students_prediction_interval():
    returns = np.random.default_rng(0).standard_normal(40)
    fit = volfit.ARCH(returns).fit_constrained({"alpha[1]": 0})
    plain, wide = fit.get_forecast(5), fit.get_forecast(5, parameter_uncertainty=True)
    exact = stats.t.isf(0.01, 39) * np.sqrt(41 / 39) / stats.norm.isf(0.01)
    ratio = (wide.value_at_risk() + wide.predicted_mean) / (
        plain.value_at_risk() + fit.params["mu"]
    )
    assert_allclose(ratio - 1, exact - 1, rtol=0.4)  # 100 refits know a variance to 14%
    sums = [each.summary_frame(cumulative=True)["variance"].iloc[-1] for each in (wide, plain)]
    assert sums[0] / sums[1] - 1 == pytest.approx((40 + 5) / 37 - 1, rel=0.4)


@pytest.mark.parametrize("method", ["auto", "analytic", "bootstrap"])
def test_the_estimates_error_widens_a_forecast_also_after_new_returns(result, method):
    plain, wide = (
        result.append([-0.02]).get_forecast(3, method=method, parameter_uncertainty=choice)
        for choice in (False, True)
    )
    assert (wide.expected_shortfall() > plain.expected_shortfall()).all()
    assert (wide.volatility_interval()["upper"] > plain.volatility_interval()["upper"]).all()


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_an_exchanges_holidays_are_skipped(zone):
    pytest.importorskip("exchange_calendars")
    returns = volfit.datasets.load_returns("sp500", "2016", "2017").tz_localize(zone)
    fit = volfit.GARCH(returns[:"2016"]).fit()
    assert fit.forecast(200, calendar="XNYS").index.equals(returns["2017":].index[:200])
    assert fit.simulate(15, anchor="end", calendar="nyse").index.equals(returns["2017":].index[:15])


def test_a_calendar_serves_up_to_its_last_recorded_day():
    calendar = pytest.importorskip("exchange_calendars").get_calendar("XSHG")
    days = type(calendar)(end=calendar.bound_max()).sessions[-302:]
    fit = volfit.GARCH(pd.Series(sp500(300).to_numpy(), days[:-2])).fit()
    assert list(fit.forecast(2, calendar="XSHG").index) == list(days[-2:])
    with pytest.raises(ValueError, match="only 2 sessions"):
        fit.forecast(3, calendar="XSHG")


def test_a_calendar_that_cannot_serve_is_named(result, monkeypatch):
    pytest.importorskip("exchange_calendars")
    with pytest.raises(ValueError, match=r"did you mean.*XNYS"):
        result.forecast(calendar="XNYSE")
    for returns in (sp500().to_numpy(), sp500().resample("W").sum()):
        with pytest.raises(ValueError, match="daily"):
            volfit.GARCH(returns).fit().forecast(calendar="XNYS")
    monkeypatch.setitem(sys.modules, "exchange_calendars", None)
    with pytest.raises(ImportError, match="pip install exchange_calendars"):
        result.forecast(calendar="XNYS")


def test_a_scenario_follows_the_recursion_by_hand_and_then_draws(result):
    paths = result.simulate(4, anchor="end", innovations=[-6, 3], repetitions=2, rng=0)
    (mu, omega, alpha, beta), variance = result.params, result.forecast()["variance"].item()
    for step, z in enumerate([-6, 3]):
        assert_allclose(paths["returns"].iloc[step], mu + z * variance**0.5)
        variance = omega + (alpha * z**2 + beta) * variance
    assert_allclose(paths["variance"].iloc[2], variance)
    assert paths["returns"].iloc[2].nunique() == 2


@pytest.mark.parametrize("name", ["GJRGARCH", "InverseGammaFeedback"])
def test_each_path_takes_its_own_column_of_innovations(name):
    fit, z = filtered(BY_NAME[name]), np.random.default_rng(0).standard_normal((5, 300))
    paths = fit.simulate(5, innovations=z, repetitions=300)
    assert_allclose((paths["returns"] - fit.params["mu"]) / paths["variance"] ** 0.5, z)


def test_resampled_innovations_are_the_samples_own(result):
    path = result.simulate(500, innovations="bootstrap", rng=0)
    z = ((path["returns"] - result.params["mu"]) / path["variance"] ** 0.5).to_numpy()
    assert np.abs(z[:, None] - np.array(stats.zscore(result.std_resid))).min(axis=1).max() < 1e-9


def test_requests_that_make_no_sense_are_refused(result):
    forecast, percent = result.get_forecast(2), volfit.GARCH(100 * sp500()).fit()
    given, dates = result.model.filter(result.params), pd.date_range("2030", periods=1)
    for call, message in [
        (lambda: forecast.value_at_risk(side="sell"), "side must be"),
        (lambda: forecast.value_at_risk(position=-5), "side='short'"),
        (lambda: forecast.value_at_risk(units="percent"), "without a position"),
        (lambda: percent.value_at_risk(position=1), "may be in percent"),
        (lambda: forecast.value_at_risk(cumulative=True, position=1, units="simple"), "log1p"),
        (lambda: forecast.cdf(np.nan), "no NaN"),
        (lambda: given.forecast(parameter_uncertainty=True), "given parameters"),
        (lambda: result.forecast(index=dates, calendar="XNYS"), "give one"),
        (lambda: result.simulate(2, calendar="XNYS"), "anchor"),
        (lambda: result.simulate(2, innovations=[1, 2, 3]), "at most 2 steps"),
        (lambda: result.simulate(2, innovations=np.ones((2, 3))), "1 repetitions"),
        (lambda: result.simulate(2, innovations=[np.nan]), "finite"),
        (lambda: result.simulate(2, innovations=[1], thin=2), "thin does not apply"),
        (lambda: result.simulate(2, innovations="resample"), "bootstrap"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_changes_of_a_level_are_not_compounded_into_money(tmp_path):
    changes = volfit.datasets.load_returns("sp500").iloc[-300:].copy()
    changes.attrs["kind"] = "levels"
    volfit.GARCH(changes).fit().save(tmp_path / "fit.json")
    fit = volfit.load(tmp_path / "fit.json")
    for subject in (fit, fit.get_forecast(), volfit.Ensemble(changes).fit().get_forecast()):
        with pytest.raises(ValueError, match="changes of a level"):
            subject.value_at_risk(position=1e6, units="percent")
    with pytest.warns(volfit.DataWarning, match="for each unit of change"):
        money = fit.value_at_risk(position=50, units="simple")
    assert_allclose(money, 50 * fit.value_at_risk())
