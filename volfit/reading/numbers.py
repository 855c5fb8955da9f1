"""Numbers as people write them: decimal commas, thousands marks, currency and percent signs."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from volfit.numerics.arrays import Array
from volfit.output.notes import Note
from volfit.output.wording import option
from volfit.reading.table import Cell, Column, Table, as_text, quoted

_HOLES = {"", ".", "..", "-", "--", "---", "–", "—", "?", "null", "none", "nan", "nat", "<na>"}
_HOLES |= {"na", "n/a", "n.a.", "#n/a", "#n/a n/a", "#nv", "nd", "n/d", "k.a.", "missing", r"\n"}

CURRENCY = (
    r"(?:[A-Z]{0,2}[$€£¥￥₹₩₽₺₪฿]|zł|Kč|kr\.?|Fr\.?|Ft|руб\.?|円|元|GB[PXp]"
    r"|USD|EUR|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|INR|KRW|SEK|NOK|DKK|PLN|CZK|HUF|RUB|TRY|BRL|MXN|ZAR)"
)
_UNIT = re.compile(rf"^([+(-]?){CURRENCY} ?|(?: ?(?:{CURRENCY}|%))(?=[)-]?$)")
_SAME_MEANING = str.maketrans("−–’０１２３４５６７８９．，－％", "--'0123456789.,-%")


def _pattern(decimal: str, grouped: str) -> re.Pattern[str]:
    digits = rf"(?:\d+|[1-9]\d{{0,2}}{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d+)?")


_PATTERNS = {
    ".": _pattern(".", r"(?:,\d\d)*(?:[, ']\d{3})+"),  # groups of two are Indian lakhs
    ",": _pattern(",", r"(?:[. ']\d{3})+"),
}
_PLAIN = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]*)?")  # most cells, which need none of the above
_PLAIN_MARKS = b"-0123456789.\n"
_DECIMALS = re.compile(r"\.(?:\d\d?|\d{4,})\n")  # which cannot be thousands
_LONGEST = 100  # characters of a number with its units
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def is_hole(cell: Cell) -> bool:
    """Whether the cell says that there is no value."""
    return isinstance(cell, str) and cell.casefold() in _HOLES


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number under either decimal mark."""
    if isinstance(cell, str) and _PLAIN.fullmatch(cell):
        return True
    return not (math.isnan(to_number(cell, ".")) and math.isnan(to_number(cell, ",")))


def to_number(cell: Cell, decimal: str) -> float:
    """The cell's value, or NaN if it is not a finite number with this decimal mark."""
    if not isinstance(cell, str):
        return cell if math.isfinite(cell) else math.nan
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    if not cell.isascii():
        cell = cell.translate(_SAME_MEANING)
    text = cell if _PATTERNS[decimal].fullmatch(cell) or len(cell) > _LONGEST else _bare(cell)
    if not _PATTERNS[decimal].fullmatch(text):
        return math.nan
    value = float(text.translate(_TO_PYTHON[decimal]))
    return to_number(value / 100 if "%" in cell else value, decimal)


def _bare(cell: str) -> str:
    """The cell without units, and with an accountant's negative as a leading minus."""
    text = _UNIT.sub(r"\1", " ".join(cell.split()).lstrip("'"))
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1].strip()
    return "-" + text[:-1] if text.endswith("-") else text


def read_numbers(
    column: Column, table: Table, decimal: str | None, notes: list[Note], any_scale: bool = False
) -> pd.Series:
    """The column's values by line, NaN where a cell is a hole or cannot be read.

    With `any_scale`, a decimal mark that only decides a common factor need not be known.
    """
    cells = column.cells.tolist()
    if decimal != "," and (plain := _plain_numbers(cells, decimal)) is not None:
        return pd.Series(plain, column.cells.index, copy=False)
    decimal = decimal or _decimal_mark(column, table, notes, any_scale)
    text = "".join([cell for cell in cells if isinstance(cell, str)])
    if decimal == "," and text:
        notes.append(Note("decimal", "Read the comma as the decimal mark."))
    if "%" in text:
        notes.append(Note("percent", "Divided the values that have a percent sign by 100."))
    return pd.Series([to_number(cell, decimal) for cell in cells], column.cells.index, float)


def _plain_numbers(cells: list[Any], decimal: str | None) -> Array | None:
    """Most columns are read at once: they have only digits and a point that sets off decimals."""
    texts = cells if set(map(type, cells)) == {str} else [c for c in cells if isinstance(c, str)]
    if (text := "\n".join(texts) + "\n").encode(errors="replace").translate(None, _PLAIN_MARKS):
        return None
    if "." in text and not decimal and not _DECIMALS.search(text):
        return None
    try:
        values = np.array([math.nan if cell == "" else float(cell) for cell in cells])
    except ValueError:
        return None
    return np.where(np.isinf(values), np.nan, values)


def read_ratios(column: Column) -> pd.Series:
    """A column of splits, whose cells are numbers or ratios such as ``3:2``."""

    def ratio(cell: Cell) -> float:
        new, old, *_ = *re.split("[:/]", as_text(cell).replace(",", ".")), "1"
        return to_number(new.strip(), ".") / (to_number(old.strip(), ".") or math.nan)

    return column.cells.map({cell: ratio(cell) for cell in column.cells.unique()}).astype(float)


def _decimal_mark(column: Column, table: Table, notes: list[Note], any_scale: bool) -> str:
    if mark := evident_mark(column.cells):
        return mark
    for line, cell in column.cells.items():
        if is_number(cell) and to_number(cell, ".") != to_number(cell, ","):
            others = (c.cells.iloc[:1000] for c in table.columns if c.holds == "number")
            if mark := evident_mark(cell for cells in others for cell in cells):
                return mark
            if table.delimiter == "," and "," not in cell:
                return "."
            mark = "," if "," in cell else "."
            if any_scale and all(mark in str(c) for c in column.cells if is_number(c)):
                said = f"Took the mark in {quoted(cell)} for decimals"
                notes.append(Note("any_scale", f"{said}; thousands give the same returns."))
                return mark
            raise ValueError(
                f"line {line}: the mark in {quoted(cell)} may set off decimals or thousands; "
                f"pass {option('decimal', '.')} or {option('decimal', ',')}."
            )
    return "."


def evident_mark(cells: Iterable[Cell]) -> str | None:
    """The mark that reads more of the cells; counting stops once the lead is safe."""
    lead = 0
    for cell in filter(None, cells):
        lead += math.isnan(to_number(cell, ",")) - math.isnan(to_number(cell, "."))
        if abs(lead) > 100:
            break
    return None if lead == 0 else "." if lead > 0 else ","
