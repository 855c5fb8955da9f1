"""What the commands say of a file's flaws, and what they make of intraday rows."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import volfit
from tests.reading.bars import BARS, DAY, scaled


def test_a_split_is_named_once_or_repaired_in_both_returns_and_range(run):
    BARS.to_csv("clean.csv")
    scaled(BARS, 0.5).to_csv("split.csv")
    flags = "--model ScoreDriven --measure range --steps 1 --format json"
    said = run(f"forecast split.csv {flags}").err
    assert said.count(f"{DAY} looks like a 2-for-1 split") == 1
    assert "pass --repair" in said
    assert "2-for-1" not in run("fit split.csv --end 2020").err
    mended, clean = run(f"forecast split.csv --repair {flags}"), run(f"forecast clean.csv {flags}")
    assert "divided the earlier prices by 2" in mended.err
    assert_allclose(mended.column("volatility"), clean.column("volatility"), rtol=1e-5)


def test_daily_gives_days_with_their_realised_variance(run):
    rng, days = np.random.default_rng(0), pd.bdate_range("2021", periods=301)
    times = pd.DatetimeIndex(np.add.outer(days, pd.to_timedelta(range(10, 16), "h")).ravel())
    scale = np.repeat(volfit.datasets.load_returns("dem2gbp")[:301].abs() + 0.3, 6).to_numpy()
    returns = pd.Series(0.005 * scale * rng.standard_normal(len(times)), times)
    np.exp(returns.cumsum()).rename("close").to_csv("hours.csv")
    outcome = run("forecast hours.csv --daily --model ScoreDriven --steps 1 --format json")
    sums, measure = returns.groupby(times.normalize()).sum()[1:], volfit.realized_variance(returns)
    expected = volfit.ScoreDriven(sums, measure=measure).fit().forecast()
    assert_allclose(outcome.column("volatility"), expected["volatility"], rtol=1e-5)
    assert "not intraday" in run("fit sp500 --daily").err
    assert "measure of its own" in run("forecast hours.csv -m Ensemble --daily --measure range").err
