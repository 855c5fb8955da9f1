"""Where the search takes short cuts, and where the likelihood is not smooth."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import volfit
from tests.benchmarks import heavy_search, survey
from tests.catalogue import sp500
from volfit.estimation.step import plan_step
from volfit.filtering.likelihood import Likelihood
from volfit.inputs.parameters import ALMOST_ONE
from volfit.models._memory_scan import _profile

OIL = volfit.datasets.load_returns("wti").to_numpy()


@pytest.mark.parametrize("dist", ["normal", "t"])
def test_the_default_garch_fit_is_never_below_many_random_starts(dist):
    rng = np.random.default_rng(0)
    for first in range(0, len(OIL) - 500, 600):
        fit = volfit.GARCH(OIL[first : first + 500], dist=dist).fit()
        with np.errstate(all="ignore"):
            assert fit.llf > heavy_search.best_found(fit.model, 12, rng)[0] - 0.01


@pytest.mark.parametrize("nu", [5.0, 1e6])
def test_the_quick_profile_over_beta_is_that_of_the_likelihood(nu):
    resid = OIL[:700] / OIL[:700].std()
    model = volfit.GARCH(resid, mean="zero", dist="t")
    betas = np.array([0.0, 0.6, 0.9, 0.99])
    starts = np.column_stack([(1 - betas) / 2, (1 - betas) / 2, betas])
    quick = _profile(resid**2, np.mean(resid**2), nu, starts)
    exact = np.array([model.fit_constrained({"beta[1]": b, "nu": nu}).llf for b in betas])
    # The quick values lack the constant, and settle to 0.05.
    assert np.ptp(quick - exact) < 0.1
    assert np.ptp(exact) > 10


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
def test_a_mean_on_a_sharp_cusp_is_exactly_a_return_in_any_units(factor):
    returns = factor * sp500(250)
    fit = volfit.PowerARCH(returns).fit_constrained({"q": 0.1})
    assert fit.params["mu"] in returns.to_numpy()


def test_the_survey_sees_a_fit_that_stops_short():
    class Hasty(volfit.GARCH):
        def fit(self):
            return super().fit(maxiter=1)

    sample = "index", "1000", 0, 100 * sp500().to_numpy(), 4
    assert survey.examine(Hasty, "t", *sample)["behind_search"] > 0.1
    sound = survey.examine(volfit.GARCH, "t", *sample)
    assert max(sound["behind_search"], sound["behind_arch"], sound["local_gain"]) < 0.01


@pytest.mark.parametrize("mean", ["constant", "zero"])
@pytest.mark.parametrize("name", ["ARCH", "GARCH", "GJRGARCH", "IGARCH", "EWMA"])
@pytest.mark.parametrize("nobs", [40, 256, 700])
def test_the_single_pass_agrees_with_the_general_route(name, mean, nobs):
    model = getattr(volfit, name)(OIL[:nobs], mean=mean)
    params = model.start_params.to_numpy() * 0.99
    assert model.internal.likelihood._layout is not None
    quick, general = (
        model.internal.likelihood.evaluate(params),
        Likelihood.evaluate(model.internal.likelihood, params),
    )
    for found, expected in zip(quick, general, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-9)


@settings(max_examples=200)
@given(st.integers(0, 2**32), st.floats(0, 16))
def test_a_step_from_a_corner_keeps_the_limits_however_flat_the_likelihood(seed, flatness):
    rng = np.random.default_rng(seed)
    problem = volfit.ComponentGARCH(OIL[:100]).internal.problem({})
    corner = np.array([[0.0, 1.0, 0.0, ALMOST_ONE, ALMOST_ONE, ALMOST_ONE]])
    root = rng.normal(size=(6, 6)) * 10 ** -(np.arange(6) // 3 * flatness / 2)
    gradient = rng.normal(size=(1, 6))
    target, _, _ = plan_step(problem, root @ root.T, corner, gradient, 1, 1e-11)
    assert np.all(problem.rows @ target <= problem.limits + 1e-10)
    assert np.all((problem.box[0] <= target) & (target <= problem.box[1]))
