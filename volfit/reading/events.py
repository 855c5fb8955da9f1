"""A file of events, as people save it: dates, and perhaps their times, tickers and kinds."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from volfit.inputs.date_codes import UNIX, decode_numbers
from volfit.inputs.dates import AmbiguousDatesError, is_date, read_moments
from volfit.inputs.event_columns import ROLES, event_columns, holds_dates
from volfit.inputs.events import indicated, with_times
from volfit.inputs.time_words import DATE, mentions
from volfit.output.notes import DataWarning, Note
from volfit.output.wording import option
from volfit.reading.delimited import split_text
from volfit.reading.sources import load_cells
from volfit.reading.table import Cell, Rows, as_text, counted, listed, quoted

#: A whole line comes first, for "Jan 31, 2024" is one cell. No text file contains a NUL.
_DELIMITERS = ("\0", "\t", ";", "|", ",", "  ", " ")
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_CODINGS = ("YYYYMMDD", "spreadsheet day numbers", UNIX)


@dataclass(frozen=True)
class Reading:
    """What is known of a file of events before it is opened."""

    #: The names of the series, by which a column of tickers is told.
    assets: Collection[Hashable] = ()
    #: By role, a heading or a position from 1; None for a role that the file lacks.
    columns: Mapping[str, str | None] = field(default_factory=dict)
    date_format: str | None = None


def read_events_file(path: Path, reading: Reading, notes: list[Note]) -> pd.DataFrame:
    """The columns ticker, kind and date, all as text. A ticker or a kind that is not said is ""."""
    said: list[Note] = []
    try:
        content = load_cells(path, None, said)
        sheets = {"": _split(content)} if isinstance(content, str) else content
        frames = {name: _frame(rows, reading, said) for name, rows in sheets.items()}
        tables = {n: _events(each, reading, said) for n, each in frames.items() if each is not None}
        if not tables:
            raise ValueError(f"no dates were found; give their spelling, as in {_example()}.")
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None
    if lacking := [name for name in sheets if name not in tables and sheets[name]]:
        said.append(Note("skipped", f"Skipped the sheets without dates: {listed(lacking)}."))
    if len(tables) > 1:  # then each sheet is of one kind, or of one asset
        tables = {n: each.assign(kind=each["kind"].replace("", n)) for n, each in tables.items()}
    notes += [note.after(f"{path.name}: ") for note in said]
    return pd.concat(tables.values(), ignore_index=True)


def _example() -> str:
    return option("events_date_format", "%d/%m/%Y")


def _split(text: str) -> Rows:
    """The rows, at the first delimiter that shows as many dates as any."""
    lines = text.splitlines()
    some = "\n".join(line for line in lines[:: len(lines) // 100 + 1] if line.count('"') % 2 == 0)

    def dates_at(delimiter: str) -> int:
        rows = split_text(some, delimiter, None)[0].values()
        return sum(any(map(_is_only_a_date, row)) for row in rows)

    counts = {delimiter: dates_at(delimiter) for delimiter in _DELIMITERS}
    if not any(counts.values()):  # the dates are numbers, or have a spelling of their own
        counts = {"\0": 0} | {delimiter: some.count(delimiter) for delimiter in "\t;|,"}
    return split_text(text, max(counts, key=counts.__getitem__), None)[0]


def _is_only_a_date(cell: Cell) -> bool:
    """A date may follow any word, for that may be its weekday; but here it may be a ticker."""
    word, _, rest = str(cell).partition(" ")
    return is_date(cell) and not (is_date(rest) and word[:3].lower() not in _WEEKDAYS)


def _frame(rows: Rows, reading: Reading, notes: list[Note]) -> pd.DataFrame | None:
    """The lines from the first with a date on, as text under their headings; None if none has."""
    texts = {line: [*map(as_text, row)] for line, row in rows.items() if any(map(as_text, row))}
    width = max(map(len, texts.values()), default=0)
    padded = [row + [""] * (width - len(row)) for row in texts.values()]
    grid = pd.DataFrame(padded, pd.Index(list(texts), name="line"), dtype=object)
    if grid.empty:
        return None
    if reading.date_format:
        grid = grid.apply(_formatted, date_format=reading.date_format)
    elif not any(holds_dates(grid[n].iloc[-20:]) for n in grid):
        grid = _decoded(grid, notes)
    dated = [n for n in grid if grid[n].iloc[:: len(grid) // 200 + 1].map(is_date).any()]
    if not dated:
        return None
    # A title may hold a date too, but not in the column that has the most.
    are_dates = [grid[n].isin([*filter(is_date, grid[n].unique())]) for n in dated]
    start = grid.index.get_loc(max(are_dates, key=sum).idxmax())
    above, body = grid.iloc[:start], grid.iloc[start:]
    body = body.loc[:, (body != "").any()]
    header = above.iloc[-1][body.columns] if start else pd.Series("", body.columns)
    if 2 * (header != "").sum() < len(header):
        header[:] = ""
    elif start:
        above = above.iloc[:-1]
    if len(above):
        notes.append(Note("skipped", f"Skipped {counted(above.index, 'title row{s}')}."))
    body = body[~(body == header).all(axis=1)]
    is_named = (header != "") & ~header.duplicated()
    return body.set_axis(header.where(is_named, [str(n + 1) for n in header.index]), axis=1)


def _formatted(cells: pd.Series, date_format: str) -> pd.Series:
    dates = pd.to_datetime(cells, format=date_format, errors="coerce", utc="%z" in date_format)
    return dates.dropna().map(pd.Timestamp.isoformat).reindex(cells.index).fillna(cells)


def _decoded(grid: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """The grid, with dates in place of the numbers of a lone column, or of one headed as dates."""
    grid = grid.copy()
    for n in grid:
        decoded = decode_numbers(pd.to_numeric(grid[n], errors="coerce"))
        if decoded is None or decoded.coding not in _CODINGS:
            continue
        is_headed = any(mentions(cell, DATE) for cell in grid[n].iloc[:10])
        if is_headed or grid.shape[1] == 1 or decoded.coding == "YYYYMMDD":
            texts = decoded.texts + "Z" * (decoded.coding == UNIX)
            grid[n] = texts.where(decoded.texts != "", grid[n])
            notes.append(Note("date_coding", f"Read the dates as {decoded.coding}."))
    return grid


def _events(frame: pd.DataFrame, reading: Reading, notes: list[Note]) -> pd.DataFrame:
    # A list of dates for each kind or asset, side by side; or one list, along a line.
    is_wide = frame.shape[1] > 1 and all(holds_dates(frame[name]) for name in frame)
    is_wide &= len(frame) == 1 or not any(map(str.isdecimal, frame))
    if is_wide and not reading.columns and not any(mentions(name, DATE) for name in frame):
        long = frame.melt(var_name="kind", value_name="date", ignore_index=False)
        frame = long[long["date"] != ""].replace({"kind": {r"^\d+$": ""}}, regex=True)
    given = {role: _heading(frame, role, name) for role, name in reading.columns.items()}
    found = event_columns(frame, notes, reading.assets, given)
    table = pd.DataFrame({role: frame[found[role]] if role in found else "" for role in ROLES})
    is_dated = _are_dated(table, frame, notes)
    table = table[is_dated]
    texts = with_times(table["date"], table["time"])
    try:
        dates = read_moments(texts, notes)
    except AmbiguousDatesError as error:
        raise ValueError(f"{error.cause}; give the spelling, as in {_example()}.") from None
    others = frame.drop(columns=list(set(found.values())))[is_dated]
    return indicated(table[["ticker", "kind"]].assign(date=dates), others, notes)


def _heading(frame: pd.DataFrame, role: str, wanted: str | None) -> str | None:
    if role not in ROLES:
        raise ValueError(f"{option('events_columns')} takes {', '.join(ROLES)}; got {role!r}.")
    if wanted is None:
        return None
    names = {str(n): name for n, name in enumerate(frame, 1)} | {n.casefold(): n for n in frame}
    if wanted.casefold() not in names:
        raise ValueError(f"no column is called {wanted!r}; the columns are {listed(frame)}.")
    return names[wanted.casefold()]


def _are_dated(table: pd.DataFrame, frame: pd.DataFrame, notes: list[Note]) -> pd.Series:
    """Whether each line has a date. One that tries to and fails stops the reading."""
    cells = table["date"]
    is_dated = cells.isin([*filter(is_date, cells.unique())])
    is_remark = ~is_dated & ((frame != "").sum(axis=1) == 1) & (frame.iloc[:, 0] != "")
    is_remark &= frame.iloc[:, 0].str.contains(r"^#|[^\W\d_]+ [^\W\d_]+|:")
    if (is_unread := ~is_dated & ~is_remark & cells.str.contains(r"\d")).any():
        line, cell = next(iter(cells[is_unread].items()))
        raise ValueError(
            f"line {line}: {quoted(cell)} is not read as a date; write one day there, or give the "
            f"spelling, as in {_example()}."
        )
    if is_remark.any():
        notes.append(Note("skipped", f"Skipped {counted(cells.index[is_remark], 'remark{s}')}."))
    if len(lines := cells.index[~is_dated & ~is_remark]):
        said = f"Left out {counted(lines, 'event{s} without a date')}."
        notes.append(Note("undated_events", said, DataWarning))
    return is_dated
