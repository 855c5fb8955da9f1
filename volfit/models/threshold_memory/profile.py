"""The likelihood's profile over the window W and the threshold, and the search of it.

At a fixed mean, a pair of W and threshold fixes m, which leaves a tiny problem in a, b and the
distribution. The threshold matters only through its rank: how many steps reach it. The search
tries a geometric grid of windows and ranks. Then it keeps taking the most promising node and trying
its neighbours, at half the distance each time. Where recall matters the mean is a third axis,
because it sets the order in which steps reach a falling threshold.
"""

import heapq
import math
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from volfit.estimation.problem import Optimum, Problem
from volfit.filtering.likelihood import Data, Likelihood
from volfit.filtering.mean import Mean
from volfit.filtering.process import Shocks
from volfit.filtering.stepwise import State, Stepwise
from volfit.models.threshold_memory.memory import Memory
from volfit.models.threshold_memory.process import NEVER, ThresholdProcess
from volfit.numerics.arrays import Array

LONGEST_SEARCHED = 250
#: About the most log-likelihood that recall gains by chance.
LUCK = 5.0
_WINDOW_RATIO, _RANK_RATIO = 1.45, 2.8  # between neighbours on the grid
_SHIFT = 0.25  # the least move of the mean, in standard errors
_HOPELESS = 4.0  # a node so far below never recalling has its neighbours left alone
_KEPT = 4_000_000  # steps of prepared windows, which bounds the memory


@dataclass(frozen=True)
class _GivenMemory(Stepwise):
    """The process for a given m, which stands in the place of a regressor."""

    label = "ThresholdMemoryARCH"
    parameters = ThresholdProcess(True).parameters
    declare, starts = ThresholdProcess.declare, ThresholdProcess.starts  # type: ignore[assignment]
    persistence = ThresholdProcess.persistence  # type: ignore[assignment]

    def step(self, p: Any, state: State, resid: Any) -> State:
        return [p.a]

    def shifted(self, p: Any, state: State, regressors: Any) -> State:
        return [state[0] + p.b * regressors[0]]


def _geometric(last: int, ratio: float) -> list[int]:
    count = math.ceil(math.log(last) / math.log(ratio)) + 1
    return sorted({round(value) for value in np.geomspace(1, last, count)})


class Node(NamedTuple):
    """A window, a rank, and how many `_SHIFT`s the mean's first parameter is moved."""

    window: int
    rank: int
    shift: int = 0

    @property
    def area(self) -> tuple[int, int]:
        """What nodes share if they have one window and about the same rank."""
        return self.window, round(4 * math.log1p(self.rank))


