"""Fits reach the maximum, find the truth, and say so when they do not."""

import warnings
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import volfit
from tests.catalogue import (
    BY_NAME,
    CASES,
    MODELS,
    every_case,
    every_model,
    fitted,
    over,
    simulated,
    sp500,
    text_of,
)
from volfit.output.convergence import ConvergenceWarning

#: The chance that a correct fit fails one comparison.
LEVEL = 1e-4


def assert_recovered(case, dist, nobs):
    model, truth = case(simulated(case, nobs, dist), dist=dist), case.params(dist)
    result = model.fit(cov_type="oim")
    assert result.converged
    ratio = 2 * (result.llf - model.loglike(truth))
    assert -1e-6 < ratio < stats.chi2.isf(LEVEL, len(truth))
    assert ((result.params - truth) / result.bse).abs().max() < stats.norm.isf(LEVEL / 2)
    return result


@pytest.mark.filterwarnings("ignore:.*ended on the limit")
@every_case
def test_the_simulated_parameters_are_recovered(case):
    assert_recovered(case, "normal", 6000)


@pytest.mark.parametrize("dist", ["t", "skewt", "ged"])
@pytest.mark.parametrize("name", ["GJRGARCH", "QKernelARCH", "InverseGammaFeedback"])
def test_the_distribution_is_recovered(name, dist):
    assert assert_recovered(BY_NAME[name], dist, 3000).bse.notna().all()


@every_model
@pytest.mark.parametrize("dist", ["normal", "t"])
def test_the_fit_to_decimal_returns_is_a_maximum(case, dist):
    result = fitted(case, dist)
    model, params = result.model, result.params
    assert result.converged
    assert result.llf == pytest.approx(model.loglike(params), abs=1e-8)
    assert result.llf > model.loglike(model.start_params)
    if "at its bound" not in text_of(result):
        for name, error in result.bse.dropna().items():
            for step in (-0.01 * error, 0.01 * error):
                assert model.loglike({**params, name: params[name] + step}) < result.llf + 1e-7


def constant_variance_llf(returns):
    return stats.norm.logpdf(returns, returns.mean(), returns.std(ddof=0)).sum()


@pytest.mark.filterwarnings("ignore:.*ended on the limit", "ignore:The fitted variance")
# A fixed decay, and the latent variance at any B, keep the variance moving.
@over(case for case in CASES if not case.is_latent and "lam" not in case.options)
def test_never_below_constant_variance(case):
    noise = np.random.default_rng(0).standard_t(8, 300) / 100
    assert case(noise).fit().llf > constant_variance_llf(noise) - 1e-4


NESTED = [
    ("ARCH-p=3", "ARCH"),
    ("GARCH", "ARCH"),
    ("GARCH", "IGARCH"),
    ("GARCH-p=2-q=2", "GARCH"),
    ("GJRGARCH", "GARCH"),
    ("GJRGARCH-o=2", "GJRGARCH"),
    ("EGARCH-p=2-q=2", "EGARCH"),
    ("APARCH", "GARCH"),
    ("APARCH-p=2-q=2", "APARCH"),
    ("ComponentGARCH", "GARCH"),
    ("IGARCH", "EWMA"),
    ("IGARCH-p=2-q=2", "IGARCH"),
    ("EWMA", "EWMA-lam=0.97"),
    ("HARCH", "ARCH"),
    ("PowerARCH", "ARCH"),
    ("NonlinearGARCH", "NonlinearGARCH-power=3"),
    ("QKernelARCH", "ARCH"),
    ("QKernelARCH-timescale=None", "QKernelARCH"),
    ("QKernelARCH-timescale=None", "QKernelARCH-timescale=8"),
    ("QKernelARCH-leverage=True", "QKernelARCH"),
    ("QKernelARCH-timescale=None-leverage=True", "QKernelARCH-timescale=None"),
    ("InverseGammaFeedback-leverage=True", "InverseGammaFeedback"),
]
SHORT_SERIES = {
    "index": lambda: sp500(250),
    "oil": lambda: volfit.datasets.load_returns("wti").iloc[-250:],
    "noise": lambda: np.random.default_rng(0).standard_t(5, 250),
}


