"""The innovations' distributions, seen through a model of constant unit variance."""

from itertools import pairwise
from math import gamma, pi, sqrt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import volfit
from tests.catalogue import FURTHER_SHAPES, every_model, simulated, sp500
from volfit.distributions import registry

Z = np.array([-30.0, 0.4, -4.0, 2.5, -0.7, 0.0, 9.0, -1e-3])


def hansen(nu, skew):
    """The density of equation 10 in Hansen (1994)."""
    c = gamma((nu + 1) / 2) / (sqrt(pi * (nu - 2)) * gamma(nu / 2))
    a = 4 * skew * c * (nu - 2) / (nu - 1)
    b = sqrt(1 + 3 * skew**2 - a**2)

    def density(z):
        stretch = np.where(z < -a / b, 1 - skew, 1 + skew)
        return b * c * (1 + ((b * z + a) / stretch) ** 2 / (nu - 2)) ** (-(nu + 1) / 2)

    return density


def unit_variance(family, shape):
    return family(shape, scale=1 / family(shape).std()).pdf


def standardised(dist):
    mean, deviation = dist.mean(), dist.std()
    return lambda z: deviation * dist.pdf(mean + deviation * z)


def fernandez_steel(nu, skew):
    """Their equation 1 on a GED, with its moments from their equation 5."""
    plain = unit_variance(stats.gennorm, nu)
    mean = (
        2 * integrate.quad(lambda x: x * plain(x), 0, np.inf, epsabs=1e-13)[0] * (skew - 1 / skew)
    )
    deviation = sqrt(skew**2 - 1 + skew**-2 - mean**2)

    def density(z):
        x = mean + deviation * z
        return deviation * 2 / (skew + 1 / skew) * plain(x / skew ** np.sign(x))

    return density


def nig(nu, skew):
    alpha = nu / sqrt(1 - skew**2)
    return standardised(stats.norminvgauss(alpha, skew * alpha))


DISTRIBUTIONS = [
    ("normal", [], stats.norm.pdf),
    *(("t", [nu], unit_variance(stats.t, nu)) for nu in (3.5, 8.0, 199.0, 201.0, 1e5)),
    *(("skewt", shape, hansen(*shape)) for shape in ([4.0, -0.4], [9.0, 0.7], [6.0, 0.0])),
    *(("ged", [nu], unit_variance(stats.gennorm, nu)) for nu in (0.7, 1.0, 1.8)),
    ("skewged", [1.1, 0.8], fernandez_steel(1.1, 0.8)),
    ("jsu", [1.5, -0.6], standardised(stats.johnsonsu(0.6, 1.5))),
    ("nig", [0.8, 0.3], nig(0.8, 0.3)),
]
every_dist = pytest.mark.parametrize(
    ("dist", "shape", "density"),
    DISTRIBUTIONS,
    ids=[f"{dist}{shape}" for dist, shape, _ in DISTRIBUTIONS],
)


def unit_model(dist, shape, z=Z):
    return volfit.ARCH(z, mean="zero", dist=dist).filter([1.0, 0.0, *shape])


def integral(function, upper=np.inf):
    cuts = [-np.inf, *(cut for cut in (-2.0, 0.0, 2.0) if cut < upper), upper]
    return sum(integrate.quad(function, *ends)[0] for ends in pairwise(cuts))


@every_dist
def test_the_density(dist, shape, density):
    assert_allclose(unit_model(dist, shape).llf_obs, np.log(density(Z)), rtol=1e-9)


@every_dist
def test_mean_zero_and_variance_one(dist, shape, density):
    moments = [integral(lambda z, k=k: z**k * density(z)) for k in range(3)]
    assert_allclose(moments, [1, 0, 1], atol=1e-6)


@every_dist
@pytest.mark.parametrize("alpha", [1e-4, 0.025, 0.5])
def test_value_at_risk_and_expected_shortfall_by_quadrature(dist, shape, density, alpha):
    result = unit_model(dist, shape)
    loss, shortfall = result.value_at_risk(alpha)[0], result.expected_shortfall(alpha)[0]
    assert integral(density, -loss) == pytest.approx(alpha, rel=1e-5)
    assert -integral(lambda z: z * density(z), -loss) / alpha == pytest.approx(shortfall, rel=1e-5)


