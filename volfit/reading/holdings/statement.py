"""All that was made of a file of holdings: each position, and what was left out."""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from volfit.inputs.calendar import label_text
from volfit.inputs.spellings import suggestion
from volfit.output.notes import DataWarning, Note
from volfit.reading.findings import as_attrs, warn_of
from volfit.reading.holdings import books, words
from volfit.reading.holdings.asked import Asked, saying, setting, skipping
from volfit.reading.holdings.columns import NEAR, Columns
from volfit.reading.holdings.lines import Line, read_lines
from volfit.reading.holdings.prices import Prices, doubtful_last_prices, spellings
from volfit.reading.holdings.sorting import not_positions, not_trades
from volfit.reading.holdings.tables import by_date, read_tables
from volfit.reading.holdings.unused import account_for_columns
from volfit.reading.holdings.worth import Position, Valuer, stated_worth
from volfit.reading.options import Options
from volfit.reading.panel import Assets, read_assets
from volfit.reading.table import as_text, listed

_MOST_NAMED = 5
_UNPRICED, _NO_AMOUNT = "without prices", "without an amount"


@dataclass(frozen=True)
class Statement:
    """A book, with the account of how it was read."""

    source: str
    positions: list[Position]
    #: The lines that are not in the book, and what each is.
    left_out: dict[Line, str]
    notes: list[Note]
    #: The money in each asset on each date, if that was asked for and the file has several.
    history: pd.DataFrame | None = None

    @property
    def money(self) -> pd.Series:
        """The money in each asset."""
        return _added_up(self.positions)

    @property
    def attrs(self) -> dict[str, Any]:
        """The notes, the findings and the lines left out, as JSON can hold them."""
        left_out = json.loads(self.left_out_table().reset_index().to_json(orient="records"))
        return {**as_attrs(self.notes), "left_out": left_out}

    def warn(self, stacklevel: int = 1) -> None:
        """Give one warning for the doubts."""
        warn_of(self.notes, self.source, stacklevel + 1)

    def positions_table(self) -> pd.DataFrame:
        """A row for each line that is held."""
        rows = [
            (
                x.line.asset,
                x.line.in_file,
                x.line.shares,
                x.line.multiplier,
                x.price,
                x.money,
                x.basis,
            )
            for x in self.positions
        ]
        names = ["asset", "line", "shares", "multiplier", "price", "holding", "from"]
        return pd.DataFrame(rows, columns=names).set_index("asset").dropna(axis=1, how="all")

    def left_out_table(self) -> pd.DataFrame:
        """A row for each line that is not held."""
        rows = [(x.name, x.in_file, _worth(x, why), why) for x, why in self.left_out.items()]
        table = pd.DataFrame(rows, columns=["name", "line", "worth", "reason"])
        return table.sort_values("line").set_index("name")


def _added_up(positions: list[Position]) -> pd.Series:
    money: dict[object, float] = {}
    for each in positions:
        money[each.line.asset] = money.get(each.line.asset, 0.0) + each.money
    index = pd.Index(list(money), name="asset", tupleize_cols=False)
    return pd.Series(list(money.values()), index, float, "holding")


def _worth(line: Line, reason: str) -> float:
    if reason != "cash":
        return stated_worth(line)
    return line.shares if math.isnan(line.value) else line.value


