"""The loops that run any model's compiled code over a sample.

Each observation's score is a sum over channels: its residual, its log variance and each shape
parameter. Innovations are independent, so the information is the channels' covariance, which
does not depend on time, weighted by how the parameters move each channel.

A `layout` holds the fields of a `compiled.Filter`, and then those named here.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from volfit.filtering.compiled import BLOCK, ROW
from volfit.numerics.arrays import Array
from volfit.numerics.codegen import Function
from volfit.numerics.dual import Dual
from volfit.numerics.jit import call, copy, deferred_kernel
from volfit.numerics.loops import across, each_index
from volfit.numerics.tracing import load, store

BEGIN, RUN, WIDTH, PROCESS_SIZE, STATE_SIZE, K_RESID, K_VARIANCE, RESID_ROWS, VARIANCE_ROWS = range(
    9
)
DENSITY, SUMS, K, K_SHAPE, STARTUP_NOBS, HIDDEN = range(9, 15)
#: The rows of the work table that follow the derivatives.
MEAN, RESID, VARIANCE, VALUE, PRECISION, INVERSE, SHARPNESS, CHANNELS = range(8)
_NO_LANE = -1_000_000


@cache
def compile_sums() -> int:
    """Code that adds the block in the table to `sums`, whose row VALUE takes each row's plain sum.

    It is generated, not left to numba, so that it runs at full speed from the first fit.
    """
    integers = ["variance_rows", "top", "rows", "channel_rows", "count"]
    code = Function(["table", "sums"], integers, ROW - BLOCK)

    def after_top(offset: int) -> str:
        return code.emit(f"add i64 %top, {offset}")

    def read(row: str, t: str) -> Dual:
        return load(code, code.place("table", (row, ROW), t), True)

    def add(places: list[tuple[str, str]], terms: Callable[[str], list[Dual]]) -> None:
        """Add to these places in `sums` the totals over the block of the terms at each t."""
        totals = [code.allocate(code.kind(True)) for _ in places]
        for total in totals:
            store(code, total, 0.0, True)
        with each_index(code, 0, "%count", code.width) as t:
            for total, term in zip(totals, terms(t), strict=True):
                store(code, total, load(code, total, True) + term, True)
        for total, (i, j) in zip(totals, places, strict=True):
            place = code.place("sums", (i, "%rows"), j)
            store(code, place, load(code, place) + across(load(code, total, True)))

    def add_effects(first: int | str, last: str, factor: int, channel: int) -> None:
        """Turn derivatives into effects on a channel, and sum those, their scores and squares."""

        def terms(t: str) -> list[Dual]:
            effect = read(i, t) * read(after_top(factor), t)
            store(code, code.place("table", (i, ROW), t), effect, True)
            return [effect, effect * read(after_top(channel), t), effect * effect]

        with each_index(code, first, last) as i:
            add([(value, i), (channels, i), (i, i)], terms)

    def add_products(i: str, first: int | str, last: str) -> None:
        with each_index(code, first, last) as j:
            add([(i, j)], lambda t: [read(i, t) * read(j, t)])

    with each_index(code, 0, "%rows") as i:  # so that the last vector of a row adds nothing more
        store(code, code.place("table", (i, ROW), "%count"), 0.0, True)
    value, channels = after_top(VALUE), after_top(CHANNELS)
    add_effects(0, "%variance_rows", INVERSE, CHANNELS + 1)
    add_effects("%variance_rows", "%top", PRECISION, CHANNELS)
    with each_index(code, 0, "%top") as i:
        add_products(i, 0, i)
    add([(value, value)], lambda t: [read(value, t)])
    with each_index(code, channels, "%channel_rows") as i:
        add([(value, i), (i, i)], lambda t: [x := read(i, t), x * x])
        add_products(i, channels, i)
    return code.compile()


@deferred_kernel
def _workspace(layout: Array) -> tuple[Array, Array]:
    """The work table, and the sums of products of its effects and channels."""
    rows = layout[RESID_ROWS] + layout[VARIANCE_ROWS] + CHANNELS + 2 + layout[K_SHAPE]
    room = np.empty(rows * ROW + 8)
    first = -np.int64(room.ctypes.data) % 64 // 8  # vectors across two lines of cache take double
    return room[first : first + rows * ROW].reshape(rows, ROW), np.zeros((rows, rows))


@deferred_kernel
def _begin(layout: Array, series: Array, inputs: Array, table: Array) -> Array:
    """The first state of each run."""
    width = layout[WIDTH]
    runs = max((layout[K_VARIANCE] + width - 1) // width, 1)
    states = np.empty((runs, layout[STATE_SIZE] * (1 + width)))
    for i in range(runs):
        sizes = series.shape[1], 0, layout[STARTUP_NOBS], i * width, 0
        call(layout[BEGIN], inputs, series, states[i], table, *sizes)
    return states


@deferred_kernel
def _totals(layout: Array, table: Array, sums: Array, nobs: int) -> tuple[float, Array, Array]:
    """The log-likelihood, its gradient and the information."""
    k, k_shape, k_variance = layout[K], layout[K_SHAPE], layout[K_VARIANCE]
    top = layout[RESID_ROWS] + layout[VARIANCE_ROWS]
    first, moving = top + CHANNELS, k_variance + layout[K_RESID]
    sums[first, first] = max(sums[first, first], nobs * table[top + SHARPNESS, 0])
    if (
        not k_shape
    ):  # the normal distribution's own, which is the curvature whatever the data's tails
        sums[first, first], sums[first + 1, first], sums[first + 1, first + 1] = nobs, 0.0, nobs / 2
    # Effect i is in row[i], and says how parameter owner[i] moves channel[i].
    places = np.empty((3, moving + k_shape), np.int64)
    row, owner, channel = places[0], places[1], places[2]
    gradient, information = np.zeros(k), np.zeros((k, k))
    for i in range(len(row)):
        if i < k_variance:
            row[i], owner[i], channel[i] = i, i, first + 1
        elif i < moving:
            row[i], owner[i], channel[i] = (
                layout[VARIANCE_ROWS] + i - k_variance,
                i - k_variance,
                first,
            )
        else:
            row[i], owner[i], channel[i] = -1, k - k_shape + i - moving, first + 2 + i - moving
        gradient[owner[i]] += sums[first, row[i]] if i < moving else sums[top + VALUE, channel[i]]
        for j in range(i + 1):
            if i < moving:
                product = sums[row[i], row[j]]
            else:
                product = sums[top + VALUE, row[j]] if j < moving else nobs
            term = product * sums[max(channel[i], channel[j]), min(channel[i], channel[j])] / nobs
            information[owner[i], owner[j]] += term
            if i != j:
                information[owner[j], owner[i]] += term
    value = sums[top + VALUE, top + VALUE]
    return value if math.isfinite(value) else -math.inf, gradient, information


@deferred_kernel
def evaluate(layout: Array, series: Array, inputs: Array) -> tuple[float, Array, Array]:
    """One pass. Without code to run, `series` holds the table's rows up to the variance."""
    table, sums = _workspace(layout)
    nobs, hidden, first = series.shape[1], layout[HIDDEN], 0
    top, shape = layout[RESID_ROWS] + layout[VARIANCE_ROWS], inputs[layout[K] - layout[K_SHAPE] :]
    states = _begin(layout, series, inputs, table) if layout[RUN] else table[:0]
    while first < nobs:
        count = min(BLOCK, (hidden if first < hidden else nobs) - first)
        for i in range(len(states)):
            lane = i * layout[WIDTH]
            call(layout[RUN], inputs, series, states[i], table, nobs, first, count, lane, lane)
        for i in range(0 if layout[RUN] else len(series)):
            copy(table[i], series[i, first : first + count])
        if first >= hidden:
            call(layout[DENSITY], shape, table[top + RESID], ROW, count)
            # The normal distribution's channels need no sums, as their covariance is known.
            rows = layout[VARIANCE_ROWS], top, len(table), len(table) if layout[K_SHAPE] else 0
            call(layout[SUMS], table, sums, *rows, count)
        first += count
    return _totals(layout, table, sums, nobs - hidden)


