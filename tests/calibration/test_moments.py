import pickle
import re

import numpy as np
import pytest

import volfit
from volfit import QKernelARCH, ThresholdMemoryARCH, stylized
from volfit.calibration._search import Grid
from volfit.calibration.moments import match_moments
from volfit.calibration.trials import Simulator, measure, pvalue
from volfit.distributions.registry import Normal

SMALL = Grid({"b": (0.3, 0.6, 0.9), "q_m": (1.0, 1.5)})


def on_small_grid(model, q=None, H=None, rng=0, progress=False):
    return match_moments(model, SMALL, q, H, 19, rng, progress)


@pytest.fixture(scope="module")
def q_kernel(sp500):
    return QKernelARCH(sp500).calibrate()


@pytest.fixture(scope="module")
def threshold():
    truth = {"mu": 0.0, "a": 1.0, "b": 0.8, "W": 3, "phi": 2.0}
    returns = ThresholdMemoryARCH().simulate(truth, 1000, rng=0)["returns"]
    return ThresholdMemoryARCH(returns).calibrate(repetitions=19)


def test_a_b_on_its_search_bound_says_so(sp500):
    beyond_reach = QKernelARCH(sp500[:1000]).calibrate(q=1.9, H=1.2, repetitions=19)
    assert beyond_reach.params["b"] > 0.998
    assert "b" in beyond_reach.on_bound
    assert "b is on its search bound" in repr(beyond_reach)
    assert re.search(r"b = 0.99\d+ is on its search bound", beyond_reach._repr_html_())


def test_a_search_that_stops_just_short_of_a_bound_is_on_it():
    grid = Grid({"b": (0.0, 0.9, 0.993, 0.999)})
    assert [grid.edges({"b": b}) for b in (0.0, 0.5, 0.996, 0.9989)] == [["b"], [], [], ["b"]]


def test_the_sp500_calibrates_near_the_paper(q_kernel):
    assert q_kernel.matched
    assert q_kernel.params["b"] > 0.97
    assert 1.6 < q_kernel.params["q_m"] < 1.72
    assert q_kernel.accepts({"b": 0.99635, "q_m": 1.6875})
    assert not q_kernel.accepts({"b": 0.5, "q_m": 1.6875})


def test_data_are_measured_by_the_public_estimators(q_kernel, sp500):
    expected = [stylized.q_gaussian(sp500).value, stylized.hurst(sp500).value, sp500.var(ddof=0)]
    assert q_kernel.moments["data"].to_numpy() == pytest.approx(expected)


@pytest.mark.parametrize("name", ["q_kernel", "threshold"])
def test_fresh_paths_from_the_params_resemble_the_data(request, name):
    calibration = request.getfixturevalue(name)
    model = calibration.model
    paths = model.simulate(calibration.params, model.nobs, repetitions=200, rng=1)["returns"]
    found = [measure(path) for path in paths.to_numpy().T.copy()]
    low, median, high = np.quantile(found, [0.05, 0.5, 0.95], axis=0)
    data, _, lower, upper = calibration.moments.to_numpy().T
    assert np.all((low < data) & (data < high))
    assert np.all((lower < median) & (median < upper))
    assert np.isfinite(model.filter(calibration.params).llf)


def test_threshold_accepts_the_truth_in_either_spelling(threshold):
    short = threshold.pvalue({"b": 0.8, "W": 3, "phi": 2.0})
    assert short > 0.05
    assert threshold.pvalue({"mu": 0, "a": 7.0, "b": 0.8, "threshold": 70.0, "W": 3}) == short
    assert not threshold.accepts({"b": 0.01, "W": 75, "phi": 0.25})
    assert threshold.params["W"] % 1 == 0


def test_region_agrees_with_pvalue(threshold):
    for _, row in threshold.region.iloc[::50].iterrows():
        assert threshold.pvalue(row[["b", "W", "phi"]]) == row["pvalue"]
        assert row["accepted"] == (row["pvalue"] > 0.05)


def test_the_truth_is_rejected_one_time_in_twenty():
    simulator = Simulator(QKernelARCH().internal.process, 400, 2000, seed=0)
    own = np.array([0.1, 0.9, 1.0])
    moments = simulator.trial(own, Normal(), simulator.innovations(Normal()))
    groups = moments.reshape(100, 20, 3)
    pvalues = np.array([pvalue(group[0, :2], group[1:]) for group in groups])
    assert np.mean(pvalues <= 0.05) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 100)
    assert pvalues.mean() == pytest.approx(0.525, abs=3 * np.sqrt(1 / 12 / 100))


