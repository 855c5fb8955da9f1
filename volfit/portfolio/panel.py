"""The returns of several assets, checked: a column an asset, with NaN where it has none."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from volfit.inputs.calendar import as_times, following_dates, label_text
from volfit.inputs.days import days_of, period_of, shared_labels, trades_on
from volfit.inputs.frames import as_pandas, goes_by_position
from volfit.inputs.gaps import gap_between
from volfit.inputs.labels import dates_of, time_order
from volfit.inputs.numbers import as_numbers
from volfit.inputs.overlap import repeated_rows
from volfit.inputs.sample import Sample
from volfit.inputs.sessions import Clock, is_intraday
from volfit.inputs.spellings import suggestion
from volfit.inputs.stacked import with_dates_as_index
from volfit.numerics.arrays import Array
from volfit.output.notes import warn_of
from volfit.reading import table

#: An asset may keep hours or days of its own if it lacks this share of the panel's recent rows.
_APART, _RECENT = 0.05, 260


def listed(assets: Iterable[Any]) -> str:
    """The first few names, for a message."""
    return table.listed(map(str, assets))


def check_known(names: Iterable[Any], assets: pd.Index, argument: str, remedy: str = "") -> None:
    """Refuse names that are not among the assets."""
    if unknown := [name for name in names if name not in assets]:
        hint = suggestion(str(unknown[0]), [*map(str, assets)])
        raise ValueError(
            f"{argument} names {listed(unknown)}, for which there are no returns{hint}. The assets "
            f"are {listed(assets)}.{remedy}"
        )


def as_frame(returns: Any, argument: str = "returns") -> pd.DataFrame:
    """A frame, a dict of series or an array as a frame, with one name for each column."""
    returns = as_pandas(returns)
    if not isinstance(returns, pd.DataFrame | dict) and np.ndim(returns) != 2:
        raise ValueError(
            "returns must be a DataFrame with a column an asset, such as volfit.read_panel gives; "
            f"got {type(returns).__name__}."
        )
    frame = pd.DataFrame(returns)
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()].unique()
        raise ValueError(f"{argument} has several columns named {listed(twice)}; keep one of each.")
    frame.attrs = {}  # pandas would copy them for each column that is taken
    frame = with_dates_as_index(frame)
    return frame.set_axis(frame.columns.to_flat_index(), axis=1)


def as_new_rows(returns: Any, assets: pd.Index) -> pd.DataFrame | Array:
    """Further returns as a frame or, if their rows have no labels, as an array of these assets."""
    returns = as_pandas(returns)
    if isinstance(returns, pd.Series) and returns.name is not None:  # as frame.iloc[-1] gives it
        return as_frame(returns.to_frame().T.infer_objects())
    if isinstance(returns, pd.Series | pd.DataFrame) and (
        returns.ndim == 1 or goes_by_position(returns)
    ):
        return np.atleast_2d(returns.filter(assets))
    return as_frame(returns) if isinstance(returns, pd.DataFrame | dict) else np.atleast_2d(returns)


@dataclass(frozen=True, eq=False)
class Panel:
    """Returns, oldest first."""

    #: A row an asset.
    values: Array
    assets: pd.Index
    #: The rows' labels and dates, as one series holds them.
    rows: Sample

    @classmethod
    def empty(cls) -> Panel:
        """That of a model without data."""
        return cls(np.empty((0, 0)), pd.Index([]), Sample(np.empty(0)))

    @classmethod
    def read(
        cls, frame: pd.DataFrame, like: pd.Index | None = None, argument: str = "returns"
    ) -> Panel:
        """A checked copy of a frame. The labels of a sample, `like`, show how to read a few."""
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
        dates = dates_of(frame.index, argument, like)
        rows = Sample(np.zeros(len(frame)), frame.index, dates=dates)
        panel = cls(np.array(values, order="C"), frame.columns, rows)
        return panel.between_rows(order) if (order := time_order(dates, argument)) else panel

    @property
    def index(self) -> pd.Index:
        """The rows' labels."""
        return self.rows.index

    @property
    def dates(self) -> pd.Index | None:
        """The dates that they spell, if they do."""
        return self.rows.dates

    @property
    def times(self) -> pd.Index:
        """What rows are matched by: the dates, or else the labels."""
        return self.index if self.dates is None else self.dates

    @property
    def endog(self) -> Array:
        """The returns, a column an asset."""
        return self.values.T

    @property
    def frame(self) -> pd.DataFrame:
        """A copy of them, under their labels."""
        return pd.DataFrame(self.values.T, self.index, self.assets, copy=True)

    @cached_property
    def seen(self) -> np.ndarray:
        """Whether there is a return, laid out like `values`."""
        return ~np.isnan(self.values)

    @cached_property
    def is_traded(self) -> np.ndarray:
        """Whether any asset has one, on each row."""
        return np.asarray(self.seen.any(axis=0))

    def series(self, place: int) -> pd.Series:
        """The returns that one asset has."""
        rows = slice(None) if self.seen[place].all() else self.seen[place]
        return pd.Series(self.values[place, rows], self.index[rows], name=self.assets[place])

    # Parts

    def of(self, assets: Sequence[Hashable] | pd.Index) -> Panel:
        """Some of the assets, on all the rows."""
        places = [self.assets.get_loc(asset) for asset in assets]
        return Panel(self.values[places], self.assets[places], self.rows)

    def between_rows(self, rows: slice | np.ndarray) -> Panel:
        """Some of the rows."""
        return Panel(np.ascontiguousarray(self.values[:, rows]), self.assets, self.rows.take(rows))

    def compact(self) -> Panel:
        """Without the rows in which no asset has a return."""
        return self if self.is_traded.all() else self.between_rows(self.is_traded)

    def between(self, start: Any, end: Any) -> slice:
        """The rows from the label `start` to the label `end`, both included."""
        try:
            first, last, _ = self.times.slice_indexer(start, end).indices(len(self.index))
        except (KeyError, TypeError, ValueError):
            first = last = 0
        if first >= last:
            raise ValueError(
                f"No row lies from start={start!r} to end={end!r}. The labels run from "
                f"{label_text(self.index[0])} to {label_text(self.index[-1])}."
            )
        return slice(first, last)

    # Joining

    def by_period(self, like: Panel | None = None) -> Panel:
        """With the rows that mean the same day, week or month as one, under its plain date.

        Rows that are to go with those of `like` get plain dates whenever that has them.
        """
        if not isinstance(dates := self.dates, pd.DatetimeIndex) or not self.seen.any():
            return self
        is_forced = like is not None and _are_days(like.dates) and not _are_days(dates)
        fullest = dates[self.seen[self.seen.sum(axis=1).argmax()]]
        if not is_forced and (
            self.seen.all() or (_are_days(dates) and period_of(fullest) == "day")
        ):
            return self
        places = np.flatnonzero(self.seen.any(axis=1))
        each = shared_labels([dates[self.seen[place]] for place in places])
        labels = each[0].append(each[1:]).unique().sort_values().rename(dates.name)
        if len(labels) == self.is_traded.sum() and not is_forced:
            return self
        values = np.full((len(self.assets), len(labels)), np.nan)
        for place, own in zip(places, each, strict=True):
            values[place, labels.get_indexer(own)] = self.values[place, self.seen[place]]
        return Panel(values, self.assets, Sample(np.zeros(len(labels)), labels))

    def beside(self, other: Panel) -> Panel:
        """These assets and others, on the rows of both."""
        if not len(self.assets):
            return other
        both = self, other.compact().by_period(self)
        try:
            times = self.times.union(
                both[1].times, None if self.times.is_monotonic_increasing else False
            )
        except TypeError:
            times = pd.Index([])
        if type(times) is not type(self.times) and times.dtype != self.times.dtype:
            raise ValueError(
                f"The new assets' rows ({other.index.dtype}) are not labelled like the fit's "
                f"({self.index.dtype}). Give them the same kind of index."
            )
        frames = [each.frame.set_axis(each.times).reindex(times) for each in both]
        labels = self.index if times.equals(self.times) else times
        return Panel.read(pd.concat(frames, axis=1).set_axis(labels))

    def followed_by(self, returns: Any) -> Panel:
        """These returns and then new ones, which are matched by name if they have names."""
        given = as_new_rows(returns, self.assets)
        frame = pd.DataFrame(given)
        if isinstance(given, np.ndarray) and frame.shape[1] == len(self.assets):
            frame.columns = self.assets
        is_idle = ~frame.columns.isin(self.assets) & (frame.isna() | (frame == 0)).all()
        if differing := [*frame.columns[~is_idle].symmetric_difference(self.assets, sort=False)]:
            raise ValueError(
                f"The new returns must have the same assets as the old, but differ in "
                f"{listed(differing)}. Give NaN for one that has no return; to add one, fit again."
            )
        old, new = self, Panel.read(frame[self.assets], self.index).by_period(self)
        if isinstance(given, np.ndarray):
            new = replace(new := new.compact(), rows=Sample(new.rows.returns))
        elif self.dates is not None and new.dates is not None:
            old, new = self._overlapped(new)
        if not len((new := new.compact()).index):
            return old
        warn_of(gap_between(old.dates, new.dates), stacklevel=3)
        return Panel(
            np.hstack([old.values, new.values]), old.assets, old.rows.followed_by(new.rows)
        )

    def _overlapped(self, new: Panel) -> tuple[Panel, Panel]:
        """These returns with any that came late, and the new rows that they do not cover."""
        values, given = self.values.copy(), new.values.copy()
        dates, later = self.times, new.times
        with suppress(TypeError):  # dates of another kind, which joining them explains
            is_past, places = np.asarray(later <= dates[-1]), dates.get_indexer(later)
            is_hole = is_past & ((places < 0) | ~self.seen[:, places])
            if (is_zero := given == 0).any():  # days that were filled in, as in the sample
                is_open = self.trades_on(later) & trades_on(dates, later)
                given[is_zero & (is_hole | ~is_open)] = np.nan
            ends = len(dates) - self.seen[:, ::-1].argmax(axis=1)
            assets, rows = np.nonzero(is_hole & (places >= ends[:, None]))
            values[assets, places[rows]] = given[assets, rows]
        known = repeated_rows(dates, values.T, later, given.T)
        return replace(self, values=values), replace(new, values=given).between_rows(np.s_[known:])

    # The calendar

    def coming(self, steps: int) -> pd.Index:
        """The labels of the next steps: dates if the calendar can be told, and else 1, 2, ..."""
        if is_intraday(dates := self.dates):
            return Clock.of(dates).following(dates, steps)
        dates = following_dates(dates, steps)
        return pd.RangeIndex(1, steps + 1, name="step") if dates is None else dates

    def trades_on(self, dates: pd.Index) -> np.ndarray:
        """For each asset and date, False if it is shut then every week while others trade."""
        found, recent = np.ones((len(self.assets), len(dates)), bool), self.seen[:, -_RECENT:]
        lives = np.maximum.accumulate(recent, axis=1).sum(axis=1)
        places = np.flatnonzero(recent.sum(axis=1) < (1 - _APART) * lives)
        if self.dates is not None and len(places):
            is_shut = ~trades_on(self.dates, dates)
            for place in places:
                found[place] = is_shut | trades_on(self.dates[self.seen[place]], dates)
        return found

    def is_weekend(self, dates: pd.Index) -> np.ndarray:
        """Whether each date is a Saturday or a Sunday, if the rows are days."""
        if period_of(self.dates) != "day":
            return np.zeros(len(dates), bool)
        return np.asarray(as_times(dates).day_of_week > 4)

    def rows_within(self, steps: pd.Index) -> tuple[pd.Index, np.ndarray]:
        """The dates of coming steps and of the weekends between them, and the step of each."""
        rows = steps
        if isinstance(steps, pd.DatetimeIndex) and self.is_weekend(self.times[-14:]).any():
            ahead = self.coming(2 * len(steps) + 2)
            if isinstance(ahead, pd.DatetimeIndex):
                is_skipped = self.is_weekend(ahead) & ~days_of(ahead).isin(days_of(steps))
                rows = steps.union(ahead[is_skipped & (ahead < steps[-1])])
        return rows, steps.searchsorted(rows)

    @property
    def ended(self) -> dict[Any, Any]:
        """The assets whose prices stopped, with the label of the last move of each.

        They lack more final rows than a holiday, which is the asset's longest earlier gap, within
        3 and 10 rows. Or they stand still for longer than ever before, and for over 10 rows.
        """
        found = {}
        for place in np.flatnonzero(np.nan_to_num(self.values[:, -1]) == 0):
            for has, least, most in (
                (self.seen[place], 3, 10),
                (abs(self.values[place]) > 0, 10, None),
            ):
                if has.any() and stops_early(has, least, most):
                    found[self.assets[place]] = self.index[np.flatnonzero(has)[-1]]
        return found

    @property
    def infrequent(self) -> pd.Index:
        """The assets that have a return in fewer than half the rows of their life."""
        seen = self.seen[:, self.is_traded]
        life = seen.shape[1] - seen.argmax(axis=1) - seen[:, ::-1].argmax(axis=1)
        return self.assets[2 * seen.sum(axis=1) < life]


def stops_early(has: np.ndarray, least: int, most: int | None) -> bool:
    """Whether more final rows are False than in the longest gap, taken within these limits."""
    rows = np.flatnonzero(has)
    return bool(len(has) - 1 - rows[-1] > np.clip(np.diff(rows).max(initial=1) - 1, least, most))


def _are_days(dates: pd.Index | None) -> bool:
    return isinstance(dates, pd.DatetimeIndex) and dates.tz is None and dates.is_normalized
