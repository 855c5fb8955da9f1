"""The instructions for arithmetic, arrays and control, with the meaning that Python gives them."""

import itertools
import struct
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from volfit.numerics.plain.values import (
    ELEMENTS,
    REAL,
    TRUTH,
    WHOLE,
    ArrayKind,
    Kind,
    NotPlain,
    Number,
    Value,
    View,
    assembled,
    common,
    registers_of,
    types_of,
)

_ARITHMETIC = {"+": "add", "-": "sub", "*": "mul"}
_BITS = {"&": "and", "|": "or", "^": "xor"}
_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_CONVERSIONS = {
    (TRUTH, WHOLE): "zext i1 {} to i64",
    (TRUTH, REAL): "uitofp i1 {} to double",
    (WHOLE, REAL): "sitofp i64 {} to double",
    (WHOLE, TRUTH): "icmp ne i64 {}, 0",
    (REAL, TRUTH): "fcmp une double {}, 0.0",
    (REAL, WHOLE): "fptosi double {} to i64",
}


def constant(value: Any) -> Value:
    """A literal."""
    if isinstance(value, tuple):
        return tuple(map(constant, value))
    if isinstance(value, bool | np.bool_):
        return Number(TRUTH, "true" if value else "false")
    if isinstance(value, int | np.integer):
        return Number(WHOLE, str(value), bool(value >= 0))
    if isinstance(value, float):
        return Number(REAL, f"0x{struct.pack('>d', value).hex()}")
    raise NotPlain(f"{value!r} is no number")


ZERO, ONE = Number(WHOLE, "0", True), Number(WHOLE, "1", True)


