"""The process ``h[t] = a + b·m[t]``, with m from `memory`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from volfit.distributions.base import Distribution
from volfit.filtering.process import Shocks, WholeSample
from volfit.inputs.parameters import Parameter, intercept
from volfit.models.threshold_memory import memory
from volfit.numerics.arrays import Array

MAX_WINDOW = 5000


def pad(series: Array, before: Array | float, window: int) -> Array:
    """Series, along the last axis, with `window` copies of `before` ahead of them."""
    padded = np.empty((*series.shape[:-1], window + series.shape[-1]))
    padded[..., :window], padded[..., window:] = np.asarray(before)[..., None], series
    return padded


@dataclass(frozen=True)
class ThresholdProcess(WholeSample):
    """The process. Its derivatives hold the regimes as they are."""

    @property
    def label(self) -> str:
        return "ThresholdMemoryARCH"

    def declare(self) -> list[Parameter]:
        return [
            intercept("a"),
            Parameter("b", 0.0),
            Parameter("threshold", 0.0, units=2, jumps=True),
            Parameter("W", 1.0, MAX_WINDOW, jumps=True),
        ]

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
        return [{"a": 0.15, "b": 0.85, "threshold": 10.0, "W": 10.0}]

    def initial_state(self, params: Array, dist: Distribution, v0: float) -> Array:
        return memory.new_state(v0, int(params[3]))

    def advance(
        self,
        params: Array,
        dist: Distribution,
        states: Array,
        shocks: Array,
        regressors: Array,
        draw: bool,
    ) -> Array:
        (a, b, threshold, _), paths = params, zip(states, shocks, strict=True)
        return np.array([memory.advance(a, b, threshold, state, row, draw) for state, row in paths])

    def agitated(self, params: Array, shocks: Shocks) -> Array:
        """Whether each step reaches the threshold, so that the next one recalls."""
        window = int(params[3])
        return memory.window_means(pad(shocks.resid**2, shocks.v0, window), window) >= params[2]

    def variances(self, params: Array, shocks: Shocks) -> Array:
        return self.derivatives(params, shocks)[0]

    def derivatives(
        self, params: Array, shocks: Shocks, agitated: Array | None = None
    ) -> tuple[Array, Array]:
        (a, b), window, k_mean = params[:2], int(params[3]), len(shocks.d_resid)
        agitated = self.agitated(params, shocks) if agitated is None else agitated
        squares = pad(shocks.resid**2, shocks.v0, window)
        calm = memory.calm_means(squares, window)
        rows = np.zeros((k_mean + len(params), len(calm)))
        rows[k_mean], rows[k_mean + 1] = 1.0, memory.recalled(squares, window, agitated, calm)
        for row, d_resid, d_v0 in zip(rows, shocks.d_resid, shocks.d_v0, strict=False):
            # A tiny imaginary part carries the exact derivative through the same sums.
            d_squares = pad(2 * shocks.resid * d_resid, d_v0, window)
            tiny = 1e-30 * shocks.v0 / max(np.abs(d_squares).max(), math.ulp(1.0) * shocks.v0)
            d_calm = memory.calm_means(d_squares, window)
            moved = squares + 1j * tiny * d_squares, window, agitated, calm + 1j * tiny * d_calm
            row[:] = b / tiny * memory.recalled(*moved).imag
        return a + b * rows[k_mean + 1], rows

    def persistence(self, params: Array, dist: Distribution) -> float:
        return float(params[1])

    def half_life(self, params: Array, dist: Distribution) -> None:
        return None

    def long_run_variance(self, params: Array, dist: Distribution, regressors: Array) -> None:
        # Recalling picks large squares, so a/(1 - b) is the level of the calm regime only.
        return None
