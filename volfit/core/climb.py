"""The climb from one start to the peak above it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from volfit.core.arguments import Array
from volfit.core.likelihood import Evaluation
from volfit.core.newton import FAR, newton_step
from volfit.core.problem import Problem

_MEMORY = 8  # points whose gradients correct the curvature
_RIDGE = 1e-11  # the least damping, which keeps flat directions solvable
_HOPELESS = 5.0  # so far below a known peak, with little left to gain, a climb gives up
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
    #: Whether the mean was held where kinks had stopped it.
    mean_held: bool = False
    #: How much higher it is than the start.
    risen: float = 0.0
    #: Whether the climb stopped where the likelihood could no longer be worked out well.
    is_spoilt: bool = False

    def height(self) -> float:
        """The value, as a key to sort by."""
        return self.value


def _plan(
    problem: Problem,
    information: Array,
    points: Array,
    gradients: Array,
    count: int,
    damping: float,
) -> tuple[Array, float, Array | None]:
    """The next point, the gain it promises, and the normal of a nonlinear limit in the way."""
    history = information, points, gradients, count, problem.box
    target, gain = newton_step(*history, problem.rows, problem.limits, damping)
    if not problem.curved or problem.excess(target) <= 1e-12:
        return target, gain, None
    rows, limits = problem.walls(points[(count - 1) % len(points)])
    return *newton_step(*history, rows, limits, damping), rows[-1]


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
        trial = trial + (target - trial) * (excess * 1e-3 / drop)
        trial = np.minimum(np.maximum(trial, problem.box[0]), problem.box[1])
        if len(problem.rows) and (problem.rows @ trial - problem.limits).max() > 1e-12:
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
    rounding = 1e-13 * abs(here.value) + min(100 * problem.likelihood.tolerance, OPTIMAL)
    length = 1.0
    while length > 1e-9:
        ahead = target if length == 1 else point + length * (target - point)
        trial: Array | None = ahead
        if normal is not None:
            trial = _within_curved_limit(problem, ahead, normal, here.information)
        elif problem.curved and length < 1 and problem.excess(ahead) > 1e-12:
            trial = None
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


def _outcome(target: Array, value: float, gain: float, peaks: Sequence[Peak]) -> Peak | None:
    """The known peak, if any, that this climb is about to reach or has no hope to pass."""
    for peak in peaks:
        if peak.value - value > _HOPELESS + 10 * gain:
            return peak
        if peak.converged and gain / 2 - 0.002 < peak.value - value < 2:
            gap = target - peak.point
            if gap.dot(peak.information).dot(gap) < 0.1:
                return peak
    return None


def _is_optimal(problem: Problem, point: Array, here: Evaluation, tolerance: float) -> bool:
    """Whether no step promises a gain.

    The information alone judges that: remembered steps and damping could hide a slope. On a corner
    it is enough that some mixture of the gradients on its two sides promises none.
    """

    def plan(gradient: Array) -> tuple[Array, float, Array | None]:
        return _plan(problem, here.information, point[None], gradient[None], 1, 1e-9)

    target, promised, _ = plan(here.gradient)
    if abs(promised) < (enough := max(OPTIMAL, 10 * tolerance)):
        return True
    if not 0 < promised < 100:
        return False
    beyond = problem.evaluate(point + (target - point) * (enough / promised))
    if beyond.value == -math.inf:
        return False
    change, step = beyond.gradient - here.gradient, target - point
    if promised + change @ step > 0:  # still uphill
        return False
    from scipy.optimize import minimize_scalar

    least = minimize_scalar(lambda share: plan(here.gradient + share * change)[1], bounds=(0, 1))
    return bool(abs(least.fun) < enough)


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
    points, gradients = np.empty((_MEMORY, len(point))), np.empty((_MEMORY, len(point)))
    count, damping, creeping, stumbles, mean_held = 0, _RIDGE, 0, 0, False
    boldness = 1.0
    for iteration in range(maxiter + 1):
        points[count % _MEMORY], gradients[count % _MEMORY] = point, here.gradient
        count += 1
        information = here.information / boldness if boldness > 1 else here.information
        target, gain, normal = _plan(problem, information, points, gradients, count, damping)
        if here.is_spoilt:
            return Peak(point, here.value, False, iteration, here.information, is_spoilt=True)
        if gain < tolerance or iteration == maxiter or creeping > 5:
            break
        if known and damping < 1e-5 and (peak := _outcome(target, here.value, gain, known)):
            return peak
        there, length = here, 0.0
        if found := _line_search(problem, point, here, target, gain, normal):
            point, there, length = found
        creeping = creeping + 1 if there.value - here.value < min(tolerance, 1e-8) else 0
        stumbles += length < (0.5 if gain < 0.1 else 0.05)
        if length < 1 or gain < FAR or there.value - here.value < gain / 3:
            boldness = max(boldness / 4, 1.0) if gain > FAR else 1.0
        elif there.value - here.value > 0.8 * gain:  # far from the peak, and straighter than told
            boldness = min(2 * boldness, 1000.0)
        here = there
        if stumbles > 1 and problem.cusp(point) < 2:
            problem, mean_held, count, damping = problem.with_mean_held(), True, 0, _RIDGE
        elif length >= 0.1:
            damping = max(damping / 10, _RIDGE)
        elif length > 0:
            damping = min(max(damping * 30, 1e-6), 10.0)
        elif count == 1 and damping > 1e-3:
            break
        else:  # forget the past and be more careful
            count, damping = 0, max(damping * 1e3, 1e-5)

    converged = _is_optimal(problem, point, here, tolerance)
    if converged and gain < tolerance <= OPTIMAL and normal is None:
        point = target  # a step this small cannot fail, and adds a digit or two
    risen = here.value - at_start.value
    return Peak(point, here.value, converged, iteration, here.information, gain, mean_held, risen)
