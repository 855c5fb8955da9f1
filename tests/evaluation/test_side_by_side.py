"""The table of several fits."""

import csv
import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import volfit
from tests.catalogue import BY_NAME, fitted, sp500
from volfit import summary_col

HOSTILE = r"=a_b & 5% <i>$x$ \input{x}"


@pytest.fixture(scope="module")
def fits():
    names = "GARCH", "QKernelARCH", "ThresholdMemoryARCH", "InverseGammaFeedback", "GJRGARCH"
    return {name: fitted(BY_NAME[name], "t" if name == "GARCH" else "normal") for name in names}


def flat(table):
    return " ".join(table.as_text().split())


def test_every_cell_is_its_fits_own_number(fits):
    table = summary_col(fits)
    cells, numbers = table.tables[0], table.to_frame()
    assert list(cells) == list(numbers) == list(fits)
    for model, fit in fits.items():
        for name in fit.bse.dropna().index:
            row = list(cells.index).index(name)
            value, error = cells[model].iloc[row : row + 2]
            assert float(value.rstrip("*")) == pytest.approx(fit.params[name], rel=6e-4)
            assert float(error.strip("()")) == pytest.approx(fit.bse[name], rel=6e-4)
            assert value.count("*") == np.searchsorted([1.645, 1.96, 2.576], abs(fit.tvalues[name]))
            assert numbers.loc[(name, "std err"), model] == fit.bse[name]
        facts = cells[model].iloc[-4:].astype(float)
        assert facts.tolist() == pytest.approx([fit.nobs, fit.llf, fit.aic, fit.bic], abs=0.006)
    assert [name for name in cells.index if name][:: len(cells) // 2 - 3] == ["mu", "nu"]


def test_a_threshold_out_of_reach_is_a_word(fits):
    table = summary_col(fits)
    assert table.tables[0].loc["threshold", "ThresholdMemoryARCH"] == "never"
    assert table.to_frame().loc[("threshold", "coef"), "ThresholdMemoryARCH"] == np.inf
    assert "threshold never" in " ".join(str(fits["ThresholdMemoryARCH"].summary()).split())


def test_the_notes_carry_each_fits_doubts(fits):
    assert "ThresholdMemoryARCH: No standard error for threshold, W" in flat(summary_col(fits))
    assert "QKernelARCH: Some standard errors cannot be trusted" in flat(
        summary_col(fits["QKernelARCH"])
    )
    assert "do not compare" not in flat(summary_col(fits))
    other = volfit.GARCH(sp500(500).rename("short")).fit(cov_type="oim")
    table = summary_col([fits["GARCH"], other])
    assert "criteria do not compare" in flat(table)
    assert "from the Hessian for short: GARCH." in flat(table)


def test_a_ranking_gives_the_rows_that_are_left_of_it(fits):
    ranking = volfit.compare(fits).head(2)
    assert list(summary_col(ranking).tables[0]) == list(ranking.index)
    assert list(summary_col([fits["GARCH"]] * 2).tables[0]) == ["GARCH, t", "GARCH, t #2"]


def test_the_options_of_statsmodels(fits):
    more = {"HQIC": lambda fit: fit.hqic}
    table = summary_col([fits["GARCH"]], "%.1f", ["one"], False, more, ["nu"], True).tables[0]
    assert list(table.index) == ["nu", "", "Observations", "Log-likelihood", "AIC", "BIC", "HQIC"]
    assert table.loc["nu", "one"] == f"{fits['GARCH'].params['nu']:.1f}"


def test_a_users_text_stays_text(fits):
    table = summary_col({HOSTILE: fits["GARCH"]})
    table.add_title(HOSTILE)
    table.add_text(HOSTILE)
    assert table.as_text().count(HOSTILE) >= 3
    assert "<i>" not in table.as_html()
    assert r"\input" not in table.as_latex()
    assert next(csv.reader(io.StringIO(table.as_csv()))) == ["'" + HOSTILE]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_latex_needs_no_package_and_fits_the_page(fits, tmp_path):
    body = summary_col(fits | {HOSTILE: fits["GARCH"]}).as_latex(label="tab:fits")
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "t.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "Overfull" not in log
    assert "too large" not in log


def test_what_is_no_fit_is_refused(fits):
    for arguments, message in [
        (([],), "no fit"),
        (([fits["GARCH"].model],), "got GARCH"),
        ((pd.DataFrame({"llf": [1.0]}),), "holds no fits"),
        ((fits, "{:.2f}"), "float_format"),
        ((fits, None, ["one"]), "each of the 5 fits a name"),
        ((fits, None, (), True, None, ["sigma"]), "regressor_order"),
    ]:
        with pytest.raises(ValueError, match=message):
            summary_col(*arguments)
