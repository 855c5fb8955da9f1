"""Student's t distribution."""

import math
from typing import Any

import numpy as np
from scipy import special

from volfit.distributions.base import Distribution
from volfit.inputs.parameters import Parameter
from volfit.inputs.priors import NormalPrior
from volfit.numerics.arrays import Array
from volfit.numerics.dual import where


class StudentT(Distribution):
    """Student's t with `nu` degrees of freedom, scaled to unit variance."""

    label = "Student t"
    # In 1/nu the normal distribution is an ordinary point, which the upper bound all but reaches.
    parameters = (
        Parameter("nu", 2.01, 1e6, coordinate="reciprocal", max_step=0.15, search_bounds=(2.01,)),
    )
    starts = ((7.0,), (3.0,), (1e6,))
    nests = ("normal", (1e6,))

    def __init__(self, nu: Any) -> None:
        self.shape, self.nu, self.sharpness = (nu,), nu, nu * (nu + 1) / ((nu + 3) * (nu - 2))
        ratio = special.gammaln((nu + 1) / 2) - special.gammaln(nu / 2) - np.log(nu / 2) / 2
        # That difference cancels for a large nu, where its asymptotic series does not.
        ratio = where(nu < 200, ratio, -1 / (4 * nu) + 1 / (24 * nu**3) - 1 / (20 * nu**5))
        self.log_peak = ratio - (math.log(2 * math.pi) + np.log1p(-2 / nu)) / 2

    @classmethod
    def typical_prior(cls, is_measured: bool) -> dict[str, NormalPrior]:
        return {"nu": NormalPrior(math.log(5 if is_measured else 4), 0.7, "ln({} - 2)")}

    def logpdf(self, z: Any) -> Any:
        return self.log_peak - (self.nu + 1) / 2 * np.log1p(z * z * (1 / (self.nu - 2)))

    def ppf(self, probability: Any) -> Any:
        return special.stdtrit(self.nu, probability) * math.sqrt((self.nu - 2) / self.nu)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        return rng.standard_t(self.nu, size) * math.sqrt((self.nu - 2) / self.nu)

    def cdf(self, z: Any) -> Any:
        return special.stdtr(self.nu, z * math.sqrt(self.nu / (self.nu - 2)))

    def partial_mean(self, z: Any) -> Any:
        return -(self.nu - 2 + z * z) / (self.nu - 1) * np.exp(self.logpdf(z))

    def mean_size(self) -> Any:
        """E|Z|."""
        return 2 * np.exp(self.log_peak) * (self.nu - 2) / (self.nu - 1)

    def partial_square(self, z: Any) -> Any:
        """E[Z²; Z <= z]."""
        return self.cdf(z) + (self.nu - 1) / (self.nu - 2) * z * self.partial_mean(z)

    def half_moments(self, power: float) -> tuple[float, float]:
        if power >= self.nu:
            return math.inf, math.inf
        beta = special.beta((power + 1) / 2, (self.nu - power) / 2)
        half = float(math.exp(self.log_peak) * (self.nu - 2) ** ((power + 1) / 2) * beta / 2)
        return half, half

    def downside_share(self) -> float:
        return 0.5
