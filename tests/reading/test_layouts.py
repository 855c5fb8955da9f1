"""Made-up files in layouts that could be misread without a word."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

DATES = pd.bdate_range("2019-11-04", periods=70)
PRICES = (50 * np.exp(np.random.default_rng(0).normal(0, 0.01, 70).cumsum())).round(3)


def saved(header, row, dates=DATES):
    """Newest first, so that dates which are missed show."""
    rows = [
        row.format(d=d, p=p, q=p + 1, n=n, serial=d.toordinal() - 693_594)
        for n, (d, p) in enumerate(zip(dates, PRICES, strict=True))
    ]
    return "\n".join([header, *rows[::-1]])


LAYOUTS = {
    "split": saved("Mon Day Year Open Close", "{d.month} {d.day} {d.year} {q} {p}"),
    "split, in German": saved("Tag;Monat;Jahr;Kurs", "{d.day};{d.month};{d.year};{p}"),
    "split, unknown names": saved("ev,ho,nap,X", "{d.year},{d.month},{d.day},{p}"),
    "split, month names": saved("Day,Month,Year,X", "{d.day},{d:%b},{d.year},{p}"),
    "split, no header": saved("", "{d.day} {d.month} {d.year} {p}"),
    "split, short years": saved("YY,MM,DD,X", "{d:%y,%m,%d},{p}"),
    "ddmmyyyy": saved("Kuupäev,X", "{d.day}{d:%m%Y},{p}"),
    "dd.mmyyyy": saved("Tarih;Şimdi;Açılış;Yüksek", "{d.day}.{d:%m%Y};{p};{q};{q}").encode(
        "cp1254"
    ),
    "yymmdd": saved("Dia,X", "{d:%y%m%d},{p}"),
    "serials": saved("Nr,Kuupäev,Close", "{n},{serial},{p}"),
    "Korean": saved("날짜,종가,고가", "{d:%Y}년 {d:%m}월 {d:%d}일,{p},{q}"),
    "Japanese": saved("日付,終値", "{d.year}年{d.month}月{d.day}日(月),{p}"),
    "tabs and spaces": saved("mon day year\tOpen Close", "{d.month} {d.day} {d.year}\t{q}\t{p}"),
    "spaces and tabs": saved("Date\tOpen\tClose", "{d:%Y-%m-%d}\t{q} {p}"),
    "previous close": saved("date,pre_close,close", "{d:%Y%m%d},{q},{p}"),
    "last close": saved("Date,Last Close,Close", "{d:%Y-%m-%d},{q},{p}"),
    "year apart": saved("Year,Date,X", "{d.year},{d:%m/%d},{p}"),
    "constant price": saved("Date,Price,Rate", "{d:%Y-%m-%d},100,{p}"),
    "notes close by": saved("Date,X", "{d:%Y-%m-%d},{p}") + ",Mean,3.2",
    "constant": saved("lot,date,X", "1,{d:%Y-%m-%d},{p}"),
    "metadata": saved(",X\nDecimals,4\nSource,Bank\nAs of,02.03.2020 16:01", "{d:%Y-%m-%d},{p}"),
    "notes": saved(",,,Mean,0.1\nDate,X,,,", "{d:%Y-%m-%d},{p}").replace(
        "\n2020-02-05", ",,a,3\n2020-02-05"
    ),
}


@pytest.mark.parametrize("content", LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(read, content):
    series = read(content)
    assert list(series.index) == list(DATES[1:])
    assert_allclose(series, np.diff(np.log(PRICES)))
    assert "16:01" not in series.name


@pytest.mark.parametrize("header", ["A,,,B,\nDate,Last,,Date,Last", "Date,A,,Date,B", "A,,,B,"])
def test_securities_side_by_side_keep_their_own_dates(read, header):
    left = [f"{d:%Y-%m-%d},{2 * p}" for d, p in zip(DATES[20:], PRICES, strict=False)] + [","] * 20
    rows = [f"{a},,{d:%Y-%m-%d},{p}" for a, d, p in zip(left, DATES, PRICES, strict=True)]
    text = "\n".join([header, *rows])
    assert list(read(text, "B").index) == list(DATES[1:])
    assert list(read(text, "A").index) == list(DATES[21:])
    assert_allclose(read(text, "B"), np.diff(np.log(PRICES)))


def test_daily_bars_keep_their_days_when_the_clocks_change(read):
    stamps = pd.date_range("2019-10-01", periods=70, freq="24h", tz="Europe/Athens")
    series = read(saved("Local time,Close", "{d:%d.%m.%Y %H:%M:%S GMT%z},{p}", stamps))
    assert list(series.index) == list(pd.date_range("2019-10-02", periods=69))


@pytest.mark.parametrize("row", ["{d:%j of %Y},{p}", "7{d:%m%d%y}3,{p}", "R{d:%y.%m.%d},{p}"])
def test_dates_that_are_not_understood_stop_the_reading(read, row):
    with pytest.raises(ValueError, match=r"not read as a date.*newest_first"):
        read(saved("Kuupäev,Close", row))


def test_advice_never_throws_the_series_away(read):
    for text in (saved("Year,Close", "{d.year},{p}"), saved("Date,Close", "{d:%Y-%m},{p}")):
        for options in ({}, {"repeated": "last"}):
            with pytest.raises(ValueError, match="date_column=False"):
                read(text, **options)


def test_price_ratios(read):
    text = pd.Series(PRICES[1:] / PRICES[:-1], DATES[1:], name="Return").to_csv()
    with pytest.raises(ValueError, match="kind='ratios'"):
        read(text)
    assert_allclose(read(text, kind="ratios"), np.diff(np.log(PRICES)))


def test_old_workbooks(read, tmp_path):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet, style = book.add_sheet("Prices"), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for n, (date, price) in enumerate([("Date", "Close"), *zip(DATES, PRICES, strict=True)]):
        sheet.write(n, 0, date, style)
        sheet.write(n, 1, price)
    book.save(tmp_path / "old.xls")
    content = (tmp_path / "old.xls").read_bytes()
    assert list(read(content).index) == list(DATES[1:])
    with pytest.raises(ValueError, match="damaged"):
        read(content[:600])
