"""The normal inverse Gaussian distribution.

SciPy's `norminvgauss` integrates afresh for each probability and quantile, which is too slow for
forecasts; the quadrature of `Distribution` gives them here.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from volfit.distributions.base import Distribution
from volfit.inputs.parameters import Parameter
from volfit.numerics.arrays import Array


class NormalInverseGaussian(Distribution):
    """Barndorff-Nielsen's distribution, with ``nu = δ·√(α² - β²)`` and ``skew = β/α``."""

    label = "Normal inverse Gaussian"
    # The excess kurtosis is about 3/nu, so the upper bound all but reaches the normal distribution.
    parameters = (
        Parameter("nu", 0.01, 1e6, coordinate="log", max_step=1.0, search_bounds=(0.01,)),
        Parameter("skew", -0.99, 0.99, max_step=0.3),
    )
    starts = ((2.0, 0.0), (0.4, 0.0), (1e6, 0.0))
    nests = ("normal", (1e6, 0.0))

    def __init__(self, nu: Any, skew: Any) -> None:
        self.shape, self.nu, self.skew = (nu, skew), nu, skew
        self.alpha, self.delta = np.sqrt(nu) / (1 - skew**2), np.sqrt(nu * (1 - skew**2))
        self.location = -skew * np.sqrt(nu)
        self.peak = self.location / (1 + nu)  # near the mode, which tends to 0 as nu grows

    def logpdf(self, z: Any) -> Any:
        offset = z - self.location
        radius = np.hypot(self.delta, offset)
        # The usual α·radius - β·offset - nu, in a form that does not cancel at a large nu.
        decay = z * z / (radius + self.skew * offset + self.nu / self.alpha) * np.sqrt(self.nu)
        bessel = special.k1e(self.alpha * radius)
        return np.log(self.alpha * self.delta / math.pi * bessel / radius) - decay

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        mixing = rng.wald(1.0, self.nu, size)
        noise = np.sqrt(mixing * (1 - self.skew**2)) * rng.standard_normal(size)
        return self.location * (1 - mixing) + noise
