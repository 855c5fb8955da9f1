"""The asymmetric power ARCH of Ding, Granger and Engle.

``s[t] = omega + Σ alpha[i]·(|e[t-i]| - gamma[i]·e[t-i])^delta + Σ beta[j]·s[t-j]``

where ``s = h^(delta/2)``. This is GJR-GARCH on the shocks ``sign(e)·|e|^(delta/2)``, and runs on
its recursion. Before the sample s is ``v0^(delta/2)``; so is each shock term, except under the
"sample" start-up, where it is its own sample mean, as in Laurent's benchmark.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.laws import Law
from volfit.filtering.process import ALL_OPTIONS, Embedding, Process, Recursion, Shocks
from volfit.inputs.parameters import POSITIVE, Parameter, regressor_parameters
from volfit.models._linear import linear_recursion
from volfit.models._power import as_gjr, direct_effects, startup
from volfit.models._recursions import ALPHA, BETA, propagate
from volfit.models.garch import STARTS, GARCHProcess, Orders, read_orders
from volfit.numerics.arrays import Array

_MOST_TILT = 0.99999


def power_parameter(name: str) -> Parameter:
    """The power of the volatility that a recursion runs in."""
    return Parameter(name, 0.05, 6.0, coordinate="log", reach=0.5, domain=POSITIVE, scanned=True)


def _roots(resid: Array, power: float) -> Array:
    return np.copysign(np.abs(resid) ** (power / 2), resid)


@dataclass(frozen=True)
class APARCHProcess(Orders):
    """The process. The power comes after the lags and before the regressors."""

    options = ALL_OPTIONS

    @property
    def label(self) -> str:
        return f"APARCH({self.p}, {self.o}, {self.q})"

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        alphas, gammas, betas = self.lags
        return (
            Parameter("omega", 1e-12, domain=POSITIVE),
            *(Parameter(name, 0.0) for name in alphas),
            *(
                Parameter(name, -_MOST_TILT, _MOST_TILT, reach=0.5, domain=(-1, 1))
                for name in gammas
            ),
            *(Parameter(name, 0.0, 1.0, scanned=True) for name in betas),
            power_parameter("delta"),
            *regressor_parameters(self.regressors),
        )

    def power(self, params: Array) -> float:
        """Delta."""
        return float(params[1 + self.p + self.o + self.q])

    def stationarity(self, law: type[Law]) -> None:
        return None

    def starts(self) -> list[Mapping[str, float]]:
        choices = [
            (0.08, 0.4, 0.91, 1.3),
            *((alpha, 0.0, beta, 1.9) for alpha, beta in STARTS[1:5]),
        ]
        choices += [(alpha, 0.0, beta, 0.7) for alpha, beta in STARTS[:4]]
        choices += [(0.05, gamma, 0.94, 0.06) for gamma in (0.9, -0.5)] + [(0.1, 0.0, 0.6, 0.06)]
        choices += [(0.03, gamma, beta, 1.0) for gamma in (0.9, -0.9) for beta in (0.96, 0.5)]
        return [
            start | {"delta": delta}
            for alpha, gamma, beta, delta in choices
            for start in self.spread(1 - alpha - beta * bool(self.q), alpha, gamma, beta)
        ]

    def nested(self) -> list[tuple[Process, Embedding]]:
        def from_gjr(named: dict[str, float]) -> dict[str, float]:
            named = named | {"delta": 2.0}
            for alpha, gamma in zip(*self.lags[:2], strict=False):
                rise, fall = np.sqrt(np.maximum([named[alpha], named[alpha] + named[gamma]], 0))
                named[alpha] = ((rise + fall) / 2) ** 2
                named[gamma] = (fall - rise) / (fall + rise) if fall + rise else 0.0
            return named

        gjr = GARCHProcess(self.p, self.o, self.q, regressors=self.regressors)
        lower = super().nested() if max(self.p, self.q) > 1 else []
        return [(gjr, from_gjr), *lower]

    def rescale(self, params: Array, factor: float) -> Array:
        scaled = params.copy()
        scaled[[0, *range(-len(self.regressors), 0)]] *= factor ** self.power(params)
        return scaled

    def cusp(self, params: Array) -> float:
        return self.power(params)

    def idle(self, params: Array) -> list[str]:
        alphas = self.split(params)[ALPHA]
        tilts = [name for name, alpha in zip(self.lags[1], alphas, strict=False) if alpha < 1e-8]
        if alphas.max() < 1e-8 and not self.regressors:
            return [*tilts, *self.lags[2], self.names[1 + self.p + self.o + self.q]]
        return tilts

    def _averaged(self, shocks: Shocks) -> int:
        """Over how many steps the shock terms before the sample are averaged."""
        return shocks.startup_nobs if shocks.rule == "sample" else 0

    def _state(self, table: Array, power: float, roots: Array, shocks: Shocks) -> Array:
        start = np.power(shocks.v0, power / 2)
        return startup(table, as_gjr(table, power), roots, start, self._averaged(shocks))

    def initial_state(self, params: Array, shocks: Shocks) -> Array:
        power = self.power(params)
        return self._state(self.split(params), power, _roots(shocks.resid, power), shocks)

    def _linear(self, params: Array, table: Array, regressors: Array) -> Recursion:
        weights = as_gjr(table, self.power(params))
        return linear_recursion(weights, self.intercepts(params, regressors))

    def recursion(self, params: Array, regressors: Array) -> Recursion:
        power, linear = self.power(params), self._linear(params, self.split(params), regressors)
        return lambda state, shocks, draw: linear(state, _roots(shocks, power), draw) ** (2 / power)

    def _levels(self, params: Array, table: Array, shocks: Shocks) -> tuple[Array, Array]:
        """The shocks that drive the linear recursion, and s."""
        roots = _roots(shocks.resid, power := self.power(params))
        state = self._state(table, power, roots, shocks)
        return roots, self._linear(params, table, shocks.regressors)(state, roots, False)

    def variance(self, params: Array, shocks: Shocks) -> Array:
        return self._levels(params, self.split(params), shocks)[1] ** (2 / self.power(params))

    def derivatives(self, params: Array, shocks: Shocks) -> tuple[Array, Array]:
        resid, k_mean = shocks.resid, len(shocks.d_resid)
        table, power = self.split(params), self.power(params)
        roots, level = self._levels(params, table, shocks)
        start = np.power(shocks.v0, power / 2)
        d_start = start / 2 * np.append(power / shocks.v0 * shocks.d_v0, np.log(shocks.v0))

        rows = np.zeros((k_mean + len(params), len(resid)))
        by_power = k_mean + 1 + self.p + self.o + self.q
        rows[k_mean] = 1.0
        if self.regressors:
            rows[by_power + 1 :] = shocks.regressors
        path = resid, np.log(np.abs(resid) + 1e-300), roots, level
        before = start, d_start, self._averaged(shocks)
        direct_effects((self.p, self.o, self.q), table, power, path, shocks.d_resid, *before, rows)
        propagate(rows, table[BETA])

        log_volatility = np.log(level) / power
        variance = np.exp(2 * log_volatility)
        rows[by_power] -= level * log_volatility
        rows *= 2 / power * variance / level
        return variance, rows

    def persistence(self, params: Array, law: Law) -> float:
        power = self.power(params)
        # A moment that does not exist counts as very large, which the optimiser can back off from.
        below, above = (min(moment, 1e12) for moment in law.half_moments(power))
        rise, extra, beta = map(sum, as_gjr(self.split(params), power).tolist())
        return float(rise * above + (rise + extra) * below + beta)

    def targeted_intercept(self, params: Array, resid: Array, law: Law) -> float:
        power = self.power(params)
        level = np.mean(np.abs(resid) ** power) / sum(law.half_moments(power))
        return float(level * (1 - self.growth(params, law)))

    def typical_variance(self, params: Array, law: Law, regressors: Array) -> float:
        gap = max(1 - APARCHProcess.persistence(self, params, law), 1e-2 ** self.power(params))
        return float(np.mean(self.intercepts(params, regressors)) / gap) ** (2 / self.power(params))

    def long_run_variance(self, params: Array, law: Law, regressors: Array) -> float | None:
        if self.power(params) != 2:
            return None
        return super().long_run_variance(params, law, regressors)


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
