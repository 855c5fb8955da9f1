"""Stale prices: the peaks that they raise, and the barrier where there is no peak at all."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import volfit
from tests.catalogue import sp500, text_of

pytestmark = pytest.mark.filterwarnings("ignore:.*exactly zero")

PEGGED = 100 * sp500(400).to_numpy()
PEGGED[100:380] = 0.0


def stale(share):
    return np.where(np.random.default_rng(0).random(500) < share, 0.0, sp500(500))


@pytest.mark.parametrize("model", [volfit.GARCH, volfit.ComponentGARCH, volfit.EGARCH])
@pytest.mark.parametrize("share", [0.14, 0.18, 0.3])
def test_a_fit_is_never_below_the_spike_that_ties_raise(model, share):
    built = model(stale(share), dist="ged")
    assert built.fit().llf > built.fit_constrained({"mu": 0.0, "nu": 0.25}).llf - 1e-3


def with_a_fall(**options):
    """A model of returns with variance 1 and mean 0, the first of them -3."""
    returns = np.array([-3.0, 3.0, *[0.0] * 16, *[1.0, -1.0] * 10])
    return volfit.NonlinearGARCH(returns, **options)


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (volfit.EWMA(PEGGED, mean="zero", dist="t"), [0.76, 3.0]),
        # h[2] is a + 3b + 0.45² - 0.45c in the first, and a - 27b + c in the second.
        (with_a_fall(power=1, initial_variance=0.2025), [0.0, 0.203, 0.0002, 0.9]),
        (with_a_fall(form="signed"), [0.0, 0.5, 0.995 / 27, 0.5]),
    ],
    ids=["every model's floor", "cancelled by the pull", "cancelled by a shock"],
)
def test_the_barrier_has_the_gradient_of_its_value(model, params):
    problem = model.internal.problem({})
    point = problem.point(np.array(params))
    here = problem.evaluate(point)
    assert here.is_limited
    assert here.value == pytest.approx(problem.value(point))
    numerical = approx_fprime(point, problem.value, 1e-9, centered=True)
    assert_allclose(here.gradient, numerical, rtol=1e-4, atol=1e-3)


def test_a_likelihood_without_a_maximum_is_said_to_have_none_in_any_units():
    fits = []
    for factor in (1e-3, 1.0):
        with pytest.warns(ConvergenceWarning, match="keeps rising as the variance"):
            fits.append(volfit.EWMA(factor * PEGGED, mean="zero", dist="t").fit())
    assert_allclose(fits[0].params, fits[1].params, rtol=1e-5)
    fit = fits[1]
    assert not fit.converged
    assert fit.model.loglike(fit.params - [0.01, 0]) > fit.llf
    assert fit.bse.isna().all()
    assert "no maximum here" in text_of(fit)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("form", "held"), [("absolute", {"c": 1, "power": 2}), ("signed", {"c": 0})]
)
def test_a_spike_neither_stops_a_fit_at_its_start_nor_breaks_its_summary(form, held):
    model = volfit.NonlinearGARCH(stale(0.5)[:250], form=form, dist="t")
    fit, constant = model.fit(), model.fit_constrained({"b": 0} | held)
    assert fit.llf > constant.llf - 1e-3
    assert fit.conditional_variance.min() > fit.params["a"] / 200
    assert "degenerate" in text_of(fit)


@pytest.mark.parametrize(
    ("model", "params"),
    [(volfit.QKernelARCH, [1e-14, 1.0, 0.9]), (volfit.FIGARCH, [1e-14, 0.0, 1.0, 0.3])],
)
def test_a_variance_far_below_the_transforms_rounding_is_exact(model, params):
    built = model(PEGGED, mean="zero", dist="t")
    process, shocks = (
        built.internal.process,
        built.internal.likelihood.shocks(params := np.array([*params, 4.0])),
    )
    stepwise = process.recursion(params[:-1], shocks.regressors)
    expected = stepwise(process.initial_state(params[:-1], shocks), shocks.resid, False)
    assert expected.min() < 1e-13
    assert_allclose(built.filter(params).conditional_variance, expected, rtol=1e-6)
