"""Analytic derivatives against differences of the log-likelihood."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_hess3

from tests.catalogue import (
    BY_NAME,
    MODELS,
    every_case,
    every_dist,
    every_observable_case,
    over,
    simulated,
)

NOBS = 200
JUMPS = ("threshold", "W")
WITH_VARIANCE_REGRESSORS = [
    "ARCH",
    "GARCH",
    "GJRGARCH",
    "EGARCH",
    "APARCH",
    "ComponentGARCH",
    "IGARCH",
    "HARCH",
]


def assert_scores_are_slopes(model, params):
    scores = model.score_obs(params)
    for i, name in enumerate(model.param_names):
        if name not in JUMPS:
            step = 1e-6 * max(abs(params[i]), 0.1) * np.eye(len(params))[i]
            rise = model.loglikeobs(params + step) - model.loglikeobs(params - step)
            slopes = rise / (2 * step[i])
            # Differences carry a rounding error of about 1e-15 over the step.
            limit = 1e-6 * np.abs(slopes).max() + 1e-7
            assert_allclose(scores[:, i], slopes, rtol=0, atol=limit, err_msg=name)
    assert_allclose(model.score(params), scores.sum(axis=0), rtol=1e-8, atol=1e-9)


@every_case
@every_dist
def test_scores_under_each_distribution(case, dist):
    assert_scores_are_slopes(case(simulated(case, NOBS), dist=dist), case.params(dist))


@every_case
def test_scores_with_a_regression_and_arma_errors(case):
    exog = np.random.default_rng(1).normal(size=(NOBS, 2))
    model = case(simulated(case, NOBS), exog, ar=2, ma=1, dist="t")
    assert_scores_are_slopes(model, case.params("t", mean=[0.03, 0.1, -0.05, 0.2, -0.1, 0.15]))


@every_case
def test_scores_without_a_mean(case):
    model = case(simulated(case, NOBS), mean="zero", dist="t")
    assert_scores_are_slopes(model, case.params("t", mean=[]))


@every_observable_case
@pytest.mark.parametrize("rule", ["backcast", 1.7])
def test_scores_under_other_initial_variances(case, rule):
    assert_scores_are_slopes(case(simulated(case, NOBS), initial_variance=rule), case.params())


@pytest.mark.parametrize(
    ("name", "dist"),
    [
        ("GARCH", "t"),
        ("GJRGARCH", "skewt"),
        ("EGARCH", "normal"),
        ("ComponentGARCH", "normal"),
        ("HARCH", "normal"),
        ("QKernelARCH-leverage=True", "skewt"),
    ],
)
def test_scores_follow_a_initial_variance_that_moves_with_the_parameters(name, dist):
    case = BY_NAME[name]
    model = case(simulated(case, NOBS), dist=dist, initial_variance="unconditional")
    assert_scores_are_slopes(model, case.params(dist))


@over(BY_NAME[name] for name in WITH_VARIANCE_REGRESSORS)
def test_scores_with_regressors_in_the_variance(case):
    regressors = np.random.default_rng(1).random((NOBS, 2))
    model = case(simulated(case, NOBS), variance_exog=regressors, dist="t")
    assert_scores_are_slopes(model, np.insert(case.params("t"), -1, [0.02, 0.01]))


@every_case
def test_scores_of_extended_results(case):
    returns = simulated(case, NOBS)
    extended = case(returns[:150]).filter(case.params()).extend(returns[150:])
    assert_scores_are_slopes(extended.model, case.params())


@over(MODELS)
def test_the_hessian_is_the_curvature(case):
    model, params = case(simulated(case, NOBS), dist="t"), case.params("t")
    smooth = np.array([name not in JUMPS for name in model.param_names])

    def loglike(values):
        moved = params.copy()
        moved[smooth] = values
        return model.loglike(moved)

    steps = 1e-4 * np.maximum(np.abs(params[smooth]), 0.1)
    expected = approx_hess3(params[smooth], loglike, epsilon=steps)
    size = np.sqrt(np.abs(np.outer(np.diag(expected), np.diag(expected))))
    hessian = model.hessian(params)[np.ix_(smooth, smooth)]
    assert_allclose(hessian / size, expected / size, atol=1e-3)
