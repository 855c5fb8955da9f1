"""Distances between the distribution of a series and another series or a given distribution."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from volfit.inputs.arguments import whole_number
from volfit.numerics.arrays import Array
from volfit.stylized.estimates import Statistic, jackknife, make_curve
from volfit.stylized.samples import as_series


def ks_distance(series: ArrayLike, other: Any) -> Statistic:
    """The Kolmogorov-Smirnov distance: the largest gap between two distribution functions.

    No p-value is given, since the usual one needs independent values and a distribution not fitted
    to them. Noise alone gives a distance above 0, of two or three standard errors.

    Parameters
    ----------
    series : array_like
        At least 100 values.
    other : array_like, Statistic or frozen scipy distribution
        An independent series, or a distribution, which is taken as known. Neither side is rescaled.

    Returns
    -------
    Statistic
        ``distance``, with a block-jackknife error. The curve is the distribution function, with
        that of `other` as ``fitted``.
    """
    values, reference = _checked(series, other, "ks_distance", 100)

    def distance(sample: Array, against: Any) -> float:
        # Both functions jump only at values, so the gap peaks at one, or just before it.
        at = np.sort(sample)
        points = np.concatenate([np.nextafter(at, -np.inf), at])
        return float(np.abs(_cdf(sample, points) - _cdf(against, points)).max())

    params, bse = _two_sided_jackknife(distance, values, reference)
    at = np.unique(np.quantile(values, np.linspace(0, 1, 501)))
    curve = make_curve("value", at, _cdf(values, at), _cdf(reference, at))
    span = (float(at[0]), float(at[-1]))
    return Statistic("Kolmogorov-Smirnov distance", params, bse, span, values.size, curve)


def kl_distance(series: ArrayLike, other: Any, *, bins: int = 20) -> Statistic:
    """The symmetrised Kullback-Leibler distance, ``Σ (p - q)·ln(p/q) / 2`` over bins.

    Binning hides differences within a bin, and noise alone adds about ``(bins - 1) / (2·n)`` for
    each series of n independent values.

    Parameters
    ----------
    series : array_like
        At least 10 values a bin.
    other : array_like, Statistic or frozen scipy distribution
        As in `ks_distance`.
    bins : int
        The number of bins, which hold equal shares of the distribution, or of the two series
        pooled. Half a value is added to each bin of a series, so that an empty one leaves the
        distance finite.

    Returns
    -------
    Statistic
        ``distance``, with a block-jackknife error. The curve is the share of the series in each
        bin, by the bin's median, with that of `other` as ``fitted``.
    """
    bins = whole_number("bins", bins, minimum=2)
    values, reference = _checked(series, other, f"kl_distance with {bins} bins", 10 * bins)
    levels = np.arange(1, 2 * bins) / (2 * bins)
    if isinstance(reference, np.ndarray):
        quantiles = np.quantile(np.concatenate([values, reference]), levels)
    else:
        quantiles = reference.ppf(levels)
    edges = quantiles[1::2]
    if (np.diff(edges) <= 0).any():
        raise ValueError(f"Too many values are equal to make {bins} bins; ask for fewer.")

    def shares(source: Any) -> Array:
        share = np.diff(_cdf(source, edges), prepend=0, append=1)
        if isinstance(source, np.ndarray):
            return (share * source.size + 0.5) / (source.size + bins / 2)
        return share

    def distance(sample: Array, against: Any) -> float:
        p, q = shares(sample), shares(against)
        return float(stats.entropy(p, q) + stats.entropy(q, p)) / 2

    params, bse = _two_sided_jackknife(distance, values, reference)
    curve = make_curve("value", quantiles[::2], shares(values), shares(reference))
    span = (float(values.min()), float(values.max()))
    return Statistic("Symmetrised Kullback-Leibler distance", params, bse, span, values.size, curve)


def _checked(series: ArrayLike, other: Any, purpose: str, minimum: int) -> tuple[Array, Any]:
    values = as_series(series, purpose, minimum)
    if isinstance(other, Statistic):
        if other.distribution is None:
            raise ValueError(
                f"'{other.method}' fits no whole distribution; pass one such as q_gaussian's."
            )
        return values, other.distribution
    if isinstance(getattr(other, "dist", None), stats.rv_continuous):
        if np.isnan(other.support()).any():
            raise ValueError("The distribution's parameters are not valid for it; check them.")
        return values, other
    if np.ndim(other) == 0:
        raise ValueError(
            "other must be a series, a Statistic or a frozen continuous scipy distribution such "
            f"as scipy.stats.norm(0, 1); got {other!r}."
        )
    return values, as_series(other, purpose, minimum)


def _cdf(source: Any, at: Array) -> Array:
    if isinstance(source, np.ndarray):
        return np.searchsorted(np.sort(source), at, side="right") / source.size
    return source.cdf(at)


def _two_sided_jackknife(
    distance: Callable[[Array, Any], float], values: Array, reference: Any
) -> tuple[pd.Series, pd.Series]:
    params, bse = jackknife(lambda part: distance(part, reference), values, ["distance"])
    if isinstance(reference, np.ndarray):
        _, other = jackknife(lambda part: distance(values, part), reference, ["distance"])
        bse = np.hypot(bse, other)
    return params, bse
