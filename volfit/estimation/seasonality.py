"""The volatility's pattern through the day or the week: ``r = s·u``, with a factor s for each row.

The decomposition is that of Andersen and Bollerslev, "Intraday periodicity and volatility
persistence in financial markets". A factor is the mean size of its rows' returns over that of the
returns around them. A bar that follows missing ones takes their variance too.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage, special

from volfit.estimation.smoothing import shrunk, through_the_day
from volfit.inputs.calendar import as_times
from volfit.inputs.days import days_of, period_of
from volfit.inputs.sessions import DAY, HOUR, Clock, weekday_of
from volfit.numerics.arrays import Array

LEAST_DAYS, LEAST_WEEKS = 3, 4
CLOSURES = ("overnight", "weekend")
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_ROUNDS = 4
_MOST_SESSIONS = 4
_LARGEST = 6.0  # times its expected size, beyond which a return counts no more
#: The variance of the logarithm of a factor that rests on one return.
_NOISE = 0.8
#: A pattern by weekday is clear if chance gives it this seldom, and its log factors vary this much.
_CHANCE, _SPREAD = 1e-4, 0.15


class Seasonality(NamedTuple):
    """The factors of the times of day and of bars that span a closure; or of the weekdays."""

    clock: Clock
    #: In seconds after midnight, in order. For weekdays, when each begins after Monday's midnight.
    times: Array
    levels: Array
    #: NaN for a kind of bar that the sample lacks.
    closures: Array
    #: The degrees of freedom that they take: one each, or fewer if they were smoothed.
    df: int = 0

    @property
    def is_weekly(self) -> bool:
        """Whether the rows are days, and so the factors those of the weekdays."""
        return self.clock.bar >= DAY

    @property
    def by(self) -> str:
        """What the factors go by, in words."""
        return "day of the week" if self.is_weekly else "time of day"

    @property
    def _weekdays(self) -> Array:
        return -(-self.times // DAY)

    def factors(self, dates: pd.Index) -> Array:
        """The factor of each row."""
        if self.is_weekly:
            week = np.ones(7)  # for a weekday that the sample lacked
            week[self._weekdays] = self.levels
            return week[weekday_of((self.clock.seconds(dates) + -self.times[0] % DAY) // DAY)]
        return self._factors(self.clock.seconds(dates), self.clock.closures(dates))

    def _factors(self, seconds: Array, closures: Array) -> Array:
        (day, time), running = np.divmod(seconds, DAY), np.append(0, np.cumsum(self.levels**2))
        so_far = (day - day[0]) * running[-1] + running[np.searchsorted(self.times, time, "right")]
        spanned = np.sqrt(np.clip(np.diff(so_far, prepend=so_far[0]), 0, running[-1]))
        usual = np.maximum(spanned, np.interp(time, self.times, self.levels))
        night, weekend = self.closures
        own = np.array([np.nan, night, night if np.isnan(weekend) else weekend])[closures]
        if time[0] not in self.times:  # so the first row is an opening
            own[0] = night
        return np.where(np.isnan(own), usual, own)

    def carried_to(self, dates: pd.Index, known: int) -> Seasonality:
        """The same factors for a longer sample, whose first `known` rows keep theirs.

        Bars in UTC do not show the market's zone until its clocks change.
        """
        if self.is_weekly or self.clock.zone or not (zone := Clock.of(dates).zone):
            return self
        clock = self.clock._replace(zone=zone)
        east = np.unique(clock.seconds(dates[:known]) - self.clock.seconds(dates[:known]))
        if len(east) > 1:
            return self
        order = np.argsort(times := (self.times + east[0]) % DAY)
        return self._replace(clock=clock, times=times[order], levels=self.levels[order])

    def applied_to(self, dates: pd.Index | None) -> Seasonality | None:
        """The factors for another series; None if its rows are of another kind."""
        if dates is None or period_of(dates) != ("day" if self.is_weekly else "bar"):
            return None
        return self._replace(times=DAY * self._weekdays - _lead(dates)) if self.is_weekly else self

    def series(self) -> pd.Series:
        """The factors under their names."""
        if self.is_weekly:
            return pd.Series(
                self.levels, pd.Index(WEEKDAYS, name="day")[self._weekdays], name="factor"
            )
        form = "%H:%M" if self.clock.bar >= 60 else "%H:%M:%S"
        names = [*pd.to_datetime(self.times, unit="s").strftime(form), *CLOSURES]
        index = pd.Index(names, name=f"time in {self.clock.zone}" if self.clock.zone else "time")
        return pd.Series([*self.levels, *self.closures], index, name="factor").dropna()

    def describe(self) -> str:
        """The smallest and the largest factor, in words."""
        each = self.series()
        return f"from {each.min():.2f} ({each.idxmin()}) to {each.max():.2f} ({each.idxmax()})"


def _log_means(
    adjusted: Callable[[Array], Array], slots: Array, counts: Array, span: int
) -> tuple[Array, Array]:
    """Each slot's log factor, and each row's size over the expected one.

    `adjusted` gives the rows' sizes over trial factors. The first rows may have no slot.
    """
    logs = np.zeros(len(counts))
    for turn in range(_ROUNDS):
        sizes = adjusted(logs)
        level = ndimage.uniform_filter1d(sizes, span) + 1e-3 * sizes.mean()
        ratios = (sizes / level)[-len(slots) :]
        # A bar may be eight times the usual size, so outliers show only once the pattern does.
        ratios = np.minimum(ratios, _LARGEST) if turn else ratios
        logs += np.log((np.bincount(slots, ratios, len(counts)) + 0.1) / (counts + 0.1))
    return logs, ratios


def _by_time_of_day(returns: Array, dates: pd.Index) -> Seasonality | None:
    clock = Clock.of(dates)
    is_regular = np.isclose(clock.gaps(dates), clock.bar, rtol=0.02).mean() > 0.2  # unlike ticks
    if not is_regular or len(np.unique(clock.seconds(dates) // DAY)) < LEAST_DAYS:
        return None
    sizes = np.abs(returns - returns.mean())
    seconds, closures = clock.seconds(dates), clock.closures(dates)
    times = np.unique(seconds[1:][closures[1:] == 0] % DAY)
    slots = np.where(closures, len(times) + closures - 1, np.searchsorted(times, seconds % DAY))[1:]
    counts = np.bincount(slots, minlength=len(times) + 2)
    absent = np.where(counts[-2:] < (2, 3), np.nan, 1.0)  # too few for a factor of their own

    def pattern(logs: Array) -> Seasonality:
        return Seasonality(clock, times, np.exp(logs[:-2]), np.exp(logs[-2:]) * absent)

    def adjusted(logs: Array) -> Array:
        return sizes / pattern(logs)._factors(seconds, closures)

    logs = _log_means(adjusted, slots, counts, max(2 * len(times), 40))[0]
    # The day starts after its longest pause, wherever midnight falls.
    pauses = np.diff(times, prepend=times[-1] - DAY)
    order = np.roll(np.arange(len(times)), -pauses.argmax())
    noise, openings = _NOISE / counts[order], np.flatnonzero(pauses[order] > 1.5 * clock.bar)
    logs[order], df = through_the_day(logs[order] + noise / 2, noise, openings[:_MOST_SESSIONS])
    if counts[-2] > counts[-1]:  # a few weekends say little beyond the many nights
        logs[-1] += (logs[-2] - logs[-1]) * 10 / (10 + counts[-1])
    logs -= np.log(np.mean(pattern(logs)._factors(seconds, closures) ** 2)) / 2
    return pattern(logs)._replace(df=max(round(df + np.nansum(absent)) - 1, 1))


def _lead(dates: pd.Index) -> int:
    """The seconds by which rows may be stamped before their days, with an hour for summer time."""
    early = (days_of(dates) - as_times(dates).tz_localize(None)).max().total_seconds()
    return int(early) + HOUR if early > 0 else 0


def _by_weekday(returns: Array, dates: pd.Index, only_clear: bool) -> Seasonality | None:
    days = days_of(dates).to_numpy().astype("M8[D]").astype(np.int64)
    sizes, slots = np.abs(returns - returns.mean()), weekday_of(days)
    counts = np.bincount(slots, minlength=7)
    if counts.max() < LEAST_WEEKS or np.median(np.diff(days)) > 1:
        return None
    span = LEAST_WEEKS * int(np.sum(counts > counts.max() / 4))
    logs, ratios = _log_means(lambda logs: sizes / np.exp(logs)[slots], slots, counts, span)
    noise, seen = max(ratios.var(), 0.1) / np.maximum(counts, 1), counts > 0
    logs += noise / 2
    if only_clear:
        spread = np.average((logs - np.average(logs, weights=counts)) ** 2, weights=counts)
        chance = special.chdtrc(seen.sum() - 1, spread * np.sum(seen / noise))
        # Weekends that were filled in are a flaw of the data, and no pattern of the market.
        is_filled = (2 * np.bincount(slots, returns == 0, 7) > counts).any()
        if is_filled or not (chance < _CHANCE and spread > _SPREAD**2):
            return None
    # The working days are more like each other than like the weekend.
    groups = [seen & (np.arange(7) < 5), seen & (np.arange(7) >= 5)]
    groups = [group for group in groups if group.any()]
    noises = np.array([1 / np.sum(1 / noise[group]) for group in groups])
    means = np.array([np.average(logs[group], weights=counts[group]) for group in groups])
    centres, df = shrunk(means, noises)
    for group, mean, centre in zip(groups, means, centres, strict=True):
        within, more = shrunk(logs[group] - mean, noise[group])
        logs[group], df = centre + within, df + more - 1
    levels = np.exp(logs[seen]) / np.sqrt(np.mean(np.exp(2 * logs[slots])))
    times = DAY * np.flatnonzero(seen) - _lead(dates)
    return Seasonality(Clock(DAY), times, levels, np.full(2, np.nan), round(df - 1))


_latest: list[tuple[Array, pd.Index, bool, Seasonality | None]] = []


def estimate_seasonality(
    returns: Array, dates: pd.Index | None, only_clear: bool = True
) -> Seasonality | None:
    """The pattern of regular bars of `LEAST_DAYS` days, or of daily returns of `LEAST_WEEKS` weeks.

    It is None for other returns and, with `only_clear`, for weekdays that differ little.
    """
    for before, when, asked, found in _latest[:]:  # an ensemble's members ask in turn
        if asked == only_clear and np.array_equal(before, returns) and when.identical(dates):
            return found
    if dates is None or (period := period_of(dates)) not in ("bar", "day") or not np.ptp(returns):
        return None
    if period == "bar":
        found = _by_time_of_day(returns, dates)
    else:
        found = _by_weekday(returns, dates, only_clear)
    _latest[:] = [(returns, dates, only_clear, found)]
    return found
