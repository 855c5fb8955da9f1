"""Published estimates, and reference log-likelihoods from plain prototypes of the definitions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import volfit


@pytest.fixture(scope="module")
def dem2gbp():
    return volfit.datasets.load_returns("dem2gbp")


def test_garch_estimates_of_fiorentini_calzolari_and_panattoni(dem2gbp):
    result = volfit.GARCH(dem2gbp).fit()
    published = [-0.0061904083799, 0.0107613978518, 0.15313406182, 0.80597367031]
    assert_allclose(result.params, published, rtol=5e-7)
    assert result.llf == pytest.approx(-1106.60788104, abs=1e-8)


@pytest.mark.parametrize(
    ("cov_type", "published"),
    [
        ("oim", [0.00846212, 0.00285271, 0.0265228, 0.0335527]),
        ("opg", [0.00843359, 0.00132298, 0.0139737, 0.0165604]),
        ("robust", [0.00918935, 0.00649319, 0.0535317, 0.0724614]),
    ],
)
def test_garch_standard_errors_of_fiorentini_calzolari_and_panattoni(dem2gbp, cov_type, published):
    assert_allclose(volfit.GARCH(dem2gbp).fit(cov_type=cov_type).bse, published, rtol=1e-5)


def test_egarch_estimates_of_tsp(dem2gbp):
    model = volfit.EGARCH(dem2gbp)
    published = [-0.01156256, -0.12634299, 0.33305812, -0.03840129, 0.91265497]
    assert model.loglike(published) == pytest.approx(-1101.6761612, abs=1e-7)
    # The published point is just short of the peak: its score in mu is 0.03.
    result = model.fit()
    assert 0 <= result.llf - model.loglike(published) < 1e-7
    assert_allclose(result.params, published, rtol=0, atol=5e-6)


def test_aparch_estimates_of_laurent(reference_data):
    returns = pd.read_csv(reference_data / "papers" / "nikkei.csv", index_col="date")["return"]
    published = [0.04016, 0.04028, 0.15189, 0.46892, 0.84713, 1.33403]
    # An independent re-estimate agrees with the five printed decimals to 4e-5.
    assert_allclose(volfit.APARCH(returns).fit().params, published, rtol=0, atol=4.5e-5)


FREE = {"enforce_stationarity": False}
AGITATED = {"normalize": "agitated"}
OPTIMA = [
    ("ARCH", {}, [0.629651, 0.334747], -19999.1166),
    ("GARCH", {}, [0.007199, 0.078382, 0.916032], -18097.3355),
    ("PowerARCH", {}, [0.667283, 0.336664, 1.569176], -19993.6131),
    ("NonlinearGARCH", {"form": "signed"}, [0.012182, -0.002422, 0.984982], -20334.5301),
    ("NonlinearGARCH", {"power": 3}, [0.001772, 0.031004, 0.049971], -18126.8061),
    ("NonlinearGARCH", {}, [0.005844, 0.06923, 0.07887, 2.199935], -18095.7848),
    ("QKernelARCH", FREE, [0.008863, 1.022147, 1.805917], -18141.7946),
    ("QKernelARCH", {"timescale": None}, [0.052742, 0.956325, 1.508598, 4.227158], -18066.5303),
    ("ThresholdMemoryARCH", {}, [0.083017, 0.936223, 1e6, 12], -18098.0359),
    (
        "ThresholdMemoryARCH",
        AGITATED | {"require_evidence": False},
        [0.0835, 0.9345, 10.4759, 12],
        -18097.3602,
    ),
    ("InverseGammaFeedback", {}, [0.411159, 86.2615], -17733.836),
]
OTHER_POINTS = [
    ("QKernelARCH", {}, [0.01, 0.99635, 1.6875], -18277.3911),
    ("ThresholdMemoryARCH", {}, [0.05, 0.95, 1.5, 22], -19070.4351),
    ("ThresholdMemoryARCH", AGITATED, [0.05, 0.95, 1.5, 22], -18357.2173),
]


@pytest.fixture(scope="module")
def reference_model():
    returns = volfit.datasets.load_returns("sp500", start="1950", end="2010-04-12")
    resid = 100 * (returns - np.mean(returns))
    return lambda name, options: getattr(volfit, name)(resid, mean="zero", **options)


def precision(name):
    """The last printed digit; for the grid filter, the accuracy that it aims at."""
    return 0.01 if name == "InverseGammaFeedback" else 1e-4


@pytest.mark.parametrize(("name", "options", "params", "llf"), OPTIMA + OTHER_POINTS)
def test_loglike_gives_the_reference_value(reference_model, name, options, params, llf):
    assert reference_model(name, options).loglike(params) == pytest.approx(llf, abs=precision(name))


@pytest.mark.parametrize(("name", "options", "params", "llf"), OPTIMA)
def test_fit_reaches_the_reference_optimum(reference_model, name, options, params, llf):
    result = reference_model(name, options).fit()
    assert result.converged
    assert result.llf > llf - precision(name)
