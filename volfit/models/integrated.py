"""IGARCH and EWMA: GARCH whose weights sum to 1, so that no shock to the variance dies out."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.laws import Law
from volfit.filtering.process import Embedding, Process
from volfit.inputs.arguments import probability, whole_number
from volfit.inputs.parameters import (
    MAX_ORDER,
    Constraint,
    Parameter,
    intercept,
    regressor_parameters,
)
from volfit.models._linear import AffineProcess
from volfit.models._recursions import ALPHA, BETA
from volfit.models.garch import Orders
from volfit.numerics.arrays import Array


@dataclass(frozen=True)
class Integrated(AffineProcess):
    """What both processes share."""

    def stationarity(self, law: type[Law]) -> list[Constraint]:
        return []

    def persistence(self, params: Array, law: Law) -> float:
        return 1.0


@dataclass(frozen=True)
class IGARCHProcess(Orders, Integrated):
    """GARCH whose last beta is 1 less the other weights."""

    options = frozenset({"initial_variance", "variance_exog"})

    @property
    def label(self) -> str:
        return f"IGARCH({self.p}, {self.q})"

    @cached_property
    def _weights(self) -> list[str]:
        return self.lags[0] + self.lags[2][:-1]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        weights = (Parameter(name, 0.0, 1.0, scanned=True) for name in self._weights)
        return (intercept("omega"), *weights, *regressor_parameters(self.regressors))

    def _table(self, params: Array) -> Array:
        weights = params[1 : 1 + len(self._weights)]
        return self.split(np.concatenate([params[:1], weights, [1 - weights.sum()]]))

    def layout(self) -> tuple[Array, Array]:
        units = np.eye(len(self.parameters))
        offset = self._table(0 * units[0])
        return offset, np.array([self._table(unit) - offset for unit in units])

    def constraints(self) -> list[Constraint]:
        if len(self._weights) == 1:
            return []
        text = f"{' + '.join(self._weights)} <= 1"
        return [Constraint(text, dict.fromkeys(self._weights, 1.0), 1.0)]

    def starts(self) -> list[Mapping[str, float]]:
        pairs = ((0.01, 0.09), (1e-3, 0.02), (0.1, 0.4), (1e-5, 0.0), (0.5, 0.95), (1e-4, 0.004))
        return [{"omega": omega, "alpha[1]": alpha} for omega, alpha in pairs]

    def always_tried(self) -> int:
        return 2  # with one weight for both, quick and slow changes each raise a peak

    def nested(self) -> list[tuple[Process, Embedding]]:
        def with_last_beta(named: dict[str, float]) -> dict[str, float]:
            weights = sum(named.get(name, 0.0) for name in self._weights)
            return {self._weights[-1]: 1 - weights} | named

        simpler = [process for process, _ in super().nested()]
        return [(process, with_last_beta) for process in simpler if getattr(process, "q", 0)]

    def idle(self, params: Array) -> list[str]:
        return []


@dataclass(frozen=True)
class EWMAProcess(Integrated):
    """An exponentially weighted mean of squares, with `lam` given or (None) estimated."""

    lam: float | None = None

    options = frozenset({"initial_variance"})

    @property
    def label(self) -> str:
        return "EWMA" if self.lam is None else f"EWMA({self.lam:g})"

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return (Parameter("lam", 0.01, 1.0, domain=(0.0, 1.0)),) if self.lam is None else ()

    def layout(self) -> tuple[Array, Array]:
        offset, unit = np.zeros((2, 3, 1))
        offset[ALPHA], unit[ALPHA], unit[BETA] = 1.0, -1.0, 1.0
        if self.lam is None:
            return offset, unit[None]
        return offset + self.lam * unit, np.empty((0, 3, 1))

    def intercepts(self, params: Array, regressors: Array) -> float:
        return 0.0

    def starts(self) -> list[Mapping[str, float]]:
        return [{"lam": lam} for lam in (0.94, 1.0, 0.99, 0.7, 0.998, 0.9995)]

    def typical_variance(self, params: Array, law: Law, regressors: Array) -> None:
        return None


class IGARCH(VolatilityModel):
    """Integrated GARCH: the last beta is 1 less the other weights, and is not a parameter.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    p, q : int, default 1
        The numbers of lagged squares and of lagged variances.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(
        self,
        endog: Any = None,
        exog: Any = None,
        *,
        p: int = 1,
        q: int = 1,
        **options: Unpack[Options],
    ) -> None:
        p, q = whole_number("p", p, 1, MAX_ORDER), whole_number("q", q, 1, MAX_ORDER)
        super().__init__(IGARCHProcess(p, 0, q), {"p": p, "q": q}, endog, exog, **options)


class EWMA(VolatilityModel):
    """The exponentially weighted moving average: ``h[t] = (1 - lam)·e[t-1]² + lam·h[t-1]``.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    lam : float, optional
        The decay, estimated by default. RiskMetrics uses 0.94 for daily returns.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(
        self,
        endog: Any = None,
        exog: Any = None,
        *,
        lam: float | None = None,
        **options: Unpack[Options],
    ) -> None:
        lam = None if lam is None else probability("lam", lam)
        super().__init__(EWMAProcess(lam), {"lam": lam}, endog, exog, **options)
