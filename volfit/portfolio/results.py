"""A covariance model at its parameters: the matrices in the sample, and those that follow it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd

from volfit import storage
from volfit.estimation.soundness import fit_note
from volfit.forecasting.holidays import trading_days
from volfit.forecasting.options import read_forecast_options
from volfit.inputs.arguments import Seed, flag, one_of
from volfit.inputs.calendar import DATED, label_text
from volfit.numerics.arrays import Array
from volfit.output.notes import DataWarning, FitWarning, ForecastWarning, Note, warn_of
from volfit.output.tables import make_summary, number
from volfit.output.wording import option
from volfit.portfolio.correlations import Correlations, Residuals
from volfit.portfolio.estimation import CorrelationEstimate
from volfit.portfolio.margins import Margins
from volfit.portfolio.panel import listed
from volfit.portfolio.saving import saved_margins
from volfit.portfolio.shocks import spans
from volfit.portfolio.shrinkage import as_correlation
from volfit.portfolio.simulation import Process, simulate

_MOST_BYTES = 2e9
#: An eigenvalue of a correlation matrix below this is a repeat; a peg's is ten times as large.
_SINGULAR = 1e-5


def check_size(count: int, assets: int, remedy: str) -> None:
    """Refuse more matrices than memory is likely to hold."""
    if (size := 8 * count * assets**2) > _MOST_BYTES:
        raise ValueError(
            f"{count:,} matrices of {assets:,} assets take {size / 1e9:,.1f} GB of memory, above "
            f"the limit of {_MOST_BYTES / 1e9:g} GB. {remedy}"
        )


def as_matrix_frame(matrices: Array, labels: pd.Index, assets: pd.Index) -> pd.DataFrame:
    """Matrices one above the other, with rows by label and asset."""
    index = pd.MultiIndex.from_product([labels.to_flat_index(), assets])
    return pd.DataFrame(matrices.reshape(-1, len(assets)), index, assets, copy=False)


def _scaled(matrices: Array, scale: Array) -> Array:
    """The matrices, with their rows and columns multiplied by a column of `scale` each."""
    for matrix, factors in zip(matrices, scale.T, strict=True):
        matrix *= np.outer(factors, factors)
    return matrices


@dataclass(eq=False, repr=False)
class CovarianceFit:
    """What a covariance model's results hold as ``internal``."""

    margins: Margins
    residuals: Residuals
    correlations: Correlations
    estimate: CorrelationEstimate
    #: The covariance of the estimates, or the results that have it, if they are not these.
    source: Any = None

    @property
    def nu(self) -> float:
        """The degrees of freedom of the shocks; inf if they are normal."""
        return self.estimate.params.get("nu", np.inf)

    @cached_property
    def llf_obs(self) -> Array:
        """The log density of each day's returns."""
        shortening = np.log(np.maximum(spans(self.margins.panel.values), 1)).sum(axis=0) / 2
        return self.correlations.loglikeobs(self.nu) - self.margins.log_volatility - shortening

    def covariances(self, start: int, stop: int) -> Array:
        """The matrices of these rows, along the first axis. The last may be the next step's."""
        matrices = self.correlations.matrices(start, stop)
        return _scaled(matrices, self.margins.volatility[:, start:stop])

    def listed_correlations(self, start: int, stop: int) -> Array:
        """Likewise their correlations, with NaN for the assets that are not listed yet."""
        matrices = self.correlations.matrices(start, stop)
        return _scaled(matrices, np.where(self.margins.is_listed[:, start:stop], 1.0, np.nan))

    @cached_property
    def singular(self) -> list[Note]:
        """Name the assets of which some are all but made of the others."""
        residuals = self.residuals
        values, vectors = np.linalg.eigh(residuals.target)
        sample = as_correlation(residuals.news.mean(residuals.weights))
        is_tied = (np.abs(sample) > 1 - _SINGULAR).sum(axis=0) > 1
        is_tied |= (vectors[:, values < _SINGULAR] ** 2).sum(axis=1) > 0.1 / len(values)
        assets = list(self.margins.panel.assets[is_tied])
        text = (
            f"The returns of {listed(assets)} repeat each other, as a duplicated column does. "
            "Their covariance matrix is all but singular, and weights that are solved from it mean "
            "nothing. Leave one of them out."
        )
        return [Note("singular", text, FitWarning, facts={"assets": assets})] * bool(assets)


