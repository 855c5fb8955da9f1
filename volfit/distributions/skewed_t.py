"""Hansen's skewed t distribution."""

import math
from typing import Any

import numpy as np

from volfit.distributions.law import Law
from volfit.distributions.student import StudentT
from volfit.inputs.parameters import Parameter
from volfit.numerics.arrays import Array
from volfit.numerics.dual import where


class SkewedT(Law):
    """A t distribution whose two halves are stretched by 1 - skew and 1 + skew."""

    label = "Skewed t"
    parameters = (*StudentT.parameters, Parameter("skew", -0.995, 0.995, max_step=0.3))
    starts = tuple((*shape, 0.0) for shape in StudentT.starts)
    nests = ("t", (0.0,))

    def __init__(self, nu: Any, skew: Any) -> None:
        self.shape, self.t, self.skew = (nu, skew), StudentT(nu), skew
        self.sharpness = self.t.sharpness
        # The mean and standard deviation of the stretched t; Hansen's a and b.
        self.shift = 4 * skew * np.exp(self.t.log_peak) * (nu - 2) / (nu - 1)
        self.spread = np.sqrt(1 + 3 * skew**2 - self.shift**2)

    def _unskewed(self, z: Any) -> Any:
        """The t variable behind z."""
        stretched = self.spread * z + self.shift
        return stretched * where(stretched < 0, 1 / (1 - self.skew), 1 / (1 + self.skew))

    def logpdf(self, z: Any) -> Any:
        return np.log(self.spread) + self.t.logpdf(self._unskewed(z))

    def ppf(self, probability: Any) -> Any:
        beyond_mode = probability - (1 - self.skew) / 2
        side = np.where(beyond_mode < 0, -1.0, 1.0)
        stretch = 1 + self.skew * side
        tail = np.where(beyond_mode < 0, probability, 1 - probability) / stretch
        return (-side * stretch * self.t.ppf(tail) - self.shift) / self.spread

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        side = np.where(rng.random(size) < (1 - self.skew) / 2, self.skew - 1, self.skew + 1)
        return (side * np.abs(self.t.draw(rng, size)) - self.shift) / self.spread

    def _below(self, partial: Any, order: int, z: Any) -> Any:
        """A partial moment of the stretched t, from the same one of the plain t."""
        plain = self._unskewed(z)
        left = (1 - self.skew) ** (order + 1) * partial(np.minimum(plain, 0.0))
        right = partial(np.maximum(plain, 0.0)) - partial(0.0)
        return left + (1 + self.skew) ** (order + 1) * right

    def cdf(self, z: Any) -> Any:
        return self._below(self.t.cdf, 0, z)

    def partial_mean(self, z: Any) -> Any:
        return (self._below(self.t.partial_mean, 1, z) - self.shift * self.cdf(z)) / self.spread

    def downside_share(self) -> float:
        first = self._below(self.t.partial_mean, 1, 0.0)
        second = self._below(self.t.partial_square, 2, 0.0)
        centred = second - 2 * self.shift * first + self.shift**2 * self.cdf(0.0)
        return float(centred / self.spread**2)

    def half_moments(self, power: float) -> tuple[float, float]:
        return super().half_moments(power) if power < self.t.nu else (math.inf, math.inf)
