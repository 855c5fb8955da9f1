"""A portfolio as a forecaster of its profit.

The distribution is that of an ensemble fitted to the past profits of today's holdings. It is then
rescaled, so that its variance is halfway to the one that the assets' covariance matrix implies.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from volfit.distributions.normal import Normal
from volfit.forecasting.mixture import Mixture
from volfit.forecasting.options import ForecastOptions, Inputs
from volfit.inputs.calendar import label_text
from volfit.inputs.sample import Sample
from volfit.models.ensemble import Ensemble
from volfit.numerics.arrays import Array
from volfit.output.notes import (
    Note,
    quietly,
)
from volfit.portfolio.ensemble import LEAST_RETURNS, EnsembleCovariance
from volfit.portfolio.panel import Panel, listed
from volfit.state.fit import Estimation

#: Profits get an autoregressive mean if their rank autocorrelation is above this, and significant.
_LAGGED = 0.1
#: Holdings without a price count if they have this share of the variance of the whole portfolio.
_MATERIAL = 0.25


def _scaled(dist: Mixture, factor: Any) -> Mixture:
    """The distribution of the value times a factor, or times one for each row."""
    return Mixture([part.times(np.ravel(factor)) for part in dist.parts], dist.shares, dist.notes)


def _at_rows(dist: Any, rows: Array) -> Mixture:
    """Some rows of the default ensemble's in-sample distribution."""
    parts = [
        x._replace(volatility=x.volatility[rows], location=x.location[rows]) for x in dist.parts
    ]
    return Mixture(parts, [share[rows] for share in dist.shares], dist.notes)


class _ScaledPath:
    """A forecast times a factor."""

    def __init__(self, path: Any, factor: float) -> None:
        self._path, self._factor = path, factor
        self.steps = path.steps
        self.is_simulated, self.repetitions = path.is_simulated, path.repetitions

    @property
    def notes(self) -> set[Note]:
        return self._path.notes

    def mean(self, cumulative: bool = False) -> Array:
        return self._factor * self._path.mean(cumulative)

    def variance(self, cumulative: bool = False) -> Array:
        return self._factor**2 * self._path.variance(cumulative)

    def volatilities(self) -> Array:
        return self._factor * self._path.volatilities()

    def dists(self, cumulative: bool = False, skip: int = 0) -> list[Mixture]:
        return [_scaled(dist, self._factor) for dist in self._path.dists(cumulative, skip)]


