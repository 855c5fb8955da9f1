"""What DATA stands for: a file, a bundled series or a saved fit."""

import re
from argparse import Namespace
from pathlib import Path

import pandas as pd

from volfit import datasets
from volfit.cli import console, flags
from volfit.cli.wording import with_flags
from volfit.inputs.calendar import label_text
from volfit.reading.intraday import daily
from volfit.reading.options import Options
from volfit.reading.reader import returns_of
from volfit.reading.repair import Suspect, warn_of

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

    It notes their ``args.plot_units`` and, with --daily, their ``args.realized_variance``.
    """
    if is_saved_fit(args):
        raise ValueError(f"{args.data} is a saved fit; {args.command} needs prices or returns.")
    file = Path(args.data)
    if args.data.lower() in datasets.NAMES and not file.is_file():
        flags.refuse(args, flags.READER, "to a bundled series")
        returns, suspects = _bundled(args.data.lower()), list[Suspect]()
    elif file.exists():
        returns, suspects = returns_of(file, Options(**flags.chosen(args, flags.READER)))
    else:
        raise FileNotFoundError(
            f"{args.data} is neither a file nor a bundled series ({', '.join(datasets.NAMES)})."
        )
    # The warning names the rows that look wrong, and only those within the dates asked for.
    named, kind = {suspect.sentence for suspect in suspects}, returns.attrs["kind"]
    notes = [with_flags(note, args) for note in returns.attrs["reading"] if note not in named]
    if flags.chosen(args, _DATES):
        whole, returns = returns, within_dates(returns, args)
        notes.append(f"Left out {len(whole) - len(returns):,} returns outside the dates asked for.")
        suspects = [suspect for suspect in suspects if suspect.label in returns.index]
    if args.daily:
        returns, args.realized_variance = daily(returns, notes)
    returns.attrs = {"kind": kind, "reading": notes + [each.sentence for each in suspects]}
    args.plot_units = _KNOWN_UNITS.get(returns.attrs["kind"])
    console.say(f"{file.name}: {describe(returns)}")
    for note in notes:
        console.say(f"  {note}")
    warn_of(suspects, file.name)
    return returns


def known_units(args: Namespace, returns: pd.Series) -> str | None:
    """The returns' units, if their kind or --units tells; "other" if they are no returns."""
    if (kind := returns.attrs["kind"]) == "levels":
        flags.refuse(args, ["position", "units"], "to changes of a level, which are no returns")
    elif kind != "returns":
        flags.refuse(args, ["units"], f"to {kind}, which give decimal log returns")
    return _KNOWN_UNITS.get(kind, args.units)


def describe(returns: pd.Series) -> str:
    """The number of returns, and their span if they have dates."""
    count = f"{len(returns):,} returns"
    if not isinstance(returns.index, pd.DatetimeIndex):
        return count
    return f"{count} from {label_text(returns.index[0])} to {label_text(returns.index[-1])}"


def _bundled(name: str) -> pd.Series:
    returns = datasets.load_returns(name)
    if name == "dem2gbp":
        kind, note = "returns", "Took the bundled percent returns as published."
    else:
        kind, note = "prices", "Took the log returns of the bundled closing prices."
    returns.attrs = {"kind": kind, "reading": [note]}
    return returns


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
