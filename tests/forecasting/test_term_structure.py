"""The volatility of the coming week to year, against the closed form of GARCH."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import volfit
from tests.catalogue import sp500


def at_frequency(frequency):
    returns = sp500(250).set_axis(pd.date_range("1990", periods=250, freq=frequency))
    return volfit.GARCH(returns).filter([0, 2e-6, 0.1, 0.88])


@pytest.mark.parametrize(
    ("frequency", "periods", "steps"),
    [
        ("B", 252, {"week": 5, "month": 21, "quarter": 63, "year": 252}),
        ("D", 365, {"week": 7, "month": 30, "quarter": 91, "year": 365}),
        ("W", 52, {"week": 1, "month": 4, "quarter": 13, "year": 52}),
        ("ME", 12, {"month": 1, "quarter": 3, "year": 12}),
    ],
)
def test_each_term_has_the_root_of_its_mean_variance(frequency, periods, steps):
    result = at_frequency(frequency)
    table, first = result.term_structure(), result.forecast()["variance"].item()
    assert table["steps"].to_dict() == steps
    mean = 1e-4 + (first - 1e-4) * (1 - 0.98 ** table["steps"]) / (0.02 * table["steps"])
    assert_allclose(table["volatility"], np.sqrt(periods * mean))


def test_a_forecast_gives_the_terms_that_it_covers():
    result = at_frequency("B")
    whole = result.term_structure(periods=260)
    assert whole.loc["year", "steps"] == 260
    pd.testing.assert_frame_equal(result.get_forecast(30).term_structure(260), whole[:2])
    with pytest.raises(ValueError, match="Forecast more steps"):
        result.get_forecast(3).term_structure()
