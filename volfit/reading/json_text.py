"""The table in a JSON text: records, one record a line, or columns, at any depth."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from volfit.inputs.dates import is_date
from volfit.output.notes import Note
from volfit.reading import vocabulary
from volfit.reading.table import check_cell_count, listed

_DEEPEST = 6
_STEP = " > "  # between the keys that lead to a table
_ASIDES = re.compile(r"^(```|//|#).*", re.MULTILINE)  # what a page or a person puts around it


def is_json(text: str) -> bool:
    """Whether the text starts as a JSON table does, and not as a header such as ``[Date]``."""
    text = _ASIDES.sub("", text[:10_000])
    return re.match(r'\s*(\{\s*["}]|\[\s*([\[\]{"]|-?\d[\d.eE+-]*\s*,))', text) is not None


def read_json(text: str, notes: list[Note]) -> pd.DataFrame:
    """The text's one table. Tables with the same columns are one, with their keys as names."""
    check_cell_count(text.count(",") + text.count("[") + text.count("{"), 1)
    text = _ASIDES.sub("", re.sub("\r\n?", "\n", text))
    try:
        value = _parsed(text)
    except RecursionError:
        raise ValueError("this JSON is nested too deeply to be a table.") from None
    tables = _tables(value, "", 0)
    longest = max(tables.values(), key=len, default=pd.DataFrame())
    alike = {n: t for n, t in tables.items() if _are_alike(t, longest)}
    others = [name for name in tables if name not in alike]
    if len(longest) < 2 or any(2 * len(tables[name]) > len(longest) for name in others):
        what = f"several tables ({listed(tables)})" if len(longest) > 1 else "no table"
        raise ValueError(f"this JSON holds {what}; save one list of records, or a CSV file.")
    if others:
        notes.append(Note("skipped", f"Passed over the smaller tables {listed(others)}."))
    return _stacked(alike) if len(alike) > 1 else longest


def _are_alike(table: pd.DataFrame, longest: pd.DataFrame) -> bool:
    """Whether they have the same columns, but for a few. Bare lists of numbers never do."""
    shared = len(set(table.columns) & set(longest.columns))
    is_dated = longest.shape[1] > 1 or not isinstance(longest.index, pd.RangeIndex)
    return table is longest or (is_dated and 3 * shared >= 2 * longest.shape[1])


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The long form, where each table's name is the part of its keys that the others lack."""
    paths = [name.split(_STEP) for name in tables]
    shared = set.intersection(*map(set, paths))
    names = [" ".join(key for key in path if key not in shared) for path in paths]
    is_labelled = not isinstance(next(iter(tables.values())).index, pd.RangeIndex)
    frame = pd.concat(tables.values(), ignore_index=not is_labelled)
    keys = np.repeat(names, [len(table) for table in tables.values()])
    if all(map(is_date, names)):
        has_dates = any(vocabulary.is_only_date(str(column)) for column in frame.columns)
        return frame if has_dates else frame.assign(date=keys)
    if not any(map(_is_code, frame.columns)):
        frame["ticker"] = keys
    return frame


def _is_code(key: object) -> bool:
    return vocabulary.mentions(str(key), vocabulary.TICKER - {"name"})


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


def _is_named_table(record: dict[str, Any]) -> bool:
    """Whether the record is a security's, with its code beside its rows."""
    return any(map(_is_code, record)) and any(isinstance(v, list) for v in record.values())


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
        is_named = kinds == {dict} and all(map(_is_named_table, value))
        named = {next(str(p[k]) for k in p if _is_code(k)): p for p in value} if is_named else {}
        if len(named) == len(value):
            parts = named
        elif kinds in ({dict}, {list}) and (
            _is_flat(value[0]) or (len(value) > 1 and dict in kinds)
        ):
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
    found = (
        _tables(part, f"{name}{_STEP}{key}".removeprefix(_STEP), depth + 1)
        for key, part in parts.items()
    )
    return {key: table for tables in found for key, table in tables.items()}
