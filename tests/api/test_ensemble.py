"""The ensemble against its members' own results, mixed by hand."""

import pickle
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import volfit
from volfit import Ensemble
from volfit.forecasting.in_sample_mixture import starting_weights

MODELS = {"normal": volfit.GARCH, "t": partial(volfit.GJRGARCH, dist="t")}


@cache
def returns():
    return 100 * volfit.datasets.load_returns("sp500", "2000").iloc[:900]


@cache
def fitted():
    return Ensemble(returns()[:800], MODELS).fit()


def dists(result, moments):
    """The members' distributions as SciPy has them."""
    (mean, volatility), (t_mean, t_volatility) = map(moments, result.members.values())
    nu = result.params["t.nu"]
    return stats.norm(mean, volatility), stats.t(nu, t_mean, t_volatility * np.sqrt(1 - 2 / nu))


def plain_weights(densities):
    scores, weights = np.zeros(len(densities)), []
    for step in np.transpose(densities):
        weights.append(np.exp(scores) / np.exp(scores).sum())
        scores = 0.99 * scores + np.log(0.3 + 0.7 * step / step.mean())
    return np.transpose([*weights, np.exp(scores) / np.exp(scores).sum()])


def test_the_sample_has_the_mixtures_density_moments_and_tails():
    result, x = fitted(), returns()[:800].to_numpy()
    each = dists(result, lambda fit: (fit.fittedvalues, fit.conditional_volatility))
    weights = plain_weights([dist.pdf(x) for dist in each])
    assert_allclose(result.weights, weights[:, -1])

    def mixed(of):
        return sum(share * of(dist) for share, dist in zip(weights[:, :-1], each, strict=True))

    assert_allclose(result.llf_obs, np.log(mixed(lambda dist: dist.pdf(x))))
    mean = mixed(lambda dist: dist.mean())
    assert_allclose(result.resid, x - mean)
    variance = mixed(lambda dist: dist.var() + dist.mean() ** 2) - mean**2
    assert_allclose(result.conditional_variance, variance)
    assert_allclose(mixed(lambda dist: dist.cdf(-result.value_at_risk(0.01))), 0.01)
    assert_allclose(mixed(lambda dist: dist.sf(result.value_at_risk(0.05, side="short"))), 0.05)
    limit = -result.value_at_risk(0.01).iloc[-1]
    last = dists(result, lambda fit: (fit.params["mu"], fit.conditional_volatility.iloc[-1]))
    below = weights[:, -2] @ [dist.expect(ub=limit) for dist in last]
    assert_allclose(result.expected_shortfall(0.01).iloc[-1], -below / 0.01, rtol=1e-6)


def test_the_forecasts_quantile_is_the_mixtures_own():
    result = fitted()
    each = dists(result, lambda fit: fit.forecast().iloc[0][["mean", "volatility"]])
    loss = result.get_forecast().value_at_risk(0.01).iloc[0]
    assert_allclose(result.weights @ [dist.cdf(-loss) for dist in each], 0.01)


def test_the_model_answers_at_the_results_parameters():
    result = fitted()
    model, params = result.model, result.params
    assert model.loglike(params) == model.loglike(params.to_numpy()) == result.llf
    pd.testing.assert_frame_equal(model.forecast(params, 3), result.forecast(3))
    alone = params.filter(regex=r"^t\.|\[t\]")
    assert_allclose(model.loglike(alone), result.members["t"].llf)
    assert model.loglike({**params, "t.omega": -1.0}) == -np.inf


@settings(max_examples=10)
@given(st.integers(0, 99), st.floats(-30, 30))
def test_a_later_return_changes_no_earlier_variance(place, value):
    new = returns()[800:].copy()
    before = fitted().append(new).conditional_variance
    new.iloc[place] = value
    after = fitted().append(new).conditional_variance
    assert_array_equal(after[: 801 + place], before[: 801 + place])
    assert_array_equal(after[:800], fitted().conditional_variance)


@pytest.mark.parametrize("horizon", [1, 3])
def test_rolling_forecasts_are_those_of_appended_results(horizon):
    plan = {"window": 800, "refit": 100, "horizon": horizon, "method": "analytic"}
    table = volfit.rolling_forecast(returns()[:812], "Ensemble", models=MODELS, **plan)
    forecast = fitted().append(returns()[800:805]).get_forecast(horizon, method="analytic")
    rows = table.loc[returns().index[804]]
    assert_allclose(rows["variance"], forecast.variance, rtol=1e-5)
    assert_allclose(rows["value_at_risk"], forecast.value_at_risk(), rtol=1e-5)
    assert_allclose(rows["expected_shortfall"], forecast.expected_shortfall(), rtol=1e-5)


