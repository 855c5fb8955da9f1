"""The risk of a book of holdings."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import volfit
from tests.portfolio.panels import simulated, with_holes

RETURNS = simulated(700)
HOLED = with_holes(RETURNS)
NEUTRAL = {"S2": 3e5, "S0": -4e5, "S1": 1e5}


@pytest.fixture(scope="module")
def fit():
    return volfit.Portfolio(HOLED, NEUTRAL).fit()


def next_matrix(fit):
    """The covariance's correlations, with the variances of the assets' own ensembles."""
    matrix, margins = fit.covariance.forecast().droplevel(0), fit.covariance.margins
    own = [each.forecast()["variance"].item() for each in margins.values()]
    return matrix * np.sqrt(np.outer(own / np.diag(matrix), own / np.diag(matrix)))


def test_profit_compounds_and_no_move_is_lost_on_a_holiday(fit):
    expected = (np.expm1(HOLED) * pd.Series(NEUTRAL)).sum(axis=1)
    np.testing.assert_allclose(fit.model.endog, expected)
    in_percent = volfit.Portfolio(100 * np.expm1(HOLED), NEUTRAL, units="simple_percent")
    np.testing.assert_allclose(in_percent.endog, expected)


def test_the_variance_is_halfway_between_the_two_forecasts(fit):
    implied = fit.model.holdings @ next_matrix(fit) @ fit.model.holdings
    own = fit.history.forecast()["variance"].iloc[0]
    assert fit.get_forecast().variance.iloc[0] == pytest.approx((implied + own) / 2)


def test_contributions_sum_to_the_totals_and_are_the_gradient_of_volatility(fit):
    forecast = fit.get_forecast(10)
    parts = forecast.contributions(0.025, side="short")
    how = {"alpha": 0.025, "side": "short"}
    totals = forecast.volatility, forecast.value_at_risk(**how), forecast.expected_shortfall(**how)
    assert parts.sum().to_dict() == pytest.approx({each.name: each.iloc[0] for each in totals})
    money, matrix = fit.model.holdings, next_matrix(fit)
    shares = money * (matrix @ money) / (money @ matrix @ money)
    np.testing.assert_allclose(parts["volatility"] / parts["volatility"].sum(), shares[parts.index])
    ten_days = forecast.value_at_risk(cumulative=True)
    assert 2.5 < ten_days.iloc[-1] / ten_days.iloc[0] < 4.5


def test_risk_scales_with_the_money_and_ignores_what_is_not_held(fit):
    doubled = {name: 2 * money for name, money in reversed(NEUTRAL.items())} | {"idle": 0}
    other = volfit.Portfolio(HOLED.assign(idle=np.nan, text="x"), doubled).fit().get_forecast()
    expected = 2 * fit.get_forecast().contributions()
    np.testing.assert_allclose(other.contributions().loc[expected.index], expected, rtol=1e-3)
    assert (other.contributions().loc["idle"] == 0).all()


def test_a_hedge_that_listed_lately_counts_in_full():
    twin = RETURNS["S0"] + 0.1 * RETURNS["S1"]
    whole, late = (
        volfit.Portfolio(RETURNS.assign(twin=twin[first:]), {"S0": 1e6, "twin": -1e6}).fit()
        for first in (0, 600)
    )
    ratio = late.forecast(10)["volatility"] / whole.forecast(10)["volatility"]
    assert ratio.between(0.7, 1.4).all()


def test_a_hole_in_one_leg_of_a_hedge_makes_no_false_profit():
    prices = RETURNS.assign(S1=RETURNS["S0"] + 0.1 * RETURNS["S1"]).cumsum()
    holed = prices.assign(S1=prices["S1"].mask(np.arange(700) % 23 == 9))  # the last row too
    whole, other = (
        volfit.Portfolio(x.apply(lambda price: price.dropna().diff()), {"S0": 1, "S1": -1}).fit()
        for x in (prices, holed)
    )
    assert other.nobs == whole.nobs
    assert 0.8 < (other.value_at_risk() / whole.value_at_risk()).median() < 1.25
    assert other.get_forecast().value_at_risk().item() < 1.5 * whole.value_at_risk().iloc[-1]


def test_a_small_holding_that_trades_at_weekends_changes_little():
    days = pd.date_range(RETURNS.index[0], RETURNS.index[-1] + pd.Timedelta(days=1))
    mixed = RETURNS.reindex(days).assign(coin=simulated(len(days), seed=3)["S0"].to_numpy())
    alone, both = (volfit.Portfolio(mixed, {"S0": 1e6, "coin": x}).fit() for x in (0, 1e3))
    np.testing.assert_allclose(both.forecast(5), alone.forecast(5), rtol=0.05, atol=5)
    assert both.nobs == len(days)


def test_cash_carries_no_risk(fit):
    other = volfit.Portfolio(HOLED.assign(cash=0.0), NEUTRAL | {"cash": 1e6}).fit().get_forecast()
    assert other.contributions()["volatility"]["cash"] == 0
    assert other.volatility.item() == pytest.approx(fit.get_forecast().volatility.item(), rel=0.01)


def test_fits_that_were_saved_earlier_give_the_same_numbers():
    folder = Path(__file__).parent / "saved"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        result = volfit.load(folder / name)
        assert [result.llf, result.forecast().iloc[0, 1]] == pytest.approx(expected, rel=1e-6)


def test_a_move_that_reaches_one_market_a_day_late_adds_to_the_risk_of_sums():
    lagged = RETURNS.assign(S1=RETURNS["S0"].shift())
    forecast = volfit.Portfolio(lagged, {"S0": 1, "S1": 1}).fit().get_forecast(10)
    assert (
        forecast.summary_frame(cumulative=True)["variance"].iloc[-1] > 1.5 * forecast.variance.sum()
    )


def test_rolling_forecasts_are_those_of_a_fit_and_append():
    rolled = volfit.rolling_forecast(HOLED, "Portfolio", holdings=NEUTRAL, window=600, refit=200)
    first = volfit.Portfolio(HOLED.iloc[:600], NEUTRAL).fit()
    later = first.extend(HOLED.iloc[600:])
    np.testing.assert_allclose(rolled["value_at_risk"], later.value_at_risk(), rtol=1e-3)
    np.testing.assert_allclose(rolled["realized"], later.model.endog)
    whole = first.append(HOLED.iloc[600:]).conditional_variance
    np.testing.assert_allclose(whole[:600], first.conditional_variance)
    assert whole.iloc[600] == pytest.approx(first.forecast()["variance"].iloc[0])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_no_forecast_sees_the_future_even_of_an_asset_that_lists_after_the_window():
    returns = HOLED.iloc[:260]
    changed = pd.concat([returns.iloc[:250], -3 * returns.iloc[250:]])
    plan = {"window": 200, "refit": 45, "horizon": 2, "method": "analytic", "holdings": NEUTRAL}
    one, other = (volfit.rolling_forecast(x, "Portfolio", **plan) for x in (returns, changed))
    assert one.notna().all().all()
    known = slice(None, returns.index[249])
    pd.testing.assert_series_equal(one["variance"][known], other["variance"][known])


def test_it_is_backtested_saved_and_drawn_like_any_forecaster(fit, tmp_path):
    tested = volfit.backtest(RETURNS, "Portfolio", holdings=NEUTRAL, alpha=0.05, refit=400)
    assert tested.table["passed"].all()
    fit.save(tmp_path / "book.json")
    loaded = volfit.load(tmp_path / "book.json")
    assert str(loaded) == str(fit)
    assert loaded.append([[0.01, 0, 0]]).llf == fit.append([[0.01, 0, 0]]).llf
    assert (fit.test_normality()["pvalue"] > 0.001).all()
    for draw in (fit.plot, fit.get_forecast(3).plot, fit.get_forecast(3).plot_volatility):
        assert draw(Figure().subplots()).axes[0].lines


@pytest.mark.parametrize(
    ("returns", "holdings", "message"),
    [
        (RETURNS, {"S0": 1, "s1": 1}, "names 's1', for which there are no returns"),
        (RETURNS.assign(S1=np.nan), NEUTRAL, "names 'S1', for which there are no returns"),
        (RETURNS.assign(S1=RETURNS["S1"][:-20]), NEUTRAL, "prices of 'S1' have ended"),
        (RETURNS.assign(S1=RETURNS["S1"][:-20]).fillna(0), NEUTRAL, "prices of 'S1' have ended"),
        (RETURNS * [1, 100, 1], NEUTRAL, "For 'S1'.* may be in percent"),
        (RETURNS.assign(S1=RETURNS["S0"]), {"S0": 1, "S1": -1}, "cancel exactly"),
        (RETURNS, [1, 2, 3], "a dict or a Series"),
        (RETURNS, {"S0": 0}, "all 0"),
        (RETURNS, {"S0": np.nan}, "holding of 'S0'"),
        (RETURNS, pd.Series([1, 2], ["S0", "S0"]), "'S0' twice"),
        (100 * RETURNS, NEUTRAL, "may be in percent"),
    ],
)
def test_bad_holdings_are_named(returns, holdings, message):
    with pytest.raises(ValueError, match=message):
        volfit.Portfolio(returns, holdings)


def test_a_position_does_not_apply(fit):
    for measure in (fit.value_at_risk, fit.get_forecast().expected_shortfall):
        with pytest.raises(ValueError, match="in money already"):
            measure(position=1, units="decimal")
