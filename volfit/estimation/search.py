"""The search for the highest proper maximum of a likelihood that may have several.

There is one rule. A local search runs from the usual start. Further optima come from weak evidence
that the variance changes, which includes outliers and ties; so the weaker that evidence is, the
more of a fixed spread of starts are tried. The highest optimum wins, unless it is a spike.
"""

import math
from collections.abc import Sequence
from functools import singledispatch
from itertools import chain
from typing import NamedTuple

import numpy as np

from volfit.estimation.optimiser import OPTIMAL
from volfit.estimation.problem import Optimum, Problem
from volfit.estimation.starts import first_start, further_starts
from volfit.filtering.likelihood import Filtered, Likelihood
from volfit.numerics.arrays import Array
from volfit.numerics.jit import vector_kernel

MAXITER = 500
_ROUGH, _PATIENCE = 1e-3, 60  # the tolerance and the most steps for optima that may not be the best
_CONTENDERS = 5  # the most rough optima that are finished
_TANGENTS = 30  # the most that are laid on a nonlinear limit in turn
_WARM = 1e-7  # the tolerance for optima followed from one sample to the next
_HOPELESS = 2.5  # so far below a known optimum, with little left to gain, a search is dropped
_CONVINCING = 625.0  # the further starts are √(this / evidence) - 1, which real series bear out


class Estimate(NamedTuple):
    """An optimum within all limits, with its pass over the sample."""

    optimum: Optimum
    filtered: Filtered
    #: The points of this and the other optima that a little more data could make the best.
    rivals: Sequence[Array] = ()

    @property
    def is_spike(self) -> bool:
        """Whether the filter is chaotic here, or the search has followed one variance to 0."""
        if not self.filtered.forgets_start:
            return True
        return not self.optimum.converged and 0 < self.filtered.collapsed < 3


