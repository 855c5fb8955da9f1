import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import volfit
from tests.benchmarks.calibration import DESIGNS, covered
from volfit import ARCH, InverseGammaFeedback, QKernelARCH
from volfit.calibration._search import Grid
from volfit.calibration.moments import match_moments

biased = pytest.mark.parametrize("model", [ARCH, InverseGammaFeedback])


def on_small_grid(model, q=None, H=None):
    grid = Grid({"b": (0.2, 0.5, 0.7, 0.9, 0.99), "q_m": (0.5, 1.0, 1.3)})
    return match_moments(model, grid, q, H, 19, 0, False)


@pytest.mark.parametrize("design", DESIGNS[:2], ids=lambda design: design[0])
def test_intervals_hold_the_truth_in_spite_of_the_bias(design):
    shares = pd.DataFrame([covered(*design[:2], 2500, seed)[0] for seed in range(20)]).mean()
    assert shares.min() >= 0.8  # which a coverage of 95% misses one time in 400


def test_the_sampling_error_is_the_spread_of_repeated_calibrations():
    paths = InverseGammaFeedback().simulate([0, 1, 50], 15_000, repetitions=12, rng=0)["returns"]
    found = [InverseGammaFeedback(paths[each]).calibrate() for each in paths]
    limits = np.log([each.conf_int(allow_for_bias=False).loc["B"] for each in found])
    spread = np.std(np.log([each.params["B"] for each in found]), ddof=1)
    assert np.diff(limits).mean() / (2 * 2.26) == pytest.approx(spread, rel=0.5)


@biased
def test_intervals_hold_the_estimates_in_any_units(sp500, model):
    plain, scaled = (model(factor * sp500.iloc[-1500:]).calibrate() for factor in (1, 100))
    limits, narrower = plain.conf_int(), plain.conf_int(0.5)
    assert list(limits.index) == list(plain.params.index)
    assert (limits[0] <= narrower[0]).all()
    assert (narrower[0] < plain.params).all()
    assert (plain.params < narrower[1]).all()
    assert (narrower[1] < limits[1]).all()
    assert_allclose(scaled.conf_int(), limits * np.array([[100], [1e4], [1]]), rtol=1e-4)
    assert f"{limits.iloc[-1, 1]:.5g}" in str(plain.summary())


def test_the_mean_and_the_shape_have_the_intervals_of_their_own_methods(sp500):
    x = np.random.default_rng(0).standard_normal(len(sp500))
    model = ARCH(sp500, x, dist="t")
    limits = model.calibrate().conf_int(0.1)
    expected = sm.OLS(sp500.to_numpy(), sm.add_constant(x)).fit(cov_type="HC0").conf_int(0.1)
    assert_allclose(limits.loc[["mu", "x1"]], expected)
    assert_allclose(limits.loc["nu"], model.fit().conf_int(0.1).loc["nu"])
    lagged = ARCH(sp500, ar=1)
    assert_allclose(lagged.calibrate().conf_int().iloc[:2], lagged.fit().conf_int().iloc[:2])
    assert list(ARCH(sp500, mean="zero").calibrate().conf_int().index) == ["omega", "alpha[1]"]


def test_the_interval_of_b_ends_where_the_data_begin_to_reject_it():
    returns = QKernelARCH().simulate([0, 2.0, 0.6, 1.2], 5000, rng=0)["returns"]
    calibration = on_small_grid(QKernelARCH(returns))
    limits = calibration.conf_int()
    assert limits.loc["a", 0] < 2.0 < limits.loc["a", 1]
    assert 0.2 < limits.loc["b", 0] < 0.6 < limits.loc["b", 1] < 0.99
    for b in (limits.loc["b", 0] - 0.08, limits.loc["b", 1] + 0.08):
        assert not any(calibration.accepts({"b": b, "q_m": x}) for x in (0.5, 0.8, 1.0, 1.15, 1.3))
    with pytest.raises(ValueError, match="repetitions=99 or more"):
        calibration.conf_int(0.01)


def test_what_has_no_interval_says_so(sp500):
    with pytest.warns(volfit.FitWarning, match="No interval for a, b, q_m"):
        limits = on_small_grid(QKernelARCH(sp500.iloc[-1000:]), q=2.5).conf_int()
    assert limits[0].isna().tolist() == [False, True, True, True]
    assert list(on_small_grid(QKernelARCH(), 1.25, 0.66).conf_int().index) == ["a", "b", "q_m"]
    with pytest.raises(ValueError, match="was given"):
        ARCH(sp500).calibrate(tail_exponent=4).conf_int()
    with pytest.raises(ValueError, match="alpha must be"):
        ARCH(sp500).calibrate().conf_int(95)
