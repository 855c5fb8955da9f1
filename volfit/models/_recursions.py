"""The linear recursion behind the GARCH family, and the recursions of derivatives.

``h[t] = intercept[t] + Σ (alpha[i] + gamma[i]·(e[t-i] < 0))·e[t-i]² + Σ beta[i]·h[t-i]``

A `table` has the rows alpha, gamma and beta, and a column a lag. The state holds what the past
adds to each coming variance, so it is all that a forecast needs.
"""

import numpy as np

from volfit.numerics.arrays import Array
from volfit.numerics.jit import kernel, vector_kernel

ALPHA, GAMMA, BETA = range(3)


@kernel
def advance(table: Array, state: Array, shocks: Array, draw: bool, variance: Array) -> Array:
    """Run the recursion. `variance` holds the intercepts on entry; `state` ends in a 0."""
    alpha, gamma, beta = table[ALPHA, 0], table[GAMMA, 0], table[BETA, 0]
    # The first lag stays in registers, so that each step waits for one multiplication only.
    h, slope, offset = 0.0, 0.0, state[0]
    for t in range(len(shocks)):
        h = variance[t] = slope * h + (offset + variance[t])
        square = shocks[t] * shocks[t]
        falling = square * (shocks[t] < 0)
        news = alpha * square + gamma * falling
        slope, offset = (beta + news, state[1]) if draw else (beta, state[1] + news)
        if draw:
            square, falling = square * h, falling * h
        for lag in range(1, table.shape[1]):
            state[lag] = (
                state[lag + 1]
                + table[ALPHA, lag] * square
                + table[GAMMA, lag] * falling
                + table[BETA, lag] * h
            )
    state[0] = slope * h + offset
    return variance


@kernel
def startup(table: Array, v0: float) -> Array:
    """The state when every past square and variance is v0, and half of each square is a fall's."""
    state = np.zeros(table.shape[1] + 1)
    for lag in range(table.shape[1] - 1, -1, -1):
        weight = table[ALPHA, lag] + table[GAMMA, lag] / 2 + table[BETA, lag]
        state[lag] = state[lag + 1] + weight * v0
    return state


@kernel
def propagate(rows: Array, beta: Array) -> Array:
    """Add ``Σ beta[i]·row[t-1-i]`` to each ``row[t]`` in turn, in place."""
    order = len(beta)
    while order and beta[order - 1] == 0:
        order -= 1
    for r in range(len(rows) if order else 0):
        row, done = rows[r], 1
        if order == 1:
            # Four steps at once wait for only one multiplication by the last.
            b, last, done = beta[0], 0.0, len(row) - len(row) % 4
            b2, b3, b4 = b * b, b * b * b, b * b * b * b
            for block in range(len(row) // 4):
                t = 4 * block
                first = row[t]
                second = row[t + 1] + b * first
                third = row[t + 2] + b * second
                fourth = row[t + 3] + b * third
                row[t] = first + b * last
                row[t + 1] = second + b2 * last
                row[t + 2] = third + b3 * last
                row[t + 3] = last = fourth + b4 * last
        for t in range(done, len(row)):
            for lag in range(min(order, t)):
                row[t] += beta[lag] * row[t - 1 - lag]
    return rows


@kernel
def propagate_varying(rows: Array, feedback: Array) -> Array:
    """Add ``Σ feedback[i, t-1-i]·row[t-1-i]`` to each ``row[t]`` in turn, in place."""
    done = 1
    if len(feedback) == 1:  # two steps at once, as in `propagate`
        weights, done = feedback[0], rows.shape[1] - 1 + rows.shape[1] % 2
        for r in range(len(rows)):
            row = rows[r]
            last = row[0]
            for pair in range((len(row) - 1) // 2):
                t = 2 * pair
                first = row[t + 1]
                row[t + 1] = first + weights[t] * last
                last = row[t + 2] + weights[t + 1] * first + weights[t + 1] * weights[t] * last
                row[t + 2] = last
    for t in range(done, rows.shape[1]):
        for lag in range(min(len(feedback), t)):
            weight = feedback[lag, t - 1 - lag]
            for r in range(len(rows)):
                rows[r, t] += weight * rows[r, t - 1 - lag]
    return rows


@vector_kernel
def _add_lagged(row: Array, weight: float, series: Array, lag: int, before: float) -> None:
    if weight != 0:
        for t in range(min(lag, len(row))):
            row[t] += weight * before
        later = row[lag:]
        for t in range(len(later)):
            later[t] += weight * series[t]


@vector_kernel
def differentiate(
    table: Array,
    d_table: Array,
    resid: Array,
    d_resid: Array,
    v0: float,
    d_v0: Array,
    variance: Array,
    rows: Array,
) -> Array:
    """Complete the variance's derivatives in `rows`, which hold the intercept's on entry.

    The first rows follow `d_resid` and `d_v0`, and the others `d_table`.
    """
    k_mean, asymmetric = len(d_resid), False
    for r in range(len(d_table)):
        asymmetric |= d_table[r, GAMMA, 0] != 0
    square, falling = np.empty(len(resid)), np.empty(len(resid) if asymmetric else 0)
    for r in range(k_mean + 1):  # the squares' derivatives, and last the squares
        factor, other = (2.0, d_resid[r]) if r < k_mean else (1.0, resid)
        for t in range(len(square)):
            square[t] = factor * resid[t] * other[t]
        for t in range(len(falling)):
            falling[t] = square[t] * (resid[t] < 0)
        before = d_v0[r] if r < k_mean else v0
        for target in range(r, r + 1 if r < k_mean else len(rows)):
            row, weights = rows[target], table if r < k_mean else d_table[target - k_mean]
            for lag in range(table.shape[1]):
                _add_lagged(row, weights[ALPHA, lag], square, lag + 1, before)
                _add_lagged(row, weights[GAMMA, lag], falling, lag + 1, before / 2)
                if r < k_mean:
                    for t in range(min(lag + 1, len(row))):
                        row[t] += weights[BETA, lag] * before
                else:
                    _add_lagged(row, weights[BETA, lag], variance, lag + 1, before)
    return propagate(rows, table[BETA])


def lagged(series: Array, lag: int, before: Array | float) -> Array:
    """Series, along the last axis, moved `lag` steps later, with `before` ahead of them."""
    moved = np.empty_like(series)
    moved[..., :lag] = np.asarray(before)[..., None]
    moved[..., lag:] = series[..., :-lag]
    return moved
