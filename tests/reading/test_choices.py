"""What the reader chooses, what it asks about, and what it refuses."""

import contextlib
import io
import re
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import volfit
from volfit import read_returns
from volfit.reading import sources, table

NOISE = np.random.default_rng(0).normal(0, 0.01, 200)


def dated(*rows, header="Date,Close"):
    return "\n".join([header, *(f"2024-01-{n + 1:02},{row}" for n, row in enumerate(rows))])


def two_sheets():
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        for name, prices in {"A": [1, 3], "B": [1, 2]}.items():
            pd.DataFrame({"Close": prices}).to_excel(writer, sheet_name=name, index=False)
    return book.getvalue()


@pytest.mark.parametrize(
    ("header", "chosen"),
    [
        ("Close,Adj Close,Open", "Adj Close"),
        ("close,adjOpen,adjClose", "adjClose"),
        ("Prev Close,Last Price,Close Price", "Close Price"),
        ("Change %,Price,Open", "Price"),
        ("Apertura,Volumen,CIERRE", "CIERRE"),
        ("Volume,ACME,Turnover", "ACME"),
        ("SMB,Mkt-RF,RF", "Mkt-RF"),
    ],
)
def test_the_preferred_column(read, header, chosen):
    series = read(dated("1,2,3", "4,5,6", header=f"Date,{header}"))
    assert series.name == chosen
    assert any(note.startswith(f"Chose the column {chosen!r}") for note in series.attrs["reading"])


def test_columns_by_name_position_or_ticker(read):
    text = dated("1,1,1", "2,3,4", header="Price,Close,Close,Open\nTicker,A,B,B\nDate,,,")
    for column, growth in [("Close A", 2), ("b", 3), ("open", 4), (4, 4), ("2", 2)]:
        assert_allclose(read(text, column), np.log([growth]))


def test_asking_for_returns_prefers_their_column(read):
    text = dated("10,0.5", "11,-0.25", header="Date,Close,Return")
    assert list(read(text, kind="returns")) == [0.5, -0.25]


def test_unnamed_prices_and_returns_are_told_apart(read):
    for values, expected in [(NOISE, NOISE), (np.exp(NOISE.cumsum()), NOISE[1:])]:
        assert_allclose(read(pd.Series(values, name="X").to_csv(index=False)), expected)


def test_the_notes_tell_what_was_dropped(read):
    text = "Title\nDate,Close\n2024-01-04,4\n\n2024-01-03,null\n2024-01-02,0\n2024-01-01,2\nEnd"
    assert read(text, nonpositive="drop").attrs["reading"] == [
        "Skipped 1 title row (line 1).",
        "Skipped 1 empty row (line 4).",
        "Skipped 1 footer row (line 8).",
        "Took the dates from column 'Date'.",
        "Dropped 1 row without a value (line 5).",
        "The rows were newest first; reversed them.",
        "Dropped 1 price at or below zero (line 6).",
        "Read 'Close' as prices, and took their log returns.",
    ]


DOUBLING = [np.log(2)]
REPEATS = "Date,Close\n2024-01-01,1\n2024-01-02,2\n2024-01-02,3"
TWO_DATES = dated("2023-01-02,2", "2023-01-01,1", header="Trade date,Value date,Close")
YEAR_FIRST = "Date,Close\n24/01/30,1\n24/01/31,1\n24/02/01,1\n24/02/02,1"


