"""Harvey's Beta-t-EGARCH with several components, each driven by bounded news.

``ln h[t] = omega + Σ c[i][t]``, with each component 0 at the start, and with ``z = e/√h``:

``c[t+1] = phi·c[t] + kappa·(v² - 1) + gamma·v``, where ``v = -z·√((nu + 1)/(nu - 2 + z²))``.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Unpack

import numpy as np

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.law import Law
from volfit.distributions.skewed_t import SkewedT
from volfit.distributions.student import StudentT
from volfit.filtering.stepwise import Presample, State
from volfit.inputs.arguments import whole_number
from volfit.inputs.parameters import Constraint, Parameter, lag_names
from volfit.inputs.priors import Belief
from volfit.models._log_linear import LogLinear
from volfit.numerics.arrays import Array

#: The degrees of freedom that bound the news under a law that has none.
USUAL_NU = 6.0
_MAX_PHI = 1 - 1e-6

#: The typical prior by the number of components, slowest first. Each has the median of 1 - phi
#: with the deviation of its logarithm, and then the mean and deviation of kappa and of gamma.
_SLOW, _FAST = (
    ((0.007, 0.8), (0.035, 0.02), (0.015, 0.02)),
    ((0.2, 0.7), (0.04, 0.03), (0.03, 0.05)),
)
_TYPICAL = {
    1: [((0.02, 0.8), (0.06, 0.03), (0.03, 0.03))],
    2: [_SLOW, _FAST],
    3: [
        ((0.002, 0.8), (0.012, 0.01), (0.0, 0.01)),
        ((0.025, 0.7), (0.03, 0.02), (0.02, 0.02)),
        _FAST,
    ],
}


@dataclass(frozen=True)
class ScoreDrivenProcess(LogLinear):
    """The process. Its state is ln h and then the components, so a regressor acts for one step."""

    components: int = 2

    options = frozenset({"variance_exog"})
    uses_law = True

    @property
    def label(self) -> str:
        return f"ScoreDriven({self.components})"

    def _family(self, name: str) -> list[str]:
        return lag_names(name, self.components)

    def declare(self) -> list[Parameter]:
        phi = Parameter("phi", 0.0, _MAX_PHI, coordinate="log gap", max_step=1.0, profiled=True)
        families = phi, Parameter("kappa", 0.0, max_step=0.1), Parameter("gamma", max_step=0.1)
        own = (each._replace(name=name) for each in families for name in self._family(each.name))
        return [Parameter("omega", max_step=1.0), *own]

    def constraints(self) -> list[Constraint]:
        pairs = pairwise(self._family("phi"))
        return [Constraint(f"{slow} >= {fast}", {slow: -1.0, fast: 1.0}) for slow, fast in pairs]

    def start(self, p: Any, before: Presample) -> State:
        return [p.omega, *[0.0] * self.components]

    def step(self, p: Any, state: State, resid: Any) -> State:
        nu = p.law.shape[0] if isinstance(p.law, StudentT | SkewedT) else USUAL_NU
        z = resid * np.exp(-state[0] / 2)
        v = -z * np.sqrt((nu + 1) / (nu - 2 + z * z))
        components = [
            phi * level + kappa * (v * v - 1) + gamma * v
            for level, phi, kappa, gamma in zip(state[1:], p.phi, p.kappa, p.gamma, strict=True)
        ]
        return [p.omega + sum(components), *components]

    def typical_prior(self) -> dict[str, Belief]:
        beliefs = {"omega": Belief(-0.2, 0.5)}
        for i, ((gap, spread), kappa, gamma) in enumerate(_TYPICAL[self.components], start=1):
            beliefs[f"phi[{i}]"] = Belief(math.log(gap), spread, "ln(1 - {})", growth=1.0)
            beliefs[f"kappa[{i}]"] = Belief(*kappa, growth=0.5)
            beliefs[f"gamma[{i}]"] = Belief(*gamma, growth=0.5)
        return beliefs

    def starts(self) -> list[Mapping[str, float]]:
        usual = {name: belief.mean for name, belief in self.typical_prior().items()}
        gaps = {name: math.exp(usual[name]) for name in self._family("phi")}
        return [
            usual | {name: 1 - gap**power for name, gap in gaps.items()}
            for power in (1.0, 0.5, 1.6, 0.1)
        ]

    def unidentified(self, params: Array) -> list[str]:
        weights = np.abs(params[1 + self.components :][: 2 * self.components])
        is_idle = weights.reshape(-1, self.components).max(axis=0) < 1e-8
        return [name for name, idle in zip(self._family("phi"), is_idle, strict=True) if idle]

    def persistence(self, params: Array, law: Law) -> float:
        return float(params[1])

    def growth(self, params: Array, law: Law) -> float:
        return 0.0  # the bounds on phi keep it stationary

    def typical_variance(self, params: Array, law: Law, regressors: Array) -> float | None:
        return float(np.exp(self.intercept(params, regressors)))

    def has_moments(self, law: Law) -> bool:
        return True

    def remarks(self, params: Array, law: Law) -> list[str]:
        return ["The components are numbered from the slowest."] * (self.components > 1)


class ScoreDriven(VolatilityModel):
    """Harvey's score-driven model: a log variance whose components follow bounded news.

    ``ln h[t] = omega + Σ c[i][t]`` and ``c[i][t+1] = phi[i]·c[i][t] + kappa[i]·(v² - 1) +
    gamma[i]·v``, where ``v = -z·√((nu + 1)/(nu - 2 + z²))`` for the innovation z. So no single
    return moves the variance far, and a positive gamma is a leverage effect. `nu` is that of the
    t or skewed t law, and 6 under any other. To forecast, fit with ``prior="typical"``.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    components : {1, 2, 3}, default 2
        The number of components. The first is the slowest.
    **options
        The options of every model; see `VolatilityModel`.

    Notes
    -----
    Unlike in the other models, `dist` is "t" by default.
    """

    def __init__(
        self,
        endog: Any = None,
        exog: Any = None,
        *,
        components: int = 2,
        dist: str = "t",
        **options: Unpack[Options],  # type: ignore[misc]
    ) -> None:
        process = ScoreDrivenProcess(whole_number("components", components, 1, max(_TYPICAL)))
        own = {"components": process.components}
        super().__init__(process, own, endog, exog, **{**options, "dist": dist})
