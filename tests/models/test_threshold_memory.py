"""What is particular to the threshold model: its regimes, and the search over their jumps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import volfit
from tests.catalogue import BY_NAME, filtered, fitted, simulated, sp500
from tests.models.definitions import threshold_memory
from volfit.estimation.starts import first_start
from volfit.models.threshold_memory.profile import Profile

Model, CASE = volfit.ThresholdMemoryARCH, BY_NAME["ThresholdMemoryARCH"]


@pytest.mark.parametrize("window", [1, 3, 40, 300])
@pytest.mark.parametrize("threshold", [0.0, 0.9, 1e6])
def test_any_window_and_threshold_follow_the_definition(window, threshold):
    resid = simulated(CASE, 150).to_numpy().copy()
    resid[40:50] = 0.0  # a window of zeros resembles nothing, and falls back on the calm mean
    params = {"a": 0.2, "b": 0.8, "threshold": threshold, "W": window}
    result = Model(resid, mean="zero").filter(params)
    expected = threshold_memory(resid, np.mean(resid**2), params)
    assert_allclose(result.conditional_variance, expected, rtol=1e-10)


def test_the_regime_is_set_by_the_window_before():
    result = filtered(CASE)
    reached = (result.resid**2).rolling(8).mean().shift() >= 1.4
    assert 0 < reached.sum() < len(reached)
    assert_array_equal(result.regime[8:], reached[8:])


def test_the_window_and_threshold_are_estimated():
    result = CASE(simulated(CASE, 8000)).fit()
    assert result.params["W"] == 8
    # A threshold has no standard error. Its likelihood ratio has the distribution (1 - exp(-x/2))²,
    # by Hansen (2000), and the truth must be inside that test's interval.
    critical = -2 * np.log(1 - np.sqrt(1 - 1e-4))
    held = (result.model.fit_constrained({"W": 8, "threshold": x}) for x in (0.35, 1.4, 5.6))
    assert [2 * (result.llf - fit.llf) < critical for fit in held] == [False, True, False]
    assert result.df_model == 5
    assert result.bse.isna().tolist() == [False, False, False, True, True]


def test_the_fit_tops_its_profile():
    result = fitted(CASE)
    profile = result.profile
    assert profile["W"].nunique() > 10
    assert profile["llf"].max() < result.llf + 1e-6
    # The profile's own climbs stop when a step would gain under 0.02.
    assert profile["llf"].iloc[-1] == pytest.approx(result.llf, abs=0.05)


def test_the_papers_phi_may_stand_for_the_threshold():
    model = Model(sp500(200) * 100, mean="zero")
    result = model.filter({"a": 0.2, "b": 0.9, "phi": 1.5, "W": 5})
    assert result.params["threshold"] == pytest.approx(3.0)
    assert result.phi == pytest.approx(1.5)
    assert "phi, threshold·(1 - b)/a, is 1.5" in str(result.summary())


def test_the_summary_says_when_the_recalling_regime_is_almost_never_entered():
    model = Model(sp500(200) * 100, mean="zero")
    for threshold, is_rare in ((1e3, True), (1.0, False)):
        text = str(model.filter([0.2, 0.8, threshold, 5]).summary())
        assert ("almost never entered" in text) == is_rare


def test_the_window_is_a_whole_number():
    model = Model(sp500(200), mean="zero")
    with pytest.raises(ValueError, match="W must be a whole number"):
        model.filter([0.2, 0.8, 1.0, 5.5])
    with pytest.raises(ValueError, match="W must be a whole number"):
        model.fit_constrained({"W": 5.5})


@pytest.mark.parametrize("dist", ["normal", "skewt"])
@pytest.mark.parametrize(("window", "ranks"), [(1, (0, 60)), (7, (40, 120))])
def test_a_sweep_estimates_what_a_fit_at_each_threshold_gives(dist, window, ranks):
    model = Model(np.round(100 * sp500(1000), 1), dist=dist)  # rounded, so that some steps tie
    problem = model.internal.problem({})
    profile = Profile(problem, problem.params(first_start(problem)))
    near = profile.at(window, profile.window(window).thresholds[sum(ranks) // 2])
    thresholds, estimates = profile.estimates(window, ranks, near)
    fitted_values = np.array([profile.at(window, each).value for each in thresholds])
    assert np.ptp(fitted_values) > 3
    assert_allclose(estimates, fitted_values, atol=0.3, rtol=0)


def test_no_pair_of_a_short_sample_beats_the_fit():
    returns = 100 * sp500(60).to_numpy()
    model = Model(returns, mean="zero")
    fit, squares = model.fit(), returns**2
    for window in range(1, 16):
        padded = np.append(np.full(window - 1, squares.mean()), squares)
        levels = np.sort(np.convolve(padded, np.ones(window) / window, "valid"))
        for threshold in (levels[1:] + levels[:-1])[::3] / 2:
            held = model.fit_constrained({"W": window, "threshold": threshold})
            assert held.llf < fit.llf + 0.03
