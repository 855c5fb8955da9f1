"""One model's distribution of the returns after a sample, as arrays."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from volfit.distributions.predictive import Predictive
from volfit.filtering.likelihood import Likelihood
from volfit.filtering.side_by_side import LEAST_VOLATILITY, side_by_side
from volfit.filtering.stepwise import Stepwise
from volfit.forecasting.innovations import Draws, Tabulated, resampled
from volfit.forecasting.mixture import Mixture
from volfit.forecasting.options import DEFAULT_SEED, LONG, ForecastOptions
from volfit.forecasting.simulation import Origin, Regressors, simulate_paths
from volfit.forecasting.winsorised import capped_note, stable_mean
from volfit.inputs.arguments import draw_seed
from volfit.numerics.arrays import Array
from volfit.output.notes import (
    ForecastWarning,
    Note,
)
from volfit.output.wording import option

_OVERFLOW = 1e145  # of a volatility


class Paths(NamedTuple):
    """Simulated futures, with a row a step and a column a path."""

    z: Array
    #: The model's own, without seasonal factors.
    volatility: Array
    #: The mean of each return given its path so far, and that plus the returns so far.
    location: Array
    running: Array

    @property
    def variances(self) -> Array:
        """The conditional variances."""
        return self.volatility**2

    @property
    def resid(self) -> Array:
        """The returns less their conditional means."""
        return self.z * self.volatility


def _sums_before(values: Array) -> Array:
    return np.vstack([0 * values[:1], values[:-1].cumsum(axis=0)])


def end_of_sample(likelihood: Likelihood, params: Array) -> Origin:
    """The origin after the last observation."""
    return Origin(*likelihood.final_states(params))


def check_tail(paths: int, probability: float) -> None:
    """Refuse a quantile that so few paths cannot show."""
    if (tail := min(probability, 1 - probability)) * paths < 1 - 1e-9:
        raise ValueError(f"{paths:,} paths cannot show a tail of {tail:g}; raise repetitions.")


class ForecastDistribution:
    """The moments and distributions of the next `steps` returns, and of their running sums.

    `start` may give many origins, with the distribution of the next residual from each. Moments
    and analytic distributions then have those origins as their first axis.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        params: Array,
        options: ForecastOptions,
        regressors: Regressors,
        draws: Draws | None = None,
        start: tuple[Origin, Predictive] | None = None,
    ) -> None:
        self.likelihood, self.params, self.regressors = likelihood, params, regressors
        self.specification, self.options = likelihood.specification, options
        self._factors = np.ones(options.steps) if regressors.factors is None else regressors.factors
        self.steps, self.repetitions = options.steps, options.paths
        self.method = method = options.method
        #: Whether the distributions rest on paths.
        self.is_simulated = self.steps > 1 and method != "analytic"
        #: What a user should be told of the answers so far.
        self.notes: set[Note] = set(regressors.notes)
        # Paths are drawn on first use; a caller's generator moves on now, whether they are or not.
        self.seed = DEFAULT_SEED if draws else draw_seed(options.rng, DEFAULT_SEED)
        self._draws = draws or Draws(self.specification.dist(params), options, self.seed)

        self.origin, self.next = start or self._start()
        if not 0 < (coming := self.next.variance()).min() <= coming.max() < np.inf:
            raise ValueError(
                "The last returns drive the variance to 0 or make it overflow under these "
                "parameters, so there is no forecast. Refit, or choose another model."
            )
        if method == "analytic" and self.steps > 1 and self.specification.mean.in_mean:
            raise ValueError(
                "With in_mean there is no formula for the variance of the returns beyond one step; "
                f"use {option('method', 'auto')} or {option('method', 'simulation')}."
            )
        if method == "analytic" and self.formula is None:
            raise ValueError(
                f"{self.specification.process.label} has no formula for the variance beyond one "
                f"step here; use {option('method', 'auto')} or {option('method', 'simulation')}."
            )
        self._sample = resampled(likelihood, params) if method == "bootstrap" else None
        self.next = self.next._replace(dist=self._sample or self.next.dist)

    def _start(self) -> tuple[Origin, Predictive]:
        origin = end_of_sample(self.likelihood, self.params)
        coming = origin.variance_state, self.regressors.variance_exog
        return origin, self.likelihood.next_predictive(self.params, *coming)

    # Moments

    @cached_property
    def formula(self) -> Array | None:
        """The expected conditional variance at each step, if it needs no paths."""
        if self.steps == 1:
            return self.next.variance().reshape(*self.origin.mean_state.shape[:-1], 1)
        if self.method in ("simulation", "bootstrap"):
            return None
        return self.specification.process.expected_variance(
            self.params[self.specification.own],
            self.specification.dist(self.params),
            self.origin.variance_state,
            self.steps,
            self.regressors.variance_exog,
        )

    @cached_property
    def residual_variance(self) -> Array:
        """The expected conditional variance at each step."""
        variance = self.formula
        if variance is None:
            variance, capped = stable_mean(self.paths.variances, self._from_paths)
            variance[0] = self.next.variance()[0]
            if capped:
                self.notes.add(capped_note("expected variance", capped))
        if not np.isfinite(variance).all():
            raise OverflowError(
                f"The expected variance overflows at step {np.isfinite(variance).argmin() + 1}: "
                "the process is explosive. Forecast fewer steps, or fit with "
                "enforce_stationarity=True."
            )
        if variance.min() < 0:
            raise ValueError(
                f"The coming variance_exog makes the expected variance negative at step "
                f"{np.argmax(variance < 0) + 1}. Give values like the sample's, or use EGARCH."
            )
        return variance

    def _from_paths(self, variances: Array) -> Array:
        if self.method != "auto":
            return variances.mean(axis=1)
        own, state = self.params[self.specification.own], self.origin.variance_state
        resid = np.ascontiguousarray(self.paths.resid.T)
        dist = self.specification.dist(self.params)
        return self.specification.process.estimated_variance(own, dist, state, resid, variances.T)

    def _errors(self, resid: Array, state: Array) -> Array:
        mean_params = self.params[: self.specification.k_mean]
        return self.specification.mean.errors(mean_params, resid, state)[0]

    def mean(self, cumulative: bool = False) -> Array:
        """The expected return."""
        mean = self.specification.mean
        level = mean.level(self.params, mean.design(self.regressors.exog, self.steps))
        state = self.origin.mean_state
        expected = level + self._errors(np.zeros((*state.shape[:-1], self.steps)), state)
        if mean.in_mean:
            expected += self._expected_premium
        expected *= self._factors
        return expected.cumsum(-1) if cumulative else expected

    @cached_property
    def _expected_premium(self) -> Array:
        mean = self.specification.mean
        if self.steps == 1 or mean.in_mean == "variance":
            return mean.premium(self.params, self.residual_variance)
        variances = self.paths.variances
        if mean.in_mean == "log":
            return mean.premium(self.params, variances).mean(axis=1)
        volatility, capped = stable_mean(self.paths.volatility, lambda each: each.mean(axis=1))
        if capped:
            self.notes.add(capped_note("expected return", capped))
        return mean.premium(self.params, volatility**2)

    def _added_by_premium(self, cumulative: bool) -> Array:
        """The premium's own variance, and twice its covariance with the earlier shocks."""
        premium = self.specification.mean.premium(self.params, self.paths.variances)
        premium = premium * self._factors[:, None]
        means = self.paths.running if cumulative else self.paths.location
        premium = premium.cumsum(axis=0) if cumulative else premium
        premium, shocks = (
            each - each.mean(axis=1, keepdims=True) for each in (premium, means - premium)
        )
        return np.mean(premium * (premium + 2 * shocks), axis=1)

    def variance(self, cumulative: bool = False) -> Array:
        """The variance of the return, with what earlier shocks add through the mean."""
        if self.specification.mean.in_mean and self.steps > 1:
            return self._variance_of_errors(cumulative) + self._added_by_premium(cumulative)
        return self._variance_of_errors(cumulative)

    def _variance_of_errors(self, cumulative: bool) -> Array:
        if not self.specification.mean.has_lags:
            each = self.residual_variance * self._factors**2
            return each.cumsum(-1) if cumulative else each
        response = self._errors(np.eye(1, self.steps)[0], np.zeros(self.specification.mean.order))
        if cumulative and self.regressors.factors is not None:
            effects, total = np.zeros(self.steps), np.empty(self.steps)  # of each shock on the sum
            for step, factor in enumerate(self._factors):
                effects[: step + 1] += factor * response[step::-1]
                total[step] = effects**2 @ self.residual_variance
            return total
        if cumulative:
            response = np.cumsum(response)
        reach = np.flatnonzero(np.abs(response) > 1e-12)[-1] + 1  # keeps long horizons quick
        each = np.apply_along_axis(np.convolve, -1, self.residual_variance, response[:reach] ** 2)
        return each[..., : self.steps] * self._factors**2

    # Paths

    def _simulated(self, z: Array) -> tuple[Array, Array]:
        """The volatilities, and the sums of the residuals before each step."""
        specification, state, draws = self.specification, self.origin.variance_state, self._draws
        if isinstance(process := specification.process, Stepwise) and self.next.weights is None:
            own, dist = self.params[specification.own], specification.dist(self.params)
            given = z, self.regressors.variance_exog, lambda: draws.noise
            return tuple(side_by_side(process, own, dist, state, *given))
        plan = self.origin, z.T.shape, self.regressors, draws.rng()
        variances = simulate_paths(specification, self.params, *plan, given=z.T)[1].T
        volatility = np.maximum(np.sqrt(variances, order="C"), LEAST_VOLATILITY)
        return volatility, _sums_before(z * volatility)

    @cached_property
    def paths(self) -> Paths:
        """The simulated futures, less any that overflow."""
        z = self._draws.picked(self._sample) if self._sample else self._draws.z
        (volatility, running), mean = self._simulated(z), self.specification.mean
        if not volatility.max() < _OVERFLOW:
            sound = (volatility < _OVERFLOW).all(axis=0)
            message = f"{np.sum(~sound):,} of {np.size(sound):,} simulated paths overflow"
            if sound.mean() < 0.5:
                raise OverflowError(f"{message}: the process is explosive. Forecast fewer steps.")
            text = (
                f"{message} and are left out. The process is explosive here, so rely on the "
                "forecast's quantiles and not on its variance."
            )
            self.notes.add(Note("overflow", text, ForecastWarning))
            z, volatility, running = z[:, sound], volatility[:, sound], running[:, sound]
        level = mean.level(self.params, mean.design(self.regressors.exog, self.steps))
        location = np.reshape(level + np.zeros(self.steps), (-1, 1))
        if mean.in_mean:
            location = location + mean.premium(self.params, volatility**2)
        if mean.has_lags:
            resid, states = z * volatility, np.tile(self.origin.mean_state, (z.shape[1], 1))
            location = location + self._errors(resid.T, states).T - resid
        if (factors := self.regressors.factors) is not None:
            location = location * factors[:, None]
            running = _sums_before(z * volatility * factors[:, None])
        running += location.cumsum(axis=0)
        return Paths(z, volatility, np.broadcast_to(location, z.shape), running)

    def volatilities(self) -> Array:
        """The conditional volatility, a row a step and a column a path."""
        if (factors := self.regressors.factors) is None:
            return self.paths.volatility
        return self.paths.volatility * factors[:, None]

    # Distributions

    def dists(self, cumulative: bool = False, skip: int = 0) -> list[Mixture]:
        """The distribution of each return or running sum but the first `skip`, in blocks."""
        if self.origin.mean_state.ndim > 1:
            return [Mixture([self._scaled(cumulative, skip)], notes=self.notes)]
        blocks = [self.next.times(self._factors[:1]).around(self.mean()[:1])] if not skip else []
        if self.steps > 1:
            later = self._scaled if self.method == "analytic" else self._given_paths
            rest = later(cumulative, max(skip, 1))
            starts = range(0, len(rest.volatility), LONG)
            blocks += [rest.rows(slice(at, at + LONG)) for at in starts] if starts[1:] else [rest]
        return [Mixture([block], notes=self.notes) for block in blocks]

    def _scaled(self, cumulative: bool, skip: int) -> Predictive:
        volatility = np.sqrt(self.variance(cumulative))[..., skip:].reshape(-1, 1)
        return Predictive(self.next.dist, volatility).around(
            self.mean(cumulative)[..., skip:].ravel()
        )

    def _given_paths(self, cumulative: bool, skip: int) -> Predictive:
        # Given a path up to the step before, a return has the innovations' distribution. The mean
        # of those distributions is far steadier than a count of the paths' own last draws.
        location = self.paths.running if cumulative else self.paths.location
        quick = Tabulated(self._sample) if self._sample else self._draws.quick
        return Predictive(quick, self.volatilities()[skip:], None, location[skip:])
