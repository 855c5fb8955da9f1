"""The error of a fit's estimates, by fitting series that it simulates.

Unlike the estimates' covariance, this holds on bounds, and for parameters whose error is far from
normal or has no formula.
"""

import numpy as np

from volfit.forecasting.distribution import ForecastDistribution
from volfit.forecasting.parameter_uncertainty import UncertainForecast
from volfit.forecasting.simulation import Regressors, cold_origin, simulate_paths
from volfit.inputs.arguments import read_rng
from volfit.numerics.arrays import Array
from volfit.state.fit import Fit, estimate

REFITS = 100
_PATHS = 256  # for a variance without a formula; all refits share their draws


def _estimated(fit: Fit) -> Fit:
    """The fit whose sample gave the estimates."""
    original = fit.source if isinstance(fit.source, Fit) else fit
    if not original.estimation.nobs:
        raise ValueError(
            "parameter_uncertainty does not apply to given parameters, which have no error; use "
            "the results of fit()."
        )
    return original


def _refit(fit: Fit, rng: np.random.Generator) -> Array:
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
    return estimate(setup.on(sample), fit.params, fit.estimation).params


def with_uncertainty(fit: Fit, forecast: ForecastDistribution) -> UncertainForecast:
    """The outlook, with the spread of those from the same returns at each refit's estimates."""
    original, rng, optima = _estimated(fit), read_rng(forecast.seed), []
    options = forecast.steps, forecast.regressors, "auto", min(forecast.repetitions, _PATHS)
    for _ in range(REFITS):
        try:
            params = fit.setup.check_possible(_refit(original, rng))
            rival = ForecastDistribution(forecast.likelihood, params, *options, forecast.seed)
            if rival.variance().min() > 0:
                optima.append(rival)
        except (ValueError, ArithmeticError):  # estimates that the real returns rule out
            continue
    if len(optima) < REFITS / 2:
        raise ValueError(
            f"Only {len(optima)} of {REFITS} simulated series gave usable estimates, so their "
            "error cannot be told. Choose a simpler model, or a longer sample."
        )
    return UncertainForecast(forecast, optima)