@every_dist
def test_intervals_leave_equal_tails(dist, shape, density):
    limits = unit_model(dist, shape).get_forecast().conf_int(0.1).iloc[0]
    assert_allclose([integral(density, limit) for limit in limits], [0.05, 0.95], rtol=1e-6)


@every_dist
def test_draws_follow_the_distribution(dist, shape, density):
    draws = unit_model(dist, shape).simulate(100_000, rng=0)["returns"]
    edges = [-3, -2, -1, -0.5, -0.1, 0.1, 0.5, 1, 2, 3]
    expected = np.diff([0, *(integral(density, edge) for edge in edges), 1]) * len(draws)
    counts = np.bincount(np.searchsorted(edges, draws), minlength=len(expected))
    assert stats.chisquare(counts, expected).pvalue > 1e-4


@every_dist
def test_persistence_takes_the_distributions_own_moments(dist, shape, density):
    gjr = volfit.GJRGARCH(Z, mean="zero", dist=dist).filter([0.1, 0.05, 0.2, 0.7, *shape])
    assert gjr.persistence == pytest.approx(0.75 + 0.2 * integral(lambda z: z * z * density(z), 0))
    aparch = volfit.APARCH(Z, mean="zero", dist=dist).filter([0.1, 0.2, 0.4, 0.7, 1.3, *shape])
    moment = integral(lambda z: (abs(z) - 0.4 * z) ** 1.3 * density(z))
    assert aparch.persistence == pytest.approx(0.7 + 0.2 * moment, rel=1e-5)


@given(st.sampled_from(["jsu", "nig"]), st.floats(0, 1), st.floats(-1, 1), st.floats(-9, -0.3))
def test_quadrature_holds_over_the_whole_range_of_shapes(dist, share, skew, exponent):
    nu, tilt = registry.DISTRIBUTIONS[dist].parameters
    distribution = registry.DISTRIBUTIONS[dist](
        nu.lower * (nu.upper / nu.lower) ** share, skew * min(tilt.upper, 2)
    )
    for probability in (10**exponent, 1 - 10**exponent):
        assert distribution.cdf(distribution.ppf(probability)) == pytest.approx(
            probability, rel=1e-8
        )
    assert sum(distribution.half_moments(2.0)) == pytest.approx(1, rel=1e-7)
    assert_allclose(distribution.half_moments(1.0), -distribution.partial_mean(0.0), rtol=1e-7)


@pytest.mark.parametrize("dist", FURTHER_SHAPES)
def test_a_fit_is_never_below_the_distribution_that_it_nests(dist):
    thin_tailed = np.random.default_rng(0).uniform(-1, 1, 400)
    for returns in (sp500(), thin_tailed, np.random.default_rng(0).normal(size=400)):
        nested = volfit.GARCH(returns, dist=registry.DISTRIBUTIONS[dist].nests[0]).fit()
        fit = volfit.GARCH(returns, dist=dist).fit()
        assert fit.llf > nested.llf - 1e-4
        assert 0 < fit.value_at_risk(0.01).tolist()[-1] < fit.expected_shortfall(0.01).tolist()[-1]


@every_model
def test_every_model_takes_the_further_distributions(case):
    for dist in FURTHER_SHAPES:
        model, params = case(simulated(case, 80, dist), dist=dist), case.params(dist)
        for step in 1e-6 * np.eye(len(params))[-2:]:
            slope = (model.loglike(params + step) - model.loglike(params - step)) / 2e-6
            assert model.score(params) @ step / 1e-6 == pytest.approx(slope, rel=1e-4, abs=1e-5)
        forecast = model.filter(params).get_forecast(2, repetitions=200)
        assert (forecast.expected_shortfall(0.05) > forecast.value_at_risk(0.05)).all()
