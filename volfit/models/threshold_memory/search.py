"""The search for the maximum: over W and the threshold at one mean, and then with the mean free."""

import numpy as np

from volfit.estimation.problem import Optimum, Problem
from volfit.estimation.search import Estimate
from volfit.estimation.starts import first_start
from volfit.models.threshold_memory.likelihood import FEW, RegimeLikelihood
from volfit.models.threshold_memory.process import never_recalls
from volfit.models.threshold_memory.profile import LUCK, Profile
from volfit.numerics.arrays import Array

_REFITTED, _CLOSE = 8, 0.75  # so many nodes, so near the highest, get the mean set free
_ROUGH = 1e-3  # the tolerance for optima that may not be the highest
_COLLAPSING = (
    "The last returns reach the threshold, and recall cuts the next variance far below them, so "
    "forecasts cannot be trusted. Choose another model, such as GJRGARCH."
)


def _refit(problem: Problem, point: Array, tolerance: float, maxiter: int) -> Optimum:
    """Fit with the regimes fixed, moving the mean only as far as it gives those regimes."""
    likelihood: RegimeLikelihood = problem.likelihood  # type: ignore[assignment]
    k_mean, agitated = problem.specification.k_mean, likelihood.agitated(problem.params(point))

    def with_same_regimes(moved: Array) -> Array | None:
        moved = moved.copy()
        if "threshold" not in problem.fixed:
            moved[k_mean + 2] = likelihood.centred_threshold(problem.params(moved), agitated)
        found = likelihood.agitated(problem.params(moved))
        return moved if np.array_equal(found, agitated) else None

    smooth = problem.on(likelihood.near(problem.params(point)))
    optimum = smooth.local_optimum(point, tolerance, maxiter)
    if (found := with_same_regimes(optimum.point)) is not None:
        return optimum._replace(point=found)
    beyond = optimum.point
    for _ in range(7):
        found = with_same_regimes(middle := (point + beyond) / 2)
        point, beyond = (point, middle) if found is None else (found, beyond)
    return smooth.pinning(range(k_mean)).local_optimum(point, tolerance, maxiter)


def _contenders(problem: Problem, profile: Profile) -> list[Array]:
    """The points of the highest pairs that are no spikes, down to the best that never recalls.

    Cutting the variance to nearly nothing on a few days gains a little whenever those days happen
    to be quiet. Such a threshold says nothing of the returns, and ruins the next crisis's forecast.
    """
    likelihood: RegimeLikelihood = problem.likelihood  # type: ignore[assignment]
    ranked = sorted(profile.optima.items(), key=lambda item: -item[1].value)
    never = next(optimum for node, optimum in ranked if not node.rank)
    proper = []
    for node, optimum in ranked:
        point = np.append(profile.mean(node.shift), optimum.point)
        is_safe = optimum is never or node.rank >= FEW or optimum.value > never.value + LUCK
        if is_safe or not likelihood.collapses(problem.params(point)).any():
            proper.append(optimum._replace(point=point))
        if optimum is never or len(proper) == _REFITTED:
            break
    return [each.point for each in proper if each.value >= proper[0].value - _CLOSE]


def _search(
    likelihood: RegimeLikelihood, problem: Problem, start: Array | None, maxiter: int
) -> Estimate:
    own = problem.specification.own
    first = problem.feasible(first_start(problem) if start is None else start)
    if first is None or likelihood.process.fault(problem.params(first)[own]):
        raise ValueError(
            f"Infeasible constraints {problem.fixed}: W must be a whole number, and b below 1 "
            "unless enforce_stationarity=False."
        )

    def merit(optimum: Optimum) -> float:  # of equals, the one that never recalls
        return optimum.value + 10 * _ROUGH * never_recalls(optimum.point[own])

    best = _refit(problem, first, _ROUGH, maxiter)
    for _ in range(3):
        error = best.information[0, 0] ** -0.5 if own.start and problem.box[2, 0] else 0.0
        profile = Profile(problem, problem.params(best.point), error)
        profile.search(likelihood.effort)
        points = _contenders(problem, profile)
        best = max([best, *(_refit(problem, each, _ROUGH, maxiter) for each in points)], key=merit)
        if best.value < profile.best + 2:
            break  # the mean was about right
    best = _refit(problem, best.point, likelihood.tolerance, maxiter)
    params = problem.params(best.point)
    filtered = likelihood.filtered(params)
    if likelihood.collapses(params)[-1]:
        filtered = filtered._replace(flaw=_COLLAPSING)
    return Estimate(best, filtered, [best.point])


class SearchedLikelihood(RegimeLikelihood):
    """The likelihood with that search."""

    search = _search
