"""The innovations of a forecast: a tabulated distribution, the sample's own, and even draws."""

import copy
import math
from collections.abc import Hashable
from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np
from scipy import special

from volfit.distributions.predictive import Standard
from volfit.filtering.likelihood import Likelihood, likelihood_of
from volfit.forecasting.options import LONG, ForecastOptions
from volfit.numerics.arrays import Array
from volfit.numerics.jit import kernel

_NODES = np.linspace(-1, 1, 1025)
_MOST_LOG_ODDS = 23.0  # of a draw; Sobol's points have 30 bits
_SOBOL_STEPS = 256  # further ones take long to scramble, and gain little
_LEAST_RESAMPLED = 30
_MOST_REMEMBERED = 250_000  # draws


@kernel
def _interpolate(table: Array, points: Array) -> Array:
    """The cubic through the four nearest values of a table that runs evenly from -1 to 1."""
    found = np.empty(len(points))
    for i in range(len(points)):
        position = (points[i] + 1) * (len(table) - 1) / 2
        node = min(int(position), len(table) - 3) if position > 1 else 1
        t = position - node
        a, b, c, d = table[node - 1], table[node], table[node + 1], table[node + 2]
        bend = (a - 2 * b + c) / 2 + (t + 1) * (d - a + 3 * (b - c)) * (1 / 6)
        found[i] = b + t * (c - b + (t - 1) * bend)
    return found


class Tabulated:
    """A distribution by interpolation, good to about six digits and 20 to 300 times as quick."""

    def __init__(self, dist: Standard) -> None:
        self._dist, self.logpdf = dist, dist.logpdf
        self.width = float(dist.ppf(0.75) - dist.ppf(0.25)) or 1.0
        self._z = self.width * _NODES[1:-1] / (1 - np.abs(_NODES[1:-1]))
        self._tail_tables: dict[int, Array] = {}

    @cached_property
    def _cdf(self) -> Array:
        return np.concatenate([[0.0], self._dist.cdf(self._z), [1.0]])

    @cached_property
    def _partial_mean(self) -> Array:
        return np.pad(self._dist.partial_mean(self._z), 1)

    @cached_property
    def _ppf(self) -> Array:
        return self._dist.ppf(1 / (1 + np.exp(-_MOST_LOG_ODDS * _NODES)))

    def tail_table(self, sign: int) -> Array:
        """At each node: the probability beyond it, the density and the excess, with their slopes.

        The last two are multiplied and divided by ``|z| + width``, which keeps them bounded.
        """
        if sign not in self._tail_tables:
            z, tail = self._z, self._cdf - (sign > 0)
            span = np.abs(z) + self.width
            excess = (z * tail[1:-1] - self._partial_mean[1:-1]) / span
            density = np.pad(np.exp(self.logpdf(z)) * span, 1)
            rows = np.array([np.abs(tail), density, [sign > 0, *excess, sign < 0]])
            rows = np.pad(rows, [(0, 0), (0, 1)], "edge")
            both = np.stack([rows, np.diff(rows, append=rows[:, -1:])], axis=1)
            self._tail_tables[sign] = np.ascontiguousarray(both.reshape(6, -1).T)
        return self._tail_tables[sign]

    def _look_up(self, table: Array, z: Any) -> Array:
        points = np.abs(z)
        points += self.width
        return _interpolate(table, np.divide(z, points, out=points).ravel()).reshape(z.shape)

    def cdf(self, z: Any) -> Any:
        """P(Z <= z), for an array."""
        return self._look_up(self._cdf, z)

    def partial_mean(self, z: Any) -> Any:
        """E[Z; Z <= z], for an array."""
        return self._look_up(self._partial_mean, z)

    def ppf(self, probability: Any) -> Any:
        """The quantile function."""
        points = np.log(probability / (1 - probability)) / _MOST_LOG_ODDS
        return _interpolate(self._ppf, np.ravel(np.clip(points, -1, 1))).reshape(np.shape(points))


