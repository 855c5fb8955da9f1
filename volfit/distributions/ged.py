"""The generalised error distribution."""

import math
from typing import Any

import numpy as np
from scipy import special

from volfit.distributions.base import Distribution
from volfit.inputs.parameters import Parameter
from volfit.numerics.arrays import Array


class GeneralisedError(Distribution):
    """The distribution with density proportional to exp(-|z / width| ** nu)."""

    label = "GED"
    parameters = (
        Parameter(
            "nu",
            0.5,
            100.0,
            coordinate="log",
            max_step=0.5,
            domain=(0.25, 100.0),
            search_bounds=(0.5,),
        ),
    )
    starts = ((1.4,), (0.8,), (2.0,))
    nests = ("normal", (2.0,))

    def __init__(self, nu: Any) -> None:
        self.shape, self.nu = (nu,), nu
        self.width = np.exp((special.gammaln(1 / nu) - special.gammaln(3 / nu)) / 2)
        self.log_peak = np.log(nu / (2 * self.width)) - special.gammaln(1 / nu)

    def _gamma_variable(self, z: Any) -> Any:
        return np.abs(z * (1 / self.width)) ** self.nu

    def logpdf(self, z: Any) -> Any:
        return self.log_peak - self._gamma_variable(z)

    def ppf(self, probability: Any) -> Any:
        exponent = special.gammainccinv(1 / self.nu, 2 * np.minimum(probability, 1 - probability))
        return np.sign(probability - 0.5) * self.width * exponent ** (1 / self.nu)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        magnitude = rng.standard_gamma(1 + 1 / self.nu, size) ** (1 / self.nu)
        return self.width * magnitude * rng.uniform(-1, 1, size)

    def _even_moment(self, z: Any, order: int) -> Any:
        tail = special.gammaincc((order + 1) / self.nu, self._gamma_variable(z)) / 2
        return np.where(z < 0, tail, 1 - tail)

    def cdf(self, z: Any) -> Any:
        return self._even_moment(z, 0)

    def partial_square(self, z: Any) -> Any:
        """E[Z²; Z <= z]."""
        return self._even_moment(z, 2)

    def mean_size(self) -> Any:
        """E|Z|."""
        return self.width * np.exp(special.gammaln(2 / self.nu) - special.gammaln(1 / self.nu))

    def partial_mean(self, z: Any) -> Any:
        return -self.mean_size() / 2 * special.gammaincc(2 / self.nu, self._gamma_variable(z))

    def half_moments(self, power: float) -> tuple[float, float]:
        ratio = math.exp(math.lgamma((power + 1) / self.nu) - math.lgamma(1 / self.nu))
        half = self.width**power * ratio / 2
        return half, half

    def downside_share(self) -> float:
        return 0.5
