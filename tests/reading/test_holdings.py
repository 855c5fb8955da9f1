"""Files of holdings, as people type them and as brokers and funds lay them out."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import volfit
from volfit.reading.holdings import read_holdings

LAST = {"KLM": 50.0, "QRS": 20.0, "BRK-B": 400.0, "IDXZ4": 4000.0, "7203.T": 3000.0, "CASH": 45.0}
LAST |= {"Total": 60.0, "A": 130.0, "S": 25.0, "USD": 30.0, "VOD.L": 420.0, "NL0000000011": 50.0}
LONG, HEDGED = {"KLM": 5000, "QRS": 700}, {"KLM": 5000, "QRS": -700}


@pytest.fixture
def read(tmp_path):
    def read(text, prices=LAST, **options):
        (file := tmp_path / "holdings.csv").write_text(text, encoding="utf-8")
        return read_holdings(file, prices, **options)

    return read


TYPED = [
    ('\ufeffTicker, Value (USD)\nKLM, "$5,000"\nQRS,"(700.00)"\nTotal,', HEDGED),
    ("My book\nname;amount (EUR)\nKLM;5.000,00\nQRS;-700,00 €", HEDGED),
    ("# a comment\nholding\tvalue\nKLM\t5,000\n# sold 3\nQRS\t700", LONG),
    ("ticker value\nKLM 5,000\n\nqrs 700\n", LONG),
    ("# ticker,shares\nKLM,100\nQRS,35", LONG),
    ("shares,ticker\n100,KLM\n-35,QRS", HEDGED),
    ("KLM,100 shares\nQRS,-35 shares", HEDGED),
    ("KLM 100 shares\nQRS -35 shares", HEDGED),
    ("KLM,$5000\nQRS,$700", LONG),
    ("name,value,shares\nKLM,5000,\nQRS,,35", LONG),
    ("| Ticker | Shares |\n|--------|--------|\n| KLM | 100 |\n| QRS | 35 |", LONG),
    ("Symbol,Quantity,Market Value\nKLM,100,5000\nQRS,-35,700", HEDGED),
    ("Symbol,Quantity,Last\nKLM,100,50\nBRK.B,100,400.25", {"KLM": 5000, "BRK-B": 40_000}),
    ("Ticker,Shares,Value per share,Weight\nKLM,100,50,87.7%\nQRS,35,20,12.3%", LONG),
    ("Ticker,Value (USD 000s)\nKLM,5\nQRS,0.7", LONG),
    ("ticker,weight\nKLM,60%\nQRS,40", {"KLM": 0.6, "QRS": 0.4}),
    ("Ticker;Stück;Kurs;Wert\nKLM;100;50;5.000\nQRS;35;20;700", LONG),
    ("Ticker,Qty,Value,% 1W\nKLM,100,5000,-1.2\nQRS,35,700,0.4", LONG),
    ("Ticker,Qty,Value,Holding Period\nKLM,100,5000,Long\nQRS,35,700,Short", LONG),
    ("Name,Qty,Value\nAll,,5700\nIndustry,,5000\nKLM,100,5000\nOil,,700\nQRS,35,700", LONG),
    ("Ticker,Benchmark Weight,Weight\nKLM,50,62\nQRS,50,38", {"KLM": 62, "QRS": 38}),
    ("Symbol,Bought,Qty\nKLM,,100\nKLM,1/5/23,60\nKLM,3/4/24,40\nQRS,,35\nQRS,1/5/23,35", LONG),
    ("Market,Quantity,Latest\nKLM,+100,50\nBRKB,-1,400", {"KLM": 5000, "BRK-B": -400}),
    ("Ticker,Value\nTotal,300", {"Total": 300}),
    ("name,value\nKLM,5000\nQRS,700\nTOTAL,5700", LONG),
    ("Symbol,Value\nKLM,1000\nCash,50000", {"KLM": 1000}),
    ("Symbol,Shares\nKLM,100\nCASH,10", {"KLM": 5000, "CASH": 450}),
    ("Symbol,Qty,Avg Cost,Date Acquired\nKLM,60,9,1/2/20\nKLM,40,8,3/4/21\nQRS,35,7,1/2/20", LONG),
]
SIDED = [
    "Symbol,Type,Market Value\nKLM,Long,5000\nQRS,Short,700",
    "Symbol,Position,Quantity\nKLM,LONG,100\nQRS,SHORT,35",
    "Symbol,Xyz,Quantity\nKLM,L,100\nQRS,S,35",
    "Symbol,Side,Quantity\nKLM,Buy,100\nQRS,Sell,35",
    "Symbol,Short?,Quantity\nKLM,no,100\nQRS,yes,35",
    "Ticker,Long Value,Short Value\nKLM,5000,\nQRS,,700",
    "Ticker,Value,,Ticker,Value\nKLM,5000,,QRS,-700",
    "Longs,,,Shorts,\nTicker,Value,,Ticker,Value\nKLM,5000,,QRS,700",
    "Long,Value,Short,Value\nKLM,5000,QRS,700",
    "Ticker,Shares\nLong positions\nKLM,100\nShort positions\nQRS,35",
    "Long\nTicker,Value\nKLM,5000\nTotal,5000\n\nShort\nTicker,Value\nQRS,700\nTotal,700",
    "Ticker,Gross Exposure,Net Exposure\nKLM,5000,5000\nQRS,700,-700",
    "Ticker,Shares,Notes\nKLM,100,core\nQRS,35,short",
    "Kürzel;Richtung;Stück\nKLM;Long;100\nQRS;Leerverkauf;35",
]
BROKERS = {
    "accounts, a sweep fund and a type that says Cash": """\
