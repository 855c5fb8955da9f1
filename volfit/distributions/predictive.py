"""The distribution of a return given the past: a located and scaled innovation, or a mixture."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import special

from volfit.numerics.arrays import Array


class Standard(Protocol):
    """What a forecast needs of the innovations' distribution, whose mean is 0."""

    def logpdf(self, z: Array) -> Array: ...
    def cdf(self, z: Any) -> Any: ...
    def ppf(self, probability: Any) -> Any: ...
    def partial_mean(self, z: Any) -> Any: ...


class Predictive(NamedTuple):
    """A row a step, and a column a latent state or, if there are no weights, a simulated path."""

    dist: Standard
    volatility: Array
    weights: Array | None = None
    #: The mean in each row, or in each row and column.
    location: Array | float = 0.0

    @classmethod
    def joined(cls, blocks: Iterable["Predictive"]) -> "Predictive":
        """Consecutive blocks of residuals as one."""
        first, *others = blocks = list(blocks)
        if not others:
            return first
        weights = [block.weights for block in blocks if block.weights is not None]
        volatility = np.vstack([block.volatility for block in blocks])
        return cls(first.dist, volatility, np.vstack(weights) if weights else None)

    @property
    def is_plain(self) -> bool:
        """Whether the volatility is known, so that nothing is mixed."""
        return self.volatility.shape[1] == 1

    def around(self, mean: Array) -> "Predictive":
        """The distribution of the returns that have these means and these residuals."""
        return Predictive(self.dist, self.volatility, self.weights, mean[:, None])

    def times(self, factors: Array) -> "Predictive":
        """The distribution of each row's value times its factor."""
        column = factors[:, None]
        return self._replace(volatility=self.volatility * column, location=self.location * column)

    def rows(self, rows: slice) -> "Predictive":
        """The distributions of some of the rows."""
        weights = None if self.weights is None else self.weights[rows]
        location = self.location[rows] if isinstance(self.location, np.ndarray) else self.location
        return Predictive(self.dist, self.volatility[rows], weights, location)

    def average(self, values: Array) -> Array:
        """The mean over the columns."""
        if self.weights is not None:
            return (self.weights * values).sum(axis=1)
        return values[:, 0] if self.is_plain else values.mean(axis=1)

    def _standardised(self, x: Array) -> Array:
        return (x[:, None] - self.location) / self.volatility

    def variance(self) -> Array:
        """The expected conditional variance at each step."""
        return self.average(self.volatility**2)

    def cdf(self, x: Array) -> Array:
        """The probability of a value no greater, for one value a row."""
        return self.average(self.dist.cdf(self._standardised(x)))

    def logpdf(self, x: Array) -> Array:
        """The log density, for one value a row."""
        each = self.dist.logpdf(self._standardised(x)) - np.log(self.volatility)
        if self.is_plain:
            return each[:, 0]
        weights = 1 / each.shape[1] if self.weights is None else self.weights
        return special.logsumexp(each, 1, weights)

    def excess(self, x: Array, sign: int) -> Array:
        """In each column, the expected distance below x if `sign` is -1, and above it if 1."""
        z = self._standardised(x)
        return self.volatility * (z * (self.dist.cdf(z) - (sign > 0)) - self.dist.partial_mean(z))

    def innovations(self, x: Array) -> Array:
        """The innovations that are as far in their own tails as the values are in theirs."""
        if self.is_plain:
            return self._standardised(x)[:, 0]
        return self.dist.ppf(np.clip(self.cdf(x), 1e-16, 1 - 1e-16))
