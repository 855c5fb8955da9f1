"""Find the columns that say when each row was observed, and read them."""

from typing import NamedTuple

import pandas as pd

from volfit.inputs.date_codes import (
    UNIX,
    Decoded,
    decode_numbers,
    is_ordered,
    join_clock,
    join_parts,
)
from volfit.inputs.dates import is_date, read_dates, read_formatted_dates
from volfit.inputs.market import Market
from volfit.inputs.time_words import DATE, mentions, part_named, words
from volfit.output.notes import Note
from volfit.output.wording import option
from volfit.reading import vocabulary
from volfit.reading.numbers import is_hole, to_number
from volfit.reading.table import Column, Table, as_text, listed, quoted


class Timeline(NamedTuple):
    """The dates by line (NaT where unreadable), and their text."""

    dates: pd.Series
    texts: pd.Series


class DateSource(NamedTuple):
    """The text of the dates, joined if they are split, and the columns that it came from."""

    texts: pd.Series
    columns: list[Column]


def find_dates(table: Table, wanted: str | int | None, has_format: bool) -> list[DateSource]:
    """The table's dates: none, one source, or one for each of the securities side by side."""
    if wanted is not None:
        found = table.find("date_column", wanted)
        parts = _split_dates(table) if found[0].holds != "date" and not has_format else None
        if parts and found[0] in parts.columns:
            return [parts]
    else:
        spelled = [column for column in table.columns if column.holds == "date"]
        if not spelled and (parts := _split_dates(table)):
            return [parts]
        found = _date_columns(table, spelled) or table.columns[:has_format]
    if len(found) > 1 and not _are_side_by_side(table, found):
        if any(not column.cells.equals(found[0].cells) for column in found):
            raise ValueError(
                f"the columns {listed(column.name for column in found)} all hold dates; choose "
                f"one, such as {option('date_column', found[0].name)}."
            )
        found = found[:1]
    return [DateSource(_texts(column), [column]) for column in found]


def block_of(table: Table, sources: list[DateSource], chosen: Column) -> tuple[Table, DateSource]:
    """The columns that share their dates with the chosen one, and those dates."""
    if len(sources) == 1:
        return table, sources[0]
    cuts = [table.columns.index(source.columns[0]) for source in sources]
    if _dates_come_last(table, cuts):
        cuts = [0] + [cut + 1 for cut in cuts[:-1]]
    n = max(sum(cut <= table.columns.index(chosen) for cut in cuts) - 1, 0)
    stop = cuts[n + 1] if n + 1 < len(cuts) else None
    return Table(table.columns[cuts[n] if n else 0 : stop], table.delimiter), sources[n]


def read_timeline(
    table: Table,
    source: DateSource,
    dayfirst: bool | None,
    date_format: str | None,
    notes: list[Note],
    market: Market | None = None,
) -> Timeline:
    """Read the dates, with any column of times."""
    texts, columns, coding = source.texts, source.columns, None
    if date_format is None:
        if len(columns) == 1 and (decoded := _decoded(columns[0])):
            texts, coding = decoded.texts, decoded.coding
        others = [c for c in table.columns if c not in columns and c.holds in ("time", "number")]
        texts, clock = join_clock(texts, [c.name for c in others], [c.cells for c in others])
        columns = columns + [others[n] for n in clock]
    names = listed(column.name for column in columns)
    notes.append(Note("date_column", f"Took the dates from column {names}."))
    notes += [Note("date_coding", f"Read the dates as {coding}.")] if coding else []
    if date_format is None:
        dates = read_dates(texts, dayfirst, notes, market, coding == UNIX)
    else:
        dates = read_formatted_dates(texts, date_format, notes, market)
    if dates.isna().all():
        raise _unread(source.texts)
    return Timeline(dates, source.texts)


def _unread(texts: pd.Series) -> ValueError:
    return ValueError(
        f"line {texts.index[0]}: {quoted(texts.iloc[0])} is not read as a date; give the "
        f"spelling, such as {option('date_format', '%d/%m/%Y')}, or pass "
        f"{option('date_column', False)} to go without, with {option('newest_first', True)} if the "
        "latest row is on top."
    )


def refuse_unread_dates(table: Table, chosen: Column) -> None:
    """Stop at a column that may hold dates in an unknown form, for they may be newest first."""
    for column in table.columns:
        if column is chosen or mentions(column.name, vocabulary.KNOWN - DATE):
            continue
        texts = _texts(column)
        if column.holds == "number":
            values = _values(column)
            keyed = column is table.columns[0] and (values % 1 == 0).mean() > 0.9
            doubtful = keyed and not values.is_monotonic_increasing and not counts_rows(column, -1)
        else:
            doubtful = texts.str.contains(r"\d{4}|\d\D+\d").mean() > 0.5
        if doubtful and 2 * texts.nunique() > len(texts):
            raise _unread(texts)


