"""The distributions behind a forecast: mixtures, tables, and means over wild paths."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import volfit
from tests.catalogue import BY_NAME, filtered, sp500
from volfit.distributions.predictive import Predictive
from volfit.forecasting.innovations import Tabulated
from volfit.forecasting.mixture import Mixture
from volfit.forecasting.mixture_forecast import MixtureForecast
from volfit.forecasting.winsorised import stable_mean


def dist_of(dist, *shape):
    return volfit.ARCH(dist=dist).internal.specification.dist(np.array([0, 1, 0, *shape]))


@settings(max_examples=40)
@example(13.241833226382234, 0.01, 0.01, 0.01)  # a plateau just short of the probability
@given(st.floats(-30, 30), st.floats(1e-3, 1e3), st.floats(0.01, 0.99), st.floats(1e-4, 0.5))
def test_a_mixtures_tails_are_those_of_its_own_density(mean, scale, share, alpha):
    parts = [
        Predictive(dist_of("normal"), np.array([[scale]]), location=mean),
        Predictive(dist_of("t", 5), np.ones((1, 1))),
    ]
    mixture = Mixture(parts, [share, 1 - share])
    normal, student = stats.norm(mean, scale), stats.t(5, scale=0.6**0.5)
    for sign in (-1, 1):
        (quantile,), (beyond,) = mixture.tail(alpha, sign)
        below = share * normal.cdf(quantile) + (1 - share) * student.cdf(quantile)
        assert below == pytest.approx(alpha if sign < 0 else 1 - alpha, abs=1e-6 * alpha)
        z, t = sign * (quantile - mean) / scale, quantile / 0.6**0.5
        of_normal = mean * stats.norm.sf(z) + sign * scale * stats.norm.pdf(z)
        of_student = sign * 0.6**0.5 * (5 + t * t) / 4 * stats.t.pdf(t, 5)
        expected = (share * of_normal + (1 - share) * of_student) / alpha
        assert beyond == pytest.approx(expected, rel=1e-5, abs=1e-6)
    density = share * normal.pdf(1.0) + (1 - share) * student.pdf(1.0)
    assert_allclose(mixture.pdf(np.ones(1)), density)


def test_rows_that_arrive_at_once_or_before_the_others_give_no_warning():
    scales = np.array([[1.0], [1e-3], [50.0]])
    parts = [Predictive(dist_of("normal"), np.ones((3, 1))), Predictive(dist_of("normal"), scales)]
    with np.errstate(divide="raise", invalid="raise"):
        assert_allclose(Mixture(parts).quantile(0.5), 0, atol=1e-12)
        quantile = Mixture(parts).quantile(0.01)
    assert_allclose(stats.norm.cdf(quantile) + stats.norm.cdf(quantile / scales[:, 0]), 0.02)


@pytest.mark.parametrize(
    "shape", [("normal",), ("t", 2.1), ("t", 6), ("skewt", 4, -0.4), ("ged", 0.8)], ids=str
)
def test_a_table_agrees_with_its_distribution(shape):
    dist, chances = dist_of(*shape), np.geomspace(1e-5, 0.4, 50)
    chances = np.append(chances, 1 - chances)
    table, z = Tabulated(dist), dist.ppf(chances)
    assert_allclose(table.ppf(chances), z, rtol=1e-4, atol=1e-5)
    assert_allclose(table.cdf(z), chances, rtol=1e-4)
    assert_allclose(table.partial_mean(z), dist.partial_mean(z), rtol=1e-4)


@pytest.mark.parametrize("cumulative", [False, True])
def test_two_steps_ahead_against_quadrature_over_the_first(cumulative):
    result = volfit.GARCH(100 * sp500(), mean="zero").filter([0.05, 0.3, 0.6])
    forecast = result.get_forecast(2)
    first, z = forecast.variance.iloc[0], np.linspace(-9, 9, 2001)
    second = stats.norm(cumulative * z * first**0.5, np.sqrt(0.05 + (0.3 * z**2 + 0.6) * first))

    def mean(values):
        return integrate.simpson(values * stats.norm.pdf(z), x=z)

    x = -forecast.value_at_risk(0.01, cumulative=cumulative).iloc[1]
    assert mean(second.cdf(x)) == pytest.approx(0.01, rel=0.01)
    assert forecast.cdf(x, cumulative=cumulative).iloc[1] == pytest.approx(0.01)
    density = forecast.pdf([x, 0.0], cumulative=cumulative).iloc[1]
    assert_allclose(density, [mean(second.pdf(x)), mean(second.pdf(0))], rtol=0.01)
    below = second.mean() * second.cdf(x) - second.var() * second.pdf(x)
    shortfall = forecast.expected_shortfall(0.01, cumulative=cumulative).iloc[1]
    assert shortfall == pytest.approx(-mean(below) / 0.01, rel=0.01)


def test_risk_hardly_depends_on_the_seed():
    result = volfit.GJRGARCH(volfit.datasets.load_returns("sp500", "2008"), dist="t").fit()
    forecasts = [result.get_forecast(10, rng=seed) for seed in range(16)]
    for cumulative, most in ((False, 0.002), (True, 0.01)):
        risks = [each.value_at_risk(cumulative=cumulative).iloc[-1] for each in forecasts]
        assert stats.variation(risks, ddof=1) < most


@pytest.mark.parametrize("cumulative", [False, True])
def test_a_mixture_forecast_is_the_mixture_of_its_members(cumulative):
    results = filtered(BY_NAME["GARCH"], dist="t"), filtered(BY_NAME["InverseGammaFeedback"])
    members, weights = [each.get_forecast(3, repetitions=500) for each in results], [0.25, 0.75]
    mixed = MixtureForecast([each.internal.path for each in members], 3, np.array([1.0, 3.0]))
    pooled = volfit.Forecast(members[0].internal._replace(path=mixed))
    risk = pooled.value_at_risk(0.05, cumulative=cumulative)
    chances = [np.diag(each.cdf(-risk, cumulative=cumulative)) for each in members]
    assert_allclose(np.dot(weights, chances), 0.05)
    moments = [each.summary_frame(cumulative=cumulative) for each in (*members, pooled)]
    *squares, expected = (each["variance"] + each["mean"] ** 2 for each in moments)
    assert_allclose(np.dot(weights, squares), expected)
    assert pooled.volatility_interval().shape == (3, 3)


def test_only_a_mean_that_does_not_exist_is_capped():
    def mean(values):
        return values.mean(axis=1)

    uniform = np.random.default_rng(0).random((20, 10_000))
    found, capped = stable_mean(tame := uniform ** (-1 / 2), mean)
    assert (capped, found.tolist()) == (0, mean(tame).tolist())
    found, capped = stable_mean(uniform ** (-1 / 0.9), mean)
    # Pareto's distribution with index a, capped at its share s, has the mean (a - s^(1-1/a)) / (a -
    # 1).
    assert_allclose(found, (0.9 - capped ** (1 - 1 / 0.9)) / (0.9 - 1), rtol=0.2)


def test_a_variance_that_hangs_on_wild_paths_is_stable_and_says_so():
    model = volfit.EGARCH(sp500(200) * 100, mean="zero", dist="t")
    result, peaks = model.filter([0, 0.6, 0, 0.9, 3.0]), []
    for seed in range(4):
        forecast = result.get_forecast(10, method="simulation", rng=seed)
        with pytest.warns(UserWarning, match="expected variance rests on a few extreme") as told:
            peaks.append(max(forecast.volatility.max(), forecast.variance.max() ** 0.5))
        assert len(told) == 1
    assert max(peaks) < 1.25 * min(peaks)


def test_a_long_ensemble_forecast_spreads_a_fixed_number_of_draws_over_its_members():
    fit = volfit.Ensemble(volfit.datasets.load_returns("sp500", "2016"), ["GARCH", "EWMA"]).fit()
    paths = [fit.get_forecast(steps).internal.path for steps in (252, 1440, 14_400)]
    assert paths[0].repetitions == 20_000
    assert all(11e6 < each.steps * each.repetitions <= 12e6 for each in paths[1:])
    assert len({member.seed for member in paths[1].members}) == 2
    # Blocks of rows give what one block does.
    forecast = fit.get_forecast(320, repetitions=200)
    first, *later = forecast.internal.path.dists(cumulative=True)
    assert [len(each) for each in (first, *later)] == [1, 300, 19]
    (whole,) = forecast.internal.path.dists(cumulative=True, skip=290)
    assert_allclose(forecast.value_at_risk(cumulative=True)[290:], -whole.quantile(0.01), 1e-7)
