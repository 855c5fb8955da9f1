"""The compiled parts of the power recursion, in ``s = h^(power/2)``.

A `table` holds the model's own alpha, gamma and beta. A `size` is ``|e|^power``. Before the sample
s is `start`, and so is each shock term unless it is `averaged` over so many first steps.
"""

import math

import numpy as np

from volfit.models._recursions import ALPHA, BETA, GAMMA
from volfit.numerics.arrays import Array
from volfit.numerics.jit import kernel, vector_kernel


@kernel
def as_gjr(table: Array, power: float) -> Array:
    """The weights of sizes, of the sizes of falls, and of s."""
    weights = table.copy()
    for lag in range(table.shape[1]):
        alpha, gamma = table[ALPHA, lag], table[GAMMA, lag]
        weights[ALPHA, lag] = alpha * (1 - gamma) ** power
        weights[GAMMA, lag] = alpha * (1 + gamma) ** power - weights[ALPHA, lag]
    return weights


@vector_kernel
def startup(table: Array, weights: Array, roots: Array, start: float, averaged: int) -> Array:
    """The first state. `roots` are the square roots of the sizes, with the residuals' signs."""
    sizes = falls = 0.0
    for t in range(averaged):
        sizes += roots[t] * roots[t]
        falls += roots[t] * roots[t] * (roots[t] < 0)
    state = np.zeros(table.shape[1] + 1)
    for lag in range(table.shape[1] - 1, -1, -1):
        shock = table[ALPHA, lag] * start
        if averaged:
            shock = (weights[ALPHA, lag] * sizes + weights[GAMMA, lag] * falls) / averaged
        state[lag] = state[lag + 1] + shock + table[BETA, lag] * start
    return state


@vector_kernel
def _add(row: Array, weight: float, series: Array, lag: int, before: float, averaged: int) -> None:
    """Add a series `lag` steps later, led by `before` or by its own mean."""
    if averaged:
        before = 0.0
        for t in range(averaged):
            before += series[t] / averaged
    for t in range(min(lag, len(row))):
        row[t] += weight * before
    later = row[lag:]
    for t in range(len(later)):
        later[t] += weight * series[t]


@vector_kernel
def direct_effects(
    orders: tuple[int, int, int],
    table: Array,
    power: float,
    path: tuple[Array, Array, Array, Array],
    d_resid: Array,
    start: float,
    d_start: Array,
    averaged: int,
    rows: Array,
) -> None:
    """Add what each parameter but the intercept adds to s, before beta carries that on.

    `path` is the residuals, the logarithms of their magnitudes, the roots of their sizes, and s.
    `d_start` runs over the mean's parameters and then the power.
    """
    (p, o, q), (resid, log_abs, roots, level), k = orders, path, len(d_resid)
    by_power = rows[k + 1 + p + o + q]
    term, effect = np.empty(len(resid)), np.empty(len(resid))
    for lag in range(1, p + 1):
        alpha, gamma = table[ALPHA, lag - 1], table[GAMMA, lag - 1]
        rise, fall = max(1 - gamma, 1e-300), max(1 + gamma, 1e-300)
        on_rise, on_fall, log_rise, log_fall = (
            rise**power,
            fall**power,
            math.log(rise),
            math.log(fall),
        )
        for t in range(len(resid)):
            term[t] = roots[t] * roots[t] * (on_rise if resid[t] > 0 else on_fall)
            effect[t] = term[t] * (log_abs[t] + (log_rise if resid[t] > 0 else log_fall))
        _add(rows[k + lag], 1.0, term, lag, start, averaged)
        _add(by_power, alpha, effect, lag, d_start[k], averaged)
        if lag <= o:
            for t in range(len(resid)):
                effect[t] = term[t] * (-1 / rise if resid[t] > 0 else 1 / fall)
            _add(rows[k + p + lag], alpha * power, effect, lag, 0.0, averaged)
        for i in range(k):
            for t in range(len(resid)):
                effect[t] = power * term[t] / (resid[t] + (resid[t] == 0)) * d_resid[i, t]
            _add(rows[i], alpha, effect, lag, d_start[i], averaged)
    for lag in range(1, q + 1):
        _add(rows[k + p + o + lag], 1.0, level, lag, start, 0)
        for i in range(k + 1):
            row = rows[i] if i < k else by_power
            for t in range(min(lag, len(row))):
                row[t] += table[BETA, lag - 1] * d_start[i]
