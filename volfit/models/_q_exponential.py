"""The kernel ``K(i) = [1 + (q - 1)·i/T]₊^(1/(1 - q))``, exactly and as a sum of exponentials."""

import math

import numpy as np
from scipy import special

from volfit.numerics.arrays import Array

_NEGLIGIBLE = 1e-18  # a weight that cannot change a sum of doubles that starts with 1
_FURTHEST_LAG = 2e9
_VECTOR = 16  # terms that a compiled loop takes at once; those left over cost as much as all others
_EMPTY = np.empty(0)


def q_exponential(q: float, timescale: float, count: int, differentiate: bool = False) -> Array:
    """The first `count` weights in a row and, on request, their derivatives in q and T below.

    The rows stop early where the kernel has underflowed or reached the end of its support.
    """
    if q <= 1:
        count = min(count, _support(q, timescale, 1e-300))
    lag = np.arange(count) / timescale
    bend = (q - 1) * lag
    log_base = np.log1p(bend)
    weights = np.exp(-log_base / (q - 1) if q != 1 else -lag)
    if not differentiate:
        return weights[None]
    # The difference cancels near q = 1, where its series keeps the derivative smooth.
    small = np.abs(bend) < 1e-4
    series = 1 / 2 - bend * (2 / 3 - bend * 3 / 4)
    ratio = np.divide(log_base - bend / (1 + bend), bend * bend, out=series, where=~small)
    return weights * np.array([np.ones(count), lag * lag * ratio, lag / (timescale * (1 + bend))])


def _support(q: float, timescale: float, smallest: float) -> int:
    """For q <= 1, the number of weights above `smallest`."""
    log_smallest = math.log(smallest)
    reach = -log_smallest if q == 1 else -math.expm1((1 - q) * log_smallest) / (1 - q)
    return max(1, math.ceil(reach * timescale * (1 - 1e-14)))


def as_filter(q: float, timescale: float) -> tuple[Array, Array, Array]:
    """Weights, decays and shares such that ``K(i) = weights[i] + Σ shares·decays^i``.

    For q > 1 the kernel is the mean of ``exp(-u·(q - 1)·i/T)`` over a gamma variable u. The
    trapezoid rule in ln u gives that to about 1e-9 at every lag, with some hundred terms.
    """
    if abs(q - 1) < 1e-9:
        return _EMPTY, np.array([math.exp(-1 / timescale)]), np.ones(1)
    if q < 1:
        return q_exponential(q, timescale, _support(q, timescale, _NEGLIGIBLE))[0], _EMPTY, _EMPTY
    shape, rate = 1 / (q - 1), (q - 1) / timescale
    stretch = min(1 + rate * _FURTHEST_LAG, _NEGLIGIBLE ** (1 - q))
    lowest = math.log(special.gammaincinv(shape, 1e-10) / stretch / shape)
    highest = math.log(special.gammainccinv(shape, 1e-12) / shape)
    log_u = np.arange(highest, lowest, -1 / math.sqrt(5.5 + 1.5 * shape))
    shares = np.exp(shape * (log_u - np.expm1(log_u)))
    idle = 0, -len(shares) % _VECTOR
    return (
        _EMPTY,
        np.pad(np.exp(-shape * rate * np.exp(log_u)), idle),
        np.pad(shares / shares.sum(), idle),
    )
