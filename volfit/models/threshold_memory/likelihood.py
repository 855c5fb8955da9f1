"""The likelihood, which jumps whenever a step changes regime, and the search for its maximum."""

import copy

import numpy as np

from volfit.core.arguments import Array
from volfit.core.climb import Peak, climb
from volfit.core.kinks import settle_mean
from volfit.core.likelihood import Likelihood
from volfit.core.problem import Problem
from volfit.core.process import Shocks
from volfit.core.starts import first_start
from volfit.models.threshold_memory import memory
from volfit.models.threshold_memory.process import ThresholdProcess, pad
from volfit.models.threshold_memory.profile import WITHIN_REACH, Profile

# For 5,000 returns: the most pairs of W and threshold to try, and to refit with the mean free.
_PAIRS, _POLISHED = 3000, 8
_RARELY = 0.01


class RegimeLikelihood(Likelihood):
    """The likelihood, optionally with the steps that reach the threshold held as they are."""

    process: ThresholdProcess
    can_follow = False
    #: Scales the number of pairs of W and threshold that a fit tries.
    effort = 1.0
    _agitated: Array | None = None

    def agitated(self, params: Array) -> Array:
        """Whether each step reaches the threshold."""
        return self.process.agitated(params[self.specification.own], self.shocks(params))

    def recalling(self, params: Array) -> Array:
        """Whether each observation's variance comes from the recalling regime."""
        return np.append(False, self.agitated(params)[:-1])[self.data.hidden :]

    def near(self, params: Array) -> "RegimeLikelihood":
        held = copy.copy(self)
        held._agitated = self.agitated(params)
        return held

    def _variance_derivatives(self, params: Array, shocks: Shocks) -> tuple[Array, Array]:
        return self.process.derivatives(params[self.specification.own], shocks, self._agitated)

    def path(self, params: Array) -> tuple[Array, Array]:
        shocks, hidden = self.shocks(params), self.data.hidden
        return shocks.resid[hidden:], self._variance_derivatives(params, shocks)[0][hidden:]

    def remarks(self, params: Array) -> list[str]:
        a, b, threshold, _ = params[self.specification.own]
        recalling = self.recalling(params)
        remarks = [
            f"The paper's phi, threshold·(1 - b)/a, is {threshold * (1 - b) / a:.4g}. The "
            f"recalling regime holds on {recalling.sum():,} of {len(recalling):,} steps; standard "
            "errors take the regimes as given."
        ]
        if recalling.mean() < _RARELY:
            remarks.append(
                "The recalling regime is almost never entered: this is nearly an ARCH model with "
                "an exponential kernel, and the threshold rests on few steps."
            )
        return remarks

    def _centred_threshold(self, params: Array, agitated: Array) -> float:
        """The threshold that as many steps reach as in `agitated`, midway between two of them."""
        shocks, window = self.shocks(params), int(params[self.specification.own][3])
        means = memory.window_means(pad(shocks.resid**2, shocks.v0, window), window)
        reach, miss = means[:-1][agitated[:-1]], means[:-1][~agitated[:-1]]
        if not len(reach) or not len(miss):
            return 0.0 if len(reach) else 2 * means.max()
        return (reach.min() + miss.max()) / 2

    def _polish(self, problem: Problem, point: Array, tolerance: float, maxiter: int) -> Peak:
        """Fit with the regimes held, until the fitted mean gives those same regimes."""
        place = self.specification.own.start + 2
        for _ in range(4):
            held = self.near(problem.params(point))
            smooth = problem.on(held)
            peak = climb(smooth, point, tolerance, maxiter)
            peak = settle_mean(smooth, peak, tolerance, maxiter)
            point = peak.point.copy()
            assert held._agitated is not None
            if "threshold" not in problem.fixed:
                point[place] = self._centred_threshold(problem.params(point), held._agitated)
            if np.array_equal(self.agitated(problem.params(point))[:-1], held._agitated[:-1]):
                return peak._replace(point=point)
        # The mean's own optimum lies beyond a change of regimes.
        return climb(problem.with_mean_held(), point, tolerance, maxiter)

    def maximise(self, problem: Problem, start: Array | None, maxiter: int) -> Peak:
        first = problem.feasible(first_start(problem) if start is None else start)
        if first is None or self.process.fault(problem.params(first)[self.specification.own]):
            raise ValueError(
                f"Infeasible constraints {problem.fixed}: W must be a whole number, and b below 1 "
                "unless enforce_stationarity=False."
            )
        best = self._polish(problem, first, 1e-3, maxiter)
        for _ in range(3):
            before, (best, at_given_mean) = best, self._search(problem, best, maxiter)
            if best.value < at_given_mean + 2 or best is before:  # the mean was about right
                break
        return self._polish(problem, best.point, self.tolerance, maxiter)

    def _search(self, problem: Problem, known: Peak, maxiter: int) -> tuple[Peak, float]:
        """The best pair at a known peak's mean: refitted with the mean, and its value before."""
        # Short samples have the roughest profiles, and there a pair costs least.
        work = self.effort * min(max(5000 / self.nobs, 1), 10)
        profile = Profile(problem, problem.params(known.point))
        profile.search(int(_PAIRS * work), self.effort**0.25)
        highest = sorted(profile.peaks.values(), key=Peak.height, reverse=True)
        mean = known.point[: self.specification.k_mean]
        peaks = [
            self._polish(problem, np.append(mean, peak.point), 1e-3, maxiter)
            for peak in highest[: int(_POLISHED * min(work, 5 * self.effort))]
            if peak.value > profile.best - WITHIN_REACH
        ]
        return max([known, *peaks], key=Peak.height), profile.best
