"""The search for the maximum: over W and the threshold at one mean, and then with the mean free."""

from typing import cast

import numpy as np

from volfit.estimation.problem import Optimum, Problem
from volfit.estimation.search import SearchResult
from volfit.estimation.starts import first_start
from volfit.models.threshold_memory.chance import CHANCE
from volfit.models.threshold_memory.likelihood import RegimeLikelihood
from volfit.models.threshold_memory.process import never_recalls
from volfit.models.threshold_memory.profile import Profile
from volfit.numerics.arrays import Array
from volfit.output.wording import option

_SETTLED = 2.0  # a gain from freeing the mean, below which the profile's mean was about right
_ROUGH = 1e-3  # the tolerance for optima that may not be the highest
_COLLAPSING = (
    "The last returns reach the threshold, and recall cuts the next variance far below them, so "
    "forecasts cannot be trusted. Choose another model, such as GJRGARCH."
)


def _refit(problem: Problem, point: Array, tolerance: float, maxiter: int) -> Optimum:
    """Fit with the regimes fixed, moving the mean only as far as it gives those regimes."""
    likelihood = cast(RegimeLikelihood, problem.likelihood)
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
    for _ in range(7 if tolerance >= _ROUGH else 16):
        found = with_same_regimes(middle := (point + beyond) / 2)
        point, beyond = (point, middle) if found is None else (found, beyond)
    return smooth.pinning(range(k_mean)).local_optimum(point, tolerance, maxiter)


def rivals(problem: Problem, start: Array | None, least_gain: float, maxiter: int) -> list[Optimum]:
    """Rough optima: the best that never recalls, and the best that does if it may gain enough.

    If the threshold is fixed there is only one.
    """
    own, likelihood = problem.specification.own, cast(RegimeLikelihood, problem.likelihood)
    first = problem.feasible(first_start(problem) if start is None else start)
    if first is None or likelihood.process.fault(problem.params(first)[own]):
        raise ValueError(
            f"Infeasible constraints {problem.fixed}: W must be a whole number, and b below 1 "
            f"unless {option('enforce_stationarity', False)}."
        )
    found = [best := _refit(problem, first, _ROUGH, maxiter)]
    for _ in range(3):
        error = best.information[0, 0] ** -0.5 if own.start and problem.box[2, 0] else 0.0
        profile = Profile(problem, problem.params(best.point), error)
        nodes = profile.search(least_gain, likelihood.effort)
        values = [profile.optima[node].value for node in nodes]
        for node, value in zip(nodes, values, strict=True):
            if not (node.rank and least_gain and value + _SETTLED < values[0] + least_gain):
                found.append(_refit(problem, profile.point(node), _ROUGH, maxiter))
        found.sort(key=lambda each: each.value)
        if (best := found[-1]).value < max(values) + _SETTLED:
            break
    kinds = {never_recalls(each.point[own]): each for each in found}
    return [kinds[never] for never in (True, False) if never in kinds]


def _search(
    likelihood: RegimeLikelihood, problem: Problem, start: Array | None, maxiter: int
) -> SearchResult:
    is_strict = likelihood.process.require_evidence
    best, *others = rivals(problem, start, CHANCE * is_strict, maxiter)
    for other in others:
        needed = likelihood.chance_gain(problem.params(other.point)) if is_strict else 10 * _ROUGH
        best = other if other.value > best.value + needed else best
    best = _refit(problem, best.point, likelihood.tolerance, maxiter)
    params = problem.params(best.point)
    filtered = likelihood.filtered(params)
    if likelihood.collapses(params)[-1]:
        filtered = filtered._replace(flaw=_COLLAPSING)
    return SearchResult(best, filtered, [best.point])


class SearchedLikelihood(RegimeLikelihood):
    """The likelihood with that search."""

    search = _search
