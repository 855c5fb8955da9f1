"""The forward filter over the grid, carrying the derivatives of the distribution with it."""

import math

import numpy as np

from volfit.core.arguments import Array
from volfit.core.jit import vector_kernel

#: The filter moves the distribution and its derivatives in groups of so many rows.
GROUP = 4


@vector_kernel
def _predict(
    first: Array, length: Array, weights: Array, slopes: Array, now: Array, then: Array, by_b: int
) -> None:
    """Move each row of `now` on by one step, into `then`; row `by_b` is the derivative in B."""
    for target in range(len(first)):
        start, count = first[target], length[target]
        for row in range(0, len(now), GROUP):
            one = two = three = four = pushed = 0.0
            for k in range(count):
                weight, source = weights[target, k], start + np.uint64(k)
                one += weight * now[row, source]
                two += weight * now[row + 1, source]
                three += weight * now[row + 2, source]
                four += weight * now[row + 3, source]
                pushed += slopes[target, k] * now[0, source]
            then[row, target], then[row + 1, target] = one, two
            then[row + 2, target], then[row + 3, target] = three, four
        if by_b:
            then[by_b, target] += pushed


@vector_kernel
def forward(
    band: tuple[Array, Array, Array, Array],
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
    moved on in place. `density`, `slope` and `d_shape` are the law's at each step and state, and
    `d_z` is the derivative of z/u. `predicted` takes the distribution before each step, and
    `results` the step's log density followed by its scores.
    """
    first, length, weights, slopes = band
    k, top = results.shape[1] - 1, 0.0
    now, joint, effect = np.zeros_like(state), np.empty(len(u)), np.empty(len(u))
    for t in range(len(density)):
        total = 0.0
        for g in range(len(u)):
            predicted[t, g] = state[0, g]
            joint[g] = density[t, g] * u[g]
            total += max(state[0, g], floor) * joint[g]
        results[t, 0] = math.log(total)
        for g in range(len(u)):
            joint[g] /= total
            now[0, g] = max(state[0, g], floor) * joint[g]
        top = max(top, now[0, len(u) - 1])
        for p in range(k):
            shape = p - k + len(d_shape)
            if shape >= 0:
                for g in range(len(u)):
                    effect[g] = d_shape[shape, t, g]
            else:
                for g in range(len(u)):
                    effect[g] = slope[t, g] * u[g] * d_z[p, t]
            score = 0.0
            for g in range(len(u)):
                now[p + 1, g] = state[p + 1, g] * joint[g] + now[0, g] * effect[g]
                score += now[p + 1, g]
            for g in range(len(u)):
                now[p + 1, g] -= score * now[0, g]
            results[t, p + 1] = score
        _predict(first, length, weights, slopes, now, state, by_b)
    return top
