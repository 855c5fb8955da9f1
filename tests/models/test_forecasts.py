"""Forecasts of every model, at every horizon."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.catalogue import BY_NAME, CASES, every_case, every_model, filtered, fitted, over

NO_FORMULA = ("APARCH", "PowerARCH", "NonlinearGARCH", "ThresholdMemoryARCH", "GARCHMIDAS")


def has_formula(case):
    return case.model not in NO_FORMULA and str(case) != "InverseGammaFeedback-leverage=True"


def assert_mean_of_paths(result, steps=12, paths=4000):
    exact = result.forecast(steps, method="analytic")["variance"].to_numpy()
    simulated = result.simulate(steps, anchor="end", repetitions=paths, rng=0)["variance"]
    error = simulated.sem(axis=1).to_numpy() + 1e-9 * exact
    assert np.abs((simulated.mean(axis=1) - exact) / error).max() < 4.5


@over(case for case in CASES if has_formula(case))
def test_exact_forecasts_are_the_mean_of_simulated_paths(case):
    # After a fall the forecast has far to decay, so a wrong rate shows.
    assert_mean_of_paths(filtered(case).append([-4.0]))


@pytest.mark.parametrize("name", ["GJRGARCH-o=2", "QKernelARCH-leverage=True"])
def test_exact_forecasts_of_asymmetric_models_allow_for_a_skewed_distribution(name):
    case = BY_NAME[name]
    params = [*case.params(), 12.0, -0.7]
    result = case(filtered(case).model.endog, dist="skewt").filter(params)
    assert_mean_of_paths(result.append([-4.0]), paths=20_000)


@over(case for case in CASES if not has_formula(case))
def test_models_without_a_formula_simulate_with_a_fixed_seed(case):
    result = filtered(case)
    with pytest.raises(ValueError, match="no formula"):
        result.forecast(2, method="analytic")
    forecast = result.forecast(5, repetitions=2000)
    assert forecast.equals(result.forecast(5, repetitions=2000))
    paths = result.simulate(5, anchor="end", repetitions=2000, rng=1)["variance"]
    error = np.sqrt(2) * paths.sem(axis=1) + 1e-9
    assert ((forecast["variance"] - paths.mean(axis=1)).abs() / error).max() < 4.5


@every_case
def test_the_first_forecast_is_the_next_conditional_variance(case):
    result = filtered(case, dist="t")
    forecast, following = result.get_forecast(), result.extend([0.3])
    assert_allclose(forecast.variance, following.conditional_variance, rtol=1e-8)
    assert_allclose(forecast.value_at_risk(0.05), following.value_at_risk(0.05), rtol=1e-7)
    assert_allclose(forecast.expected_shortfall(), following.expected_shortfall(), rtol=1e-7)


@pytest.mark.filterwarnings("ignore:The expected variance rests on a few")
@every_model
@pytest.mark.parametrize("steps", [1, 2, np.int64(50)])
def test_forecasts_after_a_crash_are_finite(case, steps):
    result = fitted(case)
    crashed = result.append([-30 * result.model.endog.std()])
    frame = crashed.get_forecast(steps, repetitions=500).summary_frame()
    assert frame.shape == (steps, 5)
    assert np.isfinite(frame).all(axis=None)
    assert (frame["lower"] < frame["upper"]).all()
    assert frame["variance"].iloc[0] > result.forecast()["variance"].iloc[0]


@every_model
def test_a_model_forecasts_at_given_parameters(case):
    result = filtered(case)
    forecast = result.model.forecast(case.params(), 3, repetitions=100)
    assert list(forecast.columns) == ["mean", "variance", "volatility"]
    assert forecast.equals(result.forecast(3, repetitions=100))
    assert_allclose(forecast["volatility"] ** 2, forecast["variance"])


@every_model
def test_value_at_risk_is_breached_as_often_as_it_says(case):
    nobs, alpha = 4000, 0.05
    result = filtered(case, nobs, "skewt")
    breaches = np.mean(result.model.endog < -result.value_at_risk(alpha))
    assert breaches == pytest.approx(alpha, abs=4 * np.sqrt(alpha * (1 - alpha) / nobs))
