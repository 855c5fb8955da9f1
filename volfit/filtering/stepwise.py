"""A process that is declared by one step of its recursion.

`start`, `step` and `variance` are plain arithmetic on the parameters `p` and a `state`. They run
on floats for closed forms, and are traced on dual numbers for the compiled likelihood, its exact
derivatives and simulation. Regressors are added to the first number of the state.
"""

import re
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from volfit.distributions.base import Distribution
from volfit.filtering.process import Process
from volfit.numerics.arrays import NO_ROWS, Array
from volfit.numerics.codegen import Function
from volfit.numerics.dual import Dual
from volfit.numerics.jit import call, deferred_kernel
from volfit.numerics.loops import loop
from volfit.numerics.tracing import load, store, trace

#: A sequence of floats, of dual numbers, or of arrays that hold many states side by side.
State = Any


class Presample(NamedTuple):
    """What stands for the time before the sample."""

    #: Every squared residual and variance: v0.
    variance: Any
    #: How that was chosen: "sample", "backcast", "unconditional" or "given".
    rule: str = "given"
    #: Under the "sample" rule: the means over the sample of several functions of the residual.
    average: Callable[[Callable[[Any], State]], State] | None = None

    def expected(self, function: Callable[[Any], State]) -> State:
        """The mean of those functions at a rise and a fall of the usual size."""
        size = np.sqrt(self.variance)
        return [(up + down) / 2 for up, down in zip(function(size), function(-size), strict=True)]


@dataclass(frozen=True)
class Stepwise(Process):
    """The base of such processes."""

    #: Whether the step reads ``p.distribution``, the innovations' distribution.
    uses_dist: ClassVar[bool] = False
    #: Whether the expected next state is linear in the state, and needs only E z, E z² and
    #: E[z²; z < 0]. Then variance forecasts are exact.
    is_linear: ClassVar[bool] = False

    def start(self, p: Any, before: Presample) -> State:
        """The state at the first observation."""
        return before.expected(lambda resid: self.step(p, [before.variance], resid))

    @abstractmethod
    def step(self, p: Any, state: State, resid: Any) -> State:
        """The state after a residual."""

    def variance(self, p: Any, state: State) -> Any:
        """The conditional variance in a state."""
        return state[0]

    def recorded(self, p: Any, state: State, resid: Any) -> Any:
        """What a pass records and differentiates. Only a likelihood of its own can use another."""
        return self.variance(p, state)

    def with_measure(self) -> "Stepwise":
        """The process that also reads a measure, if `options` has that."""
        raise ValueError(f"{self.label} takes no measure.")

    # What follows from those

    @cached_property
    def _groups(self) -> dict[str, int | slice]:
        groups: dict[str, Any] = {}
        for i, name in enumerate(self.names):
            if family := re.match(r"(\w+)\[", name):
                groups[family[1]] = slice(groups.get(family[1], slice(i, i)).start, i + 1)
            else:
                groups[name] = i
        return groups

    def named(self, params: Any, dist: Any = None) -> Any:
        """The parameters as `p`. Those such as ``alpha[1]`` and ``alpha[2]`` are ``p.alpha``."""
        return SimpleNamespace(
            **{name: params[at] for name, at in self._groups.items()}, distribution=dist
        )

    def shifted(self, p: Any, state: State, regressors: Any) -> State:
        """The state with the effect of one row of regressors."""
        effect = (
            sum(b * x for b, x in zip(p.variance, regressors, strict=True))
            if self.regressors
            else 0
        )
        return [state[0] + effect, *state[1:]]

    def drawn_step(self, p: Any, state: State, z: Dual, regressors: State, *more: Dual) -> State:
        """The variance and the next state, given an innovation. A negative variance counts as 0."""
        state = self.shifted(p, state, regressors)
        variance = self.variance(p, state)
        is_first, variance = variance is state[0], np.maximum(variance, 0.0)
        state = [variance if is_first else state[0], *state[1:]]
        return variance, *self.step(p, state, _Drawn(z, variance), *more)

    def initial_state(self, params: Array, dist: Distribution, v0: float) -> Array:
        return np.array(self.start(self.named(params, dist), Presample(v0)), dtype=float)

    def advance(
        self,
        params: Array,
        dist: Distribution,
        states: Array,
        shocks: Array,
        regressors: Array,
        draw: bool,
    ) -> Array:
        return self._run(params, dist, states, [shocks], regressors, draw)

    def _run(
        self,
        params: Array,
        dist: Distribution,
        states: Array,
        news: list[Array],
        regressors: Array,
        draw: bool,
        kept: int = 0,
    ) -> Array:
        """`advance`, given all that a step takes; the last `kept` numbers of a state stay."""
        table, count = np.ascontiguousarray(np.concatenate(news, 1, dtype=float)), news[0].shape[1]
        size = states.shape[1] - kept
        address = _compiled_steps(self, type(dist) if self.uses_dist else None, size, draw)
        inputs, rows = np.concatenate([params, dist.shape]), np.array(regressors, order="C")
        _each_path(address, inputs, states, table, rows, count)
        return table[:, :count]

    def _expected_step(self, p: Any, state: State, level: float, downside: float) -> State:
        """The mean step over two residuals of mean 0, variance `level` and this downside share."""
        fall = self.step(p, state, -np.sqrt(level * downside / (1 - downside)))
        rise = self.step(p, state, np.sqrt(level * (1 - downside) / downside))
        return [(1 - downside) * x + downside * y for x, y in zip(fall, rise, strict=True)]

    def expected_variance(
        self, params: Array, dist: Distribution, state: Array, steps: int, regressors: Array
    ) -> Array | None:
        if not self.is_linear:
            return None
        p, downside = self.named(params.tolist(), dist), dist.downside_share()
        expected, coming = np.empty((*state.shape[:-1], steps)), list(state.T)
        for t in range(steps):
            coming = self.shifted(p, coming, regressors[:, t] if self.regressors else ())
            expected[..., t] = level = self.variance(p, coming)
            coming = self._expected_step(p, coming, np.maximum(level, 0.0), downside)
        return expected

    def memory(self, params: Array, dist: Distribution, lags: int) -> Array | None:
        if not self.is_linear:
            return None
        # The response, from rest, to a square of 1; the part of it that is due to the intercept
        # vanishes in units in which the parameters that have units are 0.
        bare = params * (self.units == 0)
        p, rest = self.named(bare, dist), 0 * self.initial_state(params, dist, 1.0)
        after = np.array([self._expected_step(p, rest.tolist(), 1.0, dist.downside_share())])
        quiet = np.zeros((len(self.regressors), lags)) if self.regressors else NO_ROWS
        return self.advance(bare, dist, after, np.zeros((1, lags)), quiet, False)[0]


