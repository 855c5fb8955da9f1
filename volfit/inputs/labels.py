"""The times that an index spells, in whatever form and level, and the order that they give."""

import re
import warnings
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volfit.inputs.calendar import DATED, label_text
from volfit.inputs.date_codes import decode_numbers, join_clock, join_parts
from volfit.inputs.dates import AmbiguousDatesError, is_date, is_time, read_dates
from volfit.inputs.time_words import DATE, TIME, mentions, part_named
from volfit.output.notes import DataWarning, Note, warn

_ANY_DAY = pd.Timestamp("1970-01-05")


class Levels(NamedTuple):
    """An index taken apart: its times, and the levels that tell several series apart."""

    dates: pd.Index | None
    keys: list[int]


def dates_of(labels: pd.Index, argument: str, like: pd.Index | None = None) -> pd.Index | None:
    """The labels of one series as dates or periods, or None if they do not spell time.

    A few labels may not show how they are to be read; those of a sample, `like`, then do.
    """
    if isinstance(labels, DATED):
        return labels
    if isinstance(labels, pd.RangeIndex) and labels.name is None and labels.step > 0:
        return None
    if like is not None and len(labels) and _shape(like) == _shape(labels):
        both = like[-1000:].append(labels).set_names(like.names).unique()
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):
            if (dates := dates_of(both, argument)) is not None:
                return dates[both.get_indexer(labels)]
    dates, keys = read_levels(labels, argument)
    if keys:
        name = labels.names[keys[0]] or keys[0]
        first, second = labels.get_level_values(keys[0]).unique()[:2].tolist()
        raise ValueError(
            f"{argument} holds several series, one for each value of the index level {name!r} "
            f"({first!r}, {second!r}). Choose one with .xs({first!r}, level={name!r}), or fit each "
            f"with volfit.fit_many. If the rows are one series, use .droplevel({name!r}), "
            "or name the level 'hour' or 'time' if that is what it holds."
        )
    return dates


def _shape(labels: pd.Index) -> tuple[int, str]:
    return labels.nlevels, re.sub(r"\w+", "0", str(labels[:1].tolist()))


def read_levels(labels: pd.Index, argument: str) -> Levels:
    """Find the times among the levels of an index, and the levels that name a series."""
    if not len(labels):
        return Levels(None, [])
    if labels.nlevels == 1 and isinstance(labels[0], tuple):
        with suppress(TypeError, ValueError):
            return Levels(read_levels(pd.MultiIndex.from_tuples(labels), argument).dates, [])
    levels = [labels.get_level_values(n) for n in range(labels.nlevels)]
    if len(levels) == 1:
        return Levels(_level_dates(levels[0], argument, alone=True), [])
    names = [str(name or "") for name in labels.names]
    columns = [pd.Series(level) for level in levels]
    dated = {
        n: dates
        for n, level in enumerate(levels)
        if (dates := _level_dates(level, argument, alone=False)) is not None
    }
    # Of several, such as a month and a day or an origin and a target, the finest and last.
    finest = max(reversed(dated), key=lambda n: dated[n].nunique(), default=None)
    dates, used = (None, []) if finest is None else (dated[finest], list(dated))
    if dates is None or not dates.is_unique:
        joined = join_parts(names, columns)
        if joined and (dates is None or joined[0].nunique() > dates.nunique()):
            dates, used = _read(joined[0], labels, argument), used + joined[1]
    if isinstance(dates, pd.DatetimeIndex) and not dates.is_unique:
        rest = [n for n in range(len(levels)) if n not in used]
        days = pd.Series(dates.tz_localize(None).astype(str), dtype=object)
        texts, clock = join_clock(days, [names[n] for n in rest], [columns[n] for n in rest])
        if clock:
            dates, used = _read(texts, labels, argument), used + [rest[n] for n in clock]
    counts = [level.nunique() for level in levels]
    if dates is None:  # the level with the most values counts the steps
        used = [max(reversed(range(len(levels))), key=counts.__getitem__)]
    keys = [
        n
        for n, name in enumerate(names)
        if n not in used and 1 < counts[n] < len(labels)
        if not (part_named(name) or mentions(name, DATE))
    ]
    return Levels(dates, keys)


