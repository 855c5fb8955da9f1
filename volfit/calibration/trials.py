"""Trials of parameters: simulate paths, and measure each as the data were measured."""

from dataclasses import dataclass

import numpy as np

from volfit.distributions.base import Distribution
from volfit.filtering.process import Process
from volfit.numerics.arrays import NO_ROWS, Array
from volfit.stylized.fluctuations import hurst_exponent
from volfit.stylized.student import q_index

BURN = 1000  # as in `simulate`, so that its paths are those that were matched
#: Added to the variances of q and H, since q is exactly 1 on every path with thin tails.
_JITTER = 1e-8 * np.eye(2)


def measure(returns: Array) -> Array:
    """The q-Gaussian index, the Hurst exponent of the sizes, and the mean square."""
    return np.array([q_index(returns), hurst_exponent(returns), np.mean(returns**2)])


@dataclass(frozen=True)
class Simulator:
    """Paths as long as the data, from the same random numbers at every trial."""

    process: Process
    steps: int
    repetitions: int
    seed: int

    def innovations(self, dist: Distribution) -> Array:
        """The common random numbers, a row a path."""
        return dist.draw(np.random.default_rng(self.seed), (self.repetitions, BURN + self.steps))

    def trial(self, own: Array, dist: Distribution, innovations: Array) -> Array:
        """What `measure` finds on each path, a row each."""
        level = self.process.typical_variance(own, dist, NO_ROWS) or 1.0
        start = self.process.initial_state(own, dist, level)
        rows = []
        for z in innovations:
            path = self.process.advance(own, dist, np.array([start]), z[None], NO_ROWS, True)
            variance = path[0, BURN:]
            if not variance.max() < 1e100 * level:
                raise OverflowError("The process is explosive at these parameters; lower b.")
            rows.append(measure(z[BURN:] * np.sqrt(variance)))
        return np.array(rows)


def covariance(moments: Array) -> Array:
    """The covariance of q and H over paths."""
    return np.cov(moments[:, :2].T) + _JITTER


def pvalue(target: Array, moments: Array) -> float:
    """The share of all pairs (q, H), the target's included, that lie as far out as the target.

    The target helps to set the centre and the covariance as each path does. So at the true
    parameters its rank is uniform, although q and H are far from normal.
    """
    pooled = np.vstack([target, moments[:, :2]])
    centred = pooled - pooled.mean(axis=0)
    distances = np.sum(centred * np.linalg.solve(covariance(pooled), centred.T).T, axis=1)
    return float(np.mean(distances >= distances[0]))


def surprise(target: Array, moments: Array) -> float:
    """Minus twice the target's normal log density, less a constant: low if paths crowd near it."""
    gap, spread = target - np.median(moments[:, :2], axis=0), covariance(moments)
    return float(gap @ np.linalg.solve(spread, gap) + np.linalg.slogdet(spread)[1])
