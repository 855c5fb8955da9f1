"""What is particular to the nonlinear GARCH: a variance that can leave h > 0."""

import numpy as np
import pytest

import volfit
from tests.catalogue import sp500

RETURNS = 100 * sp500(300)
SIGNED = [0.0, 0.05, -0.001, 0.95]


def test_at_power_two_it_is_garch():
    # Started from the long-run variance, GARCH's first variance is v0 as well.
    nonlinear = volfit.NonlinearGARCH(RETURNS, power=2, initial_variance=1.0)
    garch = volfit.GARCH(RETURNS, initial_variance=1.0)
    expected = garch.loglike([0.0, 0.05, 0.1, 0.85])
    assert nonlinear.loglike([0.0, 0.05, 0.1, 0.15]) == pytest.approx(expected, abs=1e-10)


def test_a_sample_that_drives_the_variance_below_zero_is_impossible():
    model = volfit.NonlinearGARCH(RETURNS, form="signed")
    assert model.loglike([0.0, 0.05, -0.5, 0.95]) == -np.inf
    with pytest.raises(ValueError, match=r"falls to 0.* at 20\d\d-"):
        model.filter([0.0, 0.05, -0.5, 0.95])


@pytest.mark.filterwarnings("ignore:The fit did not converge")
def test_new_data_that_drive_the_variance_below_zero_are_reported():
    result = volfit.NonlinearGARCH(RETURNS, form="signed").filter(SIGNED)
    with pytest.warns(volfit.FitWarning, match="On the new returns the variance collapses"):
        longer = result.append([30.0])
    with pytest.raises(ValueError, match="drive the variance to 0"):
        longer.forecast()
    with pytest.raises(ValueError, match=r"falls to 0.*refit=True"):
        result.append([30.0, 0.1])
    with pytest.warns(volfit.FitWarning, match="collapses towards 0"):
        refitted = result.append([30.0, 0.1], refit=True)
    assert refitted.conditional_variance.min() > 0


def test_simulation_puts_a_negative_variance_to_zero():
    model = volfit.NonlinearGARCH(form="signed", initial_variance=1.0)
    paths = model.simulate([0, 0.1, 0.5, 0.7], 2, repetitions=200, burn=0, rng=0)
    following = 0.1 + 0.5 * paths["returns"].iloc[0] ** 3 + 0.7
    assert following.min() < 0
    np.testing.assert_allclose(paths["variance"].iloc[1], following.clip(lower=0))
