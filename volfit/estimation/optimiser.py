"""Local maximisation from each of several starts, compiled once for all models.

A quasi-Newton method with a backtracking line search, within bounds and linear limits. Where the
likelihood has a kink, as ``|residual|`` gives it in the mean, the line search keeps falling short.
Then the coordinate in which the gradient jumps is fixed, and at the end searched by values alone.

An `objective` is the three arrays of `passes.evaluate`, the kind of each coordinate, and an address
with a buffer. If that address is not 0 it evaluates the point in the buffer, in place of `passes`.
A `region` is the box, the rows and the limits of `newton_step`.
"""

import math

import numpy as np

from volfit.estimation.newton import FAR, inner, keeps_limits, newton_step
from volfit.filtering.passes import evaluate
from volfit.numerics.arrays import Array
from volfit.numerics.jit import call, deferred_kernel

COORDINATES = ("linear", "log", "log gap", "reciprocal")
#: A point from which a Newton step promises less than this counts as an optimum.
OPTIMAL = 1e-5
#: The columns of a table of optima. The point and then the information follow them.
VALUE, START_VALUE, CONVERGED, ITERATIONS, POINT = range(5)
_MEMORY = 8  # points whose gradients correct the curvature
_RIDGE = 1e-11  # the least damping, which keeps flat directions solvable
_PROFILE_STEPS, _PROFILE_GAIN = 8, 0.1  # when the coordinates fixed at a start are set free


@deferred_kernel
def to_parameters(kinds: Array, point: Array) -> Array:
    """The parameters at a point and, in a second row, their derivatives in its coordinates."""
    both = np.empty((2, len(point)))
    for i in range(len(point)):
        x, slope = point[i], 1.0
        if kinds[i] == 1:
            x = slope = math.exp(x)
        elif kinds[i] == 2:
            x, slope = -math.expm1(-x), math.exp(-x)
        elif kinds[i] == 3:
            x, slope = 1 / x, -1 / (x * x)
        both[0, i], both[1, i] = x, slope
    return both


@deferred_kernel
def _evaluate(objective: tuple, point: Array, found: Array) -> float:
    """The value at a point. `found` takes the information and, in its last row, the gradient."""
    (layout, series, inputs, kinds, address, buffer), k = objective, len(point)
    both = to_parameters(kinds, point)
    for i in range(k):
        inputs[i], buffer[k + 1, i] = both[0, i], point[i]
    if address:
        call(address)
        value, gradient, information = buffer[k + 1, k], buffer[k], buffer
    else:
        value, gradient, information = evaluate(layout, series, inputs)
    total = 0.0
    for i in range(k):
        found[k, i] = gradient[i] * both[1, i]
        for j in range(k):
            found[i, j] = information[i, j] * both[1, i] * both[1, j]
        total += found[k, i] + found[i, i]
    return value if math.isfinite(total) else -math.inf


@deferred_kernel
def _is_redundant(target: Array, value: float, gain: float, known: Array, margin: float) -> bool:
    """Whether a search is about to reach a known optimum, or has no hope to pass one."""
    k = len(target)
    for row in range(len(known)):
        optimum, distance = known[row], 0.0
        gap = optimum[VALUE] - value if optimum[CONVERGED] else -math.inf
        if gap > margin + 2 * gain:
            return True
        for i in range(k if gap > 0.4 * gain - 2 * OPTIMAL else 0):
            for j in range(k):
                moves = (target[i] - optimum[POINT + i]) * (target[j] - optimum[POINT + j])
                distance += moves * optimum[POINT + k + i * k + j]
        if distance > 0 and distance < 0.1 and gap < 2:
            return True
    return False


@deferred_kernel
def _line_search(
    objective: tuple,
    point: Array,
    here: Array,
    target: Array,
    value: float,
    gain: float,
    box: Array,
) -> tuple[float, float, int]:
    """Move `point` and `here` towards the target, as far as gains enough.

    Returns the value, the share of the way, and the coordinate in which the gradient changed most
    unexpectedly at the last point that was refused.
    """
    k, length, kink = len(point), 1.0, -1
    trial, there, rounding = np.empty(k), np.empty((k + 1, k)), 1e-13 * abs(value) + 1e-8
    while length > 1e-9:
        for i in range(k):
            trial[i] = target[i] if length == 1 else point[i] + length * (target[i] - point[i])
        reached = _evaluate(objective, trial, there)
        rise = reached - value
        if rise >= 1e-4 * length * gain - rounding:
            for i in range(k):
                point[i], here[k, i] = trial[i], there[k, i]
                for j in range(k):
                    here[i, j] = there[i, j]
            return reached, length, kink
        largest = 0.0
        for i in range(k if rise > -math.inf else 0):
            jump = here[k, i] - there[k, i] - inner(here[i], trial) + inner(here[i], point)
            if box[2, i] > 0 and here[i, i] > 0 and jump * jump > largest * here[i, i]:
                kink, largest = i, jump * jump / here[i, i]
        if length * gain < rounding:
            break
        # The top of the parabola through both values with the slope at the first.
        length *= min(max(length * gain / (2 * (length * gain - rise)), 0.1), 0.5)
    return value, 0.0, kink


