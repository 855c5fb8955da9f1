"""The end of a search: from roughly known peaks to the highest, in full precision."""

from collections.abc import Sequence

import numpy as np

from volfit.estimation.climb import Peak, climb
from volfit.estimation.kinks import settle_mean
from volfit.estimation.problem import Problem
from volfit.estimation.starts import first_start
from volfit.filtering.likelihood import Likelihood
from volfit.numerics.arrays import Array

_CONTENDERS = 3  # runners-up that are polished too
_NOTICED = 1e-3  # a gain that shows a point to be no maximum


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


def _higher_neighbour(problem: Problem, peak: Peak) -> Array | None:
    """A point higher than the peak, a twentieth of a standard error along some coordinate."""
    steps = np.minimum(0.05 / np.sqrt(np.diag(peak.information) + 1e-12), 0.01)
    moves = np.diag(steps)[problem.box[2] > 0]
    if problem.likelihood.is_stale():  # runs of zeros make it rough on finer scales too
        moves = np.vstack([moves, moves / 3, moves / 6, moves / 20])
    for move in (*moves, *-moves):
        point = problem.feasible(peak.point + move)
        if point is not None and problem.value(point) > peak.value + _NOTICED:
            return point
    return None


def _checked(problem: Problem, peak: Peak, maxiter: int) -> Peak:
    """Hold the claim of convergence, which rests on derivatives, against values alone."""
    for _ in range(5):
        if not peak.is_maximum or (point := _higher_neighbour(problem, peak)) is None:
            return peak
        moved = peak._replace(point=point, value=problem.value(point), gain=np.inf)
        peak = _polished(problem, moved, maxiter)
    return peak._replace(converged=False)


def highest(problem: Problem, peaks: list[Peak], maxiter: int) -> Peak:
    """Polish the highest peak, and those among kinks that a move of the mean may raise above it."""
    best, *others = sorted(peaks, key=Peak.height, reverse=True)
    best = _polished(problem, best, maxiter)
    for peak in others[:_CONTENDERS]:
        hope = 3.0 if problem.cusp(peak.point) < 1 else 0.3 * peak.mean_held
        if peak.value + hope > best.value + 1e-4:
            best = max(best, _polished(problem, peak, maxiter), key=Peak.height)
    is_plain = not others and not (best.mean_held and problem.cusp(best.point) < 1)
    is_plain = is_plain and not problem.likelihood.is_stale()
    return best if is_plain else _checked(problem, best, maxiter)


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
