"""The columns that got no role: name them, and ask about any that money may depend on."""

from __future__ import annotations

import numpy as np

from volfit.output.notes import DataWarning, Note
from volfit.output.wording import either
from volfit.reading.holdings import words
from volfit.reading.holdings.asked import saying
from volfit.reading.holdings.columns import Column, Columns, are_alike, is_round
from volfit.reading.holdings.lines import Line
from volfit.reading.table import listed


def account_for_columns(columns: Columns, lines: list[Line]) -> None:
    """Say which columns were used, and which were not; ask about one that money may depend on."""
    currencies = {column for line in lines for column in line.currencies}
    used = [f"{columns.names[0]} for the names"]
    used += [f"{column} for the {role}" for role, column in columns.roles.items() if role != "name"]
    columns.notes.insert(0, Note("columns", f"In the holdings, took {', '.join(used)}."))
    unused = [c for holds in ("text", "number", "date") for c in columns.free(holds)]
    unused = [c for c in columns.all if c in unused and (c not in currencies or c.holds != "text")]
    if headings := ", ".join(map(str, unused)):
        columns.notes.append(Note("unused_columns", f"Did not need {headings}."))
    for column in unused:
        if column.holds == "number" and column.suggests in (None, "amount"):
            _check_unknown_numbers(columns, column, lines)
        elif column.holds == "text" and column not in currencies and columns.prices:
            _check_other_names(columns, column, lines)
        _check_still_held(columns, column)
    _doubt_the_size(columns)


def _check_still_held(columns: Columns, column: Column) -> None:
    """Refuse lines that a status, or a date of sale, shows to be closed."""
    is_dated = column.holds == "date" and words.CLOSED.are_in(column.heading)
    is_marked = column.holds == "text" and any(map(words.CLOSED.are_all_of, column.texts))
    if (
        is_dated or (is_marked and column.suggests is None)
    ) and "side" not in columns.asked.columns:
        raise ValueError(
            f"by {column}, some lines may no longer be held. Remove them, or pass "
            f"{saying('side', None)} to count every line."
        )


def _doubt_the_size(columns: Columns) -> None:
    """Warn of what may change the amounts, where the file's arithmetic does not confirm them."""
    if {"shares", "value"} <= columns.roles.keys() or {"shares", "value"} & {
        *columns.asked.columns
    }:
        return
    role = "shares" if "shares" in columns.roles else "value"
    levers = [c for c in columns.free("number", "leverage") if (c.numbers > 1).any()]
    if not (column := columns.roles.get(role)):
        return
    _check_tied_up(columns, column)
    causes = {
        "some of the shares may not be counted in it": words.AVAILABLE.are_in(column.heading),
        "the file gives a leverage too": levers and role == "value",
    }
    for cause in (cause for cause, holds in causes.items() if holds):
        text = f"Took {column} as it is, though {cause}; {saying(role, column.label)} confirms it."
        columns.notes.append(Note("unknown_column", text, DataWarning))


def _check_tied_up(columns: Columns, available: Column) -> None:
    """Refuse amounts that may lack those of another column, which are pledged or blocked."""
    for other in columns.free("number") if words.AVAILABLE.are_in(available.heading) else []:
        if words.TIED_UP.are_in(other.heading) and np.nan_to_num(other.numbers).any():
            raise ValueError(
                f"{available} may lack the shares of {other}. Add a column with their sum and name "
                f"it, or count only the first with {saying('shares', available.label)}."
            )


def _check_unknown_numbers(columns: Columns, column: Column, lines: list[Line]) -> None:
    """Where nothing confirms the shares' worth, an unknown column may be what it lacks."""
    numbers, shares = column.numbers[~np.isnan(column.numbers)], columns.numbers("shares")
    if (
        {"value", "multiplier"} & {*columns.roles, *columns.asked.columns}
        or column.is_index
        or column.label == 1
    ):
        return
    if "shares" not in columns.roles or (numbers == 1).all() or are_alike(column.numbers, shares):
        return
    unneeded = saying("multiplier", None)
    if all(is_round(each, 1e-9) for each in numbers):
        raise ValueError(
            f"{column} may multiply the shares. Pass {saying('multiplier', column.label)} if it "
            f"does, or else {unneeded}."
        )
    text = (
        f"Did not use the numbers of {column}. If they are values or multipliers, name that role "
        f"in {either('columns', '--holdings-columns')}; if not, pass {unneeded}."
    )
    columns.notes.append(Note("unknown_column", text, DataWarning))


def _check_other_names(columns: Columns, column: Column, lines: list[Line]) -> None:
    assert columns.prices is not None
    found = [columns.prices.find(text) for text in column.texts if len(text) > 1]
    others = {each.asset for each in found if each} - {line.asset for line in lines}
    is_varied = len(set(column.texts)) > 1 or len(lines) == 1
    if column.suggests is None and is_varied and others and 2 * found.count(None) < len(found):
        raise ValueError(
            f"{column} names other assets, such as {listed(map(str, others))}. Give each holding a "
            "line of its own, or remove that column."
        )
