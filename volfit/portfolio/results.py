"""A covariance model at its parameters: the matrices in the sample, and those that follow it."""

from __future__ import annotations

from dataclasses import dataclass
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
from volfit.inputs.calendar import label_text
from volfit.numerics.arrays import Array
from volfit.output.notes import (
    DataWarning,
    Note,
    warn_of,
)
from volfit.output.tables import make_summary, number
from volfit.portfolio.correlations import Correlations, Residuals
from volfit.portfolio.estimation import Estimate
from volfit.portfolio.margins import Margins
from volfit.portfolio.panel import listed
from volfit.portfolio.saving import saved_margins
from volfit.portfolio.shocks import spans
from volfit.portfolio.simulation import Process, simulate

_MOST_BYTES = 2e9


@dataclass(eq=False, repr=False)
class CovarianceFit:
    """What a covariance model's results hold as ``internal``."""

    margins: Margins
    residuals: Residuals
    correlations: Correlations
    estimate: Estimate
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
        return self.internal.margins.by_asset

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
        return [*own, *self.internal.margins.notes]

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

    def _check_size(self, count: int, remedy: str) -> None:
        if (size := 8 * count * len(self.margins) ** 2) > _MOST_BYTES:
            raise ValueError(
                f"{count:,} matrices of {len(self.margins):,} assets take {size / 1e9:,.1f} GB of "
                f"memory, above the limit of {_MOST_BYTES / 1e9:g} GB. {remedy}"
            )

    def _frame(self, matrices: Array, scale: Array, labels: pd.Index) -> pd.DataFrame:
        """The matrices, with their rows and columns multiplied by a column of `scale` each."""
        for matrix, factors in zip(matrices, scale.T, strict=True):
            matrix *= np.outer(factors, factors)
        assets = self._panel.assets
        index = pd.MultiIndex.from_product([labels.to_flat_index(), assets])
        return pd.DataFrame(matrices.reshape(-1, len(assets)), index, assets, copy=False)

    def _in_sample(self, scale: Array, start: Any, end: Any) -> pd.DataFrame:
        rows = self._panel.between(start, end)
        self._check_size(rows.stop - rows.start, "Ask for fewer dates, with start and end.")
        matrices = self.internal.correlations.matrices(rows.start, rows.stop)
        return self._frame(matrices, scale[:, rows], self._panel.index[rows])

    def conditional_covariance(self, start: Any = None, end: Any = None) -> pd.DataFrame:
        """The covariance matrix of each row's returns, given the rows before it.

        Parameters
        ----------
        start, end : label, optional
            The first and the last row, as ``.loc`` takes them. By default all.

        Returns
        -------
        DataFrame
            Rows by date and asset. An asset's row and column are NaN before it is listed.
        """
        return self._in_sample(self.internal.margins.volatility, start, end)

    def conditional_correlation(self, start: Any = None, end: Any = None) -> pd.DataFrame:
        """The correlation matrices of `conditional_covariance`, which has the same parameters."""
        return self._in_sample(np.sign(self.internal.margins.volatility), start, end)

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

        Returns
        -------
        DataFrame
            Rows by date and asset, or by step from 1 where the calendar cannot be told.
        """
        options, fit = read_forecast_options(steps, method, repetitions, rng), self.internal
        self._check_size(options.steps, "Ask for fewer steps.")
        labels = self._panel.coming(options.steps)
        if calendar is not None:
            labels = trading_days(self._panel.rows.dates, options.steps, calendar)
        warn_of(self._ended, stacklevel=2)
        volatility = np.sqrt(fit.margins.forecast(options, flag("cumulative", cumulative)))
        target = fit.correlations.parts[0].target
        kept = self.model._persistence(fit.estimate.params) ** np.arange(options.steps)
        matrices = kept[:, None, None] * (fit.correlations.coming - target)
        matrices += target
        if not cumulative:
            return self._frame(matrices, volatility[0], labels)
        total = np.zeros_like(target)
        for matrix, each in zip(matrices, volatility[0].T, strict=True):
            matrix[:] = total = total + matrix * np.outer(each, each)
        # An ARMA mean makes the variance of a sum differ from the sum of the variances.
        return self._frame(
            matrices, volatility[1] / np.sqrt((volatility[0] ** 2).cumsum(1)), labels
        )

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
        return paths.set_axis(self._panel.coming(len(paths))) if anchor else paths

    def append(self, returns: Any, *, refit: bool = False) -> Self:
        """Results for this sample followed by new rows.

        Parameters
        ----------
        returns : DataFrame
            The rows that follow the sample, with NaN for the assets that have no return.
        refit : bool, default False
            Estimate again on all the data. Otherwise the parameters and the target stay as they
            are, so no earlier matrix changes.
        """
        old, model = self.internal, self.model._holding(self._panel.followed_by(returns))
        if flag("refit", refit):
            return model._fit(old.estimate.fixed)
        margins = old.margins.appended(model._panel)
        results = model._results(margins, old.estimate, len(old.residuals.weights))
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
