"""Find where a measure describes later returns than its own row's, and put it in its place.

Each row is judged by the rows up to it alone, so later data never change an earlier forecast. The
price is that the first rows of such a stretch pass unnoticed.
"""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from volfit.numerics.arrays import Array

_LONGEST_LEAD, _LONGEST_WINDOW = 5, 25
_CLEAR = 4.5  # standard errors
_SWITCH_COST = 15.0  # the log likelihood by which a lag must beat the one in use
#: A measure that tells of the next return nearly as well as of its own sees ahead too.
_OWN_SHARE = 0.75


def likeliest_states(scores: Array, cost: float) -> np.ndarray:
    """The state of each row, from each state's log likelihood there: a row of `scores` a state.

    It is Viterbi's forward pass, from state 0 and with a `cost` for each change of state.
    """
    gains = np.cumsum(scores[1:] - scores[0], axis=1)
    states = np.zeros(scores.shape[1], dtype=int)
    if (gains - np.minimum.accumulate(np.minimum(gains, 0), axis=1)).max(initial=0) <= cost:
        return states
    totals = [0.0] + [-cost] * len(gains)
    for row, each in enumerate(scores.T.tolist()):
        floor = max(totals) - cost
        totals = [max(total, floor) + score for total, score in zip(totals, each, strict=True)]
        states[row] = totals.index(max(totals))
    return states


def _mean_before(values: Array, span: int) -> Array:
    recent = pd.Series(values).ewm(span=span, min_periods=5, ignore_na=True).mean()
    return recent.shift().to_numpy()


def _back(values: Array, lags: np.ndarray) -> Array:
    """The value of so many rows before each; NaN before the first."""
    rows = np.arange(len(values)) - lags
    return np.where(rows < 0, np.nan, values[np.maximum(rows, 0)])


def _lead_of_a_mean(sizes: Array, logs: Array) -> np.ndarray:
    """At each row, how far the window of a moving mean reaches ahead, if that has become clear.

    Such a mean is smooth, and tells little of any one return. But it steps up when a large return
    enters its window, so its changes follow most closely the return at the window's far end.
    """
    news = np.nan_to_num(np.minimum(sizes / _mean_before(sizes, 20), 5) - 1)
    changes = np.nan_to_num(np.clip(np.diff(logs, prepend=np.nan), -1, 1))
    earlier = sliding_window_view(np.pad(changes, (_LONGEST_WINDOW, 0)), _LONGEST_WINDOW + 1)
    products = earlier[:, ::-1] * news[:, None]
    evidence = products.cumsum(axis=0) / np.sqrt((products**2).cumsum(axis=0) + 1e-12)
    return np.where(evidence.max(axis=1) > _CLEAR, evidence.argmax(axis=1), 0)


def aligned(returns: Array, measure: Array) -> Array:
    """The measure with each value on the row whose return it describes."""
    sizes = np.log(np.abs(np.where(np.isfinite(returns) & (returns != 0), returns, np.nan)))
    logs = np.log(measure) / 2
    # Returns in the measure's units; the log size of a normal variable averages -0.635.
    sizes -= _mean_before(sizes - logs, 200) + 0.635
    usual = _mean_before(logs, 10)
    lags = np.arange(_LONGEST_LEAD + 1)
    ratios = np.exp(2 * np.clip(_back(logs, lags[:, None]) - usual, -5, 5))
    # The last state is that of a measure that tells of no one return, and so needs no lag.
    variances = np.vstack([0.85 * ratios + 0.15, np.ones(len(logs))])
    squares = np.exp(2 * np.clip(sizes - usual, -5, 5))
    scores = -np.log(variances) / 2 - 5.5 * np.log1p(squares / variances / 10)
    scores = np.nan_to_num(np.clip(scores - scores[-1], -2, 2))
    scores[0] *= _OWN_SHARE
    found = np.append(lags, 0)[likeliest_states(scores, _SWITCH_COST)]
    return _back(measure, np.maximum(found, _lead_of_a_mean(np.exp(sizes), logs)))
