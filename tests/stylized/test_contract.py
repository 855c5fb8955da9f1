"""What every estimator promises: honest errors, freedom from units, and clear refusals."""

import dataclasses
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from volfit import stylized

ESTIMATORS = [
    stylized.q_gaussian,
    stylized.generalized_q_gaussian,
    stylized.hill,
    stylized.density_exponent,
    stylized.gumbel,
    stylized.dfa,
    stylized.hurst,
    stylized.multifractal_dfa,
    stylized.autocorrelation_decay,
    stylized.spectrum,
    stylized.aggregated_kurtosis,
]
TABLES = [stylized.facts, stylized.aggregated_density, stylized.inverse_variance_test]


@pytest.fixture(scope="module")
def series(sp500):
    """Real returns, lifted above 0 so that every estimator takes them."""
    return 0.1 + sp500["2000":]


@pytest.mark.parametrize(
    "estimator",
    [
        stylized.q_gaussian,
        stylized.hill,
        stylized.hurst,
        lambda x: stylized.autocorrelation_decay(x, (1, 30)),
        lambda x: stylized.spectrum(np.abs(x)),
    ],
    ids=["q", "hill", "hurst", "autocorrelation", "spectrum"],
)
def test_standard_errors_match_the_spread_over_dependent_paths(garch, estimator):
    rng = np.random.default_rng(0)
    fits = [estimator(garch(8000, rng)) for _ in range(50)]
    reported = np.sqrt(np.mean([fit.std_error**2 for fit in fits]))
    assert 2 / 3 < reported / np.std([fit.value for fit in fits], ddof=1) < 3 / 2


@given(st.sampled_from(ESTIMATORS), st.floats(-30, 30))
def test_estimates_do_not_depend_on_units(series, estimator, log_unit):
    fit, rescaled = estimator(series), estimator(series * 10**log_unit)
    assert rescaled.value == pytest.approx(fit.value, rel=1e-4)
    assert rescaled.std_error == pytest.approx(fit.std_error, rel=1e-2)


@pytest.mark.parametrize("function", ESTIMATORS + TABLES)
def test_the_stated_minimum_length_is_the_real_one(function, series):
    with pytest.raises(ValueError, match="needs at least") as refusal:
        function(series.iloc[:20])
    minimum = int(re.search(r"least ([\d,]+)", str(refusal.value))[1].replace(",", ""))
    with pytest.raises(ValueError, match="needs at least"):
        function(series.iloc[: minimum - 1])
    assert "nan" not in repr(function(series.iloc[:minimum])).lower()


@pytest.mark.parametrize("function", ESTIMATORS + TABLES)
def test_bad_series_are_refused(function, series):
    for bad, message in [
        (series.mask(series.index == series.index[7]), "missing or infinite.*position 7"),
        (np.r_[series, np.inf], "missing or infinite"),
        (series.astype(str), "real numbers"),
        (series.index, "real numbers"),
        (np.full(3000, 0.1), "constant"),
        (np.ones((3000, 2)), "one series"),
        (None, "one series"),
        ([], "got 0"),
    ]:
        with pytest.raises(ValueError, match=message):
            function(bad)


def test_any_container_will_do_and_missing_ends_are_trimmed(series):
    expected = stylized.hurst(series).value
    padded = pd.Series([None, *series, None], dtype="Float64")
    for data in (list(series), series.to_frame(), padded, padded.astype(object)):
        assert stylized.hurst(data).value == expected


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (stylized.hill, {"fraction": 0.7}, "below 0.5"),
        (stylized.hill, {"tail": "up"}, "tail must be one of"),
        (stylized.dfa, {"scales": 10}, "list of at least 3"),
        (stylized.dfa, {"scales": [10, 100, 1000]}, "at least 10,000"),
        (stylized.multifractal_dfa, {"moments": [2, 2]}, "list of at least 2"),
        (stylized.spectrum, {"fit_range": (1e-5, 0.1)}, "at least 2,000,000"),
        (stylized.spectrum, {"fit_range": (0.1, 2)}, "must end by"),
        (stylized.spectrum, {"fit_range": (0.1, 0.11)}, "widen it"),
        (stylized.density_exponent, {"fit_range": (2, 1)}, "upper end"),
        (stylized.density_exponent, {"fit_range": (5, 9)}, "at least 50 values"),
        (stylized.autocorrelation_decay, {"fit_range": 100}, "must be a pair"),
        (stylized.ks_distance, {"other": "norm"}, "frozen continuous"),
        (stylized.kl_distance, {"other": stats.norm(0, -1)}, "not valid"),
        (stylized.inverse_variance_test, {"models": [1]}, "dict of results"),
    ],
)
def test_bad_options_are_refused(series, function, options, message):
    with pytest.raises(ValueError, match=message):
        function(series, **options)


def test_an_estimate_reads_well_and_is_frozen(series):
    fit = stylized.hurst(series)
    assert f"H  {fit.value:.4g} ± {fit.std_error:.2g}" in repr(fit)
    assert "scale from 10 to 258" in repr(fit)
    expected = stats.t.interval(0.9, 9, fit.value, fit.std_error)
    assert fit.conf_int(0.1).loc["H"].tolist() == pytest.approx(expected)
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.nobs = 1