Account Number,Account Name,Symbol,Description,Quantity,Last Price,Last Price Change,Current Value,\
Total Gain/Loss Dollar,Percent Of Account,Cost Basis Total,Average Cost Basis,Type
X1,Own,SWPXX**,HELD IN MONEY MARKET,,,,$310.10,,9.37%,,,Cash,
X1,Own,KLM,KELMAR INC,60,$50.00,+$0.10,"$3,000.00",+$600.00,90.63%,$2400.00,$40.00,Cash,
X2,Pension,KLM,KELMAR INC,40,$50.00,+$0.10,"$2,000.00",-$100.00,74.07%,$2100.00,$52.50,Margin,
X2,Pension,QRS,QUORSA CO,35,$20.00,-$0.20,$700.00,+$7.00,25.93%,$693.00,$19.80,Cash,
X2,Pension,Pending Activity,,,,-$12.00,,,,,,

"These figures are for information only, and may be late."
"Date downloaded Mar-01-2024 4:10 p.m ET"
""",
    "a title, cash and a total": """\
"Positions for account Own ...123 as of 04:10 PM ET, 2024/03/01"

"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Ratings","Security Type",
"KLM","KELMAR INC","100","$50.00","$5,000.00","A","Equity",
"QRS","QUORSA CO","35","$20.00","$700.00","S","Equity",
"Cash & Cash Investments","--","--","--","$40.00","--","Cash and Money Market",
"Account Total","--","--","--","$5,740.00","--","--",
""",
    "trades below the positions": """\
Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
1,Kelmar Total Return,KLM,100,50,5000,
1,Quorsa,QRS,35,20,700,
1,Federal Reserve Fund,FRFXX,12.5,1,12.5,


Account Number,Trade Date,Transaction Type,Symbol,Shares,Share Price,Net Amount,
1,2024-01-05,Buy,KLM,40,45,-1800,
1,2024-01-09,Sell,A,-3,120,360,
""",
    "a statement of many tables, with lots": """\
