"""Intervals from refits to simulated series."""

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose

import volfit
from tests.benchmarks.coverage import PAPERS, bootstrapped
from tests.catalogue import BY_NAME, simulated, text_of


def bootstrap(result, repetitions=19, **options):
    return result.conf_int(method="bootstrap", repetitions=repetitions, **options)


@pytest.fixture(scope="module")
def garch():
    return volfit.GARCH(simulated(BY_NAME["GARCH"], 1000)).fit()


def test_it_agrees_with_the_robust_errors_where_those_hold():
    """The innovations are far from normal, so that draws from the normal would give half."""
    returns = volfit.ARCH(dist="ged").simulate([0, 0.8, 0.2, 0.8], 4000, rng=0)["returns"]
    result = volfit.ARCH(returns).fit()
    ours, usual = bootstrap(result, 199), result.conf_int()
    assert ours.axes[0].equals(usual.axes[0])
    assert ours.axes[1].equals(usual.axes[1])
    assert_allclose(ours[1] - ours[0], usual[1] - usual[0], rtol=0.3)


def test_an_estimate_on_its_bound_gets_a_one_sided_interval():
    result = volfit.QKernelARCH(volfit.datasets.load_returns("sp500", "1950", "2007-02-28")).fit()
    assert result.conf_int().loc["b"].isna().all()
    assert 'conf_int(method="bootstrap")' in text_of(result)
    lower, upper = bootstrap(result, 9, alpha=0.1).loc["b"]
    assert 0.5 < lower < 0.99
    assert upper == 1


def test_it_covers_near_a_b_of_one():
    design = PAPERS["QKernelARCH"]._replace(nobs=1000)
    covered = [bootstrapped(design, seed, 19)["b"] for seed in range(12)]
    assert sum(covered) >= 9  # at 93%, fewer once in 130 trials; a percentile interval covers half


def test_the_window_and_the_threshold_get_intervals():
    case = BY_NAME["ThresholdMemoryARCH"]
    model = case(simulated(case, 3000))
    limits = bootstrap(model.fit_constrained({"mu": 0.03}))
    assert limits.loc["mu"].isna().all()
    for name, truth in {"threshold": 1.4, "W": 8}.items():
        assert truth / 4 < limits.loc[name, 0] <= truth <= limits.loc[name, 1] < 4 * truth
    assert not (limits.loc["W"] % 1).any()


@pytest.mark.parametrize("name", ["EGARCH", "EWMA", "StochasticVolatility", "PowerARCH"])
def test_any_model_gets_intervals_around_its_estimates(name):
    result = BY_NAME[name](simulated(BY_NAME[name], 500, "t"), dist="t").fit()
    limits = bootstrap(result, 9, alpha=0.1)
    assert (limits[0] < limits[1]).all()
    assert result.params.between(limits[0], limits[1]).all()
    assert limits.loc["nu", 0] > 2


def test_units_workers_and_new_returns_change_nothing(garch):
    limits = bootstrap(garch)
    with parallel_config("threading"):
        assert bootstrap(garch, n_jobs=2).equals(limits)
    assert bootstrap(garch.extend(np.array([0.5, -1.0]))).equals(limits)
    assert not bootstrap(garch, rng=1).equals(limits)
    small = bootstrap(volfit.GARCH(garch.model.endog / 1e4).fit())
    assert_allclose(small.mul([1e4, 1e8, 1, 1], axis=0), limits, rtol=1e-4)


def test_it_shows_its_progress(garch, capsys):
    bootstrap(garch, progress=True)
    assert "Refitting" in capsys.readouterr().err


def test_what_cannot_be_done_is_refused(garch):
    for call, message in [
        (lambda: garch.conf_int(n_jobs=2), "n_jobs applies to"),
        (lambda: garch.conf_int(method="profile"), "one of 'wald', 'bootstrap'"),
        (lambda: bootstrap(garch, 19, alpha=0.01), "repetitions must be at least 99"),
        (lambda: bootstrap(garch.model.filter(garch.params)), "given parameters"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
