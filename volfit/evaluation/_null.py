"""What correct forecasts look like, simulated, for tests that have no good formula.

Breaches are too rare for chi-squared distributions, and sums over `horizon` steps that are forecast
at every step overlap, so that one bad day breaches several in a row.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from volfit.numerics.arrays import Array

HISTORIES = 2000
#: The fatter the tails, the longer the runs of breaches. These are as fat as daily returns'.
_DEGREES = 4


def _overlapping(steps: Array, horizon: int) -> Array:
    total = np.cumsum(steps)
    return total[horizon:] - total[:-horizon]


@lru_cache(maxsize=8)
def _long_history(length: int, alpha: float, horizon: int) -> tuple[NDArray[np.intp], Array]:
    """Where the breaches are, and how deep each is over their mean depth."""
    rng = np.random.default_rng(0)
    if horizon == 1:
        where = np.cumsum(rng.geometric(alpha, round(alpha * length) + 1))
        return where, rng.exponential(size=len(where))
    sums = _overlapping(rng.standard_t(_DEGREES, length + horizon), horizon)
    depth = sums - np.quantile(sums, 1 - alpha)
    where = np.flatnonzero(depth > 0)
    return where, depth[where] / depth[where].mean()


def histories(
    nobs: int, alpha: float, horizon: int, count: int = HISTORIES
) -> Iterator[tuple[NDArray[np.intp], Array]]:
    """The positions and depths of the breaches in each of `count` histories of `nobs` forecasts."""
    length = max(4_000_000 if horizon > 1 else min(count * nobs, round(1e6 / alpha)), 10 * nobs)
    where, depth = _long_history(length, alpha, horizon)
    starts = np.linspace(0, where[-1] - nobs, count).astype(int)
    firsts, lasts = np.searchsorted(where, [starts, starts + nobs])
    for start, first, last in zip(starts, firsts, lasts, strict=True):
        yield where[first:last] - start, depth[first:last]


def transforms(nobs: int, horizon: int) -> Iterator[Array]:
    """The probability integral transforms in each of many histories."""
    rng = np.random.default_rng(0)
    for _ in range(HISTORIES):
        sums = _overlapping(rng.standard_normal(nobs + horizon), horizon)
        yield special.ndtr(sums / horizon**0.5)


def pvalue(observed: float, simulated: list[float]) -> float:
    """The share of histories, the observed one included, whose statistic is at least as large."""
    return float(1 + np.sum(np.array(simulated) >= observed - 1e-9)) / (1 + len(simulated))
