"""The latent-variance model against filters that share nothing with its own."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import volfit
from tests.catalogue import BY_NAME, sp500

Feedback = volfit.InverseGammaFeedback
CRASH = 100 * volfit.datasets.load_returns("sp500", start="1987-03", end="1988-02").to_numpy()


class DenseFilter:
    """The filter and smoother on a full matrix, with many more states than the package's."""

    def __init__(self, resid, level, feedback, highest_u=6.5, states=1200, dist=stats.norm):
        root_u = (np.arange(states) + 0.5) * np.sqrt(highest_u) / states  # crowds states near 0
        beta = root_u**4
        moves = stats.gamma.pdf(beta, 1 + feedback * beta[:, None], scale=1 / (1 + feedback))
        moves *= root_u**3
        self.moves = moves = moves / moves.sum(axis=1, keepdims=True)
        self.variance = level / beta

        balance = np.vstack([(moves.T - np.eye(states))[:-1], np.ones(states)])
        marginal = np.maximum(np.linalg.solve(balance, np.eye(states)[-1]), 0)
        self.densities = dist.pdf(resid[:, None] / self.variance**0.5) / self.variance**0.5
        self.predicted = np.empty_like(self.densities)
        for t, density in enumerate(self.densities):
            self.predicted[t] = marginal
            marginal = marginal * density / (marginal @ density) @ moves
        self.llf = np.log((self.predicted * self.densities).sum(axis=1)).sum()

    def weights(self, kind):
        weights = self.predicted * (1 if kind == "predicted" else self.densities)
        if kind == "smoothed":
            future = np.ones(len(self.moves))
            for t in range(len(weights) - 2, -1, -1):
                future = self.moves @ (self.densities[t + 1] * future)
                future /= future.max()
                weights[t] *= future
        return weights / weights.sum(axis=1, keepdims=True)


def particle_loglike(resid, level, feedback, rng, particles=8000):
    def step(beta):
        return rng.gamma(1 + feedback * beta, 1 / (1 + feedback))

    beta, total = np.ones(particles), 0.0
    for _ in range(int(10 * feedback)):
        beta = step(beta)
    for value in resid:
        weights = np.sqrt(beta / (2 * np.pi * level)) * np.exp(-beta * value**2 / (2 * level))
        total += np.log(weights.mean())
        beta = step(rng.choice(beta, particles, p=weights / weights.sum()))
    return total


@pytest.mark.parametrize("feedback", [0.5, 8.0, 86.0, 600.0])
def test_the_likelihood_through_a_crash_is_that_of_a_finer_grid(feedback):
    llf = Feedback(CRASH, mean="zero").loglike([0.5, feedback])
    assert llf == pytest.approx(DenseFilter(CRASH, 0.5, feedback).llf, abs=0.002)


def test_the_grid_reaches_as_high_as_a_pegged_currency_needs():
    pegged = np.random.default_rng(0).normal(size=900) * np.repeat([1.0, 0.1], [100, 800])
    dense = DenseFilter(pegged, 1.0, 40.0, highest_u=16)
    assert dense.weights("smoothed")[600] @ (1 / dense.variance) > 20
    assert Feedback(pegged, mean="zero").loglike([1.0, 40.0]) == pytest.approx(dense.llf, abs=0.002)


def test_heavy_tailed_innovations_are_mixed_over_too():
    dense = DenseFilter(CRASH, 0.5, 40.0, dist=stats.t(6, scale=np.sqrt(4 / 6)))
    llf = Feedback(CRASH, mean="zero", dist="t").loglike([0.5, 40.0, 6.0])
    assert llf == pytest.approx(dense.llf, abs=0.002)


def test_the_likelihood_is_that_of_a_particle_filter():
    resid, rng = 100 * sp500(150).to_numpy(), np.random.default_rng(0)
    runs = np.array([particle_loglike(resid, 0.4, 15.0, rng) for _ in range(10)])
    # The filter is unbiased for the likelihood, not for its logarithm.
    estimate, error = special.logsumexp(runs) - np.log(len(runs)), stats.sem(runs)
    assert error < 0.1
    llf = Feedback(resid, mean="zero").loglike([0.4, 15.0])
    assert abs(llf - estimate) < stats.t.isf(0.0005, len(runs) - 1) * error


def test_leverage_rescales_each_return_as_documented():
    level, feedback, gamma, decay = 0.5, 30.0, 0.15, 0.85
    tilt = np.zeros(len(CRASH))
    for t, resid in enumerate(CRASH[:-1]):
        tilt[t + 1] = decay * tilt[t] - gamma * resid / np.sqrt(resid**2 + level)
    plain = Feedback(CRASH * np.exp(-tilt / 2), mean="zero").loglike([level, feedback])
    llf = Feedback(CRASH, mean="zero", leverage=True).loglike([level, feedback, gamma, decay])
    assert llf == pytest.approx(plain - tilt.sum() / 2, abs=1e-8)


