"""The columns that go with a close: the rest of its bar, its volume and its splits."""

from contextlib import suppress
from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd

from volfit.numerics.arrays import Array
from volfit.output.notes import Note
from volfit.reading import vocabulary
from volfit.reading.columns import owner_of, role_of
from volfit.reading.numbers import read_numbers
from volfit.reading.table import Column, Table, listed
from volfit.reading.timeline import Timeline

_WIDEST_BAR_FILE = 16  # columns of numbers


def _of_the_same_security(table: Table, close: Column) -> list[Column]:
    role, owner = role_of(close), owner_of(close)
    if not (rivals := [c for c in table.columns if c is not close and role_of(c) == role]):
        return table.columns
    found = [column for column in table.columns if owner_of(column) == owner]
    # Tickers such as LOW and NAV pass for fields, so only their own header cell tells them apart.
    shared = {label for column in rivals if column in found for label in column.labels}
    own = set(close.labels) - shared if shared & set(close.labels) else set()
    return [column for column in found if own <= set(column.labels)]


def bar_columns(table: Table, close: Column) -> dict[str, Column]:
    """The open, high, low and close of the security that `close` belongs to, where it has them."""
    adjusted = role_of(close) == "adjusted close"
    parts: dict[str, list[Column]] = {"open": [], "high": [], "low": [], "close": []}
    for column in _of_the_same_security(table, close):
        names = (column.alias, column.name, *column.labels)
        named = next(filter(None, map(vocabulary.bar_part, names)), None)
        part = "close" if role_of(column) == "close" else named
        if part and column.holds == "number":
            parts[part].append(column)
    found: dict[str, Column] = {}
    for part, columns in parts.items():
        alike = [c for c in columns if _is_adjusted(c) == adjusted] or columns
        alike = [c for c in alike if owner_of(c) == owner_of(close)] or alike
        if len(alike) > 1 and part != "close":
            raise ValueError(
                f"any of the columns {listed(c.name for c in alike)} may be the {part}; keep one."
            )
        found |= {part: alike[0]} if alike else {}
    # Unadjusted highs and lows are of use only with their own close.
    is_raw = not all(map(_is_adjusted, list(found.values())[:-1]))
    needs_raw = adjusted and "close" in found and is_raw
    return found if needs_raw else found | {"close": close}


def opens_at_next_close(table: Table, close: Column, decimal: str | None) -> bool:
    """Whether each bar opens at the close of the row below it, which shows it to be the later."""
    with suppress(KeyError, ValueError):
        parts = bar_columns(table, close)
        opens, closes = (
            read_numbers(parts[part], table, decimal, []) for part in ("open", "close")
        )
        above, below = ((opens - closes.shift(rows)).abs().median() for rows in (1, -1))
        return len(opens) >= 20 and bool(2 * below < above)
    return False


def evidence_columns(table: Table, close: Column) -> dict[str, Column]:
    """The security's volume, splits or their factor, and both closes, where it has them."""
    found = {"adjusted": close} if role_of(close) == "adjusted close" else {}
    for column in _of_the_same_security(table, close) if role_of(close) else []:
        name, role = " ".join([column.alias, *column.labels]), role_of(column)
        if vocabulary.is_factor(name):
            found.setdefault("factor", column)
        elif role == "adjusted close":
            found.setdefault("adjusted", column)
        elif role == "close" and found.get("adjusted") is close:
            found.setdefault("unadjusted", column)
        elif vocabulary.mentions(name, vocabulary.SPLIT) and not role:
            found.setdefault("split", column)
        elif vocabulary.mentions(name, vocabulary.VOLUME) and column.holds == "number":
            found.setdefault("volume", column)
    return found


def _is_adjusted(column: Column) -> bool:
    return vocabulary.mentions(column.alias or column.name, vocabulary.ADJUSTED)


def named_by_order(
    table: Table, dates: list[Column], when: Timeline | None, decimal: str | None, notes: list[Note]
) -> Table:
    """The table with an alias for each part of a bar that its values show and no header does."""
    numeric = [c for c in table.columns if c.holds == "number" and c not in dates]
    named = {vocabulary.bar_part(label) for column in numeric for label in column.labels}
    is_known = {"high", "low"} <= named and any(map(role_of, numeric))
    if is_known or not 3 <= len(numeric) <= _WIDEST_BAR_FILE:
        return table
    lines = numeric[0].cells.index[-1000:]
    lines = lines if when is None else when.dates[lines].sort_values().index
    values = {}
    for column, part in zip(numeric, Table(numeric).at(lines).columns, strict=True):
        with suppress(ValueError):
            values[column] = read_numbers(part, table, decimal, [], any_scale=True).to_numpy()
    if not (parts := _bar_among(values)):
        return table
    close = next(column for column, part in parts.items() if part == "close")
    if any(map(vocabulary.bar_part, close.labels)):  # its header says that it is no close
        return table
    # A close that has a name keeps it.
    if any(role_of(c) in ("close", "price") and "close" not in parts.get(c, "") for c in numeric):
        parts = {c: part for c, part in parts.items() if part in ("high", "low")}
    for column in numeric[max(map(numeric.index, parts)) + 1 :][:1]:
        if not column.labels and not np.nansum(values.get(column, 0.5) % 1):
            parts[column] = "volume"  # whole numbers right after the bar
    names = listed(column.name for column in parts)
    said = f"Took {names} for the {', '.join(parts.values())}, by the order of their values."
    notes.append(Note("bar", said))
    columns = [replace(c, alias=parts[c]) if c in parts else c for c in table.columns]
    return replace(table, columns=columns)


def _bar_among(values: dict[Column, Array]) -> dict[Column, str]:
    """A high and a low between which one or two prices move about freely, and those prices."""
    for high, low in permutations(values, 2):
        width = values[high] - values[low]
        if (is_bar := (width > 0) & (values[low] > 0)).sum() < 20 or (width < 0).mean() > 0.02:
            continue
        places = {c: (v - values[low])[is_bar] / width[is_bar] for c, v in values.items()}
        inside = [
            column
            for column, place in places.items()
            if (np.abs(place - 0.5) < 0.501).mean() > 0.9 and _typical(np.diff(place)) > 0.15
        ]
        if not inside or _typical(width) > 10 * _typical(np.diff(values[low])):
            continue
        # Each open is near the close before it.
        pairs = [(a, b) for a, b in permutations(inside, 2) if _typical(values[a] - values[b])]
        gaps = {(a, b): _typical(values[a][1:] - values[b][:-1]) for a, b in pairs}
        opening, close = min(gaps, key=gaps.__getitem__, default=(None, inside[0]))
        parts = ({opening: "open"} if opening else {}) | {high: "high", low: "low", close: "close"}
        # An adjusted close is the close times a factor that seldom changes.
        for column in (column for column in values if column not in parts):
            factor = values[column][is_bar] / values[close][is_bar].clip(min=1e-300)
            is_steady = _typical(np.diff(factor)) < 1e-4 * _typical(factor)
            if is_steady and abs(factor[-1] - 1) < 0.5 and (factor != 1).any():
                return parts | {column: "adjusted close"}
        return parts
    return {}


def _typical(values: Array) -> float:
    return float(pd.Series(values).abs().median())
