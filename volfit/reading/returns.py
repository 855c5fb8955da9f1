"""Tell prices from returns, and turn either into returns."""

import shlex

import numpy as np
import pandas as pd

from volfit.output.notes import Note
from volfit.output.wording import either, option
from volfit.reading.columns import role_of
from volfit.reading.table import Column, dropped, quoted

ENOUGH_TO_JUDGE = 50
_UNLISTED = 5  # so many zeros before the first price are the days before a listing
_READINGS = {
    "prices": "prices, and took their log returns",
    "returns": "returns, and kept them as given",
    "ratios": "price ratios, and took their logs",
    "levels": "levels, and took their differences",
}


def infer_kind(values: pd.Series, column: Column) -> str:
    """Whether the values are prices or returns; their name and their behaviour must agree."""
    role, numbers = role_of(column) or "", values.to_numpy()
    signs, median = np.sign(numbers[numbers != 0]), np.median(numbers)
    two_signed = 0.15 * len(signs) < np.count_nonzero(signs < 0) < 0.85 * len(signs)
    # Prices stay on one side of their median for long; returns cross it every other step.
    restless = np.count_nonzero(np.diff(numbers > median)) > 0.3 * (len(numbers) - 1)
    judged = len(values) >= ENOUGH_TO_JUDGE
    near_one = numbers.min() > 0 and abs(median - 1) < 0.05
    prices, returns, ratios, levels = (option("kind", kind) for kind in _READINGS)
    remedy = f"{prices}, {returns} or {levels}"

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
        remedy = f"{ratios} if it is each price over the last, or else {prices} or {returns}"
    elif judged and restless and not role:
        doubt = "moves like returns but is hardly ever negative"
    else:
        return "prices"
    subject = f"the column {quoted(column.name)}, from line {values.index.min()}"
    raise ValueError(f"{subject}, {doubt}; pass {remedy}.")


def kind_for(asset: str, kind: str) -> str:
    """The option that gives a kind to one asset of a panel or, without a name, to a series."""
    if not asset:
        return option("kind", kind)
    return either(f"kind={{{asset!r}: {kind!r}}}", "--kind " + shlex.quote(f"{asset}={kind}"))


def read_as(subject: str, kind: str) -> Note:
    """The note on how the values became returns."""
    return Note("read_as", f"Read {subject} as {_READINGS[kind]}.")


def with_moves(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that have a return, with it in ``move``. Prices get their log returns."""
    if "close" not in rows:
        return rows
    return rows.iloc[1:].assign(move=np.diff(np.log(rows["close"].to_numpy())))


def positive(
    values: pd.Series, column: Column, asset: str, nonpositive: str, notes: list[Note]
) -> pd.Series:
    """The prices that have a logarithm."""
    if (values.to_numpy() > 0).all():
        return values
    if len(lines := values.index[(values == 0).cummin()]) in range(_UNLISTED, len(values)):
        notes.append(dropped(lines, "price{s} of 0 before the first", "before_listing"))
        values = values.drop(lines)
    if len(lines := values.index[values <= 0]):
        if nonpositive == "raise":
            raise ValueError(
                f"line {lines[0]}: the price {quoted(column.cells[lines[0]])} is at or below zero "
                f"and has no log return; pass {option('nonpositive', 'drop')} to skip such "
                f"rows, or {kind_for(asset, 'levels')} to take differences."
            )
        notes.append(dropped(lines, "price{s} at or below zero", "nonpositive"))
    return values.drop(lines)
