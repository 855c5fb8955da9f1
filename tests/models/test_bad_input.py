"""Input that cannot be fitted is refused by every model, with the cause and the remedy."""

import numpy as np
import pandas as pd
import pytest

import volfit
from tests.catalogue import every_model, simulated, sp500


def with_value(series, positions, value):
    changed = series.copy()
    changed.iloc[positions] = value
    return changed


RETURNS = sp500(200)
DAY_20 = f"{RETURNS.index[20]:%Y-%m-%d}"
REFUSED = {
    "too few": (RETURNS.iloc[:15], "15 returns are too few.*at least 3[026]"),
    "constant": (np.full(200, 0.01), "constant.*vary"),
    "empty": (pd.Series([], dtype=float), "empty"),
    "text": (["0.1", "a"] * 100, "not text"),
    "one word": ("returns.csv", "not text.*read_returns"),
    "dates": (RETURNS.index, "not text, dates"),
    "complex": (RETURNS.to_numpy() * 1j, "series of numbers"),
    "two columns": (pd.DataFrame({"a": RETURNS, "b": RETURNS}), "2 columns.*fit_many"),
    "all missing": (RETURNS * np.nan, "missing"),
    "holes": (with_value(RETURNS, [20, 30], np.nan), f'2 missing.*{DAY_20}.*missing="drop"'),
    "infinity": (with_value(RETURNS, [20], np.inf), f'1 missing.*{DAY_20}.*missing="drop"'),
    "prices": (volfit.datasets.load_prices("sp500").iloc[-200:], "looks like prices.*diff"),
    "log prices": (RETURNS.cumsum() + 7, "looks like prices"),
    "repeated dates": (pd.concat([RETURNS.iloc[:21], RETURNS.iloc[20:]]), f"repeated.*{DAY_20}"),
    "shuffled dates": (RETURNS.sample(frac=1, random_state=0), "not in order.*sort_index"),
}


@every_model
def test_bad_returns_are_refused(case):
    for returns, message in REFUSED.values():
        with pytest.raises(ValueError, match=message):
            case(returns).fit()


@every_model
def test_bad_regressors_are_refused(case):
    exog = pd.Series(np.random.default_rng(0).normal(size=200), RETURNS.index)
    for bad, message in [
        (with_value(exog, [20, 21, 22], np.nan), f'exog has 3 missing.*{DAY_20}.*missing="drop"'),
        (with_value(exog, [20], -np.inf), f"exog has 1 missing.*{DAY_20}"),
        (exog.to_numpy()[:-1], "200 rows"),
        (exog.reset_index(drop=True), "labels of exog"),
        (np.ones(200), "constant"),
        (np.column_stack([exog, 2 * exog]), "collinear"),
        (2 * RETURNS + 1, "explains the returns exactly.*shift"),
        (exog.rename("mu"), "rename the regressor"),
    ]:
        with pytest.raises(ValueError, match=message):
            case(RETURNS, bad).fit()


@every_model
def test_missing_rows_can_be_dropped(case):
    returns = simulated(case, 200)
    exog = pd.Series(np.random.default_rng(0).normal(size=200))
    params = case.params(mean=[0.03, 0.01])
    holed = with_value(returns, [20], np.nan), with_value(exog, [30], np.inf)
    dropped = case(*holed, missing="drop").filter(params)
    assert dropped.llf == case(returns.drop([20, 30]), exog.drop([20, 30])).loglike(params)
    assert "2 rows with missing values were dropped" in str(dropped.summary())


@every_model
def test_an_infeasible_start_is_named_with_its_bound(case):
    model = case(RETURNS)
    name = {"EGARCH": "beta[1]", "ScoreDriven": "phi[1]"}.get(case.model, model.param_names[1])
    start = {**model.start_params, name: -2.0 if case.model != "EGARCH" else 2.0}
    with pytest.raises(ValueError, match=r"(above|at least) 0|<=? 1") as refusal:
        model.fit(start)
    assert name in str(refusal.value)


@every_model
def test_outside_the_domain_loglike_is_minus_infinity_and_the_rest_raises(case):
    model = case(simulated(case, 100), dist="t")
    params = np.append(case.params(), 1.5)
    assert model.loglike(params) == -np.inf
    for method in (model.filter, model.score, lambda params: model.simulate(params, 10)):
        with pytest.raises(ValueError, match=r"nu must be at least 2\.01, got 1\.5"):
            method(params)


@every_model
def test_parameters_by_position_or_by_name(case):
    model, params = case(simulated(case, 100)), case.params()
    backwards = pd.Series(params, model.param_names)[::-1]
    expected = model.loglike(params)
    assert model.loglike(backwards) == model.loglike(dict(backwards)) == expected
    assert model.loglike(params.tolist()) == expected
    for bad, message in [
        (params[:-1], f"{len(params)} values"),
        (dict(backwards[1:]), "lacks"),
        ({**backwards, "typo": 1.0}, "typo"),
        (params * np.nan, "finite"),
        (["a"] * len(params), "numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.loglike(bad)


@every_model
def test_a_model_without_data_only_simulates(case):
    with pytest.raises(ValueError, match="no data"):
        case().fit()
