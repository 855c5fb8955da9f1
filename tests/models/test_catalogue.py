"""No model escapes the tests that every model inherits."""

import volfit
from tests.catalogue import MODELS, every_case, sp500
from tests.models.definitions import VARIANCES


def exported_models():
    """But for those that need a measure, which have tests of their own."""
    others = ("VolatilityModel", "Recursion", "RealizedGARCH", "HAR")
    names = (name for name in volfit.__all__ if name[0].isupper() and name not in others)
    return {name for name in names if issubclass(getattr(volfit, name), volfit.VolatilityModel)}


def test_every_exported_model_is_in_the_catalogue():
    assert {case.model for case in MODELS} == exported_models()


def test_every_model_with_an_observable_variance_has_a_plain_definition():
    assert set(VARIANCES) == {case.model for case in MODELS if not case.is_latent}


@every_case
def test_parameters_run_mean_variance_distribution(case):
    own = case(mean="zero").param_names
    assert len(own) == len(case.variance_params)
    model = case(sp500(), ar=1, ma=1, dist="skewt")
    assert model.param_names == ["mu", "ar[1]", "ma[1]", *own, "nu", "skew"]
    assert list(model.start_params.index) == model.param_names
    assert model.loglike(model.start_params) > float("-inf")


def test_the_published_parameter_names():
    names = {case.model: case(mean="zero").param_names for case in MODELS}
    assert names == {
        "ARCH": ["omega", "alpha[1]"],
        "GARCH": ["omega", "alpha[1]", "beta[1]"],
        "GJRGARCH": ["omega", "alpha[1]", "gamma[1]", "beta[1]"],
        "EGARCH": ["omega", "alpha[1]", "gamma[1]", "beta[1]"],
        "APARCH": ["omega", "alpha[1]", "gamma[1]", "beta[1]", "delta"],
        "FIGARCH": ["omega", "phi", "d", "beta"],
        "ComponentGARCH": ["omega", "alpha", "beta", "rho", "phi"],
        "IGARCH": ["omega", "alpha[1]"],
        "EWMA": ["lam"],
        "HARCH": ["omega", "alpha[1]", "alpha[5]", "alpha[22]"],
        "NGARCH": ["omega", "alpha", "gamma", "beta"],
        "ScoreDriven": [
            "omega",
            "phi[1]",
            "phi[2]",
            "kappa[1]",
            "kappa[2]",
            "gamma[1]",
            "gamma[2]",
        ],
        "PowerARCH": ["a", "b", "q"],
        "NonlinearGARCH": ["a", "b", "c", "power"],
        "QKernelARCH": ["a", "b", "q_m"],
        "ThresholdMemoryARCH": ["a", "b", "threshold", "W"],
        "InverseGammaFeedback": ["sigma2_0", "B"],
        "StochasticVolatility": ["sigma", "phi", "sigma_eta"],
        "MarkovSwitchingGARCH": [
            *(f"{name}[{k}]" for name in ("omega", "alpha", "beta") for k in (0, 1)),
            *("p[0->0]", "p[1->0]"),
        ],
        "GARCHMIDAS": ["alpha", "gamma", "beta", "m", "theta", "w"],
    }
