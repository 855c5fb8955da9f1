from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import image
from matplotlib.figure import Figure
from scipy import stats

import volfit
from volfit.replication import PAPERS, _feedback, _nonlinear_garch, _threshold_memory, replicate
from volfit.replication._drawing import space_ticks
from volfit.replication._study import Study, finding, read_ftse


@pytest.fixture(scope="module")
def table():
    return replicate(quick=True, seeds=2)


def test_every_paper_gives_finite_numbers(table):
    assert list(table) == ["paper", "quantity", "published", "ours", "low", "high", "remark"]
    assert tuple(table["paper"].unique()) == PAPERS
    assert not table.duplicated(["paper", "quantity"]).any()
    assert np.isfinite(table["ours"]).all()
    simulated = table.dropna(subset="low")
    assert simulated["ours"].between(simulated["low"], simulated["high"]).all()
    assert table.attrs["figures"] == []


def test_the_table_can_be_printed_in_any_encoding(table):
    assert table.to_string().isascii()


@pytest.mark.parametrize(
    ("paper", "quantity", "tolerance"),
    [
        ("arch", "tail exponent at b = 1, solved", 1e-6),
        ("arch", "variance at a = 1, b = 0.5", 0.15),
        ("q-kernel", "S&P 500: autocorrelation exponent, lags 100 to 1000", 0.03),
        ("q-kernel", "S&P 500: q by least squares", 0.02),
        ("threshold-memory", "S&P 500: q", 0.02),
        ("threshold-memory", "b = 0.5, W = 5, phi = 5: q", 0.04),
        ("threshold-memory", "kurtosis of eq. 15 at f = c = 1/2", 1e-9),
        ("nonlinear-garch", "GARCH, c = 0.87: lambda of the diffusion limit", 1e-9),
        ("feedback", "DJIA: B", 3),
    ],
)
def test_what_a_quick_run_can_reproduce(table, paper, quantity, tolerance):
    row = table.set_index(["paper", "quantity"]).loc[paper, quantity]
    assert row["ours"] == pytest.approx(row["published"], abs=tolerance)


def test_a_quick_run_marks_what_it_cut_short_and_nothing_else(table):
    short = table.set_index("quantity")["remark"].str.contains("too short")
    assert short[["nonlinear, signed: beta", "SDE: lambda", "model, 20,000 steps: H"]].all()
    assert short.filter(regex="chi-square|gain over|, simulated").all()
    assert not short.filter(regex="solved|exact|diffusion|S&P 500|DJIA: B|14,379|eq. 15").any()


def test_a_paper_alone_repeats_its_rows_and_writes_its_figures(table, tmp_path):
    alone = replicate("arch", out=tmp_path / "new" / "folder", quick=True, seeds=2)
    pd.testing.assert_frame_equal(alone, table[table["paper"] == "arch"])
    assert [Path(name).name for name in alone.attrs["figures"]] == ["arch-tails.png"]
    assert image.imread(alone.attrs["figures"][0]).std() > 0.05
    assert not replicate("arch", quick=True, seeds=2, rng=1)["ours"].equals(alone["ours"])


def test_the_equation_gives_one_over_f_noise_at_full_length():
    study = Study(np.random.default_rng(0), 1, False, None)
    density, spectrum = _nonlinear_garch.equation(study)
    assert not study.is_short(spectrum)
    assert density.ours == pytest.approx(3, abs=0.15)
    assert spectrum.ours == pytest.approx(1, abs=0.15)


def test_the_threshold_papers_gumbel_fit_reproduces_at_full_length():
    study = Study(np.random.default_rng(0), 3, False, None)
    _, beta, zeta, explained, largest = _threshold_memory.volatility_distribution(study)
    assert beta.ours == pytest.approx(beta.published, rel=0.1)
    assert zeta.ours == pytest.approx(zeta.published, rel=0.1)
    assert explained.ours > 0.995
    assert largest.ours == pytest.approx(5, abs=1)


def test_the_kullback_leibler_distance_has_its_closed_form_between_normals():
    found = _threshold_memory._divergence(1.0, stats.norm(0, 1.1).pdf)
    assert found == pytest.approx((1.1**2 + 1.1**-2 - 2) / 4, rel=1e-3)


def test_table_1s_distance_is_scipys_on_the_whole_path():
    path = np.random.default_rng(0).gamma(8, size=40_000)
    expected = stats.kstest(path, volfit.stylized.fit_generalized(path)[0].cdf).statistic
    assert _threshold_memory._distance_from_fit(path) == pytest.approx(expected, abs=2e-3)


def test_the_feedback_papers_claims_on_the_autocorrelation_hold():
    study = Study(np.random.default_rng(0), 1, False, None)
    _, early, early_law, late, late_law = (row.ours for row in _feedback.memory(study))
    assert early < early_law
    assert late > 2 * late_law


@pytest.mark.parametrize("x", [pd.to_datetime(["2011-09", "2013-09"]), [1.1, 9.0], [2.2, 4.5]])
def test_tick_labels_over_a_short_range_do_not_collide(x):
    ax = Figure(figsize=(4, 3)).subplots()
    (ax.semilogx if isinstance(x, list) else ax.plot)(x, [0, 1])
    space_ticks(ax.figure)
    ax.figure.draw_without_rendering()
    boxes = [
        each.get_window_extent() for each in ax.get_xticklabels(which="both") if each.get_text()
    ]
    shown = sorted((box.x0, box.x1) for box in boxes if ax.bbox.x0 < box.x1 and box.x0 < ax.bbox.x1)
    assert len(shown) >= 2
    assert all(left[1] < right[0] for left, right in pairwise(shown))


def test_the_ftse_is_cut_to_the_papers_sample(reference_data):
    study = Study(
        np.random.default_rng(0), 1, True, read_ftse(reference_data / "papers/ftse100.csv")
    )
    ours = {row.quantity: row.ours for row in _feedback.calibration(study)}
    assert ours["FTSE: B"] == pytest.approx(168.2, abs=0.05)


def test_another_sample_is_not_taken_for_the_ftse(tmp_path):
    prices = volfit.datasets.load_prices("sp500").rename("close")
    prices.loc["2005":].to_csv(tmp_path / "short.csv")
    prices.to_csv(tmp_path / "undated.csv", index=False)
    with pytest.raises(ValueError, match="at least 6,000"):
        read_ftse(tmp_path / "short.csv")
    with pytest.raises(ValueError, match="no dates"):
        read_ftse(tmp_path / "undated.csv")


def test_a_path_without_an_estimate_is_counted_in_the_remark():
    row = finding("x", None, [1.0, np.nan, 2.0, 6.0])
    assert (row.ours, row.low, row.high) == (2, 1, 6)
    assert "1 of the 4 paths" in row.remark


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"paper": "garch"}, ValueError, "one of 'arch'"),
        ({"seeds": 0}, ValueError, "seeds must be at least 1"),
        ({"paper": "arch", "ftse": "ftse.csv"}, ValueError, "Only the feedback paper"),
        ({"ftse": "no-such-file.csv"}, FileNotFoundError, "no-such-file"),
        ({"out": __file__}, NotADirectoryError, "is a file"),
    ],
)
def test_refusals_come_before_any_work(options, error, message):
    with pytest.raises(error, match=message):
        replicate(**options)
