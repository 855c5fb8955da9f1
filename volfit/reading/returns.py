"""Tell prices from returns, and turn either into returns."""

import numpy as np
import pandas as pd

from volfit.reading.columns import role_of
from volfit.reading.table import Column, counted, quoted

ENOUGH_TO_JUDGE = 50


def infer_kind(values: pd.Series, column: Column) -> str:
    """Whether the values are prices or returns; their name and their behaviour must agree."""
    role = role_of(column) or ""
    signs = np.sign(values[values != 0])
    two_signed = 0.15 < (signs < 0).mean() < 0.85
    # Prices stay on one side of their median for long; returns cross it every other step.
    crossings = (values > values.median()).astype(int).diff().abs().mean()
    judged = len(values) >= ENOUGH_TO_JUDGE
    restless = crossings > 0.3
    near_one = values.min() > 0 and abs(values.median() - 1) < 0.05
    remedy = "kind='prices', kind='returns' or kind='levels'"

    if role.endswith("return") and not (near_one and restless):
        if two_signed or len(values) < 10 or (restless and (signs < 0).any()):
            return "returns"
        doubt = "is named like returns but hardly changes sign"
    elif two_signed and (restless or not judged):
        if not role and (restless or np.sign(values).diff().abs().gt(1).sum() > 1):
            return "returns"
        doubt = "is negative too often for prices, and not clearly returns"
    elif near_one and restless and (role.endswith("return") or (judged and not role)):
        doubt = "moves like returns but is hardly ever negative and lies around 1"
        remedy = (
            "kind='ratios' if it is each price over the last, or else kind='prices' or "
            "kind='returns'"
        )
    elif judged and restless and not role:
        doubt = "moves like returns but is hardly ever negative"
    else:
        return "prices"
    subject = f"the column {quoted(column.name)}, from line {values.index.min()}"
    raise ValueError(f"{subject}, {doubt}; pass {remedy}.")


def to_returns(
    values: pd.Series, column: Column, kind: str, nonpositive: str, notes: list[str]
) -> pd.Series:
    """Returns by line, from values in time order."""
    name = quoted(column.name)
    if kind == "returns":
        notes.append(f"Read {name} as returns, and kept them as given.")
        return values
    if kind == "levels":
        notes.append(f"Read {name} as levels, and took their differences.")
        return values.diff().iloc[1:]
    values = positive(values, column, nonpositive, notes)
    if kind == "ratios":
        notes.append(f"Read {name} as price ratios, and took their logs.")
        return np.log(values)
    notes.append(f"Read {name} as prices, and took their log returns.")
    return np.log(values).diff().iloc[1:]


def positive(values: pd.Series, column: Column, nonpositive: str, notes: list[str]) -> pd.Series:
    """The prices that have a logarithm."""
    if len(lines := values.index[values <= 0]):
        if nonpositive == "raise":
            raise ValueError(
                f"line {lines[0]}: the price {quoted(column.cells[lines[0]])} is at or below zero "
                "and has no log return; pass nonpositive='drop' to skip such rows, or "
                "kind='levels' to take differences."
            )
        notes.append(f"Dropped {counted(lines, 'price{s} at or below zero')}.")
    return values.drop(lines)
