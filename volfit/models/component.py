"""The component GARCH of Engle and Lee: a slow trend q, and a quick departure from it.

``q[t] = omega + rho·q[t-1] + phi·(e[t-1]² - h[t-1])``

``h[t] = q[t] + alpha·(e[t-1]² - q[t-1]) + beta·(h[t-1] - q[t-1])``
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.laws import Law
from volfit.filtering.process import ALL_OPTIONS, Embedding, Process, Recursion, Shocks
from volfit.inputs.parameters import (
    ALMOST_ONE,
    Constraint,
    Parameter,
    intercept,
    regressor_parameters,
)
from volfit.models.garch import GARCHProcess
from volfit.numerics.arrays import Array
from volfit.numerics.jit import kernel


@kernel
def _advance(params: Array, state: Array, shocks: Array, draw: bool, variance: Array) -> Array:
    """Run the recursion; `variance` holds the intercepts on entry."""
    alpha, beta, rho, phi = params[1], params[2], params[3], params[4]
    trend, departure = state[0], state[1]
    for t in range(len(shocks)):
        trend += variance[t]
        h = variance[t] = trend + departure
        surprise = shocks[t] * shocks[t] * (h if draw else 1.0) - h
        trend = rho * trend + phi * surprise
        departure = (alpha + beta) * departure + alpha * surprise
    state[0], state[1] = trend, departure
    return variance


@kernel
def _differentiate(
    params: Array,
    v0: float,
    d_v0: Array,
    resid: Array,
    d_resid: Array,
    regressors: Array,
    variance: Array,
) -> Array:
    """The variance's derivatives, from those of its two components."""
    alpha, beta, rho, phi = params[1], params[2], params[3], params[4]
    k_mean, k = len(d_resid), len(d_resid) + len(params)
    rows, d_trend, d_departure = np.empty((k, len(resid))), np.zeros(k), np.zeros(k)
    for i in range(k_mean):
        d_trend[i] = rho * d_v0[i]
    d_trend[k_mean + 3], departure = v0, 0.0
    for t in range(len(resid)):
        d_trend[k_mean] += 1.0
        for i in range(len(regressors)):
            d_trend[k_mean + 5 + i] += regressors[i, t]
        for i in range(k):
            rows[i, t] = d_variance = d_trend[i] + d_departure[i]
            d_surprise = (2 * resid[t] * d_resid[i, t] if i < k_mean else 0.0) - d_variance
            d_trend[i] = rho * d_trend[i] + phi * d_surprise
            d_departure[i] = (alpha + beta) * d_departure[i] + alpha * d_surprise
        surprise = resid[t] * resid[t] - variance[t]
        d_departure[k_mean + 1] += departure + surprise
        d_departure[k_mean + 2] += departure
        d_trend[k_mean + 3] += variance[t] - departure
        d_trend[k_mean + 4] += surprise
        departure = (alpha + beta) * departure + alpha * surprise
    return rows


@dataclass(frozen=True)
class ComponentProcess(Process):
    """The process. Regressors enter the trend."""

    options = ALL_OPTIONS

    @property
    def label(self) -> str:
        return "ComponentGARCH"

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        weights = (
            Parameter(name, 0.0, scanned=name in ("beta", "rho"))
            for name in ("alpha", "beta", "rho", "phi")
        )
        return (intercept("omega"), *weights, *regressor_parameters(self.regressors))

    def constraints(self) -> list[Constraint]:
        return [
            Constraint("alpha + beta <= rho", {"alpha": 1.0, "beta": 1.0, "rho": -1.0}),
            Constraint("phi <= beta", {"phi": 1.0, "beta": -1.0}),
        ]

    def stationarity(self, law: type[Law]) -> list[Constraint]:
        return [Constraint("rho < 1", {"rho": 1.0}, ALMOST_ONE)]

    def starts(self) -> list[Mapping[str, float]]:
        choices = (
            (0.07, 0.87, 0.995, 0.03),
            (0.1, 0.3, 0.985, 0.06),
            (0.08, 0.9, 0.9995, 0.005),
            (0.15, 0.6, 0.998, 0.01),
            (0.1, 0.7, 0.99, 0.0),
            (0.1, 0.03, 0.95, 0.03),
            (0.1, 0.0, 0.999, 0.0),
            (0.5, 0.3, 0.999, 0.1),
            (0.05, 0.8, 0.98, 0.6),
            (0.02, 0.9, 0.97, 0.0),
            (0.01, 0.965, 0.999, 0.0),
            (0.003, 0.995, 0.9999, 0.0),
        )
        return [dict(zip(self.names, (1 - each[2], *each), strict=False)) for each in choices]

    def convincing(self) -> float:
        return np.inf  # the variance can be split between the components in several ways

    def nested(self) -> list[tuple[Process, Embedding]]:
        def from_garch(named: dict[str, float]) -> dict[str, float]:
            rho = named["alpha[1]"] + named["beta[1]"]
            return named | {"beta": rho, "rho": rho, "phi": named["alpha[1]"]}

        return [(GARCHProcess(regressors=self.regressors), from_garch)]

    def idle(self, params: Array) -> list[str]:
        return ["beta"] if params[1] < 1e-8 else []

    def initial_state(self, params: Array, shocks: Shocks) -> Array:
        return np.array([params[3] * shocks.v0, 0.0])

    def recursion(self, params: Array, regressors: Array) -> Recursion:
        intercepts = self.intercepts(params, regressors)
        return lambda state, shocks, draw: _advance(
            params, state, shocks, draw, np.full(len(shocks), intercepts)
        )

    def derivatives(self, params: Array, shocks: Shocks) -> tuple[Array, Array]:
        variance = self.variance(params, shocks)
        start = shocks.v0, shocks.d_v0
        path = shocks.resid, shocks.d_resid, shocks.regressors, variance
        return variance, _differentiate(params, *start, *path)

    def persistence(self, params: Array, law: Law) -> float:
        return float(params[3])

    def expected_variance(
        self, params: Array, law: Law, state: Array, steps: int, regressors: Array
    ) -> Array:
        return self.recursion(params, regressors)(state.copy(), np.ones(steps), True)

    def memory(self, params: Array, law: Law, lags: int) -> Array:
        return _advance(params, np.zeros(2), np.eye(1, lags + 1)[0], False, np.zeros(lags + 1))[1:]


class ComponentGARCH(VolatilityModel):
    """The component GARCH of Engle and Lee.

    The variance is a trend ``q[t] = omega + rho·q[t-1] + phi·(e[t-1]² - h[t-1])`` plus
    ``alpha·(e[t-1]² - q[t-1]) + beta·(h[t-1] - q[t-1])``.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(self, endog: Any = None, exog: Any = None, **options: Unpack[Options]) -> None:
        super().__init__(ComponentProcess(), {}, endog, exog, **options)
