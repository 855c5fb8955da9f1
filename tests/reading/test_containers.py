"""Archives, JSON, the long form, and bars whose header says nothing."""

import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.reading import bars
from volfit import read_prices
from volfit.reading import sources

BARS, RETURNS = bars.BARS[:80], bars.RETURNS[:79]
RECORDS = BARS.reset_index().astype({"date": str})


def zipped(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return packed.getvalue()


FORMS = {
    "gzip": gzip.compress(BARS.to_csv().encode()),
    "zip": zipped(**{"x.csv": BARS.to_csv(), "README.txt": "Hello", "__MACOSX/._x.csv": "."}),
    "records": RECORDS.to_json(orient="records", indent=1),
    "lines": RECORDS.to_json(orient="records", lines=True),
    "packed lines": gzip.compress(RECORDS.to_json(orient="records", lines=True).encode()),
    "fenced": f"```json\r{RECORDS.to_json(orient='records', lines=True)}```",
    "wrapped": json.dumps({"status": "ok", "data": {"bars": RECORDS.to_dict("records")}}),
    "lists": json.dumps(RECORDS.to_dict("list")),
    "rows": RECORDS.to_json(orient="values"),
    **{
        orient: BARS.to_json(orient=orient, date_format="iso")
        for orient in ("columns", "index", "split", "table")
    },
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_form_reads_as_the_plain_file_does(read, content):
    returns = read(content)
    assert_allclose(returns, RETURNS, atol=1e-9)
    assert list(returns.index) == list(RETURNS.index)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FORMS["gzip"][:-40], "not a readable"),
        (gzip.compress(FORMS["gzip"]), "archive within an archive"),
        (zipped(**{"a.csv": "1", "b.csv": "2"}), "'a.csv', 'b.csv' and not one table"),
        (FORMS["records"][:-40], "not valid JSON"),
        ('{"error": "limit reached"}', "JSON holds no table"),
        (json.dumps(dict.fromkeys("ab", RECORDS.to_dict("records"))), "such as column='a'"),
        (json.dumps({"a": RECORDS.to_dict("records"), "b": [*range(80)]}), "several tables"),
        ("[" * 100_000, "nested too deeply"),
        (gzip.compress(b"1\n" * 600_000), "unpacked, the file is over the limit"),
        (zipped(**{"a.csv": "1\n" * 600_000}), "unpacked, the file is over the limit"),
    ],
    ids=lambda value: value if len(value) < 40 and isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(read, monkeypatch, content, message):
    monkeypatch.setattr(sources, "MAX_UNPACKED_BYTES", 1_000_000)
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize("key", ["Stock", "permno"])
def test_one_security_is_picked_from_the_long_form(read, key):
    names = ["AAPL", "IBM"] if key == "Stock" else [14593, 12490]
    long = pd.concat(
        dict(zip(names, [BARS, BARS[::-1].set_axis(BARS.index)], strict=True)), names=[key]
    )
    assert_allclose(read(long.to_csv(), str(names[0]).lower()), RETURNS)
    with pytest.raises(ValueError, match=f"such as column='{names[0]}', or read them all"):
        read(long.to_csv())


@pytest.mark.parametrize("header", [False, ["Thamani", "Chini", "Kufungua", "Juu"]])
@pytest.mark.parametrize("step", [1, -1])
def test_bars_are_known_by_their_order(tmp_path, header, step):
    BARS[["close", "low", "open", "high"]][::step].to_csv(tmp_path / "x.csv", header=header)
    assert_allclose(read_prices(tmp_path / "x.csv"), BARS)


def test_a_nameless_adjusted_close_is_known_by_its_steady_ratio(read):
    frame = bars.scaled(BARS, 2, 0, 40).assign(adjusted=BARS["close"], volume=1000)
    assert_allclose(read(frame.to_csv(header=False)), RETURNS)


def test_the_ends_of_nameless_bars_are_no_second_security(read):
    starts = BARS.index.as_unit("ms").asi8
    frame = BARS.assign(end=starts + 86_399_999, trades=np.arange(80) % 7 + 50).set_axis(starts)
    assert_allclose(read(frame.to_csv(header=False)), RETURNS)


def test_assets_that_keep_their_order_are_no_bars(read):
    walks = np.exp(np.random.default_rng(0).normal(0, 0.01, (80, 4)).cumsum(axis=0))
    with pytest.raises(ValueError, match="any of the columns"):
        read(pd.DataFrame(walks * [10, 20, 30, 40], BARS.index, list("ABCD")).to_csv())


def test_a_nearly_empty_column_or_the_open_is_neither_chosen_nor_suggested(read):
    few = BARS["close"].where(np.arange(80) % 20 == 0)
    for name in ("Last", "Close", "Adj Close"):
        frame = BARS.rename(columns={"close": "Settle"}).assign(**{name: few})
        assert read(frame.to_csv()).name == "Settle"
    with pytest.raises(ValueError, match="found no prices"):
        read(BARS[["open"]].assign(volume=range(80)).to_csv())
    with pytest.raises(ValueError, match="such as column='A'"):
        read(BARS[["open"]].assign(few=few, A=BARS["low"], B=3 * BARS["close"]).to_csv())


def test_a_mark_that_changes_no_return_is_not_asked_about(read):
    text = BARS[["close"]].to_csv(sep=";", float_format="%.3f")
    assert_allclose(read(text), RETURNS, atol=2e-5)
    with pytest.raises(ValueError, match="decimals or thousands"):
        read(text, kind="levels")
    with pytest.raises(ValueError, match="decimals or thousands"):
        read(text + "2021-01-04;985\n")
