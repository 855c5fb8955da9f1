"""Tails and moments of ARCH(1) and GARCH(1,1).

The variance is multiplied each step by the random factor ``alpha·z² + beta``. Its moments decide
everything here: the tail exponent is twice the order at which they pass through 1.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from volfit.inputs.arguments import nonnegative, real_number
from volfit.numerics.arrays import Array
from volfit.theory._innovations import Innovation

_LARGEST_EXPONENT = 1000.0


def tail_exponent(
    alpha: float,
    beta: float = 0.0,
    *,
    power: float = 2.0,
    dist: Any = "normal",
    nu: float | None = None,
) -> float:
    """The exponent k in ``P(|return| > x) ~ x^-k`` for ARCH(1) or GARCH(1,1).

    It solves ``E[(alpha·|z|^power + beta)^(k/power)] = 1``. The density falls as ``x^-(k+1)``.

    Parameters
    ----------
    alpha, beta : float
        The weights of the last shock and the last variance; ``beta=0`` is ARCH(1).
    power : float
        2 for ARCH and GARCH. For `PowerARCH` pass its ``b`` as `alpha` and its ``q`` here.
    dist : {"normal", "t"} or frozen scipy distribution
        The distribution of the innovations z, which is rescaled to mean 0 and variance 1.
    nu : float, optional
        The degrees of freedom, for ``dist="t"``.

    Returns
    -------
    float
        The exponent; infinity if it is above 1000, which no sample can tell from a thin tail.
    """
    alpha, beta = real_number("alpha", alpha, above=0), nonnegative("beta", beta)
    power, distribution = real_number("power", power, above=0), Innovation(dist, nu)
    log_factor = _log_factor(distribution, math.log(alpha), beta, power)

    def growth(exponent: float) -> float:
        return distribution.log_mean(exponent / power * log_factor) / exponent

    if growth(1e-6) >= 0:
        raise ValueError(
            f"With alpha={alpha:g} and beta={beta:g} the variance grows without bound, so there "
            "is no stationary tail; lower either."
        )
    if growth(_LARGEST_EXPONENT) < 0:
        return math.inf
    return _root(growth, 1e-6, _LARGEST_EXPONENT)


def alpha_for_tail(
    exponent: float,
    beta: float = 0.0,
    *,
    power: float = 2.0,
    dist: Any = "normal",
    nu: float | None = None,
) -> float:
    """The weight of the last shock that gives a tail exponent: the inverse of `tail_exponent`.

    Parameters
    ----------
    exponent : float
        The k in ``P(|return| > x) ~ x^-k``, at most 1000.
    beta, power, dist, nu
        As in `tail_exponent`; `beta` must be below 1.

    Returns
    -------
    float
        ``alpha``, the papers' b. With ``beta=0``, an exponent of 2 gives 1.
    """
    exponent = real_number("exponent", exponent, above=0, below=_LARGEST_EXPONENT)
    beta = nonnegative("beta", real_number("beta", beta, below=1))
    power, distribution = real_number("power", power, above=0), Innovation(dist, nu)
    log_moment = distribution.log_mean(exponent * distribution.log_size)
    if math.isinf(log_moment):
        raise ValueError(
            f"The innovations' own tail exponent is about {exponent:g} or lower, and the returns' "
            "cannot exceed it; ask for a lower exponent or choose a dist with thinner tails."
        )
    log_arch = -log_moment * power / exponent  # exact at beta = 0, and an upper bound otherwise
    if beta == 0:
        return math.exp(log_arch)

    def growth(log_alpha: float) -> float:
        log_factor = _log_factor(distribution, log_alpha, beta, power)
        return distribution.log_mean(exponent / power * log_factor)

    return math.exp(_root(growth, log_arch - 100, log_arch + 1))


def stationary_variance(omega: float, alpha: float, beta: float = 0.0) -> float:
    """The variance of ARCH(1) or GARCH(1,1) returns, ``omega / (1 - alpha - beta)``.

    Parameters
    ----------
    omega, alpha, beta : float
        The variance parameters, the papers' a, b and c.

    Returns
    -------
    float
        The variance; infinity if ``alpha + beta >= 1``.
    """
    omega = real_number("omega", omega, above=0)
    persistence = nonnegative("alpha", alpha) + nonnegative("beta", beta)
    return omega / (1 - persistence) if persistence < 1 else math.inf


def kurtosis(
    alpha: float, beta: float = 0.0, *, dist: Any = "normal", nu: float | None = None
) -> float:
    """The kurtosis of ARCH(1) or GARCH(1,1) returns; 3 for a normal distribution.

    Parameters
    ----------
    alpha, beta, dist, nu
        As in `tail_exponent`.

    Returns
    -------
    float
        The kurtosis; infinity if the tail exponent is 4 or less.
    """
    persistence = nonnegative("alpha", alpha) + nonnegative("beta", beta)
    distribution = Innovation(dist, nu)
    fourth = math.exp(distribution.log_mean(4 * distribution.log_size))
    slack = 1 - persistence**2 - alpha**2 * (fourth - 1)
    return fourth * (1 - persistence**2) / slack if slack > 0 else math.inf


def correlation_time(alpha: float, beta: float = 0.0) -> float:
    """The lag over which the autocorrelation of squared returns falls by a factor e.

    Parameters
    ----------
    alpha, beta : float
        As in `tail_exponent`.

    Returns
    -------
    float
        ``-1 / ln(alpha + beta)``; infinity if ``alpha + beta >= 1``.
    """
    persistence = nonnegative("alpha", alpha) + nonnegative("beta", beta)
    if persistence >= 1:
        return math.inf
    return -1 / math.log(persistence) if persistence > 0 else 0.0


def _log_factor(dist: Innovation, log_alpha: float, beta: float, power: float) -> Array:
    return np.logaddexp(log_alpha + power * dist.log_size, math.log(beta) if beta else -math.inf)


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    # The cap hides moments that do not exist, which would stall the interpolation.
    return float(optimize.brentq(lambda x: min(function(x), 1.0), low, high, maxiter=500))
