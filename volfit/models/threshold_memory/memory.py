"""The mean of past squares, m, in the calm and in the recalling regime.

With x the squared residuals, a step is *agitated* if the mean of the W squares up to it reaches
the threshold.

- After a calm step, m weighs ``x[t-1-i]`` by ``exp(-i/timescale)``. The paper takes W for that.
- After an agitated one, m weighs each agitated ``x[s]`` by the similarity ``Σ x[t-j]·x[s-j]`` of
  the W squares before it to the last W. The paper divides by the total similarity of all past
  steps, and the variant by that of the agitated ones.

The similarity is linear in the last W squares, so 2W running sums carry the whole past. A `padded`
array of squares begins with the W values before the first step.
"""

import math
from functools import cached_property

import numpy as np

from volfit.models.threshold_memory.sums import local_sums, similarity_sums
from volfit.numerics.arrays import Array
from volfit.numerics.jit import call, deferred_kernel, vector_kernel
from volfit.numerics.loops import LANES


@deferred_kernel
def _summed(code: int, now: Array, then: Array, values: Array, steps: Array, mask: Array) -> Array:
    sums, running = np.empty(len(steps)), np.zeros(len(mask))
    call(code, now, then, values, steps, mask, running, sums, len(mask), len(steps))
    return sums


class Memory:
    """The squares of a sample as one window sees them, at any threshold.

    `steps` are always the agitated steps, in order and without the sample's last.
    """

    def __init__(
        self, squares: Array, v0: float, window: int, timescale: float, over_all: bool
    ) -> None:
        self._squares, self._over_all = squares, over_all
        self._padded = np.concatenate([np.full(window, v0), squares, np.zeros(LANES)])
        self._mask = (np.arange(window + -window % LANES) < window).astype(float)
        sums, self.calm = np.empty((2, len(squares)))
        given = self._padded, self._mask, np.array([math.exp(-1 / timescale), 0.0, 0.0])
        call(local_sums(), *given, sums, self.calm, window, len(squares))
        self.window_means = sums / window

    def agitated(self, threshold: float) -> Array:
        """The steps that reach a threshold."""
        return (self.window_means[:-1] >= threshold).nonzero()[0].astype(np.int64, copy=False)

    @cached_property
    def _levels(self) -> Array:
        return np.sort(self.window_means[:-1])

    def threshold(self, count: int) -> float:
        """The threshold midway between the `count` highest steps, with any ties, and the next."""
        lowest = self._levels[-count]
        below = self._levels.searchsorted(lowest * (1 - 1e-9))
        return float(lowest + self._levels[below - 1]) / 2 if below else 0.0

    def _sums(self, now: Array, then: Array, values: Array, steps: Array) -> Array:
        return _summed(similarity_sums(), now, then, values, steps, self._mask)

    def _totals(self, now: Array, then: Array, steps: Array) -> Array:
        """The total similarity that the weights are divided by."""
        ones = np.ones(len(self._squares))
        if self._over_all:
            return self._sums(now, then, ones, np.arange(steps[-1] + 1, dtype=np.int64))[steps]
        return self._sums(now, then, ones, steps)

    @cached_property
    def _totals_over_all(self) -> Array:
        return self._totals(self._padded, self._padded, np.arange(len(self._squares)))

    def means(self, steps: Array) -> Array:
        """M at each step. Where nothing is similar it keeps its calm value."""
        means, x = self.calm.copy(), self._padded
        if len(steps):
            totals = self._totals_over_all[steps] if self._over_all else self._totals(x, x, steps)
            _put_ratios(means[1:], steps, self._sums(x, x, self._squares, steps), totals)
        return means

    def recalled(self, steps: Array, asked: Array) -> Array:
        """About the m after each of the steps `asked`, which include `steps`, were it agitated."""
        x, is_agitated = self._padded, np.zeros(len(self._squares))
        is_agitated[steps] = 1.0
        totals = (
            self._totals_over_all[asked] if self._over_all else self._sums(x, x, is_agitated, asked)
        )
        sums = self._sums(x, x, is_agitated * self._squares, asked)
        return np.divide(sums, totals, out=self.calm[asked + 1], where=totals > 0)

    def slopes(self, steps: Array, means: Array, change: "Memory") -> Array:
        """The derivative of `means`, if `change` holds the derivatives of the squares."""
        slopes, x, dx = change.calm.copy(), self._padded, change._padded
        if len(steps):
            terms = (dx, x, self._squares), (x, dx, self._squares), (x, x, change._squares)
            d_recalled = sum(self._sums(*term, steps) for term in terms)
            d_totals = self._totals(dx, x, steps) + self._totals(x, dx, steps)
            moved = d_recalled - means[steps + 1] * d_totals
            _put_ratios(slopes[1:], steps, moved, self._totals(x, x, steps))
        return slopes


def _put_ratios(target: Array, places: Array, sums: Array, totals: Array) -> None:
    kept = slice(None) if totals.all() else totals > 0
    target[places[kept]] = sums[kept] / totals[kept]


def new_state(v0: float, window: int) -> Array:
    """The next m, the calm sum and its total weight, the last W squares, and the 2W sums."""
    return np.concatenate([[v0, v0, 1.0], np.full(window, v0), np.zeros(2 * window)])


@vector_kernel
def advance(
    params: Array, timescale: float, over_all: bool, state: Array, shocks: Array, draw: bool
) -> Array:
    """Run the process one step at a time, as simulation must."""
    a, b, threshold, window = params[0], params[1], params[2], len(state) // 3 - 1
    mean, calm_sum, calm_weight, decay = state[0], state[1], state[2], math.exp(-1 / timescale)
    weighted, weights = state[3 + window : 3 + 2 * window], state[3 + 2 * window :]
    padded, variance = np.empty(window + len(shocks)), np.empty(len(shocks))
    # The weights over all steps are only read when recalling, so they come from running totals.
    totals = np.zeros(window + len(shocks) + 1)
    for j in range(window):
        padded[j] = state[3 + j]
        totals[j + 1] = totals[j] + padded[j]
    for j in range(window if over_all else 0):
        weights[j] -= totals[j]
    running = totals[window]
    for first in range(0, len(shocks), window):
        recent = 0.0  # summed afresh, or it would keep the rounding error of a crash
        for j in range(window):
            recent += padded[np.uint64(first + j)]
        for step in range(first, min(first + window, len(shocks))):
            h = variance[np.uint64(step)] = a + b * mean
            square = shocks[np.uint64(step)] ** 2 * (h if draw else 1.0)
            padded[np.uint64(step + window)] = square
            totals[np.uint64(step + window + 1)] = running = running + square
            calm_sum, calm_weight = decay * calm_sum + square, decay * calm_weight + 1
            mean = calm_sum * (1 / calm_weight)
            recent = max(recent - padded[np.uint64(step)], 0.0) + square
            if recent < threshold * window:
                continue
            recalled = total = 0.0
            for j in range(window):
                then, now = padded[np.uint64(step + j)], padded[np.uint64(step + j + 1)]
                weighted[j] += then * square
                recalled += now * weighted[j]
                if over_all:
                    total += now * (weights[j] + totals[np.uint64(step + j + 1)])
                else:
                    weights[j] += then
                    total += now * weights[j]
            if total > 0:
                mean = recalled / total
    state[0], state[1], state[2] = mean, calm_sum, calm_weight
    for j in range(window):
        state[3 + j] = padded[len(shocks) + j]
        weights[j] += totals[len(shocks) + j] if over_all else 0.0
    return variance
