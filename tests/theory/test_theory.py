import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats
from statsmodels.tsa.stattools import acf

from volfit import stylized, theory


@numba.njit
def variances(rng, size, thin, a, b, c, form):
    """Form 0 is GARCH(1,1); 1 and 2 are the signed and absolute nonlinear forms at power 3."""
    kept, h = np.empty(size), 1.0
    for i in range(size):
        for _ in range(thin):
            e = np.sqrt(h) * rng.standard_normal()
            if form == 0:
                h = a + b * e**2 + c * h
            elif form == 1:
                h = max(a + b * e**3 + c * h, 0.0)
            else:
                h = max(a + b * abs(e) ** 3 + h - c * h * np.sqrt(h), 0.0)
        kept[i] = h
    return kept


@given(st.floats(0.2, 100))
def test_arch_tail_solves_romans_equation(k):
    b = (2 ** (k / 2) * special.gamma((1 + k) / 2) / math.sqrt(math.pi)) ** (-2 / k)
    assert theory.alpha_for_tail(k) == pytest.approx(b)
    assert theory.tail_exponent(b) == pytest.approx(k)


@pytest.mark.parametrize(
    ("options", "dist"),
    [
        ({}, stats.norm()),
        ({"dist": "t", "nu": 6}, stats.t(6, scale=math.sqrt(4 / 6))),
        ({"dist": stats.laplace(3, 5)}, stats.laplace(scale=math.sqrt(0.5))),
        ({"dist": stats.expon()}, stats.expon(-1)),
        ({"dist": stats.uniform()}, stats.uniform(-math.sqrt(3), math.sqrt(12))),
    ],
)
def test_garch_tail_solves_the_moment_equation(options, dist):
    k = theory.tail_exponent(0.12, 0.86, **options)
    assert k > 2
    assert dist.expect(lambda z: (0.12 * z**2 + 0.86) ** (k / 2)) == pytest.approx(1)
    assert theory.alpha_for_tail(k, 0.86, **options) == pytest.approx(0.12)
    assert theory.tail_exponent(0.3, 0.7, **options) == pytest.approx(2)
    assert theory.kurtosis(0, **options) == pytest.approx(3 + dist.stats("k"))


def test_power_arch_tail_solves_its_moment_equation():
    k = theory.tail_exponent(0.6, power=1.5)
    assert stats.norm.expect(lambda z: (0.6 * abs(z) ** 1.5) ** (k / 1.5)) == pytest.approx(1)
    assert theory.alpha_for_tail(k, power=1.5) == pytest.approx(0.6)


def test_returns_are_never_thinner_tailed_than_their_innovations():
    assert 4.9 < theory.tail_exponent(0.01, 0.5, dist="t", nu=5) < 5
    assert theory.kurtosis(0.01, dist="t", nu=4) == math.inf
    with pytest.raises(ValueError, match="cannot exceed"):
        theory.alpha_for_tail(6, dist="t", nu=5)


def test_tail_exponent_against_simulation():
    h = variances(np.random.default_rng(0), 1_000_000, 1, 1.0, 0.8, 0.0, 0)
    top = np.sort(h)[-5000:]
    assert 2 / np.log(top / top[0]).mean() == pytest.approx(theory.tail_exponent(0.8), rel=0.1)


@pytest.mark.parametrize(("alpha", "beta"), [(0.2, 0.0), (0.08, 0.8)])
def test_moments_against_simulation(alpha, beta):
    h = variances(np.random.default_rng(0), 1_000_000, 1, 0.3, alpha, beta, 0)
    assert h.mean() == pytest.approx(theory.stationary_variance(0.3, alpha, beta), rel=0.01)
    assert 3 * np.mean(h**2) / h.mean() ** 2 == pytest.approx(theory.kurtosis(alpha, beta), 0.005)
    decay = -1 / np.log(acf(h, nlags=1)[1])
    assert decay == pytest.approx(theory.correlation_time(alpha, beta), rel=0.03)


def test_moments_that_do_not_exist_are_infinite():
    edge = theory.alpha_for_tail(4, 0.8)
    assert theory.kurtosis(edge * 0.999, 0.8) < theory.kurtosis(edge * 1.001, 0.8) == math.inf
    assert theory.stationary_variance(1, 0.2, 0.8) == theory.correlation_time(0.2, 0.8) == math.inf


