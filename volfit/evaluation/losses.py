"""Losses of forecasts, one for each observation. Lower is better.

The true variance is never seen, so forecasts are scored against a noisy stand-in such as the
squared return. QLIKE and squared error still rank forecasts as the true variance would (Patton,
"Volatility forecast comparison using imperfect volatility proxies"); most other losses do not.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from volfit.evaluation._columns import aligned, require
from volfit.numerics.arrays import Array


def qlike(realized_variance: ArrayLike, variance: ArrayLike) -> pd.Series | Array:
    """The QLIKE loss, ``log(variance) + realized_variance / variance``.

    This form is finite when the realised variance is zero. Its level depends on the units and may
    be negative; differences between forecasts do not depend on the units.

    Parameters
    ----------
    realized_variance : array_like
        A measure of the variance that came about, such as the squared return.
    variance : array_like
        The forecast variance.

    Returns
    -------
    Series or ndarray
        The losses; a Series if an input is one.
    """
    (realized, forecast), index = aligned(
        {"realized_variance": realized_variance, "variance": variance}
    )
    require(realized >= 0, "realized_variance must not be negative (square the returns)", index)
    require(forecast > 0, "variance must be positive", index)
    return _labelled(np.log(forecast) + realized / forecast, index, "qlike")


def squared_error(realized: ArrayLike, forecast: ArrayLike) -> pd.Series | Array:
    """The squared error, ``(realized - forecast) ** 2``.

    Parameters
    ----------
    realized : array_like
        What came about: the squared return for a forecast of variance, the return for a mean.
    forecast : array_like
        The forecast of the same quantity.

    Returns
    -------
    Series or ndarray
        The losses; a Series if an input is one.
    """
    (outcome, expected), index = aligned({"realized": realized, "forecast": forecast})
    return _labelled((outcome - expected) ** 2, index, "squared_error")


def log_score(log_density: ArrayLike) -> pd.Series | Array:
    """The logarithmic score as a loss, ``-log_density``, which judges the whole distribution.

    Parameters
    ----------
    log_density : array_like
        The logarithm of the forecast density at the return that came about.

    Returns
    -------
    Series or ndarray
        The losses; a Series if the input is one.
    """
    (values,), index = aligned({"log_density": log_density})
    return _labelled(-values, index, "log_score")


def _labelled(losses: Array, index: pd.Index | None, name: str) -> pd.Series | Array:
    return losses if index is None else pd.Series(losses, index=index, name=name)
