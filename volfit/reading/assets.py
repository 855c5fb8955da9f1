"""The assets that one file holds: their names, their kinds and their rows."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from volfit.inputs.days import days_of, period_of
from volfit.output.notes import DataWarning, Note
from volfit.output.wording import option
from volfit.reading import vocabulary
from volfit.reading.columns import PREFERENCE, choose_columns, owner_of, passed_over, role_of
from volfit.reading.filled import without_weekends
from volfit.reading.long_form import SeveralSeriesError, key_column, securities, whole_securities
from volfit.reading.options import Options
from volfit.reading.repair import flaws_of
from volfit.reading.returns import ENOUGH_TO_JUDGE, infer_kind, kind_for
from volfit.reading.screening import Finding
from volfit.reading.series import Chosen, OpenFile, as_found, opened_sheets
from volfit.reading.table import Column, listed, quoted
from volfit.reading.timeline import refuse_unread_dates
from volfit.reading.yields import yield_doubt


@dataclass
class Asset:
    """One asset's rows, as `OpenFile.unscreened` gives them, and what looks wrong in them."""

    name: str
    path: Path
    kind: str
    rows: pd.DataFrame
    flaws: list[Finding]
    notes: list[Note]
    #: An asset that is not wanted is not screened, but shows what the market did.
    is_wanted: bool = True
    #: The date of the first value, where that is a level and so has no row.
    start: pd.Timestamp | None = None


class _Found(NamedTuple):
    """A series of a file. A file's only series has no name."""

    name: str
    chosen: Chosen
    notes: list[Note]


def assets_of(
    name: str, path: Path, options: Options, notes: list[Note], is_wanted: Callable[[str], bool]
) -> list[Asset]:
    """The file's assets. An only one gets `name` or, among several sheets, that of its own."""
    assets: list[Asset] = []
    with opened_sheets(path, options, takes_sheets=True) as files:
        for sheet, file in files.items():
            with _about(sheet):
                assets += _assets(file, sheet or name, path, sheet or path.name, is_wanted)
    notes += file.notes
    return assets


def _assets(
    file: OpenFile, name: str, path: Path, title: str, is_wanted: Callable[[str], bool]
) -> Iterator[Asset]:
    found, options = list(_each_series(file)), file.options
    told = {asset: kind for asset, kind in options.kinds.items() if kind != "auto"}
    rest = [each for each in found if (each.name or name) not in told]
    usual = _kind(rest) if rest and options.kind == "auto" else options.kind
    for own, chosen, said in found:
        asset, heading = own or name, chosen.column.name
        # A file such as today.csv may have one column, which a ticker heads.
        if not own and not is_wanted(name) and vocabulary.owner(heading) and is_wanted(heading):
            asset = heading
        kind, chosen = told.get(asset, usual), chosen._replace(asset=asset)
        if not is_wanted(asset):
            yield Asset(asset, path, kind, as_found(chosen, kind), [], [], is_wanted=False)
            continue
        with _about(own):
            rows = without_weekends(file.unscreened(chosen, kind, said), asset, said)
        if (options.kind, kind) == ("auto", "prices") and asset not in told:
            said += yield_doubt(chosen, "" if own else title)
        # Holes are ordinary where assets stand side by side.
        said = [note for note in said if note.kind != "holes"]
        start = _start(chosen) if kind == "levels" else None
        yield Asset(asset, path, kind, rows, flaws_of(rows, file.saved), said, start=start)


def _start(chosen: Chosen) -> pd.Timestamp | None:
    if "date" not in chosen.rows or chosen.rows.empty:
        return None
    dates = pd.DatetimeIndex(chosen.rows["date"])
    return (days_of(dates) if period_of(dates) not in ("bar", None) else dates)[0]