@cache
def highest(name, series):
    return BY_NAME[name](SHORT_SERIES[series]()).fit().llf


@pytest.mark.filterwarnings("ignore:.*ended on the limit")
@pytest.mark.parametrize("series", SHORT_SERIES)
@pytest.mark.parametrize(("larger", "smaller"), NESTED)
def test_never_below_a_nested_model(larger, smaller, series):
    assert highest(larger, series) > highest(smaller, series) - 1e-4


@pytest.mark.filterwarnings("ignore:.*ended on the limit")
@every_model
def test_never_below_a_nested_distribution_or_mean(case):
    def llf(**options):
        return case(sp500(250), **options).fit().llf

    plain, student = llf(), llf(dist="t")
    # At its upper bound nu is 1e6, which is the normal distribution to within 1e-6 an observation.
    assert student > plain - 1e-3
    assert llf(dist="skewt") > student - 1e-4
    assert llf(dist="ged") > plain - 1e-4
    assert llf(ar=1) > plain - 1e-4
    assert plain > llf(mean="zero") - 1e-4


def garch_peaks(model):
    """The heights that an independent optimiser reaches from low and from high persistence."""

    def loss(params):
        return -model.loglike(params) if params[2] + params[3] < 1 else np.inf

    starts = ([0, 1 - a - b, a, b] for a, b in ((0.2, 0.05), (0.03, 0.95)))
    bounds = [(None, None), (1e-9, None), (0, 1), (0, 1)]
    return [-optimize.minimize(loss, x, method="Nelder-Mead", bounds=bounds).fun for x in starts]


def test_the_higher_of_two_peaks_is_found():
    oil = volfit.datasets.load_returns("wti").to_numpy()
    windows = oil[: len(oil) // 250 * 250].reshape(-1, 250)
    models = [volfit.GARCH(window / window.std()) for window in windows]
    peaks = np.array([garch_peaks(model) for model in models])
    gap = peaks[:, 0] - peaks[:, 1]
    assert gap.max() > 0.1, "some window must peak highest at low persistence"
    assert gap.min() < -0.1, "and some at high persistence"
    shortfall = peaks.max(axis=1) - [model.fit().llf for model in models]
    assert shortfall.max() < 1e-3


@pytest.mark.filterwarnings("ignore:.*ended on the limit")
@over(case for case in CASES if case.variance_params)
def test_fixed_parameters_stay_and_the_others_adjust(case):
    model, truth = case(simulated(case, 3000)), case.params()
    name, value = model.param_names[-1], truth[-1]
    restricted = model.fit_constrained({name: value})
    assert restricted.params[name] == value
    assert restricted.converged
    assert restricted.df_model == len(truth) - 1
    assert np.isnan(restricted.bse[name])
    assert model.loglike(truth) < restricted.llf < model.fit().llf + 1e-4


@every_model
def test_holding_a_parameter_with_units_at_its_estimate_changes_nothing(case):
    free = fitted(case)
    name = free.model.param_names[1]
    restricted = free.model.fit_constrained({name: free.params[name]})
    assert restricted.params[name] == free.params[name]
    assert restricted.llf == pytest.approx(free.llf, abs=1e-4)


@every_model
def test_holding_every_parameter_is_filtering(case):
    model = case(simulated(case, 200))
    restricted = model.fit_constrained(dict(zip(model.param_names, case.params(), strict=True)))
    assert_allclose(restricted.params, case.params(), rtol=0)
    assert restricted.llf == model.loglike(case.params())
    assert restricted.df_model == 0
    assert "held fixed" in text_of(restricted)


@over(case for case in MODELS if case.model != "EWMA")
def test_a_fit_that_is_cut_short_warns_once_and_says_so(case):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = case(sp500(500), dist="skewt").fit(maxiter=1)
    if result.converged:  # restarts may add up to the maximum; then it must be the real one
        assert not caught
        assert result.llf == pytest.approx(result.model.fit().llf, abs=1e-3)
        return
    assert [warning.category for warning in caught] == [ConvergenceWarning]
    assert caught[0].filename == __file__
    assert not result.mle_retvals["converged"]
    assert "did not converge" in text_of(result)
