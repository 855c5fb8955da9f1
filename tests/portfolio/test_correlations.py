"""The recursions, likelihoods, holes and shrinkage, on residuals alone."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from tests.portfolio.panels import plain_correlations, plain_density, simulated, with_holes
from volfit.portfolio.correlations import Correlations, Dynamics, Residuals
from volfit.portfolio.estimation import Specification, estimate
from volfit.portfolio.shrinkage import shrunk_eigenvalues


def residuals_of(frame, shrink=False):
    z = np.ascontiguousarray((frame / frame.std()).to_numpy().T)
    return z.T, Residuals(z, np.ones(len(frame)), shrink)


@given(
    st.integers(2, 7),
    st.floats(0, 0.1),
    st.floats(0, 0.8),
    st.sampled_from([0, 0.05]),
    st.booleans(),
    st.sampled_from([np.inf, 5.0]),
)
def test_a_plain_loop_agrees(size, a, b, g, corrected, nu):
    z, residuals = residuals_of(simulated(31, size))
    ours = Correlations(residuals, [Dynamics(a, b, g, corrected=corrected)])
    plain = plain_correlations(z, a, b, g, corrected)
    np.testing.assert_allclose(ours.matrices(7, 32), plain[7:], atol=1e-12)
    np.testing.assert_allclose(ours.coming, plain[-1], atol=1e-12)
    full = [plain_density(*day, nu) for day in zip(z, plain, strict=False)]
    np.testing.assert_allclose(ours.loglikeobs(nu), full, rtol=1e-10)
    pairs = sum(plain_density(z[-1, p], plain[-2][np.ix_(p, p)], nu) for p in residuals.pairs)
    assert ours.loglikeobs(nu, composite=True)[-1] == pytest.approx(pairs, rel=1e-10)


def test_many_assets_take_several_blocks_and_agree_too():
    z, residuals = residuals_of(simulated(200, 40))
    ours, plain = Correlations(residuals, [Dynamics(0.02, 0.9)]), plain_correlations(z, 0.02, 0.9)
    np.testing.assert_allclose(ours.matrices(70, 201), plain[70:], atol=1e-12)
    assert ours.loglikeobs(np.inf)[-1] == pytest.approx(plain_density(z[-1], plain[-2]))
    pairs = sum(plain_density(z[-1, p], plain[-2][np.ix_(p, p)], 6) for p in residuals.pairs)
    assert ours.loglikeobs(6, composite=True)[-1] == pytest.approx(pairs)
    assert len({frozenset(pair) for pair in residuals.pairs}) == len(residuals.pairs)


@given(st.integers(0, 99), st.floats(0, 0.5), st.booleans(), st.booleans())
def test_any_holes_leave_the_matrices_positive_definite(seed, share, corrected, shrink):
    _, residuals = residuals_of(with_holes(simulated(80, 5, rho=0.9), share, seed), shrink)
    ours = Correlations(residuals, [Dynamics(0.15, 0.8, 0.02, corrected=corrected)])
    assert np.linalg.eigvalsh(ours.matrices(0, residuals.days + 1)).min() > 0


def test_a_day_with_holes_has_the_density_of_the_assets_that_traded():
    frame = simulated(100, 4)
    frame.iloc[:30, 1] = np.nan
    z, residuals = residuals_of(frame)
    ours, seen = Correlations(residuals, [Dynamics(0.05, 0.9)]), [0, 2, 3]
    expected = plain_density(z[20, seen], ours.matrices(20, 21)[0][np.ix_(seen, seen)], 5)
    assert ours.loglikeobs(5)[20] == pytest.approx(expected)


def test_holidays_and_late_listings_do_not_bias_the_correlations():
    """Filling the holes with 0 would give 0.55, and ignoring the spans 0.70."""
    rng = np.random.default_rng(0)
    frame = simulated(6000) * 0 + rng.multivariate_normal([0] * 3, 0.8 + 0.2 * np.eye(3), 6000)
    holed = with_holes(frame, 0.2)
    residuals = Residuals(np.ascontiguousarray(holed.T), np.ones(len(holed)), False)
    each = Correlations(residuals, [Dynamics(0.03, 0.96)]).matrices(0, len(holed))
    listing = holed["S0"].notna().argmax()
    np.testing.assert_allclose(residuals.target, frame.corr(), atol=0.015)
    np.testing.assert_allclose(each.mean(axis=0), frame.corr(), atol=0.02)
    assert each[listing, 0, 1] > 0.7


@pytest.mark.parametrize("days", [40, 200])
def test_shrinkage_nears_the_variance_that_each_direction_truly_has(days):
    truth = np.repeat([1.0, 3.0, 10.0], [16, 32, 32])
    x = np.random.default_rng(0).standard_normal((days, 80)) * np.sqrt(truth)
    values, vectors = np.linalg.eigh(x.T @ x / days)
    oracle = truth @ vectors**2
    error = np.linalg.norm(shrunk_eigenvalues(values, days) - oracle)
    assert error < 0.3 * np.linalg.norm(values - oracle)


@pytest.mark.parametrize(("a", "b"), [(0.0, 0.0), (0.15, 0.5), (0.02, 0.975)])
def test_the_search_reaches_the_best_point_of_a_slow_one(a, b):
    z = simulated(800, a=a, b=b, seed=2)
    residuals = residuals_of(z)[1]
    specification = Specification("normal", False, False, False)

    def value(point):
        params = {"a": point[0] * (1 - point[1]), "b": point[1]}
        return specification.contributions(residuals, params).sum()

    found = estimate(specification, residuals, {}, 100)
    slow = optimize.direct(lambda point: -value(point), [(0, 0.999)] * 2, maxfun=300)
    assert found.converged
    assert specification.contributions(residuals, found.params).sum() > -slow.fun - 0.005
