"""Dummies for a few days."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import volfit
from tests.benchmarks.sizes import STUDIES, measure
from tests.catalogue import sp500


def days(count, first=500):
    return (first <= np.arange(1000)) & (np.arange(1000) < first + count)


@pytest.mark.parametrize("design", ["mean, 1", "mean, 3", "mean, 1, t"])
def test_a_dummy_without_effect_is_seldom_significant(design):
    # 5% of 100 is above 12 once in 700 trials.
    assert measure(STUDIES["dummies"][1][design], 100)["rejects"].sum() <= 12


@settings(max_examples=10)
@given(st.integers(1, 10), st.integers(0, 900), st.booleans())
def test_with_a_constant_variance_the_error_is_that_of_two_means(count, first, complement):
    model = volfit.ARCH(sp500(1000).to_numpy(), days(count, first) ^ complement)
    result = model.fit_constrained({"alpha[1]": 0.0})
    expected = np.sqrt(result.params["omega"] * (1 / count + 1 / (1000 - count)))
    assert_allclose(result.bse["x1"], expected, rtol=1e-3)


def test_the_summary_says_what_was_done_or_what_not_to_trust(tmp_path):
    model = volfit.GARCH(sp500(1000).to_numpy(), days(1))
    model.fit().save(tmp_path / "fit.json")
    assert "Few observations determine x1" in str(volfit.load(tmp_path / "fit.json").summary())
    assert "x1 cannot be trusted" in str(model.fit(cov_type="oim").summary())
    assert not volfit.GARCH(model.endog, days(300)).fit().internal.inference.notes


def test_a_variance_dummy_needs_enough_days_for_a_standard_error():
    returns = sp500(1000).to_numpy()
    few, many = (volfit.EGARCH(returns, variance_exog=days(count)).fit() for count in (1, 300))
    assert list(few.bse.index[few.bse.isna()]) == ["variance[x1]"]
    assert "too few observations" in few.internal.inference.reasons["variance[x1]"]
    assert many.bse.notna().all()
    assert not many.internal.inference.notes


def test_one_for_some_dozens_of_days_has_an_interval_and_a_caution():
    events = np.arange(1000) % 25 == 0
    returns = volfit.ARCH(variance_exog=events).simulate([0, 0.7, 0.3, 5], 1000, rng=0)["returns"]
    result = volfit.ARCH(returns, variance_exog=events).fit()
    assert result.bse.notna().all()
    assert "interval for variance[x1] cannot be trusted" in str(result.summary())
