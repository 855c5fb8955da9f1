"""Find the table among a file's rows: below any titles and headers, above any footer."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import filterfalse, pairwise

import numpy as np
import pandas as pd

from volfit.inputs.dates import is_date, is_time
from volfit.output.notes import Note
from volfit.output.wording import option
from volfit.reading import vocabulary
from volfit.reading.numbers import is_hole, is_number
from volfit.reading.table import (
    Cell,
    Column,
    Rows,
    Table,
    as_text,
    check_cell_count,
    counted,
    quoted,
)

_SORTS = {"hole": is_hole, "number": is_number, "date": is_date, "time": is_time}
_CELL_ERROR = re.compile(r"#(?:[A-Z/0]+[!?]|N/A|NV)")


class NoTableError(ValueError):
    """The rows hold no numbers."""


def find_tables(rows: Rows, delimiter: str | None, notes: list[Note]) -> list[Table]:
    """Cut the rows down to the data of each table, and name its columns from the rows above."""
    filled = {line: row for line, row in rows.items() if row.count("") < len(row)}
    width = max(map(len, filled.values()), default=0)
    check_cell_count(len(filled), width)
    lines = list(filled)
    grid = [row + [""] * (width - len(row)) if len(row) < width else row for row in filled.values()]
    # The top row is left out of the vote, for it is most often a header.
    values = np.array(grid, dtype=object).reshape(len(grid), width)
    holds = [content(column) for column in values[1:].T]
    if (edge := _right_edge(grid, (values != "").sum(axis=0).tolist(), holds)) < width:
        notes.append(
            Note("skipped", f"Skipped the notes beside the table, from column {edge + 1} on.")
        )
        return find_tables({line: row[:edge] for line, row in rows.items()}, delimiter, notes)
    start, stop = _extent(grid, holds)
    top = _header_top(grid, start, holds)
    if cuts := _later_tables(grid, holds, top, start, stop):
        parts = ({n: filled[n] for n in lines[a:b]} for a, b in pairwise([0, *cuts, len(lines)]))
        return [table for part in parts for table in find_tables(part, delimiter, [])]

    header = _spread([[as_text(cell) for cell in row] for row in grid[top:start]], holds)
    body = dict(zip(lines[start:stop], grid[start:stop], strict=True))
    if header and delimiter:
        header = _align(header, max(len(filled[n]) for n in lines[top:start]), body, holds)
    asides = [n for n, row in body.items() if row in header or _is_comment(row[0])]
    skipped = {
        "title row{s}": lines[:top],
        "empty row{s}": [n for n in rows if lines[start] < n < lines[stop - 1] and n not in filled],
        "repeated header or comment row{s}": asides,
        "footer row{s}": lines[stop:],
    }
    notes += [
        Note("skipped", f"Skipped {counted(found, what)}.")
        for what, found in skipped.items()
        if found
    ]
    if not header:
        notes.append(Note("no_header", "There is no header, so the columns are numbered from 1."))
    cells = pd.DataFrame(values[start:stop], list(body), dtype=object, copy=False)
    cells = cells.drop(asides) if asides else cells
    above = [] if not top or _is_comment(grid[top - 1][0]) else grid[top - 1]
    title = " ".join(filter(None, map(as_text, above)))
    return [Table(name_columns(header, cells), delimiter, title)]


def name_columns(header: list[list[str]], cells: pd.DataFrame) -> list[Column]:
    """Give each column of `cells` a distinct name from the header's rows."""
    labels = [tuple(row[n] for row in header if row[n]) for n in range(cells.shape[1])]
    main = max(reversed(header), key=_is_main, default=[""] * len(labels))
    names = [_name(name, above) for name, above in zip(main, labels, strict=True)]
    shared = Counter(names)
    names = [" ".join(labels[n]) if shared[name] > 1 else name for n, name in enumerate(names)]
    shared = Counter(names)
    columns = []
    for n, name in enumerate(names):
        if not name or shared[name] > 1:
            name = f"{name} {n + 1}".strip()
        values = cells.iloc[:, n]
        columns.append(Column(name, labels[n], values, content(values.to_numpy())))
    return columns


