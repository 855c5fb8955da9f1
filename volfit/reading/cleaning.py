"""Drop or refuse the rows that cannot be used, and put the rest in time order.

Rows are a frame indexed by line number, with a ``value`` and, if the file has them, a ``date``.
"""

import pandas as pd

from volfit.reading import vocabulary
from volfit.reading.numbers import is_hole
from volfit.reading.table import Column, Table, counted, listed, quoted
from volfit.reading.timeline import Timeline

_MISSING_CODES = [-99.99, -999.0, -9999.0]  # as in the Fama-French and CRSP files


def usable_rows(
    column: Column, values: pd.Series, timeline: Timeline | None, unreadable: str, notes: list[str]
) -> pd.DataFrame:
    """The rows that have a value and, in a dated file, a date."""
    holes = column.cells.map(is_hole).astype(bool)
    if holes.any():
        notes.append(f"Dropped {counted(holes.index[holes], 'row{s} without a value')}.")
    rows = pd.DataFrame({"value": values})[~holes]
    coded = rows["value"].isin(_MISSING_CODES)
    faults = [
        (rows["value"].isna(), column.cells, f"in {quoted(column.name)} is not a number"),
        (coded, column.cells, "looks like a code for a missing value"),
    ]
    if timeline is not None:
        rows["date"] = timeline.dates[~holes]
        faults.append((rows["date"].isna(), timeline.texts, "is not a date"))
    bad = pd.Series(False, index=rows.index)
    for faulty, cells, fault in faults:
        if faulty.any() and unreadable == "raise":
            line = faulty.idxmax()
            raise ValueError(
                f"line {line}: {quoted(cells[line])} {fault} ({faulty.sum():,} of {len(rows):,} "
                "rows); mend the file, or pass unreadable='drop' to skip such rows."
            )
        bad |= faulty
    if bad.any():
        notes.append(f"Dropped {counted(bad.index[bad], 'unreadable row{s}')}.")
    return rows[~bad]


def in_time_order(
    rows: pd.DataFrame, table: Table, repeated: str, notes: list[str]
) -> pd.DataFrame:
    """The dated rows, oldest first and one for each date."""
    again = rows["date"].duplicated()
    if again.any():
        _refuse_stacked_series(table, rows.index)
        if repeated == "raise":
            line = again.idxmax()
            first = (rows["date"] == rows["date"][line]).idxmax()
            date = str(rows["date"][line]).removesuffix(" 00:00:00")
            raise ValueError(
                f"line {line} repeats the date {date} of line {first}; pass repeated='first' or "
                "repeated='last' to keep one row for each date."
            )
        again = rows["date"].duplicated(keep=repeated)
        notes.append(f"Dropped {counted(again.index[again], 'row{s} with a repeated date')}.")
        rows = rows[~again]
    if not rows["date"].is_monotonic_increasing:
        backwards = rows["date"].is_monotonic_decreasing
        notes.append(
            "The rows were newest first; reversed them."
            if backwards
            else "The rows were out of order; sorted them by date."
        )
    return rows.sort_values("date")


def _refuse_stacked_series(table: Table, lines: pd.Index) -> None:
    """Keeping one row a date would splice different securities together."""
    for column in table.columns:
        if vocabulary.mentions(column.name, vocabulary.TICKER):
            names = column.cells[lines].drop_duplicates()
            if len(names) > 1:
                raise ValueError(
                    f"line {names.index[1]}: dates repeat because {quoted(column.name)} has "
                    f"several series ({listed(names)}); save each in its own file or column."
                )
