"""One quasi-Newton step that respects bounds and linear limits.

The curvature is the information matrix at the current point, corrected by the changes of the
gradient over the last few steps. The first makes steps independent of units and good from far
away; the second gives fast convergence where the model does not fit the data exactly.
"""

import math

import numpy as np

from volfit.numerics.arrays import Array
from volfit.numerics.jit import deferred_kernel

#: The squared length, in standard errors, of a step too long to tell about the local curvature.
FAR = 10.0


@deferred_kernel
def _solve(system: Array, size: int) -> None:
    """Solve the augmented `system[:size, :size + 1]` in place; its last column takes the answer.

    LAPACK would take longer to call, and seconds to compile, for these few unknowns.
    """
    for i in range(size):
        best = i
        for row in range(i + 1, size):
            if abs(system[row, i]) > abs(system[best, i]):
                best = row
        for column in range(i, size + 1):
            system[i, column], system[best, column] = system[best, column], system[i, column]
        for row in range(i + 1, size):
            factor = system[row, i] / system[i, i]
            for column in range(i, size + 1):
                system[row, column] -= factor * system[i, column]
    for i in range(size - 1, -1, -1):
        for column in range(i + 1, size):
            system[i, size] -= system[i, column] * system[column, size]
        system[i, size] /= system[i, i]