def counts_rows(column: Column, step: int = 1) -> bool:
    """Whether the column merely numbers the rows, as pandas and R do."""
    if column.holds != "number" or vocabulary.role(column.name):
        return False
    values = step * pd.to_numeric(column.cells, errors="coerce").dropna()
    whole = len(values) > 1 and (values % 1 == 0).all()
    return bool(whole and (values.diff().iloc[1:] > 0).all() and values.diff().median() == 1)


def _texts(column: Column) -> pd.Series:
    return column.cells.map(as_text).astype(object)


def _values(column: Column) -> pd.Series:
    values = column.cells.map(lambda cell: to_number(cell, ".")).astype(float)
    return values.fillna(column.cells[values.isna()].map(lambda c: to_number(c, ",")).astype(float))


def _decoded(column: Column) -> Decoded | None:
    return decode_numbers(_values(column)) if column.holds == "number" else None


def _split_dates(table: Table) -> DateSource | None:
    columns = [
        column
        for n, column in enumerate(table.columns)
        if part_named(column.name) or (n < 6 and not mentions(column.name, vocabulary.KNOWN - DATE))
    ]
    if joined := join_parts([c.name for c in columns], [c.cells for c in columns]):
        return DateSource(joined[0], [columns[n] for n in joined[1]])
    for year in (column for column in columns if part_named(column.name) == "year"):
        for day in (column for column in columns if column.holds == "text"):  # "Jan 2" or "1/2"
            texts = _texts(day) + "/" + _texts(year)
            if is_date(texts.iloc[len(texts) // 2]):
                return DateSource(texts, [day, year])
    return None


def _date_columns(table: Table, spelled: list[Column]) -> list[Column]:
    named = [column for column in table.columns if mentions(column.name, DATE)]
    if spelled:
        plain = [c for c in named if any(map(vocabulary.is_only_date, (c.name, *c.labels[-1:])))]
        found = [c for c in spelled if c in plain] or [c for c in spelled if c in named] or spelled
        # Another security's dates may lack the name, or have lost their format.
        beside = [
            column
            for before, column in zip(table.columns, table.columns[1:], strict=False)
            if (column in spelled and (before.holds == "hole" or not column.labels))
            or (column.labels[-1:] == found[0].labels[-1:] != () and _decoded(column))
        ]
        more = [column for column in table.columns if column in found + beside]
        return more if _are_side_by_side(table, more) else found
    others = table.columns if len(table.columns) > 1 else []  # a lone column is the series
    coded = [column for column in named if not vocabulary.role(column.name) and _decoded(column)]
    return (
        [c for c in coded if vocabulary.is_only_date(c.name) and not part_named(c.name)]
        or coded
        or [column for column in others if _holds_coded_dates(column, table)]
        # Dates that cannot be read must stop the reading, for the rows may be newest first.
        or [column for column in named if _may_hold_dates(column)][:1]
    )


def _holds_coded_dates(column: Column, table: Table) -> bool:
    """Without a known name, only their order and rhythm tell such numbers from prices."""
    if column.holds != "number" or mentions(column.name, vocabulary.KNOWN):
        return False
    if not is_ordered(values := _values(column).dropna()) and values.min() > 1e8:
        return False
    if (decoded := decode_numbers(values)) is None:
        return False
    is_first = column is table.columns[0] or not column.labels
    if decoded.coding.startswith("day"):  # which of day and month is first is not yet known
        return decoded.evident
    texts = decoded.texts[decoded.texts != ""]
    in_order = is_ordered(texts) or is_ordered(values)
    if decoded.coding == UNIX:  # a running total rises too, but by no usual step
        return in_order and (is_first or values.diff().value_counts(normalize=True).max() > 0.3)
    is_count = decoded.coding == "years" and counts_rows(column) and not column.labels
    plausible = is_first and not is_count and (values % 1 == 0).all() and texts.min() > "1700"
    needs_no_order = decoded.evident and "YYYYMMDD" in decoded.coding
    return (in_order and (decoded.evident or plausible)) or needs_no_order


def _may_hold_dates(column: Column) -> bool:
    if column.holds in ("number", "hole"):
        return words(column.name) in (["date"], ["datum"]) and not counts_rows(column)
    return column.holds in ("text", "time") and any(map(str.isdecimal, "".join(_texts(column))))


def _are_side_by_side(table: Table, dates: list[Column]) -> bool:
    """Whether each of the columns of dates has values of its own before the next."""
    cuts = [table.columns.index(column) for column in dates]
    if _dates_come_last(table, cuts):
        spans = zip([-1, *cuts], cuts, strict=False)
    else:
        spans = zip(cuts, [*cuts[1:], len(table.columns)], strict=True)
    return all(any(map(_is_of_values, table.columns[start + 1 : stop])) for start, stop in spans)


def _is_of_values(column: Column) -> bool:
    return column.holds == "number" or bool(column.labels and column.cells.map(is_hole).all())


def _dates_come_last(table: Table, cuts: list[int]) -> bool:
    holds = [column.holds for column in table.columns]
    return "number" not in holds[cuts[-1] + 1 :] and "number" in holds[: cuts[0]]
