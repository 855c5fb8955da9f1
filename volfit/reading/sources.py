"""Open a file as text, JSON, a workbook or Parquet, by its content and within the size limits."""

import datetime
import decimal
import gzip
import io
import lzma
import re
import warnings
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from volfit.inputs.dates import is_date
from volfit.output.notes import Note
from volfit.output.wording import option
from volfit.reading.decoding import decode
from volfit.reading.delimited import split_text
from volfit.reading.json_text import is_json, read_json
from volfit.reading.layout import NoTableError, find_tables, name_columns
from volfit.reading.options import Options
from volfit.reading.stacked_tables import one_table
from volfit.reading.table import Cell, Rows, Table, check_cell_count, listed, quoted
from volfit.reading.turned import upright

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 250_000_000

_TABLE_SUFFIX = re.compile(r"\.(csv|tsv|txt|dat|xlsx?|parquet|(nd)?jsonl?|gz|zip)")
_UNSUPPORTED = {
    b"\x1f\x8b": "an archive within an archive; unpack it first",
    b"%PDF": "a PDF; download the data as CSV",
    b"<!doctype": "a web page, as a failed download leaves; download the data again",
    b"<html": "a web page, as a failed download leaves; download the data again",
}


def load_tables(
    path: Path, options: Options, notes: list[Note], takes_sheets: bool = False
) -> dict[str, Table]:
    """The file's table, under no name; or with `takes_sheets` those of several sheets, by name."""
    content = _loaded(path, options, notes)
    if isinstance(content, dict):
        return _chosen_sheets(content, options.sheet, takes_sheets, notes)
    if isinstance(content, str):
        return {"": _table_among(*split_text(content, options.delimiter, options.decimal), notes)}
    if 2 * sum(is_date(str(name)) for name in content.columns) > content.shape[1]:
        return {"": _table_among(_frame_rows(content), None, notes)}
    return {"": _frame_table(content)}


def _table_among(rows: Rows, delimiter: str | None, notes: list[Note]) -> Table:
    return one_table(find_tables(upright(rows, notes), delimiter, notes), notes)


def _loaded(
    path: Path, options: Options, notes: list[Note]
) -> str | dict[str, Rows] | pd.DataFrame:
    """A file's text, a workbook's sheets, or the frame in JSON or Parquet."""
    sheet, encoding, delimiter = options.sheet, options.encoding, options.delimiter
    data = _unpacked(_content(path), notes)
    if not data.strip():
        raise ValueError("the file is empty.")
    for start, what in _UNSUPPORTED.items():
        if data[:100].lstrip().lower().startswith(start.lower()):
            raise ValueError(f"this is {what}.")

    if data.startswith(b"PK\x03\x04"):
        _refuse("an xlsx workbook", encoding=encoding, delimiter=delimiter)
        return _read_workbook(data)
    if data.startswith((b"\xd0\xcf\x11\xe0", b"\x09\x00\x04\x00", b"\x09\x04\x06\x00")):
        _refuse("an xls workbook", encoding=encoding, delimiter=delimiter)
        return _read_old_workbook(data)
    if data.startswith(b"PAR1"):
        _refuse("a Parquet file", encoding=encoding, delimiter=delimiter, sheet=sheet)
        return _read_parquet(data)
    _refuse("a text file", sheet=sheet)
    check_cell_count(max(data.count(b"\n"), data.count(b"\r")), 1)
    if is_json(text := decode(data, encoding, notes)):
        _refuse("a JSON file", delimiter=delimiter)
        notes.append(Note("json", "Read the file as JSON, and counted each record as a line."))
        return read_json(text, notes)
    return text


def load_cells(path: Path, encoding: str | None, notes: list[Note]) -> str | dict[str, Rows]:
    """The text of a text file, or else the rows of each sheet, with a frame's header in row 0."""
    content = _loaded(path, Options(encoding=encoding), notes)
    return {"": _frame_rows(content)} if isinstance(content, pd.DataFrame) else content


