"""One step of a climb: where to aim, how far to go, and whether any step can still gain."""

import math

import numpy as np

from volfit.estimation.newton import newton_step
from volfit.estimation.problem import Problem
from volfit.filtering.likelihood import Evaluation
from volfit.numerics.arrays import Array

#: A point from which a Newton step promises less than this counts as an optimum.
OPTIMAL = 1e-5


def plan_step(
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


def line_search(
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


def is_optimal(problem: Problem, point: Array, here: Evaluation, tolerance: float) -> bool:
    """Whether no step promises a gain.

    The information alone judges that: remembered steps and damping could hide a slope. On a corner
    it is enough that some mixture of the gradients on its two sides promises none.
    """

    def aim(gradient: Array) -> tuple[Array, float, Array | None]:
        return plan_step(problem, here.information, point[None], gradient[None], 1, 1e-9)

    target, promised, _ = aim(here.gradient)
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
    from scipy.optimize import minimize_scalar  # slow to import, and seldom needed

    least = minimize_scalar(lambda share: aim(here.gradient + share * change)[1], bounds=(0, 1))
    return bool(abs(least.fun) < enough)
