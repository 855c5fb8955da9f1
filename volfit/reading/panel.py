"""`read_panel`: the returns of several assets, each read and screened as a single series is."""

import os
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from volfit.inputs.calendar import label_text
from volfit.inputs.days import period_of
from volfit.inputs.spellings import suggestion
from volfit.output.notes import DataWarning, Note
from volfit.output.wording import option
from volfit.reading import vocabulary
from volfit.reading.assets import Asset, assets_of
from volfit.reading.filled import still_rows, without_stillness
from volfit.reading.findings import as_attrs, findings, merged, warn_of, with_assets
from volfit.reading.joining import clear_market_moves, once_a_day, relabel, side_by_side
from volfit.reading.options import Options, local_path
from volfit.reading.repair import treated
from volfit.reading.returns import kind_for, read_as, with_moves
from volfit.reading.sources import is_table_name
from volfit.reading.table import listed, quoted

_Path: TypeAlias = str | os.PathLike[str]
_NO_PAYOUT = 0.15  # in logs; adjustments shrink towards the last row, and never grow by this
_PACKED = re.compile(r"(?i)\.gz$|(?<=\.csv)\.zip$")


class Assets(NamedTuple):
    """The result of `read_panel`, and what else the command line needs to know of it."""

    returns: pd.DataFrame
    #: As they are shown: what several assets share is said once.
    notes: list[Note]
    #: The doubts and repairs, one for each asset.
    findings: list[Note]
    #: The unadjusted closes on the rows of `returns`, of the assets whose prices are known.
    closes: pd.DataFrame
    files: list[Path]

    def warn(self, stacklevel: int = 1) -> None:
        """Give the one warning for all the doubts."""
        about = self.files[0].name if len(self.files) == 1 else f"{len(self.files):,} files"
        warn_of(sorted(self.notes, key=_time), about, stacklevel + 1, self.findings)