@deferred_kernel
def _compass(
    objective: tuple, region: tuple, narrowed: Array, point: Array, value: float, here: Array
) -> float:
    """Search along each fixed coordinate by values, with steps that shrink until they are idle."""
    (box, rows, limits), k = region, len(point)
    trial, there = point.copy(), np.empty((k + 1, k))
    for i in range(k):
        step = min(0.1 / math.sqrt(here[i, i]), 0.01)
        for _ in range(40 if narrowed[2, i] < box[2, i] else 0):
            loss, centre = 0.0, point[i]
            for sign in (math.copysign(1.0, here[k, i]), -math.copysign(1.0, here[k, i])):
                trial[i] = min(max(centre + sign * step, box[0, i]), box[1, i])
                if (
                    point[i] == centre
                    and trial[i] != centre
                    and keeps_limits(rows, limits, point, trial)
                ):
                    found = _evaluate(objective, trial, there)
                    loss = max(loss, value - found)
                    if found > value:
                        point[i], value = trial[i], found
            trial[i], step = point[i], step / 8 if point[i] == centre else 2 * step
            if point[i] == centre and loss < 10 * OPTIMAL:
                break
    return value


@deferred_kernel
def _is_on_ridge(region: tuple, narrowed: Array, here: Array, last: Array) -> bool:
    """Whether fixed coordinates promise far more with the others than alone, as at no kink."""
    (box, rows, limits), k, alone = region, len(here) - 1, 0.0
    for i in range(k):
        if narrowed[2, i] < box[2, i]:
            alone += here[k, i] * here[k, i] / here[i, i]
    return alone > 0 and newton_step(here, last, 1, box, rows, limits, 1e-9, 1.0)[1] > 5 * alone


@deferred_kernel
def _maximise(
    objective: tuple, region: tuple, profiled: Array, settings: tuple, known: Array, optimum: Array
) -> bool:
    """Take a row of the table from its start to an optimum; False if that is not a new one."""
    (tolerance, maxiter, margin), (free, rows, limits), k = settings, region, len(profiled)
    point, here, box = optimum[POINT : POINT + k], np.empty((k + 1, k)), free.copy()
    value = optimum[START_VALUE] = _evaluate(objective, point, here)
    if value == -math.inf:
        return False
    is_profiling = False
    for i in range(k):
        if profiled[i]:
            box[2, i], is_profiling = 0.0, True
    history, count, short_steps, idle = np.empty((2, _MEMORY, k)), 0, 0, 0
    damping, boldness, converged, iteration = _RIDGE, 1.0, False, 0
    may_free = tolerance <= OPTIMAL
    while iteration <= maxiter and idle < 8:
        for i in range(k):
            history[0, count % _MEMORY, i], history[1, count % _MEMORY, i] = point[i], here[k, i]
        count += 1
        target, gain = newton_step(here, history, count, box, rows, limits, damping, boldness)
        if is_profiling and not (gain > _PROFILE_GAIN and iteration < _PROFILE_STEPS):
            box, is_profiling, count = free.copy(), False, count - 1
            continue
        # What is fixed could add more than the step promises.
        allowed = 2.5 * margin + 2 * gain if is_profiling else margin
        if iteration and damping < 1e-5 and _is_redundant(target, value, gain, known, allowed):
            return False
        if not gain >= tolerance or idle > 4:
            # The information alone judges: remembered steps and damping could hide a slope.
            last = history[:, (count - 1) % _MEMORY :].copy()
            promise = newton_step(here, last, 1, box, rows, limits, 1e-9, 1.0)[1]
            if promise < max(OPTIMAL, 10 * tolerance):
                if may_free and _is_on_ridge(region, box, here, last):
                    box, may_free, count, short_steps = free.copy(), False, 0, 0
                    continue
                before = value
                if tolerance <= OPTIMAL:
                    value = _compass(objective, region, box, point, value, here)
                for i in range(k if value == before and max(gain, tolerance) < 1e-8 else 0):
                    point[i] = target[i]  # a step this small cannot fail, and adds a digit or two
                converged = value < before + 100 * OPTIMAL
                if converged:
                    break
                box, value = free.copy(), _evaluate(objective, point, here)
            if count > 1 or promise < max(OPTIMAL, 10 * tolerance):
                count, damping, iteration = 0, _RIDGE, iteration + 1
                continue
        if iteration == maxiter:
            break

        before, length, kink, iteration = value, 0.0, -1, iteration + 1
        if gain > 0:
            value, length, kink = _line_search(objective, point, here, target, value, gain, box)
        rise = value - before
        idle = idle + 1 if rise < min(tolerance, 1e-8) else 0
        if length < 1 or gain < FAR or rise < gain / 3:
            boldness = max(boldness / 4, 1.0) if gain > FAR else 1.0
        elif rise > 0.8 * gain:  # far from the optimum, and straighter than the curvature says
            boldness = min(2 * boldness, 1000.0)
        if length >= 0.1:
            damping = max(damping / 10, _RIDGE)
        elif length > 0:
            damping = min(max(damping * 30, 1e-6), 10.0)
        else:
            count, damping = 0, min(max(damping * 1e3, 1e-5), 10.0)
        if length < (0.5 if gain < 0.1 else 0.05):
            short_steps += 1 if gain > 1e-3 else 2  # so near an optimum, only a kink is in the way
        if short_steps > 1 and kink >= 0:
            box[2, kink], count, damping, short_steps, idle = 0.0, 0, _RIDGE, 0, 0

    optimum[VALUE], optimum[CONVERGED] = value, converged
    optimum[ITERATIONS] = min(iteration, maxiter)
    for i in range(k * k):
        optimum[POINT + k + i] = here[i // k, i % k]
    return True


@deferred_kernel
def multistart(
    objective: tuple, region: tuple, profiled: Array, settings: tuple, table: Array, known: int
) -> int:
    """Maximise from the points in the rows after the `known` optima; return their new number.

    `settings` are the gain below which a search ends, its most steps, and the margin by which it
    may be below a known optimum when little is left to gain.
    """
    for row in range(known, len(table)):
        for i in range(len(profiled)):
            table[known, POINT + i] = table[row, POINT + i]
        known += _maximise(objective, region, profiled, settings, table[:known], table[known])
    return known
