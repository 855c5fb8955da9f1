"""--events and --event-factor, as the options of a model."""

import re
from argparse import Namespace
from collections.abc import Collection, Hashable
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from volfit.cli import flags
from volfit.cli.data import add_notes, is_saved_fit
from volfit.inputs.event_columns import folded
from volfit.inputs.events import UNNAMED, Events, other_ticker, read_events
from volfit.output.notes import Note
from volfit.reading import vocabulary
from volfit.reading.events import Reading, read_events_file
from volfit.reading.findings import warn_of
from volfit.reading.table import listed


def of_series(args: Namespace, returns: pd.Series, known: Events | None = None) -> dict[str, Any]:
    """The options for one series, which takes the rows of its own ticker and those without any.

    A saved fit has `known` events, which tell its ticker and, if they are of one, their kind.
    """
    if not flags.event_files(args):
        flags.refuse(args, flags.EVENTS, "without --events")
        return {}
    notes: list[Note] = []
    names = _names(args, returns)
    only_kind = next(iter(known)) if known and len(known) == 1 else ""
    table = _table(args, [name for each in names for name in each], notes, only_kind)
    if known and not args.events_ticker:
        shares = table["date"].isin([*chain(*known.values())]).groupby(table["ticker"]).mean()
        names.insert(0, list(shares.index[shares > 0.8]))
    if tickers := {folded(each): each for each in table["ticker"].unique() if each}:
        ticker = _ticker(args, names, tickers)
        table = table[table["ticker"].map(folded).isin(["", folded(ticker)])]
        if len(tickers) == 1 and not args.events_ticker and not known:
            notes += other_ticker([ticker], chain(*names))
        notes.append(Note("events_ticker", f"Took the events of {ticker}."))
    else:
        flags.refuse(args, ["events_ticker"], "to events without tickers")
    return _options(args, returns, read_events(table.assign(ticker=""), ""), table, notes)


def of_assets(args: Namespace, returns: pd.DataFrame) -> dict[str, Any]:
    """The options for a model of these assets."""
    flags.refuse(args, ["events_ticker"], "to several assets, which each take their own events")
    if not flags.event_files(args):
        flags.refuse(args, flags.EVENTS, "without --events")
        return {}
    table = _table(args, list(returns), notes := list[Note]())
    is_used = table["ticker"].map(folded).isin(["", *map(folded, returns)])
    return _options(args, returns, table, table[is_used], notes)


def after_saving(args: Namespace, result: Any) -> dict[str, Any]:
    """The further events for the forecast of a saved fit; none if the fit was made just now."""
    if not is_saved_fit(args):
        return {}
    if hasattr(result.model, "assets"):
        return of_assets(args, pd.DataFrame(columns=result.model.assets))
    known = result.internal.pattern.events
    returns = pd.Series(name=result.model.endog_names, dtype=float)
    return of_series(args, returns, known and known.events)


def _table(
    args: Namespace, assets: Collection[Hashable], notes: list[Note], usual: str = ""
) -> pd.DataFrame:
    reading, parts = Reading(assets, args.events_columns or {}, args.events_date_format), []
    for kind, path in flags.event_files(args):
        table = read_events_file(path, reading, notes)
        stem = usual or path.name.partition(".")[0] or UNNAMED
        parts.append(table.assign(kind=kind or table["kind"].replace("", stem)))
    return pd.concat(parts, ignore_index=True)


def _names(args: Namespace, returns: pd.Series) -> list[list[str]]:
    """What the series may be called among the events, the surest first."""
    if args.events_ticker:
        return [[args.events_ticker]]
    stem = Path(Path(args.data).name.removesuffix(".gz")).stem
    own = [str(n) for n in (args.column, returns.name) if n and vocabulary.owner(str(n))]
    parts = [part for text in (*own, stem) for part in re.split(r"[\W_]+", text)]
    return [own, [stem], [part for part in parts if len(part) > 1 and vocabulary.owner(part)]]


def _ticker(args: Namespace, names: list[list[str]], tickers: dict[str, str]) -> str:
    for each in names:
        if len(found := tickers.keys() & set(map(folded, each))) == 1:
            return tickers[found.pop()]
    if len(tickers) == 1 and not args.events_ticker:
        return next(iter(tickers.values()))
    raise ValueError(
        f"the events are of {listed(tickers.values())}; say which of them {Path(args.data).name} "
        "holds, with --events-ticker."
    )


def _options(
    args: Namespace, returns: Any, events: Any, used: pd.DataFrame, notes: list[Note]
) -> dict[str, Any]:
    for kind, dates in used.groupby("kind")["date"]:
        said = (
            f"Read {len(dates):,} event{'s' * (len(dates) > 1)} of kind {kind!r}, from "
            f"{dates.min()[:10]} to {dates.max()[:10]}."
        )
        notes.append(Note("events", said))
    args.notes = getattr(args, "notes", [])
    add_notes(args, returns, notes)
    warn_of(notes, "--events")
    factors = _factors(args.event_factors or (), list(used["kind"].unique()))
    return {"events": events} | ({"event_factors": factors} if factors else {})


def _factors(texts: Collection[str], kinds: list[str]) -> dict[str, list[float | None]]:
    found: dict[str, list[float | None]] = {}
    for text in texts:
        kind, _, numbers = text.rpartition("=")
        kind = kind or (kinds[0] if len(kinds) == 1 else "")
        try:
            day, comma, following = numbers.partition(",")
            pair = [float(day), float(following) if comma else None]
        except ValueError:
            kind = ""
        if kind not in kinds or kind in found:
            raise ValueError(
                "--event-factor takes KIND=DAY or KIND=DAY,NEXT, such as earnings=3, once for any "
                f"of the kinds {listed(kinds)}; got {text!r}."
            )
        found[kind] = pair
    return found
