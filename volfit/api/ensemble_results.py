"""An ensemble at its members' parameters: the mixture in the sample, and after it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from volfit.api.base_results import Results
from volfit.api.results import VolatilityResults
from volfit.forecasting.mixture_forecast import weights_ahead
from volfit.forecasting.options import MAX_HORIZON
from volfit.forecasting.simulation import check_size, read_innovations
from volfit.inputs.arguments import read_rng, whole_number
from volfit.inputs.calendar import label_text
from volfit.output.tables import make_summary, number
from volfit.state.ensemble import EnsembleFit, names_of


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
            foreign = ensemble.internal.foreign_inputs(name)
            own = {key: value for key, value in options.items() if key not in foreign}
            own |= {"rng": rng, "repetitions": len(at)}
            if given is not None:
                own["innovations"] = np.broadcast_to(given, (paths, given.shape[1]))[at].T
            part = draws[name](nsimulations, **own)[["returns", "variance"]]
            parts.append(part.rename(columns=dict(enumerate(at.tolist())), level=1))
    table = pd.concat(parts, axis=1).sort_index(axis=1)
    return table.droplevel(1, axis=1) if repetitions is None else table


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
        notes = self.internal.estimation.warnings
        return make_summary("Ensemble Results", left, right, [(headers, rows)], notes)

    def simulate(self, nsimulations: int, **options: Any) -> pd.DataFrame:
        """Simulate as in `VolatilityResults.simulate`. Each path follows one of the members."""
        draws = {name: member.simulate for name, member in self.members.items()}
        steps = min(whole_number("nsimulations", nsimulations), MAX_HORIZON)
        coming, first = self.internal.coming, self.internal.weights
        now, lasting = np.array([(weight, first[name]) for name, weight in coming.items()]).T
        overall = weights_ahead(now, lasting, steps, cumulative=True)[:, -1]
        weights = dict(zip(coming, overall, strict=True))
        return mixed_paths(self.model, draws, weights, nsimulations, options)

    def _saved(self) -> dict[str, Any]:
        members = [
            {"name": name, "weight": self.internal.weights[name], "fit": member._saved()}
            for name, member in self.members.items()
        ]
        return {"model": "Ensemble", "members": members, "failures": self.internal.failures}