def test_simulated_paths_have_the_forecast_variance_and_take_a_scenario():
    result = fitted()
    paths = result.simulate(5, anchor="end", repetitions=20_000, rng=0)
    assert_allclose(paths["returns"].var(axis=1), result.forecast(5)["variance"], rtol=0.05)
    shocks = [np.linspace(-3, 3, 12)]
    paths = result.simulate(2, anchor="end", repetitions=12, innovations=shocks, rng=0)
    assert_allclose((paths["returns"] / paths["variance"] ** 0.5).iloc[0], shocks[0], atol=0.1)
    alone = Ensemble(models=MODELS).simulate(result.params, 50, rng=0)
    assert (alone.shape, list(alone)) == ((50, 2), ["returns", "variance"])


def test_members_that_fail_or_are_not_sound_are_dropped_and_named(tmp_path):
    sample = returns()[:400]
    with pytest.warns(UserWarning, match="did not converge"):
        stopped = volfit.GARCH(sample).fit(maxiter=1)
    models = {"good": MODELS["t"], "stopped": stopped, "big": partial(volfit.ARCH, p=100)}
    with pytest.warns(UserWarning, match="(stopped|big) is left out of the ensemble"):
        result = Ensemble(sample, models).fit()
    assert result.weights.to_dict() == {"good": 1, "stopped": 0, "big": 0}
    assert "too few" in result.dropped["big"]
    assert "big is left out" in str(result)
    assert_allclose(result.forecast(3), result.members["good"].forecast(3))
    result.save(tmp_path / "fit.json")
    assert volfit.load(tmp_path / "fit.json").dropped == result.dropped


def test_a_member_that_runs_away_on_new_returns_has_no_weight_from_there():
    result = Ensemble(returns()[:800], ["GARCH", "EGARCH"]).fit()
    with pytest.warns(UserWarning, match="EGARCH is left out of the ensemble. Its variance"):
        later = result.append([-150.0, 1.0, -1.0])
    assert_allclose(later.forecast(2), later.members["GARCH"].forecast(2))
    assert_array_equal(later.conditional_variance[:800], result.conditional_variance)
    assert np.isfinite(later.value_at_risk()).all()


def test_saved_and_pickled_results_forecast_and_append_alike(tmp_path):
    result = fitted().append(returns()[800:850])
    result.save(tmp_path / "fit.json")
    for copy in (volfit.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(result))):
        assert str(copy) == str(result)
        pd.testing.assert_frame_equal(
            copy.append(returns()[850:]).forecast(3), result.append(returns()[850:]).forecast(3)
        )
    again = Ensemble(returns(), MODELS).fit()
    assert_allclose(result.append(returns()[850:], refit=True).params, again.params)


