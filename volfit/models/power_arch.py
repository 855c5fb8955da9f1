"""The power ARCH of Roman and Porto: ``h[t] = (a + b·|e[t-1]|^q)^(2/q)``.

It is APARCH with one symmetric lag and no beta, started from ``|e[0]|^q = v0^(q/2)``. After a
large shock h is ``b^(2/q)·e²``, so under any law the variance is finite if b < 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.laws import Law
from volfit.filtering.process import Embedding, Process, Shocks
from volfit.inputs.parameters import ALMOST_ONE, POSITIVE, Constraint, Parameter
from volfit.models.aparch import APARCHProcess, power_parameter
from volfit.models.garch import GARCHProcess
from volfit.numerics.arrays import Array


@dataclass(frozen=True)
class PowerProcess(APARCHProcess):
    """The process."""

    options = Process.options

    @property
    def label(self) -> str:
        return "PowerARCH"

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return Parameter("a", 1e-12, domain=POSITIVE), Parameter("b", 0.0), power_parameter("q")

    def stationarity(self, law: type[Law]) -> list[Constraint]:  # type: ignore[override]
        return [Constraint("b < 1", {"b": 1.0}, ALMOST_ONE)]

    def starts(self) -> list[Mapping[str, float]]:
        pairs = ((0.3, 1.5), (0.1, 0.5), (0.05, 4.0), (0.9, 2.0), (0.1, 0.05), (0.001, 5.9))
        return [{"a": 1 - b / 2, "b": b, "q": q} for b, q in pairs]

    def nested(self) -> list[tuple[Process, Embedding]]:
        def from_arch(named: dict[str, float]) -> dict[str, float]:
            return named | {"a": named["omega"], "b": named["alpha[1]"], "q": 2.0}

        return [(GARCHProcess(1, 0, 0), from_arch)]

    def _averaged(self, shocks: Shocks) -> int:
        return 0

    def persistence(self, params: Array, law: Law) -> float:
        return float(params[1] ** (2 / params[2]))

    def half_life(self, params: Array, law: Law) -> None:
        return None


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
        super().__init__(PowerProcess(1, 0, 0), {}, endog, exog, **options)
