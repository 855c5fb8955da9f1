"""Sums of past squares under long kernels, by the fast Fourier transform."""

import numpy as np
from scipy import fft

from volfit.numerics.arrays import NO_ROWS, Array
from volfit.numerics.jit import vector_kernel
from volfit.numerics.sums import dot

_DIRECT = 64  # how many outliers may be summed directly
_SAFE = 1e-9  # of the inputs' norms: a result above this keeps seven digits
_MOST_TERMS = 5000  # a step, on average, that may be summed directly


def _outliers(squares: Array) -> Array:
    """Where a square is so large that the transform's rounding of it would drown the rest."""
    if len(squares) <= _DIRECT or squares.max() < 1e5 * np.median(squares[:: len(squares) // 64]):
        return np.empty(0, dtype=int)
    largest = np.argpartition(squares, -_DIRECT - 1)[-_DIRECT - 1 :]
    return largest[squares[largest] > 1e3 * squares[largest].min()]


@vector_kernel
def _sum_directly(series: Array, backwards: Array, steps: Array, sums: Array) -> None:
    """Put the convolution with the reversed weights into `sums`, at these steps."""
    for t in steps:
        span = min(len(backwards), t + 1)
        recent, weights, total = series[t + 1 - span :], backwards[len(backwards) - span :], 0.0
        for i in range(span):
            total += recent[i] * weights[i]
        sums[t] = total


def convolve(
    squares: Array,
    weights: Array,
    d_squares: Array = NO_ROWS,
    d_weights: Array = NO_ROWS,
    intercept: float = 0.0,
) -> Array:
    """``Σ weights[i]·squares[t-i]`` in the first row, then its derivatives along each given row.

    Each sum is accurate relative to itself plus the `intercept` that it will be added to.
    """
    nobs = len(squares)
    weights, d_weights = weights[:nobs], d_weights[:, :nobs]
    size = fft.next_fast_len(nobs + len(weights), real=True)
    outliers = _outliers(squares)
    usual = squares.copy()
    usual[outliers] = 0.0
    signal, response = fft.rfft(usual, size), fft.rfft(weights, size)

    sums = np.empty((1 + len(d_squares) + len(d_weights), nobs))
    sums[0] = np.maximum(fft.irfft(signal * response, size)[:nobs], 0.0)
    for row, series in enumerate([*d_squares, *d_weights], start=1):
        other = response if row <= len(d_squares) else signal
        sums[row] = fft.irfft(fft.rfft(series, size) * other, size)[:nobs]
    for t in outliers:
        span = min(len(weights), nobs - t)
        sums[0, t : t + span] += squares[t] * weights[:span]
        if len(d_weights):
            sums[-len(d_weights) :, t : t + span] += squares[t] * d_weights[:, :span]

    # After a run of zeros a sum can be smaller than the transform's rounding.
    lacking = _SAFE * np.sqrt(dot(usual, usual) * dot(weights, weights)) - intercept
    faint = np.flatnonzero(sums[0] < lacking) if lacking > 0 else outliers[:0]
    if 0 < np.minimum(faint, len(weights)).sum() < _MOST_TERMS * nobs:
        pairs = [(row, weights) for row in (squares, *d_squares)]
        pairs += [(squares, row) for row in d_weights]
        for row, (series, kernel) in enumerate(pairs):
            _sum_directly(series, kernel[::-1].copy(), faint, sums[row])
    return sums


def lagged(series: Array, before: Array | float) -> Array:
    """Series, along the last axis, moved one step later, with `before` ahead of them."""
    moved = np.empty_like(series)
    moved[..., 0], moved[..., 1:] = before, series[..., :-1]
    return moved
