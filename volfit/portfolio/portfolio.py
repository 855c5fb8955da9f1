"""The risk of a book of holdings, in money, and each holding's part in it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from volfit.api.base_model import SeriesModel
from volfit.api.base_results import Results
from volfit.api.ensemble_results import EnsembleResults
from volfit.api.forecast import Forecast
from volfit.api.saving import restored
from volfit.forecasting.losses import UNITS
from volfit.inputs.arguments import one_of, real_number
from volfit.inputs.calendar import label_text, periods_per_year
from volfit.inputs.units import check_decimal
from volfit.numerics.arrays import Array
from volfit.output.notes import (
    warn_of,
)
from volfit.output.tables import make_summary, number
from volfit.portfolio.book import Book, BookFit
from volfit.portfolio.panel import Panel, as_frame, check_known, listed
from volfit.storage.labels import read_labels, write_labels


def _refuse_position(position: Any, units: Any) -> None:
    if position is not None or units is not None:
        raise ValueError("A portfolio's losses are in money already; leave out position and units.")


class PortfolioForecast(Forecast):
    """The distribution of a portfolio's coming profits, in the money of its holdings."""

    def _loss(self, *arguments: Any) -> pd.Series:  # type: ignore[override]
        _refuse_position(*arguments[-2:])
        return super()._loss(*arguments)

    def contributions(self, alpha: float = 0.01, *, side: str = "long") -> pd.DataFrame:
        """Each holding's part in the risk of the first step.

        A holding's share is its covariance with the whole portfolio, over the portfolio's variance.
        The shares sum to 1, and that of a hedge is negative.

        Parameters
        ----------
        alpha, side
            As in `value_at_risk`.

        Returns
        -------
        DataFrame
            A row an asset. ``volatility``, ``value_at_risk`` and ``expected_shortfall`` each sum
            to the portfolio's own.
        """
        fit: Any = self.internal.fit
        exposures = fit.exposures[:, -1]
        parts = exposures * (fit.covariance.internal.correlations.coming @ exposures)
        shares = pd.Series(parts / parts.sum(), fit.covariance.model.assets)
        shares = shares.reindex(fit.setup.holdings.index, fill_value=0.0)
        losses = self.value_at_risk(alpha, side=side), self.expected_shortfall(alpha, side=side)
        return pd.DataFrame({x.name: x.iloc[0] * shares for x in (self.volatility, *losses)})


class PortfolioResults(Results):
    """The results of `Portfolio.fit`. They are those of one series, the profit, in money."""

    internal: BookFit

    @property
    def covariance(self) -> Any:
        """The results of the holdings' `EnsembleCovariance`."""
        return self.internal.covariance

    @property
    def history(self) -> EnsembleResults:
        """The results of the `Ensemble` of the past profits."""
        fit = self.internal.history
        return EnsembleResults(self.internal.ensemble._holding(fit.setup), fit)

    @property
    def params(self) -> pd.Series:
        """The parameters of `history`."""
        return self.history.params

    def _loss(self, *arguments: Any) -> pd.Series:  # type: ignore[override]
        _refuse_position(*arguments[-2:])
        return super()._loss(*arguments)

    def get_forecast(self, steps: int = 1, **options: Any) -> PortfolioForecast:  # type: ignore[override]
        """Forecast the coming profits, with the options of `VolatilityResults.get_forecast`.

        Sums over several steps are for holdings that are kept at the same worth.
        """
        return PortfolioForecast(super().get_forecast(steps, **options).internal)

    def summary(self) -> Any:
        """The next step's risk, and each holding's part in it."""
        holdings, parts = self.model.holdings, self.get_forecast(index=[1]).contributions()
        first, last = map(label_text, self.model.internal.index[[0, -1]])
        left = [("Net Holdings", number(holdings.sum())), ("Gross", number(holdings.abs().sum()))]
        left += [("Sample", first), ("", f"to {last}")]
        names = ["Next Volatility", "99% VaR", "99% Shortfall"]
        right = [("No. Observations", str(self.nobs))]
        right += zip(names, map(number, parts.sum()), strict=True)
        rows = [[str(n), *map(number, [holdings[n], *part])] for n, *part in parts.itertuples()]
        headers = ["holding", "volatility", "value at risk", "expected shortfall"]
        notes = [
            "Each row is that holding's part in the totals.",
            *map(str, self.internal.estimation.warnings),
        ]
        return make_summary("Portfolio Results", left, right, [(headers, rows)], notes)

    def _saved(self) -> dict[str, Any]:
        book = self.internal.setup
        return {
            "model": "Portfolio",
            "assets": write_labels(book.holdings.index),
            "holdings": book.holdings.tolist(),
            "units": book.units,
            "hidden": book.hidden,
            "size": self.internal.size.tolist(),
            "history": self.history._saved(),
            "covariance": self.covariance._saved(),
        }


