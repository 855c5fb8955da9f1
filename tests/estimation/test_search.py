"""Where the search takes short cuts, and where the likelihood is not smooth."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import volfit
from tests.benchmarks import heavy_search, survey
from tests.catalogue import sp500
from volfit.estimation.newton import newton_step
from volfit.inputs.parameters import ALMOST_ONE

OIL = volfit.datasets.load_returns("wti").to_numpy()


@pytest.mark.parametrize("dist", ["normal", "t"])
def test_the_default_garch_fit_is_never_below_many_random_starts(dist):
    rng = np.random.default_rng(0)
    for first in range(0, len(OIL) - 500, 600):
        fit = volfit.GARCH(OIL[first : first + 500], dist=dist).fit()
        with np.errstate(all="ignore"):
            assert fit.llf > heavy_search.best_found(fit.model, 12, rng)[0] - 0.01


@pytest.mark.parametrize("name", ["GJRGARCH", "APARCH"])
def test_an_optimum_on_a_nonlinear_limit_is_that_of_scipys_constrained_search(name):
    returns = np.random.default_rng(0).standard_t(6, 500) * np.geomspace(0.1, 2, 500)
    model = getattr(volfit, name)(returns, dist="skewt")
    fit = model.fit()
    assert fit.converged
    assert fit.persistence == pytest.approx(1, abs=1e-6)
    specification = model.internal.specification
    found = optimize.minimize(
        lambda params: min(-model.loglike(params), 1e6),
        fit.params,
        method="SLSQP",
        bounds=[(each.lower, each.upper) for each in specification.parameters],
        constraints={"type": "ineq", "fun": lambda params: 1 - specification.growth(params)},
    )
    assert -found.fun < fit.llf + 1e-3


def test_an_error_in_a_likelihood_reaches_the_caller_through_the_compiled_search(monkeypatch):
    model = volfit.QKernelARCH(OIL[:300])

    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(type(model.internal.process), "derivatives", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.fit()


def test_a_long_sample_is_summed_in_blocks_without_loss():
    model = volfit.GJRGARCH(volfit.datasets.load_returns("djia"), dist="t")
    params = model.start_params
    assert model.score(params) == pytest.approx(model.score_obs(params).sum(axis=0), rel=1e-9)


def test_a_peak_on_a_corner_of_the_kernel_converges():
    returns = volfit.datasets.load_returns("sp500", "2005", "2009").iloc[-500:]
    fit = volfit.QKernelARCH(100 * returns, timescale=None).fit()
    assert fit.params["timescale"] == pytest.approx(round(fit.params["timescale"]), abs=1e-3)
    assert fit.converged
    bounds = [(None, None), (0, None), (0, 1), (0, 1), (1, 100)]
    nearby = optimize.minimize(
        lambda params: -fit.model.loglike(params), fit.params, method="Nelder-Mead", bounds=bounds
    )
    assert -nearby.fun < fit.llf + 1e-3


@pytest.mark.parametrize("factor", [1e-3, 0.7, 100])
def test_a_mean_on_a_cusp_is_a_maximum_in_any_units(factor):
    returns = factor * sp500(250)
    fit = volfit.PowerARCH(returns).fit_constrained({"q": 0.6})
    assert fit.converged
    for move in np.outer([-1, 1], [1e-7, 1e-5, 1e-4]).ravel() * returns.std():
        assert fit.model.loglike({**fit.params, "mu": fit.params["mu"] + move}) < fit.llf + 1e-3


def test_the_survey_sees_a_fit_that_stops_short():
    class Hasty(volfit.GARCH):
        def fit(self):
            return super().fit(maxiter=1)

    sample = "index", "1000", 0, 100 * sp500().to_numpy(), 4
    assert survey.examine(Hasty, "t", *sample)["behind_search"] > 0.1
    sound = survey.examine(volfit.GARCH, "t", *sample)
    assert max(sound["behind_search"], sound["behind_arch"], sound["local_gain"]) < 0.01


@settings(max_examples=200)
@given(st.integers(0, 2**32), st.floats(0, 16))
def test_a_step_from_a_corner_keeps_the_limits_however_flat_the_likelihood(seed, flatness):
    rng = np.random.default_rng(seed)
    problem = volfit.ComponentGARCH(OIL[:100]).internal.problem({})
    corner = np.array([[0.0, 1.0, 0.0, ALMOST_ONE, ALMOST_ONE, ALMOST_ONE]])
    root = rng.normal(size=(6, 6)) * 10 ** -(np.arange(6) // 3 * flatness / 2)
    gradient = rng.normal(size=(1, 6))
    region, history = (problem.box, problem.rows, problem.limits), np.array([corner, gradient])
    target, _ = newton_step(root @ root.T, history, 1, *region, 1e-11, 1.0)
    assert np.all(problem.rows @ target <= problem.limits + 1e-10)
    assert np.all((problem.box[0] <= target) & (target <= problem.box[1]))


@pytest.mark.filterwarnings("ignore:.*exactly zero")
def test_an_optimum_reached_from_a_hopeless_start_has_its_own_value():
    stale = sp500(500).mask(np.arange(500) % 100 < 60, 0.0)
    problem = volfit.EWMA(stale).internal.problem({})
    found = problem.local_optimum(problem.point(np.array([0.0, 0.3])), 1e-5, 200)
    assert found.start_value < -1e20
    assert found.value == pytest.approx(problem.value(found.point))
