"""Sums of past squares under long kernels, by the fast Fourier transform."""

import numpy as np
from scipy import fft

from volfit.core.arguments import Array
from volfit.core.process import NO_ROWS

_DIRECT = 64  # how many outliers may be summed directly


def _outliers(squares: Array) -> Array:
    """Where a square is so large that the transform's rounding of it would drown the rest."""
    if len(squares) <= _DIRECT or squares.max() < 1e5 * np.median(squares[:: len(squares) // 64]):
        return np.empty(0, dtype=int)
    largest = np.argpartition(squares, -_DIRECT - 1)[-_DIRECT - 1 :]
    return largest[squares[largest] > 1e3 * squares[largest].min()]


def convolve(
    squares: Array, weights: Array, d_squares: Array = NO_ROWS, d_weights: Array = NO_ROWS
) -> Array:
    """``Σ weights[i]·squares[t-i]`` in the first row, then its derivatives along each given row."""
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
    return sums
