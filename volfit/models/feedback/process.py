"""The process: a latent precision under a scale that past returns determine.

``h[t] = scale[t] / beta[t]``. Without leverage the scale is ``sigma2_0``. With it,
``scale[t] = sigma2_0·exp(L[t])`` and ``L[t] = decay·L[t-1] - gamma·e/√(e² + sigma2_0)`` for the
last residual e. L depends on observed returns alone, so the grid filter stays exact.

`recursion` and `derivatives` here are the scale's. A state is L, then either a path's beta or
the grid and the probability of each of its states.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from volfit.distributions.laws import Law
from volfit.filtering.likelihood import Likelihood
from volfit.filtering.process import Embedding, Process, Recursion, Shocks
from volfit.inputs.parameters import MAX_FEEDBACK, POSITIVE, Parameter
from volfit.models._recursions import lagged, propagate
from volfit.models.feedback.grid import Grid
from volfit.numerics.arrays import NO_ROWS, Array
from volfit.numerics.jit import kernel


@kernel
def _advance(
    level: float, gamma: float, decay: float, state: Array, shocks: Array, draw: bool
) -> Array:
    scale = np.empty(len(shocks))
    for t in range(len(shocks)):
        scale[t] = level * math.exp(state[0])
        resid = shocks[t] * math.sqrt(scale[t]) if draw else shocks[t]
        state[0] = decay * state[0] - gamma * resid / math.sqrt(resid * resid + level)
    return scale


@kernel
def _precisions(feedback: float, coming: Array, steps: int, rng: np.random.Generator) -> Array:
    """Paths of beta that begin with `coming`, which is left holding the value after each."""
    paths = np.empty((len(coming), steps))
    for path in range(len(coming)):
        for t in range(steps):
            paths[path, t] = coming[path]
            coming[path] = rng.standard_gamma(1 + feedback * coming[path]) / (1 + feedback)
    return paths


def latent_state(leverage: float, u: Array, probabilities: Array) -> Array:
    """The state in which beta is only known by its distribution."""
    return np.concatenate([[leverage], u, probabilities])


@dataclass(frozen=True)
class FeedbackProcess(Process):
    """The process."""

    leverage: bool = False

    options = frozenset()

    @property
    def label(self) -> str:
        return "InverseGammaFeedback" + "(leverage)" * self.leverage

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        plain = (
            Parameter("sigma2_0", 1e-8, 1e4, 2, coordinate="log", reach=1.0, domain=POSITIVE),
            Parameter("B", 0.01, MAX_FEEDBACK, coordinate="log", reach=1.0),
        )
        decay = Parameter("decay", 0.0, 0.999, coordinate="log gap", reach=0.7, scanned=True)
        tilt = Parameter("gamma", -3.0, 3.0, reach=0.2), decay
        return plain + tilt * self.leverage

    def starts(self) -> list[Mapping[str, float]]:
        plain = [
            {"sigma2_0": level, "B": b} for level, b in ((0.45, 60.0), (0.3, 3.0), (0.8, 2000.0))
        ]
        if not self.leverage:
            return [*plain]
        as_found = dict.fromkeys(plain[0], math.nan)
        others = [as_found | {"decay": decay} for decay in (0.997, 0.95, 0.3)]
        # A slow leverage term can take over the memory, and leave the precision with none.
        forgetful = as_found | {"B": 0.05, "gamma": math.nan, "decay": math.nan}
        return [plain[0] | {"gamma": 0.15, "decay": 0.92}, *others, forgetful]

    def always_tried(self) -> int:
        return 3 * self.leverage  # a slow response to the trend rivals a quick one to a fall

    def nested(self) -> list[tuple[Process, Embedding]]:
        plain = replace(self, leverage=False)
        return [(plain, lambda named: named | {"decay": 0.8})] * self.leverage

    def likelihood_type(self) -> type[Likelihood]:
        from volfit.models.feedback.likelihood import GridLikelihood

        return GridLikelihood

    def idle(self, params: Array) -> list[str]:
        return ["decay"] if self.leverage and params[2] == 0 else []

    def initial_state(self, params: Array, shocks: Shocks) -> Array:
        grid = Grid(params[1])
        return latent_state(0.0, grid.u, grid.stationary[0])

    def recursion(self, params: Array, regressors: Array) -> Recursion:
        if not self.leverage:
            return lambda state, shocks, draw: np.full(len(shocks), params[0])
        level, _, gamma, decay = params
        return partial(_advance, level, gamma, decay)

    def variance(self, params: Array, shocks: Shocks) -> Array:
        return self.recursion(params, shocks.regressors)(np.zeros(1), shocks.resid, False)

    def derivatives(self, params: Array, shocks: Shocks) -> tuple[Array, Array]:
        resid, k_mean = shocks.resid, len(shocks.d_resid)
        scale = self.variance(params, shocks)
        rows = np.zeros((k_mean + len(params), len(resid)))
        if self.leverage:
            level, _, gamma, decay = params
            inverse = 1 / np.sqrt(resid**2 + level)
            rows[:k_mean] = -gamma * level * inverse**3 * shocks.d_resid
            rows[k_mean] = gamma * resid * inverse**3 / 2
            rows[-2:] = -resid * inverse, np.log(scale / level)
            rows = propagate(lagged(rows, 1, 0.0), np.array([decay]))
        rows[k_mean] += 1 / params[0]
        return scale, rows * scale

    def branch(self, state: Array, paths: int, rng: np.random.Generator) -> Array:
        u, probabilities = np.split(state[1:], 2)
        coming = rng.choice(u, paths, p=probabilities / probabilities.sum()) ** 2
        return np.column_stack([np.full(paths, state[0]), coming])

    def simulate(
        self, params: Array, states: Array, z: Array, regressors: Array, rng: np.random.Generator
    ) -> Array:
        coming = states[:, 1].copy()
        precision = _precisions(params[1], coming, z.shape[1], rng)
        states[:, 1] = coming
        return super().simulate(params, states, z / np.sqrt(precision), regressors, rng) / precision

    def persistence(self, params: Array, law: Law) -> float:
        """The autocorrelation of the precision."""
        return float(params[1] / (1 + params[1]))

    def long_run_variance(self, params: Array, law: Law, regressors: Array) -> float | None:
        if self.leverage:
            return None
        grid = Grid(params[1])
        return float(params[0] * grid.stationary[0] @ grid.u**-2)

    def expected_variance(
        self, params: Array, law: Law, state: Array, steps: int, regressors: Array
    ) -> Array | None:
        return None if self.leverage else params[0] * self._inverse_precision(params, state, steps)

    def estimated_variance(
        self, params: Array, state: Array, resid: Array, variance: Array
    ) -> Array:
        # The plain mean hangs on the one path of lowest precision. So the grid gives the mean of
        # 1/beta, and the paths only that of the scale, weighted by a capped 1/beta.
        recursion = self.recursion(params, NO_ROWS)
        scale = np.array([recursion(state[:1].copy(), path, False) for path in resid])
        weights = variance / scale
        weights = np.minimum(weights, np.quantile(weights, 0.999, axis=0))
        inverse_precision = self._inverse_precision(params, state, resid.shape[1])
        return inverse_precision * np.average(scale, axis=0, weights=weights)

    def _inverse_precision(self, params: Array, state: Array, steps: int) -> Array:
        """The grid's expectation of 1/beta at each coming step."""
        u, probabilities = np.split(state[1:], 2)
        grid = Grid(params[1])
        while len(grid.u) < len(u):
            grid = replace(grid, extension=grid.extension + 1)
        expected = np.empty(steps)
        for step in range(steps):
            expected[step] = probabilities @ u**-2
            probabilities = grid.transition @ probabilities
        return expected
