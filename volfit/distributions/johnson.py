"""Johnson's SU distribution."""

import math
from typing import Any

import numpy as np
from scipy import special

from volfit.distributions.base import Distribution
from volfit.inputs.parameters import Parameter
from volfit.inputs.priors import NormalPrior
from volfit.numerics.arrays import Array


class JohnsonSU(Distribution):
    """The distribution of ``sinh((x + skew) / nu)`` for a standard normal x, standardised."""

    label = "Johnson SU"
    # The excess kurtosis is about 4/nu², so the upper bound all but reaches the normal
    # distribution.
    parameters = (
        Parameter("nu", 0.4, 1e3, coordinate="reciprocal", max_step=0.2, search_bounds=(0.4,)),
        Parameter("skew", -20.0, 20.0, max_step=1.0),
    )
    starts = ((2.0, 0.0), (1.1, 0.0), (1e3, 0.0))
    nests = ("normal", (1e3, 0.0))

    def __init__(self, nu: Any, skew: Any) -> None:
        self.shape, self.nu, self.skew = (nu, skew), nu, skew
        excess, tilt = special.expm1(1 / nu**2), np.exp(skew / nu)
        # The mean and standard deviation of the sinh.
        self.shift = np.sqrt(1 + excess) * (tilt - 1 / tilt) / 2
        self.spread = np.sqrt(excess / 2 * ((1 + excess) * (tilt**2 + tilt**-2) / 2 + 1))
        self.peak = -self.shift / self.spread

    @classmethod
    def typical_prior(cls, is_measured: bool) -> dict[str, NormalPrior]:
        return {"nu": NormalPrior(1.9, 0.5), "skew": NormalPrior(-0.2, 0.2)}

    def _to_normal(self, z: Any) -> Any:
        return self.nu * np.arcsinh(self.shift + self.spread * z) - self.skew

    def _from_normal(self, x: Any) -> Any:
        return (np.sinh((x + self.skew) / self.nu) - self.shift) / self.spread

    def logpdf(self, z: Any) -> Any:
        squares = self._to_normal(z) ** 2 + np.log1p((self.shift + self.spread * z) ** 2)
        return np.log(self.nu * self.spread / math.sqrt(2 * math.pi)) - squares / 2

    def ppf(self, probability: Any) -> Any:
        return self._from_normal(special.ndtri(probability))

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        return self._from_normal(rng.standard_normal(size))

    def cdf(self, z: Any) -> Any:
        return special.ndtr(self._to_normal(z))

    def partial_mean(self, z: Any) -> Any:
        # The mean is 0, so the smaller tail gives it too, and without cancellation.
        x, rate = self._to_normal(z), 1 / self.nu
        side = np.where(x > 0, -1, 1)
        rising, falling = (
            np.exp(each * self.skew + each**2 / 2) * special.ndtr(side * (x - each))
            for each in (rate, -rate)
        )
        return side * ((rising - falling) / 2 - self.shift * special.ndtr(side * x)) / self.spread
