"""Which lines make one book: the file's tables of positions, and their dates."""

from __future__ import annotations

import re
from collections import defaultdict
from itertools import pairwise

import pandas as pd

from volfit.inputs.dates import AmbiguousDatesError, is_date, read_dates
from volfit.output.notes import DataWarning, Note
from volfit.output.wording import option
from volfit.reading.holdings import words
from volfit.reading.holdings.asked import Asked, saying, setting
from volfit.reading.holdings.columns import Column, Columns
from volfit.reading.holdings.lines import Line
from volfit.reading.holdings.marks import decimal_mark
from volfit.reading.holdings.prices import Prices
from volfit.reading.holdings.sides import are_netted, trades_column
from volfit.reading.holdings.tables import Table, by_date, day_in
from volfit.reading.table import as_text, listed

_DAY = re.compile(
    r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4}|\d\d?[ -]\w{3,9}[ -]\d{4}|\w{3,9} \d\d?, \d{4}"
)


def tables_of_positions(
    tables: list[Table], prices: Prices | None, asked: Asked, notes: list[Note]
) -> list[Columns]:
    """The tables to add up, with their columns' roles. The others are named in the notes."""
    mark = asked.decimal or decimal_mark(tables)
    every = [Columns(by_date(table), prices, asked, mark) for table in tables]
    for role, wanted in asked.columns.items():
        if wanted is not None and not any(role in each.roles for each in every):
            headings = listed(dict.fromkeys(c.heading for x in every for c in x.all if c.heading))
            raise ValueError(f"{saying(role, wanted)} matches no column; there are {headings}.")
    if asked.table not in (None, "all"):
        if not str(asked.table).isdecimal() or not 1 <= int(asked.table) <= len(every):
            raise ValueError(f"{setting('table', asked.table)} matches none of {_numbered(every)}.")
        chosen = [every[int(asked.table) - 1]]
        chosen[0].assign()
    else:
        chosen = _choose(every, asked)
    for each in chosen:
        if not each.names:
            raise ValueError(f"no column names the assets; choose one, as in {saying('name', 1)}.")
        if not each.has_amounts:
            each.refuse_no_amounts()
    held = {asset for each in chosen for asset in [*each.assets, *each.names[0].texts]}
    for each in (each for each in every if each not in chosen):
        text, doubt = f"Did not use the numbers in {each.table.span}", None
        others = _priced(each) - held
        is_headed = each.has_amounts and _has_tickers(each) and not set(each.names[0].texts) <= held
        if asked.table is None and not _are_trades(each) and each.table.header:
            doubt = DataWarning if others or (is_headed and not _priced(each)) else None
        if "value" in each.roles and each.table.header and not _are_trades(each):
            text += f", where {each.roles['value']} sums to {each.numbers('value', 0).sum():,.2f}"
        if doubt:
            text += f", which name {listed(map(str, others or each.names[0].texts))}"
            text += f"; {setting('table', every.index(each) + 1)} reads that table"
        notes.append(Note("unused_table", f"{text}.", doubt))
    return chosen


def _numbered(every: list[Columns], among: list[Columns] | None = None) -> str:
    found = [f"{n} ({x.table.span})" for n, x in enumerate(every, 1) if x in (among or every)]
    return f"the tables {', '.join(found)}"


def _is_security(name: object) -> bool:
    return bool(name) and not any(each.are_all_of(str(name)) for each in (words.TOTAL, words.CASH))


def _priced(columns: Columns) -> set[object]:
    return set(filter(_is_security, columns.assets))


def _has_tickers(columns: Columns) -> bool:
    return any(column.suggests in ("ticker", "identifier") for column in columns.names)


def _are_trades(columns: Columns) -> bool:
    dates = [c for c in columns.all if c.holds == "date" and not _is_other_date(c)]
    is_headed = any(words.TRADED.are_in(column.heading) for column in dates)
    is_charged = any(words.CHARGES.are_in(column.heading) for column in columns.all)
    return bool(dates) and (is_headed or is_charged or trades_column(columns) is not None)


