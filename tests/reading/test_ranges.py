"""Opens, highs and lows: reading them, and the variance that they give."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.reading.bars import BARS, DAY, scaled
from volfit import read_returns
from volfit.reading import range_variance, read_prices

CLEAN = range_variance(BARS)
SPLIT = BARS.mul(np.where(np.arange(600) < 300, 2, 1), axis=0)


def by_definition(bars):
    o, h, low, c = np.log(bars).T.to_numpy()
    day = (h - low) ** 2 / 2 - (2 * np.log(2) - 1) * (c - o) ** 2
    return np.append(np.nan, (o[1:] - c[:-1]) ** 2 + day[1:])


def test_it_is_the_definition_and_measures_the_variance():
    assert_allclose(CLEAN, by_definition(BARS))
    assert CLEAN.mean() == pytest.approx(1e-4, rel=0.1)
    assert CLEAN.attrs["reading"] == []


def test_any_layout_gives_the_same():
    yahoo = pd.concat({"X": BARS.rename(columns=str.title)}, axis=1)
    adjusted = SPLIT.assign(**{"Adj Close": BARS["close"]})
    for frame in (BARS[::-1], yahoo, yahoo.swaplevel(axis=1), adjusted):
        assert_allclose(range_variance(frame), CLEAN, rtol=1e-8)
    with pytest.raises(ValueError, match="several securities"):
        range_variance(pd.concat({"X": BARS, "Y": BARS}, axis=1))
    with pytest.raises(ValueError, match="no high"):
        range_variance(BARS[["low", "close"]])


def spoiled(column, factor):
    return BARS.assign(**{column: BARS[column] * np.where(np.arange(600) == 300, factor, 1)})


FLAWS = {
    "split": SPLIT,
    "high": spoiled("high", 100),
    "low": spoiled("low", 0.5),
    "close": spoiled("close", 10),
    "open": spoiled("open", 0.1),
    "stale opens": BARS.assign(open=BARS["close"].shift()),
    "only the close adjusted": SPLIT.assign(close=BARS["close"]),
}


@pytest.mark.filterwarnings("ignore:In frame")
@pytest.mark.parametrize("frame", FLAWS.values(), ids=FLAWS)
def test_flaws_are_told_and_do_not_poison(frame):
    measure = range_variance(frame)
    assert measure.attrs["reading"]
    assert measure.max() < 2 * CLEAN.max()
    assert measure.mean() == pytest.approx(CLEAN.mean(), rel=0.2)
    assert_allclose(range_variance(frame[:301]), measure[:301])


def test_a_split_that_the_returns_will_keep_is_warned_of():
    with pytest.warns(UserWarning, match=f"{DAY} looks like a 2-for-1 split. Mend the returns"):
        range_variance(SPLIT)


@pytest.mark.filterwarnings("ignore:.*may be real")
@pytest.mark.parametrize("evidence", [{"Adj Close": lambda b: b["close"]}, {"Stock Splits": 0.0}])
def test_a_crash_that_the_file_confirms_stays_in_the_range(evidence, tmp_path):
    crashed = scaled(BARS, 0.5).assign(**evidence)
    crashed.to_csv(tmp_path / "prices.csv")
    for frame in (crashed, read_prices(tmp_path / "prices.csv")):
        assert_allclose(range_variance(frame), by_definition(scaled(BARS, 0.5)))


def test_holes_in_the_adjusted_close_change_nothing():
    adjusted = 0.9 * BARS["close"].mask(np.arange(600) % 7 < 2)
    assert_allclose(range_variance(BARS.assign(**{"Adj Close": adjusted})), CLEAN, rtol=1e-8)


@pytest.mark.parametrize("spelling", [None, "%Y-%m-%d", "%d.%m.%Y", "%Y%m%d"])
def test_dates_in_a_column_give_the_order(spelling):
    frame = BARS[::-1].reset_index().assign(ticker="X")
    if spelling:
        dates = frame["date"].dt.strftime(spelling)
        frame["date"] = dates.astype(int) if spelling == "%Y%m%d" else dates
    measure = range_variance(frame)
    assert_allclose(measure, CLEAN)
    assert list(measure.index) == list(BARS.index)


def test_ranges_that_cover_the_next_return_are_lagged_from_where_they_start():
    early = BARS.assign(close=BARS["close"].mask(np.arange(600) >= 300, BARS["open"]))
    with pytest.warns(UserWarning, match="Lagged the high and low"):
        measure, shorter = range_variance(early), range_variance(early[:400])
    assert_allclose(measure[:300], CLEAN[:300])
    assert_allclose(shorter, measure[:400])
    # The bar that runs from one of these closes to the next has the row before's high and low.
    true = BARS.shift().assign(close=early["close"])
    true = true.assign(high=true.max(axis=1), low=true.min(axis=1))
    assert_allclose(measure[320:], by_definition(true)[320:])


def test_an_open_that_is_copied_from_the_close_is_no_reason_to_lag():
    assert "Lagged" not in str(range_variance(BARS.assign(open=BARS["close"])).attrs)


def test_prices_are_read_in_the_terms_of_the_returns(tmp_path):
    path = tmp_path / "prices.csv"
    SPLIT.assign(**{"Adj Close": BARS["close"], "Volume": 5})[::-1].to_csv(path)
    pd.testing.assert_frame_equal(read_prices(path), BARS, check_freq=False, check_index_type=False)
    assert_allclose(np.log(read_prices(path)["close"]).diff()[1:], read_returns(path))
    pd.concat({"A": 3 * BARS, "B": BARS}, axis=1).swaplevel(axis=1).to_csv(path)
    assert_allclose(read_prices(path, "B"), BARS)
    BARS[["close"]].to_csv(path)
    assert list(read_prices(path)) == ["close"]


@pytest.mark.filterwarnings("ignore:Set aside")
def test_real_ranges_follow_the_definition_but_for_their_flaws(reference_data):
    paths = sorted((reference_data / "ohlc").glob("*.csv"))
    assert paths
    for path in paths:
        prices = read_prices(path)
        measure = range_variance(prices)
        assert np.isclose(measure, by_definition(prices)).mean() > 0.9, path.name
        assert measure.mean() < 1.5 * np.log(prices["close"]).diff().var(), path.name
        if path.stem == "fx_usdchf":  # the end of the franc's cap is no bad tick
            assert measure.idxmax() == pd.Timestamp("2015-01-15")


def test_opens_are_not_taken_for_a_missing_close(tmp_path):
    BARS[["open", "high", "low"]].to_csv(path := tmp_path / "bars.csv")
    with pytest.raises(ValueError, match="column="):
        read_returns(path)
    assert len(read_returns(path, column="open")) == len(BARS) - 1
