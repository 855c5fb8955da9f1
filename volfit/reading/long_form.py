"""The long form of a file: several securities one above the other, with their names in a column."""

import pandas as pd

from volfit.output.notes import Note
from volfit.reading import vocabulary
from volfit.reading.table import Column, Table, as_text, quoted


def are_many(faulty: pd.Series) -> bool:
    """Whether too many rows have a fault for it to be a slip."""
    return bool(faulty.sum() > max(10, len(faulty) / 5))


def key_column(table: Table, dates: pd.Series) -> Column | None:
    """The column whose names tell apart the rows that share a date, if there is one."""
    if not (again := dates.dropna().duplicated()).any():
        return None
    by_name = sorted(table.columns, key=lambda c: (not _is_ticker(c), c.holds != "text"))
    for column in by_name:
        cells = column.cells[again.index]
        if (count := cells.nunique()) > 1 and _is_ticker(column):
            return column
        if (
            column.holds in ("text", "number")
            and are_many(again)
            and 1 < count < len(cells) / 5
            and (column.holds == "text" or count < dates.nunique())
            and not are_many(pd.concat([dates[again.index], cells], axis=1).duplicated())
        ):
            return column
    return None


def _is_ticker(column: Column) -> bool:
    return vocabulary.mentions(column.name, vocabulary.TICKER)


def securities(key: Column) -> dict[str, pd.Index]:
    """The lines of each security, in the order of the file."""
    names = key.cells.map(as_text)
    return dict(names.groupby(names, sort=False).groups)


def one_security(table: Table, wanted: str | int | None, notes: list[Note]) -> pd.Index | None:
    """The lines of the security that `wanted` names, unless it names a column."""
    if wanted is None or table.matches(wanted):
        return None
    for column in table.columns:
        if column.holds == "text" or _is_ticker(column):
            found = securities(column)
            alike = (name for name in found if name.casefold() == str(wanted).casefold())
            if name := str(wanted) if str(wanted) in found else next(alike, None):
                notes.append(
                    Note(
                        "security", f"Took the rows where {quoted(column.name)} is {quoted(name)}."
                    )
                )
                return found[name]
    return None
