"""The measure of each row's variance: a column, the highs and lows, or the sums of --daily."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

import volfit
from volfit.cli import flags
from volfit.cli.data import add_notes
from volfit.output.notes import Note
from volfit.reading.findings import warn_of
from volfit.reading.options import Options
from volfit.reading.ranges import ranges_of
from volfit.reading.reader import prices_of, returns_of

#: A measure, and the notes on it.
_Found: TypeAlias = tuple[pd.Series | None, list[Note]]


def load_measure(args: Namespace, returns: pd.Series) -> pd.Series | None:
    """The measure of each return, if there is one. What was done joins the notes on the reading."""
    if args.measure == "none":
        return None
    options = Options(**flags.chosen(args, set(flags.READER) - {"kind"}))
    read = _realized if args.daily else _range if args.measure in (None, "range") else _column
    try:
        measure, notes = read(args, returns, options)
    except ValueError as error:
        if args.measure is not None:
            raise
        measure, notes = None, [Note("measure", f"Did not use the highs and lows. {error}")]
    add_notes(args, returns, notes)
    warn_of(notes, Path(args.data).name)
    if measure is None:
        return None
    if isinstance(returns.index, pd.DatetimeIndex):
        return measure.reindex(returns.index)
    return measure.iloc[-len(returns) :].set_axis(returns.index)


def _realized(args: Namespace, returns: pd.Series, options: Options) -> _Found:
    if args.measure is not None:
        raise ValueError(
            "--daily makes a measure of its own; leave out --measure, or make it none."
        )
    used = "Used each day's realised variance as a measure; --measure none leaves it out."
    return args.realized_variance, [Note("measure", used)]


def _range(args: Namespace, returns: pd.Series, options: Options) -> _Found:
    prices = pd.DataFrame()
    if Path(args.data).is_file():  # and so no pipe, which has been drained
        if returns.attrs["kind"] == "prices":
            prices = prices_of(Path(args.data), options)[0]
    elif args.data.lower() == "nasdaq_ohlc":
        prices = volfit.datasets.load_ohlc()
    if not {"high", "low"} <= set(prices):
        if args.measure:
            raise ValueError("--measure range needs prices with highs and lows, and DATA has none.")
        return None, []
    if isinstance(returns.index, pd.DatetimeIndex):  # rows after the sample need no remark
        prices = prices.loc[: returns.index[-1]]
    measure, notes = ranges_of(prices)
    used = "Used the highs and lows as a measure of the variance; --measure none leaves them out."
    return measure, [Note("measure", used), *notes]


def _column(args: Namespace, returns: pd.Series, options: Options) -> _Found:
    if not Path(args.data).is_file():
        raise ValueError("--measure names a column of a file; for this DATA it is range or none.")
    as_given = replace(options, kind="returns", nonpositive="raise", repair=False)
    measure, notes = returns_of(Path(args.data), replace(as_given, column=args.measure))
    if measure.name == returns.name:
        raise ValueError(f"{measure.name!r} is the measure; choose the series with --column.")
    has_holes = any(note.facts.get("dropped") for note in [*args.notes, *notes])
    if has_holes and not isinstance(returns.index, pd.DatetimeIndex):
        raise ValueError("rows with holes cannot be matched to --measure; add a column of dates.")
    used = f"Used the column {measure.name!r} as a measure of the variance."
    return measure, [Note("measure", used)]
