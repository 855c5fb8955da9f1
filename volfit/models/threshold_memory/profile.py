"""The likelihood's profile over the window W and the threshold, and the search of it.

At a fixed mean, a pair of W and threshold fixes m, which leaves a tiny problem in a, b and the
distribution. The threshold matters only through its rank: how many steps reach it. A coarse grid
finds the broad peaks, and `sweep` the needles. From the most promising of those the search climbs.
The mean is a third axis, because it sets the order in which steps reach a falling threshold.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np

from volfit.estimation.problem import Optimum, Problem
from volfit.filtering.likelihood import Data, Likelihood
from volfit.filtering.mean import Mean
from volfit.filtering.process import Shocks
from volfit.filtering.stepwise import State, Stepwise
from volfit.inputs.parameters import Parameter
from volfit.models.threshold_memory.memory import Memory
from volfit.models.threshold_memory.process import NEVER, ThresholdProcess
from volfit.models.threshold_memory.sweep import best_boundary, quietest_ranks
from volfit.numerics.arrays import Array

LONGEST_SEARCHED = 250
_WINDOW_RATIO, _RANK_RATIO = 1.45, 2.8  # between neighbours on the grid
_NEEDLES = 8  # windows that the sweep proposes
_SHIFTS = np.linspace(-4, 4, 33)  # of the mean, in standard errors
_KEPT = 4_000_000  # steps of prepared windows, which bounds the memory


@dataclass(frozen=True)
class _GivenMemory(Stepwise):
    """The process for a given m, which stands in the place of a regressor."""

    label = "ThresholdMemoryARCH"
    starts, persistence = ThresholdProcess.starts, ThresholdProcess.persistence  # type: ignore[assignment]

    @property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        return tuple(self.declare())

    def declare(self) -> list[Parameter]:
        return ThresholdProcess(True).declare()

    def step(self, p: Any, state: State, resid: Any) -> State:
        return [p.a]

    def shifted(self, p: Any, state: State, regressors: Any) -> State:
        return [state[0] + p.b * regressors[0]]


def _geometric(last: int, ratio: float) -> list[int]:
    count = math.ceil(math.log(last) / math.log(ratio)) + 1
    return sorted({round(value) for value in np.geomspace(1, last, count)})


class Node(NamedTuple):
    """A window, a rank, and by how many standard errors the mean's first parameter is moved."""

    window: int
    rank: int
    shift: float = 0.0


