"""Holdings by date, stress, and companies' events."""

import numpy as np
import pandas as pd
import pytest

import volfit
from tests.portfolio.panels import matrices, simulated

RETURNS = simulated(400)
DAYS = RETURNS.index
BOOKS = pd.DataFrame(
    [[1e5, 0, 2e5], [-3e5, 1e5, np.nan], [0, 0, 0], [0, 4e5, -1e5]],
    DAYS[[310, 330, 360, 370]],
    RETURNS.columns,
)
PLAN = {"window": 300, "refit": 100, "method": "analytic", "horizon": 2, "cumulative": True}


def rolled(holdings, returns=RETURNS):
    return volfit.rolling_forecast(returns, "Portfolio", holdings=holdings, **PLAN)


@pytest.fixture(scope="module")
def table():
    return rolled(BOOKS)


def test_each_forecast_is_that_of_the_book_at_its_origin(table):
    assert table.index.unique("origin").equals(DAYS[310:360].append(DAYS[370:-1]))
    fixed = rolled(BOOKS.iloc[1].fillna(0))
    pd.testing.assert_frame_equal(
        table.loc[DAYS[330] : DAYS[359]], fixed.loc[DAYS[330] : DAYS[359]]
    )
    first = table.query("horizon == 1")["realized"].droplevel("origin")
    held = BOOKS.fillna(0).reindex(DAYS, method="ffill").shift()
    np.testing.assert_allclose(first, (held * np.expm1(RETURNS)).sum(axis=1)[first.index])


def test_no_forecast_sees_a_later_book(table):
    other = rolled(pd.concat([BOOKS.iloc[:1], -5 * BOOKS.iloc[1:].assign(S1=0)]).assign(S2=2e5))
    pd.testing.assert_frame_equal(other.loc[: DAYS[329]], table.loc[: DAYS[329]])


def test_books_may_be_in_long_form_or_by_month():
    def profits(books):
        return volfit.Portfolio(RETURNS, books).endog

    long = BOOKS.rename_axis(columns="ticker").stack().rename("value").reset_index()
    np.testing.assert_array_equal(profits(long), profits(BOOKS))
    months = BOOKS.iloc[:2].set_axis(["2016-02", "2016-03"])
    ends = months.set_axis(["2016-02-29", "2016-03-31"])
    np.testing.assert_array_equal(profits(months), profits(ends))


def test_a_book_of_a_weekend_is_held_on_monday_and_a_sold_asset_may_end():
    sunday = DAYS[350] + pd.offsets.Week(weekday=6)
    books = pd.DataFrame({"S0": [1e5, 0], "S1": [0, 1e5]}, [DAYS[0], sunday])
    returns = RETURNS.assign(S0=RETURNS["S0"][:sunday])
    tested = volfit.backtest(returns, "Portfolio", holdings=books, window=300, refit=100)
    expected = 1e5 * np.expm1(returns["S0"].fillna(returns["S1"]))[300:]
    np.testing.assert_allclose(tested.forecasts["realized"], expected)
    today = volfit.Portfolio(returns, books).fit()
    np.testing.assert_allclose(today.model.endog, 1e5 * np.expm1(returns["S1"]))
    with pytest.raises(ValueError, match=r"'S0' end on .* but it is held after"):
        volfit.Portfolio(returns, books.assign(S0=1e5))


@pytest.fixture(scope="module")
def book():
    young = RETURNS.assign(young=(RETURNS["S0"] + 0.1 * RETURNS["S2"])[200:])
    return volfit.Portfolio(young, {"S0": 3e5, "S1": -1e5, "young": 1e5}).fit()


def test_the_worst_periods_are_those_of_a_plain_search(book):
    table = book.with_holdings(money := {"S0": 3e5, "S1": -1e5}).stress()
    for name, days in {"day": 1, "10 days": 10, "month": 21, "quarter": 63}.items():
        profits = np.expm1(RETURNS[list(money)].rolling(days).sum()) @ pd.Series(money)
        row = table.loc[f"worst {name}"]
        assert (row["profit"], row["end"]) == (pytest.approx(profits.min()), profits.idxmin())
        assert len(RETURNS[row["start"] : row["end"]]) == days
    daily = np.expm1(RETURNS[list(money)]) @ pd.Series(money)
    year = daily[: daily.rolling(252).std().idxmax()].iloc[-252:].nsmallest(7)
    assert year.iloc[:6].mean() < table["profit"].iloc[-2] < year.mean()
    assert not table["imputed"].any()


