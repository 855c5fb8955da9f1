"""Engle and Ng's nonlinear asymmetric GARCH.

``h[t] = omega + alpha·(e[t-1] - gamma·√h[t-1])² + beta·h[t-1]``
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.base import Distribution
from volfit.filtering.stepwise import State
from volfit.inputs.parameters import Parameter, intercept
from volfit.models._lags import Lagged
from volfit.models.garch import STARTS
from volfit.numerics.arrays import Array

_FAR = 50.0  # a shift so large that the variance answers the residual's sign and size linearly


@dataclass(frozen=True)
class NGARCHProcess(Lagged):
    """The process."""

    label = "NGARCH"
    is_linear = True
    least_starts = np.inf  # a quick response to intraday bursts can be a second optimum
    growth_limit = "alpha·(1 + gamma²) + beta < 1"

    def declare(self) -> list[Parameter]:
        return [
            intercept("omega"),
            Parameter("alpha", 0.0),
            Parameter("gamma", -_FAR, _FAR, max_step=1.0, domain=(-np.inf, np.inf)),
            Parameter("beta", 0.0, 1.0, profiled=True),
        ]

    def terms(self, p: Any, level: Any, resid: Any) -> State:
        return [p.alpha * (resid - p.gamma * np.sqrt(level)) ** 2 + p.beta * level]

    def persistence(self, params: Array, dist: Distribution) -> float:
        _, alpha, gamma, beta = params[:4].tolist()
        return alpha * (1 + gamma**2) + beta

    def memory(self, params: Array, dist: Distribution, lags: int) -> None:
        return None  # the expected variance is linear, but the variance is no sum of past squares

    def unidentified(self, params: Array) -> list[str]:
        return [] if params[1] > 1e-8 else ["gamma"] + ["beta"] * (not self.regressors)

    def starts(self) -> list[Mapping[str, float]]:
        return [
            {"omega": 1 - news - beta, "alpha": news / (1 + gamma**2), "gamma": gamma, "beta": beta}
            for gamma, pairs in ((0.5, STARTS), (-1.0, STARTS[:5]), (3.0, STARTS[:3]), (0, STARTS))
            for news, beta in pairs
            if news or not gamma
        ]


class NGARCH(VolatilityModel):
    """Engle and Ng's GARCH, whose news impact curve is shifted sideways.

    ``h[t] = omega + alpha·(e[t-1] - gamma·√h[t-1])² + beta·h[t-1]``. A positive gamma is a
    leverage effect. rugarch calls this model NAGARCH.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(self, endog: Any = None, exog: Any = None, **options: Unpack[Options]) -> None:
        super().__init__(NGARCHProcess(), {}, endog, exog, **options)
