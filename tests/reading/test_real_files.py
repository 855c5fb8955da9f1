import json
import re
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from volfit import range_variance, read_panel, read_prices, read_returns
from volfit.output.notes import DataWarning


def test_downloads_need_no_options(reference_data):
    expected = pd.read_csv(reference_data / "downloads_expected.csv", parse_dates=["first", "last"])
    assert len(expected) == 10
    for row in expected.itertuples():
        is_yield = "dgs10" in row.file
        with pytest.warns(DataWarning, match="like a yield") if is_yield else nullcontext():
            series = read_returns(reference_data / "downloads" / row.file)
        found = series.name, len(series), series.index[0], series.index[-1]
        assert found == (row.column, row.returns, row.first, row.last)
        assert_allclose([series.mean(), series.std()], [row.mean, row.std], rtol=1e-7)


def test_awkward_layouts(reference_data):
    folder = reference_data / "layouts"
    cases = json.loads((folder / "expected.json").read_text())
    assert len(cases) >= 12
    for name, case in cases.items():
        series = read_returns(folder / name, **case["kwargs"])
        found = [name, len(series), *series.index[[0, -1]].strftime("%Y-%m-%d")]
        assert found == [name, case["n"], case["first_date"], case["last_date"]]
        assert_allclose(series.iloc[[0, -1]], [case["first"], case["last"]], rtol=1e-9)
        assert case.get("name_lacks", "\0") not in series.name


@pytest.mark.parametrize(
    "name", ["markets/fx_cnyusd_peg", "markets/stock_babcock_badticks", "papers/nikkei"]
)
@pytest.mark.filterwarnings("ignore:stock_babcock", "ignore:fx_cnyusd_peg")
def test_awkward_series_agree_with_pandas(reference_data, name):
    path = reference_data / f"{name}.csv"
    values = pd.read_csv(path, index_col=0).squeeze()
    expected = values if values.name == "return" else np.log(values).diff().iloc[1:]
    assert_allclose(read_returns(path), expected, atol=1e-14)


def test_the_negative_oil_price(reference_data):
    with pytest.raises(ValueError, match=r"line 8645: the price '-36\.98'.*nonpositive='drop'"):
        read_returns(reference_data / "markets" / "oil_wti.csv")


@pytest.mark.parametrize(
    ("name", "column", "named"),
    [
        ("meta.csv", "Adj Close", []),
        ("yf_av_weekly_split.csv", "Adj Close", ["2022-05-16"]),
        ("lean_aapl.zip", "5", ["2000-06-21", "2005-02-28", "2014-06-09", "2020-08-31"]),
        ("zipline_aapl.csv.gz", "close", []),
        ("quandl_cl1.csv", "Settle", ["2004-10-13", "2006-11-24"]),
        ("vega_ohlc.json", "close", []),
        ("investing_id.csv", "Terakhir", []),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_raw_files_have_their_flaws_mended_and_no_more(reference_data, name, column, named):
    returns = read_returns(reference_data / "raw" / name, repair=True)
    mended = " ".join(note for note in returns.attrs["reading"] if note.startswith("Repaired"))
    assert (returns.name, re.findall(r"\d{4}-\d\d-\d\d", mended)) == (column, named)


def test_real_crashes_stay_in_the_range(reference_data):
    measure = range_variance(read_prices(reference_data / "raw" / "meta.csv"))
    assert (measure[["2018-07-26", "2022-02-03", "2022-10-27"]] > 0.04).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_yahoos_currency_ranges_do_not_see_ahead(reference_data):
    prices = read_prices(reference_data / "raw" / "yahoo_eurusd.csv")
    measure, sizes = range_variance(prices)["2011":], np.log(prices["close"]).diff().abs()
    news = measure / measure.rolling(20).mean()
    assert news.corr(sizes, "spearman") > 0.25 > 4 * news.corr(sizes.shift(-1), "spearman")


def test_real_panels(reference_data):
    long, path = (
        read_panel(reference_data / "raw/plotly_long.csv"),
        reference_data / "raw/yf_multi1.csv",
    )
    assert long.shape == (753, 5)
    assert_allclose(
        long["TSLA"].dropna(), read_returns(reference_data / "raw/plotly_long.csv", "TSLA")
    )
    assert_allclose(read_panel(path)["GOOGL"], read_returns(path, "GOOGL"))
