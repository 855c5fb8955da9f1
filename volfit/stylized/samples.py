"""Checks of the series and ranges that the estimators are given."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from volfit.inputs.arguments import real_number, whole_number
from volfit.inputs.frames import as_pandas
from volfit.inputs.labels import oldest_first
from volfit.numerics.arrays import Array

LEAST_FOR_FACTS = 1000


def as_series(data: Any, purpose: str, minimum: int) -> Array:
    """Return one varying series of finite floats, less any missing values at its ends."""
    values = _as_floats(oldest_first(as_pandas(data), "the series"), purpose)
    present = np.flatnonzero(~np.isnan(values))
    start, stop = (present[0], present[-1] + 1) if present.size else (0, 0)
    values = values[start:stop]
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise ValueError(
            f"The series has {bad.size:,} missing or infinite value(s) inside it, the first at "
            f"position {start + bad[0]:,}; drop or fill them."
        )
    if values.size < minimum:
        raise ValueError(f"{purpose} needs at least {minimum:,} observations, got {values.size:,}.")
    largest = np.abs(values).max()
    if values.max() <= values.min() + 1e-12 * largest:
        raise ValueError(f"The series is constant, and {purpose} needs one that varies.")
    if not 1e-60 < largest < 1e60:
        raise ValueError(f"The series reaches {largest:.3g}; rescale it to between 1e-60 and 1e60.")
    return np.require(values, requirements=["C", "W"])  # the one array type the kernels compile for


def magnitudes(returns: Array) -> Array:
    """Absolute deviations from the mean, which stand for the volatility."""
    sizes = np.abs(returns - returns.mean())
    if np.ptp(sizes) <= 1e-12 * sizes.max():
        raise ValueError("The absolute returns are constant, so there is no volatility to measure.")
    return sizes


def as_range(name: str, value: Any) -> tuple[float, float]:
    """Return a positive, increasing pair; the upper end may be infinite."""
    try:
        low, high = value
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair (low, high), got {value!r}.") from None
    low = real_number(f"The lower end of {name}", low, above=0)
    return low, high if high == np.inf else real_number(f"The upper end of {name}", high, above=low)


def as_list(name: str, values: Any, fewest: int) -> list[Any]:
    """Return a list of at least `fewest` items."""
    items = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if len(items) < fewest:
        raise ValueError(f"{name} must be a list of at least {fewest} number(s), got {values!r}.")
    return items


def whole_numbers(name: str, values: Any, minimum: int, fewest: int = 1) -> NDArray[np.int64]:
    """Return distinct whole numbers, in order."""
    items = {whole_number(f"Each of {name}", v, minimum) for v in as_list(name, values, fewest)}
    return np.array(as_list(name, sorted(items), fewest), dtype=np.int64)


def _as_floats(data: Any, purpose: str) -> Array:
    array = np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else np.asarray(data)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(
            f"{purpose} takes one series, got {type(data).__name__} of shape {array.shape}; pass "
            "a list, a 1-d array or one column."
        )
    kind = pd.api.types.infer_dtype(array, skipna=True)
    if kind not in ("floating", "integer", "mixed-integer-float", "decimal", "empty"):
        raise ValueError(
            f"{purpose} needs real numbers, got {kind} values; convert them, as with "
            "pandas.to_numeric."
        )
    if array.dtype == object:
        array = np.where(pd.isna(array), np.nan, array)
    return np.asarray(array, dtype=float)