@pytest.mark.parametrize(("c", "exponent"), [(0.89, 3), (0.88, 4), (0.87, 5)])
def test_garch_diffusion_in_the_papers_cases(c, exponent):
    limit = theory.garch_diffusion(0.015, 0.1, c)
    assert limit.density_exponent == pytest.approx(exponent)
    x = np.geomspace(0.05, 100, 9)
    assert limit.pdf(x) == pytest.approx(stats.invgamma.pdf(x, exponent - 1, scale=1.5))
    h = variances(np.random.default_rng(0), 2_000_000, 2, 0.015, 0.1, c, 0)
    # At b = 0.1 the process is not yet at its limit: its exact exponents are 3.0, 3.8 and 4.5.
    measured = stylized.density_exponent(h, (np.quantile(h, 0.995), np.inf)).value
    assert measured == pytest.approx(1 + theory.tail_exponent(0.1, c) / 2, rel=0.1)
    closer = 1 + theory.tail_exponent(0.001, 0.999 - (exponent - 2) * 1e-6) / 2
    assert closer == pytest.approx(exponent, rel=0.005)
    spectrum = stylized.spectrum(h[:200_000], (0.01, 0.1), dt=2)
    assert spectrum.value == pytest.approx(limit.spectrum_exponent, abs=0.2)


@given(st.floats(1e-4, 0.1), st.floats(1.02, 50), st.floats(-12, 3))
def test_garch_diffusion_density_is_inverse_gamma(alpha, exponent, log_omega):
    limit = theory.garch_diffusion(10**log_omega, alpha, 1 - alpha - (exponent - 2) * alpha**2)
    dist = stats.invgamma(exponent - 1, scale=10**log_omega / alpha**2)
    x = dist.ppf([0.01, 0.5, 0.99])
    assert limit.pdf(x) == pytest.approx(dist.pdf(x), rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("form", "c"),
    [("signed", 1.0), ("signed", 1 - 2e-4), ("absolute", 0.008), ("absolute", 0.0083)],
)
def test_nonlinear_diffusion_density_against_simulation(form, c):
    code = 1 if form == "signed" else 2
    h = variances(np.random.default_rng(0), 100_000, 200, 4e-5, 5e-3, c, code)
    limit = theory.nonlinear_garch_diffusion(4e-5, 5e-3, c, form=form)
    shares = [integrate.quad(limit.pdf, 0, x)[0] for x in np.quantile(h, [0.1, 0.5, 0.9])]
    assert shares == pytest.approx([0.1, 0.5, 0.9], abs=0.04)


def test_nonlinear_diffusion_exponents_and_range():
    limit = theory.nonlinear_garch_diffusion(1e-6, 1e-3, 1, form="signed")
    assert (limit.density_exponent, limit.spectrum_exponent) == (3, 1)
    assert limit.sigma**2 == pytest.approx(1e-6 * stats.norm.moment(6))
    assert limit.frequency_range[0] < 1e-6 < 1e-4 < limit.frequency_range[1]
    steeper = theory.nonlinear_garch_diffusion(1e-6, 1e-3, 3e-3, 4)
    assert np.log10(steeper.pdf(1e4) / steeper.pdf(1e5)) == pytest.approx(4)
    assert steeper.spectrum_exponent == 1.5


@given(st.floats(0, 1), st.floats(0.01, 0.95), st.floats(-6, 6))
def test_mixture_density_against_quadrature(f, c, z):
    spread = integrate.quad(lambda s: stats.norm.pdf(z, scale=s), 1 - c, 1 + c)[0] / (2 * c)
    expected = f * spread + (1 - f) * stats.norm.pdf(z)
    assert theory.mixture_density(z, f, c) == pytest.approx(expected)


def test_mixture_moments():
    z = np.linspace(-20, 20, 4001)
    density = theory.mixture_density(z, 0.8, 0.7, standardize=True)
    moments = [integrate.simpson(z**k * density, x=z) for k in (0, 2, 4)]
    assert moments == pytest.approx([1, 1, theory.mixture_kurtosis(0.8, 0.7)])
    assert theory.mixture_kurtosis() == pytest.approx(10854 / 3125)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.tail_exponent(3.6), "grows without bound"),
        (lambda: theory.tail_exponent(0.1, -0.1), "0 or more"),
        (lambda: theory.tail_exponent(0.1, dist="t"), "give nu"),
        (lambda: theory.tail_exponent(0.1, nu=5), "dist='t' only"),
        (lambda: theory.tail_exponent(0.1, dist=stats.cauchy()), "finite variance"),
        (lambda: theory.tail_exponent(0.1, dist="ged"), "frozen continuous"),
        (lambda: theory.garch_diffusion(1, 0.1, 0.95), "no stationary density"),
        (lambda: theory.nonlinear_garch_diffusion(1, 1, 1, 2), "use garch_diffusion"),
        (lambda: theory.nonlinear_garch_diffusion(1, 1, 1, 4, form="signed"), "odd integer"),
        (lambda: theory.mixture_density(0, f=2), "from 0 to 1"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
