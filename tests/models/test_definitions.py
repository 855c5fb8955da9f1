"""Each fast likelihood against the plain version of its definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.catalogue import (
    BY_NAME,
    MU,
    every_case,
    every_dist,
    every_observable_case,
    simulated,
)
from tests.models.definitions import plain_variance


@every_observable_case
def test_the_likelihood_is_that_of_the_plain_recursion(case):
    returns = simulated(case, 300).to_numpy()
    resid = returns - MU
    variance = plain_variance(case, resid, np.mean(resid**2))
    result = case(returns).filter(case.params())
    assert_allclose(result.conditional_variance, variance, rtol=1e-10)
    assert result.llf == pytest.approx(stats.norm.logpdf(resid, 0, variance**0.5).sum(), rel=1e-12)


@every_observable_case
@pytest.mark.parametrize("rule", [2.5, "backcast"])
def test_other_initial_variances_replace_v0(case, rule):
    returns = simulated(case, 120).to_numpy()
    early = (returns - returns.mean())[:75]
    v0 = np.average(early**2, weights=0.94 ** np.arange(75)) if rule == "backcast" else rule
    extra = {"averaged": False} if case.model == "APARCH" else {}
    if case.model == "EGARCH" and rule == "backcast":
        pytest.skip("this initial variance is the arch package's, and is tested against it")
    if case.model == "ScoreDriven":
        extra = {"starts_at_v0": True}
    result = case(returns, initial_variance=rule).filter(case.params())
    expected = plain_variance(case, returns - MU, v0, **extra)
    assert_allclose(result.conditional_variance, expected, rtol=1e-10)


@pytest.mark.parametrize("name", ["ARCH", "GARCH", "GJRGARCH", "HARCH", "ComponentGARCH"])
def test_the_unconditional_initial_variance_is_the_long_run_variance(name):
    case = BY_NAME[name]
    params = case.params() * [1, 3, *np.ones(len(case.variance_params) - 1)]
    result = case(simulated(case, 50), initial_variance="unconditional").filter(params)
    # The catalogue's parameters have a long-run variance of 1, and omega is tripled.
    assert result.conditional_variance.iloc[0] == pytest.approx(3.0, rel=1e-12)


@every_case
@every_dist
def test_observations_add_up_to_the_whole(case, dist):
    model, params = case(simulated(case, 150), dist=dist), case.params(dist)
    assert model.loglikeobs(params).shape == (150,)
    assert model.loglikeobs(params).sum() == pytest.approx(model.loglike(params), rel=1e-12)
    assert_allclose(model.score_obs(params).sum(axis=0), model.score(params), rtol=1e-8, atol=1e-9)
