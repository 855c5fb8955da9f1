"""Backtests of value at risk and expected shortfall.

Both measures are positive losses in the units of the returns, and a breach is a return below minus
the value at risk. The tests assume forecasts that do not overlap, such as one step ahead.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from volfit.evaluation._columns import aligned, require
from volfit.evaluation.outcomes import Backtest
from volfit.inputs.arguments import Seed, flag, read_rng, real_number, whole_number
from volfit.numerics.arrays import Array

__all__ = ["christoffersen", "expected_shortfall_test", "kupiec"]


def kupiec(returns: ArrayLike, value_at_risk: ArrayLike, alpha: float) -> Backtest:
    """Test whether value at risk is breached as often as it should be.

    Parameters
    ----------
    returns : array_like
        The returns that came about.
    value_at_risk : array_like
        The forecast for each return, as a positive loss.
    alpha : float
        The tail probability of the forecasts: 0.01 for 99% value at risk.

    Returns
    -------
    Backtest
        A likelihood ratio, chi-squared with one degree of freedom. Too few breaches reject as
        well as too many. The p-value is rough when fewer than about ten are expected.

    References
    ----------
    Kupiec, "Techniques for verifying the accuracy of risk measurement models".
    """
    alpha = _tail_probability(alpha)
    breached = _breaches(returns, value_at_risk)
    statistic = _coverage_ratio(breached, alpha)
    return _outcome("Kupiec coverage", statistic, special.chdtrc(1, statistic), breached, alpha)


def christoffersen(
    returns: ArrayLike, value_at_risk: ArrayLike, alpha: float, *, joint: bool = True
) -> Backtest:
    """Test whether breaches of value at risk come independently and at the right rate.

    Parameters
    ----------
    returns : array_like
        The returns that came about, in time order.
    value_at_risk : array_like
        The forecast for each return, as a positive loss.
    alpha : float
        The tail probability of the forecasts: 0.01 for 99% value at risk.
    joint : bool
        Test rate and independence together (conditional coverage). If False, test only whether a
        breach changes the chance of another at the next step.

    Returns
    -------
    Backtest
        A likelihood ratio, chi-squared with two degrees of freedom, or one if not `joint`. With
        no breaches, or nothing else, the part for independence is 0.

    References
    ----------
    Christoffersen, "Evaluating interval forecasts".
    """
    alpha = _tail_probability(alpha)
    breached = _breaches(returns, value_at_risk)
    name, statistic, degrees = "independence", _independence_ratio(breached), 1
    if flag("joint", joint):
        name, degrees = "conditional coverage", 2
        statistic += _coverage_ratio(breached, alpha)
    pvalue = special.chdtrc(degrees, statistic)
    return _outcome(f"Christoffersen {name}", statistic, pvalue, breached, alpha)


def expected_shortfall_test(
    returns: ArrayLike,
    value_at_risk: ArrayLike,
    expected_shortfall: ArrayLike,
    alpha: float,
    *,
    repetitions: int = 10_000,
    rng: Seed = 0,
) -> Backtest:
    """Test whether expected shortfall understates the losses in the tail.

    The statistic is Acerbi and Székely's Z2: one plus the sum, over breaches, of the return over
    its expected shortfall, divided by the expected number of breaches. It has mean 0 for correct
    forecasts and falls when breaches are too many or too deep.

    Parameters
    ----------
    returns : array_like
        The returns that came about.
    value_at_risk, expected_shortfall : array_like
        The forecasts for each return, as positive losses.
    alpha : float
        The tail probability of both forecasts.
    repetitions : int
        The number of simulated histories behind the p-value.
    rng : int or Generator, optional
        The seed of the simulation.

    Returns
    -------
    Backtest
        The test is one-sided: cautious forecasts pass, and no breaches give a p-value of 1.

    Notes
    -----
    The p-value needs no forecast law. Losses beyond the value at risk are simulated as
    exponential, with the mean that the two forecasts imply. The statistic's law depends little on
    that shape, because most of its variance comes from the number of breaches.

    References
    ----------
    Acerbi and Székely, "Backtesting expected shortfall".
    """
    alpha = _tail_probability(alpha)
    repetitions = whole_number("repetitions", repetitions, minimum=100)
    (outcome, threshold, shortfall), index = aligned(
        {
            "returns": returns,
            "value_at_risk": value_at_risk,
            "expected_shortfall": expected_shortfall,
        }
    )
    breached = _breaches(outcome, threshold)
    require(shortfall > 0, "expected_shortfall must be a positive loss", index)
    require(shortfall >= threshold, "expected_shortfall must be at least value_at_risk", index)

    observed = -np.sum(outcome[breached] / shortfall[breached])
    generator = read_rng(rng)
    simulated = _simulate_tail_losses(threshold / shortfall, alpha, repetitions, generator)
    pvalue = (1 + np.sum(simulated >= observed)) / (1 + repetitions) if breached.any() else 1.0
    statistic = 1 - observed / (alpha * len(outcome))
    return _outcome("Acerbi-Szekely expected shortfall", statistic, pvalue, breached, alpha)


def _simulate_tail_losses(
    thresholds: Array, alpha: float, repetitions: int, rng: np.random.Generator
) -> Array:
    """Each history's total loss on breaches; losses and thresholds are in expected shortfalls."""
    breaches = rng.binomial(len(thresholds), alpha, size=repetitions)
    totals = np.zeros(repetitions)
    for count in range(breaches.max()):
        threshold = rng.choice(thresholds, size=repetitions)
        totals += (count < breaches) * (threshold + rng.exponential(1 - threshold))
    return totals


def _tail_probability(alpha: Any) -> float:
    return real_number("alpha, the tail probability (0.01 for 99%),", alpha, 0.0, 0.5)


def _breaches(returns: ArrayLike, value_at_risk: ArrayLike) -> NDArray[np.bool_]:
    (outcome, threshold), _ = aligned({"returns": returns, "value_at_risk": value_at_risk}, 2)
    # A large forecast mean can make the odd value negative; a majority is a sign mistake.
    if np.median(threshold) < 0:
        raise ValueError("value_at_risk must be a positive loss; negate a quantile of returns.")
    return outcome < -threshold


def _loglike(breached: NDArray[np.bool_], rate: float | None = None) -> float:
    """The log-likelihood of independent breaches at `rate`, by default their own."""
    hits, nobs = int(breached.sum()), len(breached)
    rate = hits / max(nobs, 1) if rate is None else rate
    return float(special.xlogy(hits, rate) + special.xlog1py(nobs - hits, -rate))


def _coverage_ratio(breached: NDArray[np.bool_], alpha: float) -> float:
    return max(0.0, 2 * (_loglike(breached) - _loglike(breached, alpha)))


def _independence_ratio(breached: NDArray[np.bool_]) -> float:
    before, after = breached[:-1], breached[1:]
    return max(0.0, 2 * (_loglike(after[before]) + _loglike(after[~before]) - _loglike(after)))


def _outcome(
    name: str, statistic: float, pvalue: float, breached: NDArray[np.bool_], alpha: float
) -> Backtest:
    nobs = len(breached)
    return Backtest(name, float(statistic), float(pvalue), int(breached.sum()), alpha * nobs, nobs)
