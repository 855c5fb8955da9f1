"""The days and the bars in which an exchange will trade."""

from typing import Any

import numpy as np
import pandas as pd

from volfit.inputs.calendar import as_times
from volfit.inputs.days import days_of, period_of
from volfit.inputs.sessions import DAY, Clock
from volfit.inputs.spellings import respelled, suggestion
from volfit.output.wording import option


def trading_days(labels: Any, steps: int, calendar: Any) -> pd.Index:
    """The exchange's sessions or bars after the last label, as labels of the same kind."""
    library, name = _exchange(calendar)
    is_dated = isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex)
    period = period_of(labels[-260:]) if is_dated and len(labels) > 1 else "day"
    if not is_dated or period not in ("day", "bar"):
        raise ValueError(
            f"{option('calendar')} does not apply unless the returns are daily or intraday, with "
            "their dates."
        )
    days = days_of(labels)
    rows_a_day = len(days) / days.nunique()
    schedule = _schedule(library, name, days[-1], 2 * int(steps / rows_a_day) + 180)
    if period == "bar":
        coming = _bars(labels, steps, schedule)
    else:
        coming = _days(labels, days[-1], schedule.index[schedule.index > days[-1]])
    if len(coming) < steps:
        raise ValueError(
            f"The calendar {name} does not cover these dates: it has only {len(coming):,} "
            f"{'bars' if period == 'bar' else 'sessions'} after {days[-1]:%Y-%m-%d}. Ask for fewer "
            "steps, or leave the calendar out."
        )
    return coming[:steps]


def _exchange(calendar: Any) -> tuple[Any, str]:
    try:
        import exchange_calendars
    except ImportError:
        raise ImportError(
            "An exchange's calendar needs another package: pip install exchange_calendars."
        ) from None
    names = exchange_calendars.get_calendar_names()
    if (name := respelled(calendar, names)) not in names:
        raise ValueError(
            f"{option('calendar')} must be an exchange's code, such as 'XNYS' or 'XLON'; got "
            f"{calendar!r}{suggestion(calendar, names)}."
        )
    return exchange_calendars, name


def _schedule(library: Any, name: str, start: pd.Timestamp, days: int) -> pd.DataFrame:
    """The seconds by which each session opens late and shuts early, as far as that is known."""
    try:
        end = start + pd.Timedelta(days=days)
        try:
            exchange = library.get_calendar(name, start=start, end=end)
        except ValueError:
            if not start < (bound := library.get_calendar(name).bound_max() or end) < end:
                raise
            exchange = library.get_calendar(name, start=start, end=bound)
    except (ValueError, OverflowError, library.errors.NoSessionsError) as error:
        raise ValueError(f"The calendar {name} does not cover these dates: {error}") from None
    opens, closes = (
        (each.dt.tz_convert(exchange.tz).dt.tz_localize(None) - each.index).dt.total_seconds()
        for each in (exchange.opens, exchange.closes)
    )
    # Some exchanges keep shorter hours on one day of each week, which the bars show already.
    weekday = exchange.sessions.day_of_week
    late = opens - opens.groupby(weekday).transform("median")
    return pd.DataFrame(
        {"late": late, "early": closes.groupby(weekday).transform("median") - closes}
    )


def _days(labels: pd.Index, last: pd.Timestamp, sessions: pd.DatetimeIndex) -> pd.Index:
    times = as_times(labels)
    time_of_day = times[-1].tz_localize(None) - last
    coming = pd.DatetimeIndex(sessions + time_of_day, freq=None, name=labels.name)
    if isinstance(labels, pd.PeriodIndex):
        return coming.to_period(labels.freq)
    return coming.as_unit(times.unit).tz_localize(times.tz, nonexistent="shift_forward")


def _bars(labels: pd.Index, steps: int, schedule: pd.DataFrame) -> pd.Index:
    """The bars of the usual hours, less those of holidays and those that a short day cuts off.

    An early close moves the last bar by as much, so the index's zone need not be known.
    """
    clock = Clock.of(labels)
    usual = clock.following(labels, 2 * steps + int(14 * DAY / max(clock.bar, 60)))
    both = labels.append(usual)
    days, seconds = days_of(both), pd.Series(clock.seconds(both))
    late, early = schedule.reindex(days).to_numpy().T  # NaN on a holiday, which no bar passes
    first, last = (seconds.groupby(days).transform(end) for end in ("min", "max"))
    is_open = (seconds > first + late - clock.bar) & (seconds <= last - early)
    return usual[np.asarray(is_open)[len(labels) :]]
