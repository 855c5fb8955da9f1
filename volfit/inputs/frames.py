"""The tables and columns of polars and pyarrow, as pandas has them."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from volfit.inputs.stacked import with_dates_as_index

_LIBRARIES = ("polars", "pyarrow")
_BY_POSITION = "volfit.by_position"


def _is_foreign(data: object) -> bool:
    if isinstance(data, Mapping):
        return any(map(_is_foreign, data.values()))
    return type(data).__module__.partition(".")[0] in _LIBRARIES


def as_pandas(data: Any) -> Any:
    """A table as a DataFrame and a column as a Series; anything else as it is.

    These libraries have no index. So a table's dates become the index, if each row has its own.
    Rows without dates are numbered, and `goes_by_position` tells those numbers from labels.
    """
    if type(data) is pd.Series or not _is_foreign(data):
        return data
    if isinstance(data, Mapping):
        return {name: as_pandas(each) for name, each in data.items()}
    data = data.collect() if hasattr(data, "collect") else data  # a lazy frame
    if not hasattr(data, "to_pandas"):
        return data
    converted = data.to_pandas(date_as_object=False)
    if isinstance(converted, pd.Series):
        converted.name = converted.name or None
    elif (dated := with_dates_as_index(converted)).index.is_unique and dated.shape[1]:
        converted = dated
    if isinstance(converted.index, pd.RangeIndex):
        converted.attrs[_BY_POSITION] = True
    return converted


def goes_by_position(data: pd.Series | pd.DataFrame) -> bool:
    """Whether the rows came without labels, as those of an array do."""
    return _BY_POSITION in data.attrs and isinstance(data.index, pd.RangeIndex)
