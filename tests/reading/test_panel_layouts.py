"""No asset is dropped, split, spliced or moved in time by the way that a file lays it out."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from volfit import read_panel, read_returns
from volfit.output.notes import DataWarning

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DAYS = pd.bdate_range("2021-02-01", periods=90, name="Date")
_MOVES = np.random.default_rng(0).normal(0, 0.01, (90, 3))
CLOSES = pd.DataFrame(np.exp(_MOVES.cumsum(axis=0)) * [150, 50, 20], DAYS, ["GOOG", "GOOGL", "KO"])
CLOSES.iloc[:70, 2] = np.nan  # a young listing
EXPECTED = np.log(CLOSES).diff().iloc[1:]
LONG = CLOSES.rename_axis(columns="Ticker").unstack().dropna().rename("Close").reset_index()
_EARLY = LONG["Date"] < DAYS[40]
_COMPANIES = LONG["Ticker"].map({"GOOG": "Alphabet", "GOOGL": "Alphabet", "KO": "Coca-Cola"})
_CODES = LONG["Ticker"].map({"GOOG": "US01", "GOOGL": "US02", "KO": "US03"})
_EACH = {name: closes.dropna().to_frame("Close") for name, closes in CLOSES.items()}
_RECORDS = {
    n: each.reset_index().astype({"Date": str}).to_dict("records") for n, each in _EACH.items()
}
_ZONES = {"GOOG": "America/Chicago", "GOOGL": "Europe/Paris", "KO": "Asia/Tokyo"}
_IN_UTC = {n: each.tz_localize(_ZONES[n]).tz_convert("UTC") for n, each in _EACH.items()}
_ACROSS = CLOSES.T.rename_axis("Ticker")


def long(**columns):
    return LONG.assign(**columns).to_csv(index=False)


LAYOUTS = {
    "dates across the top": "Closes\n" + _ACROSS.to_csv() + "Source: made up, as all of these are",
    "across, as numbers": _ACROSS.set_axis(DAYS.strftime("%Y%m%d"), axis=1).to_csv(),
    "across, with sectors": _ACROSS.set_index([["IT", "IT", "Food"], _ACROSS.index]).to_csv(),
    "company before ticker": LONG.set_index(_COMPANIES.rename("Name")).to_csv(),
    "a new ticker": long(
        Ticker=LONG["Ticker"].mask(_EARLY & (LONG["Ticker"] == "GOOG"), "OLD"), ISIN=_CODES
    ),
    "a ticker in two spellings": long(
        Ticker=LONG["Ticker"].mask(_EARLY, LONG["Ticker"].str.lower() + ".")
    ),
    "codes where tickers lack": long(Ticker=LONG["Ticker"].mask(_EARLY), ISIN=_CODES),
    "JSON by date": json.dumps(
        {
            f"{d:%F}": rows[["Ticker", "Close"]].to_dict("records")
            for d, rows in LONG.groupby("Date")
        }
    ),
    "merged cells": long(Ticker=LONG["Ticker"].mask(LONG["Ticker"].duplicated())),
    "a row a field": LONG.assign(Open=2 * LONG["Close"])
    .melt(["Date", "Ticker"], ["Open", "Close"], "Field")
    .to_csv(index=False),
    "titled tables": "\n".join(f"{name}\n{each.to_csv()}" for name, each in _EACH.items()),
    "a table each": "\n".join(CLOSES[name].dropna().to_csv() for name in CLOSES),
    "a new header midway": CLOSES.iloc[:60, :2].to_csv() + CLOSES.iloc[60:, ::-1].to_csv(),
    "beyond an empty column": CLOSES.assign(**{"": ""})[["GOOG", "GOOGL", "", "KO"]].to_csv(),
    "one has no adjusted close": CLOSES.set_axis(
        ["GOOG Adj Close", "GOOGL Adj Close", "KO Close"], axis=1
    ).to_csv(),
    "JSON by ticker": json.dumps({"data": _RECORDS}),
    "JSON of securities": json.dumps([{"symbol": n, "rows": r} for n, r in _RECORDS.items()]),
    "midnights in UTC, wide": pd.concat(_IN_UTC, axis=1, sort=True).droplevel(1, axis=1).to_csv(),
    "midnights in UTC, long": pd.concat(_IN_UTC, names=["Ticker"]).to_csv(),
    "midnights in UTC, unknown heading": pd.concat(_IN_UTC, names=["Aktie"]).to_csv(),
    "filled weekends": CLOSES.asfreq("D").ffill().to_csv(),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("layouts") / "prices.csv"


def check(panel):
    assert (list(panel), list(panel.index)) == (list(CLOSES), list(DAYS[1:]))
    assert_allclose(panel, EXPECTED, atol=1e-12)


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_each_layout_gives_the_same_panel(path, text):
    path.write_text(text)
    check(read_panel(path))


def test_each_sheet_is_an_asset(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "prices.xlsx") as book:
        for name, each in _EACH.items():
            each.to_excel(book, sheet_name=name)
    check(read_panel(path))


@settings(max_examples=6)
@given(
    st.lists(
        st.sampled_from([*_ZONES.values(), "Europe/London", "Australia/Sydney"]),
        min_size=3,
        max_size=3,
    )
)
def test_midnights_of_any_zones_meet_on_their_days(path, zones):
    each = {n: _EACH[n].tz_localize(z).tz_convert("UTC") for n, z in zip(_EACH, zones, strict=True)}
    pd.concat(each, names=["Ticker"]).to_csv(path)
    check(read_panel(path))


def test_months_meet_whichever_day_dates_them(tmp_path):
    ends = pd.date_range("2010-01-31", periods=90, freq="ME")
    _EACH["GOOG"].set_axis(ends).to_csv(tmp_path / "GOOG.csv")
    _EACH["GOOGL"].set_axis(ends.to_period("M").start_time).to_csv(tmp_path / "GOOGL.csv")
    panel = read_panel(tmp_path)
    assert list(panel.index) == list(ends[1:])
    assert_allclose(panel, EXPECTED[["GOOG", "GOOGL"]])


def test_a_live_quote_does_not_keep_the_assets_apart(tmp_path):
    stamps = (DAYS + pd.Timedelta("16h")).insert(90, DAYS[-1] + pd.Timedelta("19h"))
    _EACH["GOOG"].iloc[[*range(90), -1]].set_axis(stamps).to_csv(tmp_path / "GOOG.csv")
    _EACH["GOOGL"].to_csv(tmp_path / "GOOGL.csv")
    with pytest.warns(DataWarning, match="repeats the day"):
        assert_allclose(read_panel(tmp_path), EXPECTED[["GOOG", "GOOGL"]])


def test_one_series_is_never_made_of_two_securities(path):
    path.write_text(LAYOUTS["midnights in UTC, long"])
    with pytest.raises(ValueError, match="'Ticker' has several series"):
        read_returns(path)
    in_turn = pd.concat({"A": _EACH["GOOG"][:40], "B": _EACH["GOOGL"][40:]}, names=["Ticker"])
    in_turn.to_csv(path)
    assert read_panel(path).count().to_dict() == {"A": 39, "B": 49}
    renamed = _EACH["GOOG"].assign(Ticker=["FB"] * 40 + ["META"] * 50, Day=DAYS.day_name())
    renamed.to_csv(path)
    assert_allclose(read_returns(path), EXPECTED["GOOG"])


def test_a_ticker_that_was_anothers_is_not_spliced(path):
    old = LONG[:30].assign(Ticker="KO", ISIN="US09")
    pd.concat([LONG.assign(ISIN=_CODES), old]).to_csv(path, index=False)
    panel = read_panel(path)
    check(panel.drop(columns="KO (US09)"))
    assert panel["KO (US09)"].count() == 29


def test_one_ticker_on_two_exchanges_gives_two_assets(path):
    is_abroad = LONG["Ticker"] == "GOOGL"
    path.write_text(long(Ticker=LONG["Ticker"].str[:4], Venue=np.where(is_abroad, "LSE", "NYSE")))
    panel = read_panel(path)
    assert list(panel) == ["GOOG NYSE", "GOOG LSE", "KO"]
    assert_allclose(panel, EXPECTED)


def test_what_is_left_out_is_named(path):
    returns = (100 * EXPECTED.fillna(0.01)).round(2).set_axis(DAYS[1:].strftime("%Y%m%d"))
    returns = returns.drop(columns="KO").rename_axis(None)
    yearly = returns[:3].set_axis(["2019", "2020", "2021"])
    for other in (-returns, yearly):
        path.write_text(f"By size\n{returns.to_csv()}\nOtherwise\n{other.to_csv()}\nThe end\n")
        with pytest.warns(DataWarning, match="several tables .* the first, 'By size'"):
            assert_allclose(read_panel(path), returns)
    CLOSES.assign(BP=CLOSES["GOOG"].map("{:.2f}p".format)).to_csv(path)
    with pytest.warns(DataWarning, match="Left out 'BP'"):
        check(read_panel(path))
    CLOSES.rename(columns={"GOOG": "PRICE"}).to_csv(path)
    with pytest.warns(DataWarning, match="left out 'GOOGL', 'KO'"):
        read_panel(path)
    path.write_text(long() + ",2021-02-01,7\n")
    with pytest.warns(DataWarning, match="1 row .* without a name"):
        check(read_panel(path))
    path.write_text(_EACH["GOOG"][:50].to_csv() + _EACH["GOOG"][50:].to_csv(header=["Last"]))
    with pytest.warns(DataWarning, match="Only some of the file's tables have 'Close', 'Last'"):
        read_returns(path)


def test_expiries_over_dated_rows_are_not_turned(path):
    expiries = ["2021-09", "2021-12", "2022-03", "2022-06"]
    CLOSES.assign(more=CLOSES["GOOG"]).set_axis(expiries, axis=1).to_csv(path)
    assert list(read_panel(path)) == expiries


def test_a_fall_that_the_market_shares_is_no_bad_tick(path):
    moves = np.random.default_rng(1).normal(0, 0.004, (90, 4))
    moves[50:52] += [[-0.07], [0.068]]
    moves[70:72, 0] += [-0.07, 0.068]  # the same move, made alone
    closes = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), DAYS, list("ABCD"))
    closes.to_csv(path)
    panel = read_panel(path, repair=True)
    assert [(f["asset"], f["label"]) for f in panel.attrs["findings"]] == [("A", f"{DAYS[70]:%F}")]
    assert_allclose(panel.loc[DAYS[50]], moves[50])
    closes.iloc[30] *= 100  # a whole row in other units is wrong, though all assets share it
    closes.to_csv(path)
    assert_allclose(read_panel(path, repair=True).loc[DAYS[30]], moves[30])


def test_a_step_in_the_adjustment_factor_is_a_listed_split(path):
    factor = np.where(_EARLY & (LONG["Ticker"] == "GOOG"), 1.25, 1)
    rows = LONG.assign(ajexdi=factor, prccd=LONG["Close"] * factor).drop(columns="Close")
    rows.to_csv(path, index=False)
    with pytest.warns(DataWarning, match="5-for-4 split, which the file lists"):
        read_panel(path)
    check(read_panel(path, repair=True))


def test_a_letter_for_the_first_return_is_a_hole(path):
    returns = np.log(LONG["Close"]).groupby(LONG["Ticker"]).diff().astype(object).fillna("C")
    LONG.assign(RET=returns).drop(columns="Close").to_csv(path, index=False)
    check(read_panel(path))