@pytest.mark.parametrize(
    ("content", "cause", "option", "expected"),
    [
        ("D,Close\n01/02/2024,2\n02/01/2024,1", "line 2", {"dayfirst": True}, DOUBLING),
        ("D,Close\n01/02/2024,1\n02/01/2024,2", "line 2", {"dayfirst": False}, DOUBLING),
        (YEAR_FIRST, "line 3", {"date_format": "%y/%m/%d"}, [0, 0, 0]),
        ("Date,Close\nI/24,1\nII/24,2", "line 2", {"date_column": False}, DOUBLING),
        ("when,Close\n2024 I,1\n2024 II,2", "line 2", {"date_column": False}, DOUBLING),
        (TWO_DATES, "all hold dates", {"date_column": "Trade date"}, [-np.log(2)]),
        (dated("1,5", "2,6", header="Date,A,B"), "'A', 'B'", {"column": "A"}, DOUBLING),
        (dated(1, 0, 2), "line 3", {"nonpositive": "drop"}, DOUBLING),
        (dated(*range(9, -2, -1)), "line 11", {"kind": "levels"}, [-1] * 10),
        (REPEATS, "line 4 .* line 3", {"repeated": "first"}, DOUBLING),
        (REPEATS, "line 4", {"repeated": "last"}, [np.log(3)]),
        (dated(1, "1O", 2), "line 3", {"unreadable": "drop"}, DOUBLING),
        (dated(1, 2, "inf"), "line 4", {"unreadable": "drop"}, DOUBLING),
        (dated(1, 2) + "\n2024-02-30,3", "line 4", {"unreadable": "drop"}, DOUBLING),
        (dated(1, 2, header="Date,Close\nsoon,3"), "line 2", {"unreadable": "drop"}, DOUBLING),
        (dated(1, -99.99, header="Date,Return"), "line 3", {"unreadable": "drop"}, [1]),
        ("Close;X\n500;a\n1.000;a", "line 3", {"decimal": ","}, DOUBLING),
        (dated(500, '"1,000"'), "line 3", {"decimal": "."}, DOUBLING),
        ("1,100\n2,200", "line 1", {"delimiter": ","}, DOUBLING),
        (dated(1, -1, 2, -2), "line 2", {"kind": "returns"}, [1, -1, 2, -2]),
        (dated(*[5] * 12, header="Date,Total Return"), "line 2", {"kind": "prices"}, [0] * 11),
        (pd.Series(1 + NOISE).to_csv(), "hardly ever negative", {"kind": "returns"}, 1 + NOISE),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_an_ambiguity_names_the_option_that_settles_it(read, content, cause, option, expected):
    with pytest.raises(ValueError, match=cause) as error:
        read(content)
    ((name, value),) = option.items()
    assert f"{name}={value!r}" in str(error.value)
    assert "\n" not in str(error.value)
    assert_allclose(read(content, **option), expected)


def test_several_sheets(read):
    with pytest.raises(ValueError, match="sheet='A'"):
        read(two_sheets())
    assert_allclose(read(two_sheets(), sheet="B"), DOUBLING)
    assert_allclose(read(two_sheets(), sheet=2), DOUBLING)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("Date,Close\n", {}, "a header but no rows"),
        (dated("a", "b"), {}, "no column of numbers"),
        ("Date,Close\n,3\n,2\n,1", {}, "line 2: '' is not read as a date"),
        ("Date,Close\n2024-01-01,1\n#REF!,2\n2024-01-03,3", {}, "line 3: '#REF!' is not a date"),
        ("Date,Close\n2024-02-28,1\n2024-02-30,2\n2024-03-01,3", {}, "line 3: .* is not a date"),
        (dated(1), {}, "too few values"),
        ("<!DOCTYPE html><p>404</p>", {}, "web page"),
        (bytes(range(256)), {}, "not a text"),
        (b"PK\x03\x04 cut short", {}, "not a readable xlsx"),
        (b"PAR1 cut short", {}, "not a readable Parquet"),
        (dated("998.5", "1,001.5"), {}, "line 3 has more cells"),
        (dated("998,", "1,001,", "997,", header="Date,Close,"), {}, "line 3 has more cells"),
        (dated("1,a", '2,"b', "3,c", header="Date,Close,Note"), {}, "line 3 has an unclosed"),
        (dated("1,2x", "2,3x", header="Date,Open,Close"), {}, "'2x' in 'Close'"),
        ("Date,Close\n13/01/2024,1\n01/14/2024,2", {}, "line 3 has the month first"),
        ("Date,Ticker,Close\n2024-01-01,A,1\n2024-01-01,B,2", {"repeated": "last"}, "several"),
        (dated(1, 2), {"column": "Open"}, "the columns are 'Date', 'Close'"),
        (dated(1, 2), {"column": 1}, "holds the dates"),
        (dated(1, 2), {"kind": "price"}, "kind must be one of"),
        (dated(1, 2), {"sheet": "A"}, "does not apply"),
        (dated(1, 2), {"newest_first": True}, "does not apply"),
        (dated(1, 2), {"encoding": "klingon"}, "not a known"),
        (dated(1, "é").encode("cp1252"), {"encoding": "utf-8"}, "line 3 is not utf-8"),
        ("Close\n1\n2", {"dayfirst": True}, "do not apply"),
    ],
    ids=lambda value: "",
)
def test_refusals(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_urls_are_refused():
    with pytest.raises(ValueError, match="local file"):
        read_returns("https://prices.invalid/file.csv")


def test_size_limits(read, monkeypatch):
    monkeypatch.setattr(sources, "MAX_BYTES", 10_000)
    monkeypatch.setattr(sources, "MAX_UNPACKED_BYTES", 100_000)
    monkeypatch.setattr(table, "MAX_CELLS", 2)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 100_001)
    for content, limit in [
        ("1\n" * 5001, "0.01 MB"),
        (packed.getvalue(), "0.1 MB"),
        (dated(1, 2), "2 cells"),
        (two_sheets(), "2 cells"),
        (pd.DataFrame({"Close": [1, 2, 3]}).to_parquet(), "2 cells"),
    ]:
        with pytest.raises(ValueError, match=re.escape(f"over the limit of {limit}")):
            read(content)


