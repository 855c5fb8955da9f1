"""Open a file as text, a workbook or Parquet, going by its content and within the size limits."""

import datetime
import decimal
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from volfit.reading.decoding import decode
from volfit.reading.delimited import split_text
from volfit.reading.layout import NoTableError, find_table, name_columns
from volfit.reading.table import Cell, Rows, Table, check_cell_count, listed

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 250_000_000

_UNSUPPORTED = {
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"%PDF": "a PDF; download the data as CSV",
    b"<!doctype": "a web page, as a failed download leaves; download the data again",
    b"<html": "a web page, as a failed download leaves; download the data again",
}


def load_table(
    path: Path,
    notes: list[str],
    *,
    sheet: str | int | None,
    encoding: str | None,
    delimiter: str | None,
    decimal_mark: str | None,
) -> Table:
    """Read the file's table, without interpreting its cells."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"the file is over the limit of {MAX_BYTES / 1e6:g} MB.")
    if not data.strip():
        raise ValueError("the file is empty.")
    for start, what in _UNSUPPORTED.items():
        if data[:100].lstrip().lower().startswith(start.lower()):
            raise ValueError(f"this is {what}.")

    if data.startswith(b"PK\x03\x04"):
        _refuse("an xlsx workbook", encoding=encoding, delimiter=delimiter)
        return _choose_sheet(_read_workbook(data), sheet, notes)
    if data.startswith((b"\xd0\xcf\x11\xe0", b"\x09\x00\x04\x00", b"\x09\x04\x06\x00")):
        _refuse("an xls workbook", encoding=encoding, delimiter=delimiter)
        return _choose_sheet(_read_old_workbook(data), sheet, notes)
    if data.startswith(b"PAR1"):
        _refuse("a Parquet file", encoding=encoding, delimiter=delimiter, sheet=sheet)
        return _read_parquet(data)
    _refuse("a text file", sheet=sheet)
    rows, delimiter = split_text(decode(data, encoding, notes), delimiter, decimal_mark)
    return find_table(rows, delimiter, notes)


def _refuse(form: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise ValueError(f"{name}={value!r} does not apply to {form}.")


def _check_unpacked(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise ValueError(
            f"unpacked, the file is over the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB."
        )


def _cell(value: Any) -> Cell:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | int | decimal.Decimal) and not isinstance(value, bool):
        return "" if pd.isna(value) else float(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return " ".join(str(value).split())


class _DamagedError(ValueError):
    def __init__(self, form: str) -> None:
        super().__init__(f"this is not a readable {form}; download or save it again.")


def _read_workbook(data: bytes) -> dict[str, Rows]:
    """The rows of every sheet."""
    import openpyxl

    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except zipfile.BadZipFile:
        raise _DamagedError("xlsx workbook") from None
    _check_unpacked(sum(member.file_size for member in members))
    if not any(member.filename.startswith("xl/") for member in members):
        raise ValueError(
            "this is a zip archive but no xlsx workbook; unpack it, or save it as CSV."
        )

    sheets: dict[str, Rows] = {}
    cells = 0
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we skip
            for sheet in openpyxl.load_workbook(io.BytesIO(data), True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs declare one cell, and some a million rows
                rows = sheets[sheet.title] = {}
                for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
                    cells += max(len(row), 1)
                    check_cell_count(cells, 1)
                    rows[line] = [_cell(value) for value in row]
    except Exception as error:  # openpyxl lets through whatever the zip and XML parsers raise
        check_cell_count(cells, 1)
        raise _DamagedError("xlsx workbook") from error
    return sheets


def _read_old_workbook(data: bytes) -> dict[str, Rows]:
    """The rows of every sheet of an xls file."""
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            date = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return date.time() if cell.value < 1 else date
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    sheets: dict[str, Rows] = {}
    cells = 0
    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
        for sheet in book.sheets():
            check_cell_count(cells := cells + sheet.nrows * sheet.ncols, 1)
            rows = enumerate(sheet.get_rows(), 1)
            sheets[sheet.name] = {line: [_cell(value(c)) for c in row] for line, row in rows}
    except Exception as error:  # xlrd too lets through whatever a damaged record raises
        check_cell_count(cells, 1)
        raise ValueError(
            "this is a damaged or password-protected workbook; save it as plain xlsx or CSV."
        ) from error
    return sheets


def _choose_sheet(sheets: dict[str, Rows], wanted: str | int | None, notes: list[str]) -> Table:
    names = list(sheets)
    if wanted is None:
        names = [name for name in names if _has_table(sheets[name])] or names[:1]
    elif wanted in names:
        names = [str(wanted)]
    elif str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        names = [names[int(wanted) - 1]]
    else:
        raise ValueError(f"sheet={wanted!r} matches no sheet; the sheets are {listed(names)}.")
    if not names:
        raise ValueError("the workbook has no sheet of cells.")
    if len(names) > 1:
        raise ValueError(
            f"the sheets {listed(names)} all hold numbers; choose one, such as sheet={names[0]!r}."
        )
    if len(sheets) > 1:
        notes.append(f"Read the sheet {names[0]!r}.")
    return find_table(sheets[names[0]], None, notes)


def _has_table(rows: Rows) -> bool:
    try:
        return len(find_table(rows, None, []).columns[0].cells) > 1
    except NoTableError:
        return False


def _read_parquet(data: bytes) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        about = file.metadata
        check_cell_count(about.num_rows, about.num_columns)
        _check_unpacked(
            sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        )
        frame = file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise _DamagedError("Parquet file") from error
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    levels = range(frame.columns.nlevels)
    header = [[str(label) for label in frame.columns.get_level_values(n)] for n in levels]
    cells = pd.DataFrame(
        {n: [_cell(value) for value in frame.iloc[:, n].tolist()] for n in range(frame.shape[1])},
        index=range(1, len(frame) + 1),
        dtype=object,
    )
    return Table(name_columns(header, cells))
