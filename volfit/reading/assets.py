"""The assets that one file holds: their names, their kinds and their rows."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from volfit.output.notes import Note
from volfit.output.wording import option
from volfit.reading import vocabulary
from volfit.reading.columns import choose_columns
from volfit.reading.long_form import key_column, securities
from volfit.reading.options import Options
from volfit.reading.repair import flaws_of
from volfit.reading.returns import ENOUGH_TO_JUDGE, infer_kind, kind_for
from volfit.reading.screening import Finding
from volfit.reading.series import Chosen, OpenFile, opened
from volfit.reading.table import Column, quoted
from volfit.reading.timeline import refuse_unread_dates


@dataclass
class Asset:
    """One asset's rows, as `OpenFile.unscreened` gives them, and what looks wrong in them."""

    name: str
    path: Path
    kind: str
    rows: pd.DataFrame
    flaws: list[Finding]
    notes: list[Note]


class _Found(NamedTuple):
    """A series of a file. A file's only series has no name."""

    name: str
    chosen: Chosen
    notes: list[Note]


def assets_of(
    name: str, path: Path, options: Options, notes: list[Note], is_wanted: Callable[[str], bool]
) -> list[Asset]:
    """The file's assets that are wanted. If it has only one, that gets `name`."""
    with opened(path, options) as file:
        found, assets = list(_each_series(file)), []
        told = {n: kind for n, kind in options.kinds.items() if kind != "auto"}
        rest = [each for each in found if (each.name or name) not in told]
        usual = _kind(rest) if rest and options.kind == "auto" else options.kind
        for own, chosen, said in (each for each in found if is_wanted(each.name or name)):
            kind = told.get(own or name, usual)
            with _about(own):
                rows = file.unscreened(chosen._replace(asset=own or name), kind, said)
            # Holes are ordinary where assets stand side by side.
            said = [note for note in said if note.kind != "holes"]
            assets.append(Asset(own or name, path, kind, rows, flaws_of(rows, file.saved), said))
    notes += file.notes
    return assets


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
        file.notes.append(Note("assets", f"Took the assets' names from column {quoted(key.name)}."))
        for name, lines in securities(key).items():
            with _about(name):
                chosen = file.only(lines).choose(wanted, notes := list[Note]())
            yield _Found(name, chosen, notes)
        return
    file.name_bars()
    columns = choose_columns(file.table, wanted, file.options.kind, file.date_columns)
    if len(columns) < 2:
        yield _Found("", file.choose(wanted, notes := list[Note]()), notes)
        return
    if not file.sources and not file.options.is_undated:
        refuse_unread_dates(file.table, columns[-1])
    for name, column in zip(_names(columns), columns, strict=True):
        with _about(name):
            chosen = file.rows_of(column, notes := list[Note]())
        yield _Found(name, chosen, notes)


def _names(columns: list[Column]) -> list[str]:
    """What tells the columns apart: their headers without the words that all of them share."""
    shared = set.intersection(*(set(column.labels) for column in columns))
    names = [" ".join(n for n in c.labels if n not in shared) or c.name for c in columns]
    pieces = [re.split(r"([\W_]+)", name) for name in names]
    common = set.intersection(*map(set, pieces))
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
