"""Detrended fluctuation analysis (DFA).

The series is summed, cut into segments of one length, and a line is removed from each. What is
left grows as ``length^H``: H is 1/2 without memory, and nears 1 as the memory lengthens.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special

from volfit.inputs.arguments import real_number
from volfit.numerics.arrays import Array
from volfit.numerics.jit import vector_kernel
from volfit.stylized.estimates import BLOCKS, Statistic, jackknife, make_curve, power_law
from volfit.stylized.samples import as_list, as_series, magnitudes, whole_numbers

_MINIMUM = 400


def hurst(returns: ArrayLike, *, scales: Sequence[int] | None = None) -> Statistic:
    """The Hurst exponent of volatility: `dfa` of the absolute demeaned returns.

    Parameters
    ----------
    returns : array_like
        At least 400 values.
    scales : sequence of int, optional
        As in `dfa`.

    Returns
    -------
    Statistic
        ``H``, with a block-jackknife error. The curve is the fluctuation by scale.
    """
    sizes = magnitudes(as_series(returns, "hurst", _MINIMUM))
    return replace(dfa(sizes, scales=scales), method="DFA of absolute returns")


def dfa(series: ArrayLike, *, scales: Sequence[int] | None = None) -> Statistic:
    """The Hurst exponent of the series as given, by DFA with linear detrending.

    Parameters
    ----------
    series : array_like
        At least 400 values, and ten times the largest scale. For returns see `hurst`.
    scales : sequence of int, optional
        Three or more segment lengths, from 4 up. By default 20, even in the logarithm, from 10 to
        a tenth of the series. Segments are laid from the start, and a shorter last one is dropped.

    Returns
    -------
    Statistic
        ``H``, with a block-jackknife error. The curve is the fluctuation by scale.
    """
    values, lengths = _checked(series, scales, "dfa")
    sums = _block_sums(values, lengths, np.array([2.0]))
    params, bse = jackknife(lambda part: _slopes(part, lengths, np.array([2.0])), sums, ["H"])
    curve = _curve(lengths, _fluctuations(sums, np.array([2.0]))[0])
    return Statistic("DFA", params, bse, (int(lengths[0]), int(lengths[-1])), values.size, curve)


def multifractal_dfa(
    series: ArrayLike,
    *,
    moments: Sequence[float] = (-4, -2, 0, 2, 4),
    scales: Sequence[int] | None = None,
) -> Statistic:
    """Generalised Hurst exponents ``h(m)``, from the m-th moment of the segments' fluctuations.

    They are equal for a monofractal. Heavy tails alone also spread them, so compare with a
    shuffled copy of the series before reading the spread as memory.

    Parameters
    ----------
    series : array_like
        As in `dfa`. Pass returns themselves, not their absolute values.
    moments : sequence of float
        Two or more orders between -20 and 20. ``h(2)`` is `dfa`'s H.
    scales : sequence of int, optional
        As in `dfa`.

    Returns
    -------
    Statistic
        ``width``, the lowest moment's exponent less the highest's, then each ``h(m)``, with
        block-jackknife errors. The curve has ``observed`` and ``fitted`` under each moment.
    """
    given = {real_number("Each moment", m, -20, 20) for m in as_list("moments", moments, 2)}
    orders = np.array(as_list("moments", sorted(given), 2))
    values, lengths = _checked(series, scales, "multifractal_dfa")
    sums = _block_sums(values, lengths, orders)

    def estimate(part: Array) -> list[float]:
        slopes = _slopes(part, lengths, orders)
        return [slopes[0] - slopes[-1], *slopes]

    params, bse = jackknife(estimate, sums, ["width", *(f"h({m:g})" for m in orders)])
    curves = [_curve(lengths, row) for row in _fluctuations(sums, orders)]
    curve = pd.concat(curves, axis=1, keys=orders, names=["moment", None])
    span = (int(lengths[0]), int(lengths[-1]))
    return Statistic("Multifractal DFA", params, bse, span, values.size, curve)


def hurst_exponent(returns: Array, scales: NDArray[np.int64] | None = None) -> float:
    """`hurst`'s estimate for a plain float array, unchecked."""
    lengths = default_scales(returns.size) if scales is None else scales
    return power_law(lengths, fluctuation_of_sizes(returns, lengths))[0]


