"""One model's distribution of the returns after a sample, as arrays."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from volfit.distributions.predictive import Predictive
from volfit.filtering.likelihood import Likelihood
from volfit.forecasting.innovations import Tabulated, even_draws, resampled
from volfit.forecasting.mixture import Mixture
from volfit.forecasting.options import DEFAULT_SEED, ForecastOptions
from volfit.forecasting.simulation import Origin, Regressors, simulate_paths
from volfit.forecasting.winsorised import capped_note, stable_mean
from volfit.inputs.arguments import draw_seed
from volfit.numerics.arrays import Array

_LEAST_VARIANCE = 1e-200


class Paths(NamedTuple):
    """Simulated futures, with a row a step and a column a path."""

    returns: Array
    variances: Array
    resid: Array


def end_of_sample(likelihood: Likelihood, params: Array) -> Origin:
    """The origin after the last observation."""
    return Origin(*likelihood.final_states(params))


def check_tail(paths: int, probability: float) -> None:
    """Refuse a quantile that so few paths cannot show."""
    if (tail := min(probability, 1 - probability)) * paths < 1 - 1e-9:
        raise ValueError(f"{paths:,} paths cannot show a tail of {tail:g}; raise repetitions.")


class ForecastDistribution:
    """The moments and distributions of the next `steps` returns, and of their running sums."""

    def __init__(
        self,
        likelihood: Likelihood,
        params: Array,
        options: ForecastOptions,
        regressors: Regressors,
    ) -> None:
        self.likelihood, self.params, self.regressors = likelihood, params, regressors
        self.specification, self.options = likelihood.specification, options
        self.steps, method, self.repetitions, rng = options[:4]
        self.method = method
        #: Whether the distributions rest on paths.
        self.is_simulated = self.steps > 1 and method != "analytic"
        #: What a user should be told of the answers so far.
        self.notes: set[str] = set()
        # Paths are drawn on first use; a caller's generator moves on now, whether they are or not.
        self.seed = draw_seed(rng, DEFAULT_SEED)

        self.origin = end_of_sample(likelihood, params)
        self.next = likelihood.next_predictive(
            params, self.origin.variance_state, regressors.variance_exog
        )
        if not 0 < self.next.variance()[0] < np.inf:
            raise ValueError(
                "The last returns drive the variance to 0 or make it overflow under these "
                "parameters, so there is no forecast. Refit, or choose another model."
            )
        if method == "analytic" and self.steps > 1 and self.specification.mean.in_mean:
            raise ValueError(
                "With in_mean there is no formula for the variance of the returns beyond one step; "
                'use method="auto" or "simulation".'
            )
        if method == "analytic" and self._formula is None:
            raise ValueError(
                f"{self.specification.process.label} has no formula for the variance beyond one "
                'step here; use method="auto" or "simulation".'
            )
        self._sample = resampled(likelihood, params) if method == "bootstrap" else None
        self.next = self.next._replace(dist=self._sample or self.next.dist)

    # Moments

    @cached_property
    def _formula(self) -> Array | None:
        if self.steps == 1:
            return self.next.variance()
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
        variance = self._formula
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
        return self.specification.mean.errors(mean_params, resid[None], state[None])[0][0]

    def mean(self, cumulative: bool = False) -> Array:
        """The expected return."""
        mean = self.specification.mean
        level = mean.level(self.params, mean.design(self.regressors.exog, self.steps))
        expected = level + self._errors(np.zeros(self.steps), self.origin.mean_state)
        if mean.in_mean:
            expected += self._expected_premium
        return np.cumsum(expected) if cumulative else expected

    @cached_property
    def _expected_premium(self) -> Array:
        mean = self.specification.mean
        if self.steps == 1 or mean.in_mean == "variance":
            return mean.premium(self.params, self.residual_variance)
        variances = np.maximum(self.paths.variances, _LEAST_VARIANCE)
        if mean.in_mean == "log":
            return mean.premium(self.params, variances).mean(axis=1)
        volatility, capped = stable_mean(np.sqrt(variances), lambda each: each.mean(axis=1))
        if capped:
            self.notes.add(capped_note("expected return", capped))
        return mean.premium(self.params, volatility**2)

    def _added_by_premium(self, cumulative: bool) -> Array:
        """The premium's own variance, and twice its covariance with the earlier shocks."""
        returns, variances, resid = self.paths
        premium = self.specification.mean.premium(self.params, variances)
        if cumulative:
            returns, premium = np.cumsum(returns, axis=0), np.cumsum(premium, axis=0)
        premium, shocks = (
            each - each.mean(axis=1, keepdims=True) for each in (premium, returns - resid - premium)
        )
        return np.mean(premium * (premium + 2 * shocks), axis=1)

    def variance(self, cumulative: bool = False) -> Array:
        """The variance of the return, with what earlier shocks add through the mean."""
        if self.specification.mean.in_mean and self.steps > 1:
            return self._variance_of_errors(cumulative) + self._added_by_premium(cumulative)
        return self._variance_of_errors(cumulative)

    def _variance_of_errors(self, cumulative: bool) -> Array:
        if not self.specification.mean.has_lags:
            return np.cumsum(self.residual_variance) if cumulative else self.residual_variance
        response = self._errors(np.eye(1, self.steps)[0], np.zeros_like(self.origin.mean_state))
        if cumulative:
            response = np.cumsum(response)
        reach = np.flatnonzero(np.abs(response) > 1e-12)[-1] + 1  # keeps long horizons quick
        return np.convolve(response[:reach] ** 2, self.residual_variance)[: self.steps]

    # Paths

    @cached_property
    def _quick(self) -> Tabulated:
        return Tabulated(self.next.dist)

    @cached_property
    def paths(self) -> Paths:
        """The simulated futures, less any that overflow."""
        rng, shape = np.random.default_rng(self.seed), (self.repetitions, self.steps)
        z = (self._sample.pick if self._sample else self._quick.ppf)(even_draws(*shape, rng))
        returns, variances = simulate_paths(
            self.specification, self.params, self.origin, shape, self.regressors, rng, given=z
        )
        both = returns, variances, z * np.sqrt(variances)
        sound = np.isfinite(returns).all(axis=1) & (variances < 1e290).all(axis=1)
        if not sound.all():
            message = f"{np.sum(~sound):,} of {len(sound):,} simulated paths overflow"
            if sound.mean() < 0.5:
                raise OverflowError(f"{message}: the process is explosive. Forecast fewer steps.")
            self.notes.add(
                f"{message} and are left out. The process is explosive here, so rely on the "
                "forecast's quantiles and not on its variance."
            )
            both = returns[sound], variances[sound], both[2][sound]
        return Paths(*(np.ascontiguousarray(each.T) for each in both))

    def volatilities(self) -> Array:
        """The conditional volatility, a row a step and a column a path."""
        return np.sqrt(self.paths.variances)

    # Distributions

    def dists(self, cumulative: bool = False, skip: int = 0) -> list[Mixture]:
        """The distribution of each return or running sum but the first `skip`, in blocks."""
        blocks = [self.next.around(self.mean()[:1])] if not skip else []
        if self.steps > 1:
            blocks.append(self._later(cumulative, max(skip, 1)))
        return [Mixture([block], notes=self.notes) for block in blocks]

    def _later(self, cumulative: bool, skip: int) -> Predictive:
        if self.method == "analytic":
            volatility = np.sqrt(self.variance(cumulative))[skip:, None]
            return Predictive(self.next.dist, volatility).around(self.mean(cumulative)[skip:])
        # Given a path up to the step before, a return has the innovations' distribution. The mean
        # of those distributions is far steadier than a count of the paths' own last draws.
        returns, variances, resid = self.paths
        location = returns[skip:] - resid[skip:]
        if cumulative:
            location += np.cumsum(returns, axis=0)[skip - 1 : -1]
        return Predictive(
            self._quick, np.sqrt(np.maximum(variances[skip:], _LEAST_VARIANCE)), None, location
        )
