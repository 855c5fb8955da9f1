"""The likelihood's profile over the window W and the threshold, and the search of it.

At a fixed mean, a pair of W and threshold fixes m, which leaves a tiny problem in a, b and the
distribution. The threshold matters only through its rank: how many steps reach it. Over the lattice
of W and rank the profile is rough like a random walk, so the search keeps cells, each known by its
centre, and splits the one that could best hide a high value. A cell of one W and few enough ranks
is swept whole.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from volfit.estimation.problem import Optimum, Problem
from volfit.filtering.likelihood import Data, Likelihood
from volfit.filtering.mean import Mean
from volfit.filtering.stepwise import State, Stepwise
from volfit.models.threshold_memory import memory
from volfit.models.threshold_memory.process import ThresholdProcess, pad
from volfit.models.threshold_memory.sweep import estimated_profile
from volfit.numerics.arrays import Array

LONGEST_SEARCHED = 250
_KEPT = 5_000_000  # steps of prepared windows, which bounds the memory
#: How many standard deviations of hidden gain a cell is credited with, in turn.
_OPTIMISM = (2.5, 1.2, 0.5)
_SWEPT = 20  # the most that a sweep may cost, in single pairs
_CHECKED = 4  # the most pairs of a sweep whose estimate is checked by a fit
#: A pair so far below the best may pass it once the mean is refitted.
WITHIN_REACH = 1.5


class _Window(NamedTuple):
    squares: Array
    calm: Array
    means: Array
    #: The threshold that so many steps reach, by rank; tied means share one.
    thresholds: Array


def _prepare(squares: Array, v0: float, window: int) -> _Window:
    squares = pad(squares, v0, window)
    means = memory.window_means(squares, window)
    levels = np.concatenate([[4 * means.max()], np.sort(means[:-1])[::-1], [0.0]])
    between = (levels[:-1] + levels[1:]) / 2
    between[levels[1:] > levels[:-1] * (1 - 1e-9)] = np.inf
    between[-1] = 0.0
    thresholds = np.minimum.accumulate(between)
    return _Window(squares, memory.calm_means(squares, window), means, thresholds)


def _pair_cost(nobs: int) -> int:
    """The time of a single pair, in changes of a sweep; capped, as those all take memory."""
    return min(nobs + 2500, 50_000)


@dataclass(frozen=True)
class _GivenMemory(Stepwise):
    """The process for a given m, which stands in the place of a regressor."""

    label = "ThresholdMemoryARCH"
    parameters = ThresholdProcess().parameters
    declare, starts = ThresholdProcess.declare, ThresholdProcess.starts  # type: ignore[assignment]
    persistence = ThresholdProcess.persistence  # type: ignore[assignment]

    def step(self, p: Any, state: State, resid: Any) -> State:
        return [p.a]

    def shifted(self, p: Any, state: State, regressors: Any) -> State:
        return [state[0] + p.b * regressors[0]]


class _Cell(NamedTuple):
    """Windows and ranks from the first of each pair up to, but without, the second."""

    windows: tuple[int, int]
    ranks: tuple[int, int]

    @property
    def centre(self) -> tuple[int, int]:
        return (sum(self.windows) - 1) // 2, (sum(self.ranks) - 1) // 2

    def roughness(self, nobs: int) -> tuple[float, float]:
        """About how far the profile varies along each side."""
        span = math.log((self.windows[1] - 1) / self.windows[0])
        # The few most agitated steps recall the largest squares, and so weigh most.
        weight = 1 + 45 / (30 + self.ranks[1])
        along_windows = weight * math.sqrt(self.ranks[1] * span / 2) + nobs * span / 300
        return along_windows, weight * math.sqrt(self.ranks[1] - 1 - self.ranks[0])

    def sweep_cost(self, nobs: int) -> float:
        """The time to sweep its ranks at one window, in that of single pairs."""
        first, last = self.ranks
        return 2 + ((last - 1) ** 2 - first**2) / (2 * _pair_cost(nobs))

    def split(self, nobs: int) -> list["_Cell"]:
        along_windows, along_ranks = self.roughness(nobs)
        can_sweep = self.sweep_cost(nobs) <= _SWEPT
        side = "windows" if can_sweep or along_windows > along_ranks else "ranks"
        first, last = getattr(self, side)
        third = max((last - first + 1) // 3, 1)
        cuts = sorted({first, first + third, last - third, last})
        return [self._replace(**{side: pair}) for pair in pairwise(cuts)]


def _geometric(last: int, ratio: float) -> list[int]:
    count = math.ceil(math.log(last) / math.log(ratio)) + 1
    return sorted({round(value) for value in np.geomspace(1, last, max(count, 2))})


class Profile:
    """The profile of a problem at the mean in `params`. Its optima leave the mean out."""

    def __init__(self, problem: Problem, params: Array) -> None:
        specification, likelihood = problem.specification, problem.likelihood
        shocks, self._hidden = likelihood.shocks(params), likelihood.data.hidden
        self._nobs = len(shocks.resid)
        given = {"process": _GivenMemory(regressors=("m",)), "initial_variance": "given"}
        bare, resid = (
            specification.changed(mean=Mean(constant=False), **given),
            shocks.resid[self._hidden :],
        )
        self._likelihood = Likelihood(bare, Data(resid, variance_exog=resid[None], v0=1.0))
        held = {name: value for name, value in problem.fixed.items() if name in bare.names}
        self._window, self._threshold = held.pop("W", None), held.pop("threshold", None)
        if self._threshold is not None:
            self._threshold /= problem.scale**2
        self.problem = Problem(self._likelihood, problem.scale, held)
        self.start = self.problem.point(params[specification.k_mean :])
        self.optima: dict[tuple[int, float], Optimum] = {}
        self.best, self._swept = -math.inf, 0.0
        self.window: Callable[[int], _Window] = lru_cache(max(2, _KEPT // self._nobs))(
            partial(_prepare, shocks.resid**2, shocks.v0)
        )

    def _choose(self, window: int, threshold: float) -> None:
        squares, calm, means, _ = self.window(window)
        recalled = memory.recalled(squares, window, means >= threshold, calm)
        self._likelihood.compiled[1][1] = recalled[self._hidden :]

    def at(self, window: int, threshold: float, near: Optimum | None = None) -> Optimum:
        """The optimum for one pair; only roughly, if `near` says that it is far below the best."""
        if (window, threshold) not in self.optima:
            self._choose(window, threshold)
            start = (self.start if near is None else near.point).copy()
            start[2:4] = threshold, window
            tolerance = 0.02 + (0.0 if near is None else 0.2 * (self.best - near.value))
            optimum = self.optima[window, threshold] = self.problem.local_optimum(
                start, tolerance, 30
            )
            self.best = max(self.best, optimum.value)
        return self.optima[window, threshold]

    def _at_centre(self, cell: _Cell, near: Optimum | None) -> Optimum:
        window, rank = cell.centre
        if self._threshold is not None:
            return self.at(window, self._threshold, near)
        return self.at(window, float(self.window(window).thresholds[rank]), near)

    def estimates(self, window: int, ranks: tuple[int, int], near: Optimum) -> tuple[Array, Array]:
        """The thresholds in a range of ranks, and the profile there as estimated from `near`."""
        squares, calm, means, thresholds = self.window(window)
        highest, lowest, means = thresholds[ranks[0]], thresholds[ranks[1] - 1], means[:-1]
        known = np.flatnonzero(means >= highest)
        joining = np.flatnonzero((means >= lowest) & (means < highest))
        order = np.append(known, joining[np.argsort(-means[joining])])
        self._choose(window, highest)
        if (here := self.problem.evaluate(near.point)).value == -math.inf:
            return np.empty(0), np.empty(0)
        changes = memory.changes(squares, window, order, len(known), calm)
        values = estimated_profile(self.problem, near.point, here, changes, self._hidden)
        distinct, first = np.unique(thresholds[len(known) : len(order) + 1], return_index=True)
        return distinct, values[first]

    def _sweep(self, cell: _Cell, near: Optimum) -> None:
        thresholds, values = self.estimates(window := cell.windows[0], cell.ranks, near)
        for i in np.argsort(-values)[:_CHECKED]:
            if values[i] > self.best - WITHIN_REACH:
                self.at(window, float(thresholds[i]), near._replace(value=self.best))
        self._swept += cell.sweep_cost(self._nobs)

    def search_around(self, optimum: Optimum, rank: int) -> None:
        """Sweep the ranks next to one that had this optimum at another mean."""
        reach = min(4 + round(2 * math.sqrt(rank)), 1 + 2 * _pair_cost(self._nobs) // (rank + 1))
        window, ranks = int(optimum.point[3]), (max(rank - reach, 0), min(rank + reach, self._nobs))
        self._sweep(_Cell((window, window + 1), ranks), optimum)

    def _refine(self, cell: _Cell, near: Optimum) -> list[tuple[_Cell, Optimum]]:
        """Look into a cell, and return its parts that are still open."""
        if cell.windows[1] - cell.windows[0] > 1 or cell.sweep_cost(self._nobs) > _SWEPT:
            return [(part, self._at_centre(part, near)) for part in cell.split(self._nobs)]
        if cell.ranks[1] - cell.ranks[0] > 1:
            self._sweep(cell, near)
        return []

    def windows(self, ratio: float) -> list[tuple[int, int]]:
        """The windows that a fit may choose, in ranges that grow by `ratio`."""
        if self._window is not None:
            return [(int(self._window), int(self._window) + 1)]
        return list(pairwise(_geometric(min(LONGEST_SEARCHED, self._nobs // 4) + 1, ratio)))

    def search(self, budget: int, hope: float = 1.0) -> None:
        """Fill `optima` with up to about `budget` pairs; `hope` scales what cells may hide."""
        rank_cuts = [0, 1] if self._threshold is not None else [0, *_geometric(self._nobs, 4.0)]
        cells: list[tuple[_Cell, Optimum]] = []
        for windows in self.windows(ratio=1.7):
            near = None
            for ranks in pairwise(rank_cuts):
                near = self._at_centre(cell := _Cell(windows, ranks), near)
                cells.append((cell, near))

        for stage, optimism in enumerate(hope * np.array(_OPTIMISM), start=1):
            queue = [self._entry(cell, optimum, optimism) for cell, optimum in cells]
            heapq.heapify(queue)
            allowed = budget * stage / len(_OPTIMISM)
            while queue and len(self.optima) + self._swept < allowed and -queue[0][0] > self.best:
                for part, optimum in self._refine(*heapq.heappop(queue)[1:]):
                    heapq.heappush(queue, self._entry(part, optimum, optimism))
            cells = [entry[1:] for entry in queue]

    def _entry(
        self, cell: _Cell, optimum: Optimum, optimism: float
    ) -> tuple[float, _Cell, Optimum]:
        return -(optimum.value + optimism * math.hypot(*cell.roughness(self._nobs))), cell, optimum