def _level_dates(level: pd.Index, argument: str, alone: bool) -> pd.Index | None:
    if isinstance(level, pd.CategoricalIndex):
        level = pd.Index(np.asarray(level), name=level.name)
    if isinstance(level, pd.IntervalIndex):
        level = level.right
    if isinstance(level.dtype, pd.ArrowDtype) and level.dtype.type is pd.Timestamp:
        arrow = level.dtype.pyarrow_dtype
        kind = pd.DatetimeTZDtype(arrow.unit, arrow.tz) if arrow.tz else f"datetime64[{arrow.unit}]"
        level = level.astype(kind)
    if isinstance(level, DATED):
        return level
    if isinstance(level, pd.TimedeltaIndex):
        return _ANY_DAY + level if alone or level.max().days else None
    if pd.api.types.is_any_real_numeric_dtype(level):
        return _coded_dates(pd.Series(level, dtype=float), level, argument, alone)
    spelled = [x.decode("latin1") if isinstance(x, bytes) else str(x) for x in level.tolist()]
    texts = pd.Series(spelled, dtype=object)
    some = texts.iloc[:: len(texts) // 20 + 1]
    if some.map(is_date).mean() > 0.5:
        return _read(texts, level, argument)
    if some.map(is_time).mean() > 0.5:
        return _read(f"{_ANY_DAY:%Y-%m-%d} " + texts, level, argument) if alone else None
    if pd.to_numeric(some, errors="coerce").notna().mean() > 0.5:
        return _coded_dates(pd.to_numeric(texts, errors="coerce"), level, argument, alone)
    if some.nunique() > 1 and some.str.contains(r"(?<!\d)(?:19|20)\d\d|\d[-/.]\d+[-/.]\d").all():
        _warn_of_order(level, argument, "look like dates, but their spelling is not known")
    return None


def _coded_dates(values: pd.Series, level: pd.Index, argument: str, alone: bool) -> pd.Index | None:
    name = str(level.name or "")
    named = part_named(name) == "year" or mentions(name, DATE - TIME)
    # Rows are not numbered with text, so "1990" needs no name to be a year.
    named |= level.inferred_type == "string" and values.between(1500, 2200).all()
    counts_up = values.is_monotonic_increasing and values.diff().median() == 1
    if (counts_up and values.min() < 1500) or (decoded := decode_numbers(values)) is None:
        return None
    if decoded.evident or (named and (decoded.texts != "").all()):
        return _read(decoded.texts, level, argument)
    # Sorting a frame leaves its row numbers in any order, so these are no ground to move rows.
    if alone and (decoded.texts != "").all() and not (values.diff().iloc[1:] > 0).all():
        _warn_of_order(level, argument, f"may be {decoded.coding}, and do not rise")
    return None


def _warn_of_order(labels: pd.Index, argument: str, doubt: str) -> None:
    text = (
        f"The labels of {argument}, such as {labels[:1].tolist()[0]!r}, {doubt}. The rows are "
        "taken as oldest first. Convert dates with pandas.to_datetime, or drop other labels with "
        "reset_index(drop=True)."
    )
    warn(Note("order_of_rows", text, DataWarning), stacklevel=2)


def _read(texts: pd.Series, labels: pd.Index, argument: str) -> pd.DatetimeIndex:
    # Stacked series repeat their dates, which need reading only once.
    distinct = texts.drop_duplicates().rename_axis("row")
    try:
        dates = pd.DatetimeIndex(read_dates(distinct, None, []), name=labels.name)
    except AmbiguousDatesError as error:
        raise ValueError(
            f"The dates of {argument} cannot be read at {error.cause}. Convert them with "
            "pandas.to_datetime(labels, format=...)."
        ) from None
    dates = dates[pd.Index(distinct).get_indexer(texts)]
    if dates.hasnans:
        raise ValueError(
            f"The labels of {argument} are dates, but {labels[dates.isna()].tolist()[0]!r} is "
            "not one; drop or mend that row."
        )
    return dates


def time_order(dates: pd.Index | None, argument: str) -> slice | None:
    """The slice that puts the rows oldest first, or None if they are; refuse any other order."""
    if dates is None or (dates.is_monotonic_increasing and dates.is_unique):
        return None
    if dates.hasnans:
        raise ValueError(f"Some dates of {argument} are missing (NaT); drop or mend those rows.")
    if not dates.is_unique:
        repeated = dates[dates.duplicated()]
        remedy = (
            "Keep one row a date, as with series[~series.index.duplicated()]."
            if 5 * len(repeated) < len(dates)
            else "If several series are stacked, put their names in a level of the index and use "
            "volfit.fit_many. If it is one series, give each row its full date and time."
        )
        raise ValueError(
            f"{argument} has {len(repeated)} repeated dates, the first {label_text(repeated[0])}. "
            + remedy
        )
    if dates.is_monotonic_decreasing:
        return slice(None, None, -1)
    first = dates[1:][dates[1:] < dates[:-1]][0]
    raise ValueError(
        f"The dates of {argument} are not in order, first at {label_text(first)}. Sort the prices "
        "by date before you take returns: with sort_index(), after pandas.to_datetime for text."
    )


def oldest_first(data: Any, argument: str) -> Any:
    """A Series or frame in the order of its dates, if it has any; other data as they are."""
    if not isinstance(data, pd.Series | pd.DataFrame):
        return data
    rows = time_order(dates_of(data.index, argument), argument)
    return data if rows is None else data.iloc[rows]
