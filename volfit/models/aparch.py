"""The asymmetric power ARCH of Ding, Granger and Engle.

``s[t] = omega + Σ alpha[i]·(|e[t-i]| - gamma[i]·e[t-i])^delta + Σ beta[j]·s[t-j]``

where ``s = h^(delta/2)``. Before the sample s is ``v0^(delta/2)``; so is each shock term, except
under the "sample" rule, where it is its own sample mean, as in Laurent's benchmark.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.base import Distribution
from volfit.distributions.moments import half_moments
from volfit.filtering.stepwise import Presample, State
from volfit.inputs.parameters import Parameter, intercept, power_parameter
from volfit.models._lags import Orders, read_orders
from volfit.numerics.arrays import Array

_MOST_TILT = 0.99999


@dataclass(frozen=True)
class APARCHProcess(Orders):
    """The process."""

    @property
    def label(self) -> str:
        return f"APARCH({self.p}, {self.o}, {self.q})"

    def declare(self) -> list[Parameter]:
        alphas, gammas, betas = self.lags
        return [
            intercept("omega"),
            *(Parameter(name, 0.0) for name in alphas),
            *(Parameter(x, -_MOST_TILT, _MOST_TILT, max_step=0.5, domain=(-1, 1)) for x in gammas),
            *(Parameter(name, 0.0, 1.0, profiled=True) for name in betas),
            power_parameter("delta"),
        ]

    def terms(self, p: Any, level: Any, resid: Any) -> State:
        return [
            alpha * (abs(resid) - gamma * resid) ** p.delta + beta * level
            for alpha, gamma, beta in self.weights(p)
        ]

    def earlier_terms(self, p: Any, before: Presample) -> State:
        level = before.variance ** (p.delta / 2)
        if before.average:
            return before.average(lambda resid: self.terms(p, level, resid))
        return [(alpha + beta) * level for alpha, _, beta in self.weights(p)]

    def variance(self, p: Any, state: State) -> Any:
        return state[0] ** (2 / p.delta)

    def persistence(self, params: Array, dist: Distribution) -> float:
        p = self.named(params.tolist())
        below, above = half_moments(dist, p.delta)
        return sum(
            alpha * (below * abs(1 + gamma) ** p.delta + above * abs(1 - gamma) ** p.delta) + beta
            for alpha, gamma, beta in self.weights(p)
        )

    def rescale(self, params: Array, factor: float) -> Array:
        return params * factor ** (self.units * self.named(params).delta / 2)

    def starts(self) -> list[Mapping[str, float]]:
        choices = (
            (0.08, 0.4, 0.91, 1.3),
            (0.2, 0.0, 0.6, 0.7),
            (0.01, 0.0, 0.95, 3.5),
            (0.02, 0.0, 0.97, 0.7),
            (0.1, 0.0, 0.0, 1.9),
            (0.03, 0.9, 0.96, 1.0),
            (0.003, 0.0, 0.995, 1.9),
            (0.09, 0.0, 0.89, 0.7),
            (0.03, -0.9, 0.96, 1.0),
            (0.03, 0.9, 0.5, 1.0),
            (0.02, 0.0, 0.97, 2.0),
            (0.0, 0.0, 0.9995, 2.0),
            (0.03, -0.9, 0.5, 1.0),
        )
        return [
            start | {"delta": delta}
            for alpha, gamma, beta, delta in choices
            for start in self.spread(1 - alpha - beta * bool(self.q), alpha, gamma, beta)
        ]

    def unidentified(self, params: Array) -> list[str]:
        alphas = self.named(params).alpha
        tilts = [name for name, alpha in zip(self.lags[1], alphas, strict=False) if alpha < 1e-8]
        is_constant = alphas.max() < 1e-8 and not self.regressors
        return [*tilts, *self.lags[2], "delta"] if is_constant else tilts

    def targeted_intercept(self, params: Array, resid: Array, dist: Distribution) -> float:
        power = self.named(params).delta
        level = np.mean(np.abs(resid) ** power) / sum(dist.half_moments(power))
        return float(level * (1 - self.growth(params, dist)))

    def typical_variance(self, params: Array, dist: Distribution, regressors: Array) -> float:
        power = self.named(params).delta
        gap = max(1 - self.persistence(params, dist), 1e-2**power)
        return (max(self.intercept(params, regressors), 0.0) / gap) ** (2 / power)

    def long_run_variance(
        self, params: Array, dist: Distribution, regressors: Array
    ) -> float | None:
        is_square = self.named(params).delta == 2
        return super().long_run_variance(params, dist, regressors) if is_square else None


class APARCH(VolatilityModel):
    """The asymmetric power ARCH of Ding, Granger and Engle.

    ``s[t] = omega + Σ alpha[i]·(|e[t-i]| - gamma[i]·e[t-i])^delta + Σ beta[j]·s[t-j]``, where s is
    the volatility to the power delta. A positive gamma is a leverage effect.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    p, o, q : int, default 1
        The numbers of lagged shocks, of those that are asymmetric (at most p), and of lags of s.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(
        self,
        endog: Any = None,
        exog: Any = None,
        *,
        p: int = 1,
        o: int = 1,
        q: int = 1,
        **options: Unpack[Options],
    ) -> None:
        orders = read_orders(p, o, q)
        if o > p:
            raise ValueError(
                f"APARCH tilts its p shock terms, so o must be at most p; got {o} > {p}."
            )
        super().__init__(APARCHProcess(**orders), orders, endog, exog, **options)
