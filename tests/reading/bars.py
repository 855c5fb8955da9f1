"""Made-up bars: Brownian days of variance 1e-4, a fifth of it overnight."""

import numpy as np
import pandas as pd

_STEPS = np.random.default_rng(0).normal(0, 0.01 / np.sqrt(1000), 600_000)
_PATHS = 100 * np.exp(_STEPS.cumsum().reshape(600, 1000)[:, 200:])
BARS = pd.DataFrame(
    {"open": _PATHS[:, 0], "high": _PATHS.max(1), "low": _PATHS.min(1), "close": _PATHS[:, -1]},
    pd.bdate_range("2020", periods=600, name="date"),
)
RETURNS = np.log(BARS["close"]).diff().iloc[1:]
DAY = f"{BARS.index[300]:%Y-%m-%d}"


def scaled(data, factor, first=300, last=600):
    """With the rows from `first` up to `last` multiplied."""
    rows = np.arange(len(data))
    return data.mul(np.where((first <= rows) & (rows < last), factor, 1), axis=0)
