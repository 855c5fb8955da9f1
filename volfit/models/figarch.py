"""The fractionally integrated GARCH of Baillie, Bollerslev and Mikkelsen.

``h[t] = omega/(1 - beta) + [1 - (1 - phi·L)(1 - L)^d / (1 - beta·L)] e[t]²``

The lag polynomial is cut at `truncation`, which is part of the model: uncut, its weights sum to 1
and the variance has no mean.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.laws import Law
from volfit.filtering.process import Embedding, Process, Shocks
from volfit.inputs.arguments import whole_number
from volfit.inputs.parameters import Constraint, Parameter, intercept
from volfit.models._convolution import convolve
from volfit.models._linear import LinearProcess
from volfit.models._recursions import ALPHA, lagged
from volfit.numerics.arrays import NO_ROWS, Array
from volfit.numerics.jit import kernel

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


@dataclass(frozen=True)
class FIGARCHProcess(LinearProcess):
    """The process, with (p = 1) or without phi, and with (q = 1) or without beta."""

    p: int = 1
    q: int = 1
    truncation: int = 1000

    options = frozenset({"initial_variance"})

    @property
    def label(self) -> str:
        return f"FIGARCH({self.p}, d, {self.q})"

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            intercept("omega"),
            *[Parameter("phi", 0.0, 1.0)] * self.p,
            Parameter("d", 0.0, 1.0, scanned=True),
            *[Parameter("beta", 0.0, 0.9999, reach=0.3)] * self.q,
        )

    def constraints(self) -> list[Constraint]:
        # Enough to keep every weight positive, and the same as the arch package's.
        on_phi = Constraint("phi <= (1 - d)/2", {"phi": 2.0, "d": 1.0}, 1.0)
        on_beta = Constraint("beta <= d + phi", {"beta": 1.0, "d": -1.0, "phi": -1.0})
        return [on_phi] * self.p + [on_beta] * self.q

    def starts(self) -> list[Mapping[str, float]]:
        choices = (
            (0.03, 0.2, 0.45, 0.55),
            (0.002, 0.0, 0.98, 0.93),
            (0.2, 0.0, 0.2, 0.1),
            (0.5, 0.1, 0.0, 0.0),
            (0.1, 0.42, 0.1, 0.5),
            (0.001, 0.0, 0.99, 0.985),
            (0.005, 0.1, 0.75, 0.78),
            (0.1, 0.0, 0.9, 0.2),
            (0.4, 0.5, 0.0, 0.4),
        )
        return [dict(zip(("omega", "phi", "d", "beta"), each, strict=True)) for each in choices]

    def always_tried(self) -> int:
        return 1  # near d = 1 the model is IGARCH, which has a peak of its own

    def nested(self) -> list[tuple[Process, Embedding]]:
        simpler = [replace(self, p=0)] * self.p + [replace(self, q=0)] * self.q
        return [(process, dict) for process in simpler]

    def _beta(self, params: Array) -> float:
        return float(params[-1]) if self.q else 0.0

    def _weights(self, params: Array) -> Array:
        phi = params[1] if self.p else 0.0
        rows = _weights(phi, params[1 + self.p], self._beta(params), self.truncation)
        return rows[[True, bool(self.p), True, bool(self.q)]]

    def intercepts(self, params: Array, regressors: Array) -> float:
        return params[0] / (1 - self._beta(params))

    def table(self, params: Array) -> Array:
        table = np.zeros((3, self.truncation))
        table[ALPHA] = self._weights(params)[0]
        return table

    def _filter(self, params: Array, shocks: Shocks, differentiate: bool) -> tuple[Array, Array]:
        weights = self._weights(params)[: None if differentiate else 1]
        d_squares = 2 * shocks.resid * shocks.d_resid if differentiate else np.empty((0, 1))
        squares, level = lagged(shocks.resid**2, 1, 0.0), self.intercepts(params, NO_ROWS)
        sums = convolve(squares, weights[0], lagged(d_squares, 1, 0.0), weights[1:], level)
        # The lags that reach before the sample weigh v0.
        early = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1][:, : len(squares)]
        if differentiate:
            early = np.vstack([early[0], np.outer(shocks.d_v0 / shocks.v0, early[0]), early[1:]])
        sums[:, : early.shape[1]] += shocks.v0 * early
        return level + sums[0], sums

    def variance(self, params: Array, shocks: Shocks) -> Array:
        return self._filter(params, shocks, differentiate=False)[0]

    def derivatives(self, params: Array, shocks: Shocks) -> tuple[Array, Array]:
        variance, rows = self._filter(params, shocks, differentiate=True)
        k_mean, gain = len(shocks.d_resid), 1 / (1 - self._beta(params))
        rows[:k_mean] = rows[1 : k_mean + 1]
        rows[k_mean] = gain
        rows[-1] += self.q * params[0] * gain**2
        return variance, rows

    def persistence(self, params: Array, law: Law) -> None:
        return None

    def typical_variance(self, params: Array, law: Law, regressors: Array) -> float:
        return self.intercepts(params, regressors) / max(1 - self._weights(params)[0].sum(), 1e-4)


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