@deferred_kernel
def _each_path(
    address: int, inputs: Array, states: Array, rows: Array, regressors: Array, count: int
) -> None:
    for path in range(len(rows) if count else 0):
        call(address, inputs, states[path], rows[path], regressors, count)


class _Drawn(Dual):
    """The residual ``z·√h``. Its square and its sign need not wait for the square root."""

    def __init__(self, z: Dual, variance: Any) -> None:
        super().__init__(z.code, (z * np.sqrt(variance)).register, z.is_wide)
        self._z, self._variance = z, variance

    def __pow__(self, exponent: Any) -> Any:
        is_square = not isinstance(exponent, Dual) and exponent == 2
        return self._z**2 * self._variance if is_square else super().__pow__(exponent)


@lru_cache(maxsize=256)
def _compiled_steps(
    process: Stepwise, dist: type[Distribution] | None, size: int, draw: bool
) -> int:
    """Code that overwrites one path's shocks with its variances, and moves its state on."""
    code = Function(["inputs", "state", "shocks", "regressors"], ["count"], 2)
    k, k_shape = len(process.parameters), len(dist.parameters) if dist else 0
    inputs = [load(code, code.place("inputs", i)) for i in range(k + k_shape)]
    p = process.named(inputs[:k], dist and dist(*inputs[k:]))

    def one_step(state: State, shock: Dual, regressors: State, *more: Dual) -> State:
        if draw:
            return process.drawn_step(p, state, shock, regressors, *more)
        state = process.shifted(p, state, regressors)
        return process.variance(p, state), *process.step(p, state, shock, *more)

    def body(t: str, carried: State) -> State:
        rows = (code.place("regressors", (i, "%count"), t) for i in range(len(process.regressors)))
        given = [load(code, code.place("shocks", t)), [load(code, row) for row in rows]]
        if process.is_measured:  # the surprises follow the shocks
            given.append(load(code, code.place("shocks", (1, "%count"), t)))
        variance, *state = trace(code, one_step, [each.value for each in carried], *given)
        store(code, code.place("shocks", t), variance)
        return state

    first = [load(code, code.place("state", i)) for i in range(size)]
    for i, number in enumerate(loop(code, body, first)):
        store(code, code.place("state", i), number)
    return code.compile()
