"""Hansen's skewed t distribution."""

import math
from typing import Any

from volfit.distributions.student import StudentT
from volfit.distributions.two_piece import TwoPiece
from volfit.inputs.parameters import Parameter
from volfit.inputs.priors import NormalPrior


class SkewedT(TwoPiece):
    """A t distribution whose two halves are stretched by 1 - skew and 1 + skew."""

    label = "Skewed t"
    parameters = (*StudentT.parameters, Parameter("skew", -0.995, 0.995, max_step=0.3))
    starts = tuple((*shape, 0.0) for shape in StudentT.starts)
    nests = ("t", (0.0,))

    def __init__(self, nu: Any, skew: Any) -> None:
        super().__init__(StudentT(nu), skew)
        self.shape = nu, skew

    @classmethod
    def typical_prior(cls, is_measured: bool) -> dict[str, NormalPrior]:
        return StudentT.typical_prior(is_measured) | {"skew": NormalPrior(-0.03, 0.06)}

    def half_moments(self, power: float) -> tuple[float, float]:
        return super().half_moments(power) if power < self.base.nu else (math.inf, math.inf)
