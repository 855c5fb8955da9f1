"""Numbers, arrays and tuples as registers, and the kinds that a kernel is compiled for."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

TRUTH, WHOLE, REAL = NUMBERS = "i1", "i64", "double"
#: For each dtype, the type of an array's elements in memory and the kind that they are read as.
ELEMENTS = {
    np.dtype(np.float64): ("double", REAL),
    np.dtype(np.int64): ("i64", WHOLE),
    np.dtype(np.int32): ("i32", WHOLE),
    np.dtype(np.uint32): ("i32", WHOLE),
    np.dtype(np.bool_): ("i8", TRUTH),
}


class NotPlain(Exception):
    """A kernel uses more of Python than this translation knows."""


class ArrayKind(NamedTuple):
    """`is_packed` says that the elements along the last axis lie side by side."""

    dtype: np.dtype
    ndim: int
    is_packed: bool


@dataclass(frozen=True)
class Number:
    """A register or a literal. An unsigned one is an index that never counts from the end."""

    kind: str
    name: str
    is_unsigned: bool = False


@dataclass(frozen=True)
class View:
    """An array: the address of its first element, its shape, and its strides in bytes."""

    kind: ArrayKind
    data: str
    shape: tuple[str, ...]
    strides: tuple[str, ...]


#: A plain tuple stands for a tuple of them.
Kind: TypeAlias = str | ArrayKind | tuple[Any, ...]
Value: TypeAlias = Number | View | tuple[Any, ...]


def kind_of(value: Value) -> Kind:
    """The kind of a value in registers."""
    return tuple(map(kind_of, value)) if isinstance(value, tuple) else value.kind


def common(one: Kind, other: Kind) -> Kind:
    """The kind that can hold either."""
    if isinstance(one, str) and isinstance(other, str):
        return max(one, other, key=NUMBERS.index)
    if isinstance(one, ArrayKind) and isinstance(other, ArrayKind) and one[:2] == other[:2]:
        return one._replace(is_packed=one.is_packed and other.is_packed)
    if type(one) is type(other) is tuple and len(one) == len(other):
        return tuple(map(common, one, other))
    raise NotPlain(f"one name holds both {one} and {other}")


def types_of(kind: Kind) -> list[str]:
    """The type of each register that a value of this kind takes."""
    if isinstance(kind, ArrayKind):
        return ["ptr", *[WHOLE] * (2 * kind.ndim)]
    return [kind] if isinstance(kind, str) else [x for each in kind for x in types_of(each)]


def registers_of(value: Value) -> list[str]:
    """Those registers."""
    if isinstance(value, View):
        return [value.data, *value.shape, *value.strides]
    return (
        [value.name] if isinstance(value, Number) else [x for v in value for x in registers_of(v)]
    )


def assembled(kind: Kind, registers: Iterator[str]) -> Value:
    """The inverse of `registers_of`."""
    if isinstance(kind, str):
        return Number(kind, next(registers))
    if not isinstance(kind, ArrayKind):
        return tuple(assembled(each, registers) for each in kind)
    data, *sizes = (next(registers) for _ in types_of(kind))
    if kind.is_packed:  # as a literal, so that loops can use vector instructions
        sizes[-1] = str(kind.dtype.itemsize)
    return View(kind, data, tuple(sizes[: kind.ndim]), tuple(sizes[kind.ndim :]))
