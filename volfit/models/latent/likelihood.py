"""The marginal likelihood of the returns, with the latent precision summed out over a grid."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from volfit.distributions.base import Distribution
from volfit.distributions.predictive import Predictive
from volfit.filtering.likelihood import IMPOSSIBLE, Evaluation, Filtered, Likelihood
from volfit.models.latent.filter import (
    BOTTOM,
    EXTRAS,
    PRECISION,
    ROW,
    TOP,
    VARIANCE,
    Directions,
    compiled_filter,
)
from volfit.models.latent.grid import FLOOR, Grid, aligned, latent_state
from volfit.numerics.arrays import NO_ROWS, Array

_CELLS = 1 << 17  # steps times states in a block
_LEAK = 1e-12  # weight on an end state that calls for a wider grid
_BEYOND = (
    "The latent variance spans a wider range than the filter can follow, so the log-likelihood is "
    "not exact. Drop stale or pegged prices, or choose another model."
)


class Run(NamedTuple):
    """A pass of the filter over the whole sample, hidden steps included."""

    grid: Grid
    #: Each step's expected variance and log density.
    variance: Array
    pointwise: Array
    #: The distribution of the state after the last step.
    coming: Array
    #: The total weight on the end states: about the least that their lack of room has cost.
    lost: float
    #: Whether the data needed smaller probabilities than the filter follows.
    is_floored: bool

    @property
    def flaw(self) -> str | None:
        """Why the pass is not exact, if it is not."""
        return _BEYOND if self.lost > 0.01 or self.is_floored else None


class _Pass:
    """The compiled filter on one grid, with the arrays that it works in."""

    def __init__(
        self,
        dist: Distribution,
        grid: Grid,
        by: Directions,
        resid: Array,
        scale: Array,
        keep: bool = False,
    ) -> None:
        size, rows, length = len(grid.u), 1 + len(by.every), resid.shape[1]
        room = aligned(2, rows, ROW)
        self.state = room[0, :, :size]
        self.state[0] = grid.stationary[0]
        self.state[1:][by.chain] = grid.stationary[1:][: len(by.chain)]
        self.results = np.empty((EXTRAS + rows, length))
        self._block = min(_CELLS // size, length)
        self.predicted = aligned(self._block if keep else 1, size)
        band = (NO_ROWS, NO_ROWS) if grid.follows_shocks else grid.band[:2]
        constants = np.array([*dist.shape, *grid.params, grid.spacing, grid.reach], dtype=float)
        self._arrays = constants, grid.nodes, *band, *room, resid, scale
        self._counts, self._stride = (size, band[1].strides[0] // 8, length), size * keep
        self._code = compiled_filter(type(dist), type(grid), by)

    def __iter__(self) -> Iterator[slice]:
        """Filter one block after another, and give the steps of each."""
        addresses = [each.ctypes.data for each in (*self._arrays, self.results, self.predicted)]
        for first in range(0, length := self.results.shape[1], self._block):
            last = min(first + self._block, length)
            self._code(*addresses, *self._counts, first, last, self._stride)
            yield slice(first, last)


class GridLikelihood(Likelihood):
    """The likelihood by a deterministic filter that starts from the stationary distribution."""

    tolerance = 1e-5
    is_mixture = True
    process: Any  # a `LatentProcess`
    _latest_run: tuple[bytes, Run] | None = None

    def _known_widenings(self, params: Array) -> list[tuple[bool, bool]]:
        """The ends at which the grid is known to need widening. A pass adds those that it finds."""
        return []

    def _filter(
        self, params: Array, by: Directions, resid: Array, scale: Array
    ) -> tuple[Run, Array]:
        """Filter on the narrowest grid that holds the data; also give all the filter's rows."""
        dist = self.specification.dist(params)
        wider: Grid | None = self.process.grid(params[self.specification.own])
        widenings = self._known_widenings(params)
        for ends in widenings:
            wider = wider and (wider.widened(*ends) or wider)
        while grid := wider:
            for steps in (done := _Pass(dist, last := grid, by, resid, scale)):
                bottom, top = done.results[BOTTOM : TOP + 1, steps].max(axis=1) > _LEAK
                precision = (done.results[PRECISION, steps] * scale[0, steps]).max()
                density = (done.results[EXTRAS, steps] + np.log(scale[0, steps]) / 2).min()
                bottom |= density < grid.least_density
                if wider := grid.widened(*(ends := (bottom, top or precision > grid.highest_mean))):
                    widenings.append(ends)
                    break
        rows = done.results
        lost = rows[BOTTOM : TOP + 1].sum()
        # Unlikely returns in a row each magnify the probabilities that were raised to the floor.
        surprises = np.minimum(rows[EXTRAS] + np.log(scale[0]) / 2, 0)
        is_floored = np.convolve(surprises, np.ones(5)).min() < math.log(FLOOR) + 30
        variance, pointwise = rows[[VARIANCE, EXTRAS]]
        run = Run(last, variance, pointwise, done.state[0].copy(), lost, is_floored)
        self._latest_run = params.tobytes(), run
        return run, rows

    def run(self, params: Array) -> Run:
        """The pass without derivatives."""
        if (latest := self._latest_run) and latest[0] == params.tobytes():
            return latest[1]
        _, resid, scale, *_ = super().filtered(params)
        return self._filter(params, Directions(), np.array([resid]), np.array([scale]))[0]

    def _differentiated(self, params: Array) -> tuple[Array, Array]:
        """The filter's rows with the scores, and the derivatives of the residuals."""
        resid, scale, d_resid, d_scale = self.differentiated_path(params)
        own, k = self.specification.own, len(params)
        grid = self.process.grid(params[own])
        chain = range(own.start + 1, own.start + 1 + grid.k_params)
        of_resid, of_scale = range(len(d_resid)), range(len(d_scale))
        by = Directions(of_resid, of_scale, chain, range(own.stop, k), range(k))
        stacked = np.vstack([resid, *d_resid]), np.vstack([scale, d_scale])
        rows = self._filter(params, by, *stacked)[1]
        return rows[:, self.data.hidden :], d_resid[:, self.data.hidden :]

    def blocks(self, params: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Block by block: residuals, roots of the scale, and predicted distributions."""
        _, resid, scale, *_ = super().filtered(params)
        dist, rows = self.specification.dist(params), (np.array([resid]), np.array([scale]))
        for steps in (done := _Pass(dist, self.run(params).grid, Directions(), *rows, keep=True)):
            predicted = done.predicted[: steps.stop - steps.start].copy()
            yield resid[steps, None], np.sqrt(scale[steps, None]), predicted

    def pointwise(self, params: Array) -> Array:
        values = self.run(params).pointwise[self.data.hidden :]
        return np.where(np.isfinite(values), values, -np.inf)

    def value(self, params: Array) -> float:
        return float(self.pointwise(params).sum())

    def scores(self, params: Array) -> Array:
        return self._differentiated(params)[0][EXTRAS + 1 :].T

    def evaluate(self, params: Array) -> Evaluation:
        rows, d_resid = self._differentiated(params)
        totals, scores = rows[EXTRAS:].sum(axis=1), rows[EXTRAS + 1 :]
        if not np.isfinite(totals).all():
            return IMPOSSIBLE
        scores -= totals[1:, None] / self.nobs
        information, mean = scores @ scores.T, np.diag_indices(len(d_resid))
        # Tied residuals have no score in the mean, however sharply they fix it.
        least = 0.7 * self.specification.dist(params).sharpness * (d_resid**2 @ rows[PRECISION])
        information[mean] = np.maximum(information[mean], least)
        return Evaluation(float(totals[0]), totals[1:], information)

    def predictive(self, params: Array) -> Iterator[Predictive]:
        dist, u, hidden = self.specification.dist(params), self.run(params).grid.u, self.data.hidden
        for _, root, predicted in self.blocks(params):
            if hidden < len(root):
                yield Predictive(dist, root[hidden:] / u, predicted[hidden:])
            hidden = max(hidden - len(root), 0)

    def filtered(self, params: Array) -> Filtered:
        run = self.run(params)
        return super().filtered(params)._replace(variance=run.variance, flaw=run.flaw)

    def final_states(self, params: Array) -> tuple[Array, Array]:
        ((of_scale,), mean_state), run = super().final_states(params), self.run(params)
        return latent_state(of_scale, run.grid.u, run.coming), mean_state

    def next_predictive(self, params: Array, state: Array, regressors: Array) -> Predictive:
        scale = super().next_predictive(params, state[:1], regressors)
        u, probabilities = np.split(state[1:], 2)
        return Predictive(scale.dist, scale.volatility / u, probabilities[None])

    def remarks(self, params: Array) -> list[str]:
        return [flaw] if (flaw := self.run(params).flaw) else []
