"""The search for the maximum: over W and threshold at one mean, then over the mean.

The mean matters twice. With the regimes held it is a smooth parameter like any other; but it also
sets the order in which steps reach a falling threshold, and so which regimes there can be.
"""

import math
from operator import attrgetter

import numpy as np

from volfit.estimation.problem import Optimum, Problem
from volfit.estimation.search import Estimate, search
from volfit.estimation.starts import first_start
from volfit.models.threshold_memory.likelihood import RegimeLikelihood
from volfit.models.threshold_memory.profile import WITHIN_REACH, Profile
from volfit.numerics.arrays import Array

# For 5,000 returns: the most pairs of W and threshold to try, to refit with the mean free, and
# other means to try on each side.
_PAIRS, _REFITTED, _MEANS = 3000, 8, 4
_RIVALS = 3  # pairs that are tried at those means
_LUCK = 2.5  # what a lucky order of steps may add to the log-likelihood
_ROUGH = 1e-3  # the tolerance for optima that may not be the highest


class RegimeSearch:
    """The optima found so far, each with its mean fitted."""

    def __init__(self, likelihood: RegimeLikelihood, problem: Problem, maxiter: int) -> None:
        self._likelihood, self._problem, self._maxiter = likelihood, problem, maxiter
        self._k_mean = problem.specification.k_mean
        # Short samples have the roughest profiles, and there a pair costs least.
        self._work = likelihood.effort * min(max(5000 / likelihood.nobs, 1), 10)
        self._optima: list[Optimum] = []
        self._unfitted: list[Optimum] = []  # the pairs of the last profile, at its mean

    @property
    def _best(self) -> Optimum:
        return max(self._optima, key=attrgetter("value"))

    def run(self, start: Array | None) -> Optimum:
        """Search, beginning at the point `start` if there is one."""
        problem, process = self._problem, self._likelihood.process
        first = problem.feasible(first_start(problem) if start is None else start)
        if first is None or process.fault(problem.params(first)[problem.specification.own]):
            raise ValueError(
                f"Infeasible constraints {problem.fixed}: W must be a whole number, and b below 1 "
                "unless enforce_stationarity=False."
            )
        self._optima.append(self._polish(first, _ROUGH))
        for _ in range(3):
            at_given_mean = self._search_pairs(before := self._best)
            if self._best.value < at_given_mean + 2 or self._best is before:
                break  # the mean was about right
        if self._k_mean and problem.box[2, 0] > 0 and "threshold" not in problem.fixed:
            self._search_means()
        return self._polish(self._best.point, self._likelihood.tolerance)

    def _search_pairs(self, known: Optimum) -> float:
        """Search at a known optimum's mean, and return the highest value there."""
        params = self._problem.params(known.point)
        profile = Profile(self._problem, params)
        hope = max(self._likelihood.noise(params), 1.0) * self._work**0.25
        profile.search(int(_PAIRS * self._work), hope)
        count = int(_REFITTED * min(self._work, 5 * self._likelihood.effort))
        self._refit(profile, known.point, count)
        mean = known.point[: self._k_mean]
        self._unfitted = [
            optimum._replace(point=np.append(mean, optimum.point))
            for optimum in profile.optima.values()
            if optimum.value > profile.best - 2 * _LUCK
        ]
        return profile.best

    def _rivals(self, luck: float) -> list[tuple[Optimum, int]]:
        """The highest pair of each neighbourhood that luck could make the best, with its rank."""
        found: dict[tuple[float, int], tuple[Optimum, int]] = {}
        for optimum in sorted(self._optima + self._unfitted, key=attrgetter("value"), reverse=True):
            if optimum.value + luck < self._best.value or len(found) >= _RIVALS * self._work**0.5:
                break
            rank = int(self._likelihood.agitated(self._problem.params(optimum.point))[:-1].sum())
            found.setdefault((optimum.point[self._k_mean + 3], round(rank**0.5)), (optimum, rank))
        return list(found.values())

    def _search_means(self) -> None:
        """Try the rivals at the means that cost less than a lucky order of steps may gain."""
        problem, best = self._problem, self._best
        luck = _LUCK * self._likelihood.effort**0.25
        optima, error = self._rivals(luck), 1 / math.sqrt(best.information[0, 0])
        shifts = np.linspace(-1, 1, 2 * round(_MEANS * math.sqrt(self._work)) + 1)
        for shift in sorted(shifts * np.abs(shifts) ** 0.3 * math.sqrt(1.5 * luck), key=abs):
            point = best.point.copy()
            point[0] += shift * error
            profile = Profile(problem, problem.params(point))
            # Only pairs this high could pass the best once the mean is refitted.
            profile.best = self._best.value + WITHIN_REACH - 0.2 - shift**2 / 8
            for optimum, rank in optima:
                if optimum.value + luck - shift**2 / 2 > self._best.value:
                    profile.search_around(
                        optimum._replace(point=optimum.point[self._k_mean :]), rank
                    )
            self._refit(profile, point, 2)

    def _refit(self, profile: Profile, point: Array, count: int) -> None:
        """Set the mean free for the highest pairs of a profile at the mean in `point`."""
        highest = sorted(profile.optima.values(), key=attrgetter("value"), reverse=True)[:count]
        self._optima += [
            self._polish(np.append(point[: self._k_mean], optimum.point), _ROUGH)
            for optimum in highest
            if optimum.value > profile.best - WITHIN_REACH
        ]

    def _with_regimes(self, point: Array, agitated: Array) -> Array | None:
        """The point with a threshold that gives these regimes, if there is one."""
        problem, point = self._problem, point.copy()
        if "threshold" not in problem.fixed:
            threshold = self._likelihood.centred_threshold(problem.params(point), agitated)
            point[self._k_mean + 2] = threshold
        found = self._likelihood.agitated(problem.params(point))
        return point if np.array_equal(found[:-1], agitated[:-1]) else None

    def _polish(self, point: Array, tolerance: float) -> Optimum:
        """Fit with the regimes held, moving the mean only as far as it gives those regimes."""
        problem, params = self._problem, self._problem.params(point)
        smooth, agitated = (
            problem.on(self._likelihood.near(params)),
            self._likelihood.agitated(params),
        )
        optimum = smooth.local_optimum(point, tolerance, self._maxiter)
        if (found := self._with_regimes(optimum.point, agitated)) is not None:
            return optimum._replace(point=found)
        beyond = optimum.point
        for _ in range(7):
            middle = (point + beyond) / 2
            found = self._with_regimes(middle, agitated)
            point, beyond = (point, middle) if found is None else (found, beyond)
        return smooth.pinning(range(self._k_mean)).local_optimum(point, tolerance, self._maxiter)


@search.register
def _(
    likelihood: RegimeLikelihood, problem: Problem, start: Array | None, maxiter: int
) -> Estimate:
    best = RegimeSearch(likelihood, problem, maxiter).run(start)
    return Estimate(best, likelihood.filtered(problem.params(best.point)), [best.point])
