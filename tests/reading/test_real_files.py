import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from volfit import read_returns


def test_downloads_need_no_options(reference_data):
    expected = pd.read_csv(reference_data / "downloads_expected.csv", parse_dates=["first", "last"])
    assert len(expected) == 10
    for row in expected.itertuples():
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
def test_awkward_series_agree_with_pandas(reference_data, name):
    path = reference_data / f"{name}.csv"
    values = pd.read_csv(path, index_col=0).squeeze()
    expected = values if values.name == "return" else np.log(values).diff().iloc[1:]
    assert_allclose(read_returns(path), expected, atol=1e-14)


def test_the_negative_oil_price(reference_data):
    with pytest.raises(ValueError, match=r"line 8645: the price '-36\.98'.*nonpositive='drop'"):
        read_returns(reference_data / "markets" / "oil_wti.csv")
