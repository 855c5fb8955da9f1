import dataclasses

import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import ttest_rel
from statsmodels.tsa import stattools

from volfit.evaluation import diebold_mariano, model_confidence_set


@pytest.fixture(scope="module")
def losses():
    shocks = np.random.default_rng(0).standard_normal((401, 5))
    return pd.DataFrame(
        shocks[1:] + 0.5 * shocks[:-1] + [0, 0.1, 0.2, 0.3, 0.8], columns=list("abcde")
    )


@pytest.mark.skipif(not hasattr(stattools, "diebold_mariano_test"), reason="older statsmodels")
@pytest.mark.parametrize(("horizon", "lags"), [(1, None), (1, 0), (5, 12)])
def test_diebold_mariano_agrees_with_statsmodels(losses, horizon, lags):
    a, b, options = losses["a"], losses["b"], {"horizon": horizon, "lags": lags}
    peer = stattools.diebold_mariano_test(np.zeros(len(a)), a, b, harvey_adj=True, **options)
    ours = diebold_mariano(a**2, b**2, **options)
    assert_allclose([ours.statistic, ours.pvalue], [peer.statistic, peer.pvalue], rtol=1e-10)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_without_lags_diebold_mariano_is_the_paired_t_test(losses, alternative):
    peer = ttest_rel(losses["a"], losses["b"], alternative=alternative)
    ours = diebold_mariano(losses["a"], losses["b"], lags=0, alternative=alternative)
    assert_allclose([ours.statistic, ours.pvalue], [peer.statistic, peer.pvalue], rtol=1e-10)


@given(scale=st.floats(1e-12, 1e12))
def test_diebold_mariano_ignores_units_and_flips_with_the_order(losses, scale):
    forward = diebold_mariano(losses["a"], losses["c"])
    backward = diebold_mariano(scale * losses["c"], scale * losses["a"])
    assert backward.statistic == pytest.approx(-forward.statistic)


def test_diebold_mariano_without_noise():
    loss = np.arange(20.0)
    same = diebold_mariano(loss, loss)
    assert (same.statistic, same.pvalue) == (0, 1)
    assert diebold_mariano(loss, loss + 1).pvalue == 0
    assert "p-value 1;" in repr(same)
    with pytest.raises(dataclasses.FrozenInstanceError):
        same.pvalue = 0


@pytest.mark.parametrize("option", [{"horizon": 0}, {"lags": 400}, {"alternative": "better"}])
def test_diebold_mariano_refuses_bad_options(losses, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        diebold_mariano(losses["a"], losses["b"], **option)


@pytest.mark.parametrize(("method", "peer_method"), [("range", "R"), ("max", "max")])
def test_confidence_set_agrees_with_arch(losses, method, peer_method):
    peer = MCS(losses, 0.1, reps=10_000, block_size=10, method=peer_method, seed=0)
    peer.compute()
    ours = model_confidence_set(losses, method=method, block_size=10, repetitions=10_000)
    # Four standard errors of the difference between two independent bootstraps.
    tolerance = 4 * np.sqrt(2 * 0.25 / 10_000)
    assert_allclose(ours.pvalues, peer.pvalues["Pvalue"][ours.pvalues.index], atol=tolerance)
    assert sorted(ours.included) == sorted(peer.included)
    assert sorted(ours.excluded) == sorted(peer.excluded)


@pytest.mark.parametrize("method", ["range", "max"])
def test_confidence_set_without_noise(losses, method):
    copied = model_confidence_set(losses.assign(copy=losses["b"]), method=method).pvalues
    assert copied["copy"] == copied["b"]
    assert copied.drop("copy").equals(model_confidence_set(losses, method=method).pvalues)
    loss = np.ones(20)
    assert model_confidence_set({"x": loss, "y": loss}, method=method).included == ["x", "y"]
    assert model_confidence_set({"x": loss + 1, "y": loss}, method=method).included == ["y"]


def test_confidence_set_is_repeatable_and_free_of_units(losses):
    first = model_confidence_set(losses)
    assert_allclose(model_confidence_set(1e-10 * losses.to_numpy()).pvalues, first.pvalues)
    assert not model_confidence_set(losses, rng=1).pvalues.equals(first.pvalues)
    assert repr(first).startswith("90% model confidence set")


def test_confidence_set_refuses_bad_tables(losses):
    with pytest.raises(ValueError, match="two or more models"):
        model_confidence_set(losses[["a"]])
    with pytest.raises(ValueError, match=r"losses\['b'\] must be finite"):
        model_confidence_set(losses.assign(b=np.nan))
    with pytest.raises(ValueError, match="different indexes"):
        model_confidence_set({"a": losses["a"], "b": losses["b"][::-1]})
