"""An ensemble at its members' parameters: the mixture in the sample, and after it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from volfit import storage
from volfit.api import registry
from volfit.api.estimates import warn_of
from volfit.api.forecast import Forecast, annualised
from volfit.api.results import VolatilityResults, load
from volfit.forecasting.distribution import MAX_HORIZON
from volfit.forecasting.losses import read_position, tail_probability
from volfit.forecasting.mixture_forecast import MixtureForecast, weights_ahead
from volfit.forecasting.simulation import check_size, read_innovations
from volfit.inputs.arguments import flag, read_rng, whole_number
from volfit.inputs.calendar import label_text
from volfit.numerics.arrays import Array
from volfit.output.tables import make_summary, number
from volfit.state.ensemble import EnsembleFit, names_of
from volfit.state.fit import Fit


def _own(ensemble: Any, member: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, without the regressors and the measure that only other members have."""
    has = {
        name: {*setup.sample.regressors, *["measure"] * (setup.sample.measure is not None)}
        for name, setup in ensemble.internal.members.items()
    }
    others = set().union(*has.values())
    return {key: x for key, x in options.items() if key in has[member] or key not in others}


def mixed_paths(
    ensemble: Any,
    draws: Mapping[str, Callable[..., pd.DataFrame]],
    weights: Mapping[str, float],
    nsimulations: int,
    options: dict[str, Any],
) -> pd.DataFrame:
    """Paths that each come from one member's ``simulate``, in `draws`."""
    rng, repetitions = read_rng(options.get("rng")), options.get("repetitions")
    paths = 1 if repetitions is None else whole_number("repetitions", repetitions)
    check_size(paths * whole_number("nsimulations", nsimulations), 0)
    chosen, given = rng.choice(len(weights), paths, p=[*weights.values()]), None
    if not isinstance(options.get("innovations"), str | None):
        given = read_innovations(options["innovations"], paths, nsimulations)
    parts = []
    for place, name in enumerate(weights):
        if len(at := np.flatnonzero(chosen == place)):
            own = _own(ensemble, name, options) | {"rng": rng, "repetitions": len(at)}
            if given is not None:
                own["innovations"] = np.broadcast_to(given, (paths, given.shape[1]))[at].T
            part = draws[name](nsimulations, **own)[["returns", "variance"]]
            parts.append(part.rename(columns=dict(enumerate(at.tolist())), level=1))
    table = pd.concat(parts, axis=1).sort_index(axis=1)
    return table.droplevel(1, axis=1) if repetitions is None else table


