"""The distribution of a book's profit, from the market's variance and the book's own past.

The market gives a variance for each row. How far the book's past profits were from it corrects its
level, by a score-driven filter. They also give a drift, a lag, a leverage effect and the tails.
Each is a weighted mean or a fixed number of steps, with no search and no switch, so risk is a
smooth function of the holdings.

A row counts by how much its profit tells of the whole book's. With a price missing it may still
tell nearly all, as when two like assets are held, or nothing, as when they hedge each other.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from functools import cache, cached_property
from typing import cast

import numpy as np
from scipy import special

from volfit.distributions.johnson import JohnsonSU
from volfit.distributions.predictive import Predictive, Standard
from volfit.filtering.likelihood import Likelihood
from volfit.filtering.stepwise import Stepwise
from volfit.forecasting.distribution import ForecastDistribution
from volfit.forecasting.innovations import Draws, Empirical
from volfit.forecasting.mixture_forecast import MixtureForecast
from volfit.forecasting.options import DEFAULT_SEED, ForecastOptions
from volfit.forecasting.path import Path
from volfit.forecasting.simulation import Origin, Regressors
from volfit.inputs.arguments import draw_seed
from volfit.models.score_driven import ScoreDriven
from volfit.numerics.arrays import Array
from volfit.numerics.jit import deferred_kernel
from volfit.portfolio.market import Rows, Steps

# The figures are for daily rows. Other steps scale them as they do the single models' priors.
#: A variance over the squared mean size, as a logarithm, for tails as fat as usual.
_OVER_SIZE = 0.6
#: The power of the market's variance in the book's. It halves for a hedge that leaves this share
#: of its legs' variance, where the errors in the legs' volatilities would swamp the rest.
_POWER, _HEDGED = 0.9, 0.2
_LEAST_TRUST = 0.05
#: A row fades out as its share of the variance falls below this, so no tiny holding makes it count.
_SLIGHT = 0.01
#: The filter's slow and fast component: the rate of decay, the weight of the news, and its further
#: weight where the market is not followed.
_DECAYS, _WEIGHTS, _OWN_WEIGHTS = (0.008, 0.15), (0.02, 0.0), (0.012, 0.08)
_NU = 15.0  # of the t distribution that bounds the news
#: The mean profit counts half after this many days.
_DRIFT_DAYS = 1100
#: A lag, or a clustering of sizes, counts half if its correlation is this large.
_LAG, _CLUSTERING = 0.05, 0.08
#: The coming paths' components, as in `ScoreDriven`'s pooled prior: decay, kappa, and gamma for
#: each unit of the leverage. They suit a log variance with the standard deviation `_SPREAD`.
_PATHS, _SPREAD = np.array([[0.0035, 0.035], [0.013, 0.13], [-0.7, 2.0]]), 0.75
_NODES, _SHARES = np.polynomial.hermite_e.hermegauss(15)
_TINY = 1e-12


@deferred_kernel
def _mean_before(values: Array, weights: Array, rate: float) -> Array:
    """The exponential mean of the values before each, which a row moves by its weight."""
    found, mean = np.empty(len(values)), 0.0
    for t in range(len(values)):
        found[t] = mean
        mean += rate * weights[t] * (values[t] - mean)
    return found


@deferred_kernel
def _corrections(z: Array, weights: Array, decays: Array, kappas: Array, gamma: float) -> Array:
    """What to add to the log variance that standardised z, given the rows before each."""
    found, slow, fast = np.empty(len(z)), 0.0, 0.0
    for t in range(len(z)):
        found[t] = slow + fast
        x = z[t] * math.exp(-found[t] / 2)
        v = -x * math.sqrt((_NU + 1) / (_NU - 2 + x * x))
        slow += weights[t] * (kappas[0] * (v * v - 1) - decays[0] * slow)
        fast += weights[t] * (kappas[1] * (v * v - 1) + gamma * v - decays[1] * fast)
    return found


@cache
def _paths_model() -> Likelihood:
    """Only its equations are used: its sample is none of a book's."""
    return ScoreDriven([1.0, -1.0], ar=1, dist="jsu").internal.likelihood


def _bounded(z: Array) -> Array:
    return z / np.sqrt(1 + z * z / 4)


