"""What a variance process must provide, and what it may.

Most processes are a `Stepwise`, and declare one step of their recursion. A `WholeSample` works
out all its variances at once, where that is an order of magnitude faster.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from volfit.distributions.base import Distribution
from volfit.inputs.parameters import Constraint, Parameter
from volfit.inputs.priors import NormalPrior
from volfit.numerics.arrays import NO_ROWS, Array

ALL_OPTIONS = frozenset(
    {"initial_variance", "enforce_stationarity", "variance_exog", "variance_targeting"}
)


@dataclass(frozen=True)
class Process(ABC):
    """A variance equation with its options. It holds no data, so it is shared and hashable.

    Throughout, `params` are the process's own, and `regressors` has a row a regressor.
    """

    #: The names of the regressors in the variance.
    regressors: tuple[str, ...] = field(default=(), kw_only=True)

    #: Which of the options that not every model has apply to this process.
    options: ClassVar[frozenset[str]] = frozenset({"initial_variance", "enforce_stationarity"})
    #: The limit that `growth` stands for.
    growth_limit: ClassVar[str] = "persistence < 1"
    #: Whether a step also takes news of a measure of the variance; see `measured.Measured`.
    is_measured: ClassVar[bool] = False
    #: Whether a parameter makes up for a measure that is a volatility.
    absorbs_power: ClassVar[bool] = False
    #: What a simulation gives beside returns and variances, with the power of a step's factor.
    extras: ClassVar[Mapping[str, int]] = {}

    @property
    @abstractmethod
    def label(self) -> str:
        """The name in tables."""

    @abstractmethod
    def declare(self) -> list[Parameter]:
        """The parameters, in order, without the regressors' coefficients."""

    @abstractmethod
    def starts(self) -> list[Mapping[str, float]]:
        """Parameters for returns of unit variance, the most promising first.

        Those left out are 0. After the first start, NaN keeps the value at the best optimum.
        """

    @abstractmethod
    def initial_state(self, params: Array, dist: Distribution, v0: float) -> Array:
        """The state when v0 stands for every earlier squared residual and variance."""

    @abstractmethod
    def advance(
        self,
        params: Array,
        dist: Distribution,
        states: Array,
        shocks: Array,
        regressors: Array,
        draw: bool,
    ) -> Array:
        """The variance along each row of `shocks`, moving its row of `states` on in place.

        The shocks are residuals or, if `draw`, innovations to be scaled by the volatility.
        """

    def typical_prior(self) -> dict[str, NormalPrior]:
        """What is usual for daily returns of unit variance; nothing if that is not known."""
        return {}

    def pooled_prior(self) -> dict[str, NormalPrior]:
        """A narrow prior for long horizons, which was chosen once for many series together."""
        raise ValueError(
            f'{self.label} has no pooled prior; use prior="typical". The models that have one are '
            "ARCH, GARCH, GJRGARCH and ScoreDriven with two components."
        )

    def log_level(self, params: Array) -> tuple[float, Array]:
        """About the log of the long-run variance, and its slopes; for a prior that covers it."""
        raise NotImplementedError

    @property
    def likelihood_type(self) -> Any:
        """The subclass of `likelihood.Likelihood` that the process needs; None for the usual."""
        return None

    # The domain

    @property
    def least_starts(self) -> float:
        """How many further starts to try even on a long and ordinary sample; inf for all."""
        return 0

    def constraints(self) -> list[Constraint]:
        """Limits beyond the bounds, outside which the process is not defined."""
        return []

    def fault(self, params: Array) -> str | None:
        """Say what else is wrong with `params`, if anything."""
        return None

    def growth(self, params: Array, dist: Distribution) -> float:
        """What a fit keeps below 1 under `enforce_stationarity`."""
        return self.persistence(params, dist) or 0.0

    def stability(self) -> list[Constraint]:
        """The further limits that such a fit keeps."""
        return []

    def unidentified(self, params: Array) -> list[str]:
        """The parameters that these values of the others leave without meaning."""
        return []

    def resolve(self, named: dict[str, float]) -> dict[str, float]:
        """Replace other spellings of the parameters by their own."""
        return named

    def rescale(self, params: Array, factor: float) -> Array:
        """The parameters of the same process for returns times `factor`."""
        return params * factor**self.units

    def targeted_intercept(self, params: Array, resid: Array, dist: Distribution) -> float:
        """The first parameter, such that the process has the residuals' level."""
        return float(np.mean(resid**2)) * (1 - self.growth(params, dist))

    # What the parameters imply

    def persistence(self, params: Array, dist: Distribution) -> float | None:
        """The share of a shock to the variance that carries on; None where that has no meaning."""
        return None

    def half_life(self, params: Array, dist: Distribution) -> float | None:
        """The steps in which a shock to the variance halves, if it decays geometrically."""
        persistence = self.persistence(params, dist)
        if persistence is None:
            return None
        if abs(persistence) >= 1:
            return np.inf
        return float(np.log(0.5) / np.log(abs(persistence))) if persistence else 0.0

    def long_run_variance(
        self, params: Array, dist: Distribution, regressors: Array
    ) -> float | None:
        """The variance that forecasts tend to, at the regressors' means; None without a formula."""
        persistence = self.persistence(params, dist)
        if persistence is None:
            return None
        return (
            np.inf if persistence >= 1 else self.intercept(params, regressors) / (1 - persistence)
        )

    def typical_variance(
        self, params: Array, dist: Distribution, regressors: Array
    ) -> float | None:
        """A level to start a simulation from; None if the parameters set none."""
        gap = max(1 - (self.persistence(params, dist) or 0.0), 1e-4)
        return max(self.intercept(params, regressors), 0.0) / gap

    def expected_variance(
        self, params: Array, dist: Distribution, state: Array, steps: int, regressors: Array
    ) -> Array | None:
        """The variance expected at each coming step; None without a formula.

        A `Stepwise` process with a known variance also takes a row of `state` for each origin.
        """
        return None

    def estimated_variance(
        self, params: Array, dist: Distribution, state: Array, resid: Array, variance: Array
    ) -> Array:
        """The variance expected at each coming step, from simulated paths in rows."""
        return variance.mean(axis=0)

    def memory(self, params: Array, dist: Distribution, lags: int) -> Array | None:
        """The weight of each past squared residual in the variance; None if it is not linear."""
        return None

    def in_words(self, params: Array) -> dict[str, str]:
        """The parameters whose values stand for a word, as a threshold does for "never"."""
        return {}

    def remarks(self, params: Array, dist: Distribution) -> list[str]:
        """Lines for the summary."""
        return []

    # Simulation

    def branch(self, state: Array, paths: int, rng: np.random.Generator) -> Array:
        """One state for each of several paths that set out from `state`."""
        return np.tile(state, (paths, 1))

    def simulate(
        self,
        params: Array,
        dist: Distribution,
        states: Array,
        z: Array,
        regressors: Array,
        rng: np.random.Generator,
    ) -> Array:
        """Like `advance` with draws, for processes that have randomness of their own too."""
        return self.advance(params, dist, states, z, regressors, True)

    def simulate_all(
        self,
        params: Array,
        dist: Distribution,
        states: Array,
        z: Array,
        regressors: Array,
        rng: np.random.Generator,
        first: int,
    ) -> Sequence[Array]:
        """The variances and then the `extras`, from step `first`, which is negative in the burn."""
        return [self.simulate(params, dist, states, z, regressors, rng)]

    # For subclasses

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """All the parameters. Regressors add to the intercept, which may then be negative too."""
        declared = self.declare()
        if not self.regressors:
            return tuple(declared)
        first = Parameter(declared[0].name, units=declared[0].units)
        coefficients = (first._replace(name=f"variance[{name}]") for name in self.regressors)
        return first, *declared[1:], *coefficients

    @cached_property
    def names(self) -> list[str]:
        """The parameters' names."""
        return [parameter.name for parameter in self.parameters]

    @cached_property
    def units(self) -> Array:
        """The power of the returns' units that each parameter has."""
        return np.array([parameter.units for parameter in self.parameters], dtype=float)

    def vector(self, named: Mapping[str, float]) -> Array:
        """Parameters in order, from a mapping in which those left out are 0."""
        return np.array([named.get(name, 0.0) for name in self.names], dtype=float)

    def intercept(self, params: Array, regressors: Array) -> float:
        """The first parameter, plus the last ones times the regressors' means."""
        if not len(regressors):
            return float(params[0])
        return float(params[0] + params[-len(regressors) :] @ regressors.mean(axis=1))


class Shocks(NamedTuple):
    """The residuals and the initial variance. Derivatives have a row a parameter of the mean."""

    resid: Array
    v0: float
    d_resid: Array = NO_ROWS
    d_v0: Array = np.empty(0)


@dataclass(frozen=True)
class WholeSample(Process):
    """A process with a form of its own for the variances of a sample."""

    @abstractmethod
    def variances(self, params: Array, shocks: Shocks) -> Array:
        """The conditional variance of each residual."""

    @abstractmethod
    def derivatives(self, params: Array, shocks: Shocks) -> tuple[Array, Array]:
        """The variances, and their derivatives in the mean's parameters and then in `params`."""
