"""Fits of Student's t, the q-Gaussian, fast enough to run on thousands of simulated paths."""

import math
from functools import cache

import numpy as np
from scipy import special

from volfit.numerics.arrays import Array
from volfit.numerics.jit import vector_kernel
from volfit.numerics.sums import dot

_CHUNK = 16
_BIN, _BINS_A_SIDE = 0.1, 100  # in standard deviations
_INDICES = np.linspace(1.0, 1.666, 334)  # from 5/3 on there is no variance


def q_index(returns: Array) -> float:
    """The q-Gaussian index of a plain float array, unchecked; 1 if its tails are thin."""
    return 1 + 2 / (fit_student(returns)[0] + 1)


@cache
def _shapes() -> tuple[Array, Array]:
    """For each of `_INDICES` the density of variance 1 over its peak, and its sum of squares."""
    squares, q = (_BIN * np.arange(-_BINS_A_SIDE, _BINS_A_SIDE + 1)) ** 2, _INDICES[:, None] + 1e-12
    shapes = np.exp(-np.log1p((q - 1) / (5 - 3 * q) * squares) / (q - 1))
    return shapes, np.sum(shapes**2, axis=1)


def histogram_q_index(returns: Array) -> float:
    """The index by least squares on the standardised returns' histogram over its central bin."""
    bins = (returns - returns.mean()) / (_BIN * returns.std()) + (_BINS_A_SIDE + 1.5)
    last = 2 * _BINS_A_SIDE + 2
    counts = np.bincount(bins.clip(0, last).astype(np.intp), minlength=last + 1)[1:-1]
    if not counts[_BINS_A_SIDE]:
        raise ValueError(
            "No return is near the mean, so the histogram has no peak to divide by; fit q by "
            "maximum likelihood."
        )
    shapes, sizes = _shapes()
    errors = sizes - 2 * shapes.dot(counts / counts[_BINS_A_SIDE])
    if not 0 < (best := int(errors.argmin())) < len(errors) - 1:
        return float(_INDICES[best])
    below, above = errors[[best - 1, best + 1]] - errors[best]
    return float(_INDICES[best] + (_INDICES[1] - 1) * (below - above) / (2 * (below + above)))


#: The ways to measure q, by their public names.
Q_METHODS = {"likelihood": q_index, "histogram": histogram_q_index}


def fit_student(returns: Array) -> tuple[float, float]:
    """The degrees of freedom and scale of Student's t centred on the sample mean."""
    squares = returns - returns.sum() / len(returns)
    variance = dot(squares, squares) / len(squares)
    squares *= squares
    if not 0 < variance < math.inf:
        raise ValueError("The returns are constant or overflow, so no q-Gaussian fits them.")
    squares *= 1 / variance
    excess = dot(squares, squares) / len(squares) - 3
    # The likelihood's slope at the normal distribution is the excess kurtosis. Close by, matching
    # the kurtosis agrees with maximum likelihood, whose terms would cancel to rounding error.
    df = 4 + 6 / excess if excess > 0 else math.inf
    if excess < 2e-3:
        return df, math.sqrt(variance * (1 - 2 / df))
    if excess < 3:
        start = (math.log(df), math.log(1 - 2 / df))
    else:  # the variance may come from a few values, so start from a typical one
        sample = np.sort(squares[:: max(1, squares.size // 200)])
        start = (math.log(4), math.log(2 * sample[sample.size // 2] or 1))
    log_df, log_square_scale = _maximise(squares, *start)
    return math.exp(log_df), math.sqrt(variance * math.exp(log_square_scale))


def _maximise(squares: Array, u: float, v: float) -> tuple[float, float]:
    """Damped Newton steps in u, the log degrees of freedom, and v, the log squared scale."""
    best, step_u, step_v = -math.inf, 0.0, 0.0
    for _ in range(300):
        value, du, dv, duu, duv, dvv = _derivatives(squares, u + step_u, v + step_v)
        if not value >= best - 1e-11:
            step_u, step_v = step_u / 2, step_v / 2
            continue
        best, u, v = value, u + step_u, v + step_v
        if v < -300 or dvv > -1e-14:
            break
        # The likelihood is concave in v; along its ridge it need not be, so go uphill anyway.
        step_u = (du - duv * dv / dvv) / max(abs(duu - duv**2 / dvv), 1e-300)
        step_u = min(max(step_u, -1.0), 1.0)
        step_v = min(max(-(dv + duv * step_u) / dvv, -3.0), 3.0)
        if abs(step_u) + abs(step_v) < 1e-4:  # the error left is the square of this
            return u + step_u, v + step_v
    raise ValueError(
        "The q-Gaussian likelihood has no maximum, as when most values are equal; drop the "
        "repeated values or use longer intervals."
    )


def _derivatives(squares: Array, u: float, v: float) -> tuple[float, ...]:
    """The mean log-likelihood less a constant, its gradient and its Hessian."""
    df = math.exp(u)
    half = (df + 1) / 2
    mean_log, share, bend = _kernel_means(squares, math.exp(-u - v))
    digamma = df / 2 * (special.digamma(half) - special.digamma(df / 2) - mean_log)
    trigamma = df**2 / 4 * (special.zeta(2, half) - special.zeta(2, df / 2))
    value = -special.betaln(df / 2, 0.5) - (u + v) / 2 - half * mean_log
    dv, dvv = half * share - 0.5, -half * bend
    duv = df / 2 * share + dvv
    return value, digamma + dv, dv, digamma + trigamma + df / 2 * share + duv, duv, dvv


@vector_kernel
def _kernel_means(squares: Array, factor: float) -> tuple[float, float, float]:
    """Means of ``ln(1+y)``, ``y/(1+y)`` and ``y/(1+y)²``, for ``y = factor·squares``."""
    size = squares.size
    share = bend = logs = 0.0
    for i in range(size):
        y = factor * squares[i]
        inverse = 1 / (1 + y)
        share += y * inverse
        bend += y * inverse * inverse
    for start in range(0, size, _CHUNK):  # one logarithm serves a whole chunk
        chunk = squares[start : start + _CHUNK]
        product = 1.0
        for i in range(chunk.size):
            product *= 1 + factor * chunk[i]
        if product < 1e300:
            logs += math.log(product)
        else:
            for i in range(chunk.size):
                logs += math.log1p(factor * chunk[i])
    return logs / size, share / size, bend / size
