"""Zeros that are no calm, in a file and in a sample."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from volfit import read_returns
from volfit.inputs.sample import read_sample
from volfit.output.notes import DataWarning

RETURNS = pd.Series(
    np.random.default_rng(0).normal(0, 0.01, 600), pd.bdate_range("2020-01-01", periods=600)
)


def zeroed(start, stop):
    returns = RETURNS.copy()
    returns.iloc[start:stop] = 0.0
    return returns


CASES = {
    "filled weekends": (RETURNS.asfreq("D", fill_value=0.0), ["filled_weekends"]),
    "both": (zeroed(-9, None).asfreq("D", fill_value=0.0), ["filled_weekends", "halt"]),
    "before a listing": (zeroed(0, 500), ["before_listing"]),
    "a halt": (zeroed(-5, None), ["halt"]),
    "a halt just ended": (zeroed(-22, -2).to_numpy(), ["halt"]),
    "a long halt": (zeroed(100, 160), ["halt"]),
    "a short halt long ago": (zeroed(100, 115), []),
    "a holiday": (zeroed(-3, None), []),
    "thin trade": (zeroed(-6, None).where(RETURNS.abs() > 0.007, 0.0), []),
}


@pytest.mark.parametrize(("returns", "kinds"), CASES.values(), ids=CASES)
def test_a_sample_knows_its_still_stretches(returns, kinds):
    assert [note.kind for note in read_sample(returns).doubts] == kinds


@settings(max_examples=20)
@given(st.integers(1, 400), st.integers(30, 199))
def test_a_long_halt_is_named_with_its_first_row_and_length(start, rows):
    (note,) = read_sample(zeroed(start, start + rows)).doubts
    assert (note.label, note.facts["rows"]) == (RETURNS.index[start], rows)


def test_a_reader_drops_filled_weekends_and_names_a_halt(tmp_path):
    closes = np.exp(zeroed(-8, None).cumsum()).rename("Close")
    closes.asfreq("D").ffill().to_csv(path := tmp_path / "prices.csv")
    with pytest.warns(DataWarning, match="The last 8 returns, from .* halt"):
        returns = read_returns(path)
    assert_allclose(returns, zeroed(-8, None)[1:], atol=1e-12)
    assert [each["kind"] for each in returns.attrs["findings"]] == ["filled_weekends", "halt"]


def test_a_repair_makes_a_hole_of_a_halt_that_is_over(tmp_path):
    np.exp(zeroed(-20, -3).cumsum()).rename("Close").to_csv(path := tmp_path / "prices.csv")
    assert_allclose(read_returns(path, repair=True), RETURNS.drop(RETURNS.index[-20:-3])[1:])


def test_a_reader_drops_the_flat_bars_of_closed_hours(tmp_path):
    hours = pd.date_range("2024-01-08 10:00", periods=600, freq="h")
    is_open = (hours.day_of_week < 5) & (hours.hour >= 10) & (hours.hour <= 16)
    moves = RETURNS.set_axis(hours).where(is_open, 0.0)
    np.exp(moves.cumsum()).rename("Close").to_csv(path := tmp_path / "bars.csv")
    assert_allclose(read_returns(path), moves[is_open][1:])
    assert [note.kind for note in read_sample(moves).doubts] == ["filled_weekends"]
