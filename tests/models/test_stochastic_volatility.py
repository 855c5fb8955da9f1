"""The log-normal model against reference values, and filters that share nothing with its own."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import volfit
from volfit.models.latent.grid import FLOOR

CRASH = 100 * volfit.datasets.load_returns("sp500", start="1987-09", end="1987-12").to_numpy()
T6 = stats.t(6, scale=np.sqrt(4 / 6))


def model(returns=None, **options):
    return volfit.StochasticVolatility(returns, mean="zero", **options)


def dense(resid, sigma, phi, sigma_eta, rho=0.0, dist=stats.norm, ends=(-9, 9), states=240):
    """The log-likelihood and the smoothed volatility, by full matrices on a wide grid."""
    x, step = np.linspace(*ends, states, retstep=True)
    volatility, width = sigma * np.exp(x / 2), sigma_eta * np.sqrt(1 - rho**2)
    marginal, llf, kept = stats.norm.pdf(x, 0, sigma_eta / np.sqrt(1 - phi**2)) * step, 0.0, []
    for value in resid:
        density = dist.pdf(value / volatility) / volatility
        if rho or not kept:
            centre = phi * x + sigma_eta * rho * value / volatility
            moves = np.exp(-(((x - centre[:, None]) / width) ** 2) / 2)
            moves *= step / width / np.sqrt(2 * np.pi)
        llf += np.log(marginal @ density)
        kept.append((marginal := marginal * density / (marginal @ density), density, moves))
        marginal = marginal @ moves
    smoothed, future = [], np.ones(states)
    for (marginal, density, _), (*_, into) in zip(kept[::-1], kept[-2::-1] + kept[:1], strict=True):
        smoothed.append(np.sqrt((marginal * future) @ volatility**2 / (marginal @ future)))
        future = into @ (density * future)
        future /= future.max()
    return llf, smoothed[::-1]


@pytest.mark.parametrize(
    ("file", "params", "llf", "is_maximum"),
    [
        ("pound_dollar", [0.631494, 0.974126, 0.171481], -918.652633, True),
        ("pound_dollar", [0.6338, 0.9731, 0.1726], -918.658477, False),
        ("sp500_2005_2018", [0.00817861, 0.978643, 0.225827], 11719.3740, True),
        (
            "sp500_2005_2018",
            [0.008338412, 0.967721215, 0.273443559, -0.748695259],
            11812.0817,
            False,
        ),
    ],
)
def test_reference_values(reference_data, file, params, llf, is_maximum):
    returns = pd.read_csv(reference_data / "peers" / f"{file}.csv").iloc[:, 1]
    own = model(returns - returns.mean() * (file == "pound_dollar"), leverage=len(params) > 3)
    assert own.loglike(params) == pytest.approx(llf, abs=1e-4)
    if is_maximum:
        result = own.fit()
        assert result.llf == pytest.approx(llf, abs=1e-4)
        assert_allclose(result.params, params, rtol=1e-3)


@settings(max_examples=8)
@given(st.floats(0.5, 2), st.floats(-0.5, 0.97), st.floats(0.2, 0.4), st.floats(-0.8, 0.8))
def test_the_likelihood_through_a_crash_is_that_of_a_finer_grid(sigma, phi, sigma_eta, rho):
    params = [sigma, phi, sigma_eta, rho]
    for size in (3, 4):
        built, own = model(CRASH, leverage=size == 4), np.array(params[:size])
        llf, exact = built.loglike(own), dense(CRASH, *own)[0]
        if built.internal.likelihood.run(own).is_floored:  # a return is all but impossible
            assert exact - 1e-3 < llf < np.log(FLOOR) + 30
        else:
            assert llf == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("params", [[1.0, 0.95, 0.3], [1.0, 0.95, 0.3, -0.6]])
def test_smoothing_under_heavy_tails_is_that_of_a_finer_grid(params):
    result = model(CRASH, leverage=len(params) > 3, dist="t").filter([*params, 6.0])
    llf, smoothed = dense(CRASH, *params, dist=T6)
    assert result.llf == pytest.approx(llf, abs=1e-4)
    assert_allclose(result.smoothed_volatility, smoothed, rtol=1e-4)


def test_the_grid_reaches_as_far_as_a_long_calm_needs():
    calm = np.random.default_rng(0).normal(size=600) * np.repeat([1.0, 0.003], [100, 500])
    llf, _ = dense(calm, 1.0, 0.97, 0.15, ends=(-18, 6))
    assert model(calm).loglike([1.0, 0.97, 0.15]) == pytest.approx(llf, abs=1e-3)


def test_simulated_steps_have_their_spread_and_correlation():
    path = model(leverage=True).simulate([2.0, 0.9, 0.3, -0.6], 20_000, rng=0)
    x, z = np.log(path["variance"].to_numpy() / 4), path["returns"] / path["variance"] ** 0.5
    eta = (x[1:] - 0.9 * x[:-1]) / 0.3
    for values, expected in [(eta, 0.0), (eta**2, 1.0), (eta * z[:-1], -0.6), (eta * z[1:], 0.0)]:
        assert values.mean() == pytest.approx(expected, abs=4 * stats.sem(values))


def test_forecasts_end_at_the_log_normal_mean():
    result = model(CRASH, leverage=True).filter([1.5, 0.9, 0.3, -0.6])
    variance = result.forecast(300)["variance"]
    assert variance.iloc[-1] == pytest.approx(stats.lognorm(0.3 / 0.19**0.5, scale=2.25).mean())
    assert result.long_run_variance == pytest.approx(variance.iloc[-1])


def test_leverage_under_heavy_tails_has_no_formula():
    result = model(CRASH, leverage=True, dist="t").filter([1.5, 0.9, 0.3, -0.6, 6.0])
    with pytest.raises(ValueError, match="no formula"):
        result.forecast(2, method="analytic")
