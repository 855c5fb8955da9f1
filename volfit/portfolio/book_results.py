"""A portfolio's results and forecasts as users see them, in money."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self, cast

import numpy as np
import pandas as pd

from volfit.api.base_results import Results
from volfit.api.ensemble_results import EnsembleResults
from volfit.api.forecast import Forecast
from volfit.forecasting.losses import losing_sign
from volfit.forecasting.path import Path
from volfit.inputs.arguments import flag
from volfit.inputs.calendar import DATED, label_text
from volfit.models.ensemble import Ensemble
from volfit.output.notes import quietly, warn_of
from volfit.output.tables import make_summary, number
from volfit.output.wording import option
from volfit.portfolio.book_fit import BookFit
from volfit.portfolio.ensemble import EnsembleCovariance
from volfit.portfolio.estimation import CorrelationEstimate
from volfit.portfolio.holdings import read_holdings
from volfit.portfolio.panel import as_frame, check_known, listed
from volfit.portfolio.results import CovarianceResults
from volfit.portfolio.stress import TAIL, Row, Stress, read_scenarios
from volfit.portfolio.units import LEVELS
from volfit.state.contract import Estimator
from volfit.storage.labels import write_labels


def _refuse_position(position: Any, units: Any) -> None:
    if position is not None or units is not None:
        raise ValueError("A portfolio's losses are in money already; leave out position and units.")


class PortfolioForecast(Forecast):
    """The distribution of a portfolio's coming profits, in the money of its holdings."""

    def _loss(self, *arguments: Any) -> pd.Series:  # type: ignore[override]
        _refuse_position(*arguments[-2:])
        return super()._loss(*arguments)

    def contributions(
        self, alpha: float = 0.01, *, side: str = "long", cumulative: bool = False
    ) -> pd.DataFrame:
        """Each holding's part in the risk: its size, times what a little more of it would add.

        So 1% more of a holding changes the risk by about 1% of its part. That of a hedge is
        negative.

        Parameters
        ----------
        alpha, side
            As in `value_at_risk`.
        cumulative : bool, default False
            Divide the risk of the whole horizon, and not that of the first step.

        Returns
        -------
        DataFrame
            A row an asset. ``volatility``, ``value_at_risk`` and ``expected_shortfall`` each sum
            to the portfolio's own. ``standalone`` is the value at risk of that holding alone.
        """
        fit, options = cast(BookFit, self.internal.fit), self.internal.options
        how: dict[str, Any] = {"side": side, "cumulative": flag("cumulative", cumulative)}
        losses = self.value_at_risk(alpha, **how), self.expected_shortfall(alpha, **how)
        with np.errstate(all="ignore"):
            volatility = np.sqrt(self.internal.path.variance(cumulative))
        totals = pd.concat(
            [pd.Series(volatility, losses[0].index, name="volatility"), *losses], axis=1
        )
        if not cumulative:
            dates = None if options.dates is None else options.dates[:1]
            options = options._replace(steps=1, dates=dates)
        sign, last = losing_sign(side), options.steps - 1

        def figures(path: Path) -> list[float]:
            quantile, mean = path.dists(True, last)[0].tail(alpha, sign)
            return [path.variance(True)[-1] ** 0.5, sign * quantile[0], sign * mean[0]]

        with np.errstate(all="ignore"):
            parts, alone = fit.marginal(options, figures), fit.standalone(options, figures)
        parts *= totals.iloc[last].to_numpy() / parts.sum(axis=0)
        table = pd.DataFrame(parts, fit.setup.panel.assets, totals.columns)
        return table.assign(standalone=alone[:, 1]).reindex(
            fit.setup.holdings.index, fill_value=0.0
        )

    def drift_share(
        self, alpha: float = 0.01, *, cumulative: bool = False, side: str = "long"
    ) -> pd.Series:
        """The share of the `value_at_risk` that the past drift takes off; negative if it adds.

        It has the parameters of that method, and is 0 under ``mean="zero"``.
        """
        loss = self.value_at_risk(alpha, cumulative=cumulative, side=side)
        gain = -losing_sign(side) * cast(BookFit, self.internal.fit).drift(self.internal.options)
        gain = gain.cumsum() if cumulative else gain
        return (gain / (loss + gain) + 0.0).rename("drift_share")


class History(NamedTuple):
    """An ensemble of the profits on a book's first rows."""

    results: EnsembleResults
    rows: int


