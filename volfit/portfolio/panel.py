"""The returns of several assets, checked: a column an asset, with NaN where it has none."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from volfit.inputs.calendar import following_dates, label_text
from volfit.inputs.labels import dates_of, time_order
from volfit.inputs.numbers import as_numbers
from volfit.inputs.sample import Sample
from volfit.inputs.sessions import Clock, is_intraday
from volfit.inputs.spellings import suggestion
from volfit.inputs.stacked import with_dates_as_index
from volfit.reading import table


def listed(assets: Iterable[Any]) -> str:
    """The first few names, for a message."""
    return table.listed(map(str, assets))


def check_known(names: Iterable[Any], assets: pd.Index, argument: str) -> None:
    """Refuse names that are not among the assets."""
    if unknown := [name for name in names if name not in assets]:
        hint = suggestion(str(unknown[0]), [*map(str, assets)])
        raise ValueError(
            f"{argument} names {listed(unknown)}, for which there are no returns{hint}. The assets "
            f"are {listed(assets)}."
        )


def as_frame(returns: Any) -> pd.DataFrame:
    """A frame, a dict of series or an array as a frame, with one name for each column."""
    if not isinstance(returns, pd.DataFrame | dict) and np.ndim(returns) != 2:
        raise ValueError(
            "returns must be a DataFrame with a column an asset, such as volfit.read_panel gives; "
            f"got {type(returns).__name__}."
        )
    frame = pd.DataFrame(returns)
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()].unique()
        raise ValueError(f"returns has several columns named {listed(twice)}; keep one of each.")
    frame.attrs = {}  # pandas would copy them for each column that is taken
    frame = with_dates_as_index(frame)
    return frame.set_axis(frame.columns.to_flat_index(), axis=1)


class Panel:
    """A copy of the returns, oldest first, without the rows in which no asset has one."""

    def __init__(self, returns: Any, like: pd.Index | None = None) -> None:
        frame = as_frame(returns)
        if (frame.dtypes == np.float64).all():
            values = frame.to_numpy().T
        else:
            values = np.array([as_numbers(frame[n], f"The column {n!r}") for n in frame])
        if np.isinf(values).any():
            asset, row = np.argwhere(np.isinf(values))[0]
            raise ValueError(
                f"{frame.columns[asset]!r} has an infinite return at {label_text(frame.index[row])}"
                ", as a price of 0 gives. Mend it, or set it to NaN."
            )
        dates = dates_of(frame.index, "returns", like)
        rows = np.arange(len(frame))[time_order(dates, "returns") or slice(None)]
        if not len(rows := rows[~np.isnan(values).all(axis=0)[rows]]):
            raise ValueError("returns holds no numbers; give a column of returns for each asset.")
        #: A row an asset.
        self.values = values.take(rows, axis=1)
        kept = slice(None) if np.array_equal(rows, np.arange(len(frame))) else rows
        self.assets, self.index = frame.columns, frame.index[kept]
        dates = None if dates is None or dates is frame.index else dates[kept]
        #: The rows' labels and dates, as one series holds them.
        self.rows = Sample(np.zeros(len(rows)), self.index, dates=dates)

    @property
    def frame(self) -> pd.DataFrame:
        """The returns, a column an asset."""
        return pd.DataFrame(self.values.T, self.index, self.assets, copy=True)

    def series(self, place: int, first: int = 0) -> pd.Series:
        """The returns that one asset has, from the row `first` on."""
        values, labels = self.values[place, first:], self.index[first:] if first else self.index
        if (holes := np.isnan(values)).any():
            values, labels = values[~holes], labels[~holes]
        return pd.Series(values, labels, name=self.assets[place])

    def followed_by(self, returns: Any) -> "Panel":
        """These returns and then new ones, which are matched by name if they have names."""
        if isinstance(returns, pd.Series):  # one row, as frame.iloc[-1] gives it
            returns = returns.to_frame().T if returns.name is not None else [returns[self.assets]]
        is_named = isinstance(returns, pd.DataFrame | dict)
        frame = as_frame(returns if is_named else np.atleast_2d(returns))
        if not is_named and frame.shape[1] == len(self.assets):
            frame.columns = self.assets
        if differing := [*frame.columns.symmetric_difference(self.assets, sort=False)]:
            raise ValueError(
                f"The new returns must have the same assets as the old, but differ in "
                f"{listed(differing)}. Give NaN for one that has no return; to add one, fit again."
            )
        new = Panel(frame[self.assets], self.index)
        rows = self.rows.followed_by(new.rows if is_named else Sample(new.rows.returns))
        return Panel(pd.DataFrame(np.hstack([self.values, new.values]).T, rows.index, self.assets))

    def between(self, start: Any, end: Any) -> slice:
        """The rows from the label `start` to the label `end`, both included."""
        try:
            labels = self.index if self.rows.dates is None else self.rows.dates
            first, last, _ = labels.slice_indexer(start, end).indices(len(labels))
        except (KeyError, TypeError, ValueError):
            first = last = 0
        if first >= last:
            raise ValueError(
                f"No row lies from start={start!r} to end={end!r}. The labels run from "
                f"{label_text(self.index[0])} to {label_text(self.index[-1])}."
            )
        return slice(first, last)

    def coming(self, steps: int) -> pd.Index:
        """The labels of the next steps: dates if the calendar can be told, and else 1, 2, ..."""
        if is_intraday(dates := self.rows.dates):
            return Clock.of(dates).following(dates, steps)
        dates = following_dates(dates, steps)
        return pd.RangeIndex(1, steps + 1, name="step") if dates is None else dates

    @property
    def ended(self) -> dict[Any, Any]:
        """The assets whose prices stopped, with the label of the last move of each.

        They lack more final rows than a holiday, which is the asset's longest earlier gap, within
        3 and 10 rows. Or they stand still for longer than ever before, and for over 10 rows.
        """
        found = {}
        for place in np.flatnonzero(np.nan_to_num(self.values[:, -1]) == 0):
            row = self.values[place]
            for has, least, most in (~np.isnan(row), 3, 10), (np.abs(row) > 0, 10, None):
                rows = np.flatnonzero(has)
                usual = np.clip(np.diff(rows).max(initial=1) - 1, least, most)
                if len(rows) and len(row) - 1 - rows[-1] > usual:
                    found[self.assets[place]] = self.index[rows[-1]]
        return found

    @property
    def infrequent(self) -> pd.Index:
        """The assets that have a return in fewer than half the rows of their life."""
        seen = ~np.isnan(self.values)
        life = seen.shape[1] - seen.argmax(axis=1) - seen[:, ::-1].argmax(axis=1)
        return self.assets[2 * seen.sum(axis=1) < life]
