"""Checks of series that are compared observation by observation."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from volfit.inputs.frames import as_pandas, goes_by_position
from volfit.numerics.arrays import Array


def aligned(named: dict[str, Any], minimum: int = 1) -> tuple[list[Array], pd.Index | None]:
    """Return the inputs as finite arrays of one length, and the index that they share, if any."""
    named = as_pandas(named)
    arrays = [_vector(name, values) for name, values in named.items()]
    if len({len(array) for array in arrays}) > 1:
        lengths = [f"{name} has {len(array):,}" for name, array in zip(named, arrays, strict=True)]
        raise ValueError(f"The inputs must be equally long, but {' and '.join(lengths)}.")
    if len(arrays[0]) < minimum:
        raise ValueError(f"At least {minimum} observations are needed, got {len(arrays[0])}.")
    index = _shared_index(named)
    for name, array in zip(named, arrays, strict=True):
        require(np.isfinite(array), f"{name} must be finite", index)
    return arrays, index


def require(holds: NDArray[np.bool_], rule: str, index: pd.Index | None) -> None:
    """Raise unless `rule` holds for every observation, naming the first one that breaks it."""
    broken = np.flatnonzero(~holds)
    if broken.size:
        first = f"position {broken[0]}" if index is None else index[broken[0]]
        raise ValueError(
            f"{rule}; this fails for {broken.size:,} of {holds.size:,} values, first at {first}."
        )


def _vector(name: str, values: Any) -> Array:
    try:
        array = np.asarray(values)  # which drops a mask
        if array.dtype.kind in "mMcSU":  # NumPy would turn dates and digits into floats
            raise TypeError
        is_missing = pd.isna(array) | (np.ma.isMA(values) and np.ma.getmaskarray(values))
        array = np.where(is_missing, np.nan, array).astype(float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold real numbers.") from None
    if array.ndim == 2 and array.shape[1] == 1:
        return array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{name} must be one series, got shape {array.shape}.")
    return array


def _shared_index(named: dict[str, Any]) -> pd.Index | None:
    labelled = {k: v for k, v in named.items() if isinstance(v, pd.Series | pd.DataFrame)}
    indexes = [(k, v.index) for k, v in labelled.items() if not goes_by_position(v)]
    if not indexes:
        return None
    (first, index), *others = indexes
    for name, other in others:
        if not index.equals(other):
            raise ValueError(
                f"{first} and {name} have different indexes; align them, "
                "or pass .to_numpy() to match them by position."
            )
    return index
