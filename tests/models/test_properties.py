"""What holds for any series, however odd."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.catalogue import CASES, MODELS, SHAPES

dists = st.sampled_from(list(SHAPES))
SYMMETRIC = [
    case
    for case in CASES
    if not any(name.startswith(("gamma", "rho")) for name in case().param_names)
    and "form" not in case.options
]


@st.composite
def odd_returns(draw):
    """Noise with any tails, a break in its scale, rounding that makes ties, and an outlier."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    returns = rng.standard_t(draw(st.floats(2, 30)), draw(st.integers(40, 150)))
    returns[len(returns) // 2 :] *= draw(st.floats(0.3, 3))
    returns[draw(st.integers(0, len(returns) - 1))] = draw(st.floats(-25, 25))
    return returns.round(draw(st.integers(1, 8)))


@given(st.sampled_from(CASES), dists, odd_returns(), st.integers(0, 2**32))
def test_the_likelihood_is_never_nan(case, dist, returns, seed):
    model, rng = case(returns, dist=dist), np.random.default_rng(seed)
    for _ in range(10):
        params = case.params(dist)
        params[rng.integers(len(params))] *= rng.choice([0, -1, 1e-9, 0.5, 2, 1e3])
        assert model.loglike(params) < np.inf


@given(st.sampled_from(SYMMETRIC), odd_returns())
def test_symmetric_models_do_not_see_the_sign(case, returns):
    params = case.params("t", mean=[])
    up, down = (case(sign * returns, mean="zero", dist="t").loglike(params) for sign in (1, -1))
    assert up == pytest.approx(down, rel=1e-12)


@given(st.sampled_from(MODELS), odd_returns(), st.floats(-3, 3))
def test_a_shift_of_the_returns_is_a_shift_of_the_mean(case, returns, shift):
    shifted = case(returns + shift).loglike(case.params(mean=[0.1 + shift]))
    assert shifted == pytest.approx(case(returns).loglike(case.params(mean=[0.1])), rel=1e-9)


@pytest.mark.filterwarnings("ignore:On the new returns")
@given(st.sampled_from(MODELS), odd_returns(), st.floats(-10, 10))
def test_a_variance_does_not_depend_on_its_own_return(case, returns, last):
    result = case(returns[:-1] / returns.std()).filter(case.params())
    one, other = (result.extend([value]).conditional_variance for value in (0.0, last))
    assert_allclose(one, other, rtol=1e-10)


@pytest.mark.filterwarnings("ignore::volfit.FitWarning", "ignore:.*exactly zero")
@given(st.sampled_from(CASES), dists, odd_returns(), st.integers(-6, 6))
def test_any_fit_can_be_summarised_and_given_back(case, dist, returns, exponent):
    model = case(returns * 10.0**exponent, dist=dist)
    result = model.fit()
    assert result.llf >= model.loglike(model.start_params) - 1e-8
    assert model.filter(result.params).llf == result.llf
    assert "nan" not in str(result.summary()).split()
    assert (result.value_at_risk() < result.expected_shortfall()).all()
