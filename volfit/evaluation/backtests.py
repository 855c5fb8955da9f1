"""Backtests of value at risk and expected shortfall.

Both measures are positive losses in the units of the returns, and a breach is a return below minus
the value at risk, or above it for a short position. Given a `horizon`, a test takes sums of that
many returns, forecast at every step, and its p-value is simulated to allow for their overlap.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from volfit.evaluation import _null
from volfit.evaluation._columns import aligned, require
from volfit.evaluation.outcomes import Backtest, UniformityTest
from volfit.forecasting.losses import losing_sign
from volfit.inputs.arguments import Seed, flag, read_rng, real_number, whole_number
from volfit.numerics.arrays import Array

Breaches = NDArray[np.bool_]


def kupiec(
    returns: ArrayLike,
    value_at_risk: ArrayLike,
    alpha: float,
    *,
    side: str = "long",
    horizon: int = 1,
) -> Backtest:
    """Test whether value at risk is breached as often as it should be.

    Parameters
    ----------
    returns : array_like
        The returns that came about.
    value_at_risk : array_like
        The forecast for each return, as a positive loss.
    alpha : float
        The tail probability of the forecasts: 0.01 for 99% value at risk.
    side : {"long", "short"}, default "long"
        The position.
    horizon : int, default 1
        The steps that each return spans, if one starts at every step.

    Returns
    -------
    Backtest
        A likelihood ratio, chi-squared with one degree of freedom. Too few breaches reject as
        well as too many. The p-value is rough when fewer than about ten are expected.

    References
    ----------
    Kupiec, "Techniques for verifying the accuracy of risk measurement models".
    """
    alpha, breached = _tail_probability(alpha), _breaches(returns, value_at_risk, side, horizon)
    statistic = partial(_coverage_ratio, alpha=alpha)
    return _tested("Kupiec coverage", statistic, breached, alpha, horizon, 1)


def christoffersen(
    returns: ArrayLike,
    value_at_risk: ArrayLike,
    alpha: float,
    *,
    joint: bool = True,
    side: str = "long",
    horizon: int = 1,
) -> Backtest:
    """Test whether breaches of value at risk come independently and at the right rate.

    Parameters
    ----------
    returns, value_at_risk, alpha, side, horizon
        As in `kupiec`, with the returns in time order.
    joint : bool
        Test rate and independence together (conditional coverage). If False, test only whether a
        breach changes the chance of another `horizon` steps later.

    Returns
    -------
    Backtest
        A likelihood ratio, chi-squared with two degrees of freedom, or one if not `joint`. With
        no breaches, or nothing else, the part for independence is 0.

    References
    ----------
    Christoffersen, "Evaluating interval forecasts".
    """
    alpha, breached = _tail_probability(alpha), _breaches(returns, value_at_risk, side, horizon)
    name = "conditional coverage" if flag("joint", joint) else "independence"

    def statistic(each: Breaches) -> float:
        return _independence_ratio(each, horizon) + (_coverage_ratio(each, alpha) if joint else 0)

    return _tested(f"Christoffersen {name}", statistic, breached, alpha, horizon, 1 + joint)


def dynamic_quantile(
    returns: ArrayLike,
    value_at_risk: ArrayLike,
    alpha: float,
    *,
    lags: int = 4,
    side: str = "long",
    horizon: int = 1,
) -> Backtest:
    """Test whether earlier breaches, or the value at risk itself, foretell a breach.

    Parameters
    ----------
    returns, value_at_risk, alpha, side, horizon
        As in `kupiec`.
    lags : int, default 4
        How many of the last outcomes known at each forecast to regress on, beside a constant and
        the value at risk.

    Returns
    -------
    Backtest
        The explained sum of squares of the breaches less `alpha`, over ``alpha·(1 - alpha)``. The
        p-value is simulated: the chi-squared distribution rejects too often when breaches are rare.

    References
    ----------
    Engle and Manganelli, "CAViaR: conditional autoregressive value at risk by regression
    quantiles".
    """
    alpha, lags = _tail_probability(alpha), whole_number("lags", lags, 0, 100)
    breached = _breaches(returns, value_at_risk, side, horizon, lags + 2)
    first = horizon + lags - 1 if lags else 0
    level = np.asarray(value_at_risk, dtype=float).ravel()[first:]
    design = np.ones((lags + 2, len(level)))
    design[1] = (level - level.mean()) / level.std() if np.ptp(level) else 0.0

    def statistic(each: Breaches) -> float:
        for lag in range(lags):
            design[2 + lag] = each[lag : lag + len(level)]
        moments = design @ (each[first:] - alpha)
        slopes = np.linalg.lstsq(design @ design.T, moments, rcond=1e-12)[0]
        return float(slopes @ moments) / (alpha * (1 - alpha))

    return _tested("Engle-Manganelli dynamic quantile", statistic, breached, alpha, horizon)


def traffic_light(
    returns: ArrayLike,
    value_at_risk: ArrayLike,
    alpha: float,
    *,
    side: str = "long",
    horizon: int = 1,
) -> str:
    """The Basel Committee's zone for the number of breaches; the arguments are as in `kupiec`.

    Returns
    -------
    {"green", "yellow", "red"}
        Yellow if correct forecasts have no more breaches with probability 95%, and red if with
        99.99%. For 250 forecasts at 1%, that is from 5 and from 10.
    """
    alpha, breached = _tail_probability(alpha), _breaches(returns, value_at_risk, side, horizon)
    count, nobs = breached.sum(), len(breached)
    if horizon == 1:
        no_more = special.bdtr(count, nobs, alpha)
    else:
        histories = _null.histories(nobs, alpha, horizon, 50_000)
        no_more = np.mean([len(where) <= count for where, _ in histories])
    return "green" if no_more < 0.95 or not count else "yellow" if no_more < 0.9999 else "red"


def pit_test(pit: ArrayLike, *, horizon: int = 1) -> UniformityTest:
    """Test whether the whole forecast distribution is right, by whether its transforms are uniform.

    Parameters
    ----------
    pit : array_like
        Each forecast's probability of a return no greater than the one that came about, as in
        the column of `volfit.rolling_forecast`.
    horizon : int, default 1
        As in `kupiec`.

    Returns
    -------
    UniformityTest
        Anderson and Darling's statistic, which weighs the tails, with a simulated p-value.
    """
    (values,), index = aligned({"pit": pit}, whole_number("horizon", horizon) + 1)
    require((values >= 0) & (values <= 1), "pit must lie between 0 and 1", index)
    statistic = _anderson_darling(values)
    # The statistic's distribution settles once the sample is long beside the overlap.
    null = _uniform_statistics(min(len(values), 100 * horizon), horizon)
    return UniformityTest(statistic, _null.pvalue(statistic, null), len(values))


def _anderson_darling(values: Array) -> float:
    ordered, nobs = np.clip(np.sort(values), 1e-15, 1 - 1e-15), len(values)
    logs = np.log(ordered) + np.log1p(-ordered[::-1])
    return float(-nobs - np.arange(1, 2 * nobs, 2) @ logs / nobs)


@lru_cache(maxsize=8)
def _uniform_statistics(nobs: int, horizon: int) -> list[float]:
    return [_anderson_darling(values) for values in _null.transforms(nobs, horizon)]


def expected_shortfall_test(
    returns: ArrayLike,
    value_at_risk: ArrayLike,
    expected_shortfall: ArrayLike,
    alpha: float,
    *,
    repetitions: int = 10_000,
    rng: Seed = 0,
    side: str = "long",
    horizon: int = 1,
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
    side, horizon
        As in `kupiec`.

    Returns
    -------
    Backtest
        The test is one-sided: cautious forecasts pass, and no breaches give a p-value of 1.

    Notes
    -----
    The p-value needs no forecast distribution. Losses beyond the value at risk are simulated as
    exponential, with the mean that the two forecasts imply. The statistic's distribution depends
    little on that shape, because most of its variance comes from the number of breaches.

    References
    ----------
    Acerbi and Székely, "Backtesting expected shortfall".
    """
    alpha = _tail_probability(alpha)
    repetitions = whole_number("repetitions", repetitions, minimum=100)
    forecasts = {"value_at_risk": value_at_risk, "expected_shortfall": expected_shortfall}
    (outcome, threshold, shortfall), index = aligned({"returns": returns, **forecasts})
    breached = _breaches(outcome, threshold, side, horizon)
    require(shortfall > 0, "expected_shortfall must be a positive loss", index)
    require(shortfall >= threshold, "expected_shortfall must be at least value_at_risk", index)

    observed = losing_sign(side) * np.sum(outcome[breached] / shortfall[breached])
    generator = read_rng(rng)
    simulated = _simulate_tail_losses(threshold / shortfall, alpha, horizon, repetitions, generator)
    pvalue = (1 + np.sum(simulated >= observed)) / (1 + repetitions) if breached.any() else 1.0
    statistic = 1 - observed / (alpha * len(outcome))
    return _outcome("Acerbi-Szekely expected shortfall", statistic, pvalue, breached, alpha)