def test_summary_plot_and_pickle(q_kernel, threshold):
    assert re.search(r"\nb +0\.9\d+ +0\.\d+ +1\n", str(q_kernel.summary()))
    assert " of length " in str(q_kernel.summary())
    assert "phi" in threshold.summary().as_html()
    cells = q_kernel.plot().axes[0].images[0].get_array()
    assert cells.count() == q_kernel.region["accepted"].sum()
    assert threshold.plot().axes[0].get_ylabel() == "W"
    copy = pickle.loads(pickle.dumps(threshold))
    assert copy.pvalue(copy.params) == threshold.pvalue(threshold.params)


def test_seeded_and_in_any_units(sp500, capsys):
    returns = sp500.iloc[-1000:]
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    plain = on_small_grid(QKernelARCH(returns))
    assert not capsys.readouterr().err
    scaled = on_small_grid(QKernelARCH(100 * returns), progress=True)
    assert "Calibrating" in capsys.readouterr().err
    assert scaled.params.to_numpy() == pytest.approx(plain.params.to_numpy() * [100, 1e4, 1, 1])
    assert not on_small_grid(QKernelARCH(returns), rng=1).region.equals(plain.region)
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_given_moments_need_no_returns():
    calibration = on_small_grid(QKernelARCH(), q=1.25, H=0.66)
    assert calibration.moments["model"].to_numpy() == pytest.approx([1.25, 0.66, 1], abs=0.01)
    assert "Given, not measured: q and H." in calibration.notes


def test_a_target_out_of_reach_is_said(sp500):
    calibration = on_small_grid(QKernelARCH(sp500.iloc[-1000:]), q=2.5)
    assert not calibration.matched
    assert not calibration.region["accepted"].any()
    assert "does not reach q = 2.500" in str(calibration.summary())
    assert calibration.plot().axes[0].images[0].get_array().count() == 0


def test_q_may_come_from_the_histogram_on_both_sides(sp500):
    model = QKernelARCH(returns := sp500.iloc[-3000:])
    calibration = match_moments(model, SMALL, None, None, 19, 0, False, "histogram")
    assert (
        calibration.moments.loc["q", "data"]
        == stylized.q_gaussian(returns, method="histogram").value
    )
    assert (calibration.region["q"] != on_small_grid(model).region["q"]).all()


def test_paths_have_the_models_distribution(sp500):
    returns = sp500.iloc[-5000:]
    normal, heavy = (on_small_grid(QKernelARCH(returns, dist=dist)) for dist in ("normal", "t"))
    assert (heavy.region["q"] > normal.region["q"]).all()


@pytest.mark.parametrize("model", [QKernelARCH, ThresholdMemoryARCH])
@pytest.mark.parametrize(
    ("length", "options", "message"),
    [
        (399, {}, "at least 400 returns, got 399"),
        (0, {"q": 1.4}, "pass both q and H"),
        (500, {"q": 0.9}, "q must be at least 1"),
        (500, {"q": 3}, "q must be below 3"),
        (500, {"H": float("nan")}, "H must be a finite number"),
        (500, {"q_method": "ols"}, "q_method must be one of"),
        (500, {"repetitions": 5}, "at least 19"),
        (500, {"repetitions": 10**6}, "pass the limit"),
    ],
)
def test_refusals(sp500, model, length, options, message):
    with pytest.raises(ValueError, match=message):
        model(sp500.iloc[:length] if length else None).calibrate(**options)


@pytest.mark.parametrize("options", [{"timescale": None}, {"leverage": True}])
def test_two_moments_do_not_settle_a_third_parameter(sp500, options):
    with pytest.raises(ValueError, match="settle b and q_m only"):
        volfit.QKernelARCH(sp500, **options).calibrate()


@pytest.mark.parametrize(
    ("params", "error", "message"),
    [
        ({"b": 1.0, "q_m": 1.5}, ValueError, "below 1"),
        ({"b": 0.9, "q_m": 2.5}, ValueError, "q_m must be at most"),
        ({"b": 0.9}, ValueError, "lacks"),
        ([0.0, 1.0, 9.0, 1.0], OverflowError, "explosive"),
    ],
)
def test_pvalue_refusals(q_kernel, params, error, message):
    with pytest.raises(error, match=message):
        q_kernel.pvalue(params)