@deferred_kernel
def trajectory(
    layout: Array, series: Array, inputs: Array, differentiate: bool
) -> tuple[Array, Array]:
    """The table's rows up to the variance for the whole sample, and the last states.

    Without derivatives those rows are left out, and the slopes in the first state follow a move of
    the process's first state instead. So they tell whether the filter forgets it.
    """
    (table, _), nobs, width = _workspace(layout), series.shape[1], layout[WIDTH]
    top, states = layout[RESID_ROWS] + layout[VARIANCE_ROWS], _begin(layout, series, inputs, table)
    skipped = 0 if differentiate else top
    rows = np.empty((top + VALUE - skipped, nobs))
    for i in range(0 if differentiate else states.shape[1]):
        if i % (1 + width):
            states[0, i] = i > width and i // (1 + width) <= layout[PROCESS_SIZE]
    for first in range(0, nobs, BLOCK):
        count = min(BLOCK, nobs - first)
        for i in range(len(states) if differentiate else 1):
            lane = i * width if differentiate else _NO_LANE
            call(layout[RUN], inputs, series, states[i], table, nobs, first, count, lane, i * width)
        for i in range(states.shape[1]):
            if i % (1 + width) and abs(states[0, i]) < 1e-200:  # subnormal numbers are slow
                states[0, i] = 0.0
        for i in range(len(rows)):
            copy(rows[i, first:], table[skipped + i, :count])
    return rows, states
