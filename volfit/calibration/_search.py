"""The search for parameters whose paths have a given q and H."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from volfit.calibration._trials import covariance, surprise
from volfit.core.arguments import Array
from volfit.core.progress import progress_bar

_REFINEMENTS = 15  # trials after the grid, for each parameter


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
        """The parameters that are at an end of their values."""
        return [name for name, axis in self.axes.items() if point[name] in (axis[0], axis[-1])]


class Trial(NamedTuple):
    """A point, and the moments of each of its paths."""

    point: dict[str, float]
    moments: Array


def search(
    grid: Grid, simulate: Callable[[dict[str, float]], Array], target: Array, progress: bool | None
) -> tuple[Trial, list[Trial]]:
    """The trial whose median q and H are nearest the target, and the trials on the grid.

    Far-apart points can share a median, so the refinement sets out from the one on the grid under
    which the target is likeliest. That prefers paths which all resemble the data to paths which
    scatter widely around them.
    """
    places, refinements = grid.places, _REFINEMENTS * len(grid.axes)
    trials: list[Trial] = []
    with progress_bar(None, "Calibrating", progress, len(places) + refinements) as bar:

        def run(place: Sequence[float] | Array) -> Trial:
            point = grid.point(place)
            trials.append(Trial(point, simulate(point)))
            bar.update()
            return trials[-1]

        on_grid = [run(place) for place in places]
        likeliest = int(np.argmin([surprise(target, trial.moments) for trial in on_grid]))
        variances = np.diag(covariance(on_grid[likeliest].moments))

        def mismatch(trial: Trial) -> float:
            return float(np.sum((np.median(trial.moments[:, :2], axis=0) - target) ** 2 / variances))

        start = np.array(places[likeliest], dtype=float)
        last = np.array(places[-1])
        inward = np.diag(np.where(start < last, 0.7, -0.7))
        optimize.minimize(
            lambda place: mismatch(run(place)),
            start,
            method="Nelder-Mead",
            bounds=optimize.Bounds(0, last),
            options={"maxfev": refinements, "initial_simplex": [start, *(start + inward)]},
        )
    return min(trials[len(on_grid) :], key=mismatch), on_grid
