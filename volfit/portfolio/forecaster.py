"""A portfolio as a forecaster: fitted to windows, with holdings that may change from day to day."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from volfit.evaluation.walk_forward import Spell
from volfit.numerics.arrays import Array
from volfit.output.wording import option
from volfit.portfolio.book import Book
from volfit.portfolio.book_fit import BookFit, check_length, margins_of, market_of
from volfit.portfolio.ensemble import LEAST_RETURNS
from volfit.portfolio.holdings import Schedule
from volfit.portfolio.margin import Margin
from volfit.portfolio.market import Market


@dataclass(frozen=True, eq=False)
class BookForecaster(Book):
    """What a `Portfolio` holds as ``internal``. With `changes`, its `holdings` are the last."""

    changes: Schedule | None = None

    @property
    def param_names(self) -> list[str]:
        """None: nothing is estimated for a book that a table of forecasts could show."""
        return []

    @cached_property
    def schedule(self) -> Schedule:
        """The money that is held for each row."""
        return self.changes or Schedule(np.zeros(1, int), self.money[None])

    @cached_property
    def gains(self) -> Array:
        """What the holdings in force make on each row."""
        rows = np.arange(len(self.panel.index)) if self.changes else [0]
        return self.schedule.at(np.asarray(rows)).T * self.units.moves(self.panel)

    def check_windows(self, nobs: int, fixed: Any) -> dict[str, float]:
        """Raise if parameters are fixed, or if `nobs` rows are too few."""
        if len(fixed):
            raise ValueError(f"{option('fixed')} does not apply to a portfolio; leave it out.")
        check_length(nobs)
        return {}

    def fit_window(self, first: int, last: int, previous: Any, fixed: dict[str, float]) -> BookFit:
        """The fit to these rows, of the holdings in force after them."""
        window = _Window(self, first, last, len(self.profits))
        if not (fit := window.fit(range(first, last), last)):
            raise ValueError("Nothing that is held has moved in the window.")
        return replace(fit, extend=lambda stop: window.fit(range(last, stop), last))  # type: ignore[arg-type,return-value]

    def spells(self, first: int, origins: range, steps: int) -> Iterator[Spell]:
        """A fit for each stretch of origins with the same holdings, and the same assets listed."""
        window = _Window(self, first, origins.start, origins.stop + steps)
        edges = {
            origins.start,
            origins.stop,
            *self.schedule.starts.tolist(),
            *window.ready.tolist(),
        }
        for start, stop in pairwise(sorted(x for x in edges if origins.start <= x <= origins.stop)):
            if fit := window.fit(range(start, stop), start):
                money, rows = self.schedule.at(start), np.s_[start : stop + steps]
                later = self.panel.between_rows(rows)
                profits = money @ self.units.moves(later)
                yield Spell(range(start, stop), fit, profits, later.seen[money != 0].any(axis=0))


class _Window:
    """The margins of the rows from `first` up to `known`, carried on up to `last`.

    Each is fitted when it is first held. An asset that lists later is fitted as soon as it can be.
    """

    def __init__(self, book: BookForecaster, first: int, known: int, last: int) -> None:
        self._book, self._first, self._known = book, first, known
        self._panel = book.panel.between_rows(np.s_[first:last])
        is_enough = (np.abs(self._panel.values) > 0).cumsum(axis=1) >= LEAST_RETURNS
        #: For each asset, how many of the book's rows it takes to fit it.
        self.ready = np.maximum(first + 1 + (~is_enough).sum(axis=1), known)
        self._margins: dict[Hashable, Margin] = {}
        self._last: tuple[bytes, Market | None] = b"", None

    def fit(self, rows: range, origin: int) -> BookFit | None:
        """For these rows, that of the holdings at `origin`; None if they bear no risk."""
        money = self._book.schedule.at(origin)
        if not (is_held := (money != 0) & (self.ready <= origin)).any():
            return None
        panel = self._panel.of(self._panel.assets[is_held])
        holdings = pd.Series(money[is_held], panel.assets)
        book = replace(
            self._book,
            holdings=holdings,
            panel=panel,
            hidden=rows.start - self._first,
            changes=None,
        )
        if (market := self._last[1]) is None or self._last[0] != is_held.tobytes():
            for asset, ready in zip(panel.assets, self.ready[is_held], strict=True):
                if asset not in self._margins:
                    own = panel.of([asset]).between_rows(np.s_[: ready - self._first])
                    self._margins |= margins_of(book, own, n_jobs=1, progress=False)
            market = market_of(book, self._margins, self.ready[is_held].max() - self._first)
            self._margins |= market.margins.by_asset
            self._last = is_held.tobytes(), market
        return BookFit(book, market, stop=rows.stop - self._first)
