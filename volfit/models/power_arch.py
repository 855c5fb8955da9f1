"""The power ARCH of Roman and Porto: ``h[t] = (a + b·|e[t-1]|^q)^(2/q)``.

It is APARCH with one symmetric lag and no beta, started from ``|e[0]|^q = v0^(q/2)``. After a
large shock h is ``b^(2/q)·e²``, so under any distribution the variance is finite if b < 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Unpack

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.base import Distribution
from volfit.filtering.stepwise import State, Stepwise
from volfit.inputs.parameters import Parameter, intercept, power_parameter
from volfit.numerics.arrays import Array


@dataclass(frozen=True)
class PowerProcess(Stepwise):
    """The process."""

    label = "PowerARCH"

    def declare(self) -> list[Parameter]:
        return [intercept("a"), Parameter("b", 0.0), power_parameter("q")]

    def step(self, p: Any, state: State, resid: Any) -> State:
        return [(p.a + p.b * abs(resid) ** p.q) ** (2 / p.q)]

    def growth(self, params: Array, dist: Distribution) -> float:
        return params[1]

    def persistence(self, params: Array, dist: Distribution) -> float:
        return float(params[1] ** (2 / params[2]))

    def half_life(self, params: Array, dist: Distribution) -> None:
        return None

    def rescale(self, params: Array, factor: float) -> Array:
        return params * [factor ** params[2], 1, 1]

    def starts(self) -> list[Mapping[str, float]]:
        pairs = ((0.3, 1.5), (0.1, 0.5), (0.05, 4.0), (0.9, 2.0), (0.03, 2.0))
        return [{"a": 1 - b / 2, "b": b, "q": q} for b, q in pairs]

    def unidentified(self, params: Array) -> list[str]:
        return ["q"] * int(params[1] < 1e-8)

    def typical_variance(self, params: Array, dist: Distribution, regressors: Array) -> float:
        a, b, q = params
        return float(a / max(1 - b * sum(dist.half_moments(q)), 1e-2**q)) ** (2 / q)

    def long_run_variance(
        self, params: Array, dist: Distribution, regressors: Array
    ) -> float | None:
        return super().long_run_variance(params, dist, regressors) if params[2] == 2 else None


class PowerARCH(VolatilityModel):
    """The power ARCH of Roman and Porto: ``h[t] = (a + b·|e[t-1]|^q)^(2/q)``.

    At q = 2 it is ARCH(1).

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(self, endog: Any = None, exog: Any = None, **options: Unpack[Options]) -> None:
        super().__init__(PowerProcess(), {}, endog, exog, **options)