def test_assets_without_a_move_of_their_own_follow_the_others(book):
    pair = DAYS[20], str(DAYS[60].date())
    table = book.stress({"old": pair, "fall": {"S0": -0.1}, "unheld": {"S2": -0.1}})
    assert table["imputed"].tolist() == pytest.approx([0.2, 0.4, 1])
    moves = np.expm1(RETURNS.iloc[20:61].sum())
    truth = 4e5 * moves["S0"] - 1e5 * moves["S1"] + 1e4 * moves["S2"]
    assert table.loc["old", "profit"] == pytest.approx(truth, abs=0.3e5 * abs(moves["S0"]))
    matrix = book.covariance.forecast().droplevel(0)
    betas = matrix["S0"] / matrix.loc["S0", "S0"]
    assert table.loc["fall", "profit"] == pytest.approx(-0.1 * betas @ book.model.holdings)
    assert -3e4 < table.loc["unheld", "profit"] < -5e3
    ways = ("2016-02", "2016"), (pd.Period("2016-02"), 2016), ("01/02/2016", "13/07/2016")
    with pytest.warns(volfit.DataWarning, match="a rise of 500%"):
        table = book.stress(dict(enumerate(ways)) | {"percent": {"S0": 5}})
    assert table["profit"].iloc[:3].nunique() == 1
    with pytest.warns(volfit.DataWarning, match="only a part of the scenario 'long'"):
        book.stress({"long": ("2008", "2015-06")})


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ({"S0": -0.1}, "a dict by name"),
        ({"x": {"s0": -0.1}}, "The scenario 'x' names 's0'"),
        ({"x": {"S0": -10}}, "-10% is -0.1"),
        ({"x": ("01/02/2016", "05/02/2016")}, "dates of the scenario 'x' cannot be read"),
        ({"x": ("2008", "2009")}, "In the scenario 'x': No row lies"),
    ],
)
def test_bad_scenarios_are_named(book, scenarios, message):
    with pytest.raises(ValueError, match=message):
        book.stress(scenarios)


COMING = DAYS[-1] + pd.offsets.BDay(2)
REPORTS = pd.DataFrame({"ticker": "S0", "date": [*DAYS[21::19], COMING]})
JUMPY = RETURNS.iloc[:, :2].copy()
JUMPY.loc[DAYS[21::19], "S0"] += 0.04 * np.random.default_rng(0).standard_normal(20)


@pytest.mark.parametrize("model", [volfit.DCC, volfit.EnsembleCovariance])
def test_a_company_s_event_adds_variance_to_that_asset_alone(model, tmp_path):
    with pytest.warns(volfit.DataWarning, match="no dates for S1"):
        model(JUMPY, events=REPORTS[:-1]).fit().save(tmp_path / "fit.json")
    result = volfit.load(tmp_path / "fit.json")
    factor = result.event_factors.loc[("S0", "event"), "day"]
    assert 2.5 < factor < 6
    with pytest.warns(volfit.ForecastWarning, match="margin of 'S0': The events"):
        usual = matrices(result.forecast(2))
    ratios = matrices(result.forecast(2, events=REPORTS[-1:])) / usual
    np.testing.assert_allclose(ratios, [np.ones((2, 2)), [[factor**2, 1], [1, 1]]])
    before, during = matrices(result.conditional_correlation(DAYS[381], DAYS[382]))[:, 0, 1]
    assert during * factor == pytest.approx(before, abs=0.1)


def test_an_event_of_all_assets_leaves_their_correlation():
    returns = RETURNS.mul(np.where(DAYS.isin(REPORTS["date"]), 3, 1), axis=0)
    usual, event = matrices(volfit.DCC(returns, events=REPORTS["date"]).fit().forecast(2))
    assert (np.diag(event) > 4 * np.diag(usual)).all()
    rho = [x[0, 1] / np.sqrt(x[0, 0] * x[1, 1]) for x in (usual, event)]
    assert rho[1] == pytest.approx(rho[0], abs=0.02)


def test_a_book_gains_the_variance_of_its_holding_s_event():
    with pytest.warns(volfit.DataWarning, match="no dates for S1"):
        result = volfit.Portfolio(JUMPY, {"S0": 1e5, "S1": -1e5}, events=REPORTS[:-1]).fit()
    with pytest.warns(volfit.ForecastWarning, match="For 'S0': The events .* every 27 days"):
        usual = result.forecast(2)["variance"]
    forecast = result.get_forecast(2, events=REPORTS[-1:])
    own = result.covariance.margins["S0"].forecast(2, events=[COMING])["variance"]
    added = 1e10 * (own.iloc[1] - own.iloc[0])
    np.testing.assert_allclose(forecast.variance - usual, [0, added], rtol=0.1, atol=1)
    assert forecast.internal.events["event"].tolist() == [False, True]
    assert abs(result.std_resid[DAYS[21::19]].std() - 1) < 0.35
