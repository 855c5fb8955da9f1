import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from volfit import stylized
from volfit.stylized.student import fit_student, q_index


@pytest.mark.parametrize("df", [1.2, 3, 8, 25])
def test_q_gaussian_is_scipys_student_fit(df):
    x = 5 + 2 * np.random.default_rng(0).standard_t(df, 5000)
    expected_df, _, scale = stats.t.fit(x, floc=x.mean())
    fit = stylized.q_gaussian(x)
    assert fit.value == pytest.approx((expected_df + 3) / (expected_df + 1), abs=1e-4)
    assert fit.params["scale"] == pytest.approx(scale, rel=1e-4)
    assert fit.value == q_index(x)


@given(st.floats(0.3, 200), st.integers(100, 2000), st.integers(0, 10_000))
def test_student_fit_beats_its_neighbours(df, size, seed):
    x = np.random.default_rng(seed).standard_t(df, size)
    fitted_df, scale = fit_student(x)
    best = stats.t.logpdf(x, fitted_df, x.mean(), scale).sum()
    for other_df in (min(fitted_df, 1e3) * 0.9, fitted_df * 1.1, df):
        for factor in (0.99, 1, 1.01):
            assert best >= stats.t.logpdf(x, other_df, x.mean(), scale * factor).sum() - 1e-4


def test_the_histograms_q_is_the_papers_and_a_plain_least_squares_fit(sp500):
    returns = sp500[:"2007-02-28"]
    z = np.linspace(-10, 10, 201)
    counts = np.histogram(stats.zscore(returns), np.append(z, 10.1) - 0.05)[0]

    def shape(z, q):
        density = stats.t((3 - q) / (q - 1), scale=np.sqrt((5 - 3 * q) / (3 - q)))
        return density.pdf(z) / density.pdf(0)

    found = stylized.q_gaussian(returns, method="histogram")
    assert found.value == pytest.approx(
        optimize.curve_fit(shape, z, counts / counts[100], 1.4)[0][0], abs=1e-4
    )
    assert found.value == pytest.approx(1.47, abs=0.02)
    assert found.distribution.std() == pytest.approx(returns.std(ddof=0))


def test_the_histograms_q_on_its_own_distribution_and_without_a_peak():
    rng = np.random.default_rng(0)
    found = stylized.q_gaussian(rng.standard_t(6, 200_000), method="histogram")
    assert abs(found.value - 9 / 7) < 3 * found.std_error < 0.1
    with pytest.raises(ValueError, match="no peak"):
        stylized.q_gaussian(rng.choice([-1.0, 1.0], 1000), method="histogram")


def test_thin_tails_give_the_normal_distribution():
    x = np.random.default_rng(0).uniform(size=1000)
    fit = stylized.q_gaussian(x)
    assert fit.value == 1
    assert fit.distribution.std() == pytest.approx(x.std())


def test_mostly_equal_values_have_no_q():
    with pytest.raises(ValueError, match="most values are equal"):
        stylized.q_gaussian(np.tile([0, 0, 0, 0, 0, 0, 0, 0, 1, -1], 50))


@pytest.mark.parametrize(
    ("end", "q", "h"), [("2007-02-28", 1.432, 0.844), ("2010-04-12", 1.477, 0.895)]
)
def test_sp500_matches_the_plain_prototype(sp500, end, q, h):
    assert stylized.q_gaussian(sp500[:end]).value == pytest.approx(q, abs=5e-4)
    assert stylized.hurst(sp500[:end]).value == pytest.approx(h, abs=5e-4)


@pytest.mark.parametrize(
    ("dist", "q", "nu"), [(stats.t(4), 1.4, 1), (stats.gennorm(1.3), 1, 0.65), (stats.norm(), 1, 1)]
)
def test_generalized_q_gaussian_finds_its_special_cases(dist, q, nu):
    fit = stylized.generalized_q_gaussian(dist.rvs(30_000, random_state=0))
    assert fit.params[["q", "nu"]].tolist() == pytest.approx([q, nu], abs=0.06)


def test_generalized_q_gaussian_maximises_the_papers_density(sp500):
    z = stats.zscore(sp500.to_numpy())

    def loss(point):
        q_prime, nu, b = point

        def kernel(x):
            return (1 + b * np.abs(x) ** (2 * nu)) ** (1 / (1 - q_prime))

        return np.log(2 * integrate.quad(kernel, 0, np.inf)[0]) - np.log(kernel(z)).mean()

    found = optimize.minimize(loss, [1.4, 0.9, 0.6], method="Nelder-Mead", tol=1e-6)
    fit = stylized.generalized_q_gaussian(z)
    _, q_prime, nu, scale = fit.params
    assert [q_prime, nu, (q_prime - 1) / scale ** (2 * nu)] == pytest.approx(found.x, abs=1e-3)
    dist = fit.distribution
    assert dist.logpdf(z).mean() == pytest.approx(-found.fun)
    assert dist.cdf(-1.5) == pytest.approx(integrate.quad(dist.pdf, -np.inf, -1.5)[0])
    assert dist.cdf(dist.ppf([0.01, 0.7])) == pytest.approx([0.01, 0.7])


def test_hill_tells_the_two_tails_apart():
    rng = np.random.default_rng(0)
    losses, gains = 1 + rng.pareto(3, 50_000), 1 + rng.pareto(6, 50_000)
    x = rng.permutation(np.r_[-losses / losses.mean(), gains / gains.mean()])
    assert stylized.hill(x, tail="left").value == pytest.approx(3, rel=0.06)
    assert stylized.hill(x, tail="right").value == pytest.approx(6, rel=0.06)


def test_hill_is_the_pareto_fit_beyond_its_threshold(sp500):
    fit = stylized.hill(sp500, fraction=0.01)
    sizes, threshold = np.abs(sp500 - sp500.mean()), fit.fit_range[0]
    tail = sizes[sizes > threshold * (1 + 1e-12)]
    assert len(tail) == round(0.01 * len(sp500))
    assert fit.value == pytest.approx(stats.pareto.fit(tail, floc=0, fscale=threshold)[0])


@pytest.mark.parametrize("exponent", [-1, 0.5, 1.001, 3, 5])
def test_density_exponent_over_a_range(exponent):
    u, rate = np.random.default_rng(0).random(100_000), 1 - exponent
    fit = stylized.density_exponent((1 + u * (30**rate - 1)) ** (1 / rate), (1.5, 10))
    assert fit.value == pytest.approx(exponent, abs=0.09)
    assert fit.fit_range == (1.5, 10)
    curve = fit.curve.dropna()
    assert np.median(curve["observed"] / curve["fitted"]) == pytest.approx(1, abs=0.1)


def test_density_exponent_defaults_to_the_tail():
    x = 1 + np.random.default_rng(0).pareto(2, 200_000)
    assert stylized.density_exponent(x).value == pytest.approx(3, abs=0.09)


def test_gumbel_is_scipys_frechet_fit():
    x = stats.invweibull(2.3, scale=0.7).rvs(3000, random_state=0)
    zeta, _, scale = stats.invweibull.fit(x, floc=0)
    assert stylized.gumbel(x).params.tolist() == pytest.approx([zeta, scale], rel=1e-4)


def test_gumbel_ignores_what_lies_above_upper():
    x = np.minimum(stats.invweibull(2.3, scale=0.7).rvs(50_000, random_state=0), 1.21)
    fit = stylized.gumbel(x, upper=1.2)
    assert fit.params.tolist() == pytest.approx([2.3, 0.7], rel=0.03)