class Empirical:
    """A sample whose mean is 0, as a distribution. It borrows the density of `smooth`."""

    def __init__(self, sample: Array, smooth: Standard) -> None:
        self._sorted, self.logpdf = np.sort(sample), smooth.logpdf
        self._sums = np.append(0.0, np.cumsum(self._sorted)) / len(sample)

    def cdf(self, z: Any) -> Any:
        """The share of the sample up to z."""
        return np.searchsorted(self._sorted, z, "right") / len(self._sorted)

    def partial_mean(self, z: Any) -> Any:
        """E[Z; Z <= z]."""
        return self._sums[np.searchsorted(self._sorted, z, "right")]

    def ppf(self, probability: Any) -> Any:
        """The sample's quantile."""
        return np.quantile(self._sorted, probability)

    def pick(self, uniform: Array) -> Array:
        """A member of the sample for each uniform draw."""
        return self._sorted.take((uniform * len(self._sorted)).astype(int), mode="clip")

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        """Random members of the sample."""
        return rng.choice(self._sorted, size)


def innovations(likelihood: Likelihood, params: Array) -> Array:
    """The innovation behind each residual; for a latent variance, by its predictive cdf."""
    resid = likelihood.shocks(params).resid[likelihood.data.hidden :]
    found, first = [], 0
    for block in likelihood.predictive(params):
        found.append(block.innovations(resid[first : first + len(block.volatility)]))
        first += len(block.volatility)
    return np.concatenate(found)


def resampled(likelihood: Likelihood, params: Array) -> Empirical:
    """All past innovations, also those that an extended sample does not show."""
    specification, data = likelihood.specification, likelihood.data._replace(hidden=0)
    if len(data.returns) < _LEAST_RESAMPLED:
        raise ValueError(
            f'"bootstrap" needs at least {_LEAST_RESAMPLED} returns to resample, got '
            f"{len(data.returns)}; draw from the model's distribution instead."
        )
    past = innovations(likelihood_of(specification, data), params)
    return Empirical((past - past.mean()) / past.std(), specification.dist(params))


def even_draws(paths: int, steps: int, rng: np.random.Generator) -> Array:
    """Uniform draws, a row a path, that fill the cube more evenly than independent ones."""
    from scipy.stats import qmc

    first = min(steps, _SOBOL_STEPS)
    early = qmc.Sobol(first, seed=rng).random_base2((paths - 1).bit_length())[:paths]
    if first > 1:
        # Sobol's first coordinate is its best. Give it to the last step, whose draw a forecast
        # hardly uses, and reflect it onto the sum of the others. That halves the sum's variance.
        normal = special.ndtri(np.roll(early, -1, axis=1) + 2.0**-31)
        mirror = np.append(np.full(first - 1, (first - 1) ** -0.5), -1.0)
        early = special.ndtr(normal - np.outer(normal @ mirror, mirror))
    return np.hstack([early, rng.random((paths, steps - first))])


@lru_cache(maxsize=16)  # so that daily refits need not draw again
def _uniform(paths: int, steps: int, seed: Hashable) -> tuple[Array, np.random.Generator]:
    rng = np.random.default_rng(cast(Any, seed))
    return np.ascontiguousarray(even_draws(paths, steps, rng).T), rng


class Draws:
    """The random numbers behind a forecast's paths, made on first use. Forecasts may share them."""

    def __init__(self, dist: Standard, options: ForecastOptions, seed: Hashable) -> None:
        self._dist, self._seed, self._shape = dist, seed, (options.paths, options.steps)
        self._rng: np.random.Generator | None = None

    def _uniform(self) -> Array:
        is_small = math.prod(self._shape) <= _MOST_REMEMBERED
        draws, self._rng = (_uniform if is_small else _uniform.__wrapped__)(
            *self._shape, self._seed
        )
        return draws

    def rng(self) -> np.random.Generator:
        """A source for any further draws, which always gives the same ones."""
        if self._rng is None:
            self._uniform()
        return cast(np.random.Generator, copy.deepcopy(self._rng))

    @cached_property
    def quick(self) -> Tabulated:
        """The innovations' distribution."""
        return Tabulated(self._dist)

    @cached_property
    def z(self) -> Array:
        """The innovations, a row a step and a column a path."""
        uniform = self._uniform()
        blocks = [self.quick.ppf(uniform[at : at + LONG]) for at in range(0, len(uniform), LONG)]
        return np.vstack(blocks) if blocks[1:] else blocks[0]

    def picked(self, sample: Empirical) -> Array:
        """The same draws from a sample."""
        return sample.pick(self._uniform())

    @cached_property
    def noise(self) -> Array:
        """Independent normal draws, laid out like `z`."""
        return np.ascontiguousarray(self.rng().standard_normal(self._shape).T)
