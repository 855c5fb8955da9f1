"""However one series is saved, it gives the same returns."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

DATES = pd.to_datetime(["2024-01-11", "2024-01-12", "2024-01-15", "2024-02-01", "2024-03-05"])
PRICES = [998.5, 1001.25, 1010.0, 995.75, 1234.5]
RETURNS = np.diff(np.log(PRICES))
FRAME = pd.DataFrame({"Open": 5.0, "Close": PRICES}, index=DATES.rename("Date"))


def saved(row="{d:%Y-%m-%d},{p}", header="Date,Close"):
    rows = [row.format(d=d, p=p, n=n) for n, (d, p) in enumerate(zip(DATES, PRICES, strict=True))]
    return "\n".join([header, *rows] if header else rows) + "\n"


def german(text):
    return text.translate(str.maketrans(",.", ".,"))


def check(series):
    assert_allclose(series, RETURNS, rtol=1e-12)
    assert list(series.index) == list(DATES[1:])


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[(name, "Clôture") for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")],
        ("cp1250", "Zamknięcie"),
        ("cp1251", "Закрытие"),
        ("cp932", "終値"),
        ("gb18030", "收盘价"),
        ("cp949", "종가"),
    ],
)
def test_encodings(read, encoding, name):
    series = read(saved("{d:%Y-%m-%d},7,{p}", f"Date,X,{name}").encode(encoding))
    check(series)
    assert series.name == name


LAYOUTS = {
    "old Mac line ends": saved().replace("\n", "\r"),
    "tabs": saved().replace(",", "\t"),
    "bars": saved().replace(",", "|"),
    "spaces": saved("{d:%Y-%m-%d} 7 {p}", "Date Close Adj Close"),
    "aligned": saved("{d:%d %b %Y}   {p:9.2f}", "Trade Date   Last Price"),
    "declared delimiter": "sep=;\n" + saved().replace(",", ";"),
    "titles and footers": "My prices\nAccount,12345\nSaved,2024-04-01\n\n" + saved() + "Total,5\n",
    "title on the header": "My prices,,\n" + saved("{d:%Y-%m-%d},7,{p}", "Date,Open,Close"),
    "no header": saved(header=None),
    "numeric header": saved(header="Date,7203"),
    "pandas default header": saved(header=",0"),
    "pandas row numbers": saved("{n},{d:%Y-%m-%d},{p}", ",when,ACME"),
    "three header rows": saved("{d:%Y-%m-%d},{p},7", "Price,Close,Open\nTicker,X,X\nDate,,"),
    "R row names": saved("{d:%Y-%m-%d} 7 {p}", '"X.Open" "X.Close"'),
    "dates last": saved("{p},{d:%Y%m%d}", "Close,"),
    "newest first": FRAME[::-1].to_csv(),
    "shuffled": FRAME.iloc[[2, 0, 4, 1, 3]].to_csv(),
    "joined files": FRAME[:3].to_csv() + "\n\ufeff" + FRAME[3:].to_csv(),
    "holes": saved() + "2024-01-13,null\n2024-01-14,.\n2024-01-16,\n2024-01-17\n2024-01-18,#N/A\n",
    "decimal commas": german(saved("{d:%d/%m/%Y};{p:,.2f} €", "Datum;Schlusskurs")),
    "dollars": saved('{d:%m/%d/%Y},"${p:,.2f}"'),
    "Swiss": saved("{d:%d.%m.%Y};CHF {p:_.2f}", "Datum;Kurs").replace("_", "'"),
    "French": german(saved("{d:%d/%m/%Y};{p:_.2f}", "Date;Dernier")).replace("_", "\u202f"),
    "pounds in a code page": saved("{d:%Y-%m-%d},£{p}").encode("cp1252"),
    "year, month and day": saved("{d.year},{d.month},{d.day},{p}", "Year,Month,Day,X"),
    "time column": saved("{d:%Y%m%d},000000,7,{p}", "<DATE>,<TIME>,<OPEN>,<CLOSE>"),
    "full-width digits": saved().replace("998.5", "９９８．５"),
    "stray bytes": saved("{d:%Y-%m-%d},{p},é", "Date,Close,Note").encode("utf-8-sig") + b"\xe9\0.",
    "dates saved as floats": saved("{d:%Y%m%d}.0,{p}"),
    "German months": saved("{d:%d. %b %Y};{p}", "Datum;Kurs").replace("Mar", "März"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(read, name):
    check(read(LAYOUTS[name]))


@pytest.mark.parametrize(
    "spelling",
    [
        *["%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d-%m-%Y", "%m/%d/%y", "%d-%b-%y", "%d%b%Y"],
        *["%b %d, %Y", "%A, %d %B %Y", "%Y年%m月%d日", "%Y%m%d %H%M%S", "%m/%d/%Y 12:00:00 AM"],
        *["%Y-%m-%dT00:00:00.000Z", "%Y-%m-%d 00:00:00+09:00"],
    ],
)
def test_date_spellings(read, spelling):
    check(read(saved(f'"{{d:{spelling}}}",{{p}}')))


@pytest.mark.parametrize(
    ("origin", "unit"), [("1899-12-30", "1D"), ("1970", "1s"), ("1970", "1ms")]
)
@pytest.mark.parametrize("header", [True, False])
def test_dates_as_counts(read, origin, unit, header):
    counts = ((DATES - pd.Timestamp(origin)) // pd.Timedelta(unit)).rename("Date")
    check(read(pd.Series(PRICES, index=counts).to_csv(header=header)))


def test_times_across_a_change_of_clocks(read):
    hours = pd.date_range("2024-11-03", periods=5, freq="h", tz="America/New_York")
    series = read(FRAME.set_axis(hours).to_csv())
    assert list(series.index) == list(hours[1:])


def test_dates_and_times_in_two_columns(read):
    series = read("Date,Time,Last\n2024-01-02,1:00 PM,4\n2024-01-02,9:30 AM,2\n")
    assert series.to_dict() == {pd.Timestamp("2024-01-02 13:00"): pytest.approx(np.log(2))}


def test_two_digit_years_lie_in_the_past(read):
    assert read("Date,Close\n30-Dec-60,1\n3-Jan-61,2\n").index[0] == pd.Timestamp("1961-01-03")


def test_workbooks(read):
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        pd.DataFrame({"About": ["Prices"]}).to_excel(writer, sheet_name="Notes", index=False)
        FRAME.to_excel(writer, sheet_name="Prices", startrow=3, startcol=2)
    check(read(book.getvalue()))


@pytest.mark.parametrize("frame", [FRAME, FRAME.reset_index(), FRAME.astype("Float32")])
def test_parquet(read, frame):
    check(read(frame.to_parquet()))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (saved("{p}", "X"), {}),
        (saved("{p}", None), {}),
        ("NaN\n" + saved("{p}", None), {}),
        (german(saved("{p}", "Kurs")), {}),
        (german(saved("{p}", None)), {"decimal": ","}),
        (saved("{n},{p}", "t,X"), {}),
        (FRAME[::-1].to_csv(index=False), {"newest_first": True}),
        (saved("week {n},{p}"), {"date_column": False}),
    ],
)
def test_files_without_dates(read, text, options):
    series = read(text, **options)
    assert_allclose(series, RETURNS)
    assert series.index.equals(pd.RangeIndex(4))


def test_signs_and_percent(read):
    series = read("Return\n+1.5%\n(0.25%)\n−2 %\n3-\n1E-3\n.5\n")
    assert_allclose(series, [0.015, -0.0025, -0.02, -3, 0.001, 0.5])


@pytest.mark.filterwarnings("ignore::volfit.output.notes.DataWarning")  # of unchanged prices
@pytest.mark.filterwarnings("ignore:.*looks like")
@given(
    cents=st.lists(st.integers(1, 10**10), min_size=2, max_size=20),
    delimiter=st.sampled_from(",;\t"),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
    step=st.sampled_from([1, -1]),
)
def test_any_prices_in_any_locale(read, cents, delimiter, marks, step):
    written = [f"{cent / 100:,.2f}".translate(str.maketrans(",.", marks)) for cent in cents]
    prices = pd.Series(written, index=pd.bdate_range("2020", periods=len(cents)), name="Close")
    series = read(prices[::step].to_csv(sep=delimiter), kind="prices")
    assert_allclose(series, np.diff(np.log(cents)), atol=1e-12)


@pytest.mark.filterwarnings("ignore::volfit.output.notes.DataWarning")  # of wild values
@given(st.lists(st.floats(-50, 50), min_size=2, max_size=20))
@example(values=[0.0] * 7 + [1.0, 1.7e-115, 1.7e-115])
def test_returns_come_back_exactly(read, values):
    assert list(read(pd.Series(values, name="return").to_csv(), kind="returns")) == values
