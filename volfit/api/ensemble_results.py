"""An ensemble at its members' parameters: the mixture in the sample, and after it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from volfit.api.base_results import Results
from volfit.api.results import VolatilityResults
from volfit.api.summary import seasonality_notes
from volfit.forecasting.innovations import Tabulated, resampled
from volfit.forecasting.mixture_forecast import draw_members
from volfit.forecasting.simulation import check_size, read_innovations
from volfit.inputs.arguments import one_of, read_rng, whole_number
from volfit.inputs.calendar import label_text
from volfit.numerics.arrays import Array
from volfit.output.tables import make_summary, number
from volfit.state.ensemble import EnsembleFit, names_of

_COLUMNS = ["returns", "variance"]


def _shape(nsimulations: int, options: Mapping[str, Any]) -> tuple[int, int]:
    """The numbers of steps and of paths, checked."""
    steps, repetitions = whole_number("nsimulations", nsimulations), options.get("repetitions")
    paths = 1 if repetitions is None else whole_number("repetitions", repetitions)
    check_size(paths * steps, 0)
    return steps, paths


def _own_options(
    ensemble: Any, member: str, options: Mapping[str, Any], rng: np.random.Generator, paths: int
) -> dict[str, Any]:
    """The options of one member's share of a simulation."""
    foreign = ensemble.internal.foreign_inputs(member)
    own = {key: value for key, value in options.items() if key not in foreign}
    return own | {"rng": rng, "repetitions": paths}


def _shocks(member: VolatilityResults, uniform: Array, at: Array, given: Any) -> Array:
    """The member's innovations on the paths `at`: any that are given, then those of `uniform`."""
    fit = member.internal
    if isinstance(given, str):
        one_of("innovations", given, ("bootstrap",))
        return resampled(fit.setup.likelihood, fit.params).pick(uniform[:, at])
    shocks = Tabulated(fit.innovation_dist).ppf(uniform[:, at])
    if given is not None:
        first = read_innovations(given, *uniform.shape[::-1])[at].T
        shocks[: len(first)] = first
    return shocks


def mixed_paths(
    ensemble: Any,
    draws: Mapping[str, Callable[..., pd.DataFrame]],
    weights: Mapping[str, float],
    nsimulations: int,
    options: dict[str, Any],
) -> pd.DataFrame:
    """Paths that each come from one member's ``simulate``, in `draws`."""
    rng, (steps, paths) = read_rng(options.get("rng")), _shape(nsimulations, options)
    chosen, given = rng.choice(len(weights), paths, p=[*weights.values()]), None
    if not isinstance(options.get("innovations"), str | None):
        given = read_innovations(options["innovations"], paths, steps)
    parts = []
    for place, name in enumerate(weights):
        if len(at := np.flatnonzero(chosen == place)):
            own = _own_options(ensemble, name, options, rng, len(at))
            if given is not None:
                own["innovations"] = given[at].T
            part = draws[name](steps, **own)[_COLUMNS]
            parts.append(part.rename(columns=dict(enumerate(at.tolist())), level=1))
    table = pd.concat(parts, axis=1).sort_index(axis=1)
    return table.droplevel(1, axis=1) if options.get("repetitions") is None else table


class EnsembleResults(Results):
    """The results of `Ensemble.fit` or `Ensemble.filter`.

    Variances, quantiles and shortfalls are the mixture's own, not averages of the members'. The
    residual tests are of the normal values that lie as far in their tails as the returns do in the
    mixture's.
    """

    internal: EnsembleFit

    def __repr__(self) -> str:
        return f"<Ensemble results, {len(self.internal.coming)} members, {self.nobs:,} returns>"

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
        notes = [*self.internal.estimation.warnings, *seasonality_notes(self.internal)]
        return make_summary("Ensemble Results", left, right, [(headers, rows)], notes)

    def simulate(self, nsimulations: int, **options: Any) -> pd.DataFrame:
        """Simulate as in `VolatilityResults.simulate`.

        Each path follows one member, which is drawn by its starting weight. With ``anchor="end"``
        the members have the forecast's weights at every step, so a path may change its member once.
        """
        members, coming = self.members, self.internal.coming
        lasting = np.array([self.internal.weights[name] for name in coming])
        if options.get("anchor") is None:
            draws = {name: members[name].simulate for name in coming}
            weights = dict(zip(coming, lasting / lasting.sum(), strict=True))
            return mixed_paths(self.model, draws, weights, nsimulations, options)

        rng, shape = read_rng(options.get("rng")), _shape(nsimulations, options)
        followed = draw_members(np.array([*coming.values()]), lasting, shape, rng)
        # Members share their draws, so the one that takes a path over has seen the same shocks.
        uniform, layers = rng.random(shape), np.empty((2, *shape))
        for place, name in enumerate(coming):
            if len(at := np.flatnonzero((followed == place).any(axis=0))):
                own = _own_options(self.model, name, options, rng, len(at))
                own["innovations"] = _shocks(members[name], uniform, at, options.get("innovations"))
                part = members[name].simulate(nsimulations, **own)
                is_own = followed[:, at] == place
                layers[..., at] = np.where(is_own, [part[key] for key in _COLUMNS], layers[..., at])
        columns = pd.MultiIndex.from_product([_COLUMNS, range(shape[1])])
        table = pd.DataFrame(np.hstack([*layers]), part.index, columns)
        return table.droplevel(1, axis=1) if options.get("repetitions") is None else table

    def _saved(self) -> dict[str, Any]:
        members = [
            {"name": name, "weight": self.internal.weights[name], "fit": member._saved()}
            for name, member in self.members.items()
        ]
        return {"model": "Ensemble", "members": members, "failures": self.internal.failures}
