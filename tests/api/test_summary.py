"""The summary, in each of its formats."""

import csv
import io
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.iolib.summary import Summary

import volfit
from tests.catalogue import BY_NAME, every_case, fitted, sp500


def named(series, regressor):
    returns = sp500(200).rename(series)
    exog = pd.Series(np.sin(np.arange(200)), returns.index, name=regressor)
    # A held parameter's name also stands in the notes.
    return volfit.GARCH(returns, exog).fit_constrained({regressor: 0.0}).summary()


@every_case
@pytest.mark.filterwarnings("ignore::volfit.FitWarning")  # the signed form ends on a limit
def test_the_table_holds_the_estimates_to_several_digits(case):
    result = fitted(case, "t")
    summary = result.summary()
    assert isinstance(summary, Summary)
    rows = {line.split()[0]: line.split()[1:] for line in str(summary.tables[1]).splitlines()}
    expected = pd.concat([result.params, result.bse, result.conf_int()], axis=1, ignore_index=True)
    for name, values in expected.iterrows():
        printed = [float({"-": "nan", "never": values[0]}.get(cell, cell)) for cell in rows[name]]
        assert_allclose(np.delete(printed, [2, 3]), values, rtol=6e-4)
    assert f"{result.llf:.3f}" in str(summary)
    assert len({len(line) for line in str(summary.tables[0]).splitlines()[1:]}) == 1


def test_small_numbers_are_readable_and_the_level_is_shown():
    text = str(fitted(BY_NAME["GARCH"]).summary(alpha=0.1))
    assert re.search(r"omega +\d\.\d{4}e-06", text)
    assert "0.0000" not in text
    assert re.search(r"\[0\.05 +0\.95\]", text)
    assert max(map(len, text.splitlines())) <= 80


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_residual_tests_have_their_names_and_degrees_of_freedom():
    result = volfit.GARCH(sp500(), ar=2).fit()
    z = result.std_resid.to_numpy()
    last, fell = z[:-1], z[:-1] < 0
    bias = sm.OLS(z[1:] ** 2, np.column_stack([last**0, fell, fell * last, last])).fit()
    expected = {
        "Ljung-Box(10), innovations": ("8", *sm.stats.acorr_ljungbox(z, [10], model_df=2).iloc[0]),
        "Ljung-Box(10), squares": ("10", *sm.stats.acorr_ljungbox(z**2, [10]).iloc[0]),
        "ARCH-LM(10)": ("10", *list(sm.stats.het_arch(z, nlags=10))[:2]),
        "Jarque-Bera normality": ("2", *sm.stats.jarque_bera(z)[:2]),
        "Engle-Ng sign bias, F": (f"3, {bias.df_resid:.0f}", bias.fvalue, bias.f_pvalue),
    }
    _, *rows = csv.reader(io.StringIO(result.summary().tables[2].as_csv()))
    assert [row[0] for row in rows] == list(expected)
    for name, statistic, df, p in rows:
        assert df == expected[name][0]
        assert_allclose([float(statistic), float(p)], expected[name][1:], rtol=1e-3, atol=1e-3)


def test_a_summary_leaves_out_the_tests_that_the_sample_cannot_bear():
    assert len(fitted(BY_NAME["GARCH"]).extend([0.01] * 3).summary().tables) == 2
    rising = str(volfit.ARCH(sp500(200).abs(), mean="zero").fit().summary())
    assert "Ljung-Box" in rising
    assert "sign bias" not in rising


def test_given_parameters_are_not_passed_off_as_estimates():
    result = volfit.GARCH(100 * sp500()).filter([0, 0.05, 0.1, 0.8])
    assert not result.converged
    assert "given, not estimated" in str(result.summary())


def test_names_stay_text_in_html():
    summary = named("<script>alert(1)</script>", "<b>S&P</b>")
    page = summary.as_html()
    assert "<script>" not in page
    assert "<b>" not in page
    assert page.count("&lt;b&gt;S&amp;P&lt;/b&gt;") == 2
    assert summary._repr_html_() == page


def test_names_stay_text_in_latex():
    source = named(r"\input{secret}", "5%_of_$&#").as_latex()
    assert r"\input" not in source
    assert source.count(r"5\%\_of\_\$\&\#") == 2


@pytest.mark.parametrize("formula", ["=1+1", "+SUM(A1)", "@cmd", "-2+3"])
def test_names_stay_text_in_csv(formula):
    rows = list(csv.reader(io.StringIO(named('a,"b"', formula).as_csv())))
    cells = [cell for row in rows for cell in row]
    assert 'a,"b"' in cells
    assert "'" + formula in cells
    assert formula not in cells


def test_a_model_without_parameters_has_a_summary():
    result = volfit.EWMA(sp500(), lam=0.94, mean="zero").fit()
    assert result.converged
    assert result.params.empty
    assert "EWMA(0.94)" in str(result.summary())


def test_extra_text_joins_the_notes_in_every_format():
    summary = volfit.GARCH(volfit.datasets.load_returns("dem2gbp")).fit().summary()
    summary.add_extra_txt(["First <b>"])
    summary.add_extra_txt("Second 5%")
    for text in (str(summary), summary.as_html(), summary.as_latex(), summary.as_csv()):
        assert text.index("Standard errors are") < text.index("First") < text.index("Second")
    assert "<b>" not in summary.as_html()
    assert r"5\%" in summary.as_latex()
