"""Tables as text for people to read, on a terminal or a page."""

import math

import numpy as np
import pandas as pd

from volfit.inputs.calendar import label_text
from volfit.numerics.arrays import Array
from volfit.output.tables import number

#: Columns whose differences matter, or whose smallest values do not, have fixed decimals.
_DECIMALS = {
    **dict.fromkeys(["llf", "aic", "aicc", "bic", "hqic", "delta"], 2),
    **dict.fromkeys(["weight", "pvalue", "p_rate", "p_count", "p_independence", "p_shortfall"], 3),
    **dict.fromkeys(["qlike", "log_score"], 4),
    "expected": 1,
}
_MONEY, _AS_GIVEN = ("holding", "worth"), ("shares", "multiplier", "price")


def is_text(column: pd.Series) -> bool:
    """Whether the column holds words or dates, which align to the left."""
    return not pd.api.types.is_numeric_dtype(column)


def as_cells(table: pd.DataFrame) -> dict[str, list[str]]:
    """The text of each column's cells."""
    return {name: _cells(table[name]) for name in table}


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind != "f":
        return ["-" if pd.isna(value) else label_text(value) for value in column.tolist()]
    if column.name in _MONEY and (column.abs() >= 1000).any():
        return ["-" if pd.isna(value) else f"{value:,.2f}" for value in column.tolist()]
    if column.name in _AS_GIVEN:
        return ["-" if pd.isna(value) else f"{value:,.10g}" for value in column.tolist()]
    decimals = _DECIMALS.get(str(column.name)) or _shared_decimals(column.to_numpy())
    return [
        f"{value:.{decimals}f}" if decimals and math.isfinite(value) else number(value)
        for value in column.tolist()
    ]


def _shared_decimals(values: Array) -> int | None:
    """Decimals that line up numbers of like size, with four digits for the smallest."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not len(sizes) or sizes.max() > 10 * sizes.min() or not 1e-3 <= sizes.min() < 1e3:
        return None
    return 3 - math.floor(math.log10(sizes.min()))
