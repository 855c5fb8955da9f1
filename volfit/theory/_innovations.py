"""Expectations under an innovation distribution scaled to mean 0 and variance 1."""

import math
from typing import Any

import numpy as np
from scipy import special, stats

from volfit.inputs.arguments import real_number
from volfit.numerics.arrays import Array

_SPACING = 1 / 64


class Innovation:
    """A distribution reduced to weighted nodes, so that each expectation is one sum.

    The nodes are those of double-exponential quadrature on either side of zero. They cope with
    the kink of ``|z|`` there, and reach far enough into a power-law tail.
    """

    def __init__(self, dist: Any, nu: float | None) -> None:
        distribution = _frozen_distribution(dist, nu)
        mean, std = float(distribution.mean()), float(distribution.std())
        if not math.isfinite(std):
            raise ValueError(
                "dist must have a finite variance; choose a distribution with thinner tails."
            )
        sizes, log_weights = [], []
        for sign, end in zip((-1, 1), distribution.support(), strict=True):
            size, width = _nodes(abs(end - mean) / std)
            with np.errstate(all="ignore"):  # a thin tail underflows, rightly, to no weight
                log_density = distribution.logpdf(mean + sign * std * size)
                log_weights.append(log_density + np.log(std * width))
            sizes.append(size)
        usable = np.isfinite(np.concatenate(log_weights))
        self.log_size = np.log(np.concatenate(sizes)[usable])
        self.log_weight = np.concatenate(log_weights)[usable]
        self.log_weight -= special.logsumexp(self.log_weight)

    def log_mean(self, log_values: Array) -> float:
        """``ln E[v]`` from ``ln v`` at the nodes; infinite if the far tail does not die away."""
        terms = log_values + self.log_weight
        total = float(special.logsumexp(terms))
        far = self.log_size > 200
        return math.inf if far.any() and terms[far].max() > total - 9 else total


def _nodes(end: float) -> tuple[Array, Array]:
    """Nodes and weights for an integral from 0 to `end`."""
    t = np.arange(-4, 6 if math.isinf(end) else 3, _SPACING)
    stretch, slope = np.pi / 2 * np.sinh(t), np.pi / 2 * np.cosh(t) * _SPACING
    if math.isinf(end):
        return np.exp(stretch), np.exp(stretch) * slope
    size = end * special.expit(2 * stretch)
    return size, 2 * size * special.expit(-2 * stretch) * slope


def _frozen_distribution(dist: Any, nu: float | None) -> Any:
    if isinstance(dist, str) and dist == "t":
        if nu is None:
            raise ValueError("dist='t' needs its degrees of freedom; give nu, such as nu=7.")
        return stats.t(real_number("nu", nu, above=2))
    if nu is not None:
        raise ValueError("nu applies to dist='t' only; leave it out, or pass dist='t'.")
    if isinstance(dist, str) and dist == "normal":
        return stats.norm()
    if not isinstance(getattr(dist, "dist", None), stats.rv_continuous):
        raise ValueError(
            "dist must be 'normal', 't' or a frozen continuous scipy distribution such as "
            f"scipy.stats.laplace(); got {dist!r}."
        )
    return dist