def _choose(every: list[Columns], asked: Asked) -> list[Columns]:
    errors = {}
    for each in every:
        try:
            each.assign()
        except ValueError as error:
            errors[each] = error

    def standing(each: Columns) -> tuple[bool, ...]:
        is_named = bool(_priced(each)) or (_has_tickers(each) and "shares" in each.roles)
        is_plain = any(column.suggests in words.NAMES for column in each.names)
        is_plain &= {"shares", "value"} <= each.roles.keys()
        return (
            (is_named or is_plain) and each.has_amounts,
            not _are_trades(each),
            is_named,
            each.has_amounts and bool(each.names) and bool(each.table.header),
        )

    best = max(every, key=lambda each: (standing(each), len(each.lines)))
    level = standing(best)[: 2 if standing(best)[0] else None]
    chosen = [each for each in every if standing(each)[: len(level)] == level]
    if not level[0]:
        chosen = [each for each in chosen if each.table.header == best.table.header]
    chosen += [x for x in every if x not in chosen and x.table.header == best.table.header != []]
    for each in chosen:
        if each in errors:
            raise errors[each]
    chosen.sort(key=every.index)
    return chosen if asked.table == "all" else _without_repeats(every, chosen)


def _sizes(columns: Columns, role: str) -> dict[object, float]:
    """Each name's first amount, for the lines that can be compared with another table's."""
    names = columns.assets if columns.prices else list(map(as_text, columns.names[0].cells))
    pairs = list(zip(names, columns.numbers(role, 0.0), strict=True))[::-1]
    return {name: size for name, size in pairs if size and _is_security(name)}


def _without_repeats(every: list[Columns], chosen: list[Columns]) -> list[Columns]:
    """Drop a table that repeats another's positions. Ask about one that may be another book."""
    kept: list[Columns] = []
    for each in sorted(chosen, key=lambda x: (-len(x.roles), -len(x.lines))):
        for other in kept if each.names and "strike" not in each.roles else []:
            if "strike" in other.roles:  # options go by the tickers of their shares
                continue
            shared = [role for role in words.AMOUNTS if role in each.roles and role in other.roles]
            own, theirs = (
                {name for role in words.AMOUNTS for name in _sizes(x, role)} for x in (each, other)
            )
            is_alike = each.table.header == other.table.header
            is_dated = _title_date(each.table) != _title_date(other.table)
            if not own & theirs or (
                is_alike and (each.table.sheet == other.table.sheet or is_dated)
            ):
                continue
            if any(_sizes(each, r).items() <= _sizes(other, r).items() for r in shared):
                break
            raise ValueError(
                f"{_numbered(every, [each, other])} both name {listed(map(str, own & theirs))}. "
                f"Choose one, as in {setting('table', every.index(other) + 1)}, or add them up "
                f"with {setting('table', 'all')}."
            )
        else:
            kept.append(each)
    return [each for each in chosen if each in kept]


def _title_date(table: Table) -> str | None:
    texts = [table.sheet, *(as_text(cell) for row in table.titles.values() for cell in row)]
    found = [day for text in texts for day in _DAY.findall(text) if is_date(day)]
    return found[0] if found else None


def _is_other_date(column: Column) -> bool:
    return words.OTHER_DATE.are_in(column.heading) or words.CLOSED.are_in(column.heading)


def choose_date_column(columns: Columns) -> None:
    """Find the column whose dates may part the lines into several books, or into trades."""
    if "date" in columns.asked.columns:
        return
    found = [c for c in columns.free("date") if not _is_other_date(c)]
    found = [c for c in found if not words.ACQUIRED.are_in(c.heading)]
    found.sort(key=lambda column: words.TRADED.are_in(column.heading))
    if found:
        columns.roles.setdefault("date", found[0])


def are_trades(columns: Columns) -> bool:
    """Whether the user has said that buys and sells are to be netted. Asks, if they may be."""
    if "side" in columns.asked.columns:
        return are_netted(columns)
    if not (column := trades_column(columns)):
        return False
    names = columns.names[0].texts
    if column.suggests == "side" and len(set(names)) == len(names) and not _are_trades(columns):
        return False  # open positions, which some brokers call bought and sold
    raise ValueError(
        f"{column} says buy or sell, so the lines may be trades and not positions. If they are all "
        f"the trades of the book, or its open positions, net them with "
        f"{saying('side', column.label)}. If it is only advice, pass {saying('side', None)}."
    )


