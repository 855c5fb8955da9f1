"""Compiled loops over traced steps.

A recursion takes one step at a time, but most of its exponentials and logarithms need not wait for
it: they depend on the data alone, or nothing that is carried on depends on them. So the steps are
taken in batches, and those functions get loops of their own, which LLVM vectorises.
"""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from volfit.numerics.arrays import Array
from volfit.numerics.codegen import Function
from volfit.numerics.dual import Dual
from volfit.numerics.jit import call, deferred_kernel
from volfit.numerics.tracing import load, store, trace

LANES = 8  # numbers that an elementwise loop takes at a time
_BATCH = 64
_REGISTER = re.compile(r"%[\w.]+")


@contextmanager
def each_index(code: Function, first: Any, last: Any, stride: int = 1) -> Iterator[str]:
    """Repeat the instructions that are written within, for each index in a range."""
    name = code.new_name()
    with code.aside() as body:
        yield f"%{name}.i"
    code.lines += [f"br label %{name}.before", f"{name}.before:", f"br label %{name}", f"{name}:"]
    code.lines += [
        f"%{name}.i = phi i64 [{first}, %{name}.before], [%{name}.next, %{name}.last]",
        f"%{name}.more = icmp slt i64 %{name}.i, {last}",
        f"br i1 %{name}.more, label %{name}.body, label %{name}.after",
        f"{name}.body:",
    ]
    code.lines += [*body, f"br label %{name}.last", f"{name}.last:"]
    code.lines += [f"%{name}.next = add nsw i64 %{name}.i, {stride}", f"br label %{name}"]
    code.lines.append(f"{name}.after:")


def across(lanes: Dual) -> Dual:
    """The sum of the numbers in a wide one."""
    parts = lanes.split()
    while len(parts) > 1:
        half = len(parts) // 2
        parts = [a + b for a, b in zip(parts[:half], parts[half:], strict=True)]
    return parts[0]


class _Step:
    """The instructions of one step, from which several loops take what they need."""

    def __init__(self, code: Function, lines: list[str], t: str, first: str, size: str) -> None:
        self.code, self.t, self.first, self.size = code, t, first, size
        self.stores = [line for line in lines if line.startswith("store")]
        self.defined = dict(line.split(" = ", 1) for line in lines if line.startswith("%"))
        self._kept: dict[str, str] = {}  # the array that holds a register's value at each step

    def following(self, sources: Collection[str]) -> set[str]:
        """The registers that depend on these."""
        found = set(sources)
        for name, instruction in self.defined.items():
            if not found.isdisjoint(_REGISTER.findall(instruction)):
                found.add(name)
        return found

    def needed(self, lines: Sequence[str]) -> set[str]:
        """The registers that these lines depend on, as far back as those that are kept."""
        found = set(_REGISTER.findall(" ".join(lines)))
        for name, instruction in reversed(self.defined.items()):
            if name in found and name not in self._kept:
                found.update(_REGISTER.findall(instruction))
        return found

    def run(self, stores: Sequence[str] = (), keep: Sequence[str] = ()) -> None:
        """Write a loop over the batch that does these stores, and keeps values for later loops."""
        code, needed = self.code, self.needed([*stores, *keep])
        arrays = {each: code.allocate(f"[{_BATCH} x double]") for each in keep}
        with each_index(code, 0, self.size) as i:
            lines = [f"{self.t} = add nsw i64 {self.first}, {i}"]
            for each, instruction in self.defined.items():
                if each in needed:
                    if array := arrays.get(each) or self._kept.get(each):
                        lines.append(f"{each}.at = getelementptr double, ptr {array}, i64 {i}")
                    recalled = f"load double, ptr {each}.at"
                    lines.append(f"{each} = {recalled if each in self._kept else instruction}")
            lines += [*stores, *(f"store double {each}, ptr {each}.at" for each in keep)]
            own, suffix = {line.partition(" ")[0] for line in lines}, f".{code.new_name()}"
            code.lines += [_REGISTER.sub(lambda m: m[0] + suffix * (m[0] in own), x) for x in lines]
        self._kept |= arrays


def loop(
    code: Function, body: Callable[[str, list[Dual]], Sequence[Any]], initial: Sequence[Any]
) -> list[Dual]:
    """Run ``carried = body(t, carried)`` for t from 0 up to the argument `count`.

    What is carried are single numbers, each with a vector of slopes in direction 0.
    """
    slots = [(code.allocate("double"), code.allocate(code.kind(True))) for _ in initial]

    def write(numbers: Sequence[Any]) -> None:
        for (value, slopes), number in zip(slots, numbers, strict=True):
            store(code, value, number)
            store(code, slopes, getattr(number, "slopes", {}).get(0, 0), True)

    def read() -> list[Dual]:
        return [load(code, value).seeded(0, load(code, slopes, True)) for value, slopes in slots]

    write(initial)
    with each_index(code, 0, "%count", _BATCH) as first:
        left = code.emit(f"sub i64 %count, {first}")
        size = code.call("llvm.smin.i64", "i64", [f"i64 {left}", f"i64 {_BATCH}"])
        with code.aside() as lines:
            write(body(f"{first}.t", carried := read()))
        step = _Step(code, lines, f"{first}.t", first, size)

        values = [number.register for number in carried]
        moving, waiting = step.following([step.t]), step.following(values)
        if early := [each for each in code.costly if each in moving - waiting]:
            step.run(keep=early)
        late = [each for each in code.costly if each in waiting]
        updates = step.stores[len(step.stores) - 2 * len(slots) :: 2]
        if late and step.needed(updates).isdisjoint(late):
            before = read()
            step.run(updates, keep=values)
            step.run(keep=late)
            write(before)
        step.run(step.stores)
    return read()


def elementwise(function: Callable[..., Sequence[Any]], constants: int, rows: int) -> int:
    """Compile ``function(constants, rows)``, whose results are the rows after those it reads.

    The code takes the constants, a table, the length of its rows and how many columns to fill. It
    fills up to a multiple of `LANES`.
    """
    code = Function(["constants", "table"], ["length", "count"], LANES)
    given = [load(code, code.place("constants", i)) for i in range(constants)]
    with each_index(code, 0, "%count", LANES) as t:
        read = [load(code, code.place("table", (i, "%length"), t), True) for i in range(rows)]
        for i, result in enumerate(trace(code, function, given, read), start=rows):
            store(code, code.place("table", (i, "%length"), t), result, True)
    return code.compile()


@deferred_kernel
def _fill(address: int, constants: Array, table: Array) -> None:
    call(address, constants, table, table.shape[1], table.shape[1])


def run_elementwise(address: int, constants: Sequence[float], row: Array, results: int) -> Array:
    """The results of such code that reads one row."""
    table = np.empty((1 + results, (len(row) // LANES + 1) * LANES))
    table[0, : len(row)], table[0, len(row) :] = row, 0.0
    _fill(address, np.array(constants, dtype=float), table)
    return table[1:, : len(row)]
