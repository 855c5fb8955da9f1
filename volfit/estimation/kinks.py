"""Optima at which the likelihood has no derivative in the mean.

An equation in |residual| ** p with p <= 1 has a corner or a cusp wherever a residual is 0, and
peaks tend to sit on them. There the gradient never vanishes, so optimality is shown otherwise:
the other parameters are at an optimum with the mean held, and no move of the mean gains.
"""

import numpy as np

from volfit.estimation.climb import Peak, climb
from volfit.estimation.problem import Problem
from volfit.estimation.step import OPTIMAL
from volfit.filtering.mean import Mean
from volfit.numerics.arrays import Array

_MOST_CUSPS = 120  # that are tried at a time
_ROUNDS = 20


def is_on_tie(problem: Problem, point: Array) -> bool:
    """Whether the mean is on the cusp that many returns of 0 share, which no small move leaves."""
    if problem.specification.mean != Mean() or point[0] != 0 or not problem.likelihood.is_stale():
        return False
    return problem.specification.law(problem.params(point)).cusp() < 0.7


def _moves(problem: Problem, peak: Peak) -> list[Array]:
    """Points that differ in the mean: at a range of distances, and on the nearest cusps."""
    likelihood, specification, point = problem.likelihood, problem.specification, peak.point
    shocks = likelihood.shocks(problem.params(point), differentiate=True)
    # The lower the power, the more a cusp stands out from the trend and the further it can win.
    power = problem.cusp(point)
    count = round(2 * (_MOST_CUSPS / 2) ** min(max((1 - power) / 0.4, 0), 1))
    distances = [0.05, 0.003] if power >= 1 else [0.2, 0.025, 0.003, 1e-4, 1e-6, 1e-9, 1e-13]
    moves = []
    for i in np.flatnonzero(problem.box[2, : specification.k_mean]):
        sensitivity = shocks.d_resid[i]
        error = 1 / np.sqrt(np.sum(sensitivity**2))  # about one standard error
        values = point[i] + np.outer([-error, error], distances).ravel()
        if (nearby := 1 / np.sqrt(peak.information[i, i])) < error / 10:  # beside a cusp
            values = np.append(values, point[i] + np.outer([-nearby, nearby], [2, 0.4, 0.08]))
        if specification.mean == Mean():
            on_cusp = likelihood.data.returns  # exact, as a cusp has no width
        else:
            on_cusp = (point[i] - shocks.resid / sensitivity)[sensitivity != 0]
        on_cusp = np.unique(on_cusp[np.abs(on_cusp - point[i]) < 4 * error])
        values = np.append(values, on_cusp[np.argsort(np.abs(on_cusp - point[i]))[:count]])
        if specification.mean == Mean() and likelihood.ties():  # many cusps in one
            values = np.append(values, 0.0)
        for value in np.clip(values[values != point[i]], problem.box[0, i], problem.box[1, i]):
            moves.append(point.copy())
            moves[-1][i] = value
    return moves


def settle_mean(problem: Problem, peak: Peak, tolerance: float, maxiter: int) -> Peak:
    """Alternate between the best move of the mean and a climb in the rest, until none gains."""
    if problem.cusp(peak.point) >= (1 if peak.converged and not peak.mean_held else 2):
        return peak
    if peak.value == -np.inf or (peak.converged and is_on_tie(problem, peak.point)):
        return peak
    iterations, rest = peak.iterations, problem.with_mean_held()
    if not peak.converged:
        peak = climb(rest, peak.point, tolerance, maxiter)
    for _ in range(_ROUNDS):
        moves = _moves(problem, peak)
        values = [problem.value(move) for move in moves]
        highest = np.argsort(values)[::-1]
        # On sharp cusps the other parameters adjust enough for a runner-up to win.
        tried = highest[:3] if problem.cusp(peak.point) < 0.7 and tolerance < 0.01 else highest[:1]
        if len(tried) < 2 and max(values, default=-np.inf) < peak.value + OPTIMAL:
            return peak._replace(iterations=iterations)
        found = max((climb(rest, moves[i], tolerance, maxiter) for i in tried), key=Peak.height)
        if found.value < peak.value + OPTIMAL:
            return peak._replace(iterations=iterations)
        peak, iterations = found, iterations + found.iterations
    return peak._replace(converged=False, iterations=iterations)
