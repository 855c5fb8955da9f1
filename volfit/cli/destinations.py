"""The files that a command will write, checked before any work is done."""

import os
from argparse import Namespace
from itertools import combinations
from pathlib import Path

from volfit.cli.flags import event_files

_WRITTEN = ("output", "save", "plot", "plot_volatility", "forecasts", "breaches", "contributions")


def check_destinations(args: Namespace) -> None:
    """Refuse a file that cannot be written, or whose writing would lose another."""
    written = {args.given[name]: getattr(args, name) for name in _WRITTEN if name in args.given}
    source = getattr(args, "data", None) or getattr(args, "ftse", None)
    for flag, path in written.items():
        if source and Path(source).is_file() and _same_file(path, Path(source)):
            raise ValueError(f"{flag} {path} would overwrite the input; choose another name.")
        if source and Path(source).is_dir() and _is_read_from(Path(source), path):
            raise ValueError(
                f"{flag} {path} is among the prices in the folder {source}; write it elsewhere."
            )
        for name in args.given.keys() & {"innovations", "holdings", "append", "macro"}:
            if _same_file(path, Path(getattr(args, name)).expanduser()):
                raise ValueError(f"{flag} {path} would overwrite the {name}; choose another name.")
        if any(_same_file(path, file) for _, file in event_files(args)):
            raise ValueError(f"{flag} {path} would overwrite the events; choose another name.")
        if str(path) == "-":
            raise ValueError(f"{flag} takes a file's name, not '-'.")
        if path.is_dir():
            raise ValueError(f"{flag} {path} is a folder; give a file's name.")
        if not path.resolve().parent.is_dir():
            raise ValueError(f"{flag} {path}: its folder does not exist; make it first.")
        replaced = path.is_file() or not path.exists()  # a device is only written to
        if replaced and not os.access(path.resolve().parent, os.W_OK):
            raise ValueError(f"{flag} {path}: its folder is read-only; choose another.")
    for one, other in combinations(written, 2):
        if _same_file(written[one], written[other]):
            raise ValueError(f"{one} and {other} name the same file; give each its own.")
    suffix = args.output.suffix.lower() if "output" in args.given else ""
    is_text = args.command == "report" or "format" in args.given
    if suffix in (".xls", ".parquet", ".pdf") or (suffix == ".xlsx" and is_text):
        raise ValueError(f"--output writes text here, not {suffix}; choose another name.")
    for flag, path in written.items():
        if flag.startswith("--plot") and path.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise ValueError(f"{flag} {path} must end in .png, .svg or .pdf.")


def _is_read_from(folder: Path, path: Path) -> bool:
    """Whether the file is one of the folder's tables, by any name."""
    from volfit.reading.sources import is_table_name

    tables = (each for each in folder.iterdir() if is_table_name(each.name))
    return any(_same_file(path, each) for each in tables)


def _same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return one.resolve() == other.resolve()
