"""IGARCH and EWMA: GARCH whose weights sum to 1, so that no shock to the variance dies out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.base import Distribution
from volfit.filtering.stepwise import State, Stepwise
from volfit.inputs.arguments import probability, whole_number
from volfit.inputs.parameters import MAX_ORDER, Constraint, Parameter, intercept
from volfit.inputs.priors import NormalPrior
from volfit.models.garch import GARCHProcess
from volfit.numerics.arrays import Array


@dataclass(frozen=True)
class IGARCHProcess(GARCHProcess):
    """GARCH whose last beta is 1 less the other weights."""

    options = frozenset({"initial_variance", "variance_exog"})

    least_starts = math.inf  # a quick response to intraday bursts can be a second optimum

    @property
    def label(self) -> str:
        return f"IGARCH({self.p}, {self.q})"

    @cached_property
    def _free(self) -> list[str]:
        return self.lags[0] + self.lags[2][:-1]

    def declare(self) -> list[Parameter]:
        weights = (Parameter(name, 0.0, 1.0, profiled=True) for name in self._free)
        return [intercept("omega")._replace(domain=(0.0, math.inf)), *weights]

    def named(self, params: Any, dist: Any = None) -> Any:
        p = super().named(params, dist)
        p.beta = [*getattr(p, "beta", ()), 1 - sum(params[1 : 1 + len(self._free)])]
        return p

    def persistence(self, params: Array, dist: Distribution) -> float:
        return 1.0

    def pooled_prior(self) -> dict[str, NormalPrior]:
        return Stepwise.pooled_prior(self)  # it has no long-run level

    def constraints(self) -> list[Constraint]:
        text = f"{' + '.join(self._free)} <= 1"
        return [Constraint(text, dict.fromkeys(self._free, 1.0), 1.0)] * (len(self._free) > 1)

    def starts(self) -> list[Mapping[str, float]]:
        pairs = ((0.01, 0.09), (1e-4, 0.004), (0.5, 0.95), (0.1, 0.4), (1e-5, 0.0), (1e-3, 0.02))
        return [
            start for omega, alpha in pairs for start in self.spread(omega, alpha, 0, 1 - alpha)
        ]

    def unidentified(self, params: Array) -> list[str]:
        return []


@dataclass(frozen=True)
class EWMAProcess(Stepwise):
    """An exponentially weighted mean of squares, with `lam` given or (None) estimated."""

    lam: float | None = None

    options = frozenset({"initial_variance"})
    least_starts = 1  # quick and slow changes of the variance each raise an optimum
    is_linear = True

    @property
    def label(self) -> str:
        return "EWMA" if self.lam is None else f"EWMA({self.lam:g})"

    def declare(self) -> list[Parameter]:
        return [Parameter("lam", 0.01, 1.0, domain=(0.0, 1.0))] * (self.lam is None)

    def step(self, p: Any, state: State, resid: Any) -> State:
        lam = self.lam or p.lam
        return [(1 - lam) * resid**2 + lam * state[0]]

    def persistence(self, params: Array, dist: Distribution) -> float:
        return 1.0

    def starts(self) -> list[Mapping[str, float]]:
        return [{"lam": lam} for lam in (0.94, 0.998, 1.0, 0.99, 0.7)]

    def typical_variance(self, params: Array, dist: Distribution, regressors: Array) -> None:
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
