"""Residual tests against statsmodels, scipy and their definitions."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import volfit
from tests.catalogue import BY_NAME, every_model, filtered, fitted, simulated, sp500


@pytest.fixture(scope="module")
def result():
    return fitted(BY_NAME["ARCH"])


@pytest.mark.parametrize("method", ["ljungbox", "boxpierce"])
def test_serial_correlation(result, method):
    table, lags = result.test_serial_correlation(method, lags=7), np.arange(1, 8)
    weights = 1000 * 1002 / (1000 - lags) if method == "ljungbox" else np.full(7, 1000)
    for row, series in (("innovations", result.std_resid), ("squares", result.std_resid**2)):
        statistic = weights @ sm.tsa.acf(series, nlags=7)[1:] ** 2
        assert_allclose(table.loc[row], [statistic, stats.chi2.sf(statistic, 7)])


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_heteroskedasticity(result):
    z = result.std_resid.to_numpy()
    engle = list(sm.stats.het_arch(z, nlags=5))[:2]
    assert_allclose(result.test_heteroskedasticity(lags=5).iloc[0], engle)
    thirds = list(sm.tsa.stattools.breakvar_heteroskedasticity_test(z, 333))
    assert_allclose(result.test_heteroskedasticity("breakvar").iloc[0], thirds)


def test_normality(result):
    z = result.std_resid
    expected = [*stats.jarque_bera(z), stats.skew(z), stats.kurtosis(z, fisher=False)]
    assert_allclose(result.test_normality().iloc[0], expected)


def test_sign_bias_finds_the_asymmetry_that_a_model_lacks():
    returns = volfit.GJRGARCH().simulate([0, 0.1, 0.0, 0.4, 0.7], 8000, rng=0)["returns"]
    symmetric, asymmetric = (m(returns).fit() for m in (volfit.GARCH, volfit.GJRGARCH))
    assert list(symmetric.test_sign_bias().index[-2:]) == ["positive size", "joint"]
    assert symmetric.test_sign_bias().loc["joint", "pvalue"] < 1e-6
    assert asymmetric.test_sign_bias().loc["joint", "pvalue"] > 1e-3


@every_model
def test_the_true_model_passes(case):
    result = filtered(case, 2000)
    for test in ("serial_correlation", "heteroskedasticity", "normality", "sign_bias"):
        assert getattr(result, f"test_{test}")()["pvalue"].min() > 1e-4


def test_bad_requests_are_refused(result):
    for call, message in [
        (lambda: result.test_serial_correlation("durbin"), "method must be one of"),
        (lambda: result.test_serial_correlation(lags=900), "lags must be at most"),
        (lambda: result.test_heteroskedasticity("breakvar", lags=3), "lags applies"),
        (lambda: result.extend([0.01] * 3).test_normality(), "at least 20"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_sign_bias_needs_both_signs():
    positive = simulated(BY_NAME["ARCH"], 200).abs()
    with pytest.raises(ValueError, match="falls and rises"):
        volfit.ARCH(positive, mean="zero").fit().test_sign_bias()
    assert volfit.ARCH(sp500(200), mean="zero").fit().test_sign_bias().notna().all(axis=None)


def test_ljung_box_spends_a_degree_of_freedom_on_each_arma_term_fitted_to_these_returns():
    returns = sp500(900).to_numpy()
    model = volfit.GARCH(returns[:600], ar=2, ma=1)
    fit = model.fit()
    for result, freedom in [
        (fit, 7),
        (model.fit_constrained({"ar[2]": 0}), 8),
        (fit.append(returns[600:]), 7),
        (fit.extend(returns[600:]), 10),
        (fit.apply(returns[600:]), 10),
        (model.filter(fit.params), 10),
    ]:
        table = result.test_serial_correlation()
        assert_allclose(table["pvalue"], stats.chi2.sf(table["statistic"], [freedom, 10]))
    with pytest.raises(ValueError, match="exceed the 3 estimated"):
        fit.test_serial_correlation(lags=3)
    assert volfit.GARCH(returns, ar=12).fit().test_serial_correlation().notna().all(axis=None)