def read_panel(
    source: _Path | Sequence[_Path] | Mapping[str, _Path],
    column: str | int | None = None,
    *,
    kind: str | Mapping[str, str] = "auto",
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
    kind : str or dict
        As in `read_returns`. A dict such as ``{"DGS10": "levels"}`` gives the kinds of some
        assets, and leaves the rest at ``"auto"``.
    repair, **options
        As in `read_returns`.

    Returns
    -------
    DataFrame
        Returns by date, oldest first. A day on which an asset has no price is NaN, and its next
        return spans the hole. ``attrs["reading"]`` and ``attrs["findings"]`` are as in
        `read_returns`. ``attrs["kinds"]`` has each asset's kind, and ``attrs["kind"]`` the one
        that they share, or else ``"mixed"``. ``attrs["last_prices"]`` and ``attrs["last_dates"]``
        are dicts of each asset's last unadjusted close and, as text, its date. They lack an asset
        whose price the file does not give. ``attrs["first_dates"]`` has each asset's first date.

    Warns
    -----
    DataWarning
        Once, if rows that look wrong remain, or if an asset has too few values for a return.
    """
    known = [each.name for each in fields(Options) if each.name != "kinds"]
    for name in options.keys() - set(known):
        raise TypeError(f"read_panel has no option {name!r}{suggestion(name, known)}.")
    if isinstance(kind, Mapping):
        options["kinds"] = {str(name): each for name, each in kind.items()}
        kind = "auto"
    assets = read_assets(source, Options(column, kind, repair, **options), lambda name: True)
    assets.warn(stacklevel=2)
    return assets.returns


def read_assets(source: Any, asked: Options, is_wanted: Callable[[str], bool]) -> Assets:
    """`read_panel` for some of the assets, without its warning. The others are not screened."""
    files = _files(source, notes := list[Note]())
    everything = [each for file in files for each in assets_of(*file, asked, notes, is_wanted)]
    found = [asset for asset in everything if asset.is_wanted]
    assets = [asset for asset in found if len(asset.rows) > ("close" in asset.rows)]
    _check(found, assets, [asset.name for asset in everything], asked)
    if len(everything) == 1:
        notes += _other_columns(everything[0])
    market = assets + _witnesses(everything, assets[0])
    relabel(market, notes)
    clear_market_moves(market)
    for asset in assets:
        asset.rows = treated(asset.rows, asset.flaws, asset.name, asked.repair, asset.notes)
        asset.rows = without_stillness(once_a_day(asset), asset.name, asked.repair, asset.notes)
        asset.notes += _last_close_doubt(asset.rows)
    rows = {asset.name: with_moves(asset.rows) for asset in assets}
    frame = side_by_side({name: each["move"] for name, each in rows.items()})
    priced = [asset for asset in assets if _has_prices(asset)]
    closes = pd.DataFrame({a.name: _as_traded(rows[a.name]) for a in priced}, frame.index)
    if not isinstance(frame.index, pd.DatetimeIndex):
        frame, closes = frame.reset_index(drop=True), closes.reset_index(drop=True)

    own = [
        replace(note, asset=asset.name)
        for asset in found
        for note in [*asset.notes, read_as("the values", asset.kind)]
    ]
    notes = [*dict.fromkeys(notes)]
    each = findings(notes) + with_assets(findings(own))
    notes += merged(own, len(found)) + still_rows(frame)
    if empty := [asset.name for asset in found if asset.name not in frame]:
        notes.append(_left_out(empty))
        each += [replace(_left_out([name]), asset=name) for name in empty]
    kinds = {asset.name: asset.kind for asset in assets}
    frame.attrs = as_attrs(notes, each) | {
        "kind": assets[0].kind if len(set(kinds.values())) == 1 else "mixed",
        "kinds": kinds,
        "first_dates": {a.name: label_text(a.start or a.rows.index[0]) for a in assets},
        "last_prices": closes.ffill().iloc[-1].to_dict(),
        "last_dates": {asset.name: label_text(asset.rows.index[-1]) for asset in priced},
    }
    return Assets(frame, notes, each, closes, [path for _, path in files])


def _files(source: Any, notes: list[Note]) -> list[tuple[str, Path]]:
    """Each file, after the name of its asset in case it has only one."""
    if isinstance(source, Mapping):
        files = [(str(name), local_path(path, "source")) for name, path in source.items()]
    else:
        is_one = isinstance(source, str | bytes | pd.DataFrame) or not hasattr(source, "__iter__")
        paths = [local_path(path, "source") for path in ([source] if is_one else source)]
        if is_one and paths[0].is_dir():
            paths = _tables_in(paths[0], notes)
        files = [(Path(_PACKED.sub("", path.name)).stem, path) for path in paths]
    if not files:
        raise ValueError(f"source has no file of prices or returns, got {source!r}.")
    return files


def _tables_in(folder: Path, notes: list[Note]) -> list[Path]:
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    tables = [path for path in entries if path.is_file() and is_table_name(path.name)]
    if others := [path.name for path in entries if path not in tables]:
        notes.append(Note("skipped", f"Passed over {listed(others)} in the folder."))
    return tables


def _witnesses(found: list[Asset], wanted: Asset) -> list[Asset]:
    """The assets that are not wanted, but whose rows can stand beside those that are."""

    def form(asset: Asset) -> tuple[object, ...]:
        index = asset.rows.index
        return period_of(index), period_of(index) == "bar" and index.tz is None

    others = [asset for asset in found if not asset.is_wanted]
    return [asset for asset in others if form(asset) == form(wanted) and form(asset)[0]]


def _check(found: list[Asset], usable: list[Asset], names: list[str], asked: Options) -> None:
    """Refuse assets that cannot stand side by side, and kinds for assets that are not there."""
    if repeated := [name for name, n in Counter(a.name for a in found).items() if n > 1]:
        raise ValueError(
            f"source has {listed(repeated)} more than once; keep one, pass a dict from names to "
            f"files, or choose a workbook's {option('sheet')}."
        )
    for name in (name for name in asked.kinds if name not in names):
        raise ValueError(
            f"{option('kind')} names {quoted(name)}, which is no asset{suggestion(name, names)}. "
            f"The assets are {listed(names)}."
        )
    if not usable:
        raise ValueError("No asset of source has enough values for a return.")
    guessed = {a.kind: a.name for a in usable if asked.kinds.get(a.name, "auto") == "auto"}
    if len(guessed) > 1:
        raise ValueError(
            f"source mixes {' and '.join(f'{k} ({quoted(n)})' for k, n in guessed.items())}, whose "
            f"units may differ. If that is meant, name those of one kind, as in "
            f"{kind_for(guessed['returns'], 'returns')}."
        )
    undated = [a.name for a in usable if not isinstance(a.rows.index, pd.DatetimeIndex)]
    if undated and len({asset.path for asset in usable}) > 1:
        raise ValueError(f"{listed(undated)} has no dates to be matched with other files by.")


def _other_columns(asset: Asset) -> list[Note]:
    """A panel of one asset is odd if the file has other columns, and none is a known field."""
    others = [
        name for note in asset.notes if note.kind == "column" for name in note.facts["others"]
    ]
    if not others or any(
        n.isdecimal() or vocabulary.mentions(n, vocabulary.FIELDS) for n in others
    ):
        return []
    said = (
        f"Took the file for one asset's, and left out {listed(others)}. If those are assets too, "
        "rename the column that is headed as a price."
    )
    return [Note("columns_left_out", said, DataWarning)]


def _left_out(names: list[str]) -> Note:
    said = f"Left out {listed(names)}, with too few values for a return."
    return Note("left_out", said, DataWarning)


def _time(note: Note) -> tuple[bool, str]:
    """A long warning keeps its end: the latest rows, and then what holds for all rows."""
    return note.label is None, label_text(note.label).zfill(10)


def _has_prices(asset: Asset) -> bool:
    return asset.kind == "prices" and all(note.kind != "any_scale" for note in asset.notes)


def _last_close_doubt(rows: pd.DataFrame) -> list[Note]:
    """The screening follows the adjusted close, but shares are valued at the other."""
    if "unadjusted" not in rows:
        return []
    gaps = np.log(_as_traded(rows) / rows["close"]).abs().iloc[-4:]
    if not gaps.iloc[-1] > gaps.iloc[0] + _NO_PAYOUT:
        return []
    said = (
        f"The last close, on {label_text(rows.index[-1])}, has left the adjusted close, so one of "
        "them is wrong."
    )
    facts = {"rows_after": 0, "repairable": False, "repaired": False}
    return [Note("last_close", said, DataWarning, label=rows.index[-1], facts=facts)]


def _as_traded(rows: pd.DataFrame) -> pd.Series:
    """The closes without their adjustment for payouts, and with any repairs."""
    if "unadjusted" not in rows:
        return rows["close"]
    is_sound = (rows["close"] == rows["adjusted"]) & (rows["unadjusted"] > 0)
    factor = (rows["unadjusted"] / rows["adjusted"]).where(is_sound).bfill().ffill().fillna(1)
    return rows["unadjusted"].where(is_sound, rows["close"] * factor)
