"""The climb from one start to the peak above it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from volfit.estimation.newton import FAR
from volfit.estimation.problem import Problem
from volfit.estimation.step import OPTIMAL, is_optimal, line_search, plan_step
from volfit.filtering.likelihood import Evaluation
from volfit.numerics.arrays import Array

_MEMORY = 8  # points whose gradients correct the curvature
_RIDGE = 1e-11  # the least damping, which keeps flat directions solvable
_HOPELESS = 5.0  # so far below a known peak, with little left to gain, a climb gives up


class Peak(NamedTuple):
    """Where a climb ended."""

    point: Array
    value: float
    #: Whether the first-order conditions for a constrained maximum hold.
    converged: bool
    iterations: int
    information: Array
    #: What one more step promises.
    gain: float = math.inf
    #: Whether the mean was held where kinks had stopped it.
    mean_held: bool = False
    #: How much higher it is than the start.
    risen: float = 0.0
    #: As in the `Evaluation` here.
    is_limited: bool = False
    is_spoilt: bool = False

    @property
    def is_maximum(self) -> bool:
        """Whether it is a maximum of the likelihood itself."""
        return bool(self.converged and not self.is_limited)

    def height(self) -> float:
        """The value, as a key to sort by."""
        return self.value


class _Pace:
    """What the steps so far say about how to take the next."""

    def __init__(self, size: int) -> None:
        self._points, self._gradients = np.empty((_MEMORY, size)), np.empty((_MEMORY, size))
        self._boldness = 1.0  # the factor by which steps are lengthened
        self.forget(_RIDGE)

    def forget(self, damping: float) -> None:
        """Go on from the information alone."""
        self._count, self.damping = 0, damping

    def plan(
        self, problem: Problem, point: Array, here: Evaluation
    ) -> tuple[Array, float, Array | None]:
        """Remember a point, and plan the step from it."""
        slot, self._count = self._count % _MEMORY, self._count + 1
        self._points[slot], self._gradients[slot] = point, here.gradient
        information = here.information / self._boldness if self._boldness > 1 else here.information
        history = self._points, self._gradients, self._count
        return plan_step(problem, information, *history, self.damping)

    def learn(self, length: float, rise: float, gain: float) -> bool:
        """Adapt to a step that went `length` of the way; False if nothing is left to try."""
        if length < 1 or gain < FAR or rise < gain / 3:
            self._boldness = max(self._boldness / 4, 1.0) if gain > FAR else 1.0
        elif rise > 0.8 * gain:  # far from the peak, and straighter than the curvature says
            self._boldness = min(2 * self._boldness, 1000.0)

        if length >= 0.1:
            self.damping = max(self.damping / 10, _RIDGE)
        elif length > 0:
            self.damping = min(max(self.damping * 30, 1e-6), 10.0)
        elif self._count == 1 and self.damping > 1e-3:
            return False
        else:
            self.forget(max(self.damping * 1e3, 1e-5))
        return True


def _outcome(target: Array, value: float, gain: float, peaks: Sequence[Peak]) -> Peak | None:
    """The known peak, if any, that this climb is about to reach or has no hope to pass."""
    for peak in peaks:
        if peak.value - value > _HOPELESS + gain * (10 + gain / 10):
            return peak
        if peak.converged and gain / 2 - 0.002 < peak.value - value < 2:
            gap = target - peak.point
            if gap.dot(peak.information).dot(gap) < 0.1:
                return peak
    return None


def climb(
    problem: Problem, point: Array, tolerance: float, maxiter: int, known: Sequence[Peak] = ()
) -> Peak:
    """Climb from a feasible point until a step promises less than `tolerance`.

    A climb that will not pass one of the `known` peaks returns it. One that keeps stumbling over
    kinks in the mean goes on with the mean held.
    """
    here = at_start = problem.evaluate(point)
    if here.value == -math.inf:
        return Peak(point, -math.inf, False, 0, here.information)
    pace, creeping, stumbles, mean_held = _Pace(len(point)), 0, 0, False
    for iteration in range(maxiter + 1):
        if here.is_spoilt:
            gain = math.inf
            break
        target, gain, normal = pace.plan(problem, point, here)
        if not gain >= tolerance or iteration == maxiter or creeping > 5:
            break
        if known and pace.damping < 1e-5 and (peak := _outcome(target, here.value, gain, known)):
            return peak
        before, found = here.value, line_search(problem, point, here, target, gain, normal)
        point, here, length = found or (point, here, 0.0)
        can_go_on = pace.learn(length, here.value - before, gain)
        creeping = creeping + 1 if here.value - before < min(tolerance, 1e-8) else 0
        if length < (0.5 if gain < 0.1 else 0.05):
            stumbles += 1 if gain > 1e-3 else 2  # so near a peak, only a kink is in the way
        if stumbles > 1 and problem.cusp(point) < 2:
            problem, mean_held = problem.with_mean_held(), True
            pace.forget(_RIDGE)
        elif not can_go_on:
            break

    converged = not here.is_spoilt and is_optimal(problem, point, here, tolerance)
    if converged and gain < tolerance <= OPTIMAL and normal is None:
        point = target  # a step this small cannot fail, and adds a digit or two
    outcome = converged, iteration, here.information, gain, mean_held, here.value - at_start.value
    return Peak(point, here.value, *outcome, here.is_limited, here.is_spoilt)
