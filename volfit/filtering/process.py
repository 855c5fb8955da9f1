"""What a variance process must provide, and what it may."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple, TypeAlias

import numpy as np

from volfit.distributions.laws import Law
from volfit.inputs.parameters import Constraint, Parameter
from volfit.numerics.arrays import NO_ROWS, Array

if TYPE_CHECKING:
    from volfit.filtering.likelihood import Likelihood

ALL_OPTIONS = frozenset(
    {"initial_variance", "enforce_stationarity", "variance_exog", "variance_targeting"}
)

#: ``recursion(state, shocks, draw)`` returns the variance at each step and moves `state` on, in
#: place. The shocks are residuals or, if `draw`, innovations that it scales by the volatility.
#: So one recursion serves the likelihood, simulation and forecasts.
Recursion: TypeAlias = Callable[[Array, Array, bool], Array]
#: Maps the parameters of a simpler model, by name, to this one's; those left out are 0.
Embedding: TypeAlias = Callable[[dict[str, float]], Mapping[str, float]]


class Shocks(NamedTuple):
    """What drives a process through a sample. Derivatives have a row a mean parameter."""

    resid: Array
    #: The value of every squared residual and variance before the sample.
    v0: float
    regressors: Array = NO_ROWS
    #: How v0 was chosen: "sample", "backcast", "unconditional" or "given".
    rule: str = "given"
    #: How many residuals, from the first, the "sample" rule averages.
    startup_nobs: int = 0
    d_resid: Array = NO_ROWS
    d_v0: Array = np.empty(0)


@dataclass(frozen=True)
class Process(ABC):
    """A variance equation with its options. It holds no data, so it is shared and hashable.

    Throughout, `params` are the process's own, and `regressors` has a row a regressor.
    """

    #: The names of the regressors in the variance.
    regressors: tuple[str, ...] = field(default=(), kw_only=True)

    #: Which of the options that not every model has apply to this process.
    options: ClassVar[frozenset[str]] = frozenset({"initial_variance", "enforce_stationarity"})
    #: Whether the likelihood has spikes that are no maxima, as where one variance falls to 0.
    has_spikes: ClassVar[bool] = False
    #: Whether regressors in the variance may be negative.
    signed_regressors: ClassVar[bool] = False

    @property
    @abstractmethod
    def label(self) -> str:
        """The name in tables."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """The parameters, in order."""

    @abstractmethod
    def starts(self) -> list[Mapping[str, float]]:
        """Parameters for returns of unit variance, the most usual first.

        Those left out are 0. After the first start, NaN keeps the value at the peak found so far.
        """

    @abstractmethod
    def initial_state(self, params: Array, shocks: Shocks) -> Array:
        """The state before the first observation."""

    @abstractmethod
    def recursion(self, params: Array, regressors: Array) -> Recursion:
        """The variance equation at these parameters."""

    @abstractmethod
    def derivatives(self, params: Array, shocks: Shocks) -> tuple[Array, Array]:
        """The variance, and its derivatives in the mean's parameters and then in `params`."""

    def variance(self, params: Array, shocks: Shocks) -> Array:
        """The conditional variance of each residual."""
        state = self.initial_state(params, shocks)
        return self.recursion(params, shocks.regressors)(state, shocks.resid, False)

    def likelihood_type(self) -> type[Likelihood] | None:
        """The likelihood, if the usual one or the usual search for its maximum will not do."""
        return None

    # Limits on the parameters

    def constraints(self) -> list[Constraint]:
        """Limits beyond the bounds, without which the variance may not stay positive."""
        return []

    def stationarity(self, law: type[Law]) -> list[Constraint] | None:
        """Stationarity as linear limits; None if it takes the nonlinear `growth` below 1."""
        return []

    def growth(self, params: Array, law: Law) -> float:
        """The measure that is below 1 for a stationary process."""
        return self.persistence(params, law) or 0.0

    def fault(self, params: Array) -> str | None:
        """Say what else is wrong with `params`, if anything."""
        return None

    # Help for the search

    def convincing(self) -> float:
        """The evidence of changing variance beyond which real series show no second peak."""
        return 150.0

    def always_tried(self) -> int:
        """How many further starts to try even when the first peak looks beyond doubt."""
        return 0

    def rivals(self, params: Array, shocks: Shocks, law: Law) -> list[Array] | None:
        """The only starts that might beat the stationary peak `params`; None if it cannot tell."""
        return None

    def corners(self, params: Array) -> list[Array]:
        """Points around a peak on corners of the likelihood, which no climb can follow."""
        return []

    def nested(self) -> list[tuple[Process, Embedding]]:
        """The next simpler processes that this one contains."""
        return []

    def cusp(self, params: Array) -> float:
        """The lowest power of |residual| in the equation; below 2 it is not smooth at 0."""
        return 2.0

    def idle(self, params: Array) -> list[str]:
        """The parameters that these values of the others leave without meaning."""
        return []

    def targeted_intercept(self, params: Array, resid: Array, law: Law) -> float:
        """The first parameter, such that the process has the residuals' level."""
        return float(np.mean(resid**2)) * (1 - self.growth(params, law))

    def rescale(self, params: Array, factor: float) -> Array:
        """The parameters of the same process for returns times `factor`."""
        return params * factor**self._units

    # What the parameters imply

    def persistence(self, params: Array, law: Law) -> float | None:
        """The share of a shock to the variance that carries on; None where that has no meaning."""
        return None

    def half_life(self, params: Array, law: Law) -> float | None:
        """The steps in which a shock to the variance halves, if it decays geometrically."""
        persistence = self.persistence(params, law)
        if persistence is None:
            return None
        if abs(persistence) >= 1:
            return np.inf
        return float(np.log(0.5) / np.log(abs(persistence))) if persistence else 0.0

    def long_run_variance(self, params: Array, law: Law, regressors: Array) -> float | None:
        """The variance that forecasts tend to, at the regressors' means; None without a formula."""
        persistence = self.persistence(params, law)
        if persistence is None:
            return None
        if persistence >= 1:
            return np.inf
        return float(np.mean(self.intercepts(params, regressors))) / (1 - persistence)

    def typical_variance(self, params: Array, law: Law, regressors: Array) -> float | None:
        """A level to start a simulation from; None if the parameters set none."""
        return float(params[0]) / max(1 - (self.persistence(params, law) or 0.0), 1e-4)

    def expected_variance(
        self, params: Array, law: Law, state: Array, steps: int, regressors: Array
    ) -> Array | None:
        """The variance expected at each coming step; None without a formula."""
        return None

    def estimated_variance(
        self, params: Array, state: Array, resid: Array, variance: Array
    ) -> Array:
        """The variance expected at each coming step, from simulated paths in rows."""
        return variance.mean(axis=0)

    def memory(self, params: Array, law: Law, lags: int) -> Array | None:
        """The weight of each past squared residual in the variance; None if it is not linear."""
        return None

    def resolve(self, named: dict[str, float]) -> dict[str, float]:
        """Replace other spellings of the parameters by their own."""
        return named

    # Simulation

    def branch(self, state: Array, paths: int, rng: np.random.Generator) -> Array:
        """One state for each of several paths that set out from `state`."""
        return np.tile(state, (paths, 1))

    def simulate(
        self, params: Array, states: Array, z: Array, regressors: Array, rng: np.random.Generator
    ) -> Array:
        """The variance along each row of innovations, moving its row of `states` on."""
        recursion = self.recursion(params, regressors)
        variance = np.empty_like(z)
        for path, (state, innovations) in enumerate(zip(states, z, strict=True)):
            variance[path] = recursion(state, innovations, True)
        return variance

    # For subclasses

    @cached_property
    def names(self) -> list[str]:
        """The parameters' names."""
        return [parameter.name for parameter in self.parameters]

    @cached_property
    def _units(self) -> Array:
        return np.array([parameter.units for parameter in self.parameters], dtype=float)

    def vector(self, named: Mapping[str, float]) -> Array:
        """Parameters in order, from a mapping in which those left out are 0."""
        return np.array([named.get(name, 0.0) for name in self.names], dtype=float)

    def intercepts(self, params: Array, regressors: Array) -> Array | float:
        """The first parameter, plus the regressors times the last ones."""
        if len(regressors):
            return params[0] + params[-len(regressors) :] @ regressors
        return params[0]
