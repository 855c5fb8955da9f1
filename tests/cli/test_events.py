"""--events and --event-factor."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import volfit
from volfit.cli import main

DAYS = pd.bdate_range("2022-01-03", periods=510, name="date")
REPORTS = DAYS[61::63]  # the last is the third day after the sample
EVENTS = pd.DataFrame(
    {"Symbol": ["KLM", "QRS"] * 8, "Date": DAYS[[*np.c_[61:510:63, 20:500:63].flat]]}
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    moves = np.random.default_rng(0).normal(0, 0.01, 500) * np.where(DAYS[:500].isin(REPORTS), 4, 1)
    for name in ("klm_us_d.csv", "prices.csv"):
        pd.Series(np.exp(moves.cumsum()), DAYS[:500], name="Close").to_csv(name)
    EVENTS.to_csv("earnings.csv", sep=";", date_format="%d.%m.%Y", index=False)

    def run(line):
        status = main([*line.split(), "--format", "json"])
        out, err = capsys.readouterr()
        return None if status else json.loads(out), err

    return run


def volatility(shown):
    return [row["volatility"] for row in shown["rows"]]


def test_a_series_takes_the_events_of_its_own_ticker(run):
    shown, said = run("forecast klm_us_d.csv --events earnings.csv --steps 4")
    assert "Took the events of KLM" in said
    assert "8 events of kind 'earnings'" in said
    model = volfit.GARCH(volfit.read_returns("prices.csv"), events=REPORTS)
    assert_allclose(volatility(shown), model.fit().forecast(4)["volatility"])
    assert "with --events-ticker" in run("forecast prices.csv --events earnings.csv")[1]
    named = run("forecast prices.csv --events earnings.csv --events-ticker klm --steps 4")[0]
    assert volatility(named) == volatility(shown)


def test_a_factor_can_be_given_and_a_saved_fit_takes_further_dates(run):
    pd.Series([DAYS[500]]).to_csv("soon.csv", index=False, header=False)
    pd.Series([DAYS[502]]).to_csv("later.csv", index=False, header=False)
    assert run("fit prices.csv --events vote=soon.csv --event-factor vote=3,1 --save fit.json")[0]
    found = volatility(run("forecast fit.json --events vote=later.csv --steps 4")[0])
    assert_allclose(np.divide(found, found[1]), [3, 1, 3, 1], rtol=0.1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--event-factor 3", "does not apply without --events"),
        ("--events earnings.csv --event-factor votes=3", "kinds 'earnings'"),
        ("--events a=earnings.csv -o earnings.csv", "would overwrite the events"),
    ],
)
def test_mistakes_are_named(run, flags, message):
    shown, said = run(f"forecast klm_us_d.csv {flags}")
    assert shown is None
    assert message in said


def test_a_saved_fit_knows_its_ticker_by_its_dates(run):
    assert run("fit klm_us_d.csv --events earnings.csv --save fit.json")[0]
    assert "Took the events of KLM" in run("forecast fit.json --events earnings.csv")[1]
