"""The likelihood, which jumps whenever a step changes regime."""

import copy

import numpy as np

from volfit.filtering.likelihood import Likelihood
from volfit.filtering.process import Shocks
from volfit.models.threshold_memory import memory
from volfit.models.threshold_memory.process import ThresholdProcess, pad
from volfit.numerics.arrays import Array

_RARELY = 0.01


class RegimeLikelihood(Likelihood, process=ThresholdProcess):
    """The likelihood, optionally with the steps that reach the threshold held as they are."""

    process: ThresholdProcess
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

    def _derivatives(self, params: Array, shocks: Shocks) -> tuple[Array, Array]:
        return self.process.derivatives(params[self.specification.own], shocks, self._agitated)

    def _variances(self, params: Array, shocks: Shocks) -> Array:
        return self._derivatives(params, shocks)[0]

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

    def centred_threshold(self, params: Array, agitated: Array) -> float:
        """The threshold midway between the steps in `agitated` and the others."""
        shocks, window = self.shocks(params), int(params[self.specification.own][3])
        means = memory.window_means(pad(shocks.resid**2, shocks.v0, window), window)
        reach, miss = means[:-1][agitated[:-1]], means[:-1][~agitated[:-1]]
        if not len(reach) or not len(miss):
            return 0.0 if len(reach) else 2 * means.max()
        return (reach.min() + miss.max()) / 2

    def noise(self, params: Array) -> float:
        """The spread of the score of the log variance, which is 1 for normal innovations."""
        resid, variance = self.path(params)
        slope = self.specification.dist(params).terms(z := resid / np.sqrt(variance))[1]
        return float(np.sqrt(np.mean((1 + z * slope) ** 2) / 2))
