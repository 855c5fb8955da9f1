"""The optimum within a nonlinear limit, such as APARCH's stationarity.

Most optima keep that limit by themselves, so the search ignores it at first. For one that does
not, the excess over the limit takes the place of one coordinate. That turns the limit into a bound.
"""

import math
from itertools import chain

import numpy as np

from volfit.estimation.problem import Optimum, Problem
from volfit.estimation.starts import first_start, further_starts
from volfit.filtering.likelihood import IMPOSSIBLE, Evaluation
from volfit.numerics.arrays import Array

_ROUNDS, _STEPS = 4, 40


def _normal(problem: Problem, point: Array, excess: float) -> Array:
    """The gradient of the excess, by forward differences, since each may take a quadrature."""
    normal, steps = np.zeros(len(point)), problem.small_steps(point) / 10
    steps[point + steps > problem.box[1]] *= -1
    for i in np.flatnonzero(steps[problem.specification.k_mean :]) + problem.specification.k_mean:
        moved = point.copy()
        moved[i] += steps[i]
        normal[i] = (problem.excess(moved) - excess) / steps[i]
    return normal


class _ByExcess(Problem):
    """A problem in which the excess stands for the coordinate that has most room to lower it."""

    _is_tied = True  # so that the optimiser calls `evaluate`, and not the likelihood's own code

    def __init__(self, problem: Problem, point: Array) -> None:
        vars(self).update(vars(problem), _is_tied=True)
        self._original, self._near, excess = problem, point, problem.excess(point)
        self._normal = _normal(problem, point, excess)
        room = np.where(self._normal > 0, point - problem.box[0], problem.box[1] - point)
        room *= [
            not each.search_bounds for each in problem.specification.parameters
        ]  # never a power
        share = (np.abs(self._normal) * np.minimum(room, 1.0))[problem.specification.own]
        self._place = place = problem.specification.own.start + int(share.argmax())
        self.box, self.start = problem.box.copy(), point.copy()
        self.box[:, place], self.start[place] = (-np.inf, 0.0, np.inf), min(excess, 0.0)
        # Limits on the coordinate that gives way are now nonlinear too, so take their tangents.
        self.rows = problem.rows.dot(self._moves(self._normal))
        self.limits = problem.limits + self.rows.dot(self.start) - problem.rows.dot(point)

    def _moves(self, normal: Array) -> Array:
        """The derivative of the original coordinates in these."""
        moves = np.eye(len(normal))
        moves[self._place] += (moves[self._place] - normal) / normal[self._place]
        return moves

    def original_point(self, point: Array) -> Array | None:
        """The point with this excess, by the secant method; None if there is none."""
        problem, place = self._original, self._place
        found, slope, (lower, upper) = point.copy(), self._normal[place], problem.box[:2, place]
        x = found[place] = self._near[place]
        gap = problem.excess(found) - point[place]
        for _ in range(12):
            if abs(gap) > 1e-13 and slope:
                found[place] = min(max(x - gap / slope, lower), upper)
            if found[place] == x:
                break
            later = problem.excess(found) - point[place]
            x, gap, slope = found[place], later, (later - gap) / (found[place] - x)
        return found if abs(gap) < 1e-11 else None

    def evaluate(self, point: Array) -> Evaluation:
        """The log-likelihood with its derivatives in these coordinates."""
        original = self.original_point(point)
        if original is None or (found := self._original.evaluate(original)) is IMPOSSIBLE:
            return IMPOSSIBLE
        moves = self._moves(_normal(self._original, original, point[self._place]))
        information = moves.T.dot(found.information).dot(moves)
        return Evaluation(found.value, found.gradient.dot(moves), information)


def within_limit(problem: Problem, outside: Optimum, tolerance: float, maxiter: int) -> Optimum:
    """The optimum that keeps the limit, from one that does not; its value is -inf if none does."""
    first = first_start(problem)
    # The sample may be impossible at the nearest point on the limit; a start will then do.
    for near in chain([outside.point, first], further_starts(problem, first)):
        if (point := problem.feasible(near)) is not None and (
            value := problem.value(point)
        ) > -math.inf:
            break
    else:
        return outside._replace(value=-math.inf, converged=False)
    best = outside._replace(point=point, value=value, converged=False)
    for _ in range(_ROUNDS):
        by_excess = _ByExcess(problem, best.point)
        found = by_excess.local_optimum(by_excess.start, tolerance, min(maxiter, _STEPS))
        point = by_excess.original_point(found.point)
        if point is None or (point := problem.feasible(point)) is None:
            break
        is_exact = abs((value := problem.value(point)) - found.value) < 1e-5
        best, rise = best._replace(converged=found.converged and is_exact), value - best.value
        if rise > -1e-6:
            best = best._replace(point=point, value=value)
        # Another round may choose another coordinate, and has fresh tangents.
        if best.converged or not rise > 1e-5:
            break
    return best
