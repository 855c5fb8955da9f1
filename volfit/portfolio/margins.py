"""The single-series model of each asset, fitted as usual and laid on the panel's rows."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from volfit.api.candidates import Builder, built
from volfit.forecasting.options import ForecastOptions
from volfit.inputs.parallel import run_batches
from volfit.inputs.sessions import is_intraday
from volfit.numerics.arrays import Array
from volfit.output.notes import DataWarning, Note, quietly, warn
from volfit.portfolio.panel import Panel, listed

_BATCH = 10
#: The decay of the slow mean that `Margins.steadiness` mixes into each variance.
_SLOW = 0.998


@contextmanager
def _naming(asset: Any) -> Iterator[None]:
    try:
        yield
    except (ValueError, ArithmeticError) as error:
        raise ValueError(f"In the margin of {str(asset)!r}: {error}") from error


def _results(build: Builder, series: pd.Series, given: Mapping[str, float] | None) -> Any:
    """The margin at the `given` parameters or, if those are not all, its fit with them fixed."""
    with _naming(series.name):
        model = built(build, series)
        if model.nobs != len(series):
            raise ValueError(f"The model uses {model.nobs:,} of the {len(series):,} returns.")
        if given is None:
            return model.fit()
        if len(given) < len(model.param_names) and hasattr(model, "fit_constrained"):
            return model.fit_constrained(given)
        return model.filter(given)


def _batch(tasks: list[tuple]) -> list[Any]:
    with quietly():  # `Margins.notes` names the assets
        return [_results(*task) for task in tasks]


def fit_margins(
    panel: Panel,
    builders: Callable[[Any], Builder],
    given: Mapping[Any, Mapping[str, float]],
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> list[Any]:
    """The results of each asset, on the returns that it has."""
    tasks = [(builders(n), panel.series(i), given.get(n)) for i, n in enumerate(panel.assets)]
    batches = [(tasks[first : first + _BATCH],) for first in range(0, len(tasks), _BATCH)]
    return run_batches(_batch, batches, len(tasks), "Fitting margins", n_jobs, progress)


def _unchanged(returns: Array) -> Array:
    """How many returns of exactly 0 come just before each return, and before the next."""
    steps = np.arange(len(returns) + 1)
    return steps - np.maximum.accumulate(np.where(np.append(True, returns != 0), steps, 0))


@dataclass(frozen=True, eq=False)
class Margins:
    """The results of each asset. Arrays have a row an asset and a column a row of the panel."""

    panel: Panel
    results: list[Any]
    #: The share of each variance that is a slow mean of the margin's earlier variances. It grows
    #: while a price stands still, which is as likely a halt in trading as a calm.
    steadiness: float = 0.0

    @property
    def by_asset(self) -> dict[Any, Any]:
        """The results by name."""
        return dict(zip(self.panel.assets, self.results, strict=True))

    @property
    def notes(self) -> list[Note]:
        """What speaks against any of them."""
        unsound = {asset: each for asset, each in self.by_asset.items() if not each.sound}
        notes = [
            each.internal.estimation.warnings[0].after(
                f"The margin is not sound for {listed(unsound)}. For {str(asset)!r}: "
            )
            for asset, each in [*unsound.items()][:1]
        ]
        if len(rare := self.panel.infrequent):
            text = (
                f"Most rows have no return for {listed(rare)}, so its variance is that of a longer "
                "step than the others'. Sample all the prices at the same, lower frequency."
            )
            notes.append(Note("infrequent", text, DataWarning, facts={"assets": list(rare)}))
        return notes

    @cached_property
    def _in_sample(self) -> tuple[Array, Array, Array]:
        """The means and variances, with NaN for holes; and the next slow means and their shares."""
        means, variances = np.full((2, *self.panel.values.shape), np.nan)
        coming = np.zeros((2, len(means)))
        for i, seen in enumerate(~np.isnan(self.panel.values)):
            means[i, seen], variance = self.results[i].internal.moments
            if self.steadiness:
                slow = pd.Series(np.append(variance[0], variance)).ewm(alpha=1 - _SLOW).mean()
                share = 1 - (1 - self.steadiness) ** (1 + _unchanged(self.panel.values[i, seen]))
                coming[:, i] = slow.iloc[-1], share[-1]
                variance = variance + share[:-1] * (slow.to_numpy()[:-1] - variance)
            variances[i, seen] = variance
        return means, variances, coming

    @property
    def log_volatility(self) -> Array:
        """Each day's sum over the assets that have a return."""
        return np.nansum(np.log(self._in_sample[1]), axis=0) / 2

    @property
    def std_resid(self) -> Array:
        """The residuals over their volatility, with NaN for holes."""
        means, variances, _ = self._in_sample
        return (self.panel.values - means) / np.sqrt(variances)

    def forecast(self, options: ForecastOptions, cumulative: bool = False) -> Array:
        """The variance of each coming step and, along a first axis, of the sums if `cumulative`."""
        found = np.empty((1 + cumulative, len(self.results), options.steps))
        if is_intraday(self.panel.rows.dates):  # a margin's own last bar may be an earlier one
            options = options._replace(dates=self.panel.coming(options.steps))
        for i, (asset, each) in enumerate(self.by_asset.items()):
            with _naming(asset), np.errstate(all="ignore"):
                path = each.internal.forecast(options)
                found[:, i] = [path.variance(is_sum) for is_sum in (False, True)[: len(found)]]
            for note in sorted(path.notes, key=str):
                warn(note.after(f"In the margin of {str(asset)!r}: "), stacklevel=3)
        counts = np.array([np.ones(options.steps), np.arange(1, options.steps + 1)])[: len(found)]
        slow, share = self._in_sample[2][:, :, None]
        return found + share * (slow * counts[:, None] - found)

    @cached_property
    def volatility(self) -> Array:
        """That of each asset's next return, on each day and the one after; NaN before it lists."""
        variances = np.hstack([self._in_sample[1], self.forecast(ForecastOptions())[0]])
        is_listed = np.maximum.accumulate(~np.isnan(variances), axis=1)
        return np.where(is_listed, np.sqrt(pd.DataFrame(variances.T).bfill().to_numpy().T), np.nan)

    def appended(self, panel: Panel) -> "Margins":
        """The same estimates on a panel that begins with this one."""
        results = []
        for i, (asset, old) in enumerate(self.by_asset.items()):
            series = panel.series(i, len(self.panel.index))
            with _naming(asset), quietly():
                results.append(old.append(series) if len(series) else old)
        return replace(self, panel=panel, results=results)
