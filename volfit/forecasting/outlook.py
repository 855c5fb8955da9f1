"""The law of the returns after a sample, as arrays: what forecasts and rolling forecasts share."""

import warnings
from functools import cached_property

import numpy as np
from scipy import special

from volfit.distributions.predictive import Predictive
from volfit.filtering.likelihood import Likelihood, likelihood_of
from volfit.forecasting.simulation import Draw, Origin, Regressors, check_size, simulate_paths
from volfit.inputs.arguments import Seed, draw_seed, one_of, whole_number
from volfit.numerics.arrays import Array

METHODS = ("auto", "analytic", "simulation", "bootstrap")
MAX_HORIZON = 100_000
MAX_DRAWS = 20_000_000
DEFAULT_PATHS = 10_000
DEFAULT_SEED = 0
_LEAST_RESAMPLED = 30


def end_of_sample(likelihood: Likelihood, params: Array) -> Origin:
    """The origin after the last observation."""
    shocks = likelihood.shocks(params)
    mean_state = likelihood.mean.state(params[: likelihood.specification.k_mean], shocks.resid)
    return Origin(likelihood.final_state(params, shocks), mean_state)


def innovations(likelihood: Likelihood, params: Array) -> Array:
    """The innovation behind each residual; for a latent variance, by its predictive law."""
    resid = likelihood.shocks(params).resid[likelihood.data.hidden :]
    found, first = [], 0
    for block in likelihood.predictive(params):
        found.append(block.innovations(resid[first : first + len(block.volatility)]))
        first += len(block.volatility)
    return np.concatenate(found)


def path_quantile(paths: Array, probability: float) -> Array:
    """The quantile over the paths at each step, if they are enough to show it."""
    if (tail := min(probability, 1 - probability)) * len(paths) < 1 - 1e-9:
        raise ValueError(f"{len(paths):,} paths cannot show a tail of {tail:g}; raise repetitions.")
    return np.quantile(paths, probability, axis=0)


