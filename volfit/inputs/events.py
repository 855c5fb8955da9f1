"""Dates that are known in advance, from any way that users hold them to plain text by kind."""

from collections.abc import Hashable, Iterable, Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from volfit.inputs.arguments import real_number
from volfit.inputs.calendar import as_times
from volfit.inputs.frames import as_pandas
from volfit.inputs.labels import dates_of
from volfit.output.notes import DataWarning, Note, warn
from volfit.output.wording import option

#: By kind, the dates or times in ISO 8601. A model keeps them so, as one of its options.
Events = dict[str, list[str]]
#: The kind of dates that are given without one.
UNNAMED = "event"
_HEADINGS = {
    "ticker": ("ticker", "symbol", "asset"),
    "kind": ("kind", "event", "type", "event type", "category"),
    "date": ("date", "datetime", "timestamp", "time"),
}


def _texts(values: Any, kind: str = UNNAMED) -> list[str]:
    """Each date in ISO 8601. They are read together, so that all have one spelling."""
    every = pd.Index(list(values) if pd.api.types.is_list_like(values) else [values])
    given = every.unique()
    argument = option("events") + f" of kind {kind!r}" * (kind != UNNAMED)
    if given.hasnans:
        raise ValueError(f"{argument} has {every.isna().sum():,} missing dates; drop or mend them.")
    try:  # One by one, for offsets change with the seasons.
        is_plain = all(isinstance(each, date | np.datetime64) or each[4] == "-" for each in given)
        moments = [pd.Timestamp(each) for each in given] if is_plain else None
    except (TypeError, ValueError, IndexError):
        moments = None
    if moments is None:
        if (dates := dates_of(given, argument)) is None:
            raise ValueError(
                f"{argument} must be dates, such as '2024-01-31'; got {given[:3].tolist()}."
            )
        moments = list(as_times(dates))
    texts = [each.isoformat().removesuffix("T00:00:00") for each in moments]
    return [texts[at] for at in given.get_indexer(every)]


def _table(events: Any) -> pd.DataFrame | None:
    """A frame, or a Series by date, as the columns ticker, kind and date."""
    if isinstance(events, pd.Series) and isinstance(events.index, pd.DatetimeIndex):
        if events.isin([0, 1]).all():  # an indicator
            events = pd.DataFrame({"date": events.index[events.astype(bool)]})
        elif pd.api.types.is_string_dtype(events):
            events = pd.DataFrame({"date": events.index, "kind": events.to_numpy()})
    if not isinstance(events, pd.DataFrame):
        return None
    if any(events.index.names) or isinstance(events.index, pd.DatetimeIndex):
        names = [name or "date" for name in events.index.names]
        events = events.reset_index(names=names, allow_duplicates=True)
    headings = [str(each).strip().lower().replace("_", " ") for each in events.columns]
    found = {
        role: events.iloc[:, headings.index(known[0])]
        for role, words in _HEADINGS.items()
        if (known := [word for word in words if word in headings])
    }
    if "date" not in found:
        raise ValueError(
            "A frame of events needs the column date, and may have ticker and kind; got "
            f"{list(events.columns)}."
        )
    if "time" in headings and "date" in headings:
        found["date"] = _with_times(found["date"], events.iloc[:, headings.index("time")])
    table = pd.DataFrame(found).reindex(columns=list(_HEADINGS)).astype(object)
    for role, blank in (("ticker", ""), ("kind", UNNAMED)):
        table[role] = [
            blank if pd.isna(each) else str(each).strip() or blank for each in table[role]
        ]
    return table.assign(date=_texts(table["date"]))


def _with_times(dates: pd.Series, times: pd.Series) -> pd.Series:
    """The dates at their times of day. A word such as "after close" leaves its date as it is."""
    clock = pd.to_datetime(times.astype(str), format="mixed", errors="coerce")
    is_timed = times.astype(str).str.contains(":") & clock.notna()
    if not is_timed.any() or (days := dates_of(pd.Index(dates), option("events"))) is None:
        return dates
    since_midnight = (clock - clock.dt.normalize()).where(is_timed, pd.Timedelta(0))
    return pd.Series(as_times(days) + since_midnight.to_numpy(), dates.index)


def _by_kind(table: pd.DataFrame) -> Events:
    return {str(kind): sorted(set(dates)) for kind, dates in table.groupby("kind")["date"]}


def _frame_of(events: Any) -> pd.DataFrame:
    events = as_pandas(events)
    if (table := _table(events)) is not None:
        return table
    parts = [pd.DataFrame(columns=list(_HEADINGS), dtype=object)]
    for kind, dates in (events if isinstance(events, Mapping) else {UNNAMED: events}).items():
        if (table := _table(dates)) is None:
            table = pd.DataFrame({"date": _texts(dates, str(kind)), "ticker": ""}, dtype=object)
        parts.append(table.assign(kind=str(kind)))
    return pd.concat(parts)


def events_by_asset(
    events: Any, assets: Iterable[Hashable]
) -> dict[Hashable, tuple[Events, Events]]:
    """For each asset, its own events and those of all assets, which are the rows without a ticker.

    It warns of assets that have none of their own where others do.
    """
    table, assets = _frame_of(events), list(assets)
    tickers = table["ticker"].str.upper()
    shared, groups = _by_kind(table[tickers == ""]), table.groupby(tickers.to_numpy()).indices
    own = {asset: groups.get(str(asset).upper()) for asset in assets}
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


def read_events(events: Any, name: str) -> Events:
    """The events of the series with this name. A frame with one ticker is taken to be of it."""
    events = as_pandas(events)
    each = events if isinstance(events, Mapping) else {UNNAMED: events}
    if not any(isinstance(dates, pd.Series | pd.DataFrame) for dates in each.values()):
        return {str(kind): sorted(set(_texts(dates, str(kind)))) for kind, dates in each.items()}
    table = _frame_of(events)
    if len(set(table["ticker"]) - {""}) < 2:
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