class HoldingsFile:
    """A file cut into tables, which can then be read against prices."""

    def __init__(self, path: Path, asked: Asked) -> None:
        self.path, self.asked, self._notes = path, asked, list[Note]()
        with self._naming_the_file():
            self._tables = read_tables(path, asked.encoding, self._notes)

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise ValueError(f"{self.path.name}: {error}") from None

    def priced_by(self, source: Any, options: Options) -> tuple[Assets, Prices]:
        """The assets of a panel that the file may name. The others need not be screened."""
        is_mentioned, names = self.mentions(), dict[str, bool]()
        try:
            assets = read_assets(source, options, lambda x: names.setdefault(x, is_mentioned(x)))
        except ValueError:
            if names and not any(names.values()):
                self.read(Prices(names, pd.DataFrame()))  # which says what is wrong
            raise
        known = [name for name in names if name in assets.returns or not names[name]]
        doubtful = doubtful_last_prices(assets.returns.attrs["findings"])
        return assets, Prices(known, assets.closes, doubtful)

    def mentions(self) -> Callable[[str], bool]:
        """A test of whether the file may name an asset."""
        cells: set[str] = set()
        for table in map(by_date, self._tables):
            roles = [words.role_of(each) for each in table.header]
            skipped = {n for n, role in enumerate(roles) if role in ("other", "price", "currency")}
            if "name" in self.asked.columns or set(roles).isdisjoint(words.NAMES):
                skipped = set()
            rows = table.rows.values()
            cells |= {as_text(x) for row in rows for n, x in enumerate(row) if n not in skipped}
        known = spellings(cell.rstrip(":") for cell in cells)
        return lambda name: not known.isdisjoint(spellings([name]))

    def read(self, prices: Prices | None, with_history: bool = False) -> Statement:
        """The book of today, or of the date that was asked for."""
        with self._naming_the_file():
            return self._read(prices, with_history, list(self._notes))

    def _read(self, prices: Prices | None, with_history: bool, notes: list[Note]) -> Statement:
        asked = self.asked
        tables = books.tables_of_positions(self._tables, prices, asked, notes)
        are_trades = any(books.are_trades(each) for each in tables)
        lines = list[Line]()
        for each in tables:
            books.choose_date_column(each)
            lines += (own := read_lines(each))
            account_for_columns(each, own)
        notes[:0] = [note for each in tables for note in each.notes]
        left_out = not_trades(lines) if are_trades else not_positions(lines, notes)
        if not (held := [line for line in lines if line not in left_out]):
            raise ValueError("all its lines are cash, totals or empty, so nothing is at risk.")
        candidates = [x for x in lines if left_out.get(x) in (None, "cash", "empty") and x.amounts]
        dated = {} if are_trades else books.by_dates(candidates, asked, with_history, notes)
        history = None
        if dated:
            today = _chosen_date(list(dated), prices, asked, with_history, notes)
            if with_history:
                history = self._history(dated, today, left_out, prices, notes)
            held = [line for line in dated[today] if line not in left_out]
            left_out = {line: why for line, why in left_out.items() if line.date == today}
        left_out |= _unpriced(held, prices, asked)
        held = [line for line in held if line not in left_out]
        positions = Valuer(prices, asked, notes, None).positions(held, are_trades)
        notes += _on_names(held, prices, are_trades or bool(asked.table))
        notes += _on_left_out(left_out) + _on_weights(tables, [*held, *left_out], left_out)
        return Statement(self.path.name, positions, left_out, list(dict.fromkeys(notes)), history)

    def _history(
        self,
        dated: dict[pd.Timestamp, list[Line]],
        today: pd.Timestamp,
        left_out: dict[Line, str],
        prices: Prices | None,
        notes: list[Note],
    ) -> pd.DataFrame:
        """The money of each date's book, and on each later day that of its shares."""
        rows, counted, said, skipped = {}, {}, list[Note](), dict[Line, str]()
        first = prices.closes.index[0] if prices and prices.is_dated else None
        for date, lines in dated.items():
            if date > today:
                break
            held = [line for line in lines if line not in left_out]
            skipped |= _unpriced(held, prices, self.asked) if held else {}
            held = [line for line in held if line not in skipped]
            # A book from before the first price is in force from then.
            when = date if first is None else max(date, first.tz_localize(None).normalize())
            valuer = Valuer(prices, self.asked, said, when)
            positions = valuer.positions(held, False) if held else []
            rows[date], counted[date] = (
                _added_up(positions),
                _added_up([*filter(_is_counted, positions)]),
            )
        notes += {note.kind: note for note in said}.values()
        notes += _on_left_out({x: why for x, why in skipped.items() if x.date != today})
        books = pd.DataFrame(rows).T.fillna(0.0)
        in_shares = pd.DataFrame(counted).T.reindex_like(books).fillna(0.0)
        if prices and prices.is_dated and in_shares.any(axis=None):
            books = _day_by_day(books, in_shares, prices.closes)
        return books.rename_axis(index="date", columns="asset")


