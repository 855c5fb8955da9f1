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
from volfit.forecasting.mixture_forecast import handed_over
from volfit.forecasting.simulation import check_size, read_innovations
from volfit.inputs.arguments import one_of, read_rng, whole_number
from volfit.inputs.calendar import label_text
from volfit.numerics.arrays import Array
from volfit.output.tables import make_summary, number
from volfit.state.ensemble import EnsembleFit, names_of
from volfit.state.fit import Fit
from volfit.state.new_data import data_remarks


def _innovations(fit: Fit, uniform: Array, given: Any) -> Array:
    """A member's innovations for these uniform draws, after any that are given."""
    if isinstance(given, str):
        one_of("innovations", given, ("bootstrap",))
        return resampled(fit.setup.likelihood, fit.params).pick(uniform)
    drawn = Tabulated(fit.innovation_dist).ppf(uniform)
    return drawn if given is None else np.vstack([given, drawn[len(given) :]])


def mixed_paths(
    ensemble: Any,
    draws: Mapping[str, Callable[..., pd.DataFrame]],
    weights: Mapping[str, float],
    nsimulations: int,
    options: dict[str, Any],
    after: EnsembleFit | None = None,
) -> pd.DataFrame:
    """Paths from the members' ``simulate``, in `draws`, which may go on from the fit `after`."""
    rng, repetitions = read_rng(options.get("rng")), options.get("repetitions")
    paths = 1 if repetitions is None else whole_number("repetitions", repetitions)
    check_size(paths * (steps := whole_number("nsimulations", nsimulations)), 0)
    if not isinstance(given := options.get("innovations"), str | None):
        given = read_innovations(given, paths, steps).T
    lasting = np.array([weights[name] for name in draws])
    followed = np.tile(rng.choice(len(draws), paths, p=lasting / lasting.sum()), (steps, 1))
    if after:
        followed = handed_over(np.array([*after.coming.values()]), followed, rng)
        # Members share their draws, so the one that takes a path over has seen the same shocks.
        uniform = rng.random((steps, paths))
    names, layers = ["returns", "variance"], np.empty((2, steps, paths))
    for place, name in enumerate(draws):
        if len(at := np.flatnonzero((followed == place).any(axis=0))):
            foreign = ensemble.internal.foreign_inputs[name]
            own = {key: value for key, value in options.items() if key not in foreign}
            shocks = given[:, at] if isinstance(given, np.ndarray) else given
            if after:
                shocks = _innovations(after.model_fits[name], uniform[:, at], shocks)
            own |= {"rng": rng, "repetitions": len(at), "innovations": shocks}
            part, is_own = draws[name](steps, **own), followed[:, at] == place
            layers[..., at] = np.where(is_own, [part[key] for key in names], layers[..., at])
    columns = names if repetitions is None else pd.MultiIndex.from_product([names, range(paths)])
    return pd.DataFrame(np.hstack([*layers]), part.index, columns)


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
        """The results of each single model among the members that could be fitted, by name."""
        fits = self.internal.own_fits
        return {name: self.model.members[name]._results(fit) for name, fit in fits.items()}

    @property
    def weights(self) -> pd.Series:
        """Each member's weight in the forecast of the next step."""
        weights = {name: self.internal.coming.get(name, 0.0) for name in self.model.members}
        return pd.Series(weights, name="weight").rename_axis("member")

    @property
    def dropped(self) -> dict[str, str]:
        """The members that have no weight, and why."""
        return {name: str(reason) for name, reason in self.internal.dropped.items()}

    @property
    def params(self) -> pd.Series:
        """The starting weight and the parameters of each of `members`."""
        values: dict[str, float] = {}
        for name, fit in self.internal.fits.items():
            own = [self.internal.weights[name], *fit.params]
            values |= zip(names_of(name, self.internal.setup.members[name]), own, strict=True)
        return pd.Series(values)

    def summary(self, *, title: str | None = None) -> Any:
        """The members with their weights; each of `members` has a summary of its own."""
        index, fits = self.model.internal.index, self.internal.fits
        dists = {
            n: f.setup.specification.dist_type.label for n, f in self.internal.own_fits.items()
        }
        left = [("Dep. Variable", self.model.endog_names), ("Model", "Ensemble")]
        left += [("Sample", label_text(index[0])), ("", f"to {label_text(index[-1])}")]
        right = [("No. Observations", str(self.nobs)), ("Log Likelihood", f"{self.llf:.3f}")]
        right += [("Members in Use", f"{len(self.internal.coming)} of {len(self.model.members)}")]
        right += [("Last Volatility", number(self.conditional_volatility.iloc[-1]))]
        rows = [
            [
                name,
                dists.get(name, ""),
                f"{weight:.3f}",
                f"{fits[name].llf:.3f}",
                number(np.sqrt(fits[name].moments[1][-1])),
            ]
            for name, weight in self.internal.coming.items()
        ]
        headers = ["distribution", "weight", "log likelihood", "last volatility"]
        notes = [*map(str, self.internal.estimation.warnings), *seasonality_notes(self.internal)]
        notes += data_remarks(self.internal.setup.sample, self.internal.pattern)
        title = "Ensemble Results" if title is None else str(title)
        return make_summary(title, left, right, [(headers, rows)], notes)

    def simulate(self, nsimulations: int, **options: Any) -> pd.DataFrame:
        """Simulate as in `VolatilityResults.simulate`.

        Each path follows one member, which is drawn by its starting weight. With ``anchor="end"``
        the members have the forecast's weights at every step, so a path may change its member once.
        """
        fit, members = self.internal, self.members
        draws = {name: members[name].simulate for name in fit.model_fits if name in fit.coming}
        after = None if options.get("anchor") is None else fit
        return mixed_paths(self.model, draws, fit.weights, nsimulations, options, after)

    def _saved(self) -> dict[str, Any]:
        results = self.members
        members = [
            {"name": name, "weight": self.internal.weights[name], "fit": results[name]._saved()}
            for name in self.internal.model_fits
        ]
        saved = {"model": "Ensemble", "members": members, "failures": self.internal.failures}
        pinned = [name for name in self.internal.setup.pinned if name in results]
        return saved | ({"pinned": pinned} if pinned else {})
