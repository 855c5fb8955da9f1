"""The process: a latent precision under a scale that past returns determine.

``h[t] = scale[t] / beta[t]``. Without leverage the scale is ``sigma2_0``. With it,
``scale[t] = sigma2_0·exp(L[t])`` and ``L[t] = decay·L[t-1] - gamma·e/√(e² + sigma2_0)`` for the
last residual e. L depends on observed returns alone, so the grid filter stays exact.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from volfit.distributions.base import Distribution
from volfit.filtering.stepwise import State
from volfit.inputs.parameters import MAX_FEEDBACK, POSITIVE, Parameter
from volfit.models.feedback.grid import FeedbackGrid
from volfit.models.latent.grid import Grid
from volfit.models.latent.process import LatentProcess
from volfit.numerics.arrays import NO_ROWS, Array
from volfit.numerics.jit import kernel


@kernel
def _precisions(feedback: float, coming: Array, steps: int, rng: np.random.Generator) -> Array:
    """Paths of beta that begin with `coming`, which is left holding the value after each."""
    paths = np.empty((len(coming), steps))
    for path in range(len(coming)):
        for t in range(steps):
            paths[path, t] = coming[path]
            coming[path] = rng.standard_gamma(1 + feedback * coming[path]) / (1 + feedback)
    return paths


@dataclass(frozen=True)
class FeedbackProcess(LatentProcess):
    """The process."""

    @property
    def label(self) -> str:
        return "InverseGammaFeedback" + "(leverage)" * self.leverage

    def declare(self) -> list[Parameter]:
        plain = [
            Parameter("sigma2_0", 1e-8, 1e4, 2, coordinate="log", max_step=1.0, domain=POSITIVE),
            Parameter("B", 0.01, MAX_FEEDBACK, coordinate="log", max_step=1.0),
        ]
        decay = Parameter("decay", 0.0, 0.999, coordinate="log gap", max_step=0.7, profiled=True)
        return plain + [Parameter("gamma", -3.0, 3.0, max_step=0.2), decay] * self.leverage

    def grid(self, params: Array) -> Grid:
        return FeedbackGrid(params[1:2])

    def precisions(self, params: Array, coming: Array, z: Array, rng: np.random.Generator) -> Array:
        return _precisions(params[1], coming, z.shape[1], rng)

    def step(self, p: Any, state: State, resid: Any) -> State:
        if not self.leverage:
            return [0.0]
        return [p.decay * state[0] - p.gamma * resid / np.sqrt(resid**2 + p.sigma2_0)]

    def variance(self, p: Any, state: State) -> Any:
        return p.sigma2_0 * np.exp(state[0]) if self.leverage else p.sigma2_0

    def starts(self) -> list[Mapping[str, float]]:
        pairs = (0.45, 60.0), (0.3, 3.0), (0.8, 2000.0)
        plain = [{"sigma2_0": level, "B": b} for level, b in pairs]
        if not self.leverage:
            return [*plain]
        as_found = dict.fromkeys(plain[0], math.nan)
        # A slow response to the trend and a quick one to a fall are each a local optimum.
        others = [as_found | {"decay": decay} for decay in (0.997, 0.3, 0.95)]
        # A slow leverage term can take over the memory, and leave the precision with none.
        forgetful = as_found | {"B": 0.05, "gamma": math.nan, "decay": math.nan}
        return [plain[0] | {"gamma": 0.15, "decay": 0.92}, *others, forgetful]

    @property
    def least_starts(self) -> float:
        return self.leverage

    def unidentified(self, params: Array) -> list[str]:
        return ["decay"] if self.leverage and params[2] == 0 else []

    def persistence(self, params: Array, dist: Distribution) -> float:
        """The autocorrelation of the precision."""
        return float(params[1] / (1 + params[1]))

    def long_run_variance(
        self, params: Array, dist: Distribution, regressors: Array
    ) -> float | None:
        if self.leverage:
            return None
        grid = self.grid(params)
        return float(params[0] * grid.stationary[0] @ grid.u**-2)

    def expected_variance(
        self, params: Array, dist: Distribution, state: Array, steps: int, regressors: Array
    ) -> Array | None:
        return None if self.leverage else params[0] * self._inverse_precision(params, state, steps)

    def estimated_variance(
        self, params: Array, dist: Distribution, state: Array, resid: Array, variance: Array
    ) -> Array:
        # The plain mean hangs on the one path of lowest precision. So the grid gives the mean of
        # 1/beta, and the paths only that of the scale, weighted by a capped 1/beta.
        states = np.full((len(resid), 1), state[0])
        scale = self.advance(params, dist, states, resid, NO_ROWS, False)
        weights = variance / scale
        weights = np.minimum(weights, np.quantile(weights, 0.999, axis=0))
        inverse_precision = self._inverse_precision(params, state, resid.shape[1])
        return inverse_precision * np.average(scale, axis=0, weights=weights)

    def _inverse_precision(self, params: Array, state: Array, steps: int) -> Array:
        """The grid's expectation of 1/beta at each coming step."""
        u, probabilities = np.split(state[1:], 2)
        grid = self.grid(params)
        while len(grid.u) < len(u):
            grid = grid.widened(bottom=False, top=True) or grid
        expected = np.empty(steps)
        for step in range(steps):
            expected[step] = probabilities @ u**-2
            probabilities = grid.transitions()[0] @ probabilities
        return expected
