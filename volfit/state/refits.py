"""The error of a fit's estimates, by fitting series that it simulates.

Unlike the estimates' covariance, this holds on bounds, and for parameters whose error is far from
normal or has no formula.
"""

from typing import Any

import numpy as np

from volfit.estimation.soundness import find_divergence
from volfit.filtering.likelihood import Likelihood
from volfit.forecasting.distribution import ForecastDistribution
from volfit.forecasting.parameter_uncertainty import UncertainForecast
from volfit.forecasting.simulation import Regressors, cold_origin, simulate_paths
from volfit.inputs.arguments import read_rng
from volfit.inputs.sample import Sample
from volfit.numerics.arrays import Array

REFITS = 100
_PATHS = 256  # for a variance without a formula; all refits share their draws


def _refit(fit: Any, rng: np.random.Generator) -> Any:
    """The fit to a simulated series as long as the one that gave the estimates.

    It takes nothing from that series but its length, which is all that carried estimates keep.
    """
    setup, nobs, specification = fit.setup, fit.estimation.nobs, fit.setup.specification
    rows = np.arange(nobs) % len(setup.data.returns)
    named = {key: (names, x.take(rows, 1)) for key, (names, x) in setup.sample.regressors.items()}
    regressors = Regressors(**{key: values for key, (_, values) in named.items()})
    v0 = setup.likelihood.shocks(fit.params).v0
    origin = cold_origin(specification, fit.params, v0, setup.likelihood)
    paths = simulate_paths(
        specification, fit.params, origin, (1, nobs), regressors, rng, with_measure=True
    )
    returns, _, *measure = paths[:, 0]
    if not np.isfinite(returns).all():
        raise OverflowError
    sample = Sample(returns, regressors=named, measure=measure[0] if measure else None)
    return fit.refitted(setup.on_simulated(sample))


def _could_be_estimated(likelihood: Likelihood, params: Array) -> bool:
    """Whether the filter at these parameters forgets its start, and follows the real returns."""
    return likelihood.filtered(params).forgets_start and not find_divergence(likelihood, params, 0)


def with_uncertainty(forecast: ForecastDistribution, fit: Any) -> UncertainForecast:
    """The fit's forecast, with the spread of those at the estimates of its refits."""
    if not fit.estimation.nobs:
        raise ValueError(
            "parameter_uncertainty does not apply to given parameters, which have no error; use "
            "the results of fit()."
        )
    rng, likelihood, others = read_rng(forecast.seed), fit.setup.likelihood, []
    paths = min(forecast.repetitions, _PATHS)
    options = forecast.options._replace(method="auto", repetitions=paths, rng=forecast.seed)
    is_choosy = _could_be_estimated(likelihood, fit.params)
    for _ in range(REFITS):
        try:
            params = fit.setup.check_possible(_refit(fit, rng).params)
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
