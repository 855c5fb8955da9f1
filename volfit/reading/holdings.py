"""A file of holdings as people type it: a name with a value, or with a number of shares."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from volfit.reading.numbers import evident_mark, is_hole, is_number, to_number
from volfit.reading.sources import load_rows
from volfit.reading.table import Cell, as_text, quoted

_HEADINGS = {
    "name": r"(ticker|symbol|code)s?|(asset|name|security|instrument|stock|fund)s?( name)?",
    "value": r"(market |mkt |current |position )?(value|amount|money|worth|exposure|notional)( .+)?"
    r"|holdings?|weights?|dollars|usd|eur|gbp",
    "shares": r"((number|no|num) (of )?)?(shares?|units?|coins?)( held)?|quantity|qty",
}
_COUNT = re.compile(r"(?i)\s*\b(shares?|units?)$")


class Holding(NamedTuple):
    """One line of the file."""

    name: str
    amount: float
    is_count: bool


def _columns(header: list[Cell]) -> dict[str, int]:
    """The position of each kind of column that the header names. Tickers go before other names."""
    words = [" ".join(re.findall(r"[a-z]+", as_text(cell).lower())) for cell in header]
    order = sorted(range(len(words)), key=lambda i: not re.match("ticker|symbol", words[i]))
    found: dict[str, int] = {}
    for kind, pattern in _HEADINGS.items():
        places = [i for i in order if re.fullmatch(pattern, words[i]) and i not in found.values()]
        if places or kind == "name":
            found[kind] = (places or [0])[0]
    return found


def _bare(cell: Cell) -> Cell:
    return _COUNT.sub("", cell) if isinstance(cell, str) else cell


def _decimal_mark(cells: list[Cell], delimiter: str | None) -> str:
    """The mark that the numbers show. Between semicolons, 5.000 and 5,000 could be either."""
    if mark := evident_mark(cells):
        return mark
    for cell in cells if delimiter == ";" else []:
        if is_number(cell) and to_number(cell, ".") != to_number(cell, ","):
            raise ValueError(
                f"the mark in {quoted(cell)} may set off decimals or thousands. Write the number "
                "without it, or with more or fewer than three decimals."
            )
    return "."


def read_holdings(path: Path, notes: list[str]) -> list[Holding]:
    """The lines of the file. Of a value and a number of shares on one line, the value counts."""
    rows, delimiter = load_rows(path)
    rows = {line: row for line, row in rows.items() if not all(map(is_hole, row))}
    rows = {line: row for line, row in rows.items() if not as_text(row[0]).startswith("#")}
    first = next((n for n, row in rows.items() if any(is_number(_bare(c)) for c in row)), None)
    if first is None:
        raise ValueError("there is no line with a name and a number, such as 'IBM,5000'.")
    headers = [line for line, row in rows.items() if line < first and len(_columns(row)) > 1]
    if headers:
        first, columns, width = headers[-1] + 1, _columns(rows[headers[-1]]), len(rows[headers[-1]])
    elif first > min(rows):
        raise ValueError("the heading of the amounts must say what they are: 'value' or 'shares'.")
    else:
        columns, width = {"name": 0, "value": 1}, 2
        notes.append("The holdings have no header, so plain numbers were taken as money.")
    rows = {line: row + [""] * width for line, row in rows.items() if line >= first}
    amounts = [place for kind, place in columns.items() if kind != "name"]
    mark = _decimal_mark([_bare(row[i]) for row in rows.values() for i in amounts], delimiter)
    found = []
    for line, row in rows.items():
        name, rest = as_text(row[columns["name"]]), " ".join(map(as_text, row[width:])).strip()
        if re.fullmatch(r"(?i)(grand )?totals?:?", name):
            continue
        if rest and not _COUNT.fullmatch(rest):
            raise ValueError(
                f"line {line} has more than {width} cells. Put quotes around a number with a "
                "comma in it, or name the columns in a header."
            )
        place = next((i for i in amounts if not is_hole(row[i])), amounts[0])
        if not name or math.isnan(amount := to_number(_bare(row[place]), mark)):
            raise ValueError(f"line {line} needs a name and a number; got {quoted(row[place])}.")
        is_count = place == columns.get("shares") or bool(rest) or _bare(row[place]) != row[place]
        found.append(Holding(name, amount, is_count))
    return found
