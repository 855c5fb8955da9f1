"""The volatility's pattern through the day: ``r = s·u``, with a factor s for each bar.

The decomposition is that of Andersen and Bollerslev, "Intraday periodicity and volatility
persistence in financial markets". A factor is the mean size of its bars' returns over that of the
returns around them. A bar that follows missing ones takes their variance too.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from volfit.inputs.sessions import DAY, Clock, is_intraday
from volfit.numerics.arrays import Array

LEAST_DAYS = 3
CLOSURES = ("overnight", "weekend")
_ROUNDS = 4
_LARGEST = 6.0  # times its expected size, beyond which a return counts no more
#: The variance of the logarithm of a factor that rests on one return.
_NOISE = 0.8


class Seasonality(NamedTuple):
    """The factors of the times of day, and of the bars that span a night and a weekend."""

    clock: Clock
    #: In seconds after midnight, in order.
    times: Array
    levels: Array
    #: NaN for a kind of bar that the sample lacks.
    closures: Array
    #: The degrees of freedom that they take: one each, or fewer if they were smoothed.
    df: int = 0

    def factors(self, dates: pd.Index) -> Array:
        """The factor of each row."""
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

    def series(self) -> pd.Series:
        """The factors under their names."""
        form = "%H:%M" if self.clock.bar >= 60 else "%H:%M:%S"
        names = [*pd.to_datetime(self.times, unit="s").strftime(form), *CLOSURES]
        index = pd.Index(names, name=f"time in {self.clock.zone}" if self.clock.zone else "time")
        return pd.Series([*self.levels, *self.closures], index, name="factor").dropna()

    def describe(self) -> str:
        """The smallest and the largest factor, in words."""
        each = self.series()
        return f"from {each.min():.2f} ({each.idxmin()}) to {each.max():.2f} ({each.idxmax()})"


def _smoothed(values: Array, counts: Array) -> tuple[Array, float]:
    """Log factors, drawn towards their neighbours' as far as they are noise; and their df."""

    def curve(width: float, weights: Array) -> Array:
        """At each time, the weighted mean of the others nearby."""
        reach = np.arange(-round(3 * width), round(3 * width) + 1)
        kernel = np.exp(-((reach / width) ** 2) / 2) * (reach != 0)
        total, weight = (
            ndimage.convolve1d(x, kernel, mode="constant") for x in (weights * values, weights)
        )
        return np.where(weight > 0, total / np.maximum(weight, 1e-300), values)

    noise, widths = _NOISE / counts, np.geomspace(0.7, min(max(len(values) / 4, 1), 200), 8)
    threshold, is_spike = 2 * np.log(len(values) + 1) * noise, np.zeros(len(values), bool)
    for _ in range(2):  # a spike, such as a scheduled release, must not raise its neighbours
        curves = np.array([curve(width, counts * ~is_spike) for width in widths])
        errors = np.abs(values - curves) @ counts
        # The smoothest curve that foretells each factor from the others about as well as any.
        best = np.flatnonzero(errors <= errors.min() * (1 + 0.4 / np.sqrt(len(values))))[-1]
        near, width = curves[best], widths[best]
        # A mean's cube root, unlike its logarithm, is about normal even if it is of few returns.
        squares = (3 * np.expm1((values - near) / 3)) ** 2
        is_spike = squares > 2 * threshold
    signal = max(np.average(np.minimum(squares, 2 * threshold) - noise, weights=counts), 0.0)
    kept = np.maximum(signal / (signal + noise), 1 - threshold / np.maximum(squares, 1e-12))
    return near + kept * (values - near), np.sum(kept + (1 - kept) / (np.sqrt(2 * np.pi) * width))


def _estimated(returns: Array, dates: pd.Index, clock: Clock) -> Seasonality:
    sizes = np.abs(returns - returns.mean())
    seconds, closures = clock.seconds(dates), clock.closures(dates)
    times = np.unique(seconds[1:][closures[1:] == 0] % DAY)
    slots = np.where(closures, len(times) + closures - 1, np.searchsorted(times, seconds % DAY))[1:]
    counts = np.bincount(slots, minlength=len(times) + 2)
    logs, span = np.zeros(len(counts)), max(2 * len(times), 40)
    absent = np.where(counts[-2:] < (2, 3), np.nan, 1.0)  # too few for a factor of their own

    def pattern() -> Seasonality:
        return Seasonality(clock, times, np.exp(logs[:-2]), np.exp(logs[-2:]) * absent)

    for turn in range(_ROUNDS):
        adjusted = sizes / pattern()._factors(seconds, closures)
        level = ndimage.uniform_filter1d(adjusted, span) + 1e-3 * adjusted.mean()
        ratios = (adjusted / level)[1:]
        # A bar may be eight times the usual size, so outliers show only once the pattern does.
        totals = np.bincount(slots, np.minimum(ratios, _LARGEST) if turn else ratios, len(counts))
        logs += np.log((totals + 0.1) / (counts + 0.1))
    logs[:-2], df = _smoothed(logs[:-2] + _NOISE / (2 * counts[:-2]), counts[:-2])
    if counts[-2] > counts[-1]:  # a few weekends say little beyond the many nights
        logs[-1] += (logs[-2] - logs[-1]) * 10 / (10 + counts[-1])
    factors = pattern()._factors(seconds, closures)
    logs -= np.log(np.mean(factors**2)) / 2
    return pattern()._replace(df=max(round(df + np.nansum(absent)) - 1, 1))


_latest: list[tuple[Array, pd.Index, Seasonality]] = []


def estimate_seasonality(returns: Array, dates: pd.Index | None) -> Seasonality | None:
    """The pattern, or None unless these are regular intraday bars of at least `LEAST_DAYS` days."""
    for before, when, found in _latest:  # an ensemble's members ask in turn
        if np.array_equal(before, returns) and when.identical(dates):
            return found
    if dates is None or not is_intraday(dates) or not np.ptp(returns):
        return None
    clock = Clock.of(dates)
    is_regular = np.isclose(clock.gaps(dates), clock.bar, rtol=0.02).mean() > 0.2  # unlike ticks
    if not is_regular or len(np.unique(clock.seconds(dates) // DAY)) < LEAST_DAYS:
        return None
    _latest[:] = [(returns, dates, found := _estimated(returns, dates, clock))]
    return found
