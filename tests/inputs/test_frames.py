"""The tables and columns of polars and pyarrow give what those of pandas do."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import volfit

RETURNS = volfit.datasets.load_returns("sp500").iloc[-300:].rename("SPX").rename_axis("date")
SIZE = RETURNS.abs().shift(fill_value=0.0).rename("size")


@pytest.fixture(params=["pyarrow", "polars"])
def table(request):
    """From pandas to the other library, with the index as a column."""

    def convert(data):
        arrow = pa.table(dict(data.reset_index().items()))
        if request.param == "pyarrow":
            return arrow
        return pytest.importorskip("polars").from_arrow(arrow)

    return convert


@pytest.fixture(scope="module")
def expected():
    return volfit.GARCH(RETURNS, exog=SIZE).fit()


@pytest.mark.parametrize("spell", [lambda d: d, lambda d: d.date, lambda d: d.strftime("%F")])
def test_tables_are_ordered_and_matched_by_their_dates(table, expected, spell):
    returns, size = (s.set_axis(pd.Index(spell(s.index), name="date")) for s in (RETURNS, SIZE))
    fit = volfit.GARCH(table(returns[::-1]), exog=table(size)).fit()
    pd.testing.assert_series_equal(fit.params, expected.params)
    assert list(fit.conditional_volatility.index) == list(RETURNS.index)


def test_columns_go_by_position(table, expected):
    returns, size = table(RETURNS)["SPX"], table(SIZE)["size"]
    assert_allclose(volfit.GARCH(RETURNS, exog=size).fit().params, expected.params)
    early = volfit.GARCH(returns[:290], exog={"size": size[:290]}).filter(expected.params)
    later = early.append(returns[290:], exog={"size": size[290:]})
    same = volfit.GARCH(RETURNS[:290], exog=SIZE).filter(expected.params)
    same = same.append(RETURNS[290:], exog=SIZE)
    assert_allclose(later.forecast(2, exog=size[:2]), same.forecast(2, exog=SIZE[:2].to_numpy()))


def test_bars_give_the_same_measure(table):
    bars = volfit.datasets.load_ohlc().iloc[-300:]
    measure = volfit.range_variance(table(bars))
    assert_allclose(measure, volfit.range_variance(bars))
    returns = np.log(bars["close"]).diff()[1:]
    given, own = (volfit.ScoreDriven(returns, measure=m) for m in (table(measure), measure))
    assert_allclose(given.internal.sample.measure, own.internal.sample.measure)


def test_stacked_series_that_share_no_date_are_not_spliced(table):
    stacked = RETURNS.to_frame().assign(ticker=["A", "B"] * 150)
    with pytest.raises(ValueError, match=r"one series.*fit_many"):
        volfit.GARCH(table(stacked))