class Book:
    """What a `Portfolio` holds as ``internal``. Its first `hidden` rows are only history."""

    label, endog_names = "Portfolio", "profit"

    def __init__(self, panel: Panel, holdings: pd.Series, units: str, hidden: int = 0) -> None:
        if ended := panel.ended:
            asset, last = next(iter(ended.items()))
            raise ValueError(
                f"The prices of {listed(ended)} have ended: {str(asset)!r} last moves at "
                f"{label_text(last)}, and others go on to {label_text(panel.index[-1])}. Update "
                "them, or take that out of the holdings."
            )
        self.panel, self.holdings, self.units, self.hidden = panel, holdings, units, hidden
        self.unit = 0.01 if units.endswith("percent") else 1.0
        moves = self.unit * np.nan_to_num(panel.values)
        moves = moves if units.startswith("simple") else np.expm1(moves)
        self._gains = holdings[panel.assets].to_numpy()[:, None] * moves
        self.profits = self._gains.sum(axis=0)
        self.profits.flags.writeable = False
        if np.abs(self.profits).max() <= 1e-12 * np.abs(self._gains).max():
            raise ValueError("The holdings cancel exactly on every row, so there is no risk.")
        self.endog, self.index = self.profits[hidden:], panel.index[hidden:]
        self.param_names: list[str] = []

    def priced(self, first: int, last: int) -> Array:
        """Whether the portfolio has a price, on each row from `first` on; by the rows up to `last`.

        Without prices for a material part of it, a row's profit is near 0 or, in a hedge, a false
        one that the next row undoes. Such a row is a holiday of the whole portfolio.
        """
        missing = np.isnan(self.panel.values[:, first:])
        missing &= np.maximum.accumulate(~missing, axis=1)
        gains = self._gains[:, first:last]
        products = gains @ gains.T
        return ((products @ missing) * missing).sum(axis=0) <= _MATERIAL * products.sum()

    @cached_property
    def sample(self) -> Sample:
        """The priced rows and the last, whose calendar forecasts continue."""
        rows = np.append(self.priced(0, len(self.profits))[:-1], True)
        return Sample(self.profits, self.panel.index, dates=self.panel.rows.dates).take(rows)

    def history(self, first: int, priced: Array) -> pd.Series:
        """The profit from each priced row to the next, from the row `first` on."""
        rows = np.flatnonzero(priced)
        sums = np.add.reduceat(self.profits[first:][: rows[-1] + 1], np.append(0, rows[:-1] + 1))
        return pd.Series(sums, self.panel.index[first:][rows], name=self.endog_names)

    def series(self, values: Array, name: str) -> pd.Series:
        """A copy of a value a row, under the rows' labels."""
        return pd.Series(values, self.index, name=name, copy=True)

    def check_windows(self, nobs: int, fixed: Any) -> dict[str, float]:
        """Raise if parameters are fixed, or if `nobs` rows are too few."""
        return Ensemble(self.profits).internal.check_windows(nobs, fixed)

    def _sizes(self, first: int, last: int) -> Array:
        """For each of these rows, the volatility of the holdings listed so far over that of all."""
        listings = np.argmax(~np.isnan(self.panel.values[:, first:last]), axis=1)
        gains, sizes = self._gains[:, first:last], np.ones(last - first)
        for row in np.unique(listings[listings > 0]):
            before, after = (gains[x, row:].sum(axis=0) for x in (listings < row, listings <= row))
            if len(after) >= LEAST_RETURNS and before.any() and after.any():
                sizes[:row] *= np.linalg.norm(before) / np.linalg.norm(after)
        return sizes

    def _ensemble(self, first: int, last: int, priced: Array) -> tuple[Any, Array]:
        """The ensemble of the `history` over the `_sizes` of the rows up to `last`; and those.

        Before an asset is listed, the profit is that of a smaller or a less hedged book.
        """
        size, fitted = self._sizes(first, last), priced[: last - first].sum()
        if 2 * fitted < len(size):
            raise ValueError(
                "Most rows lack the prices of a large part of the portfolio. Sample all the prices "
                "at the same, lower frequency."
            )
        sizes = np.append(size, np.ones(len(self.profits) - last))
        series = self.history(first, priced) / sizes[priced]
        # Markets that close at different hours carry part of a move over to the next day.
        is_lagged = series.iloc[:fitted].rank().autocorr() > max(_LAGGED, 3 / fitted**0.5)
        return Ensemble(series, ar=int(is_lagged)), size

    def estimate(self, n_jobs: int | None = None, progress: bool | None = None) -> BookFit:
        """The fit to all the rows. Its warnings are left for the caller to give."""
        model, size = self._ensemble(0, len(self.profits), self.priced(0, len(self.profits)))
        with quietly():
            covariance = EnsembleCovariance(self.panel.frame).fit(n_jobs=n_jobs, progress=progress)
            return BookFit(self, covariance, model.fit().internal, size, model)

    def fit_window(self, first: int, last: int, previous: Any, fixed: dict[str, float]) -> BookFit:
        """The fit to these rows. The matrix leaves out an asset that hardly moved in them."""
        returns = self.panel.frame.iloc[first:last]
        returns = returns.loc[:, (returns.abs() > 0).sum() >= LEAST_RETURNS]
        with quietly():
            covariance = EnsembleCovariance(returns).fit(n_jobs=1, progress=False)
        priced = self.priced(first, last)
        fitted, priced[-1] = int(priced[: last - first].sum()), True  # so every row has a next
        model, size = self._ensemble(first, last, priced)
        history = model.internal.fit_window(0, fitted, None, {})
        return BookFit(self, covariance, history, size, model, first, last=last)

    def continued(self, returns: Any, inputs: Inputs, freeze: bool, hide: bool) -> Book:
        """With more rows, of which only the holdings' columns are used."""
        if any(each is not None for each in inputs):
            raise ValueError("A portfolio takes no regressors and no measure; leave them out.")
        if isinstance(returns, pd.DataFrame | pd.Series):
            returns = returns.filter(self.panel.assets)
        hidden = len(self.profits) if hide else self.hidden
        return Book(self.panel.followed_by(returns), self.holdings, self.units, hidden)

    def applied(self, returns: Any, inputs: Inputs, to_estimate: bool) -> Book:
        """Not supported: the estimates belong to these assets."""
        raise ValueError("apply is for one series; use Portfolio(returns, holdings).fit().")


