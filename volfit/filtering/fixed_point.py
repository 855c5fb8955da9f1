"""Paths that are defined by themselves, as variances are when they enter the mean."""

from collections.abc import Callable

import numpy as np

from volfit.numerics.arrays import Array

_MOST_ROUNDS = 200


def settled(following: Callable[[Array], Array], paths: Array, tolerance: float) -> Array:
    """The paths that `following` leaves as they are, each within `tolerance` of its own size.

    A step depends on earlier steps only, so there is one answer. A round shrinks the error by about
    the premium over the volatility. Paths that do not settle are NaN: the filter is then chaotic.
    """
    for _ in range(_MOST_ROUNDS):
        before, paths = paths, following(paths)
        change, size = (np.abs(each).max(axis=-1) for each in (paths - before, paths))
        if not (change > tolerance * size).any():
            return paths
    return paths * np.nan
