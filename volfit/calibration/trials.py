"""Trials of parameters: simulate paths, and measure each as the data were measured."""

from dataclasses import dataclass

import numpy as np

from volfit.distributions.base import Distribution
from volfit.filtering.process import Process
from volfit.numerics.arrays import NO_ROWS, Array
from volfit.numerics.sums import dot
from volfit.stylized.fluctuations import hurst_exponent
from volfit.stylized.student import Q_METHODS

BURN = 1000  # as in `simulate`, so that its paths are those that were matched
#: Added to the variances of q and H, since q is exactly 1 on every path with thin tails.
_JITTER = 1e-8 * np.eye(2)
_FIRST, _FAR = 8, 2.0  # so many paths are far from a target at so many times their range


def measure(returns: Array, q_method: str = "likelihood") -> Array:
    """The q-Gaussian index, the Hurst exponent of the sizes, and the mean square."""
    mean_square = dot(returns, returns) / len(returns)
    return np.array([Q_METHODS[q_method](returns), hurst_exponent(returns), mean_square])


@dataclass(frozen=True)
class Simulator:
    """Paths as long as the data, from the same random numbers at every trial."""

    process: Process
    steps: int
    repetitions: int
    seed: int
    q_method: str = "likelihood"

    def innovations(self, dist: Distribution) -> Array:
        """The common random numbers, a row a path."""
        return dist.draw(np.random.default_rng(self.seed), (self.repetitions, BURN + self.steps))

    def trial(self, own: Array, dist: Distribution, innovations: Array) -> Array:
        """What `measure` finds on each path, a row each."""
        level = self.process.typical_variance(own, dist, NO_ROWS) or 1.0
        states = np.tile(self.process.initial_state(own, dist, level), (len(innovations), 1))
        variances = self.process.advance(own, dist, states, innovations, NO_ROWS, True)[:, BURN:]
        if not variances.max() < 1e100 * level:
            raise OverflowError("The process is explosive at these parameters; lower b.")
        paths = zip(innovations[:, BURN:], variances, strict=True)
        return np.array([measure(z * np.sqrt(variance), self.q_method) for z, variance in paths])

    def trial_against(
        self, target: Array, own: Array, dist: Distribution, innovations: Array
    ) -> Array:
        """The same, but if the first paths lie far from the target they stand for the others too.

        That spares most of a grid's paths, at points that are rejected either way.
        """
        first = self.trial(own, dist, innovations[:_FIRST])
        gaps = np.abs(target - np.median(first[:, :2], axis=0))
        if (gaps > _FAR * np.ptp(first[:, :2], axis=0) + 0.02).any():
            return np.resize(first, (len(innovations), first.shape[1]))
        return np.vstack([first, self.trial(own, dist, innovations[_FIRST:])])


def covariance(moments: Array) -> Array:
    """The covariance of q and H over paths, which lie along the last axis but one."""
    centred = moments[..., :2] - moments[..., :2].mean(axis=-2, keepdims=True)
    return centred.swapaxes(-1, -2) @ centred / (moments.shape[-2] - 1) + _JITTER


def pvalues(target: Array, moments: Array) -> Array:
    """For each trial, the share of its pairs (q, H) and the target's that lie as far out as that.

    The target helps to set the centre and the covariance as each path does. So at the true
    parameters its rank is uniform, although q and H are far from normal.
    """
    pooled = np.insert(moments[..., :2], 0, target, axis=-2)
    centred = pooled - pooled.mean(axis=-2, keepdims=True)
    distances = np.sum(centred @ np.linalg.inv(covariance(pooled)) * centred, axis=-1)
    return np.mean(distances >= distances[..., :1], axis=-1)


def pvalue(target: Array, moments: Array) -> float:
    """The same for one trial."""
    return float(pvalues(target, moments))


def surprise(target: Array, moments: Array) -> float:
    """Minus twice the target's normal log density, less a constant: low if paths crowd near it."""
    gap, spread = target - np.median(moments[:, :2], axis=0), covariance(moments)
    return float(gap @ np.linalg.solve(spread, gap) + np.linalg.slogdet(spread)[1])
