"""The margins of all the assets, fitted as usual and laid on the panel's rows."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volfit.api.candidates import Builder
from volfit.forecasting.options import ForecastOptions, Inputs
from volfit.inputs.calendar import DATED
from volfit.inputs.parallel import run_batches
from volfit.numerics.arrays import Array
from volfit.output.notes import DataWarning, Note, quietly, warn
from volfit.portfolio.events import AssetEvents
from volfit.portfolio.margin import Margin, fitted, naming
from volfit.portfolio.panel import Panel, listed

_BATCH = 10
#: The decay of the mean that gives an asset's usual place among the others' volatilities,
_USUAL = 0.997
#: and how much of its distance from that place is left a step further on.
_FADING = 0.98
#: With this many assets, the second view of the volatilities has half its full weight.
_HALF_WEIGHT = 15


def _batch(tasks: list[tuple]) -> list[Any]:
    with quietly():  # `Margins.notes` names the assets
        return [fitted(*task) for task in tasks]


def fit_margins(
    panel: Panel,
    builders: Callable[[Hashable], Builder],
    given: Mapping[Any, Mapping[str, float]],
    events: AssetEvents,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> list[Margin]:
    """The margin of each asset, on the returns that it has."""
    tasks = [
        (partial(builders(n), **events.options(n)), panel.series(i), given.get(n))
        for i, n in enumerate(panel.assets)
    ]
    batches = [(tasks[first : first + _BATCH],) for first in range(0, len(tasks), _BATCH)]
    found = run_batches(_batch, batches, len(tasks), "Fitting margins", n_jobs, progress)
    return [Margin(each, events.shared) for each in found]


def next_value(values: Array) -> Array:
    """Each row with NaN replaced by the next number in it."""
    if not (is_hole := np.isnan(values)).any():
        return values
    places = np.where(is_hole, values.shape[-1] - 1, np.arange(values.shape[-1]))
    return np.take_along_axis(values, np.minimum.accumulate(places[..., ::-1], -1)[..., ::-1], -1)


class Coming(NamedTuple):
    """One asset's returns in the coming steps: the step of each, and their dates if known."""

    steps: np.ndarray
    dates: pd.Index | None


