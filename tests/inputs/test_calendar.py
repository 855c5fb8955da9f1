"""The labels of forecasts, and dates in their various spellings."""

import numpy as np
import pandas as pd
import pytest

import volfit
from tests.catalogue import sp500

PARAMS = [0.0, 0.1, 0.1, 0.8]


def result_on(index):
    returns = pd.Series(np.random.default_rng(0).normal(size=len(index)), index)
    return volfit.GARCH(returns).filter(PARAMS)


def with_holidays(index):
    return index.delete([7, 20, 21])


SUNDAY_TO_THURSDAY = pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu")
CALENDARS = {
    "business days": pd.bdate_range(end="2024-03-12", periods=60),
    "a zone that changes its clocks": pd.bdate_range(
        end="2024-03-12", periods=60, tz="America/New_York"
    ),
    "every day": pd.date_range(end="2024-03-12", periods=60),
    "another working week": pd.date_range(end="2024-03-12", periods=60, freq=SUNDAY_TO_THURSDAY),
    "daily periods": pd.bdate_range(end="2024-03-12", periods=60).to_period("D"),
}


@pytest.mark.parametrize("calendar", CALENDARS.values(), ids=CALENDARS)
def test_daily_calendars_go_on_despite_past_holidays(calendar):
    forecast = result_on(with_holidays(calendar[:-5])).forecast(5)
    assert forecast.index.tolist() == calendar[-5:].tolist()


@pytest.mark.parametrize("freq", ["h", "W-FRI", "ME", "QS"])
def test_regular_calendars_go_on_even_if_they_do_not_name_their_frequency(freq):
    calendar = pd.date_range("2001-01-01", periods=45, freq=freq)
    assert (
        result_on(pd.DatetimeIndex(calendar[:-5].tolist())).forecast(5).index.equals(calendar[-5:])
    )


def test_other_samples_count_steps_unless_given_an_index():
    ticks = pd.Timestamp("2024") + pd.to_timedelta(np.arange(50) ** 2, "s")
    for index in (ticks, pd.RangeIndex(50), pd.Index([f"day {i}" for i in range(50)])):
        assert result_on(index).forecast(3).index.tolist() == [1, 2, 3]
    assert result_on(ticks).forecast(2, index=["a", "b"]).index.tolist() == ["a", "b"]
    with pytest.raises(ValueError, match="a label for each of 2 steps"):
        result_on(ticks).forecast(2, index=["a"])
    with pytest.raises(ValueError, match="calendar cannot be told"):
        result_on(ticks).append([0.1])


def test_unlabelled_new_returns_continue_the_labels():
    result = volfit.GARCH(100 * sp500(100)).filter(PARAMS)
    assert result.extend([0.1, 0.2]).resid.index.equals(result.forecast(2).index)
    assert result_on(np.arange(1, 51)).extend([0.1, 0.2]).resid.index.tolist() == [51, 52]


SPELLINGS = {
    "objects": lambda dates: dates.date,
    "ISO": lambda dates: dates.strftime("%Y-%m-%d"),
    "slashes": lambda dates: dates.strftime("%Y/%m/%d"),
    "month first": lambda dates: dates.strftime("%m/%d/%Y"),
    "day first": lambda dates: dates.strftime("%d.%m.%Y"),
    "with a time": lambda dates: dates.strftime("%m/%d/%Y 16:00"),
    "month names": lambda dates: dates.strftime("%b %d, %Y"),
    "integers": lambda dates: dates.strftime("%Y%m%d").astype(int),
    "changing offsets": lambda dates: dates.tz_localize("America/New_York").astype(str),
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_dates_that_were_never_parsed_still_set_the_order(spell):
    returns = 100 * sp500(200)
    spelt = returns.set_axis(spell(returns.index))
    result = volfit.GARCH(spelt[::-1]).filter(PARAMS)
    assert result.llf == volfit.GARCH(returns).loglike(PARAMS)
    assert result.resid.index.equals(spelt.index)
    with pytest.raises(ValueError, match="not in order"):
        volfit.GARCH(spelt.sample(frac=1, random_state=0))


def test_day_and_month_are_never_guessed():
    with pytest.raises(ValueError, match=r"day or the month.*to_datetime"):
        result_on(pd.date_range("2001", periods=50, freq="MS").strftime("%d/%m/%Y"))


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_an_exchanges_calendar_gives_bars_its_holidays_and_early_closes(zone):
    pytest.importorskip("exchange_calendars")
    hours = pd.date_range("2023-10-02", "2023-11-28", freq="h", tz="America/New_York")
    hours = hours[(hours.day_of_week < 5) & (hours.hour >= 10) & (hours.hour <= 16)]
    hours = hours[(hours < "2023-11-23") | (hours > "2023-11-24")]  # Thanksgiving
    hours = hours[(hours <= "2023-11-24 13:00") | (hours > "2023-11-25")]
    hours = hours.tz_convert(zone) if zone else hours.tz_localize(None)
    forecast = result_on(hours[:-13]).forecast(13, calendar="XNYS")
    assert forecast.index.tolist() == hours[-13:].tolist()
