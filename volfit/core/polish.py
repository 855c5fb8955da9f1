"""The end of a search: from roughly known peaks to the highest, in full precision."""

from collections.abc import Sequence

import numpy as np

from volfit.core.arguments import Array
from volfit.core.climb import Peak, climb
from volfit.core.kinks import settle_mean
from volfit.core.likelihood import Likelihood
from volfit.core.problem import Problem
from volfit.core.starts import first_start

_CONTENDERS = 3  # runners-up that are polished too


def _onward(problem: Problem, peak: Peak, maxiter: int, pinned: Sequence[int] = ()) -> Peak:
    moving = (problem.with_mean_held() if peak.mean_held else problem).pinning(pinned)
    spare = max(maxiter - peak.iterations, 0)
    higher = climb(moving, peak.point, problem.likelihood.tolerance, spare)
    return higher._replace(
        iterations=peak.iterations + higher.iterations, mean_held=peak.mean_held or higher.mean_held
    )


def _polished(problem: Problem, peak: Peak, maxiter: int) -> Peak:
    if peak.iterations >= maxiter or peak.is_spoilt:
        return peak
    if not (peak.gain < problem.likelihood.tolerance and peak.converged):
        peak = _onward(problem, peak, maxiter)
    if not peak.converged:  # a corner in a scanned parameter may have stalled the others
        peak = _onward(problem, peak, maxiter, problem.specification.scanned)
        peak = _onward(problem, peak, maxiter)
    if peak.mean_held and problem.cusp(peak.point) >= 2:  # the climb has left the kinks behind
        peak = _onward(problem, peak._replace(mean_held=False), maxiter)
    return settle_mean(problem, peak, problem.likelihood.tolerance, maxiter)


def highest(problem: Problem, peaks: list[Peak], maxiter: int) -> Peak:
    """Polish the highest peak, and those among kinks that a move of the mean may raise above it."""
    best, *others = sorted(peaks, key=Peak.height, reverse=True)
    best = _polished(problem, best, maxiter)
    for peak in others[:_CONTENDERS]:
        hope = 3.0 if problem.cusp(peak.point) < 1 else 0.3 * peak.mean_held
        if peak.value + hope > best.value + 1e-4:
            best = max(best, _polished(problem, peak, maxiter), key=Peak.height)
    return best


def in_user_units(problem: Problem, peak: Peak, likelihood: Likelihood) -> tuple[Array, bool]:
    """The estimate for the user's `likelihood`, and whether it converged.

    Changing units rounds, which must not take the estimate off a cusp or over a wall.
    """
    params = problem.user_params(peak.point)
    if problem.cusp(peak.point) < 1 and problem.specification.mean.constant:
        returns = likelihood.data.returns
        nearest = returns[np.abs(returns - params[0]).argmin()]
        if abs(nearest - params[0]) <= 1e-15 * abs(nearest):
            params[0] = nearest
    if not problem.specification.process.has_spikes or likelihood.value(params) > -np.inf:
        return params, peak.is_maximum
    for share in np.geomspace(1e-14, 1, 15):
        params = problem.user_params(peak.point + share * (first_start(problem) - peak.point))
        if likelihood.value(params) > -np.inf:
            break
    return params, False
