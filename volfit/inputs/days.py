"""One clock for any index: the day of each row, the period that it covers, and the days traded.

Realised variances, seasonal factors, last rows, panels and events all ask here, so they agree.
An index is of dates or periods, oldest first. A day is a midnight without a zone.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from volfit.inputs.bar_days import bar_days, stamped_at_ends
from volfit.inputs.calendar import as_times, open_weekdays
from volfit.inputs.sessions import DAY, Clock, is_intraday
from volfit.inputs.zones import local_days

#: Each period's least and greatest length, in days.
_PERIODS = {
    "day": (0.9, 4),
    "week": (6, 8),
    "month": (27, 33),
    "quarter": (88, 94),
    "year": (360, 370),
}
_RECENT = 260


def days_of(dates: pd.Index) -> pd.DatetimeIndex:
    """The trading day that each row belongs to."""
    times = as_times(dates)
    return bar_days(times) if is_intraday(times) else local_days(times)


def period_of(dates: pd.Index | None) -> str | None:
    """What most rows cover: a "bar", "day", "week", "month", "quarter" or "year"; or else None."""
    if not isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex) or len(dates) < 2:
        return None
    if is_intraday(dates):
        return "bar"
    usual = np.median(Clock(DAY).gaps(dates)) / DAY
    return next((name for name, (low, high) in _PERIODS.items() if low <= usual <= high), None)


def periods_of(dates: pd.Index, period: str) -> pd.PeriodIndex:
    """The day, week, month, quarter or year that each row lies in, whichever day dates it."""
    return local_days(as_times(dates)).to_period(period[0].upper())


def shared_labels(each: Sequence[pd.DatetimeIndex]) -> list[pd.DatetimeIndex]:
    """Several assets' labels, changed so that rows which cover the same time have the same one.

    Days lose their times and zones. A longer period takes the latest date that any asset gives it.
    Bars keep their times, in UTC if their zones differ.
    """
    days = [local_days(dates) for dates in each]
    if not all(own.is_unique for own in days):
        if len({dates.tz is None for dates in each}) > 1:
            raise ValueError("Only some of the times have a zone; give all of them one, or none.")
        is_one_zone = len({str(dates.tz) for dates in each}) == 1
        return [dates if is_one_zone else dates.tz_convert("UTC") for dates in each]
    lengths = {period_of(own) for own in days if len(own) > 2}
    if len(lengths) != 1 or (length := lengths.pop()) in (None, "day"):
        return days
    periods = [periods_of(own, str(length)) for own in days]
    latest = pd.concat(map(pd.Series, days, periods)).groupby(level=0).max()
    # Two rows in one period, as when a download ends with today's quote, keep their own dates.
    return [
        own.where(within.duplicated(keep=False), latest[within].to_numpy())
        for own, within in zip(days, periods, strict=True)
    ]


def trades_on(own: pd.Index, coming: pd.Index) -> np.ndarray:
    """Whether an asset with the rows `own` will have each of the `coming`, holidays aside."""
    period = period_of(own)
    if period == "day":
        recent = as_times(own[-_RECENT:])
        days = days_of(recent.append(as_times(coming)))
        return open_weekdays(days[: len(recent)])[days[len(recent) :].day_of_week]
    if period == "bar":
        clock = Clock.of(own)
        week = clock.seconds(clock.following(own, int(7 * DAY / max(clock.bar, 60)))) % (7 * DAY)
        return np.isin(clock.seconds(coming) % (7 * DAY), week)
    return np.ones(len(coming), bool)


def rows_at(dates: pd.Index, moments: pd.DatetimeIndex) -> np.ndarray:
    """The position of the row that covers each moment, or of the next row if the market was shut.

    It is -1 before the first row, and ``len(dates)`` after the last. A moment without a zone is on
    the clock of `dates`.
    """
    times, period = as_times(dates), period_of(dates)
    wall = (moments.tz_convert(times.tz) if moments.tz and times.tz else moments).tz_localize(None)
    if period == "bar":
        starts, ends = _spans_of_bars(times)
    else:
        periods = periods_of(times, period or "day")
        starts, ends = periods.start_time, (periods + 1).start_time
    rows = np.searchsorted(ends.to_numpy(), wall.to_numpy(), "right")
    return np.where(wall < starts[0], -1, rows)


def _spans_of_bars(times: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """When each bar starts and ends. It always covers its own stamp.

    Stamps are taken as starts unless the sessions show otherwise. If they show nothing, what comes
    after a session's last stamp is more likely news after the close, and goes to the next bar.
    """
    clock, stamps = Clock(Clock.of(times).bar), times.tz_localize(None)
    closures = clock.closures(times)
    are_ends = stamped_at_ends(clock.seconds(times), closures)
    is_end = np.roll(closures > 0, -1) if are_ends is None else np.full(len(times), are_ends)
    return stamps, stamps + pd.to_timedelta(np.where(is_end, 1e-3, clock.bar), unit="s")
