"""Which columns of a table of events hold the date, the time, the ticker and the kind."""

import re
from collections.abc import Callable, Collection, Hashable, Mapping
from datetime import date
from typing import Any

import pandas as pd

from volfit.inputs.dates import is_date, is_time
from volfit.inputs.time_words import DATE, TIME, mentions, terms, words
from volfit.output.notes import DataWarning, Note
from volfit.output.wording import either

ROLES = ("date", "time", "ticker", "kind")
_TICKER = terms("ticker tickers symbol symbole símbolo simbolo kürzel tic ric asset 代码 銘柄")
_KIND = terms("kind event events type category ereignis typ art événement evento tipo 事件")
#: Of several dates in a row, that of the news and not that of the period which it is about.
_NEWS = terms("report reported announcement announced earnings release decision event rdq anndats")
_PERIOD = terms("fiscal period quarter ending updated")
_TIMING = terms("before after pre post bmo amc dmh premarket postmarket aftermarket")


def folded(ticker: Hashable) -> str:
    """A ticker without its case and marks, since BRK.B is also written BRK-B."""
    return re.sub(r"[\W_]", "", str(ticker)).upper()


def holds_dates(cells: pd.Series) -> bool:
    """Whether most of the filled cells are dates, or are spelled like them."""
    return _share(cells, lambda cell: isinstance(cell, date) or is_date(cell)) > 0.5


def _share(cells: pd.Series, holds: Callable[[Any], object]) -> float:
    """Of some of the filled cells, the share for which it holds."""
    filled = cells[cells.notna() & (cells.astype(str) != "")].astype(object)
    some = filled.iloc[:: len(filled) // 50 + 1]
    return sum(bool(holds(cell)) for cell in some) / max(len(some), 1)


def event_columns(
    frame: pd.DataFrame,
    notes: list[Note],
    assets: Collection[Hashable] = (),
    given: Mapping[str, str | None] | None = None,
) -> dict[str, str]:
    """The heading of each role that the frame has. The notes name every other column.

    A column that names one of the `assets` holds tickers, whatever its heading.
    """
    given, wanted = given or {}, set(map(folded, assets))
    found = {role: name for role, name in given.items() if name is not None}

    def take(role: str, candidates: list[str]) -> None:
        if role not in given and (free := [n for n in candidates if n not in found.values()]):
            found[role] = free[0]

    if "date" not in found:
        found["date"] = _date_column(frame)
    names = [name for name in frame if name not in found.values() and not holds_dates(frame[name])]
    take("time", [n for n in names if _share(frame[n], lambda cell: is_time(str(cell))) > 0.2])
    naming = [n for n in names if not wanted.isdisjoint(map(folded, frame[n].dropna().unique()))]
    headed = [name for name in names if mentions(name, _TICKER) and not mentions(name, _KIND)]
    take("ticker", [name for name in headed if name in naming] + naming + headed)
    kinds = [name for name in names if words(name) and _KIND.issuperset(words(name))]
    # A title for each event, such as "Q3 2024 call", is no kind: each factor would rest on one day.
    take("kind", [name for name in kinds if frame[name].nunique() <= max(len(frame) / 2, 4)])
    notes += [_unused(name, frame[name]) for name in frame if name not in found.values()]
    return found


def _date_column(frame: pd.DataFrame) -> str:
    found = [name for name in frame if holds_dates(frame[name])]
    found = found or [name for name in frame if mentions(name, DATE - TIME)]
    if not found:
        raise ValueError(
            f"The events need a column of dates, and may have ticker and kind; got {list(frame)}."
        )
    found = [name for name in found if not mentions(name, _PERIOD)] or found
    news = [name for name in found if mentions(name, _NEWS)]
    plain = [name for name in found if words(name) and DATE.issuperset(words(name))]
    if len(found := news or plain or found) > 1:
        flag = f"choose one, as in --events-columns date={found[-1]!r}"
        raise ValueError(
            f"The events' columns {', '.join(map(repr, found))} all hold dates; "
            f"{either('keep only that of the events', flag)}."
        )
    return found[0]


def _unused(name: str, cells: pd.Series) -> Note:
    """A column whose few words sort the rows into groups may be their ticker or kind."""
    if _share(cells, lambda cell: mentions(str(cell), _TIMING)) > 0.5:
        said = f"The events' column {name!r} is not needed, as the next day has a factor too."
        return Note("unused_column", said, facts={"column": name})
    is_text = _share(
        cells, lambda cell: re.search(r"[^\W\d_]{2}", str(cell))
    ) > 0.5 and not holds_dates(cells)
    said = f"Did not use the events' column {name!r}."
    if not (is_text and 1 < cells[cells != ""].nunique() <= len(cells) / 4):
        return Note("unused_column", said, facts={"column": name})
    remedy = either("call it ticker or kind", f"add --events-columns ticker={name!r} or kind=...")
    said += f" If it tells assets or kinds of event apart, {remedy}."
    return Note("unused_groups", said, DataWarning, facts={"column": name})
