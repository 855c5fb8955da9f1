"""The search for the highest sound peak of a likelihood that has many, and spikes too.

The fit with one regime fewer comes first. It gives the mean and the shape to start from, and the
height that a peak must reach. A spread of starts then finds the peaks.
"""

from dataclasses import replace

import numpy as np

from volfit.estimation.problem import Optimum, Problem
from volfit.estimation.search import SearchResult, finished, search, usual_search
from volfit.estimation.starts import first_start, further_starts
from volfit.filtering.likelihood import likelihood_of
from volfit.models.garch import GARCHProcess
from volfit.models.switching.likelihood import HamiltonLikelihood
from volfit.numerics.arrays import Array

_ROUGH, _PATIENCE = 1e-2, 60  # the tolerance and the most steps for peaks that may not be the best
_HOPELESS = 3.0  # so far below a sound peak, with little left to gain, a search is dropped
_CLOSE = 3.0  # other peaks within this of the best are kept with it


class SwitchingLikelihood(HamiltonLikelihood):
    """The likelihood with that search."""

    def _with(self, params: Array, weights: Array, moves: Array) -> Array:
        """These regimes, with the mean and the shape of `params`, which may be for fewer."""
        shape = params[len(params) - len(self.specification.dist_type.parameters) :]
        own = self.process.from_tables(weights, moves)
        return np.concatenate([params[: self.specification.k_mean], own, shape])

    def _nested(self, problem: Problem, maxiter: int) -> Array:
        """The parameters at which this is the best model with one regime fewer, or else GARCH."""
        count = self.process.regimes - 1
        fewer = replace(self.process, regimes=max(count, 1))
        process = fewer if count > 1 else GARCHProcess(o=fewer.o)
        specification = self.specification.changed(process=process)
        fixed = {name: x for name, x in problem.fixed.items() if name not in self.process.names}
        smaller = Problem(likelihood_of(specification, self.data), problem.scale, fixed)
        params = smaller.params(search(smaller, None, maxiter).optimum.point)
        weights, moves = fewer.tables(params[specification.own])
        if count:  # the last regime becomes two that are alike
            twice = [*range(count), count - 1]
            weights, moves = weights[twice], moves[np.ix_(twice, twice)]
            moves[:, -2:] /= 2
        return self._with(params, weights, moves)

    def _in_order(self, problem: Problem, found: SearchResult) -> SearchResult:
        """The estimate with its regimes in rising order of their mean variance."""

        def ordered(point: Array) -> Array:
            params = problem.params(point)
            order = np.argsort(self.regimes(params).variances.mean(axis=1), kind="stable")
            weights, moves = self.process.tables(params[self.specification.own])
            moved = self._with(params, weights[order], moves[np.ix_(order, order)])
            other = np.clip(problem.point(moved), *problem.box[:2])
            # Fixed values or a prior may tell the regimes apart.
            return other if abs(problem.value(other) - problem.value(point)) < 1e-6 else point

        points = [*map(ordered, found.optima)]
        optimum = found.optimum._replace(point=points[0])
        return SearchResult(optimum, self.filtered(problem.params(points[0])), points)

    def search(self, problem: Problem, start: Array | None, maxiter: int) -> SearchResult:
        nested = problem.point(self._nested(problem, maxiter))
        if self.process.regimes == 1:
            return usual_search(problem, nested if start is None else start, maxiter)
        first = first_start(problem)
        first = np.where(np.isin(self.specification.names, self.process.names), first, nested)
        spread = further_starts(problem, nested)[: len(self.process.starts()) - 1]
        given = map(problem.feasible, [nested, first] if start is None else [nested, start, first])

        def is_sound(optimum: Optimum) -> bool:
            is_high = optimum.value > peaks[0].value - _ROUGH
            return is_high and not self.filtered(problem.params(optimum.point)).flaw

        peaks: list[Optimum] = []
        sound: list[Optimum] = []
        for point in [*(each for each in given if each is not None), *spread]:
            peaks += (
                new := problem.maximise([point], _ROUGH, min(maxiter, _PATIENCE), sound, _HOPELESS)
            )
            sound += filter(is_sound, new)
        if not peaks:  # which says why
            return usual_search(problem, start, maxiter)

        def refined(peak: Optimum) -> SearchResult:
            # One search may stop short on the curved ridge of an omega and its beta.
            for _ in range(2):
                finer = problem.local_optimum(peak.point, self.tolerance, maxiter - peak.iterations)
                peak = finer._replace(iterations=finer.iterations + peak.iterations)
            return finished(problem, peak, maxiter)

        best = None
        for peak in sorted(sound, key=lambda each: -each.value):
            if best and peak.value < best.optimum.value - 20 * _ROUGH:
                break
            found = refined(peak)
            if is_sound(found.optimum) and (not best or _height(found) > _height(best)):
                best = found
        best = best or refined(max(peaks, key=lambda each: each.value))
        top = best.optimum
        others = [each.point for each in sound if 20 * _ROUGH < top.value - each.value < _CLOSE]
        return self._in_order(problem, best._replace(optima=[top.point, *others[:2]]))


def _height(found: SearchResult) -> float:
    """The log-likelihood; of equal peaks, one that converged is the higher."""
    return found.optimum.value + 1e-4 * found.optimum.converged
