import numpy as np
import pytest
from scipy import signal, stats

from volfit import stylized


def test_ks_distance_matches_scipy_even_with_ties():
    rng = np.random.default_rng(0)
    x, y = rng.standard_t(4, 700).round(1), rng.normal(0.2, 1, 450).round(1)
    assert stylized.ks_distance(x, y).value == pytest.approx(stats.ks_2samp(x, y).statistic)
    fit = stylized.q_gaussian(x)
    expected = stats.kstest(x, fit.distribution.cdf).statistic
    assert stylized.ks_distance(x, fit).value == pytest.approx(expected)


def test_kl_distance_between_shifted_normals_is_half_the_squared_shift():
    x, y = np.random.default_rng(0).standard_normal((2, 50_000))
    for other in (y + 0.5, stats.norm(0.5)):
        assert stylized.kl_distance(x, other, bins=50).value == pytest.approx(0.125, abs=0.01)
    assert stylized.kl_distance(x, y).value == pytest.approx(stylized.kl_distance(y, x).value)


def returns_with_inverse_variance(dist, windows, rng):
    """Windows of two returns whose inverse variance is persistent and follows `dist` exactly."""
    shocks = rng.standard_normal(windows + 200) * np.sqrt(1 - 0.95**2)
    scores = signal.lfilter([1], [1, -0.95], shocks)[200:]
    return np.outer(dist.ppf(stats.norm.cdf(scores)) ** -0.5, [1, -1]).ravel()


def test_chi_square_keeps_its_size_where_the_textbook_one_does_not():
    rng = np.random.default_rng(0)
    rows = [
        stylized.inverse_variance_test(
            returns_with_inverse_variance(stats.gamma(2), 400, rng),
            window=2,
            repetitions=19,
            rng=rng,
        ).table.loc["gamma"]
        for _ in range(50)
    ]
    assert sum(row["pvalue"] <= 0.05 for row in rows) <= 7
    assert sum(row["pvalue_independent"] <= 0.05 for row in rows) > 7


def test_chi_square_rejects_wrong_distributions_and_matches_scipy():
    x = returns_with_inverse_variance(stats.gamma(2), 4000, np.random.default_rng(0))
    table = stylized.inverse_variance_test(x, window=2, repetitions=19, rng=0).table
    assert table.loc["inverse gamma", "pvalue"] == 0.05
    inverse = x[::2] ** -2
    ranks = stats.gamma.cdf(inverse, *stats.gamma.fit(inverse, floc=0))
    expected = stats.chisquare(np.histogram(ranks, 10, (0, 1))[0], ddof=2)
    assert table.loc["gamma", ["statistic", "pvalue_independent"]].tolist() == pytest.approx(
        list(expected)
    )


def test_chi_square_tells_the_true_model_from_a_wrong_one(garch, garch_result):
    x = garch(10_000, 0)
    models = {"true": garch_result(x), "calm": garch_result(x, 0.0, 0.0)}
    test = stylized.inverse_variance_test(x, models, repetitions=99, rng=0)
    assert test.table.loc["calm", "pvalue"] == 0.01 < test.table.loc["true", "pvalue"]
    survival = test.curves["survival"]
    assert (survival["data"] - survival["true"]).abs().max() < 0.12
