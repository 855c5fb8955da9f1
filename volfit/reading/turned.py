"""Turn a table that has its dates across the top, and a row for each series."""

from itertools import islice

import pandas as pd

from volfit.inputs.date_codes import decode_numbers
from volfit.inputs.dates import is_date
from volfit.inputs.time_words import words
from volfit.output.notes import Note
from volfit.reading import vocabulary
from volfit.reading.numbers import is_number, to_number
from volfit.reading.table import Cell, Rows, as_text, check_cell_count

_MOST_TITLES = 30
_LONGEST_NAME = 30  # characters; a row with no more than a longer text is a footnote


def upright(rows: Rows, notes: list[Note]) -> Rows:
    """The rows with the dates running down: as they are, or else with a line for each column."""
    wide = ((line, row) for line, row in rows.items() if len(row) - row.count("") > 3)
    for line, top in islice(wide, _MOST_TITLES):
        if (first := _first_date(top)) is not None:
            below = [row for n, row in rows.items() if n > line and _is_series(row, first)]
            if _lack_dates(below, len(top)):
                said = "The dates run across the top, so each column is counted as a line."
                notes.append(Note("turned", said))
                return _turned(top, below, first)
        if any(map(is_number, top)):
            break
    return rows


def _first_date(row: list[Cell]) -> int | None:
    """Where the dates start, if they are most of the row."""
    filled = [cell for cell in row if cell != ""]
    some = filled[len(filled) // 3 :: len(filled) // 20 + 1]
    if sum(map(is_date, some)) > 0.75 * len(some):
        return next(n for n, cell in enumerate(row) if is_date(cell))
    if len(filled) < 20 or not all(to_number(cell, ".") % 1 == 0 for cell in some[:-1]):
        return None
    numbers = pd.Series([to_number(cell, ".") for cell in row]).dropna()
    is_ordered = numbers.is_monotonic_increasing or numbers.is_monotonic_decreasing
    decoded = decode_numbers(numbers) if is_ordered else None
    return numbers.index[0] if decoded and decoded.evident else None


def _is_series(row: list[Cell], first: int) -> bool:
    label = "".join(map(as_text, row[:first]))
    return any(cell != "" for cell in row[first:]) or 0 < len(label) < _LONGEST_NAME


def _lack_dates(rows: list[list[Cell]], width: int) -> bool:
    """Whether the rows have no dates of their own, as they do under the expiries of futures."""
    some = [row for row in rows[:: len(rows) // 50 + 1] if any(map(is_number, row))]
    if 2 * sum(any(map(is_date, row[:3])) for row in some) >= len(some):
        return False
    return len(rows) < width or not any(is_number(row[0]) for row in some)


def _turned(top: list[Cell], rows: list[list[Cell]], first: int) -> Rows:
    width = max(map(len, [top, *rows]))
    check_cell_count(len(rows), width)
    columns = [
        *map(list, zip(*(row + [""] * (width - len(row)) for row in [top, *rows]), strict=True))
    ]
    labels = [[as_text(cell) for cell in column] for column in columns[:first]]
    fields = [c for c in labels if all(set(words(n)) & vocabulary.FIELDS for n in c[1:])]
    # Of a ticker, a company and a sector, the one that tells the rows apart best is the name.
    codes = vocabulary.TICKER - {"name"}
    others = [column for column in labels if column not in fields]
    others.sort(
        key=lambda c: (not vocabulary.mentions(c[0], codes), c[1].isdecimal(), -len(set(c)))
    )
    header: list[list[Cell]] = [["Date", *column[1:]] for column in fields[:1] + others[:1]]
    lines = dict(enumerate(columns[first:], first + 1))
    return dict(enumerate(header, first + 1 - len(header))) | lines
