"""A book on a fitted market: its forecasts, and each holding's part in them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from volfit.distributions.normal import Normal
from volfit.estimation.events import EventFactors
from volfit.estimation.pattern import Pattern
from volfit.forecasting.mixture import Mixture
from volfit.forecasting.options import ForecastOptions
from volfit.forecasting.path import Path
from volfit.inputs.events import merged
from volfit.numerics.arrays import Array
from volfit.output.notes import DataWarning, Note
from volfit.portfolio.book import Book
from volfit.portfolio.ensemble import SHORT, EnsembleCovariance
from volfit.portfolio.margin import Margin
from volfit.portfolio.margins import Margins
from volfit.portfolio.market import Market, Rows, Steps
from volfit.portfolio.panel import Panel, listed
from volfit.portfolio.profits import Profits
from volfit.state.fit import Estimation
from volfit.state.new_data import with_recent
from volfit.state.priors import days_per_step

LEAST_ROWS = 30
#: The trade that shows a marginal effect is this share of the book's own profits in size,
_TRADE = 1e-5
#: and its paths take at most this many draws, which all the trades then share.
_DRAWS = 250_000
#: How much each of `Rows` moves with a holding, over that holding's part in it.
_POWERS = np.array([1] + [2] * (len(Rows._fields) - 1))[:, None]

Figures = Callable[[Path], Any]


def check_length(nobs: int) -> None:
    """Refuse too short a history of profits."""
    if nobs < LEAST_ROWS:
        raise ValueError(
            f"{nobs} returns are too few: a portfolio needs at least {LEAST_ROWS} observations, "
            "and some hundreds to be of use."
        )


def margins_of(book: Book, panel: Panel, **running: Any) -> dict[Hashable, Margin]:
    """The fit of each of a panel's assets, as `EnsembleCovariance` makes it."""
    found = EnsembleCovariance()._holding(panel, book.events)._fit_margins({}, **running)
    return dict(zip(panel.assets, found, strict=True))


def market_of(book: Book, margins: Mapping[Hashable, Margin], fitted: int) -> Market:
    """The book's market, from margins of its first rows at least."""
    panel, each = book.panel, [margins[asset] for asset in book.panel.assets]
    return Market(Margins(panel, each, book.events, 0.0).appended(panel, book.events), fitted)


