"""Measures that describe later returns than their own."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import volfit
from volfit.inputs.leads import aligned

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

_PRICES = volfit.datasets.load_ohlc().iloc[-1201:]
RETURNS = np.log(_PRICES["close"]).diff().iloc[1:]
MEASURE = np.log(_PRICES["high"] / _PRICES["low"]).iloc[1:] ** 2
#: From row 400 to row 800 it covers the next return.
LEADING = MEASURE.mask(np.arange(1200) // 400 == 1, MEASURE.shift(-1))


@pytest.mark.parametrize("lead", [1, 2, 5])
def test_a_lead_is_undone(lead):
    found = aligned(RETURNS.to_numpy(), MEASURE.shift(-lead).to_numpy())
    assert_array_equal(found[200:], MEASURE[200:])


def test_a_measure_of_both_its_own_return_and_the_next_is_caught():
    both = MEASURE + MEASURE.shift(-1)
    assert (aligned(RETURNS.to_numpy(), both.to_numpy()) == both.shift()).mean() > 1 / 3


@pytest.mark.parametrize(("window", "lead"), [(5, 2), (5, 5), (21, 10)])
def test_a_moving_mean_that_reaches_ahead_is_lagged(window, lead):
    trailing = MEASURE.rolling(window).mean()
    found = aligned(RETURNS.to_numpy(), trailing.shift(-lead).to_numpy())
    assert_array_equal(found[600:], trailing[600:])


def test_a_lead_in_part_of_the_sample_is_undone_there():
    is_right = aligned(RETURNS.to_numpy(), LEADING.to_numpy()) == MEASURE
    assert is_right.iloc[np.r_[:400, 550:800, 950:1200]].all()


@pytest.mark.parametrize(
    "measure",
    [MEASURE, MEASURE.shift(), MEASURE.rolling(10).mean(), MEASURE.sample(frac=1, random_state=0)],
)
def test_other_measures_stay(measure):
    assert_array_equal(aligned(RETURNS.to_numpy(), measure.to_numpy()), measure)


@given(st.integers(1, 1200))
def test_later_rows_change_no_earlier_one(size):
    returns, measure = RETURNS.to_numpy(), LEADING.to_numpy()
    assert_array_equal(aligned(returns[:size], measure[:size]), aligned(returns, measure)[:size])


def test_a_fit_says_so_and_goes_on_lagging_after_it_is_saved(tmp_path):
    with pytest.warns(UserWarning, match="describes later returns"):
        result = volfit.ScoreDriven(RETURNS[:700], measure=LEADING).fit()
    assert "was lagged" in str(result.summary())
    result.save(tmp_path / "fit.json")
    later = volfit.load(tmp_path / "fit.json").append(RETURNS[700:], measure=LEADING)
    with pytest.warns(UserWarning, match="describes later returns"):
        table = volfit.rolling_forecast(
            RETURNS, "ScoreDriven", measure=LEADING, window=700, refit=500
        )
    assert_allclose(table["variance"], later.conditional_variance[700:], rtol=1e-5)


def test_a_lead_that_starts_in_new_data_is_noticed():
    result = volfit.ScoreDriven(RETURNS[:400], measure=LEADING).fit()
    with pytest.warns(UserWarning, match="describes later returns"):
        result.append(RETURNS[400:], measure=LEADING)


def test_no_backtest_beats_the_true_variance():
    rng = np.random.default_rng(0)
    true = (
        1e-4
        * np.exp(
            pd.Series(rng.normal(0, 5, 1500)).ewm(alpha=0.02, adjust=False).mean()[300:]
        ).to_numpy()
    )
    paths = rng.normal(0, np.sqrt(true / 96)[:, None], (1200, 96)).cumsum(axis=1)
    returns, ahead = paths[:-1, -1], np.ptp(paths, axis=1)[1:] ** 2
    with pytest.warns(UserWarning, match="describes later returns"):
        table = volfit.rolling_forecast(
            returns, "ScoreDriven", measure=ahead, window=500, refit=700
        )
    ours, best = (
        np.mean(np.log(h) + returns[500:] ** 2 / h) for h in (table["variance"], true[500:-1])
    )
    assert ours > best - 0.02
