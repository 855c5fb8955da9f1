"""The risk of a book of holdings, in money."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from volfit.api.base_model import SeriesModel
from volfit.api.saving import restored
from volfit.inputs.arguments import any_spelling
from volfit.inputs.labels import oldest_first
from volfit.output.notes import warn_of
from volfit.portfolio.book_fit import BookFit, market_of
from volfit.portfolio.book_results import History, PortfolioForecast, PortfolioResults
from volfit.portfolio.events import AssetEvents
from volfit.portfolio.forecaster import BookForecaster
from volfit.portfolio.holdings import Schedule, read_dated, read_holdings
from volfit.portfolio.panel import as_frame
from volfit.portfolio.units import Units
from volfit.storage.labels import read_labels

__all__ = ["Portfolio", "PortfolioForecast", "PortfolioResults"]


class Portfolio(SeriesModel[BookForecaster]):
    """A book of holdings, as a forecaster of its profit in money.

    The profit of a row is what the holdings would have made on it, ``Σ holding·(exp(r) - 1)``. Each
    asset is fitted once, by its own `Ensemble`. Those volatilities and the assets' correlations
    give the book a variance, which its own past profits then correct. Nothing is searched for a
    book, so the risk is a smooth function of the holdings, and `with_holdings` is quick.

    Parameters
    ----------
    returns : DataFrame
        The returns, a column an asset, with NaN for holes. The prices behind them must all be in
        the currency of the holdings. Columns that are not held are kept for `with_holdings` and
        `stress`, and change nothing.
    holdings : dict, Series or DataFrame
        The money in each asset, by the name of its column; negative if short. It may sum to 0.
        For `rolling_forecast` and `backtest`, a DataFrame has a book for each date, which is in
        force from that day's close until the next. NaN counts as 0 there, and `fit` takes the last.
    units : {"decimal", "percent", "simple", "simple_percent"} or dict, optional
        What the returns are, for all or by column. The first two are log returns. The default is
        "decimal", as `read_panel` gives, unless the returns are large enough to be in percent.
    kind : {"returns", "levels"} or dict, optional
        "levels" marks the changes of a level, such as a yield. Its holding is the profit for a rise
        of 1. By default `read_panel`'s marks say which columns those are.
    mean : {"constant", "zero"}, default "constant"
        "zero" expects no profit. Otherwise the book keeps a part of its past drift.
    events, event_factors
        As in `EnsembleCovariance`.
    """

    is_of_returns = False

    def __init__(
        self,
        returns: Any,
        holdings: Any = None,
        *,
        units: Any = None,
        kind: Any = None,
        mean: str = "constant",
        events: Any = None,
        event_factors: Any = None,
    ) -> None:
        frame, books = oldest_first(as_frame(returns), "returns"), read_dated(holdings)
        if books is None:
            holdings, earlier = read_holdings(holdings), []
        else:
            holdings = books.frame.iloc[-1].rename("holding").rename_axis("asset")
            earlier = list(books.assets[books.values.any(axis=1)])
        book = BookForecaster(
            holdings,
            Units().given(returns, frame.columns, units, kind),
            AssetEvents.read(events, event_factors, frame.columns),
            any_spelling("mean", mean, ("constant", "zero")) == "constant",
            spare=frame.copy(),
        ).holding(holdings, earlier)
        book.units.warn_of_levels(book.panel.assets, kind)
        changes = None if books is None else Schedule.of(books, book.panel)
        self.internal = replace(book, changes=changes) if changes else book.checked()

    def __repr__(self) -> str:
        return f"<Portfolio of {len(self.holdings):,} holdings, {self.nobs:,} returns>"

    @property
    def holdings(self) -> pd.Series:
        """The money in each asset; of holdings by date, the last."""
        return self.internal.holdings.copy()

    def _results(self, fit: BookFit) -> PortfolioResults:
        return PortfolioResults(self, fit)

    @classmethod
    def _restored(cls, saved: dict[str, Any]) -> PortfolioResults:
        covariance = restored(saved["covariance"]).internal
        margins, assets = covariance.margins, read_labels(saved["assets"])
        holdings = pd.Series(saved["holdings"], assets, name="holding")
        units = Units(saved["units"], dict(zip(assets, saved.get("own_units", ()), strict=False)))
        # What is held and was not fitted is cash.
        others = holdings.drop(margins.panel.assets)
        spare = np.tile(np.where(others == 0, np.nan, 0.0), (len(margins.panel.index), 1))
        book = BookForecaster(
            holdings,
            units,
            margins.events,
            saved.get("mean") != "zero",
            margins.panel,
            margins.panel,
            pd.DataFrame(spare, margins.panel.index, others.index),
            saved["hidden"],
        )
        market = market_of(book, margins.by_asset, len(covariance.residuals.weights))
        results = cls.__new__(cls)._holding(book)._results(BookFit(book, market))
        if "history" in saved:
            rows = saved.get("history_rows", len(book.profits))
            results._history = History(restored(saved["history"]), rows)
        return results

    def fit(self, *, n_jobs: int | None = None, progress: bool | None = None) -> PortfolioResults:
        """Fit the assets that are held.

        Parameters
        ----------
        n_jobs, progress
            The workers for the assets and the progress bar, as in `fit_many`.

        Returns
        -------
        PortfolioResults
        """
        if (book := self.internal).changes:
            book = replace(book, changes=None).holding(read_holdings(book.holdings)).checked()
        fit = BookFit.of(book, n_jobs=n_jobs, progress=progress)
        warn_of(fit.estimation.warnings, stacklevel=2)
        return (self if book is self.internal else self._holding(book))._results(fit)
