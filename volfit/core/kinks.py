"""Optima at which the likelihood has no derivative in the mean.

An equation in |residual| ** p with p <= 1 has a corner or a cusp wherever a residual is 0, and
peaks tend to sit on them. There the gradient never vanishes, so optimality is shown otherwise:
the other parameters are at an optimum with the mean held, and no move of the mean gains.
"""

import numpy as np

from volfit.core.arguments import Array
from volfit.core.climb import OPTIMAL, Peak, climb
from volfit.core.problem import Problem

_CANDIDATES = 120


def cusp(problem: Problem, point: Array) -> float:
    """The lowest power of |residual| in the likelihood."""
    specification, params = problem.specification, problem.params(point)
    in_process = specification.process.cusp(params[specification.own])
    return min(in_process, specification.law(params).cusp())


def _moves(problem: Problem, point: Array, free: Array, power: float) -> list[Array]:
    """Points that differ in the mean: at a range of distances, and on the nearest cusps."""
    likelihood = problem.likelihood
    shocks = likelihood.shocks(problem.params(point), differentiate=True)
    moves = []
    for i in free:
        sensitivity = shocks.d_resid[i]
        error = 1 / np.sqrt(sensitivity @ sensitivity)  # about one standard error
        shifts = np.outer([-error, error], 10.0 ** -np.arange(1, 7)).ravel()
        values = point[i] + shifts
        if (
            problem.specification.mean.width
            == problem.specification.k_mean
            == 1
            == problem.specification.mean.constant
        ):
            on_cusp = np.unique(likelihood.data.returns)  # exact, as a cusp has no width
        else:
            on_cusp = (point[i] - shocks.resid / sensitivity)[sensitivity != 0]
        distance = np.abs(on_cusp - point[i])
        nearest = np.argsort(distance)[: _CANDIDATES if power < 1 else 4]
        values = np.append(values, on_cusp[nearest[distance[nearest] < 4 * error]])
        for value in np.clip(values, problem.box[0, i], problem.box[1, i]):
            moves.append(point.copy())
            moves[-1][i] = value
    return moves


def settle_mean(problem: Problem, peak: Peak, maxiter: int) -> Peak:
    """Alternate between the best move of the mean and a climb in the rest, until neither gains."""
    power = cusp(problem, peak.point)
    free = np.flatnonzero(problem.box[2, : problem.specification.k_mean]) if power < 2 else []
    if not len(free) or (peak.converged and power >= 1):
        return peak
    box = problem.box.copy()
    box[2, free] = 0.0
    point, iterations = peak.point, peak.iterations
    for _ in range(20):
        peak = climb(problem, point, problem.likelihood.tolerance, maxiter, box=box)
        iterations += peak.iterations
        moves = _moves(problem, peak.point, np.asarray(free), power)
        values = [problem.value(move) for move in moves]
        if max(values) < peak.value + OPTIMAL:
            return peak._replace(iterations=iterations)
        point = moves[int(np.argmax(values))]
    return peak._replace(converged=False, iterations=iterations)
