"""A mixture of models, which forecasts better than any one of them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from volfit.api.base_model import SeriesModel
from volfit.api.candidates import (
    SOME_TAKE,
    Builder,
    forecaster,
    named_entries,
    takes_measure,
    unfitted,
)
from volfit.api.ensemble_results import EnsembleResults, mixed_paths
from volfit.api.estimates import read_estimation
from volfit.api.model import VolatilityModel
from volfit.api.results import VolatilityResults
from volfit.api.saving import restored
from volfit.estimation.search import MAXITER
from volfit.inputs.arguments import real_number, whole_number
from volfit.inputs.frames import as_pandas
from volfit.inputs.sample import read_sample
from volfit.models.garch import GJRGARCH
from volfit.models.integrated import EWMA
from volfit.models.realized import RealizedGARCH
from volfit.models.score_driven import ScoreDriven
from volfit.numerics.arrays import Array
from volfit.output.notes import (
    quietly,
    warn_of,
)
from volfit.output.wording import option
from volfit.state.ensemble import EnsembleFit, EnsembleSetup, names_of
from volfit.state.fit import Fit
from volfit.state.new_data import data_doubts

_INPUTS = SOME_TAKE | {"variance_exog": "variance_exog; add GJRGARCH"}


def _where_known(endog: Any, variance_exog: Any, missing: str) -> Any:
    """The returns with NaN where the regressors leave them out, so that all members do."""
    kept = read_sample(endog, None, variance_exog, missing).index
    labelled = endog if isinstance(endog, pd.Series | pd.DataFrame) else pd.Series(np.ravel(endog))
    if len(kept) == len(labelled):
        return endog
    return labelled.where(pd.Series(labelled.index.isin(kept), labelled.index), axis=0)


def _member(model: type, dist: str, prior: str = "typical", **options: Any) -> Builder:
    return partial(model, dist=dist, prior=prior, seasonal="auto", **options)


def _defaults(has_measure: bool, is_one_dist: bool, is_one_prior: bool) -> dict[str, Builder]:
    """The members that we recommend. Their distributions differ too, and so do their errors."""
    members = {
        # Stale prices make every fat-tailed likelihood degenerate, and leave this one to carry on.
        "GJRGARCH, normal": _member(GJRGARCH, "normal"),
        "GJRGARCH": _member(GJRGARCH, "skewt", "pooled"),
        # RiskMetrics has no long-run level, and so takes over when the level has moved.
        "EWMA": _member(EWMA, "jsu", lam=0.94),
        "ScoreDriven": _member(ScoreDriven, "skewt"),
        "ScoreDriven(3)": _member(ScoreDriven, "jsu", components=3),
    }
    if has_measure:
        members["RealizedGARCH"] = _member(RealizedGARCH, "jsu")
    elif not is_one_dist:
        members["GJRGARCH, jsu"] = _member(GJRGARCH, "jsu", "pooled")
    if is_one_dist:  # under which it would repeat the next
        del members["GJRGARCH, normal"]
    if not is_one_prior:
        # One series says little about its own coming months, so this member borrows from many.
        members["ScoreDriven, pooled"] = _member(ScoreDriven, "skewt", "pooled")
    return members


def _pinning(
    pinned: Mapping[str, Array], kind: type[Ensemble], endog: Any = None, **options: Any
) -> Ensemble:
    """An ensemble in which some members have these parameters, whatever it is fitted to."""
    model = kind(endog, **options)
    model.internal.pinned = pinned
    return model


class Ensemble(SeriesModel[EnsembleSetup]):
    """A mixture of models. With its default members it is the forecast that we recommend.

    Each member is fitted by itself. One that fails or is not sound is dropped, and named. The
    others start with equal weights, but for any that fits far worse than the best. The weights then
    follow the members' recent log scores, and forecasts further ahead return to the starting ones.

    Parameters
    ----------
    endog : array_like, optional
        The returns, as for any model. Leave them out to simulate.
    models : {"papers", "all"}, list or dict, optional
        The members, as in `compare`, or any forecasters that `backtest` takes. A model's results
        keep their estimates in `fit`. Those of ``filter(params)`` keep them through refits and
        backtests too.
    measure : array_like, optional
        The variance of each row as measured at its end, such as `range_variance`; see
        `ScoreDriven`. It goes to the members that take one.
    **options
        Options for every member, such as ``mean="zero"`` or ``missing="drop"``;
        ``variance_exog`` goes to those that take it. The members are `seasonal` on bars, and on
        days with a clear pattern by weekday, unless you pass ``seasonal=False``.

    Attributes
    ----------
    members : dict
        The models, by name.
    param_names : list
        For each member, ``weight[member]`` and then its parameters, such as ``member.mu``.
    """

    def __init__(
        self, endog: Any = None, models: Any = None, measure: Any = None, **options: Any
    ) -> None:
        dist = options.pop("dist", None)
        if models is None:
            models = _defaults(measure is not None, dist is not None, "prior" in options)
        if endog is not None and options.get("variance_exog") is not None:
            endog = _where_known(
                as_pandas(endog), options["variance_exog"], options.get("missing", "raise")
            )
        with quietly():  # or each member would tell the same of the data
            entries = named_entries(endog, models, dist, options | {"measure": measure}, _INPUTS)
        self.members = {name: unfitted(entry) for name, entry in entries.items()}
        fits = {
            n: each.internal for n, each in entries.items() if isinstance(each, VolatilityResults)
        }
        singles = {n: each for n, each in self.members.items() if isinstance(each, VolatilityModel)}
        for name, member in singles.items():
            # Any window may have a pattern, though the whole sample has none.
            dates = None if endog is None else member.internal.sample.dates
            is_open = name not in fits and "seasonal" not in member.internal.options
            if is_open and dates is not None:
                self.members[name] = member._holding(member.internal.with_options(seasonal="auto"))
        setups = {name: forecaster(model) for name, model in self.members.items()}
        pinned = {name: fit.params for name, fit in fits.items() if not fit.estimation.nobs}
        self.internal = EnsembleSetup(setups, fits, pinned)
        if endog is not None:
            each = (data_doubts(x.internal.sample, x.internal.pattern) for x in singles.values())
            warn_of(dict.fromkeys(note for notes in each for note in notes), stacklevel=2)

    def _holding(self, internal: EnsembleSetup) -> Self:
        model = super()._holding(internal)
        model.members = {n: self.members[n]._holding(each) for n, each in internal.models.items()}
        return model

    def _results(self, fit: EnsembleFit) -> EnsembleResults:
        return EnsembleResults(self, fit)

    @classmethod
    def _restored(cls, saved: dict[str, Any]) -> EnsembleResults:
        members = {each["name"]: restored(each["fit"]) for each in saved["members"]}
        weights = {each["name"]: float(each["weight"]) for each in saved["members"]}
        fits = {name: each.internal for name, each in members.items()}
        pinned = {name: fits[name].params for name in saved.get("pinned", ())}
        model = _pinning(pinned, cls, models={name: each.model for name, each in members.items()})
        fit = EnsembleFit(model.internal, fits, weights, dict(saved["failures"]))
        return EnsembleResults(model, fit)

    def _builder(self, options: Mapping[str, Any]) -> Builder:
        each = {name: self.members[name]._builder(options) for name in self.internal.models}
        for name, member in self.members.items():
            if "measure" in self.internal.foreign_inputs[name] and takes_measure(member):
                each[name] = partial(each[name], measure=None)
        if pinned := self.internal.pinned:
            return partial(_pinning, pinned, type(self), models=each)
        return partial(type(self), models=each)

    def __repr__(self) -> str:
        data = f"{self.nobs:,} returns" if self.nobs else "no data"
        return f"<Ensemble of {'; '.join(self.members)}, {data}>"

    def fit(
        self,
        *,
        cov_type: str = "robust",
        cov_kwds: Mapping[str, Any] | None = None,
        maxiter: int = MAXITER,
    ) -> EnsembleResults:
        """Fit each member, with the options of `VolatilityModel.fit`.

        Returns
        -------
        EnsembleResults

        Warns
        -----
        FitWarning
            If a member is dropped. If none is sound, the first that could be fitted is used.
        """
        asked = read_estimation({}, cov_type, cov_kwds)
        fit = self.internal.estimate(asked, whole_number("maxiter", maxiter))
        warn_of(fit.estimation.warnings, stacklevel=2)
        return EnsembleResults(self, fit)

    def _read(self, params: Any) -> tuple[dict[str, Array], dict[str, float]]:
        """The parameters and the weight of each member that `params` has."""
        names = self.param_names
        if not isinstance(params, Mapping | pd.Series):
            if np.shape(params) != (len(names),):
                raise ValueError(f"params must be a dict, or a number for each of {names}.")
            params = dict(zip(names, params, strict=True))
        if unknown := [name for name in dict(params) if name not in names]:
            raise ValueError(f"params has no place for {unknown[0]!r}; the names are {names}.")
        values, weights = {}, {}
        for member, setup in self.internal.models.items():
            weight, *own = names_of(member, setup)
            if not any(name in params for name in (weight, *own)):
                continue
            if lacking := [name for name in (weight, *own) if name not in params]:
                raise ValueError(
                    f"{option('params')} lacks {lacking}; give all of a member's, or none."
                )
            values[member] = np.array([real_number(name, params[name]) for name in own])
            weights[member] = real_number(weight, params[weight])
        if not (total := sum(weights.values())) > 0 or min(weights.values()) < 0:
            raise ValueError(f"The weights must be 0 or more, and not all 0; got {weights}.")
        return values, {member: weight / total for member, weight in weights.items()}

    def filter(self, params: Any) -> EnsembleResults:
        """The results at `params`, without estimating.

        The weights are scaled to sum to 1, and a member that a dict or Series leaves out has none.
        """
        values, weights = self._read(params)
        fits: dict[str, Fit] = {
            name: self.members[name].filter(own).internal
            for name, own in values.items()
            if weights[name]
        }
        weights = {name: weights[name] for name in fits}
        return EnsembleResults(self, EnsembleFit(self.internal, fits, weights, {}))

    def loglike(self, params: Any) -> float:
        """The mixture's log-likelihood; -inf if that of a member with a weight is."""
        values, weights = self._read(params)
        if any(weights[n] and self.members[n].loglike(x) == -np.inf for n, x in values.items()):
            return -np.inf
        return self.filter(params).llf

    def forecast(self, params: Any, steps: int = 1, **options: Any) -> pd.DataFrame:
        """The same as ``filter(params).forecast(steps, **options)``."""
        return self.filter(params).forecast(steps, **options)

    def simulate(self, params: Any, nsimulations: int, **options: Any) -> pd.DataFrame:
        """Simulate, with the options of `VolatilityModel.simulate`.

        Each path follows one member, which is drawn by its starting weight.
        """
        values, weights = self._read(params)
        draws = {name: partial(self.members[name].simulate, own) for name, own in values.items()}
        return mixed_paths(self, draws, weights, nsimulations, options)
