"""Posterior modes, against a general optimiser on the plain sum of likelihood and prior."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import volfit
from tests.catalogue import every_model, sp500

PRIOR = {"omega": (0.1, 0.01), "beta[1]": (0.7, 0.02)}


def returns():
    return 100 * volfit.datasets.load_returns("sp500", "2000").iloc[:600]


def test_the_estimate_is_the_posterior_mode_and_llf_leaves_the_prior_out():
    plain, result = volfit.GARCH(returns()), volfit.GARCH(returns(), prior=PRIOR).fit()

    def loss(x):
        prior = stats.norm.logpdf([x[1], x[3]], [0.1, 0.7], [0.01, 0.02]).sum()
        return -plain.loglike(x) - prior

    found = optimize.minimize(loss, [0, 0.1, 0.1, 0.7], method="Nelder-Mead", tol=1e-7)
    assert_allclose(result.params, found.x, atol=1e-4)
    assert_allclose(result.llf, plain.loglike(result.params))
    assert result.llf < plain.fit().llf - 1
    assert "beta[1] (0.7, 0.02)" in " ".join(result.summary().notes)


@pytest.mark.parametrize(
    ("model", "prior"), [(volfit.GARCH, PRIOR), (volfit.ScoreDriven, "typical")]
)
def test_rolling_forecasts_use_the_prior(model, prior):
    table = volfit.rolling_forecast(returns(), model, window=500, refit=50, prior=prior)
    for first in (0, 50):
        window = returns().iloc[first : first + 500]
        own, plain = (model(window, prior=p).fit().forecast().iloc[0, 1] for p in (prior, None))
        assert_allclose(table["variance"].iloc[first], own, rtol=1e-3)
        assert abs(plain / own - 1) > 3e-3


def test_the_typical_prior_has_no_units():
    small, large = (volfit.ScoreDriven(k * returns(), prior="typical").fit() for k in (0.01, 1))
    assert_allclose(1e4 * small.conditional_variance, large.conditional_variance, rtol=1e-5)


@pytest.mark.parametrize(("freq", "steps"), [("B", "daily"), ("W", "4.8-day"), ("h", "0.029-day")])
def test_the_typical_prior_follows_the_calendar(freq, steps):
    series = returns().set_axis(pd.date_range("2001-01-01", periods=600, freq=freq))
    result = volfit.ScoreDriven(series, prior="typical").fit()
    assert result.sound
    assert f"typical prior for {steps} returns" in " ".join(result.summary().notes)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ("usual", 'must be "typical"'),
        ({"omega": 1.0}, "must be a pair"),
        ({"omega": (1.0, 0.0)}, "deviation of omega"),
        ({"omega": (np.nan, 1.0)}, "mean of omega"),
        ({"nu": (6, 2)}, "nu"),
    ],
)
def test_mistakes_are_named(prior, message):
    with pytest.raises(ValueError, match=message):
        volfit.HARCH(sp500(200), prior=prior)


@pytest.mark.filterwarnings("ignore:.*ended on the limit")
@every_model
def test_the_typical_prior_draws_every_models_mean_towards_the_usual(case):
    drifting = sp500(250) + 0.004
    usual, plain = (case(drifting, prior=prior).fit().params["mu"] for prior in ("typical", None))
    assert 0 < usual < plain / 2


def test_a_typical_prior_that_covers_nothing_says_so():
    usual, plain = (volfit.GARCH(sp500(), mean="zero", prior=p).fit() for p in ("typical", None))
    assert_allclose(usual.params, plain.params, rtol=1e-5)
    assert "covers none of these parameters" in " ".join(usual.summary().notes)


def test_on_monthly_returns_the_rescaled_prior_beats_the_daily_one():
    monthly = volfit.datasets.load_returns("sp500").resample("ME").sum()
    dated, undated = (
        volfit.rolling_forecast(each, "ScoreDriven", prior="typical", window=240, refit=48)
        for each in (monthly, monthly.to_numpy())
    )
    assert dated["log_density"].mean() > undated["log_density"].mean()
    assert (dated["realized"] < -dated["value_at_risk"]).mean() < 0.02


@pytest.mark.parametrize("prior", ["typical", "pooled"])
def test_a_bad_tick_does_not_set_the_long_run_level(prior):
    clean = volfit.datasets.load_returns("sp500", "2010")
    spoilt = clean.copy()
    spoilt.iloc[500:502] += np.log([10, 0.1])  # it raises the sample's variance 60 times
    before, after = (
        volfit.ScoreDriven(each, prior=prior).fit().forecast(252)["volatility"].iloc[-1]
        for each in (clean, spoilt)
    )
    assert 1 < after / before < 1.3


def test_the_pooled_prior_of_gjr_is_on_its_long_run_variance():
    sample = returns()
    plain, result = volfit.GJRGARCH(sample), volfit.GJRGARCH(sample, prior="pooled").fit()
    sizes = np.sort(abs(sample - sample.mean()))
    unit = np.mean(np.minimum(sizes, sizes[-9]) ** 2)

    def loss(x):
        mu, omega, alpha, gamma, beta = x
        level = max(omega, 1e-9) / max(1 - alpha - 0.54 * gamma - beta, 1e-9) / unit
        prior = stats.norm.logpdf([mu / unit**0.5, np.log(level)], [0.02, 0.15], [0.02, 0.3]).sum()
        return -plain.loglike(x) - prior

    bounds = [(None, None), *[(0, 1)] * 4]
    found = optimize.minimize(
        loss, result.params * 0.99, method="Nelder-Mead", bounds=bounds, tol=1e-7
    )
    assert_allclose(result.params, found.x, atol=2e-4)
    assert "ln(long-run variance) (0.15, 0.3)" in " ".join(result.summary().notes)


def test_the_pooled_prior_gives_unlike_series_nearly_the_same_dynamics():
    one, other = (
        volfit.ScoreDriven(each, prior="pooled").fit()
        for each in (returns(), volfit.datasets.load_returns("dem2gbp"))
    )
    assert one.sound
    assert other.sound
    assert_allclose(one.params["phi[1]":"gamma[2]"], other.params["phi[1]":"gamma[2]"], atol=0.015)
    assert "the pooled prior for daily returns" in " ".join(one.summary().notes)


@pytest.mark.parametrize("model", [volfit.IGARCH, partial(volfit.ScoreDriven, components=3)])
def test_other_models_refuse_the_pooled_prior(model):
    with pytest.raises(ValueError, match="has no pooled prior"):
        model(returns(), prior="pooled")
