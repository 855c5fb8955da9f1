"""A mean, a variance process and a law, composed: one vector of parameters and its limits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from volfit.distributions.laws import LAWS, Law
from volfit.filtering.mean import Mean
from volfit.filtering.process import Process
from volfit.inputs.parameters import Constraint, Parameter
from volfit.numerics.arrays import Array

#: Rounding that a limit forgives, so that an estimate on it can be given back.
_SLACK = 1e-10
_DATED = pd.DatetimeIndex | pd.PeriodIndex


@dataclass(frozen=True)
class Specification:
    """Everything about a model but its data. Parameters run mean, variance, law."""

    mean: Mean
    process: Process
    dist: str = "normal"
    initial_variance: str = "sample"
    enforce_stationarity: bool = True
    variance_targeting: bool = False

    @cached_property
    def law_type(self) -> type[Law]:
        """The family of the innovations' law."""
        return LAWS[self.dist]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """All parameters, in order."""
        return (*self.mean.parameters, *self.process.parameters, *self.law_type.parameters)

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
        parts += [self.dist] * (self.dist != "normal")
        parts += [f"{self.mean.label} mean"] * (self.mean != Mean())
        parts += ["variance exog"] * bool(self.process.regressors)
        parts += ["targeted"] * self.variance_targeting
        return ", ".join(parts)

    @cached_property
    def k_mean(self) -> int:
        """The number of mean parameters."""
        return len(self.mean.parameters)

    @cached_property
    def own(self) -> slice:
        """Where the process's parameters stand."""
        return slice(self.k_mean, self.k_mean + len(self.process.parameters))

    @cached_property
    def starts(self) -> list[Array]:
        """The process's starts."""
        return [self.process.vector(start) for start in self.process.starts()]

    @cached_property
    def scanned(self) -> list[int]:
        """Where the parameters stand along which peaks lie apart."""
        return [i for i, parameter in enumerate(self.parameters) if parameter.scanned]

    def law(self, params: Array) -> Law:
        """The innovations' law at these parameters."""
        return self.law_type(*params[self.own.stop :].tolist())

    def changed(self, **changes: Any) -> "Specification":
        """The specification that differs from this one in the given fields."""
        return shared(replace(self, **changes))

    def rescale(self, params: Array, factor: float) -> Array:
        """The parameters of the same model for returns times `factor`."""
        scaled = params.copy()
        scaled[: self.mean.width] *= factor
        scaled[self.own] = self.process.rescale(params[self.own], factor)
        return scaled

    # Limits

    @cached_property
    def stationarity(self) -> list[Constraint] | None:
        """The linear limits that a fit keeps for stationarity; None if it keeps `growth` < 1."""
        return self.process.stationarity(self.law_type) if self.enforce_stationarity else []

    def growth(self, params: Array) -> float:
        """The measure that is below 1 for a stationary process."""
        return self.process.growth(params[self.own], self.law(params))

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
            broken = "persistence < 1" if self.growth(params) >= 1 else None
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
                raise ValueError(f"{argument} lacks {absent}; this model has {self.names}.")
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
            raise ValueError(f"{argument} names {unknown}, but this model has {self.names}.")


@lru_cache(maxsize=256)
def shared(specification: Specification) -> Specification:
    """One instance for equal specifications, so that what they cache is worked out once."""
    return specification
