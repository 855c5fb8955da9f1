"""One clock: the day and the period of each row, in whatever zone it is written."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from volfit.inputs.days import days_of, period_of, rows_at, shared_labels, trades_on

DAYS = pd.bdate_range("2023-10-02", "2023-12-15")  # both Europe and America change their clocks
#: Each market's zone, and the hours of its bars from the midnight that starts their trading day.
MARKETS = {
    "shares": ("America/New_York", [(9.5, 16)]),
    "extended hours": ("America/New_York", [(4, 19.5)]),
    "a lunch break": ("Asia/Tokyo", [(9, 11.5), (12.5, 15)]),
    "Sydney": ("Australia/Sydney", [(10, 16)]),
    "futures": ("America/Chicago", [(-7, 15.5)]),
    "grains": ("America/Chicago", [(-5, 7.5), (8.5, 13)]),
}
ZONES = ["UTC", "America/New_York", "Europe/Berlin", "Asia/Tokyo", "America/Los_Angeles"]


def bars(spans, days=DAYS, zone=None):
    """Half-hour bars, and the day of each."""
    hours = np.concatenate([np.arange(first, last + 0.1, 0.5) for first, last in spans])
    times = np.add.outer(days.to_numpy(), pd.to_timedelta(hours, unit="h").to_numpy())
    return pd.DatetimeIndex(times.ravel()).tz_localize(zone), days.repeat(len(hours))


@pytest.mark.parametrize("market", MARKETS)
def test_a_market_has_the_same_days_on_any_clock(market):
    zone, spans = MARKETS[market]
    times, days = bars(spans, zone=zone)
    for written in (times, times.tz_localize(None), times.tz_convert(None)):
        assert days_of(written).tolist() == days.tolist()
    for other in ZONES:
        assert days_of(times.tz_convert(other)).tolist() == days.tolist(), other


@given(st.sampled_from(list(MARKETS)), st.integers(0, 2**32))
@example("futures", 66)  # it opens late in the week when only Europe has changed its clocks
def test_missing_bars_and_holidays_move_no_other_bar(market, seed):
    rng, (zone, spans) = np.random.default_rng(seed), MARKETS[market]
    times, days = bars(spans, DAYS[rng.random(len(DAYS)) > 0.05], zone)
    kept = rng.random(len(times)) > 0.1
    assert days_of(times[kept]).tolist() == days[kept].tolist()


@pytest.mark.parametrize("end", [23, 26.5])
def test_a_night_session_counts_for_the_next_trading_day(end):
    times, dates = bars([(9, 11.5), (13.5, 15), (21, end)])
    is_night = times - dates > pd.Timedelta("16h")
    assert days_of(times).tolist() == dates.where(~is_night, dates + pd.offsets.BDay()).tolist()
    eve = times[dates != "2023-11-08"]  # the night before a holiday
    assert days_of(eve)[eve == "2023-11-07 22:00"] == "2023-11-09"


def test_a_currency_has_five_days_a_week_and_a_coin_seven():
    times, days = bars([(-7, 16.5)], zone="America/New_York")
    for zone in ("America/New_York", "Asia/Tokyo"):
        assert days_of(times.tz_convert(zone)).tolist() == days.tolist()
    utc = times.tz_convert(None)  # whose midnight is near enough to the week's opening
    mondays = utc.normalize() + pd.to_timedelta(1 * (utc.day_of_week == 6), unit="D")
    assert days_of(utc).tolist() == mondays.tolist()
    coin = pd.date_range("2023-10-02", periods=2000, freq="h").delete(range(500, 560))
    assert days_of(coin).tolist() == coin.normalize().tolist()


def test_a_holidays_evening_joins_the_next_day_and_a_working_sunday_stays():
    times = bars([(-2, 21.5)], DAYS.drop("2023-11-08"))[0]
    assert days_of(times)[times == "2023-11-08 22:00"] == "2023-11-09"
    times, days = bars([(10, 15)], DAYS - pd.Timedelta(days=1))
    assert days_of(times).tolist() == days.tolist()


@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Paris", "Asia/Tokyo", *ZONES[:2]])
def test_midnights_written_in_utc_keep_their_days(zone):
    months = pd.date_range("2020", periods=30, freq="MS")
    for days in (DAYS, DAYS[:15], months):
        assert days_of(days.tz_localize(zone).tz_convert("UTC")).tolist() == days.tolist()


def test_so_do_openings_that_fall_on_the_day_before():
    openings = (DAYS + pd.Timedelta(hours=10)).tz_localize("Pacific/Auckland")
    assert days_of(openings.tz_convert("UTC")).tolist() == DAYS.tolist()


def test_closes_that_fall_on_another_zones_midnight_keep_their_days_too():
    sunday_to_thursday = DAYS - pd.Timedelta(days=1)
    every_day = pd.date_range("2023-10-02", periods=70)
    for days, hour, zone in [
        (DAYS, 15, "UTC"),
        (sunday_to_thursday, 15, None),
        (every_day, 16, "UTC"),
    ]:
        closes = (days + pd.Timedelta(hours=hour)).tz_localize(zone)
        assert days_of(closes).tolist() == days.tolist()


def test_periods_meet_whichever_day_dates_them():
    ends = pd.date_range("2020", periods=30, freq="BME")
    starts = ends.to_period("M").to_timestamp()
    assert [period_of(each) for each in (ends, DAYS, DAYS[::5])] == ["month", "day", "week"]
    assert all(each.equals(ends) for each in shared_labels([starts, ends]))
    assert shared_labels([DAYS[::5], DAYS[4::5]])[0].equals(DAYS[4::5])
    assert shared_labels([starts, DAYS])[0].equals(starts)


def test_each_asset_trades_on_its_own_days_and_hours():
    coming = pd.date_range("2023-12-16", periods=7)
    assert trades_on(DAYS, coming).tolist() == [False] * 2 + [True] * 5
    assert trades_on(pd.date_range(end="2023-12-15", periods=50), coming).all()
    hours = pd.date_range("2023-12-16", periods=72, freq="h")
    assert hours[trades_on(bars([(9.5, 12)])[0], hours)].equals(hours[58:61])


def test_a_moment_finds_the_row_that_covers_it_or_the_next():
    moments = pd.DatetimeIndex(["2023-09-29", "2023-10-03 14:10", "2023-10-07", "2024-01-02"])
    assert rows_at(DAYS, moments).tolist() == [-1, 1, 5, len(DAYS)]
    times = bars([(9.5, 15.5)])[0]
    assert rows_at(times, moments).tolist() == [-1, 22, 65, len(times)]


def test_bars_that_end_at_their_stamps_cover_the_time_before_them():
    moments = pd.DatetimeIndex(["2023-10-03 10:40", "2023-10-03 16:05"])
    for first, expected in ((9.5, "11:00"), (10, "10:30")):  # from 10:00, the stamps do not show it
        times = bars([(first, 16)])[0]
        found = times[rows_at(times, moments)]
        assert found[0] == pd.Timestamp(f"2023-10-03 {expected}")
        assert found[1] == pd.Timestamp("2023-10-04") + pd.Timedelta(hours=first)


def test_a_moment_in_another_zone_falls_on_the_markets_own_day():
    afternoon = pd.DatetimeIndex(["2023-10-03 14:00"], tz="America/New_York")
    assert rows_at(DAYS.tz_localize("Asia/Tokyo"), afternoon).tolist() == [2]
