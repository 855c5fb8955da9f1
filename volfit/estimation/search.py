"""The search for the highest peak of a likelihood that may have several.

One climb from a usual start settles most fits. Second peaks come from weak evidence of changing
variance, from outliers and from ties, so those are measured at the first peak. Some doubt calls
for a few more starts; much doubt, or a second peak, for all of them and for the optimum of every
simpler model.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from volfit.estimation.climb import Peak
from volfit.estimation.kinks import settle_mean
from volfit.estimation.peaks import ROUGH, Peaks
from volfit.estimation.polish import highest
from volfit.estimation.problem import Problem
from volfit.estimation.starts import (
    corners,
    extremes,
    first_start,
    neighbours,
    other_starts,
    rival_starts,
    simpler_models,
)
from volfit.estimation.ties import best_at_zero, is_tied_to_zero, try_ties
from volfit.filtering.likelihood import likelihood_of
from volfit.filtering.specification import Specification
from volfit.numerics.arrays import Array

MAXITER = 500
_WARM = 1e-7  # the tolerance for peaks followed from one sample to the next
_FEW = 4  # further starts where there is some doubt
_MUCH_DOUBT = 0.2  # a confidence below which every start is tried
_CLUELESS = 0.02  # and below which even a process's own quick check is not trusted


def confidence(problem: Problem, peak: Peak) -> float:
    """How sure it is that no peak is higher than this one; sure enough from 1 up."""
    specification = problem.specification
    if not peak.is_maximum or problem.cusp(peak.point) < 0.9 or specification.mean.has_ridge:
        return 0.0
    evidence = problem.likelihood.evidence(problem.params(peak.point))
    return evidence / specification.process.convincing()


class Search(Peaks):
    """The choice of where to climb from, and of when to stop."""

    def __init__(
        self, problem: Problem, maxiter: int, optima: dict[Specification, Array] | None = None
    ) -> None:
        super().__init__(problem, maxiter)
        self._optima = {} if optima is None else optima  # of simpler models, each fitted once
        self._floor = -math.inf  # the highest of those

    def run(self, start: Array | None = None) -> Peak:
        """Search, beginning at the point `start` if there is one."""
        problem = self.problem
        if (peak := problem.likelihood.maximise(problem, start, self.maxiter)) is not None:
            return peak
        if start is not None:
            self.climb_from(start)
        if is_tied_to_zero(problem):
            self.climb_from(best_at_zero(problem, self.maxiter))
        else:
            self._explore()
        if not self.found:
            held = f" with {problem.fixed} held" if problem.fixed else ""
            raise ValueError(
                f"No parameters{held} keep the variance positive and within the model's limits "
                f"({', '.join(problem.texts) or 'its bounds'}). Change the held values, give "
                "start_params, or pass enforce_stationarity=False."
            )
        peaks = self.found
        if problem.specification.process.has_spikes:  # a climb up one ends at no maximum
            peaks = [each for each in peaks if each.is_maximum and each.value > self._floor]
        return highest(problem, peaks or self.found, self.maxiter)

    def follow(self, starts: list[Array]) -> Peak:
        """Search from the peaks of a sample that was nearly the same, the highest first."""
        problem = self.problem
        if not starts or not problem.likelihood.can_follow:
            return self.run(*starts[:1])
        for start in starts:
            self.climb_from(start, _WARM)
        # A peak that has moved far means a different sample, which may have new peaks too.
        if self.found and (best := self.best).converged and best.risen < 0.5:
            return settle_mean(problem, best, _WARM, self.maxiter)
        return self.run()

    def runners_up(self, best: Peak) -> list[Peak]:
        """The other peaks that a little more data could raise above the best."""
        others = [peak for peak in self.found if 1e-3 < best.value - peak.value < 3]
        return sorted(others, key=Peak.height, reverse=True)[:2]

    def _explore(self) -> None:
        problem, process = self.problem, self.problem.specification.process
        may_be_last = process.convincing() < math.inf
        self.climb_from(first := first_start(problem), None if may_be_last else 10 * ROUGH)
        if self.found and self.best.is_limited and problem.likelihood.is_costly:
            return
        sure = confidence(problem, self.best) if len(self.found) == 1 else 0.0
        if sure >= 1 and not process.always_tried():
            return
        peak, tried = self.best.point if self.found else first, 0
        if sure > _CLUELESS and (rivals := rival_starts(problem, peak)) is not None:
            for point in rivals:
                self.climb_from(point)
        elif sure > _MUCH_DOUBT:
            tried = _FEW if sure < 1 else process.always_tried()
            self.scout_from(islice(other_starts(problem, first, peak), tried))
        else:
            return self._try_everything(first, tried)
        if len(self.found) > 1 and (sure < 1 or not problem.likelihood.is_costly):
            self._try_everything(first, tried)

    def _try_everything(self, first: Array, tried: int) -> None:
        problem = self.problem
        for point in self._simpler_optima():  # first, as a high peak cuts later climbs short
            self.climb_from(point)
            if problem.specification.process.has_spikes:
                self._floor = max(self._floor, problem.value(point) - ROUGH)
        peak = self.best.point if self.found else first
        self.scout_from(islice(other_starts(problem, first, peak), tried, None))
        if self.found:
            for point in neighbours(problem, self.best.point):
                self.climb_from(point)
            self.scout_from(extremes(problem, self.best.point))
            try_ties(self, first, peak)
            self.scout_from(corners(problem, self.best.point))

    def _simpler_optima(self) -> Iterator[Array]:
        """The optimum of each next simpler model, as a point of this one."""
        problem = self.problem
        for simpler, data, embed in simpler_models(problem, self.best if self.found else None):
            if simpler not in self._optima:
                inner = Problem(likelihood_of(simpler, data), problem.scale)
                try:
                    peak = Search(inner, self.maxiter, self._optima).run()
                except ValueError:  # the simpler model is impossible on these data
                    continue
                self._optima[simpler] = inner.params(peak.point)
            named = embed(dict(zip(simpler.names, self._optima[simpler], strict=True)))
            yield problem.point(np.array([named.get(n, 0.0) for n in problem.specification.names]))
