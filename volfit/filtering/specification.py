"""A mean, a variance process and a distribution: one vector of parameters and its limits."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from volfit.distributions.base import Distribution
from volfit.distributions.registry import DISTRIBUTIONS
from volfit.filtering.compiled import Filter, compile_filter
from volfit.filtering.mean import Mean
from volfit.filtering.process import Process
from volfit.filtering.stepwise import Stepwise
from volfit.inputs.parameters import ALMOST_ONE, Constraint, Parameter
from volfit.inputs.priors import Prior
from volfit.numerics.arrays import Array
from volfit.output.wording import option

#: Rounding that a limit forgives, so that an estimate on it can be given back.
_SLACK = 1e-10
_DATED = pd.DatetimeIndex | pd.PeriodIndex


@dataclass(frozen=True)
class Specification:
    """Everything about a model but its data. Parameters run mean, variance, distribution."""

    mean: Mean
    process: Process
    dist_name: str = "normal"
    initial_variance: str = "sample"
    enforce_stationarity: bool = True
    variance_targeting: bool = False
    prior: Prior | None = None

    @cached_property
    def dist_type(self) -> type[Distribution]:
        """The family of the innovations' distribution."""
        return DISTRIBUTIONS[self.dist_name]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """All parameters, in order."""
        return (*self.mean.parameters, *self.process.parameters, *self.dist_type.parameters)

    @cached_property
    def names(self) -> list[str]:
        """The parameters' names."""
        return [parameter.name for parameter in self.parameters]

    def refuse_repeated_names(self) -> None:
        """Raise if a regressor takes the name of another parameter."""
        if repeated := [name for name in self.names if self.names.count(name) > 1]:
            raise ValueError(
                f"Two parameters would be named {repeated[0]!r}; rename the regressor."
            )

    @cached_property
    def index(self) -> pd.Index:
        """The names as an index, which takes pandas as long to make as several steps of a fit."""
        return pd.Index(self.names)

    @property
    def label(self) -> str:
        """The model in a few words, leaving out what is the default."""
        parts = [self.process.label]
        parts += [self.dist_name] * (self.dist_name != "normal")
        parts += [f"{self.mean.label} mean"] * (self.mean != Mean())
        parts += ["variance exog"] * bool(self.process.regressors)
        parts += ["targeted"] * self.variance_targeting
        parts += ["prior"] * bool(self.prior)
        return ", ".join(parts)

    @cached_property
    def least_starts(self) -> float:
        """How many further starts to try even on a long and ordinary sample; inf for all."""
        return np.inf if self.mean.ridge_starts() else self.process.least_starts

    @cached_property
    def k_mean(self) -> int:
        """The number of mean parameters."""
        return len(self.mean.parameters)

    @cached_property
    def own(self) -> slice:
        """Where the process's parameters stand."""
        return slice(self.k_mean, self.k_mean + len(self.process.parameters))

    @cached_property
    def filter(self) -> Filter:
        """The compiled code for a pass over a sample."""
        stepwise = self.process if isinstance(self.process, Stepwise) else None
        rule, k = self.initial_variance, len(self.parameters)
        return compile_filter(self.mean, stepwise, self.dist_type, rule, k)

    def __reduce__(self) -> tuple[Any, ...]:
        # Without what is cached: the addresses of compiled code hold in one process only.
        return _restored, tuple(getattr(self, each.name) for each in fields(self))

    def dist(self, params: Array) -> Distribution:
        """The innovations' distribution at these parameters."""
        return _dist(self.dist_type, *params[self.own.stop :].tolist())

    def changed(self, **changes: Any) -> "Specification":
        """The specification that differs from this one in the given fields."""
        return shared(replace(self, **changes))

    def rescale(self, params: Array, factor: float) -> Array:
        """The parameters of the same model for returns times `factor`."""
        scaled = params.copy()
        scaled[: self.k_mean] = self.mean.rescale(params[: self.k_mean], factor)
        scaled[self.own] = self.process.rescale(params[self.own], factor)
        return scaled

    # Limits

    @cached_property
    def stationarity(self) -> list[Constraint] | None:
        """The limit ``growth < 1`` that a fit keeps, if it is linear; otherwise None."""
        if not self.enforce_stationarity:
            return []
        # Linear is what a plane fits at points scattered over the bounds.
        bounds = np.array([(each.lower, each.upper) for each in self.parameters]).reshape(-1, 2).T
        lower = np.maximum(bounds[0], np.minimum(bounds[1], 1.0) - 2)
        shares = np.random.default_rng(0).uniform(0.02, 0.98, (len(lower) + 12, len(lower)))
        points = lower + shares * (np.minimum(bounds[1], lower + 4) - lower)
        with np.errstate(all="ignore"):
            growth = np.array([self.growth(point) for point in points])
        design = np.column_stack([np.ones(len(points)), points])
        if not np.isfinite(growth).all():
            return None
        constant, *slopes = plane = np.linalg.lstsq(design, growth, rcond=None)[0].round(11)
        if np.abs(design @ plane - growth).max() > 1e-9:
            return None
        weights = {name: slope for name, slope in zip(self.names, slopes, strict=True) if slope}
        text = self.process.growth_limit
        if not constant and set(weights.values()) <= {0.5, 1.0}:
            text = (
                " + ".join(name + "/2" * int(each < 1) for name, each in weights.items()) + " < 1"
            )
        return [Constraint(text, weights, ALMOST_ONE - constant)] if weights else []

    def growth(self, params: Array) -> float:
        """The measure that is below 1 for a stationary process."""
        return self.process.growth(params[self.own], self.dist(params))

    def row(self, constraint: Constraint) -> Array:
        """A constraint's weights on all parameters."""
        return np.array([constraint.weights.get(name, 0.0) for name in self.names])

    def _broken(self, constraints: list[Constraint], params: Array, slack: float) -> str | None:
        for constraint in constraints:
            if self.row(constraint) @ params > constraint.limit + slack:
                return constraint.text
        return None

    def fault(self, params: Array) -> str | None:
        """Say why the model is not defined at `params`, if it is not."""
        for parameter, value in zip(self.parameters, params.tolist(), strict=True):
            if fault := parameter.fault(value):
                return fault
        if broken := self._broken(self.process.constraints(), params, _SLACK):
            return f"the parameters must satisfy {broken}"
        return self.mean.fault(params[: self.k_mean]) or self.process.fault(params[self.own])

    def stationarity_fault(self, params: Array) -> str | None:
        """Say how `params` break the stationarity that a fit keeps, if they do."""
        if self.stationarity is None:
            broken = self.process.growth_limit if self.growth(params) >= 1 else None
        else:
            broken = self._broken(self.stationarity, params, _SLACK)
        return broken and f"stationarity needs {broken}; enforce_stationarity=False lifts that"

    # Parameters as users give them

    def read(self, params: Any, argument: str = "params") -> Array:
        """An array, or a Series or mapping by name, as a new array in order."""
        if isinstance(params, pd.Series) and isinstance(params.index, _DATED):
            raise ValueError(
                f"{argument} is a series by date, but must give {self.names}. The returns go to "
                "the model, as in GARCH(returns).fit()."
            )
        if isinstance(params, pd.Series) and not pd.api.types.is_integer_dtype(params.index):
            params = params.to_dict()
        if isinstance(params, Mapping):
            named = self.process.resolve(dict(params))
            self.refuse_unknown(named, argument)
            if absent := [name for name in self.names if name not in named]:
                raise ValueError(f"{option(argument)} lacks {absent}; this model has {self.names}.")
            params = [named[name] for name in self.names]
        try:
            values = np.array(params, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            raise ValueError(f"{argument} must be numbers, for {self.names}.") from None
        if values.shape != (len(self.names),):
            raise ValueError(
                f"{argument} must have {len(self.names)} values, for {self.names}; "
                f"got shape {values.shape}."
            )
        return values

    def read_valid(self, params: Any, argument: str = "params") -> Array:
        """Like `read`, and refuse values at which the model is not defined."""
        values = self.read(params, argument)
        if fault := self.fault(values):
            raise ValueError(f"Infeasible {argument}: {fault}.")
        return values

    def refuse_unknown(self, named: Mapping[str, Any], argument: str) -> None:
        """Raise if a name is not a parameter's."""
        if unknown := [name for name in named if name not in self.names]:
            raise ValueError(
                f"{option(argument)} names {unknown}, but this model has {self.names}."
            )


@lru_cache(maxsize=256)
def shared(specification: Specification) -> Specification:
    """One instance for equal specifications, so that what they cache is worked out once."""
    return specification


@lru_cache(maxsize=16)
def _dist(family: type[Distribution], *shape: float) -> Distribution:
    return family(*shape)


def _restored(*values: Any) -> Specification:
    return shared(Specification(*values))
