"""The prior that the option ``prior`` stands for, given the model and its sample."""

from collections.abc import Mapping, Sequence

import pandas as pd

from volfit.filtering.specification import Specification
from volfit.inputs.calendar import TRADING_DAYS, periods_per_year
from volfit.inputs.priors import LOG_LEVEL, NormalPrior, Prior
from volfit.inputs.sample import Sample

_MU = NormalPrior(0.02, 0.02, growth=0.5)


def days_per_step(dates: pd.Index | None) -> float:
    """The length of a step in trading days, roughly: calendar days count as 1 too."""
    days = TRADING_DAYS / periods_per_year(dates)
    return 1.0 if 0.6 < days < 1.5 else float(f"{days:.2g}")


def named_prior(specification: Specification, option: str, days: float) -> Prior:
    """The prior "typical" or "pooled", for steps of so many days."""
    process, dist = specification.process, specification.dist_type
    own = process.pooled_prior() if option == "pooled" else process.typical_prior()
    marginals = {"mu": _MU, **own, **dist.typical_prior(process.is_measured)}
    # Regressors take their share of an intercept, so nothing is known of what is left.
    if specification.mean.regressors or specification.mean.in_mean:
        del marginals["mu"]
    if process.regressors:
        marginals.pop(process.names[0], None)
        marginals.pop(LOG_LEVEL, None)
    names = [name for name in [*specification.names, LOG_LEVEL] if name in marginals]
    return Prior(tuple((name, marginals[name].for_steps(days)) for name in names), days, option)


def prior_of(
    specification: Specification, option: str | Mapping[str, Sequence[float]], sample: Sample
) -> Prior:
    """The prior for an option that `read_prior` has checked."""
    if isinstance(option, str):
        return named_prior(specification, option, days_per_step(sample.dates))
    if len(sample.returns):  # without data, parameters that come with it are still to be added
        specification.refuse_unknown(option, "prior")
    for parameter in specification.parameters:
        if parameter.jumps and parameter.name in option:
            raise ValueError(
                f"The likelihood jumps in {parameter.name}, so it takes no prior. Fix it with "
                "fit_constrained."
            )
    return Prior(tuple((name, NormalPrior(mean, std)) for name, (mean, std) in option.items()))
