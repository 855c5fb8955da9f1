"""A table of cells as saved, and the wording that points into it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import pandas as pd

from volfit.output.notes import Note
from volfit.output.wording import option

Cell: TypeAlias = str | float  # a float where the file itself stores a number
Rows: TypeAlias = dict[int, list[Cell]]  # by line number

MAX_CELLS = 10_000_000


@dataclass(frozen=True, eq=False)
class Column:
    """One column: its name, the header cells above it, and its cells by line number."""

    name: str
    labels: tuple[str, ...]
    cells: pd.Series
    holds: str  # what most of the filled cells are: "number", "date", "time", "text" or "hole"
    alias: str = ""  # the part of a bar that its values show it to be


@dataclass(frozen=True)
class Table:
    """The columns of a file, and the delimiter between them if it is text."""

    columns: list[Column]
    delimiter: str | None = None
    #: The line of text just above its header.
    title: str = ""

    def matches(self, wanted: str | int) -> list[Column]:
        """The columns that a name, a header cell or a position from 1 refers to."""
        if isinstance(wanted, str):
            key = wanted.strip().casefold()
            found = (
                [c for c in self.columns if c.name == wanted]
                or [c for c in self.columns if c.name.casefold() == key]
                or [c for c in self.columns if key in map(str.casefold, c.labels)]
            )
            if found:
                return found
        is_position = str(wanted).isdecimal() and 1 <= int(wanted) <= len(self.columns)
        return [self.columns[int(wanted) - 1]] if is_position else []

    def find(self, argument: str, wanted: str | int) -> list[Column]:
        """The columns that match an option, which must be some."""
        if found := self.matches(wanted):
            return found
        names = listed(column.name for column in self.columns)
        raise ValueError(f"{option(argument, wanted)} matches no column; the columns are {names}.")

    def at(self, lines: pd.Index) -> "Table":
        """The table of these lines alone."""
        return replace(self, columns=[replace(c, cells=c.cells[lines]) for c in self.columns])


def check_cell_count(rows: int, columns: int) -> None:
    """Refuse a table too large to hold in memory."""
    if rows * columns > MAX_CELLS:
        raise ValueError(f"the table is over the limit of {MAX_CELLS:,} cells; save fewer columns.")


def as_text(cell: Cell) -> str:
    """The cell as a spreadsheet would show it."""
    return cell if isinstance(cell, str) else repr(float(cell)).removesuffix(".0")


def quoted(cell: Cell) -> str:
    """The cell in quotes, short and on one line."""
    text = as_text(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(names: Iterable[str]) -> str:
    """The first few names, in quotes."""
    shown = [quoted(name) for name in names]
    return ", ".join(shown[:10]) + (f" and {len(shown) - 10:,} more" if len(shown) > 10 else "")


def counted(lines: Sequence[int] | pd.Index, what: str) -> str:
    """Such as ``3 empty rows (lines 4, 9, 12)``, where `what` is ``"empty row{s}"``."""
    plural = "" if len(lines) == 1 else "s"
    shown = ", ".join(map(str, lines[:3])) + (", ..." if len(lines) > 3 else "")
    return f"{len(lines):,} {what.replace('{s}', plural)} (line{plural} {shown})"


def dropped(lines: pd.Index, what: str, kind: str) -> Note:
    """The note that these lines were left out; `what` is as in `counted`."""
    return Note(kind, f"Dropped {counted(lines, what)}.", facts={"dropped": len(lines)})
