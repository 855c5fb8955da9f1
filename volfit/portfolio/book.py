"""A portfolio's data: the returns that it was given, and its holdings of them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from volfit.forecasting.options import Inputs
from volfit.inputs.calendar import label_text
from volfit.inputs.labels import oldest_first
from volfit.inputs.sample import Sample
from volfit.numerics.arrays import Array
from volfit.output.notes import DataWarning, Note, warn_of
from volfit.portfolio.events import AssetEvents
from volfit.portfolio.panel import Panel, as_new_rows, check_known, listed, stops_early
from volfit.portfolio.screening import screened
from volfit.portfolio.units import LEVELS, Units

#: The share of a usual move by which a return may differ when it is given again.
_ROUNDING = 0.02


@dataclass(frozen=True, eq=False)
class Book:
    """The returns of the assets that are held, of others, and the money in each."""

    holdings: pd.Series
    units: Units
    events: AssetEvents
    has_mean: bool
    #: The assets that are at risk, on the rows where any has a return.
    panel: Panel = field(default_factory=Panel.empty)
    #: All that have been read and screened, and the other columns as they were given.
    known: Panel = field(default_factory=Panel.empty)
    spare: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: How many of the first rows are only history.
    hidden: int = 0
    #: What the screening has warned of.
    doubts: tuple[Note, ...] = ()

    label, endog_names = "Portfolio", "profit"

    def holding(self, holdings: pd.Series, also: Sequence[Hashable] = ()) -> Self:
        """Other holdings of the same returns. The assets `also` get into the panel without any."""
        remedy = " For another asset, give with_holdings its returns." * len(self.panel.assets[:1])
        check_known(
            holdings.index, self.known.assets.union(self.spare.columns, False), "holdings", remedy
        )
        wanted = list(dict.fromkeys([*holdings.index[holdings != 0], *also]))
        new = [name for name in wanted if name not in self.known.assets]
        book = self._reading(self.spare[new]) if new else self
        if not (wanted := [name for name in wanted if name in book.known.assets]):
            raise ValueError("The returns of all the holdings are 0, so there is no risk.")
        panel = book.known.of(wanted)
        if len(self.known.assets):
            _warn_if_stale(panel.is_traded, panel.index)
        else:
            is_priced = self.spare.notna()
            is_priced = is_priced[is_priced.any(axis=1)]
            _warn_if_stale(is_priced[wanted].any(axis=1).to_numpy(), is_priced.index)
        book = replace(book, holdings=holdings, panel=panel.compact())
        return replace(book, hidden=book.rows_like(self, self.hidden))

    def _reading(self, frame: pd.DataFrame) -> Self:
        """With these columns among the known, but for any that never moves, such as cash."""
        if len(empty := frame.columns[frame.count() == 0]):
            raise ValueError(f"holdings names {listed(empty)}, for which there are no returns.")
        new = Panel.read(frame)
        moves = np.nan_to_num(new.values).any(axis=1)
        spare = self.spare.drop(columns=new.assets, errors="ignore")
        spare = spare.reindex(columns=[*spare.columns, *new.assets[~moves]], fill_value=0.0)
        if not moves.any():
            return replace(self, spare=spare)
        known, doubts = screened(self.known.beside(new := new.of(new.assets[moves])))
        self.units.check(known.of(new.assets))
        self.events.check(known.assets)
        warn_of((note for note in doubts if note not in self.doubts), stacklevel=4)
        return replace(self, known=known, spare=spare, doubts=(*self.doubts, *doubts))

    def offered(self, frame: pd.DataFrame, wanted: pd.Index) -> Self:
        """With the `wanted` columns of a frame that are new, over the rows of the first frame."""
        if not len(wanted := wanted.intersection(frame.columns)):
            return self
        given = Panel.read(frame[wanted]).by_period(self.known)
        ours, theirs = self.known.times, given.times
        if not (is_shared := theirs.isin(ours)).any():
            raise ValueError("returns has no row in common with the fit; give the same dates.")
        old = wanted.intersection(self.known.assets)
        before = self.known.of(old).values
        change = given.of(old).values[:, is_shared] - before[:, ours.get_indexer(theirs[is_shared])]
        rounding = _ROUNDING * np.nanmean(np.abs(before), axis=1, keepdims=True)
        if len(changed := old[(np.abs(change) > rounding).any(axis=1)]):
            raise ValueError(
                f"returns differs from the fit's own for {listed(changed)}. Fit anew if it "
                "corrects them; else pass only the new assets' columns."
            )
        if given.seen[:, theirs > ours[-1]].any():
            text = (
                f"The rows of returns after {label_text(ours[-1])}, where the fit ends, are not "
                "used. To forecast from the last, append them first."
            )
            warn_of([Note("later_rows", text, DataWarning, label=ours[-1])], stacklevel=3)
        is_kept = (theirs <= ours[-1]) & ((theirs >= ours[0]) | given.index.isin(self.spare.index))
        new = given.of(wanted.difference(old, False)).between_rows(is_kept)
        return self._reading(new.frame) if len(new.assets) else self

    def rows_like(self, other: Book, count: int) -> int:
        """How many rows lie within the first `count` of another book of the same returns."""
        if count in (0, len(other.panel.index)):
            return count and len(self.panel.index)
        return int(self.panel.times.searchsorted(other.panel.times[count - 1], "right"))

    def checked(self) -> Self:
        """The book, unless some prices have ended or it has no risk."""
        if ended := self.panel.ended:
            asset, last = next(iter(ended.items()))
            raise ValueError(
                f"The prices of {listed(ended)} have ended: {str(asset)!r} last moves at "
                f"{label_text(last)}, and others go on to {label_text(self.panel.index[-1])}. "
                "Update them, or take that out of the holdings."
            )
        if np.abs(self.profits).max() <= 1e-12 * np.abs(self.gains).max():
            raise ValueError("The holdings cancel exactly on every row, so there is no risk.")
        return self

    @property
    def options(self) -> dict[str, Any]:
        """The arguments that make this portfolio of a part of its panel."""
        units = {name: self.units.of(name) for name in self.panel.assets}
        return {
            "units": {name: each for name, each in units.items() if each != LEVELS},
            "kind": {name: each for name, each in units.items() if each == LEVELS},
            "mean": "constant" if self.has_mean else "zero",
            "events": self.events.table if self.events.rows else None,
            "event_factors": self.events.factors or None,
        }

    # Money

    @cached_property
    def money(self) -> Array:
        """The holding of each of the panel's assets."""
        return self.holdings.reindex(self.panel.assets, fill_value=0.0).to_numpy()

    @cached_property
    def gains(self) -> Array:
        """What each holding makes on each row."""
        return self.money[:, None] * self.units.moves(self.panel)

    @cached_property
    def profits(self) -> Array:
        """What they make together."""
        profits = self.gains.sum(axis=0)
        profits.flags.writeable = False
        return profits

    @property
    def endog(self) -> Array:
        """The profits that are not hidden."""
        return self.profits[self.hidden :]

    @property
    def index(self) -> pd.Index:
        """Their labels."""
        return self.panel.index[self.hidden :]

    def series(self, values: Array, name: str) -> pd.Series:
        """A copy of a value a row, under the rows' labels."""
        return pd.Series(values, self.index, name=name, copy=True)

    @cached_property
    def sample(self) -> Sample:
        """The rows whose calendar forecasts go on. A weekend is no step unless all trade then."""
        panel = self.panel
        sample = Sample(self.profits, panel.index, self.endog_names, dates=panel.dates)
        if panel.dates is None or not (is_weekend := panel.is_weekend(panel.dates)).any():
            return sample
        is_step = ~is_weekend | panel.trades_on(panel.dates).all(axis=0)
        return sample if is_step.all() else sample.take(np.append(is_step[:-1], True))

    # More data

    def continued(self, returns: Any, inputs: Inputs, freeze: bool, hide: bool) -> Self:
        """With more rows, which need only have the columns of the assets at risk."""
        if any(each is not None for each in inputs._replace(events=None)):
            raise ValueError("A portfolio takes no regressors and no measure; leave them out.")
        rows, spare = as_new_rows(returns, self.panel.assets), self.spare
        if isinstance(rows, np.ndarray):
            known = self.panel.followed_by(rows)
        else:
            check_known(self.panel.assets, rows.columns, "The portfolio", " Give NaN for a hole.")
            known = self.known.followed_by(rows.reindex(columns=self.known.assets))
            more = oldest_first(rows.filter(spare.columns[spare.count() > 0]), "returns")
            cash = more.filter(self.holdings.index[self.holdings != 0]).fillna(0)
            if len(moved := cash.columns[(cash != 0).any()]):
                raise ValueError(f"{listed(moved)} had never moved, and now do. Fit again.")
            if len(more.columns):
                spare = pd.concat([spare, more[~more.index.isin(spare.index)]])
        panel = known.of(self.panel.assets).compact()
        hidden = len(self.profits) if hide else self.hidden
        if hidden == len(panel.index):
            raise ValueError("extend needs rows that follow the sample, and these hold none.")
        events = self.events.followed_by(inputs.events, known.assets)
        return replace(
            self, panel=panel, known=known, spare=spare, hidden=hidden, events=events
        ).checked()

    def applied(self, returns: Any, inputs: Inputs, to_estimate: bool) -> Self:
        """Not supported: the estimates belong to these assets."""
        raise ValueError("apply is for one series; use Portfolio(returns, holdings).fit().")


def _warn_if_stale(is_priced: np.ndarray, labels: pd.Index) -> None:
    """Warn if the holdings' rows stop well before those of the other columns."""
    if stops_early(is_priced, 3, None):
        last = labels[np.flatnonzero(is_priced)[-1]]
        text = (
            f"The prices of the holdings end at {label_text(last)}, and other columns go on to "
            f"{label_text(labels[-1])}. The forecast is for the step after their own last; update "
            "them for today's."
        )
        warn_of([Note("ended", text, DataWarning, label=last)], stacklevel=4)
