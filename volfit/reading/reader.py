"""`read_returns` and `read_prices`."""

import os
from pathlib import Path

import pandas as pd

from volfit.inputs.calendar import label_text
from volfit.output.notes import Note
from volfit.reading.bars import bar_columns
from volfit.reading.findings import as_attrs, warn_of
from volfit.reading.options import Options, local_path
from volfit.reading.returns import infer_kind, read_as, with_moves
from volfit.reading.screening import false_gaps
from volfit.reading.series import opened
from volfit.reading.table import listed, quoted
from volfit.reading.yields import yield_doubt


def read_returns(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    kind: str = "auto",
    repair: bool = False,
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
    timezone: str | None = None,
    hours: str | None = None,
) -> pd.Series:
    """Read a file of prices or returns, as it was saved, into a series of returns.

    Most files need no options. Where a file allows two readings, the error names the option that
    settles it.

    Parameters
    ----------
    path : str or path
        A local CSV, TSV, text, JSON, xlsx, xls or Parquet file, which may be packed with gzip or
        zip, of at most 50 MB (250 MB unpacked) and ten million cells.
    column : str or int, optional
        The column's name, or its position from 1. By default an adjusted close, else a close, a
        price, a market return, a return, or the only column of numbers. In a file of several
        securities, the name of one.
    kind : {"auto", "prices", "returns", "ratios", "levels"}
        What the column holds. Prices give log returns, returns stay as given, ratios of each price
        to the last give their logs, and levels such as yields or spreads give differences.
        ``"auto"`` tells prices from returns.
    repair : bool
        Mend the splits, bad ticks and unfinished last row for which the evidence is strong. By
        default they are only named.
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
    timezone : str, optional
        The market's zone, such as ``"America/New_York"``, which times without one are taken to be
        in. If they are written in another, name that first: ``"UTC,America/New_York"``.
    hours : str, optional
        The intraday bars to keep, such as ``"09:30-16:00"``. The next return spans the others.

    Returns
    -------
    Series
        Returns, oldest first, by date or else numbered from 0. A return spans any dropped rows.
        ``attrs["reading"]`` is a list of sentences on what was chosen, dropped, suspected and
        repaired, and ``attrs["kind"]`` is what the column was read as. ``attrs["findings"]`` has
        each doubt and repair as a dict with its ``kind``, ``asset``, ``label`` and ``text``.
        ``attrs["first_date"]`` is the file's first date as text, if it has dates.

    Warns
    -----
    DataWarning
        Once, for all doubts: rows that look like splits, bad ticks, a halt or an unfinished
        period, and a yield that was read as prices.

    Raises
    ------
    ValueError
        If the file is ambiguous, damaged or too large.
    OSError
        If the file cannot be opened.
    """
    dating = date_column, dayfirst, date_format, newest_first
    spelling = decimal, delimiter, encoding, sheet
    rows, clock = (nonpositive, repeated, unreadable), (timezone, hours)
    options = Options(column, kind, repair, *dating, *spelling, *rows, *clock)
    returns, notes = returns_of(file := local_path(path), options)
    warn_of(notes, file.name)
    return returns


def returns_of(path: Path, options: Options) -> tuple[pd.Series, list[Note]]:
    """The result of `read_returns`, and the notes on it."""
    with opened(path, options) as file:
        chosen, kind, notes = file.the_series(), options.kind, file.notes
        if kind == "auto":
            kind = infer_kind(chosen.rows["value"], chosen.column) if len(chosen.rows) else "prices"
        rows = with_moves(file.screened(chosen, kind))
        notes.append(read_as(quoted(chosen.column.name), kind))
        if (options.kind, kind) == ("auto", "prices"):
            notes += yield_doubt(chosen, path.name)
        if rows.empty:
            raise ValueError(f"the column {chosen.column.name!r} has too few values for a return.")
    series = _numbered(rows)["move"].rename(chosen.column.name)
    series.attrs = as_attrs(notes) | {"kind": kind}
    if "date" in chosen.rows:
        series.attrs["first_date"] = label_text(chosen.rows["date"].iloc[0])
    return series, notes


def _numbered(rows: pd.DataFrame) -> pd.DataFrame:
    return rows if isinstance(rows.index, pd.DatetimeIndex) else rows.reset_index(drop=True)


def read_prices(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    repair: bool = False,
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
    timezone: str | None = None,
    hours: str | None = None,
) -> pd.DataFrame:
    """Read the open, high, low and close that a file has.

    The options are those of `read_returns`, and `column` names the close or its security.

    Returns
    -------
    DataFrame
        Those of ``open``, ``high``, ``low`` and ``close`` that are there, oldest first. The close
        is the one that `read_returns` takes; if that is adjusted, the rest are scaled to match.
        Rows without a close are dropped, and other holes are NaN. ``attrs["reading"]`` and
        ``attrs["findings"]`` are as in `read_returns`.
    """
    dating = date_column, dayfirst, date_format, newest_first
    spelling = decimal, delimiter, encoding, sheet
    rows, clock = (nonpositive, repeated, unreadable), (timezone, hours)
    options = Options(column, "prices", repair, *dating, *spelling, *rows, *clock)
    prices, notes = prices_of(file := local_path(path), options)
    warn_of(notes, file.name)
    return prices


def prices_of(path: Path, options: Options) -> tuple[pd.DataFrame, list[Note]]:
    """The result of `read_prices`, and the notes on it."""
    with opened(path, options) as file:
        chosen, notes = file.the_series(), file.notes
        if chosen.rows.empty or (chosen.rows["value"] < 0).mean() > 0.15:
            raise ValueError(
                f"the column {chosen.column.name!r} holds no prices; see read_returns."
            )
        columns = bar_columns(chosen.table, chosen.column)
        bars = file.screened(chosen, "prices")
    bars = _numbered(bars)
    prices = bars.reindex(columns=list(columns))
    names = listed(column.name for column in columns.values())
    notes.append(Note("read_as", f"Read {names} as {', '.join(columns)}."))
    if absent := (~(prices > 0)).sum().sum():
        said = f"Left {absent:,} prices that are absent, unreadable or not above 0 as NaN."
        notes.append(Note("holes", said))
    if columns["close"] is not chosen.column:
        said = f"Scaled each row so that its close is {chosen.column.name!r}."
        notes.append(Note("adjusted", said))
    prices = prices.where(prices > 0)
    # The frame lacks the file's other evidence, so range_variance is told where that decided.
    by_all, by_bars = false_gaps(bars), false_gaps(prices)
    decided = {label_text(bars.index[row]): row in by_all for row in sorted(by_all ^ by_bars)}
    prices.attrs = as_attrs(notes) | {"is_split": decided}
    return prices, notes