def _is_counted(position: Position) -> bool:
    return position.basis != "weight" and not math.isnan(position.line.shares)


def _day_by_day(books: pd.DataFrame, in_shares: pd.DataFrame, closes: pd.DataFrame) -> pd.DataFrame:
    """The books on every day, with the part that is a number of shares following its closes."""
    closes = closes.groupby(closes.index.tz_localize(None).normalize()).last()
    days = closes.index.union(books.index)
    closes = closes.reindex(index=days, columns=books.columns).ffill().bfill().fillna(1.0)
    days = days[days >= books.index[0]]
    counts = (in_shares / closes.loc[books.index]).reindex(days, method="ffill")
    return (books - in_shares).reindex(days, method="ffill") + counts * closes.loc[days]


def _chosen_date(
    dates: list[pd.Timestamp], prices: Prices | None, asked: Asked, is_all: bool, notes: list[Note]
) -> pd.Timestamp:
    """The date of the book that is in force on the day asked for, or after the last close."""
    limit = pd.Timestamp.max
    if asked.date not in (None, "last", "all"):
        is_day_first = isinstance(asked.date, str) and not asked.date[:4].isdecimal()
        if is_day_first or pd.isna(limit := pd.to_datetime(asked.date, errors="coerce")):
            raise ValueError(f"{setting('date', asked.date)} is not 'last' or a date, year first.")
    elif prices and prices.is_dated and asked.date is None:
        # Holdings are often a few days newer than the prices at hand.
        limit = prices.closes.index[-1].tz_localize(None) + pd.Timedelta(days=0 if is_all else 4)
    span = f"{len(dates):,} dates from {label_text(dates[0])} to {label_text(dates[-1])}"
    if dates[0] > limit:
        raise ValueError(
            f"it has no book by {limit:%Y-%m-%d}, but {span}; {setting('date', 'last')} takes the "
            "last of them."
        )
    today = max(date for date in dates if date <= limit)
    text = f"The holdings have {span}. Took each as a whole book"
    text += ", in force until the next." if is_all else f", and used that of {label_text(today)}."
    if is_guess := asked.date is None and not is_all:
        text += f" {setting('date', 'last')} or a date confirms that. If the lines are purchases, "
        text += f"{saying('date', None)} adds them up."
    notes.append(Note("dates", text, DataWarning if is_guess else None, label=today))
    return today


def _unpriced(lines: list[Line], prices: Prices | None, asked: Asked) -> dict[Line, str]:
    """The lines that have no prices or no amount, if they may be left out."""
    found = {}
    for line in lines:
        if not line.amounts:
            found[line] = _NO_AMOUNT
        elif not (line.match if prices else line.name) or _is_on_underlying(line, prices):
            found[line] = _UNPRICED
    if prices and not any(line.match for line in lines):
        raise ValueError(
            f"none of the holdings, such as {lines[0]}, has prices"
            f"{suggestion(lines[0].name, list(map(str, prices.assets)))}. The assets are "
            f"{listed(map(str, prices.assets))}. Another column is chosen as in "
            f"{saying('name', 'NAME')}."
        )
    # A lone word that is no known asset is most often a title.
    doubts = [line for line in found if line.amounts or line.match or not prices]
    if not doubts or (asked.skip_unpriced and len(found) < len(lines)):
        return found
    line, *others = doubts
    if found[line] == _NO_AMOUNT:
        text = f"{line} has no amount"
    elif line.match:
        text = f"{line} is an option, whose prices are not those of {line.asset!r}"
    elif not line.name:
        text = f"{line} has no name to find its prices by"
    else:
        text = f"the holding {line.name!r} has no prices"
        text += suggestion(line.name, list(map(str, prices.assets if prices else [])))
        text += f"; it is in {line.where}"
    text += "" if math.isnan(worth := stated_worth(line)) else f". It is worth {worth:,.2f}"
    text += f". The same goes for {listed(x.name or x.where for x in others)}" * bool(others)
    raise ValueError(f"{text}. Supply what is missing, or leave such lines out with {skipping()}.")