class Body:
    """The instructions of one function. `fastmath` are LLVM's flags for its floating point."""

    def __init__(self, fastmath: Collection[str]) -> None:
        self.slots, self.lines = list[str](), list[str]()
        #: Whether it takes memory, which must be given back when it returns.
        self.allocates = False
        self._flags, self._count = " ".join(sorted(fastmath)), itertools.count()

    def emit(self, instruction: str) -> str:
        """The register that holds an instruction's result."""
        self.lines.append(f"%r{(number := next(self._count))} = {instruction}")
        return f"%r{number}"

    # Control

    def labels(self, count: int) -> list[str]:
        """Names for blocks."""
        return [f"b{next(self._count)}" for _ in range(count)]

    def jump(self, label: str, begin: str | None = None) -> None:
        """Go to a block, and go on writing at the block `begin`, or else at a dead one."""
        self.lines += [f"br label %{label}", f"{begin or self.labels(1)[0]}:"]

    def branch(self, condition: Value, otherwise: str) -> None:
        """Go on only if the condition holds."""
        (then,), test = self.labels(1), self.cast(condition, TRUTH).name
        self.lines += [f"br i1 {test}, label %{then}, label %{otherwise}", f"{then}:"]

    def variable(self, kind: Kind) -> list[str]:
        """Room for a value, which LLVM turns into registers."""
        names = [f"%v{next(self._count)}" for _ in types_of(kind)]
        self.slots += [f"{name} = alloca i64" for name in names]
        return names

    def write(self, places: Sequence[str], kind: Kind, value: Value) -> None:
        """Put a value in a variable of this kind."""
        parts = zip(types_of(kind), registers_of(self.widened(value, kind)), places, strict=True)
        self.lines += [f"store {each} {name}, ptr {place}" for each, name, place in parts]

    def read(self, places: Sequence[str], kind: Kind) -> Value:
        """The value of such a variable."""
        parts = zip(types_of(kind), places, strict=True)
        return assembled(kind, (self.emit(f"load {each}, ptr {place}") for each, place in parts))

    @contextmanager
    def counting(
        self, start: Number, stop: Number, step: Number = ONE
    ) -> Iterator[tuple[Number, str, str]]:
        """Repeat over a range. It gives the index, and the labels for `continue` and `break`."""
        index, (test, again, done) = self.variable(WHOLE), self.labels(3)
        self.write(index, WHOLE, start)
        self.jump(test, test)
        at = self.number(self.read(index, WHOLE))
        sides = self.compare("<", at, stop), self.compare(">", at, stop)
        self.branch(self.select(self.compare(">", step, ZERO), *sides), done)
        yield Number(WHOLE, at.name, start.is_unsigned and step.is_unsigned), again, done
        self.jump(again, again)
        self.write(index, WHOLE, self.binary("+", at, step))
        self.jump(test, done)

    # Numbers

    @staticmethod
    def number(value: Value) -> Number:
        """The value, which must be a single number."""
        if not isinstance(value, Number):
            raise NotPlain("arithmetic on a whole array or tuple")
        return value

    def whole(self, value: Value) -> Number:
        """The value, which must be a whole number."""
        if self.number(value).kind == REAL:
            raise NotPlain("a float stands for a whole number")
        return self.cast(value, WHOLE)

    def cast(self, value: Value, kind: str) -> Number:
        """A number as another kind."""
        if (given := self.number(value)).kind == kind:
            return given
        name = self.emit(_CONVERSIONS[given.kind, kind].format(given.name))
        return Number(kind, self.emit(f"freeze {kind} {name}"))

    def widened(self, value: Value, kind: Kind) -> Value:
        """A value as a kind that can hold it."""
        if isinstance(value, tuple):
            return tuple(map(self.widened, value, kind))
        return self.cast(value, kind) if isinstance(kind, str) else value

    def _alike(self, left: Value, right: Value, least: str) -> tuple[str, Number, Number]:
        kind = str(common(least, common(self.number(left).kind, self.number(right).kind)))
        return kind, self.cast(left, kind), self.cast(right, kind)

    def select(self, condition: Number, then: Value, otherwise: Value) -> Number:
        """One of two numbers."""
        kind, a, b = self._alike(then, otherwise, TRUTH)
        return Number(
            kind, self.emit(f"select i1 {condition.name}, {kind} {a.name}, {kind} {b.name}")
        )

    def compare(self, sign: str, left: Value, right: Value) -> Number:
        """A comparison, which for NaN holds only if it is ``!=``."""
        (kind, a, b), name = self._alike(left, right, WHOLE), _COMPARISONS[sign]
        if kind == REAL:
            return Number(
                TRUTH, self.emit(f"fcmp {'ou'[sign == '!=']}{name} double {a.name}, {b.name}")
            )
        return Number(
            TRUTH, self.emit(f"icmp {'s' * (sign[0] in '<>')}{name} i64 {a.name}, {b.name}")
        )

    def extreme(self, sign: str, *values: Value) -> Number:
        """The largest if `sign` is ">", and else the least; of equals and beside NaN, the first."""
        found = self.number(values[0])
        for each in values[1:]:
            found = self.select(self.compare(sign, each, found), each, found)
        return found

    def function(self, name: str, *values: Value) -> Number:
        """A function of doubles that LLVM or the C library has."""
        given = ", ".join(f"double {self.cast(each, REAL).name}" for each in values)
        return Number(REAL, self.emit(f"call double @{name}({given})"))

    def negative(self, value: Value) -> Number:
        """The number with the other sign."""
        if (given := self.number(value)).kind == REAL:
            return Number(REAL, self.emit(f"fneg double {given.name}"))
        return self.binary("-", ZERO, given)

    def binary(self, sign: str, left: Value, right: Value) -> Number:
        """Arithmetic. Division by 0 never raises."""
        if sign == "**":
            return self._power(left, self.number(right))
        kind, a, b = self._alike(
            left, right, REAL if sign == "/" else TRUTH if sign in _BITS else WHOLE
        )
        if sign in ("//", "%"):
            return self._floored(sign, a, b)
        if kind == REAL and sign in _BITS:
            raise NotPlain(f"{sign} of floats")
        name = _BITS.get(sign) or _ARITHMETIC.get(sign, "div")
        name = f"f{name} {self._flags}" if kind == REAL else name + " nsw" * (sign in _ARITHMETIC)
        return Number(kind, self.emit(f"{name} {kind} {a.name}, {b.name}"))

    def _power(self, base: Value, exponent: Number) -> Number:
        if exponent.name == "2":
            return self.binary("*", base, base)
        if REAL not in (self.number(base).kind, exponent.kind):
            raise NotPlain("a power of whole numbers")
        return self.function("llvm.pow.f64", base, exponent)

    def _floored(self, sign: str, a: Number, b: Number) -> Number:
        """The machine rounds a quotient towards 0, and Python downwards."""
        if a.kind == REAL and sign == "//":
            raise NotPlain("// of floats")
        if a.kind == WHOLE:
            b = self.select(self.compare("==", b, ZERO), ONE, b)
        rest = Number(a.kind, self.emit(f"{'fs'[a.kind == WHOLE]}rem {a.kind} {a.name}, {b.name}"))
        differs = self.compare("!=", self.compare("<", rest, ZERO), self.compare("<", b, ZERO))
        is_over = self.binary("&", differs, self.compare("!=", rest, ZERO))
        if sign == "%":
            rest = self.select(is_over, self.binary("+", rest, b), rest)
            return self.function("llvm.copysign.f64", rest, b) if a.kind == REAL else rest
        return self.binary("-", Number(WHOLE, self.emit(f"sdiv i64 {a.name}, {b.name}")), is_over)

    # Arrays

    def _from_start(self, index: Value, size: Number) -> Number:
        if (at := self.whole(index)).is_unsigned:
            return at
        return self.select(self.compare("<", at, ZERO), self.binary("+", at, size), at)

    def part(self, array: View, indexes: Sequence[Value | slice]) -> View:
        """The view at these indexes and slices. That of one element has no axes."""
        if len(indexes) > array.kind.ndim:
            raise NotPlain("too many indexes")
        data, kept = array.data, []
        axes = itertools.zip_longest(indexes, array.shape, array.strides)
        for index, length, stride in axes:
            size = Number(WHOLE, length)
            if index is None:
                kept.append((length, stride))
                continue
            if isinstance(index, slice):
                start, stop = (
                    end
                    if x is None
                    else self.extreme("<", self.extreme(">", self._from_start(x, size), ZERO), size)
                    for x, end in ((index.start, ZERO), (index.stop, size))
                )
                kept.append((self.extreme(">", self.binary("-", stop, start), ZERO).name, stride))
            else:
                start = self._from_start(index, size)
            offset = self.binary("*", start, Number(WHOLE, stride))
            data = self.emit(f"getelementptr i8, ptr {data}, i64 {offset.name}")
        shape, strides = zip(*kept, strict=True) if kept else ((), ())
        is_packed = strides[-1:] == (str(array.kind.dtype.itemsize),)
        return View(ArrayKind(array.kind.dtype, len(shape), is_packed), data, shape, strides)

    def load(self, place: View) -> Value:
        """The element of a view without axes; any other view as it is."""
        if place.shape:
            return place
        (stored, kind), is_unsigned = ELEMENTS[place.kind.dtype], place.kind.dtype.kind == "u"
        name = self.emit(f"load {stored}, ptr {place.data}")
        if stored != kind:
            how = "trunc" if kind == TRUTH else "zext" if is_unsigned else "sext"
            name = self.emit(f"{how} {stored} {name} to {kind}")
        return Number(kind, name, is_unsigned)

    def store(self, place: View, value: Value) -> None:
        """Write one element."""
        if place.shape:
            raise NotPlain("an assignment to a slice")
        stored, kind = ELEMENTS[place.kind.dtype]
        name = self.cast(value, kind).name
        if stored != kind:
            name = self.emit(f"{'zext' if kind == TRUTH else 'trunc'} {kind} {name} to {stored}")
        self.lines.append(f"store {stored} {name}, ptr {place.data}")

    def packed(self, data: str, dtype: np.dtype, shape: Sequence[Number]) -> tuple[View, Number]:
        """An array of this shape without gaps, and its bytes."""
        strides = [Number(WHOLE, str(dtype.itemsize))]
        for size in reversed(shape):
            strides.insert(0, self.binary("*", strides[0], size))
        names = (tuple(each.name for each in sizes) for sizes in (shape, strides[1:]))
        return View(ArrayKind(dtype, len(shape), True), data, *names), strides[0]

    def new(self, dtype: np.dtype, shape: Sequence[Number]) -> View:
        """An empty array, which lasts until the function returns, or beyond if it is returned."""
        (array, size), self.allocates = self.packed("", dtype, shape), True
        data = self.emit(f"call ptr @allocate(ptr %memory, i64 {size.name})")
        self.check_memory()
        return View(array.kind, data, array.shape, array.strides)

    def check_memory(self) -> None:
        """Leave the function if there was none to be had."""
        self.branch(self.compare("==", self.read(["%lacking"], WHOLE), ZERO), "leave")

    def fill(self, array: View, value: Callable[[list[Number]], Value]) -> View:
        """Set each element to a function of its indexes."""
        with ExitStack() as loops:
            ranges = (self.counting(ZERO, Number(WHOLE, size)) for size in array.shape)
            at = [loops.enter_context(each)[0] for each in ranges]
            self.store(self.part(array, at), value(at))
        return array
