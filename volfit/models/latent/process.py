"""A process whose variance is a scale that past returns determine, over a latent precision.

The step is the scale's. A state is the scale's one number, then either a path's precision or the
grid's u and the probability of each of its states.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from volfit.distributions.base import Distribution
from volfit.filtering.stepwise import Presample, State, Stepwise
from volfit.models.latent.grid import Grid, latent_state
from volfit.models.latent.search import LatentLikelihood
from volfit.numerics.arrays import Array


@dataclass(frozen=True)
class LatentProcess(Stepwise):
    """The base of such processes."""

    leverage: bool = False

    options = frozenset()
    likelihood_type = LatentLikelihood

    @abstractmethod
    def grid(self, params: Array) -> Grid:
        """The narrowest grid of the precision."""

    @abstractmethod
    def precisions(self, params: Array, coming: Array, z: Array, rng: np.random.Generator) -> Array:
        """Paths that begin with `coming`, which is left holding the value after each."""

    def start(self, p: Any, before: Presample) -> State:
        return [0.0]

    def step(self, p: Any, state: State, resid: Any) -> State:
        return [0.0]

    def growth(self, params: Array, dist: Distribution) -> float:
        return 0.0  # it is stationary throughout its bounds

    def initial_state(self, params: Array, dist: Distribution, v0: float) -> Array:
        grid = self.grid(params)
        return latent_state(0.0, grid.u, grid.stationary[0])

    def branch(self, state: Array, paths: int, rng: np.random.Generator) -> Array:
        u, probabilities = np.split(state[1:], 2)
        coming = rng.choice(u, paths, p=probabilities) ** 2
        return np.column_stack([np.full(paths, state[0]), coming])

    def simulate(
        self,
        params: Array,
        dist: Distribution,
        states: Array,
        z: Array,
        regressors: Array,
        rng: np.random.Generator,
    ) -> Array:
        of_scale, coming = states[:, :1].copy(), states[:, 1].copy()
        precision = self.precisions(params, coming, z, rng)
        scale = self.advance(params, dist, of_scale, z / np.sqrt(precision), regressors, True)
        states[:, :1], states[:, 1] = of_scale, coming
        return scale / precision
