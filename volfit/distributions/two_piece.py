"""A symmetric distribution skewed by stretching its halves (Hansen; Fernández and Steel)."""

from typing import Any

import numpy as np

from volfit.distributions.base import Distribution
from volfit.distributions.ged import GeneralisedError
from volfit.distributions.student import StudentT
from volfit.numerics.arrays import Array
from volfit.numerics.dual import where


class TwoPiece(Distribution):
    """`base` with its halves stretched by 1 - tilt and 1 + tilt, and standardised."""

    def __init__(self, base: StudentT | GeneralisedError, tilt: Any) -> None:
        self.base, self.tilt, self.sharpness = base, tilt, base.sharpness
        # The mean and standard deviation of the stretched distribution; Hansen's a and b.
        self.shift = 2 * tilt * base.mean_size()
        self.spread = np.sqrt(1 + 3 * tilt**2 - self.shift**2)
        self.peak = -self.shift / self.spread

    def _unskewed(self, z: Any) -> Any:
        """The symmetric variable behind z."""
        stretched = self.spread * z + self.shift
        return stretched * where(stretched < 0, 1 / (1 - self.tilt), 1 / (1 + self.tilt))

    def logpdf(self, z: Any) -> Any:
        return np.log(self.spread) + self.base.logpdf(self._unskewed(z))

    def ppf(self, probability: Any) -> Any:
        beyond_mode = probability - (1 - self.tilt) / 2
        side = np.where(beyond_mode < 0, -1.0, 1.0)
        stretch = 1 + self.tilt * side
        tail = np.where(beyond_mode < 0, probability, 1 - probability) / stretch
        return (-side * stretch * self.base.ppf(tail) - self.shift) / self.spread

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        side = np.where(rng.random(size) < (1 - self.tilt) / 2, self.tilt - 1, self.tilt + 1)
        return (side * np.abs(self.base.draw(rng, size)) - self.shift) / self.spread

    def _below(self, partial: Any, order: int, z: Any) -> Any:
        """A partial moment of the stretched distribution, from that of the symmetric one."""
        plain = self._unskewed(z)
        left = (1 - self.tilt) ** (order + 1) * partial(np.minimum(plain, 0.0))
        right = partial(np.maximum(plain, 0.0)) - partial(0.0)
        return left + (1 + self.tilt) ** (order + 1) * right

    def cdf(self, z: Any) -> Any:
        return self._below(self.base.cdf, 0, z)

    def partial_mean(self, z: Any) -> Any:
        return (self._below(self.base.partial_mean, 1, z) - self.shift * self.cdf(z)) / self.spread

    def downside_share(self) -> float:
        first = self._below(self.base.partial_mean, 1, 0.0)
        second = self._below(self.base.partial_square, 2, 0.0)
        centred = second - 2 * self.shift * first + self.shift**2 * self.cdf(0.0)
        return float(centred / self.spread**2)
