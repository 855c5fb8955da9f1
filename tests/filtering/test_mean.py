"""Regressors and ARMA errors in the mean."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma2ma

import volfit
from tests.catalogue import sp500

MEAN = [0.1, 0.5, 0.6, -0.2, 0.3]  # mu, the regressor, two AR lags and one MA lag
GARCH = [0.05, 0.1, 0.85]
EXOG = np.cos(np.arange(1010) / 7)
PAST, FUTURE = EXOG[:1000], EXOG[1000:]


@pytest.fixture(scope="module")
def model():
    returns = volfit.GARCH(None, PAST, ar=2, ma=1).simulate(MEAN + GARCH, 1000, rng=0)["returns"]
    return volfit.GARCH(returns, PAST, ar=2, ma=1)


def test_residuals_follow_the_equation_from_rest(model):
    errors, resid = [0.0, 0.0, *(model.endog - 0.1 - 0.5 * PAST)], [0.0]
    for t in range(2, len(errors)):
        resid.append(errors[t] - 0.6 * errors[t - 1] + 0.2 * errors[t - 2] - 0.3 * resid[-1])
    result = model.filter(MEAN + GARCH)
    assert_allclose(result.resid, resid[1:], atol=1e-12)
    assert_allclose(result.fittedvalues + result.resid, model.endog, atol=1e-12)
    assert result.predict().equals(result.fittedvalues)


def test_the_mean_is_recovered(model):
    result = model.fit()
    assert ((result.params - (MEAN + GARCH)) / result.bse).abs().max() < 4


def test_at_constant_variance_forecasts_are_those_of_statsmodels(model):
    arima = ARIMA(model.endog, PAST, order=(2, 0, 1)).filter([*MEAN, 1.5])
    expected = arima.get_forecast(10, exog=FUTURE)
    result = model.filter([*MEAN, 1.5, 0.0, 0.0])
    forecast = result.get_forecast(10, exog=FUTURE, method="analytic")
    assert_allclose(forecast.predicted_mean, expected.predicted_mean, rtol=1e-8)
    assert_allclose(forecast.variance, expected.var_pred_mean, rtol=1e-8)
    assert_allclose(forecast.conf_int(), expected.conf_int(), rtol=1e-8)


def test_the_variance_adds_up_earlier_shocks(model):
    result = model.filter(MEAN + GARCH)
    shocks = volfit.GARCH(result.resid, mean="zero").forecast(GARCH, 10)["variance"].to_numpy()
    response = arma2ma([1, -0.6, 0.2], [1, 0.3], 10)
    forecast = result.get_forecast(10, exog=FUTURE)
    for cumulative, weights in ((False, response), (True, np.cumsum(response))):
        expected = [weights[k::-1] ** 2 @ shocks[: k + 1] for k in range(10)]
        assert_allclose(forecast.summary_frame(cumulative=cumulative)["variance"], expected)


@pytest.mark.parametrize("cumulative", [False, True])
def test_forecast_moments_are_those_of_simulated_returns(model, cumulative):
    result = model.filter(MEAN + GARCH)
    frame = result.get_forecast(10, exog=FUTURE).summary_frame(cumulative=cumulative)
    paths = result.simulate(10, anchor="end", repetitions=20_000, exog=FUTURE, rng=1)["returns"]
    errors = (paths.cumsum() if cumulative else paths).sub(frame["mean"], axis=0)
    for values in (errors, (errors**2).sub(frame["variance"], axis=0)):
        assert (values.mean(axis=1) / values.sem(axis=1)).abs().max() < 4


def test_lags_do_not_shorten_the_sample():
    fits = [volfit.GARCH(sp500(), ar=order).fit() for order in (0, 1, 5)]
    assert [fit.nobs for fit in fits] == [1000] * 3
    assert len(volfit.compare(fits)) == 3


def test_an_explosive_polynomial_is_outside_the_domain():
    model = volfit.GARCH(sp500() * 100, ar=2)
    assert model.loglike([0, 0.7, 0.5, *GARCH]) == -np.inf
    with pytest.raises(ValueError, match="roots outside the unit circle"):
        model.filter([0, 0.7, 0.5, *GARCH])


def test_the_units_of_a_regressor_do_not_matter():
    fits = [volfit.GARCH(sp500(), PAST * factor).fit() for factor in (1e-6, 1, 1e6)]
    assert_allclose([fit.llf for fit in fits], fits[1].llf, atol=1e-7, rtol=0)
    assert_allclose([fit.tvalues["x1"] for fit in fits], fits[1].tvalues["x1"], rtol=1e-4)


def test_regressors_are_matched_by_label_and_name():
    returns = sp500(300)
    exog = pd.DataFrame({"slow": PAST[:300], "fast": np.sin(np.arange(300))}, returns.index)
    result = volfit.GARCH(returns[:250], exog[::-1]).fit()
    assert result.params.equals(volfit.GARCH(returns[:250], exog[:250]).fit().params)
    assert list(result.params.index[:3]) == ["mu", "slow", "fast"]

    swapped = exog[["fast", "slow"]][250:]
    expected = result.params["mu"] + exog[250:] @ result.params[["slow", "fast"]]
    assert_allclose(result.forecast(50, exog=swapped)["mean"], expected)
    assert_allclose(result.extend(returns[250:], swapped).fittedvalues, expected)
    assert_allclose(result.forecast(exog=exog.iloc[250].tolist())["mean"], expected[:1])
    assert_allclose(result.forecast(exog=swapped.iloc[0])["mean"], expected[:1])
    assert_allclose(result.extend(0.01, swapped.iloc[0]).fittedvalues, expected[:1])
    assert result.apply(returns[:2], exog).nobs == 2
    for bad, message in [
        (None, "pass their new values"),
        (swapped[:3], "50 rows"),
        (swapped.rename(columns={"slow": "other"}), "must have the columns"),
        (swapped * np.nan, "missing or infinite"),
    ]:
        with pytest.raises(ValueError, match=message):
            result.forecast(50, exog=bad)
