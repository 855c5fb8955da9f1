"""`read_returns` and `read_prices`: their options, and the order of the steps."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from volfit.inputs.arguments import flag, one_of, whole_number
from volfit.reading.cleaning import in_time_order, usable_rows
from volfit.reading.columns import bar_columns, choose_column
from volfit.reading.numbers import read_numbers
from volfit.reading.returns import infer_kind, positive, to_returns
from volfit.reading.sources import load_table
from volfit.reading.table import Column, Table, listed
from volfit.reading.timeline import block_of, find_dates, read_timeline, refuse_unread_dates


class _Series(NamedTuple):
    """The chosen column, the columns that share its dates, and its usable rows in time order."""

    column: Column
    table: Table
    rows: pd.DataFrame

    def labels(self, lines: pd.Index) -> pd.Index:
        if "date" not in self.rows:
            return pd.RangeIndex(len(lines))
        return pd.DatetimeIndex(self.rows["date"][lines], name="date")


def read_returns(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    kind: str = "auto",
    date_column: str | int | bool | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    newest_first: bool = False,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    nonpositive: str = "raise",
    repeated: str = "raise",
    unreadable: str = "raise",
) -> pd.Series:
    """Read a file of prices or returns, as it was saved, into a series of returns.

    Most files need no options. Where a file allows two readings, the error names the option that
    settles it.

    Parameters
    ----------
    path : str or path
        A local CSV, TSV, text, xlsx, xls or Parquet file of at most 50 MB (250 MB unpacked) and ten
        million cells.
    column : str or int, optional
        The column's name, or its position from 1. By default an adjusted close, else a close, a
        price, a market return, a return, or the only column of numbers.
    kind : {"auto", "prices", "returns", "ratios", "levels"}
        What the column holds. Prices give log returns, returns stay as given, ratios of each price
        to the last give their logs, and levels such as yields or spreads give differences.
        ``"auto"`` tells prices from returns.
    date_column : str, int or False, optional
        The name or position of the dates, or False to read the file without them.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February. Needed only if no date in the file shows it.
    date_format : str, optional
        A `strptime` format such as ``"%y%m%d"``, for dates that are not recognised.
    newest_first : bool
        Reverse the rows of a file without dates.
    decimal : {".", ","}, optional
        The decimal mark.
    delimiter : str, optional
        The character between the cells of a text file.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1250"``.
    sheet : str or int, optional
        The name of a workbook's sheet, or its position from 1.
    nonpositive : {"raise", "drop"}
        What to do with prices at or below zero.
    repeated : {"raise", "first", "last"}
        Which row to keep, in the file's order, of several with one date.
    unreadable : {"raise", "drop"}
        What to do with rows whose date or value cannot be read. Blanks, ``null``, ``.`` and the
        like are holes, and are always dropped.

    Returns
    -------
    Series
        Returns, oldest first, by date or else numbered from 0. A return spans any dropped rows.
        ``attrs["reading"]`` is a list of sentences on what was chosen and dropped, and
        ``attrs["kind"]`` is what the column was read as.

    Raises
    ------
    ValueError
        If the file is ambiguous, damaged or too large.
    OSError
        If the file cannot be opened.
    """
    one_of("kind", kind, ("auto", "prices", "returns", "ratios", "levels"))
    one_of("nonpositive", nonpositive, ("raise", "drop"))
    if nonpositive == "drop" and kind in ("returns", "levels"):
        raise ValueError(f"nonpositive='drop' applies to prices, not to kind={kind!r}.")
    notes: list[str] = []
    dating = date_column, dayfirst, date_format, newest_first
    spelling = decimal, delimiter, encoding, sheet
    with _opened(path, column, kind, *dating, *spelling, repeated, unreadable, notes) as found:
        values = found.rows["value"]
        if kind == "auto" and len(values):
            kind = infer_kind(values, found.column)
        returns = to_returns(values, found.column, kind, nonpositive, notes)
        if returns.empty:
            raise ValueError(f"the column {found.column.name!r} has too few values for a return.")
    series = pd.Series(returns.to_numpy(float), found.labels(returns.index), name=found.column.name)
    series.attrs = {"reading": notes, "kind": kind}
    return series


def read_prices(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    date_column: str | int | bool | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    newest_first: bool = False,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    nonpositive: str = "raise",
    repeated: str = "raise",
    unreadable: str = "raise",
) -> pd.DataFrame:
    """Read the open, high, low and close that a file has.

    The options are those of `read_returns`, and `column` names the close or its security.

    Returns
    -------
    DataFrame
        Those of ``open``, ``high``, ``low`` and ``close`` that are there, oldest first. The close
        is the one that `read_returns` takes; if that is adjusted, the rest are scaled to match.
        Rows without a close are dropped, and other holes are NaN. ``attrs["reading"]`` says what
        was chosen and dropped.
    """
    one_of("nonpositive", nonpositive, ("raise", "drop"))
    notes: list[str] = []
    dating = date_column, dayfirst, date_format, newest_first
    spelling = decimal, delimiter, encoding, sheet
    with _opened(path, column, "prices", *dating, *spelling, repeated, unreadable, notes) as found:
        values = found.rows["value"]
        if values.empty or (values < 0).mean() > 0.15:
            raise ValueError(f"the column {found.column.name!r} holds no prices; see read_returns.")
        close = positive(values, found.column, nonpositive, notes)
        columns = bar_columns(found.table, found.column)
        read = {part: read_numbers(c, found.table, decimal, []) for part, c in columns.items()}
    prices = pd.DataFrame(read).loc[close.index]
    notes.append(f"Read {listed(c.name for c in columns.values())} as {', '.join(columns)}.")
    if absent := (~(prices > 0)).sum().sum():
        notes.append(f"Left {absent:,} prices that are absent, unreadable or not above 0 as NaN.")
    prices = prices.where(prices > 0)
    if columns["close"] is not found.column:
        notes.append(f"Scaled each row so that its close is {found.column.name!r}.")
        prices = prices.mul(close / prices["close"], axis=0).assign(close=close)
    prices = prices.set_axis(found.labels(close.index))
    prices.attrs = {"reading": notes}
    return prices


@contextmanager
def _opened(
    path: object,
    column: str | int | None,
    kind: str,
    date_column: str | int | None,
    dayfirst: bool | None,
    date_format: str | None,
    newest_first: bool,
    decimal: str | None,
    delimiter: str | None,
    encoding: str | None,
    sheet: str | int | None,
    repeated: str,
    unreadable: str,
    notes: list[str],
) -> Iterator[_Series]:
    """The series that the options choose. Errors in using it get the file's name too."""
    file = _local_path(path)
    one_of("repeated", repeated, ("raise", "first", "last"))
    one_of("unreadable", unreadable, ("raise", "drop"))
    newest_first = flag("newest_first", newest_first)
    dayfirst = None if dayfirst is None else flag("dayfirst", dayfirst)
    undated = date_column is False
    _check_labels(column=column, sheet=sheet, date_column=None if undated else date_column)
    _check_spellings(decimal, delimiter, encoding, date_format)
    if dayfirst is not None and date_format is not None:
        raise ValueError("date_format already orders day and month; leave out dayfirst.")
    try:
        table = load_table(
            file, notes, sheet=sheet, encoding=encoding, delimiter=delimiter, decimal_mark=decimal
        )
        sources = [] if undated else find_dates(table, date_column, date_format is not None)
        taken = [part for source in sources for part in source.columns]
        choice: list[str] = []
        chosen, timeline = choose_column(table, column, kind, taken, choice), None
        if sources:
            table, source = block_of(table, sources, chosen)
            timeline = read_timeline(table, source, dayfirst, date_format, notes)
        elif not undated:
            refuse_unread_dates(table, chosen)
        notes += choice
        values = read_numbers(chosen, table, decimal, notes)
        rows = usable_rows(chosen, values, timeline, unreadable, notes)
        if timeline is None:
            if dayfirst is not None or date_format is not None or repeated != "raise":
                raise ValueError("no dates were read, so options about dates do not apply.")
            order = "newest first, and reversed them" if newest_first else "oldest first"
            notes.append(f"There are no dates; took the rows as {order}.")
            rows = rows[::-1] if newest_first else rows
        elif newest_first:
            raise ValueError("the dates give the order, so newest_first=True does not apply.")
        else:
            rows = in_time_order(rows, table, repeated, notes)
        yield _Series(chosen, table, rows)
    except ValueError as error:
        raise ValueError(f"{' '.join(file.name.split())}: {error}") from error.__cause__


def _local_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must name a file, got {type(path).__name__}.")
    if re.match(r"[A-Za-z][\w+.-]+://", str(path)):
        raise ValueError("path must be a local file, not a URL; download it first.")
    return Path(path).expanduser()


def _check_labels(**labels: object) -> None:
    for name, label in labels.items():
        if label is not None and not isinstance(label, str):
            whole_number(f"{name}, if not a name,", label)


def _check_spellings(
    decimal: object, delimiter: object, encoding: object, date_format: object
) -> None:
    if decimal is not None:
        one_of("decimal", decimal, (".", ","))
    if delimiter is not None and not (
        isinstance(delimiter, str) and re.fullmatch(r'[^\w"\r\n]', delimiter)
    ):
        raise ValueError(f"delimiter must be one separating character, got {delimiter!r}.")
    if encoding is not None and not (isinstance(encoding, str) and encoding):
        raise ValueError(f"encoding must be a name such as 'cp1252', got {encoding!r}.")
    if date_format is not None and not (isinstance(date_format, str) and "%" in date_format):
        raise ValueError(f"date_format must be a format such as '%d/%m/%Y', got {date_format!r}.")