def _simulate_tail_losses(
    thresholds: Array, alpha: float, horizon: int, repetitions: int, rng: np.random.Generator
) -> Array:
    """Each history's total loss on breaches; losses and thresholds are in expected shortfalls."""
    if horizon > 1:
        thresholds = np.roll(thresholds, rng.integers(len(thresholds)))
        histories = _null.histories(len(thresholds), alpha, horizon, repetitions)
        return np.array([np.sum(deep + thresholds[at] * (1 - deep)) for at, deep in histories])
    breaches = rng.binomial(len(thresholds), alpha, size=repetitions)
    totals = np.zeros(repetitions)
    for count in range(breaches.max()):
        threshold = rng.choice(thresholds, size=repetitions)
        totals += (count < breaches) * (threshold + rng.exponential(1 - threshold))
    return totals


def _tail_probability(alpha: Any) -> float:
    return real_number("alpha, the tail probability (0.01 for 99%),", alpha, 0.0, 0.5)


def _breaches(
    returns: ArrayLike, value_at_risk: ArrayLike, side: str, horizon: int, spare: int = 1
) -> Breaches:
    least = whole_number("horizon", horizon) + spare
    (outcome, threshold), _ = aligned({"returns": returns, "value_at_risk": value_at_risk}, least)
    # A large forecast mean can make the odd value negative; a majority is a sign mistake.
    if np.median(threshold) < 0:
        raise ValueError("value_at_risk must be a positive loss; negate a quantile of returns.")
    return losing_sign(side) * outcome > threshold


