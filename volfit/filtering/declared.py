"""The process behind a user's subclass of `volfit.Recursion`."""

import math
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from volfit.distributions.base import Distribution
from volfit.filtering.stepwise import Presample, State, Stepwise
from volfit.inputs.parameters import Parameter
from volfit.numerics.arrays import NO_ROWS, Array
from volfit.numerics.codegen import Function
from volfit.numerics.tracing import load, store, trace

_STARTS = 12
_PROBES = (1.3, -0.7, 0.2, -2.1, 0.9)  # residuals on which an equation is tried out
_ALLOWED = (
    "An equation may use arithmetic, comparisons, if and else, abs, min, max, and the usual "
    "functions of math and numpy, such as sqrt, exp, log and tanh."
)


def _numbers(state: Any) -> State:
    return list(state) if isinstance(state, tuple | list) else [state]


def _as_written(state: State) -> Any:
    return state[0] if len(state) == 1 else tuple(state)


@dataclass(frozen=True)
class Declared(Stepwise):
    """A user's functions. Two such processes are equal if those do the same arithmetic."""

    name: str
    declared: tuple[Parameter, ...]
    first_start: tuple[float, ...]
    #: The class, and its functions as they were when the model was made.
    owner: Any = field(compare=False)
    functions: Mapping[str, Callable[..., Any]] = field(compare=False)
    arithmetic: str = field(default="", repr=False)

    @property
    def label(self) -> str:
        return self.name

    @property
    def options(self) -> frozenset[str]:  # type: ignore[override]
        stationarity = ["enforce_stationarity"] * ("persistence" in self.functions)
        return frozenset(["initial_variance", "variance_exog", *stationarity])

    @property
    def least_starts(self) -> float:
        return math.inf  # for nothing is known of its optima

    def declare(self) -> list[Parameter]:
        return list(self.declared)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.declared, *(Parameter(f"variance[{name}]") for name in self.regressors))

    def start(self, p: Any, before: Presample) -> State:
        if "start" in self.functions:
            return _numbers(self.functions["start"](p, before.variance))
        return super().start(p, before)

    def step(self, p: Any, state: State, resid: Any) -> State:
        following = _numbers(self.functions["step"](p, _as_written(state), resid))
        if len(following) != len(state):
            raise TypeError(f"step gives {len(following)} numbers, but start gives {len(state)}")
        return following

    def variance(self, p: Any, state: State) -> Any:
        own = self.functions.get("variance")
        return own(p, _as_written(state)) if own else state[0]

    def persistence(self, params: Array, dist: Distribution) -> float | None:
        own = self.functions.get("persistence")
        return float(own(self.named(params))) if own else None

    def long_run_variance(self, params: Array, dist: Distribution, regressors: Array) -> None:
        return None

    def typical_variance(
        self, params: Array, dist: Distribution, regressors: Array
    ) -> float | None:
        z = np.resize([1.0, -1.0], (1, 20_000))
        rows = regressors.mean(axis=1)[:, None] * abs(z) if len(regressors) else NO_ROWS
        levels = self.advance(
            params, dist, self.initial_state(params, dist, 1.0)[None], z, rows, True
        )
        middle, last = levels[0, 9_999], levels[0, -1]
        return float(last) if 0 < middle / 2 < last < 2 * middle else None

    def _slope(self, params: Array, v0: float) -> float:
        """The derivative of the variance in the first number of the first state."""
        first, *rest = self.start(p := self.named(params), Presample(v0))
        step = 1e-5 * (abs(first) or 1.0)
        above, below = (self.variance(p, [first + move, *rest]) for move in (step, -step))
        return (above - below) / (2 * step)

    def rescale(self, params: Array, factor: float) -> Array:
        scaled = super().rescale(params, factor)
        if own := self.functions.get("rescale"):
            for name, value in own(self.named(params), factor).items():
                scaled[self.names.index(name)] = value
        if self.regressors:  # they are in the units of the state's first number
            ratio = factor * self._slope(params, 1 / factor) / self._slope(scaled, factor)
            scaled[len(self.declared) :] *= factor * ratio
        return scaled

    def starts(self) -> list[Mapping[str, float]]:
        """The declared start, and others scattered around it within the bounds."""
        starts = [dict(zip(self.names, self.first_start, strict=False))]
        for moves in np.random.default_rng(0).normal(0, 1.5, (_STARTS, len(self.declared))):
            values = map(_moved, self.declared, self.first_start, moves)
            starts.append(dict(zip(self.names, values, strict=False)))
        return starts  # type: ignore[return-value]

    # Trying the equation out

    def tried_out(self) -> str:
        """A record of all that the functions do; raise if they cannot compile or be rescaled."""
        params = np.array(
            [_moved(*pair, 0.1) for pair in zip(self.declared, self.first_start, strict=True)]
        )
        code = Function(["inputs"], [], 2)
        *inputs, v0, resid = (load(code, "%inputs") for _ in range(len(params) + 2))
        p = self.named(inputs)
        try:
            state = trace(code, self.start, p, Presample(v0))
            both = trace(code, lambda: [self.variance(p, state), *self.step(p, state, resid)])
            for number in both:
                store(code, "%inputs", number)
            with np.errstate(all="ignore"):
                scaled, persistence = self.rescale(params, 0.01), self.persistence(params, None)  # type: ignore[arg-type]
                variances = self._by_hand(params, 1.0), self._by_hand(scaled, 0.01) * 1e4
        except Exception as error:
            raise TypeError(_located(self.name, error)) from None
        if not (variances[0] > 0).all():
            raise ValueError(
                f"Near the parameters' starts {self.name} gives the variances "
                f"{variances[0].round(3).tolist()}. Declare starts that keep it positive."
            )
        if not np.allclose(*variances, rtol=1e-6):
            raise ValueError(
                f"{self.name} is another model for returns in other units. Give each parameter "
                "its units, as in Parameter(0.02, lower=0, units=2) for an intercept of the "
                "variance, or define rescale(p, factor); a constant may have no units."
            )
        return repr([code.lines, scaled, persistence])

    def _by_hand(self, params: Array, unit: float) -> Array:
        state, variances = self.start(p := self.named(params), Presample(np.float64(unit**2))), []
        for resid in unit * np.array(_PROBES):
            variances.append(self.variance(p, state))
            state = self.step(p, state, resid)
        return np.array(variances, dtype=float)


def _moved(parameter: Parameter, start: float, move: float) -> float:
    """A start, moved on a scale that the bounds leave open."""
    below, above = max(start - parameter.lower, 1e-3), max(parameter.upper - start, 1e-3)
    if math.isinf(below) and math.isinf(above):
        return start + move * max(abs(start), 0.1) / 2
    if math.isinf(below):
        return parameter.upper - above * math.exp(-move)
    odds = below * math.exp(move)
    span = 1.0 if math.isinf(above) else (parameter.upper - parameter.lower) / (odds + above)
    return parameter.lower + odds * span


def _located(name: str, error: Exception) -> str:
    """An error in a user's equation, with the user's line in place of the whole traceback."""
    libraries = str(Path(__file__).parents[1]), str(Path(np.__file__).parents[1])
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith(libraries)]
    place = (
        f'\n  File "{own[-1].filename}", line {own[-1].lineno}\n    {own[-1].line}' if own else ""
    )
    reason = str(error).replace("'types.SimpleNamespace' object", "p").replace("Dual", "number")
    return f"{name} cannot be compiled: {reason}.{place}\n{_ALLOWED}"