@dataclass(eq=False, repr=False)
class BookFit:
    """What a portfolio's results hold as ``internal``."""

    setup: Book
    market: Market
    #: The margins of assets that were held before.
    idle: dict[Hashable, Margin] = field(default_factory=dict)
    #: The first row that is left out, if the book's last is not the last that counts.
    stop: int | None = None
    #: In a window, the fit to the same rows that goes on to a later one.
    extend: Callable[[int], BookFit] | None = None

    innovation_dist, params = Normal(), np.empty(0)

    @classmethod
    def of(cls, book: Book, **running: Any) -> BookFit:
        """The fit to all the rows. Its warnings are left for the caller to give."""
        check_length(len(book.profits))
        market = market_of(book, margins_of(book, book.panel, **running), len(book.profits))
        market.volatility  # noqa: B018  (so that other holdings find the work done)
        return cls(book, market)

    def for_book(self, book: Book) -> BookFit:
        """The fit of other holdings of the same returns. Only new assets are fitted."""
        if book.panel.assets.equals(self.setup.panel.assets):
            return replace(self, setup=book)
        margins = self.idle | self.market.margins.by_asset
        fitted = book.rows_like(self.setup, self.market.fitted)
        if new := [asset for asset in book.panel.assets if asset not in margins]:
            margins |= margins_of(book, book.panel.of(new))
        if new or not book.panel.seen[:, :fitted].any(axis=1).all():
            fitted = len(book.profits)
        check_length(fitted)
        return BookFit(book, market_of(book, margins, fitted), margins)

    def carried_to(self, book: Book) -> BookFit:
        """These estimates on a longer sample."""
        market = market_of(book, self.market.margins.by_asset, self.market.fitted)
        return BookFit(book, market, self.idle)

    def refitted(self, book: Book) -> BookFit:
        """New estimates for a longer sample."""
        if book.hidden:
            raise ValueError("A portfolio is refitted on all its rows; use append, not extend.")
        return self.of(book)

    def extended(self, last: int) -> BookFit:
        """The same estimates for the rows that follow the window, up to the row `last`."""
        if self.extend is None:
            raise ValueError("Only the fit to a window has rows that follow it.")
        return self.extend(last)

    # What speaks for and against it

    @property
    def converged(self) -> bool:
        """Whether all the margins that were estimated did."""
        each = (margin.fit for margin in self.market.margins.each)
        return all(fit.converged or not fit.estimation.nobs for fit in each)

    @property
    def sound(self) -> bool:
        """Whether nothing speaks against any of them."""
        return not self.market.margins.notes

    @cached_property
    def estimation(self) -> Estimation:
        """With the margins' warnings, and a word on prices that are missing."""
        notes, panel = (*self.market.margins.notes, *self.market.late), self.setup.panel
        counts = panel.seen.sum(axis=1)
        if young := list(panel.assets[counts < min(SHORT, len(panel.index) / 2)]):
            text = (
                f"There are fewer than {SHORT} returns for {listed(young)}, so the risk of that "
                "holding is a rough guess. If it has earlier prices, give them."
            )
            notes += (Note("short_history", text, DataWarning, young[0], facts={"assets": young}),)
        return Estimation(self.market.fitted, self.converged, warnings=notes)

    @property
    def cautions(self) -> dict[str, Note]:
        """What went wrong in a window, or after it."""
        notes = self.market.margins.notes
        return {"A margin is not sound": notes[0]} if notes else {}

    @property
    def arma_terms(self) -> int:
        """1 if the profit of the row before has a part in the mean that is worth counting."""
        return int(self.setup.has_mean and abs(self.profits.lag) > 0.05)

    @cached_property
    def _patterns(self) -> dict[Hashable, Pattern]:
        margins = self.market.margins
        return {n: each.pattern(margins.events.of(n)) for n, each in margins.by_asset.items()}

    @cached_property
    def pattern(self) -> Pattern:
        """The seasonal factors of the largest risk, and the dates of all the assets' events.

        It serves to date and to mark steps. Each asset's own factors make the forecast.
        """
        patterns = list(self._patterns.values())
        largest = patterns[np.abs(self._money * self.market.volatility[:, -1]).argmax()]
        if not (known := [each.events.events for each in patterns if each.events]):
            return Pattern(largest.seasonality)
        ones = np.ones((len(events := merged(*known)), 2))
        return Pattern(largest.seasonality, EventFactors(events, ones, -ones))

    def doubts(self, dates: pd.Index) -> list[Note]:
        """What the assets' events give to warn of in a forecast of these dates."""
        found: dict[str, list[Note]] = {}
        for asset, pattern in self._patterns.items():
            if pattern.events:
                rows = with_recent(self.setup.panel.times, dates)
                for note in pattern.events.doubts(rows, len(dates)):
                    found.setdefault(note.kind, []).append(replace(note, asset=asset))
        return [
            first.after(f"For {str(first.asset)!r}{f' and {len(rest):,} more' * bool(rest)}: ")
            for first, *rest in found.values()
        ]

    # The sample

    @cached_property
    def _money(self) -> Array:
        return self.setup.money * self.setup.units.scales(self.setup.panel.assets)

    def _parts(self, is_alone: bool = False) -> Iterator[Array]:
        return self.market.rows(self._money, self.setup.gains, is_alone)

    @cached_property
    def _days(self) -> float:
        return days_per_step(self.setup.panel.rows.take(np.s_[: self.market.fitted]).dates)

    def _profits_of(self, rows: Array) -> Profits:
        return Profits(Rows(*rows), self.market.fitted, self._days, self.setup.has_mean)

    @cached_property
    def profits(self) -> Profits:
        """The book's own part of the model."""
        return self._profits_of(np.array([part.sum(axis=0) for part in self._parts()]))

    @cached_property
    def _in_sample(self) -> Mixture:
        stop = len(self.setup.profits) if self.stop is None else self.stop
        return Mixture([self.profits.one_step(slice(self.setup.hidden, stop))])

    @property
    def moments(self) -> tuple[Array, Array]:
        """The mean and the variance of each profit, given the rows before it."""
        (part,) = self._in_sample.parts
        return np.ravel(part.location), part.variance()

    def one_step(self) -> list[Mixture]:
        """The distribution of each profit, given the rows before it."""
        return [self._in_sample]

    @cached_property
    def llf(self) -> float:
        """The log-likelihood of the profits."""
        return float(self._in_sample.logpdf(self.setup.endog).sum())

    @cached_property
    def innovations(self) -> Array:
        """The normal values that are as far in their tails as the profits are in theirs."""
        return self._in_sample.normal_scores(self.setup.endog)

    # The future

    def _steps(self, options: ForecastOptions, is_alone: bool = False) -> Array:
        margins = self.market.margins
        labels = pd.RangeIndex(options.steps) if options.dates is None else options.dates
        squares = margins.coming_squares(margins.coming(labels), options.steps)
        return self.market.steps(self._money, -1, squares, is_alone)

    def forecast(self, options: ForecastOptions, origin: int | None = None) -> Path:
        """The forecast after the sample or, in a window, after the first `origin` of its rows."""
        if origin is None and self.stop is None:
            row, steps = -1, self._steps(options)
        else:
            row = self.setup.hidden + (len(self._in_sample) if origin is None else origin)
            steps = self.market.steps(
                self._money, row, self.market.squares_from(row, options.steps)
            )
        return self.profits.forecast(options, row, Steps(*steps.sum(axis=1)))

    def drift(self, options: ForecastOptions) -> Array:
        """The profit that the past drift leads each coming step to expect."""
        return self.profits.drift * self.profits.factors(
            Steps(*self._steps(options).sum(axis=1)), -1
        )

    def marginal(self, options: ForecastOptions, figures: Figures) -> Array:
        """For each holding, its size times what a little more of it does to these figures."""
        # Resampled tails move in jumps, so the model's own show the effects.
        method = "auto" if options.method == "bootstrap" else options.method
        options = _quick(options._replace(method=method))
        rows, steps = np.stack(list(self._parts()), axis=1), self._steps(options).swapaxes(0, 1)
        book = rows.sum(axis=0), steps.sum(axis=0)
        before, sizes = self._figures(options, figures, *book), np.abs(rows[:, 0]).sum(axis=1)
        trades = _TRADE / np.maximum(sizes / np.abs(book[0][0]).sum(), 1e-3)
        after = [
            self._figures(options, figures, book[0] + x * _POWERS * own, book[1] + 2 * x * coming)
            for x, own, coming in zip(trades, rows, steps, strict=True)
        ]
        return (after - before) / trades[:, None]

    def standalone(self, options: ForecastOptions, figures: Figures) -> Array:
        """For each holding, the figures of a book that has only that."""
        rows, steps = np.stack(list(self._parts(True)), axis=1), self._steps(options, True)
        pairs = zip(rows, steps.swapaxes(0, 1), strict=True)
        return np.array([self._figures(_quick(options), figures, *own) for own in pairs])

    def _figures(
        self, options: ForecastOptions, figures: Figures, rows: Array, steps: Array
    ) -> Array:
        return np.array(figures(self._profits_of(rows).forecast(options, -1, Steps(*steps))))


def _quick(options: ForecastOptions) -> ForecastOptions:
    """Options for many forecasts with the same draws."""
    rng = options.rng if isinstance(options.rng, int) else None
    paths = options.repetitions or min(options.paths, max(_DRAWS // options.steps, 1000))
    return options._replace(repetitions=paths, rng=rng)
