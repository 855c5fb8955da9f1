import base64
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest

import volfit
from volfit.cli import main
from volfit.output.notes import Note
from volfit.report.cells import as_cells
from volfit.report.doubts import ordered

MARKUP = "<script>$a_{$</script> Close"


class Page(HTMLParser):
    """A page's tags, text and table rows."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.rows, self.in_cell = [], "", [], False
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self.rows += [[]] * (tag == "tr")
        self.in_cell = tag == "td"

    def handle_data(self, data):
        self.text += data
        if self.in_cell:
            self.rows[-1].append(data)
        self.in_cell = False

    def row(self, first):
        return next(row[1:] for row in self.rows if row[:1] == [first])


@pytest.fixture(autouse=True)
def prices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return volfit.datasets.load_prices("sp500")


def percent(text):
    return pytest.approx(float(text.strip("%")) / 100, rel=5e-3)  # three digits


def test_the_page_has_the_librarys_numbers_and_needs_nothing_else(prices):
    prices.iloc[-1101:].rename(MARKUP).to_csv("a&amp;b.csv")
    assert main(["report", "a&amp;b.csv", "-m", "ARCH,GJRGARCH", "--alpha", "0.05"]) == 0
    page, returns = Page("report.html"), volfit.read_returns("a&amp;b.csv")
    best = volfit.GJRGARCH(returns).fit()

    assert "Best model: GJRGARCH" in page.text
    assert page.row("GJRGARCH")[0] == f"{best.llf:.2f}"
    expected = {
        ("gamma[1]", 0): best.params["gamma[1]"],
        ("Remaining ARCH effects (Engle)", 0): best.test_heteroskedasticity().iloc[0, 0],
        ("std", 0): returns.std(ddof=0),
    }
    for (row, column), value in expected.items():
        assert float(page.row(row)[column]) == pytest.approx(value, rel=5e-3)
    risk = volfit.Ensemble(returns).fit().get_forecast().value_at_risk(0.05, position=1)
    assert risk.iloc[0] == percent(page.row("2018-12-10")[2])
    terms = volfit.Ensemble(returns).fit().term_structure()["volatility"]
    assert [*terms] == [percent(page.row(term)[0]) for term in terms.index]
    months = [(252 * (returns[i : i + 21] ** 2).mean()) ** 0.5 for i in range(len(returns) - 20)]
    _, latest, lowest, *_, highest = map(percent, page.row("month"))
    assert (months[-1], min(months), max(months)) == (latest, lowest, highest)
    assert all(note in page.text for note in returns.attrs["reading"])
    assert not {"llf", "True", "df_model"} & set(page.text.split())

    assert MARKUP in page.text
    assert "Volatility of a&amp;b.csv" in page.text
    assert not {"script", "link"} & {tag for tag, _ in page.tags}
    pictures = [attributes["src"].split(",") for _, attributes in page.tags if "src" in attributes]
    assert [base64.b64decode(data)[:4] for _, data in pictures] == [b"\x89PNG"] * 6


def test_the_first_screen_has_the_ensembles_risk_and_its_backtest():
    bars = volfit.datasets.load_ohlc().iloc[-801:]
    bars.to_csv("bars.csv")
    assert main(["report", "bars.csv", "--position", "2e6", "--title", MARKUP]) == 0
    page, returns = Page("report.html"), volfit.read_returns("bars.csv")
    first, _, rest = " ".join(page.text.split()).partition("Ranking")
    measure = volfit.range_variance(bars)
    forecast = volfit.Ensemble(returns, measure=measure).fit().get_forecast(10)

    assert first.count(MARKUP) == 2  # the window's title, and the heading
    assert f"{forecast.annualized_volatility().iloc[0]:.1%} annualised" in first
    for losses, alpha in ((forecast.value_at_risk, 0.01), (forecast.expected_shortfall, 0.025)):
        for date, money in losses(alpha, cumulative=True, position=2e6).iloc[[0, -1]].items():
            assert f"to {date:%Y-%m-%d}" in first
            assert f"{money:,.0f}" in first
    tested = volfit.backtest(returns, "Ensemble", measure=measure, refit=63).table.iloc[0]
    assert f"{'passed' if tested['passed'] else 'failed'} its backtest" in first
    assert f"breached {tested['breaches']} times in 400" in first
    assert "Used the highs and lows" in rest
    assert page.row("GJRGARCH, t")[0] == f"{volfit.GJRGARCH(returns, dist='t').fit().llf:.2f}"


def test_simple_percent_returns_give_the_losses_of_their_prices(prices):
    prices.iloc[-401:].to_csv("prices.csv")
    (100 * prices.pct_change()).iloc[-400:].rename("return").to_csv("returns.csv")
    rows = []
    for given in (["prices.csv"], ["returns.csv", "--units", "simple_percent"]):
        assert main(["report", *given, "-m", "GARCH", "--side", "short", "-o", "page.html"]) == 0
        rows.append(Page("page.html").row("2018-12-21"))
    assert rows[0] == rows[1]


def test_doubts_about_the_data_come_first_and_a_short_file_says_what_was_left_out(prices, capsys):
    split = prices.iloc[-250:] / ([1] * 100 + [2] * 150)
    split.rename("Close").to_csv("short.csv", index=False)
    assert main(["report", "short.csv", "-m", "GARCH", "--steps", "1", "-o", "page.html"]) == 0
    reason, page = "They take at least 1,000 returns, not 249.", Page("page.html")
    first = page.text.partition("annualised")[0]
    assert "has no dates" in first
    assert "in line 102 looks like a 2-for-1 split" in first
    assert "--repair" in first
    assert f"Left out. {reason}" in page.text
    assert reason in capsys.readouterr().err


def test_doubts_are_ordered_by_what_they_do_today():
    def doubt(asset, age, move=-0.69):
        return Note("split", asset, asset=asset, label=age, facts={"rows_after": age, "move": move})

    old, late, small = doubt("A", 3000), doubt("A", 2), doubt("B", 1)
    earlier, everywhere = doubt("A", 60), Note("currencies", "")
    notes = [old, earlier, small, late, everywhere, late]
    found = ordered(notes, variance=100.0**2, sizes={"A": 5000, "B": 10})
    assert found == ([everywhere, late, earlier], [small, old])


def test_the_default_name_replaces_nothing(capsys):
    Path("report.html").write_text("mine")
    assert main(["report", "sp500"]) == 1
    assert "-o report.html" in capsys.readouterr().err
    assert Path("report.html").read_text() == "mine"


def test_cells_line_up_and_keep_small_numbers():
    table = pd.DataFrame({"like": [0.0229, 0.02432], "unlike": [1.2e-6, 0.9], "bic": [1.0, None]})
    assert as_cells(table) == {
        "like": ["0.02290", "0.02432"],
        "unlike": ["1.200e-06", "0.9"],
        "bic": ["1.00", "-"],
    }
