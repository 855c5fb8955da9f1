"""Central differences, for cheap maps and for the Hessian of an exact gradient."""

from collections.abc import Callable
from typing import Any

import numpy as np

from volfit.numerics.arrays import Array


def jacobian(function: Callable[[Array], Any], point: Array, steps: Array) -> Array:
    """The derivative of `function` along the last axis; 0 for coordinates whose step is 0.

    Where the function is not finite on one side, the difference is one-sided.
    """
    centre = np.asarray(function(point), dtype=float)
    derivative = np.zeros((*centre.shape, len(point)))
    for i in np.flatnonzero(steps):
        sides = []
        for step in (steps[i], -steps[i]):
            moved = point.copy()
            moved[i] += step
            value = function(moved)
            sides.append((moved[i], value) if np.isfinite(value).all() else (point[i], centre))
        (right, above), (left, below) = sides
        if right != left:
            derivative[..., i] = (above - below) / (right - left)
    return derivative


def hessian(
    evaluate: Callable[[Array], Any], point: Array, information: Array, length: Any
) -> Array:
    """The Hessian from an exact gradient, with steps of `length` conditional standard errors."""

    def gradient(moved: Array) -> Array:
        found = evaluate(moved)
        return found.gradient if found.value > -np.inf else np.full(len(moved), np.nan)

    error = 1 / np.sqrt(np.maximum(np.diag(information), 1e-300))
    columns = jacobian(gradient, point, length * np.minimum(error, np.maximum(np.abs(point), 1)))
    return (columns + columns.T) / 2
