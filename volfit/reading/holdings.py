"""A file of holdings as people type it: a name with a value, or with a number of shares."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from volfit.reading.numbers import CURRENCY, evident_mark, is_hole, is_number, to_number
from volfit.reading.sources import load_rows
from volfit.reading.table import Cell, as_text, listed, quoted

_IN_CURRENCY = rf"( (in )?{CURRENCY})?"
#: The headings of each kind of column, the best first. A column serves the first kind that fits.
_HEADINGS = {
    "name": (
        r"(ticker|symbol|code)s?",
        r"(asset|name|security|instrument|stock|fund|coin)s?( name)?",
    ),
    "value": (
        rf"(market |mkt |current |position )?(value|money|worth|exposure|notional){_IN_CURRENCY}",
        rf"dollars|{CURRENCY}",
    ),
    "shares": (r"((number|no|num) (of )?)?(shares?|units?|coins)( held)?|quantity|qty",),
    "amount": (rf"(amount|holdings?){_IN_CURRENCY}",),
    "weight": (r"weights?",),
    "side": (r"side|direction|long short|l s|buy sell",),
    "currency": (r"currency|ccy",),
    "price": (r".*\b(price|cost|per share)\b.*",),
}
_SIDES = dict.fromkeys(["long", "l", "buy", "b"], 1) | dict.fromkeys(["short", "s", "sell"], -1)
#: Lines that are left out, unless an asset has that name.
NOT_ASSETS = r"(?i)cash|(grand )?totals?:?"
_COUNT = re.compile(r"(?i)\s*\b(shares?|units?)$")


class Holding(NamedTuple):
    """One line of the file."""

    name: str
    amount: float
    is_count: bool


def _columns(header: list[Cell]) -> dict[str, int]:
    """The position of each kind of column that the header names."""
    words = [" ".join(re.findall(r"\w+", as_text(cell))) for cell in header]
    found: dict[str, int] = {}
    for kind, patterns in _HEADINGS.items():
        free = [i for i in range(len(words)) if i not in found.values()]
        places = [i for each in patterns for i in free if re.fullmatch(each, words[i], re.I)]
        if places or kind == "name":
            found[kind] = (places or [0])[0]
    return found


def _amounts(columns: dict[str, int]) -> list[int]:
    """The columns to read, the best first. Beside a price, an "amount" could be money or shares."""
    vague = ["weight"] if "price" in columns else ["amount", "weight"]
    plain = [columns[kind] for kind in ("value", "shares") if kind in columns]
    return plain or [columns[kind] for kind in vague if kind in columns][:1]


def _bare(cell: Cell) -> Cell:
    return _COUNT.sub("", cell) if isinstance(cell, str) else cell


def _holding(
    row: list[Cell], columns: dict[str, int], width: int, mark: str | None, delimiter: str | None
) -> Holding:
    """One line. `mark` is the decimal mark, if the file's numbers show it."""
    amounts, rest = _amounts(columns), " ".join(map(as_text, row[width:])).strip()
    place = next((i for i in amounts if not is_hole(row[i])), amounts[0])
    name, cell = as_text(row[columns["name"]]).rstrip(":"), _bare(row[place])
    is_count = place == columns.get("shares") or bool(rest) or cell != row[place]
    is_split = delimiter == "," and place + 1 not in columns.values()
    is_split &= bool(re.fullmatch(r"\D*\d{1,3},\d{3}(\.\d*)?\)?", f"{cell},{row[place + 1]}"))
    if is_split or (rest and not _COUNT.fullmatch(rest)):
        raise ValueError(
            "it has more cells than expected. Put quotes around a number with a comma in it, and "
            "name all the columns in a header."
        )
    amount = to_number(cell, mark or ".")
    if not name or math.isnan(amount) or (is_count and re.search(f"{CURRENCY}|%", as_text(cell))):
        raise ValueError(f"it needs a name and a plain number; got {quoted(row[place])}.")
    # 5,000 is thousands unless commas may be decimal. Only shares come with three decimals.
    is_doubtful = delimiter == ";" or ("." in as_text(cell) and not is_count)
    if not mark and is_doubtful and abs(to_number(cell, ",") - amount) > 0:
        raise ValueError(
            f"the mark in {quoted(cell)} may set off decimals or thousands. Write the number "
            "without it, or with two decimals."
        )
    if "side" in columns:
        side = _SIDES.get(as_text(row[columns["side"]]).lower())
        if side is None or side > 0 > amount:
            raise ValueError("its side must be long or short, and a long one cannot be negative.")
        amount = side * abs(amount)
    is_short = "shares" in columns and to_number(_bare(row[columns["shares"]]), mark or ".") < 0
    return Holding(name, -abs(amount) if is_short else amount, is_count)


def read_holdings(path: Path, notes: list[str]) -> list[Holding]:
    """The lines of the file. Of a value and a number of shares on one line, the value counts."""
    rows, delimiter = load_rows(path)
    rows = {line: row for line, row in rows.items() if not all(map(is_hole, row))}
    rows = {line: row for line, row in rows.items() if not as_text(row[0]).startswith("#")}
    first = next((n for n, row in rows.items() if any(is_number(_bare(c)) for c in row)), None)
    if first is None:
        raise ValueError("there is no line with a name and a plain number, such as 'IBM,5000'.")
    headers = [line for line, row in rows.items() if line < first and _amounts(_columns(row))]
    if headers:
        header, first = rows[headers[-1]], headers[-1] + 1
        columns, width = _columns(header), len(header)
        used = ", or else ".join(quoted(header[i]) for i in _amounts(columns))
        notes.append(f"Took the holdings from the column {used}.")
    elif first > min(rows):
        raise ValueError("the heading of the amounts must say what they are: 'value' or 'shares'.")
    else:
        columns, width = {"name": 0, "value": 1}, 2
        notes.append("The holdings have no header, so plain numbers were taken as money.")
    rows = {line: row + [""] * (width + 1) for line, row in rows.items() if line >= first}
    cells = [_bare(row[i]) for row in rows.values() for i in _amounts(columns)]
    if _amounts(columns) == [columns.get("weight")] or "%" in str(cells):
        notes.append("The holdings are weights, so all figures are in the units of those weights.")
    named = {row[columns["currency"]] for row in rows.values() if "currency" in columns} - {""}
    for currencies in (named, set(re.findall(CURRENCY, " ".join(map(as_text, cells))))):
        if len(currencies) > 1:
            raise ValueError(
                f"the holdings are in {listed(sorted(map(str, currencies)))}. Convert them, and "
                "their prices, to one currency."
            )
    found, mark = [], evident_mark(cells)
    for line, row in rows.items():
        is_blank = all(is_hole(row[i]) for i in _amounts(columns))
        if is_blank and re.fullmatch(NOT_ASSETS, as_text(row[columns["name"]])):
            continue
        try:
            found.append(_holding(row, columns, width, mark, delimiter))
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None
    return found