Statement,Header,Field Name,Field Value
Statement,Data,Period,"March 1, 2024"
Account Information,Header,Field Name,Field Value
Account Information,Data,Base Currency,USD
Net Asset Value,Header,Asset Class,Prior Total,Current Long,Current Short,Current Total,Change
Net Asset Value,Data,Cash,10,40,0,40,30
Net Asset Value,Data,Stock,5600,5700,0,5700,100
Performance,Header,Asset Category,Symbol,Prior Quantity,Current Quantity,Prior Price,Current Price
Performance,Data,Stocks,KLM,60,100,49,50
Performance,Data,Stocks,QRS,35,35,21,20
Open Positions,Header,Discriminator,Asset Category,Currency,Symbol,Quantity,Mult,Cost Price,\
Cost Basis,Close Price,Value,Unrealized P/L,Code
Open Positions,Data,Summary,Stocks,USD,KLM,100,1,45,4500,50,5000,500,
Open Positions,Data,Lot,Stocks,USD,KLM,60,,45,2700,50,3000,300,
Open Positions,Data,Lot,Stocks,USD,KLM,40,,45,1800,50,2000,200,
Open Positions,Data,Summary,Stocks,USD,QRS,35,1,10,350,20,700,350,
Open Positions,Data,Lot,Stocks,USD,QRS,35,,10,350,20,700,350,
Open Positions,Total,,Stocks,USD,,,,,4850,,5700,850,
Trades,Header,Discriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price,Comm/Fee
Trades,Data,Order,Stocks,USD,KLM,"2024-02-01, 10:00:00",40,45,-1
Instruments,Header,Asset Category,Symbol,Description,Conid,Multiplier
Instruments,Data,Stocks,KLM,KELMAR,265598,1
""",
    "German, with the cost beside the value": """\
Depotübersicht vom 01.03.2024
Depotnummer;12345678

Stück/Nominale;Bezeichnung;Kürzel;Währung;Einstandskurs;Einstandswert;Akt. Kurs;Kurswert;Gewinn
100;Kelmar AG;KLM;EUR;49,00;4.900,00;50,00;5.000,00;100,00
35;Quorsa SE;QRS;EUR;19,00;665,00;20,00;700,00;35,00
;Depotwert;;;;5.565,00;;5.700,00;135,00

Kaufwert;EUR;5.565,00
""",
    "French, where Valeur is the name": """\
Valeur;Code;Qté;PRU;Cours;Valorisation;+/- value
Kelmar;KLM;100;41,2;50;5 000,00 €;880
Quorsa;QRS;35;22;20;700,00 €;-70
Liquidités;;;;;120,00 €;
""",
    "Japanese": """\
銘柄コード,銘柄名,保有株数,取得単価,現在値,評価額
KLM,ケ,100,40,50,5000
QRS,ク,35,9,20,700
""",
    "an unknown language": """\
Tunnus;Kogus;Soetushind;Turuhind;Soetus;Turuseis
KLM;100;47,5;50,0;4750,00;5000,00
QRS;35;19,1;20,0;668,50;700,00
Kokku;;;;5418,50;5700,00
""",
    "an amount that counts shares": "Instrument,Amount,Close,Total\nKLM,100,50,5000\nQRS,35,20,700",
    "two rows of headings": """\
,,Cost,Cost,Market,Market
Symbol,Quantity,Price,Value,Price,Value
KLM,100,30,3000,50,5000
QRS,35,10,350,20,700
""",
    "a fund, with its own ticker on each line": """\
Fund,Holding Ticker,Shares/Par Value,MarketValue,Weight,Name,Date
A,KLM ,100,"5,000.00",86.2,Kelmar,03/01/2024
A,QRS ,35,700.00,12.1,Quorsa,03/01/2024
A,,99,99.00,1.7,Overnight Government Fund,03/01/2024
""",
    "subtotals by sector": """\
