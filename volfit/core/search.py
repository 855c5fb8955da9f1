"""The search for the highest peak of a likelihood that may have several.

One climb from a usual start settles most fits. Second peaks come from weak evidence of changing
variance, from outliers and from ties, so those are measured at the first peak. Some doubt calls
for a few more starts; much doubt, or a second peak, for all of them and for the optimum of every
simpler model.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from volfit.core.arguments import Array
from volfit.core.climb import Peak, climb
from volfit.core.kinks import is_on_tie, settle_mean
from volfit.core.likelihood import likelihood_of
from volfit.core.mean import Mean
from volfit.core.polish import highest
from volfit.core.problem import Problem
from volfit.core.specification import Specification
from volfit.core.starts import (
    extremes,
    first_start,
    floor_starts,
    neighbours,
    other_starts,
    rival_starts,
    simpler_models,
    spike_start,
)

MAXITER = 500
_ROUGH = 1e-4  # the tolerance for peaks that may not be the highest
_WARM = 1e-7  # and for those followed from one sample to the next
_PATIENCE = 80  # steps towards such a peak
_FEW = 4  # further starts where there is some doubt
_MUCH_DOUBT = 0.2  # a confidence below which every start is tried
_CLUELESS = 0.02  # and below which even a process's own quick check is not trusted
_FRUITLESS = 5  # climbs without an end, after which the likelihood counts as degenerate
_NEAR = 30.0  # a gap in log-likelihood that other starts might close
_FAR = 300.0  # and one that a climb from a scout is not worth trying to
_SHARP = 0.4  # a power of |residual| whose cusps outweigh the slope in the mean


def confidence(problem: Problem, peak: Peak) -> float:
    """How sure it is that no peak is higher than this one; sure enough from 1 up."""
    specification = problem.specification
    if not peak.is_maximum or problem.cusp(peak.point) < 0.9 or specification.mean.has_ridge:
        return 0.0
    evidence = problem.likelihood.evidence(problem.params(peak.point))
    return evidence / specification.process.convincing()


class Search:
    """The distinct peaks of one problem, found so far."""

    def __init__(
        self, problem: Problem, maxiter: int, optima: dict[Specification, Array] | None = None
    ) -> None:
        self.problem, self.maxiter = problem, maxiter
        self.peaks: list[Peak] = []
        self._optima = {} if optima is None else optima  # of simpler models, each fitted once
        self._floor = -math.inf  # the highest of those

    @property
    def best(self) -> Peak:
        """The highest peak."""
        return max(self.peaks, key=Peak.height)

    def run(self, start: Array | None = None) -> Peak:
        """Search, beginning at the point `start` if there is one."""
        problem = self.problem
        if (peak := problem.likelihood.maximise(problem, start, self.maxiter)) is not None:
            return peak
        if start is not None:
            self._climb(start)
        if self._is_tied_to_zero():
            return self._run_from_zero()
        is_last = problem.specification.process.convincing() < math.inf  # or at least it may be
        self._climb(first := first_start(problem), tolerance=None if is_last else 10 * _ROUGH)
        if self.peaks and self.best.is_limited and problem.likelihood.is_costly:
            return self.best
        sure = confidence(problem, self.best) if len(self.peaks) == 1 else 0.0
        if sure < 1 or problem.specification.process.always_tried():
            self._look_further(first, sure)
        if not self.peaks:
            held = f" with {problem.fixed} held" if problem.fixed else ""
            raise ValueError(
                f"No parameters{held} keep the variance positive and within the model's limits "
                f"({', '.join(problem.texts) or 'its bounds'}). Change the held values, give "
                "start_params, or pass enforce_stationarity=False."
            )
        peaks = self.peaks
        if problem.specification.process.has_spikes:  # a climb up one ends at no maximum
            peaks = [
                each for each in peaks if each.is_maximum and each.value > self._floor
            ] or peaks
        return highest(problem, peaks, self.maxiter)

    def _is_tied_to_zero(self) -> bool:
        """Whether ties all but fix the mean at 0, and a wide search would take minutes."""
        problem, likelihood = self.problem, self.problem.likelihood
        if not likelihood.is_costly or problem.specification.mean != Mean() or problem.fixed:
            return False
        return likelihood.ties() > (0.2 if likelihood.nobs > 500 else 0.5)

    def _run_from_zero(self) -> Peak:
        problem, first = self.problem, np.append(0.0, first_start(self.problem)[1:])
        # A skew moves the law's mode off the ties, just as a mean does.
        skew = range(problem.specification.own.stop + 1, len(first))
        held = Search(problem.with_mean_held().pinning(skew), self.maxiter)
        held._climb(first)
        if not held.best.is_limited:
            held._scout(other_starts(problem, first, held.best.point))
        self._climb(held.best.point)
        return highest(problem, self.peaks, self.maxiter)

    def follow(self, starts: list[Array]) -> Peak:
        """Search from the peaks of a sample that was nearly the same, the highest first."""
        problem = self.problem
        if not starts or not problem.likelihood.can_follow:
            return self.run(*starts[:1])
        for start in starts:
            self._climb(start, tolerance=_WARM)
        # A peak that has moved far means a different sample, which may have new peaks too.
        if self.peaks and (best := self.best).converged and best.risen < 0.5:
            return settle_mean(problem, best, _WARM, self.maxiter)
        return self.run()

    def runners_up(self, best: Peak) -> list[Peak]:
        """The other peaks that a little more data could raise above the best."""
        others = [peak for peak in self.peaks if 1e-3 < best.value - peak.value < 3]
        return sorted(others, key=Peak.height, reverse=True)[:2]

    def _climb(self, near: Array, scout: bool = False, tolerance: float | None = None) -> None:
        """Climb from the feasible point nearest to `near`, and keep the peak if it is new.

        A scout first fits all but the scanned parameters, so that it stays in its own basin.
        """
        problem = self.problem
        if (point := problem.feasible(near)) is None:
            return
        tolerance = tolerance or (_ROUGH if self.peaks else problem.likelihood.tolerance)
        maxiter = min(self.maxiter, _PATIENCE) if self.peaks else self.maxiter
        if is_on_tie(problem, point):
            problem = problem.with_mean_held()
        if scout and (scanned := problem.specification.scanned):
            scouting, rough = problem.pinning(scanned), (0.1, min(maxiter, 8))
            if problem.cusp(point) < _SHARP:  # such a basin shows only with the mean on a cusp
                found = climb(scouting.with_mean_held(), point, *rough)
                point = settle_mean(scouting, found, *rough).point
                problem = problem.with_mean_held()
            else:
                found = climb(scouting, point, *rough)
                if self.peaks and self._is_far_below(found):
                    return
                point = found.point
        spiky = problem.specification.process.has_spikes
        known = [peak for peak in self.peaks if peak.is_maximum or not spiky]
        peak = climb(problem, point, tolerance, maxiter, known)
        if peak.value > -math.inf and not any(peak is other for other in known):
            self.peaks.append(peak if problem is self.problem else peak._replace(mean_held=True))

    def _is_far_below(self, scout: Peak) -> bool:
        """Whether a scout is so low that any basin worth a climb has a better start."""
        is_low = scout.converged and scout.value < self.best.value - _FAR
        return is_low and not self.problem.likelihood.is_stale()

    def _look_further(self, first: Array, sure: float) -> None:
        process, peak = self.problem.specification.process, self.best.point if self.peaks else first
        tried = 0
        if sure > _CLUELESS and (rivals := rival_starts(self.problem, peak)) is not None:
            for point in rivals:
                self._climb(point)
        elif sure > _MUCH_DOUBT:
            tried = _FEW if sure < 1 else process.always_tried()
            self._scout(islice(other_starts(self.problem, first, peak), tried))
        else:
            return self._try_everything(first, tried)
        if len(self.peaks) > 1 and (sure < 1 or not self.problem.likelihood.is_costly):
            self._try_everything(first, tried)

    def _scout(self, starts: Iterable[Array]) -> None:
        for point in starts:
            if sum(not peak.converged for peak in self.peaks) > _FRUITLESS:
                return
            self._climb(point, scout=True)

    def _try_everything(self, first: Array, tried: int) -> None:
        problem = self.problem
        for point in self._simpler_optima():  # first, as a high peak cuts later climbs short
            self._climb(point)
            if problem.specification.process.has_spikes:
                self._floor = max(self._floor, problem.value(point) - _ROUGH)
        peak = self.best.point if self.peaks else first
        self._scout(islice(other_starts(problem, first, peak), tried, None))
        if not self.peaks:
            return
        for point in neighbours(problem, self.best.point):
            self._climb(point)
        self._scout(extremes(problem, self.best.point))
        self._try_spike(first, peak)
        for point in floor_starts(problem, first, self.best.point):
            self._climb(point)

    def _try_spike(self, first: Array, tried: Array) -> None:
        """Ties raise a second range of peaks, at a mean of 0 and the law's sharpest shape."""
        problem = self.problem
        if (start := spike_start(problem, first, tried)) is None:
            return
        shape = range(problem.specification.own.stop, len(start))
        spike = climb(problem.with_mean_held().pinning(shape), start, 0.01, _PATIENCE)
        if spike.value > self.best.value - _NEAR:
            self._climb(spike.point)
            self._scout(other_starts(problem, first, spike.point))

    def _simpler_optima(self) -> Iterator[Array]:
        """The optimum of each next simpler model, as a point of this one."""
        problem = self.problem
        for simpler, data, embed in simpler_models(problem, self.best if self.peaks else None):
            if simpler not in self._optima:
                inner = Problem(likelihood_of(simpler, data), problem.scale)
                try:
                    peak = Search(inner, self.maxiter, self._optima).run()
                except ValueError:  # the simpler model is impossible on these data
                    continue
                self._optima[simpler] = inner.params(peak.point)
            named = embed(dict(zip(simpler.names, self._optima[simpler], strict=True)))
            yield problem.point(np.array([named.get(n, 0.0) for n in problem.specification.names]))
