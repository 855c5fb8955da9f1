"""Frames whose rows are not what they seem, and matrices for an optimiser."""

import numpy as np
import pandas as pd
import pytest

import volfit
from tests.portfolio.panels import matrices, simulated, with_holes
from volfit.portfolio.correlations import Residuals

PAIR = simulated(300, 2, rho=0.9)
A, B = PAIR["S0"], PAIR["S1"]
MONTHS = pd.date_range("2000-01-31", periods=300, freq="ME")


def side_by_side(*series):
    return pd.concat(series, axis=1, sort=True)


@pytest.mark.parametrize(
    "frame",
    [
        side_by_side(A, B.shift(freq="5h")),
        side_by_side(A.tz_localize("UTC"), B.tz_localize("Europe/Berlin").tz_convert("UTC")),
        side_by_side(A.set_axis(MONTHS), B.set_axis(MONTHS.to_period().to_timestamp())),
    ],
)
def test_rows_that_mean_the_same_period_are_joined(frame):
    np.testing.assert_array_equal(volfit.DCC(frame).internal.endog, PAIR)
    result = volfit.Portfolio(frame.iloc[:-20], {"S0": 1, "S1": -1}).fit().append(frame.iloc[-20:])
    np.testing.assert_allclose(result.model.endog, np.expm1(A) - np.expm1(B))


@pytest.mark.parametrize(
    ("frame", "kind", "counts"),
    [
        (side_by_side(A[:150], B[150:]), "never_together", [150, 150]),
        (side_by_side(A, B.shift()), "row_apart", [300, 299]),
        (PAIR.asfreq("D", fill_value=0.0), "filled_weekends", [300, 300]),
        (side_by_side(A, B[200:]).fillna(0), "before_listing", [300, 100]),
        (side_by_side(A, B.drop(B.index[100:140])).fillna(0), "halt", [300, 260]),
        (PAIR.assign(peg=0.0), "never_moves", [300, 300]),
    ],
)
def test_what_would_mislead_a_fit_is_named_and_filled_zeros_are_holes(frame, kind, counts):
    with pytest.warns(volfit.DataWarning) as caught:
        model = volfit.DCC(frame)
    assert [each["kind"] for warning in caught for each in warning.message.findings] == [kind]
    assert model.internal.frame.count().tolist() == counts


def test_filled_weekends_are_holes_in_new_rows_too():
    frame = PAIR.asfreq("D", fill_value=0.0)
    with pytest.warns(volfit.DataWarning, match="without trade"):
        result = volfit.DCC(frame.iloc[:-10]).fit()
    assert result.append(frame.iloc[-30:]).nobs == 300


def test_a_halt_that_has_just_begun_is_named_and_is_no_calm():
    first = volfit.Portfolio(PAIR.iloc[:-8], {"S0": 1e3, "S1": 1e6}).fit()
    with pytest.warns(volfit.DataWarning, match="last returns of 'S1' are exactly zero"):
        halted = first.append(PAIR.iloc[-8:].assign(S1=0.0))
    assert first.forecast().iloc[0, 2] < halted.forecast().iloc[0, 2] < 1e6 * B.std()


def test_a_share_gains_no_variance_on_a_coin_s_weekend():
    share = A[:"2016-02-19"]  # a Friday
    days = pd.date_range(share.index[0], share.index[-1])
    coin = pd.Series(simulated(len(days), seed=3)["S0"].to_numpy(), days, name="coin")
    result = volfit.DCC(side_by_side(share, coin)).fit()
    own = [each.forecast(7)["variance"].cumsum() for each in result.margins.values()]
    week = matrices(result.forecast(7, cumulative=True))
    np.testing.assert_allclose(np.diag(week[-1]), [own[0].iloc[4], own[1].iloc[-1]])
    assert not week[1, 0].any()
    assert not result.simulate(2, anchor="end", rng=0)["returns", "S0"].any()
    with pytest.warns(volfit.ForecastWarning, match="no trade in 'S0' up to 2016-02-20"):
        result.forecast()
    pytest.importorskip("exchange_calendars")
    monday = matrices(result.forecast(calendar="XNYS"))[0]
    np.testing.assert_allclose(np.diag(monday), [own[0].iloc[0], own[1].iloc[2]])


def test_the_time_of_day_counts_unasked():
    bars = pd.timedelta_range("10h", "15h", freq="h")
    times = pd.DatetimeIndex([day + bar for day in PAIR.index[:50] for bar in bars])
    returns = PAIR.set_axis(times).mul(np.tile([4, 1, 1, 1, 1, 1], 50), axis=0)
    opening, second = matrices(volfit.DCC(returns).fit().forecast(2))
    assert (opening > 8 * second).all()
    book = volfit.Portfolio(returns, {"S0": 1, "S1": 1}).fit().forecast(2)["variance"]
    assert book.iloc[0] > 8 * book.iloc[1]


@pytest.mark.parametrize("rows", [60, 118, 121, 125])
def test_neither_a_still_row_nor_the_means_make_a_wide_matrix_singular(rows):
    rng = np.random.default_rng(rows)
    z = 0.3**0.5 * rng.standard_normal(rows) + 0.7**0.5 * rng.standard_normal((120, rows))
    z[:, 20] = 0
    target = Residuals(z - z.mean(axis=1, keepdims=True), np.ones(rows), True).target
    assert 0.25 < np.linalg.eigvalsh(target)[0] < 0.7  # which is the truth


def test_a_duplicated_column_is_named():
    with pytest.warns(volfit.FitWarning, match="'S1', 'again' repeat each other"):
        volfit.EnsembleCovariance(PAIR.assign(again=B)).fit()


def test_the_matrix_is_the_mean_of_two_views_of_the_volatilities():
    result = volfit.EnsembleCovariance(simulated(200, 4)).fit()
    own = pd.DataFrame({name: x.conditional_variance for name, x in result.margins.items()})
    slow = pd.concat([own.iloc[:1], own]).ewm(alpha=0.002).mean().to_numpy()[:-1]
    logs = np.log(0.9 * own + 0.1 * slow) / 2
    usual = logs.ewm(alpha=0.003).mean()
    views = np.exp([logs, usual.add((logs - usual).mean(axis=1), axis=0)])
    weights = np.array([1, 0]) + np.array([-1, 1]) * 0.65 * 16 / (16 + 225)
    fit = result.internal
    plain = type(fit.correlations)(fit.residuals, fit.correlations.dynamics).matrices(0, 200)
    expected = plain * np.einsum("v,vti,vtj->tij", weights, views, views)
    np.testing.assert_allclose(matrices(result.conditional_covariance()), expected)


def test_rolling_matrices_are_forecasts_from_earlier_rows_alone():
    returns = with_holes(simulated(260))
    returns.iloc[:160, 0] = np.nan
    every = volfit.rolling_covariance(returns, "DCC", window=150, refit=80)
    assert every.index.unique(0).equals(returns.index[150:])
    assert every.loc[returns.index[229], "S0"].isna().all()
    forecast = volfit.DCC(returns.iloc[80:230]).fit().forecast()
    np.testing.assert_allclose(every.loc[returns.index[230]], forecast)
    changed = pd.concat([returns.iloc[:240], -3 * returns.iloc[240:]])
    other = volfit.rolling_covariance(changed, "DCC", window=150, refit=80)
    known = slice(None, returns.index[240])
    pd.testing.assert_frame_equal(other.loc[known], every.loc[known])
    with pytest.raises(ValueError, match="must be below the"):
        volfit.rolling_covariance(returns)
