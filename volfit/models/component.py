"""The component GARCH of Engle and Lee: a slow trend q, and a quick departure from it.

``q[t] = omega + rho·q[t-1] + phi·(e[t-1]² - h[t-1])``

``h[t] = q[t] + alpha·(e[t-1]² - q[t-1]) + beta·(h[t-1] - q[t-1])``
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.base import Distribution
from volfit.filtering.process import ALL_OPTIONS
from volfit.filtering.stepwise import Presample, State, Stepwise
from volfit.inputs.parameters import Constraint, Parameter, intercept
from volfit.numerics.arrays import Array


@dataclass(frozen=True)
class ComponentProcess(Stepwise):
    """The process. Its state is the trend, which regressors enter, and the departure."""

    label = "ComponentGARCH"
    options = ALL_OPTIONS
    is_linear = True
    least_starts = np.inf  # the variance can be split between the components in several ways

    def declare(self) -> list[Parameter]:
        names = "alpha", "beta", "rho", "phi"
        return [intercept("omega"), *(Parameter(x, 0.0, profiled=x in names[1:3]) for x in names)]

    def start(self, p: Any, before: Presample) -> State:
        return [p.omega + p.rho * before.variance, 0.0]

    def step(self, p: Any, state: State, resid: Any) -> State:
        trend, departure = state
        surprise = resid**2 - trend - departure
        trend = p.omega + p.rho * trend + p.phi * surprise
        return [trend, (p.alpha + p.beta) * departure + p.alpha * surprise]

    def variance(self, p: Any, state: State) -> Any:
        return state[0] + state[1]

    def persistence(self, params: Array, dist: Distribution) -> float:
        return float(params[3])

    def constraints(self) -> list[Constraint]:
        return [
            Constraint("alpha + beta <= rho", {"alpha": 1.0, "beta": 1.0, "rho": -1.0}),
            Constraint("phi <= beta", {"phi": 1.0, "beta": -1.0}),
        ]

    def starts(self) -> list[Mapping[str, float]]:
        choices = (
            (0.07, 0.87, 0.995, 0.03),
            (0.1, 0.3, 0.985, 0.06),
            (0.08, 0.9, 0.9995, 0.005),
            (0.15, 0.6, 0.998, 0.01),
            (0.1, 0.7, 0.99, 0.0),
            (0.1, 0.03, 0.95, 0.03),
            (0.1, 0.0, 0.999, 0.0),
            (0.5, 0.3, 0.999, 0.1),
            (0.05, 0.8, 0.98, 0.6),
            (0.02, 0.9, 0.97, 0.0),
            (0.01, 0.965, 0.999, 0.0),
            (0.003, 0.995, 0.9999, 0.0),
            (0.07, 0.92, 0.9999, 0.0),
        )
        return [dict(zip(self.names, (1 - each[2], *each), strict=False)) for each in choices]

    def unidentified(self, params: Array) -> list[str]:
        return ["beta"] if params[1] < 1e-8 else []


class ComponentGARCH(VolatilityModel):
    """The component GARCH of Engle and Lee.

    The variance is a trend ``q[t] = omega + rho·q[t-1] + phi·(e[t-1]² - h[t-1])`` plus
    ``alpha·(e[t-1]² - q[t-1]) + beta·(h[t-1] - q[t-1])``.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(self, endog: Any = None, exog: Any = None, **options: Unpack[Options]) -> None:
        super().__init__(ComponentProcess(), {}, endog, exog, **options)
