"""Realised variances, and days from intraday rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from volfit import realized_variance
from volfit.reading.intraday import daily


def sessions(days, bars, minutes, seed=0):
    """Returns of variance 1e-4 a day."""
    starts = pd.bdate_range("2021-03-01 09:30", periods=days, normalize=False)
    times = np.add.outer(starts.to_numpy(), np.arange(1, bars + 1) * np.timedelta64(minutes, "m"))
    noise = np.random.default_rng(seed).normal(0, 0.01 / np.sqrt(bars), times.size)
    return pd.Series(noise, pd.DatetimeIndex(times.ravel()))


def test_it_is_each_days_sum_of_squares_on_the_local_clock():
    returns = sessions(30, 78, 5)
    expected = (returns.to_numpy().reshape(30, 78) ** 2).sum(axis=1)
    for given in (returns, returns[::-1], returns.tz_localize("Australia/Sydney")):
        assert_allclose(variance := realized_variance(given), expected)
        assert list(variance.index) == list(pd.bdate_range("2021-03-01", periods=30))


def test_short_bars_are_averaged_over_offset_grids_which_sheds_their_noise():
    returns = sessions(40, 390, 1)
    returns += np.diff(np.random.default_rng(1).normal(0, 5e-4, len(returns) + 1))
    night, *day = returns[:390]
    prices = np.cumsum([0, *day])
    grids = [np.diff([0, *prices[offset::5], prices[-1]]) for offset in range(5)]
    variance = realized_variance(returns)
    assert_allclose(variance.iloc[0], night**2 + np.mean([grid @ grid for grid in grids]))
    assert variance.mean() < 1.5e-4 < 2.8e-4 < realized_variance(returns, "1min").mean()


def test_a_day_with_few_bars_is_missing_but_a_half_day_counts():
    returns = sessions(30, 78, 5)
    kept = returns.drop(returns.index[[*range(800, 858), *range(1602, 1638)]])
    assert np.flatnonzero(realized_variance(kept).isna()).tolist() == [10]


def test_sunday_evening_joins_monday_and_part_days_at_the_ends_are_left_out():
    hours = pd.date_range("2021-03-01", "2021-03-24 12:00", freq="h")
    hours = hours[(hours.day_of_week < 5) | ((hours.day_of_week == 6) & (hours.hour > 21))]
    returns = pd.Series(np.random.default_rng(0).normal(0, 0.001, len(hours)), hours)
    sums, variance = daily(returns, [])
    assert list(sums.index) == list(pd.bdate_range("2021-03-02", "2021-03-23"))
    assert_allclose(sums.sum(), returns["2021-03-02":"2021-03-23"].sum())
    assert_allclose(variance["2021-03-08"], (returns["2021-03-07":"2021-03-08"] ** 2).sum())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((sessions(30, 1, 5),), "not intraday"),
        ((sessions(3, 78, 5).to_numpy(),), "indexed by date and time"),
        ((np.exp(sessions(3, 78, 5).cumsum()),), "looks like prices"),
        ((sessions(3, 78, 5), 5), "interval must be a time"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        realized_variance(*arguments)