def _loglike(breached: Breaches, rate: float | None = None) -> float:
    """The log-likelihood of independent breaches at `rate`, by default their own."""
    hits, nobs = np.count_nonzero(breached), len(breached)
    rate = hits / max(nobs, 1) if rate is None else rate
    return float(special.xlogy(hits, rate) + special.xlog1py(nobs - hits, -rate))


def _coverage_ratio(breached: Breaches, alpha: float) -> float:
    return max(0.0, 2 * (_loglike(breached) - _loglike(breached, alpha)))


def _independence_ratio(breached: Breaches, lag: int) -> float:
    before, after = breached[:-lag], breached[lag:]
    return max(0.0, 2 * (_loglike(after[before]) + _loglike(after[~before]) - _loglike(after)))


def _tested(
    name: str,
    statistic: Callable[[Breaches], float],
    breached: Breaches,
    alpha: float,
    horizon: int,
    degrees: int | None = None,
) -> Backtest:
    """The outcome by chi-square if it has `degrees` and holds, or else by simulation."""
    observed = statistic(breached)
    if degrees and horizon == 1:
        return _outcome(name, observed, special.chdtrc(degrees, observed), breached, alpha)
    simulated = []
    for where, _ in _null.histories(len(breached), alpha, horizon):
        each = np.zeros_like(breached)
        each[where] = True
        simulated.append(statistic(each))
    return _outcome(name, observed, _null.pvalue(observed, simulated), breached, alpha)


def _outcome(
    name: str, statistic: float, pvalue: float, breached: Breaches, alpha: float
) -> Backtest:
    nobs = len(breached)
    return Backtest(name, float(statistic), float(pvalue), int(breached.sum()), alpha * nobs, nobs)
