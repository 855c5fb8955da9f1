"""Series that ship with volfit and load offline.

- ``sp500``: the S&P 500 index, daily closes, 1950 to 2018
- ``djia``: the Dow Jones Industrial Average, daily closes, 1885 to 2023
- ``wti``: West Texas Intermediate crude oil, daily spot prices, 1986 to 2019
- ``nasdaq_ohlc``: the Nasdaq Composite, daily opens, highs, lows and closes, 1999 to 2018
- ``dem2gbp``: the Deutsche mark against the pound, percent returns, 1984 to 1991
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from volfit.inputs.arguments import one_of

__all__ = ["NAMES", "load_ohlc", "load_prices", "load_returns"]

NAMES = ("sp500", "djia", "wti", "dem2gbp", "nasdaq_ohlc")


def _read(name: str) -> pd.DataFrame:
    package = Path(__file__).parent
    in_wheel = package / "_datasets"
    folder = in_wheel if in_wheel.is_dir() else package.parent / "datasets"
    return pd.read_csv(folder / f"{name}.csv")


def load_prices(name: str) -> pd.Series:
    """Load a bundled series of closing prices.

    Parameters
    ----------
    name : {"sp500", "djia", "wti", "nasdaq_ohlc"}
        The series.

    Returns
    -------
    Series
        Prices by date, oldest first.
    """
    if one_of("name", name, NAMES) == "dem2gbp":
        raise ValueError("dem2gbp was published as returns only; use load_returns('dem2gbp').")
    table = _read(name)
    dates = pd.DatetimeIndex(table["date"], name="date")
    return pd.Series(table["close"].to_numpy(), index=dates, name=name)


def load_ohlc() -> pd.DataFrame:
    """Load the ``open``, ``high``, ``low`` and ``close`` of ``nasdaq_ohlc``, oldest first."""
    table = _read("nasdaq_ohlc")
    return table.set_index(pd.DatetimeIndex(table.pop("date")))


def load_returns(name: str, start: Any = None, end: Any = None) -> pd.Series:
    """Load a bundled series of returns.

    Parameters
    ----------
    name : {"sp500", "djia", "wti", "dem2gbp", "nasdaq_ohlc"}
        The series.
    start, end : str or datetime, optional
        The first and last price to use, such as ``"1950"`` or ``"2010-04-12"``.

    Returns
    -------
    Series
        Decimal log returns of the prices between the dates. ``dem2gbp`` is as published: in
        percent, and without dates.
    """
    if name == "dem2gbp":
        if start is not None or end is not None:
            raise ValueError("dem2gbp has no dates, so start and end do not apply; use .iloc.")
        return _read(name)["return"].rename(name)
    prices = load_prices(name)
    try:
        chosen = prices.loc[start:end]
    except (TypeError, KeyError, ValueError):
        raise ValueError(
            f"start and end must be dates such as '1990' or '1990-01-31'; got {start!r}, {end!r}."
        ) from None
    if len(chosen) < 2:
        raise ValueError(
            f"{name} has no returns from {start} to {end}; choose dates between "
            f"{prices.index[0]:%Y-%m-%d} and {prices.index[-1]:%Y-%m-%d}."
        )
    return np.log(chosen).diff().iloc[1:]
