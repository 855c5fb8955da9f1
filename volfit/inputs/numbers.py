"""Values as an array of floats."""

from typing import Any

import numpy as np
import pandas as pd

from volfit.numerics.arrays import Array


def as_numbers(values: Any, argument: str) -> Array:
    """A new array of floats, with NaN for what is missing."""
    is_pandas = isinstance(values, pd.Series | pd.DataFrame)
    try:
        raw = values.to_numpy() if is_pandas else np.asanyarray(values)
        if isinstance(raw, np.ma.MaskedArray):
            raw = np.ma.filled(raw.astype(float), np.nan)
        if raw.dtype.kind == "O" and not any(isinstance(item, str | bytes) for item in raw.flat):
            raw = np.where(pd.isna(raw), np.nan, raw).astype(float)
    except (TypeError, ValueError):
        raw = np.array("")
    if raw.dtype.kind not in ("fiu" if argument == "endog" else "fiub") or not raw.ndim:
        raise ValueError(
            f"{argument} must be a series of numbers, not text, dates or other objects. Convert "
            "it with pandas.to_numeric, or read a file with volfit.read_returns."
        )
    return np.array(raw, dtype=float)
