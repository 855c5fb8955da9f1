"""The climb from one start to the peak above it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from volfit.core.arguments import Array
from volfit.core.likelihood import Evaluation
from volfit.core.newton import newton_step
from volfit.core.problem import Problem

_MEMORY = 8  # points whose gradients correct the curvature
_RIDGE = 1e-11  # the least damping, which keeps flat directions solvable
#: A point from which a Newton step promises less than this counts as an optimum.
OPTIMAL = 1e-5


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


def _within_curved_limit(
    problem: Problem, trial: Array, normal: Array, metric: Array
) -> Array | None:
    """Pull a trial back over the nonlinear limit along the direction that costs least."""
    for _ in range(8):
        excess = problem.excess(trial)
        if excess <= 1e-12:
            return trial
        rows = np.vstack([problem.rows, normal])
        limits = np.append(problem.limits, math.inf)
        # The step that gains most on -normal, cut to the length that removes the excess.
        target, drop = newton_step(
            metric, trial[None], -normal[None] * 1e-3, 1, problem.box, rows, limits, 1e-6
        )
        if not (drop > 0 and math.isfinite(excess)):
            return None
        trial = problem.feasible(trial + (target - trial) * (excess * 1e-3 / drop))
        if trial is None:
            return None
    return None


def _line_search(
    problem: Problem,
    point: Array,
    here: Evaluation,
    target: Array,
    gain: float,
    normal: Array | None,
) -> tuple[Array, Evaluation, float] | None:
    """The first point towards `target` that gains enough, with its share of the way."""
    rounding = 1e-13 * abs(here.value) + 100 * problem.likelihood.tolerance
    length = 1.0
    while length > 1e-9:
        trial: Array | None = target if length == 1 else point + length * (target - point)
        if normal is not None:
            trial = _within_curved_limit(problem, trial, normal, here.information)
        if trial is None:
            length *= 0.3
            continue
        there = problem.evaluate(trial)
        rise = there.value - here.value
        if rise >= 1e-4 * length * gain - rounding:
            return trial, there, length
        if length * gain < rounding:
            break
        # The top of the parabola through both values with the slope at the first.
        length *= min(max(length * gain / (2 * (length * gain - rise)), 0.1), 0.5)
    return None


def _joins(target: Array, value: float, peaks: Sequence[Peak]) -> Peak | None:
    """The known peak, if any, that this climb is about to reach."""
    for peak in peaks:
        if 0 <= peak.value - value < 2:
            gap = target - peak.point
            if gap.dot(peak.information).dot(gap) < 0.1:
                return peak
    return None


def climb(
    problem: Problem,
    point: Array,
    tolerance: float,
    maxiter: int,
    known: Sequence[Peak] = (),
    box: Array | None = None,
) -> Peak:
    """Climb from a feasible point until a step promises less than `tolerance`.

    A climb that is about to reach one of the `known` peaks returns it. `box` replaces the
    problem's own.
    """
    box = problem.box if box is None else box
    here = problem.evaluate(point)
    if here.value == -math.inf:
        return Peak(point, -math.inf, False, 0, here.information)
    points, gradients = np.empty((_MEMORY, len(point))), np.empty((_MEMORY, len(point)))
    count, damping, creeping = 0, _RIDGE, 0
    for iteration in range(maxiter + 1):
        points[count % _MEMORY], gradients[count % _MEMORY] = point, here.gradient
        count += 1
        rows, limits = problem.walls(point)
        target, gain = newton_step(
            here.information, points, gradients, count, box, rows, limits, damping
        )
        if gain < tolerance or iteration == maxiter or creeping > 5:
            break
        if known and (peak := _joins(target, here.value, known)):
            return peak
        normal = rows[-1] if problem.curved else None
        found = _line_search(problem, point, here, target, gain, normal)
        if found is None:
            if count == 1 and damping > 1e-3:
                break
            count, damping = 0, max(damping * 1e3, 1e-5)  # forget the past and be more careful
            continue
        point, there, length = found
        creeping = creeping + 1 if there.value - here.value < min(tolerance, 1e-8) else 0
        here = there
        damping = max(damping * 30, 1e-6) if length < 0.1 else max(damping / 10, _RIDGE)
        damping = min(damping, 10.0)

    # Judge by the information alone: remembered steps and damping could hide a slope.
    _, promised = newton_step(
        here.information, point[None], here.gradient[None], 1, box, rows, limits, 1e-9
    )
    converged = abs(promised) < max(OPTIMAL, 30 * tolerance)
    if converged and gain < tolerance < 1e-9 and not problem.curved:
        point = target  # a step this small cannot fail, and adds a digit or two
    return Peak(point, here.value, converged, iteration, here.information, gain)
