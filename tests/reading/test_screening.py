"""Splits, bad ticks and last rows: named by default, and mended on request."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.reading.bars import BARS, DAY, RETURNS, scaled
from volfit import read_prices
from volfit.reading.screening import usual_size

CLOSE = BARS[["close"]]
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def warning(read, frame, **options):
    """The returns and their one warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        returns = read(frame.to_csv(), **options)
    (only,) = caught
    return returns, str(only.message)


@pytest.mark.parametrize("frame", [BARS, CLOSE], ids=["bars", "closes"])
@pytest.mark.parametrize(
    ("ratio", "name"),
    [(2, "2-for-1 split"), (1.5, "3-for-2"), (0.1, "1-for-10 reverse"), (100, "change of units")],
)
def test_a_split_is_named_and_kept_or_else_mended(read, frame, ratio, name):
    split = scaled(frame, 1 / ratio)
    returns, text = warning(read, split)
    assert_allclose(returns, np.log(split["close"]).diff()[1:])
    assert f"{DAY} looks like a {name}" in text
    assert "repair=True" in text
    mended = read(split.to_csv(), repair=True)
    assert_allclose(mended, RETURNS, atol=1e-12)
    assert sum("Repaired" in note and DAY in note for note in mended.attrs["reading"]) == 1


@given(st.integers(15, 590), st.integers(1, 5), st.sampled_from([0.01, 0.1, 0.5, 0.63, 1.7, 10]))
def test_a_mended_tick_leaves_only_true_prices(read, row, length, factor):
    mended = read(scaled(CLOSE, factor, row, row + length).to_csv(), repair=True)
    assert_allclose(mended.cumsum(), RETURNS.cumsum()[mended.index], atol=1e-12)
    dropped, blur = len(RETURNS) - len(mended), RETURNS.iloc[[row - 1, row + length - 1]].diff()
    if factor in (0.63, 1.7):
        assert dropped == length
    else:  # A round factor is undone, unless true moves at its ends hide it. Then the prices go.
        assert dropped == 0 or (dropped == length and abs(blur.iloc[1]) / 2 > RETURNS.std())


@pytest.mark.parametrize("part", [["close"], list(BARS)])
def test_bars_are_mended_with_their_close(tmp_path, part):
    frame = scaled(BARS, 0.25, 100)
    spoiled = frame.assign(**scaled(frame[part], 10, 300, 302))
    spoiled.to_csv(tmp_path / "prices.csv")
    assert_allclose(read_prices(tmp_path / "prices.csv", repair=True), BARS / 4)


def test_a_last_close_far_outside_its_bar_is_a_tick(read):
    frame = BARS.assign(close=scaled(BARS["close"], 0.5, 599))
    assert "bad tick" in warning(read, frame)[1]
    assert_allclose(read(frame.to_csv(), repair=True), RETURNS[:-1])


HALVED = scaled(BARS, 0.5)
REAL = {
    "adjusted close": HALVED.assign(**{"Adj Close": HALVED["close"]}),
    "no split listed": HALVED.assign(splits=0),
    "traded through": HALVED.assign(**scaled(BARS[["open", "high"]], 0.5, 301)),
}


@pytest.mark.parametrize("frame", REAL.values(), ids=REAL)
def test_a_crash_that_the_file_confirms_is_no_split(read, frame):
    with warnings.catch_warnings(record=True, action="always") as caught:
        returns = read(frame.to_csv(), repair=True)
    assert_allclose(returns.min(), np.log(0.5), atol=0.03)
    assert "looks like" not in str(returns.attrs)
    # A halving on a day of ordinary trade is still worth a look.
    assert len(caught) == (frame is not REAL["traded through"])


def test_aftershocks_tell_a_crash_from_a_split(read):
    crashed = scaled(scaled(scaled(scaled(CLOSE, 0.48), 1.15, 301), 0.91, 302), 1.07, 303)
    returns, text = warning(read, crashed, repair=True)
    assert returns.min() < -0.7
    assert "split" not in text


@pytest.mark.parametrize("listed", [1.1, "11:10", 1 / 1.1])
def test_a_listed_split_is_mended_however_small(read, listed):
    frame = scaled(CLOSE, 1 / 1.1).assign(Split=[listed if n == 300 else "" for n in range(600)])
    assert_allclose(read(frame.to_csv(), repair=True), RETURNS, atol=1e-12)


def test_an_adjusted_close_gives_the_ratio_for_the_plain_close(read):
    frame = scaled(CLOSE, 0.77).assign(**{"Adj Close": CLOSE["close"]})
    assert_allclose(read(frame.to_csv(), "close", repair=True), RETURNS, atol=1e-12)


@pytest.mark.parametrize("unit", [1, 100])
def test_returns_in_any_units_lose_their_ticks_but_no_move(read, unit):
    spoiled = unit * np.log(scaled(scaled(CLOSE, 1.5, 300, 301), 0.5, 400)).diff()[1:]
    returns, text = warning(read, spoiled.rename(columns={"close": "return"}), repair=True)
    assert DAY not in returns.index
    assert_allclose(returns.sum(), spoiled.sum())
    assert f"{BARS.index[400]:%Y-%m-%d}" in text


def _with_last(frame, label):
    return pd.concat([frame, frame.iloc[-1:].set_axis([pd.Timestamp(label)]) * 1.001])


HOURS = pd.date_range("2020", periods=600, freq="h")
LAST_ROWS = {
    "repeats the month": _with_last(CLOSE[:"2021"].resample("MS").last(), "2021-12-29"),
    "repeats the week": _with_last(CLOSE[:"2021-12-20"].asfreq("W-MON"), "2021-12-24"),
    "before its week is over": _with_last(CLOSE[:"2021-12-17"].asfreq("W-FRI"), "2021-12-21"),
    "before its step is over": _with_last(CLOSE.set_axis(HOURS), HOURS[-1] + pd.Timedelta("7min")),
    "repeats the day": _with_last(CLOSE[:"2021-12-20"], "2021-12-20 14:35"),
}


@pytest.mark.parametrize("sign", LAST_ROWS)
def test_a_last_row_that_is_no_whole_step(read, sign):
    returns, text = warning(read, LAST_ROWS[sign])
    assert sign in text
    assert_allclose(read(LAST_ROWS[sign].to_csv(), repair=True), returns[:-1])


def test_a_last_row_of_today_is_named_and_needs_a_second_sign_to_be_dropped(read):
    frame = CLOSE.set_axis(pd.date_range(end=datetime.date.today(), periods=600))
    returns, text = warning(read, frame.assign(volume=1000), repair=True)
    assert len(returns) == 599
    assert "may not be a whole day" in text
    assert len(read(frame.assign(volume=[1000] * 599 + [90]).to_csv(), repair=True)) == 598


def test_pegs_and_suspensions_are_no_flaws(read):
    pegged = CLOSE.assign(
        close=7.8 + 0.0001 * (np.arange(600) % 3) + 0.02 * (np.arange(600) == 300)
    )
    read(pegged.to_csv())
    read(scaled(CLOSE, 0.5).drop(CLOSE.index[100:300]).to_csv())


@settings(max_examples=10)
@given(st.integers(1, 4500), st.integers(0, 99))
def test_the_usual_size_is_the_moving_median(length, seed):
    sizes = np.random.default_rng(seed).exponential(size=length).round(2) + 0.01
    expected = pd.Series(sizes).rolling(60, min_periods=1).median()
    assert_allclose(usual_size(sizes)[10:], expected[10:])
