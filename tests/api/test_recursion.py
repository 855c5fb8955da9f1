"""A model of the user's own, from public names alone."""

import copy
import math
import pickle
import subprocess
import sys
from math import exp, log

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import volfit
from tests.catalogue import sp500
from volfit import Parameter

RETURNS = sp500(800)


class Shifted(volfit.Recursion):
    omega = Parameter(0.02, lower=0, units=2)
    alpha = Parameter(0.06, lower=0)
    theta = Parameter(0.5)
    beta = Parameter(0.9, lower=0, upper=1)

    def step(p, variance, resid):
        return p.omega + p.alpha * (resid - p.theta * math.sqrt(variance)) ** 2 + p.beta * variance

    def persistence(p):
        return p.alpha * (1 + p.theta**2) + p.beta


class Branching(volfit.Recursion):
    omega = Parameter(0.02, lower=0, units=2)
    rise = Parameter(0.05, lower=0)
    fall = Parameter(0.1, lower=0)
    beta = Parameter(0.9, lower=0, upper=1)

    def step(p, variance, resid):
        return p.omega + (p.fall if resid < 0 else p.rise) * resid**2 + p.beta * variance


class InLogs(volfit.Recursion):
    omega = Parameter(0.0)
    alpha = Parameter(0.15, lower=0)
    beta = Parameter(0.95, lower=0, upper=1)

    def start(p, v0):
        return p.omega + p.beta * log(v0) - p.alpha * math.sqrt(2 / math.pi), 0.0

    def step(p, state, resid):
        size = abs(resid) / exp(state[0] / 2) - math.sqrt(2 / math.pi)
        return p.omega + p.alpha * size + p.beta * state[0], size

    def variance(p, state):
        return exp(state[0])

    def rescale(p, factor):
        return {"omega": p.omega + 2 * log(factor) * (1 - p.beta)}


def plain_loglike(params, returns):
    mu, omega, alpha, theta, beta = params
    resid = returns - mu
    h = [omega + (alpha * (1 + theta**2) + beta) * np.mean(resid**2)]
    for e in resid[:-1]:
        h.append(omega + alpha * (e - theta * h[-1] ** 0.5) ** 2 + beta * h[-1])
    return stats.norm.logpdf(resid, scale=np.sqrt(h)).sum()


def test_the_estimates_are_those_of_a_plain_slow_version():
    returns = 100 * RETURNS.to_numpy()
    fit, bounds = Shifted(returns).fit(), [(-1, 1), (1e-4, 1), (0, 1), (-5, 5), (0, 1)]
    slow = optimize.minimize(
        lambda x: -plain_loglike(x, returns), [0, 0.05, 0.1, 1, 0.75], bounds=bounds, tol=1e-13
    )
    assert fit.llf == pytest.approx(-slow.fun, abs=1e-6)
    assert_allclose(fit.params, slow.x, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize(
    "options", [{}, {"dist": "skewt", "ar": 1}, {"variance_exog": RETURNS.index.day_of_week == 0}]
)
def test_branches_and_other_states_give_the_built_in_models(options):
    pairs = [(Branching(RETURNS, **options), volfit.GJRGARCH(RETURNS, **options))]
    pairs += [(InLogs(RETURNS, **options), volfit.EGARCH(RETURNS, o=0, **options))]
    for ours, theirs in pairs:
        assert ours.fit().llf == pytest.approx(theirs.fit().llf, abs=2e-3)


@pytest.mark.parametrize("model", [Shifted, Branching, InLogs, volfit.GJRGARCH])
def test_the_contract_holds(model):
    passed = volfit.check_model(model, dist="t")
    assert len(passed) == 6
    assert all(sentence in str(passed) for sentence in passed)


def test_the_contract_names_a_persistence_that_keeps_the_fit_from_the_truth():
    class Overstated(Shifted):
        def persistence(p):
            return 2 * p.alpha * (1 + p.theta**2) + p.beta

    with pytest.raises(AssertionError, match=r"recovery: .*likelihood ratio"):
        volfit.check_model(Overstated)


def test_it_ranks_rolls_and_saves(tmp_path):
    table = volfit.compare(RETURNS, [Shifted, "GARCH"])
    assert table.index.tolist() == ["Shifted", "GARCH"]
    fit = table.attrs["results"]["Shifted"]
    rolled = volfit.rolling_forecast(RETURNS, Shifted, window=799)
    expected = Shifted(RETURNS[:-1]).fit().forecast()["variance"]
    assert_allclose(rolled["variance"], expected, rtol=1e-6)
    fit.save(tmp_path / "fit.json")
    assert volfit.load(tmp_path / "fit.json").forecast(3).equals(fit.forecast(3))


SCRIPT = """
import math, pandas, volfit

class Mine(volfit.Recursion):
    omega, alpha = volfit.Parameter(0.7, lower=0, units=2), volfit.Parameter(0.3, lower=0)

    def step(p, variance, resid):
        return p.omega + p.alpha * math.fabs(resid) ** 2

returns = volfit.datasets.load_returns("dem2gbp")
frame = pandas.DataFrame({"a": returns[:900], "b": returns[900:]})
ours, theirs = (volfit.fit_many(frame, m, n_jobs=n)["llf"] for m, n in ((Mine, 2), ("ARCH", 1)))
print(abs(ours - theirs).max() < 1e-8)
"""


def test_a_class_in_a_script_runs_on_several_processes():
    assert subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).strip() == "True"


