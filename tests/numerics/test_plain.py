"""Plain loops give what Python gives, and take no more memory than they return."""

import gc
import logging
import math
import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from volfit.numerics.jit import deferred_kernel, kernel

LIMITS = 3, 0.5
WHOLE = st.integers(-9, 9)


@pytest.fixture(autouse=True)
def _without_numba(caplog):
    caplog.set_level(logging.DEBUG, "volfit.numba")
    yield
    assert not [each for each in caplog.get_records("call") if each.name == "volfit.numba"]


def same(compiled, *arguments):
    with np.errstate(all="ignore"):
        np.testing.assert_equal(compiled(*arguments), compiled.__wrapped__(*arguments))


@deferred_kernel
def of_wholes(a, b):
    count = 0
    for i in range(a, 2 * b, b):
        count += i % 3
    return a // b, a % b, a / b, abs(a), -a, min(a, b, LIMITS[0]), a and b, a or b, count, a & b


@given(WHOLE, WHOLE.filter(bool))
def test_whole_numbers(a, b):
    same(of_wholes, a, b)


@deferred_kernel
def of_floats(a, b):
    order = a < b, a <= b, a == b, a != b, -1 < a <= b, not a, math.isfinite(a), math.isnan(a)
    return order, max(a, b), min(a, b, 0), abs(a), -a, a / b, a % 2.5, a * b + a, a if b else 1


@given(st.floats(), st.floats())
def test_floats_with_nan_and_infinity(a, b):
    same(of_floats, np.float64(a), np.float64(b))


@deferred_kernel
def cut(table, start, stop, row):
    copy = table[:, start:stop].copy()
    return copy, table[row, start:], table[start:stop, row], table[row, row], table[:stop].size


@given(arrays(np.float64, (4, 8)), WHOLE, WHOLE, st.integers(-4, 3), st.booleans())
def test_views_of_any_layout(table, start, stop, row, is_turned):
    same(cut, table.T[::2] if is_turned else table, start, stop, row)


@deferred_kernel
def halved(values):
    found = np.zeros(len(values))
    for i, value in enumerate(values):
        found[i] = value / 2
    return found, len(values)


@deferred_kernel
def wandering(values, flags):
    total, steps = 0, 0  # the first becomes a float
    kinds = np.ones((2, len(flags)), np.int32)
    while True:
        steps += 1
        half, count = halved(values)
        if steps % 2:
            continue
        for sign in (1, -0.5):
            total += sign * half[steps % count]
        if steps > 5:
            break
    for i in range(len(flags)):
        flags[i] |= values[i] > 0
        kinds[0, i], kinds[1, i] = kinds[1, i] - 3, flags[i]
    return total, steps, kinds, half


@given(arrays(np.int64, 5, elements=WHOLE), arrays(np.bool_, 5))
def test_control_calls_and_other_elements(values, flags):
    same(wandering, values, flags)


@kernel
def scratch(size):
    return np.zeros(size)[-1]


@kernel
def churn(size, times):
    total = 0.0
    for _ in range(times):
        total += scratch(size)
    return np.ones(size)[1:], total


def test_memory_goes_back_with_each_call_and_with_the_last_array():
    churn(10, 1)
    tracemalloc.start()
    try:
        kept = churn(100_000, 50)[0][5:]
        now, most = tracemalloc.get_traced_memory()
        assert 800_000 < now <= most < 1_000_000
        gc.collect()
        assert kept.sum() == 99_994
        del kept
        assert tracemalloc.get_traced_memory()[0] < 100_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("size", [-1, 2**55])
def test_memory_that_cannot_be_had_is_an_error(size):
    with pytest.raises(MemoryError, match="churn"):
        churn(size, 2)


def test_threads_share_a_kernel():
    found = {}
    threads = [
        threading.Thread(target=lambda n=n: found.update({n: churn(n, 2000)[0].sum()}))
        for n in range(1000, 1008)
    ]
    [each.start() for each in threads], [each.join() for each in threads]
    assert found == {n: n - 1 for n in range(1000, 1008)}


@kernel
def not_plain(values):
    return np.sort(values)[0] + scratch(3)


def test_numba_takes_what_is_not_plain(caplog):
    assert not_plain(np.array([2.0, 1.0])) == 1
    assert "sort" in caplog.text
    caplog.clear()