class PortfolioResults(Results):
    """The results of `Portfolio.fit`. They are those of one series, the profit, in money."""

    internal: BookFit
    _history: History | None = None

    @cached_property
    def covariance(self) -> CovarianceResults:
        """The results of the holdings' `EnsembleCovariance`, from the same fits of the assets."""
        market = self.internal.market
        model = EnsembleCovariance()._holding(market.margins.panel, market.margins.events)
        estimate = CorrelationEstimate({}, converged=True)
        return model._results_at(model._margins(market.margins.each), estimate, market.fitted)

    @cached_property
    def history(self) -> EnsembleResults:
        """An `Ensemble` of the past profits, fitted on first use. It is only a second opinion."""
        fit, book = self.internal, self.internal.setup
        rows = np.flatnonzero(fit.profits.weights > 0.5)
        profits = pd.Series(book.profits, book.panel.index, name=book.endog_names)
        with quietly():
            if not (first := self._history):
                options = {"ar": int(fit.profits.lag > 0.1), "mean": book.options["mean"]}
                model = Ensemble(profits.iloc[rows[rows < fit.market.fitted]], **options)
                first = self._history = History(model.fit(), fit.market.fitted)
            later = profits.iloc[rows[rows >= first.rows]]
            return first.results.append(later) if len(later) else first.results

    @property
    def params(self) -> pd.Series:
        """The parameters of `history`."""
        return self.history.params

    @property
    def event_factors(self) -> pd.DataFrame | None:
        """By asset and kind, the volatility's factor on an event's ``day`` and the ``next``."""
        return self.internal.market.margins.event_factors

    def _loss(self, *arguments: Any) -> pd.Series:  # type: ignore[override]
        _refuse_position(*arguments[-2:])
        return super()._loss(*arguments)

    def _carried_to(self, setup: Estimator, refit: bool) -> Self:
        results = super()._carried_to(setup, refit)
        results._history = None if refit else self._history
        return results

    def _of(self, fit: BookFit) -> Self:
        return type(self)(self.model._holding(fit.setup), fit)

    # The future

    def _future(
        self, steps: int, index: Any, calendar: Any, exog: Any, variance_exog: Any
    ) -> tuple[pd.Index, pd.Index | None]:
        """Steps have dates wherever those can be told, for each asset trades on its own days."""
        if exog is not None or variance_exog is not None:
            raise ValueError("A portfolio takes no regressors; leave them out.")
        labels, dates = super()._future(steps, index, calendar, None, None)
        if dates is None and self.internal.setup.panel.dates is not None:
            dates = labels if isinstance(labels, DATED) else super()._future(steps, *[None] * 4)[1]
        return labels, dates

    def get_forecast(self, steps: int = 1, **options: Any) -> PortfolioForecast:  # type: ignore[override]
        """Forecast the coming profits, with the options of `VolatilityResults.get_forecast`.

        Sums over several steps are for holdings that are kept at the same worth. If some assets do
        not trade at weekends, the steps are weekdays, and Monday's has the others' weekend.
        """
        if (events := options.pop("events", None)) is not None:
            fit = self.internal
            book = replace(
                fit.setup, events=fit.setup.events.followed_by(events, fit.setup.known.assets)
            )
            return self._of(fit.carried_to(book)).get_forecast(steps, **options)
        prediction = super().get_forecast(steps, **options).internal
        if (dates := prediction.options.dates) is not None:
            warn_of(self.internal.doubts(dates), stacklevel=2)
        return PortfolioForecast(prediction)

    def with_holdings(
        self, holdings: Any, returns: Any = None, *, units: Any = None, kind: Any = None
    ) -> PortfolioResults:
        """The results for other holdings, as a new fit would give them.

        No asset is fitted again, so this is quick. New assets are fitted to the same rows.

        Parameters
        ----------
        holdings : dict or Series
            The whole new book, as in `Portfolio`.
        returns : DataFrame, optional
            The returns of assets that the first frame did not have. A saved fit has only those of
            the assets that it held.
        units, kind : optional
            As in `Portfolio`, for the columns of `returns` that are unlike the first frame's.

        Returns
        -------
        PortfolioResults
        """
        book, holdings = self.internal.setup, read_holdings(holdings)
        if returns is not None:
            frame = as_frame(returns)
            given = book.units.given(returns, frame.columns, units, kind)
            held = {name: book.units.own.get(name, "") for name in book.known.assets}
            book = replace(book, units=replace(book.units, own=given.own | held))
            book.units.warn_of_levels(holdings.index.difference(book.known.assets, False), kind)
            is_named = holdings.index.isin([*book.known.assets, *book.spare.columns])
            book = book.offered(frame, holdings.index[(holdings != 0) | ~is_named])
        elif units is not None or kind is not None:
            raise ValueError("units and kind describe the columns of returns; give that too.")
        fit = self.internal.for_book(book.holding(holdings).checked())
        told = self.internal.estimation.warnings
        warn_of((note for note in fit.estimation.warnings if note not in told), stacklevel=2)
        return self._of(fit)

    def stress(self, scenarios: Any = None) -> pd.DataFrame:
        """What today's holdings would make in past periods, or if some prices moved.

        Assets that a scenario does not name, or that had no prices in its period, follow the others
        by the next step's `covariance`. The holdings are not traded within a period.

        Parameters
        ----------
        scenarios : dict, optional
            By name, either a first and a last date, whose returns both count, or a dict of simple
            returns such as ``{"SPY": -0.1}``; for a level, of its change. That may name any column
            of the returns. By default the rows are the worst day, ten days, month and quarter, and
            the one-step 97.5% expected shortfall of the most volatile year and of today.

        Returns
        -------
        DataFrame
            A row a scenario, with its ``profit``, the share of the gross holdings whose moves were
            ``imputed``, and the ``start`` and ``end`` of its period.
        """
        book, rows = self.internal.setup, dict[Hashable, Row]()
        if scenarios is None:
            shortfall = self.get_forecast().expected_shortfall(TAIL).item()
            rows = self._stress([]).of_history(shortfall)
        for name, each in ({} if scenarios is None else read_scenarios(scenarios)).items():
            if isinstance(each, dict):
                check_known(
                    each,
                    book.known.assets.union(book.spare.columns, False),
                    f"The scenario {str(name)!r}",
                )
                rows[name] = self._stress(list(each)).of_moves(each)
            else:
                guides = [*book.known.assets, *book.spare.columns[book.spare.count() > 0]]
                guides = [name for name in book.holdings.index if name in guides]
                rows[name] = self._stress(guides).of_period(name, *each)
        index = pd.Index(list(rows), name="scenario", tupleize_cols=False)
        return pd.DataFrame(list(rows.values()), index, ["profit", "imputed", "start", "end"])

    @cached_property
    def _stresses(self) -> dict[frozenset, Stress]:
        return {}

    def _stress(self, also: list[Hashable]) -> Stress:
        """That of the holdings, with further assets for them to follow."""
        fit, book = self.internal, self.internal.setup
        if (key := frozenset(also).difference(book.panel.assets)) not in self._stresses:
            with quietly():
                own = self._of(fit.for_book(book.holding(book.holdings, also))) if key else self
            matrix, fit = own.covariance.internal, own.internal
            sizes = matrix.margins.volatility[:, -1]
            covariance = matrix.correlations.coming * np.outer(sizes, sizes)
            self._stresses[key] = Stress(fit.setup, fit.market, covariance)
        return self._stresses[key]

    # Showing and saving

    def summary(self) -> Any:
        """The next step's risk, and each holding's part in it."""
        book = self.internal.setup
        with quietly():
            forecast = self.get_forecast(10)
            parts, share = forecast.contributions(), forecast.drift_share(cumulative=True).iloc[-1]
        first, last = map(label_text, book.index[[0, -1]])
        levels = [name for name in book.panel.assets if book.units.of(name) == LEVELS]
        money = book.holdings.drop(levels)
        left = [("Net Holdings", number(money.sum())), ("Gross", number(money.abs().sum()))]
        left += [("Sample", first), ("", f"to {last}")]
        names = ["Next Volatility", "99% VaR", "99% Shortfall"]
        right = [("No. Observations", str(self.nobs))]
        right += zip(names, map(number, parts.sum()), strict=False)
        rows = [[str(n), *map(number, [book.holdings[n], *x])] for n, *x in parts.itertuples()]
        headers = ["holding", "volatility", "value at risk", "expected shortfall", "standalone"]
        notes = ["Each row is that holding's part in the totals, and last its own VaR alone."]
        notes += [
            f"Past drift {'takes' if share > 0 else 'adds'} {abs(share):.1%} "
            f"{'off' if share > 0 else 'to'} the 99% VaR of ten steps; {option('mean', 'zero')} "
            "leaves it out."
        ] * book.has_mean
        notes += [f"The holding of {listed(levels)} is the profit for a rise of 1."] * bool(levels)
        notes += map(str, self.internal.estimation.warnings)
        return make_summary("Portfolio Results", left, right, [(headers, rows)], notes)

    def _saved(self) -> dict[str, Any]:
        book = self.internal.setup
        saved = {
            "model": "Portfolio",
            "assets": write_labels(book.holdings.index),
            "holdings": book.holdings.tolist(),
            "units": book.units.usual,
            "own_units": [book.units.own.get(name, "") for name in book.holdings.index],
            "mean": book.options["mean"],
            "hidden": book.hidden,
            "covariance": self.covariance._saved(),
        }
        if self._history:
            saved |= {"history": self._history.results._saved(), "history_rows": self._history.rows}
        return saved