def _read_holdings(holdings: Any) -> pd.Series:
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


def _check_decimal(panel: Panel) -> None:
    """Ask for the units if even one asset's returns look like percent."""
    largest = int(np.argmax(np.nanmean(np.abs(panel.values), axis=1)))
    try:
        check_decimal(panel.values[largest], periods_per_year(panel.rows.dates), stacklevel=3)
    except ValueError as error:
        name = listed(panel.assets[[largest]])
        raise ValueError(f"For {name}: {error} All columns must be in the same units.") from None


class Portfolio(SeriesModel[Any]):
    """A book of holdings, as a forecaster of its profit in money.

    The profit of a row is what today's holdings would have made on it. An `Ensemble` of those
    profits gives the shape of the forecast. Its variance is averaged with the one that the assets'
    own ensembles and `EnsembleCovariance`'s correlations imply, which also divides the risk among
    the holdings.

    Parameters
    ----------
    returns : DataFrame
        The returns, a column an asset, with NaN for holes. The prices behind them must all be in
        the currency of the holdings. Columns that are not held are not used.
    holdings : dict or Series
        The money in each asset, by the name of its column; negative if short. It may sum to 0.
    units : {"decimal", "percent", "simple", "simple_percent"}, optional
        What the returns are. The first two are log returns. The default is "decimal", as
        `read_panel` gives, unless the returns are large enough to be in percent.
    """

    is_of_returns = False

    def __init__(self, returns: Any, holdings: Any = None, *, units: str | None = None) -> None:
        frame, holdings = as_frame(returns), _read_holdings(holdings)
        check_known(holdings.index, frame.columns, "holdings")
        frame = frame[holdings.index[holdings != 0].rename(frame.columns.name)]
        if len(empty := frame.columns[frame.count() == 0]):
            raise ValueError(f"holdings names {listed(empty)}, for which there are no returns.")
        panel = Panel(frame)
        if not (moves := np.nan_to_num(panel.values).any(axis=1)).all():  # such as cash
            if not moves.any():
                raise ValueError("The returns of all the holdings are 0, so there is no risk.")
            panel = Panel(panel.frame.loc[:, moves])
        if units is None:
            _check_decimal(panel)
        units = one_of("units", "decimal" if units is None else units, UNITS)
        #: For volfit's own use; not part of the public interface.
        self.internal = Book(panel, holdings, units)

    def __repr__(self) -> str:
        return f"<Portfolio of {len(self.holdings):,} holdings, {self.nobs:,} returns>"

    @classmethod
    def _restored(cls, saved: dict[str, Any]) -> PortfolioResults:
        covariance, history = restored(saved["covariance"]), restored(saved["history"])
        holdings = pd.Series(saved["holdings"], read_labels(saved["assets"]), name="holding")
        book = Book(covariance.internal.margins.panel, holdings, saved["units"], saved["hidden"])
        size = np.array(saved["size"])
        fit = BookFit(book, covariance, history.internal, size, history.model, hidden=book.hidden)
        return PortfolioResults(cls.__new__(cls)._holding(book), fit)

    @property
    def holdings(self) -> pd.Series:
        """The money in each asset."""
        return self.internal.holdings.copy()

    @property
    def endog(self) -> Array:
        """The profit of each row, ``Σ holding·(exp(r) - 1)``. An asset without a return adds 0."""
        return self.internal.endog

    endog_names = Book.endog_names

    @property
    def nobs(self) -> int:
        """The number of rows in which some holding has a return."""
        return len(self.endog)

    def fit(self, *, n_jobs: int | None = None, progress: bool | None = None) -> PortfolioResults:
        """Fit the assets and the past profits.

        Parameters
        ----------
        n_jobs, progress
            The workers for the assets and the progress bar, as in `fit_many`.

        Returns
        -------
        PortfolioResults
        """
        fit = self.internal.estimate(n_jobs, progress)
        warn_of(fit.estimation.warnings, stacklevel=2)
        return PortfolioResults(self, fit)
