"""Drop or refuse the rows that cannot be used, and put the rest in time order.

Rows are a frame indexed by line number, with a ``value`` and, if the file has them, a ``date``.
"""

import numpy as np
import pandas as pd

from volfit.inputs.calendar import label_text
from volfit.output.notes import Note
from volfit.output.wording import either, option
from volfit.reading.columns import role_of
from volfit.reading.long_form import SeveralSeriesError, are_many, key_column
from volfit.reading.numbers import is_hole
from volfit.reading.table import Column, Table, dropped, quoted
from volfit.reading.timeline import Timeline

_MISSING_CODES = [-99.99, -999.0, -9999.0]  # as in the Fama-French and CRSP files
_NO_RETURN = ["B", "C"]  # CRSP's letters for a day without trade, or without an earlier price


def usable_rows(
    column: Column, values: pd.Series, timeline: Timeline | None, unreadable: str, notes: list[Note]
) -> pd.DataFrame:
    """The rows that have a value and, in a dated file, a date."""
    numbers, lines = values.to_numpy(), values.index
    is_unread, holes = np.isnan(numbers), np.zeros(len(values), dtype=bool)
    if is_unread.any():
        codes = _NO_RETURN if role_of(column) == "return" else []
        unread = column.cells.to_numpy()[is_unread]
        holes[is_unread] = [is_hole(cell) or cell in codes for cell in unread]
    if holes.any():
        notes.append(dropped(lines[holes], "row{s} without a value", "holes"))
    parts = {"value": numbers}
    skip = f"mend the file, or pass {option('unreadable', 'drop')} to skip such rows"
    check = f"check {either('column= and decimal=', '--column and --decimal')}, or mend them"
    no_number = f"in {quoted(column.name)} is not a number"
    # Each fault comes with the remedy for when so many rows have it that skipping loses the series.
    faults = [
        (is_unread, column.cells, no_number, check),
        (
            np.isin(numbers, _MISSING_CODES),
            column.cells,
            "looks like a code for a missing value",
            skip,
        ),
    ]
    if timeline is not None:
        parts["date"] = timeline.dates.reindex(lines).array
        flag = either("date_format=", "--date-format")
        respell = f"give all the dates one spelling, and name it with {flag} if need be"
        faults.append((parts["date"].isna(), timeline.texts, "is not a date", respell))
    bad = np.zeros(len(values), dtype=bool)
    for marked, cells, fault, remedy in faults:
        if (faulty := marked & ~holes).any() and unreadable == "raise":
            line, among = lines[faulty.argmax()], faulty[~holes]
            raise ValueError(
                f"line {line}: {quoted(cells[line])} {fault} ({among.sum():,} of {len(among):,} "
                f"rows); {remedy if are_many(among) else skip}."
            )
        bad |= faulty
    if bad.any():
        notes.append(dropped(lines[bad], "unreadable row{s}", "unreadable"))
    kept = ~(holes | bad)
    return pd.DataFrame({name: part[kept] for name, part in parts.items()}, lines[kept], copy=False)


def in_time_order(
    rows: pd.DataFrame, table: Table, repeated: str, notes: list[Note]
) -> pd.DataFrame:
    """The dated rows, oldest first and one for each date."""
    if (np.diff(rows["date"].array.asi8) > 0).all():
        return rows
    again = rows["date"].duplicated()
    if again.any():
        # Keeping one row a date would splice different securities together.
        if key := key_column(table, rows["date"]):
            raise SeveralSeriesError(key, rows.index, "dates repeat because")
        line = again.idxmax()
        first = (rows["date"] == rows["date"][line]).idxmax()
        cause = f"line {line} repeats the date {label_text(rows['date'][line])} of line {first}"
        # A row that is there twice is a slip. Many values on one date are finer than the dates.
        if are_many(again & ~rows.duplicated()):
            dates = rows["date"].drop_duplicates().sort_values()
            if repeated == "raise" or not dates.diff().min() < pd.Timedelta(days=28):
                raise ValueError(
                    f"{cause}, and {len(rows):,} rows share {len(dates):,} dates, so a column "
                    "of tickers or part of each date is missing; name a column of whole dates with "
                    f"{either('date_column=', '--date-column')}, or pass "
                    f"{option('date_column', False)} to take the rows in the file's order."
                )
        if repeated == "raise":
            raise ValueError(
                f"{cause}; pass {option('repeated', 'first')} or {option('repeated', 'last')} to "
                f"keep one row for each date.{_clock_hint(rows['date'][again])}"
            )
        again = rows["date"].duplicated(keep=repeated)
        notes.append(dropped(again.index[again], "row{s} with a repeated date", "repeated"))
        rows = rows[~again]
    if not rows["date"].is_monotonic_increasing:
        if rows["date"].is_monotonic_decreasing:
            notes.append(Note("order", "The rows were newest first; reversed them."))
        else:
            notes.append(Note("order", "The rows were out of order; sorted them by date."))
    return rows.sort_values("date")


def _clock_hint(repeated: pd.Series) -> str:
    """Local times have one hour twice, early on a Sunday in autumn."""
    times = pd.DatetimeIndex(repeated)
    if times.tz is None and ((times.day_of_week == 6) & times.hour.isin([1, 2, 3])).all():
        return f" If the clocks went back that night, give {option('timezone')} instead."
    return ""
