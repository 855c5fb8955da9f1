"""The error of a fit's estimates, by fitting series that it simulates.

Unlike the estimates' covariance, this holds on bounds, and for parameters whose error is far from
normal or has no formula.
"""

from typing import Any

import numpy as np

from volfit.forecasting.distribution import ForecastDistribution
from volfit.forecasting.parameter_uncertainty import UncertainForecast
from volfit.forecasting.simulation import Regressors, cold_origin, simulate_paths
from volfit.inputs.arguments import read_rng
from volfit.numerics.arrays import Array
from volfit.state.setup import Setup

REFITS = 100
_PATHS = 256  # for a variance without a formula; all refits share their draws


def _refit(fit: Any, rng: np.random.Generator) -> Array:
    """The estimates from a series like the one that gave this fit's."""
    setup, nobs = fit.setup, min(fit.estimation.nobs, len(fit.setup.data.returns))
    data, specification = setup.data.rows(0, nobs), setup.specification
    v0 = setup.likelihood.shocks(fit.params).v0
    origin = cold_origin(specification, fit.params, v0, setup.likelihood)
    regressors = Regressors(data.exog, data.variance_exog)
    paths = simulate_paths(
        specification, fit.params, origin, (1, nobs), regressors, rng, with_measure=True
    )
    returns, _, *measure = paths[:, 0]
    if not np.isfinite(returns).all():
        raise OverflowError
    sample = type(setup.sample)(
        returns,
        regressors={
            argument: (names, rows[:, :nobs])
            for argument, (names, rows) in setup.sample.regressors.items()
        },
        dates=None if setup.sample.dates is None else setup.sample.dates[:nobs],
        measure=measure[0] if measure else None,
    )
    return fit.refitted(setup.on(sample)).params


def with_uncertainty(forecast: ForecastDistribution, fit: Any, setup: Setup) -> UncertainForecast:
    """The forecast from `setup`, with the spread of those at the estimates of refits of `fit`."""
    if not fit.estimation.nobs:
        raise ValueError(
            "parameter_uncertainty does not apply to given parameters, which have no error; use "
            "the results of fit()."
        )
    rng, others = read_rng(forecast.seed), []
    paths = min(forecast.repetitions, _PATHS)
    options = forecast.options._replace(method="auto", repetitions=paths, rng=forecast.seed)
    for _ in range(REFITS):
        try:
            params = setup.check_possible(_refit(fit, rng))
            other = ForecastDistribution(forecast.likelihood, params, options, forecast.regressors)
            if other.variance().min() > 0:
                others.append(other)
        except (ValueError, ArithmeticError):  # estimates that the real returns rule out
            continue
    if len(others) < REFITS / 2:
        raise ValueError(
            f"Only {len(others)} of {REFITS} simulated series gave usable estimates, so their "
            "error cannot be told. Choose a simpler model, or a longer sample."
        )
    return UncertainForecast(forecast, others)
