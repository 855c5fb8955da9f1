"""Time zones: the one that a file's offsets come from, and the day that a daily stamp means."""

import datetime
import zoneinfo
from itertools import chain

import numpy as np
import pandas as pd

#: The zones of the exchanges. Where several would do, the larger market comes first.
_EXCHANGES = [
    *(f"America/{city}" for city in ("New_York", "Chicago", "Los_Angeles", "Sao_Paulo")),
    *(f"Europe/{city}" for city in ("London", "Berlin", "Athens", "Moscow")),
    *(f"Asia/{city}" for city in ("Jerusalem", "Dubai", "Karachi", "Kolkata", "Bangkok")),
    *("Asia/Shanghai", "Asia/Tokyo", "Australia/Sydney", "Australia/Brisbane", "Pacific/Auckland"),
]
#: Markets that trade on Sundays have closed by this hour, on their own clocks.
_EVENING = 18


def wall_times(times: pd.DatetimeIndex, zone: str | datetime.tzinfo) -> pd.DatetimeIndex:
    """The times as the zone's clocks show them. Times without a zone are taken as UTC."""
    return (times if times.tz else times.tz_localize("UTC")).tz_convert(zone).tz_localize(None)


def zone_of(instants: pd.DatetimeIndex, written: pd.DatetimeIndex) -> str | datetime.tzinfo | None:
    """A zone whose clocks showed the `written` times at these `instants`; None if none did."""
    offsets = (written - instants.tz_localize(None)).unique()
    if not offsets.to_numpy().any():
        return "UTC"
    is_summer_time = len(offsets) > 1 and offsets.max() - offsets.min() <= pd.Timedelta(hours=1)
    others = sorted(zoneinfo.available_timezones()) if is_summer_time else []
    first = instants[0].to_pydatetime(warn=False)
    for zone in chain(_EXCHANGES, others):
        may_fit = first.astimezone(zoneinfo.ZoneInfo(zone)).utcoffset() == offsets[0]
        if may_fit and (wall_times(instants, zone) == written).all():
            return zone
    return datetime.timezone(offsets[0].to_pytimedelta()) if len(offsets) == 1 else None


def local_days(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The day of each time on its own clock, unless the times are another clock's midnights.

    Daily bars that start at midnight slip to 23:00 of the day before when the clocks change, and
    in UTC those of an eastern market always fall on the day before.
    """
    wall = times.tz_localize(None)
    if wall.is_normalized:
        return wall
    days = wall.normalize()
    if (wall == days).any() and (wall.hour == 23).any():
        nearest = wall.round("D")
        is_near = abs(wall - nearest).max() <= pd.Timedelta(hours=1)
        if is_near and nearest.nunique() == wall.nunique():
            return nearest
    eastern = _eastern_midnights(times, days)
    return days if eastern is None else eastern


def _eastern_midnights(times: pd.DatetimeIndex, days: pd.DatetimeIndex) -> pd.DatetimeIndex | None:
    """The next days, if the times are their starts further east, and not their own days' closes."""
    wall = times.tz_localize(None)
    hours, counts = np.unique((wall - days) / pd.Timedelta(hours=1), return_counts=True)
    strays = len(times) > 9  # one row may be the quote of the moment
    if not 1 <= len(hours := hours[counts > strays]) <= 3 or len(times) < 3:
        return None
    has_summer_time, is_utc = len(hours) > 1, times.tz and wall.equals(times.tz_convert(None))
    if hours[0] < (11 if is_utc or (has_summer_time and not times.tz) else _EVENING):
        return None
    for zone in ("UTC", *_EXCHANGES):
        exact = wall_times(times, zone)
        there = exact.normalize()
        if np.count_nonzero(exact != there) <= strays:
            gain = _weekend_share(days) - _weekend_share(there)
            are_months = np.mean(there.day == 1) > 0.8
            return there if gain > (-0.1 if has_summer_time else 0.1) or are_months else None
    # A stamp of the opening is no midnight, but evenings from Sunday to Thursday give it away.
    there = wall.round("D")
    is_shifted = hours[0] >= _EVENING and _weekend_share(days) - _weekend_share(there) > 0.1
    return there if is_shifted and there.nunique() == days.nunique() else None


def _weekend_share(days: pd.DatetimeIndex) -> float:
    """Saturdays count twice, since some exchanges work on Sundays."""
    return float(np.mean(2 * (days.day_of_week == 5) + (days.day_of_week == 6)))
