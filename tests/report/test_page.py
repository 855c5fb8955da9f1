import base64
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest

import volfit
from volfit.cli import main
from volfit.report.cells import as_cells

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


def test_the_page_has_the_librarys_numbers_and_needs_nothing_else(prices):
    prices.iloc[-1101:].rename(MARKUP).to_csv("a&amp;b.csv")
    assert main(["report", "a&amp;b.csv", "-m", "ARCH,GJRGARCH", "--alpha", "0.05"]) == 0
    page, returns = Page("report.html"), volfit.read_returns("a&amp;b.csv")
    best = volfit.GJRGARCH(returns).fit()

    assert "Best model: GJRGARCH" in page.text
    assert page.row("GJRGARCH")[0] == f"{best.llf:.2f}"
    expected = {
        ("gamma[1]", 0): best.params["gamma[1]"],
        ("2018-12-10", 4): best.get_forecast().value_at_risk(0.05).iloc[0],
        ("Remaining ARCH effects (Engle)", 0): best.test_heteroskedasticity().iloc[0, 0],
        ("std", 0): returns.std(ddof=0),
    }
    for (row, column), value in expected.items():
        assert float(page.row(row)[column]) == pytest.approx(value, rel=5e-3)  # three digits
    assert all(note in page.text for note in returns.attrs["reading"])

    assert MARKUP in page.text
    assert "Volatility of a&amp;b.csv" in page.text
    assert not {"script", "link"} & {tag for tag, _ in page.tags}
    pictures = [attributes["src"].split(",") for _, attributes in page.tags if "src" in attributes]
    assert [base64.b64decode(data)[:4] for _, data in pictures] == [b"\x89PNG"] * 6


def test_a_short_file_says_what_was_left_out(prices, capsys):
    prices.iloc[-250:].rename("Close").to_csv("short.csv", index=False)
    assert main(["report", "short.csv", "-m", "GARCH", "--steps", "1", "-o", "page.html"]) == 0
    reason = "They take at least 1,000 returns, not 249."
    page = Page("page.html")
    assert f"Left out. {reason}" in page.text
    assert reason in capsys.readouterr().err
    assert sum(tag == "img" for tag, _ in page.tags) == 5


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
