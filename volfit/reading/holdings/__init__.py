"""Read a file of holdings as a broker or a fund wrote it: account for everything, or ask.

`tables` cuts the file up, and `books` chooses the tables and the date that make one book. `columns`
and `sides` find what each column is, by arithmetic first and then by the `words` of its heading.
`lines` reads the cells, with their `marks`, and `unused` accounts for the other columns. `sorting`
sets cash and totals aside, and `worth` values the rest against the closes of `prices`. `statement`
puts these steps in order. A doubt about money is a ValueError or a DataWarning that names the
option of `asked` which settles it.
"""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from volfit.reading.holdings.asked import Asked
from volfit.reading.holdings.prices import Prices, given_prices
from volfit.reading.holdings.statement import HoldingsFile
from volfit.reading.options import Options, local_path

__all__ = ["read_holdings"]


def read_holdings(
    path: str | os.PathLike[str],
    prices: Any = None,
    *,
    columns: Mapping[str, str | int | None] | None = None,
    date: Any = None,
    table: int | str | None = None,
    one_currency: bool = False,
    skip_unpriced: bool = False,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
) -> pd.Series | pd.DataFrame:
    """Read the money in each asset from a broker's, a fund's or your own file of holdings.

    Parameters
    ----------
    path : str or path
        A text file or a workbook. Titles, cash, totals and disclaimers may stay in it.
    prices : DataFrame, dict, str or path, optional
        The result of `read_panel`, or what it reads; a frame of closes; or the last price of each
        asset. Names are matched to these assets, shares are valued at their last closes, and the
        file's own figures are checked against them.
    columns : dict, optional
        Which column is what, by heading or by position from 1, such as ``{"shares": "Qty"}``. The
        roles are name, shares, value, weight, price, multiplier, side, currency and date. None
        says that no column has that role. Naming a side nets a list of buys and sells.
    date : str or date, optional
        For a file with a book for each of several dates: ``"last"``, or the day on which the book
        is in force. ``"all"`` gives them all, with shares valued at each day's closes.
    table : int or "all", optional
        Which of several tables to read, counting from 1; or that all are to be added up.
    one_currency : bool
        That the prices are already in one currency, whichever ones the file names.
    skip_unpriced : bool
        Leave out the lines that have no prices or no amount, with a warning.
    decimal, dayfirst, encoding
        As in `read_returns`.

    Returns
    -------
    Series
        The money by asset, negative if short, as `Portfolio` takes it. ``attrs["reading"]`` says
        what was made of the file, and ``attrs["left_out"]`` lists the other lines with their worth.
        With ``date="all"`` it is a DataFrame by date, as `backtest` takes it.

    Raises
    ------
    ValueError
        If the file allows two answers. The message names the option that settles it.

    Warns
    -----
    DataWarning
        Once, if the answer rests on something that the file does not confirm.
    """
    settled = table, one_currency, skip_unpriced, decimal, dayfirst, encoding
    file = HoldingsFile(local_path(path), Asked({} if columns is None else columns, date, *settled))
    known: Prices | None
    if isinstance(prices, str | os.PathLike | list):
        assets, known = file.priced_by(prices, Options())
        assets.warn()
    else:
        known = None if prices is None else given_prices(prices)
    statement = file.read(known, with_history=isinstance(date, str) and date == "all")
    statement.warn(stacklevel=2)
    money = statement.money if statement.history is None else statement.history
    money.attrs = statement.attrs
    return money
