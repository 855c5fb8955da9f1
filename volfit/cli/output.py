"""A command's answer as a readable table, CSV, JSON or xlsx, on standard output or in a file."""

import json
import math
import shutil
import sys
import textwrap
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from volfit.cli import console
from volfit.inputs.calendar import label_text
from volfit.output.tables import spreadsheet_text
from volfit.reading.findings import findings
from volfit.report.cells import as_cells, is_text

_NOTE_WIDTH = 88
_GAP = "  "


def format_of(args: Namespace) -> str:
    """The format asked for, by --format or by the name of the output file."""
    suffix = args.output.suffix.lower()[1:] if args.output else ""
    return args.format or (suffix if suffix in ("csv", "json", "xlsx") else "table")


def emit(
    args: Namespace,
    table: pd.DataFrame,
    about: Mapping[str, Any],
    title: str = "",
    note: str = "",
    readable: str | None = None,
    more: Mapping[str, tuple[str, pd.DataFrame]] | None = None,
) -> None:
    """Write `table` in the format asked for.

    JSON has `about` beside the rows. The readable form has `title` above and `note` below, unless
    `readable` replaces it whole. `more` has further tables by name, each after its title; CSV has
    no place for them.
    """
    form, more = format_of(args), more or {}
    if form == "xlsx":
        said = [title, note, *args.notes, *args.findings]
        notes = pd.DataFrame(index=pd.Index([*map(str, filter(None, said))], name="note").unique())
        sheets = {name: each for name, (_, each) in more.items() if len(each)}
        return _write_workbook(args.output, {args.command: table, **sheets, "notes": notes})
    if form == "csv":
        text = as_csv(table)
    elif form == "json":
        rows = {name: each.reset_index().to_dict("records") for name, (_, each) in more.items()}
        text = as_json(table, {**about, **rows, "findings": _findings(args)})
    else:
        parts = [readable] if readable else [title, as_text(args, table), filled(args, note)]
        parts += [f"{above}\n\n{as_text(args, each)}" for above, each in more.values() if len(each)]
        text = "\n\n".join(filter(None, parts)) + "\n"
    if args.output:
        console.write(args.output, text)
    elif sys.stdout:  # pythonw has none
        sys.stdout.write(console.printable(text, sys.stdout.encoding))


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write a further table to its own file: a workbook if its name says so, and else CSV."""
    if path.suffix.lower() == ".xlsx":
        return _write_workbook(path, {"table": table})
    console.write(path, as_csv(table))


def _write_workbook(path: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    from volfit.cli.workbook import as_workbook

    console.write(path, as_workbook(tables))


def _findings(args: Namespace) -> list[dict[str, Any]]:
    """What was warned of, and what was repaired."""
    warned = {(note.kind, note.label) for note in args.findings}
    others = [note for note in findings(args.notes) if (note.kind, note.label) not in warned]
    return [note.record() for note in dict.fromkeys([*args.findings, *others])]


def _room(args: Namespace) -> float:
    """The longest line that will not wrap. A file or a pipe has no limit."""
    return (
        math.inf
        if args.output or not (sys.stdout and sys.stdout.isatty())
        else shutil.get_terminal_size()[0]
    )


def filled(args: Namespace, note: str, indent: str = "") -> str:
    """A paragraph, with `indent` before each line but the first."""
    width = int(min(_NOTE_WIDTH, _room(args)))
    return textwrap.fill(note, width, subsequent_indent=indent, break_on_hyphens=False)


def as_text(args: Namespace, table: pd.DataFrame) -> str:
    """Aligned columns: words to the left, numbers to the right.

    The columns that a terminal has no room for follow below, with the rows' labels again.
    """
    flat, columns = table.reset_index(), []
    for name, cells in as_cells(flat).items():
        width = max(map(len, [name, *cells]))
        align = str.ljust if is_text(flat[name]) else str.rjust
        columns.append([align(cell, width) for cell in [name, "-" * width, *cells]])
    labels, room = columns[: table.index.nlevels], _room(args)
    blocks: list[list[list[str]]] = [[]]
    for column in columns[len(labels) :]:
        heading = _GAP.join(each[0] for each in [*labels, *blocks[-1], column])
        if blocks[-1] and len(heading) > room:
            blocks.append([])
        blocks[-1].append(column)
    return "\n\n".join(
        "\n".join(_GAP.join(row).rstrip() for row in zip(*labels, *block, strict=True))
        for block in blocks
    )


def as_csv(table: pd.DataFrame) -> str:
    """Every digit, and no cell that a spreadsheet would run."""
    flat = table.reset_index()
    for name in flat.select_dtypes(["object", "string"]):
        flat[name] = flat[name].map(lambda c: spreadsheet_text(c) if isinstance(c, str) else c)
    header = [spreadsheet_text(str(name)) for name in flat]
    return flat.to_csv(index=False, header=header, lineterminator="\n")


def as_json(table: pd.DataFrame, about: Mapping[str, Any]) -> str:
    """One object, whose ``rows`` are the table's."""
    content = {**about, "rows": table.reset_index().to_dict("records")}
    return json.dumps(_plain(content), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    """The value in JSON's own types, which have no NaN, infinity or dates."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value if isinstance(value, str | int | float) else label_text(value)
