"""Markov-switching GARCH against a plain Hamilton filter, and against R's MSGARCH."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import dates
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import volfit
from tests.catalogue import BY_NAME, fitted, sp500
from volfit import MarkovSwitchingGARCH

CASE = BY_NAME["MarkovSwitchingGARCH"]
#: MSGARCH 2.51's optima: the options, the parameters in our order, and the log-likelihood.
SMI = [0.021631876185, 0.020659831566, 0.087024443479, 0.005396009353, 0.881493722371]
SMI += [0.994040728662, 0.978348086740, 0.998703301894]
SMI_GJR = [0.2071, 0.0922, 0.0005, 0.0052, 0.2137, 0.1516, 0.5264, 0.8716, 0.9977, 0.0027, 9.2469]
DEM = [0.0007, 0.2813, 0.0515, 0.4805, 0.9178, 0.3996, 0.9109, 0.5947]
PEER = {
    "smi": ({}, SMI, -3389.2962430914),
    "smi, GJR": ({"o": 1, "dist": "t"}, SMI_GJR, -3350.8467),
    "dem2gbp": ({}, DEM, -971.911),
}


def plain(e, params, v0=None, skip=0):
    """The regimes' variances, their predicted and filtered probabilities, and the log densities.

    Without v0 each regime starts at its own level. The first `skip` residuals only feed the
    recursions.
    """
    each = range(sum(name.startswith("omega") for name in params))
    omega, alpha, gamma, beta = (
        np.array([params.get(f"{name}[{k}]", 0.0) for k in each])
        for name in ("omega", "alpha", "gamma", "beta")
    )
    moves = np.array([[params.get(f"p[{i}->{j}]", 0.0) for j in each] for i in each])
    moves[:, -1] = 1 - moves.sum(axis=1)
    chances = np.linalg.matrix_power((moves + np.eye(len(moves))) / 2, 2**17)[0]
    chances, persistence = chances / chances.sum(), alpha + gamma / 2 + beta
    variances = [omega / (1 - persistence) if v0 is None else omega + persistence * v0]
    for shock in e[:-1]:
        variances.append(omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * variances[-1])
    nu, volatility = params.get("nu"), np.sqrt(variances)
    law = stats.t(nu, 0, volatility * np.sqrt(1 - 2 / nu)) if nu else stats.norm(0, volatility)
    predicted, filtered, densities = [], [], []
    for row in law.pdf(e[:, None])[skip:]:
        predicted.append(chances)
        densities.append(chances @ row)
        filtered.append(chances * row / densities[-1])
        chances = filtered[-1] @ moves
    return *map(np.array, (variances, predicted, filtered)), np.log(densities)


def random_params(model, rng):
    count = model.internal.options["regimes"]
    moves = rng.dirichlet(np.ones(count), count) * 0.9 + 0.1 / count
    ranges = {"mu": 0.1, "omega": 1.0, "alpha": 0.2, "gamma": 0.2, "beta": 0.7}
    named = {n: rng.uniform(0.01, ranges.get(n.split("[")[0], 1)) for n in model.param_names}
    pairs = itertools.product(range(count), range(count - 1))
    return named | {f"p[{i}->{j}]": moves[i, j] for i, j in pairs} | {"nu": 5.0}


@given(st.sampled_from([(2, 0), (3, 1), (4, 0)]), st.integers(0, 2**32))
def test_the_filter_is_the_plain_one(orders, seed):
    rng = np.random.default_rng(seed)
    returns = rng.standard_t(4, 60)
    model = MarkovSwitchingGARCH(returns, regimes=orders[0], o=orders[1], dist="t")
    result = model.filter(params := random_params(model, rng))
    resid = returns - params["mu"]
    variances, predicted, filtered, log_densities = plain(resid, params, np.mean(resid**2))
    assert_allclose(result.llf_obs, log_densities, rtol=1e-8)
    assert result.llf == pytest.approx(log_densities.sum(), rel=1e-9)
    assert_allclose(result.regime_volatility**2, variances, rtol=1e-10)
    assert_allclose(result.predicted_marginal_probabilities, predicted, atol=1e-9)
    assert_allclose(result.filtered_marginal_probabilities, filtered, atol=1e-9)
    assert_allclose(result.conditional_variance, (variances * predicted).sum(axis=1), rtol=1e-8)


def test_smoothing_is_the_sum_over_all_paths_of_the_chain():
    returns = np.array([0.1, -2.5, 3.0, 0.2, -0.1, 0.3, 1.5, -0.2])
    result = CASE(returns, mean="zero").filter(CASE.variance_params)
    densities = stats.norm.pdf(returns[:, None], 0, result.regime_volatility)
    moves, totals = np.array([[0.97, 0.03], [0.05, 0.95]]), np.zeros((8, 2))
    for path in map(np.array, itertools.product((0, 1), repeat=8)):
        chance = [5 / 8, 3 / 8][path[0]] * moves[path[:-1], path[1:]].prod()
        totals[range(8), path] += chance * densities[range(8), path].prod()
    assert_allclose(result.smoothed_marginal_probabilities, totals / totals[0].sum(), rtol=1e-9)
    assert_allclose(result.regime_transition, moves.T)
    assert_allclose(result.expected_durations, [1 / 0.03, 1 / 0.05])


@pytest.mark.parametrize("name", PEER)
def test_the_optima_of_msgarch(name, request):
    if name == "dem2gbp":
        returns = volfit.datasets.load_returns(name).to_numpy()
    else:
        returns = pd.read_csv(request.getfixturevalue("reference_data") / "peers/smi.csv")["ret"]
        returns = returns.to_numpy()
    options, theirs, llf = PEER[name]
    model = MarkovSwitchingGARCH(returns, mean="zero", initial_variance="unconditional", **options)
    named = dict(zip(model.param_names, theirs, strict=True))
    result, at_theirs = model.fit(), model.filter(named)
    assert result.sound
    assert result.llf >= at_theirs.llf
    assert_allclose(result.params, theirs, atol=0.005, rtol=0.005)
    # Two of its rows are given to four decimals.
    rounding = 1e-8 if name == "smi" else 0.01
    assert plain(returns, named, skip=1)[3].sum() == pytest.approx(llf, abs=rounding)
    if name == "smi":
        found = [
            at_theirs.conditional_volatility[1999],
            at_theirs.predicted_marginal_probabilities[0][1999],
            at_theirs.filtered_marginal_probabilities[0][1999],
            at_theirs.forecast()["volatility"].iloc[0],
        ]
        assert_allclose(found, [2.13217258, 0.978746147, 0.9797031773, 1.0304257212], rtol=1e-8)


@pytest.mark.parametrize(("simpler", "o"), [(volfit.GARCH, 0), (volfit.GJRGARCH, 1)])
def test_one_regime_is_garch(simpler, o):
    ours, theirs = MarkovSwitchingGARCH(sp500(), regimes=1, o=o).fit(), simpler(sp500()).fit()
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-7)
    assert_allclose(ours.params, theirs.params, rtol=1e-4, atol=1e-9)
    assert_allclose(ours.bse, theirs.bse, rtol=1e-3)
    assert_allclose(ours.forecast(5), theirs.forecast(5), rtol=1e-4)


def test_regimes_rise_in_variance_and_more_of_them_fit_no_worse():
    two, three = fitted(CASE), MarkovSwitchingGARCH(sp500(), regimes=3).fit()
    assert three.llf > two.llf > fitted(BY_NAME["GARCH"]).llf
    for result in two, three:
        assert (result.regime_volatility**2).mean().is_monotonic_increasing
        assert_allclose(result.regime_transition.sum(), 1)
    swapped = [*two.params.iloc[[0, 2, 1, 4, 3, 6, 5]], *(1 - two.params.iloc[[8, 7]])]
    assert_allclose(two.model.fit(swapped).params, two.params, rtol=1e-3, atol=1e-9)


def test_simulated_regimes_follow_the_chain_and_give_the_long_run_variance():
    path = CASE().simulate(CASE.params(), 100_000, rng=0)
    regime, variance = path["regime"], path["variance"]
    assert pd.api.types.is_integer_dtype(regime)
    to_calm = (regime.shift(-1) == 0).groupby(regime).mean()
    assert_allclose(to_calm, [0.97, 0.05], atol=0.004)
    result = CASE(path["returns"][:2000]).filter(CASE.params())
    own = result.regime_volatility.to_numpy()[range(2000), regime[:2000]]
    assert_allclose(own[200:] ** 2, variance[200:2000], rtol=1e-9)
    assert variance.mean() == pytest.approx(result.long_run_variance, rel=0.05)
    distant = result.forecast(1000, method="analytic")["variance"].iloc[-1]
    assert distant == pytest.approx(result.long_run_variance)


def test_risk_comes_from_the_mixture():
    result = fitted(CASE)
    z = (-result.value_at_risk(0.01) - result.params["mu"]).to_numpy()[:, None]
    tails = stats.norm.cdf(z / result.regime_volatility) * result.predicted_marginal_probabilities
    assert_allclose(tails.sum(axis=1), 0.01, rtol=1e-6)


def test_a_regime_of_stale_prices_is_not_sound():
    stale = sp500(500).where(np.random.default_rng(0).random(500) > 0.3, 0.0)
    with pytest.warns(volfit.FitWarning, match="zero"):
        result = MarkovSwitchingGARCH(stale, mean="zero").fit()
    assert not result.sound


def test_an_empty_regime_is_not_sound():
    rare = {"p[0->0]": 0.99999, "p[1->0]": 0.9, "alpha[1]": 0, "beta[1]": 0, "omega[1]": 1e-4}
    with pytest.warns(volfit.FitWarning, match="Regime 1 is empty"):
        assert not CASE(sp500(500)).fit_constrained(rare).sound


def test_the_likelihood_ratio_against_garch_is_simulated():
    returns = sp500(100)
    larger, smaller = CASE(returns).fit(), volfit.GARCH(returns).fit()
    test = larger.compare_lr_test(smaller, repetitions=19)
    assert test.p_value * 20 == pytest.approx(round(test.p_value * 20))


def test_the_plot_shades_the_most_probable_regime():
    result, ax = fitted(CASE), Figure().subplots()
    result.plot(ax)
    x = dates.date2num(result.regime.index)[:-1]
    spells = [path.get_extents().intervalx for path in ax.collections[0].get_paths()]
    is_wild = result.smoothed_marginal_probabilities[1] > 0.5
    assert is_wild.any()
    assert_array_equal(sum((a <= x) & (x < b) for a, b in spells), is_wild[:-1])


def test_a_chain_that_cannot_mix_is_refused():
    with pytest.raises(ValueError, match="must be able to reach regime 0"):
        CASE().simulate([*CASE.params()[:-2], 1.0, 0.0], 5)
    with pytest.raises(ValueError, match="regimes must be at most 4"):
        MarkovSwitchingGARCH(regimes=5)
