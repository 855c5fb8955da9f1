"""The bundled series."""

import numpy as np
import pytest

from volfit import datasets


@pytest.mark.parametrize(
    ("name", "count", "first", "last"),
    [
        ("sp500", 17_346, "1950-01-03", "2018-12-07"),
        ("djia", 37_931, "1885-02-16", "2023-11-21"),
        ("wti", 8321, "1986-01-02", "2019-01-03"),
        ("nasdaq_ohlc", 5031, "1999-01-04", "2018-12-31"),
    ],
)
def test_prices_are_clean_and_as_documented(name, count, first, last):
    prices = datasets.load_prices(name)
    assert (prices.name, len(prices)) == (name, count)
    assert prices.index[[0, -1]].strftime("%Y-%m-%d").tolist() == [first, last]
    assert prices.index.is_monotonic_increasing
    assert prices.index.is_unique
    assert (prices > 0).all()


def test_the_highs_and_lows_hold_the_closes():
    bars = datasets.load_ohlc()
    assert bars["close"].equals(datasets.load_prices("nasdaq_ohlc"))
    assert bars["close"].between(bars["low"], bars["high"]).all()


def test_returns_are_decimal_log_changes_of_the_prices_between_the_dates():
    assert len(datasets.load_returns("sp500", start="1950", end="2010-04-12")) == 15_164
    crash = datasets.load_returns("sp500", start="1987-10-16", end="1987-10-19")
    assert crash.tolist() == [pytest.approx(np.log(224.84 / 282.70))]


def test_the_benchmark_series_is_in_percent_as_published():
    returns = datasets.load_returns("dem2gbp")
    assert len(returns) == 1974
    assert returns.iloc[0] == 0.12533286


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nasdaq"], "must be one of 'sp500'"),
        (["dem2gbp", "1985"], "has no dates"),
        (["wti", "2030"], "between 1986-01-02 and 2019-01-03"),
        (["wti", "2000", "1990"], "no returns from"),
        (["wti", "soon"], "must be dates"),
        (["wti", 1990], "must be dates"),
    ],
)
def test_bad_requests_name_the_remedy(arguments, message):
    with pytest.raises(ValueError, match=message):
        datasets.load_returns(*arguments)


def test_the_benchmark_series_has_no_prices():
    with pytest.raises(ValueError, match="load_returns"):
        datasets.load_prices("dem2gbp")
