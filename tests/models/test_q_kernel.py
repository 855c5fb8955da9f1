"""What is particular to the q-kernel: its whole family of shapes, and its untruncated tail."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import volfit
from tests.catalogue import sp500
from tests.models.definitions import q_kernel

RESID = 100 * sp500(400).to_numpy()


@pytest.mark.parametrize("q_m", [-1.0, 0.3, 0.999, 1.0, 1.001, 1.69, 1.999])
@pytest.mark.parametrize("timescale", [1, 6.5])
def test_every_shape_follows_the_definition_in_the_likelihood_and_beyond(q_m, timescale):
    params = {"a": 0.1, "b": 0.9, "q_m": q_m}
    result = volfit.QKernelARCH(RESID, mean="zero", timescale=timescale).filter(params)
    expected = q_kernel(np.append(RESID, 0), np.mean(RESID**2), params, timescale)
    assert_allclose(result.conditional_variance, expected[:-1], rtol=1e-11)
    assert result.forecast()["variance"].item() == pytest.approx(expected[-1], rel=1e-8)


def test_the_derivative_is_smooth_through_the_exponential_kernel():
    model = volfit.QKernelARCH(RESID, mean="zero", timescale=5)
    below, at, above = (model.score([0.1, 0.9, 1 + step])[2] for step in (-1e-7, 0, 1e-7))
    rise = model.loglike([0.1, 0.9, 1 + 1e-5]) - model.loglike([0.1, 0.9, 1 - 1e-5])
    assert_allclose([below, at, above], rise / 2e-5, rtol=1e-5)


def test_the_shortest_kernel_is_arch():
    llf = volfit.QKernelARCH(RESID).loglike([0.0, 0.4, 0.5, 0.0])
    assert llf == pytest.approx(volfit.ARCH(RESID).loglike([0.0, 0.4, 0.5]), abs=1e-10)


def test_the_kernel_is_not_truncated():
    resid = np.random.default_rng(0).normal(size=200_000)
    weights = (1 + 0.9 * np.arange(len(resid) + 1)) ** (-1 / 0.9)
    model = volfit.QKernelARCH(resid, mean="zero", initial_variance=1e6)
    expected = 0.1 + 0.9 * weights @ np.append(1e6, resid**2)[::-1] / weights.sum()
    assert model.forecast([0.1, 0.9, 1.9])["variance"].item() == pytest.approx(expected, rel=1e-8)


def test_one_huge_return_does_not_drown_the_others_in_rounding():
    resid, params = RESID.copy(), {"a": 0.1, "b": 0.9, "q_m": 1.1}
    resid[200] = 1e8
    result = volfit.QKernelARCH(resid, mean="zero", initial_variance=1.0).filter(params)
    assert_allclose(result.conditional_variance, q_kernel(resid, 1.0, params), rtol=1e-10)
