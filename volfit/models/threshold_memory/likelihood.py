"""The likelihood, which jumps whenever a step changes regime."""

import copy
import math

import numpy as np

from volfit.filtering.likelihood import Likelihood
from volfit.filtering.process import Shocks
from volfit.models.threshold_memory.chance import chance_gain
from volfit.models.threshold_memory.process import NEVER, ThresholdProcess, never_recalls
from volfit.numerics.arrays import Array

_DEEP = 4.0  # a cut of the variance that halves the volatility


class RegimeLikelihood(Likelihood):
    """The likelihood, optionally with the agitated steps fixed as they are."""

    process: ThresholdProcess
    #: Scales the number of pairs of W and threshold that a fit tries.
    effort = 1.0
    _agitated: Array | None = None

    def agitated(self, params: Array) -> Array:
        """The steps that reach the threshold, so that the next one recalls; without the last."""
        own = params[self.specification.own]
        return self.process.past(own, self.shocks(params)).agitated(own[2])

    def recalling(self, params: Array) -> Array:
        """Whether each observation's variance comes from the recalling regime."""
        steps = np.arange(self.data.hidden, len(self.data.returns))
        return np.isin(steps, self.agitated(params) + 1)

    def near(self, params: Array) -> "RegimeLikelihood":
        smooth = copy.copy(self)
        smooth._agitated = self.agitated(params)
        return smooth

    def _derivatives(self, params: Array, shocks: Shocks) -> tuple[Array, Array]:
        return self.process.derivatives(params[self.specification.own], shocks, self._agitated)

    def _variances(self, params: Array, shocks: Shocks) -> Array:
        return self._derivatives(params, shocks)[0]

    def chance_gain(self, params: Array) -> float:
        """What recall at these parameters must gain in log-likelihood, to be more than luck."""
        resid, variance = (each[: self.startup_nobs] for each in self.filtered(params)[1:3])
        return chance_gain(resid / np.sqrt(variance), self.specification.dist(params))

    def _cuts(self, params: Array) -> tuple[Array, Array]:
        """The factor by which recall divides each variance, the coming one included.

        With it, whether the returns known by then bear such cuts out.
        """
        own, (resid, v0, *_) = params[self.specification.own], self.shocks(params)
        if never_recalls(own):
            return np.ones(len(resid) + 1), np.zeros(len(resid) + 1, dtype=bool)
        past = self.process.past(own, Shocks(np.append(resid, 0.0), v0))
        calm, variance = own[0] + own[1] * np.array([past.calm, past.means(past.agitated(own[2]))])
        cuts, logpdf = calm / variance, self.specification.dist(params).logpdf
        z, steps = resid / np.sqrt(variance[:-1]), np.flatnonzero(cuts[:-1] != 1)
        gains = np.zeros(len(cuts))
        gains[steps + 1] = logpdf(z[steps]) - logpdf(z[steps] / np.sqrt(cuts[steps]))
        gains[steps + 1] += np.log(cuts[steps]) / 2
        known = np.maximum(np.arange(len(cuts)), self.startup_nobs)
        return cuts, gains.cumsum()[known] > self.chance_gain(params)

    def collapses(self, params: Array) -> Array:
        """Whether recall cuts each variance, and the coming one, deeply and without good cause."""
        cuts, is_borne_out = self._cuts(params)
        return (cuts > _DEEP) & ~is_borne_out

    def variance_to_check(self, params: Array, variance: Array) -> Array:
        # A cut is meant to fall far below the recent returns, so those borne out are undone.
        cuts, is_borne_out = (each[: len(variance)] for each in self._cuts(params))
        checked = variance * np.where(is_borne_out, np.maximum(cuts, 1.0), 1.0)
        checked[self.startup_nobs :] *= ~self.collapses(params)[self.startup_nobs : len(variance)]
        return checked

    def remarks(self, params: Array) -> list[str]:
        own = params[self.specification.own]
        if never_recalls(own):
            decay = math.exp(-1 / self.process.calm_timescale(own))
            return [
                "This model never recalls, on any returns. It is then nearly GARCH(1, 1), with "
                f"alpha = {own[1] * (1 - decay):.3g} and beta = {decay:.3g}."
            ]
        (a, b, threshold), recalling = own[:3], self.recalling(params)
        return [
            f"The paper's phi, threshold·(1 - b)/a, is {threshold * (1 - b) / a:.4g}. The "
            f"recalling regime holds on {recalling.sum():,} of {len(recalling):,} steps; standard "
            "errors take the regimes as given."
        ]

    def centred_threshold(self, params: Array, agitated: Array) -> float:
        """The threshold midway between the steps in `agitated` and the others."""
        if not len(agitated):
            return NEVER
        past = self.process.past(params[self.specification.own], self.shocks(params))
        others = np.delete(past.window_means[:-1], agitated)
        return (past.window_means[agitated].min() + others.max()) / 2 if len(others) else 0.0
