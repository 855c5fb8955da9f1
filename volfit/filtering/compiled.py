"""The code for a pass over a sample, traced from the mean's step, the process's and the density.

It fills a work table, a block of observations at a time, so that all of it stays in the
processor's cache. `passes` runs it. The table's rows are:

- the derivatives of the variance, and then of the residual, in each parameter that moves them;
- the conditional mean, the residual and the variance;
- what `compile_density` makes of the last two.

The code reads a vector of inputs: the parameters, then v0, then the least possible variance.
Under the "sample" rule the code works out v0, and that input is the variance in its premium.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from volfit.distributions.base import Distribution
from volfit.filtering.mean import Mean
from volfit.filtering.measured import Measured
from volfit.filtering.stepwise import Presample, State, Stepwise
from volfit.numerics.codegen import Function
from volfit.numerics.dual import Dual, register, where
from volfit.numerics.loops import elementwise, loop
from volfit.numerics.tracing import load, store, trace

BLOCK = 256
ROW = BLOCK + 16  # a power of two would map all rows to the same lines of the cache
_SUMS = 4  # partial sums that take turns, so that no addition waits for the one before


class Filter(NamedTuple):
    """The code for one mean and process."""

    #: Addresses: the code that works out the first state, and the code that runs a block.
    begin: int
    run: int
    #: How many derivatives one run carries. More take several runs, each with a state of its own.
    width: int
    #: A state holds v0, the process's numbers and the mean's, each followed by its derivatives.
    process_size: int
    state_size: int
    #: The derivatives that there are of the residual and of the variance, and the rows for each.
    k_resid: int
    k_variance: int
    resid_rows: int
    variance_rows: int


class _Tracer:
    """One function under construction, with the parameters as dual numbers."""

    def __init__(
        self, mean: Mean, process: Stepwise | None, dist: Any, moving: int, v0: int
    ) -> None:
        self.mean, self.process = mean, process
        width = 4 if moving <= 4 else 8 if moving <= 8 else 16
        integers = ["length", "offset", "count", "lane", "row"]
        code = self.code = Function(["inputs", "series", "state", "table"], integers, width)
        first = Dual(code, code.emit("sitofp i64 %lane to double"))
        lanes = Dual(code, f"<{', '.join(f'double {i}.0' for i in range(width))}>", True)
        self._lanes = (
            Dual(code, code.emit(f"freeze {code.kind(True)} {lanes.register}"), True) + first
        )
        k_mean = len(mean.parameters)
        k = k_mean + len(process.parameters) if process else k_mean
        self.params = [self.variable(i, i) for i in range(k + len(dist.parameters) if dist else k)]
        self.v0 = self.variable(v0, len(self.params))
        self.p = process and process.named(self.params[k_mean:k], dist and dist(*self.params[k:]))

    def variable(self, index: int, lane: int) -> Dual:
        """An input, with slope 1 in its own lane."""
        return load(self.code, self.code.place("inputs", index)).seeded(0, self._lanes == lane)

    def series(self, t: str, first: int, names: tuple[str, ...]) -> list[Dual]:
        """Observation t of some rows: the returns, `exog`, the variance's regressors, a measure."""
        rows = range(first, first + len(names))
        return [
            load(self.code, self.code.place("series", (i, "%length"), "%offset", t)) for i in rows
        ]

    def mean_step(self, t: str, state: State, variance: Any) -> tuple[Any, Dual, State]:
        """The conditional mean, the residual and the mean's next state."""
        value, *exog = self.series(t, 0, ("returns", *self.mean.regressors))
        expected, state = self.mean.step(self.params, state, value, exog, variance)
        return expected, value - expected, state

    def average(self, function: Callable[[Any], State]) -> State:
        """The means of functions of the residual, over the first `count` observations."""
        size = len(trace(self.code, function, self.v0))
        room = _SUMS * size

        def body(t: str, carried: State) -> State:
            _, resid, state = self.mean_step(t, carried[room:], self.v0.value)
            terms = trace(self.code, function, resid)
            added = [total + term for total, term in zip(carried, terms, strict=False)]
            return [*carried[size:room], *added, *state]

        parts = loop(self.code, body, [0.0] * (room + self.mean.order))[:room]
        totals = [sum(parts[i::size]) for i in range(size)]
        count = Dual(self.code, self.code.emit("sitofp i64 %count to double"))
        return [total / count for total in totals]

    def _places(self, i: int) -> tuple[str, str]:
        first = i * (1 + self.code.width)
        return self.code.place("state", first), self.code.place("state", first + 1)

    def read_state(self, size: int) -> State:
        """The numbers in the state, with their slopes."""
        pairs = map(self._places, range(size))
        return [load(self.code, at).seeded(0, load(self.code, by, True)) for at, by in pairs]

    def write_state(self, state: State) -> int:
        """End the function by writing the state; return the address of its code."""
        for i, number in enumerate(state):
            at, by = self._places(i)
            store(self.code, at, number)
            store(self.code, by, _slopes(number), True)
        return self.code.compile()

    def write_slopes(self, t: str, number: Any, first_row: int, count: int) -> None:
        """Write the first derivatives of a number to the table, a row each."""
        slopes = Dual(self.code, register(self.code, _slopes(number), True), True)
        for i, slope in enumerate(slopes.split()[:count]):
            store(
                self.code, self.code.place("table", ("%row", ROW), (first_row + i) * ROW, t), slope
            )


