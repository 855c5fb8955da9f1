"""What follows for a process whose log variance is linear in its state and in news of z.

Its expected variance is a product of expectations of exponentials of that news. Under a t
distribution those are infinite, carried by shocks that never occur. So an innovation beyond
`CAP` counts as `CAP`, which under the normal distribution changes nothing.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from volfit.distributions.base import Distribution
from volfit.distributions.normal import Normal
from volfit.filtering.measured import Measured
from volfit.filtering.stepwise import Presample, State, Stepwise
from volfit.numerics.arrays import Array

CAP = 10.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def _capped(dist: Distribution) -> tuple[Array, Array]:
    """Innovations and their probabilities, for quadrature on each side of the kink at 0."""
    root = (1 + _NODES) / 2
    z = CAP * np.concatenate([-(root**2), root**2, [-1, 1]])
    inside = np.exp(dist.logpdf(z[:-2])) * np.tile(CAP * root * _WEIGHTS, 2)
    probabilities = np.append(inside, [dist.cdf(-CAP), 1 - dist.cdf(CAP)])
    return z, probabilities / probabilities.sum()


@dataclass(frozen=True)
class LogLinear(Stepwise):
    """The base of such processes. By default the first number of the state is ln h."""

    def variance(self, p: Any, state: State) -> Any:
        return np.exp(-state[0] / 2) ** -2  # which shares its exponential with z

    def has_moments(self, dist: Distribution) -> bool:
        """Whether the expected variance is finite at every horizon."""
        return isinstance(dist, Normal)

    def rescale(self, params: Array, factor: float) -> Array:
        gap = 1 - sum(getattr(self.named(params), "beta", ()))
        return np.array([params[0] + 2 * math.log(factor) * gap, *params[1:]])

    def _responses(
        self, params: Array, dist: Distribution, lags: int, state: Array
    ) -> tuple[float, Array, Array]:
        """Ln h in the state 0; by lag, its slopes in the state and what a step adds to ln E h."""
        p, (z, probabilities) = self.named(params, dist), _capped(dist)
        size = len(self.start(p, Presample(1.0)))
        probes = np.eye(size, size + 1)  # a unit of each number of the state, and then none
        moved = np.array(np.broadcast_arrays(*self.step(p, probes, 0 * probes[0])))
        levels = np.log(self.variance(p, probes))
        transition, slopes = moved[:, :-1] - moved[:, -1:], levels[None, :-1] - levels[-1]
        while len(slopes) < lags:
            slopes, transition = np.vstack([slopes, slopes @ transition]), transition @ transition
        slopes, at_rest = slopes[:lags], (np.zeros((size, len(z))), z * np.exp(levels[-1] / 2))
        news, noise = np.array(self.step(p, *at_rest)), np.zeros(size)
        if isinstance(self, Measured):  # its surprises are normal, given z
            usual = self.split(state)[1]
            response = np.array(self.step(p, *at_rest, 1.0)) - news
            news, noise = news + response * usual.mean(z), response[:, 0] * usual.std
        growth = np.log(np.exp(slopes @ news) @ probabilities) + (slopes @ noise) ** 2 / 2
        return levels[-1], slopes, growth

    def expected_variance(
        self, params: Array, dist: Distribution, state: Array, steps: int, regressors: Array
    ) -> Array | None:
        level, slopes, growth = self._responses(params, dist, steps, state)
        levels = state[..., : slopes.shape[1]] @ slopes.T
        levels += level + np.append(0.0, growth[:-1]).cumsum()
        if self.regressors:
            levels += np.convolve(params[-len(regressors) :] @ regressors, slopes[:, 0])[:steps]
        return np.exp(levels)

    def typical_variance(
        self, params: Array, dist: Distribution, regressors: Array
    ) -> float | None:
        gap = 1 - (self.persistence(params, dist) or 0.0)
        return float(np.exp(self.intercept(params, regressors) / gap)) if gap >= 1e-4 else None

    def long_run_variance(
        self, params: Array, dist: Distribution, regressors: Array
    ) -> float | None:
        gap = 1 - abs(self.persistence(params, dist) or 0.0)
        if gap < 1e-4 or not self.has_moments(dist):
            return None
        state = self.initial_state(params, dist, 1.0)
        level, slopes, growth = self._responses(params, dist, 200 + int(20 / gap), state)
        effect = (self.intercept(params, regressors) - params[0]) * slopes[:, 0].sum()
        return float(np.exp(level + growth.sum() + effect))

    def remarks(self, params: Array, dist: Distribution) -> list[str]:
        note = (
            "Beyond one step the expected variance may be infinite under this distribution, so "
            f"its forecast counts an innovation beyond ±{CAP:g} as ±{CAP:g}."
        )
        return [note] * (not self.has_moments(dist))
