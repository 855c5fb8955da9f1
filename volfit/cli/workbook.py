"""Tables as an xlsx workbook, in which no name becomes a number, a date or a formula."""

import datetime
import io
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils import get_column_letter

from volfit.inputs.calendar import label_text

#: The most that a sheet can hold, below its header.
MOST_ROWS = 1_048_575
_NARROWEST, _WIDEST = 12, 100


def as_workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """A sheet for each table, under its name."""
    book = Workbook(write_only=True)
    for name, table in tables.items():
        if len(table) > MOST_ROWS:
            raise ValueError(f"a sheet holds {MOST_ROWS:,} rows, not {len(table):,}; write CSV.")
        sheet, flat = book.create_sheet(name), table.reset_index()
        sheet.freeze_panes = "A2"
        for place, (heading, column) in enumerate(flat.items(), 1):
            texts = [str(heading), *(x for x in column.head(1000) if isinstance(x, str))]
            width = min(max(_NARROWEST, *(len(text) + 2 for text in texts)), _WIDEST)
            sheet.column_dimensions[get_column_letter(place)].width = width
        for row in [map(str, flat.columns), *flat.itertuples(index=False)]:
            sheet.append([_cell(sheet, value) for value in row])
    book.save(file := io.BytesIO())
    return file.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    if pd.isna(value):
        return None
    if isinstance(value, datetime.datetime) and value.tzinfo is None:
        return value.date() if value.time() == datetime.time() else value
    if pd.api.types.is_bool(value):
        return bool(value)
    if pd.api.types.is_number(value) and math.isfinite(value):
        return value
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("?", label_text(value)))
    cell.data_type, cell.number_format, cell.quotePrefix = "s", "@", True
    return cell
