import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from volfit.evaluation import christoffersen, expected_shortfall_test, kupiec


def history(breached):
    """Returns and a value at risk that they breach where `breached` is true."""
    return np.where(breached, -2.0, 0.0), np.ones(len(breached))


def normal_risk(alpha, nobs):
    quantile = stats.norm.isf(alpha)
    return np.full(nobs, quantile), np.full(nobs, stats.norm.pdf(quantile) / alpha)


@pytest.mark.parametrize(
    ("alpha", "nobs", "fewest", "most"),
    [(0.01, 510, 2, 10), (0.01, 1000, 5, 16), (0.05, 255, 7, 20), (0.05, 1000, 38, 64)],
)
def test_kupiec_gives_the_published_acceptance_regions(alpha, nobs, fewest, most):
    accepted = [
        count
        for count in range(100)
        if kupiec(*history(np.arange(nobs) < count), alpha).pvalue > 0.05
    ]
    assert accepted == list(range(fewest, most + 1))


@given(st.lists(st.booleans(), min_size=2, max_size=60), st.sampled_from([0.01, 0.05, 0.25]))
def test_coverage_tests_agree_with_arch(breached, alpha):
    peer = pytest.importorskip("arch.univariate.backtest")
    data = history(breached)
    for ours, theirs in [
        (kupiec(*data, alpha), peer.kupiec_pof(*data, alpha)),
        (christoffersen(*data, alpha), peer.christoffersen_conditional_coverage(*data, alpha)),
        (christoffersen(*data, alpha, joint=False), peer.christoffersen_independence(*data)),
    ]:
        assert_allclose([ours.statistic, ours.pvalue], [theirs.stat, theirs.pval], atol=1e-6)


@pytest.mark.parametrize(("breached", "chance"), [(False, 0.99), (True, 0.01)])
def test_no_breaches_and_all_breaches(breached, chance):
    returns, value_at_risk = history([breached] * 250)
    assert kupiec(returns, value_at_risk, 0.01).statistic == pytest.approx(-500 * np.log(chance))
    assert christoffersen(returns, value_at_risk, 0.01, joint=False).pvalue == 1
    shortfall = expected_shortfall_test(returns, value_at_risk, 2 * value_at_risk, 0.01)
    assert shortfall.statistic == pytest.approx(-99 if breached else 1)
    assert shortfall.pvalue == (1 / 10_001 if breached else 1)


def test_a_loss_equal_to_the_value_at_risk_is_no_breach():
    result = kupiec([-1.0, -1.5, 3.0], [1.0, 1.0, 1.0], 0.1)
    assert "1 of 3 forecasts breached, 0.3 expected" in repr(result)


def test_shortfall_gives_the_published_critical_value():
    # Acerbi and Székely: 250 normal returns at 2.5% reject at the 5% level when Z2 < -0.70.
    value_at_risk, shortfall = normal_risk(0.025, 250)
    returns = np.where(np.arange(250) < 10, -1.70 * 6.25 / 10 * shortfall, 0.0)
    result = expected_shortfall_test(returns, value_at_risk, shortfall, 0.025, repetitions=100_000)
    assert result.statistic == pytest.approx(-0.70)
    assert result.pvalue == pytest.approx(0.05, abs=0.005)


def test_shortfall_pvalue_is_close_to_one_simulated_from_the_true_distribution():
    value_at_risk, shortfall = normal_risk(0.025, 250)
    histories = np.random.default_rng(0).standard_normal((20_000, 250))
    statistics = 1 + np.mean(histories * (histories < -value_at_risk) / shortfall, axis=1) / 0.025
    for rank in (200, 2000, 10_000):
        returns = histories[np.argsort(statistics)[rank]]
        result = expected_shortfall_test(returns, value_at_risk, shortfall, 0.025)
        assert result.pvalue == pytest.approx(rank / 20_000, abs=0.02)


def test_shortfall_sees_deep_breaches_that_kupiec_misses():
    value_at_risk, shortfall = normal_risk(0.025, 1000)
    returns = np.where(np.arange(1000) % 40 == 0, -2 * shortfall, 0.0)
    assert kupiec(returns, value_at_risk, 0.025).pvalue > 0.99
    assert expected_shortfall_test(returns, value_at_risk, shortfall, 0.025).pvalue < 0.001


def test_mistaken_conventions_are_refused():
    returns, value_at_risk = history([True, False, False])
    with pytest.raises(ValueError, match="negate"):
        kupiec(returns, -value_at_risk, 0.01)
    with pytest.raises(ValueError, match="tail probability"):
        christoffersen(returns, value_at_risk, 0.99)
    with pytest.raises(ValueError, match="at least value_at_risk"):
        expected_shortfall_test(returns, value_at_risk, value_at_risk / 2, 0.01)