def test_fit_many_and_backtest_take_it_by_name():
    frame = {"a": returns()[:800], "b": returns()[:5]}
    table = volfit.fit_many(frame, "ensemble", models=MODELS)
    assert_allclose(table.loc["a", "volatility"], fitted().forecast()["volatility"].iloc[0])
    assert_allclose(table.loc["a", "weight[t]"], fitted().weights["t"])
    assert "too few" in table.loc["b", "error"]
    tested = volfit.backtest(returns(), ["GARCH", Ensemble(models=MODELS)], refit=500)
    assert set(tested.table.index) == {"GARCH", "Ensemble"}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Ensemble(returns(), ["GARCH", "Ensemble"]).fit().append([0.01]), "single"),
        (lambda: Ensemble(returns(), []), "name at least one"),
        (lambda: Ensemble().fit(), "no data"),
        (lambda: volfit.compare(returns(), ["GARCH", "Ensemble"]), "with backtest"),
        (
            lambda: volfit.backtest(returns(), "Ensemble", fixed={"nu": 5}),
            "fixed does not",
        ),
        (lambda: fitted().model.loglike({"weight[t]": 1.0}), "lacks"),
        (lambda: fitted().model.loglike({**fitted().params, "weight[t]": -1}), "0 or more"),
        (lambda: fitted().forecast(exog=[1.0]), "no exog"),
        (lambda: volfit.plots.news_impact(fitted()), "one of the result's members"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_stale_prices_leave_the_normal_member_whose_forecast_stays_in_sight():
    stale = returns().where(np.random.default_rng(0).random(900) < 0.4, 0.0)
    with pytest.warns(UserWarning, match="left out of the ensemble.*exactly zero"):
        result = Ensemble(stale).fit()
    assert result.weights["GJRGARCH, normal"] == 1
    assert (result.forecast(250)["volatility"] / stale.std()).between(0.2, 3).all()


def test_a_later_measure_changes_no_earlier_rolling_forecast():
    bars = volfit.datasets.load_ohlc().iloc[-701:]
    series, measure = np.log(bars["close"]).diff()[1:], volfit.range_variance(bars)
    changed = measure.mask(measure.index >= series.index[650], 9 * measure)
    before, after = (
        volfit.rolling_forecast(series, "Ensemble", window=600, refit=40, measure=each)
        for each in (measure, changed)
    )
    pd.testing.assert_frame_equal(before[:51], after[:51], check_exact=True)
    assert after["variance"].iloc[51] > 1.05 * before["variance"].iloc[51]


def test_later_steps_return_to_the_starting_weights():
    result, kept = Ensemble(returns(), MODELS, mean="zero").fit(), 0.7 ** np.arange(20)
    share = 0.5 + (result.weights["t"] - 0.5) * kept
    normal, student = (fit.get_forecast(20) for fit in result.members.values())
    forecast = result.get_forecast(20)
    assert_allclose(forecast.cdf(-2.0), (1 - share) * normal.cdf(-2.0) + share * student.cdf(-2.0))
    of_sums = forecast.summary_frame(cumulative=True)["variance"]
    assert_allclose(of_sums, forecast.variance.cumsum())


def test_options_reach_every_default_member():
    result = Ensemble(returns(), mean="zero", dist="t").fit()
    assert list(result.members) == [
        "GJRGARCH",
        "EWMA",
        "ScoreDriven",
        "ScoreDriven(3)",
        "ScoreDriven, pooled",
    ]
    assert all("nu" in fit.params and "mu" not in fit.params for fit in result.members.values())
    assert Ensemble(returns(), mean="zero").fit().forecast()["mean"].iloc[0] == 0
    assert "ScoreDriven, pooled" not in Ensemble(returns(), prior="typical").members


@cache
def recommended():
    return Ensemble(volfit.datasets.load_returns("sp500", "2010")).fit()


@pytest.mark.parametrize("moves", [[0.7], [0.1, 10], [0.01]], ids=["fall", "tick", "units"])
def test_one_extreme_return_years_ago_hardly_moves_the_risk_of_today(moves, tmp_path):
    spoilt = volfit.datasets.load_returns("sp500", "2010")
    spoilt.iloc[500 : 500 + len(moves)] += np.log(moves)
    result = Ensemble(spoilt).fit()
    assert result.params["weight[GJRGARCH, normal]"] < 0.01
    before, after = (
        each.get_forecast(10, repetitions=1000).value_at_risk(cumulative=True).iloc[-1]
        for each in (recommended(), result)
    )
    assert 0.8 < after / before < 1.3
    assert_allclose(result.term_structure(), recommended().term_structure(), rtol=0.4)
    result.save(tmp_path / "fit.json")
    assert_array_equal(volfit.load(tmp_path / "fit.json").forecast(10), result.forecast(10))


@settings(max_examples=25)
@given(st.lists(st.floats(-5, 5), min_size=1, max_size=8))
def test_starting_weights_are_equal_near_the_best_score_and_fall_beyond(scores):
    scores = np.sort(scores)
    weights = starting_weights(scores)
    assert_allclose(weights.sum(), 1)
    assert (np.diff(weights) >= 0).all()
    assert np.ptp(weights[scores > scores[-1] - 0.049]) == 0
    assert (weights[scores < scores[-1] - 0.3] < 1e-3).all()


@pytest.mark.parametrize("method", ["auto", "bootstrap"])
def test_paths_from_the_end_have_the_forecasts_distribution_at_every_step(method):
    result = recommended()
    assert result.weights.max() > 3 * result.weights.min()
    shocks = {"innovations": "bootstrap"} if method == "bootstrap" else {}
    paths = result.simulate(10, anchor="end", repetitions=50_000, rng=0, **shocks)
    forecast = result.get_forecast(10, method=method)
    assert_allclose(paths["variance"].mean(axis=1), forecast.variance, rtol=0.02)
    sums = paths["returns"].cumsum()
    for alpha in (0.01, 0.1):
        breaches = sums.lt(-forecast.value_at_risk(alpha, cumulative=True), axis=0).mean(axis=1)
        assert_allclose(breaches, alpha, atol=4 * np.sqrt(alpha / 50_000))


def test_later_dates_change_no_earlier_rolling_forecast():
    daily = volfit.datasets.load_returns("sp500")
    weekly = daily["2005":"2012"].resample("W-FRI").sum()
    short, long = (
        volfit.rolling_forecast(each, "Ensemble", window=300, refit=1000)["value_at_risk"]
        for each in (weekly, pd.concat([weekly, daily["2013-02":"2015"]]))
    )
    assert_allclose(long.iloc[: len(short)], short, rtol=1e-9)
