"""Many short paths of a stepwise process from one state, several at a time in vector registers."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from volfit.distributions.base import Distribution
from volfit.filtering.measured import Measured, Surprises
from volfit.filtering.stepwise import State, Stepwise
from volfit.numerics.arrays import Array
from volfit.numerics.codegen import Function
from volfit.numerics.dual import Dual
from volfit.numerics.jit import call
from volfit.numerics.loops import each_index
from volfit.numerics.tracing import load, store, trace

LEAST_VOLATILITY = 1e-100
_LANES = 16  # more than a register holds, so that one path's step need not wait for its last


@lru_cache(maxsize=256)
def _compiled(process: Stepwise, dist: type[Distribution] | None, size: int) -> int:
    """Code that fills `out` with the volatilities, and then with the earlier residuals' sums."""
    code = Function(["inputs", "z", "noise", "regressors", "out"], ["steps", "paths"], _LANES)
    k, k_shape = len(process.parameters), len(dist.parameters) if dist else 0
    k_usual = len(Surprises._fields) * process.is_measured
    inputs = [load(code, code.place("inputs", i)) for i in range(size + k_usual + k + k_shape)]
    first, usual, params = inputs[:size], inputs[size:][:k_usual], inputs[size + k_usual :]
    p = process.named(params[:k], dist and dist(*params[k:]))
    slots = [code.allocate(code.kind(True)) for _ in range(1 + size)]

    def one_step(total: Dual, state: State, z: Dual, regressors: State, *noise: Dual) -> State:
        more = [Surprises._make(usual).given(z, *noise)] if noise else []
        variance, *state = process.drawn_step(p, state, z, regressors, *more)
        volatility = np.sqrt(variance)
        return np.maximum(volatility, LEAST_VOLATILITY), total + z * volatility, *state

    with each_index(code, 0, "%paths", _LANES) as path:
        for slot, number in zip(slots, [0.0, *first], strict=True):
            store(code, slot, number, True)
        with each_index(code, 0, "%steps") as t:
            here = (t, "%paths"), path
            total, *state = (load(code, slot, True) for slot in slots)
            rows = range(len(process.regressors))
            regressors = [load(code, code.place("regressors", (i, "%steps"), t)) for i in rows]
            arrays = ("z", "noise")[: 1 + process.is_measured]
            z, *noise = (load(code, code.place(name, *here), True) for name in arrays)
            volatility, *following = trace(code, one_step, total, state, z, regressors, *noise)
            store(code, code.place("out", *here), volatility, True)
            store(code, code.place("out", ("%steps", "%paths"), *here), total, True)
            for slot, number in zip(slots, following, strict=True):
                store(code, slot, number, True)
    return code.compile()


def side_by_side(
    process: Stepwise,
    params: Array,
    dist: Distribution,
    state: Array,
    z: Array,
    regressors: Array,
    noise: Callable[[], Array],
) -> Array:
    """The volatilities, stacked on the sums of the residuals before each step.

    Like `z` they have a row a step and a column a path. `noise` gives normal draws for a measure.
    """
    (steps, paths), size = z.shape, len(state)
    draws = [z, z]
    if isinstance(process, Measured):
        size, draws[1] = len(process.split(state)[0]), noise()
    if spare := -paths % _LANES:
        draws = [np.pad(each, [(0, 0), (0, spare)]) for each in draws]
    out = np.empty((2, steps, paths + spare))
    address = _compiled(process, type(dist) if process.uses_dist else None, size)
    arrays = np.concatenate([state, params, dist.shape]), *draws, regressors
    call(address, *map(np.ascontiguousarray, arrays), out, steps, paths + spare)
    return out[:, :, :paths]