class CovarianceResults:
    """The results of `EnsembleCovariance.fit`, and what those of `DCC.fit` share with them.

    A frame of matrices has rows by date and asset, and a column an asset, as pandas' rolling
    ``cov`` has. So ``frame.loc[date]`` is one matrix. Everything is in the returns' own units.
    """

    def __init__(self, model: Any, fit: CovarianceFit) -> None:
        self.model = model
        #: For volfit's own use; not part of the public interface.
        self.internal = fit
        self._panel = fit.margins.panel

    def __repr__(self) -> str:
        return f"<{self.model.label} results, {self.nobs:,} rows of {len(self.margins):,} assets>"

    def __str__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @property
    def margins(self) -> dict[Any, Any]:
        """The results of each asset's own model, by name."""
        return {asset: each.results for asset, each in self.internal.margins.by_asset.items()}

    @property
    def event_factors(self) -> pd.DataFrame | None:
        """By asset and kind, the volatility's factor on an event's ``day`` and the ``next``."""
        return self.internal.margins.event_factors

    def _of_margins(self, name: str) -> dict[str, float]:
        return {
            f"{asset}.{parameter}": value
            for asset, margin in self.margins.items()
            for parameter, value in getattr(margin, name, {}).items()
        }

    @property
    def params(self) -> pd.Series:
        """The parameters of the correlations, and then the margins', such as ``IBM.mu``."""
        return pd.Series(self.internal.estimate.params | self._of_margins("params"), dtype=float)

    @property
    def nobs(self) -> int:
        """The number of rows in which some asset has a return."""
        return len(self._panel.index)

    @property
    def converged(self) -> bool:
        """Whether the correlations' parameters meet the conditions for a maximum."""
        return self.internal.estimate.converged

    @property
    def _warnings(self) -> list[Note]:
        own = [fit_note(text, self.converged) for text in self.internal.estimate.warnings]
        return [*own, *self.internal.margins.notes, *self.internal.singular]

    @property
    def sound(self) -> bool:
        """Whether nothing speaks against the fit or a margin; otherwise the summary says what."""
        return not self._warnings

    @property
    def llf_obs(self) -> pd.Series:
        """The log density of each row's returns, given the rows before it."""
        return pd.Series(self.internal.llf_obs, self._panel.index, name="llf", copy=True)

    @property
    def llf(self) -> float:
        """The log-likelihood, with all its constants: the full one, whatever was maximised."""
        return float(self.internal.llf_obs.sum())

    def _summary(self, left: list, right: list, tables: list, notes: list[str]) -> Any:
        first, last = map(label_text, self._panel.index[[0, -1]])
        left = [("Model", self.model.label), *left, ("Sample", first), ("", f"to {last}")]
        right = [
            ("No. Observations", str(self.nobs)),
            ("No. Assets", str(len(self.margins))),
            *right,
        ]
        volatility, correlation = (
            self.internal.margins.volatility,
            self.internal.correlations.coming,
        )
        others = (correlation.sum(axis=0) - 1) / max(len(correlation) - 1, 1)
        rows = [
            [str(asset), each.model.internal.label, str(each.nobs), number(sigma), f"{rho:.3f}"]
            for (asset, each), sigma, rho in zip(
                self.margins.items(), volatility[:, -1], others, strict=True
            )
        ]
        assets = ["margin", "returns", "next volatility", "mean correlation"], rows
        notes = [*map(str, [*self._warnings, *self._ended]), *notes]
        title = f"{type(self.model).__name__} Results"
        return make_summary(title, left, right, [assets, *tables], notes)

    def summary(self) -> Any:
        """Each asset's next volatility and correlation; each of `margins` has its own summary."""
        return self._summary([], [], [], [])

    # The sample

    def _by_asset(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values.T, self._panel.index, self._panel.assets, copy=True)

    @property
    def conditional_volatility(self) -> pd.DataFrame:
        """The volatility of each asset's next return, a column each; NaN before it is listed."""
        return self._by_asset(self.internal.margins.volatility[:, :-1])

    @property
    def std_resid(self) -> pd.DataFrame:
        """The residuals over their volatility; NaN where an asset has no return."""
        return self._by_asset(self.internal.margins.std_resid)

    @property
    def mean_correlation(self) -> pd.Series:
        """Each row's conditional correlation, averaged over all pairs of listed assets."""
        is_listed = 1.0 - np.isnan(self.internal.margins.volatility)
        count = is_listed.sum(axis=0)
        total = self.internal.correlations.quadratic_form(is_listed, 0) - count
        mean = total / np.where(count > 1, count * (count - 1), np.nan)
        return pd.Series(mean[:-1], self._panel.index, name="mean_correlation")

    def _in_sample(
        self, matrices: Callable[[int, int], Array], start: Any, end: Any
    ) -> pd.DataFrame:
        rows, assets = self._panel.between(start, end), self._panel.assets
        check_size(rows.stop - rows.start, len(assets), "Ask for fewer dates, with start and end.")
        return as_matrix_frame(matrices(rows.start, rows.stop), self._panel.index[rows], assets)

    def conditional_covariance(self, start: Any = None, end: Any = None) -> pd.DataFrame:
        """The covariance matrix of each row's returns, given the rows before it.

        The estimates and the correlations' target come from the whole sample, which flatters a
        backtest of these matrices. `volfit.rolling_covariance` gives some that see no later row.

        Parameters
        ----------
        start, end : label, optional
            The first and the last row, as ``.loc`` takes them. By default all.

        Returns
        -------
        DataFrame
            Rows by date and asset. An asset's row and column are NaN before it is listed.
        """
        return self._in_sample(self.internal.covariances, start, end)

    def conditional_correlation(self, start: Any = None, end: Any = None) -> pd.DataFrame:
        """The correlation matrices of `conditional_covariance`, which has the same parameters."""
        return self._in_sample(self.internal.listed_correlations, start, end)

    # The future

    @property
    def _ended(self) -> list[Note]:
        ended = self._panel.ended
        text = (
            f"The returns of {listed(ended)} end before the others, or stay at 0. Forecasts carry "
            "on from the last that there are; leave out any asset that can no longer be traded."
        )
        return [Note("ended", text, DataWarning, facts={"assets": list(ended)})] * bool(ended)

    def forecast(
        self,
        steps: int = 1,
        cumulative: bool = False,
        *,
        calendar: str | None = None,
        events: Any = None,
        method: str = "auto",
        repetitions: int | None = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Forecast the covariance matrix. Beyond one step, correlations revert to their target.

        Parameters
        ----------
        steps : int, default 1
            The horizon.
        cumulative : bool, default False
            Let each matrix describe the sums of the returns up to its step.
        calendar, method, repetitions, rng
            For the margins' variances, as in `VolatilityResults.get_forecast`.
        events : DataFrame, optional
            Coming dates, beside those that the model was given.

        Returns
        -------
        DataFrame
            Rows by date and asset, or by step from 1 where the calendar cannot be told. An
            asset has no variance on a day of the week on which it does not trade.
        """
        options, fit = read_forecast_options(steps, method, repetitions, rng), self.internal
        check_size(options.steps, len(self._panel.assets), "Ask for fewer steps.")
        labels = self._panel.coming(options.steps)
        if calendar is not None:
            labels = trading_days(self._panel.rows.dates, options.steps, calendar)
        warn_of(self._ended, stacklevel=2)
        margins = fit.margins
        if events is not None:
            margins = replace(
                margins, events=margins.events.followed_by(events, self._panel.assets)
            )
        each, sums, loadings = margins.forecast(options, labels)
        if len(shut := self._panel.assets[sums[:, -1] == 0]):
            text = (
                f"There is no trade in {listed(shut)} up to {label_text(labels[-1])}, so they have "
                "no variance and the matrix is singular. For their next trading day, forecast more "
                f"steps with {option('cumulative', True)}, or give a {option('calendar')}."
            )
            warn_of([Note("shut", text, ForecastWarning, facts={"assets": list(shut)})], 2)
        kept = self.model._persistence(fit.estimate.params) ** np.arange(options.steps)
        matrices = _scaled(fit.correlations.forecast(kept, loadings), np.sqrt(each))
        if flag("cumulative", cumulative):
            ratios = sums / np.maximum(each.cumsum(axis=1), 1e-300)
            matrices = _scaled(matrices.cumsum(axis=0, out=matrices), np.sqrt(ratios))
        return as_matrix_frame(matrices, labels, self._panel.assets)

    def simulate(
        self,
        nsimulations: int,
        *,
        anchor: str | None = None,
        repetitions: int | None = None,
        burn: int | None = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Simulate as in `DCC.simulate`. With ``anchor="end"`` paths carry on from the sample."""
        if anchor is not None and one_of("anchor", anchor, ("end",)) and burn is not None:
            raise ValueError('burn does not apply to paths with anchor="end".')
        fit, own = self.internal, {"anchor": "end"} if anchor else {"burn": 0}
        parts, dynamics = fit.correlations.parts, fit.correlations.dynamics
        states = [part.last if anchor else part.target for part in parts]
        intercepts = [part.intercept for part in parts]
        process = Process(dynamics, intercepts, states, fit.nu, fit.residuals.projection)
        margins = {asset: partial(each.simulate, **own) for asset, each in self.margins.items()}
        burn = (0 if anchor else 1000) if burn is None else burn
        paths = simulate(process, margins, nsimulations, repetitions, burn, rng)
        if not anchor:
            return paths
        if isinstance(labels := self._panel.coming(len(paths)), DATED):
            is_open = pd.DataFrame(self._panel.trades_on(labels).T, columns=self._panel.assets)
            paths *= is_open[paths.columns.get_level_values(1)].to_numpy()
        return paths.set_axis(labels)

    def append(self, returns: Any, *, events: Any = None, refit: bool = False) -> Self:
        """Results for this sample followed by new rows.

        Parameters
        ----------
        returns : DataFrame
            The rows that follow the sample, with NaN for the assets that have no return. They may
            overlap it if they agree with it, and may bring last prices that were late.
        events : DataFrame, optional
            Further dates for a model with `events`.
        refit : bool, default False
            Estimate again on all the data. Otherwise the parameters and the target stay as they
            are, so no earlier matrix changes.
        """
        old, events = (
            self.internal,
            self.internal.margins.events.followed_by(events, self._panel.assets),
        )
        model = self.model._holding(self._panel.followed_by(returns), events)
        if flag("refit", refit):
            return model._fit(old.estimate.fixed)
        margins = old.margins.appended(model._panel, events)
        results = model._results_at(margins, old.estimate, len(old.residuals.weights))
        results.internal.source = self if old.source is None else old.source
        warn_of((note for note in results._warnings if note not in self._warnings), stacklevel=2)
        return results

    # Files and pictures

    def _saved(self) -> dict[str, Any]:
        return {
            "model": type(self.model).__name__,
            "options": self.model._options,
            "estimate": self.internal.estimate._asdict(),
            "fitted": len(self.internal.residuals.weights),
            "events": asdict(self.internal.margins.events),
            **saved_margins(self.internal.margins),
        }

    def save(self, fname: str | PathLike[str]) -> None:
        """Write the fit with its data to a file that `volfit.load` reads."""
        storage.save(self._saved(), fname)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the correlations through time; see `volfit.plots.correlation_history`."""
        from volfit import plots

        return plots.correlation_history(self, ax, **options)

    def plot_correlation(self, ax: Any = None, **options: Any) -> Any:
        """Draw the next step's correlations; see `volfit.plots.correlation_matrix`."""
        from volfit import plots

        return plots.correlation_matrix(self, ax, **options)
