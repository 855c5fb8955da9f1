"""Every model and its variants, at parameters that give returns of about unit variance.

The tests in ``tests/models`` run over this list, so a new model inherits them by adding a line.
"""

import warnings
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pytest

import volfit

SHAPES = {"normal": [], "t": [7.0], "skewt": [7.0, -0.25], "ged": [1.4]}
#: These stay out of the products of all models and distributions, which are slow.
FURTHER_SHAPES = {"skewged": [1.4, 0.85], "jsu": [1.8, -0.4], "nig": [1.5, -0.2]}
MU = 0.03


@dataclass(frozen=True, eq=False)
class Case:
    model: str
    variance_params: list[float]
    options: dict = field(default_factory=dict)

    def __str__(self):
        options = (f"{name}={value}".replace(" ", "") for name, value in self.options.items())
        return "-".join([self.model, *options])

    def __call__(self, *data, **options):
        data = dict(zip(("endog", "exog"), data, strict=False))  # some take another input second
        return getattr(volfit, self.model)(**data, **{"dist": "normal"} | self.options | options)

    def params(self, dist="normal", mean=(MU,)):
        return np.array([*mean, *self.variance_params, *(SHAPES | FURTHER_SHAPES)[dist]])

    @property
    def is_latent(self):
        """Whether past returns leave the variance unknown."""
        return self.model in (
            "InverseGammaFeedback",
            "StochasticVolatility",
            "MarkovSwitchingGARCH",
        )


MODELS = [
    Case("ARCH", [0.7, 0.3]),
    Case("GARCH", [0.05, 0.08, 0.87]),
    Case("GJRGARCH", [0.05, 0.04, 0.1, 0.86]),
    Case("EGARCH", [0.0, 0.18, -0.08, 0.95]),
    Case("APARCH", [0.06, 0.1, 0.4, 0.85, 1.4]),
    Case("FIGARCH", [0.05, 0.2, 0.4, 0.45]),
    Case("ComponentGARCH", [0.02, 0.12, 0.55, 0.98, 0.05]),
    Case("IGARCH", [0.01, 0.06]),
    Case("EWMA", [0.97]),
    Case("HARCH", [0.2, 0.1, 0.3, 0.4]),
    Case("NGARCH", [0.05, 0.07, 0.6, 0.85]),
    Case("ScoreDriven", [-0.1, 0.98, 0.7, 0.04, 0.06, 0.02, 0.06]),
    Case("PowerARCH", [0.7, 0.35, 1.5]),
    Case("NonlinearGARCH", [0.05, 0.08, 0.13, 1.8]),
    Case("QKernelARCH", [0.25, 0.75, 1.6]),
    Case("ThresholdMemoryARCH", [0.25, 0.75, 1.4, 8]),
    Case("InverseGammaFeedback", [0.5, 30.0]),
    Case("StochasticVolatility", [0.9, 0.95, 0.2]),
    Case("MarkovSwitchingGARCH", [0.02, 0.4, 0.05, 0.12, 0.85, 0.75, 0.97, 0.05]),
    Case("GARCHMIDAS", [0.05, 0.1, 0.75, 0.0, 0.7, 8.0]),
]
VARIANTS = [
    Case("ARCH", [0.5, 0.2, 0.15, 0.15], {"p": 3}),
    Case("GARCH", [0.1, 0.08, 0.12, 0.25, 0.45], {"p": 2, "q": 2}),
    Case("GJRGARCH", [0.08, 0.05, 0.08, 0.06, 0.8], {"o": 2}),
    Case("EGARCH", [0.0, 0.15, 0.15, -0.1, 0.4, 0.5], {"p": 2, "q": 2}),
    Case("APARCH", [0.1, 0.1, 0.08, 0.5, 0.3, 0.43, 1.5], {"p": 2, "q": 2}),
    Case("FIGARCH", [0.2, 0.3], {"p": 0, "q": 0, "truncation": 200}),
    Case("IGARCH", [0.02, 0.05, 0.07, 0.3], {"p": 2, "q": 2}),
    Case("EWMA", [], {"lam": 0.97}),
    Case("HARCH", [0.4, 0.2, 0.4], {"lags": [2, 10]}),
    Case("NonlinearGARCH", [0.05, 0.01, 0.066], {"power": 3}),
    Case("NonlinearGARCH", [0.1, -0.006, 0.9], {"form": "signed"}),
    Case("QKernelARCH", [0.2, 0.8, 1.4, 4.0], {"timescale": None}),
    Case("QKernelARCH", [0.3, 0.7, 0.6], {"timescale": 8}),
    Case("QKernelARCH", [0.25, 0.75, 1.6, 0.5], {"leverage": True}),
    Case("QKernelARCH", [0.2, 0.8, 1.4, 4.0, 0.5], {"timescale": None, "leverage": True}),
    Case("ThresholdMemoryARCH", [0.25, 0.75, 1.4, 8], {"normalize": "agitated"}),
    Case("InverseGammaFeedback", [0.5, 30.0, 0.15, 0.85], {"leverage": True}),
    Case("StochasticVolatility", [0.9, 0.95, 0.2, -0.5], {"leverage": True}),
]
CASES = MODELS + VARIANTS
PAPERS = [
    "ARCH",
    "GARCH",
    "PowerARCH",
    "NonlinearGARCH",
    "QKernelARCH",
    "ThresholdMemoryARCH",
    "InverseGammaFeedback",
]
BY_NAME = {str(case): case for case in CASES}


def over(cases):
    return pytest.mark.parametrize("case", list(cases), ids=str)


every_model = over(MODELS)
every_case = over(CASES)
every_observable_case = over(case for case in CASES if not case.is_latent)
every_dist = pytest.mark.parametrize("dist", SHAPES)


@cache
def _sp500():
    return volfit.datasets.load_returns("sp500")


def sp500(nobs=1000):
    """The last decimal returns of the index, by trading day."""
    return _sp500().iloc[-nobs:].copy()


@cache
def fitted(case, dist="normal"):
    """The fit to `sp500()`, which many tests share."""
    with warnings.catch_warnings():  # some models have a parameter that this sample leaves open
        warnings.filterwarnings("ignore", ".*ended on the limit")
        return case(sp500(), dist=dist).fit()


def text_of(result):
    """The summary on one line, so that a search does not depend on where it wraps."""
    return " ".join(str(result.summary()).split())


def simulated(case, nobs, dist="normal"):
    return case(dist=dist).simulate(case.params(dist), nobs, burn=200, rng=0)["returns"]


def filtered(case, nobs=300, dist="normal"):
    """The results at the case's own parameters, on returns simulated from them."""
    return case(simulated(case, nobs, dist), dist=dist).filter(case.params(dist))
