"""Opens, highs and lows: reading them, and the variance that they give."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from volfit import read_returns
from volfit.reading import range_variance, read_prices

# Brownian days of variance 1e-4, a fifth of it overnight.
STEPS = np.random.default_rng(0).normal(0, 0.01 / np.sqrt(1000), 600_000)
PATHS = 100 * np.exp(STEPS.cumsum().reshape(600, 1000)[:, 200:])
BARS = pd.DataFrame(
    {"open": PATHS[:, 0], "high": PATHS.max(1), "low": PATHS.min(1), "close": PATHS[:, -1]},
    pd.bdate_range("2020", periods=600, name="date"),
)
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


@pytest.mark.parametrize("frame", FLAWS.values(), ids=FLAWS)
def test_flaws_are_told_and_do_not_poison(frame):
    measure = range_variance(frame)
    assert measure.attrs["reading"]
    assert measure.max() < 2 * CLEAN.max()
    assert measure.mean() == pytest.approx(CLEAN.mean(), rel=0.2)
    assert_allclose(range_variance(frame[:301]), measure[:301])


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