class Outlook:
    """Moments and quantiles of the next `steps` returns, and of their running sums."""

    def __init__(
        self,
        likelihood: Likelihood,
        params: Array,
        steps: int,
        regressors: Regressors,
        method: str = "auto",
        repetitions: int | None = None,
        rng: Seed = None,
    ) -> None:
        self.likelihood, self.params, self.regressors = likelihood, params, regressors
        self.specification = likelihood.specification
        self.steps = whole_number("steps", steps, maximum=MAX_HORIZON)
        self.method = one_of("method", method, METHODS)
        if method == "analytic" and (repetitions is not None or rng is not None):
            raise ValueError(
                'method="analytic" draws nothing, so repetitions and rng do not apply.'
            )
        if repetitions is None:
            repetitions = min(DEFAULT_PATHS, MAX_DRAWS // self.steps)
        self.repetitions = whole_number("repetitions", repetitions, minimum=2)
        check_size(self.repetitions * self.steps, 0, MAX_DRAWS)
        # Paths are drawn on first use; a caller's generator moves on now, whether they are or not.
        self._seed = draw_seed(rng, DEFAULT_SEED)

        self.origin = end_of_sample(likelihood, params)
        self.next = likelihood.next_predictive(
            params, self.origin.variance_state, regressors.variance_exog
        )
        if not 0 < self.next.variance()[0] < np.inf:
            raise ValueError(
                "The last returns drive the variance to 0 or make it overflow under these "
                "parameters, so there is no forecast. Refit, or choose another model."
            )
        if method == "analytic" and self._formula is None:
            raise ValueError(
                f"{self.specification.process.label} has no formula for the variance beyond one "
                'step here; use method="auto" or "simulation".'
            )

    # Moments

    @cached_property
    def _formula(self) -> Array | None:
        if self.method in ("simulation", "bootstrap"):
            return None
        if self.steps == 1:
            return self.next.variance()
        return self.specification.process.expected_variance(
            self.params[self.specification.own],
            self.next.law,
            self.origin.variance_state,
            self.steps,
            self.regressors.variance_exog,
        )

    @cached_property
    def residual_variance(self) -> Array:
        """The expected conditional variance at each step."""
        variance = self._formula
        if variance is None:
            variance = self._from_paths()
            variance[0] = self.next.variance()[0]
        if not np.isfinite(variance).all():
            raise OverflowError(
                f"The expected variance overflows at step {np.isfinite(variance).argmin() + 1}: "
                "the process is explosive. Forecast fewer steps, or fit with "
                "enforce_stationarity=True."
            )
        return variance

    def _from_paths(self) -> Array:
        returns, variances = self.paths
        if self.method != "auto":
            return variances.mean(axis=0)
        own, state = self.params[self.specification.own], self.origin.variance_state
        resid = self._residuals(returns)
        return self.specification.process.estimated_variance(own, state, resid, variances)

    def _residuals(self, returns: Array) -> Array:
        """The residuals along the first steps of each path."""
        surprises = returns - self.mean()[: returns.shape[1]]
        return self.specification.mean.whiten(self.params[: self.specification.k_mean], surprises)

    def _errors(self, resid: Array, state: Array) -> Array:
        mean_params = self.params[: self.specification.k_mean]
        return self.specification.mean.errors(mean_params, resid[None], state[None])[0][0]

    def mean(self, cumulative: bool = False) -> Array:
        """The expected return."""
        mean = self.specification.mean
        level = mean.level(self.params, mean.design(self.regressors.exog, self.steps))
        expected = level + self._errors(np.zeros(self.steps), self.origin.mean_state)
        return np.cumsum(expected) if cumulative else expected

    def variance(self, cumulative: bool = False) -> Array:
        """The variance of the return, with what earlier shocks add through the mean."""
        if not self.specification.mean.has_lags:
            return np.cumsum(self.residual_variance) if cumulative else self.residual_variance
        response = self._errors(np.eye(1, self.steps)[0], np.zeros_like(self.origin.mean_state))
        if cumulative:
            response = np.cumsum(response)
        reach = np.flatnonzero(np.abs(response) > 1e-12)[-1] + 1  # keeps long horizons quick
        return np.convolve(response[:reach] ** 2, self.residual_variance)[: self.steps]

    # Simulation

    def _resampler(self) -> Draw:
        """Draws from all past innovations, also those that an extended sample does not show."""
        data = self.likelihood.data._replace(hidden=0)
        if len(data.returns) < _LEAST_RESAMPLED:
            raise ValueError(
                f'method="bootstrap" needs at least {_LEAST_RESAMPLED} returns to resample, got '
                f'{len(data.returns)}; use "simulation".'
            )
        past = innovations(likelihood_of(self.specification, data), self.params)
        past = (past - past.mean()) / past.std()
        return lambda rng, size: rng.choice(past, size)

    @cached_property
    def paths(self) -> tuple[Array, Array]:
        """Simulated returns and conditional variances, a row a path."""
        returns, variances = simulate_paths(
            self.specification,
            self.params,
            self.origin,
            (self.repetitions, self.steps),
            self.regressors,
            np.random.default_rng(self._seed),
            draw=self._resampler() if self.method == "bootstrap" else None,
        )
        sound = np.isfinite(returns).all(axis=1) & (variances < 1e290).all(axis=1)
        if sound.all():
            return returns, variances
        message = f"{np.sum(~sound):,} of {len(sound):,} simulated paths overflow"
        if sound.mean() < 0.5:
            raise OverflowError(f"{message}: the process is explosive. Forecast fewer steps.")
        warnings.warn(
            f"{message} and are left out. The process is explosive here, so rely on the forecast's "
            "quantiles and not on its variance.",
            UserWarning,
            stacklevel=2,
        )
        return returns[sound], variances[sound]

    # The lower tail

    def _by_formula(self, first: Array, later: float, cumulative: bool) -> Array:
        """A statistic of the exact law at step 1, and of the innovations' law, scaled, after it."""
        values = later * np.sqrt(self.variance(cumulative))
        values[0] = first[0]
        return self.mean(cumulative) + values

    def tail(self, probability: float, cumulative: bool = False) -> tuple[Array, Array]:
        """The quantile of each return, and the mean of the returns below it."""
        if exact_first := self.method in ("auto", "analytic"):
            first = self.next.quantile(probability), self.next.tail_mean(probability)
            if self.steps == 1:
                mean = self.mean()
                return mean + first[0], mean + first[1]
        if self.method == "analytic":
            unit = Predictive(self.next.law, np.ones((1, 1)))
            return (
                self._by_formula(first[0], unit.quantile(probability)[0], cumulative),
                self._by_formula(first[1], unit.tail_mean(probability)[0], cumulative),
            )
        returns = np.cumsum(self.paths[0], axis=1) if cumulative else self.paths[0]
        quantile = path_quantile(returns, probability)
        tail_mean = quantile + np.minimum(returns - quantile, 0).mean(axis=0) / probability
        if exact_first:
            quantile[0], tail_mean[0] = self.mean()[0] + np.concatenate(first)
        return quantile, tail_mean

    def log_density(self, realised: Array) -> Array:
        """The log predictive density of each of the first returns, under the model's law."""
        first = self.next.logpdf(realised[:1] - self.mean()[0])
        if len(realised) == 1:
            return first
        if self.method == "analytic":
            volatility = np.sqrt(self.variance()[: len(realised)])
            z = (realised - self.mean()[: len(realised)]) / volatility
            return np.append(first, (self.next.law.logpdf(z) - np.log(volatility))[1:])
        # Given a path up to the step before, the return has the innovations' law: average those.
        returns, variances = (values[:, : len(realised)] for values in self.paths)
        centres = returns - self._residuals(returns)
        volatility = np.sqrt(np.maximum(variances, 1e-300))
        each = self.next.law.logpdf((realised - centres) / volatility) - np.log(volatility)
        return np.append(first, special.logsumexp(each[:, 1:], axis=0) - np.log(len(each)))
