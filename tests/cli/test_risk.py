"""The flags for positions, scenarios and backtests give the library's numbers."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import volfit


def test_a_short_positions_losses_in_money(run, returns):
    flags = "--steps 3 --cumulative --side short --position 2e6 --parameter-uncertainty"
    outcome = run(f"forecast prices.csv {flags} --format json")
    forecast = volfit.GARCH(returns).fit().get_forecast(3, parameter_uncertainty=True)
    shares = forecast.expected_shortfall(cumulative=True, side="short", position=1)
    assert_allclose(outcome.column("es_share"), shares)
    assert_allclose(outcome.column("es_money"), 2e6 * shares)
    assert "var_share" in run("forecast prices.csv --steps 1").out


def test_a_scenario_on_an_exchanges_days(run, returns):
    pytest.importorskip("exchange_calendars")
    expected = volfit.GARCH(returns).fit().simulate(12, anchor="end", innovations=[-6, -3], rng=1)
    Path("shocks.csv").write_text("z\n-6\n-3\n")
    for shocks in ("-6,-3", "shocks.csv"):
        flags = f"--from-end --steps 12 --seed 1 --calendar XNYS --innovations={shocks}"
        outcome = run(f"simulate prices.csv {flags} --format json")
        assert_allclose(outcome.column("returns"), expected["returns"])
        assert outcome.column("date")[-2:] == ["2018-12-24", "2018-12-26"]


def test_a_backtest_of_sums_at_two_levels(run, returns):
    flags = "--horizon 2 --alpha 0.05,0.1 --window 1100 --side short"
    flags += " --method analytic --refit 600 --fix mu=0"
    outcome = run(f"backtest prices.csv {flags} --breaches breaches.csv")
    how = {"horizon": 2, "side": "short", "method": "analytic", "refit": 600, "fixed": {"mu": 0}}
    expected = volfit.backtest(returns, alpha=[0.05, 0.1], window=1100, **how)
    assert outcome.out == f"{expected.summary()}\n"
    assert_allclose(pd.read_csv("breaches.csv")["loss"], expected.breaches["loss"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("forecast dem2gbp --position 1", "--units percent"),
        ("forecast prices.csv --units percent", "--units does not apply"),
        ("forecast prices.csv --position -1", "--side short"),
        ("simulate prices.csv --calendar XNYS", "without --from-end"),
        ("simulate prices.csv --innovations none.csv", "--innovations takes"),
        ("backtest prices.csv --fix nu=5", "--fix names"),
        ("backtest prices.csv --seed 1", "--seed does not apply"),
    ],
)
def test_a_flag_that_cannot_serve_is_named(run, returns, line, message):
    outcome = run(line)
    assert outcome.status == 1
    assert message in outcome.err


@pytest.mark.parametrize("dated", [True, False])
def test_the_ensemble_takes_a_files_ranges_or_the_measure_named(run, dated):
    bars = volfit.datasets.load_ohlc().iloc[-501:]
    ranges = volfit.range_variance(bars)
    bars.assign(rv=(ranges + ranges.shift()).bfill()).to_csv("bars.csv", index=dated)
    returns = volfit.read_returns("bars.csv")
    measures = {"": ranges, "--measure none": None, "--measure rv": pd.read_csv("bars.csv")["rv"]}
    for flag, measure in measures.items():
        outcome = run(f"forecast bars.csv -m Ensemble --steps 1 --format json {flag}")
        given = None if measure is None else measure.to_numpy()[1:]
        expected = volfit.Ensemble(returns, measure=given).fit().forecast()
        assert_allclose(outcome.column("variance"), expected["variance"], rtol=1e-5)
        assert ("Used the highs and lows" in outcome.err) == (not flag)
    assert "highs" not in run("fit bars.csv -m ScoreDriven").err
    assert "lambda[1]" in run("fit bars.csv -m ScoreDriven --measure range").out
    assert "RealizedGARCH" in run("compare bars.csv -m GARCH,RealizedGARCH").out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-m GARCH --measure rv", "--measure applies to Ensemble"),
        ("-m Ensemble --measure range", "needs prices with highs and lows"),
        ("-m Ensemble --measure Close", "choose the series with --column"),
        ("-m Ensemble --measure rv", "rv"),
    ],
)
def test_a_measure_that_cannot_be_used_is_refused(run, returns, flags, message):
    outcome = run(f"forecast prices.csv {flags}")
    assert outcome.status == 1
    assert message in outcome.err
