"""Standard error: notes, warnings and the notice of compiling, a line each."""

import logging
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from volfit.output.files import write_atomically
from volfit.output.notes import VolfitWarning

COMPILING = "Compiling for this machine. This happens once; later runs are quick."
_NO_GLYPH = "The pictures' font lacks some characters of a name; they are drawn as boxes."


def printable(text: str, encoding: str | None) -> str:
    """The text without control codes, which a terminal would obey, or what it cannot encode."""
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)
    return text.encode(encoding or "utf-8", "backslashreplace").decode(encoding or "utf-8")


def say(line: str) -> None:
    """Write one line, above any progress bar."""
    from tqdm import tqdm

    if sys.stderr is None:  # as under pythonw
        return
    tqdm.write(printable(re.sub(r"\s*\n\s*", " ", line), sys.stderr.encoding), file=sys.stderr)


def describe_error(error: Exception) -> str:
    """What went wrong, for someone who has not seen the code."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, MemoryError):
        return "there is not enough memory; ask for less, or use a shorter series."
    if isinstance(error, ValueError | OverflowError | OSError | ImportError):
        return str(error)
    return (
        f"unexpected {type(error).__name__}: {error}. This is a fault in volfit; for its "
        "traceback, run the command as python -X dev -m volfit."
    )


def write(path: Path, content: str | bytes) -> None:
    """Write a file whole, and say so."""
    write_atomically(path, content)
    say(f"Wrote {path}")


@contextmanager
def one_line_warnings(args: Namespace) -> Iterator[None]:
    """Show each distinct warning once, without its place in the source, and keep its notes."""
    shown: set[str] = set()

    def show(message: Warning | str, *place: object, **more: object) -> None:
        # Matplotlib warns of each character that its font lacks.
        text = _NO_GLYPH if str(message).startswith("Glyph ") else str(message)
        if text not in shown:
            shown.add(text)
            args.findings += message.internal if isinstance(message, VolfitWarning) else ()
            say(f"volfit: warning: {text}")

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


@contextmanager
def compiling_notice() -> Iterator[None]:
    """Explain the wait the first time that numba has to compile."""
    logger, said = logging.getLogger("volfit.compiling"), False

    def notice(_: logging.LogRecord) -> bool:
        nonlocal said
        if not said:
            say(COMPILING)
        said = True
        return False

    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addFilter(notice)
    try:
        yield
    finally:
        logger.removeFilter(notice)
        logger.setLevel(level)
