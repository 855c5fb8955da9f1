"""Realised variances, and days from intraday rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from volfit import daily_returns, read_returns, realized_variance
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


def test_the_weekends_gap_is_in_mondays_variance():
    hours = pd.date_range("2023-01-01 22:00", "2023-02-03 21:00", freq="h")
    returns = pd.Series(1e-3, hours[(hours + pd.Timedelta("2h")).day_of_week < 5])
    returns *= (-1) ** np.arange(len(returns))
    returns["2023-01-15 22:00"] = -0.03
    variance = realized_variance(returns)
    assert variance["2023-01-16"] == pytest.approx(0.03**2 + 25e-6)
    assert variance.sum() == pytest.approx((returns**2).sum())


@pytest.mark.parametrize(("last", "is_whole"), [("16:00", True), ("13:30", False)])
def test_only_an_unfinished_day_is_left_out_after_a_half_day_and_a_change_of_clocks(last, is_whole):
    returns = sessions(11, 78, 5)[: f"2021-03-15 {last}"]
    returns = returns.drop(returns["2021-03-10 13:01":"2021-03-10 16:00"].index)
    earlier = sessions(10, 78, 5).shift(-14, "D")
    local = pd.concat([earlier, returns]).tz_localize("America/New_York")
    for given in (local, local.tz_convert("UTC")):
        assert (daily_returns(given).index[-1] == pd.Timestamp("2021-03-15")) == is_whole


def test_files_keep_the_zone_that_their_offsets_fit(tmp_path):
    for zone in ("America/New_York", "Australia/Adelaide", "UTC"):
        prices = np.exp(sessions(30, 20, 30).cumsum()).tz_localize(zone).rename("close")
        prices.to_csv(path := tmp_path / "bars.csv", index_label="time")
        index = read_returns(path).index
        assert [time.isoformat() for time in index] == [t.isoformat() for t in prices.index[1:]]


def test_times_may_name_their_zone(tmp_path):
    prices = np.exp(sessions(30, 13, 30).cumsum()).rename("close")
    prices.to_csv(path := tmp_path / "bars.csv", date_format="%Y%m%d %H:%M:%S US/Eastern")
    assert read_returns(path).index.tolist() == prices.index[1:].tz_localize("US/Eastern").tolist()


def test_bars_that_fill_the_closed_hours_make_no_days():
    returns = sessions(20, 24, 60).shift(-12.5, "h")  # from Sunday at 22:00
    filled = returns.asfreq("h", fill_value=0.0)
    assert realized_variance(filled).equals(realized_variance(returns))
    assert daily_returns(filled).equals(daily_returns(returns))


def test_unix_times_may_change_their_unit(tmp_path):
    prices = np.exp(sessions(10, 78, 5).cumsum()).rename("close")
    stamps = prices.index.as_unit("ms").asi8 * np.repeat([1, 1000], 390)
    prices.set_axis(stamps).to_csv(path := tmp_path / "bars.csv", index_label="time")
    assert read_returns(path).index.tolist() == prices.index[1:].tolist()


def test_arrow_timestamps_keep_their_zone():
    returns = sessions(10, 288, 5).tz_localize("Asia/Tokyo")
    arrow = returns.index.to_series().convert_dtypes(dtype_backend="pyarrow")
    assert realized_variance(returns.set_axis(pd.Index(arrow))).equals(realized_variance(returns))


def test_the_zone_the_hours_and_the_days_end_can_be_given():
    local = sessions(20, 126, 5)  # from 09:35 to 20:00
    prices, utc = local.cumsum(), local.tz_localize("America/New_York").tz_convert(None)
    kept = prices.between_time("10:00", "16:00").diff().dropna()
    expected = (kept**2).groupby(kept.index.normalize()).sum()
    zones = {"timezone": "UTC,America/New_York"}
    assert_allclose(realized_variance(utc, hours="10:00-16:00", **zones)[1:], expected[1:])
    closes = prices.at_time("16:00")
    assert_allclose(daily_returns(utc, day_ends="16:00", **zones), closes.diff()[1:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timezone": "America/NewYrok"}, "did you mean America/New_York"),
        ({"day_ends": 17}, "time of day, such as '17:00'"),
        ({"hours": "9-16"}, "span such as '09:30-16:00'"),
        ({"hours": "20:00-04:00"}, "No bar lies within hours"),
    ],
)
def test_a_wrong_clock_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        realized_variance(sessions(3, 78, 5), **options)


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
