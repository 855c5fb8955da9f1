"""Tables as text for people to read, on a terminal or a page."""

from typing import Any

import numpy as np
import pandas as pd

from volfit.core.calendar import label_text
from volfit.core.tables import number

#: Columns whose differences matter, or whose smallest values do not, have fixed decimals.
_DECIMALS = {
    **dict.fromkeys(["llf", "aic", "aicc", "bic", "hqic", "delta"], 2),
    **dict.fromkeys(["weight", "pvalue", "p_rate", "p_independence", "p_shortfall"], 3),
    **dict.fromkeys(["qlike", "log_score"], 4),
    "expected": 1,
}


def is_text(column: pd.Series) -> bool:
    """Whether the column holds words or dates, which align to the left."""
    return not pd.api.types.is_numeric_dtype(column)


def as_cells(table: pd.DataFrame) -> dict[str, list[str]]:
    """The text of each column's cells."""
    return {name: [_cell(value, name) for value in table[name].tolist()] for name in table}


def _cell(value: Any, column: str) -> str:
    if value is None or value is pd.NA:
        return "-"
    if not isinstance(value, float):
        return label_text(value)
    if column in _DECIMALS and np.isfinite(value):
        return f"{value:.{_DECIMALS[column]}f}"
    return number(value)
