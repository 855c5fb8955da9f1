"""The fractionally integrated GARCH of Baillie, Bollerslev and Mikkelsen.

``h[t] = omega/(1 - beta) + [1 - (1 - phi·L)(1 - L)^d / (1 - beta·L)] e[t]²``

The lag polynomial is cut at `truncation`, which is part of the model: uncut, its weights sum to 1
and the variance has no mean.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.base import Distribution
from volfit.filtering.process import Shocks, WholeSample
from volfit.inputs.arguments import whole_number
from volfit.inputs.parameters import ALMOST_ONE, Constraint, Parameter, intercept
from volfit.models._convolution import convolve, lagged
from volfit.numerics.arrays import NO_ROWS, Array
from volfit.numerics.jit import kernel, vector_kernel

MAX_TRUNCATION = 20_000


@kernel
def _weights(phi: float, d: float, beta: float, lags: int) -> Array:
    """The weight of each lag, and below it the derivatives in phi, d and beta."""
    rows = np.zeros((4, lags + 1))
    rows[0, 0] = -1.0
    coefficient, slope = 1.0, 0.0  # of (1 - L)^d, and its derivative in d
    for lag in range(1, lags + 1):
        before, slope_before = coefficient, slope
        coefficient = before * (lag - 1 - d) / lag
        slope = (slope_before * (lag - 1 - d) - before) / lag
        rows[0, lag] = beta * rows[0, lag - 1] + phi * before - coefficient
        rows[1, lag] = beta * rows[1, lag - 1] + before
        rows[2, lag] = beta * rows[2, lag - 1] + phi * slope_before - slope
        rows[3, lag] = beta * rows[3, lag - 1] + rows[0, lag - 1]
    return rows[:, 1:]


@vector_kernel
def _advance(level: float, weights: Array, states: Array, shocks: Array, draw: bool) -> Array:
    """Overwrite the shocks with the variances. A state is what the past adds to each coming one."""
    for path in range(len(shocks)):
        state = states[path]
        for t in range(shocks.shape[1]):
            h = level + state[0]
            square, shocks[path, t] = shocks[path, t] ** 2 * (h if draw else 1.0), h
            for lag in range(len(weights) - 1):
                state[lag] = state[lag + 1] + weights[lag] * square
            state[-1] = weights[-1] * square
    return shocks


@dataclass(frozen=True)
class FIGARCHProcess(WholeSample):
    """The process, with (p = 1) or without phi, and with (q = 1) or without beta."""

    p: int = 1
    q: int = 1
    truncation: int = 1000

    options = frozenset({"initial_variance"})
    growth_limit = "every lag's weight >= 0"

    @property
    def label(self) -> str:
        return f"FIGARCH({self.p}, d, {self.q})"

    def declare(self) -> list[Parameter]:
        return [
            intercept("omega"),
            *[Parameter("phi", 0.0, 1.0)] * self.p,
            Parameter("d", 0.0, 1.0, profiled=True),
            *[Parameter("beta", 0.0, 0.9999, max_step=0.3)] * self.q,
        ]

    def constraints(self) -> list[Constraint]:
        first = Constraint("beta <= d + phi", {"beta": 1.0, "d": -1.0, "phi": -1.0})
        return [first] * self.q

    def growth(self, params: Array, dist: Distribution | None = None) -> float:
        """Below 1 if no later weight is negative, which is all that Conrad and Haag require."""
        if not self.p or self.truncation == 1:
            return 0.0
        # Each against about the size that weights have at its lag, or the furthest would decide.
        lags = np.arange(1, self.truncation)
        sizes = self._beta(params) ** lags + (lags + 1.0) ** -(1 + params[2])
        return ALMOST_ONE - float(np.min(self._weights(params)[0, 1:] / sizes))

    def fault(self, params: Array) -> str | None:
        return "no lag's weight may be negative" if self.growth(params) > 1 else None

    def starts(self) -> list[Mapping[str, float]]:
        choices = (
            (0.03, 0.2, 0.45, 0.55),
            (0.005, 0.95, 0.1, 0.93),
            (0.5, 0.1, 0.0, 0.0),
            (0.002, 0.0, 0.98, 0.93),
            (0.02, 0.98, 0.0, 0.9),
            (0.001, 0.998, 0.0, 0.99),
            (0.2, 0.8, 0.0, 0.7),
            (0.1, 0.0, 0.9, 0.2),
        )
        return [dict(zip(("omega", "phi", "d", "beta"), each, strict=True)) for each in choices]

    @property
    def least_starts(self) -> float:
        return self.p * self.q  # a high phi, as near GARCH, has an optimum of its own

    def _beta(self, params: Array) -> float:
        return float(params[-1]) if self.q else 0.0

    def _weights(self, params: Array) -> Array:
        phi = params[1] if self.p else 0.0
        rows = _weights(phi, params[1 + self.p], self._beta(params), self.truncation)
        return rows[[True, bool(self.p), True, bool(self.q)]]

    def intercept(self, params: Array, regressors: Array) -> float:
        return params[0] / (1 - self._beta(params))

    def initial_state(self, params: Array, dist: Distribution, v0: float) -> Array:
        return v0 * self._weights(params)[0, ::-1].cumsum()[::-1]

    def advance(
        self,
        params: Array,
        dist: Distribution,
        states: Array,
        shocks: Array,
        regressors: Array,
        draw: bool,
    ) -> Array:
        weights = self._weights(params)[0]
        return _advance(self.intercept(params, regressors), weights, states, shocks.copy(), draw)

    def expected_variance(
        self, params: Array, dist: Distribution, state: Array, steps: int, regressors: Array
    ) -> Array:
        # A square is expected to equal its variance, as it does when the innovation is 1.
        shocks = np.ones((1, steps))
        return self.advance(params, dist, np.array([state]), shocks, regressors, True)[0]

    def memory(self, params: Array, dist: Distribution, lags: int) -> Array:
        return np.append(self._weights(params)[0], np.zeros(lags))[:lags]

    def _filter(self, params: Array, shocks: Shocks, differentiate: bool) -> tuple[Array, Array]:
        weights = self._weights(params)[: None if differentiate else 1]
        d_squares = 2 * shocks.resid * shocks.d_resid if differentiate else np.empty((0, 1))
        squares, level = lagged(shocks.resid**2, 0.0), self.intercept(params, NO_ROWS)
        sums = convolve(squares, weights[0], lagged(d_squares, 0.0), weights[1:], level)
        # The lags that reach before the sample weigh v0.
        early = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1][:, : len(squares)]
        if differentiate:
            early = np.vstack([early[0], np.outer(shocks.d_v0 / shocks.v0, early[0]), early[1:]])
        sums[:, : early.shape[1]] += shocks.v0 * early
        return level + sums[0], sums

    def variances(self, params: Array, shocks: Shocks) -> Array:
        return self._filter(params, shocks, differentiate=False)[0]

    def derivatives(self, params: Array, shocks: Shocks) -> tuple[Array, Array]:
        variance, rows = self._filter(params, shocks, differentiate=True)
        k_mean, gain = len(shocks.d_resid), 1 / (1 - self._beta(params))
        rows[:k_mean] = rows[1 : k_mean + 1]
        rows[k_mean] = gain
        rows[-1] += self.q * params[0] * gain**2
        return variance, rows

    def typical_variance(self, params: Array, dist: Distribution, regressors: Array) -> float:
        return self.intercept(params, regressors) / max(1 - self._weights(params)[0].sum(), 1e-4)


class FIGARCH(VolatilityModel):
    """Fractionally integrated GARCH, whose memory decays as a power of the lag.

    ``h[t] = omega/(1 - beta) + [1 - (1 - phi·L)(1 - L)^d / (1 - beta·L)] e[t]²``

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    p, q : {0, 1}, default 1
        Whether the model has phi, and whether it has beta.
    truncation : int, default 1000
        The number of lags kept.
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
        truncation: int = 1000,
        **options: Unpack[Options],
    ) -> None:
        own = {
            "p": whole_number("p", p, 0, 1),
            "q": whole_number("q", q, 0, 1),
            "truncation": whole_number("truncation", truncation, 1, MAX_TRUNCATION),
        }
        super().__init__(FIGARCHProcess(*own.values()), own, endog, exog, **options)
