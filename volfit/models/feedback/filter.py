"""The forward filter over the grid, carrying the derivatives of the distribution with it."""

import math

import numpy as np

from volfit.numerics.arrays import Array
from volfit.numerics.jit import vector_kernel

_ONE, _TWO, _THREE = np.uint64(1), np.uint64(2), np.uint64(3)  # unsigned, so indices cannot wrap


@vector_kernel
def _add_moved(spans: Array, weights: Array, now: Array, then: Array) -> None:
    """Add to each row of `then` a matrix, as in `Diagonals`, times that of the padded `now`."""
    for group in range(len(spans)):
        target, count, source = spans[group, 0], spans[group, 1], spans[group, 2]
        for row in range(len(then)):
            for g in range(count):
                then[row, target + g] += (
                    weights[group, 0, g] * now[row, source + g]
                    + weights[group, 1, g] * now[row, source + g + _ONE]
                    + weights[group, 2, g] * now[row, source + g + _TWO]
                    + weights[group, 3, g] * now[row, source + g + _THREE]
                )


@vector_kernel
def forward(
    diagonals: tuple[Array, Array, Array, int],
    floor: float,
    u: Array,
    state: Array,
    density: Array,
    slope: Array,
    d_shape: Array,
    d_z: Array,
    by_b: int,
    predicted: Array,
    results: Array,
) -> float:
    """Filter a block of observations, and return the most weight that the top state had.

    `state` is the predicted distribution, with its derivative in each parameter below, and is
    moved on in place; row `by_b` is the derivative in B. `density`, `slope` and `d_shape` are the
    law's at each step and state, and `d_z` is the derivative of z/u. `predicted` takes the
    distribution before each step, and `results` the step's log density followed by its scores.
    """
    spans, weights, slopes, margin = diagonals
    k, size, top = len(state) - 1, len(u), 0.0
    padded, joint, pull = np.zeros((k + 1, size + 2 * margin)), np.empty(size), np.empty(size)
    now = padded.reshape(-1)[margin:]
    filtered, moved_by_b, cells = now[:size], state[by_b : by_b + (by_b > 0)], state.reshape(-1)
    for t in range(len(density)):
        total = 0.0
        for g in range(size):
            predicted[t, g] = state[0, g]
        for g in range(size):
            joint[g] = density[t, g] * u[g]
            total += max(state[0, g], floor) * joint[g]
        results[t, 0] = math.log(total)
        for g in range(size):
            joint[g] /= total
            filtered[g] = max(state[0, g], floor) * joint[g]
        top = max(top, filtered[size - 1])
        for p in range(k):
            shape, row, score = p - k + len(d_shape), np.uint64((p + 1) * padded.shape[1]), 0.0
            if shape >= 0:
                for g in range(size):
                    pull[g] = filtered[g] * d_shape[shape, t, g]
                    score += state[p + 1, g] * joint[g] + pull[g]
            else:
                weight = d_z[p, t]
                for g in range(size):
                    pull[g] = filtered[g] * slope[t, g] * u[g] * weight
                    score += state[p + 1, g] * joint[g] + pull[g]
            for g in range(size):
                now[row + np.uint64(g)] = state[p + 1, g] * joint[g] + pull[g] - score * filtered[g]
            results[t, p + 1] = score
        for i in range(len(cells)):
            cells[i] = 0.0
        _add_moved(spans, weights, padded, state)
        _add_moved(spans, slopes, padded, moved_by_b)
    return top