@deferred_kernel
def inner(left: Array, right: Array) -> float:
    """The inner product of short vectors."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@deferred_kernel
def _quadratic_programme(curvature: Array, slope: Array, rows: Array, slack: Array) -> Array:
    """Maximise slope·d - d·curvature·d/2 with rows·d <= slack, by the primal active-set method."""
    k = len(slope)
    step, move = np.zeros(k), np.zeros(k)
    active, count = np.empty(k, np.int64), 0
    system = np.empty((2 * k, 2 * k + 1))
    for _ in range(10 * k + 10):
        size = k + count
        for i in range(size):
            for j in range(i + 1):
                entry = curvature[i, j] if i < k else rows[active[i - k], j] if j < k else 0.0
                system[i, j] = system[j, i] = entry
            system[i, size] = slope[i] - inner(curvature[i], step) if i < k else 0.0
        _solve(system, size)
        for i in range(k):
            move[i] = system[i, size]

        length, blocking = 1.0, -1
        if count < k:
            # A wall that the active ones imply must stay out, whatever rounding says of it.
            noise = 1e-10 * math.sqrt(inner(move, move)) + 1e-15
            for i in range(count):
                noise += 1e3 * abs(inner(rows[active[i]], move))
            for row in range(len(rows)):
                rate = inner(rows[row], move)
                is_active = False
                for i in range(count):
                    is_active |= active[i] == row
                if rate > noise and not is_active:
                    room = max(slack[row] - inner(rows[row], step), 0.0) / rate
                    if room < length:
                        length, blocking = room, row
        for i in range(k):
            step[i] += length * move[i]
        if blocking >= 0:
            active[count] = blocking
            count += 1
            continue

        weakest, multiplier = -1, -1e-11
        for i in range(count):
            if system[k + i, size] < multiplier:
                weakest, multiplier = i, system[k + i, size]
        if weakest < 0:
            break
        count -= 1
        active[weakest] = active[count]
    return step


@deferred_kernel
def _corrected(
    information: Array, points: Array, gradients: Array, count: int, boldness: float
) -> Array:
    """The information after a BFGS update for each of the remembered steps, oldest first."""
    memory, k = points.shape
    curvature = np.empty((k, k))
    for i in range(k):
        for j in range(k):
            curvature[i, j] = information[i, j] / boldness
    step, change, expected = np.empty(k), np.empty(k), np.empty(k)
    for age in range(max(count - memory, 0), count - 1):
        before, after = age % memory, (age + 1) % memory
        for i in range(k):
            step[i] = points[after, i] - points[before, i]
            change[i] = gradients[before, i] - gradients[after, i]
        for i in range(k):
            expected[i] = inner(curvature[i], step)
        predicted, seen = inner(step, expected), inner(step, change)
        if not 0 < predicted < FAR:
            continue
        if seen < 0.2 * predicted:  # Powell's damping keeps the matrix positive definite
            share = 0.8 * predicted / (predicted - seen)
            for i in range(k):
                change[i] = share * change[i] + (1 - share) * expected[i]
            seen = 0.2 * predicted
        for i in range(k):
            for j in range(k):
                curvature[i, j] += (
                    change[i] * change[j] / seen - expected[i] * expected[j] / predicted
                )
    return curvature


@deferred_kernel
def keeps_limits(rows: Array, limits: Array, point: Array, target: Array) -> bool:
    """Whether the target is no further past any linear limit than the point."""
    for row in range(len(rows)):
        allowed = max(limits[row], inner(rows[row], point))
        if inner(rows[row], target) - allowed > 1e-11 * math.sqrt(inner(rows[row], rows[row])):
            return False
    return True


@deferred_kernel
def newton_step(
    information: Array,
    history: Array,
    count: int,
    box: Array,
    rows: Array,
    limits: Array,
    damping: float,
    boldness: float,
) -> tuple[Array, float]:
    """The next point, and the gain in log-likelihood that the gradient promises for it.

    `history` is a ring of points and one of gradients that have taken `count` entries, the last
    for the current point. `box` holds each coordinate's lower bound, upper bound and longest step,
    which if 0 fixes it. `boldness` lengthens the step. The gain is NaN if no step could be found.
    """
    points, gradients, k = history[0], history[1], history.shape[2]
    point, gradient = points[(count - 1) % len(points)], gradients[(count - 1) % len(points)]
    curvature = _corrected(information, points, gradients, count, boldness)

    # Work in units that give the curvature a unit diagonal.
    unit, slope = np.zeros(k), np.empty(k)
    for i in range(k):
        if box[2, i] > 0 and curvature[i, i] > 1e-200:
            unit[i] = 1 / math.sqrt(curvature[i, i] + 1e-6 / (box[2, i] * box[2, i]))
        slope[i] = gradient[i] * unit[i]
    for i in range(k):
        for j in range(k):
            curvature[i, j] *= unit[i] * unit[j]
        curvature[i, i] = 1 + damping

    walls, slack, used = np.zeros((2 * k + len(rows), k)), np.empty(2 * k + len(rows)), 0
    for i in range(k):
        for side in range(2):
            sign = 2.0 * side - 1.0
            room = min(sign * (box[side, i] - point[i]), box[2, i])
            if unit[i] > 0 and room < math.inf:
                walls[used, i], slack[used] = sign, room / unit[i]
                used += 1
    for row in range(len(rows)):
        for i in range(k):
            walls[used, i] = rows[row, i] * unit[i]
        norm = math.sqrt(inner(walls[used], walls[used]))
        if norm > 0:
            for i in range(k):
                walls[used, i] /= norm
            slack[used] = (limits[row] - inner(rows[row], point)) / norm
            used += 1

    target = point.copy()
    for _ in range(6):
        step = _quadratic_programme(curvature, slope, walls[:used], slack)
        for i in range(k):
            if unit[i] > 0:
                target[i] = point[i] + step[i] * unit[i]
                for side in range(2):  # land exactly on a bound, not a rounding error from it
                    if (2 * side - 1) * (box[side, i] - target[i]) < 1e-12 * abs(step[i] * unit[i]):
                        target[i] = box[side, i]
        if keeps_limits(rows, limits, point, target):
            return target, inner(slope, step)
        # In a corner, a nearly singular curvature can lose a wall to rounding.
        damping = max(100 * damping, 1e-8)
        for i in range(k):
            curvature[i, i] = 1 + damping
    return point.copy(), math.nan