def _content(path: Path) -> bytes:
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"the file is over the limit of {MAX_BYTES / 1e6:g} MB.")
    return data


def _unpacked(data: bytes, notes: list[Note]) -> bytes:
    """The content of a gzip file, or of a zip archive's one table; other data as they are."""
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_UNPACKED_BYTES + 1)
        elif data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            if not any(name.startswith("xl/") for name in archive.namelist()):
                name = _only_table(archive.namelist())
                notes.append(Note("unpacked", f"Unpacked {quoted(name)}."))
                data = archive.open(name).read(MAX_UNPACKED_BYTES + 1)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile):
        raise _DamagedError("xlsx workbook, zip or gzip archive") from None
    _check_unpacked(len(data))
    return data


def is_table_name(name: str) -> bool:
    """Whether a file that lies among others may hold a table, going by its name."""
    path = PurePosixPath(name.lower())
    is_aside = path.name.startswith((".", "~$", "readme", "licen"))
    return bool(_TABLE_SUFFIX.fullmatch(path.suffix)) and not is_aside


def _only_table(names: list[str]) -> str:
    files = [name for name in names if not name.endswith("/")]
    tables = files if len(files) == 1 else [name for name in files if is_table_name(name)]
    if len(tables) != 1:
        raise ValueError(
            f"this zip archive holds {listed(tables or files)} and not one table; unpack it, or "
            "save it as CSV."
        )
    return tables[0]


def _refuse(form: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise ValueError(f"{option(name, value)} does not apply to {form}.")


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
        raise ValueError("this is an archive within an archive; unpack it first.")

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


def _chosen_sheets(
    sheets: dict[str, Rows], wanted: str | int | None, takes_all: bool, notes: list[Note]
) -> dict[str, Table]:
    names = list(sheets)
    if wanted is None:
        names = [name for name in names if _has_table(sheets[name])] or names[:1]
    elif wanted in names:
        names = [str(wanted)]
    elif str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        names = [names[int(wanted) - 1]]
    else:
        raise ValueError(
            f"{option('sheet', wanted)} matches no sheet; the sheets are {listed(names)}."
        )
    if not names:
        raise ValueError("the workbook has no sheet of cells.")
    if len(names) > 1 and takes_all:
        notes.append(Note("sheet", f"Read the sheets {listed(names)}."))
        tables = {name: _table_among(sheets[name], None, notes) for name in names}
        if all(any(c.holds == "date" for c in table.columns) for table in tables.values()):
            return tables
    if len(names) > 1:
        raise ValueError(
            f"the sheets {listed(names)} all hold numbers; choose one, such as "
            f"{option('sheet', names[0])}."
        )
    if len(sheets) > 1:
        notes.append(Note("sheet", f"Read the sheet {names[0]!r}."))
    return {"": _table_among(sheets[names[0]], None, notes)}


def _has_table(rows: Rows) -> bool:
    try:
        return len(_table_among(rows, None, []).columns[0].cells) > 1
    except NoTableError:
        return False


def _read_parquet(data: bytes) -> pd.DataFrame:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        about = file.metadata
        check_cell_count(about.num_rows, about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        _check_unpacked(sum(group.total_byte_size for group in groups))
        return file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise _DamagedError("Parquet file") from error


def _frame_rows(frame: pd.DataFrame) -> Rows:
    columns = _frame_table(frame).columns
    rows = zip(*([column.name, *column.cells] for column in columns), strict=True)
    return dict(enumerate(map(list, rows)))


def _frame_table(frame: pd.DataFrame) -> Table:
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    levels = range(frame.columns.nlevels)
    header = [[str(label) for label in frame.columns.get_level_values(n)] for n in levels]
    columns = {n: list(map(_cell, frame.iloc[:, n].tolist())) for n in range(frame.shape[1])}
    cells = pd.DataFrame(columns, index=range(1, len(frame) + 1), dtype=object)
    return Table(name_columns(header, cells))
