import numpy as np
import pytest
from scipy import optimize, signal, stats
from statsmodels.tsa.stattools import acf

from volfit import stylized
from volfit.stylized.fluctuations import hurst_exponent


def plain_fluctuation(x, scale, moment):
    segments = np.cumsum(x - x.mean())[: len(x) // scale * scale].reshape(-1, scale)
    sizes = signal.detrend(segments, axis=1).std(axis=1)
    return stats.pmean(sizes, moment)


def test_dfa_matches_a_plain_one(garch):
    x, scales = garch(3001, 0), [4, 11, 50, 300]
    fit = stylized.multifractal_dfa(x, scales=scales, moments=[-3, 0, 2, 5])
    for moment in (-3, 0, 2, 5):
        expected = [plain_fluctuation(x, scale, moment) for scale in scales]
        assert fit.curve[moment]["observed"].tolist() == pytest.approx(expected)
        slope = np.polyfit(np.log(scales), np.log(expected), 1)[0]
        assert fit.params[f"h({moment})"] == pytest.approx(slope)
    assert stylized.dfa(x, scales=scales).value == pytest.approx(fit.params["h(2)"])
    assert hurst_exponent(x) == pytest.approx(stylized.hurst(x).value)


@pytest.mark.parametrize("beta", [0, 0.6, 1, 1.8])
def test_coloured_noise_has_its_exponents(coloured_noise, beta):
    x = coloured_noise(100_000, beta, 0)
    assert stylized.dfa(x).value == pytest.approx((1 + beta) / 2, abs=0.04)
    assert stylized.spectrum(x).value == pytest.approx(beta, abs=0.06)
    assert abs(stylized.multifractal_dfa(x).value) < 0.06


def test_multifractal_dfa_of_a_binomial_cascade():
    ones = np.array([index.bit_count() for index in range(2**16)])
    cascade = 0.75**ones * 0.25 ** (16 - ones)
    fit = stylized.multifractal_dfa(cascade, moments=[-4, 4], scales=2 ** np.arange(7, 13))
    low, high = ((1 - np.log2(0.75**m + 0.25**m)) / m for m in (-4, 4))
    assert fit.value == pytest.approx(low - high, abs=1e-3)


def test_a_flat_stretch_is_refused_for_negative_moments_only(garch):
    x = garch(2000, 0)
    x[500:540] = 0
    with pytest.raises(ValueError, match="constant over a segment"):
        stylized.multifractal_dfa(x)
    assert stylized.dfa(x).value == pytest.approx(0.5, abs=0.15)


def test_autocorrelation_decay_matches_statsmodels_and_curve_fit(sp500):
    fit = stylized.autocorrelation_decay(sp500, (20, 400))
    expected = acf(np.abs(sp500 - sp500.mean()), nlags=400)
    assert fit.curve["observed"].to_numpy() == pytest.approx(expected[1:])
    lags = np.arange(20, 401)
    (height, exponent), _ = optimize.curve_fit(
        lambda k, a, b: a * k**-b, lags, expected[20:], sigma=np.sqrt(lags)
    )
    assert fit.params.tolist() == pytest.approx([exponent, 1 + 1 / exponent], rel=1e-4)
    assert fit.curve["fitted"].dropna().tolist() == pytest.approx(height * lags**-exponent, 1e-4)


def test_independent_returns_have_no_decay_to_fit():
    with pytest.raises(ValueError, match="no positive autocorrelation"):
        stylized.autocorrelation_decay(np.random.default_rng(0).standard_normal(5000))


def test_spectrum_has_the_level_and_units_of_an_autoregression():
    x = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal(200_000))
    observed = stylized.spectrum(x, dt=10).curve["observed"].loc[1e-3:]
    expected = 2 * 10 / np.abs(1 - 0.8 * np.exp(-2j * np.pi * 10 * observed.index)) ** 2
    assert observed.to_numpy() == pytest.approx(expected, rel=0.2)


def test_aggregated_kurtosis_matches_scipy(sp500):
    fit = stylized.aggregated_kurtosis(sp500, [1, 10])
    expected = [stats.kurtosis(sp500.rolling(h).sum().dropna(), fisher=False) for h in (1, 10)]
    assert fit.params.tolist() == pytest.approx(expected)


def test_independent_returns_aggregate_to_the_normal():
    x = np.random.default_rng(0).laplace(size=200_000)
    curve = stylized.aggregated_kurtosis(x).curve
    assert curve["observed"].tolist() == pytest.approx(curve["fitted"].tolist(), rel=0.04)
    density = stylized.aggregated_density(x, [1, 50]).loc[-2:2]
    laplace = stats.laplace.pdf(density.index, scale=0.5**0.5)
    assert density[1]["observed"].to_numpy() == pytest.approx(laplace, rel=0.08)
    assert density[50]["observed"].to_numpy() == pytest.approx(density[50]["normal"], abs=0.025)
