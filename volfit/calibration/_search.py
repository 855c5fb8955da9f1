"""The search for parameters whose paths have a given q and H."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from volfit.calibration.trials import covariance
from volfit.numerics.arrays import Array
from volfit.output.progress import progress_bar

_REFINEMENTS = 15  # trials after the grid, for each parameter
_NEAR = 0.1  # in steps of the grid


@dataclass(frozen=True)
class Grid:
    """The values to try of each parameter. A `place` counts along them, and may lie between two."""

    axes: Mapping[str, Sequence[float]]
    #: The parameters that must be whole numbers.
    whole: tuple[str, ...] = ()

    @property
    def places(self) -> list[tuple[int, ...]]:
        """Every combination of the values."""
        return list(itertools.product(*(range(len(axis)) for axis in self.axes.values())))

    def point(self, place: Sequence[float] | Array) -> dict[str, float]:
        """The parameters at a place."""
        point = {
            name: float(np.interp(along, range(len(axis)), axis))
            for (name, axis), along in zip(self.axes.items(), place, strict=True)
        }
        return point | {name: float(round(point[name])) for name in self.whole}

    def edges(self, point: Mapping[str, float]) -> list[str]:
        """The parameters that are at an end of their values, as nearly as the search can tell."""
        return [
            name
            for name, axis in self.axes.items()
            if not _NEAR < np.interp(point[name], axis, range(len(axis))) < len(axis) - 1 - _NEAR
        ]


class Trial(NamedTuple):
    """A point, and the moments of each of its paths."""

    point: dict[str, float]
    moments: Array

    @property
    def centre(self) -> Array:
        """The median q and H."""
        return np.median(self.moments[:, :2], axis=0)


def search(
    grid: Grid,
    simulate: Callable[[dict[str, float], bool], Array],
    choose_start: Callable[[list[Trial]], int],
    target: Array,
    progress: bool | None,
) -> tuple[Trial, list[Trial]]:
    """Try the whole grid, then move from a chosen point of it until the centre meets the target.

    `simulate` is told whether a point is one of the grid. Returns the trial that came nearest, and
    those on the grid.
    """
    places, refinements = grid.places, _REFINEMENTS * len(grid.axes)
    trials: list[Trial] = []
    with progress_bar(None, "Calibrating", progress, len(places) + refinements) as bar:

        def run(place: Sequence[float] | Array) -> Trial:
            point = grid.point(place)
            trials.append(Trial(point, simulate(point, len(trials) < len(places))))
            bar.update()
            return trials[-1]

        on_grid = [run(place) for place in places]
        chosen = choose_start(on_grid)
        variances = np.diag(covariance(on_grid[chosen].moments))

        def mismatch(trial: Trial) -> float:
            return float(np.sum((trial.centre - target) ** 2 / variances))

        start, last = np.array(places[chosen], dtype=float), np.array(places[-1])
        inward = np.diag(np.where(start < last, 0.7, -0.7))
        optimize.minimize(
            lambda place: mismatch(run(place)),
            start,
            method="Nelder-Mead",
            bounds=optimize.Bounds(0, last),
            options={"maxfev": refinements, "initial_simplex": [start, *(start + inward)]},
        )
    return min(trials[len(on_grid) :], key=mismatch), on_grid
