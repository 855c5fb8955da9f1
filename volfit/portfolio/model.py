"""What the covariance models share: margins, and correlations of their standardised residuals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from volfit.api.base_model import Model
from volfit.api.candidates import Builder, builder
from volfit.inputs.arguments import real_number
from volfit.output.notes import warn_of
from volfit.portfolio.correlations import Correlations, Dynamics, Residuals
from volfit.portfolio.estimation import CorrelationEstimate
from volfit.portfolio.events import AssetEvents
from volfit.portfolio.margin import Margin
from volfit.portfolio.margins import Margins, fit_margins
from volfit.portfolio.panel import Panel, as_frame, check_known, listed
from volfit.portfolio.results import CovarianceFit, CovarianceResults
from volfit.portfolio.saving import restored_margins
from volfit.portfolio.screening import screened

Params = dict[str, float]


class CovarianceModel(Model[Panel]):
    """The base of `DCC` and `EnsembleCovariance`.

    Wherever a method takes `params`, a Series or a dict by name will do, or an array in the order
    of `param_names`. A margin that `params` leaves out is estimated.
    """

    label: str
    _results_type: ClassVar[type[CovarianceResults]] = CovarianceResults
    #: See `Margins` and `Residuals`.
    _steadiness: float | None = None
    _blend, _limit, _shrink = 0.0, np.inf, True
    #: The returns that an asset needs to be in a rolling fit.
    _least = 60

    def __init__(
        self, returns: Any, margins: Any, names: list[str], events: Any, factors: Any
    ) -> None:
        self.internal = Panel.empty()
        if returns is not None:
            self.internal, doubts = screened(Panel.read(as_frame(returns)))
            warn_of(doubts, stacklevel=3)
        self._names, self._options = names, dict[str, Any]()
        self._events = AssetEvents.read(events, factors, self.internal.assets)
        is_each = isinstance(margins, Mapping)
        self._builders = (
            {n: builder(m) for n, m in margins.items()} if is_each else builder(margins)
        )
        if not self.nobs:
            return
        self._events.check(self.assets)
        if is_each:
            check_known(margins, self.assets, "margins")
            if lacking := [asset for asset in self.assets if asset not in margins]:
                raise ValueError(f"margins lacks {listed(lacking)}; give a model for each asset.")

    def __repr__(self) -> str:
        data = f"{self.nobs:,} rows of {len(self.assets):,} assets" if self.nobs else "no data"
        return f"<{self.label}, {data}>"

    @property
    def _panel(self) -> Panel:
        if not self.nobs:
            raise ValueError(f"This model has no data; use {type(self).__name__}(returns).")
        return self.internal

    @property
    def assets(self) -> pd.Index:
        """The names of the assets."""
        return self._panel.assets

    @property
    def param_names(self) -> list[str]:
        """The parameters of the correlations, and then the margins', such as ``IBM.mu``."""
        models = {n: self._builder_of(n)(self._panel.series(i)) for i, n in enumerate(self.assets)}
        return self._names + [
            f"{n}.{own}" for n, each in models.items() for own in each.param_names
        ]

    # What a model defines

    def _dynamics(self, params: Params) -> list[Dynamics]:
        """The recursions whose sum gives the correlations."""
        raise NotImplementedError

    def _persistence(self, params: Params) -> float:
        """The share of its distance from the target that a forecast keeps with each step."""
        raise NotImplementedError

    def _estimate(self, residuals: Residuals, fixed: Params, maxiter: int) -> CorrelationEstimate:
        return CorrelationEstimate({}, converged=True)

    def _fault(self, params: Params, residuals: Residuals) -> str | None:
        """Why some or all of the correlations' parameters are not possible."""
        return None

    def _builder_of(self, asset: Any) -> Builder:
        return self._builders[asset] if isinstance(self._builders, dict) else self._builders

    # Fitting and filtering

    def _holding(self, internal: Panel, events: AssetEvents | None = None) -> Self:
        """The same model for other data, and with other events if they are given."""
        model = super()._holding(internal)
        model._events = events or self._events
        return model

    def _split(self, params: Any, argument: str, assets: Any) -> tuple[Params, dict[Any, Params]]:
        """The parameters of the correlations, and those of each asset that has any."""
        if not isinstance(params, Mapping | pd.Series):
            names = self._names if np.shape(params) == (len(self._names),) else self.param_names
            if np.shape(params) != (len(names),):
                raise ValueError(f"{argument} must be a dict, or a number for each of param_names.")
            params = dict(zip(names, params, strict=True))
        own, margins, by_text = {}, dict[Any, Params](), {str(asset): asset for asset in assets}
        for name, value in params.items():
            # Names such as BRK.B have dots of their own, so the longest that fits is the asset.
            starts = [str(name)[:i] for i, letter in enumerate(str(name)) if letter == "."]
            if name in self._names:
                own[name] = real_number(name, value)
            elif text := next((start for start in starts[::-1] if start in by_text), None):
                margins.setdefault(by_text[text], {})[name[len(text) + 1 :]] = value
            else:
                raise ValueError(
                    f"{argument} has no place for {name!r}. The correlations have {self._names}, "
                    "and a margin's parameter follows its asset, as in 'IBM.mu'."
                )
        return own, margins

    def _fit_margins(self, given: dict[Any, Params], **running: Any) -> list[Margin]:
        return fit_margins(self._panel, self._builder_of, given, self._events, **running)

    def _margins(self, each: list[Margin]) -> Margins:
        return Margins(self._panel, each, self._events, self._steadiness, self._blend)

    def _residuals(self, margins: Margins, fitted: int) -> Residuals:
        return Residuals(margins.std_resid, np.ones(fitted), self._shrink, self._limit)

    def _results(self, fit: CovarianceFit) -> Any:
        return self._results_type(self, fit)

    def _results_at(
        self,
        margins: Margins,
        estimate: CorrelationEstimate,
        fitted: int,
        residuals: Residuals | None = None,
    ) -> Any:
        residuals = residuals or self._residuals(margins, fitted)
        if fault := self._fault(estimate.params, residuals):
            raise ValueError(fault)
        correlations = Correlations(residuals, self._dynamics(estimate.params), margins.loadings)
        return self._results(CovarianceFit(margins, residuals, correlations, estimate))

    def _fit(self, fixed: Any, maxiter: int = 100, **running: Any) -> Any:
        own, given = self._split(fixed, "constraints", self.assets)
        margins = self._margins(self._fit_margins(given, **running))
        residuals = self._residuals(margins, self.nobs)
        if fault := self._fault(own, residuals):
            raise ValueError(fault)
        estimate = self._estimate(residuals, own, maxiter)
        estimate = estimate._replace(fixed={name: float(x) for name, x in fixed.items()})
        results = self._results_at(margins, estimate, self.nobs, residuals)
        warn_of(results._warnings, stacklevel=3)
        return results

    def fit(self, *, n_jobs: int | None = None, progress: bool | None = None) -> Any:
        """Fit each asset's margin to the returns that it has, and then the correlations.

        Parameters
        ----------
        n_jobs, progress
            The workers for the margins and the progress bar, as in `fit_many`.

        Returns
        -------
        CovarianceResults

        Warns
        -----
        FitWarning
            If a margin is not sound. The warning names the asset.
        """
        return self._fit({}, n_jobs=n_jobs, progress=progress)

    def _read(self, params: Any, assets: Any) -> tuple[Params, dict[Any, Params]]:
        own, given = self._split(params, "params", assets)
        if lacking := [name for name in self._names if name not in own]:
            raise ValueError(f"params lacks {lacking}.")
        return {name: own[name] for name in self._names}, given

    def filter(self, params: Any) -> Any:
        """The results at `params`. The target is that of the residuals which they give."""
        own, given = self._read(params, self.assets)
        estimate = CorrelationEstimate(own, reasons=dict.fromkeys(own, "given, not estimated"))
        return self._results_at(self._margins(self._fit_margins(given)), estimate, self.nobs)

    def loglike(self, params: Any) -> float:
        """The full log-likelihood; -inf if the correlations' parameters are not possible."""
        own, given = self._read(params, self.assets)
        margins = self._margins(self._fit_margins(given))
        residuals = self._residuals(margins, self.nobs)
        if self._fault(own, residuals):
            return -np.inf
        return self._results_at(margins, CorrelationEstimate(own), self.nobs, residuals).llf

    def forecast(self, params: Any, steps: int = 1, **options: Any) -> pd.DataFrame:
        """The same as ``filter(params).forecast(steps, **options)``."""
        return self.filter(params).forecast(steps, **options)

    def simulate(self, params: Any, nsimulations: int, **options: Any) -> pd.DataFrame:
        """The same as ``filter(params).simulate(nsimulations, **options)``."""
        return self.filter(params).simulate(nsimulations, **options)

    @classmethod
    def _restored(cls, saved: dict[str, Any]) -> Any:
        events = AssetEvents(**saved.get("events", {}))
        panel, each = restored_margins(saved, events)
        model = cls(**saved["options"])._holding(panel, events)
        model._remember({n: own.results for n, own in zip(panel.assets, each, strict=True)})
        estimate = CorrelationEstimate(**saved["estimate"])
        results = model._results_at(model._margins(each), estimate, saved["fitted"])
        results.internal.source = np.array(saved.get("covariance", []), dtype=float)
        return results

    def _remember(self, margins: dict[Any, Any]) -> None:
        """Take from a saved fit's margins what a refit needs."""
