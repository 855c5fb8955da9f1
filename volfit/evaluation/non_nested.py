"""Vuong's test of which of two models is nearer the truth."""

import math
from dataclasses import dataclass

import numpy as np

from volfit.api.likelihood_ratio import check_comparable, embedded
from volfit.api.results import VolatilityResults
from volfit.evaluation.accuracy import diebold_mariano
from volfit.inputs.arguments import one_of
from volfit.output.notes import FitWarning, Note, warn

#: The variance of the summed log ratio below which its error is that of estimation, and not normal.
_ALIKE = 10.0


@dataclass(frozen=True, repr=False)
class VuongTest:
    """The outcome of `vuong`.

    Attributes
    ----------
    statistic : float
        Positive when the first model fits better.
    pvalue : float
        The p-value against `alternative`.
    llf_difference : float
        The first log-likelihood less the second, after any correction.
    alternative : str
        ``"two-sided"``, ``"greater"`` or ``"less"``.
    lags : int
        The lags in the estimate of the long-run variance.
    nobs : int
        The number of returns.
    """

    statistic: float
    pvalue: float
    llf_difference: float
    alternative: str
    lags: int
    nobs: int

    def __repr__(self) -> str:
        return (
            f"Vuong ({self.alternative}): statistic {self.statistic:.3f}, p-value "
            f"{self.pvalue:.4g}; the {'first' if self.llf_difference >= 0 else 'second'} model "
            f"leads by {abs(self.llf_difference):.1f}"
        )


def vuong(
    first: VolatilityResults,
    second: VolatilityResults,
    *,
    correction: str | None = None,
    lags: int | None = None,
    alternative: str = "two-sided",
) -> VuongTest:
    """Test whether two models that are not nested are equally near the truth.

    Neither model need be true. The statistic is the mean difference of the returns'
    log-likelihoods over its Newey-West standard error, as in `diebold_mariano`. It applies only
    where the two fits give different densities. If one model is a special case of the other, or
    both contain the truth, use `VolatilityResults.compare_lr_test`. A warning says when the fits
    are so alike that this may be so.

    Parameters
    ----------
    first, second : VolatilityResults
        Fits to the same returns.
    correction : {"aic", "bic"}, optional
        Charge each model for its parameters, as that criterion does.
    lags : int, optional
        Lags in the standard error; by default ``ceil(nobs ** (1 / 3))``.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` is the alternative that the first model is better.

    Returns
    -------
    VuongTest

    References
    ----------
    Vuong, "Likelihood ratio tests for model selection and non-nested hypotheses". Rivers and Vuong,
    "Model selection tests for nonlinear dynamic models".
    """
    for fit in (first, second):
        if not isinstance(fit, VolatilityResults):
            raise ValueError(
                "vuong takes the results of two models, such as volfit.GARCH(returns).fit(); got "
                f"{type(fit).__name__}. For other forecasters use diebold_mariano on log scores."
            )
    check_comparable(first.internal, second.internal)
    charge = 0.0
    if correction is not None:
        is_aic = one_of("correction", correction, ("aic", "bic")) == "aic"
        charge = (first.df_model - second.df_model) * (1 if is_aic else math.log(first.nobs) / 2)
    ours, theirs = first.llf_obs.to_numpy(), second.llf_obs.to_numpy()
    test = diebold_mariano(ours - charge / first.nobs, theirs, lags=lags, alternative=alternative)
    with np.errstate(all="ignore"):
        pairs = (first.internal, second.internal), (second.internal, first.internal)
        is_nested = any(embedded(*pair) is not None for pair in pairs)
    if is_nested or first.nobs * np.var(ours - theirs) < _ALIKE:
        cause = (
            "One model is a special case of the other" if is_nested else "The fits hardly differ"
        )
        text = f"{cause}, so Vuong's p-value cannot be trusted. Use compare_lr_test."
        warn(Note("nested" if is_nested else "alike", text, FitWarning), stacklevel=2)
    elif not (first.converged and second.converged):
        text = "A fit did not converge, so Vuong's test cannot be trusted."
        warn(Note("not_converged", text, FitWarning), stacklevel=2)
    lead = test.mean_difference * test.nobs
    return VuongTest(test.statistic, test.pvalue, lead, test.alternative, test.lags, test.nobs)