class Profile:
    """The profile of a problem about the mean in `params`. Its optima leave the mean out.

    `error` is the standard error of the mean's first parameter, or 0 if that is not to move.
    """

    def __init__(self, problem: Problem, params: Array, error: float = 0.0) -> None:
        specification, likelihood = problem.specification, problem.likelihood
        self._params, self._error, self._k_mean = params, error, specification.k_mean
        self._whole, self._hidden = likelihood, likelihood.data.hidden
        given = {"process": _GivenMemory(regressors=("m",)), "initial_variance": "given"}
        bare = specification.changed(mean=Mean(constant=False), **given)
        rows, nobs = np.zeros((1, likelihood.nobs)), len(likelihood.data.returns)
        self._likelihood = Likelihood(bare, Data(rows[0], variance_exog=rows, v0=1.0))
        fixed = {name: value for name, value in problem.fixed.items() if name in bare.names}
        window, threshold = fixed.pop("W", None), fixed.pop("threshold", None)
        self._threshold = None if threshold is None else threshold / problem.scale**2
        self._problem = Problem(self._likelihood, problem.scale, fixed)
        self._start = self._problem.point(params[specification.k_mean :])

        longest = max(min(LONGEST_SEARCHED, nobs // 4), 1)
        #: The grid. Its ends are those of the search.
        self.windows = _geometric(longest, _WINDOW_RATIO) if window is None else [int(window)]
        self.ranks = [0, *_geometric(nobs - 1, _RANK_RATIO)] if threshold is None else [0]
        self.optima: dict[Node, Optimum] = {}
        self.best = self.without_recall = -math.inf
        kept = lru_cache(max(2, _KEPT // nobs))
        self._shocks, self.past = kept(self._shifted_shocks), kept(self._past)

    def mean(self, shift: int) -> Array:
        """The mean's parameters at a shift."""
        mean = self._params[: self._k_mean].copy()
        mean[:1] += shift * _SHIFT * self._error
        return mean

    def _shifted_shocks(self, shift: int) -> Shocks:
        return self._whole.shocks(np.append(self.mean(shift), self._params[self._k_mean :]))

    def _past(self, window: int, shift: int) -> Memory:
        resid, v0, *_ = self._shocks(shift)
        return Memory(resid**2, v0, window, self._whole.process.over_all)  # type: ignore[attr-defined]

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
        tolerance = 0.02 + (0.0 if near is None else 0.2 * (self.best - near.value))
        return self._problem.local_optimum(start, tolerance, 30)

    @property
    def _evidence(self) -> float:
        """How much more recall gains than luck would."""
        return max(self.best - self.without_recall - LUCK, 0.0)

    @property
    def _budget(self) -> float:
        """How many nodes to try after the grid: more where they are cheap, or recall matters."""
        return max(1e6 / (self._whole.nobs + 3500), 100) + min(50 * self._evidence, 1000)

    def _neighbours(self, node: Node, reach: float) -> list[Node]:
        """The nodes on either side along each axis, at `reach` times the grid's spacing."""
        window, rank, shift = node
        may_shift = self._error > 0 and (self._evidence > 0 or self._threshold is not None)
        spacings = math.log(_WINDOW_RATIO) * window, math.log(_RANK_RATIO) * rank, 2 / _SHIFT
        by_window, by_rank, by_shift = (max(round(reach * each), 1) for each in spacings)
        nodes = []
        for sign in (-1, 1):
            if self.windows[0] <= window + sign * by_window <= self.windows[-1]:
                nodes.append(Node(window + sign * by_window, rank, shift))
            if 0 <= rank + sign * by_rank <= self.ranks[-1]:
                nodes.append(Node(window, rank + sign * by_rank, shift))
            if may_shift:
                nodes.append(Node(window, rank, shift + sign * by_shift))
        return nodes

    def _visit(self, node: Node, near: Node) -> None:
        self.optima[node] = found = self.at(node, self.threshold(node), self.optima.get(near))
        self.best = max(self.best, found.value)
        if not node.rank:
            self.without_recall = max(self.without_recall, found.value)

    def search(self, effort: float) -> None:
        """Fill `optima` with the grid, and then with the neighbours of the most promising nodes."""
        for window, i in product(self.windows, range(len(self.ranks))):
            self._visit(Node(window, self.ranks[i]), Node(window, self.ranks[i - 1]))

        tried: Counter[tuple[int, int]] = Counter()

        def entry(node: Node, reach: float) -> tuple[float, Node, float]:
            # The more that recall gains, the rougher the profile, and the more a gap may hide.
            # Less is left to find where many nodes have been tried.
            hidden = 2 * math.sqrt(reach * max(self.best - self.without_recall, 1))
            return math.sqrt(tried[node.area]) - hidden - self.optima[node].value, node, reach

        queue, grid = sorted(entry(node, 0.5) for node in self.optima), len(self.optima)
        while queue and len(self.optima) - grid < effort * self._budget:
            loss, node, reach = heapq.heappop(queue)
            if -loss < self.without_recall - _HOPELESS:
                break
            if (now := entry(node, reach))[0] > loss + 0.5:
                heapq.heappush(queue, now)
                continue
            neighbours = self._neighbours(node, reach)
            for neighbour in neighbours:
                if neighbour not in self.optima:
                    self._visit(neighbour, node)
                    tried[neighbour.area] += 1
                    heapq.heappush(queue, entry(neighbour, reach))
            if neighbours != self._neighbours(node, 0.0):
                heapq.heappush(queue, entry(node, reach / 2))
        self.past.cache_clear()  # it refers back to this object, so it would be freed only late
