"""Results that cannot be trusted say so, once: stale prices, search bounds and divergence."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import volfit
from tests.catalogue import every_model, fitted, sp500, text_of
from volfit.datasets import load_returns

PEGGED = 100 * sp500(400).to_numpy()
PEGGED[100:380] = 0.0


def stale(share):
    return np.where(np.random.default_rng(0).random(500) < share, 0.0, sp500(500))


def told(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(), [str(each.message) for each in caught]


@every_model
def test_an_ordinary_fit_is_sound(case):
    assert fitted(case, "t").sound


@pytest.mark.parametrize("share", [0.08, 0.14, 0.3])
def test_a_ged_fit_to_ties_is_usable_or_named(share):
    returns = stale(share)
    fit, said = told(volfit.GARCH(returns, dist="ged").fit)
    assert len(said) == (not fit.sound)
    assert "exactly zero" in text_of(fit) or 1 < fit.params["nu"] < 2


def test_a_likelihood_without_a_maximum_is_said_to_have_none():
    with pytest.warns(volfit.DataWarning, match="last 300 returns"):
        model = volfit.EWMA(np.append(PEGGED[:100], np.zeros(300)), mean="zero")
    with pytest.warns(ConvergenceWarning, match="collapses towards 0 at") as caught:
        fit = model.fit()
    assert len(caught) == 1
    assert not fit.converged
    assert fit.bse.isna().all()
    assert "no maximum here" in text_of(fit)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("form", "held"), [("absolute", {"c": 1, "power": 2}), ("signed", {"c": 0})]
)
def test_a_spike_neither_stops_a_fit_at_its_start_nor_breaks_its_summary(form, held):
    model = volfit.NonlinearGARCH(stale(0.5)[:250], form=form, dist="t")
    fit, constant = model.fit(), model.fit_constrained({"b": 0} | held)
    assert fit.llf > constant.llf - 1e-3
    assert not fit.sound
    assert "degenerate" in text_of(fit)


def test_a_power_on_the_limit_of_its_search_is_named_and_ranked_last():
    returns = load_returns("sp500", start="2017", end="2017")
    table, said = told(lambda: volfit.compare(returns, ["APARCH", "ARCH", "EWMA"], sort_by="llf"))
    assert len(said) == 1
    assert "APARCH: delta ended on the limit" in said[0]
    assert table["llf"].idxmax() == table.index[-1] == "APARCH"
    assert table["weight"].iloc[-1] == 0
    assert table["weight"].sum() == pytest.approx(1)
    assert volfit.APARCH(returns).fit_constrained({"delta": 0.5}).sound


def test_a_fit_that_did_not_converge_has_no_weight():
    with pytest.warns(ConvergenceWarning):
        stopped = volfit.GJRGARCH(sp500(), dist="t").fit(maxiter=1)
    table = volfit.compare([stopped, volfit.ARCH(sp500()).fit()])
    assert table["weight"].to_dict() == {"ARCH": 1, "GJRGARCH, t": 0}


@pytest.mark.parametrize("dist", ["normal", "t"])
def test_egarch_on_a_calm_year_takes_the_next_or_says_when_it_is_lost(dist):
    returns = load_returns("sp500", start="2017", end="2018-02-14")
    fit = volfit.EGARCH(returns[:"2017"], dist=dist).fit()
    assert fit.params["alpha[1]"] >= 0
    later, said = told(lambda: fit.append(returns["2018":]))
    assert said or later.forecast().volatility.iloc[0] > returns[-20:].std() / 4


def test_a_variance_that_runs_away_on_new_returns_is_dated():
    returns = sp500(600)
    returns.iloc[550] = -0.8
    date = f"{returns.index[551]:%Y-%m-%d}"
    fit = volfit.EGARCH(returns[:500]).fit()
    for end in (551, 553):
        later, said = told(lambda end=end: fit.append(returns[500:end]))
        assert len(said) == 1
        assert "runs far above" in said[0]
        assert not later.sound
    assert date in said[0]
    with pytest.warns(UserWarning, match=f"runs far above all returns at {date}"):
        volfit.rolling_forecast(returns, "EGARCH", window=500, refit=100)
    assert told(lambda: volfit.GJRGARCH(returns[:500]).fit().append(returns[500:]))[1] == []


def test_a_variance_that_sinks_on_new_returns_is_dated():
    result = volfit.EGARCH(100 * sp500(300)).filter([0.0, 0.0, -0.1, 0.0, 0.97])
    with pytest.warns(UserWarning, match=r"variance falls far below .* 2018-12"):
        result.append(np.resize([3.0, -3.0], 12))


@pytest.mark.parametrize(("beta", "forgets"), [(0.9, True), (1.01, False)])
def test_the_filters_sensitivity_to_its_start_is_the_product_of_its_slopes(beta, forgets):
    model = volfit.EGARCH(z := np.random.default_rng(0).normal(size=50), mean="zero")
    found = model.internal.likelihood.filtered(np.array([0.0, 0.01, -0.02, beta]))
    z = z / np.sqrt(found.variance)
    assert found.sensitivity == pytest.approx(np.prod(beta - (0.01 * abs(z) - 0.02 * z) / 2))
    assert found.forgets_start == forgets


@pytest.mark.filterwarnings("ignore:.*exactly zero")
@pytest.mark.parametrize(
    ("model", "params"),
    [(volfit.QKernelARCH, [1e-14, 1.0, 0.9]), (volfit.FIGARCH, [1e-14, 0.0, 1.0, 0.3])],
)
def test_a_variance_far_below_the_transforms_rounding_is_exact(model, params):
    built, own = model(PEGGED, mean="zero"), np.array(params)
    process, shocks = built.internal.process, built.internal.likelihood.shocks(own)
    state = process.initial_state(own, None, shocks.v0)[None]
    (expected,) = process.advance(own, None, state, shocks.resid[None], np.empty((0, 0)), False)
    assert expected.min() < 1e-13
    assert_allclose(built.filter(params).conditional_variance, expected, rtol=1e-6)
