"""A sample's calendar: the dates that follow it, its steps in a year, and rows on the same date."""

from typing import Any

import numpy as np
import pandas as pd

from volfit.inputs.zones import local_days

DATED = pd.DatetimeIndex | pd.PeriodIndex
TRADING_DAYS = 252
_USUAL_COUNTS = np.array([1, 2, 4, 12, 26, 52, TRADING_DAYS, 365])
#: The periods of a term structure, and how many of each make a year.
_TERMS = {"week": 52, "month": 12, "quarter": 4, "year": 1}
_DAY = np.timedelta64(1, "D")


def label_text(label: Any) -> str:
    """A label as people write it: a date without its midnight."""
    if isinstance(label, tuple):
        return " ".join(map(label_text, label))
    if isinstance(label, pd.Timestamp) and label.time() == label.time().min:
        return f"{label:%Y-%m-%d}"
    return str(label)


def as_times(dates: pd.Index) -> pd.DatetimeIndex:
    """Dates as they are, and periods as their starts."""
    return dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates


def periods_per_year(dates: pd.Index | None) -> float:
    """The steps in a year, judged by the latest three years; 252 if there are no dates to tell."""
    if not isinstance(dates, DATED) or len(dates) < 2:
        return TRADING_DAYS
    days, rows = np.unique(local_days(as_times(dates)), return_counts=True)
    recent = max(int(np.count_nonzero(days > days[-1] - 3 * 365 * _DAY)), 30)
    days, rows = days[-recent:], rows[-recent:]
    gaps = np.diff(days) / _DAY
    if len(days) == 1 or (len(days) < 60 and np.median(gaps) <= 2):  # too few to average
        weekdays = pd.DatetimeIndex(days).day_of_week
        count = 365.0 if {5, 6} <= set(weekdays) else TRADING_DAYS
        whole_days = rows[1:-1][weekdays[1:-1] < 5]
        return count * float(np.median(whole_days) if len(whole_days) else rows.max())
    # A closure or a hole in the data says nothing of the sampling frequency.
    count = 365.25 / gaps[gaps <= max(14, 3 * np.median(gaps))].mean()
    usual = _USUAL_COUNTS[np.abs(np.log(_USUAL_COUNTS / count)).argmin()]
    a_day = rows[1:-1].mean() if len(rows) > 2 else rows.max()
    a_day = round(a_day) if abs(a_day / round(a_day) - 1) < 0.02 else a_day
    return float((usual if abs(usual / count - 1) < 0.08 else count) * a_day)


def steps_by_term(periods: float) -> dict[str, int]:
    """The steps in a week, a month, a quarter and a year, less any that is shorter than a step."""
    return {term: round(periods / count) for term, count in _TERMS.items() if periods > 0.9 * count}


def open_weekdays(days: pd.DatetimeIndex) -> np.ndarray:
    """For Monday to Sunday, whether such days are usually there. A few rows rule out no weekday."""
    counts = np.bincount(days.day_of_week, minlength=7)
    return (counts > counts.max() / 4) | ((np.arange(7) < 5) & (len(days) < 10))


def _frequency(dates: pd.DatetimeIndex) -> Any:
    if dates.freq is not None or len(dates) < 10:
        return dates.freq
    if inferred := pd.DatetimeIndex(dates, freq="infer").freq:
        return inferred
    gaps = np.diff(dates.to_numpy()) / _DAY if dates.tz is None else np.zeros(1)
    if gaps.min() < 1 or np.median(gaps) > 1:
        return None
    # Daily with gaps: trade goes on over the days of the week that are usually there.
    open_days = open_weekdays(dates)
    if open_days.tolist() == [True] * 5 + [False] * 2:
        return "B"
    return pd.offsets.CustomBusinessDay(weekmask=open_days.astype(int).tolist())


def _continued(dates: pd.DatetimeIndex, frequency: Any, steps: int) -> pd.DatetimeIndex | None:
    if frequency is None:
        return None
    try:
        first = dates[-1] + pd.tseries.frequencies.to_offset(frequency)
        return pd.date_range(first, periods=steps, freq=frequency, name=dates.name, unit=dates.unit)
    except (OverflowError, ValueError):  # past the last date that pandas can hold
        return None


def following_dates(dates: pd.Index | None, steps: int) -> pd.Index | None:
    """The dates after the last, or None if the calendar cannot be told."""
    if isinstance(dates, pd.PeriodIndex) and dates.freqstr != "D":
        return pd.period_range(dates[-1] + 1, periods=steps, name=dates.name)
    if isinstance(dates, pd.PeriodIndex):
        days = following_dates(dates.to_timestamp(), steps)
        return None if days is None else days.to_period("D")
    if not isinstance(dates, pd.DatetimeIndex):
        return None
    if dates.tz is None and dates.freq is not None:
        return _continued(dates, dates.freq, steps)
    dates = dates[-260:]
    days = local_days(dates)
    if not days.is_unique or (len(dates) == 1 and isinstance(dates.freq, pd.offsets.Tick)):
        return _continued(dates, _frequency(dates), steps)
    # Days are counted on the wall clock, where none is skipped or doubled by a change of clocks.
    if (ahead := _continued(days, dates.freq or _frequency(days), steps)) is None:
        return None
    times = np.sort((dates.tz_localize(None).to_numpy() - days.to_numpy())[-3:])
    if time := times[len(times) // 2]:
        ahead = ahead + time
    if dates.tz is None:
        return ahead
    return ahead.tz_localize(dates.tz, np.ones(steps, bool), nonexistent="shift_forward")


def same_dates(wanted: pd.Index, given: pd.Index) -> np.ndarray:
    """The position in `given`, whose dates are distinct, of each date wanted; -1 if it has none.

    Series with one row a day meet on their local days, whatever their zones and times of day, and
    a period meets the date within it.
    """
    found = [np.full(len(wanted), -1)]
    if periods := [dates.freq for dates in (wanted, given) if isinstance(dates, pd.PeriodIndex)]:
        pairs = [[as_times(d).tz_localize(None).to_period(periods[0]) for d in (wanted, given)]]
    else:
        pairs = [[wanted, given]] * ((wanted.tz is None) == (given.tz is None))
        pairs.append([local_days(wanted), local_days(given)])
    found += [b.get_indexer(a) for a, b in pairs if a.is_unique and b.is_unique]
    return max(found, key=lambda rows: np.count_nonzero(rows >= 0))
