"""Dates that are known in advance, from any way that users hold them to plain text by kind."""

import re
from collections.abc import Collection, Hashable, Iterable, Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from volfit.inputs.arguments import real_number
from volfit.inputs.calendar import DATED, as_times
from volfit.inputs.dates import AmbiguousDatesError, is_date, is_time, iso_text, read_moments
from volfit.inputs.event_columns import event_columns, folded, holds_dates
from volfit.inputs.frames import as_pandas
from volfit.inputs.labels import dates_of
from volfit.output.notes import DataWarning, Note, warn
from volfit.output.wording import option

#: By kind, the dates or times in ISO 8601. A model keeps them so, as one of its options.
Events = dict[str, list[str]]
#: The kind of dates that are given without one.
UNNAMED = "event"
_ISO = re.compile(r"\d{4}-\d\d-\d\d($|T)")
_FLAGS = dict.fromkeys(["0", "0.0", "false"], 0) | dict.fromkeys(["1", "1.0", "true"], 1)
#: A name in capitals, unless it only says what a column holds.
_TICKER = re.compile(r"(?!.*(CLOSE|PRICE|PRC|RET|LAST|VALUE))[\^\d]*[A-Z][A-Z\d.=/_-]{1,11}")
_COLUMNS = ["ticker", "kind", "date"]


def _texts(values: Any, kind: str = UNNAMED) -> list[str]:
    """Each date in ISO 8601. They are read together, so that all have one spelling."""
    every = pd.Index(list(values) if pd.api.types.is_list_like(values) else [values], dtype=object)
    given = every.unique()
    argument = option("events") + f" of kind {kind!r}" * (kind != UNNAMED)
    if given.hasnans:
        raise ValueError(f"{argument} has {every.isna().sum():,} missing dates; drop or mend them.")
    try:  # One by one, for offsets change with the seasons.
        if all(isinstance(each, date | np.datetime64) or _ISO.match(str(each)) for each in given):
            texts = [iso_text(pd.Timestamp(str(each))) for each in given]
        elif all(map(is_date, given)):
            texts = read_moments(pd.Series(given).rename_axis("position"), []).tolist()
        elif (dates := dates_of(pd.Index(given.tolist(), name="date"), argument)) is not None:
            texts = [*map(iso_text, as_times(dates))]
        else:
            raise ValueError(f"got {given[:3].tolist()}.")
    except ValueError as error:
        cause = f"{error.cause}." if isinstance(error, AmbiguousDatesError) else error
        raise ValueError(f"{argument} must be dates, such as '2024-01-31'; {cause}") from None
    return [texts[at] for at in given.get_indexer(every)]


def _table(events: Any, assets: Collection[Hashable]) -> pd.DataFrame | None:
    """A frame, or a Series by date, as the columns ticker, kind and date."""
    is_by_date = isinstance(getattr(events, "index", None), DATED)
    if isinstance(events, pd.Series) and is_by_date and not holds_dates(events):
        is_indicator = events.isin([0, 1]).all()
        events = (
            events[events.astype(bool)].to_frame()[[]] if is_indicator else events.to_frame("kind")
        )
        events = events.select_dtypes(exclude="number")
    if not isinstance(events, pd.DataFrame):
        return None
    if any(events.index.names) or is_by_date:
        events = events.reset_index(
            names=[name or "date" for name in events.index.names], allow_duplicates=True
        )
    events = events.rename(columns=str).reset_index(drop=True)
    events = events.loc[:, ~events.columns.duplicated(keep="last")]
    found = event_columns(events, notes := list[Note](), assets)
    table = pd.DataFrame({"date": _texts(events[found["date"]])}, dtype=object)
    if "time" in found:
        table["date"] = _texts(with_times(table["date"], events[found["time"]].astype(str)))
    for role, blank in (("ticker", ""), ("kind", UNNAMED)):
        cells = events[found[role]] if role in found else [blank] * len(table)
        table[role] = [blank if pd.isna(each) else str(each).strip() or blank for each in cells]
    table = indicated(table, events.drop(columns=list(found.values())), notes)
    for note in notes:
        warn(note, stacklevel=3)
    return table[_COLUMNS]