@given(st.text('0123456789,;.-/" \nx', max_size=60))
def test_scraps_give_finite_returns_or_a_value_error(read, scrap):
    with contextlib.suppress(ValueError):
        assert np.isfinite(read(dated(1, 2) + scrap)).all()


def test_the_reader_does_not_load_the_numerical_libraries():
    code = "import sys, volfit.reading; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert {b"scipy", b"numba", b"statsmodels", b"openpyxl"}.isdisjoint(loaded.split())


@pytest.mark.parametrize("step", [1, -1])
def test_undated_bars_show_their_order(tmp_path, step):
    bars = volfit.datasets.load_ohlc().iloc[-200:]
    bars[::step].to_csv(tmp_path / "bars.csv", index=False)
    found = volfit.read_returns(tmp_path / "bars.csv")
    assert np.allclose(found, np.log(bars["close"]).diff().dropna())


def test_timezone_and_hours_choose_the_bars(read):
    times = pd.date_range("2024-01-08", periods=72, freq="h")
    moves = pd.Series(np.random.default_rng(0).normal(0, 1e-3, 72), times)
    levels = moves.cumsum().tz_localize("UTC").tz_convert("America/New_York")
    expected = levels.between_time("10:00", "16:00").diff()[1:]
    options = {"timezone": "UTC,America/New_York", "hours": "10:00-16:00"}
    returns = read(np.exp(moves.cumsum()).rename("Close").to_csv(), **options)
    assert list(returns.index) == list(expected.index)
    assert_allclose(returns, expected)
    assert_allclose(read(moves.rename("Return").to_csv(), **options)[1:], expected)


def test_the_hour_that_comes_twice_asks_for_the_zone(read):
    times = pd.date_range("2023-10-28", periods=48, freq="h", tz="Europe/Berlin")
    text = pd.Series(100.0 + np.arange(48) % 5, times.tz_localize(None), name="Close").to_csv()
    with pytest.raises(ValueError, match="clocks went back that night, give timezone"):
        read(text)
    assert list(read(text, timezone="Europe/Berlin").index) == list(times[1:])
