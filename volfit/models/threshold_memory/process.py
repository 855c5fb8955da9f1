"""The process ``h[t] = a + b·m[t]``, with m from `memory`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from volfit.distributions.base import Distribution
from volfit.filtering.process import Shocks, WholeSample
from volfit.inputs.parameters import Parameter, intercept
from volfit.models.threshold_memory.memory import Memory, advance, new_state
from volfit.numerics.arrays import Array

MAX_WINDOW = 5000
_TIMESCALE = Parameter("timescale", 0.1, MAX_WINDOW, coordinate="log", max_step=1.0)
#: The threshold of a fit that never recalls, in units of the sample variance. Infinity could not
#: be saved, and a value just above the sample's largest would be crossed in the next crisis.
NEVER = 1e100


def never_recalls(params: Array) -> bool:
    """Whether the threshold is out of the reach of any returns."""
    return bool(params[2] > NEVER**0.5 * params[0])


@dataclass(frozen=True)
class ThresholdProcess(WholeSample):
    """The process. Its derivatives take the regimes as given."""

    #: Whether similarities are normalised over all past steps, or over the agitated ones.
    over_all: bool
    #: That of the calm regime's kernel: W, a number, or (None) a parameter.
    timescale: float | Literal["W"] | None = "W"
    #: Whether a fit keeps a threshold only if it gains more than chance gives.
    require_evidence: bool = True

    @property
    def label(self) -> str:
        details = ["agitated"] * (not self.over_all) + ["plain maximum"] * (
            not self.require_evidence
        )
        if self.timescale != "W":
            details.append("free T" if self.timescale is None else f"T={self.timescale:g}")
        return "ThresholdMemoryARCH" + f"({', '.join(details)})" * bool(details)

    def declare(self) -> list[Parameter]:
        return [
            intercept("a"),
            Parameter("b", 0.0),
            Parameter("threshold", 0.0, units=2, jumps=True),
            Parameter("W", 1.0, MAX_WINDOW, jumps=True),
            *[_TIMESCALE] * (self.timescale is None),
        ]

    def calm_timescale(self, params: Array) -> float:
        """The steps in which the weights of the calm regime fall by a factor of e."""
        return float(params[3] if self.timescale == "W" else self.timescale or params[4])

    def in_words(self, params: Array) -> dict[str, str]:
        if not never_recalls(params):
            return {}
        return {"threshold": "never"} | ({} if self.timescale == "W" else {"W": "unused"})

    def fault(self, params: Array) -> str | None:
        return f"W must be a whole number, got {params[3]:g}" if params[3] % 1 else None

    def resolve(self, named: dict[str, float]) -> dict[str, float]:
        """Take the paper's phi, the threshold in units of a/(1 - b)."""
        if {"a", "b", "phi"} <= named.keys() and "threshold" not in named:
            if named["b"] >= 1:
                raise ValueError("phi is in units of a/(1 - b), so it needs b < 1; give threshold.")
            named["threshold"] = named.pop("phi") * named["a"] / (1 - named["b"])
        return named

    def starts(self) -> list[Mapping[str, float]]:
        return [{"a": 0.15, "b": 0.85, "threshold": NEVER, "W": 10.0, "timescale": 10.0}]

    def initial_state(self, params: Array, dist: Distribution, v0: float) -> Array:
        return new_state(v0, int(params[3]))

    def advance(
        self,
        params: Array,
        dist: Distribution,
        states: Array,
        shocks: Array,
        regressors: Array,
        draw: bool,
    ) -> Array:
        given = np.array(params, dtype=float), self.calm_timescale(params), self.over_all
        return np.array([advance(*given, *path, draw) for path in zip(states, shocks, strict=True)])

    def _memory(self, params: Array, squares: Array, v0: float) -> Memory:
        return Memory(squares, v0, int(params[3]), self.calm_timescale(params), self.over_all)

    def past(self, params: Array, shocks: Shocks) -> Memory:
        """The sample as the window in `params` sees it."""
        return self._memory(params, shocks.resid**2, shocks.v0)

    def variances(self, params: Array, shocks: Shocks) -> Array:
        return self.derivatives(params, shocks)[0]

    def derivatives(
        self, params: Array, shocks: Shocks, agitated: Array | None = None
    ) -> tuple[Array, Array]:
        (a, b, threshold), k_mean = params[:3], len(shocks.d_resid)
        past = self.past(params, shocks)
        steps = past.agitated(threshold) if agitated is None else agitated
        means = past.means(steps)
        rows = np.zeros((k_mean + len(params), len(means)))
        rows[k_mean], rows[k_mean + 1] = 1.0, means
        for row, d_resid, d_v0 in zip(rows, shocks.d_resid, shocks.d_v0, strict=False):
            change = self._memory(params, 2 * shocks.resid * d_resid, d_v0)
            row[:] = b * past.slopes(steps, means, change)
        if self.timescale is None:
            move = np.array([0, 0, 0, 0, 1e-5 * params[4]])
            longer, shorter = (self.past(params + x, shocks).calm for x in (move, -move))
            rows[-1] = np.where(means == past.calm, b * (longer - shorter) / (2 * move[4]), 0.0)
        return a + b * means, rows

    def persistence(self, params: Array, dist: Distribution) -> float:
        return float(params[1])

    def half_life(self, params: Array, dist: Distribution) -> None:
        return None

    def long_run_variance(self, params: Array, dist: Distribution, regressors: Array) -> None:
        # a/(1 - b) is the level of the calm regime only.
        return None

    def typical_variance(
        self, params: Array, dist: Distribution, regressors: Array
    ) -> float | None:
        # A path that is agitated from its first step has no calm steps to dilute what it recalls,
        # and can stay above the threshold for good. So the paper's process starts quietly.
        if self.over_all and not never_recalls(params):
            return float(params[0])
        return super().typical_variance(params, dist, regressors)
