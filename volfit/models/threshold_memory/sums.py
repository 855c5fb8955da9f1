"""The two loops over windows that a fit needs, compiled without numba so that it starts at once.

They read windows a vector at a time, so up to `LANES` values past a window's end. A `mask` of
zeros and ones, as long as a whole number of vectors, cancels those.
"""

from collections.abc import Callable
from functools import cache

from volfit.numerics.codegen import Function
from volfit.numerics.dual import Dual
from volfit.numerics.loops import LANES, across, each_index
from volfit.numerics.tracing import load, store


def _window_sum(code: Function, term: Callable[[str], Dual]) -> Dual:
    total = code.allocate(code.kind(True))
    store(code, total, 0.0, True)
    with each_index(code, 0, "%window", LANES) as j:
        store(code, total, load(code, total, True) + term(j), True)
    return across(load(code, total, True))


def _vector(code: Function, array: str, *offsets: int | str) -> Dual:
    return load(code, code.place(array, *offsets), True)


@cache
def local_sums() -> int:
    """Code for the sum of the window up to each step, and for the calm mean at each step.

    A running sum of the window would subtract, and keep the rounding error of a crash long after
    it had left. `calm_state` holds the decay, and room for the calm sum and its total weight.
    """
    code = Function(["padded", "mask", "calm_state", "sums", "calm"], ["window", "count"], LANES)
    decay, total, weight = (code.place("calm_state", i) for i in range(3))
    with each_index(code, 0, "%count") as t:
        recent = _window_sum(
            code, lambda j: _vector(code, "padded", t, j, 1) * _vector(code, "mask", j)
        )
        store(code, code.place("sums", t), recent)
        before = load(code, code.place("padded", t, "%window", -1))
        store(code, total, load(code, decay) * load(code, total) + before)
        store(code, weight, load(code, decay) * load(code, weight) + 1)
        store(code, code.place("calm", t), load(code, total) / load(code, weight))
    return code.compile()


@cache
def similarity_sums() -> int:
    """Code for the sum, after each of `steps`, of `values` so far, each times its similarity.

    The similarity sets the latest window of `now` against the earlier ones of `then`.
    """
    arrays = ["now", "then", "values", "steps", "mask", "running", "sums"]
    code = Function(arrays, ["window", "count"], LANES)
    with each_index(code, 0, "%count") as i:
        step = code.emit(f"load i64, ptr {code.place('steps', i)}")
        value = load(code, code.place("values", step))

        def remembered(j: str) -> Dual:
            new = _vector(code, "then", step, j) * _vector(code, "mask", j) * value
            running = _vector(code, "running", j) + new
            store(code, code.place("running", j), running, True)
            return _vector(code, "now", step, j, 1) * running

        store(code, code.place("sums", i), _window_sum(code, remembered))
    return code.compile()
