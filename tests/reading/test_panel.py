"""Several assets at once."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.reading.bars import BARS, scaled
from volfit import read_panel
from volfit.inputs.units import level_columns
from volfit.output.notes import DataWarning

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

_DAYS = BARS.index[:120]
#: One lists late, one ends early, and one has a holiday. Two tickers look like names of fields.
ASSETS = {
    "AAPL": BARS[:120].drop(_DAYS[50]),
    "LOW": BARS[200:290].set_axis(_DAYS[30:]),
    "NAV": BARS[400:500].set_axis(_DAYS[:100]),
}
CLOSES = pd.DataFrame({name: bars["close"] for name, bars in ASSETS.items()})
EXPECTED = CLOSES.apply(lambda close: np.log(close.dropna()).diff()).iloc[1:]
_FIELDS = pd.concat(ASSETS, axis=1, names=["Ticker", "Price"], sort=True).rename(
    columns=str.title, level=1
)
LAYOUTS = {
    "wide": CLOSES,
    "wide, newest first": CLOSES[::-1],
    "long": pd.concat(ASSETS, names=["Stock"]).swaplevel(),
    "yfinance": _FIELDS.swaplevel(axis=1),
    "yfinance by ticker": _FIELDS,
}


def check(panel):
    assert list(panel) == list(ASSETS)
    assert list(panel.index) == list(EXPECTED.index)
    assert_allclose(panel, EXPECTED)
    assert panel.attrs["last_prices"] == pytest.approx(CLOSES.ffill().iloc[-1].to_dict())
    assert panel.attrs["first_dates"]["LOW"] == f"{_DAYS[30]:%F}"
    assert panel.attrs["last_dates"]["NAV"] == f"{_DAYS[99]:%Y-%m-%d}"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("panel") / "prices.csv"


@pytest.mark.parametrize("frame", LAYOUTS.values(), ids=LAYOUTS)
def test_each_layout_gives_the_same_panel(path, frame):
    frame.to_csv(path)
    check(read_panel(path))


@pytest.mark.parametrize("layout", ["long", "yfinance"])
def test_column_names_the_field(path, layout):
    LAYOUTS[layout].to_csv(path)
    opens = np.log(ASSETS["AAPL"]["open"]).diff().dropna()
    assert_allclose(read_panel(path, "open")["AAPL"].dropna(), opens)


def test_a_field_in_each_name_is_left_out(path):
    frames = [BARS[:60].add_prefix(f"{name}.") for name in ("BRK-B", "IBM")]
    pd.concat(frames, axis=1).to_csv(path)
    assert list(read_panel(path)) == ["BRK-B", "IBM"]


def test_files_are_joined_on_their_days(tmp_path):
    files = [tmp_path / name for name in ("AAPL.csv", "LOW.csv.gz", "NAV.txt")]
    for hours, (file, bars) in enumerate(zip(files, ASSETS.values(), strict=True)):
        bars.shift(8 * hours, "h").to_csv(file)
    (tmp_path / "README.txt").write_text("Three shares")
    for source in (tmp_path, files, dict(zip(ASSETS, files, strict=True))):
        check(read_panel(source))
    with pytest.raises(ValueError, match="'AAPL' more than once"):
        read_panel(files[:1] * 2)
    EXPECTED["LOW"].to_csv(files[1])
    with pytest.raises(ValueError, match="mixes prices"):
        read_panel(files)


@settings(max_examples=8)
@given(st.sets(st.integers(1, 118), max_size=40))
def test_holes_lose_no_move_and_no_row_of_another_asset(path, holes):
    close = BARS["close"][:120]
    pd.DataFrame({"A": close.drop(_DAYS[list(holes)]), "B": close}).to_csv(path)
    panel = read_panel(path)
    assert panel.count().tolist() == [119 - len(holes), 119]
    assert_allclose(
        panel["A"].dropna().cumsum(), panel["B"].cumsum()[panel["A"].notna()], atol=1e-12
    )


def test_returns_stay_as_given(path):
    (100 * EXPECTED).to_csv(path)
    panel = read_panel(path, repair=True)
    assert_allclose(panel, 100 * EXPECTED)
    assert (panel.attrs["kind"], panel.attrs["last_prices"]) == ("returns", {})


def test_flaws_are_named_with_their_asset_in_one_warning_or_mended(path):
    flawed = CLOSES.assign(
        AAPL=scaled(CLOSES["AAPL"], 3, 0, 70), LOW=scaled(CLOSES["LOW"], 100, 80, 81)
    )
    flawed.to_csv(path)
    with pytest.warns(UserWarning, match="'AAPL': .* 3-for-1 split. 'LOW': .* bad tick") as caught:
        read_panel(path)
    assert len(caught) == 1
    check(read_panel(path, repair=True))


def test_mistakes_are_named(path):
    CLOSES.assign(GONE=np.nan).to_csv(path)
    with pytest.warns(UserWarning, match="Left out 'GONE'"):
        check(read_panel(path))
    failed = LAYOUTS["yfinance"].copy()
    failed.loc[:, (slice(None), "NAV")] = np.nan
    failed.to_csv(path)
    with pytest.warns(UserWarning, match="Left out 'NAV'"):
        assert list(read_panel(path)) == ["AAPL", "LOW"]
    with pytest.raises(TypeError, match="did you mean dayfirst"):
        read_panel(path, day_first=True)
    CLOSES.assign(OIL=scaled(CLOSES["AAPL"], -1, 9, 10)).to_csv(path)
    with pytest.raises(ValueError, match=r"prices.csv: for 'OIL', line 11: .* nonpositive='drop'"):
        read_panel(path)
    with pytest.raises(ValueError, match="source must name a file, got DataFrame"):
        read_panel(CLOSES)


def test_every_finding_is_kept_as_data_however_many_assets_share_it(path):
    closes = pd.concat({f"S{n}": BARS["close"][30 * n :][:120].set_axis(_DAYS) for n in range(13)})
    closes = closes.unstack(0)
    closes.iloc[-1, :11] = 100 * closes.iloc[-2, :11]
    closes.iloc[:70, 12] *= 3
    closes.to_csv(path)
    with pytest.warns(DataWarning, match="and 1 more") as caught:
        findings = read_panel(path).attrs["findings"]
    assert json.loads(json.dumps(findings, allow_nan=False)) == caught[0].message.findings
    assert [f["asset"] for f in findings if f["rows_after"] == 0] == list(closes.columns[:11])
    split = findings[-1]
    assert [split[key] for key in ("kind", "asset", "label", "rows_after", "repaired")] == [
        *("split", closes.columns[12], f"{_DAYS[70]:%Y-%m-%d}", 49, False)
    ]
    assert split["move"] == pytest.approx(-np.log(3), abs=0.05)
    mended = read_panel(path, repair=True).attrs["findings"]
    assert [each["repaired"] for each in mended] == [True] * 12


def test_last_prices_are_closes_as_traded(path):
    pd.concat({"Adj Close": CLOSES * [0.7, 0.8, 0.9], "Close": CLOSES}, axis=1).to_csv(path)
    check(read_panel(path))
    in_cents = CLOSES.assign(LOW=scaled(CLOSES["LOW"], 100, 119, 120))
    pd.concat({"Adj Close": CLOSES, "Close": in_cents}, axis=1).to_csv(path)
    with pytest.warns(DataWarning, match="'LOW': The last close"):
        assert read_panel(path).attrs["findings"][0]["rows_after"] == 0


def test_days_before_a_listing_are_no_returns(path):
    young = CLOSES["LOW"]
    CLOSES.assign(LOW=young.fillna(0)).to_csv(path)
    check(read_panel(path))
    CLOSES.assign(LOW=young.bfill()).to_csv(path)
    with pytest.warns(DataWarning, match="'LOW': The first 30 returns.* listing.* repair=True"):
        read_panel(path)
    check(read_panel(path, repair=True))


def test_kinds_may_differ_by_asset(path):
    rate = np.log(BARS["close"][:120] / BARS["close"].iloc[60])
    CLOSES.assign(RATE=rate).to_csv(path)
    with pytest.raises(ValueError, match=r"kind=\{'RATE': 'levels'\}"):
        read_panel(path)
    panel = read_panel(path, kind={"RATE": "levels"})
    assert_allclose(panel, EXPECTED.assign(RATE=rate.diff()))
    assert (panel.attrs["kind"], list(panel.attrs["last_prices"])) == ("mixed", list(ASSETS))
    assert panel.attrs["first_dates"]["RATE"] == panel.attrs["first_dates"]["AAPL"]
    assert (level_columns(panel), level_columns(panel["AAPL"])) == (["RATE"], [])
    with pytest.raises(ValueError, match=r"names 'RTAE', which is no asset.* RATE"):
        read_panel(path, kind={"RTAE": "levels", "RATE": "levels"})


def test_holidays_that_are_filled_for_every_asset_are_named(path):
    CLOSES.drop(_DAYS[[40, 80]]).reindex(_DAYS).ffill(limit=1)[:100].to_csv(path)
    said = f"No asset moved on 2 rows, the last at {_DAYS[80]:%F}"
    assert read_panel(path).attrs["reading"][-1].startswith(said)
    CLOSES.to_csv(path)
    assert not any("No asset moved" in each for each in read_panel(path).attrs["reading"])
