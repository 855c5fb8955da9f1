"""`read_panel`: the returns of several assets, each read and screened as a single series is."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from volfit.inputs.calendar import label_text
from volfit.inputs.dates import local_days
from volfit.inputs.spellings import suggestion
from volfit.output.notes import (
    DataWarning,
    Note,
    names_by_note,
    warn,
)
from volfit.reading import vocabulary
from volfit.reading.columns import choose_columns
from volfit.reading.long_form import key_column, securities
from volfit.reading.numbers import ANY_SCALE
from volfit.reading.options import Options, local_path
from volfit.reading.repair import Suspect, warn_of
from volfit.reading.returns import ENOUGH_TO_JUDGE, infer_kind
from volfit.reading.series import Chosen, OpenFile, opened
from volfit.reading.sources import is_table_name
from volfit.reading.table import Column, listed, quoted
from volfit.reading.timeline import refuse_unread_dates

_Path: TypeAlias = str | os.PathLike[str]
_HOLES = re.compile(r"Dropped \S+ rows? without a value")


class _Asset(NamedTuple):
    """One asset's screened rows, with its return in ``move``."""

    name: str
    path: Path
    kind: str
    rows: pd.DataFrame
    notes: list[str]
    suspects: list[Suspect]


def read_panel(
    source: _Path | Sequence[_Path] | Mapping[str, _Path],
    column: str | int | None = None,
    *,
    kind: str = "auto",
    repair: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Read the returns of several assets into a frame with a column for each.

    Parameters
    ----------
    source : str, path, list or dict
        A wide file with a column for each asset, a long file with their names in a column, or
        yfinance's file of several tickers. Or a folder or a list of files, where a file of one
        asset gives that asset its name; or a dict from names to such files.
    column : str or int, optional
        Which of each asset's columns to read, such as ``"Close"``. By default as in `read_returns`.
    kind, repair, **options
        As in `read_returns`.

    Returns
    -------
    DataFrame
        Returns by date, oldest first. A day on which an asset has no price is NaN, and its next
        return spans the hole. ``attrs["reading"]`` and ``attrs["kind"]`` are as in `read_returns`.
        ``attrs["last_prices"]`` and ``attrs["last_dates"]`` are dicts of each asset's last price
        and, as text, its date. They lack an asset whose price the file does not give.

    Warns
    -----
    DataWarning
        Once, if rows that look wrong remain; and if an asset has too few values for a return.
    """
    known = [each.name for each in fields(Options)]
    for name in options.keys() - set(known):
        raise TypeError(f"read_panel has no option {name!r}{suggestion(name, known)}.")
    return panel_of(source, Options(column, kind, repair, **options), lambda name: True)


def panel_of(source: Any, asked: Options, is_wanted: Callable[[str], bool]) -> pd.DataFrame:
    """`read_panel` for some of the assets. The others are neither screened nor warned of."""
    files, notes = _files(source), list[str]()
    assets = [each for file in files for each in _read_file(*file, asked, notes, is_wanted)]
    frame = _joined(assets)
    pairs = ((asset.name, note) for asset in assets for note in asset.notes)
    notes += [
        note if len(names) == len(assets) else f"{listed(names)}: {note}"
        for note, names in names_by_note(pairs).items()
    ]
    if empty := [asset.name for asset in assets if asset.name not in frame]:
        notes.append(f"Left out {listed(empty)}, with too few values for a return.")
        warn(Note("too_few_values", notes[-1], DataWarning), stacklevel=3)
    assets = [asset for asset in assets if asset.name in frame]
    priced = [a for a in assets if a.kind == "prices" and ANY_SCALE not in " ".join(a.notes)]
    frame.attrs = {
        "reading": list(dict.fromkeys(notes)),
        "kind": assets[0].kind,
        "last_prices": {asset.name: float(asset.rows["close"].iloc[-1]) for asset in priced},
        "last_dates": {asset.name: label_text(asset.rows.index[-1]) for asset in priced},
    }
    about = files[0][1].name if len(files) == 1 else f"{len(files):,} files"
    warn_of(_suspects(assets), about, stacklevel=4)
    return frame


def _files(source: Any) -> list[tuple[str, Path]]:
    """Each file, after the name of its asset in case it has only one."""
    if isinstance(source, Mapping):
        files = [(str(name), local_path(path, "source")) for name, path in source.items()]
    else:
        is_one = isinstance(source, str | bytes | pd.DataFrame) or not hasattr(source, "__iter__")
        paths = [local_path(path, "source") for path in ([source] if is_one else source)]
        if is_one and paths[0].is_dir():
            paths = sorted(p for p in paths[0].iterdir() if p.is_file() and is_table_name(p.name))
        files = [(Path(path.name.removesuffix(".gz")).stem, path) for path in paths]
    if not files:
        raise ValueError(f"source has no file of prices or returns, got {source!r}.")
    return files


def _read_file(
    name: str, path: Path, options: Options, notes: list[str], is_wanted: Callable[[str], bool]
) -> list[_Asset]:
    with opened(path, options) as file:
        found = list(_each_series(file))
        kind, assets = _kind(found) if options.kind == "auto" else options.kind, []
        for own, chosen, said in (each for each in found if is_wanted(each[0] or name)):
            with _about(own):
                rows, suspects = file.returns(chosen, kind, said)[0]
            # Holes are ordinary here, and a note that names its column cannot be shared.
            column = f"Read {quoted(chosen.column.name)} as"
            said = [n.replace(column, "Read the values as") for n in said if not _HOLES.match(n)]
            assets.append(_Asset(own or name, path, kind, rows, said, suspects))
    notes += file.notes
    return assets


@contextmanager
def _about(name: str) -> Iterator[None]:
    """Say which asset of a file an error is about."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"for {quoted(name)}, {error}" if name else error) from None


def _each_series(file: OpenFile) -> Iterator[tuple[str, Chosen, list[str]]]:
    """The name, the rows and the notes of each asset in a file. An only asset has no name."""
    wanted = file.options.column
    timeline = file.dates_beside(file.table.columns[0])[1] if len(file.sources) == 1 else None
    if timeline and (key := key_column(file.table, timeline.dates)):
        file.notes.append(f"Took the assets' names from column {quoted(key.name)}.")
        for name, lines in securities(key).items():
            with _about(name):
                chosen = file.only(lines).choose(wanted, notes := list[str]())
            yield name, chosen, notes
        return
    file.name_bars()
    columns = choose_columns(file.table, wanted, file.options.kind, file.date_columns)
    if len(columns) < 2:
        yield "", file.choose(wanted, notes := list[str]()), notes
        return
    if not file.sources and not file.options.is_undated:
        refuse_unread_dates(file.table, columns[-1])
    for name, column in zip(_names(columns), columns, strict=True):
        with _about(name):
            chosen = file.rows_of(column, notes := list[str]())
        yield name, chosen, notes


def _names(columns: list[Column]) -> list[str]:
    """What tells the columns apart: their headers without the words that all of them share."""
    shared = set.intersection(*(set(column.labels) for column in columns))
    names = [" ".join(n for n in c.labels if n not in shared) or c.name for c in columns]
    pieces = [re.split(r"([\W_]+)", name) for name in names]
    common = set.intersection(*map(set, pieces))
    fields = {word for word in common if vocabulary.mentions(word, vocabulary.FIELDS)}
    bare = ["".join(p for p in each if p not in fields).strip(" ._-:/()") for each in pieces]
    return bare if fields and all(bare) else names


def _kind(found: list[tuple[str, Chosen, list[str]]]) -> str:
    """What a file's series are. One that is too short or too odd to tell goes with the rest."""
    told, doubts = {}, []
    longest = max(len(chosen.rows) for _, chosen, _ in found)
    for name, chosen, _ in found:
        if len(chosen.rows) >= max(min(longest, ENOUGH_TO_JUDGE), 1):
            try:
                told[infer_kind(chosen.rows["value"], chosen.column)] = name
            except ValueError as error:
                doubts.append(error)
    if len(told) > 1:
        raise ValueError(
            f"{quoted(told['prices'])} looks like prices and {quoted(told['returns'])} like "
            "returns; keep one kind in the file, or pass kind='prices' or kind='returns'."
        )
    if 2 * len(doubts) > len(found) or (doubts and not told):
        raise doubts[0]
    return next(iter(told), "prices")


def _joined(assets: list[_Asset]) -> pd.DataFrame:
    """The returns side by side, on every date that any of them has."""
    if repeated := [name for name, n in Counter(a.name for a in assets).items() if n > 1]:
        raise ValueError(
            f"source has {listed(repeated)} more than once; keep one, or pass a dict from names to "
            "files."
        )
    if not (assets := [asset for asset in assets if len(asset.rows)]):
        raise ValueError("No asset of source has enough values for a return.")
    if len(kinds := {asset.kind: asset.name for asset in assets}) > 1:
        raise ValueError(
            f"source mixes {' and '.join(f'{k} ({quoted(n)})' for k, n in kinds.items())}, whose "
            "units may differ. Read each kind by itself, and join them with pandas.concat."
        )
    moves = {asset.name: asset.rows["move"] for asset in assets}
    if undated := [n for n, each in moves.items() if not isinstance(each.index, pd.DatetimeIndex)]:
        if len({asset.path for asset in assets}) > 1:
            raise ValueError(f"{listed(undated)} has no dates to be matched with other files by.")
        backwards = any(not each.index.is_monotonic_increasing for each in moves.values())
        return pd.DataFrame(moves).sort_index(ascending=not backwards).reset_index(drop=True)
    # Markets that close at different hours meet on their days.
    days = {name: local_days(each.index) for name, each in moves.items()}
    if all(each.is_unique for each in days.values()):
        moves = {name: each.set_axis(days[name]) for name, each in moves.items()}
    elif len({each.index.tz is None for each in moves.values()}) > 1:
        raise ValueError("Only some times of source have a zone; give all of them one, or none.")
    return pd.concat(moves, axis=1, sort=True).rename_axis("date")


def _suspects(assets: list[_Asset]) -> list[Suspect]:
    """Each finding once, after the names of the assets that share it."""
    names = names_by_note((asset.name, suspect) for asset in assets for suspect in asset.suspects)
    found = [s._replace(sentence=f"{listed(whose)}: {s.sentence}") for s, whose in names.items()]
    return sorted(found, key=lambda suspect: label_text(suspect.label))