def content(cells: np.ndarray) -> str:
    """What most of the filled cells are, judged from an even sample."""
    filled = [*filterfalse(is_hole, cells[:: len(cells) // 1000 + 1])]
    if len(filled) < 100:  # a sparse column has to be searched whole
        filled = [cell for cell in cells if not is_hole(cell)]
    votes = Counter(map(_sort_of, filled[:: len(filled) // 100 + 1]))
    values = [sort for sort, _ in votes.most_common() if sort != "text"]
    # In a short file the titles and footers may outnumber the data.
    if values and 3 * votes[values[0]] >= votes["text"]:
        return values[0]
    return "text" if votes else "hole"


def _is_comment(first: Cell) -> bool:
    """A spreadsheet's ``#DIV/0!`` in the first column spoils a row but is no comment."""
    return isinstance(first, str) and first.startswith("#") and not _CELL_ERROR.fullmatch(first)


def _sort_of(cell: Cell) -> str:
    for sort, test in _SORTS.items():
        if test(cell):
            return sort
    return "text"


def _right_edge(grid: list[list[Cell]], filled: list[int], holds: list[str]) -> int:
    """The column where notes beside the table start: an empty one, with only scraps beyond."""
    numeric = [n for n, sort in enumerate(holds) if sort == "number"]
    # A short series has its own dates or its own name; notes have neither in every column.
    most = max(filled, default=0)
    dense = [n for n, k in enumerate(filled) if 2 * k > most or (holds[n] == "date" and k > 9)]
    gap = next((n for n in range(max(dense, default=0), len(holds)) if not filled[n]), len(holds))
    if not numeric or numeric[0] > gap or not any(filled[gap:]):
        return len(holds)
    beyond = ([row[n] for row in grid if row[n] != ""] for n in numeric if n > gap)
    is_young = any(is_number(grid[-1][n]) and filled[n] > 2 for n in numeric if n > gap)
    is_series = any((len(c) > 30 or is_young) and all(map(is_number, c[2:])) for c in beyond)
    is_named = any(all(row[n] != "" for n in range(len(holds)) if filled[n]) for row in grid)
    return len(holds) if is_series and is_named else gap


def _spread(header: list[list[str]], holds: list[str]) -> list[list[str]]:
    """Of securities side by side, a name written above the dates belongs to the prices too."""
    starts = [n for n, sort in enumerate(holds) if sort == "date"]
    for row in header if len(starts) > 1 else []:
        for start, stop in zip(starts, [*starts[1:], len(holds)], strict=True):
            beside = [n for n in range(start + 1, stop) if holds[n] == "number"]
            if beside and not row[beside[0]] and not vocabulary.is_only_date(row[start]):
                for n in beside:
                    row[n] = row[n] or row[start]
    return header


def _extent(grid: list[list[Cell]], holds: list[str]) -> tuple[int, int]:
    """The first row of data, and the one after the last."""
    if len(grid) == 1 and not any(map(str.isdecimal, "".join(map(as_text, grid[0])))):
        raise NoTableError("there is a header but no rows of data; download or save it again.")
    if "number" not in holds:
        raise NoTableError(
            "found no column of numbers; if there is one, name what separates the columns, "
            f"such as {option('delimiter', ';')}."
        )
    key = holds.index("date" if "date" in holds else "number")
    dates = [n for n, sort in enumerate(holds) if sort == "date"]
    numeric = [n for n, sort in enumerate(holds) if sort == "number"]

    def is_data(row: list[Cell]) -> bool:
        # Securities side by side each have their own dates, and end where those end.
        beside = (is_date(row[n]) and is_number(row[n + 1]) for n in dates[1:] if n + 1 in numeric)
        keyed = _sort_of(row[key]) == holds[key] or any(beside)
        return keyed and any(is_number(row[n]) for n in numeric)

    def is_flawed_data(row: list[Cell]) -> bool:
        """A row with holes or a typing error, which must not pass for a header or a footer."""
        if holds[key] == "date":
            dated = is_date(row[key]) and any(row[n] != "" for n in numeric)
            mistyped = as_text(row[key])[:1].isdecimal() and all(is_number(row[n]) for n in numeric)
            return dated or mistyped or (is_date(row[key]) and row is not grid[0])
        unlabelled = all(_sort_of(cell) in ("number", "hole") for cell in row)
        return unlabelled and (row is not grid[0] or (row[key] != "" and is_hole(row[key])))

    def is_mislabelled(row: list[Cell], above: list[Cell]) -> bool:
        """A first row of numbers, right under the header, whose date is spoiled."""
        values = [n for n in numeric if n != key]
        names = vocabulary.DATE | vocabulary.TICKER | vocabulary.METADATA
        names_columns = vocabulary.mentions(as_text(row[key]), names)
        return (
            bool(values)
            and all(_is_main(above) >= _is_main(other) for other in grid[: grid.index(above)])
            and not names_columns
            and all(is_number(row[n]) and _sort_of(above[n]) == "text" for n in values)
        )

    start = next((n for n, row in enumerate(grid) if is_data(row)), None)
    if start is None:
        raise NoTableError("found no row with both a date and a number.")
    stop = next(n for n in range(len(grid), 0, -1) if is_data(grid[n - 1]))
    while start > 0 and is_flawed_data(grid[start - 1]):
        start -= 1
    if start > 1 and is_mislabelled(grid[start - 1], grid[start - 2]):
        start -= 1
    while stop < len(grid) and is_flawed_data(grid[stop]):
        stop += 1
    return start, stop


def _later_tables(
    grid: list[list[Cell]], holds: list[str], top: int, start: int, stop: int
) -> list[int]:
    """Where other tables begin: at the titles over a header that lies among the data."""
    key, header = holds.index("date" if "date" in holds else "number"), grid[top:start]
    heads = {row[key] for row in grid[max(min(top, start - 1), 0) : start]}

    def is_header(row: list[Cell]) -> bool:
        if row[key] == "":
            names = [cell for cell, sort in zip(row, holds, strict=True) if sort == "number"]
            return "" in heads and is_words(row) and not all(map(is_hole, names))
        is_word = isinstance(cell := row[key], str) and not cell[:1].isdecimal()
        return is_word and (cell in heads or vocabulary.is_only_date(str(cell)))

    def is_words(row: list[Cell]) -> bool:
        return _sort_of(row[key]) != holds[key] and not any(map(is_number, reversed(row)))

    cuts, is_new = set(), False
    for n in (n for n in range(start + 1, stop) if is_header(grid[n])):
        cut = n
        while cut > start + 1 and (is_words(grid[cut - 1]) or is_header(grid[cut - 1])):
            cut -= 1
        cuts.add(cut)
        is_new |= any(row not in header and not _is_comment(row[0]) for row in grid[cut : n + 1])
    return sorted(cuts) if is_new else []


def _header_top(grid: list[list[Cell]], start: int, holds: list[str]) -> int:
    """The first of the rows above the data that label most of its columns."""
    used = [n for n, sort in enumerate(holds) if sort != "hole"]
    dates = [n for n in used if holds[n] == "date"]
    numeric = [n for n in used if holds[n] == "number"]

    def labels_columns(row: list[Cell]) -> bool:
        labelled = [n for n in numeric if row[n] != ""]
        if len(dates) > 1 and all(row[n] != "" for n in dates):
            return True
        lone_title = len(used) > 1 and labelled == [0] and not any(row[1:]) and len(numeric) > 1
        return 2 * len(labelled) >= len(numeric) and not lone_title

    top = start
    # Under a header of several rows, pandas gives the name of the index a row of its own.
    if top > 1 and not labels_columns(grid[top - 1]) and labels_columns(grid[top - 2]):
        top -= 1
    most = 1 if len(used) == 1 else 30  # statistics offices put rows of metadata under the names
    while top > max(start - most, 0) and labels_columns(grid[top - 1]):
        top -= 1
    if top == start and start and vocabulary.role(as_text(grid[start - 1][0])):
        top -= 1  # a header shorter than its rows
    return top


def _align(header: list[list[str]], width: int, body: Rows, holds: list[str]) -> list[list[str]]:
    """Make sure that the header's names stand over the right cells."""
    while width > 1 and not any(row[width - 1] for row in header) and _is_sparse(body, width - 1):
        width -= 1  # a delimiter at the end of each line makes no column
    spilling = [n for n, row in body.items() if any(map(is_number, row[width:]))]
    if "text" not in holds[:width]:  # then words beyond the header are notes, not shifted cells
        spilling = [n for n in spilling if _sort_of(body[n][width]) != "text"]
    if not spilling:
        return header
    first = [row[0] for row in body.values()]
    counts_rows = first == [str(n + 1) for n in range(len(first))]
    dates_unnamed = holds[0] == "date" and not vocabulary.mentions(header[-1][0], vocabulary.DATE)
    named = any(vocabulary.mentions(name, vocabulary.KNOWN) for name in header[-1])
    if len(holds) == width + 1 and (counts_rows or (dates_unnamed and named)):
        return [["", *row[:-1]] for row in header]  # R leaves its row names without a header
    line = spilling[0]
    raise ValueError(
        f"line {line} has more cells than the header, from {quoted(body[line][width])} on; "
        "numbers that contain the delimiter need quotes around them."
    )


def _is_sparse(body: Rows, column: int) -> bool:
    return 2 * sum(row[column] != "" for row in body.values()) < len(body)


def _is_main(row: Sequence[Cell]) -> tuple[bool, int, bool, int]:
    """How like the row of names this is, and unlike a row of "key, value" metadata."""
    first, *rest = map(as_text, row)
    names = set(filter(None, rest))
    known = sum(vocabulary.mentions(name, vocabulary.KNOWN) for name in rest)
    return bool(names) and vocabulary.is_only_date(first), known, not first, len(names)


def _name(main: str, labels: tuple[str, ...]) -> str:
    dated = [label for label in labels if vocabulary.mentions(label, vocabulary.DATE)]
    if dated and dated[-1] == labels[-1]:  # yfinance has Price, Ticker and Date over its dates
        return dated[-1]
    return main or " ".join(labels)
