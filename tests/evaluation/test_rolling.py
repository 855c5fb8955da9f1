"""Rolling forecasts use the past alone, and are what a loop of fits would give."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import volfit
from tests.catalogue import every_model, fitted, sp500

FORECASTS = ["mean", "variance", "value_at_risk", "expected_shortfall"]


def forecasts_of(result, steps=1, **options):
    forecast = result.get_forecast(steps, **options)
    moments = forecast.predicted_mean, forecast.variance
    return np.column_stack([*moments, forecast.value_at_risk(), forecast.expected_shortfall()])


def test_rows_are_labelled_by_origin_and_target_as_far_as_the_series_goes():
    returns = sp500(403)
    table = volfit.rolling_forecast(returns, window=400, horizon=2, method="analytic")
    pairs = [(399, 400), (399, 401), (400, 401), (400, 402), (401, 402)]
    assert table.index.names == ["origin", "target"]
    assert table.index.tolist() == [tuple(returns.index[list(pair)]) for pair in pairs]
    assert table["horizon"].tolist() == [1, 2, 1, 2, 1]
    assert table["realized"].tolist() == [returns.iloc[target] for _, target in pairs]
    assert table["converged"].all()
    density = stats.norm.logpdf(table["realized"], table["mean"], table["volatility"])
    assert_allclose(table["log_density"], density, rtol=1e-10)


@pytest.mark.parametrize("expanding", [False, True])
@pytest.mark.parametrize("dist", ["normal", "t"])
def test_warm_refits_are_cold_fits_to_exactly_the_window(expanding, dist):
    returns = sp500(460)
    table = volfit.rolling_forecast(returns, window=400, expanding=expanding, dist=dist)
    samples = (returns.iloc[0 if expanding else end - 400 : end] for end in range(400, 460))
    expected = [forecasts_of(volfit.GARCH(sample, dist=dist).fit())[0] for sample in samples]
    # Refits stop within 1e-8 of the peak, which is about 1e-4 standard errors.
    assert_allclose(table[FORECASTS], expected, rtol=1e-4, atol=1e-7)


def test_warm_refits_move_over_to_a_peak_that_has_become_the_higher():
    returns = volfit.datasets.load_returns("wti", start="1989", end="1993-06")
    table = volfit.rolling_forecast(returns, window=250, refit=5)
    ends = range(250, len(returns), 5)
    cold = [volfit.GARCH(returns.iloc[end - 250 : end]).fit().forecast() for end in ends]
    assert_allclose(table["variance"].iloc[::5], pd.concat(cold)["variance"], rtol=1e-3)


@every_model
def test_between_refits_new_returns_are_appended(case):
    new = np.random.default_rng(0).normal(0, 0.01, 10)
    returns = pd.concat([sp500(), pd.Series(new, pd.bdate_range("2018-12-10", periods=10))])
    table = volfit.rolling_forecast(returns, case, window=1000, refit=10, dist="t")
    extended = fitted(case, "t").extend(new)
    expected = [
        extended.fittedvalues,
        extended.conditional_variance,
        extended.value_at_risk(),
        extended.expected_shortfall(),
        extended.llf_obs,
    ]
    assert_allclose(table[[*FORECASTS, "log_density"]], np.transpose(expected), rtol=1e-4)


@every_model
@pytest.mark.parametrize("horizon", [1, 3])
def test_changing_the_future_moves_no_earlier_forecast(case, horizon):
    returns = sp500(1012).reset_index(drop=True)
    changed = returns.where(returns.index < 1008, -0.03)
    options = {"window": 1000, "refit": 10, "horizon": horizon, "repetitions": 100}
    before, after, shorter = (
        volfit.rolling_forecast(series, case, **options)[FORECASTS]
        for series in (returns, changed, returns[:1008])
    )
    # A convolution by FFT spreads rounding, and nothing else, from later returns.
    assert_allclose(after.loc[:1007], before.loc[:1007], rtol=1e-11)
    assert_allclose(shorter, before.loc[shorter.index], rtol=1e-11)
    assert (after.loc[1008:, "variance"] != before.loc[1008:, "variance"]).any()


def test_longer_horizons_with_a_regression_and_lags():
    returns = sp500(420)
    exog = pd.DataFrame({"wave": np.sin(np.arange(420))}, returns.index)
    options = {"ar": 1, "exog": exog, "variance_exog": exog**2}
    table = volfit.rolling_forecast(
        returns, window=400, refit=20, horizon=5, method="analytic", **options
    )
    result = volfit.GARCH(returns[:400], **options).fit()
    result = result.append(returns[400:403], exog, variance_exog=exog**2)
    coming = {"exog": exog[403:408], "variance_exog": exog[403:408] ** 2}
    expected = forecasts_of(result, 5, method="analytic", **coming)
    assert_allclose(table.loc[returns.index[402], FORECASTS], expected, rtol=1e-6)


def test_the_density_two_steps_ahead_mixes_over_the_step_between():
    returns, paths = sp500(402), 20_000
    table = volfit.rolling_forecast(returns, window=400, horizon=2, repetitions=paths, ar=1)
    result = volfit.GARCH(returns[:400], ar=1).fit()
    (mu, ar, omega, alpha, beta), first = result.params, result.forecast().iloc[0]
    between = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000) * first["volatility"]
    volatility = np.sqrt(omega + alpha * between**2 + beta * first["variance"])
    each = stats.norm.pdf(returns.iloc[-1], mu + ar * (first["mean"] + between - mu), volatility)
    density = np.exp(table["log_density"].iloc[1])
    assert density == pytest.approx(each.mean(), abs=4 * each.std() / paths**0.5)


def test_simulated_forecasts_follow_the_rng():
    def run(rng):
        options = {"window": 200, "horizon": 2, "repetitions": 500}
        return volfit.rolling_forecast(sp500(205), method="bootstrap", rng=rng, **options)

    assert run(1).equals(run(1))
    assert run(None).equals(run(None))
    assert not run(1).equals(run(2))


@pytest.mark.filterwarnings("ignore:.*exactly zero", "ignore:The fit did not converge")
def test_a_window_that_cannot_be_fitted_is_reported_and_the_rest_stand():
    returns = sp500(300).copy()
    returns.iloc[100:200] = 0.0
    with pytest.warns(UserWarning, match="100 forecasts are NaN.*constant"):
        table = volfit.rolling_forecast(returns, window=100, refit=100)
    assert table["variance"].notna().tolist() == table["converged"].tolist()


@pytest.mark.filterwarnings("ignore:The estimates are not sound", "ignore:The variance diverges")
@pytest.mark.parametrize("horizon", [1, 2])
def test_a_return_that_breaks_the_model_spoils_only_later_forecasts(horizon):
    model = volfit.NonlinearGARCH(form="signed")
    returns = model.simulate([0, 0.1, -0.006, 0.9], 2010, rng=0)["returns"]
    returns[2005] = 50.0
    with pytest.warns(UserWarning, match="NaN, the first from 2005.*variance to 0"):
        table = volfit.rolling_forecast(returns, model, window=2000, refit=10, horizon=horizon)
    assert table.loc[:2004].notna().all(axis=None)


def test_windows_in_which_a_regressor_is_constant_are_reported():
    event = 1.0 * (np.arange(300) >= 220)
    with pytest.warns(UserWarning, match="50 forecasts are NaN.*exog.*constant"):
        table = volfit.rolling_forecast(sp500(300), window=200, refit=50, exog=event)
    assert table[50:].notna().all(axis=None)


def test_ties_are_warned_of():
    stale = sp500(210).where(np.arange(210) % 4 > 0, 0.0)
    with pytest.warns(UserWarning, match="degenerate"):
        volfit.rolling_forecast(stale, window=200, refit=10, dist="t")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 500}, "window must be below the 300 returns"),
        ({"window": 10}, "too few"),
        ({"refit": 0}, "refit must be at least 1"),
        ({"alpha": 0.99}, "probability of the tail"),
        ({"method": "analytic", "repetitions": 100}, "draws nothing"),
        ({"method": "analytic", "horizon": 2, "model": "APARCH", "refit": 100}, "no formula"),
        ({"model": "FIGARCH", "initial_variance": "unconditional"}, "not supported"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        volfit.rolling_forecast(sp500(300), **{"window": 200} | options)
