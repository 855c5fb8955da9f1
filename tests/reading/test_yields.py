"""A yield is not read as prices without a word, and a price is not doubted."""

import pytest

from tests.reading.bars import BARS
from volfit import read_panel, read_returns
from volfit.inputs.sample import read_sample
from volfit.output.notes import DataWarning

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PRICE = BARS["close"][:60]
YIELD = (PRICE / 25).round(2)


@pytest.mark.parametrize(
    ("file", "series"),
    [
        *[("x", YIELD.rename(n)) for n in ("DGS10", "^TNX", "10 Yr", "US2Y", "Yield", "Rate")],
        ("x", PRICE.rename("HY spread (bp)")),
        ("x", YIELD.map("{}%".format)),
        ("Germany 10-Year Bond Yield Historical Data", YIELD.rename("Price")),
    ],
)
def test_a_yield_is_named_unless_its_kind_is_given(tmp_path, file, series):
    series.to_csv(path := tmp_path / f"{file}.csv")
    with pytest.warns(DataWarning, match="like a yield .* kind='levels'"):
        read_returns(path)
    assert not read_sample(read_returns(path, kind="prices")).are_levels
    assert read_sample(100 * read_returns(path, kind="levels")[5:]).take(slice(9)).are_levels


@pytest.mark.parametrize(
    ("file", "series"),
    [
        ("High Yield", PRICE),
        ("High Yield ETF", YIELD),
        ("F_10y", YIELD),
        ("x", YIELD.rename("Exchange rate")),
        ("x", (1 + PRICE / 1000).rename("rate")),
    ],
)
def test_a_price_is_not_doubted(tmp_path, file, series):
    series.to_csv(path := tmp_path / f"{file}.csv")
    assert read_returns(path).attrs["findings"] == []


def test_a_yield_among_shares_is_named_with_its_own_remedy(tmp_path):
    PRICE.to_frame("IBM").assign(DGS10=YIELD).to_csv(path := tmp_path / "x.csv")
    with pytest.warns(DataWarning, match=r"'DGS10': It looks .* kind=\{'DGS10': 'levels'\}"):
        read_panel(path)
    assert read_panel(path, kind={"DGS10": "levels"}).attrs["findings"] == []
