"""Traced functions against NumPy and SciPy, and their derivatives against differences."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

from volfit.numerics.equation import record
from volfit.numerics.loops import elementwise, run_elementwise
from volfit.numerics.tracing import traceable


def recorded(function):
    return record(lambda x: [traceable(function)(x)], 1)


def compiled(function):
    def rows(constants, read):
        (result,) = recorded(function)(read[0].seeded(0))
        return result, getattr(result, "slopes", {}).get(0, 0)

    address = elementwise(rows, 0, 1)
    return lambda x: run_elementwise(address, [], np.asarray(x, dtype=float), 2)


def in_place(x):
    total = x
    total += 1
    total *= x
    return total


FUNCTIONS = {
    "arithmetic": lambda x: (2 - x) / (1 + x * x) - 3 / (x - 9) + np.float64(2) * -x,
    "powers": lambda x: abs(x) ** 1.3 + abs(x) ** -1.5 + x**3 + 2**x + abs(x) ** (x / 4),
    "high powers": lambda x: (x / 3) ** 18 + (x / 3) ** 21 + (x - 4) ** -20 + abs(x / 3) ** 17.5,
    "powers of 0": lambda x: max(x, 0) ** (2 + x / 4) + np.maximum(-x, 0) ** (2 + x / 4),
    "unused infinity": lambda x: x / max(x * x, 0),
    "sums of truths": lambda x: (x > 0) * 1 + ((x < -1) | (x > 2)) - (x == 1) * 1,
    "in place": in_place,
    "math": lambda x: math.sqrt(math.fabs(x)) + math.tanh(x) * math.exp(x) + math.erf(x),
    "numpy": lambda x: np.arcsinh(x) + np.expm1(x) + np.clip(x, -1, 2) + np.log1p(x * x),
    "special": lambda x: special.gammaln(abs(x)) + special.k1e(abs(x)) + special.ndtr(x),
    "branches": lambda x: (x if x > 1 else 2 * x if -1 < x < 0.5 else 7) + max(x, 0) * min(x, 2),
    "indicators": lambda x: (x < 0) * x + np.where((x > 1) & (x < 2), x * x, np.sign(x)),
}


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_values_and_slopes(function):
    x = np.random.default_rng(0).uniform(-3, 3, 101)
    plain = np.vectorize(function, otypes=[float])
    values, slopes = compiled(function)(x)
    assert_allclose(values, plain(x), rtol=1e-12, atol=1e-14)
    assert_allclose(recorded(function)(x)[0], plain(x), rtol=1e-12, atol=1e-14)
    assert_allclose(slopes, (plain(x + 1e-7) - plain(x - 1e-7)) / 2e-7, rtol=1e-5, atol=1e-6)


EXP, LOG = compiled(np.exp), compiled(np.log)


@given(st.lists(st.floats(-700, 700), min_size=1))
def test_the_exponential_and_logarithm_are_right_to_the_last_digits(values):
    assert_allclose(EXP(values)[0], np.exp(values), rtol=1e-15)
    assert_allclose(LOG(np.exp(values))[0], np.log(np.exp(values)), rtol=1e-15)


def test_they_treat_extremes_as_numpy_does():
    x = np.array([np.nan, np.inf, -np.inf, 0.0, -800.0, 800.0])
    with np.errstate(all="ignore"):
        assert_allclose(EXP(x)[0], np.exp(x), rtol=1e-15)
        assert_allclose(LOG(x)[0], np.log(x), rtol=1e-15)