@lru_cache(maxsize=16)
def default_scales(size: int) -> NDArray[np.int64]:
    """Twenty scales from 10 to a tenth of the series."""
    return np.unique(np.geomspace(10, size // 10, 20).astype(np.int64))


def _checked(series: ArrayLike, scales: Any, purpose: str) -> tuple[Array, NDArray[np.int64]]:
    if scales is None:
        values = as_series(series, purpose, _MINIMUM)
        return values, default_scales(values.size).copy()
    lengths = whole_numbers("scales", scales, minimum=4, fewest=3)
    minimum = max(_MINIMUM, BLOCKS * int(lengths[-1]))
    return as_series(series, f"{purpose} up to scale {lengths[-1]:,}", minimum), lengths


def _block_sums(values: Array, lengths: NDArray[np.int64], orders: Array) -> Array:
    """By block, moment and scale: the log of the summed powers, then a last row of counts.

    Moment 0 is the geometric mean, so its row holds the summed logs.
    """
    profile = np.cumsum(values - values.mean())
    sums = np.empty((BLOCKS, orders.size + 1, lengths.size))
    for column, length in enumerate(lengths):
        variances = _segment_variances(profile, length)
        flat = variances <= 1e-18 * values.var()
        if flat.all() or (flat.any() and orders[0] <= 0):
            raise ValueError(
                f"The series is constant over a segment of {length} values, which leaves no "
                "fluctuation; use larger scales, or positive moments only."
            )
        logs = np.log(np.maximum(variances, 1e-300)) / 2
        blocks = (np.arange(logs.size) * length + length // 2) * BLOCKS // values.size
        sums[:, -1, column] = np.bincount(blocks, minlength=BLOCKS)
        for row, order in enumerate(orders):
            peak = (order * logs).max()
            terms = np.exp(order * logs - peak) if order else logs
            total = np.bincount(blocks, terms, BLOCKS)
            sums[:, row, column] = np.log(np.maximum(total, 1e-300)) + peak if order else total
    return sums


def _fluctuations(sums: Array, orders: Array) -> Array:
    count = sums[:, -1].sum(axis=0)
    logs = [
        (special.logsumexp(sums[:, row], axis=0) - np.log(count)) / order
        if order
        else sums[:, row].sum(axis=0) / count
        for row, order in enumerate(orders)
    ]
    return np.exp(logs)


def _slopes(sums: Array, lengths: NDArray[np.int64], orders: Array) -> list[float]:
    return [power_law(lengths, row)[0] for row in _fluctuations(sums, orders)]


def _curve(lengths: NDArray[np.int64], observed: Array) -> pd.DataFrame:
    slope, intercept = power_law(lengths, observed)
    return make_curve("scale", lengths, observed, np.exp(intercept + slope * np.log(lengths)))


@vector_kernel
def _segment_variances(profile: Array, length: int) -> Array:
    """The mean square of each whole segment about its least-squares line."""
    centre, spread = (length - 1) / 2, length * (length**2 - 1.0) / 12
    variances = np.empty(profile.size // length)
    for index in range(variances.size):
        segment = profile[index * length : (index + 1) * length]
        level = slope = total = 0.0
        for i in range(length):
            level += segment[i]
            slope += segment[i] * (i - centre)
        level, slope = level / length, slope / spread
        for i in range(length):
            total += (segment[i] - level - slope * (i - centre)) ** 2
        variances[index] = total / length
    return variances


@vector_kernel
def fluctuation_of_sizes(returns: Array, lengths: NDArray[np.int64]) -> Array:
    """The root-mean-square fluctuation of the absolute demeaned returns at each scale.

    It takes one pass a scale. Its sums cancel, which only a segment without fluctuation shows.
    """
    mean = typical = height = 0.0
    for t in range(returns.size):
        mean += returns[t] / returns.size
    for t in range(returns.size):
        typical += abs(returns[t] - mean) / returns.size
    profile, found = np.empty(returns.size), np.empty(lengths.size)
    for t in range(returns.size):
        profile[t] = height = height + (abs(returns[t] - mean) - typical)
    for scale, length in enumerate(lengths):
        centre = (length - 1) / 2
        spread, total, count = length * (length**2 - 1.0) / 12, 0.0, returns.size // length
        for first in range(0, count * length, length):
            start, level, slope, squares = profile[np.uint64(first)], 0.0, 0.0, 0.0
            for i in range(length):
                rise = profile[np.uint64(first + i)] - start
                level, slope, squares = (
                    level + rise,
                    slope + rise * (i - centre),
                    squares + rise * rise,
                )
            total += squares - level * level / length - slope * slope / spread
        found[scale] = np.sqrt(total / (count * length))
    return found
