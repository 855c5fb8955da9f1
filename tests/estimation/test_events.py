"""Days that are known in advance."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import volfit
from volfit.estimation.events import estimate_event_factors, recurs_quarterly

DAYS = pd.bdate_range("2012-01-02", periods=2100, name="date")
DATES = DAYS[20::63]
PARAMS = [0.0, 2e-6, 0.08, 0.9]
PLAIN = volfit.GARCH().simulate(PARAMS, 2000, rng=1)["returns"].set_axis(DAYS[:2000])
VOLATILITY = volfit.GARCH(PLAIN).filter(PARAMS).conditional_volatility


def scale(dates=DATES, day=1.5, following=4.0):
    """By a plain loop over the events."""
    factors = pd.Series(1.0, DAYS)
    for date in dates:
        later = DAYS[date <= DAYS]
        factors[later[:2]] = [day, following][: len(later)]
    return factors


RETURNS = (PLAIN * scale()[:2000]).rename("ACME")


def test_the_factors_are_recovered_and_an_idle_kind_has_none():
    fit = volfit.GARCH(RETURNS, events={"earnings": DATES, "idle": DAYS[5::30]}).fit()
    errors = np.log(fit.event_factors / np.array([[1.5, 4.0], [1.0, 1.0]])).abs()
    assert (errors.loc["earnings"] < 2.5 * (0.8 / 32) ** 0.5).all()
    assert (errors.loc["idle"] < 0.2).all()
    assert fit.df_model == 8
    assert "'earnings' multiply the volatility" in str(
        volfit.Ensemble(models=[fit]).fit().summary()
    )
    assert fit.bic < volfit.GARCH(RETURNS).fit().bic - 200


@pytest.mark.parametrize("name", ["GARCH", "FIGARCH", "StochasticVolatility", "Ensemble"])
def test_a_model_with_given_factors_is_that_of_the_returns_over_them(name):
    model, s = getattr(volfit, name), scale()
    fit = model(RETURNS[-600:], events=DATES, event_factors=(1.5, 4.0)).fit()
    plain = model(PLAIN[-600:]).fit()
    assert fit.llf == pytest.approx(plain.llf - np.log(s[1400:2000]).sum(), abs=1e-5)
    assert_allclose(fit.value_at_risk(), plain.value_at_risk() * s[1400:2000], rtol=1e-5)
    ahead, usual = (each.get_forecast(45, repetitions=200) for each in (fit, plain))
    assert_allclose(ahead.volatility, usual.volatility * s[2000:2045], rtol=1e-4)
    assert_allclose(ahead.value_at_risk(), usual.value_at_risk() * s[2000:2045], rtol=1e-4)
    paths = [each.simulate(45, anchor="end", rng=0)["returns"] for each in (fit, plain)]
    assert_allclose(paths[0], paths[1] * s[2000:2045], rtol=1e-3, atol=1e-7)


def test_sums_and_a_measure_are_scaled_too():
    s, options = scale(), {"events": DATES, "event_factors": (1.5, 4.0)}
    sums = volfit.GARCH(RETURNS, **options).filter(PARAMS).get_forecast(45)
    each = volfit.GARCH(PLAIN).filter(PARAMS).forecast(45)["variance"] * s[2000:2045] ** 2
    assert_allclose(sums.summary_frame(cumulative=True)["variance"], each.cumsum())
    measure = PLAIN**2 * np.random.default_rng(0).lognormal(0, 0.3, 2000) + 2e-5
    fit = volfit.RealizedGARCH(RETURNS, measure=measure * s[:2000] ** 2, **options).fit()
    assert_allclose(fit.params, volfit.RealizedGARCH(PLAIN, measure=measure).fit().params, 1e-4)


@given(st.sets(st.integers(0, 130), min_size=1, max_size=8))
def test_a_date_counts_for_the_next_trading_day_and_events_add_their_variances(offsets):
    dates = [DAYS[0] + pd.Timedelta(days=offset) for offset in offsets]
    fit = volfit.GARCH(PLAIN[:100], events=dates, event_factors=(2, 3)).filter(PARAMS)
    rows, squares = {int(np.sum(date > DAYS)) for date in dates}, np.ones(101)
    for row in rows:
        squares[row : row + 2] += [3, 8]
    assert_allclose(fit.internal.setup.factors**2, squares[:100])


@pytest.mark.parametrize("count", [2, 6])
def test_the_tail_is_not_too_thin_after_few_events(count):
    rng, days, chances = np.random.default_rng(0), DAYS[: 63 * count], []
    events, dist = {"event": [str(each.date()) for each in days[20::63]]}, stats.t(6)
    for factor in rng.uniform(2, 5, 150):
        returns = dist.rvs(len(days), rng) * np.where(np.arange(len(days)) % 63 == 20, factor, 1)
        found = estimate_event_factors(returns, days, events, {}).values[0, 0]
        chances.append(dist.cdf(dist.ppf(0.01) * found / factor))
    assert 0.005 < np.mean(chances) < 0.02


@pytest.mark.parametrize("horizon", [1, 4])
def test_rolling_forecasts_are_appended_fits_and_see_no_later_return(horizon):
    plan = {"window": 500, "refit": 100, "horizon": horizon, "events": DATES, "method": "analytic"}
    table = volfit.rolling_forecast(RETURNS[:700], "GARCH", **plan)
    fit = volfit.GARCH(RETURNS[:500], events=DATES).fit().append(RETURNS[500:524])
    expected = fit.forecast(horizon)["variance"]
    assert_allclose(table.loc[DAYS[523], "variance"], expected, rtol=1e-4)
    changed = RETURNS[:700].where(DAYS[:700] < DAYS[588], 5 * RETURNS[:700])
    other = volfit.rolling_forecast(changed, "GARCH", **plan)
    assert_allclose(other.loc[: DAYS[587], "variance"], table.loc[: DAYS[587], "variance"])


@pytest.mark.parametrize("model", [volfit.GARCH, volfit.Ensemble])
def test_dates_may_come_later_and_are_saved(model, tmp_path):
    early, past = RETURNS[1000:1900], DATES[DAYS[1900] > DATES]
    whole, fit = (model(early, events={"earnings": each}).fit() for each in (DATES, past))
    assert_allclose(fit.forecast(20, events=DATES), whole.forecast(20))
    fit.append(RETURNS[1900:], events=DATES[len(past) :]).save(tmp_path / "fit.json")
    loaded = volfit.load(tmp_path / "fit.json")
    assert_allclose(loaded.forecast(60), whole.append(RETURNS[1900:]).forecast(60))
    assert loaded.event_factors.equals(fit.event_factors)
    with pytest.warns(volfit.ForecastWarning, match="come about every 8. days"):
        fit.forecast(70)
    with pytest.raises(ValueError, match="falls within the sample"):
        fit.forecast(5, events=[DAYS[1500]])


def test_every_way_of_holding_dates_gives_the_same_factors():
    frame = pd.DataFrame({"ticker": "acme", "date": DATES})
    expected = volfit.GARCH(RETURNS, events=DATES).filter(PARAMS).event_factors
    for events in (
        list(DATES.date),
        DATES.to_numpy(),
        DATES.strftime("%d/%m/%Y"),
        DATES.strftime("%Y%m%d").astype(int),
        (DATES + pd.Timedelta("21h")).tz_localize("America/New_York").map(str),
        pd.Series(DATES),
        pd.Series(DAYS.isin(DATES), DAYS),
        frame.set_index("date"),
        pd.concat([frame, frame.assign(ticker="OTHER", date=DAYS[3::63][: len(DATES)])]),
    ):
        assert volfit.GARCH(RETURNS, events=events).filter(PARAMS).event_factors.equals(expected)


def test_each_of_many_series_has_its_own_events_and_those_of_all():
    own = pd.DataFrame({"ticker": "ACME", "date": DATES, "kind": "earnings"})
    events = pd.concat([own, pd.DataFrame({"date": DAYS[5::30], "kind": "FOMC"})])
    with pytest.warns(volfit.DataWarning, match="no dates for plain"):
        table = volfit.fit_many({"ACME": RETURNS, "plain": PLAIN}, events=events)
    alone = volfit.GARCH(RETURNS, events={"earnings": DATES, "FOMC": DAYS[5::30]})
    assert table.loc["ACME", "aic"] == pytest.approx(alone.fit().aic)
    assert table.loc["plain", "aic"] == pytest.approx(
        volfit.GARCH(PLAIN, events=DAYS[5::30]).fit().aic
    )


def test_events_that_keep_to_one_weekday_are_no_pattern_of_the_week():
    returns = PLAIN * scale(fridays := DAYS[4::10], 4, 1)[:2000]
    assert volfit.GARCH(returns, seasonal="auto").filter(PARAMS).seasonality is not None
    fit = volfit.GARCH(returns, seasonal="auto", events=fridays).filter(PARAMS)
    assert fit.seasonality is None
    assert fit.event_factors["day"].item() == pytest.approx(4, rel=0.15)


def test_on_bars_an_event_has_a_time():
    hours = pd.date_range("2024-01-01", periods=2000, freq="h", tz="UTC")
    moments = hours[19::120].tz_convert("America/New_York")
    bars = PLAIN.set_axis(hours) * np.where(hours.isin(moments), 5, 1)
    factors = volfit.GARCH(bars, events=moments).filter(PARAMS).event_factors.iloc[0]
    assert factors["day"] > 3 > 1.5 > factors["next"]
    with pytest.raises(ValueError, match="needs its time"):
        volfit.GARCH(bars, events=list(moments.date))


def test_a_kind_without_past_events_needs_its_factor():
    with pytest.warns(volfit.DataWarning, match="No event of kind 'vote'"):
        fit = volfit.GARCH(PLAIN, events={"vote": DAYS[2002]}).filter(PARAMS)
    with pytest.warns(volfit.ForecastWarning, match="No event of kind 'vote'"):
        usual = fit.forecast(4)["volatility"]
    told = volfit.GARCH(PLAIN, event_factors={"vote": 3}).filter(PARAMS)
    assert_allclose(told.forecast(4, events=DAYS[2002])["volatility"], usual * [1, 1, 3, 1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: volfit.GARCH(PLAIN.to_numpy(), events=DATES), "needs returns with dates"),
        (lambda: volfit.GARCH(PLAIN, events=["soon"]), "must be dates"),
        (lambda: volfit.GARCH(PLAIN, events=[DAYS[3], None]), "missing dates"),
        (lambda: volfit.GARCH(PLAIN, events=DAYS), "no ordinary"),
        (lambda: volfit.GARCH(PLAIN, events=DATES, event_factors={"x": 2}), "kinds of events"),
        (lambda: volfit.GARCH(PLAIN).filter(PARAMS).forecast(events=DATES), "has no events"),
    ],
)
def test_bad_events_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_quarterly_moves_are_noticed_and_marked():
    quarters = pd.date_range("2012-01-25", periods=32, freq=pd.DateOffset(months=3))
    assert recurs_quarterly(
        (PLAIN * scale(quarters, 5, 1)[:2000] / VOLATILITY).to_numpy(), DAYS[:2000]
    )
    assert not recurs_quarterly((PLAIN / VOLATILITY).to_numpy(), DAYS[:2000])
    fit = volfit.GARCH(RETURNS, events=DATES).filter(PARAMS)
    for figure, count in ((fit.plot(), 32), (fit.get_forecast(45).plot(), 1)):
        assert len(figure.axes[0].lines[-1].get_xdata()) == count
