"""The mean of past squares, m, in the calm and in the recalling regime.

With x the squared residuals and v their mean over the last W steps:

- calm, ``v[t-1] < threshold``: m weighs ``x[t-1-i]`` by ``exp(-i/W)``.
- recalling: m weighs each past ``x[s]`` that had ``v[s] >= threshold`` by how much the W squares
  before it resemble the last W, ``Σ x[t-j]·x[s-j]``.

That weight is linear in the last W squares, so 2W running sums carry the whole past. Arrays of
squares here are `padded`: they begin with the W values before the first step.
"""

import math

import numpy as np

from volfit.numerics.arrays import Array
from volfit.numerics.jit import kernel, vector_kernel


@vector_kernel
def _recall(padded: Array, step: int, weighted: Array, weights: Array, calm: float) -> float:
    """Remember `step`, and return the recalled mean for the one after it."""
    window = len(weights)
    before, latest = padded[step : step + window], padded[step + 1 : step + window + 1]
    square = padded[step + window]
    numerator = denominator = 0 * square
    for j in range(window):
        weighted[j] += before[j] * square
        weights[j] += before[j]
    for j in range(window):
        numerator += latest[j] * weighted[j]
        denominator += latest[j] * weights[j]
    return numerator / denominator if denominator.real > 0 else calm


@kernel
def recalled(padded: Array, window: int, agitated: Array, calm: Array) -> Array:
    """M at each step, given which steps reach the threshold. Also takes complex numbers."""
    means, sums = calm.copy(), np.zeros((2, window), padded.dtype)
    weighted, weights = sums[0], sums[1]
    for step in range(len(calm) - 1):
        if agitated[step]:
            means[step + 1] = _recall(padded, step, weighted, weights, calm[step + 1])
    return means


@kernel
def window_means(padded: Array, window: int) -> Array:
    """V at each step.

    Each is the end of one block of W squares plus the start of the next. A running sum would
    subtract, and keep the rounding error of a crash long after it had left the window.
    """
    means, rest = np.empty(len(padded) - window), np.zeros(window + 1)
    for first in range(0, len(means), window):
        for j in range(window - 1, -1, -1):
            rest[j] = rest[j + 1] + padded[first + j]
        fresh = 0.0
        for j in range(min(window, len(means) - first)):
            fresh += padded[first + window + j]
            means[first + j] = (rest[j + 1] + fresh) / window
    return means


@kernel
def calm_means(padded: Array, window: int) -> Array:
    """The calm m at each step."""
    means, decay, total, weight = np.empty(len(padded) - window), math.exp(-1 / window), 0.0, 0.0
    for t in range(len(means)):
        total, weight = decay * total + padded[window - 1 + t], decay * weight + 1
        means[t] = total / weight
    return means


def new_state(v0: float, window: int) -> Array:
    """The next m, the calm sum and its total weight, the last W squares, and the 2W sums."""
    return np.concatenate([[v0, v0, 1.0], np.full(window, v0), np.zeros(2 * window)])


@vector_kernel
def advance(a: float, b: float, threshold: float, state: Array, shocks: Array, draw: bool) -> Array:
    """Run the process one step at a time, as simulation must."""
    window = len(state) // 3 - 1
    mean, calm_sum, calm_weight, decay = state[0], state[1], state[2], math.exp(-1 / window)
    weighted, weights = state[3 + window : 3 + 2 * window], state[3 + 2 * window :]
    padded, variance = np.empty(window + len(shocks)), np.empty(len(shocks))
    for j in range(window):
        padded[j] = state[3 + j]
    for step in range(len(shocks)):
        variance[step] = a + b * mean
        square = padded[step + window] = shocks[step] ** 2 * (variance[step] if draw else 1.0)
        calm_sum, calm_weight = decay * calm_sum + square, decay * calm_weight + 1
        mean, total = calm_sum / calm_weight, 0.0
        latest = padded[step + 1 : step + window + 1]
        for j in range(window):
            total += latest[j]
        if total / window >= threshold:
            mean = _recall(padded, step, weighted, weights, mean)
    state[0], state[1], state[2] = mean, calm_sum, calm_weight
    for j in range(window):
        state[3 + j] = padded[len(shocks) + j]
    return variance


@vector_kernel
def _likeness(left: Array, left_first: int, right: Array, right_first: int, window: int) -> float:
    total = 0.0
    for j in range(window):
        total += left[np.uint64(left_first + j)] * right[np.uint64(right_first + j)]
    return total


@vector_kernel
def changes(
    padded: Array, window: int, order: Array, known: int, calm: Array
) -> tuple[Array, Array, Array]:
    """How m changes as the steps in `order`, after the first `known`, reach the threshold.

    Each new step changes m after itself and after the later steps that already recall. Returns
    the place and the new value of each change, and how many there are once each step has joined.
    The first `len(order)` are the values to begin with.
    """
    size = len(order)
    most = size + (size * (size + 1) - known * (known + 1)) // 2
    places, means = np.empty(most, np.int64), np.empty(most)
    ends = np.empty(size - known + 1, np.int64)
    numerator, denominator = np.zeros(size), np.zeros(size)
    weighted, weights = np.zeros(window), np.zeros(window)
    for i in range(size):  # the known steps are in time order
        step = order[i]
        places[i], means[i] = step + 1, calm[step + 1]
        if i < known:
            means[i] = _recall(padded, step, weighted, weights, means[i])
            denominator[i] = _likeness(padded, step + 1, weights, 0, window)
            numerator[i] = means[i] * denominator[i]
    count = ends[0] = size
    for new in range(known, size):
        for i in range(new + 1):
            early, late = (i, new) if order[i] < order[new] else (new, i)
            weight = _likeness(padded, order[late] + 1, padded, order[early], window)
            numerator[late] += weight * padded[order[early] + window]
            denominator[late] += weight
            if late == i and denominator[i] > 0:
                places[count], means[count] = places[i], numerator[i] / denominator[i]
                count += 1
        ends[new - known + 1] = count
    return places[:count], means[:count], ends
