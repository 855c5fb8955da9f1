"""Harvey's Beta-t-EGARCH with several components, each driven by bounded news.

``ln h[t] = omega + Σ c[i][t]``, with each component 0 at the start, and with ``z = e/√h``:

``c[t+1] = phi·c[t] + kappa·(v² - 1) + gamma·v``, where ``v = -z·√((nu + 1)/(nu - 2 + z²))``.

A measure m adds ``lambda·u``, where ``u = d/√(1 + d²/9)`` and ``d = ln m - ln h - offset``.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Unpack

import numpy as np

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.base import Distribution
from volfit.distributions.skewed_t import SkewedT
from volfit.distributions.student import StudentT
from volfit.filtering.measured import BOUND, Measured, Surprises, bounded
from volfit.filtering.stepwise import Presample, State, Stepwise
from volfit.inputs.arguments import whole_number
from volfit.inputs.parameters import Constraint, Parameter, lag_names
from volfit.inputs.priors import NormalPrior
from volfit.models._log_linear import LogLinear
from volfit.numerics.arrays import Array

#: The degrees of freedom that bound the news under a distribution that has none.
USUAL_NU = 6.0
_MAX_PHI = 1 - 1e-6
#: About those of a daily range, for a simulation without a sample.
_USUAL_SURPRISES = Surprises(-0.5, 0.0, 0.75, 0.6)

#: The typical prior by the number of components, slowest first. Each has the median of 1 - phi
#: with the standard deviation of its logarithm, and then the mean and the standard deviation of
#: kappa and of gamma.
_SLOW = (0.007, 0.8), (0.035, 0.02), (0.015, 0.02)
_FAST = (0.2, 0.7), (0.04, 0.03), (0.03, 0.05)
_TYPICAL = {
    1: [((0.02, 0.8), (0.06, 0.03), (0.03, 0.03))],
    2: [_SLOW, _FAST],
    3: [
        ((0.002, 0.8), (0.012, 0.01), (0.0, 0.01)),
        ((0.025, 0.7), (0.03, 0.02), (0.02, 0.02)),
        _FAST,
    ],
}
#: The same with a daily range, and last the mean and the standard deviation of lambda.
_SLOW_RANGE = (0.01, 0.8), (0.005, 0.015), (0.02, 0.02), (0.06, 0.04)
_FAST_RANGE = (0.2, 0.6), (0.0, 0.03), (0.06, 0.05), (0.15, 0.12)
_TYPICAL_RANGE = {
    1: [((0.025, 0.8), (0.005, 0.025), (0.04, 0.03), (0.13, 0.08))],
    2: [_SLOW_RANGE, _FAST_RANGE],
    3: [
        ((0.003, 0.8), (0.002, 0.008), (0.0, 0.01), (0.025, 0.02)),
        ((0.03, 0.7), (0.005, 0.015), (0.02, 0.02), (0.05, 0.04)),
        ((0.2, 0.6), (0.0, 0.015), (0.08, 0.035), (0.08, 0.07)),
    ],
}
#: The pooled prior's 1 - phi, kappa, gamma and lambda, chosen on 30 series for forecasts of a month
#: to a year. The slow component's negative gamma undoes the leverage effect within two months.
_POOLED = (0.0035, 0.013, -0.065), (0.035, 0.13, 0.19)
_POOLED_RANGE = (0.0035, 0.003, -0.065, 0.018), (0.045, 0.025, 0.2, 0.21)


def _marginals(components: Sequence[Sequence[tuple[float, float]]]) -> dict[str, NormalPrior]:
    # Volatility has long memory, so rates of decay grow more slowly than the step. The weights
    # grow so as to keep the variance of each component.
    marginals = {"omega": NormalPrior(-0.2, 0.5)}
    for i, ((gap, std), *weights) in enumerate(components, start=1):
        marginals[f"phi[{i}]"] = NormalPrior(math.log(gap), std, "ln(1 - {})", growth=0.5)
        for name, weight in zip(("kappa", "gamma", "lambda"), weights, strict=False):
            marginals[f"{name}[{i}]"] = NormalPrior(*weight, growth=0.25)
    return marginals


@dataclass(frozen=True)
class ScoreDrivenProcess(LogLinear):
    """The process. Its state is ln h and then the components, so a regressor acts for one step."""

    components: int = 2

    options = frozenset({"initial_variance", "variance_exog", "measure"})
    uses_dist = True

    @property
    def label(self) -> str:
        return f"ScoreDriven({self.components})" + ", measure" * self.is_measured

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
        slow = 0.0 if before.rule == "sample" else np.log(before.variance) - p.omega
        return [p.omega + slow, slow, *[0.0] * (self.components - 1)]

    def step(self, p: Any, state: State, resid: Any) -> State:
        nu = p.distribution.shape[0] if isinstance(p.distribution, StudentT | SkewedT) else USUAL_NU
        z = resid * np.exp(-state[0] / 2)
        v = -z * np.sqrt((nu + 1) / (nu - 2 + z * z))
        components = [
            phi * level + kappa * (v * v - 1) + gamma * v
            for level, phi, kappa, gamma in zip(state[1:], p.phi, p.kappa, p.gamma, strict=True)
        ]
        return [p.omega + sum(components), *components]

    def typical_prior(self) -> dict[str, NormalPrior]:
        return _marginals(_TYPICAL[self.components])

    def pooled_prior(self) -> dict[str, NormalPrior]:
        if self.components != len(_POOLED):
            return super().pooled_prior()
        rows = _POOLED_RANGE if self.is_measured else _POOLED
        narrow = [[(gap, 0.1), *((x, 0.003) for x in weights)] for gap, *weights in rows]
        return self.typical_prior() | _marginals(narrow) | {"omega": NormalPrior(-0.15, 0.1)}

    def with_measure(self) -> Stepwise:
        return MeasuredProcess(self.components)

    def starts(self) -> list[Mapping[str, float]]:
        usual = {name: marginal.mean for name, marginal in self.typical_prior().items()}
        gaps = {name: math.exp(usual[name]) for name in self._family("phi")}
        speeds = [
            usual | {name: 1 - gap**power for name, gap in gaps.items()}
            for power in (1.0, 0.5, 1.6, 0.1)
        ]
        # The slowest component may instead undo the leverage of the others.
        return [*speeds, speeds[2] | {"kappa[1]": 0.0, "gamma[1]": -0.05}]

    def unidentified(self, params: Array) -> list[str]:
        weights = np.abs(params[1 + self.components :][: (2 + self.is_measured) * self.components])
        is_idle = weights.reshape(-1, self.components).max(axis=0) < 1e-8
        return [name for name, idle in zip(self._family("phi"), is_idle, strict=True) if idle]

    def persistence(self, params: Array, dist: Distribution) -> float:
        return float(params[1])

    def growth(self, params: Array, dist: Distribution) -> float:
        return 0.0  # the bounds on phi keep it stationary

    def typical_variance(
        self, params: Array, dist: Distribution, regressors: Array
    ) -> float | None:
        return float(np.exp(self.intercept(params, regressors)))

    def has_moments(self, dist: Distribution) -> bool:
        return True

    def remarks(self, params: Array, dist: Distribution) -> list[str]:
        return ["The components are numbered from the slowest."] * (self.components > 1)


@dataclass(frozen=True)
class MeasuredProcess(Measured, ScoreDrivenProcess):
    """The process with a measure. Its surprise is u."""

    def declare(self) -> list[Parameter]:
        weights = (Parameter(name, 0.0, max_step=0.2) for name in self._family("lambda"))
        return [*ScoreDrivenProcess.declare(self), *weights, Parameter("offset", max_step=0.5)]

    def step(self, p: Any, state: State, resid: Any, surprise: Any = 0.0) -> State:
        plain, weights = ScoreDrivenProcess.step(self, p, state, resid), getattr(p, "lambda")
        pairs = zip(plain, [sum(weights), *weights], strict=True)
        return [level + weight * surprise for level, weight in pairs]

    def surprise(self, p: Any, level: Any, z: Any, log_measure: Any) -> Any:
        return bounded(log_measure - level - p.offset)

    def log_measure(self, p: Any, level: Array, z: Array, surprise: Array) -> Array:
        # A normal draw may pass the bound, which no measure does.
        return level + p.offset + surprise / np.sqrt(np.maximum(1 - (surprise / BOUND) ** 2, 0.05))

    def surprise_dist(self, p: Any, sample: tuple[Array, Array] | None = None) -> Surprises:
        return Surprises.fitted(*sample) if sample else _USUAL_SURPRISES

    def rescale(self, params: Array, factor: float) -> Array:
        return self.remeasure(super().rescale(params, factor), factor**-2)

    def remeasure(self, params: Array, factor: float) -> Array:
        return params + self.vector({"offset": math.log(factor)})

    def typical_prior(self) -> dict[str, NormalPrior]:
        # A fit scales the measure to a geometric mean of 1.
        return _marginals(_TYPICAL_RANGE[self.components]) | {"offset": NormalPrior(0.35, 0.5)}

    def unidentified(self, params: Array) -> list[str]:
        is_unused = max(getattr(self.named(params), "lambda")) < 1e-8
        return super().unidentified(params) + ["offset"] * bool(is_unused)

    def long_run_variance(
        self, params: Array, dist: Distribution, regressors: Array
    ) -> float | None:
        return None  # it depends on the distribution of the surprises, which is no parameter


class ScoreDriven(VolatilityModel):
    """Harvey's score-driven model: a log variance whose components follow bounded news.

    ``ln h[t] = omega + Σ c[i][t]`` and ``c[i][t+1] = phi[i]·c[i][t] + kappa[i]·(v² - 1) +
    gamma[i]·v``, where ``v = -z·√((nu + 1)/(nu - 2 + z²))`` for the innovation z. So no single
    return moves the variance far, and a positive gamma is a leverage effect. `nu` is that of the
    t or skewed t distribution, and 6 under any other. To forecast, fit with ``prior="typical"``.
    ``prior="pooled"`` keeps two components near values that were chosen for long horizons.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    components : {1, 2, 3}, default 2
        The number of components. The first is the slowest.
    measure : array_like, optional
        The variance of each row as measured at its end, in any units, such as `range_variance` or
        a realised variance. It is matched by date, may have holes, and is lagged by the model. It
        adds ``lambda[i]·d/√(1 + d²/9)`` to each component, where ``d = ln m - ln h - offset``.
    **options
        The options of every model; see `VolatilityModel`.

    Notes
    -----
    Unlike in the other models, `dist` is "t" by default. The components start at 0, unless
    `initial_variance` is changed: then the slowest starts so as to give that variance.
    """

    def __init__(  # type: ignore[misc]  # its own default for an option of all models
        self,
        endog: Any = None,
        exog: Any = None,
        *,
        components: int = 2,
        measure: Any = None,
        dist: str = "t",
        **options: Unpack[Options],
    ) -> None:
        if str(options.get("initial_variance")) == "unconditional":
            raise ValueError(
                'initial_variance="unconditional" is not supported by ScoreDriven, whose '
                "components start at their long-run mean by default. Leave it out."
            )
        process = ScoreDrivenProcess(whole_number("components", components, 1, max(_TYPICAL)))
        own = {"components": process.components}
        super().__init__(process, own, endog, exog, measure=measure, **{**options, "dist": dist})
