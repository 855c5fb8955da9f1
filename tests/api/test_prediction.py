"""Predictions from a start to an end."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.arima.model import ARIMA

import volfit
from tests.catalogue import BY_NAME, every_model, simulated, sp500

RETURNS = volfit.GARCH(ar=2).simulate([0.1, 0.5, 0.2, 1, 0, 0], 60, rng=0)["returns"]
#: With a constant variance and only AR terms, the model is statsmodels' from the third return on.
ARCH_PARAMS, ARIMA_PARAMS = [0.1, 0.5, 0.2, 1.5, 0], [0.1, 0.5, 0.2, 1.5]
INDEXES = [
    pd.RangeIndex(60),
    pd.bdate_range("2020-01-01", periods=60),
    pd.period_range("2015-01", periods=60, freq="M"),
]


@settings(max_examples=25)
@given(
    st.sampled_from(INDEXES),
    st.integers(2, 70),
    st.integers(0, 20),
    st.sampled_from([False, True, 0, 3]),
    st.booleans(),
)
def test_it_agrees_with_statsmodels(index, start, more, dynamic, by_label):
    returns, end = RETURNS.set_axis(index), start + more
    peer = ARIMA(returns, order=(2, 0, 0)).filter(ARIMA_PARAMS)
    is_used = dynamic is not False and start + (dynamic == 3) * 3 <= min(end, 59)
    theirs = peer.get_prediction(start, end, dynamic if is_used else False)
    if by_label and not isinstance(index, pd.RangeIndex):
        start, end = map(str, theirs.predicted_mean.index[[0, -1]])
    result = volfit.ARCH(returns, ar=2).filter(ARCH_PARAMS)
    ours = result.get_prediction(start, end, dynamic)
    assert ours.predicted_mean.index.equals(theirs.predicted_mean.index)
    assert_allclose(result.predict(start, end, dynamic), theirs.predicted_mean, atol=1e-8)
    assert_allclose(ours.variance, theirs.var_pred_mean, rtol=1e-7)
    assert_allclose(ours.conf_int(0.2), theirs.conf_int(alpha=0.2), atol=0.1)  # partly simulated


@every_model
@pytest.mark.filterwarnings("ignore::volfit.FitWarning")  # so few returns set no usual size
def test_it_joins_the_samples_risk_to_the_forecasts(case):
    returns = simulated(case, 120)
    result = case(returns[:35]).filter(case.params()).append(returns[35:])
    prediction = result.get_prediction(-3, 121, repetitions=200)
    ahead = result.get_forecast(2, repetitions=200)
    expected = [*result.value_at_risk(0.05).iloc[-3:], *ahead.value_at_risk(0.05)]
    assert_allclose(prediction.value_at_risk(0.05), expected, rtol=1e-6)
    assert prediction.variance.index.tolist() == [117, 118, 119, 120, 121]
    dynamic = result.get_prediction(40, 41, dynamic=True, repetitions=200).variance
    assert dynamic.loc[40] == pytest.approx(result.conditional_variance.loc[40], rel=1e-5)


@pytest.fixture(scope="module")
def result():
    return BY_NAME["GARCH"](sp500(300)).filter([0, 5e-6, 0.1, 0.85])


def test_dates_stand_for_the_trading_days_between_them(result):
    assert result.predict("2018-06", "2018-06").equals(result.fittedvalues["2018-06":"2018-06"])
    assert result.predict("2018-06-02", "2018-06-10").index.day.tolist() == [4, 5, 6, 7, 8]
    assert result.predict("2018-12-07", "2019-06-30").index[-1] == pd.Timestamp("2019-06-28")
    assert result.forecast("2018-12-16").equals(result.forecast(5))


def test_an_exchanges_calendar_and_dates_as_text_carry_on(result):
    pytest.importorskip("exchange_calendars")
    for dynamic in (False, True):
        days = result.predict("2018-12-06", "2018-12-26", dynamic, calendar="XNYS").index.day
        assert days[[0, -2, -1]].tolist() == [6, 24, 26]
    text = sp500(300).set_axis(sp500(300).index.strftime("%Y-%m-%d"))
    assert volfit.GARCH(text).predict(result.params, 298, 301).equals(result.predict(298, 301))


def test_the_default_is_the_sample(result):
    upper = result.get_prediction().conf_int()["upper"]
    assert_allclose(upper, stats.norm.ppf(0.975) * result.conditional_volatility)
    extended = result.extend(np.array([0.01, 0.02, -0.01]))
    assert_allclose(extended.get_prediction(1).variance, extended.conditional_variance.iloc[1:])


def test_a_dynamic_prediction_takes_the_samples_regressors():
    exog = np.sin(np.arange(60))
    result = volfit.ARCH(RETURNS, exog, ar=1).filter([0.1, 2, 0.5, 1.5, 0])
    peer = ARIMA(RETURNS, exog, order=(1, 0, 0)).filter([0.1, 2, 0.5, 1.5])
    assert_allclose(result.predict(50, dynamic=True), peer.predict(50, dynamic=True))
    assert_allclose(result.predict(58, 61, exog=[1, 2]), peer.predict(58, 61, exog=[1, 2]))


def test_what_has_no_answer_is_refused(result):
    for call, message in [
        (lambda: result.predict("2001"), "before the sample begins"),
        (lambda: result.predict("soon"), "must be a date like"),
        (lambda: result.predict(1.5), "position or a label"),
        (lambda: result.predict(5, 3), "No row lies"),
        (lambda: result.predict(-301), "position from -300"),
        (lambda: result.predict(0, 5, rng=1), "rng does not apply"),
        (lambda: result.predict(dynamic=True), "give start=1"),
        (lambda: result.forecast("2018-01-05"), "a date after the sample"),
        (lambda: result.get_prediction().conf_int(cumulative=True), "Running sums start"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(NotImplementedError, match="summary_frame"):
        result.get_prediction().plot()
