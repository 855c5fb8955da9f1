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

from volfit.core.arguments import Array
from volfit.core.laws import Law
from volfit.core.model import Options, VolatilityModel
from volfit.core.parameters import POSITIVE, Parameter, regressor_parameters
from volfit.core.process import ALL_OPTIONS, Embedding, Process, Recursion, Shocks
from volfit.models._linear import linear_recursion
from volfit.models._recursions import ALPHA, BETA, GAMMA, lagged, propagate
from volfit.models.garch import STARTS, GARCHProcess, Orders, read_orders

_MOST_TILT = 0.99999


def power_parameter(name: str) -> Parameter:
    """The power of the volatility that a recursion runs in."""
    return Parameter(name, 0.05, 6.0, coordinate="log", reach=0.5, domain=POSITIVE, scanned=True)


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
        choices += [(0.06, gamma, 0.92, 0.1) for gamma in (0.9, 0.0, -0.9)] + [(0.1, 0.0, 0.2, 0.1)]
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

    def _as_gjr(self, params: Array) -> Array:
        table, power = self.split(params), self.power(params)
        rise, fall = (table[ALPHA] * (1 + side * table[GAMMA]) ** power for side in (-1, 1))
        return np.array([rise, fall - rise, table[BETA]])

    def _bases(self, params: Array, resid: Array) -> Array:
        """What each lag raises to the power."""
        return np.abs(resid) - self.split(params)[GAMMA, : self.p, None] * resid

    def _averages_shocks(self, shocks: Shocks) -> bool:
        return shocks.rule == "sample"

    def initial_state(self, params: Array, shocks: Shocks) -> Array:
        table, power = self.split(params), self.power(params)
        terms = np.full(table.shape[1], level := np.power(shocks.v0, power / 2))
        if self._averages_shocks(shocks):
            early = shocks.resid[: shocks.startup_nobs]
            terms[: self.p] = np.mean(self._bases(params, early) ** power, axis=1)
        each_lag = table[ALPHA] * terms + table[BETA] * level
        return np.append(np.cumsum(each_lag[::-1])[::-1], 0.0)

    def recursion(self, params: Array, regressors: Array) -> Recursion:
        half = self.power(params) / 2
        linear = linear_recursion(self._as_gjr(params), self.intercepts(params, regressors))
        return lambda state, shocks, draw: (
            linear(state, np.copysign(np.abs(shocks) ** half, shocks), draw) ** (1 / half)
        )

    def derivatives(self, params: Array, shocks: Shocks) -> tuple[Array, Array]:
        resid, k_mean = shocks.resid, len(shocks.d_resid)
        table, power = self.split(params), self.power(params)
        variance = self.variance(params, shocks)
        log_volatility = np.log(variance) / 2
        level = np.exp(power * log_volatility)

        rows = np.zeros((k_mean + len(params), len(resid)))
        by_omega, by_power = k_mean, k_mean + 1 + self.p + self.o + self.q
        moved = [*range(k_mean), by_power]  # the rows in which the start-up level moves
        start = shocks.v0 ** (power / 2)
        d_start = start / 2 * np.append(power * shocks.d_v0 / shocks.v0, np.log(shocks.v0))

        def delayed(series: Array, lag: int, before: Array | float) -> Array:
            if self._averages_shocks(shocks):
                before = series[..., : shocks.startup_nobs].mean(axis=-1)
            return lagged(series, lag, before)

        for lag, base in enumerate(self._bases(params, resid), start=1):
            alpha, gamma = table[:BETA, lag - 1]
            log_base = np.log(np.maximum(base, 1e-300))
            term = np.exp(power * log_base) * (base > 0)
            slope = power * term / np.maximum(base, 1e-300)
            d_term = np.vstack(
                [shocks.d_resid * (slope * (np.sign(resid) - gamma)), term * log_base]
            )
            rows[moved] += alpha * delayed(d_term, lag, d_start)
            rows[by_omega + lag] = delayed(term, lag, start)
            if lag <= self.o:
                rows[by_omega + self.p + lag] = -alpha * delayed(slope * resid, lag, 0.0)
        for lag in range(1, self.q + 1):
            rows[moved, :lag] += table[BETA, lag - 1] * d_start[:, None]
            rows[by_omega + self.p + self.o + lag] = lagged(level, lag, start)
        rows[by_omega] = 1.0
        if self.regressors:
            rows[by_power + 1 :] = shocks.regressors

        rows = propagate(rows, table[BETA])
        rows[by_power] -= level * log_volatility
        rows *= 2 / power * variance / level
        return variance, rows

    def persistence(self, params: Array, law: Law) -> float:
        # A moment that does not exist is given as very large, which the optimiser can back off from.
        below, above = np.minimum(law.half_moments(self.power(params)), 1e12)
        rise, extra, beta = self._as_gjr(params).sum(axis=1)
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
