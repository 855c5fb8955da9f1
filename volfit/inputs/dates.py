"""Dates as people write them, in files and in labels.

Each is respelled as ISO 8601 for pandas to check and convert; a week, month, quarter or year stands
for its first day. `date_codes` turns numbers, and dates split into parts, into such text.
"""

import datetime
import re
import unicodedata
from typing import NamedTuple

import pandas as pd

from volfit.inputs.market import Market
from volfit.inputs.time_words import month_number
from volfit.inputs.zones import local_days, zone_of
from volfit.output.notes import Note
from volfit.output.wording import option

_WORD = r"[^\W\d_]{3,12}"
_GAP = r"(?:[-/., ]{1,3}| de )"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?"
_YEAR = r"'?(?P<year>\d{4}|\d\d)"
_LONG_YEAR = r"(?P<year>[12]\d{3})"
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?P<half>[AaPp][Mm])? ?(?P<zone>Z|Uhr|[A-Z]{2,5}|[A-Z][A-Za-z]+/[A-Z][A-Za-z_/]+)?"
    r" ?(?P<offset>[+-]\d\d?(?::?\d\d)?)?"
)
_WEEKDAY = r"(?: ?\(\w{1,9}\)| [^\W\d_]{3,9})??"
_DAYS = (
    r"(?P<year>\d{4})[-/._] ?(?P<month>\d\d?)[-/._] ?(?P<day>\d\d?)\.?(?:/\d{4}-\d\d-\d\d)?",
    rf"{_YEAR} ?[年년] ?(?P<month>\d\d?) ?[月월] ?(?P<day>\d\d?) ?[日일号]?",
    r"(?P<year>[12]\d{3}) (?P<month>[01]?\d) (?P<day>[0-3]?\d)",
    rf"(?P<first>\d\d?)[-/.] ?(?P<next>\d\d?)[-/.] ?{_YEAR}",
    rf"(?P<first>[0-3]?\d) (?P<next>[0-3]?\d) {_LONG_YEAR}",
    rf"{_DAY}{_GAP}?(?P<month>{_WORD}){_GAP}?{_YEAR}(?: ?г\.?)?",
    rf"(?P<month>{_WORD}){_GAP}{_DAY}{_GAP}{_YEAR}",
    rf"(?P<year>\d{{4}}){_GAP}?(?P<month>{_WORD}){_GAP}?{_DAY}",
)
_LONGER = (
    rf"{_LONG_YEAR}(?:[-/:_]|[- ]?[Mm]| ?[年년] ?)(?P<month>\d\d?) ?[月월]?",
    rf"{_LONG_YEAR}{_GAP}?(?P<month>{_WORD})",
    rf"(?P<month>\d\d?)[-/]{_LONG_YEAR}",
    rf"(?P<month>{_WORD})(?:{_GAP}?(?=\d{{4}})|-| ?(?=')){_YEAR}",
    rf"{_LONG_YEAR}[-/: ]?[Qq](?P<quarter>[1-4])",
    rf"(?=[Qq]|\d[Qq])[Qq]?(?P<quarter>[1-4])[Qq]?[-/ ]?{_YEAR}",
    rf"{_LONG_YEAR}[- ]?[HS](?P<semester>[12])",
    rf"{_LONG_YEAR}[- ]?[Ww](?P<week>\d\d?)(?:-?(?P<weekday>[1-7]))?",
    rf"(?:FY ?(?=\d)|(?=\d+ ?[年년])){_LONG_YEAR} ?[年년]?",
)
_SPELLINGS = [
    *(
        re.compile(rf"(?:{_WORD}\.?,? )??{d}{_WEEKDAY}(?:(?:T|,? | at |:|_){_CLOCK})?")
        for d in _DAYS
    ),
    *map(re.compile, _LONGER),
    re.compile(rf"{_WORD} (?P<month>{_WORD}) {_DAY} {_CLOCK} ?{_LONG_YEAR}"),  # C's ctime
]
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[-T_ ](\d\d?):?(\d\d):?(\d\d(?:\.\d+)?)?(.*)")
_TIME = re.compile(rf"(?=\d\d?:){_CLOCK}")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?", re.ASCII)


class AmbiguousDatesError(ValueError):
    """Dates that allow two readings. The `remedy` is in the options of `read_returns`."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"{cause}; {remedy}.")
        self.cause = cause


class _Written(NamedTuple):
    """A date's parts. If `open_order`, month and day are merely the first and second number."""

    year: str
    month: int
    day: int
    open_order: bool
    clock: str
    offset: int | str | None  # minutes east of UTC, or a zone such as US/Eastern


def is_date(cell: object) -> bool:
    """Whether the cell is spelled like a date; plain numbers are not."""
    return isinstance(cell, str) and _split(cell) is not None


def is_time(cell: object) -> bool:
    """Whether the cell is spelled like a time of day."""
    return isinstance(cell, str) and _TIME.fullmatch(cell) is not None


