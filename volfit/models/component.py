"""The component GARCH of Engle and Lee: a slow trend q, and a quick departure from it.

``q[t] = omega + rho·q[t-1] + phi·(e[t-1]² - h[t-1])``

``h[t] = q[t] + alpha·(e[t-1]² - q[t-1]) + beta·(h[t-1] - q[t-1])``
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from volfit.core.arguments import Array
from volfit.core.jit import kernel
from volfit.core.laws import Law
from volfit.core.model import Options, VolatilityModel
from volfit.core.parameters import (
    ALMOST_ONE,
    Constraint,
    Parameter,
    intercept,
    regressor_parameters,
)
from volfit.core.process import ALL_OPTIONS, Embedding, Process, Recursion, Shocks
from volfit.models._recursions import lagged, propagate
from volfit.models.garch import GARCHProcess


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
        alpha, beta, rho, phi = params[1:5]
        quick, k_mean = alpha + beta, len(shocks.d_resid)
        variance = self.variance(params, shocks)
        surprise = lagged(shocks.resid**2 - variance, 1, 0.0)
        departure = propagate(alpha * surprise[None], np.array([quick]))[0]
        d_square = lagged(2 * shocks.resid * shocks.d_resid, 1, 0.0)

        # What each parameter adds directly to each component.
        to_trend, to_departure = np.zeros((2, k_mean + len(params), len(variance)))
        to_trend[:k_mean], to_departure[:k_mean] = phi * d_square, alpha * d_square
        to_trend[:k_mean, 0] = rho * shocks.d_v0
        to_trend[k_mean] = 1.0
        to_departure[k_mean + 2] = lagged(departure, 1, 0.0)
        to_departure[k_mean + 1] = to_departure[k_mean + 2] + surprise
        to_trend[k_mean + 3] = lagged(variance - departure, 1, shocks.v0)
        to_trend[k_mean + 4] = surprise
        if self.regressors:
            to_trend[k_mean + 5 :] = shocks.regressors

        # Eliminating the components leaves one recursion of order 2.
        rows = to_trend + to_departure
        rows[:, 1:] -= quick * to_trend[:, :-1] + rho * to_departure[:, :-1]
        betas = np.array([rho + beta - phi, phi * quick - rho * beta])
        return variance, propagate(rows, betas)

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
