"""Scores of every threshold at once.

Under the paper's process one step in the wrong regime can cost hundreds in log-likelihood, so the
peak is a needle that no grid hits. But a falling threshold admits one step at a time, and a running
sum over the steps in that order scores all thresholds. These scores are rough: they only say which
pairs of window and threshold deserve an exact fit.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from volfit.numerics.arrays import Array

_BLOCK = 100_000  # values at a time, which stay in the processor's cache
_DEEPEST = 1e-3  # a cut of the variance; without a limit, one return of 0 would outscore all


def quietest_ranks(
    squares: Array, v0: float, surprises: Array, windows: Array, most: int
) -> tuple[Array, Array]:
    """For each window, how many of its highest steps the quietest returns follow, and the gain.

    `surprises` are the squared innovations after each step but the last, without recall. The gain
    is that in normal log-likelihood from cutting those steps' variances by one factor.
    """
    longest, ranks, found = windows.max(), np.arange(1, most + 1), []
    totals = np.concatenate([np.full(longest, v0), squares[:-1]]).cumsum()
    earlier = sliding_window_view(totals, len(surprises))
    for block in np.array_split(
        windows, min(1 + len(windows) * len(squares) // _BLOCK, len(windows))
    ):
        depths = earlier[longest - block] - earlier[longest]
        highest = depths.argpartition(most - 1)[:, :most]
        rows = np.arange(len(block))[:, None]
        steps = highest[rows, depths[rows, highest].argsort()]
        sums = surprises[steps].cumsum(axis=1)
        cuts = np.clip(sums / ranks, _DEEPEST, 1.0)
        gains = (sums - sums / cuts - ranks * np.log(cuts)) / 2
        found.append([gains.argmax(axis=1) + 1, gains.max(axis=1)])
    best_ranks, best_gains = np.concatenate(found, axis=1)
    return best_ranks.astype(int), best_gains


def best_boundary(levels: Array, gains: Array, costs: Array) -> tuple[int, int]:
    """The row of `levels`, and how many of its highest steps, that gain the most.

    A column is a step, which adds its gain if it is admitted. Each row has its cost.
    """
    totals = np.zeros((len(levels), len(gains) + 1))
    np.cumsum(gains[(-levels).argsort()], axis=1, out=totals[:, 1:])
    return divmod(int((totals - costs[:, None]).argmax()), len(gains) + 1)