def _shape(z: Array, weights: Array) -> tuple[JohnsonSU, float]:
    """The distribution and the scale of z, by steps of Fisher's scoring under a normal prior."""

    def at(point: Array) -> tuple[JohnsonSU, float]:
        return JohnsonSU(0.9 + math.exp(point[0] / 2), point[1] / 4), math.exp(point[2] / 20)

    point = np.zeros(3)  # in standard deviations of the prior
    for _ in range(6):
        dist, scale = at(point)
        _, slope, by_nu, by_skew = dist.terms(z / scale)
        scores = np.array([by_nu * (dist.nu - 0.9) / 2, by_skew / 4, -(1 + slope * z / scale) / 20])
        step = np.linalg.solve((scores * weights) @ scores.T + np.eye(3), scores @ weights - point)
        point = point + 1.5 * np.tanh(step / 1.5)
    return at(point)


class Profits:
    """A book's `rows`, of which the first `fitted` give the estimates, and each lasts some `days`.

    As for one asset, the profit is ``s·u``. Here s also allows for the assets that had no price.
    """

    def __init__(self, rows: Rows, fitted: int, days: float, has_mean: bool) -> None:
        self._rows, self._days, self._has_mean = rows, days, has_mean
        self._draws: dict[Hashable, Draws] = {}
        # The squared correlation of each row's profit with that of an ordinary row.
        likeness = (1 + _SLIGHT) * rows.shared**2 / (rows.spanned + _SLIGHT * rows.whole)
        likeness = np.minimum(likeness / rows.whole, 1)

        self._weigh(likeness ** (2 / _LEAST_TRUST), fitted)
        ratio = 1.0  # of the book's variance to the market's, which overstates a hedge's
        for _ in range(3 if rows.added.any() else 1):
            squares = np.maximum(rows.seen + rows.added / ratio, _TINY * rows.whole) / rows.whole
            u = rows.profit / np.sqrt(squares)
            ratio = self._variance_of(u / np.sqrt(rows.whole))
        net = self._variance_of(u / np.sqrt(rows.apart))
        trust = net**2 / (net**2 + _HEDGED**2)
        # The market errs about a hedge's rows with holes too, so those count the less.
        self._weigh(likeness ** (2 / (trust + _LEAST_TRUST * (1 - trust))), fitted)

        #: The expected u, apart from what the row before carries over.
        self.drift = has_mean * (self._shares @ u) * self.nobs / (self.nobs + _DRIFT_DAYS / days)
        errors = u - self.drift

        base = rows.whole ** (_POWER * trust)
        base = base * self._variance_of(errors / np.sqrt(base))
        v = _bounded(errors / np.sqrt(base))
        #: The share of a profit that the next repeats, as when markets close at different hours.
        self.lag = self._correlation(v, 1.0)
        self.lag *= self.lag**2 / (self.lag**2 + _LAG**2 + 4 / self.nobs)
        #: What the row before adds to each expected u.
        self.carried = has_mean * self.lag * _mean_before(errors, self.weights, 1.0)
        # The assets' own leverage effects show how a loss of this book moves its variance.
        rises = np.diff(np.log(rows.whole), append=np.log(rows.whole[-1]))
        self._leverage = -trust * (self._shares @ (v * rises)) / (self._shares @ v**2)
        clustering = self._correlation(v**2 - self._shares @ v**2, 0.1 * days**0.5) ** 2
        own = (1 - trust) * clustering / (clustering + _CLUSTERING**2)
        kappas = (np.array(_WEIGHTS) + own * np.array(_OWN_WEIGHTS)) * days**0.25
        decays = np.minimum(np.array(_DECAYS) * days**0.5, 0.7)
        z = (errors - self.carried) / np.sqrt(base)
        corrections = _corrections(z, self.weights, decays, kappas, self._leverage)
        z = z * np.exp(-corrections / 2)
        #: The innovations' distribution.
        self.dist, scale = _shape(z, self.nobs * self._shares)
        #: The variance of each u, given the rows before it.
        self.variance, self.innovations = base * np.exp(corrections) * scale**2, z / scale

    def _weigh(self, weights: Array, fitted: int) -> None:
        #: How much each row counts, and how many rows the fitted ones come to.
        self.weights, self.nobs = weights, weights[:fitted].sum() + 1e-300
        self._shares = weights * (np.arange(len(weights)) < fitted) / self.nobs

    def _variance_of(self, values: Array) -> float:
        """From the mean size, which one crash does not decide. Its kink at 0 is rounded off."""
        if not (size := self._shares @ np.abs(values)):
            raise ValueError("The holdings cancel exactly on every row, so there is no risk.")
        return float(self._shares @ (values * np.tanh(values / size * 5))) ** 2 * math.exp(
            _OVER_SIZE
        )

    def _correlation(self, values: Array, rate: float) -> float:
        """That of values around 0 with the exponential mean of those before them."""
        before = _mean_before(values, self.weights, min(rate, 1.0))
        squares = (self._shares @ values**2) * (self._shares @ before**2)
        return float(self._shares @ (values * before) / math.sqrt(squares + _TINY))

    def factors(self, steps: Steps | Rows, rows: slice | int) -> Array:
        """The s that is expected where u has the variance of these `rows`."""
        squares = steps.expected / steps.whole + steps.added / self.variance[rows]
        return np.sqrt(np.maximum(squares, _TINY))

    def one_step(self, rows: slice) -> Predictive:
        """The distribution of these rows' profits, given the rows before each."""
        each = Predictive(self.dist, np.sqrt(self.variance[rows, None]))
        factors = self.factors(self._rows, np.s_[:])[rows]
        return each.around(self.drift + self.carried[rows]).times(factors)

    # Several steps

    @cached_property
    def _process(self) -> tuple[Array, Array]:
        """The parameters of the coming paths' variance, and its state before each row."""
        level = self._shares @ (logs := np.log(self.variance))
        prior = 200 / self._days  # a short sample understates how far the variance ranges
        spread = self.nobs * (self._shares @ (logs - level) ** 2) + prior * _SPREAD**2 / 2
        scale = 1.2 * np.tanh(np.sqrt(spread / (self.nobs + prior)) / _SPREAD / 1.1)
        decays, kappas = _PATHS[0] * self._days**0.5, _PATHS[1] * self._days**0.25 * scale
        gammas = _PATHS[2] * 0.15 * np.tanh(self._leverage / 0.15)
        params = np.array([0.0, *(1 - np.minimum(decays, 0.7)), *kappas, *gammas])
        # News has no mean of 0 under this distribution, so the components rest elsewhere.
        process, z = cast(Stepwise, _paths_model().process), self.dist.ppf(special.ndtr(_NODES))
        news = process.step(process.named(params, self.dist), [0.0] * 3, z)[1:]
        rest = np.average(news, axis=1, weights=_SHARES) / (1 - params[1:3])
        params[0] = level - rest.sum()
        slow = 0.55 * _mean_before(logs - level, self.weights, 0.006 * self._days**0.5)
        return params, np.array([logs, slow + rest[0], logs - level - slow + rest[1]])

    def _drawn(self, options: ForecastOptions) -> tuple[Standard, Draws]:
        dist: Standard = self.dist
        if options.method == "bootstrap":
            z = self.innovations[self.weights > 0.5]
            dist = Empirical((z - z.mean()) / z.std(), dist)
        key = options.steps, options.paths, options.method, draw_seed(options.rng, DEFAULT_SEED)
        if key not in self._draws:  # so that the origins of a backtest share them
            self._draws = {key: Draws(dist, options, key[-1])}
        return dist, self._draws[key]

    def forecast(self, options: ForecastOptions, row: int, steps: Steps) -> Path:
        """The profits from this row on."""
        # With its lag, a path takes the memory of two; and there may be four sets of them.
        options = options.for_members(4 if options.parameter_uncertainty else 2, True)[0]
        (dist, draws), (own, states) = self._drawn(options), self._process
        factors = self.factors(steps, row)
        if not self._has_mean:  # then the variance is that of all of u, and not of its news
            factors = factors / np.sqrt(np.cumsum(self.lag ** (2 * np.arange(options.steps))))
        if options.method == "bootstrap":  # which the draws see to
            options = options._replace(method="simulation")

        def path(drift: float, error: float) -> Path:
            params = np.array([drift, self.lag, own[0] + error, *own[1:], *self.dist.shape])
            origin = Origin(states[:, row] + [error, 0, 0], self.carried[[row]])
            start = origin, Predictive(dist, np.exp(origin.variance_state[:1, None] / 2))
            regressors = Regressors(factors=None if np.allclose(factors, 1, 1e-12, 0) else factors)
            return ForecastDistribution(_paths_model(), params, options, regressors, draws, start)

        if not options.parameter_uncertainty:
            return path(self.drift, 0.0)
        # One standard error each way, in the drift and in the logarithm of the level.
        drift = math.sqrt(self._shares @ self.variance / (self.nobs + _DRIFT_DAYS / self._days))
        errors = [
            (a * drift * self._has_mean, b * 2 / self.nobs**0.5) for a in (-1, 1) for b in (-1, 1)
        ]
        return MixtureForecast([path(self.drift + a, b) for a, b in errors], options.steps)