def by_dates(
    lines: list[Line], asked: Asked, is_expected: bool, notes: list[Note]
) -> dict[pd.Timestamp, list[Line]]:
    """The lines of each date, oldest first; nothing if they are all one book.

    `is_expected` says that a book for each date is what the caller can use.
    """
    if asked.columns.get("date", "") is None:
        return {}
    texts = pd.Series(
        [_date_text(line) for line in lines], [x.in_file for x in lines], dtype=object
    )
    texts = texts.ffill()  # a date may be written only on its first line
    if asked.date is None and texts.nunique() < 2:
        return {}
    if texts.isna().any():
        raise ValueError(f"{lines[0]} has no date; give it one, or pass {saying('date', None)}.")
    whose = defaultdict(list)
    for line, text in zip(lines, texts, strict=True):
        whose[line.asset].append(text)
    recurring = [asset for asset, days in whose.items() if len(set(days)) > 1]
    is_told = asked.date is not None
    try:
        dates = _dates(texts, asked.dayfirst)
    except AmbiguousDatesError as error:
        if recurring or is_told:
            remedy = f"pass {option('dayfirst', True)} or {option('dayfirst', False)}"
            raise ValueError(f"{error.cause}; {remedy}.") from None
        dates = _dates(texts, False)
    books = defaultdict(list)
    for line, date in zip(lines, dates, strict=True):
        line.date = date
        books[date].append(line)
    if not is_told and not _are_snapshots(books, recurring, is_expected, notes):
        return {}
    return dict(sorted(books.items()))


def _date_text(line: Line) -> str | None:
    if not (column := line.columns.roles.get("date")):
        return _title_date(line.columns.table)
    return day_in(as_text(line.row[column.position]))


def _dates(texts: pd.Series, dayfirst: bool | None) -> list[pd.Timestamp]:
    distinct = texts.drop_duplicates()
    distinct = distinct if distinct.index.is_unique else distinct.reset_index(drop=True)
    dates = dict(zip(distinct, read_dates(distinct, dayfirst, []), strict=True))
    if wrong := [text for text, date in dates.items() if pd.isna(date)]:
        raise ValueError(f"there is no such date as {listed(wrong)}; correct it.")
    for text in dates:  # a month's or a quarter's book is known at its end
        if "q" in text.lower() or len(re.findall(r"\d+|[^\W\d]+", text)) == 2:
            dates[text] += (
                pd.offsets.QuarterEnd(0) if "q" in text.lower() else pd.offsets.MonthEnd(0)
            )
    return [dates[text] for text in texts]


def _are_snapshots(
    books: dict[pd.Timestamp, list[Line]],
    recurring: list[object],
    is_expected: bool,
    notes: list[Note],
) -> bool:
    """Whether each date evidently has the whole book. Asks, if the lines may be trades."""
    columns = next(iter(books.values()))[0].columns
    add_up = f"{saying('date', None)} adds up the lines of all dates"
    is_spread = (max(books) - min(books)).days > 7
    if not recurring and (
        not is_spread or min(map(len, books.values())) < 2 or _are_trades(columns)
    ):
        if is_spread:
            text = (
                f"Took the lines of {len(books):,} dates as one book, since no name recurs. "
                f"{setting('date', 'last')} takes the last date alone, and {add_up}."
            )
            notes.append(Note("dates", text, DataWarning))
        return False
    assets = [{line.asset for line in books[date]} for date in sorted(books)]
    kept = sum(len(a & b) for a, b in pairwise(assets))
    is_evident = 2 * kept > sum(map(len, assets[:-1]))
    if _are_trades(columns) or not (is_evident or is_expected):
        raise ValueError(
            f"the lines have {len(books):,} dates, and may be trades, or a book for each date. "
            f"{add_up}; {setting('date', 'last')} takes the last date's book."
        )
    if not is_evident:
        text = f"Most names change from one date to the next. If the lines are trades, {add_up}."
        notes.append(Note("dates", text, DataWarning))
    return True
