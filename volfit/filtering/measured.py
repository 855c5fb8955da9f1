"""A process that also reads a measure of each step's variance, once that step is over.

The measure enters a step as one number, its *surprise*, which is 0 where the measure is missing.
Beyond the sample, surprises are drawn given the innovations. So the future needs their distribution
from the past, and it travels in the last numbers of the state.
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from volfit.distributions.base import Distribution
from volfit.filtering.stepwise import State, Stepwise
from volfit.numerics.arrays import Array

BOUND = 3.0


def bounded(x: Any) -> Any:
    """About x while that is small, and never beyond `BOUND`."""
    return x / np.sqrt(1 + x * x / BOUND**2)


class Surprises(NamedTuple):
    """Normal surprises, with a mean that is linear in the bounded innovation and in its size."""

    constant: float
    slope: float
    size: float
    std: float

    @classmethod
    def fitted(cls, z: Array, surprises: Array) -> "Surprises":
        """The distribution by least squares."""
        design = np.column_stack([np.ones(len(z)), bounded(z), np.abs(bounded(z))])
        weights = np.linalg.lstsq(design, surprises, rcond=None)[0]
        return cls._make([*weights, np.std(surprises - design @ weights)])

    def mean(self, z: Array) -> Array:
        """The surprise expected with each innovation."""
        news = bounded(z)
        return self.constant + self.slope * news + self.size * np.abs(news)

    def given(self, z: Any, noise: Any) -> Any:
        """The surprise with each innovation and standard normal draw."""
        return self.mean(z) + self.std * noise


_KEPT = len(Surprises._fields)


@dataclass(frozen=True)
class Measured(Stepwise):
    """The base of such processes. The first number of the state is ln h, the `level`."""

    is_measured = True
    absorbs_power = True
    extras: ClassVar[Mapping[str, int]] = {"measure": 2}

    @abstractmethod
    def step(self, p: Any, state: State, resid: Any, surprise: Any = 0.0) -> State:
        """The state after a residual and a surprise, in which it is linear."""

    @abstractmethod
    def surprise(self, p: Any, level: Any, z: Any, log_measure: Any) -> Any:
        """What the measure tells."""

    @abstractmethod
    def log_measure(self, p: Any, level: Array, z: Array, surprise: Array) -> Array:
        """The inverse of `surprise`."""

    @abstractmethod
    def surprise_dist(self, p: Any, sample: tuple[Array, Array] | None = None) -> Surprises:
        """The distribution of surprises, given any sample's innovations and surprises."""

    @abstractmethod
    def remeasure(self, params: Array, factor: float) -> Array:
        """The parameters of the same process for the measure times `factor`."""

    def with_measure(self) -> Stepwise:
        """The process itself."""
        return self

    def split(self, state: Array) -> tuple[Array, Surprises]:
        """The numbers that a step moves, and the distribution of surprises."""
        return state[:-_KEPT], Surprises._make(state[-_KEPT:])

    def initial_state(self, params: Array, dist: Distribution, v0: float) -> Array:
        """The first state, with the distribution of surprises that needs no sample."""
        usual = self.surprise_dist(self.named(params, dist))
        return np.append(super().initial_state(params, dist, v0), usual)

    def advance(
        self,
        params: Array,
        dist: Distribution,
        states: Array,
        shocks: Array,
        regressors: Array,
        draw: bool,
    ) -> Array:
        """The variances if the measure is missing."""
        return self._run(params, dist, states, [shocks, 0 * shocks], regressors, draw, _KEPT)

    def simulate_all(
        self,
        params: Array,
        dist: Distribution,
        states: Array,
        z: Array,
        regressors: Array,
        rng: np.random.Generator,
        first: int,
    ) -> tuple[Array, Array]:
        """The variances and the measure."""
        surprises = self.split(states[0])[1].given(z, rng.standard_normal(z.shape))
        variance = self._run(params, dist, states, [z, surprises], regressors, True, _KEPT)
        log_measure = self.log_measure(self.named(params, dist), np.log(variance), z, surprises)
        return variance, np.exp(log_measure)