def read_dates(
    texts: pd.Series,
    dayfirst: bool | None,
    notes: list[Note],
    market: Market | None = None,
    are_utc: bool = False,
) -> pd.Series:
    """The dates, NaT where a text is not one. Errors point to a "line", or the index's name."""
    # The commonest spelling needs no respelling, which is most of the time that a file takes.
    if dayfirst is None and all(map(_ISO.fullmatch, texts)):
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce")
        return _on_the_markets_clock(dates, None, notes, market, are_utc)
    dates, offsets = _respelled(texts, dayfirst, notes)
    known = offsets if offsets.notna().any() else None
    return _on_the_markets_clock(dates, known, notes, market, are_utc).reindex(texts.index)


def read_moments(texts: pd.Series, notes: list[Note]) -> pd.Series:
    """Dates or times, past or coming, in ISO 8601 with any offsets. Each text must be one."""
    distinct = texts.drop_duplicates()
    if not distinct.index.is_unique:
        distinct = distinct.set_axis(pd.RangeIndex(1, len(distinct) + 1, name="date"))
    dates, offsets = _respelled(distinct, None, notes, years_ahead=10)
    if (is_unread := dates.reindex(distinct.index).isna()).any():
        raise ValueError(f"{_at(distinct, is_unread.idxmax())} is not a date.")
    moments = [
        time if pd.isna(east) else time.tz_localize(datetime.timezone(pd.Timedelta(minutes=east)))
        for time, east in zip(dates, offsets, strict=True)
    ]
    return texts.map(dict(zip(distinct, map(iso_text, moments), strict=True)))


def iso_text(moment: pd.Timestamp) -> str:
    """The moment in ISO 8601, without a midnight that has no zone."""
    return moment.isoformat().removesuffix("T00:00:00")


def _respelled(
    texts: pd.Series, dayfirst: bool | None, notes: list[Note], years_ahead: int = 0
) -> tuple[pd.Series, pd.Series]:
    """The times as written and their offsets in minutes, for those texts that spell one."""
    parts = {line: written for line, text in texts.items() if (written := _split(text))}
    unsettled = {line: written for line, written in parts.items() if written.open_order}
    if unsettled:
        dayfirst = _day_comes_first(unsettled, texts) if dayfirst is None else dayfirst
        said = f"Read the dates with the {'day' if dayfirst else 'month'} first."
        notes.append(Note("date_order", said))
    elif dayfirst is not None:
        said = "The dates show their own order of day and month, so {} was not needed."
        notes.append(Note("date_order", said.format(option("dayfirst"))))

    iso = {line: _iso(written, dayfirst, years_ahead) for line, written in parts.items()}
    dates = pd.to_datetime(pd.Series(iso, dtype=object), format="ISO8601", errors="coerce")
    if any(len(written.year) == 2 for written in parts.values()):
        _check_short_years(dates.dropna(), texts, notes)
    offsets = pd.Series({line: written.offset for line, written in parts.items()}, dtype=object)
    for zone in {each for each in offsets if isinstance(each, str)}:
        local = pd.DatetimeIndex(dates[is_there := offsets == zone])
        east = local - Market.read(zone).on_its_clock(local).tz_convert(None)
        offsets[is_there] = east / pd.Timedelta(minutes=1)
    return dates, offsets.astype(float)


def read_formatted_dates(
    texts: pd.Series, date_format: str, notes: list[Note], market: Market | None = None
) -> pd.Series:
    """The dates by line under a `strptime` format, NaT where a cell does not fit it."""
    try:
        zoned = "%z" in date_format.lower()
        dates = pd.to_datetime(texts, format=date_format, errors="coerce", utc=zoned)
    except (ValueError, re.error):
        raise ValueError(
            f"{option('date_format', date_format)} is not a strptime format."
        ) from None
    if not zoned or dates.isna().all():
        return _on_the_markets_clock(dates, None, notes, market, False)
    local = texts[dates.notna()].map(lambda t: pd.to_datetime(t, format=date_format).isoformat())
    return read_dates(local, None, notes, market).reindex(texts.index)


