"""The measure of each row's variance: the column of --measure, or the range of highs and lows."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

import volfit
from volfit.cli import console, flags


def load_measure(args: Namespace, returns: pd.Series) -> pd.Series | None:
    """The measure of each return, if there is one. What was done joins the notes on the reading."""
    if args.measure == "none":
        return None
    options = flags.chosen(args, set(flags.READER) - {"kind"})
    read = _range if args.measure in (None, "range") else _column
    try:
        measure, notes = read(args, returns, options)
    except ValueError as error:
        if args.measure is not None:
            raise
        measure, notes = None, [f"Did not use the highs and lows. {error}"]
    returns.attrs["reading"] += notes
    for note in notes:
        console.say(f"  {note}")
    if measure is None:
        return None
    if isinstance(returns.index, pd.DatetimeIndex):
        return measure.reindex(returns.index)
    return measure.iloc[-len(returns) :].set_axis(returns.index)


def _range(
    args: Namespace, returns: pd.Series, options: dict[str, Any]
) -> tuple[pd.Series | None, list[str]]:
    prices = pd.DataFrame()
    if Path(args.data).is_file():  # and so no pipe, which has been drained
        if returns.attrs["kind"] == "prices":
            prices = volfit.read_prices(args.data, **options)
    elif args.data.lower() == "nasdaq_ohlc":
        prices = volfit.datasets.load_ohlc()
    if not {"high", "low"} <= set(prices):
        if args.measure:
            raise ValueError("--measure range needs prices with highs and lows, and DATA has none.")
        return None, []
    if isinstance(returns.index, pd.DatetimeIndex):  # rows after the sample need no remark
        prices = prices.loc[: returns.index[-1]]
    measure = volfit.range_variance(prices)
    used = "Used the highs and lows as a measure of the variance; --measure none leaves them out."
    return measure, [used, *measure.attrs["reading"]]


def _column(
    args: Namespace, returns: pd.Series, options: dict[str, Any]
) -> tuple[pd.Series | None, list[str]]:
    if not Path(args.data).is_file():
        raise ValueError("--measure names a column of a file; for this DATA it is range or none.")
    options |= {"column": args.measure, "kind": "returns", "nonpositive": "raise"}
    measure = volfit.read_returns(args.data, **options)
    if measure.name == returns.name:
        raise ValueError(f"{measure.name!r} is the measure; choose the series with --column.")
    notes = [*returns.attrs["reading"], *measure.attrs["reading"]]
    has_holes = any(note.startswith("Dropped") for note in notes)
    if has_holes and not isinstance(returns.index, pd.DatetimeIndex):
        raise ValueError("rows with holes cannot be matched to --measure; add a column of dates.")
    return measure, [f"Used the column {measure.name!r} as a measure of the variance."]