@contextmanager
def _about(name: str) -> Iterator[None]:
    """Say which asset of a file an error is about."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"for {quoted(name)}, {error}" if name else error) from None


def _each_series(file: OpenFile) -> Iterator[_Found]:
    wanted = file.options.column
    timeline = file.dates_beside(file.table.columns[0])[1] if len(file.sources) == 1 else None
    if timeline and (key := key_column(file.table, timeline.dates)):
        yield from _each_security(file, key)
        return
    file.name_bars()
    columns = choose_columns(file.table, wanted, file.options.kind, file.date_columns)
    if len(columns) < 2:
        try:
            found = [_Found("", file.choose(wanted, notes := list[Note]()), notes)]
        except SeveralSeriesError as error:
            found = list(_each_security(file, error.key))
        yield from found
        return
    if others := passed_over(file.table, columns, file.date_columns):
        names = listed(column.name for column in others)
        said = f"Left out {names}, whose cells or headings are not those of the other assets."
        file.notes.append(Note("columns_left_out", said, DataWarning))
    if not file.sources and not file.options.is_undated:
        refuse_unread_dates(file.table, columns[-1])
    for name, column in zip(_names(columns), columns, strict=True):
        with _about(name):
            chosen = file.rows_of(column, notes := list[Note]())
        yield _Found(name, chosen, notes)


def _each_security(file: OpenFile, key: Column, within: str = "") -> Iterator[_Found]:
    """The series of the long form. One name may have several, such as one on each exchange."""
    if not (timeline := file.dates_beside(key)[1]):
        raise ValueError(f"the series in {quoted(key.name)} have no dates to be matched by.")
    file.notes.append(Note("assets", f"Took the assets' names from column {quoted(key.name)}."))
    for own, lines in whole_securities(file.table, key, timeline.dates, file.notes).items():
        name, part = f"{within} {own}".strip(), file.only(lines)
        try:
            yield _Found(name, part.choose(file.options.column, notes := list[Note]()), notes)
        except ValueError as error:
            if not isinstance(error, SeveralSeriesError) or within:
                raise ValueError(f"for {quoted(name)}, {error}") from None
            yield from _within_a_name(part, error.key, name)


def _within_a_name(file: OpenFile, key: Column, name: str) -> Iterator[_Found]:
    """The rows of its close, if the column names fields, and else each of its series."""
    parts = securities(key)
    roles = {vocabulary.role(field): field for field in parts}
    if not (best := [roles[role] for role in PREFERENCE if role in roles]):
        yield from _each_security(file, key, name)
        return
    file.notes.append(
        Note("field", f"Took the rows where {quoted(key.name)} is {quoted(best[0])}.")
    )
    with _about(name):
        chosen = file.only(parts[best[0]]).choose(file.options.column, notes := list[Note]())
    yield _Found(name, chosen, notes)


def _names(columns: list[Column]) -> list[str]:
    """What tells the columns apart: their headers without the words that all of them share."""
    shared = set.intersection(*(set(column.labels) for column in columns))
    names = [" ".join(n for n in c.labels if n not in shared) or c.name for c in columns]
    pieces = [re.split(r"([\W_]+)", name) for name in names]
    common = set.intersection(*map(set, pieces))
    if all(roles := set(map(role_of, columns))) and len(roles) > 1 and all(map(owner_of, columns)):
        common = set.union(*map(set, pieces))  # some have a close, and some an adjusted one
    fields = {word for word in common if vocabulary.mentions(word, vocabulary.FIELDS)}
    bare = ["".join(p for p in each if p not in fields).strip(" ._-:/()") for each in pieces]
    return bare if fields and all(bare) else names


def _kind(found: list[_Found]) -> str:
    """What a file's series are. One that is too short or too odd to tell goes with the rest."""
    told, doubts = {}, []
    longest = max(len(each.chosen.rows) for each in found)
    for name, chosen, _ in found:
        if len(chosen.rows) >= max(min(longest, ENOUGH_TO_JUDGE), 1):
            try:
                told[infer_kind(chosen.rows["value"], chosen.column)] = name
            except ValueError as error:
                doubts.append(error)
    if len(told) > 1:
        raise ValueError(
            f"{quoted(told['prices'])} looks like prices and {quoted(told['returns'])} like "
            f"returns; pass {option('kind', 'prices')} or {option('kind', 'returns')}, or name "
            f"those that differ, as in {kind_for(told['returns'], 'returns')}."
        )
    if 2 * len(doubts) > len(found) or (doubts and not told):
        raise doubts[0]
    return next(iter(told), "prices")
