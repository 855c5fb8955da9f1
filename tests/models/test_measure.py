"""Models that read a range or a realised variance."""

from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import volfit
from tests.models.definitions import score_driven

MODELS = {
    "ScoreDriven": partial(volfit.ScoreDriven, prior="typical"),
    "RealizedGARCH": volfit.RealizedGARCH,
    "Ensemble": volfit.Ensemble,
}
every_model = pytest.mark.parametrize("name", MODELS)


@cache
def data():
    prices = volfit.datasets.load_ohlc().iloc[-661:]
    measure = volfit.range_variance(prices).iloc[1:]
    return np.log(prices["close"]).diff().iloc[1:], measure.mask(np.arange(660) % 50 == 7)


@cache
def fitted(name):
    returns, measure = data()
    return MODELS[name](returns[:600], measure=measure).fit()


def test_the_score_driven_variance_is_its_definition():
    result, measure = fitted("ScoreDriven"), data()[1].to_numpy()
    expected = score_driven(result.resid.to_numpy(), None, dict(result.params), measure=measure)
    assert_allclose(result.conditional_variance, expected, rtol=1e-10)


def test_realized_garch_matches_rugarch_and_the_paper(reference_data):
    table = 100 * pd.read_csv(reference_data / "realized/spyreal.csv", index_col=0, parse_dates=[0])
    model = partial(volfit.RealizedGARCH, measure=table["SPY_RK"], mean="zero")
    result = model(table["SPY_OC"]).fit()
    rugarch = [0.0705, 0.5294, 0.4327, -0.1937, 1.0254, -0.0610, 0.0744, 0.3833]
    assert_allclose(result.params, rugarch, atol=2e-4)
    assert_allclose(result.llf_joint, -2740.317, atol=2e-3)
    paper = [0.0412, 0.7012, 0.4507, -0.1760, -0.1800, 1.0375, -0.0678, 0.0702, 0.3813]

    def from_first(variance):  # which the paper estimates, after leaving out three rows
        return model(table["SPY_OC"][:"2007"].iloc[3:], p=2, initial_variance=variance).fit()

    best = optimize.minimize_scalar(lambda v: -from_first(v).llf_joint, bounds=(0.1, 3))
    assert_allclose(from_first(best.x).params, paper, atol=1e-3)


@pytest.mark.parametrize("name", ["ScoreDriven", "RealizedGARCH"])
def test_the_contract_holds_with_a_measure(name):
    volfit.check_model(name, measure=True)


@every_model
def test_the_measure_has_no_units_and_is_matched_by_date(name):
    returns, measure = data()
    other = MODELS[name](returns[:600], measure=1e4 * measure[::-1]).fit()
    assert_allclose(other.forecast(3), fitted(name).forecast(3), rtol=1e-4)


@every_model
@settings(max_examples=4)
@given(st.integers(8, 50), st.floats(2, 30))
def test_a_measure_changes_the_next_variance_and_none_before(name, place, factor):
    returns, measure = (each[600:].copy() for each in data())
    before = fitted(name).append(returns, measure=measure).conditional_variance
    measure.iloc[place] *= factor
    after = fitted(name).append(returns, measure=measure).conditional_variance
    assert_array_equal(after[: 601 + place], before[: 601 + place])
    assert after.iloc[601 + place] > before.iloc[601 + place]


@every_model
def test_rolling_forecasts_and_saved_fits_carry_the_measure(name, tmp_path):
    returns, measure = data()
    table = volfit.rolling_forecast(returns, MODELS[name], measure=measure, window=600, refit=60)
    fitted(name).save(tmp_path / "fit.json")
    later = volfit.load(tmp_path / "fit.json").append(returns[600:], measure=measure)
    assert_allclose(table["variance"], later.conditional_variance[600:], rtol=1e-5)


@pytest.mark.parametrize("horizon", [1, 3])
def test_later_data_change_no_earlier_rolling_forecast(horizon):
    def forecasts(returns, measure):
        plan = {"window": 648, "refit": 4, "horizon": horizon, "repetitions": 1000}
        table = volfit.rolling_forecast(returns, "Ensemble", measure=measure, **plan)
        return table[["mean", "variance", "value_at_risk", "expected_shortfall"]]

    returns, measure = data()
    factor, day = np.where(np.arange(660) > 653, 5, 1), returns.index[653]
    before, after = forecasts(returns, measure), forecasts(returns * factor, measure * factor)
    assert_array_equal(after.loc[:day], before.loc[:day])
    assert after["variance"].iloc[-1] > before["variance"].iloc[-1]


def test_an_ensemble_gives_the_measure_to_the_members_that_take_it():
    returns, measure = data()
    result = volfit.Ensemble(returns[:600], ["GARCH", "RealizedGARCH"], measure).fit()
    assert_allclose(result.members["RealizedGARCH"].params, fitted("RealizedGARCH").params)
    paths = result.simulate(3, anchor="end", repetitions=50, rng=0)
    assert paths.shape == (3, 100)
    example = fitted("Ensemble")
    row = volfit.fit_many({"a": returns[:600]}, example.model, measure={"a": measure}).loc["a"]
    assert_allclose(row["llf"], example.llf)


def test_a_volatility_given_for_a_variance_is_named():
    returns = volfit.datasets.load_returns("nasdaq_ohlc")
    volatility = volfit.range_variance(volfit.datasets.load_ohlc()) ** 0.5
    with pytest.warns(UserWarning, match="looks like a volatility"):
        volfit.ScoreDriven(returns, measure=volatility)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r, m: volfit.RealizedGARCH(r), "needs measure="),
        (lambda r, m: volfit.ScoreDriven(r, measure=np.log(m)), "must be a variance"),
        (lambda r, m: volfit.ScoreDriven(r, measure=m.where(m > m.quantile(0.99))), "for only 7"),
        (lambda r, m: volfit.Ensemble(r, ["GARCH"], m), "None of these models takes"),
        (lambda r, m: fitted("Ensemble").append(r[600:]), "pass its new values"),
        (lambda r, m: volfit.rolling_forecast(r, fitted("Ensemble").model), "measure as an option"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(*data())