WEIGHT = 0.1


def news(resid):
    return WEIGHT * resid**2


def test_an_edit_anywhere_in_the_equation_takes_effect(monkeypatch):
    class Edited(volfit.Recursion):
        omega = Parameter(0.9, lower=0, units=2)

        def step(p, variance, resid):
            return p.omega + news(resid)

    def is_arch(model, alpha):
        return model.loglike([0, 1e-4]) == pytest.approx(
            volfit.ARCH(RETURNS).loglike([0, 1e-4, alpha])
        )

    first = Edited(RETURNS)
    assert is_arch(first, 0.1)
    monkeypatch.setitem(globals(), "WEIGHT", 0.2)
    assert is_arch(Edited(RETURNS), 0.2)
    Edited.step = lambda p, variance, resid: p.omega + 0.3 * resid**2
    assert is_arch(Edited(RETURNS), 0.3)
    assert is_arch(first, 0.1)


def test_an_edit_to_a_term_whose_state_starts_at_0_takes_effect():
    def lagged(term):
        def step(p, state, resid):
            return p.omega + 0.5 * term(state[1]) ** 2, resid

        return with_step(step, start=lambda p, v0: (v0, 0.0))(RETURNS).filter([0, 1e-4])

    for term in (lambda x: x, lambda x: min(x, 0)):
        expected = 1e-4 + 0.5 * RETURNS[:-2].map(term) ** 2
        assert_allclose(lagged(term).conditional_variance[2:], expected)


SETTINGS = {"cap": 2.0}


class Capped(volfit.Recursion):
    omega = Parameter(0.02, lower=0, units=2)
    alpha = Parameter(0.08, lower=0)
    beta = Parameter(0.88, lower=0, upper=1)

    def step(p, h, e):
        return p.omega + p.alpha * min(e * e, SETTINGS["cap"] * h) + p.beta * h

    def persistence(p):  # an integral cannot be traced
        share = integrate.quad(lambda x: stats.chi2.sf(x, 1), 0, SETTINGS["cap"])[0]
        return float(p.alpha) * share + p.beta


