"""Intervals from a calibration's trials: the extent of the parameters that the data accept."""

from collections.abc import Iterator, Sequence

import numpy as np

from volfit.calibration._search import Grid, Trial
from volfit.calibration.trials import pvalues
from volfit.numerics.arrays import Array

_FINER = 4  # places for each step of the grid


def _between(values: Array, axis: int) -> Array:
    """The values at `_FINER` places for each step along an axis."""
    count = values.shape[axis]
    places = np.linspace(0, count - 1, (count - 1) * _FINER + 1)
    weights = np.maximum(1 - np.abs(places[:, None] - np.arange(count)), 0)
    return np.moveaxis(np.tensordot(weights, values, (1, axis)), 0, axis)


def accepted_trials(
    grid: Grid, trials: Sequence[Trial], target: Array, alpha: float
) -> Iterator[Trial]:
    """The points on and between those of the grid whose p-value is above `alpha`.

    All trials share their random numbers, so a path's moments can be interpolated between them.
    """
    moments = np.array([trial.moments for trial in trials])
    moments[..., 2] = np.log(moments[..., 2])
    moments = moments.reshape(*map(len, grid.axes.values()), *moments.shape[1:])
    for axis in range(len(grid.axes)):
        moments = _between(moments, axis)
    is_accepted = pvalues(target, moments) > alpha
    moments[..., 2] = np.exp(moments[..., 2])
    for place in np.argwhere(is_accepted):
        yield Trial(grid.point(place / _FINER), moments[tuple(place)])
