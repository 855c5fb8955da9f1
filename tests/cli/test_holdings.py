"""Several assets on the command line."""

import html
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import volfit
from tests.portfolio.panels import simulated

ODD = "=<b>x</b>"
PRICES = 50 * np.exp(simulated(400).cumsum()).set_axis(["IBM", "XOM", ODD], axis=1)
RETURNS = np.log(PRICES).diff()


@pytest.fixture(autouse=True)
def files(run):
    PRICES.to_csv("prices.csv")
    Path("book.csv").write_text(f"name,value,shares\nibm,,100\n{ODD},-3000,\n{ODD},-1000,\nCash,5,")


def test_forecast_values_shares_at_the_last_price_and_keeps_names_as_text(run):
    line = "forecast prices.csv --holdings book.csv --end 2016-06-30 --steps 2 --format json"
    found = run(f"{line} --contributions parts.csv")
    holdings = {"IBM": 100 * PRICES.loc["2016-06-30", "IBM"], ODD: -4000}
    forecast = volfit.Portfolio(RETURNS[:"2016-06-30"], holdings).fit().get_forecast(2)
    np.testing.assert_allclose(found.column("value_at_risk"), forecast.value_at_risk(), rtol=1e-3)
    assert [row["asset"] for row in found.json["contributions"]] == list(holdings)
    assert pd.read_csv("parts.csv")["asset"].tolist() == ["IBM", f"'{ODD}"]
    assert "Left out the line 'Cash' (line 5) worth 5.00: cash." in found.err
    assert found.json["left_out"] == [{"name": "Cash", "line": 5, "worth": 5, "reason": "cash"}]
    assert [row["holding"] for row in found.json["positions"]][1:] == [-3000, -1000]


@pytest.mark.parametrize("repair", ["", "--repair"])
def test_shares_are_not_valued_at_a_price_that_looks_wrong(run, repair):
    slipped = PRICES["IBM"] * ([1] * 399 + [100])
    many = {f"S{n}": slipped for n in range(11)}
    pd.DataFrame(many | {"IBM": slipped, "XOM": PRICES["XOM"]}).to_csv("prices.csv")
    Path("book.csv").write_text("name,value,shares\nIBM,,10\nXOM,5,\n" + ",5,\n".join([*many, ""]))
    assert "looks wrong, to value" in run(f"forecast prices.csv --holdings book.csv {repair}").err


def test_the_flag_that_an_error_names_settles_it(run):
    Path("book.csv").write_text("Ticker,My size,Action\nIBM,9,Buy\nIBM,4,Sell\nXON,1,Buy")
    line = "forecast prices.csv --holdings book.csv --steps 1 --format json"
    assert "--holdings-columns 'shares=My size'" in run(line).err
    assert "--holdings-columns side=Action" in run(f"{line} --holdings-columns shares=2").err
    line += " --holdings-columns 'shares=My size,side=Action'"
    assert "--skip-unpriced" in run(line).err
    found = run(f"{line} --skip-unpriced").json
    assert found["contributions"][0]["holding"] == pytest.approx(5 * PRICES["IBM"].iloc[-1])
    assert [each["kind"] for each in found["findings"]] == ["left_out"]


def test_no_output_replaces_a_file_of_the_folder(run):
    Path("folder").mkdir()
    PRICES["IBM"].to_csv("folder/IBM.csv")
    assert "among the prices" in run("forecast folder --holdings book.csv -o folder/IBM.csv").err


def test_a_workbook_keeps_names_as_text(run):
    names = [ODD, "0700", "1-Mar"]
    PRICES.set_axis(names, axis=1).to_csv("prices.csv")
    Path("book.csv").write_text("ticker,value\n" + "".join(f"{name},1000\n" for name in names))
    line = "forecast prices.csv --holdings book.csv --steps 1"
    assert run(f"{line} -o risk.xlsx").status == 0
    book = openpyxl.load_workbook("risk.xlsx")
    assert book.sheetnames == ["forecast", "contributions", "positions", "notes"]
    assert [(x.value, x.data_type) for x in book["positions"]["A"][1:]] == [(x, "s") for x in names]
    table = pd.read_excel("risk.xlsx", index_col=0)
    assert table.index[0] == PRICES.index[-1] + pd.offsets.BDay()
    expected = run(f"{line} --format json").column("value_at_risk")
    assert table["value_at_risk"].tolist() == pytest.approx(expected)
    assert "writes text here" in run(f"{line} -o risk.xlsx --format csv").err


def test_backtest(run):
    assert run("backtest prices.csv --holdings book.csv --format json").column("forecasts") == [200]


def test_the_report_leads_with_the_risk_and_keeps_names_as_text(run):
    outcome = run("report prices.csv --holdings book.csv")
    assert outcome.status == 0, outcome.err
    page = Path("report.html").read_text(encoding="utf-8")
    order = ["Losses on the portfolio", "its backtest", "Share of risk", "heat map", "the sample"]
    assert sorted(order, key=page.index) == order
    assert html.escape(ODD) in page
    assert ODD not in page
    assert "Left out." not in page


def test_dcc_is_fitted_saved_and_forecast(run):
    found = run("fit prices.csv -m 'DCC(margins=GJRGARCH)' --dist t --save fit.json --format json")
    result = volfit.DCC(RETURNS, "GJRGARCH", "t").fit()
    np.testing.assert_allclose(found.column("estimate")[:3], result.params[:3], rtol=1e-3)
    np.testing.assert_allclose(found.column("std_error")[:2], result.bse[:2], rtol=0.01)
    assert run("forecast fit.json --steps 2 -o next.csv --plot next.png").status == 0
    table = pd.read_csv("next.csv", index_col=[0, 1])
    assert table.columns.tolist() == ["IBM", "XOM", f"'{ODD}"]
    np.testing.assert_allclose(table, result.forecast(2), rtol=1e-3)
    assert "fit of several assets" in run("simulate fit.json").err
    Path("indented.json").write_text(json.dumps(json.loads(Path("fit.json").read_text()), indent=2))
    assert run("forecast indented.json --steps 2 -o again.csv").status == 0
    assert Path("again.csv").read_text() == Path("next.csv").read_text()


@pytest.mark.parametrize(
    ("line", "book", "message"),
    [
        ("forecast prices.csv --holdings book.csv", "IBM,5\nXON,5", "'XON' has no prices"),
        ("forecast prices.csv --holdings book.csv", "XON,5", "none of the holdings"),
        ("forecast prices.csv --holdings book.csv --dist t", "", "--dist does not apply"),
        ("forecast prices.csv --holdings book.csv -o book.csv", "", "overwrite the holdings"),
        ("forecast prices.csv --holdings absent.csv", "", "absent.csv"),
        ("forecast sp500 --holdings book.csv", "IBM,5", "no file or folder"),
        ("forecast sp500 --contributions parts.csv", "", "without --holdings"),
        ("backtest prices.csv --model DCC", "", "Use --holdings"),
        ("fit prices.csv --model DCC --ar 1", "", "--ar does not apply"),
    ],
)
def test_mistakes_are_named(run, line, book, message):
    Path("book.csv").write_text(book)
    outcome = run(line)
    assert outcome.status == 1
    assert message in outcome.err
