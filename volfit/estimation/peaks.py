"""The distinct peaks of one problem, and the climbs that add to them."""

import math
from collections.abc import Iterable

from volfit.estimation.climb import Peak, climb
from volfit.estimation.kinks import is_on_tie, settle_mean
from volfit.estimation.problem import Problem
from volfit.numerics.arrays import Array

#: The tolerance for peaks that may not be the highest, and the most steps towards one.
ROUGH, PATIENCE = 1e-4, 80
_FRUITLESS = 5  # climbs without an end, after which the likelihood counts as degenerate
_FAR = 300.0  # a scout so far below the best is left: a basin worth a climb has a better start
_SHARP = 0.4  # a power of |residual| whose cusps outweigh the slope in the mean


class Peaks:
    """The peaks found so far."""

    def __init__(self, problem: Problem, maxiter: int) -> None:
        self.problem, self.maxiter = problem, maxiter
        self.found: list[Peak] = []

    @property
    def best(self) -> Peak:
        """The highest peak."""
        return max(self.found, key=Peak.height)

    def climb_from(self, near: Array, tolerance: float | None = None) -> None:
        """Climb from the feasible point nearest to `near`, and keep the peak if it is new."""
        if (point := self.problem.feasible(near)) is not None:
            self._climb(self._moving_at(point), point, tolerance)

    def scout_from(self, starts: Iterable[Array]) -> None:
        """Climb from each start, first with the scanned parameters held to stay in its basin."""
        for near in starts:
            if sum(not peak.converged for peak in self.found) > _FRUITLESS:
                return
            if (point := self.problem.feasible(near)) is not None:
                self._scout(self._moving_at(point), point)

    def _moving_at(self, point: Array) -> Problem:
        return self.problem.with_mean_held() if is_on_tie(self.problem, point) else self.problem

    def _scout(self, problem: Problem, point: Array) -> None:
        if not (scanned := problem.specification.scanned):
            return self._climb(problem, point)
        scouting, rough = problem.pinning(scanned), (0.1, min(self.maxiter, 8))
        if problem.cusp(point) < _SHARP:  # such a basin shows only with the mean on a cusp
            scout = settle_mean(scouting, climb(scouting.with_mean_held(), point, *rough), *rough)
            return self._climb(problem.with_mean_held(), scout.point)
        scout = climb(scouting, point, *rough)
        is_low = self.found and scout.converged and scout.value < self.best.value - _FAR
        if not is_low or problem.likelihood.is_stale():
            self._climb(problem, scout.point)

    def _climb(self, problem: Problem, point: Array, tolerance: float | None = None) -> None:
        tolerance = tolerance or (ROUGH if self.found else problem.likelihood.tolerance)
        maxiter = min(self.maxiter, PATIENCE) if self.found else self.maxiter
        spiky = problem.specification.process.has_spikes
        known = [peak for peak in self.found if peak.is_maximum or not spiky]
        peak = climb(problem, point, tolerance, maxiter, known)
        if peak.value > -math.inf and not any(peak is other for other in known):
            self.found.append(peak if problem is self.problem else peak._replace(mean_held=True))
