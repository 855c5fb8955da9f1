"""The error of a fit's estimates, by fitting series that it simulates.

Unlike the estimates' covariance, this holds on bounds, and for parameters whose error is far from
normal or has no formula.
"""

from typing import Any, NamedTuple

import numpy as np

from volfit.estimation.soundness import find_divergence
from volfit.filtering.likelihood import Likelihood
from volfit.forecasting.distribution import ForecastDistribution
from volfit.forecasting.parameter_uncertainty import UncertainForecast
from volfit.forecasting.simulation import Regressors, cold_origin, simulate_paths
from volfit.inputs.arguments import read_rng
from volfit.inputs.sample import Sample
from volfit.numerics.arrays import NO_ROWS, Array
from volfit.output.wording import option
from volfit.state.setup import REGRESSORS, Setup

REFITS = 100
_PATHS = 256  # for a variance without a formula; all refits share their draws
_OVERFLOWN = 1e60


class Simulator(NamedTuple):
    """A source of samples of `nobs` returns, with the regressors of `setup` repeated as needed."""

    setup: Setup
    params: Array
    nobs: int
    first_variance: float
    burn: int = 0
    #: Innovations to resample, in place of draws from the model's distribution.
    pool: Array | None = None

    def sample(self, rng: np.random.Generator) -> Sample:
        """One more sample."""
        setup, pool, specification = self.setup, self.pool, self.setup.specification
        rows = np.arange(self.nobs) % len(setup.data.returns)
        given = setup.sample.regressors
        named = {key: (names, values.take(rows, 1)) for key, (names, values) in given.items()}
        exog, variance_exog = (named[key][1] if key in named else NO_ROWS for key in REGRESSORS)
        returns, _, *measure = simulate_paths(
            specification,
            self.params,
            cold_origin(specification, self.params, self.first_variance, setup.likelihood),
            (1, self.nobs),
            Regressors(exog, variance_exog),
            rng,
            self.burn,
            draw=None if pool is None else lambda rng, shape: rng.choice(pool, shape),
            with_measure=specification.process.is_measured,
        )[:, 0]
        if not np.abs(returns).max() < _OVERFLOWN:
            raise OverflowError("the simulated variance overflows")
        return Sample(returns, regressors=named, measure=measure[0] if measure else None)


def _could_be_estimated(likelihood: Likelihood, params: Array) -> bool:
    """Whether the filter at these parameters forgets its start, and follows the real returns."""
    return likelihood.filtered(params).forgets_start and not find_divergence(likelihood, params, 0)


def with_uncertainty(forecast: ForecastDistribution, fit: Any) -> UncertainForecast:
    """The fit's forecast, with the spread of those at the estimates of its refits."""
    if not fit.estimation.nobs:
        raise ValueError(
            f"{option('parameter_uncertainty')} does not apply to given parameters, which have no "
            "error; estimate them instead."
        )
    rng, likelihood, others = read_rng(forecast.seed), fit.setup.likelihood, []
    paths = min(forecast.repetitions, _PATHS)
    options = forecast.options._replace(method="auto", repetitions=paths, rng=forecast.seed)
    is_choosy = _could_be_estimated(likelihood, fit.params)
    # Carried estimates keep nothing of the series that gave them but its length.
    source = Simulator(fit.setup, fit.params, fit.estimation.nobs, likelihood.shocks(fit.params).v0)
    for _ in range(REFITS):
        try:
            refit = fit.refitted(fit.setup.on_simulated(source.sample(rng)))
            params = fit.setup.check_possible(refit.params)
            other = ForecastDistribution(likelihood, params, options, forecast.regressors)
            is_usable = not is_choosy or _could_be_estimated(likelihood, params)
            if is_usable and other.variance().min() > 0:
                others.append(other)
        except (ValueError, ArithmeticError):  # estimates that the real returns rule out
            continue
    if len(others) < REFITS / 4:
        raise ValueError(
            f"Only {len(others)} of {REFITS} simulated series gave usable estimates, so their "
            "error cannot be told. Choose a simpler model, or a longer sample."
        )
    return UncertainForecast(forecast, others)
