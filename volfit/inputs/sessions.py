"""The trading hours of intraday bars: their length, the market's clock, and the bars to come."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volfit.inputs.calendar import as_times, following_dates

HOUR, DAY = 3600, 86_400
#: A pause this much longer than a bar is a night, and not a lunch break; or else a weekend.
_NIGHT, _WEEKEND = 3 * HOUR, 30 * HOUR
#: Between them these change to summer time as nearly all exchanges that have it do.
_ZONES = ("America/New_York", "Europe/London", "Australia/Sydney")
_RECENT_DAYS = 42


def _instants(dates: pd.Index) -> np.ndarray:
    times = as_times(dates)
    return (times.tz_convert(None) if times.tz else times).to_numpy()


def weekday_of(days: np.ndarray) -> np.ndarray:
    """From days since 1970, which began on a Thursday, to 0 for Monday and 6 for Sunday."""
    return (days + 3) % 7


def is_intraday(dates: pd.Index | None) -> bool:
    """Whether most rows follow the one before by less than half a day."""
    if dates is None or len(dates) < 3:
        return False
    gaps = np.diff(_instants(dates))
    return bool(2 * np.count_nonzero(gaps < np.timedelta64(12, "h")) >= len(gaps))


def filled_closures(returns: np.ndarray, dates: pd.Index) -> np.ndarray:
    """The bars that a vendor fills nights and weekends with: long runs without a move, and many."""
    is_zero, times = returns == 0, _instants(dates)
    starts, stops = np.flatnonzero(np.diff(is_zero, prepend=False, append=False)).reshape(-1, 2).T
    is_long = times[stops - 1] - times[starts] > np.timedelta64(_NIGHT, "s")
    is_long &= stops - starts > 2  # and no mere pair of bars on both sides of a night
    filled = np.zeros(len(returns), bool)
    filled[is_zero] = is_long.repeat(stops - starts)
    # One run is a halt, and thin trade leaves the other bars still too.
    is_filled = is_long.sum() > 1 and 0.05 < filled.mean() < 1 and is_zero[~filled].mean() < 0.3
    return filled & is_filled


class Clock(NamedTuple):
    """The seconds in a bar, and the zone whose clock the market keeps; None for the dates' own."""

    bar: float
    zone: str | None = None

    @classmethod
    def of(cls, dates: pd.Index) -> "Clock":
        """The clock by which the market opens and closes at the same times most often."""
        own = cls(float(np.quantile(cls(1).gaps(dates), 0.25, method="lower")))
        after = np.flatnonzero(own.closures(dates)[1:]) + 1
        edges = dates[after], dates[after - 1]
        # One late opening must not outweigh the zone that the dates name.
        is_named = str(getattr(dates, "tz", None) or "UTC") != "UTC"

        def regularity(clock: Clock) -> int:
            counts = (np.unique(clock.seconds(x) % DAY, return_counts=True)[1] for x in edges)
            return sum(each.max(initial=0) for each in counts) + (is_named and clock is own)

        return max([own, *(cls(own.bar, zone) for zone in _ZONES)], key=regularity)

    def gaps(self, dates: pd.Index) -> np.ndarray:
        """The seconds from each row to the next."""
        return np.diff(_instants(dates)) / np.timedelta64(1, "s")

    def closures(self, dates: pd.Index) -> np.ndarray:
        """For each row, 1 if it spans a night, 2 if a weekend or a holiday, and otherwise 0."""
        return np.searchsorted([_NIGHT, _WEEKEND], np.append(0, self.gaps(dates) - self.bar))

    def seconds(self, dates: pd.Index) -> np.ndarray:
        """Each time on the market's clock since 1970, rounded to the minute or a shorter bar."""
        times = as_times(dates)
        if self.zone:  # times without a zone stand at a fixed distance from UTC
            times = (times if times.tz else times.tz_localize("UTC")).tz_convert(self.zone)
        exact = (times.tz_localize(None).to_numpy() - np.datetime64(0, "s")) / np.timedelta64(
            1, "s"
        )
        unit = min(max(self.bar, 1), 60)
        return (np.round(exact / unit) * unit).astype(np.int64)

    def labels(self, seconds: np.ndarray, like: Any) -> pd.Index:
        """The inverse of `seconds`, as labels of the same kind as `like`."""
        times, own = pd.to_datetime(seconds, unit="s"), as_times(like)
        if zone := self.zone or own.tz:
            times = times.tz_localize(zone, np.ones(len(times), bool), nonexistent="NaT")
            times = times.dropna().tz_convert(own.tz)
        times = times.as_unit(own.unit).rename(like.name)
        return times.to_period(like.freq) if isinstance(like, pd.PeriodIndex) else times

    def following(self, dates: pd.Index, steps: int) -> pd.Index:
        """The bars after the last, in the hours that each day of the week has kept of late."""
        if self.bar >= DAY:
            if (days := following_dates(dates, steps)) is None:
                raise ValueError(
                    "The coming days cannot be told from the last; give them as index."
                )
            return days
        day, time = np.divmod(self.seconds(dates), DAY)
        is_recent = day > day[-1] - _RECENT_DAYS
        day, time = day[is_recent], time[is_recent]
        traded, (times, counts) = np.unique(day), np.unique(time, return_counts=True)
        usual, week = times[counts >= min(len(traded) / 4, counts.max())], []
        for offset in range(7):
            is_that_day = (day - day[-1]) % 7 == offset
            seen = time[is_that_day & (day > day[0]) & (day < day[-1])]  # the ends may be cut short
            if len(seen):
                week.append(offset * DAY + usual[(usual >= seen.min()) & (usual <= seen.max())])
            elif is_that_day.any() or (len(traded) < 10 and weekday_of(day[-1] + offset) < 5):
                week.append(offset * DAY + usual)
        bars = np.concatenate(week)
        weeks = 7 * DAY * np.arange(steps // len(bars) + 3)
        coming = np.add.outer(weeks, bars).ravel()
        return self.labels(day[-1] * DAY + coming[coming > time[-1]], dates)[:steps]
