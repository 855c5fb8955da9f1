"""A quick profile of GARCH(1, 1)'s likelihood over beta, to see whether it has a second peak.

With beta, the residuals and the law held, the variance is linear in omega and alpha. A few scoring
steps in those two then cost less than one pass of the full likelihood.
"""

import math

import numpy as np

from volfit.inputs.parameters import INTERCEPT_FLOOR
from volfit.numerics.arrays import Array
from volfit.numerics.jit import vector_kernel

_MARGIN = 4.0  # what freeing the mean, the law and beta could add to a point of the profile


@vector_kernel
def _scoring(terms: Array, squares: Array, nu: float, omega: float, alpha: float) -> tuple:
    """Twice the gradient in omega and alpha under a t law, and about twice the information."""
    by_omega = by_alpha = both = omega_twice = alpha_twice = 0.0
    for t in range(len(squares)):
        inverse = 1 / (omega * terms[0, t] + alpha * terms[1, t] + terms[2, t])
        first, second, ratio = terms[0, t] * inverse, terms[1, t] * inverse, squares[t] * inverse
        surprise = (nu + 1) * ratio / (nu - 2 + ratio) - 1
        by_omega += first * surprise
        by_alpha += second * surprise
        omega_twice += first * first
        alpha_twice += second * second
        both += first * second
    share = nu / (nu + 3)
    return by_omega, by_alpha, share * omega_twice, share * both, share * alpha_twice


@vector_kernel
def _value(terms: Array, squares: Array, nu: float, omega: float, alpha: float) -> float:
    """The log-likelihood less its constant; one logarithm serves 16 factors."""
    total = 0.0
    for first in range(0, len(squares), 16):
        variances = kernels = 1.0
        for t in range(first, min(first + 16, len(squares))):
            variance = omega * terms[0, t] + alpha * terms[1, t] + terms[2, t]
            variances *= variance
            kernels *= 1 + squares[t] / (variance * (nu - 2))
        total -= (math.log(variances) + (nu + 1) * math.log(kernels)) / 2
    return total


@vector_kernel
def _profile(squares: Array, v0: float, nu: float, points: Array) -> Array:
    """Fit omega and alpha in each row of (omega, alpha, beta), in place; return the values."""
    values, terms = np.empty(len(points)), np.empty((3, len(squares)))
    for row in range(len(points)):
        omega, alpha, beta = points[row, 0], points[row, 1], points[row, 2]
        constant, shocks, start, unsettled = 1.0, v0, beta * v0, 0.0
        for t in range(len(squares)):
            terms[0, t], terms[1, t], terms[2, t] = constant, shocks, start
            constant, shocks = 1 + beta * constant, squares[t] + beta * shocks
            start = beta * start if start > 1e-30 else 0.0
        for _ in range(12):
            by_omega, by_alpha, omega_twice, both, alpha_twice = _scoring(
                terms, squares, nu, omega, alpha
            )
            rise = (by_alpha - both * by_omega / omega_twice) / (
                alpha_twice - both**2 / omega_twice
            )
            rise = min(max(rise, -alpha), 1 - beta - alpha)
            shift = max((by_omega - both * rise) / omega_twice, -0.9 * omega)
            if shift == -0.9 * omega:
                rise = min(max((by_alpha - both * shift) / alpha_twice, -alpha), 1 - beta - alpha)
            omega, alpha = max(omega + shift, INTERCEPT_FLOOR), alpha + rise
            unsettled = abs(by_omega * shift + by_alpha * rise)
            if unsettled < 0.05:
                break
        points[row, 0], points[row, 1] = omega, alpha
        values[row] = _value(terms, squares, nu, omega, alpha) + unsettled
    return values


def rival_starts(peak: Array, resid: Array, v0: float, nu: float) -> list[Array]:
    """The points of the profile, away from `peak`, from which a climb might end above it."""
    steps = int(math.log(5 * len(resid)) / math.log(1.6))
    gaps = [1.0, 0.8, *(1.6**-step for step in range(1, steps)), 1e-8, 1 - peak[2]]
    points = np.array([[v0 * gap / 2, gap / 2, 1 - gap] for gap in sorted(gaps, reverse=True)])
    own = sum(gap > gaps[-1] for gap in gaps)
    points[own] = peak
    values = [-math.inf, *_profile(resid * resid, v0, nu, points).tolist(), -math.inf]
    return [
        points[row]
        for row, (before, value, after) in enumerate(
            zip(values, values[1:], values[2:], strict=False)
        )
        if row != own and not value < max(before, after, values[own + 1] - _MARGIN)
    ]
