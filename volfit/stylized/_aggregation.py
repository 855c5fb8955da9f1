"""How the distribution of returns nears the normal as they are summed over longer horizons."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from volfit.numerics.arrays import Array
from volfit.stylized.estimates import (
    Statistic,
    centres,
    histogram,
    jackknife,
    make_curve,
    widening_edges,
)
from volfit.stylized.samples import as_series, whole_numbers

HORIZONS = (1, 5, 21)
FEWEST_SUMS = 30


def aggregated_kurtosis(returns: ArrayLike, horizons: Sequence[int] = HORIZONS) -> Statistic:
    """The kurtosis of returns summed over each horizon; 3 for a normal distribution.

    Sums overlap, so that the result does not hang on the day they start. With a tail exponent
    below 8, as for most assets, a few days decide the kurtosis and its error is only a guide.

    Parameters
    ----------
    returns : array_like
        Log returns, at least 30 times as many as the longest horizon, and at least 100.
    horizons : sequence of int
        The numbers of returns to sum.

    Returns
    -------
    Statistic
        ``kurtosis(h)`` for each horizon, with block-jackknife errors. The curve's ``fitted`` is
        what independent returns would give, ``3 + (kurtosis(1) - 3) / h``.
    """
    values, steps = _checked(returns, horizons, "aggregated_kurtosis")
    each = [jackknife(kurtosis, moving_sums(values, h), [f"kurtosis({h})"]) for h in steps]
    params, bse = (pd.concat(parts) for parts in zip(*each, strict=True))
    curve = make_curve("horizon", steps, params.to_numpy(), 3 + (kurtosis(values) - 3) / steps)
    span = (int(steps[0]), int(steps[-1]))
    return Statistic("Kurtosis under aggregation", params, bse, span, values.size, curve)


def aggregated_density(returns: ArrayLike, horizons: Sequence[int] = HORIZONS) -> pd.DataFrame:
    """The density of standardised returns summed over each horizon.

    Parameters
    ----------
    returns, horizons
        As in `aggregated_kurtosis`.

    Returns
    -------
    DataFrame
        By return in standard deviations, in bins that widen in the tails: under each horizon
        the ``observed`` density, its block-jackknife ``std_error``, and the ``normal`` one.
    """
    values, steps = _checked(returns, horizons, "aggregated_density")
    scores = [stats.zscore(moving_sums(values, h)) for h in steps]
    edges = widening_edges(1.001 * max(np.abs(z).max() for z in scores))
    index = pd.Index(centres(edges), name="standardised return")
    normal = np.diff(stats.norm.cdf(edges)) / np.diff(edges)
    tables = []
    for z in scores:
        density, error = jackknife(lambda part: histogram(part, edges), z, index)
        tables.append(pd.DataFrame({"observed": density, "std_error": error, "normal": normal}))
    return pd.concat(tables, axis=1, keys=steps, names=["horizon", None])


def moving_sums(values: Array, horizon: int) -> Array:
    """Every sum of `horizon` consecutive demeaned values."""
    totals = np.concatenate([[0.0], np.cumsum(values - values.mean())])
    sums = totals[horizon:] - totals[:-horizon]
    if sums.std() <= 1e-10 * values.std():
        raise ValueError(f"The sums of {horizon} returns are constant; choose other horizons.")
    return sums


def kurtosis(values: Array) -> float:
    """The fourth central moment over the squared second."""
    squares = np.square(values - values.mean())
    if not squares.any():
        raise ValueError("The returns are constant, so they have no kurtosis.")
    return float(np.square(squares / squares.mean()).mean())


def _checked(returns: ArrayLike, horizons: Any, name: str) -> tuple[Array, NDArray[np.int64]]:
    steps = whole_numbers("horizons", horizons, minimum=1)
    minimum = max(100, FEWEST_SUMS * int(steps[-1]))
    return as_series(returns, f"{name} up to horizon {steps[-1]:,}", minimum), steps
