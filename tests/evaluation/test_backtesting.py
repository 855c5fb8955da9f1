"""A whole backtest, the rolling columns that it rests on, and its further tests."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import volfit
from tests.catalogue import sp500
from volfit import evaluation

PLAN = {"window": 500, "refit": 250}


@pytest.fixture(scope="module")
def result():
    models = {"<b>plain": "GARCH", "bold": partial(volfit.ARCH, dist="t")}
    return volfit.backtest(sp500(), models, alpha=[0.01, 0.05], side="both", **PLAN)


def test_rolling_sums_transforms_and_short_losses_follow_the_normal_distribution():
    returns, how = sp500(410), {"window": 400, "refit": 5, "horizon": 3, "method": "analytic"}
    steps = volfit.rolling_forecast(returns, **how)
    sums = volfit.rolling_forecast(returns, cumulative=True, side="short", **how)
    added = ["mean", "variance", "realized"]
    assert_allclose(sums[added], steps[added].groupby("origin").cumsum())
    dist = stats.norm(sums["mean"], sums["volatility"])
    assert_allclose(sums["pit"], dist.cdf(sums["realized"]))
    assert_allclose(sums["value_at_risk"], dist.isf(0.01))


def test_parameters_are_fixed_and_their_path_is_that_of_the_fits():
    returns, fixed = sp500(420), {"nu": 5, "mu": 0}
    table = volfit.rolling_forecast(
        returns, window=400, refit=10, dist="t", fixed=fixed, params=True
    )
    windows = {first: returns.iloc[first : first + 400] for first in (0, 10)}
    fits = [volfit.GARCH(each, dist="t").fit_constrained(fixed).params for each in windows.values()]
    names = fits[0].index
    assert_allclose(table[names], np.repeat(fits, 10, axis=0), rtol=1e-3)
    assert_allclose(volfit.fit_many(windows, dist="t", fixed=fixed)[names], fits)
    for call in (partial(volfit.fit_many, windows), partial(volfit.backtest, returns)):
        with pytest.raises(ValueError, match="fixed names"):
            call(fixed=fixed)


def test_each_row_tests_its_own_rolling_forecasts(result):
    rolled = volfit.rolling_forecast(sp500(), alpha=0.05, side="short", **PLAN)
    chosen = "model == '<b>plain' and alpha == 0.05 and side == 'short'"
    row, breached = result.table.query(chosen).iloc[0], rolled.query("realized > value_at_risk")
    assert (len(result.table), row["forecasts"], row["breaches"]) == (8, 500, len(breached))
    assert (
        row["p_rate"]
        == evaluation.kupiec(-rolled["realized"], rolled["value_at_risk"], 0.05).pvalue
    )
    dated = result.breaches.query(chosen).droplevel("model")
    assert dated["loss"].equals(breached["realized"].droplevel("origin"))


def test_the_summary_and_the_picture_show_every_row(result):
    assert len(result.verdict.splitlines()) == 8
    assert f"{result.breaches.index[-1][1]:%Y-%m-%d}" in str(result)
    assert "<b>plain" not in result.summary().as_html()
    axes = result.plot(Figure()).axes
    assert len(axes) == 4
    assert all(ax.get_xlabel() and ax.get_ylabel() and ax.get_legend() for ax in axes)
    dots = [line for ax in axes for line in ax.lines if line.get_marker() == "o"]
    assert sum(len(line.get_xdata()) for line in dots) == len(result.breaches)


def test_the_verdict_passes_the_true_model_and_says_why_a_wrong_one_fails():
    returns = volfit.GARCH().simulate([0, 0.02, 0.15, 0.84], 3000, rng=0)["returns"]
    how = {"alpha": 0.05, "window": 1000, "refit": 1000}
    assert "95% long: passes" in volfit.backtest(returns, **how).verdict
    constant = volfit.backtest(returns, "ARCH", fixed={"alpha[1]": 0}, **how)
    assert not constant.table["passed"].item()
    assert "breaches could have been foreseen" in constant.verdict


def test_a_mean_that_outweighs_the_risk_changes_no_breach():
    plain, drifting = (volfit.backtest(sp500() + drift, **PLAN).table for drift in (0, 0.05))
    of_breaches = ["breaches", "p_rate", "p_independence"]
    assert_allclose(drifting[of_breaches], plain[of_breaches])


def test_sums_are_the_last_rows_of_a_cumulative_rolling_forecast():
    how = {"window": 400, "refit": 12, "horizon": 5, "repetitions": 200, "alpha": 0.05}
    found = volfit.backtest(sp500(425), **how).forecasts.loc["GARCH"]
    rolled = volfit.rolling_forecast(sp500(425), cumulative=True, **how).query("horizon == 5")
    pd.testing.assert_frame_equal(found[rolled.columns], rolled)


@pytest.mark.parametrize("horizon", [1, 3])
def test_the_dynamic_quantile_statistic_is_a_regressions(horizon):
    rng = np.random.default_rng(0)
    returns, risk = pd.Series(rng.standard_normal(300)), pd.Series(rng.uniform(1, 2, 300))
    hits = (returns < -risk) - 0.05
    known = pd.concat([risk, *(hits.shift(horizon + lag) for lag in range(4))], axis=1)
    fitted = sm.OLS(hits, sm.add_constant(known), missing="drop").fit().fittedvalues
    found = evaluation.dynamic_quantile(returns, risk, 0.05, horizon=horizon)
    assert found.statistic == pytest.approx(fitted @ fitted / (0.05 * 0.95))


def test_the_lights_are_those_of_the_basel_table():
    lights = [
        evaluation.traffic_light(-2.0 * (np.arange(250) < count), np.ones(250), 0.01)
        for count in range(12)
    ]
    assert lights == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2


def test_the_test_of_transforms_is_anderson_and_darlings():
    z = np.random.default_rng(0).standard_normal(500) * 1.1
    known = {"loc": 0, "scale": 1}
    peer = stats.goodness_of_fit(
        stats.norm, z, known_params=known, n_mc_samples=2000, random_state=0
    )
    found = evaluation.pit_test(stats.norm.cdf(z))
    assert found.statistic == pytest.approx(peer.statistic)
    assert found.pvalue == pytest.approx(peer.pvalue, abs=0.03)


def test_overlapping_sums_are_rejected_no_more_often_than_they_should_be():
    rng, risk, pvalues = np.random.default_rng(0), np.full(500, stats.norm.isf(0.05)), []
    shortfall = stats.norm.pdf(risk) / 0.05
    for _ in range(60):
        sums = np.convolve(rng.standard_normal(509), np.full(10, 0.1**0.5), "valid")
        tests = [
            evaluation.kupiec(sums, risk, 0.05),
            evaluation.kupiec(sums, risk, 0.05, horizon=10),
            evaluation.expected_shortfall_test(
                sums, risk, shortfall, 0.05, horizon=10, repetitions=200
            ),
            evaluation.pit_test(stats.norm.cdf(sums), horizon=10),
        ]
        pvalues.append([test.pvalue for test in tests])
    as_if_apart, *rejected = np.sum(np.array(pvalues) < 0.05, axis=0)
    assert max(rejected) <= stats.binom.isf(0.005, 60, 0.05) < as_if_apart
    assert evaluation.kupiec(3 * sums, risk, 0.05, horizon=10).pvalue < 0.01
    assert evaluation.traffic_light(9 * sums, risk, 0.05, horizon=10) == "red"


def test_a_short_history_without_a_breach_passes_as_the_binomial_says():
    # Correct forecasts have none in 4% of such histories, though Kupiec's p-value is 0.011.
    returns = np.random.default_rng(0).uniform(-1, 1, 820)
    row = volfit.backtest(returns, "EWMA", window=500, refit=320, lam=0.99).table.iloc[0]
    assert (row["breaches"], row["forecasts"]) == (0, 320)
    assert row["p_rate"] == pytest.approx(0.0112, abs=1e-4)
    assert row["p_count"] == pytest.approx(2 * 0.99**320)
    assert row["passed"]
