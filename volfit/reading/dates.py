"""Dates as people write them. Each is respelled as ISO 8601 for pandas to check and convert."""

import datetime
import re
from typing import NamedTuple

import pandas as pd

from volfit.reading.table import Cell, quoted
from volfit.reading.vocabulary import month_number

_WORD = r"[^\W\d_]{3,12}"
_GAP = r"(?:[-/., ]{1,3}| de )"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?P<zone>Z|[A-Z]{2,5})? ?(?P<offset>[+-]\d\d(?::?\d\d)?)?"
)
_SPELLINGS = [
    re.compile(rf"(?:{_WORD}\.?,? )??{day}(?:(?:T|,? +|:){_CLOCK})?")  # weekday, day, time
    for day in (
        r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)[日.]?",
        rf"(?P<first>\d\d?)[-/.] ?(?P<next>\d\d?)[-/.] ?{_YEAR}",
        rf"{_DAY}{_GAP}?(?P<month>{_WORD}){_GAP}?{_YEAR}",
        rf"(?P<month>{_WORD}){_GAP}{_DAY}{_GAP}{_YEAR}",
        rf"(?P<year>\d{{4}}){_GAP}(?P<month>{_WORD}){_GAP}{_DAY}",
        r"(?P<year>\d{4})[-/M](?P<month>\d\d)",
        rf"(?P<month>{_WORD}|\d\d(?=/)){_GAP}(?P<year>\d{{4}})",
    )
]
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[T ]+(\d\d):?(\d\d):?(\d\d)?(Z?)")
_TIME = re.compile(_CLOCK)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?", re.ASCII)


class _Written(NamedTuple):
    """A date's parts. If `open_order`, month and day are merely the first and second number."""

    year: str
    month: int
    day: int
    open_order: bool
    clock: str
    offset: int | None  # minutes east of UTC


def is_date(cell: Cell) -> bool:
    """Whether the cell is spelled like a date; plain numbers are not."""
    return isinstance(cell, str) and _split(cell) is not None


def is_time(cell: Cell) -> bool:
    """Whether the cell is spelled like a time of day."""
    return isinstance(cell, str) and _TIME.fullmatch(cell) is not None


def read_dates(texts: pd.Series, dayfirst: bool | None, notes: list[str]) -> pd.Series:
    """The dates by line, NaT where a cell is not one."""
    # The commonest spelling needs no respelling, which is most of the time that a file takes.
    if dayfirst is None and all(map(_ISO.fullmatch, texts)):
        return pd.to_datetime(texts, format="ISO8601", errors="coerce")
    parts = {line: written for line, text in texts.items() if (written := _split(text))}
    unsettled = {line: written for line, written in parts.items() if written.open_order}
    if unsettled:
        dayfirst = _day_comes_first(unsettled, texts) if dayfirst is None else dayfirst
        notes.append(f"Read the dates with the {'day' if dayfirst else 'month'} first.")
    elif dayfirst is not None:
        notes.append("The dates show their own order of day and month, so dayfirst was not needed.")

    iso = pd.Series(
        {line: _iso(written, dayfirst) for line, written in parts.items()}, dtype=object
    )
    dates = pd.to_datetime(iso, format="ISO8601", errors="coerce")
    if any(len(written.year) == 2 for written in parts.values()):
        _check_short_years(dates.dropna(), texts, notes)
    offsets = pd.Series({line: written.offset for line, written in parts.items()}, dtype=float)
    return _apply_offsets(dates, offsets, notes).reindex(texts.index)


def read_formatted_dates(texts: pd.Series, date_format: str) -> pd.Series:
    """The dates by line under a `strptime` format, NaT where a cell does not fit it."""
    try:
        zoned = "%z" in date_format.lower()
        return pd.to_datetime(texts, format=date_format, errors="coerce", utc=zoned)
    except (ValueError, re.error):
        raise ValueError(f"date_format={date_format!r} is not a strptime format.") from None


def _split(text: str) -> _Written | None:
    text = " ".join(text.split())
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}{}".format(*compact.groups("00"))
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            found = match.groupdict()
            name = found.get("month") or found["first"]
            month = int(name) if name.isdecimal() else month_number(name)
            if month is not None:
                day = int(found.get("day") or found.get("next") or 1)
                return _Written(found["year"], month, day, "first" in found, *_clock(found))
    return None


def _clock(found: dict[str, str]) -> tuple[str, int | None]:
    hour = int(found["hour"] or 0)
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "pm")
    clock = f"{hour:02}:{found['minute'] or '00'}:{(found['second'] or '00').replace(',', '.')}"
    if offset := (found["offset"] or "").replace(":", ""):
        return clock, int(offset[:3]) * 60 + int(offset[0] + (offset[3:] or "0"))
    # Other abbreviations, such as CST, stand for several zones; those times stay as written.
    return clock, 0 if found["zone"] in ("Z", "UTC", "GMT") else None


def _day_comes_first(parts: dict[int, _Written], texts: pd.Series) -> bool:
    day_first = [line for line, written in parts.items() if written.month > 12 >= written.day]
    month_first = [line for line, written in parts.items() if written.day > 12 >= written.month]
    if bool(day_first) != bool(month_first):
        return bool(day_first)
    if day_first:
        one, other = day_first[0], month_first[0]
        cause = (
            f"line {one}: {quoted(texts[one])} has the day first, but {quoted(texts[other])} on "
            f"line {other} has the month first"
        )
    else:
        line = next((n for n, written in parts.items() if written.day != written.month), min(parts))
        cause = f"line {line}: {quoted(texts[line])} may have the day or the month first"
    raise ValueError(f"{cause}; pass dayfirst=True or dayfirst=False.")


def _iso(written: _Written, dayfirst: bool | None) -> str:
    year, month, day = int(written.year), written.month, written.day
    if written.open_order and dayfirst:
        month, day = day, month
    if len(written.year) == 2:  # prices lie in the past
        this_year = datetime.date.today().year
        year = this_year - (this_year - year) % 100
    return f"{year:04}-{month:02}-{day:02}T{written.clock}"


def _check_short_years(dates: pd.Series, texts: pd.Series, notes: list[str]) -> None:
    """If 24/01/31 is read with the wrong year, the dates turn back or leap by years."""
    if dates.empty:
        return
    steps = dates.diff().dt.total_seconds()
    steps *= 1 if steps.median() >= 0 else -1
    against = steps.dropna() if steps.median() >= 365 * 86_400 else steps[steps < 0]
    if len(against):
        line = against.index[0]
        raise ValueError(
            f"line {line}: {quoted(texts[line])} does not follow on if its last two digits are "
            "the year; give the spelling, such as date_format='%y/%m/%d'."
        )
    notes.append(f"Read the two-digit years as {dates.min().year} to {dates.max().year}.")


def _apply_offsets(dates: pd.Series, offsets: pd.Series, notes: list[str]) -> pd.Series:
    if offsets.isna().all():
        return dates
    # In UTC, midnight in Tokyo would fall on the day before the one that was traded.
    if dates.dropna().dt.normalize().is_unique:
        notes.append("There is one row a day, so kept the local dates and left out the offsets.")
        return dates
    notes.append("Converted the times to UTC.")
    return (dates - pd.to_timedelta(offsets, unit="min")).dt.tz_localize("UTC")