@pytest.mark.parametrize("kind", ["predicted", "filtered", "smoothed"])
def test_latent_volatility_is_that_of_a_finer_grid(kind):
    dense = DenseFilter(CRASH, 0.5, 40.0)
    weights = dense.weights(kind)
    above = np.cumsum(weights, axis=1) - weights / 2
    median = [np.interp(0.5, row, dense.variance**0.5) for row in above]
    latent = Feedback(CRASH, mean="zero").filter([0.5, 40.0]).latent_volatility(kind)
    # Before a return is seen, the expected variance at the start and just after the crash is
    # carried by states so near beta = 0 that no two grids agree. Quantiles are not.
    steps = slice(5, CRASH.argmin()) if kind == "predicted" else slice(None)
    expected = np.sqrt(weights @ dense.variance)
    assert_allclose(latent["volatility"][steps], expected[steps], rtol=0.01)
    assert_allclose(latent["median"], median, rtol=0.02)


@pytest.mark.parametrize("name", ["InverseGammaFeedback", "InverseGammaFeedback-leverage=True"])
@pytest.mark.parametrize("kind", ["predicted", "smoothed"])
def test_bands_cover_the_simulated_volatility(name, kind):
    case = BY_NAME[name]
    paths = case().simulate(case.params(), 250, repetitions=30, rng=0)
    covered = []
    for path in range(30):
        result = case(paths["returns", path]).filter(case.params())
        band = result.latent_volatility(kind, alpha=0.2)
        covered.append(
            (paths["variance", path] ** 0.5).between(band["lower"], band["upper"]).mean()
        )
    assert np.mean(covered) == pytest.approx(0.8, abs=4 * stats.sem(covered))


def test_the_named_volatilities_are_those_of_the_table():
    result = Feedback(sp500(200)).filter([0.0, 4e-5, 40.0])
    for kind, series in [
        ("predicted", result.conditional_volatility),
        ("filtered", result.filtered_volatility),
        ("smoothed", result.smoothed_volatility),
    ]:
        pd.testing.assert_series_equal(series, result.latent_volatility(kind)["volatility"])


def test_the_simulated_precision_has_its_stationary_moments():
    feedback = 3.0
    paths = Feedback(mean="zero").simulate([2.0, feedback], 1, repetitions=20_000, burn=30, rng=0)
    beta = 2.0 / paths["variance"].to_numpy()[0]
    for values, expected in [(beta, 1.0), ((beta - 1) ** 2, (1 + feedback) / (1 + 2 * feedback))]:
        assert values.mean() == pytest.approx(expected, abs=4 * stats.sem(values))


def test_forecasts_grow_by_the_exact_factor_and_then_settle_near_twice_the_level():
    calm = np.resize([0.7, -0.7], 100)
    result = Feedback(calm, mean="zero").filter([1.0, 40.0])
    variance = result.forecast(2000)["variance"].to_numpy()
    assert_allclose(variance[1:4] / variance[:3], 41 / 40, rtol=1e-5)
    assert variance[-1] == pytest.approx(result.long_run_variance, rel=1e-6)
    assert 2.0 < variance[-1] < 2.2


def test_residual_tests_use_the_predictive_mixture():
    case = BY_NAME["InverseGammaFeedback"]
    result = case(case().simulate([0, 0.5, 5.0], 3000, rng=0)["returns"]).filter([0, 0.5, 5.0])
    assert stats.jarque_bera(result.std_resid).pvalue < 1e-10
    assert result.test_normality()["pvalue"].item() > 1e-3


def test_the_forecast_with_leverage_is_the_plain_one_where_gamma_is_zero():
    returns = 100 * volfit.datasets.load_returns("sp500", "2017")
    plain = volfit.InverseGammaFeedback(returns).forecast([0.0, 0.4, 20.0], 100)
    model = volfit.InverseGammaFeedback(returns, leverage=True)
    tilted = model.forecast([0.0, 0.4, 20.0, 0.0, 0.9], 100, repetitions=200)
    assert tilted["variance"].to_numpy() == pytest.approx(plain["variance"], rel=1e-9)


def test_a_long_peg_is_said_to_be_beyond_the_filter():
    returns = np.random.default_rng(0).standard_normal(1500) * np.repeat([1, 1e-4, 1], 500)
    result = volfit.InverseGammaFeedback(returns, mean="zero").filter([1e-4, 500.0])
    assert "not exact" in " ".join(str(result.summary()).split())


def test_a_long_calm_widens_the_grid_before_the_filter_has_weight_at_its_top():
    calm = np.random.default_rng(0).normal(size=1100) * np.repeat([1.0, 0.01], [100, 1000])
    dense = DenseFilter(calm, 1.0, 60.0, highest_u=13)
    assert Feedback(calm, mean="zero").loglike([1.0, 60.0]) == pytest.approx(dense.llf, abs=0.002)


@pytest.mark.filterwarnings("ignore:The variance diverges")
def test_a_search_that_outruns_the_grid_ends_there_and_is_not_sound():
    sizes = np.repeat([1, 1e-4, 1], [100, 1000, 100])
    returns = np.random.default_rng(0).normal(scale=sizes)
    with pytest.warns(Warning, match="wider range than the filter can follow"):
        result = Feedback(returns, mean="zero").fit()
    assert not result.converged
    assert not result.sound
    with pytest.warns(UserWarning, match="did not converge in 1 window"):
        table = volfit.rolling_forecast(returns, Feedback, window=1190, refit=10, mean="zero")
    assert not table["converged"].any()
