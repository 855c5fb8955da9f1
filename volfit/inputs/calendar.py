"""Labels: telling dates from other labels, and the dates that follow a sample."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd


def label_text(label: Any) -> str:
    """A label as people write it: a date without its midnight."""
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return f"{label:%Y-%m-%d}"
    return str(label)


def _parsed(labels: pd.Index, spelling: str | None = None) -> pd.DatetimeIndex | None:
    for utc in (False, True):  # offsets that change with the season have no one zone
        with suppress(TypeError, ValueError):
            return pd.DatetimeIndex(pd.to_datetime(labels, format=spelling, utc=utc))
    return None


def _spellings(label: str) -> list[str]:
    """The formats that a date written like this may have."""
    if re.match(r"\d{4}([-/])\d\d\1\d\d|(1[6-9]|2[01])\d{6}$", label):
        return ["ISO8601"]
    if match := re.fullmatch(r"\d\d?([-/.])\d\d?\1\d{4}( \d\d?:\d\d)?(:\d\d)?", label):
        mark, time = match[1], " %H:%M" * bool(match[2]) + ":%S" * bool(match[3])
        return [f"%d{mark}%m{mark}%Y{time}", f"%m{mark}%d{mark}%Y{time}"]
    return ["%b %d, %Y", "%d %b %Y", "%d-%b-%Y"] if re.search(r"[a-z].*\d{4}$", label) else []


def as_dates(labels: pd.Index) -> pd.Index | None:
    """The labels as dates or periods, if they are those or a usual spelling of them."""
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        return labels
    if labels.inferred_type in ("date", "datetime", "datetime64"):
        return _parsed(labels)
    if labels.inferred_type not in ("string", "integer") or isinstance(labels, pd.RangeIndex):
        return None
    readings = (_parsed(labels.astype(str), spelling) for spelling in _spellings(str(labels[0])))
    found = [dates for dates in readings if dates is not None]
    if len(found) > 1 and not found[0].equals(found[1]):
        raise ValueError(
            f"Dates such as {labels[-1]!r} may have the day or the month first. Convert them with "
            "pandas.to_datetime(labels, dayfirst=...)."
        )
    return found[0] if found else None


def _frequency(dates: pd.DatetimeIndex) -> Any:
    if dates.freq is not None or len(dates) < 10:
        return dates.freq
    recent = dates[-260:]
    if inferred := pd.DatetimeIndex(recent, freq="infer").freq:
        return inferred
    days = np.diff(recent.tz_localize(None).normalize()) / np.timedelta64(1, "D")
    if days.min() < 1 or np.median(days) > 1:
        return None
    # Daily with gaps: trade goes on over the days of the week that are usually there.
    counts = np.bincount(recent.day_of_week, minlength=7)
    open_days = counts > counts.max() / 4
    if open_days.tolist() == [True] * 5 + [False] * 2:
        return "B"
    return pd.offsets.CustomBusinessDay(weekmask=open_days.astype(int).tolist())


def following_dates(labels: pd.Index, steps: int) -> pd.Index | None:
    """The dates after the last label, or None if the calendar cannot be told."""
    if isinstance(labels, pd.PeriodIndex) and labels.freqstr != "D":
        return pd.period_range(labels[-1] + 1, periods=steps, name=labels.name)
    if isinstance(labels, pd.PeriodIndex):
        dates = following_dates(labels.to_timestamp(), steps)
        return None if dates is None else dates.to_period("D")
    if not isinstance(labels, pd.DatetimeIndex) or (frequency := _frequency(labels)) is None:
        return None
    first = labels[-1] + pd.tseries.frequencies.to_offset(frequency)
    try:
        return pd.date_range(first, periods=steps, freq=frequency, name=labels.name)
    except (OverflowError, ValueError):  # past the last date that pandas can hold
        return None


def continued_labels(old: pd.Index, new: pd.Index | None, count: int) -> pd.Index:
    """The labels of a sample followed by `count` more, which are made up if `new` is None."""
    counted = pd.api.types.is_integer_dtype(old)
    if new is None:
        new = (
            pd.RangeIndex(old[-1] + 1, old[-1] + 1 + count)
            if counted
            else following_dates(old, count)
        )
        if new is None:
            raise ValueError("The sample's calendar cannot be told; give the new data as a Series.")
    if (
        as_dates(old) is not None
        or as_dates(new) is not None
        or (counted and old.is_monotonic_increasing)
    ):
        try:
            follows = bool(new[0] > old[-1])
        except (TypeError, ValueError):
            raise ValueError(
                f"The new data's labels ({new.dtype}) are not of the sample's kind ({old.dtype}). "
                "Give them the same kind of index, or pass an array."
            ) from None
        if not follows:
            raise ValueError(
                f"The new data must follow the sample, which ends at {label_text(old[-1])}, but "
                f"they start at {label_text(new[0])}. Pass only the later rows."
            )
    if isinstance(old, pd.DatetimeIndex) and old.tz is not None:
        new = new.tz_convert(old.tz)
    return old.append(new).rename(old.name)
