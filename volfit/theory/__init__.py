"""Closed forms for ARCH-type processes: tails, moments, diffusion limits and mixtures."""

from volfit.theory._diffusion import Diffusion, garch_diffusion, nonlinear_garch_diffusion
from volfit.theory._garch import (
    alpha_for_tail,
    correlation_time,
    kurtosis,
    stationary_variance,
    tail_exponent,
)
from volfit.theory._mixture import mixture_density, mixture_kurtosis

__all__ = [
    "Diffusion",
    "alpha_for_tail",
    "correlation_time",
    "garch_diffusion",
    "kurtosis",
    "mixture_density",
    "mixture_kurtosis",
    "nonlinear_garch_diffusion",
    "stationary_variance",
    "tail_exponent",
]
