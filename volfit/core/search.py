"""The search for the highest peak of a likelihood that may have several.

One climb from a usual start settles most fits. Second peaks come from weak evidence of changing
variance, from outliers and from ties, so those are measured at the first peak, and when they leave
doubt the search climbs from every start and from the optimum of every simpler model.
"""

import math
from collections.abc import Iterator

import numpy as np

from volfit.core.arguments import Array
from volfit.core.climb import Peak, climb
from volfit.core.kinks import settle_mean
from volfit.core.likelihood import likelihood_of
from volfit.core.mean import Mean
from volfit.core.problem import Problem
from volfit.core.specification import Specification

MAXITER = 500
_ROUGH = 1e-5  # the tolerance for peaks that may not be the highest


def first_start(problem: Problem) -> Array:
    """The least-squares mean, with the usual variance parameters and shape."""
    specification, likelihood = problem.specification, problem.likelihood
    mean = specification.mean.least_squares(likelihood.data.returns, likelihood.design)
    shape = specification.law_type.starts[0]
    return problem.point(np.concatenate([mean, specification.starts[0], shape]))


class Search:
    """The distinct peaks of one problem, found so far."""

    def __init__(
        self, problem: Problem, maxiter: int, optima: dict[Specification, Array] | None = None
    ) -> None:
        self.problem, self.maxiter = problem, maxiter
        self.peaks: list[Peak] = []
        self._optima = {} if optima is None else optima  # of simpler models, each fitted once

    @property
    def best(self) -> Peak:
        """The highest peak."""
        return max(self.peaks, key=lambda peak: peak.value)

    def climb_from(self, point: Array | None, tolerance: float = _ROUGH) -> None:
        """Climb from the feasible point nearest to `point`, and keep the peak if it is new."""
        if point is None or (point := self.problem.feasible(point)) is None:
            return
        known = [peak for peak in self.peaks if peak.converged]
        peak = climb(self.problem, point, tolerance, self.maxiter, known)
        if peak.value > -math.inf and not any(peak is other for other in known):
            self.peaks.append(peak)

    def finish(self) -> Peak:
        """The highest peak, to full precision."""
        problem, best = self.problem, self.best
        if best.iterations >= self.maxiter:
            return best
        tolerance = problem.likelihood.tolerance
        if best.gain >= tolerance or not best.converged:
            polished = climb(problem, best.point, tolerance, self.maxiter - best.iterations)
            best = polished._replace(iterations=best.iterations + polished.iterations)
        return settle_mean(problem, best, self.maxiter)

    def run(self, start: Array | None = None) -> Peak:
        """Search, beginning at the point `start` if there is one."""
        problem = self.problem
        if (peak := problem.likelihood.maximise(problem, start, self.maxiter)) is not None:
            return peak
        self.climb_from(start, problem.likelihood.tolerance)
        starts = self._starts()
        for _ in range(problem.specification.process.least_starts):
            self.climb_from(
                next(starts, None), _ROUGH if self.peaks else problem.likelihood.tolerance
            )
        if not self.peaks or in_doubt(problem, self.peaks):
            for point in starts:
                self.climb_from(point)
            for point in self._simpler_optima():
                self.climb_from(point)
            if self.peaks:
                for point in self._neighbours(self.best):
                    self.climb_from(point)
        if not self.peaks:
            held = f" with {problem.fixed} held" if problem.fixed else ""
            raise ValueError(
                f"No parameters{held} keep the variance positive and within the model's limits "
                f"({', '.join(problem.texts) or 'its bounds'}). Change the held values, give "
                "start_params, or pass enforce_stationarity=False."
            )
        return self.finish()

    def follow(self, starts: list[Array]) -> Peak:
        """Search from the peaks of a sample that was nearly the same, the highest first."""
        if not starts or self.problem.specification.process.likelihood_type():
            return self.run(*starts[:1])
        for start in starts:
            self.climb_from(start, 1e-8)
        return self.best if self.peaks and self.best.converged else self.run()

    def rivals(self, best: Peak) -> list[Peak]:
        """The other peaks that a little more data could raise above the best."""
        others = [peak for peak in self.peaks if 1e-4 < best.value - peak.value < 3]
        return sorted(others, key=lambda peak: -peak.value)[:2]

    def _starts(self) -> Iterator[Array]:
        problem, specification = self.problem, self.problem.specification
        yield (first := first_start(problem))
        for own in specification.starts[1:]:
            # Under a heavy-tailed law the mean and tails already found are the better guess.
            inherit = self.peaks and specification.law_type.parameters
            params = problem.params(self.peaks[0].point if inherit else first).copy()
            params[specification.own] = own
            yield problem.point(params)

    def _neighbours(self, peak: Peak) -> Iterator[Array]:
        """The peak with other means and other shapes of the law."""
        specification = self.problem.specification
        params = self.problem.params(peak.point)
        mean, own, shape = np.split(params, [specification.k_mean, specification.own.stop])
        for other in specification.mean.other_starts(mean):
            yield self.problem.point(np.concatenate([other, own, shape]))
        for other_shape in specification.law_type.starts[1:]:
            for start in (own, specification.starts[0]):
                yield self.problem.point(np.concatenate([mean, start, other_shape]))

    def _simpler_optima(self) -> Iterator[Array]:
        """The optimum of each next simpler model, as a point of this one."""
        specification = self.problem.specification
        for process, embed in specification.process.nested():
            if named := self._optimum(specification.changed(process=process)):
                own = embed({name: named.pop(name) for name in process.names})
                yield self._point(named | dict(own))
        if specification.law_type.nests:
            dist, shape = specification.law_type.nests
            if named := self._optimum(specification.changed(dist=dist)):
                yield self._point(
                    named | dict(zip(specification.names[-len(shape) :], shape, strict=True))
                )
        mean = specification.mean
        if mean.has_lags:
            simpler = Mean(mean.constant, mean.regressors)
            if named := self._optimum(specification.changed(mean=simpler)):
                yield self._point(named)
        elif mean == Mean() and (self.problem.likelihood.data.returns == 0).mean() > 0.03:
            # Returns of exactly 0 can raise a narrow peak at a mean of exactly 0.
            if named := self._optimum(specification.changed(mean=Mean(constant=False))):
                yield self._point(named)

    def _point(self, named: dict[str, float]) -> Array:
        names = self.problem.specification.names
        return self.problem.point(np.array([named.get(name, 0.0) for name in names]))

    def _optimum(self, specification: Specification) -> dict[str, float]:
        if specification not in self._optima:
            likelihood = likelihood_of(specification, self.problem.likelihood.data)
            problem = Problem(likelihood, self.problem.scale)
            try:
                peak = Search(problem, self.maxiter, self._optima).run()
            except ValueError:  # the simpler model is impossible on these data
                return {}
            self._optima[specification] = problem.params(peak.point)
        return dict(zip(specification.names, self._optima[specification], strict=True))


def in_doubt(problem: Problem, peaks: list[Peak]) -> bool:
    """Whether the likelihood may have a higher peak than those found."""
    return not peaks[0].converged