def indicated(table: pd.DataFrame, others: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """The events of a table that has a row for every day, and marks them with 1 in `others`.

    Several such columns are kinds. Any other table is given back as it is.
    """
    cells = others.astype(str).apply(lambda each: each.str.lower().map(_FLAGS))
    flags = cells.loc[:, cells.notna().all()] if len(others.columns) else others
    if flags.empty or flags.to_numpy().mean() > 0.5:
        return table
    days = pd.to_datetime(table["date"].str[:10]).groupby(table["ticker"].to_numpy()).diff().abs()
    if not days.median() <= pd.Timedelta(days=3):  # so the flag only says something of each event
        return table
    notes[:] = [note for note in notes if note.facts.get("column") not in flags]
    notes.append(Note("indicators", f"Took the days with a 1 in {', '.join(map(repr, flags))}."))
    if flags.shape[1] == 1:
        return table[flags.to_numpy(bool)[:, 0]]
    return pd.concat([table[flags[kind].to_numpy(bool)].assign(kind=kind) for kind in flags])


def with_times(dates: pd.Series, times: pd.Series) -> pd.Series:
    """Dates as text, at their times of day. Words such as "after close" change nothing."""
    days = dates.str.removesuffix("T00:00:00")
    is_timed = times.isin([*filter(is_time, times.unique())]) & ~days.str.contains(":")
    return days.mask(is_timed, days + " " + times)


def _by_kind(table: pd.DataFrame) -> Events:
    return {str(kind): sorted(set(dates)) for kind, dates in table.groupby("kind")["date"]}


def events_table(events: Any, assets: Collection[Hashable] = ()) -> pd.DataFrame:
    """The columns ticker, kind and date, as text. The `assets` help to tell a column of tickers."""
    events = as_pandas(events)
    if (table := _table(events, assets)) is None:
        table = _lists(events, assets)
    # A list under an asset's name, as in {"AAPL": dates}, is of that asset alone.
    is_own = (table["ticker"] == "") & table["kind"].map(folded).isin([*map(folded, assets)])
    tickers = table["ticker"].mask(is_own, table["kind"])
    return table.assign(ticker=tickers, kind=table["kind"].mask(is_own, UNNAMED))


def _lists(events: Any, assets: Collection[Hashable]) -> pd.DataFrame:
    parts = [pd.DataFrame(columns=_COLUMNS, dtype=object)]
    for kind, dates in (events if isinstance(events, Mapping) else {UNNAMED: events}).items():
        if (table := _table(dates, assets)) is None:
            table = pd.DataFrame({"date": _texts(dates, str(kind)), "ticker": ""}, dtype=object)
        parts.append(table.assign(kind=str(kind)))
    return pd.concat(parts, ignore_index=True)


def events_by_asset(
    events: Any, assets: Iterable[Hashable]
) -> dict[Hashable, tuple[Events, Events]]:
    """For each asset, its own events and those of all assets, which are the rows without a ticker.

    It warns of assets that have none of their own where others do.
    """
    assets = list(assets)
    table = events_table(events, assets)
    tickers = table["ticker"].map(folded)
    shared, groups = _by_kind(table[tickers == ""]), table.groupby(tickers.to_numpy()).indices
    own = {asset: groups.get(folded(asset)) for asset in assets}
    if groups.keys() - {""} and (lacking := [str(n) for n, rows in own.items() if rows is None]):
        text = f"{option('events')} has no dates for {', '.join(lacking)}."
        if len(lacking) == len(assets) and not shared:
            some = ", ".join(list(groups)[:5])
            raise ValueError(f"{text} Name the series as its tickers do, such as {some}.")
        warn(Note("no_events", text, DataWarning, facts={"assets": lacking}), stacklevel=3)
    return {n: ({} if at is None else _by_kind(table.iloc[at]), shared) for n, at in own.items()}


def merged(*each: Events) -> Events:
    """The dates of all of these, by kind."""
    kinds = dict.fromkeys(kind for events in each for kind in events)
    return {kind: sorted({x for events in each for x in events.get(kind, ())}) for kind in kinds}


def other_ticker(tickers: Collection[str], names: Iterable[str]) -> list[Note]:
    """A doubt, if a series with one of these `names` takes the events of another ticker."""
    own = [name for name in names if _TICKER.fullmatch(name)]
    parts = {folded(part) for name in own for part in (name, *re.split(r"[\W_]", name))}
    text = "The events are all of {}, and were used for {}. Check that it is the same asset."
    return [
        Note("events_of_others", text.format(ticker, own[0]), DataWarning, own[0])
        for ticker in tickers
        if own and parts.isdisjoint(map(folded, (ticker, *re.split(r"[\W_]", ticker)[:1])))
    ]


def read_events(events: Any, name: str) -> Events:
    """The events of the series with this name. A frame with one ticker is taken to be of it."""
    events = as_pandas(events)
    each = events if isinstance(events, Mapping) else {UNNAMED: events}
    others = [str(kind) for kind in each if folded(kind) != folded(name)]
    if 0 < len(others) < len(each):
        text = (
            f"{option('events')} has a list for {name}, and took {', '.join(others)} as further "
            "kinds of its events. If those are other assets, give its own list alone."
        )
        warn(Note("events_of_others", text, DataWarning, facts={"kinds": others}), stacklevel=3)
    if not any(isinstance(dates, pd.Series | pd.DataFrame) for dates in each.values()):
        return {str(kind): sorted(set(_texts(dates, str(kind)))) for kind, dates in each.items()}
    table = events_table(events, [name])
    if len(tickers := set(table["ticker"]) - {""}) < 2:
        for note in other_ticker(tickers, [name]):
            warn(note, stacklevel=3)
        return _by_kind(table)
    return merged(*events_by_asset(table, [name])[name])


def read_event_factors(factors: Any, events: Events) -> dict[str, list[float | None]]:
    """By kind, the given factors of the day and of the next; None for one to be estimated."""
    if isinstance(factors, pd.DataFrame):
        factors = dict(zip(factors.index, factors.to_numpy().tolist(), strict=True))
    if not isinstance(factors, Mapping):
        if len(events) > 1:
            raise ValueError(f"event_factors must be a dict by kind, for {list(events)}.")
        factors = {next(iter(events), UNNAMED): factors}
    found = {}
    for kind, given in factors.items():
        if events and str(kind) not in events:
            raise ValueError(
                f"event_factors names {kind!r}, but the kinds of events are {list(events)}. To "
                "give its dates later, list that kind with none."
            )
        pair = list(given) if pd.api.types.is_list_like(given) else [given, None]
        if len(pair) != 2:
            raise ValueError(
                f"The factor of {kind!r} must be a number for its day, or a pair for its day and "
                f"the next; got {given!r}."
            )
        name = f"The factor of {kind!r}"
        found[str(kind)] = [x if x is None else real_number(name, x, 1e-3, 1e3) for x in pair]
    return found


def event_options(events: Events, factors: Any) -> dict[str, Any]:
    """The options of one of several assets, given `factors` by kind that are meant for all."""
    if isinstance(factors, Mapping | pd.DataFrame):
        given = read_event_factors(factors, {})
        events, factors = {kind: [] for kind in given} | events, given
    return {"events": events, "event_factors": factors} if events else {}
