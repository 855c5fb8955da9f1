"""A table's lines, with all that the file says of each."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from volfit.output.notes import DataWarning, Note
from volfit.reading.holdings import words
from volfit.reading.holdings.asked import saying, skipping
from volfit.reading.holdings.columns import Column, Columns, misfit
from volfit.reading.holdings.marks import check_marks
from volfit.reading.holdings.prices import Match
from volfit.reading.holdings.sides import read_sides
from volfit.reading.holdings.tables import figure, filled
from volfit.reading.numbers import is_hole
from volfit.reading.table import Cell, as_text, counted, quoted

_ROOTS = "M?ES|M?NQ|M?YM|RTY|M2K|M?CL|NG|M?GC|SI|HG|Z[BNFTCSW]|6[EJBAC]|VX|FDAX|FESX|FGBL"
_FUTURE = re.compile(rf".+=F|/.+|({_ROOTS}) ?[FGHJKMNQUVXZ]\d{{1,2}}")
_OPTION = re.compile(r"-?[A-Z]+ *\d{6}[CP][\d.]+|.*\d (?i:c|p|call|put)|.*\b(?i:call|put) \$?\d.*")
_MARKED_SHORT = re.compile(r"(?i)( - |\(|, )(sold )?short\)?$")
_COUPON = re.compile(r"\d ?%.*\d\d|\d\.\d+ \d\d/\d\d/\d\d")
_TICKER = re.compile(r"[A-Z][A-Z0-9.-]{0,4}")
_SYMBOLS = {"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP", "GBp": "GBX"}
_DERIVATIVES = {"option": words.OPTION, "future": words.FUTURE, "swap": words.SWAP}


@dataclass(eq=False)
class Line:
    """One line. A number that it lacks is NaN."""

    columns: Columns
    number: int
    row: list[Cell]
    #: What it is called, in each column of names that has something.
    names: list[str]
    match: Match | None
    shares: float = math.nan
    multiplier: float = math.nan
    price: float = math.nan
    value: float = math.nan
    notional: float = math.nan
    weight: float = math.nan
    side: int = 0
    #: "future", "option", "swap", "bond" or nothing.
    instrument: str = ""
    #: What each column that gives a currency says.
    currencies: dict[Column, str] = field(default_factory=dict)
    date: pd.Timestamp | None = None

    @property
    def name(self) -> str:
        """Its first name, if it has one."""
        return self.names[0] if self.names else ""

    @property
    def asset(self) -> object:
        """The asset whose prices it takes; its own name if no prices were given."""
        return self.match.asset if self.match else self.name

    @property
    def is_contract(self) -> bool:
        """Whether its value may be a margin or a profit, and not its exposure."""
        return self.instrument in ("future", "swap") or self.multiplier > 1

    @property
    def in_file(self) -> int:
        """Its number in the file."""
        return self.number // self.columns.table.per_line

    @property
    def where(self) -> str:
        """Its place in the file."""
        return self.columns.table.where(self.number)

    def __str__(self) -> str:
        return f"{quoted(self.name)} ({self.where})" if self.name else self.where

    @property
    def texts(self) -> list[str]:
        """Its cells that are words."""
        return [as_text(self.row[n]) for n in filled(self.row) if not figure(self.row[n])]

    @property
    def is_sparse(self) -> bool:
        """Whether it fills no more than half of the columns, as a footer does."""
        return 2 * len(filled(self.row)) <= sum(bool(each.texts) for each in self.columns.all)

    @property
    def amounts(self) -> list[float]:
        """Those that it has of its value, notional, shares and weight."""
        found = self.value, self.notional, self.shares, self.weight
        return [each for each in found if not math.isnan(each)]


def read_lines(columns: Columns) -> list[Line]:
    """The lines of a table that name or hold something."""
    check_marks(columns)
    currencies, sides = _currencies(columns), read_sides(columns)
    numbers = {role: columns.numbers(role) for role in ("shares", "price", "multiplier")}
    numbers |= _amounts(columns, numbers["shares"])
    lines = []
    for n, (number, row) in enumerate(columns.lines.items()):
        line = _named(columns, number, row)
        for role, each in numbers.items():
            setattr(line, role, float(each[n]))
        line.side = -1 if any(map(_MARKED_SHORT.search, line.names[1:])) else sides[n]
        line.instrument = _instrument(line, n)
        line.currencies = {column: each[n] for column, each in currencies.items() if each[n]}
        lines.append(line)
    lines += _without_numbers(columns)
    for line in lines:
        _check_readable(line)
    return sorted(lines, key=lambda line: line.number)


def _named(columns: Columns, number: int, row: list[Cell]) -> Line:
    cells = [row[column.position] for column in columns.names]
    names = [as_text(cell).rstrip(":") for cell in cells if not is_hole(cell) or cell == "NA"]
    matches = map(columns.prices.find, names) if columns.prices else iter(())
    return Line(columns, number, row, names, next(filter(None, matches), None))


def _amounts(columns: Columns, shares: np.ndarray) -> dict[str, np.ndarray]:
    """The values, notionals and weights, in plain units; and the shares, typed among values."""
    found = {role: columns.numbers(role) for role in ("value", "notional", "weight")}
    for role, column in columns.roles.items():
        if role in ("value", "notional") and (scale := words.scale_in(column.heading)) > 1:
            found[role] = found[role] * scale
            columns.notes.append(Note("scaled", f"Multiplied {column} by {scale:,.0f}."))
        if role in ("value", "weight") and "%" in column.units:
            found[role] = _in_one_unit(column, found[role])
    if value := columns.roles.get("value"):
        found["value"] = found["value"] * _scale_by_title(columns, value)
        is_count = columns.counts(value)
        found["shares"] = np.where(is_count, found["value"], shares)
        found["value"] = np.where(is_count, np.nan, found["value"])
        for twin in [] if "notional" in columns.roles else columns.free("number", None, "shares"):
            # A column that is the value on most lines is the exposure on the rest.
            if misfit(twin.numbers, found["value"]) < 1e-6 and (found["value"] == 0).any():
                columns.roles["notional"], found["notional"] = twin, twin.numbers
    return found


def _scale_by_title(columns: Columns, value: Column) -> float:
    titles = [as_text(cell) for row in columns.table.titles.values() for cell in row]
    scale = max(map(words.scale_in_title, titles), default=1.0)
    if scale == 1 or words.scale_in(value.heading) > 1 or "value" in columns.asked.columns:
        return 1.0
    text = f"Multiplied {value} by {scale:,.0f}, as a title says; "
    text += f"{saying('value', value.label)} takes it as it is."
    columns.notes.append(Note("scaled", text, DataWarning))
    return scale


def _in_one_unit(column: Column, numbers: np.ndarray) -> np.ndarray:
    """Weights of which only some have a percent sign, in the reading that sums to 1."""
    is_plain = np.array([unit != "%" for unit in column.units]) & (np.nan_to_num(numbers) != 0)
    for reading in (numbers, np.where(is_plain, numbers / 100, numbers)):
        if not is_plain.any() or abs(np.nansum(reading) - 1) < 0.02:
            return reading
    raise ValueError(f"only some numbers of {column} have a percent sign; give it to all or none.")


def _currencies(columns: Columns) -> dict[Column, list[str]]:
    """The currency of each line, by each column that gives one."""
    if columns.asked.columns.get("currency", "") is None:
        return {}
    found = {}
    for column in [*columns.free("text"), *columns.roles.values()]:
        is_coded = all(re.fullmatch(words.MONEY, text) for text in column.texts)
        is_told = column.suggests == "currency" or column is columns.roles.get("currency")
        if column.holds == "text" and (is_coded or is_told):
            found[column] = ["" if is_hole(cell) else as_text(cell) for cell in column.cells]
    for column in columns.all:
        if column.holds == "number" and column.suggests != "other":
            found[column] = [unit * (unit not in ("shares", "%")) for unit in column.units]
    for column in [] if any(map(any, found.values())) else columns.free("number", "rate"):
        found[column] = ["rate 1" if rate == 1 else "other rates" for rate in column.numbers]
    return {c: [_SYMBOLS.get(x, x.upper()) for x in each] for c, each in found.items() if any(each)}


def _instrument(line: Line, n: int) -> str:
    said = [as_text(column.cells[n]) for column in line.columns.classes]
    said = [text for text in said if len(text.split()) <= 4]
    strike = line.columns.roles.get("strike")
    if (strike and strike.numbers[n] > 0) or any(map(_OPTION.fullmatch, line.names)):
        return "option"
    if _FUTURE.fullmatch(line.name):
        return "future"
    for instrument, among in _DERIVATIVES.items():
        if any(among.are_in(text) and not re.search("(?i)etf|fund|cash", text) for text in said):
            return instrument
    shares = line.columns.roles.get("shares")
    if shares and words.CONTRACTS.are_all_of(shares.heading):
        return "future"
    is_face = shares is not None and words.FACE.are_all_of(shares.heading)
    is_percent = "price" in line.columns.roles and line.columns.roles["price"].units[n] == "%"
    is_bond = any(map(words.BOND.are_all_of, said)) or any(map(_COUPON.search, line.names))
    is_fund = str(line.asset).isalpha() or re.search("(?i)etf|fund", " ".join(line.names))
    return "bond" * (is_percent or ((is_face or is_bond) and not is_fund))


def _without_numbers(columns: Columns) -> list[Line]:
    """The rows that lack a number but seem to name a holding. The others are titles or prose."""
    table, found, prose = columns.table, [], []
    for number, row in table.rows.items():
        if number in columns.lines:
            continue
        line, is_alone = _named(columns, number, row), len(filled(row)) == 1
        is_title = any(each.are_in(line.name) for each in (words.PLAIN, words.BOND, words.CASH))
        is_title |= words.side_in(line.name) != 0 or words.TOTAL.are_in(line.name)
        is_ticker = bool(_TICKER.fullmatch(line.name)) and not is_title
        is_short = not is_alone and all(len(text.split()) < 4 for text in line.texts)
        is_within = number < max(columns.lines) or number - 1 in columns.lines
        is_priced = line.match and not words.TOTAL.are_all_of(line.name)
        if is_priced or is_ticker or (line.name and is_short and is_within and not is_title):
            found.append(line)
        else:
            prose.append(number)
    if skipped := sorted([*table.titles, *prose]):
        text = f"Skipped {counted(skipped, 'line{s} of titles or remarks')}."
        columns.notes.append(Note("skipped", text))
    return found


def _check_readable(line: Line) -> None:
    columns = line.columns
    if not line.match and any(map(words.TOTAL.are_in, line.texts)):
        return
    is_remark = not line.match and not line.amounts
    is_remark &= len(line.name.split()) > 3 or line.is_sparse
    for role in () if is_remark else ("value", "shares", "weight", "multiplier"):
        if role not in columns.roles or is_hole(cell := line.row[columns.roles[role].position]):
            continue
        if role == "multiplier" and line.multiplier > 0:
            continue
        unit = (figure(cell) or ("", None))[1]
        is_wrong = role == "shares" and unit not in ("", "shares") and line.match
        is_lacking = math.isnan(columns.roles[role].number(cell))
        if is_wrong or (is_lacking and (not line.amounts or re.search(r"\d", as_text(cell)))):
            raise ValueError(
                f"{line.where}: it needs a name and a plain number; got {quoted(cell)} in "
                f"{columns.roles[role]}. Correct it, or empty it and pass {skipping()}."
            )