def _slopes(number: Any) -> Any:
    return getattr(number, "slopes", {}).get(0, 0.0)


@lru_cache(maxsize=256)
def compile_filter(
    mean: Mean, process: Stepwise | None, dist: type[Distribution], rule: str, k: int
) -> Filter:
    """The code for a model with k parameters; without a process, for its residuals alone."""
    used_dist = dist if process and process.uses_dist else None
    k_resid = len(mean.parameters)
    k_variance = k_resid if not process else k if used_dist else k - len(dist.parameters)
    # Under this rule v0 moves with the parameters, so it has a derivative of its own.
    k_variance += bool(process) and rule == "unconditional"
    if mean.in_mean:  # whatever moves the variance moves the residual
        k_resid = k_variance

    tracer = _Tracer(mean, process, used_dist, k_variance, k)
    before = Presample(tracer.v0, rule)
    if rule == "sample":
        before = Presample(tracer.average(lambda resid: [resid**2])[0], rule, tracer.average)
    own = trace(tracer.code, process.start, tracer.p, before) if process else []
    begin = tracer.write_state([before.variance, *own, *[0.0] * mean.order])

    tracer = _Tracer(mean, process, used_dist, k_variance, k)
    code, size = tracer.code, 1 + len(own) + mean.order
    rows = k_resid, k_variance
    if k_variance > code.width:
        rows = (-(-k_variance // code.width) * code.width,) * 2

    def process_step(t: str, state: State, resid: Dual, regressors: State) -> State:
        if not process:
            return [1.0]
        state = process.shifted(tracer.p, state, regressors)
        news = [resid]
        if isinstance(process, Measured):
            first = 1 + len(mean.regressors) + len(regressors)
            log_measure, is_present = tracer.series(t, first, ("log measure", "is present"))
            z = resid * np.exp(-state[0] / 2)
            news.append(is_present * process.surprise(tracer.p, state[0], z, log_measure))
        return [process.recorded(tracer.p, state, resid), *process.step(tracer.p, state, *news)]

    def known_variance(t: str, state: State, regressors: State) -> State:
        if not process:  # the caller puts it in a last row
            return tracer.series(t, 1 + len(mean.regressors), ("variance",))
        return [process.variance(tracer.p, process.shifted(tracer.p, state, regressors))]

    def body(t: str, state: State) -> State:
        regressors = tracer.series(
            t, 1 + len(mean.regressors), process.regressors if process else ()
        )
        known = (
            trace(code, known_variance, t, state[: len(own)], regressors) if mean.in_mean else [0]
        )
        expected, resid, mean_state = tracer.mean_step(t, state[len(own) :], *known)
        variance, *own_state = trace(code, process_step, t, state[: len(own)], resid, regressors)
        tracer.write_slopes(t, variance, 0, rows[1])
        tracer.write_slopes(t, resid, rows[1], rows[0])
        for i, number in enumerate([expected, resid, variance], start=sum(rows)):
            store(code, code.place("table", i * ROW, t), number)
        return [*own_state, *mean_state]

    v0, *state = tracer.read_state(size)
    run = tracer.write_state([v0, *loop(code, body, state)])
    return Filter(begin, run, code.width, len(own), size, k_resid, k_variance, *rows)


@lru_cache(maxsize=256)
def compile_density(dist: type[Distribution]) -> int:
    """Code that follows the rows of residuals e and variances h with rows of its own.

    They are the log-likelihood, which is NaN for an impossible h; 1/√h and 1/h; the distribution's
    `sharpness`; and the derivatives of the log-likelihood in e/√h, in ln h and in the shape.
    """

    def rows(inputs: list[Dual], read: list[Dual]) -> list[Any]:
        (*shape, _, least), (resid, variance) = inputs, read
        precision = 1 / np.sqrt(variance)
        z = resid * precision
        log_density, slope, *d_shape = dist.differentiated(shape, z)
        is_possible = (variance > least) & (variance < 1 / least)
        value = where(is_possible, log_density - np.log(variance) / 2, np.nan)
        factors = precision, precision**2, dist(*shape).sharpness
        return [value, *factors, slope, -(1 + z * slope) / 2, *d_shape]

    return elementwise(rows, len(dist.parameters) + 2, 2)