def _is_on_underlying(line: Line, prices: Prices | None) -> bool:
    """Whether a line is an option that goes by the ticker of the share that it is written on."""
    if line.instrument != "option" or not prices or not line.match:
        return False
    close = prices.close(line.asset)
    is_own = not line.match.is_loose and any(char.isdigit() for char in str(line.asset)[1:])
    return not (is_own or (line.price > 0 and abs(math.log(line.price / close)) < NEAR))


def _on_names(lines: list[Line], prices: Prices | None, may_repeat: bool) -> list[Note]:
    notes = []
    for line in lines:
        if prices and line.match and line.match.is_loose:
            each = line.price if line.price > 0 else abs(line.value / (line.shares or math.nan))
            is_confirmed = abs(each / prices.close(line.asset) - 1) < NEAR
            text = f"Took {line.name!r} for the asset {line.asset!r}."
            notes.append(Note("matched", text, None if is_confirmed else DataWarning, line.asset))
    counts = Counter(line.asset for line in lines)
    if repeated := [asset for asset, count in counts.items() if count > 1]:
        notes.append(Note("added_up", f"Added up the lines of {listed(map(str, repeated))}."))
    for asset in () if may_repeat else repeated:
        own = [line for line in lines if line.asset == asset]
        sizes = [line.amounts[0] for line in own]
        is_copied = len({(id(x.columns), *x.row) for x in own}) < len(own) and len(own[0].row) > 3
        is_summed = len(own) > 2 and any(math.isclose(2 * x, sum(sizes)) for x in sizes)
        is_spread = len({id(line.columns) for line in own}) > 1 and not _are_accounts(own)
        if (is_copied or is_summed or is_spread) and not _are_accounts(own):
            text = (
                f"Added up the lines of {asset!r}, though some may repeat or sum the others. "
                f"Remove those, or confirm the sum with {setting('table', 'all')}."
            )
            notes.append(Note("repeated_lines", text, DataWarning, asset))
    return notes


def _are_accounts(lines: list[Line]) -> bool:
    """Whether each line is of another account, by a column or by its table's title."""

    def account(line: Line) -> tuple[object, ...]:
        columns = [c for c in line.columns.all if words.ACCOUNT.are_in(c.heading)]
        cells = [line.row[c.position] for c in columns if c.suggests == "other"]
        return *cells, *(tuple(row) for row in list(line.columns.table.titles.values())[-1:])

    return len(set(map(account, lines))) == len(lines)


def _on_left_out(left_out: dict[Line, str]) -> list[Note]:
    notes = []
    for reason in dict.fromkeys(left_out.values()):
        lines = [line for line, why in left_out.items() if why == reason]
        is_lacking = reason in (_UNPRICED, _NO_AMOUNT)
        worths = [_worth(line, reason) for line in lines]
        named = [
            f"{line}" + f" worth {worth:,.2f}" * (not math.isnan(worth))
            for line, worth in zip(lines[:_MOST_NAMED], worths, strict=False)
        ]
        text = f"Left out the line{'s' * (len(lines) > 1)} {', '.join(named)}"
        text += f" and {len(lines) - _MOST_NAMED:,} more" * (len(lines) > _MOST_NAMED)
        text += f": {reason}."
        facts = {"reason": reason, "names": [line.name for line in lines], "worths": worths}
        notes.append(Note("left_out", text, DataWarning if is_lacking else None, facts=facts))
    return notes


def _on_weights(tables: list[Columns], lines: list[Line], left_out: dict[Line, str]) -> list[Note]:
    """Weights that fall short of the whole show that lines are missing."""
    parts = [x for x in lines if left_out.get(x) not in ("a total", "a lot of the line above")]
    weights = [abs(line.weight) for line in parts if line.amounts]
    if len(tables) > 1 or not weights or any(map(math.isnan, weights)):
        return []
    share = sum(weights) / (1 if sum(weights) < 3 else 100)
    if share > 0.95 or "weight" in tables[0].asked.columns:
        return []
    text = f"The weights sum to {share:.0%}, so the file may hold only a part of the book."
    return [Note("partial_weights", text, DataWarning, facts={"sum": share})]
