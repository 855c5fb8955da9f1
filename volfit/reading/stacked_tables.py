"""Make one table of several that lie one above the other."""

from collections import Counter
from dataclasses import replace
from itertools import zip_longest

import pandas as pd

from volfit.output.notes import DataWarning, Note
from volfit.reading import vocabulary
from volfit.reading.columns import owner_of, role_of
from volfit.reading.layout import name_columns
from volfit.reading.table import Column, Table, as_text, check_cell_count, counted, listed, quoted


def one_table(tables: list[Table], notes: list[Note]) -> Table:
    """The rows of all the tables under their columns' names, less any that rivals the first."""
    first = tables[0]
    if len(tables) == 1:
        return first
    rivals = [table for table in tables[1:] if _is_rival(table, first)]
    titles = [table.title for table in tables]
    has_prices = any(role_of(c) in ("adjusted close", "close", "price") for c in first.columns)
    is_one_series = has_prices or len(_by_heading(first)) == 2
    if rivals and is_one_series and all(titles) and len(set(titles)) == len(titles):
        tables = [_with_title_as_name(table) for table in tables]
    elif rivals:
        which = f"the first, {quoted(first.title)}" if first.title else "the first"
        said = (
            f"The file has several tables with the same columns. Read {which}, and left out "
            f"{counted(_first_lines(rivals), 'other{s}')}; to use one, save it by itself."
        )
        notes.append(Note("tables_left_out", said, DataWarning))
        tables = [table for table in tables if all(table is not each for each in rivals)]
    return _stacked(tables, notes) if len(tables) > 1 else first


def _first_lines(tables: list[Table]) -> list[int]:
    return [table.columns[0].cells.index[0] for table in tables]


def _key(table: Table) -> Column:
    """The column of dates or, where those are written as numbers, the first."""
    return next((column for column in table.columns if column.holds == "date"), table.columns[0])


def _by_heading(table: Table) -> dict[tuple[object, ...], Column]:
    """The columns, by what makes them the same in another table."""
    found, seen, key = {}, Counter[tuple[str, ...]](), _key(table)
    for column in table.columns:
        heading = () if column is key else tuple(map(str.casefold, column.labels or [column.name]))
        seen[heading] += 1
        if column.labels or column.holds != "hole":
            found[*heading, seen[heading]] = column
    return found


def _is_rival(table: Table, first: Table) -> bool:
    """Whether the table has other values of the first's series, and not their later rows."""
    is_long = any(vocabulary.mentions(c.name, vocabulary.TICKER) for c in table.columns)
    shares_series = len(_by_heading(table).keys() & _by_heading(first).keys()) > 1
    if is_long or not shares_series or table.title in ("", first.title):
        return False
    own, firsts = (_key(each).cells.map(as_text) for each in (table, first))
    # Years under months are written with fewer digits.
    is_coarser = _key(table).holds == "number" and len(own.iloc[0]) != len(firsts.iloc[0])
    return is_coarser or max(own.isin(firsts).mean(), firsts.isin(own).mean()) > 0.5


def _with_title_as_name(table: Table) -> Table:
    names = pd.Series(table.title, table.columns[0].cells.index, object)
    return replace(table, columns=[*table.columns, Column("Name", ("Name",), names, "text")])


def _stacked(tables: list[Table], notes: list[Note]) -> Table:
    each = [_by_heading(table) for table in tables]
    columns = {heading: column for part in each for heading, column in part.items()}
    check_cell_count(sum(len(table.columns[0].cells) for table in tables), len(columns))
    parts = [
        pd.DataFrame({n: part[h].cells for n, h in enumerate(columns) if h in part})
        for part in each
    ]
    cells = pd.concat(parts).reindex(columns=range(len(columns))).astype(object)
    labels = [column.labels for column in columns.values()]
    header = [list(row) for row in zip_longest(*labels, fillvalue="")]
    said = f"Joined {counted(_first_lines(tables), 'table{s}')} by the names of their columns."
    notes.append(Note("tables", said))
    # A close that changes its name midway would be read in part.
    partial = [c for h, c in columns.items() if any(h not in part for part in each)]
    if fields := [c.name for c in partial if role_of(c) and not owner_of(c)]:
        said = f"Only some of the file's tables have {listed(fields)}; give them all one header."
        notes.append(Note("tables_differ", said, DataWarning))
    return Table(name_columns(header, cells.where(cells.notna(), "")), tables[0].delimiter)