@dataclass(eq=False, repr=False)
class BookFit:
    """What a portfolio's results hold as ``internal``. It is a `WindowFit` too."""

    setup: Book
    #: The results of the assets' `EnsembleCovariance`, and the fit of the profits' ensemble.
    covariance: Any
    history: Any
    #: See `Book._ensemble`.
    size: Array
    ensemble: Any
    #: The rows that the estimates are applied to; the first `hidden` of them are only history.
    first: int = 0
    hidden: int = 0
    last: int | None = None

    innovation_dist, params = Normal(), np.empty(0)

    @property
    def converged(self) -> bool:
        """Whether the ensemble of the profits converged."""
        return self.history.converged

    @property
    def sound(self) -> bool:
        """Whether nothing speaks against that ensemble, or any asset's."""
        return self.history.sound and self.covariance.sound

    @property
    def arma_terms(self) -> int:
        """How many ARMA coefficients were estimated."""
        return self.history.arma_terms

    @property
    def pattern(self) -> Any:
        """The factors that the calendar gives the profits."""
        return self.history.pattern

    @property
    def seasonality(self) -> Any:
        """The factors for the time of day, if that ensemble has any."""
        return self.history.seasonality

    @property
    def estimation(self) -> Estimation:
        """That of the profits' ensemble, with the margins' warnings."""
        found = self.history.estimation
        return found._replace(warnings=(*found.warnings, *self.covariance.internal.margins.notes))

    @property
    def cautions(self) -> dict[str, Note]:
        """What went wrong in a window, or after it."""
        notes = self.covariance.internal.margins.notes
        return self.history.cautions | ({"A margin is not sound": notes[0]} if notes else {})

    @cached_property
    def exposures(self) -> Array:
        """The volatility of each holding's profit, for each row of the matrix and the next."""
        money = self.setup.unit * self.setup.holdings[self.covariance.model.assets].to_numpy()
        # The slow mean in the matrix's variances guards against jumps of single assets, which a
        # portfolio spreads, and which the ensemble of its profits already allows for.
        margins = replace(self.covariance.internal.margins, steadiness=0.0)
        return money[:, None] * np.nan_to_num(margins.volatility)

    @cached_property
    def _implied(self) -> Array:
        """The variance by the matrix, for each row and the next; NaN once it lacks a holding."""
        panel = self.setup.panel
        seen = ~np.isnan(panel.values[:, self.first : self.last])
        is_in = panel.assets.isin(self.covariance.model.assets)
        rows = np.append(0, seen[is_in].any(axis=0).cumsum())[self.hidden :]
        is_lacking = np.append(0, seen[~is_in].any(axis=0).cumsum())[self.hidden :] > 0
        variances = self.covariance.internal.correlations.quadratic_form(self.exposures, rows[0])
        return np.where(is_lacking, np.nan, variances[rows - rows[0]])

    def _factor(self, rows: Any, own: Any) -> Array:
        """What the ensemble's distribution is multiplied by, where its variance is `own`."""
        size = np.append(self.size, np.ones(len(self._implied)))[self.hidden :][
            : len(self._implied)
        ]
        halfway = np.sqrt((size[rows] ** 2 + self._implied[rows] / own) / 2)
        return np.where(np.isnan(halfway), size[rows], halfway)

    @cached_property
    def _priced(self) -> Array:
        return self.setup.priced(self.first, self.first + len(self.size))

    @cached_property
    def _steps(self) -> Array:
        """For each row and the next, the step of `history` whose distribution it has."""
        steps = np.append(0, self._priced.cumsum())[self.hidden :][: len(self._implied)]
        return steps if self.last is None else steps - steps[0]

    @cached_property
    def _in_sample(self) -> tuple[Array, Array, Mixture]:
        history, rows = self.history, self._steps[:-1]
        if rows[-1] == len(history.moments[0]):  # the last rows wait for a priced one
            history = self._followed_by(pd.Series([0.0], self.setup.index[-1:]))
        mean, variance = (each[rows] for each in history.moments)
        factors, (dist,) = self._factor(slice(-1), variance), history.one_step()
        return factors * mean, factors**2 * variance, _scaled(_at_rows(dist, rows), factors)

    @property
    def moments(self) -> tuple[Array, Array]:
        """The mean and the variance of each profit, given the rows before it."""
        return self._in_sample[:2]

    def one_step(self) -> list[Mixture]:
        """The distribution of each profit, given the rows before it."""
        return [self._in_sample[2]]

    def _judged(self, function: str) -> Array:
        with np.errstate(all="ignore"):
            return getattr(self._in_sample[2], function)(self.setup.endog)

    @cached_property
    def llf(self) -> float:
        """The log-likelihood of the profits."""
        return float(self._judged("logpdf").sum())

    @cached_property
    def innovations(self) -> Array:
        """The normal values that are as far in their tails as the profits are in theirs."""
        return self._judged("normal_scores")

    def forecast(self, options: ForecastOptions, origin: int | None = None) -> _ScaledPath:
        """The ensemble's forecast, with the first step's factor at every step."""
        path = self.history.forecast(options, None if origin is None else int(self._steps[origin]))
        factor = self._factor(-1 if origin is None else origin, path.variance()[0])
        return _ScaledPath(path, float(factor))

    def _covariance_to(self, book: Book, first: int, last: int | None) -> Any:
        returns = book.panel.frame.iloc[first:last][self.covariance.model.assets]
        with quietly():
            return self.covariance.append(returns) if returns.count().any() else self.covariance

    def extended(self, last: int) -> BookFit:
        """The same estimates for the rows that follow the window, up to the row `last`."""
        covariance = self._covariance_to(self.setup, self.first + len(self.size), last)
        history = self.history.extended(int(self._priced[: last - self.first - 1].sum()) + 1)
        return replace(
            self, covariance=covariance, history=history, hidden=len(self.size), last=last
        )

    def _followed_by(self, profits: pd.Series) -> Any:
        return self.history.carried_to(self.history.setup.continued(profits, Inputs(), True, False))

    def carried_to(self, book: Book) -> BookFit:
        """These estimates on a longer sample."""
        covariance = self._covariance_to(book, len(self.setup.profits), None)
        new = book.history(0, book.priced(0, len(self.size))).iloc[self._priced.sum() :]
        history = self._followed_by(new) if len(new) else self.history
        return BookFit(book, covariance, history, self.size, self.ensemble, hidden=book.hidden)

    def refitted(self, book: Book) -> BookFit:
        """New estimates for a longer sample."""
        if book.hidden:
            raise ValueError("A portfolio is refitted on all its rows; use append, not extend.")
        return book.estimate()