def test_a_model_and_its_copies_keep_the_equation_that_it_was_made_with(monkeypatch):
    params, models = [0, 2e-6, 0.1, 0.85], {}
    for cap in (2.0, 100.0, 3.0):
        monkeypatch.setitem(SETTINGS, "cap", cap)
        models[cap] = Capped(RETURNS)
    for cap, model in models.items():
        for same in (model, copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
            result = same.filter(params)
            h = result.conditional_variance.to_numpy()
            assert_allclose(h[1:], (2e-6 + 0.1 * np.minimum(RETURNS**2, cap * h) + 0.85 * h)[:-1])
            share = stats.chi2.cdf(cap, 3) + cap * stats.chi2.sf(cap, 1)
            assert result.persistence == pytest.approx(0.1 * share + 0.85)


def test_workers_and_examples_keep_the_equation_too(monkeypatch):
    monkeypatch.setitem(SETTINGS, "cap", 5.0)  # which a worker that imports this file does not see
    example, expected = Capped(), Capped(RETURNS).fit().llf
    many = volfit.fit_many({"a": RETURNS}, lambda returns: Capped(returns), n_jobs=2)
    one, two = (
        volfit.rolling_forecast(RETURNS, Capped, window=700, refit=50, n_jobs=n) for n in (1, 2)
    )
    assert two.equals(one)
    monkeypatch.setitem(SETTINGS, "cap", 2.0)
    assert many["llf"].item() == volfit.compare(RETURNS, [example])["llf"].item() == expected


def test_a_clipped_residual_may_have_an_estimated_power():
    class Power(volfit.Recursion):
        omega = Parameter(0.02, lower=0, units=2)
        alpha = Parameter(0.1, lower=0)
        power = Parameter(2.0, lower=1, upper=3)
        beta = Parameter(0.88, lower=0, upper=1)

        def step(p, h, e):
            return p.omega + p.alpha * h * max(-e / h**0.5, 0) ** p.power + p.beta * h

    square = volfit.GJRGARCH(RETURNS).fit_constrained({"alpha[1]": 0})
    assert Power(RETURNS).fit_constrained({"power": 2}).llf == pytest.approx(square.llf, abs=1e-4)
    assert Power(RETURNS).fit().llf > square.llf


def with_step(step, **members):
    members = {"omega": Parameter(0.9, lower=0, units=2), "step": step} | members
    return type("Faulty", (volfit.Recursion,), members)


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        (lambda p, h, e: p.omega + float(e), "no compiled form"),
        (lambda p, h, e: p.omega + np.cos(e), "cos has no compiled form"),
        (lambda p, h, e: p.omega + math.log(h, 2), "log has no compiled form|must be of ArrayType"),
        (lambda p, h, e: p.omgea + e * e, "p has no attribute 'omgea'"),
        (lambda p, h, e: p.omega + e.missing, "no attribute 'missing'"),
    ],
)
def test_a_step_that_cannot_compile_is_pointed_at(step, reason):
    with pytest.raises(TypeError, match=reason) as caught:
        with_step(step)(RETURNS)
    assert f'{__file__}", line {step.__code__.co_firstlineno}' in str(caught.value)
    assert len(str(caught.value).splitlines()) == 4


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: with_step(lambda p, h, e: p.omega + abs(e))(RETURNS), "other units"),
        (lambda: with_step(lambda p, h, e: -p.omega)(RETURNS), "keep it positive"),
        (lambda: with_step(lambda p, h, e: None)(RETURNS), "cannot be compiled"),
        (lambda: with_step(lambda p, h, e: (h, h))(RETURNS), "2 numbers"),
        (lambda: with_step(lambda p, h, e: h, nu=Parameter(1))(RETURNS), "rename"),
        (lambda: with_step(lambda p, h, e: h, variance=lambda p, h: h)(RETURNS), "start"),
        (lambda: Branching(RETURNS, enforce_stationarity=False), "not supported"),
        (lambda: volfit.Recursion(RETURNS), "must define step"),
        (lambda: Parameter(2, upper=1), "lower <= start <= upper"),
    ],
)
def test_a_faulty_declaration_is_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