@dataclass(frozen=True, eq=False)
class Margins:
    """Arrays have a row an asset and a column a row of the panel, and some one more for the next.

    An optimiser finds the errors in single assets' volatilities. So with a `blend`, covariances are
    averaged with those of a second view, in which all volatilities rise and fall together.
    """

    panel: Panel
    each: list[Margin]
    #: They may go further than those which the margins were fitted with.
    events: AssetEvents
    #: See `Margin.steadying`.
    steadiness: float | None = None
    #: The weight of the second view among very many assets.
    blend: float = 0.0

    @property
    def by_asset(self) -> dict[Any, Margin]:
        """The margins by name."""
        return dict(zip(self.panel.assets, self.each, strict=True))

    @property
    def notes(self) -> list[Note]:
        """What speaks against any of them."""
        unsound = {asset: each.fit for asset, each in self.by_asset.items() if not each.fit.sound}
        notes = [
            replace(fit.estimation.warnings[0], asset=asset).after(
                f"The margin is not sound for {listed(unsound)}. For {str(asset)!r}: "
            )
            for asset, fit in [*unsound.items()][:1]
        ]
        if len(rare := self.panel.infrequent):
            text = (
                f"Most rows have no return for {listed(rare)}, so its variance is that of a longer "
                "step than the others'. Sample all the prices at the same, lower frequency."
            )
            notes.append(Note("infrequent", text, DataWarning, facts={"assets": list(rare)}))
        if halted := [
            n for n, x in self.by_asset.items() if x.is_halted and n not in self.panel.ended
        ]:
            text = (
                f"The last returns of {listed(halted)} are exactly zero, as in a halt of trading "
                "or with stale prices. That is no calm, and a move may be waiting. Check them."
            )
            notes.append(Note("halt", text, DataWarning, halted[0], facts={"assets": halted}))
        return notes

    @property
    def event_factors(self) -> pd.DataFrame | None:
        """By asset and kind, for the assets that have events."""
        each = {name: margin.fit.pattern.events for name, margin in self.by_asset.items()}
        frames = {name: events.frame() for name, events in each.items() if events}
        return pd.concat(frames, names=["asset"]) if frames else None

    def appended(self, panel: Panel, events: AssetEvents) -> Margins:
        """The same estimates on a panel that begins with this one."""
        pairs = enumerate(self.by_asset.items())
        each = [margin.appended(panel.series(i), events.of(asset)) for i, (asset, margin) in pairs]
        return replace(self, panel=panel, each=each, events=events)

    # The sample

    def laid(self, rows: Iterable[Array]) -> Array:
        """A value for each return of each asset, on the panel's rows, with NaN for holes."""
        values = np.full(self.panel.values.shape, np.nan)
        values[self.panel.seen] = np.concatenate(list(rows))
        return values

    @cached_property
    def _steadying(self) -> list[tuple[Array, Array]]:
        return [margin.steadying(self.steadiness) for margin in self.each]

    @cached_property
    def _variance(self) -> Array:
        pairs = zip(self.each, self._steadying, strict=True)
        return self.laid(kept[:-1] * each.variance + added[:-1] for each, (kept, added) in pairs)

    @cached_property
    def level(self) -> Array:
        """The volatility of each asset's next u; before it lists, that of its first."""
        coming = []
        for (asset, each), (kept, added) in zip(
            self.by_asset.items(), self._steadying, strict=True
        ):
            with naming(asset):
                coming.append(kept[-1] * each.next_variance + added[-1])
        return np.sqrt(next_value(np.column_stack([self._variance, coming])))

    @cached_property
    def is_listed(self) -> np.ndarray:
        """Whether the asset has had a return by then, that row's included."""
        seen = np.pad(self.panel.seen, [(0, 0), (0, 1)], constant_values=True)
        return np.maximum.accumulate(seen, axis=1)

    @cached_property
    def squares(self) -> Array:
        """Both `Margin.squares`, along a first axis. A hole has the next return's shared part."""
        found = np.ones((2, *self.panel.values.shape))
        if any(each.fit.pattern for each in self.each):
            shared, whole = (self.laid(each.squares[k] for each in self.each) for k in (0, 1))
            found[0] = np.nan_to_num(next_value(shared), nan=1.0)
            found[1] = np.where(self.panel.seen, whole, found[0])
        return found

    @cached_property
    def _distance(self) -> Array:
        """The logarithm of each volatility in the second view over its own."""
        logs = pd.DataFrame(np.where(self.is_listed, np.log(self.level), np.nan).T)
        moves = logs - logs.ewm(alpha=1 - _USUAL).mean()
        return np.nan_to_num(moves.rsub(moves.mean(axis=1), axis=0).to_numpy().T)

    def _views(self, columns: slice | list[int], fading: Array | float = 1.0) -> Array:
        """By view, its volatility over the asset's own, times the root of its weight."""
        if not self.blend:
            return np.ones((1, 1, 1))
        count = self.is_listed[:, columns].sum(axis=0)
        weight, second = (
            self.blend / (1 + (_HALF_WEIGHT / np.maximum(count, 1)) ** 2),
            self._distance[:, columns],
        )
        views = np.sqrt(1 - weight), np.sqrt(weight) * np.exp(fading * second)
        return np.array(np.broadcast_arrays(*views))

    @cached_property
    def _returns_variance(self) -> Array:
        return self._variance * self.squares[1] * (self._views(np.s_[:-1]) ** 2).sum(axis=0)

    @property
    def log_volatility(self) -> Array:
        """Each day's sum over the assets that have a return."""
        return np.nansum(np.log(self._returns_variance), axis=0) / 2

    @property
    def std_resid(self) -> Array:
        """The residuals over their volatility, with NaN for holes."""
        means = self.laid(each.fit.moments[0] for each in self.each)
        return (self.panel.values - means) / np.sqrt(self._returns_variance)

    @cached_property
    def _all_squares(self) -> Array:
        if not any(each.fit.pattern for each in self.each):
            return np.ones((2, 1, 1))
        coming = Coming(
            np.zeros(1, int), labels if isinstance(labels := self.panel.coming(1), DATED) else None
        )
        return np.dstack([self.squares, self.coming_squares([coming] * len(self.each), 1)])

    @cached_property
    def volatility(self) -> Array:
        """That of each asset's next return, on each day and the one after; NaN before it lists."""
        factors = self._all_squares[1] * (self._views(np.s_[:]) ** 2).sum(axis=0)
        return np.where(self.is_listed, self.level * np.sqrt(factors), np.nan)

    @property
    def loadings(self) -> Array | None:
        """What `Correlations` takes, on each day and the one after."""
        if not (self.blend or any(each.fit.pattern.events for each in self.each)):
            return None
        return _loadings(self._views(np.s_[:]), self._all_squares)

    # The future

    def coming(self, labels: pd.Index) -> list[Coming]:
        """When each asset trades, in the steps with these labels."""
        if not isinstance(labels, DATED):
            return [Coming(np.arange(len(labels)), None)] * len(self.each)
        dates, steps = self.panel.rows_within(labels)
        return [Coming(steps[own], dates[own]) for own in self.panel.trades_on(dates)]

    def coming_squares(self, coming: list[Coming], steps: int) -> Array:
        """Like `squares`, summed over the returns in each step; 0 where a market is shut."""
        found = np.empty((2, len(self.each), steps))
        for i, ((asset, margin), own) in enumerate(zip(self.by_asset.items(), coming, strict=True)):
            with naming(asset):
                squares = margin.coming_squares(len(own.steps), own.dates, self.events.of(asset))
            found[:, i] = [np.bincount(own.steps, each, steps) for each in squares]
        return found

    def forecast(self, options: ForecastOptions, labels: pd.Index) -> tuple[Array, Array, Array]:
        """The variance of each coming step and of the sum up to it; and the steps' `loadings`."""
        coming, steps = self.coming(labels), np.arange(options.steps)
        found, squares = (
            np.zeros((2, len(self.each), len(steps))),
            self.coming_squares(coming, len(steps)),
        )
        for i, ((asset, margin), own) in enumerate(zip(self.by_asset.items(), coming, strict=True)):
            if not len(own.steps):
                continue
            inputs = Inputs(events=self.events.of(asset) or None)
            with naming(asset), np.errstate(all="ignore"):
                path = margin.fit.forecast(
                    options._replace(steps=len(own.steps), dates=own.dates, inputs=inputs)
                )
                found[0, i] = np.bincount(own.steps, path.variance(), len(steps))
                found[1, i] = np.append(0, path.variance(True))[
                    own.steps.searchsorted(steps, "right")
                ]
            for note in sorted(path.notes, key=str):
                warn(note.after(f"In the margin of {str(asset)!r}: "), stacklevel=3)
        kept, added = np.array([[kept[-1], added[-1]] for kept, added in self._steadying]).T[
            ..., None
        ]
        views = self._views([-1], _FADING**steps)
        variance = (kept * found[0] + added * squares[1]) * (views**2).sum(axis=0)
        # An ARMA mean makes the variance of a sum differ from the sum of the variances.
        ratio = found[1] / np.maximum(found[0].cumsum(axis=1), 1e-300)
        return variance, variance.cumsum(axis=1) * ratio, _loadings(views, squares)


def _loadings(views: Array, squares: Array) -> Array:
    """Each view's part in each volatility, which a company's own event leaves the less of."""
    return views * np.sqrt(squares[0] / np.maximum(squares[1] * (views**2).sum(axis=0), 1e-300))
