"""Files of holdings, as people type them."""

import pandas as pd
import pytest

from volfit.reading.holdings import read_holdings

MONEY = [("IBM", 5000.0, False), ("0700.HK", -2500.5, False)]
SHARES = [("IBM", 100.0, True), ("7203", -20.0, True)]


def read(tmp_path, text):
    (file := tmp_path / "holdings.csv").write_text(text, encoding="utf-8")
    return read_holdings(file, [])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("IBM,5000\n0700.HK,-2500.5", MONEY),
        ("IBM 5000\n\n0700.HK -2500.5\n", MONEY),
        ('\ufeffTicker, Value (USD)\nIBM, "$5,000"\n0700.HK,"(2,500.50)"\nTotal,', MONEY),
        ("My book\nname;amount\nIBM;5.000,00\n0700.HK;-2.500,50 €", MONEY),
        ("# a comment\nholding\tvalue\nIBM\t5,000\n0700.HK\t-2,500.50", MONEY),
        ("asset,holding\nIBM,5000\n0700.HK,-2500.5", MONEY),
        ("Name,Symbol,Qty,Price,Market Value\nA Inc,IBM,1,9,5000\nT,0700.HK,2,9,-2500.5", MONEY),
        ("symbol,No. of shares\nIBM,100\n7203,-20", SHARES),
        ("shares,ticker\n100,IBM\n-20,7203", SHARES),
        ("IBM,100 shares\n7203,-20 shares", SHARES),
        ("IBM 100 shares\n7203 -20 shares", SHARES),
        ("Ticker,Weight (%),Value Date,Amount,Value\nIBM,1,2,3,5000\n0700.HK,1,2,3,-2500.5", MONEY),
        ("Symbol,Quantity,Market Value\nIBM,1,5000\n0700.HK,-2,2500.5", MONEY),
        ("Ticker,Shares,Value per share,Weight\nIBM,100,9,60%\n7203,-20,9,40%", SHARES),
        ("Symbol,Side,Quantity\nIBM,Long,100\n7203,Short,20", SHARES),
        ("Ticker,Value\nTOTAL,300", [("TOTAL", 300.0, False)]),
        ("fund,units\nIBM,123.456", [("IBM", 123.456, True)]),
        ("name,value,shares\nIBM,5000,\n7203,,-20", [MONEY[0], SHARES[1]]),
    ],
)
def test_layouts(tmp_path, text, expected):
    assert read(tmp_path, text) == expected


def test_a_workbook(tmp_path):
    frame = pd.DataFrame({"Ticker": ["IBM", 7203], "Shares": [100, -20]})
    frame.to_excel(tmp_path / "holdings.xlsx", index=False)
    assert read_holdings(tmp_path / "holdings.xlsx", []) == SHARES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no line with a name and a plain number"),
        ("name,position\nIBM,5", "'value' or 'shares'"),
        ("IBM,5,000\nXOM,200", "line 1: it has more cells"),
        ("name,value\nIBM,5\nXOM,lots", "line 3: it needs a name and a plain number; got 'lots'"),
        ("name,value\nIBM,lots\nXOM,5", "line 2: it needs a name"),
        ("IBM,lots\nXOM,5", "'value' or 'shares'"),
        ("Ticker,Value,Note\nIBM,60,000", "more cells"),
        ("Ticker\tValue\nIBM\t€ 60.000", "decimals or thousands"),
        ("Ticker,Value\nIBM,5\nXOM,60k", "got '60k'"),
        ("Ticker,Shares\nIBM,$5000", "plain number"),
        ("Ticker,Holding,Price\nIBM,100,600", "'value' or 'shares'"),
        ("Ticker,Value (USD 000s)\nIBM,60", "'value' or 'shares'"),
        ("Ticker,Value,Currency\nIBM,5,USD\n7203,9,JPY", "in 'JPY', 'USD'"),
        ("IBM,$5\n7203,¥9", "one currency"),
        ("Symbol,Side,Quantity\nIBM,flat,5", "long or short"),
        ("name;value\nIBM;5.000\nXOM;200", "decimals or thousands"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text)
