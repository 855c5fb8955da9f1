import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.stattools import acf

import volfit
from volfit import stylized


def test_facts_agree_with_scipy_statsmodels_and_the_estimators(sp500):
    table, sizes = stylized.facts(sp500), np.abs(sp500 - sp500.mean())
    expected = {
        "std": sp500.std(ddof=0),
        "skewness": stats.skew(sp500),
        "kurtosis(1)": stats.kurtosis(sp500, fisher=False),
        "acf(1)": acf(sp500)[1],
        "abs_acf(100)": acf(sizes, nlags=100)[100],
    }
    assert table["estimate"][list(expected)].to_dict() == pytest.approx(expected)
    assert table.loc["leverage", "estimate"] == pytest.approx(sp500.corr(sizes.shift(-1)), 1e-3)
    for fit in (stylized.q_gaussian(sp500), stylized.hill(sp500), stylized.hurst(sp500)):
        assert table.loc[fit.params.index[0]].tolist() == pytest.approx([fit.value, fit.std_error])


def test_bands_of_the_true_model_hold_their_share(garch, garch_result):
    rng = np.random.default_rng(0)
    inside = [
        stylized.compare_facts(
            garch_result(garch(1000, rng)), repetitions=9, level=0.6, rng=rng
        ).table["inside"]
        for _ in range(20)
    ]
    assert np.mean(inside) == pytest.approx(0.6, abs=0.13)


def test_bands_of_a_model_without_memory_miss_the_sp500(sp500, garch_result):
    result = garch_result(sp500.to_numpy(), 0.0, 0.0)
    comparison = stylized.compare_facts(result, repetitions=20, rng=0)
    assert not comparison.table.loc[["q", "H", "abs_acf(10)", "kurtosis(21)"], "inside"].any()
    assert comparison.table.loc["H", "median"] == pytest.approx(0.5, abs=0.03)
    tail = comparison.curves["tail"]["median"]
    assert tail.to_numpy() == pytest.approx(2 * stats.norm.sf(tail.index), abs=0.005)
    for curve in comparison.curves.values():
        assert curve.columns.equals(comparison.table.columns)
        assert curve.notna().all(axis=None)
    again = stylized.compare_facts(result, repetitions=20, rng=0)
    pd.testing.assert_frame_equal(comparison.table, again.table)


def test_overflowing_paths_are_reported(garch, garch_result):
    x = garch(1000, 0)
    with pytest.warns(UserWarning, match="of 40 simulated paths overflowed"):
        stylized.compare_facts(garch_result(x, overflow=0.2), repetitions=40, rng=0)
    with pytest.raises(OverflowError, match="Over half"):
        stylized.compare_facts(garch_result(x, overflow=1), rng=0)


def test_compare_facts_refuses_bad_arguments(garch, garch_result):
    x = garch(1000, 0)
    with pytest.raises(ValueError, match="must be a model's results"):
        stylized.compare_facts(x)
    with pytest.raises(ValueError, match="repetitions must be at least 200"):
        stylized.compare_facts(garch_result(x), level=0.99, repetitions=50)


def test_a_fitted_garch_has_the_sp500s_scale_but_not_its_leverage(sp500):
    result = volfit.GARCH(sp500).fit()
    table = stylized.compare_facts(result, repetitions=20, rng=0).table
    assert table["data"].tolist() == pytest.approx(stylized.facts(sp500)["estimate"].tolist())
    assert table.loc["std", "median"] == pytest.approx(sp500.std(), rel=0.25)
    assert table.loc["leverage", "data"] < table.loc["leverage", "lower"]
