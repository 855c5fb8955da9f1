"""The search for the highest proper maximum of a likelihood that may have several.

There is one rule. A local search runs from the usual start. Further optima come from weak evidence
that the variance changes, which includes outliers and ties; so the weaker that evidence is, the
more of a fixed spread of starts are tried. The highest optimum wins, unless it is a spike.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from volfit.distributions.base import compiled_terms
from volfit.estimation.nonlinear_constraint import within_limit
from volfit.estimation.problem import Optimum, Problem
from volfit.estimation.starts import first_start, further_starts
from volfit.filtering.likelihood import Filtered
from volfit.numerics.arrays import Array
from volfit.numerics.jit import call, deferred_kernel

MAXITER = 500
_BLOCK = 256
_ROUGH, _PATIENCE = 1e-3, 60  # the tolerance and the most steps for optima that may not be the best
_CONTENDERS = 4  # the most rough optima that are finished
_CLOSE = 3.0  # a second optimum so near the first calls for all the starts
_WARM = 1e-7  # the tolerance for optima followed from one sample to the next
_HOPELESS = 2.5  # so far below a known optimum, with little left to gain, a search is dropped
_CONVINCING = 625.0  # the further starts are √(this / evidence) - 1, which real series bear out


class SearchResult(NamedTuple):
    """An optimum within all limits, with its pass over the sample."""

    optimum: Optimum
    filtered: Filtered
    #: The points of this and the other optima that a little more data could make the best.
    optima: Sequence[Array] = ()

    @property
    def is_spike(self) -> bool:
        """Whether the filter is chaotic here, or the search has followed one variance to 0."""
        if self.optimum.value == -math.inf or not self.filtered.forgets_start:
            return True
        return not self.optimum.converged and 0 < self.filtered.collapsed < 3


@deferred_kernel
def _wald_statistic(terms: int, shape: Array, resid: Array, variance: Array) -> float:
    """Half a robust Wald statistic against constant variance; 0 if one return outweighs all.

    `terms` is the address of the distribution's code, whose third row is its slope.
    """
    table, nobs, noise, loudest = np.zeros((3 + len(shape), _BLOCK)), len(resid), 0.0, 0.0
    z, slope = table[0], table[2]
    for start in range(0, nobs, _BLOCK):
        size, some, their = min(_BLOCK, nobs - start), resid[start:], variance[start:]
        for t in range(size):
            z[t] = some[t] / math.sqrt(their[t])
        call(terms, shape, table, _BLOCK, size)
        for t in range(size):
            score = (1 + z[t] * slope[t]) / 2  # of the log variance
            noise += score * score
            loudest = max(loudest, score * score)
    count = first = second = 0.0
    for t in range(0, nobs, 1 + nobs // 500):  # so many logarithms tell the spread well enough
        level = math.log(variance[t])
        count, first, second = count + 1, first + level, second + level * level
    spread = second / count - (first / count) ** 2
    return spread * min(noise, nobs / 2) ** 2 / (2 * noise) if loudest < noise / 2 else 0.0


def _evidence(problem: Problem, found: SearchResult) -> float:
    """About what the changes of variance add to the log-likelihood, if that can be trusted."""
    returns, filtered = problem.likelihood.data.returns, found.filtered
    if np.count_nonzero(returns != 0) < 0.9 * len(returns):
        return 0.0
    dist = problem.specification.dist(problem.params(found.optimum.point))
    shape = np.array(dist.shape, dtype=float)
    return _wald_statistic(compiled_terms(type(dist)), shape, filtered.resid, filtered.variance)


def finished(problem: Problem, optimum: Optimum, maxiter: int) -> SearchResult:
    """The estimate that keeps the nonlinear limit too."""
    if problem.excess(optimum.point) > 1e-12:
        optimum = within_limit(problem, optimum, max(problem.likelihood.tolerance, _WARM), maxiter)
    return SearchResult(optimum, problem.likelihood.filtered(problem.params(optimum.point)))


class _Candidates:
    """The optima of one problem. Only those that could be the best are finished."""

    def __init__(self, problem: Problem, maxiter: int, exact: list[Optimum]) -> None:
        self._problem, self._maxiter, self._optima = problem, maxiter, list(exact)
        self.estimates = [finished(problem, optimum, maxiter) for optimum in exact]

    @property
    def best(self) -> SearchResult:
        """The highest estimate that is no spike, if there is one; of equals, one that converged."""
        if len(self.estimates) == 1:
            return self.estimates[0]
        return max(
            self.estimates,
            key=lambda each: (
                not each.is_spike,
                each.optimum.value + 1e-4 * each.optimum.converged,
            ),
        )

    def enter(self, rough: list[Optimum]) -> None:
        """Take in rough optima, the highest first."""
        problem, tolerance = self._problem, self._problem.likelihood.tolerance
        for optimum in sorted(rough, key=lambda each: -each.value):
            if self.estimates and not (best := self.best).is_spike:
                is_beaten = optimum.value < best.optimum.value - 10 * _ROUGH
                if is_beaten or len(self.estimates) >= _CONTENDERS:
                    break
            if problem.excess(optimum.point) <= 0:
                finer = problem.local_optimum(
                    optimum.point, tolerance, self._maxiter - optimum.iterations
                )
                optimum = finer._replace(iterations=finer.iterations + optimum.iterations)
            elif any(abs(optimum.value - other.value) < 10 * _ROUGH for other in self._optima):
                continue  # the same optimum has been brought within the limit
            self._optima.append(optimum)
            self.estimates.append(finished(problem, optimum, self._maxiter))

    def winner(self, rough: list[Optimum]) -> SearchResult:
        """The best estimate, with the local optima near it in likelihood."""
        if not self.estimates or (best := self.best).optimum.value == -math.inf:
            fixed, limits = self._problem.fixed, ", ".join(self._problem.texts) or "its bounds"
            raise ValueError(
                f"No parameters{f' with {fixed} fixed' * bool(fixed)} keep the variance positive "
                f"and within the model's limits ({limits}). Change the fixed values, give "
                "start_params, or pass enforce_stationarity=False."
            )
        others = rough + [each.optimum for each in self.estimates]
        gaps = {round(best.optimum.value - each.value, 2): each.point for each in others}
        close = [gaps[gap] for gap in sorted(gaps) if 0 < gap < _CLOSE]
        return best._replace(optima=[best.optimum.point, *close[:2]])


def search(problem: Problem, start: Array | None, maxiter: int) -> SearchResult:
    """Maximise the problem's likelihood, from the point `start` too if there is one."""
    return (problem.likelihood.search or usual_search)(problem, start, maxiter)


