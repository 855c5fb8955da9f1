"""Nelson's exponential GARCH, a recursion in the logarithm of the variance.

``ln h[t] = omega + Σ alpha[i]·(|z[t-i]| - √(2/π)) + Σ gamma[k]·z[t-k] + Σ beta[j]·ln h[t-j]``

Before the sample h is v0 and z is 0. With the backcast start-up the terms in z are left out
instead, as the arch package does. The constant √(2/π) is kept under every law.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any, Unpack

import numpy as np
from scipy import special

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.laws import Law, Normal
from volfit.filtering.process import ALL_OPTIONS, Recursion, Shocks
from volfit.inputs.parameters import ALMOST_ONE, Constraint, Parameter, regressor_parameters
from volfit.models._linear import linear_recursion
from volfit.models._recursions import ALPHA, BETA, GAMMA, propagate, propagate_varying
from volfit.models.garch import Orders, read_orders
from volfit.numerics.arrays import Array
from volfit.numerics.jit import kernel, vector_kernel

MEAN_ABS = math.sqrt(2 / math.pi)


@kernel
def _advance(table: Array, state: Array, shocks: Array, draw: bool, level: Array) -> Array:
    """Run the recursion. `level` holds the intercepts on entry, and ln h on return."""
    for t in range(len(shocks)):
        level[t] += state[0]
        z = shocks[t] if draw else shocks[t] * math.exp(-level[t] / 2)
        for lag in range(table.shape[1]):
            news = table[ALPHA, lag] * (abs(z) - MEAN_ABS) + table[GAMMA, lag] * z
            state[lag] = state[lag + 1] + table[BETA, lag] * level[t] + news
    return level


@vector_kernel
def _direct_effects(
    orders: tuple[int, int, int],
    table: Array,
    drivers: Array,
    presample: Array,
    d_z: Array,
    d_start: Array,
    rows: Array,
) -> Array:
    """Add what each lag adds to the derivatives of ln h; return how much of an error it passes on.

    `drivers` are what alpha, gamma and beta multiply, and `presample` those before the sample.
    """
    z, row = drivers[GAMMA], len(d_z) + 1
    for kind in range(3):
        for lag in range(1, orders[kind] + 1):
            for t in range(len(z)):
                rows[row, t] = drivers[kind, t - lag] if t >= lag else presample[kind]
            row += 1
    feedback = np.empty((table.shape[1], len(z)))
    for lag in range(table.shape[1]):
        alpha, gamma, beta = table[ALPHA, lag], table[GAMMA, lag], table[BETA, lag]
        for t in range(len(z)):
            feedback[lag, t] = beta - (alpha * abs(z[t]) + gamma * z[t]) / 2
        for i in range(len(d_z)):
            for t in range(min(lag + 1, len(z))):
                rows[i, t] += beta * d_start[i]
            later = rows[i, lag + 1 :]
            for t in range(len(later)):
                later[t] += (alpha * ((z[t] > 0) - (z[t] < 0)) + gamma) * d_z[i, t]
    return feedback


@dataclass(frozen=True)
class EGARCHProcess(Orders):
    """The process."""

    options = ALL_OPTIONS - {"variance_targeting"}
    signed_regressors = True
    has_spikes = True

    @property
    def label(self) -> str:
        return f"EGARCH({self.p}, {self.o}, {self.q})"

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        alphas, gammas, betas = self.lags
        return (
            Parameter("omega", reach=2.0),
            *(Parameter(name, reach=0.5) for name in alphas + gammas),
            *(Parameter(name, reach=0.5, scanned=True) for name in betas),
            *regressor_parameters(self.regressors, lower=-np.inf, units=0.0),
        )

    def stationarity(self, law: type[Law]) -> list[Constraint]:
        alphas, _, betas = self.lags
        persistence, weights = " + ".join(betas), dict.fromkeys(betas, 1.0)
        # An error in ln h carries on by about beta - alpha·|z|/2. Where that passes 1 for ordinary
        # shocks the filter is chaotic, and the likelihood has spikes in place of a maximum.
        text = " - ".join([persistence, *alphas]).strip()
        limits = [Constraint(f"{text} <= 1", weights | dict.fromkeys(alphas, -1.0), 1.0)]
        if betas:
            limits.append(Constraint(f"{persistence} < 1", weights, ALMOST_ONE))
            limits.append(Constraint(f"{persistence} >= 0", dict.fromkeys(betas, -1.0)))
        return limits

    def starts(self) -> list[Mapping[str, float]]:
        triples = (
            (0.15, -0.06, 0.97),
            (0.05, 0.0, 0.995),
            (0.3, 0.0, 0.7),
            (0.2, 0.0, 0.0),
            (0.0, -0.1, 0.95),
            (0.0, 0.1, 0.95),
            (0.1, 0.0, 0.9),
            (0.1, 0.0, 0.4),
            (0.8, 0.0, 0.9),
            (0.0, 0.0, 0.999),
            (-0.1, 0.0, 0.8),
        )
        return [start for triple in triples for start in self.spread(0.0, *triple)]

    def rescale(self, params: Array, factor: float) -> Array:
        scaled = params.copy()
        scaled[0] += 2 * math.log(factor) * (1 - self.split(params)[BETA].sum())
        return scaled

    def cusp(self, params: Array) -> float:
        return 1.0

    def _presample(self, shocks: Shocks) -> Array:
        """What alpha, gamma and beta multiply before the sample."""
        return np.array([-MEAN_ABS * (shocks.rule != "backcast"), 0.0, np.log(shocks.v0)])

    def initial_state(self, params: Array, shocks: Shocks) -> Array:
        each_lag = self._presample(shocks).dot(self.split(params))
        return np.array([*accumulate(each_lag[::-1].tolist(), initial=0.0)][::-1])

    def _in_logs(self, params: Array, regressors: Array) -> Recursion:
        table, intercepts = self.split(params), self.intercepts(params, regressors)
        return lambda state, shocks, draw: _advance(
            table, state, shocks, draw, np.full(len(shocks), intercepts)
        )

    def recursion(self, params: Array, regressors: Array) -> Recursion:
        in_logs = self._in_logs(params, regressors)
        return lambda state, shocks, draw: np.exp(in_logs(state, shocks, draw))

    def derivatives(self, params: Array, shocks: Shocks) -> tuple[Array, Array]:
        state, k_mean = self.initial_state(params, shocks), len(shocks.d_resid)
        level = self._in_logs(params, shocks.regressors)(state, shocks.resid, False)
        variance = np.exp(level)
        precision = 1 / np.sqrt(variance)
        z = shocks.resid * precision

        rows = np.zeros((k_mean + len(params), len(z)))
        rows[k_mean] = 1.0
        if self.regressors:
            rows[-len(self.regressors) :] = shocks.regressors
        drivers = np.array([np.abs(z) - MEAN_ABS, z, level]), self._presample(shocks)
        slopes = shocks.d_resid * precision, shocks.d_v0 / shocks.v0
        orders, table = (self.p, self.o, self.q), self.split(params)
        propagate_varying(rows, _direct_effects(orders, table, *drivers, *slopes, rows))
        rows *= variance
        return variance, rows

    def persistence(self, params: Array, law: Law) -> float:
        return float(self.split(params)[BETA].sum())

    def _log_growth(self, params: Array, lags: int) -> Array:
        """For a normal shock, the log of the factor by which it raises each later variance."""
        table = self.split(params)
        responses = np.zeros((2, max(lags, table.shape[1])))
        responses[:, : table.shape[1]] = table[:BETA]
        size, sign = propagate(responses, table[BETA])[:, :lags]
        halves = [weight**2 / 2 + special.log_ndtr(weight) for weight in (size + sign, size - sign)]
        return np.logaddexp(*halves) - size * MEAN_ABS

    def expected_variance(
        self, params: Array, law: Law, state: Array, steps: int, regressors: Array
    ) -> Array | None:
        if not isinstance(law, Normal):
            return None
        without_news = self.split(params) * [[0], [0], [1]]
        recursion = linear_recursion(without_news, self.intercepts(params, regressors))
        level = recursion(state.copy(), np.zeros(steps), False)
        level[1:] += np.cumsum(self._log_growth(params, steps - 1))
        return np.exp(level)

    def typical_variance(self, params: Array, law: Law, regressors: Array) -> float | None:
        gap = 1 - self.persistence(params, law)
        if gap < 1e-4:
            return None
        return float(np.exp(np.mean(self.intercepts(params, regressors)) / gap))

    def long_run_variance(self, params: Array, law: Law, regressors: Array) -> float | None:
        typical = self.typical_variance(params, law, regressors)
        if typical is None or not isinstance(law, Normal):
            return None
        lags = 200 + int(20 / (1 - abs(self.persistence(params, law)) + 1e-4))
        return float(typical * np.exp(self._log_growth(params, lags).sum()))


class EGARCH(VolatilityModel):
    """Nelson's exponential GARCH.

    ``ln h[t] = omega + Σ alpha[i]·(|z| - √(2/π)) + Σ gamma[k]·z + Σ beta[j]·ln h[t-j]``, with
    lagged innovations z. A negative gamma is a leverage effect.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    p, o, q : int, default 1
        The numbers of lags of ``|z|``, of z and of ln h.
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
        super().__init__(EGARCHProcess(**orders), orders, endog, exog, **options)