class EnsembleResults:
    """The results of `Ensemble.fit` or `Ensemble.filter`.

    Variances, quantiles and shortfalls are the mixture's own, not averages of the members'.
    """

    def __init__(self, model: Any, fits: EnsembleFit) -> None:
        self.model = model
        #: For volfit's own use; not part of the public interface.
        self.internal = fits

    def __repr__(self) -> str:
        return f"<Ensemble results, {len(self.internal.coming)} members, {self.nobs:,} returns>"

    def __str__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    # The members

    @property
    def members(self) -> dict[str, VolatilityResults]:
        """The results of each member that could be fitted, by name."""
        fits = self.internal.fits
        return {name: self.model.members[name]._results(fit) for name, fit in fits.items()}

    @property
    def weights(self) -> pd.Series:
        """Each member's weight in the forecast of the next step."""
        weights = {name: self.internal.coming.get(name, 0.0) for name in self.model.members}
        return pd.Series(weights, name="weight").rename_axis("member")

    @property
    def dropped(self) -> dict[str, str]:
        """The members that have no weight, and why."""
        return dict(self.internal.dropped)

    @property
    def params(self) -> pd.Series:
        """The starting weight and the parameters of each of `members`."""
        values: dict[str, float] = {}
        for name, fit in self.internal.fits.items():
            own = [self.internal.weights[name], *fit.params]
            values |= zip(names_of(name, fit.setup), own, strict=True)
        return pd.Series(values)

    @property
    def converged(self) -> bool:
        """Whether the fits of all the members in use converged."""
        return self.internal.estimation.converged

    @property
    def sound(self) -> bool:
        """Whether all the members in use are `VolatilityResults.sound`."""
        return not any(self.internal.fits[n].estimation.warnings for n in self.internal.coming)

    def summary(self) -> Any:
        """The members with their weights; each of `members` has a summary of its own."""
        index, members = self.model.internal.index, self.members
        left = [("Dep. Variable", self.model.endog_names), ("Model", "Ensemble")]
        left += [("Sample", label_text(index[0])), ("", f"to {label_text(index[-1])}")]
        right = [("No. Observations", str(self.nobs)), ("Log Likelihood", f"{self.llf:.3f}")]
        right += [("Members in Use", f"{len(self.internal.coming)} of {len(self.model.members)}")]
        right += [("Last Volatility", number(self.conditional_volatility.iloc[-1]))]
        rows = [
            [
                name,
                members[name].model.internal.specification.dist_type.label,
                f"{weight:.3f}",
                f"{members[name].llf:.3f}",
                number(members[name].conditional_volatility.iloc[-1]),
            ]
            for name, weight in self.internal.coming.items()
        ]
        headers = ["distribution", "weight", "log likelihood", "last volatility"]
        notes = self.internal.estimation.warnings
        return make_summary("Ensemble Results", left, right, [(headers, rows)], notes)

    # The sample

    @property
    def nobs(self) -> int:
        """The number of returns."""
        return self.model.nobs

    @property
    def llf_obs(self) -> pd.Series:
        """The mixture's log density at each return."""
        with np.errstate(all="ignore"):
            values = self.internal.mixture.dist.logpdf(self.model.endog)
        return self.model.internal.series(values, "llf")

    @property
    def llf(self) -> float:
        """The mixture's log-likelihood."""
        return float(self.llf_obs.to_numpy().sum())

    @property
    def fittedvalues(self) -> pd.Series:
        """The conditional mean."""
        return self.model.internal.series(self.internal.mixture.moments[0], "mean")

    @property
    def resid(self) -> pd.Series:
        """The returns less their conditional mean."""
        return (self.model.endog - self.fittedvalues).rename("resid")

    @property
    def conditional_variance(self) -> pd.Series:
        """The variance of each return, given those before it."""
        return self.model.internal.series(self.internal.mixture.moments[1], "variance")

    @property
    def conditional_volatility(self) -> pd.Series:
        """The square root of `conditional_variance`."""
        return np.sqrt(self.conditional_variance).rename("volatility")

    @property
    def std_resid(self) -> pd.Series:
        """The residuals over the conditional volatility."""
        return (self.resid / self.conditional_volatility.to_numpy()).rename("std_resid")

    def annualized_volatility(self, periods: float | None = None) -> pd.Series:
        """As `VolatilityResults.annualized_volatility`."""
        return annualised(self.conditional_volatility, periods, self.model.internal.sample.dates)

    def _loss(self, measure: str, alpha: float, side: str, position: Any, units: Any) -> pd.Series:
        held = read_position(side, position, units, self.model.endog)
        with np.errstate(all="ignore"):
            losses = getattr(held, measure)(self.internal.mixture.dist, tail_probability(alpha))
        return self.model.internal.series(losses, measure)

    def value_at_risk(
        self,
        alpha: float = 0.01,
        *,
        side: str = "long",
        position: float | None = None,
        units: str | None = None,
    ) -> pd.Series:
        """The loss that each return exceeds with probability `alpha`, given those before it.

        The parameters are those of `Forecast.value_at_risk`.
        """
        return self._loss("value_at_risk", alpha, side, position, units)

    def expected_shortfall(
        self,
        alpha: float = 0.01,
        *,
        side: str = "long",
        position: float | None = None,
        units: str | None = None,
    ) -> pd.Series:
        """The mean loss beyond `value_at_risk`, which has the same parameters."""
        return self._loss("expected_shortfall", alpha, side, position, units)

    # The future

    @property
    def _now_and_lasting(self) -> tuple[Array, Array]:
        coming, first = self.internal.coming, self.internal.weights
        return np.array([*coming.values()]), np.array([first[name] for name in coming])

    def get_forecast(self, steps: int = 1, **options: Any) -> Forecast:
        """Forecast the distribution of the coming returns, as in `VolatilityResults.get_forecast`.

        Each member draws `repetitions` paths. The first step has the `weights`, and each later one
        gives up 30% of what is left of their distance from the starting weights.
        """
        members, coming = self.members, self.internal.coming
        each = [
            members[name].get_forecast(steps, **_own(self.model, name, options)).internal
            for name in coming
        ]
        mixed = MixtureForecast("Ensemble", [one.forecast for one in each], *self._now_and_lasting)
        return Forecast(each[0]._replace(forecast=mixed))

    def forecast(self, steps: int = 1, **options: Any) -> pd.DataFrame:
        """Forecast ``mean``, ``variance`` and ``volatility``; options are as in `get_forecast`."""
        return self.get_forecast(steps, **options)._moments(cumulative=False)

    def simulate(self, nsimulations: int, **options: Any) -> pd.DataFrame:
        """Simulate as in `VolatilityResults.simulate`. Each path follows one of the members."""
        draws = {name: member.simulate for name, member in self.members.items()}
        steps = min(whole_number("nsimulations", nsimulations), MAX_HORIZON)
        overall = weights_ahead(*self._now_and_lasting, steps, cumulative=True)[:, -1]
        weights = dict(zip(self.internal.coming, overall, strict=True))
        return mixed_paths(self.model, draws, weights, nsimulations, options)

    def append(
        self,
        endog: Any,
        exog: Any = None,
        *,
        variance_exog: Any = None,
        measure: Any = None,
        refit: bool = False,
    ) -> EnsembleResults:
        """Results for this sample followed by new returns, as in `VolatilityResults.append`.

        Without `refit`, a member whose variance runs away on them has no weight from there on.
        """
        old, new = self.internal, {"exog": exog, "variance_exog": variance_exog, "measure": measure}
        measures = [setup.sample.measure for setup in self.model.internal.members.values()]
        if len({each.tobytes() for each in measures if each is not None}) > 1:
            raise ValueError("The members have different measures; append to each of members.")
        freeze, members = not flag("refit", refit), {}
        for name, member in self.model.members.items():
            own = dict.fromkeys(new) | _own(self.model, name, new)
            members[name] = member._continued(endog, **own, freeze=freeze, hide=False)
        model = self.model._holding(members)
        if refit:
            results = model._fitted({name: fit.estimation for name, fit in old.fits.items()})
        else:
            fits = {name: _carried(fit, members[name]) for name, fit in old.fits.items()}
            results = EnsembleResults(model, EnsembleFit(fits, old.weights, old.failures))
            for name in results.internal.coming:
                fits[name].setup.check_possible(fits[name].params)
        notes = results.internal.estimation.warnings
        warn_of((note for note in notes if refit or note not in old.estimation.warnings), 2)
        return results

    # Files and pictures

    def save(self, fname: str | PathLike[str]) -> None:
        """Write the members' fits with their data to a file that `volfit.load` reads."""
        kinds = {name: type(model) for name, model in self.model.members.items()}
        users = {name: kind for name, kind in kinds.items() if not registry.is_built_in(kind)}
        storage.save_ensemble(self.internal, fname, users)

    @classmethod
    def load(cls, fname: str | PathLike[str]) -> Any:
        """Read a saved fit; the same as `volfit.load`."""
        return load(fname)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the volatility over the returns; see `volfit.plots.volatility`."""
        from volfit import plots

        return plots.volatility(self, ax, **options)  # type: ignore[arg-type]


def _carried(fit: Fit, model: Any) -> Fit:
    try:
        return fit.carried_to(model.internal)[0]
    except ValueError as error:  # it still holds up to where the data become impossible
        estimation = fit.estimation._replace(warnings=(str(error),))
        return Fit(model.internal, fit.params, estimation, fit.source or fit, True)
