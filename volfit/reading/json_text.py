"""The table in a JSON text: records, one record a line, or columns, at any depth."""

import json
import re
from typing import Any

import pandas as pd

from volfit.reading.table import check_cell_count, listed

_DEEPEST = 6
_ASIDES = re.compile(r"^(```|//|#).*", re.MULTILINE)  # what a page or a person puts around it


def is_json(text: str) -> bool:
    """Whether the text starts as a JSON table does, and not as a header such as ``[Date]``."""
    text = _ASIDES.sub("", text[:10_000])
    return re.match(r'\s*(\{\s*["}]|\[\s*([\[\]{"]|-?\d[\d.eE+-]*\s*,))', text) is not None


def read_json(text: str) -> pd.DataFrame:
    """The text's one table."""
    check_cell_count(text.count(",") + text.count("[") + text.count("{"), 1)
    text = _ASIDES.sub("", re.sub("\r\n?", "\n", text))
    try:
        value = _parsed(text)
    except RecursionError:
        raise ValueError("this JSON is nested too deeply to be a table.") from None
    tables = _tables(value, "", 0)
    longest = max(map(len, tables.values()), default=0)
    found = [name for name, table in tables.items() if 2 * len(table) > longest > 1]
    if len(found) != 1:
        what = f"several tables ({listed(found)})" if found else "no table"
        raise ValueError(f"this JSON holds {what}; save one list of records, or a CSV file.")
    return tables[found[0]]


def _parsed(text: str, line: int | None = None) -> Any:
    """The text's value or, if it has one a line, a list of them. It may be one `line` itself."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if line or error.msg != "Extra data":
            line = line or error.lineno
            raise ValueError(f"line {line} is not valid JSON; download it again.") from None
    return [_parsed(each, n) for n, each in enumerate(text.split("\n"), 1) if each.strip()]


def _is_flat(value: Any) -> bool:
    cells = value.values() if isinstance(value, dict) else value
    return isinstance(value, dict | list) and not any(isinstance(c, dict | list) for c in cells)


def _frame(rows: list[Any]) -> pd.DataFrame:
    names = {key for row in rows if isinstance(row, dict) for key in row}
    check_cell_count(len(rows), max(len(names), *map(len, rows)))
    return pd.DataFrame(rows, dtype=object)


def _tables(value: Any, name: str, depth: int) -> dict[str, pd.DataFrame]:
    """The tables within the value, by the keys that lead to them."""
    if not isinstance(value, dict | list) or not value or depth > _DEEPEST:
        return {}
    parts = value if isinstance(value, dict) else dict(enumerate(value))
    kinds = {type(part) for part in parts.values()}
    if isinstance(value, list):
        if _is_flat(value):
            return {name: pd.DataFrame(value, dtype=object)}
        if len(value) > 1 and (kinds == {dict} or (kinds == {list} and _is_flat(value[0]))):
            return {name: _frame(value)}
    elif kinds == {dict} and all(map(_is_flat, parts.values())):
        frame = _frame([*parts.values()]).set_axis(list(parts))
        return {name: frame if len(frame) > frame.shape[1] else frame.T}  # dates outnumber columns
    elif isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        labels = value.get("index"), value["columns"]
        return {name: pd.DataFrame(value["data"], *labels, dtype=object)}
    else:
        columns = {k: v for k, v in parts.items() if isinstance(v, list) and _is_flat(v)}
        if len(columns) > 1 and len({len(column) for column in columns.values()}) == 1:
            return {name: pd.DataFrame(columns, dtype=object)}
    found = (_tables(part, f"{name}/{key}".lstrip("/"), depth + 1) for key, part in parts.items())
    return {key: table for tables in found for key, table in tables.items()}