def usual_search(problem: Problem, start: Array | None, maxiter: int) -> SearchResult:
    """The search for a likelihood that has none of its own."""
    likelihood = problem.likelihood
    first, specification = first_start(problem), problem.specification
    starts = [first] if start is None else [first, start]
    if problem.fixed or start is not None:
        starts = [point for point in map(problem.feasible, starts) if point is not None]
    exact = problem.maximise(starts, likelihood.tolerance, maxiter) if starts else []
    candidates = _Candidates(problem, maxiter, exact)
    known = [
        each.optimum
        for each in candidates.estimates
        if each.optimum.converged and not each.is_spike
    ]
    evidence = _evidence(problem, candidates.estimates[0]) if len(known) == len(exact) == 1 else 0.0
    count = max(math.sqrt(_CONVINCING / (evidence + 1e-9)) - 1, specification.least_starts)
    if count < 1:
        return candidates.estimates[0]._replace(optima=[known[0].point])

    # Least squares is the better guess at a plain mean only under normal errors.
    is_plain = specification.dist_name == "normal" and not specification.mean.has_lags
    further = further_starts(
        problem, first if not known or (is_plain and not likelihood.is_mixture) else known[0].point
    )
    count, steps = int(min(count, len(further))), min(maxiter, _PATIENCE)
    margin = _HOPELESS if evidence and specification.least_starts < len(further) else 4 * _HOPELESS
    rough = problem.maximise(further[:count], _ROUGH, steps, known, margin, True)
    if count < len(further) and any(each.value > known[0].value - _CLOSE for each in rough):
        rough += problem.maximise(further[count:], _ROUGH, steps, known + rough, margin, True)
    candidates.enter(rough)
    if any(each.converged and each.value > candidates.best.optimum.value + 2 for each in rough):
        # Searches were dropped for being far below an optimum that was then rejected.
        candidates.enter(problem.maximise(further, _ROUGH, steps, profile=True))
    return candidates.winner(rough)


def follow(problem: Problem, starts: Sequence[Array]) -> SearchResult:
    """Search from the local optima of a sample that was nearly the same."""
    if len(starts) and not problem.specification.process.likelihood_type:
        inside = np.minimum(np.maximum(starts, problem.box[0]), problem.box[1])
        optima = sorted(problem.maximise(inside, _WARM, MAXITER), key=lambda each: -each.value)
        if optima and (found := finished(problem, optima[0], MAXITER)).optimum.converged:
            best, others = found.optimum, optima[1:]
            # An optimum that has moved far means a different sample, which may have new ones too.
            is_near = best.value < best.start_value + 0.5 and not found.is_spike
            if is_near and all(each.value <= best.value for each in others):
                close = [each.point for each in others if each.value > best.value - _CLOSE]
                return found._replace(optima=[best.point, *close])
    return search(problem, starts[0] if len(starts) else None, MAXITER)
