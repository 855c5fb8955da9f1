"""What DATA stands for: a file, a bundled series or a saved fit."""

import re
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from volfit import datasets
from volfit.cli import console, flags
from volfit.inputs.calendar import label_text
from volfit.inputs.market import Market
from volfit.output.notes import Note
from volfit.reading.findings import as_attrs, doubts, warn_of
from volfit.reading.intraday import daily
from volfit.reading.options import Options
from volfit.reading.reader import returns_of

#: What each kind of column says of its returns, so that a picture need not guess.
_KNOWN_UNITS = {"prices": "decimal", "ratios": "decimal", "levels": "other"}
_DATES = ("start", "end")


def is_saved_fit(args: Namespace) -> bool:
    """Whether DATA begins like a saved fit. A pipe is not looked into, which would drain it."""
    if not Path(args.data).is_file():
        return False
    with Path(args.data).open("rb") as file:
        return re.match(rb'\s*\{\s*"(format|fit)"', file.read(100)) is not None


def load_returns(args: Namespace) -> pd.Series:
    """The returns, after saying how they were read.

    It keeps their ``args.notes``, ``args.plot_units`` and, with --daily,
    ``args.realized_variance``.
    """
    if is_saved_fit(args):
        raise ValueError(f"{args.data} is a saved fit; {args.command} needs prices or returns.")
    flags.refuse(args, ["kinds"], "to one series")
    file = Path(args.data)
    if args.data.lower() in datasets.NAMES and not file.is_file():
        flags.refuse(args, flags.READER, "to a bundled series")
        returns, notes = _bundled(args.data.lower())
    elif file.exists():
        returns, notes = returns_of(file, Options(**flags.chosen(args, flags.READER)))
    else:
        raise FileNotFoundError(
            f"{args.data} is neither a file nor a bundled series ({', '.join(datasets.NAMES)})."
        )
    kind, doubted = returns.attrs["kind"], doubts(notes)
    notes = [note for note in notes if not note.category]
    if flags.chosen(args, _DATES):
        whole, returns = returns, within_dates(returns, args)
        said = f"Left out {len(whole) - len(returns):,} returns outside the dates asked for."
        notes.append(Note("span", said))
        doubted = notes_within(doubted, whole.index, returns.index)
    if args.daily:
        attrs = returns.attrs
        market = Market.read(day_ends=getattr(args, "day_ends", None))
        returns, args.realized_variance = daily(returns, notes, market)
        returns.attrs = attrs
    else:
        flags.refuse(args, ["day_ends"], "without --daily")
    args.notes, args.plot_units = [], _KNOWN_UNITS.get(kind)
    console.say(f"{file.name}: {describe(returns)}")
    add_notes(args, returns, notes + doubted)
    warn_of(doubted, file.name)
    return returns


def add_notes(args: Namespace, returns: pd.Series | pd.DataFrame, notes: Sequence[Note]) -> None:
    """Keep more notes on the reading, and say those that no warning will."""
    args.notes += notes
    returns.attrs |= as_attrs(args.notes)
    for note in notes:
        if not note.category:
            console.say(f"  {note}")


def notes_within(notes: list[Note], whole: pd.Index, kept: pd.Index) -> list[Note]:
    """The notes that are about the kept rows, with their distance from the new end."""
    cut = len(whole) - 1 - whole.get_loc(kept[-1])
    return [
        replace(note, facts={**note.facts, "rows_after": max(note.facts["rows_after"] - cut, 0)})
        if "rows_after" in note.facts
        else note
        for note in notes
        if note.label is None or note.label in kept
    ]


def known_units(args: Namespace, returns: pd.Series) -> str | None:
    """The returns' units, if their kind or --units tells; "other" if they are no returns."""
    if (kind := returns.attrs["kind"]) == "levels":
        flags.refuse(args, ["position", "units"], "to changes of a level, which are no returns")
    elif kind != "returns":
        flags.refuse(args, ["units"], f"to {kind}, which give decimal log returns")
    return _KNOWN_UNITS.get(kind, args.units)


def describe(returns: pd.Series) -> str:
    """The number of returns, and their span if they have dates."""
    count = f"{len(returns):,} return{'s' * (len(returns) != 1)}"
    if not isinstance(returns.index, pd.DatetimeIndex):
        return count
    return f"{count} from {label_text(returns.index[0])} to {label_text(returns.index[-1])}"


def _bundled(name: str) -> tuple[pd.Series, list[Note]]:
    returns = datasets.load_returns(name)
    if name == "dem2gbp":
        kind, note = "returns", "Took the bundled percent returns as published."
    else:
        kind, note = "prices", "Took the log returns of the bundled closing prices."
    returns.attrs = {"kind": kind}
    return returns, [Note("read_as", note)]


def within_dates(returns: pd.Series, args: Namespace) -> pd.Series:
    """The returns that the rows from --start to --end give, as `datasets.load_returns` has it."""
    if not isinstance(returns.index, pd.DatetimeIndex):
        flags.refuse(args, _DATES, "to a series without dates")
    for name, text in flags.chosen(args, _DATES).items():
        if not _is_iso_date(text):
            raise ValueError(f"--{name} must be a date such as 1990 or 1990-01-31, got {text!r}.")
    kept = returns.loc[args.start : args.end]
    # The first price within the dates has no earlier one to make a return with.
    if returns.attrs["kind"] != "returns" and len(returns.loc[args.start :]) < len(returns):
        kept = kept.iloc[1:]
    if kept.empty:
        raise ValueError(f"no returns lie within --start and --end; there are {describe(returns)}.")
    return kept


def _is_iso_date(text: str) -> bool:
    year_first = re.fullmatch(r"\d{4}(-\d\d?){0,2}([ T][\d:.]+)?", text)
    return bool(year_first) and pd.to_datetime(text, errors="coerce") is not pd.NaT
