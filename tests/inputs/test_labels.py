"""Labels that spell time, regressors matched by them, and the steps in their year."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import volfit
from volfit.inputs.calendar import periods_per_year
from volfit.inputs.date_codes import decode_numbers

PARAMS = [0.0, 0.1, 0.1, 0.8]
VALUES = np.random.default_rng(0).normal(size=120)
DAYS = pd.bdate_range("2019-01-02", periods=120)
WEEKS, MONTHS, QUARTERS, HOURS = (
    pd.date_range("1990", periods=120, freq=freq) for freq in ("W-MON", "MS", "QS", "h")
)
levels = pd.MultiIndex.from_arrays
LABELS = {
    "d/m/Y": (DAYS.strftime("%d/%m/%Y"), 252),
    "ddmmyyyy": (DAYS.strftime("%d%m%Y").astype(int), 252),
    "floats": (DAYS.strftime("%Y%m%d").astype(float), 252),
    "date objects": (pd.Index(DAYS.date), 252),
    "categories": (pd.CategoricalIndex(DAYS.astype(str)), 252),
    "serials": ((DAYS - pd.Timestamp("1899-12-30")).days, 252),
    "Unix": (DAYS.as_unit("ms").astype("int64"), 252),
    "Korean": (DAYS.map(lambda d: f"{d.year}년 {d.month}월 {d.day}일"), 252),
    "ticker and date": (levels([["a"] * 120, DAYS]), 252),
    "parts": (levels([DAYS.year, DAYS.month, DAYS.day]), 252),
    "ISO weeks": (WEEKS.strftime("%G-W%V"), 52),
    "weekly periods": (WEEKS.to_period("W").astype(str), 52),
    "Y-m": (MONTHS.strftime("%Y-%m"), 12),
    "YYYYMM": (MONTHS.strftime("%Y%m").astype(int), 12),
    "Jan-90": (MONTHS.strftime("%b-%y"), 12),
    "decimal years": (pd.Index(1990 + np.arange(120) / 12), 12),
    "year and month": (levels([MONTHS.year, MONTHS.month]), 12),
    "quarters": (QUARTERS.to_period("Q").astype(str), 4),
    "years": (pd.Index(range(1900, 2020), name="year"), 1),
    "years as text": (pd.Index(range(1900, 2020)).astype(str), 1),
    "hours": (HOURS.strftime("%Y%m%d%H").astype(int), 24 * 252),
    "date and time": (levels([HOURS.date, HOURS.time]), 24 * 252),
    "spans": (HOURS - HOURS[0], 24 * 252),
}


@pytest.mark.parametrize(("labels", "periods"), LABELS.values(), ids=LABELS)
def test_labels_set_the_order_and_the_year_and_are_kept(labels, periods, tmp_path):
    returns = pd.Series(VALUES, labels)
    result = volfit.GARCH(returns.iloc[::-1]).filter(PARAMS)
    assert result.llf == volfit.GARCH(VALUES).loglike(PARAMS)
    assert result.resid.index.equals(labels)
    assert_allclose(result.annualized_volatility() ** 2, periods * result.conditional_variance)
    ahead = result.get_forecast()
    assert_allclose(ahead.annualized_volatility() ** 2, periods * ahead.variance)
    with pytest.raises(ValueError, match="in order"):
        volfit.GARCH(returns.sample(frac=1, random_state=0))
    with pytest.raises(ValueError, match="repeated"):
        volfit.GARCH(returns.iloc[[0, *range(120)]])

    early = volfit.GARCH(returns.iloc[:-1]).filter(PARAMS)
    assert early.append(returns.iloc[-1:]).resid.index.tolist() == labels.tolist()
    with pytest.raises(ValueError, match="must follow"):
        result.append(returns.iloc[-1:] + returns.std())
    result.save(tmp_path / "fit.json")
    assert volfit.load(tmp_path / "fit.json").forecast(2).equals(result.forecast(2))


def test_row_numbers_move_no_row():
    for labels in (range(119, -1, -1), np.arange(20_000, 20_120), np.arange(1900, 2020)):
        result = volfit.GARCH(pd.Series(VALUES, labels)).filter(PARAMS)
        assert_allclose(result.resid, VALUES)
        assert result.annualized_volatility().equals(result.annualized_volatility(252))
    with pytest.warns(UserWarning, match="may be years"):
        volfit.GARCH(pd.Series(VALUES, range(2019, 1899, -1)))


def test_stacked_series_are_fitted_apart():
    wide = pd.DataFrame({"a": VALUES, "b": 2 * VALUES[::-1]}, DAYS.rename("date"))
    long = wide.rename_axis(columns="ticker").stack().rename("r")
    expected = volfit.fit_many(wide)["llf"].to_dict()
    for form in (long, long.swaplevel()[::-1], long.to_frame(), long.reset_index()):
        assert volfit.fit_many(form)["llf"].to_dict() == expected
    for form in (long, pd.concat({"a": wide["a"][:60], "b": wide["b"][60:]})):
        with pytest.raises(ValueError, match=r"several series.*fit_many"):
            volfit.GARCH(form)


def test_forecasts_cross_a_midnight_that_never_came():
    days = pd.bdate_range(end="2024-04-25", periods=120).tz_localize("Africa/Cairo")
    labels = volfit.GARCH(pd.Series(VALUES, days)).filter(PARAMS).forecast(2).index
    assert labels.strftime("%m-%d").tolist() == ["04-26", "04-29"]


def test_regressors_meet_the_returns_on_their_dates():
    x = pd.Series(np.arange(120.0), DAYS, name="x")
    closes = (DAYS[:100] + pd.Timedelta(hours=16)).tz_localize("Asia/Tokyo")
    spelt = x.set_axis(DAYS.strftime("%d/%m/%Y"))[::-1]
    for exog in (x, spelt, {"x": spelt}, x.to_period("D")):
        result = volfit.GARCH(pd.Series(VALUES[:100], closes), exog).filter([0, 1, *PARAMS[1:]])
        assert_allclose(result.fittedvalues, x[:100])
        assert_allclose(result.forecast(3, exog=exog)["mean"], x[100:103])
        assert_allclose(result.extend([0.1, 0.2], exog).fittedvalues, x[100:102])
        paths = [result.simulate(3, anchor="end", exog=e, rng=0) for e in (exog, [100, 101, 102])]
        assert paths[0].equals(paths[1])
    with pytest.raises(ValueError, match="matched by date"):
        result.forecast(3, exog=x[105:108])
    with pytest.warns(UserWarning, match="last 20 returns are left out"):
        volfit.GARCH(pd.Series(VALUES, DAYS), x[:100])


def test_regressors_know_the_next_holiday():
    x = pd.Series(np.arange(117.0), DAYS.delete([10, 40, 103]))
    result = volfit.GARCH(pd.Series(VALUES[:100], x.index[:100]), x).filter([0, 1, *PARAMS[1:]])
    assert result.forecast(3, exog=x)["mean"].to_dict() == x[100:103].to_dict()


def test_the_steps_in_a_year():
    hours = pd.date_range("2020", "2021", freq="h")
    session = hours[(hours.day_of_week < 5) & (hours.hour >= 10) & (hours.hour < 17)]
    assert periods_per_year(hours) == 365 * 24
    assert periods_per_year(session) == 252 * 7
    assert periods_per_year(pd.date_range("2020", periods=40)) == 365
    assert periods_per_year(volfit.datasets.load_returns("djia").index) == 252


def test_price_ratios_are_not_returns():
    ratios = np.exp(VALUES / 50)
    with pytest.raises(ValueError, match="price ratios"):
        volfit.GARCH(ratios)
    with pytest.raises(ValueError, match="price ratios"):
        volfit.GARCH(VALUES / 50).filter([0, 4e-5, 0.1, 0.8]).append(ratios[:3])


@settings(max_examples=60)
@given(
    st.integers(0, 20_000),
    st.integers(32, 300),
    st.sampled_from(["B", "D", "W"]),
    st.sampled_from(["%y%m%d", "%d%m%y", "%m%d%y", "serial"]),
)
def test_numbers_of_five_or_six_digits_give_the_dates_that_they_stand_for(day, size, freq, coding):
    dates = pd.date_range(pd.Timestamp("1962") + pd.Timedelta(days=day), periods=size, freq=freq)
    serials = (dates - pd.Timestamp("1899-12-30")).days
    numbers = serials if coding == "serial" else dates.strftime(coding).astype(int)
    assert (pd.to_datetime(decode_numbers(pd.Series(numbers)).texts) == dates).all()
