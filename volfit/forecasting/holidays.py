"""The days on which an exchange will trade."""

from typing import Any

import numpy as np
import pandas as pd

from volfit.inputs.spellings import respelled, suggestion


def trading_days(labels: Any, steps: int, calendar: Any) -> pd.Index:
    """The exchange's sessions after the last label, as labels of the same kind."""
    try:
        import exchange_calendars
    except ImportError:
        raise ImportError(
            "An exchange's calendar needs another package: pip install exchange_calendars."
        ) from None
    names = exchange_calendars.get_calendar_names()
    if (name := respelled(calendar, names)) not in names:
        raise ValueError(
            "calendar must be an exchange's code, such as 'XNYS' or 'XLON'; got "
            f"{calendar!r}{suggestion(calendar, names)}."
        )
    dates = labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels
    clock = dates.tz_localize(None) if isinstance(dates, pd.DatetimeIndex) else None
    if clock is None or not _is_daily(clock):
        raise ValueError("calendar does not apply unless the returns are daily, with their dates.")
    last = clock[-1].normalize()
    try:
        sessions = _sessions(
            exchange_calendars, name, last, last + pd.Timedelta(days=2 * steps + 180)
        )
    except (ValueError, OverflowError, exchange_calendars.errors.NoSessionsError) as error:
        raise ValueError(f"The calendar {name} does not cover these dates: {error}") from None
    if len(sessions := sessions[sessions > last]) < steps:
        raise ValueError(
            f"The calendar {name} does not cover these dates: it has only {len(sessions):,} "
            f"sessions after {last:%Y-%m-%d}. Ask for fewer steps, or leave the calendar out."
        )
    coming = pd.DatetimeIndex(sessions[:steps] + (clock[-1] - last), freq=None, name=labels.name)
    if isinstance(labels, pd.PeriodIndex):
        return coming.to_period(labels.freq)
    return coming.as_unit(clock.unit).tz_localize(dates.tz, nonexistent="shift_forward")


def _sessions(library: Any, name: str, start: pd.Timestamp, end: pd.Timestamp) -> pd.DatetimeIndex:
    """The sessions between the dates, as far as the exchange's holidays are recorded."""
    try:
        return library.get_calendar(name, start=start, end=end).sessions
    except ValueError:
        if not start < (bound := library.get_calendar(name).bound_max() or end) < end:
            raise
        return library.get_calendar(name, start=start, end=bound).sessions


def _is_daily(dates: pd.DatetimeIndex) -> bool:
    gaps = np.diff(dates[-260:].normalize()) / np.timedelta64(1, "D")
    return not len(gaps) or (gaps.min() >= 1 and np.median(gaps) < 4)
