"""Standard errors under variance targeting."""

import numpy as np
import pytest

import volfit
from tests.benchmarks.sizes import STUDIES, measure
from volfit.estimation.targeting import target_errors


def test_intervals_cover():
    # Without the target's error a third of them miss; 5% of 200 is above 20 once in 900 trials.
    assert measure(STUDIES["targeting"][1]["ARCH, 0.5"], 200)["`alpha[1]`"].sum() <= 20


def test_the_targets_error_is_the_closed_form_of_garch():
    returns = volfit.GARCH().simulate([0, 0.1, 0.1, 0.8], 20_000, rng=0)["returns"]
    result = volfit.GARCH(returns, variance_targeting=True).fit()
    problem = result.model.internal.problem({})
    errors, burstiness = target_errors(problem, problem.user_point(result.internal.params))
    alpha, beta = result.params.iloc[2:]
    surprise = result.resid**2 - result.conditional_variance
    expected = (1 - beta) / (1 - alpha - beta) * surprise / np.sum(result.resid**2)
    assert np.linalg.norm(errors - expected) < 0.02 * np.linalg.norm(expected)
    spread = np.var(result.std_resid**2)
    assert burstiness == pytest.approx(spread * alpha**2 / (1 - (alpha + beta) ** 2), rel=0.02)
    assert not result.internal.inference.notes


def test_the_summary_warns_where_the_fourth_moment_is_infinite():
    returns = volfit.GARCH().simulate([0, 0.01, 0.2, 0.79], 5000, rng=0)["returns"]
    assert "cannot be trusted" in str(
        volfit.GARCH(returns, variance_targeting=True).fit().summary()
    )
