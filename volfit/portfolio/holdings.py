"""A portfolio's holdings, checked: one book, or books by date."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volfit.inputs.arguments import real_number
from volfit.inputs.calendar import as_times, label_text
from volfit.inputs.days import days_of, period_of, periods_of
from volfit.inputs.frames import as_pandas
from volfit.inputs.stacked import unstacked
from volfit.numerics.arrays import Array
from volfit.portfolio.panel import Panel, as_frame, listed, stops_early


def read_holdings(holdings: Any) -> pd.Series:
    """The money in each asset."""
    if not isinstance(holdings, Mapping | pd.Series):
        raise ValueError(
            "holdings must be a dict or a Series of money by asset, such as {'IBM': 5000, "
            f"'XOM': -2000}}; got {type(holdings).__name__}."
        )
    names = pd.Index(list(holdings.keys()), tupleize_cols=False, name="asset")
    if not names.is_unique:
        raise ValueError(f"holdings names {listed(names[names.duplicated()])} twice; add them up.")
    money = [real_number(f"The holding of {str(n)!r}", x) for n, x in holdings.items()]
    if not any(money):
        raise ValueError("holdings is empty or all 0, so there is no risk to forecast.")
    return pd.Series(money, names, name="holding")


def read_dated(holdings: Any) -> Panel | None:
    """Holdings by date, with 0 for NaN; None if they are not a table."""
    if not isinstance(holdings := as_pandas(holdings), pd.DataFrame):
        return None
    try:
        books = Panel.read(_by_date(holdings), argument="holdings")
    except ValueError as error:
        raise ValueError(
            f"{error} Holdings by date have a row for each date, and a column of money for each "
            "asset."
        ) from None
    if not np.nan_to_num(books.values, copy=False).any():
        raise ValueError("holdings is empty or all 0, so there is no risk to forecast.")
    return books


def _by_date(holdings: pd.DataFrame) -> pd.DataFrame:
    """A column an asset, also from the long form. A month such as "2024-04" becomes a period."""
    frame = as_frame(holdings, "holdings")
    if not frame.index.is_unique or frame.index.nlevels > 1:
        numbers = dict.fromkeys(holdings.select_dtypes("number"), float)
        if stacked := unstacked(holdings.astype(numbers)):
            frame = pd.concat(stacked[1], axis=1, sort=True)
    if frame.index.inferred_type == "string":
        with suppress(ValueError, TypeError):
            periods = pd.PeriodIndex([pd.Period(label) for label in frame.index])
            if periods.freqstr[0] in "MQY":
                return frame.set_axis(periods)
    return frame


class Schedule(NamedTuple):
    """Books of a panel's assets, a row each, and the first row of returns that each is held for."""

    starts: np.ndarray
    money: Array

    @classmethod
    def of(cls, books: Panel, panel: Panel) -> "Schedule":
        """Each book is in force from the close of its date until the next."""
        schedule = cls(_rows_up_to(books, panel), books.of(panel.assets).values.T)
        if schedule.starts[0] == len(panel.index) and len(books.index) > 1:
            raise ValueError(
                f"The holdings begin on {label_text(books.index[0])}, and the returns end on "
                f"{label_text(panel.index[-1])}. Give returns for the days on which they were held."
            )
        is_held = schedule.at(np.arange(len(panel.index) + 1)).T != 0
        for place in np.flatnonzero(is_held.any(axis=1) & ~panel.seen[:, -1]):
            seen = panel.seen[place, : np.flatnonzero(is_held[place])[-1] + 1]
            if seen.any() and not panel.seen[place, len(seen) :].any() and stops_early(seen, 3, 10):
                raise ValueError(
                    f"The prices of {listed(panel.assets[[place]])} end on "
                    f"{label_text(panel.index[np.flatnonzero(seen)[-1]])}, but it is held after "
                    "that. Update them, or set its later holdings to 0."
                )
        return schedule

    def at(self, rows: np.ndarray | int) -> Array:
        """The money that is held for these rows; 0 before the first book."""
        return np.pad(self.money, [(1, 0), (0, 0)])[self.starts.searchsorted(rows, "right")]


def _rows_up_to(books: Panel, panel: Panel) -> np.ndarray:
    """For each book, how many of the panel's rows have closed or begun by its date."""
    if books.dates is None or panel.dates is None:
        labels = books.index, panel.index
        are_counts = all(x.dtype.kind in "iu" and x.is_monotonic_increasing for x in labels)
        if books.dates is not None or panel.dates is not None or not are_counts:
            raise ValueError(
                "A frame of holdings needs dates as its index, and so do the returns. For one "
                "book, give a Series or a dict of money by asset."
            )
        return panel.index.searchsorted(books.index, "right")
    times, dates, period = as_times(books.dates), as_times(panel.dates), period_of(panel.dates)
    if period == "bar" and not times.is_normalized:
        if times.tz and dates.tz:
            return dates.searchsorted(times.tz_convert(dates.tz), "right")
        return dates.tz_localize(None).searchsorted(times.tz_localize(None), "right")
    is_long = period not in (None, "bar", "day")
    starts = periods_of(dates, str(period)).start_time if is_long else days_of(dates)
    if isinstance(books.dates, pd.PeriodIndex):
        times = books.dates.end_time
    return starts.to_numpy().searchsorted(times.tz_localize(None).normalize().to_numpy(), "right")
