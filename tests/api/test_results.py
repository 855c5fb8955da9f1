"""The vocabulary of a fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools import eval_measures

import volfit
from tests.catalogue import BY_NAME, fitted, sp500

SERIES = ["llf_obs", "resid", "std_resid", "fittedvalues", "conditional_variance"]


@pytest.fixture(scope="module")
def result():
    return fitted(BY_NAME["GARCH"], "t")


@pytest.mark.parametrize("criterion", ["aic", "aicc", "bic", "hqic"])
def test_criteria_are_those_of_statsmodels(result, criterion):
    assert (result.nobs, result.df_model, result.df_resid) == (1000, 5, 995)
    expected = getattr(eval_measures, criterion)(result.llf, 1000, 5)
    assert getattr(result, criterion) == pytest.approx(expected, rel=1e-14)


def test_series_agree_with_each_other(result):
    assert_allclose(result.resid, sp500() - result.params["mu"])
    assert_allclose(result.std_resid * result.conditional_volatility, result.resid)
    assert_allclose(result.conditional_volatility**2, result.conditional_variance)
    assert result.llf_obs.sum() == pytest.approx(result.llf)


@pytest.mark.parametrize("name", SERIES)
def test_series_are_pandas_whatever_came_in(result, name):
    assert getattr(result, name).index.equals(sp500().index)
    unlabelled = volfit.GARCH(sp500().tolist(), dist="t").filter(result.params)
    assert getattr(unlabelled, name).index.equals(pd.RangeIndex(1000))


@pytest.mark.parametrize("name", ["params", "bse", *SERIES])
def test_changing_an_output_does_not_change_the_fit(result, name):
    output = getattr(result, name)
    before = output.copy()
    output.iloc[:] = np.nan
    assert getattr(result, name).equals(before)


def test_disp_prints_the_outcome(capsys):
    volfit.GARCH(sp500()).fit()
    assert capsys.readouterr().out == ""
    volfit.GARCH(sp500()).fit(disp=True)
    assert "converged after" in capsys.readouterr().out


def test_a_refit_keeps_the_constraints_and_the_covariance():
    first = volfit.GARCH(sp500()[:900]).fit_constrained({"beta[1]": 0.8}, cov_type="opg")
    refitted = first.append(sp500()[900:], refit=True)
    expected = volfit.GARCH(sp500()).fit_constrained({"beta[1]": 0.8}, cov_type="opg")
    assert_allclose(refitted.params, expected.params, rtol=1e-5)
    assert_allclose(refitted.bse, expected.bse, rtol=1e-4)


def test_thousands_of_updates_in_a_row_keep_their_standard_errors():
    updated = first = volfit.GARCH(sp500(100).to_numpy()).fit()
    for value in np.resize([0.01, -0.01], 1100):
        updated = updated.append(value)
    assert updated.bse.equals(first.bse)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ({"gamma": 0.1}, "constraints names"),
        ({"alpha[1]": -0.1}, r"alpha\[1\] must be at least 0"),
        ({"alpha[1]": 0.5, "beta[1]": 0.6}, "enforce_stationarity=False"),
        ([0.1], "must be a dict"),
    ],
)
def test_impossible_constraints_are_refused(constraints, message):
    with pytest.raises(ValueError, match=message):
        volfit.GARCH(sp500()).fit_constrained(constraints)


def test_one_huge_return_may_be_a_peg_that_breaks(result):
    with pytest.warns(UserWarning, match="not prices"):
        assert result.append([2.0]).nobs == 1001
    assert result.append([-2.0, -1.5]).nobs == 1002


def test_bad_new_data_are_refused_and_lose_nothing(result):
    before = result.forecast(2)
    for new, message in [
        (2 * sp500(5), "must follow the sample, which ends at 2018-12-07"),
        (pd.Series([0.01], index=[3]), "not of the sample's kind"),
        ([2700.0, 2710.0], "not prices"),
        ([np.nan, 0.01], "missing"),
        ([], "empty"),
    ]:
        with pytest.raises(ValueError, match=message):
            result.append(new)
    assert result.forecast(2).equals(before)
