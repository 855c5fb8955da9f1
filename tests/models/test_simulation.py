"""Simulation runs the same process as the likelihood, and is reproducible."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.catalogue import (
    BY_NAME,
    every_case,
    every_model,
    every_observable_case,
    filtered,
    over,
)

# The q-kernel simulates with a sum of exponentials that is within about 1e-9 of the kernel.
RTOL = 1e-8


@every_observable_case
def test_filtering_a_simulated_path_gives_back_its_variance(case):
    options = {"initial_variance": 1.3, "dist": "skewt", "ar": 1, "ma": 1}
    params = case.params("skewt", mean=[0.03, 0.3, 0.1])
    path = case(**options).simulate(params, 500, burn=0, rng=0)
    result = case(path["returns"], **options).filter(params)
    assert_allclose(result.conditional_variance, path["variance"], rtol=RTOL)


@every_observable_case
def test_paths_from_the_end_carry_on_from_the_sample(case):
    result = filtered(case)
    paths = result.simulate(30, anchor="end", repetitions=3, rng=0)
    for path in range(3):
        extended = result.extend(paths["returns", path].to_numpy())
        assert_allclose(extended.conditional_variance, paths["variance", path], rtol=RTOL)


@over(BY_NAME[name] for name in ("GARCH", "EGARCH", "QKernelARCH", "ThresholdMemoryARCH"))
def test_burning_and_thinning_only_leave_steps_out(case):
    # Long enough to cross the blocks in which steps are drawn.
    whole = case().simulate(case.params(), 70_010, burn=0, rng=0)
    thinned = case().simulate(case.params(), 10_000, burn=10, thin=7, rng=0)
    assert_allclose(thinned, whole.iloc[10 + 6 :: 7], rtol=1e-10)


@every_case
def test_innovations_have_unit_variance(case):
    paths = case().simulate(case.params(), 100, repetitions=50, burn=20, rng=0)
    assert paths["returns"].shape == paths["variance"].shape == (100, 50)
    squares = ((paths["returns"] - case.params()[0]) ** 2 / paths["variance"]).to_numpy()
    assert squares.mean() == pytest.approx(1, abs=4 * np.sqrt(2 / squares.size))


@every_model
def test_one_rng_gives_the_same_numbers_and_the_global_state_is_untouched(case):
    result = filtered(case)
    methods = [
        lambda rng: case().simulate(case.params(), 20, rng=rng),
        lambda rng: result.simulate(20, repetitions=2, rng=rng),
        lambda rng: result.simulate(20, anchor="end", rng=rng),
        lambda rng: result.forecast(3, method="simulation", repetitions=50, rng=rng),
        lambda rng: result.forecast(3, method="bootstrap", repetitions=50, rng=rng),
        lambda rng: result.get_forecast(3, repetitions=50, rng=rng).conf_int(),
    ]
    before = np.random.get_state()  # noqa: NPY002
    for method in methods:
        first = method(5)
        pd.testing.assert_frame_equal(first, method(5), check_exact=True)
        pd.testing.assert_frame_equal(first, method(np.random.default_rng(5)), check_exact=True)
        assert not first.equals(method(6))
    after = np.random.get_state()  # noqa: NPY002
    assert_array_equal(before[1], after[1])
    assert before[2:] == after[2:]


def test_an_explosive_path_is_reported():
    with pytest.raises(OverflowError, match="explosive"):
        BY_NAME["ARCH"]().simulate([0, 1, 50], 2000, rng=0)