class Profile:
    """The profile of a problem about the mean, and any free timescale, in `params`.

    `error` is the standard error of the mean's first parameter, or 0 if that is not to move.
    """

    def __init__(self, problem: Problem, params: Array, error: float = 0.0) -> None:
        specification, likelihood = problem.specification, problem.likelihood
        self._params, self._error, self._own = params, error, specification.own
        self._whole, self._hidden = problem, likelihood.data.hidden
        self._process = cast(ThresholdProcess, likelihood.process)
        given = {"process": _GivenMemory(regressors=("m",)), "initial_variance": "given"}
        bare = specification.changed(mean=Mean(constant=False), **given)
        rows, nobs = np.zeros((1, likelihood.nobs)), len(likelihood.data.returns)
        self._likelihood = Likelihood(bare, Data(rows[0], variance_exog=rows, v0=1.0))
        fixed = {name: value for name, value in problem.fixed.items() if name in bare.names}
        window, threshold = fixed.pop("W", None), fixed.pop("threshold", None)
        self._threshold = None if threshold is None else threshold / problem.scale**2
        self._problem = Problem(self._likelihood, problem.scale, fixed)
        self._places = [specification.names.index(name) for name in bare.names]
        self._start = self._problem.point(params[self._places])

        longest = max(min(LONGEST_SEARCHED, nobs // 4), 1)
        #: The grid. Its ends are those of the search.
        self.windows = _geometric(longest, _WINDOW_RATIO) if window is None else [int(window)]
        self.ranks = [0, *_geometric(nobs - 1, _RANK_RATIO)] if threshold is None else [0]
        self.optima: dict[Node, Optimum] = {}
        self._best = -math.inf
        kept = lru_cache(max(2, _KEPT // nobs))
        self._shocks, self.past = kept(self._shifted_shocks), kept(self._past)

    def _shifted(self, shift: float) -> Array:
        params = self._params.copy()
        params[0] += shift * self._error
        return params

    def _shifted_shocks(self, shift: float) -> Shocks:
        return self._whole.likelihood.shocks(self._shifted(shift))

    def _past(self, window: int, shift: float) -> Memory:
        own = self._params[self._own].copy()
        own[3] = window
        return self._process.past(own, self._shocks(shift))

    def threshold(self, node: Node) -> float:
        """The threshold that `rank` steps reach, unless the user has fixed it."""
        if self._threshold is not None:
            return self._threshold
        return self.past(node.window, node.shift).threshold(node.rank) if node.rank else NEVER

    def at(self, node: Node, threshold: float, near: Optimum | None = None) -> Optimum:
        """The optimum at a threshold; only roughly, if `near` is far below the best."""
        past, series = self.past(node.window, node.shift), self._likelihood.compiled[1]
        series[0] = self._shocks(node.shift).resid[self._hidden :]
        series[1] = past.means(past.agitated(threshold))[self._hidden :]
        start = (self._start if near is None else near.point).copy()
        start[2:4] = threshold, node.window
        tolerance = 0.02 + (0.0 if near is None else 0.2 * min(self._best - near.value, 20))
        return self._problem.local_optimum(start, tolerance, 30)

    def point(self, node: Node) -> Array:
        """A node's optimum as a point of the whole problem."""
        params = self._shifted(node.shift)
        params[self._places] = self._problem.params(self.optima[node].point)
        return self._whole.point(params)

    def _value(self, node: Node, near: Node | None = None) -> float:
        if node not in self.optima:
            self.optima[node] = self.at(node, self.threshold(node), near and self.optima[near])
            self._best = max(self._best, self.optima[node].value)
        return self.optima[node].value

    def _swept(self, node: Node, window: int, reach: float) -> Node:
        """The most promising rank and shift near a node's, at a window."""
        if not node.rank:
            return Node(window, 0)
        past, resid = self.past(window, node.shift), self._shocks(node.shift).resid
        order, width = (-past.window_means[:-1]).argsort(), int(reach * node.rank) + 20
        first = max(node.rank - width, 1)
        near, asked = order[first : node.rank + width], np.sort(order[: node.rank + width])
        recalled = past.recalled(np.sort(order[: node.rank]), asked)[asked.searchsorted(near)]
        params = self._problem.params(self.optima[node].point)
        sizes = np.sqrt(params[0] + params[1] * np.array([recalled, past.calm[near + 1]]))
        scores = self._likelihood.specification.dist(params).logpdf(resid[near + 1] / sizes)
        gains = np.subtract(*(scores - np.log(sizes))) * (near + 1 >= self._hidden)

        moves = _SHIFTS * reach if self._error else np.zeros(1)
        slopes = self.past(window, 1.0).window_means - self.past(window, 0.0).window_means
        levels = past.window_means[near] + moves[:, None] * slopes[near]
        row, count = best_boundary(levels, gains, (node.shift + moves) ** 2 / 2)
        return Node(window, first + count, node.shift + float(moves[row]))

    def _climbed(self, node: Node) -> Node:
        """The peak above a node, by moves that shrink whenever none gains."""
        reach = 1.0
        while reach * max(node.window / 2, min(node.rank, 100), 2) > 1:  # the finest that matters
            step = max(round(reach * node.window * (_WINDOW_RATIO - 1) / 2), 1)
            windows = (node.window + each for each in (0, -step, step))
            moves = [
                self._swept(node, window, reach)
                for window in windows
                if self.windows[0] <= window <= self.windows[-1]
            ]
            best = max(moves, key=lambda move: self._value(move, node))
            if self._value(best) < self._value(node) + 0.01:
                reach /= 3
            node = max(node, best, key=self._value)
        return node

    def _needles(self, calm: Node, count: int) -> list[Node]:
        """The nodes at which quiet returns follow the highest steps."""
        (resid, v0, *_), (a, b) = self._shocks(0.0), self.optima[calm].point[:2]
        surprises = (resid**2 / (a + b * self.past(calm.window, 0.0).calm))[1:]
        windows = np.arange(self.windows[0], self.windows[-1] + 1)
        ranks, gains = quietest_ranks(resid**2, v0, surprises, windows, len(resid) // 8)
        # A window also sets the calm regime's kernel, and may lose more there than recall gains.
        without_recall = [self._value(Node(window, 0)) for window in self.windows]
        scores = gains + np.interp(np.log(windows), np.log(self.windows), without_recall)
        chosen = [*(-scores).argsort()[:count], *(-gains).argsort()[: count // 2]]
        return [Node(int(windows[i]), int(ranks[i])) for i in chosen]

    def _starts(self, calm: Node, count: int) -> list[Node]:
        """The best needles, and the best window of the grid at each rank; the highest first."""
        needles = sorted(set(self._needles(calm, count)), key=lambda node: -self._value(node, calm))
        # One step too many can hide a needle, so the best gets a first move before it is judged.
        moved = self._swept(needles[0], needles[0].window, 1.0)
        needles[0] = max(needles[0], moved, key=lambda node: self._value(node, calm))
        # Only the paper's process cuts the variance, so only its low ranks are left to the sweep.
        ranks = self.ranks[-4 if self._process.over_all else 1 :]
        windows, broad = [*self.windows[::-2], calm.window], []
        for below, rank in pairwise([0, *ranks]):
            row = [Node(window, rank) for window in windows]
            broad.append(max(row, key=lambda node: self._value(node, node._replace(rank=below))))
        return sorted([*needles[: count // 2], *broad], key=self._value, reverse=True)

    def search(self, least_gain: float, effort: float) -> list[Node]:
        """The best node without recall, and the best with it; one node if the threshold is fixed.

        No effort goes to peaks that have no hope of gaining `least_gain` over the first.
        """
        windows = self.windows
        if self._threshold is not None and self._threshold < NEVER**0.5:
            windows = list(range(windows[0], windows[-1] + 1))
        for before, window in pairwise([0, *windows]):
            self._value(Node(window, 0), Node(before, 0) if before else None)
        peaks = [calm := self._climbed(max(self.optima, key=self._value))]
        if self._threshold is None and least_gain < math.inf:
            starts = self._starts(calm, round(effort * _NEEDLES))
            best, base = starts[0], self._value(calm)
            for node in starts:
                # The more steps recall, and the more they gain, the more a climb can find.
                hope = (math.sqrt(node.rank) + max(self._value(node) - base, 0)) / 2
                if self._value(node) + effort * hope > max(base + least_gain, self._value(best)):
                    best = max(best, self._climbed(node), key=self._value)
            peaks.append(best)
        self.past.cache_clear()  # it refers back to this object, so it would be freed only late
        return peaks
