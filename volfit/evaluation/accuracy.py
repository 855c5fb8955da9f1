"""The Diebold-Mariano test of whether one forecast is more accurate than another."""

import math

from numpy.typing import ArrayLike
from scipy import stats

from volfit.evaluation._columns import aligned
from volfit.evaluation.outcomes import AccuracyTest
from volfit.inputs.arguments import one_of, whole_number
from volfit.output.warning_filters import users_filters_first

with users_filters_first():
    from statsmodels.stats.sandwich_covariance import S_hac_simple


def diebold_mariano(
    loss_a: ArrayLike,
    loss_b: ArrayLike,
    *,
    horizon: int = 1,
    lags: int | None = None,
    alternative: str = "two-sided",
) -> AccuracyTest:
    """Test whether two forecasts have the same expected loss.

    The statistic is the mean loss difference over its Newey-West standard error, with the
    small-sample correction and Student's t distribution of Harvey, Leybourne and Newbold.

    Parameters
    ----------
    loss_a, loss_b : array_like
        The losses of the two forecasts on the same observations, in time order.
    horizon : int
        How many steps ahead the forecasts look.
    lags : int, optional
        Lags in the standard error. The default is ``ceil(nobs ** (1 / 3)) + 2 * (horizon - 1)``.
    alternative : {"two-sided", "less", "greater"}
        ``"less"`` is the alternative that `loss_a` is lower, so that the first forecast is better.

    Returns
    -------
    AccuracyTest
        Identical losses give a statistic of 0 and a p-value of 1.

    References
    ----------
    Diebold and Mariano, "Comparing predictive accuracy". Harvey, Leybourne and Newbold, "Testing
    the equality of prediction mean squared errors".
    """
    (first, second), _ = aligned({"loss_a": loss_a, "loss_b": loss_b}, minimum=3)
    nobs = len(first)
    horizon = whole_number("horizon", horizon, maximum=nobs - 1)
    alternative = one_of("alternative", alternative, ("two-sided", "less", "greater"))
    if lags is None:
        # Overlapping forecasts are correlated up to horizon - 1 lags. Bartlett weights shrink
        # the last lags most, so a window that stopped there would reject far too often.
        lags = min(math.ceil(nobs ** (1 / 3)) + 2 * (horizon - 1), nobs - 1)
    lags = whole_number("lags", lags, minimum=0, maximum=nobs - 1)

    difference = first - second
    if not difference.any():
        return AccuracyTest(0.0, 1.0, 0.0, alternative, lags, nobs)
    mean = float(difference.mean())
    error = math.sqrt(max(S_hac_simple(difference - mean, nlags=lags).item(), 0.0)) / nobs
    correction = math.sqrt((nobs - horizon) * (nobs - horizon + 1)) / nobs
    statistic = correction * mean / error if error else math.copysign(math.inf, mean)

    below, above = stats.t.cdf(statistic, nobs - 1), stats.t.sf(statistic, nobs - 1)
    pvalue = {"less": below, "greater": above, "two-sided": 2 * min(below, above)}[alternative]
    return AccuracyTest(statistic, float(pvalue), mean, alternative, lags, nobs)
