"""Dates saved as numbers, or split into parts, respelled as text that `dates` reads."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from volfit.inputs.dates import is_time
from volfit.inputs.time_words import TIME, mentions, month_number, part_named

_Y, _M, _D = r"(1[5-9]\d\d|2[01]\d\d)", r"(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
_H, _SIXTY, _EITHER = r"([01]\d|2[0-3])", r"([0-5]\d)", r"([1-9]|[12]\d|3[01])"
#: By name: the decimals that a number has lost, its digits, and their respelling.
_DIGITS = {
    "years": (0, _Y, r"\1-01-01"),
    "year and quarter": (0, rf"{_Y}([1-4])", r"\1Q\2"),
    "YYYYMM": (0, _Y + _M, r"\1-\2-01"),
    "YYYYMMDD": (0, _Y + _M + _D, r"\1-\2-\3"),
    "YYYYMMDDhh": (0, _Y + _M + _D + _H, r"\1-\2-\3 \4:00"),
    "YYYYMMDDhhmm": (0, _Y + _M + _D + _H + _SIXTY, r"\1-\2-\3 \4:\5"),
    "YYYYMMDDhhmmss": (0, _Y + _M + _D + _H + _SIXTY * 2, r"\1-\2-\3 \4:\5:\6"),
    "year and week": (0, rf"{_Y}([0-4]\d|5[0-3])", r"\1-W\2"),
    "day, month and year run together": (0, _EITHER + _D + _Y, r"\1/\2/\3"),
    "YYYY.MM": (2, rf"{_Y}\.{_M}", r"\1-\2-01"),
    "YYYY.MMDD": (4, rf"{_Y}\.{_M}{_D}", r"\1-\2-\3"),
    "MM.YYYY": (4, rf"([1-9]|1[0-2])\.{_Y}", r"\2-\1"),
    "day, month and year with one point": (6, rf"{_EITHER}\.{_D}{_Y}", r"\1/\2/\3"),
}
#: Counts of days, by name: their range, and their value on 1 January 1970.
_DAY_COUNTS = {
    "spreadsheet day numbers": (10_000, 80_000, 25_569),
    "MATLAB day numbers": (690_000, 770_000, 719_529),
    "Julian days": (2_400_000, 2_490_000, 2_440_587.5),
}
UNIX = "Unix time in UTC"
_UNIX_UNITS = (1.0, 1e3, 1e6, 1e9)


class Decoded(NamedTuple):
    """Numbers respelled as dates, "" where they are none.

    They are `evident` unless they could as well count rows, or measure something.
    """

    texts: pd.Series
    coding: str
    evident: bool


def decode_numbers(values: pd.Series) -> Decoded | None:
    """The coding that reads the most of the numbers, if that is more than half."""
    values = values.astype(float).where(np.isfinite)
    best, most = None, values.count() / 2
    if not most:
        return None
    for coding, texts in _codings(values):
        if (count := (texts != "").sum()) > most:
            best, most = Decoded(texts, coding, _is_evident(values, texts, coding)), count
        if most == values.count():
            break
    return best


def _codings(values: pd.Series) -> Iterator[tuple[str, pd.Series]]:
    """Each coding that suits the numbers' size, the likeliest first."""
    known = values.dropna().to_numpy()
    some, typical = known[:: len(known) // 20 + 1].tolist(), _middle(known)
    for coding, (decimals, digits, spelling) in _DIGITS.items():
        if coding == "year and week" and (known % 100).max() <= 31:  # as days of YYMMDD are
            continue
        if 2 * sum(bool(_respell(value, decimals, digits, spelling)) for value in some) > len(some):
            texts = [_respell(value, decimals, digits, spelling) for value in values.tolist()]
            yield coding, pd.Series(texts, values.index, dtype=object)
    if 1700 < typical < 2200:
        yield "years with decimals", _from_decimal_years(values.where(values.between(1700, 2200)))
    if 1_700_000 < typical < 2_200_000:
        yield "year and day of the year", _formatted(values, 7, "%Y%j")
    if 100 < typical < 1_000_000 and (known % 1 == 0).all() and len(known) > 20:
        yield from _six_digits(values)
    for coding, (low, high, in_1970) in _DAY_COUNTS.items():
        if low < typical < high and known.min() > 60:
            days = values.where(values.between(high - 80_000, high)) - in_1970
            yield coding, _from_seconds((days * 86_400).round())
    for scale in _UNIX_UNITS:
        spans_1970 = known.min() < 0 and 1e8 < known.max() / scale < 4e9
        if 1e8 < abs(typical) / scale < 4e9 or spans_1970:
            yield UNIX, _from_seconds(values / _units_of(values, scale))


def _middle(values: np.ndarray) -> float:
    """The median, but one of the values: the mean of two in different units is in neither."""
    return float(np.quantile(values, 0.5, method="lower"))


def _units_of(values: pd.Series, usual: float) -> np.ndarray:
    """What divides each Unix time into seconds, since an archive may change its unit midway."""
    units = np.full(len(values), usual)
    if (
        _middle(values.dropna().to_numpy()) / usual > 9e8
    ):  # after 1998, so no time is a thousandth of another
        for scale in _UNIX_UNITS:
            units[(values / scale).between(9e8, 4e9)] = scale
    return units


def _six_digits(values: pd.Series) -> Iterator[tuple[str, pd.Series]]:
    """The reading that runs in order over the least time, as a wrong one scatters the dates.

    There is none if the numbers lie closer together as a count of days.
    """
    readings = {each: _formatted(values, 6, each) for each in ("%y%m%d", "%d%m%y", "%m%d%y")}
    spans = {}
    for pattern, texts in readings.items():
        if len(dates := texts[texts != ""]) == values.count() and is_ordered(dates):
            spans[pattern] = (pd.Timestamp(dates.max()) - pd.Timestamp(dates.min())).days
    is_count = any(low < values.median() < high for low, high, _ in _DAY_COUNTS.values())
    if spans and not (is_count and values.max() - values.min() <= min(spans.values())):
        pattern = min(spans, key=spans.__getitem__)
        name = pattern.replace("%y", "YY").replace("%m", "MM").replace("%d", "DD")
        yield name, readings[pattern]


def _respell(value: float, decimals: int, digits: str, spelling: str) -> str:
    text = f"{value:.{decimals}f}"
    match = re.fullmatch(digits, text)
    return match.expand(spelling) if match and abs(float(text) - value) < 1e-9 else ""


def _iso(dates: pd.Series) -> pd.Series:
    texts = ["" if date is pd.NaT else date.isoformat() for date in dates]
    return pd.Series(texts, dates.index, dtype=object)


def _from_seconds(seconds: pd.Series) -> pd.Series:
    return _iso(pd.to_datetime((seconds.where(seconds.abs() < 5e9) * 1e6).round(), unit="us"))


def _formatted(values: pd.Series, width: int, pattern: str) -> pd.Series:
    digits = values.map(lambda value: f"{value:0{width}.0f}")
    dates = pd.to_datetime(digits, format=pattern, errors="coerce")
    if "%y" in pattern:  # prices lie in the past
        dates = dates.mask(dates > pd.Timestamp.now(), dates - pd.DateOffset(years=100))
    return _iso(dates)


def _from_decimal_years(values: pd.Series) -> pd.Series:
    """R's monthly and quarterly series fall on twelfths, and others anywhere in the year."""
    months = (12 * values).round()
    if (12 * values - months).abs().max() < 0.07:
        return months.map(lambda n: "" if np.isnan(n) else f"{n // 12:.0f}-{n % 12 + 1:02.0f}-01")
    return _from_seconds(((values - 1970) * 365.2425 * 86_400).round())


def is_ordered(values: pd.Series) -> bool:
    """Whether the values vary, and nearly always in one direction."""
    array = values.to_numpy()
    up, down = (array[1:] > array[:-1]).sum(), (array[1:] < array[:-1]).sum()
    return bool(max(up, down) > 20 * min(up, down))


def _is_evident(values: pd.Series, texts: pd.Series, coding: str) -> bool:
    distinct = np.unique(values.dropna())
    if coding == "years" or (texts != "").sum() < 0.98 * values.count() or len(distinct) < 2:
        return False
    steps = np.diff(distinct)
    step = np.median(steps)
    if coding in _DAY_COUNTS:
        weekdays = np.bincount((distinct % 7).astype(int), minlength=7)
        has_weekends = step <= 1 and weekdays.min() < weekdays.max() / 4 and steps.max() > 1
        is_intraday = step < 1 and (np.abs(steps - step) < step / 100).mean() > 0.5
        return bool(has_weekends or is_intraday or step in (7, 30, 30.5, 31, 91, 92, 365))
    if coding == "years with decimals":
        return bool(step < 1 and (np.abs(steps - step) < step / 5).mean() > 0.5)
    if coding in _DIGITS:  # an unbroken count may pass for a few dates, but not for many
        return len(distinct) > 12 or distinct[0] > 1e7 or steps.max() > 50
    return bool(steps.max() > 1 or distinct[0] > 1e9)


def join_parts(names: list[str], columns: list[pd.Series]) -> tuple[pd.Series, list[int]] | None:
    """Dates from a year and its neighbours, told by name or by range, and the columns used."""
    named = {part: n for n, name in reversed(list(enumerate(names))) if (part := part_named(name))}
    whole = [_whole_numbers(column) for column in columns]

    def within(n: int, low: int, high: int) -> bool:
        return 0 <= n < len(whole) and whole[n].between(low, high).mean() > 0.9

    def text(n: int) -> pd.Series:
        return whole[n].map("{:02.0f}".format).astype(object)

    years = [named["year"]] if "year" in named else range(len(columns))
    for y in years:
        if not (within(y, 1500, 2200) or ("year" in named and within(y, 0, 99))):
            continue
        year = text(y) + "年"
        if {"month", "day"} <= named.keys():
            m, d = named["month"], named["day"]
            return year + text(m) + "月" + text(d), [y, m, d]
        for one, other in ((y + 1, y + 2), (y - 2, y - 1)):
            if within(one, 1, 31) and within(other, 1, 31):
                m, d = (one, other) if within(one, 1, 12) else (other, one)
                if one < y and within(d, 1, 12) and not {"month", "day"} & named.keys():
                    return text(one) + "/" + text(other) + "/" + text(y), [one, other, y]
                if named.get("day") == m or named.get("month") == d:
                    m, d = d, m
                if within(m, 1, 12) and "quarter" not in named:
                    return year + text(m) + "月" + text(d), [y, m, d]
        for part, mark in (("month", "-"), ("week", "W"), ("quarter", "Q")):
            if part in named:
                number = text(named[part]).str.removeprefix("0")
                return text(y) + mark + number, [y, named[part]]
        for n in (y + 1, y - 1):
            for most, mark in ((4, "Q"), (12, "-"), (53, "W")):
                if within(n, 1, most) and whole[n].max() >= most - (most == 53):
                    return text(y) + mark + text(n).str.removeprefix("0"), [y, n]
    return None


def _whole_numbers(column: pd.Series) -> pd.Series:
    """The cells as whole numbers, be they 3, "03", "March", "3月" or "Q3"; NaN for the rest."""

    def whole(cell: object) -> float:
        match = re.fullmatch(r"[QW]?(\d{1,4})(?:\.0)?[年月日년월일]?|([^\W\d_]{3,9})\.?", str(cell))
        number = month_number(match[1] or match[2]) if match else None
        return np.nan if number is None else number

    if column.iloc[:: len(column) // 20 + 1].astype(object).map(whole).isna().mean() > 0.5:
        return pd.Series(np.nan, column.index)
    return column.astype(object).map(whole).astype(float)


def join_clock(
    dates: pd.Series, names: list[str], columns: list[pd.Series]
) -> tuple[pd.Series, list[int]]:
    """The dates with the times of day that the columns hold, if any, and the columns used."""
    named = {part_named(name): n for n, name in enumerate(names)}
    for n, (name, column) in enumerate(zip(names, columns, strict=True)):
        some = column.iloc[:: len(column) // 20 + 1].map(_clock_text)
        if some.map(is_time).mean() > 0.5:
            clock, used = column.map(_clock_text), [n]
        elif mentions(name, TIME) and some.str.fullmatch(r"\d{1,6}").all():
            digits = column.map(_clock_text)
            width = max(2, digits.str.len().max() + 1) // 2 * 2
            digits = digits.str.zfill(width) + "0000"
            clock, used = digits.str[:2] + ":" + digits.str[2:4] + ":" + digits.str[4:6], [n]
        elif named.get("hour") == n:
            used = [named[part] for part in ("hour", "minute", "second") if part in named]
            clock, *rest = (columns[i].map(_clock_text).str.zfill(2) for i in used)
            for part in rest:
                clock = clock + ":" + part
        else:
            continue
        return dates.str.replace(r"[T ]00:00(:00)?$", "", regex=True) + " " + clock, used
    return dates, []


def _clock_text(cell: object) -> str:
    return str(cell).removeprefix("0 days ").removesuffix(".0")
