"""The law of a residual given the past: the innovations' law at one scale, or a mixture."""

from typing import NamedTuple

import numpy as np
from scipy import special

from volfit.distributions.laws import Law
from volfit.numerics.arrays import Array


class Predictive(NamedTuple):
    """A row a step, a column a possible volatility. A known volatility needs no weights."""

    law: Law
    volatility: Array
    weights: Array | None = None

    def _average(self, values: Array) -> Array:
        return values[:, 0] if self.weights is None else (self.weights * values).sum(axis=1)

    def variance(self) -> Array:
        """The variance at each step."""
        return self._average(self.volatility**2)

    def cdf(self, resid: Array) -> Array:
        """The probability of a residual no greater."""
        return self._average(self.law.cdf(resid[:, None] / self.volatility))

    def logpdf(self, resid: Array) -> Array:
        """The log density of each residual."""
        each = self.law.logpdf(resid[:, None] / self.volatility) - np.log(self.volatility)
        return each[:, 0] if self.weights is None else special.logsumexp(each, 1, self.weights)

    def innovations(self, resid: Array) -> Array:
        """The innovations that are as far in their law's tails as the residuals are in theirs."""
        if self.weights is None:
            return resid / self.volatility[:, 0]
        return self.law.ppf(np.clip(self.cdf(resid), 1e-16, 1 - 1e-16))

    def quantile(self, probability: float) -> Array:
        """The residual with this probability below it."""
        standard = float(self.law.ppf(probability))
        if self.weights is None or standard == 0:
            return standard * self.volatility[:, 0]
        # Newton's method on the logarithm of the quantile's size, which cannot change its sign.
        quantile = standard * np.exp(self._average(np.log(self.volatility)))
        for _ in range(100):
            slope = np.exp(self.logpdf(quantile)) * quantile
            step = np.clip((probability - self.cdf(quantile)) / slope, -0.5, 0.5)
            quantile = quantile * np.exp(step)
            if np.abs(step).max() < 1e-7:
                break
        return quantile

    def tail_mean(self, probability: float) -> Array:
        """The mean of the residuals below that quantile."""
        z = self.quantile(probability)[:, None] / self.volatility
        return self._average(self.volatility * self.law.partial_mean(z)) / probability
