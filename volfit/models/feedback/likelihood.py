"""The marginal likelihood of the returns, with the latent precision summed out over a grid."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from volfit.distributions.predictive import Predictive
from volfit.filtering.likelihood import IMPOSSIBLE, Evaluation, Filtered, Likelihood
from volfit.models.feedback.filter import forward
from volfit.models.feedback.grid import FLOOR, MAX_STATES, Grid
from volfit.models.feedback.process import FeedbackProcess, latent_state
from volfit.numerics.arrays import Array

_CELLS = 1 << 14  # steps times states in a block: what stays in cache
_LEAK = 1e-8  # weight on the top state that calls for a higher grid; less costs under 1e-7
_NO_SHAPE = np.empty((0, 0, 0))


class Block(NamedTuple):
    """Consecutive steps of the filter."""

    steps: slice
    #: The distribution of the state before each step, and the density of its residual there.
    predicted: Array
    density: Array


class Run(NamedTuple):
    """A pass of the filter over the whole sample."""

    grid: Grid
    #: For each step that counts: its log density, then its scores.
    results: Array
    #: The distribution of the state after the last step.
    coming: Array
    #: What the residuals would tell about each parameter of the mean if the state were seen.
    sharpness: Array
    #: Whether the data needed more states than the filter has, and whether smaller probabilities.
    is_cut: bool
    is_floored: bool


class GridLikelihood(Likelihood, process=FeedbackProcess):
    """The likelihood by a deterministic filter that starts from the stationary law."""

    tolerance = 1e-5
    is_mixture = True
    fineness = 1.0

    def _standardised(
        self, params: Array, differentiate: bool
    ) -> tuple[Array, Array, Array, Array]:
        """Residuals over the root of the scale, that root, and the derivatives of z and ln root."""
        resid, scale, d_resid, d_scale = self.differentiated_path(params)
        root, d_log_root = np.sqrt(scale), d_scale[: len(d_scale) * differentiate] / (2 * scale)
        z = resid / root
        d_z = -z * d_log_root
        if differentiate:
            d_z[: len(d_resid)] += d_resid / root
        return z, root, d_z, d_log_root

    def _blocks(
        self, params: Array, grid: Grid, z: Array, d_z: Array, state: Array, results: Array
    ) -> Iterator[tuple[Block, float]]:
        """Filter block by block, moving `state` on; also give the top state's weight in each."""
        law, band = self.specification.law(params), grid.diagonals[:]
        by_b = self.specification.own.start + 2 if len(d_z) else 0
        length = max(_CELLS // len(grid.u), 1)
        for first in range(0, len(z), length):
            steps = slice(first, first + length)
            cells = np.outer(z[steps], grid.u)
            if len(d_z):
                rows = np.ascontiguousarray(law.terms(cells.ravel())).reshape(-1, *cells.shape)
                log_density, slope, d_shape = rows[0], rows[1], rows[2:]
            else:
                log_density, slope, d_shape = law.logpdf(cells), cells, _NO_SHAPE
            density = np.exp(np.maximum(log_density, math.log(FLOOR))).reshape(cells.shape)
            predicted = np.empty_like(density)
            terms = density, slope, d_shape, d_z[:, steps].copy()
            top = forward(band, FLOOR, grid.u, state, *terms, by_b, predicted, results[steps])
            yield Block(steps, predicted, density), top

    def _first_state(self, grid: Grid, k: int) -> Array:
        state = np.zeros((1 + k, len(grid.u) + grid.diagonals.margin))
        state[0, : len(grid.u)] = grid.stationary[0]
        if k:
            state[self.specification.own.start + 2, : len(grid.u)] = grid.stationary[1]
        return state

    def run(self, params: Array, differentiate: bool = False) -> Run:
        """Filter on the lowest grid that reaches as high as the data need."""
        z, root, d_z, d_log_root = self._standardised(params, differentiate)
        grid, k = (
            Grid(params[self.specification.own][1], 0, self.fineness),
            len(params) * differentiate,
        )
        results, precision = np.empty((len(z), 1 + k)), np.empty(len(z))
        while True:
            state = self._first_state(grid, k)
            leak = 0.0
            for block, top in self._blocks(params, grid, z, d_z, state, results):
                if (leak := max(leak, top)) > _LEAK and len(grid.u) < MAX_STATES:
                    grid = replace(grid, extension=grid.extension + 1)
                    break
                precision[block.steps] = block.predicted.dot(grid.u**2)
            else:
                break
        flaws = leak > 1e-4, bool(results[:, 0].min() < math.log(FLOOR) + 30)
        results[:, 0] -= np.log(root)
        results[:, 1 : 1 + len(d_z)] -= d_log_root.T
        sharpness = (d_z[: self.specification.k_mean] ** 2 * precision).sum(axis=1)
        coming = state[0, : len(grid.u)]
        return Run(grid, results[self.data.hidden :], coming, sharpness, *flaws)

    def blocks(self, params: Array, grid: Grid) -> Iterator[tuple[Block, Array]]:
        """The filter's blocks, hidden steps included, with each step's and state's volatility."""
        z, root, d_z, _ = self._standardised(params, differentiate=False)
        state, results = self._first_state(grid, 0), np.empty((len(z), 1))
        for block, _ in self._blocks(params, grid, z, d_z, state, results):
            yield block, root[block.steps, None] / grid.u

    def pointwise(self, params: Array) -> Array:
        return np.nan_to_num(self.run(params).results[:, 0], nan=-np.inf, neginf=-np.inf)

    def value(self, params: Array) -> float:
        return float(self.pointwise(params).sum())

    def scores(self, params: Array) -> Array:
        return self.run(params, differentiate=True).results[:, 1:]

    def evaluate(self, params: Array) -> Evaluation:
        _, results, _, sharpness, *_ = self.run(params, differentiate=True)
        totals, scores = results.sum(axis=0), results[:, 1:]
        if not np.isfinite(totals).all():
            return IMPOSSIBLE
        centred = scores - totals[1:] / len(scores)
        information, mean = centred.T @ centred, np.diag_indices(len(sharpness))
        # Tied residuals have no score in the mean, however sharply they fix it.
        least = 0.7 * self.specification.law(params).sharpness * sharpness
        information[mean] = np.maximum(information[mean], least)
        return Evaluation(float(totals[0]), totals[1:], information)

    def predictive(self, params: Array) -> Iterator[Predictive]:
        law = self.specification.law(params)
        for block, volatility in self.blocks(params, self.run(params).grid):
            shown = max(self.data.hidden - block.steps.start, 0)
            if shown < len(volatility):
                yield Predictive(law, volatility[shown:], block.predicted[shown:])

    def filtered(self, params: Array) -> Filtered:
        run = self.run(params)
        blocks = self.blocks(params, run.grid)
        variance = [(block.predicted * volatility**2).sum(axis=1) for block, volatility in blocks]
        flaw = (
            "The latent variance spans a wider range than the filter can follow, so the "
            "log-likelihood is not exact. Drop stale or pegged prices, or choose another model."
        )
        found = super().filtered(params)._replace(variance=np.concatenate(variance))
        return found._replace(flaw=flaw) if run.is_cut or run.is_floored else found

    def final_states(self, params: Array) -> tuple[Array, Array]:
        ((leverage,), mean_state), run = super().final_states(params), self.run(params)
        return latent_state(leverage, run.grid.u, run.coming), mean_state

    def next_predictive(self, params: Array, state: Array, regressors: Array) -> Predictive:
        scale = super().next_predictive(params, state[:1], regressors)
        u, probabilities = np.split(state[1:], 2)
        return Predictive(scale.law, scale.volatility / u, probabilities[None])

    def remarks(self, params: Array) -> list[str]:
        return [flaw] if (flaw := self.filtered(params).flaw) else []
