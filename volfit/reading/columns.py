"""Choose the column of prices or returns."""

import re

from volfit.inputs.time_words import words
from volfit.reading import vocabulary
from volfit.reading.numbers import is_hole
from volfit.reading.table import Column, Table, listed
from volfit.reading.timeline import counts_rows

_PREFERENCE = ("adjusted close", "close", "price", "market return", "return")


def choose_column(
    table: Table, wanted: str | int | None, kind: str, taken: list[Column], notes: list[str]
) -> Column:
    """The column asked for, or else the one that its name or its being alone singles out."""
    columns = table.columns if wanted is None else table.find("column", wanted)
    columns = [column for column in columns if column not in taken]
    if wanted is not None and not columns:
        raise ValueError(f"column={wanted!r} holds the dates; columns are counted from 1.")
    if wanted is not None and len(columns) == 1:
        return columns[0]

    numeric = [column for column in columns if column.holds == "number"]
    if (
        len(numeric) > 1
        and numeric[0] is table.columns[0]
        and (counts_rows(numeric[0]) or counts_rows(numeric[0], -1))
    ):
        numeric = numeric[1:]
    rivals = (c for c in numeric if not vocabulary.mentions(c.name, vocabulary.OTHER))
    constant = [c for c in numeric if len(c.cells) > 20 and c.cells.nunique() == 1]
    if constant and any(_is_series(c) for c in rivals):  # whatever its name, it has no returns
        columns = [column for column in columns if column not in constant]
    roles = _PREFERENCE[3:] if kind == "returns" else _PREFERENCE
    found = _best_named(columns, roles, notes) or [
        column for column in numeric if not vocabulary.mentions(column.name, vocabulary.VOLUME)
    ]
    if not found:
        names = listed(column.name for column in table.columns)
        raise ValueError(f"found no prices or returns among {names}; name them with column=NAME.")
    if len(found) > 1:
        # A unit, a lot size or a scrap of notes is no rival for a series.
        found = [column for column in found if _is_series(column)] or found
    if len(found) > 1:
        found = [c for c in found if not _is_previous(c)] or found
    if len(found) > 1:
        raise ValueError(
            f"any of the columns {listed(column.name for column in found)} may be the series; "
            f"choose one, such as column={found[0].name!r}."
        )
    if others := [column.name for column in numeric if column is not found[0]]:
        notes.append(f"Chose the column {found[0].name!r} over {listed(others)}.")
    return found[0]


def _is_previous(column: Column) -> bool:
    last_close = role_of(column) == "close" and words(column.name)[:1] == ["last"]
    return last_close or vocabulary.mentions(column.name, vocabulary.PREVIOUS)


def _is_series(column: Column) -> bool:
    filled = column.cells[~column.cells.map(is_hole).astype(bool)]
    return filled.nunique() > 1 and (bool(column.labels) or 5 * len(filled) > len(column.cells))


def bar_columns(table: Table, close: Column) -> dict[str, Column]:
    """The open, high, low and close of the security that `close` belongs to, where it has them."""
    adjusted = role_of(close) == "adjusted close"
    is_alone = sum(role_of(column) == role_of(close) for column in table.columns) == 1
    parts: dict[str, list[Column]] = {"open": [], "high": [], "low": [], "close": []}
    for column in table.columns:
        names = (column.name, *column.labels)
        part = (
            "close"
            if role_of(column) == "close"
            else next(filter(None, map(vocabulary.bar_part, names)), None)
        )
        if part and column.holds == "number" and (is_alone or _owner(column) == _owner(close)):
            parts[part].append(column)
    found: dict[str, Column] = {}
    for part, columns in parts.items():
        alike = [c for c in columns if _is_adjusted(c) == adjusted] or columns
        alike = [c for c in alike if _owner(c) == _owner(close)] or alike
        if len(alike) > 1 and part != "close":
            raise ValueError(
                f"any of the columns {listed(c.name for c in alike)} may be the {part}; keep one."
            )
        found |= {part: alike[0]} if alike else {}
    # Unadjusted highs and lows are of use only with their own close.
    needs_raw = (
        adjusted and "close" in found and not all(map(_is_adjusted, list(found.values())[:-1]))
    )
    return found if needs_raw else found | {"close": close}


def _is_adjusted(column: Column) -> bool:
    return vocabulary.mentions(column.name, vocabulary.ADJUSTED)


def _owner(column: Column) -> set[str]:
    """What the header says besides the kind of price: a ticker, or bid or ask."""
    said = {word for label in column.labels for word in (*words(label), *re.findall(r"\d+", label))}
    return said - vocabulary.KNOWN - vocabulary.ADJUSTED


def role_of(column: Column) -> str | None:
    """What the column holds, if its header tells."""
    return next(filter(None, map(vocabulary.role, (column.name, *column.labels[-1:]))), None)


def _best_named(columns: list[Column], roles: tuple[str, ...], notes: list[str]) -> list[Column]:
    for role in roles:
        named = [column for column in columns if role_of(column) == role]
        # A close that cannot be read still counts: an error is better than another column.
        readable = ("number", "text") if role.endswith("close") else ("number",)
        if found := [column for column in named if column.holds in readable]:
            return found
        notes += [f"The column {c.name!r} is empty." for c in named if c.holds == "hole"]
    return []
