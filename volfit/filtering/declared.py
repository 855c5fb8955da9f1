"""The process behind a user's subclass of `volfit.Recursion`."""

import math
import pickle
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from volfit.distributions.base import Distribution
from volfit.filtering.stepwise import Presample, State, Stepwise
from volfit.inputs.parameters import Parameter
from volfit.numerics.arrays import NO_ROWS, Array
from volfit.numerics.equation import Equation, record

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
class _Copied:
    """A function that cannot be recorded, such as an integral, pickled with all that it reads."""

    content: bytes

    def __call__(self, *inputs: Any) -> Any:
        return _unpickled(self.content)(*inputs)


_unpickled = lru_cache(maxsize=64)(pickle.loads)


def _recorded_or_copied(function: Callable[..., State], inputs: int) -> Callable[..., State]:
    with suppress(Exception):
        return record(function, inputs)
    with suppress(Exception):
        return _Copied(cloudpickle.dumps(function))
    return function


def freeze(
    name: str,
    declared: tuple[Parameter, ...],
    first_start: tuple[float, ...],
    functions: Mapping[str, Callable[..., Any]],
) -> "Declared":
    """The process that a user's functions define now; raise if they cannot compile or rescale."""
    names, k = [each.name for each in declared], len(declared)
    start, variance = functions.get("start"), functions.get("variance")
    persistence, rescale = functions.get("persistence"), functions.get("rescale")

    def flat(function: Any) -> Callable[..., State]:
        """A function of `p` and more numbers, as one from numbers to a list."""

        def of_numbers(*numbers: Any) -> State:
            p = SimpleNamespace(**dict(zip(names, numbers[:k], strict=True)))
            return _numbers(function(p, *numbers[k:]))

        return of_numbers

    def stepped(p: Any, resid: Any, *state: Any) -> State:
        following = _numbers(functions["step"](p, _as_written(state), resid))
        if len(following) != len(state):
            raise TypeError(f"step gives {len(following)} numbers, but start gives {len(state)}")
        return following

    def level(p: Any, *state: Any) -> Any:
        return variance(p, _as_written(state)) if variance else state[0]

    def rescaled(p: Any, factor: Any) -> State:
        usual = {each.name: getattr(p, each.name) * factor**each.units for each in declared}
        if unknown := (own := dict(rescale(p, factor))).keys() - usual.keys():  # type: ignore[misc]
            raise TypeError(f"rescale gives {sorted(unknown)}, which are no parameters")
        return list((usual | own).values())

    try:
        first = record(flat(start), k + 1) if start else None
        size = len(first.results) if first else 1
        equations = _Equations(
            first,
            record(flat(stepped), k + 1 + size),
            record(flat(level), k + size),
            persistence and _recorded_or_copied(flat(persistence), k),
            rescale and _recorded_or_copied(flat(rescaled), k + 1),
        )
        variances = _tried_out(process := Declared(name, declared, first_start, equations))
    except Exception as error:
        raise TypeError(_located(name, error)) from None
    if not (variances[0] > 0).all():
        raise ValueError(
            f"Near the parameters' starts {name} gives the variances "
            f"{variances[0].round(3).tolist()}. Declare starts that keep it positive."
        )
    if not np.allclose(variances[0], variances[1], rtol=1e-6):
        raise ValueError(
            f"{name} is another model for returns in other units. Give each parameter "
            "its units, as in Parameter(0.02, lower=0, units=2) for an intercept of the "
            "variance, or define rescale(p, factor); a constant may have no units."
        )
    return process


class _Equations(NamedTuple):
    """A user's functions. Each takes the parameters and then its other arguments, as numbers."""

    start: Equation | None
    step: Equation
    variance: Equation
    persistence: Callable[..., State] | None
    rescale: Callable[..., State] | None


@dataclass(frozen=True)
class Declared(Stepwise):
    """A user's equations. They are data, so equal processes do the same arithmetic."""

    name: str
    declared: tuple[Parameter, ...]
    first_start: tuple[float, ...]
    equations: _Equations = field(repr=False)

    @property
    def label(self) -> str:
        return self.name

    @property
    def options(self) -> frozenset[str]:  # type: ignore[override]
        stationarity = ["enforce_stationarity"] * bool(self.equations.persistence)
        return frozenset(["initial_variance", "variance_exog", *stationarity])

    @property
    def least_starts(self) -> float:
        return math.inf  # for nothing is known of its optima

    def declare(self) -> list[Parameter]:
        return list(self.declared)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.declared, *(Parameter(f"variance[{name}]") for name in self.regressors))

    def named(self, params: Any, dist: Any = None) -> Any:
        k = len(self.declared)
        return SimpleNamespace(declared=params[:k], variance=params[k:])

    def start(self, p: Any, before: Presample) -> State:
        own = self.equations.start
        return own(*p.declared, before.variance) if own else super().start(p, before)

    def step(self, p: Any, state: State, resid: Any) -> State:
        return self.equations.step(*p.declared, resid, *state)

    def variance(self, p: Any, state: State) -> Any:
        return self.equations.variance(*p.declared, *state)[0]

    def persistence(self, params: Array, dist: Distribution) -> float | None:
        own = self.equations.persistence
        return float(own(*params[: len(self.declared)])[0]) if own else None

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
        if own := self.equations.rescale:
            scaled[: len(self.declared)] = own(*params[: len(self.declared)], factor)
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


@lru_cache(maxsize=256)
def _tried_out(process: Declared) -> Array:
    """The variances after a few residuals, and below them the same by way of other units."""
    pairs = zip(process.declared, process.first_start, strict=True)
    params, variances = np.array([_moved(*pair, 0.1) for pair in pairs]), []
    with np.errstate(all="ignore"):
        process.persistence(params, None)  # type: ignore[arg-type]
        for unit in (1.0, 0.01):
            p = process.named(params if unit == 1 else process.rescale(params, unit))
            state = process.start(p, Presample(unit**2))
            for resid in _PROBES:
                variances.append(process.variance(p, state) / unit**2)
                state = process.step(p, state, unit * resid)
    return np.array(variances, dtype=float).reshape(2, -1)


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
    reason = str(error)
    if isinstance(error, AttributeError) and error.name:
        owner = "p" if isinstance(error.obj, SimpleNamespace) else "a value in it"
        reason = f"{owner} has no attribute {error.name!r}"
    return f"{name} cannot be compiled: {reason}.{place}\n{_ALLOWED}"
