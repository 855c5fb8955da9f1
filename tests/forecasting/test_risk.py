"""Value at risk, expected shortfall and intervals, by each method."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import volfit
from tests.catalogue import BY_NAME, filtered, fitted, sp500

ALPHA, PATHS, STEPS = 0.05, 20_000, 6
Z = stats.norm.isf(ALPHA)
SHORTFALL = stats.norm.pdf(Z) / ALPHA
#: The standard errors of the two, from so many standard normal draws.
QUANTILE_ERROR = np.sqrt(ALPHA * (1 - ALPHA) / PATHS) / stats.norm.pdf(Z)
SHORTFALL_ERROR = np.sqrt((1 + Z * SHORTFALL - SHORTFALL**2 + (SHORTFALL - Z) ** 2) / ALPHA / PATHS)


@pytest.fixture(scope="module")
def result():
    return fitted(BY_NAME["GARCH"])


def test_in_sample_losses_are_positive_and_normal(result):
    mean, volatility = result.fittedvalues, result.conditional_volatility
    assert_allclose(result.value_at_risk(ALPHA), Z * volatility - mean)
    assert_allclose(result.expected_shortfall(ALPHA), SHORTFALL * volatility - mean)
    assert result.value_at_risk().index.equals(sp500().index)


def test_in_sample_historical_losses_come_from_the_standardised_residuals(result):
    loss = result.value_at_risk(ALPHA, method="bootstrap")
    breached = sp500() < -loss
    assert breached.sum() == ALPHA * 1000
    expected = -result.std_resid[breached].mean() * result.conditional_volatility
    shortfall = result.expected_shortfall(ALPHA, method="bootstrap")
    assert_allclose(shortfall, expected - result.fittedvalues)


@pytest.mark.parametrize("method", ["auto", "analytic", "simulation", "bootstrap"])
@pytest.mark.parametrize("cumulative", [False, True])
def test_every_method_finds_the_losses_of_independent_normal_returns(method, cumulative):
    scores = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    returns = 0.1 + 2 * np.random.default_rng(0).permutation(scores)
    draws = {} if method == "analytic" else {"repetitions": PATHS}
    forecast = volfit.ARCH(returns).filter([0.1, 4, 0]).get_forecast(STEPS, method=method, **draws)
    count = np.arange(1, STEPS + 1) if cumulative else np.ones(STEPS)
    for measure, expected, error in [
        (forecast.value_at_risk, Z, QUANTILE_ERROR),
        (forecast.expected_shortfall, SHORTFALL, SHORTFALL_ERROR),
    ]:
        standard = (measure(ALPHA, cumulative=cumulative) + 0.1 * count) / (2 * np.sqrt(count))
        assert_allclose(standard, expected, rtol=0, atol=4 * error if draws else 1e-12)


@pytest.mark.parametrize("name", ["GJRGARCH", "ThresholdMemoryARCH", "InverseGammaFeedback"])
@pytest.mark.parametrize("cumulative", [False, True])
def test_forecast_tails_hold_for_independent_paths(name, cumulative):
    result, paths = filtered(BY_NAME[name], dist="skewt"), 5000
    forecast = result.get_forecast(STEPS, repetitions=paths)
    future = result.simulate(STEPS, anchor="end", repetitions=paths, rng=1)["returns"]
    future = future.cumsum() if cumulative else future
    limit = 4 * np.sqrt(2 * ALPHA * (1 - ALPHA) / paths)  # both sides are simulated
    loss = forecast.value_at_risk(ALPHA, cumulative=cumulative)
    assert_allclose(future.lt(-loss, axis=0).mean(axis=1), ALPHA, atol=limit)
    upper = forecast.conf_int(2 * ALPHA, cumulative=cumulative)["upper"]
    assert_allclose(future.gt(upper, axis=0).mean(axis=1), ALPHA, atol=limit)

    excess = (-future).sub(loss, axis=0).clip(lower=0) / ALPHA
    gap = loss + excess.mean(axis=1) - forecast.expected_shortfall(ALPHA, cumulative=cumulative)
    assert (gap / excess.sem(axis=1)).abs().max() < 4 * np.sqrt(2)


def test_the_bootstrap_has_the_samples_tails_and_not_the_distributions(result):
    z = stats.zscore(result.std_resid)
    forecast = result.get_forecast(method="bootstrap", repetitions=PATHS)
    standard = -(forecast.value_at_risk(0.01) + forecast.predicted_mean) / forecast.volatility
    margin = 4 * np.sqrt(0.01 / PATHS) + 1 / len(z)
    lowest, highest = np.quantile(z, [0.01 - margin, 0.01 + margin])
    assert lowest < standard.item() < highest < stats.norm.ppf(0.01)


def test_the_volatility_interval_at_two_steps_follows_the_chi_square_distribution(result):
    _, omega, alpha, beta = result.params
    forecast = result.get_forecast(2, repetitions=PATHS)
    first, limits = forecast.variance.iloc[0], forecast.volatility_interval(0.2) ** 2
    assert_allclose(limits.iloc[0], first)
    levels = stats.chi2.cdf(((limits.iloc[1] - omega) / first - beta) / alpha, 1)
    assert_allclose(levels, [0.1, 0.5, 0.9], atol=4 * np.sqrt(0.25 / PATHS))


def test_annualised_volatility(result):
    assert_allclose(result.annualized_volatility(), result.conditional_volatility * 252**0.5)
    forecast = result.get_forecast(3)
    assert_allclose(forecast.annualized_volatility(12), forecast.volatility * 12**0.5)


def test_requests_that_make_no_sense_are_refused(result):
    for call, message in [
        (lambda: result.value_at_risk(0.99), "pass alpha=0.01"),
        (lambda: result.get_forecast().expected_shortfall(0.95), "pass alpha=0.05"),
        (lambda: result.get_forecast().conf_int(5), "alpha must be above 0 and below 1"),
        (lambda: result.get_forecast(2, repetitions=50).value_at_risk(0.001), "raise repetitions"),
        (lambda: result.get_forecast(2, repetitions=10).volatility_interval(), "raise repetitions"),
        (lambda: result.value_at_risk(1e-4, method="bootstrap"), "cannot show a tail"),
        (lambda: result.get_forecast(method="analytic", rng=0), "draws nothing"),
        (lambda: result.get_forecast(method="exact"), "method must be one of"),
        (lambda: result.get_forecast(2, rng="seed"), "rng must be"),
        (lambda: result.forecast(0), "steps must be at least 1"),
        (lambda: result.forecast(2.5), "whole number"),
        (lambda: result.simulate(5, anchor="end", burn=10), "do not apply"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_an_explosive_forecast_is_reported():
    result = volfit.ARCH(100 * sp500(100)).filter([0, 1, 50])
    with pytest.raises(OverflowError, match="explosive"):
        result.forecast(1000)
    with pytest.raises(OverflowError, match="explosive"):
        result.forecast(1000, method="simulation", repetitions=10)
