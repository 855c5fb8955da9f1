"""The risk of a book of holdings."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import optimize

import volfit
from tests.portfolio.panels import simulated, with_holes
from volfit.distributions.johnson import JohnsonSU
from volfit.portfolio import profits

RETURNS = simulated(700)
HOLED = with_holes(RETURNS)
NEUTRAL = {"S2": 3e5, "S0": -4e5, "S1": 1e5}
MEASURES = ["volatility", "value_at_risk", "expected_shortfall"]


@pytest.fixture(scope="module")
def fit():
    return volfit.Portfolio(HOLED, NEUTRAL).fit()


def risk(result, steps=1, **how):
    forecast = result.get_forecast(steps)
    losses = (getattr(forecast, name)(cumulative=True, **how) for name in MEASURES[1:])
    volatility = forecast.summary_frame(cumulative=True)["volatility"]
    return pd.concat([volatility, *losses], axis=1).iloc[-1]


def test_profit_compounds_and_no_move_is_lost_on_a_holiday(fit):
    expected = (np.expm1(HOLED) * pd.Series(NEUTRAL)).sum(axis=1)
    np.testing.assert_allclose(fit.model.endog, expected)
    in_percent = volfit.Portfolio(100 * np.expm1(HOLED), NEUTRAL, units="simple_percent")
    np.testing.assert_allclose(in_percent.endog, expected)


@pytest.mark.parametrize(("steps", "side"), [(1, "short"), (10, "long")])
def test_contributions_are_what_small_trades_do_and_sum_to_the_risk(fit, steps, side):
    parts = fit.get_forecast(10).contributions(0.025, side=side, cumulative=steps > 1)
    whole = risk(fit, steps, alpha=0.025, side=side)
    np.testing.assert_allclose(parts[MEASURES].sum(), whole)
    for name, money in NEUTRAL.items():
        more, less, alone = (
            risk(fit.with_holdings(book), steps, alpha=0.025, side=side)
            for book in (
                NEUTRAL | {name: 1.01 * money},
                NEUTRAL | {name: 0.99 * money},
                {name: money},
            )
        )
        assert (abs((more - less) / 0.02 - parts.loc[name, MEASURES]) < 0.002 * whole).all()
        assert parts.loc[name, "standalone"] == pytest.approx(alone["value_at_risk"], rel=0.05)


@given(st.lists(st.floats(-1, 1), min_size=3, max_size=3).filter(lambda x: max(map(abs, x)) > 0.1))
def test_no_small_trade_makes_the_risk_jump(fit, weights):
    book = dict(zip(NEUTRAL, 1e6 * np.round(weights, 3), strict=True))
    without, before, after = (
        fit.with_holdings(book | {"S1": book["S1"] + x}).get_forecast().value_at_risk().item()
        for x in (0, 1e-3, 100)
    )
    assert abs(after - before) < 0.1 * 100
    # An asset that is new to a book also tells what happened on the others' holidays.
    assert without == pytest.approx(before, rel=0.02)


def test_the_tails_are_at_the_peak_of_their_posterior():
    z = np.random.default_rng(0).standard_t(5, 800) * 0.85

    def shape(at):
        return 0.9 + np.exp(at[0] / 2), at[1] / 4, np.exp(at[2] / 20)

    def cost(at):
        nu, skew, scale = shape(at)
        return at @ at / 2 - (JohnsonSU(nu, skew).logpdf(z / scale) - np.log(scale)).sum()

    dist, scale = profits._shape(z, np.ones(800))
    best = shape(optimize.minimize(cost, np.zeros(3)).x)
    np.testing.assert_allclose([*dist.shape, scale], best, atol=0.01)


def test_a_basket_that_is_hedged_with_its_index_has_the_risk_of_what_is_left():
    shares = 2 * simulated(500, 8, seed=4)
    noise = 2e-4 * np.random.default_rng(0).standard_normal(500)
    returns = shares.assign(index=np.log1p(np.expm1(shares).mean(axis=1) + noise))
    result = volfit.Portfolio(returns, dict.fromkeys(shares, 1e6 / 8) | {"index": -1e6}).fit()
    for steps in 1, 10:
        truth = 2.326 * 200 * steps**0.5
        assert risk(result, steps)["value_at_risk"] == pytest.approx(truth, rel=0.25)
    assert (result.conditional_volatility / 200).between(0.75, 1.25).mean() > 0.95
    part, book = result.get_forecast().contributions().loc["index", MEASURES], result.model.holdings
    more, less = (risk(result.with_holdings(book.replace(-1e6, -1e6 - x))) for x in (100, -100))
    assert (abs((more - less) / 2e-4 - part) < 0.02 * risk(result)).all()


def test_past_drift_is_named_and_can_be_left_out():
    kept, zero = (
        volfit.Portfolio(RETURNS + 0.002, {"S0": 1e6}, mean=mean).fit().get_forecast(10)
        for mean in ("constant", "zero")
    )
    assert (zero.predicted_mean == 0).all()
    assert (zero.drift_share() == 0).all()
    share = kept.drift_share(cumulative=True).iloc[-1]
    losses = [each.value_at_risk(cumulative=True).iloc[-1] for each in (kept, zero)]
    assert share > 0.05
    assert share == pytest.approx(1 - losses[0] / losses[1], abs=0.03)


@pytest.mark.parametrize(
    "options",
    [{"method": x} for x in ("analytic", "simulation", "bootstrap")]
    + [{"parameter_uncertainty": True}],
)
def test_every_way_to_forecast_gives_a_like_risk_of_its_own(fit, options):
    usual, other = (fit.get_forecast(5, **each) for each in ({}, options))
    ratio = other.expected_shortfall(0.05, cumulative=True) / usual.expected_shortfall(
        0.05, cumulative=True
    )
    assert ratio.between(0.9, 1.1).all()
    assert not other.summary_frame().equals(usual.summary_frame())
    parts = [each.contributions(0.05, cumulative=True)["value_at_risk"] for each in (usual, other)]
    assert (abs(parts[1] - parts[0]) < 0.1 * parts[0].sum()).all()


def test_other_holdings_get_the_results_of_a_new_fit(monkeypatch, tmp_path):
    first = volfit.Portfolio(HOLED, {"S1": 1.0, "S2": 2.0}).fit()
    first.save(tmp_path / "book.json")
    loaded, new = volfit.load(tmp_path / "book.json"), volfit.Portfolio(HOLED, NEUTRAL).fit()
    for other in first.with_holdings(NEUTRAL), loaded.with_holdings(NEUTRAL, HOLED):
        np.testing.assert_allclose(other.value_at_risk(), new.value_at_risk())
        np.testing.assert_allclose(risk(other, 5), risk(new, 5))
    alone = volfit.Portfolio(HOLED, {"S0": -5.0}).fit()
    monkeypatch.setattr(volfit.Ensemble, "fit", None)
    other = new.with_holdings({"S1": 1}).with_holdings({"S0": -5.0})
    pd.testing.assert_series_equal(other.value_at_risk(), alone.value_at_risk())
    with pytest.raises(ValueError, match=r"names 'S0'.* give with_holdings its returns"):
        loaded.with_holdings(NEUTRAL)
    with pytest.raises(ValueError, match="differs from the fit's own for 'S2', 'S1'"):
        loaded.with_holdings(NEUTRAL, 2 * HOLED)


def test_a_level_is_not_compounded_and_units_may_differ_by_column():
    returns = RETURNS * [1, 100, 5]
    returns.attrs = {"kinds": {"S2": "levels"}}
    with pytest.warns(volfit.DataWarning, match="'S2' are changes of a level"):
        model = volfit.Portfolio(returns, NEUTRAL, units={"S1": "percent"})
    gains = np.expm1(RETURNS).assign(S2=returns["S2"]) * pd.Series(NEUTRAL)
    np.testing.assert_allclose(model.endog, gains.sum(axis=1))
    told = volfit.Portfolio(returns, NEUTRAL, **model.internal.options).fit()
    np.testing.assert_allclose(told.model.endog, model.endog)
    assert told.get_forecast().contributions()["volatility"].idxmax() == "S2"
    assert told.stress({"up": {"S0": 0, "S1": 0, "S2": -2}})["profit"].item() == pytest.approx(
        -6e5, rel=1e-12
    )


def test_a_price_that_is_late_on_the_day_of_a_crash_is_named_and_can_be_added():
    returns = RETURNS.assign(S1=RETURNS["S0"] + 0.4 * RETURNS["S1"])
    returns.iloc[-1] = -0.06
    late = returns.assign(S1=returns["S1"].iloc[:-1])
    before = volfit.Portfolio(returns.iloc[:-1], {"S0": 1e5, "S1": 5e5}).fit()
    with pytest.warns(
        volfit.DataWarning, match="no return for 'S1' on 2017-09-06, when the others"
    ):
        result = before.append(late.iloc[-1])
    right = risk(before.append(returns.iloc[-1:]))
    assert (risk(before) < 0.7 * right).all()
    assert (risk(result) > 0.85 * right).all()
    with pytest.warns(volfit.DataWarning, match="nothing after"):
        np.testing.assert_allclose(risk(result.append(returns.iloc[-3:])), right)


def test_new_rows_may_have_a_date_column_and_overlap_the_sample():
    frame = HOLED.reset_index()
    first = volfit.Portfolio(frame.iloc[:-3], {"S0": 1, "S1": -2}).fit()
    later = first.append(frame.iloc[-30:])
    assert later.llf == first.append(HOLED.iloc[-3:, :2]).llf
    assert later.with_holdings(NEUTRAL).nobs == len(HOLED)
    pd.testing.assert_series_equal(later.params, first.params)
    assert later.history.nobs > first.history.nobs
    with pytest.raises(ValueError, match=r"differ in .* 2017-08-3"):
        first.append(2 * HOLED.iloc[-6:])


def test_a_gap_before_new_rows_and_a_short_history_are_named():
    young = RETURNS.assign(S1=RETURNS["S1"].iloc[-30:])
    with pytest.warns(volfit.DataWarning, match="fewer than 60 returns for 'S1'"):
        result = volfit.Portfolio(young.iloc[:-15], NEUTRAL).fit()
    with pytest.warns(volfit.DataWarning, match="15 days after the sample ends"):
        result.append(young.iloc[-5:])


def test_holdings_that_end_before_the_other_columns_are_named():
    with pytest.warns(volfit.DataWarning, match="holdings end at 2017-06-28, and other columns"):
        volfit.Portfolio(RETURNS.assign(S1=RETURNS["S1"].iloc[:-50]), {"S1": 1})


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
    volatility = both.conditional_volatility
    assert volatility[days.day_of_week > 4].max() < 100 < volatility[days.day_of_week < 5].min()
    coin = both.with_holdings({"S0": 1, "coin": 1e6}).forecast(5)["variance"]
    assert coin[coin.index.day_of_week == 0].item() == pytest.approx(3 * coin.median(), rel=0.2)


def test_cash_carries_no_risk(fit):
    other = volfit.Portfolio(HOLED.assign(cash=0.0), NEUTRAL | {"cash": 1e6}).fit().get_forecast()
    assert other.contributions()["volatility"]["cash"] == 0
    assert other.volatility.item() == pytest.approx(fit.get_forecast().volatility.item(), rel=0.01)


def test_fits_that_were_saved_earlier_open_whole():
    folder = Path(__file__).parent / "saved"
    expected = json.loads((folder / "expected.json").read_text())
    dcc, book = (volfit.load(folder / name) for name in ("DCC.json", "Portfolio.json"))
    assert [dcc.llf, dcc.forecast().iloc[0, 1]] == pytest.approx(expected["DCC.json"], rel=1e-6)
    # A book's own figures were corrected. What was estimated for it is as it was.
    assert [book.llf, book.forecast().iloc[0, 1]] == pytest.approx(
        expected["Portfolio.json"], rel=0.1
    )
    saved = json.loads((folder / "Portfolio.json").read_text())["fit"]
    assert book.model.holdings.tolist() == saved["holdings"]
    for member in saved["history"]["members"]:
        assert book.history.members[member["name"]].params.to_dict() == member["fit"]["params"]
    assert book.append(np.zeros(len(book.covariance.margins)) + 1e-3).params.equals(book.params)


def test_a_move_that_reaches_one_market_a_day_late_adds_to_the_risk_of_sums():
    with pytest.warns(volfit.DataWarning, match="'S1' follows 'S0' a row later"):
        model = volfit.Portfolio(RETURNS.assign(S1=RETURNS["S0"].shift()), {"S0": 1, "S1": 1})
    forecast = model.fit().get_forecast(10)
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
        (80 * np.exp(RETURNS.cumsum()), NEUTRAL, "looks like prices"),
        (RETURNS, pd.Series(NEUTRAL).to_frame().T, "needs dates"),
        (RETURNS, pd.DataFrame(NEUTRAL, RETURNS.index[[5, 5]]), "holdings has 1 repeated dates"),
    ],
)
def test_bad_holdings_are_named(returns, holdings, message):
    with pytest.raises(ValueError, match=message):
        volfit.Portfolio(returns, holdings)


def test_a_position_does_not_apply(fit):
    for measure in (fit.value_at_risk, fit.get_forecast().expected_shortfall):
        with pytest.raises(ValueError, match="in money already"):
            measure(position=1, units="decimal")
