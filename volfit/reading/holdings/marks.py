"""Commas and points in numbers: which is the decimal mark, and whether one has cut a cell."""

from __future__ import annotations

import re
from itertools import permutations

from volfit.reading.holdings import words
from volfit.reading.holdings.asked import setting
from volfit.reading.holdings.columns import MOST_SEARCHED, Columns
from volfit.reading.holdings.tables import Table, figure
from volfit.reading.numbers import evident_mark, to_number
from volfit.reading.table import Cell, as_text, quoted

_ENGLISH = "(?i)share|quantity|qty|unit|val|price|amount|holding|weight|last|close"


def decimal_mark(tables: list[Table]) -> str | None:
    """The decimal mark, if the file's numbers show it, or if only one makes its products right."""
    rows = [[x[0] for x in map(figure, row) if x] for each in tables for row in each.lines.values()]
    if mark := evident_mark(cell for row in rows for cell in row):
        return mark

    def products(mark: str) -> int:
        found = ([to_number(cell, mark) for cell in row[:MOST_SEARCHED]] for row in rows[:20])
        return sum(any(a * b == c != 0 for a, b, c in permutations(row, 3)) for row in found)

    lead = products(".") - products(",")
    return None if lead == 0 else "." if lead > 0 else ","


def check_marks(columns: Columns) -> None:
    """Refuse numbers that a comma may have cut in two, or whose decimal mark is unknown."""
    table = columns.table
    amounts = [columns.roles[role] for role in columns.roles if role in {*words.AMOUNTS, "price"}]
    width = max((n for n, text in enumerate(table.header) if text), default=len(columns.all)) + 1
    for n, (line, row) in enumerate(columns.lines.items()):
        is_cut = any(figure(cell) for cell in row[width:])
        for column in amounts if table.delimiter == "," else []:
            is_cut |= _is_cut(columns, row, column.position)
        if (
            table.delimiter in (" ", "  ")
            and columns.assets[n]
            and "" in row[:width]
            and table.header
        ):
            raise ValueError(
                f"{table.where(line)} lacks a cell, and spaces do not show which. Fill it with "
                "a dash, or save the file with commas."
            )
        if is_cut:
            raise ValueError(
                f"{table.where(line)}: it has more cells than expected. Put quotes around a "
                "number with a comma in it, and name all the columns in a header."
            )
        for column in [] if columns.mark else amounts:
            digits, unit = figure(cell := row[column.position]) or ("", "")
            is_english = not column.heading or re.search(_ENGLISH, column.heading)
            is_money = unit not in ("", "shares", "%") and table.delimiter != ","
            # 5,000 is thousands unless commas may be decimal.
            is_doubtful = table.delimiter == ";" or (is_money and "." in as_text(digits))
            is_doubtful |= table.delimiter != "," and not is_english
            if is_doubtful and abs(to_number(digits, ",") - to_number(digits, ".")) > 0:
                raise ValueError(
                    f"{table.where(line)}: the mark in {quoted(cell)} may set off decimals or "
                    f"thousands; pass {setting('decimal', ',')} or {setting('decimal', '.')}."
                )


def _is_cut(columns: Columns, row: list[Cell], n: int) -> bool:
    if n + 1 == len(row) or not re.fullmatch(
        r"\D*\d{1,3},\d{3}(\.\d*)?\)?", f"{row[n]},{row[n + 1]}"
    ):
        return False
    beside = columns.all[n + 1]
    is_for_words = beside.holds == "text" or re.search("(?i)note|comment", beside.heading)
    is_padded = str(row[n + 1]).startswith("0") and beside.suggests not in words.NAMES
    return bool(is_for_words or is_padded) and beside not in columns.names
