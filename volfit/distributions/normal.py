"""The standard normal distribution."""

import math
from typing import Any

import numpy as np
from scipy import special

from volfit.distributions.base import Distribution
from volfit.numerics.arrays import Array


class Normal(Distribution):
    """The standard normal distribution."""

    label = "Normal"

    def logpdf(self, z: Any) -> Any:
        return -0.5 * (z * z + math.log(2 * math.pi))

    def ppf(self, probability: Any) -> Any:
        return special.ndtri(probability)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        return rng.standard_normal(size)

    def cdf(self, z: Any) -> Any:
        return special.ndtr(z)

    def partial_mean(self, z: Any) -> Any:
        return -np.exp(self.logpdf(z))

    def half_moments(self, power: float) -> tuple[float, float]:
        half = 2 ** (power / 2 - 1) * math.gamma((power + 1) / 2) / math.sqrt(math.pi)
        return half, half

    def downside_share(self) -> float:
        return 0.5
