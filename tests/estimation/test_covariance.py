"""Standard errors, and the tests and intervals that rest on them."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.base.model import LikelihoodModel, LikelihoodModelResults

import volfit
from tests.catalogue import BY_NAME, MODELS, fitted, over, simulated, sp500

GARCH = BY_NAME["GARCH"]


@over(MODELS)
def test_each_covariance_is_its_formula_in_the_users_units(case):
    returns = simulated(case, 2000, "t") / 100
    estimates = case(returns, dist="t").fit()
    model, params = estimates.model, estimates.params
    kept = np.flatnonzero([name not in ("threshold", "W") for name in params.index])
    block = np.ix_(kept, kept)
    bread, scores = np.linalg.inv(-model.hessian(params)[block]), model.score_obs(params)[:, kept]
    outer = scores.T @ scores
    formulas = {"oim": bread, "opg": np.linalg.inv(outer), "robust": bread @ outer @ bread}
    for cov_type, expected in formulas.items():
        cov = model.filter(params, cov_type=cov_type).cov_params().to_numpy()[block]
        size = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
        # With a cusp in the mean the fit takes wider differences, good to some per cent.
        has_cusp = case.model in ("EGARCH", "APARCH", "PowerARCH", "NonlinearGARCH")
        assert_allclose(cov / size, expected / size, atol=0.1 if has_cusp else 1e-3)


@pytest.mark.parametrize("maxlags", [None, 0, 12])
def test_hac_errors_of_a_regression_are_those_of_statsmodels(maxlags):
    returns, exog = sp500(600).to_numpy(), np.sin(np.arange(600) / 10)
    ols = sm.OLS(returns, sm.add_constant(exog))
    lags = int(4 * (600 / 100) ** (2 / 9)) if maxlags is None else maxlags
    expected = ols.fit(cov_type="HAC", cov_kwds={"maxlags": lags, "use_correction": False})
    cov_kwds = None if maxlags is None else {"maxlags": maxlags}
    model = volfit.ARCH(returns, exog)
    result = model.fit_constrained({"alpha[1]": 0.0}, cov_type="hac", cov_kwds=cov_kwds)
    assert_allclose(result.params[:2], expected.params, rtol=1e-6)
    assert_allclose(result.cov_params().iloc[:2, :2], expected.cov_params(), rtol=1e-5)


def test_a_parameter_on_a_bound_leaves_the_others_those_of_the_smaller_model():
    returns = volfit.datasets.load_returns("dem2gbp")
    larger, smaller = volfit.GARCH(returns, p=2).fit(), volfit.GARCH(returns).fit()
    assert larger.params["alpha[2]"] == 0
    assert_allclose(larger.bse.drop("alpha[2]"), smaller.bse, rtol=1e-4)
    assert "No standard error for alpha[2]: on a bound" in str(larger.summary())
    assert larger.t_test("beta[1] = 0.8").pvalue > 0.5
    with pytest.raises(ValueError, match=r"alpha\[2\] has no standard error"):
        larger.t_test("alpha[2] = 0")


def test_a_mean_on_a_spike_gets_no_standard_error():
    returns = 100 * sp500(300)
    result = volfit.PowerARCH(returns).filter([returns.iloc[7], 0.8, 0.2, 0.3], cov_type="opg")
    assert result.bse.isna().tolist() == [True, False, False, False]
    assert "mu: on a spike" in str(result.summary())


def test_intervals_and_p_values_are_normal():
    result = fitted(GARCH)
    assert_allclose(result.tvalues, result.params / result.bse)
    assert_allclose(result.pvalues, 2 * stats.norm.sf(result.tvalues.abs()))
    limits = stats.norm.interval(0.9, result.params, result.bse)
    assert_allclose(result.conf_int(0.1), np.transpose(limits))


def test_the_tests_of_statsmodels_take_names_and_matrices():
    result = fitted(GARCH)
    assert isinstance(result, LikelihoodModelResults)
    assert isinstance(result.model, LikelihoodModel)
    params, cov = result.params.to_numpy(), result.cov_params().to_numpy()
    z = (params[2:].sum() - 1) / np.sqrt(cov[2:, 2:].sum())
    assert result.t_test("alpha[1] + beta[1] = 1").tvalue.item() == pytest.approx(z)
    wald = params[2:] @ np.linalg.solve(cov[2:, 2:], params[2:])
    assert result.wald_test(np.eye(4)[2:], scalar=True).statistic == pytest.approx(wald)
    assert result.f_test("alpha[1] = 0, beta[1] = 0").fvalue == pytest.approx(wald / 2)


def test_a_joint_test_does_not_depend_on_the_units():
    statistics = [
        GARCH(factor * sp500()).fit().wald_test(np.eye(4)[:3], scalar=True).statistic
        for factor in (1e-4, 1, 100, 1e4)
    ]
    assert_allclose(statistics, statistics[2], rtol=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"cov_type": "sandwich"},
        {"cov_kwds": {"maxlags": 3}},
        {"cov_type": "hac", "cov_kwds": {"lags": 3}},
        {"cov_type": "hac", "cov_kwds": 3},
    ],
)
def test_bad_covariance_options_are_refused(options):
    with pytest.raises(ValueError, match="cov_"):
        GARCH(sp500()).fit(**options)


def test_use_t_takes_students_distribution_everywhere():
    result = GARCH(sp500(300)).fit()
    result.use_t = True
    student = stats.t(result.df_resid)
    assert_allclose(result.pvalues, 2 * student.sf(result.tvalues.abs()))
    assert_allclose(result.conf_int()[1], result.params + student.ppf(0.975) * result.bse)
    assert result.t_test("mu = 0").pvalue == pytest.approx(result.pvalues["mu"])
    assert result.wald_test("mu = 0", scalar=True).pvalue == pytest.approx(result.pvalues["mu"])
    assert "P>|t|" in str(result.summary())


def test_regressors_named_by_numbers_leave_the_numbers_of_a_restriction_alone():
    returns = sp500(1000)
    days = pd.get_dummies(returns.index.day_of_week, drop_first=True).set_axis(returns.index)
    numbered, named = GARCH(returns, days).fit(), GARCH(returns, days.add_prefix("day")).fit()
    for given, meant in [
        ("alpha[1] + beta[1] = 1", "alpha[1] + beta[1] = 1"),
        ("2 * alpha[1] = 1.5", "2 * alpha[1] = 1.5"),
        ("1 = 0, 2 - 3 = 0", "day1 = 0, day2 - day3 = 0"),
        (["`1` = 2 * `2`", "beta[1] = 1"], "day1 = 2 * day2, beta[1] = 1"),
        ({"4": 1}, "day4 = 1"),
    ]:
        assert_allclose(numbered.t_test(given).tvalue, named.t_test(meant).tvalue)
        assert numbered.f_test(given).fvalue == pytest.approx(named.f_test(meant).fvalue)
    with pytest.raises(ValueError, match="backticks"):
        numbered.t_test("1 = 2")


def test_a_distant_optimum_that_fits_as_well_is_named():
    blank, named = volfit.FIGARCH(mean="zero", truncation=200), []
    for seed in range(6):
        series = blank.simulate([0.05, 0.2, 0.4, 0.45], 1500, rng=seed)["returns"]
        result = volfit.FIGARCH(series, mean="zero", truncation=200).fit()
        notes = " ".join(result.summary().notes)
        if found := re.search(r"another optimum, with (\w+) = ([\d.e-]+),", notes):
            name, value = found[1], float(found[2])
            named.append(name)
            assert abs(value - result.params[name]) > 2.9 * result.bse[name]
            assert result.model.fit_constrained({name: value}).llf > result.llf - 2.5
    assert named


def test_errors_that_lean_on_a_bound_are_named():
    blank, seen = volfit.FIGARCH(mean="zero", truncation=200), set()
    for seed in range(12):
        series = blank.simulate([0.05, 0.02, 0.4, 0.3], 1500, rng=seed)["returns"]
        result = volfit.FIGARCH(series, mean="zero", truncation=200).fit()
        is_named = "take phi as known" in " ".join(result.summary().notes)
        assert is_named == (result.params["phi"] == 0)
        seen.add(is_named)
    assert seen == {True, False}
