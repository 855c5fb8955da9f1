"""Find the columns that say when each row was observed, and read them."""

from dataclasses import dataclass

import pandas as pd

from volfit.reading import vocabulary
from volfit.reading.dates import read_dates, read_formatted_dates
from volfit.reading.numbers import to_number
from volfit.reading.table import Column, Table, as_text, listed, quoted

_CALENDAR_DIGITS = {4: "%Y", 6: "%Y%m", 8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_SERIAL = "spreadsheet day numbers"


@dataclass(frozen=True)
class Timeline:
    """The dates by line (NaT where unreadable), their text, and the columns they came from."""

    dates: pd.Series
    texts: pd.Series
    columns: list[Column]


def find_timeline(
    table: Table,
    date_column: str | int | None,
    dayfirst: bool | None,
    date_format: str | None,
    notes: list[str],
) -> Timeline | None:
    """Read the table's dates, or return None if it has none."""
    parts = _year_month_day(table) if date_column is None else []
    if parts:
        texts = _texts(parts[0]) + "-" + _texts(parts[1]) + "-" + _texts(parts[2])
    elif column := _date_column(table, date_column, date_format is not None):
        parts, texts = [column], _texts(column)
    else:
        return None
    clock = _time_column(table, parts) if date_format is None else None
    sources = [*parts, clock] if clock else parts
    notes.append(f"Took the dates from column {listed(column.name for column in sources)}.")

    if date_format is not None:
        dates = read_formatted_dates(texts, date_format)
    else:
        spelled = texts
        if len(parts) == 1 and parts[0].holds == "number":
            spelled, coding = _decode_numbers(texts)
            if coding:
                notes.append(f"Read the dates as {coding}.")
        if clock:
            spelled = spelled.str.replace(r"[T ]00:00:00$", "", regex=True) + " " + _clocks(clock)
        dates = read_dates(spelled, dayfirst, notes)
    if dates.isna().all():
        raise ValueError(
            f"line {texts.index[0]}: {quoted(texts.iloc[0])} is not read as a date; give the "
            "spelling, such as date_format='%d/%m/%Y', or pass date_column=False to go without."
        )
    return Timeline(dates, texts, sources)


def counts_rows(column: Column) -> bool:
    """Whether the column merely numbers the rows, as pandas and R do."""
    if column.holds != "number" or vocabulary.role(column.name):
        return False
    values = pd.to_numeric(column.cells, errors="coerce").dropna()
    whole = len(values) > 1 and (values % 1 == 0).all()
    return bool(whole and (values.diff().iloc[1:] > 0).all() and values.diff().median() == 1)


def _texts(column: Column) -> pd.Series:
    return column.cells.map(as_text).astype(object)


def _year_month_day(table: Table) -> list[Column]:
    by_name = {column.name.casefold(): column for column in table.columns}
    names = ["year", "month", "day"]
    spelled_out = any(column.holds == "date" for column in table.columns)
    return (
        [by_name[name] for name in names] if set(names) <= set(by_name) and not spelled_out else []
    )


def _date_column(table: Table, wanted: str | int | None, has_format: bool) -> Column | None:
    if wanted is not None:
        found = table.find("date_column", wanted)
    else:
        named = [c for c in table.columns if vocabulary.mentions(c.name, vocabulary.DATE)]
        unnamed = [c for n, c in enumerate(table.columns) if n == 0 or not c.labels]
        unnamed = unnamed if len(table.columns) > 1 else []  # a lone column is the series
        spelled = [column for column in table.columns if column.holds == "date"]
        found = (
            [column for column in spelled if column in named]
            or spelled
            or [column for column in named if _holds_coded_dates(column, named=True)]
            or [column for column in unnamed if _holds_coded_dates(column, named=False)][:1]
            # Dates that cannot be read must stop the reading, for the rows may be newest first.
            or [column for column in named if _may_hold_dates(column)][:1]
            or [column for column in unnamed if _mentions_years(column)][:1]
            or (table.columns[:1] if has_format else [])
        )
        plain = [column for column in found if set(vocabulary.words(column.name)) < vocabulary.DATE]
        found = plain or found
    if any(not column.cells.equals(found[0].cells) for column in found):
        raise ValueError(
            f"the columns {listed(column.name for column in found)} all hold dates; choose one, "
            f"such as date_column={found[0].name!r}."
        )
    return found[0] if found else None


def _may_hold_dates(column: Column) -> bool:
    if column.holds in ("number", "hole"):
        return vocabulary.words(column.name) in (["date"], ["datum"]) and not counts_rows(column)
    return column.holds in ("text", "time") and any(map(str.isdecimal, "".join(_texts(column))))


def _mentions_years(column: Column) -> bool:
    if column.holds != "text" or column.cells.nunique() < 2:
        return False
    return bool(_texts(column).str.contains(r"(?<!\d)(?:19|20)\d\d(?!\d)").mean() > 0.5)


def _holds_coded_dates(column: Column, named: bool) -> bool:
    if column.holds != "number" or vocabulary.role(column.name):
        return False
    spelled, coding = _decode_numbers(_texts(column))
    dates = spelled[spelled != ""]
    if coding is None or named:
        return coding is not None
    # Without a name, only their order tells such numbers from prices or volumes.
    ordered = dates.is_monotonic_increasing or dates.is_monotonic_decreasing
    return ordered and dates.nunique() > 1 and coding != "%Y" and dates.min() > "1900-03"


def _decode_numbers(texts: pd.Series) -> tuple[pd.Series, str | None]:
    """Respell dates that are written as numbers, and say how they were coded."""
    values = texts.map(lambda text: to_number(text, ".")).astype(float)
    values = values.fillna(texts[values.isna()].map(lambda t: to_number(t, ",")).astype(float))
    typical = values.median()
    pattern = _CALENDAR_DIGITS.get(len(f"{typical:.0f}"))
    if pattern and "1800" <= f"{typical:.0f}"[:4] <= "2100":
        digits = values.map(as_text).astype(object)
        digits = digits.where(digits.str.len() == len(f"{typical:.0f}"))
        dates, coding = pd.to_datetime(digits, format=pattern, errors="coerce"), pattern
    elif 10_000 < typical < 80_000 and values.min() > 60:
        days = pd.to_timedelta(values.where(values < 80_000), unit="D").dt.round("s")
        dates, coding = pd.Timestamp("1899-12-30") + days, _SERIAL
    elif scales := [scale for scale in (1, 1e3, 1e6, 1e9) if 1e8 < typical / scale < 4e9]:
        seconds = (values / scales[0]).where(lambda seconds: seconds.abs() < 4e9)
        dates, coding = pd.to_datetime(seconds, unit="s").dt.round("ms"), "Unix time in UTC"
    else:
        return texts, None
    if dates.count() * 2 <= values.count():
        return texts, None
    return dates.map(lambda date: "" if date is pd.NaT else date.isoformat()).astype(object), coding


def _time_column(table: Table, dates: list[Column]) -> Column | None:
    for column in table.columns:
        digits = column.holds == "number" and vocabulary.mentions(column.name, vocabulary.TIME)
        if column not in dates and (
            column.holds == "time" or (digits and _texts(column).str.fullmatch(r"\d{1,6}").all())
        ):
            return column
    return None


def _clocks(column: Column) -> pd.Series:
    texts = _texts(column)
    if column.holds == "time":
        return texts
    digits = texts.str.zfill(4) + "00" if texts.str.len().max() <= 4 else texts.str.zfill(6)
    return digits.str[:2] + ":" + digits.str[2:4] + ":" + digits.str[4:]