def _on_the_markets_clock(
    dates: pd.Series,
    offsets: pd.Series | None,
    notes: list[Note],
    market: Market | None,
    are_utc: bool,
) -> pd.Series:
    """Bars in the market's zone, where it is known; and daily rows on their days, without one."""
    if (known := dates.dropna()).empty:
        return dates
    # A few days may have a second row, as when a download ends with the live quote.
    is_daily = known.dt.normalize().nunique() > 0.9 * known.nunique()
    if offsets is not None and not is_daily:
        known = known[offsets.notna()]
    written = times = pd.DatetimeIndex(known)
    zone = None
    if offsets is not None and (minutes := offsets[known.index]).notna().all():
        times = (written - pd.to_timedelta(minutes.to_numpy(), unit="min")).tz_localize("UTC")
        zone = zone_of(times, written)
        times = times.tz_convert(zone or "UTC")
    elif are_utc:
        times = written.tz_localize("UTC")

    if market and market.zones and times.tz is None and times.is_normalized:
        said = f"The dates have no times of day, so {option('timezone')} was not needed."
    elif market and market.zones:
        times = market.on_its_clock(times)
        said = f"Took the times on the clock of {times.tz}."
        written = times.tz_localize(None) if is_daily else times
    elif offsets is None:
        said = ""
    elif is_daily:
        said = "There is one row a day, so kept the local dates and left out the offsets."
        times = times if zone else written
    else:
        written = times
        said = f"Kept the times on the clock of {zone}, which their offsets fit."
        said = "Converted the times to UTC." if zone in (None, "UTC") else said
    notes += [Note("time_zone", said)] if said else []
    if ((days := local_days(times)) > times.tz_localize(None)).any():
        said = "Took daily bars that are stamped on the eve of their day as those of the next date."
        notes.append(Note("midnights", said))
        written = days
    return pd.Series(written, known.index).reindex(dates.index)


def _split(text: str) -> _Written | None:
    text = " ".join(unicodedata.normalize("NFKC", text).split())
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}{}".format(*compact.groups("00"))
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            found = match.groupdict()
            if day := _day(found):
                return _Written(*day, "first" in found, *_clock(found))
    return None


def _day(found: dict[str, str]) -> tuple[str, int, int] | None:
    if "week" in found:
        year, week, weekday = (int(found[part] or 1) for part in ("year", "week", "weekday"))
        start = datetime.date.fromisocalendar(year, 1, weekday)
        date = start + datetime.timedelta(weeks=week - 1)
        return (str(date.year), date.month, date.day) if week <= 53 else None
    for part, months in (("quarter", 3), ("semester", 6)):
        if part in found:
            return found["year"], months * (int(found[part]) - 1) + 1, 1
    month = month_number(found.get("month") or found.get("first") or "1")
    day = int(found.get("day") or found.get("next") or 1)
    return None if month is None else (found["year"], month, day)


def _clock(found: dict[str, str]) -> tuple[str, int | str | None]:
    if not found.get("hour"):
        return "00:00:00", None
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "pm")
    clock = f"{hour:02}:{found['minute'] or '00'}:{(found['second'] or '00').replace(',', '.')}"
    if offset := (found["offset"] or "").replace(":", ""):
        hours, minutes = divmod(int(offset[1:]), 100) if len(offset) > 3 else (int(offset[1:]), 0)
        return clock, (60 * hours + minutes) * (-1 if offset[0] == "-" else 1)
    if "/" in (found["zone"] or ""):
        return clock, found["zone"]
    # Other abbreviations, such as CST, stand for several zones; those times stay as written.
    return clock, 0 if found["zone"] in ("Z", "UTC", "GMT") else None


def _at(texts: pd.Series, line: int) -> str:
    return f"{texts.index.name or 'line'} {line}: {texts[line]!r}"


def _day_comes_first(parts: dict[int, _Written], texts: pd.Series) -> bool:
    day_first = [line for line, written in parts.items() if written.month > 12 >= written.day]
    month_first = [line for line, written in parts.items() if written.day > 12 >= written.month]
    if bool(day_first) != bool(month_first):
        return bool(day_first)
    if day_first:
        raise AmbiguousDatesError(
            f"{_at(texts, day_first[0])} has the day first, but {texts[month_first[0]]!r} on "
            f"{texts.index.name or 'line'} {month_first[0]} has the month first",
            "write them all in one order",
        )
    line = next((n for n, written in parts.items() if written.day != written.month), min(parts))
    raise AmbiguousDatesError(
        f"{_at(texts, line)} may have the day or the month first",
        f"pass {option('dayfirst', True)} or {option('dayfirst', False)}",
    )


def _iso(written: _Written, dayfirst: bool | None, years_ahead: int) -> str:
    year, month, day = int(written.year), written.month, written.day
    if written.open_order and dayfirst:
        month, day = day, month
    if len(written.year) == 2:  # prices lie in the past
        latest = datetime.date.today().year + years_ahead
        year = latest - (latest - year) % 100
    return f"{year:04}-{month:02}-{day:02}T{written.clock}"


def _check_short_years(dates: pd.Series, texts: pd.Series, notes: list[Note]) -> None:
    """If 24/01/31 is read with the wrong year, the dates turn back or leap by years."""
    if dates.empty:
        return
    steps = dates.diff().dt.total_seconds()
    steps *= 1 if steps.median() >= 0 else -1
    against = steps.dropna() if steps.median() >= 365 * 86_400 else steps[steps < 0]
    if len(against):
        raise AmbiguousDatesError(
            f"{_at(texts, against.index[0])} is not in order if its last two digits are the year",
            f"give the spelling, such as {option('date_format', '%y/%m/%d')}",
        )
    said = f"Read the two-digit years as {dates.min().year} to {dates.max().year}."
    notes.append(Note("short_years", said))