@vector_kernel
def _wald_statistic(z: Array, variance: Array, slope: Array) -> float:
    """Half a robust Wald statistic against constant variance; 0 if one return outweighs all."""
    noise = loudest = 0.0
    for t in range(len(z)):
        square = (1 + z[t] * slope[t]) ** 2 / 4  # of the score of the log variance
        noise += square
        loudest = max(loudest, square)
    count = first = second = 0.0
    for t in range(0, len(z), 1 + len(z) // 500):  # so many logarithms tell the spread well enough
        level = math.log(variance[t])
        count, first, second = count + 1, first + level, second + level * level
    spread = second / count - (first / count) ** 2
    return spread * min(noise, len(z) / 2) ** 2 / (2 * noise) if loudest < noise / 2 else 0.0


def _evidence(problem: Problem, found: Estimate) -> float:
    """About what the changes of variance add to the log-likelihood, if that can be trusted."""
    returns, (_, resid, variance, *_) = problem.likelihood.data.returns, found.filtered
    if not found.optimum.converged or found.is_spike or problem.specification.is_multimodal:
        return 0.0
    if np.count_nonzero(returns) < 0.9 * len(returns):
        return 0.0
    z, law = (
        resid / np.sqrt(variance),
        problem.specification.law(problem.params(found.optimum.point)),
    )
    return _wald_statistic(z, variance, law.terms(z)[1])


def _foothold(problem: Problem, outside: Array) -> tuple[Array, float]:
    """The nearest point on the limit and its value; a start, if the sample is impossible there."""
    first = first_start(problem)
    for near in chain([outside, first], further_starts(problem, first)):
        point = problem.feasible(near)
        if point is not None and (value := problem.value(point)) > -math.inf:
            return point, value
    return outside, -math.inf


def _on_curved_limit(problem: Problem, outside: Optimum, tolerance: float, maxiter: int) -> Optimum:
    """The optimum on the nonlinear limit, by maximising within one tangent after another."""
    steps, converged, share = min(maxiter, _PATIENCE), False, 1.0
    point, value = _foothold(problem, outside.point)
    for _ in range(min(maxiter, _TANGENTS) if value > -math.inf else 0):
        rows, limits = problem.walls(point)
        ahead = problem.within(rows, limits).local_optimum(point, max(tolerance, _WARM), steps)
        promise, gain = ahead.value - value, 0.0
        while gain <= 0 and share * promise > OPTIMAL / 100 and share > 1e-4:
            trial = problem.feasible(point + share * (ahead.point - point), rows[-1])
            gain = -math.inf if trial is None else problem.value(trial) - value
            if trial is not None and gain > 0:
                point, value = trial, value + gain
            share = min(2 * share, 1.0) if gain > share * promise / 2 else share / 3
        if gain < OPTIMAL / 10:
            converged = ahead.converged and promise < 10 * _ROUGH
            break
    return outside._replace(point=point, value=value, converged=converged)


def finished(problem: Problem, optimum: Optimum, tolerance: float, maxiter: int) -> Estimate:
    """The estimate that keeps the nonlinear limit too, as most optima do by themselves."""
    if problem.excess(optimum.point) > 1e-12:
        optimum = _on_curved_limit(problem, optimum, tolerance, maxiter)
    return Estimate(optimum, problem.likelihood.filtered(problem.params(optimum.point)))


def _highest(
    problem: Problem, done: list[Estimate], rough: list[Optimum], maxiter: int
) -> Estimate:
    """Finish the rough optima that could be the best, and return the best."""

    def rank(estimate: Estimate) -> tuple[bool, float]:
        optimum = estimate.optimum
        return (
            optimum.value > -math.inf and not estimate.is_spike,
            optimum.value + 1e-4 * optimum.converged,
        )

    tolerance, best = problem.likelihood.tolerance, max(done, key=rank, default=None)
    for optimum in sorted(rough, key=lambda each: -each.value):
        if best is not None and rank(best) > (
            True,
            optimum.value + 10 * _ROUGH if len(done) < _CONTENDERS else -math.inf,
        ):
            break
        if problem.excess(optimum.point) <= 0:
            finer = problem.local_optimum(optimum.point, tolerance, maxiter - optimum.iterations)
            optimum = finer._replace(iterations=finer.iterations + optimum.iterations)
        done.append(finished(problem, optimum, tolerance, maxiter))
        best = max(done, key=rank)
    if best is None or best.optimum.value == -math.inf:
        held = f" with {problem.fixed} held" if problem.fixed else ""
        raise ValueError(
            f"No parameters{held} keep the variance positive and within the model's limits "
            f"({', '.join(problem.texts) or 'its bounds'}). Change the held values, give "
            "start_params, or pass enforce_stationarity=False."
        )
    others = [each.optimum for each in done] + rough
    close = {
        round(each.value, 1): each.point
        for each in others
        if 0.01 < best.optimum.value - each.value < 3
    }
    return best._replace(
        rivals=[best.optimum.point, *(close[value] for value in sorted(close)[-2:])]
    )


@singledispatch
def search(likelihood: Likelihood, problem: Problem, start: Array | None, maxiter: int) -> Estimate:
    """Maximise the problem's likelihood, from the point `start` too if there is one.

    A likelihood that is not continuous registers a search of its own.
    """
    first, tolerance = first_start(problem), likelihood.tolerance
    starts = [first] if start is None else [first, start]
    if problem.fixed or start is not None:
        starts = [point for point in map(problem.feasible, starts) if point is not None]
    optima = problem.maximise(starts, tolerance, maxiter) if starts else []
    done = [finished(problem, optimum, tolerance, maxiter) for optimum in optima]
    count, known, base = None, [], first
    if done and done[0].optimum.converged and not done[0].is_spike:
        known = [done[0].optimum]
        # Under heavy tails the mean and shape already found are the better guess.
        if (
            problem.specification.law_type.parameters
            or problem.specification.mean.has_lags
            or likelihood.is_mixture
        ):
            base = known[0].point
        if len(done) == 1 and (evidence := _evidence(problem, done[0])) > 0:
            count = max(int(math.sqrt(_CONVINCING / evidence)) - 1, 0)
    if count == 0:
        return done[0]._replace(rivals=[known[0].point])
    further, steps = further_starts(problem, base), min(maxiter, _PATIENCE)
    margin = _HOPELESS if count else 4 * _HOPELESS
    rough = problem.maximise(further[:count], _ROUGH, steps, known, margin, True)
    if count and any(
        each.value > known[0].value - 3 for each in rough
    ):  # where two are, more may be
        rough += problem.maximise(further[count:], _ROUGH, steps, known + rough, margin, True)
    best = _highest(problem, done, rough, maxiter)
    if any(each.converged and each.value > best.optimum.value + 0.5 for each in rough):
        # Searches were dropped for being far below an optimum that has not held.
        rough = problem.maximise(further, _ROUGH, steps, profile=True)
        best = _highest(problem, [best], rough, maxiter)
    return best


def follow(problem: Problem, starts: Sequence[Array]) -> Estimate:
    """Search from the `rivals` of a sample that was nearly the same."""
    likelihood = problem.likelihood
    if len(starts) and type(likelihood) is Likelihood:
        inside = np.minimum(np.maximum(starts, problem.box[0]), problem.box[1])
        optima = sorted(problem.maximise(inside, _WARM, MAXITER), key=lambda each: -each.value)
        done = [finished(problem, optimum, _WARM, MAXITER) for optimum in optima[:1]]
        # An optimum that has moved far means a different sample, which may have new ones too.
        for found in done:
            best, rest = found.optimum, [each.value for each in optima[1:]]
            is_near = best.value < best.start_value + 0.5 and best.value >= max(
                rest, default=-math.inf
            )
            if best.converged and is_near and not found.is_spike:
                close = [each.point for each in optima[1:] if each.value > best.value - 3]
                return found._replace(rivals=[best.point, *close])
    return search(likelihood, problem, starts[0] if len(starts) else None, MAXITER)
