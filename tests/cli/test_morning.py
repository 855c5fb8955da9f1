"""The morning's routine: a saved fit, the day's prices, and new holdings."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import volfit
from tests.portfolio.panels import simulated
from tests.report.test_page import Page

PRICES = 50 * np.exp(simulated(400).cumsum()).set_axis(["IBM", "XOM", "KO"], axis=1)
RETURNS = np.log(PRICES).diff().iloc[1:]
BOOK = {"IBM": 60_000.0, "XOM": -20_000.0}
JSON = "--steps 2 --format json"


@pytest.fixture(autouse=True)
def files(run):
    PRICES.iloc[:-1].to_csv("old.csv")
    PRICES.iloc[-2:].to_csv("today.csv")
    PRICES.to_csv("all.csv")
    Path("book.csv").write_text("ticker,value\nIBM,60000\nXOM,-20000")


def test_a_saved_portfolio_takes_new_prices_and_new_holdings(run):
    assert run("fit old.csv --holdings book.csv --mean zero --save book.json").status == 0
    expected = volfit.Portfolio(RETURNS[:-1], BOOK, mean="zero").fit().append(RETURNS[-1:])
    for file in ("today.csv", "all.csv"):
        found = run(f"forecast book.json --append {file} {JSON}")
        risk = expected.get_forecast(2).value_at_risk()
        np.testing.assert_allclose(found.column("value_at_risk"), risk, rtol=1e-4)
        assert found.column("mean") == [0, 0]

    Path("new.csv").write_text("ticker,shares\nIBM,1000\nKO,500")
    found = run(f"forecast book.json --append all.csv --holdings new.csv --cumulative {JSON}")
    money = PRICES.iloc[-1][["IBM", "KO"]] * [1000, 500]
    risk = expected.with_holdings(money, RETURNS).get_forecast(2).value_at_risk(cumulative=True)
    np.testing.assert_allclose(found.column("value_at_risk"), risk, rtol=1e-4)
    parts = pd.DataFrame(found.json["contributions"])
    assert parts["cumulative_value_at_risk"].sum() == pytest.approx(risk.iloc[-1], rel=1e-4)


@pytest.mark.parametrize("model", ["GARCH --column IBM", "DCC"])
def test_any_saved_fit_takes_new_prices(run, model):
    assert run(f"fit old.csv --save fit.json --model {model}").status == 0
    reading = "--column IBM" * ("IBM" in model)
    found = run(f"forecast fit.json --append today.csv {reading} --save next.json {JSON}")
    later = volfit.load("fit.json").append(RETURNS["IBM"][-1:] if reading else RETURNS[-1:])
    column = "variance" if reading else "IBM"
    np.testing.assert_allclose(found.column(column), later.forecast(2)[column])
    assert volfit.load("next.json").nobs == len(RETURNS)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("forecast early.json --append today.csv --column IBM", "every row from 2016-07-08 on"),
        ("forecast percent.json --append today.csv --column IBM", "look like percent"),
        ("forecast early.json --holdings book.csv", "a fit of one series"),
        ("forecast old.csv --append today.csv", "unless DATA is a saved fit"),
        ("forecast early.json --append all.csv --save all.csv", "would overwrite"),
    ],
)
def test_what_would_lose_a_return_or_a_file_is_refused(run, line, message):
    volfit.EWMA(RETURNS["IBM"][:-3]).fit().save("early.json")
    volfit.EWMA(100 * RETURNS["IBM"][:-1]).fit().save("percent.json")
    assert message in run(line).err


def test_what_a_short_file_leaves_open_is_named(run):
    PRICES.iloc[:-10].to_csv("old.csv")
    run("fit old.csv --holdings book.csv --save book.json")
    line = f"forecast book.json --append today.csv {JSON}"
    PRICES.iloc[-1:].to_csv("today.csv")
    assert "has one row" in run(line).err
    PRICES.iloc[[-11, -1]].to_csv("today.csv")
    found = run(line)
    assert "gap" in [each["kind"] for each in found.json["findings"]]
    assert "keep the worth that they were saved with" in found.err
    PRICES.iloc[-11:].drop(columns="XOM").to_csv("today.csv")
    Path("book.csv").write_text("ticker,value\nIBM,60000\nKO,9000")
    found = run(f"{line} --holdings book.csv").json["findings"]
    assert ("short_history", "KO") in [(each["kind"], each["asset"]) for each in found]


def test_the_only_asset_left_is_known_by_its_heading(run):
    run("fit old.csv --holdings book.csv --save book.json")
    PRICES[["IBM"]].iloc[-2:].to_csv("today.csv")
    Path("book.csv").write_text("ticker,shares\nIBM,10")
    found = run(f"forecast book.json --append today.csv --holdings book.csv {JSON}").json
    assert found["positions"][0]["holding"] == pytest.approx(10 * PRICES["IBM"].iloc[-1])


def test_a_dated_file_is_backtested_with_each_book_in_its_time(run):
    dates = RETURNS.index[[100, 300]]
    books = pd.DataFrame({"IBM": [1e4, 0], "XOM": [0, 5e4], "KO": [2e4, 1e4]}, dates)
    books.stack().rename_axis(["date", "ticker"]).rename("value").to_csv("dated.csv")
    assert run("backtest all.csv --holdings dated.csv --forecasts made.csv").status == 0
    expected = volfit.backtest(RETURNS, "Portfolio", holdings=books, refit=250).forecasts
    found = pd.read_csv("made.csv")["value_at_risk"]
    np.testing.assert_allclose(found, expected["value_at_risk"], rtol=1e-4)


def test_the_page_of_a_saved_portfolio(run):
    run("fit old.csv --holdings book.csv --save book.json")
    Path("book.csv").write_text("ticker,value\nIBM,90000\nXOM,-20000\nCash,777")
    assert run("report book.json --append today.csv --holdings book.csv").status == 0
    page, before = Page("report.html"), volfit.load("book.json")
    now = before.append(RETURNS[-1:]).with_holdings({"IBM": 90_000, "XOM": -20_000})
    risks = [each.get_forecast().value_at_risk().iloc[0] for each in (before, now)]
    was, traded, moved, today, _ = page.row("99% value at risk")
    assert [was, today] == [f"{each:,.0f}" for each in risks]
    parts = [float(each.replace(",", "")) for each in (was, traded, moved)]
    assert sum(parts) == pytest.approx(risks[1], abs=2)
    assert f"{risks[1] / 110_000:.2%} of gross" in page.text
    worst = (np.expm1(RETURNS) @ [90_000, -20_000, 0]).min()
    assert page.row("Worst day")[0] == f"{-worst:,.0f}"
    assert page.row("Cash")[1:] == ["777.0", "cash"]
    assert "Past drift" in page.text
    assert "Left out." not in page.text


def test_the_page_of_a_saved_series_is_in_its_own_model(run):
    fit = volfit.GARCH(100 * RETURNS["IBM"], dist="t").fit()
    fit.save("fit.json")
    assert run("report fit.json -m ARCH --units percent --position 1e6 --steps 1").status == 0
    risk = fit.get_forecast().value_at_risk(position=1e6, units="percent").iloc[0]
    assert f"{risk / 1e6:.2%} {risk:,.0f}" in " ".join(Page("report.html").text.split())