Name,Ticker,Value
Industry,,
Kelmar,KLM,5000
Total Industry,,5000
Energy,,
Quorsa,QRS,700
Total Energy,,700
,,5700
""",
}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *TYPED,
        *((x, HEDGED) for x in SIDED),
        *(pytest.param(x, LONG, id=n) for n, x in BROKERS.items()),
    ],
)
def test_ordinary_files_are_read_without_a_warning(read, text, expected):
    assert read(text).to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("name", sorted(BROKERS.keys() - {"an unknown language"}))
def test_files_with_values_need_no_prices(read, name):
    assert read(BROKERS[name], None).to_dict() == LONG


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Symbol,Multiplier,Quantity,Side\nKLM,1,100,Long\nIDXZ4,50,2,Short", -400_000),
        ("Symbol,Qty,Mult,Price,Value\nKLM,100,1,50,5000\nIDXZ4,2,50,4000,-1250", 400_000),
        ('Symbol,Long,Short,Contract Size\nKLM,100,,1\nIDXZ4,,2,"50 bbl"', -400_000),
        ("Ticker,Market Value,Notional Value\nKLM,5000,5000\nIDXZ4,0,400000", 400_000),
        ("Ticker,Marktwert,Xyz\nKLM,5000,5000\nIDXZ4,0,-400000", -400_000),
        ("Symbol,Type,Qty,Last,Value\nKLM,Stock,100,50,5000\nIDXZ4,Future,2,4000,400000", 400_000),
    ],
)
def test_a_future_counts_with_its_whole_exposure(read, text, expected):
    assert read(text).to_dict() == {"KLM": 5000, "IDXZ4": expected}


def test_values_in_pounds_beside_prices_in_pence(read):
    text = "Code,Units held,Price (pence),Value (£),Cost (£)\nVOD,1000,420,4200.00,3000.00"
    assert read(text).to_dict() == {"VOD.L": 4200}


TRADES = "Action,Time,Ticker,No. of shares\nMarket buy,2023-02-01 15:00,KLM,160\n"
TRADES += "Market sell,2023-03-01 15:00,KLM,60\nMarket buy,2023-03-02 15:00,QRS,35\n"
TRADES += "Dividend (Ordinary),2023-03-03 09:00,QRS,35\nSell Short,2023-03-06 15:00,XYZ,5\n"
TRADES += "Buy to Cover,2023-03-07 15:00,XYZ,5"
YEN = "Ticker,Shares,Price,Value,Local Currency\nKLM,100,50,5000,USD\nQRS,35,3000,105000,JPY"


@pytest.mark.parametrize(
    ("text", "remedy", "expected"),
    [
        (TRADES, {"columns": {"side": "Action"}}, LONG),
        ("Ticker,Shares,View\nKLM,100,Buy\nQRS,35,Sell", {"columns": {"side": None}}, LONG),
        (
            "Action,Ticker,Qty,Value\nBuy,KLM,160,-1440\nSell,KLM,60,480\nBuy,QRS,35,-70",
            {"columns": {"side": "Action"}},
            LONG,
        ),
        (YEN, {"one_currency": True}, LONG),
        ("Ticker,Value,Ccy\nKLM,5000,USD\nQRS,700,JPY", {"columns": {"value": "Value"}}, None),
        ("Ticker,Value\nKLM,5000\nQRS,700\nXYZ,9", {"skip_unpriced": True}, None),
        ("Ticker,Value\nKLM,5000\nQRS,700\nA,", {"skip_unpriced": True}, None),
        ("Ticker,Shares,Put/Call\nKLM,100,\nQRS,35,\nKLM,5,Put", {"skip_unpriced": True}, None),
        ("name,position\nKLM,100\nQRS,35", {"columns": {"shares": "position"}}, LONG),
        ("Ticker,Holding,Price\nKLM,100,50\nQRS,35,20", {"columns": {"shares": "Holding"}}, LONG),
        ("Ticker,Qty,Xyz\nKLM,100,1\nQRS,7,5", {"columns": {"multiplier": "Xyz"}}, LONG),
        ("Ticker,Qty,Type\nKLM,100,Stock\nQRS,35,Future", {"columns": {"multiplier": None}}, LONG),
        ("Ticker,Qty,Price\nKLM,100,50\nQRS,35,0.2", {"columns": {"price": None}}, LONG),
        ("Ticker,Qty,Value\nKLM,100,5\nQRS,35,0.7", {"columns": {"value": None}}, LONG),
        (
            "Ticker,Qty,Price,Value\nKLM,100,50,5000\nQRS,35,20,70",
            {"columns": {"value": None}},
            LONG,
        ),
        ("Ticker,Value A,Value B\nKLM,5000,1\nQRS,700,9", {"columns": {"value": "Value A"}}, LONG),
        ("name;value\nKLM;5.000\nQRS;700", {"decimal": ","}, LONG),
        ("Ticker,Value\nKLM,5000\nQRS,700\n\nSymbol,Worth\nKLM,4000", {"table": 1}, LONG),
        (
            "Trade Date,Ticker,Shares\n2024-01-02,KLM,60\n2024-02-01,KLM,40\n2024-02-01,QRS,35",
            {"columns": {"date": None}},
            LONG,
        ),
    ],
)
def test_the_option_that_an_error_names_settles_it(read, text, remedy, expected):
    with pytest.raises(ValueError, match=r"^holdings\.csv: ") as error:
        read(text)
    ((name, value),) = remedy.items()
    assert f"{name}={value!r}" in str(error.value)
    if expected:
        assert read(text, **remedy).to_dict() == expected
    else:
        with pytest.warns(volfit.DataWarning, match=": without |exchange rates"):
            assert read(text, **remedy).to_dict() == LONG


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,value", "no line with a name and a plain number"),
        ("KLM,5,000\nQRS,200", "line 1: it has more cells"),
        ("Ticker,Value\nKLM,60,000\nQRS,5", "line 2: it has more cells"),
        ("Ticker,Value,Note\nKLM,60,500", "more cells"),
        ("name,value\nKLM,5\nQRS,lots", "line 3: it needs a name and a plain number; got 'lots'"),
        ("name,value\nKLM,lots\nQRS,5", "line 2: it needs a name"),
        ("KLM,many\nQRS,5", "'value' or 'shares'"),
        ("KLM,\nQRS,$5", "'KLM' .* has no amount"),
        ("Ticker\tValue\nKLM\t€ 60.000", "decimals or thousands"),
        ("Ticker,Value\nKLM,5\nQRS,60k", "got '60k'"),
        ("Ticker,Shares\nKLM,$5000", "plain number"),
        ("KLM,$5\nQRS,¥9", "one currency"),
        ("Symbol,Side,Quantity\nKLM,flat,5", "long or short"),
        ("Symbol,Side,Quantity\nKLM,long,-5", "cannot be negative"),
        ("ticker,weight\nKLM,60%\nQRS,7", "percent sign"),
        ("Ticker,Value\nKLM,5\nQRT,9", "'QRT' has no prices .did you mean QRS.*worth 9"),
        ("Ticker,Value\nXYZ,5", "none of the holdings"),
        ("Ticker,Shares,Type\nKLM,5,Cash\nXYZ,9,Cash", "'XYZ' has no prices"),
        ("Name,Value\nKLM,5\nDollar Tree,9\nQRS,1", "'Dollar Tree' has no prices"),
        ("Name,Value\nKLM,5\nAcme Total Return,9", "has no prices"),
        ("company,ticker,value\nKelmar,KLM,5\nPrivate loan,,9", "'Private loan' has no prices"),
        ("Ticker,Qty,Price,Value\nKLM,100,50,5000\nIDXZ4,2,4000,0", "what one unit of it is worth"),
        ("Ticker,Shares,FX Rate\nKLM,100,1\nQRS,35,0.0067", "one_currency=True"),
        ("Ticker,Shares,Date sold\nKLM,100,\nQRS,35,2021-03-04", "no longer be held"),
        ("Ticker,Own shares,Joint shares\nKLM,100,5\nQRS,,35", "both 'Own shares' and"),
        ("Ticker  Shares  Value\nKLM  100  5000\nQRS  700", "line 3 lacks a cell"),
        ("Ticker,Units,Price,Value\nKLM,100,50,1000\nQRS,35,20,140", "100 shares at 50 make"),
        ("Ticker,Units,Value\nKLM,100,5000\nQRS,35,13000", "35 shares at 20 make 700"),
        ("Ticker,Qty,Price\nKLM,25,200\nQRS,35,20", "from before a split"),
        ("Ticker,Value\nKLM,1000\nQRS,1000\nXYZ,2000", "'XYZ' has no prices"),
        ("Ticker,Qty,Price,Value\nKLM,1,50,50\nXYZ,900,1.00,900", "'XYZ' has no prices"),
        ("Ticker,Shares\nVOD.L,1000", "GBX is pence"),
        ("Ticker,Shares,Currency\nKLM,1000,GBX", "GBX is pence"),
        ("Ticker,Qty Available,Qty Pledged\nKLM,40,60", "may lack the shares of 'Qty Pledged'"),
        ("Ticker,Value,Hedge\nKLM,5000,QRS", "names other assets"),
        ("Ticker,Value\nKLM,5\nStocks we are short of\nQRS,9", "may be short"),
    ],
)
def test_what_cannot_be_read_is_named(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("KLM,5000\nQRS,700", "guessed_column"),
        ("Ticker,Value\nKLM,5000\nQRS,700\nAccount total,9000", "wrong_total"),
        ("Ticker,Value\nKLM,5000\nQRS,700\nKokku,5700", "guessed_total"),
        ("Ticker,Value,Weight\nKLM,5000,50\nQRS,700,7", "partial_weights"),
        ("Ticker,Qty,Value\nKLM,70,5000\nQRS,25,700", "other_value"),
        ("Ticker,Qty,Price\nKLM,100,11\nQRS,35,20", "other_price"),
        ("Ticker,Qty,Weight\nKLM,100,10\nQRS,35,90", "other_weight"),
        ("Ticker,Qty,Xyz\nKLM,100,3.3\nQRS,35,7.1", "unknown_column"),
        ("Ticker,Value,Suund\nKLM,2000,pikk\nKLM,3000,pikk\nQRS,700,lühike", "unknown_column"),
        ("Ticker,Value (USD),Currency\nKLM,5000,USD\nQRS,700,JPY", "currencies"),
        ("Book, in thousands\nTicker,Value\nKLM,5\nQRS,0.7", "scaled"),
        ("Ticker,Value\nKLM.L,5000\nQRS,700", "matched"),
        ("Ticker,Value\nKLM,1000\nKLM,1500\nKLM,2500\nQRS,700", "repeated_lines"),
        ("date,ticker,value\n2024-01-02,KLM,9\n2024-02-01,KLM,5000\n2024-02-01,QRS,700", "dates"),
    ],
)
def test_what_the_file_does_not_confirm_is_warned_of(read, text, kind):
    with pytest.warns(volfit.DataWarning) as caught:
        money = read(text)
    assert money.to_dict() == LONG
    assert [each["kind"] for each in caught[0].message.findings] == [kind]
    assert caught[0].filename == __file__


def test_a_bond_is_priced_in_percent_of_its_face(read):
    text = "Symbol,Description,Quantity\n91282CJJ1,US TREASURY 4.5% 11/15/33,100000\nTLT,Bonds,1000"
    with pytest.warns(volfit.DataWarning, match="Took '91282CJJ1' for bonds"):
        assert read(text, {"91282CJJ1": 104.5, "TLT": 95}).tolist() == [104_500, 95_000]


def test_shares_on_several_exchanges_may_be_in_several_currencies(read):
    with pytest.raises(ValueError, match="'JPY', 'USD'"):
        read("ticker,shares\nKLM,1\n7203.T,1")
    assert read("ticker,shares\nKLM,1\n7203.T,1", one_currency=True).sum() == 3050


def test_every_line_and_column_is_accounted_for(read):
    attrs = json.loads(json.dumps(read(BROKERS["a title, cash and a total"]).attrs))
    assert [tuple(each.values()) for each in attrs["left_out"]] == [
        ("Cash & Cash Investments", 6, 40, "cash"),
        ("Account Total", 7, 5740, "a total"),
    ]
    said = " ".join(attrs["reading"])
    assert all(x in said for x in ("'Ratings'", "'Security Type'", "'Price'", "(line 1)"))


CLOSES = pd.DataFrame(
    {"KLM": np.linspace(40, 50, 44), "QRS": np.linspace(22, 20, 44)},
    pd.bdate_range("2024-01-02", periods=44, name="Date"),
)


@pytest.mark.parametrize(
    "text",
    [
        "date,ticker,shares\n2024-01-02,KLM,10\n2024-01-02,QRS,5\n2024-03-01,KLM,100",
        "At 2024-01-02\nticker,shares\nKLM,10\nQRS,5\n\nAt 2024-03-01\nticker,shares\nKLM,100",
        "date,KLM,QRS\n2024-01-02,$400,$110\n2024-03-01,$5000,",
        "ticker,2024-01-02,2024-03-01\nKLM,$400,$5000\nQRS,$110,",
    ],
)
def test_a_book_for_each_date(read, text):
    assert read(text, CLOSES, date="last").to_dict() == {"KLM": 5000}
    assert list(read(text, CLOSES, date="2024-02-15").index) == ["KLM", "QRS"]
    every = read(text, CLOSES, date="all")
    np.testing.assert_allclose(every.iloc[[0, -1]], [[400, 110], [5000, 0]])
    expected = CLOSES.iloc[20] * [10, 5] if "shares" in text else [400, 110]
    np.testing.assert_allclose(every.asof(CLOSES.index[20]), expected)


def test_a_months_book_is_in_force_from_its_end(read):
    every = read("month,ticker,value\n2024-01,KLM,5\n2024-02,KLM,7", CLOSES, date="all")
    assert every.index.strftime("%m-%d").tolist() == ["01-31", "02-29"]


def test_prices_in_any_form_give_the_unadjusted_close(read, tmp_path):
    both = pd.concat(
        {"Adj Close": 0.7 * CLOSES, "Close": CLOSES}, axis=1, names=["Price", "Ticker"]
    )
    both.to_csv(path := tmp_path / "prices.csv")
    for prices in (path, volfit.read_panel(path), both, CLOSES.reset_index(), CLOSES.iloc[-1]):
        assert read("ticker,shares\nKLM,100\nQRS,35", prices).to_dict() == pytest.approx(LONG)
    slipped = CLOSES.assign(KLM=CLOSES["KLM"] * ([1] * 43 + [100]))
    for prices in (volfit.read_panel(path).iloc[:-5], slipped):
        with pytest.raises(ValueError, match=r"no last price of 'KLM'|returns alone"):
            read("ticker,shares\nKLM,100", prices)
    with pytest.raises(ValueError, match="pass prices="):
        read("ticker,shares\nKLM,100", None)


def test_the_sheets_of_a_workbook(tmp_path):
    def workbook(**sheets):
        with pd.ExcelWriter(path := tmp_path / "holdings.xlsx") as file:
            for name, lines in sheets.items():
                pd.DataFrame(lines, columns=["Ticker", "Shares"]).to_excel(file, sheet_name=name)
        return path

    path = workbook(Long=[["KLM", 100]], Short=[["QRS", 35]])
    assert read_holdings(path, LAST).to_dict() == HEDGED
    path = workbook(Jan=[["KLM", 10]], Feb=[["KLM", 100], ["QRS", 35]])
    with pytest.raises(ValueError, match="both name 'KLM'"):
        read_holdings(path, LAST)
    assert read_holdings(path, LAST, table=2).to_dict() == LONG


@settings(max_examples=40)
@given(
    st.lists(st.integers(-900, 900).filter(lambda n: abs(n) > 1), min_size=4, max_size=4),
    st.lists(st.floats(0.3, 0.9), min_size=4, max_size=4),
    st.permutations(range(6)),
)
def test_unknown_headings_in_any_order_give_the_right_money(tmp_path_factory, counts, paid, order):
    last = {"KLM": 51.37, "QRS": 19.04, "TUV": 402.61, "WXY": 7.93}
    rows = [["Aa", "Bb", "Cc", "Dd", "Ee", "Ff"]]
    for (name, price), count, share in zip(last.items(), counts, paid, strict=True):
        numbers = count, price, count * price, share * price, count * share * price
        rows.append([name, *(f"{each:.2f}" for each in numbers)])
    file = tmp_path_factory.mktemp("book") / "holdings.csv"
    file.write_text("\n".join(",".join(row[n] for n in order) for row in rows))
    with warnings.catch_warnings(action="error"):
        money = read_holdings(file, last)
    np.testing.assert_allclose(money, np.multiply(counts, [*last.values()]))


@pytest.mark.parametrize(
    ("name", "count", "largest", "worth"),
    [("arkk.csv", 35, "TSLA", 727_247_902.97), ("ivv.csv", 504, "AAPL", 21_749_937_094.76)],
)
def test_the_files_of_funds(reference_data, name, count, largest, worth):
    money = read_holdings(reference_data / "holdings" / name)
    assert (len(money), money.idxmax(), money.max()) == (count, largest, worth)
    assert money.get("ESM3", 911_312_600) == 911_312_600


def test_a_funds_workbook_of_shares(reference_data):
    path = reference_data / "holdings" / "spdr_spy.xlsx"
    table = pd.read_excel(path, header=4, index_col="Ticker").dropna(subset="Weight").drop("-")
    money = read_holdings(path, 5e9 * table["Weight"] / table["Shares Held"])
    np.testing.assert_allclose(money, 5e9 * table["Weight"])
    assert [each["name"] for each in money.attrs["left_out"]] == ["US DOLLAR"]
