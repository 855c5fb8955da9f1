"""Events, in files as people save them and in frames as they hold them."""

import pandas as pd
import pytest

from volfit import DataWarning
from volfit.inputs.events import events_by_asset, read_events
from volfit.reading.events import Reading, read_events_file

DAYS = ["2024-01-31", "2024-05-01"]
PLAIN = [("", "", day) for day in DAYS]
OWN = [("KLM", "", DAYS[0]), ("QRS", "", DAYS[1])]
FILES = {
    "no header": ("2024-01-31\n2024-05-01\n", PLAIN),
    "one line": ("2024-01-31, 2024-05-01", PLAIN),
    "commas in the dates": ("Meetings\nJan 31, 2024\nMay 1, 2024\n", PLAIN),
    "numbers": ("20240131\n20240501\n", PLAIN),
    "a title and a footer": (
        "Our calendar,\n\nDate,EPS\n1/31/2024,1.2\n5/1/2024,\nSource: us\n",
        PLAIN,
    ),
    "tickers without a header": ("KLM 2024-01-31\nQRS 2024-05-01\n", OWN),
    "German": ("Datum;Wertpapier;Gewinn\n31.01.2024;KLM;1,20\n01.05.2024;QRS;0,35\n", OWN),
    "the period reported on": (
        "symbol,fiscalDateEnding,reportedDate,reportTime\nKLM,2023-12-31,2024-01-31,post-market\n"
        "QRS,2024-03-31,2024-05-01,pre-market\n",
        OWN,
    ),
    "kinds and times": (
        "Date,Time,Event\n2024-01-31,2:00 PM,FOMC\n2024-05-01,All day,Holiday\n",
        [("", "FOMC", "2024-01-31T14:00:00"), ("", "Holiday", DAYS[1])],
    ),
    "offsets": (
        "Earnings Date\n2024-01-31 16:00:00-05:00\n2024-05-01 16:00:00-04:00\n",
        [("", "", "2024-01-31T16:00:00-05:00"), ("", "", "2024-05-01T16:00:00-04:00")],
    ),
    "side by side": (
        "FOMC,CPI\n2024-01-31,2024-02-13\n2024-05-01,\n",
        [("", "FOMC", DAYS[0]), ("", "FOMC", DAYS[1]), ("", "CPI", "2024-02-13")],
    ),
    "JSON": (
        '[{"symbol": "KLM", "date": "2024-01-31"}, {"symbol": "QRS", "date": "2024-05-01"}]',
        OWN,
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (path := tmp_path / "events.csv").write_text(text, encoding="utf-8")
        table = read_events_file(path, Reading(["KLM"], **options), notes := [])
        return list(table.itertuples(index=False, name=None)), notes

    return read


@pytest.mark.parametrize(("text", "expected"), FILES.values(), ids=FILES)
def test_files_are_read_as_saved(read, text, expected):
    rows, notes = read(text)
    assert rows == expected
    assert not any(note.category for note in notes)


def test_each_sheet_of_a_workbook_is_a_kind(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "events.xlsx") as book:
        for name, day in zip(["FOMC", "CPI"], DAYS, strict=True):
            pd.DataFrame({"When": [pd.Timestamp(day)]}).to_excel(book, sheet_name=name, index=False)
    table = read_events_file(path, Reading(), [])
    assert table[["kind", "date"]].to_numpy().tolist() == [["FOMC", DAYS[0]], ["CPI", DAYS[1]]]


def test_a_short_year_may_lie_ahead(read):
    year = pd.Timestamp.now().year + 1
    assert read(f"31-Jan-{year % 100}\n")[0] == [("", "", f"{year}-01-31")]
    assert read_events([f"31-Jan-{year % 100}"], "KLM") == {"event": [f"{year}-01-31"]}


@pytest.mark.parametrize(
    ("text", "message", "remedy"),
    [
        ("01/02/2024\n01/05/2024\n", "day or the month first", {"date_format": "%d/%m/%Y"}),
        (
            "From date,To date\n2024-04-30,2024-05-01\n",
            "all hold dates",
            {"columns": {"date": "2"}},
        ),
        ("2024#122\n", "no dates were found", {"date_format": "%Y#%j"}),
    ],
)
def test_a_doubt_is_asked_and_can_be_settled(read, text, message, remedy):
    with pytest.raises(ValueError, match=message):
        read(text)
    assert read(text, **remedy)[0][-1] == PLAIN[1]


def test_no_line_or_column_is_passed_over_in_silence(read):
    for wrong in ("2024-02-30", "Jan 30-31 2024"):
        with pytest.raises(ValueError, match=f"line 3: '{wrong}' is not"):
            read(f"date\n2024-01-31\n{wrong}\n")
    lines = [f"2024-01-{day},{'ECB' if day % 2 else 'Fed'},after,{day}\n" for day in range(10, 20)]
    notes = read("date,Who,timing,EPS\n" + "".join(lines) + "TBD,Fed,,\n")[1]
    assert [(note.kind, note.facts.get("column"), bool(note.category)) for note in notes] == [
        ("unused_groups", "Who", True),
        ("unused_column", "timing", False),
        ("unused_column", "EPS", False),
        ("undated_events", None, True),
    ]


def test_frames_may_have_other_headings():
    times = pd.DatetimeIndex(DAYS, name="Earnings Date")
    surprises = pd.DataFrame({"Surprise(%)": [1.5, -2.0]}, times)
    for events in (surprises, surprises["Surprise(%)"], surprises.reset_index()):
        assert read_events(events, "KLM") == {"event": DAYS}
    companies = pd.DataFrame({"Company": ["BRK.B", "QRS"], "day": DAYS})
    assert read_events(companies, "BRK-B") == {"event": DAYS[:1]}
    with pytest.warns(DataWarning, match="call it ticker or kind"):
        read_events(pd.concat([companies] * 4), "KLM")
    with pytest.raises(ValueError, match="day or the month first"):
        read_events(["1-12-2024", "2-11-2024"], "KLM")


def test_a_list_under_an_assets_name_is_its_own():
    found = events_by_asset({"KLM": DAYS[:1], "QRS": DAYS[1:], "FOMC": DAYS}, ["KLM", "QRS"])
    assert found["QRS"] == ({"event": DAYS[1:]}, {"FOMC": DAYS})


def test_a_column_of_ones_marks_the_events_among_all_days(read):
    days = pd.bdate_range("2024-01-02", "2024-05-31", name="date")
    dummies = pd.DataFrame({"FOMC": days.isin(pd.to_datetime(DAYS)), "CPI": days == DAYS[0]}, days)
    assert read_events(dummies[["FOMC"]].astype(int), "KLM") == {"event": DAYS}
    assert read_events(dummies, "KLM") == {"FOMC": DAYS, "CPI": DAYS[:1]}
    assert read(dummies[["FOMC"]].astype(int).to_csv())[0] == PLAIN
    assert read("date,late\n2024-01-31,0\n2024-05-01,1\n")[0] == PLAIN


def test_another_assets_events_are_not_taken_without_a_word():
    frame = pd.DataFrame({"ticker": "QRS", "date": DAYS})
    for name in ("Close", "ADJ_CLOSE", "QRS.L"):
        assert read_events(frame, name) == {"event": DAYS}
    with pytest.warns(DataWarning, match="all of QRS, and were used for KLM"):
        read_events(frame, "KLM")
    with pytest.warns(DataWarning, match="took QRS as further kinds"):
        read_events({"KLM": DAYS, "QRS": DAYS}, "KLM")
