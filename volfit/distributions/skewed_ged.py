"""Fernández and Steel's skewed generalised error distribution."""

from typing import Any

from volfit.distributions.ged import GeneralisedError
from volfit.distributions.two_piece import TwoPiece
from volfit.inputs.parameters import Parameter


class SkewedGeneralisedError(TwoPiece):
    """A GED whose left half is divided by `skew`, and whose right half is multiplied by it."""

    label = "Skewed GED"
    parameters = (
        *GeneralisedError.parameters,
        Parameter("skew", 0.05, 20.0, coordinate="log", max_step=0.3),
    )
    starts = tuple((*shape, 1.0) for shape in GeneralisedError.starts)
    nests = ("ged", (1.0,))
    has_moving_cusp = True

    def __init__(self, nu: Any, skew: Any) -> None:
        super().__init__(GeneralisedError(nu), (skew**2 - 1) / (skew**2 + 1))
        self.shape = nu, skew
