"""The peaks that stale prices raise.

Returns of exactly 0 reward a mean of exactly 0, a law with a spike there, and a variance that
sinks during their runs. No usual start leads to those peaks.
"""

import numpy as np

from volfit.estimation.climb import climb
from volfit.estimation.peaks import PATIENCE, Peaks
from volfit.estimation.problem import Problem
from volfit.estimation.starts import first_start, other_starts
from volfit.filtering.mean import Mean
from volfit.inputs.parameters import INTERCEPT_FLOOR
from volfit.numerics.arrays import Array

_NEAR = 30.0  # a gap in log-likelihood that other starts might close


def try_ties(peaks: Peaks, first: Array, tried: Array) -> None:
    """Look for them, after the usual starts were `tried` with the law at that point.

    Only a model without a mean does; one with a mean gets its optimum as a nested model's.
    """
    problem, specification = peaks.problem, peaks.problem.specification
    if specification.k_mean or not specification.parameters or not problem.likelihood.is_stale():
        return
    if specification.law_type.parameters:
        _try_spike(peaks, first, tried)
    if specification.parameters[0].lower == INTERCEPT_FLOOR:
        for point in other_starts(problem, first, peaks.best.point):
            peaks.climb_from(np.append(INTERCEPT_FLOOR, point[1:]))


def _try_spike(peaks: Peaks, first: Array, tried: Array) -> None:
    problem, shape = peaks.problem, peaks.problem.specification.own.stop
    params = problem.params(first).copy()
    params[shape] = 1.02 * problem.specification.parameters[shape].lower
    if problem.params(tried)[shape] < 1.02 * params[shape]:
        return
    if (start := problem.feasible(problem.point(params))) is not None:
        spike = climb(problem.pinning(range(shape, len(start))), start, 0.01, PATIENCE)
        if spike.value > peaks.best.value - _NEAR:
            peaks.climb_from(spike.point)
            peaks.scout_from(other_starts(problem, first, spike.point))


def is_tied_to_zero(problem: Problem) -> bool:
    """Whether ties all but fix the mean at 0, and a wide search would take minutes."""
    likelihood = problem.likelihood
    if not likelihood.is_costly or problem.specification.mean != Mean() or problem.fixed:
        return False
    return likelihood.ties() > (0.2 if likelihood.nobs > 500 else 0.5)


def best_at_zero(problem: Problem, maxiter: int) -> Array:
    """The highest point with the law's mode on the ties: no mean, and no skew."""
    first = np.append(0.0, first_start(problem)[1:])
    skew = range(problem.specification.own.stop + 1, len(first))
    peaks = Peaks(problem.with_mean_held().pinning(skew), maxiter)
    peaks.climb_from(first)
    tried = -np.inf  # starts borrow from the best peak, so a much better one gives new starts
    while not peaks.best.is_limited and peaks.best.value > tried + _NEAR:
        tried = peaks.best.value
        peaks.scout_from(other_starts(problem, first, peaks.best.point))
    return peaks.best.point
