"""Calling a translated kernel from Python, and the memory of the arrays that it makes."""

import ctypes
import itertools
import struct
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from volfit.numerics import codegen
from volfit.numerics.plain.expressions import FUNCTIONS
from volfit.numerics.plain.operations import Body
from volfit.numerics.plain.statements import Routine, Translation
from volfit.numerics.plain.values import (
    ELEMENTS,
    REAL,
    TRUTH,
    WHOLE,
    ArrayKind,
    Kind,
    NotPlain,
    Number,
    types_of,
)

# %memory points to the newest block, and then to a word that is set if an allocation fails. A block
# begins with the one before it and its own end. `release` frees those that are newer than %mark,
# but for any that one of the %count words at %kept points into.
_MEMORY = """
declare ptr @python_PyMem_RawMalloc(i64)
declare void @python_PyMem_RawFree(ptr)

define internal ptr @allocate(ptr %memory, i64 %bytes) nounwind noinline {
  %wanted = add i64 %bytes, 16
  %is_negative = icmp slt i64 %bytes, 0
  %size = select i1 %is_negative, i64 -1, i64 %wanted
  %block = call ptr @python_PyMem_RawMalloc(i64 %size)
  %is_none = icmp eq ptr %block, null
  br i1 %is_none, label %failed, label %link
failed:
  %lacking = getelementptr i64, ptr %memory, i64 1
  store i64 1, ptr %lacking
  ret ptr null
link:
  %before = load ptr, ptr %memory
  store ptr %before, ptr %block
  store ptr %block, ptr %memory
  %end = getelementptr i8, ptr %block, i64 %size
  %end_at = getelementptr i64, ptr %block, i64 1
  store ptr %end, ptr %end_at
  %data = getelementptr i64, ptr %block, i64 2
  ret ptr %data
}

define void @release(ptr %memory, ptr %mark, ptr %kept, i64 %count) nounwind noinline {
start:
  br label %next
next:
  %link = phi ptr [%memory, %start], [%link, %free], [%block, %word]
  %block = load ptr, ptr %link
  %is_done = icmp eq ptr %block, %mark
  br i1 %is_done, label %done, label %search
search:
  %i = phi i64 [0, %next], [%following, %word]
  %is_left = icmp slt i64 %i, %count
  br i1 %is_left, label %word, label %free
word:
  %at = getelementptr i64, ptr %kept, i64 %i
  %address = load ptr, ptr %at
  %end_at = getelementptr i64, ptr %block, i64 1
  %end = load ptr, ptr %end_at
  %is_above = icmp ugt ptr %address, %block
  %is_below = icmp ule ptr %address, %end
  %is_within = and i1 %is_above, %is_below
  %following = add i64 %i, 1
  br i1 %is_within, label %next, label %search
free:
  %before = load ptr, ptr %block
  store ptr %before, ptr %link
  call void @python_PyMem_RawFree(ptr %block)
  br label %next
done:
  ret void
}
"""
_DECLARED = [
    f"declare double @{name}(double{', double' * ('copysign' in name or 'pow' in name)}) "
    "memory(none) nounwind willreturn"
    for name in sorted({*FUNCTIONS.values(), "llvm.pow.f64"})
]
_NUMBERS: dict[type, str] = {
    **dict.fromkeys([bool, np.bool_], TRUTH),
    **dict.fromkeys([int, np.int64, np.int32, np.uint32], WHOLE),
    **dict.fromkeys([float, np.float64], REAL),
}
_PASSED = {TRUTH: ctypes.c_int64, WHOLE: ctypes.c_int64, REAL: ctypes.c_double}
#: Where NumPy keeps an array's data, shape and strides, in bytes after the object's header.
_DATA, _SHAPE, _STRIDES = (object.__basicsize__ + offset for offset in (0, 16, 24))


def kinds_of(arguments: tuple[Any, ...], flat: list[Any]) -> tuple[Any, ...]:
    """The kinds of Python's values, None for any that is not plain. `flat` takes the values."""
    kinds: list[Any] = []
    for each in arguments:
        if type(each) is np.ndarray:
            flat.append(each)
            is_packed = each.flags.c_contiguous or each.strides[-1] == each.itemsize
            is_plain = each.ndim and each.dtype in ELEMENTS
            kinds.append(ArrayKind(each.dtype, each.ndim, is_packed) if is_plain else None)
        elif isinstance(each, tuple):
            kinds.append(kinds_of(each, flat))
        else:
            flat.append(each)
            kinds.append(_NUMBERS.get(type(each)))
    return tuple(kinds)


def recogniser(kinds: tuple[Any, ...]) -> Callable[[tuple[Any, ...]], list[Any] | None]:
    """A function that gives the flat values of arguments that plainly have these kinds; or None.

    Its tests are written out, which makes it several times as quick as `kinds_of`.
    """
    tests: list[str] = []
    scope: dict[str, Any] = {"ndarray": np.ndarray, "number_kind": _NUMBERS.get}

    def pattern(kind: Any) -> str:
        if type(kind) is tuple:
            return f"tuple([{', '.join(map(pattern, kind))}])"
        x = f"x{len(tests)}"
        if isinstance(kind, ArrayKind):
            scope[f"{x}_dtype"] = kind.dtype
            tests.append(
                f"type({x}) is ndarray and {x}.dtype is {x}_dtype and {x}.ndim == {kind.ndim} and "
                f"({x}.strides[-1] == {kind.dtype.itemsize} or {x}.flags.c_contiguous) "
                f"is {kind.is_packed}"
            )
        else:
            tests.append(f"number_kind(type({x})) == {kind!r}")
        return x

    case = f"case {pattern(kinds)} if {' and '.join(tests) or True}"
    flat = ", ".join(f"x{i}" for i in range(len(tests)))
    exec(f"def recognise(arguments):\n match arguments:\n  {case}: return [{flat}]", scope)
    return scope["recognise"]


def _leaves(kind: Any) -> list[str | ArrayKind]:
    if kind is None:
        raise NotPlain("an argument is no number, array or tuple")
    return [x for each in kind for x in _leaves(each)] if type(kind) is tuple else [kind]


def _main(routine: Routine, leaves: list[str | ArrayKind]) -> str:
    """The function that Python calls. It takes each array as its object, and reads the fields."""
    body, head, passed = Body(()), [], []

    def field(of: str, kind: str, offset: int) -> str:
        return body.emit(
            f"load {kind}, ptr {body.emit(f'getelementptr i8, ptr {of}, i64 {offset}')}"
        )

    for i, kind in enumerate(leaves):
        if isinstance(kind, str):
            given = Number(REAL if kind == REAL else WHOLE, f"%a{i}")
            head.append(f", {given.kind} %a{i}")
            passed.append(f", {kind} {body.cast(given, kind).name}")
            continue
        head.append(f", ptr %a{i}")
        passed.append(f", ptr {field(f'%a{i}', 'ptr', _DATA)}")
        for sizes in [field(f"%a{i}", "ptr", offset) for offset in (_SHAPE, _STRIDES)]:
            passed += [f", i64 {field(sizes, WHOLE, 8 * axis)}" for axis in range(kind.ndim)]
    result = body.emit("getelementptr i64, ptr %memory, i64 2")
    call = f"call void @{routine.name}(ptr %memory, ptr {result}{''.join(passed)})"
    start = f"define void @main(ptr %memory{''.join(head)}) nounwind {{"
    return "\n".join([start, *body.lines, call, "ret void", "}"])


class _Memory:
    """The blocks that a call left, which go when the last array in them does."""

    def __init__(self, words: Any, release: Callable[..., None], arguments: list[Any]) -> None:
        # A result may also be a view of an argument.
        self._words, self._release, self._arguments = words, release, arguments

    def __del__(self) -> None:
        self._release(self._words, None, None, 0)


class _Exposed:
    """One array in that memory, as NumPy takes it."""

    def __init__(self, memory: _Memory, kind: ArrayKind, words: Iterator[int]) -> None:
        dtype, ndim, _ = kind
        fields = tuple(itertools.islice(words, 1 + 2 * ndim))
        self._memory = memory
        self.__array_interface__ = {
            "version": 3,
            "typestr": dtype.str,
            "data": (fields[0], False),
            "shape": fields[1 : 1 + ndim],
            "strides": fields[1 + ndim :],
        }


def _decoded(kind: Kind, words: Iterator[Any], memory: Any) -> Any:
    if isinstance(kind, str):
        return bool(next(words) & 1) if kind == TRUTH else next(words)
    if isinstance(kind, ArrayKind):
        return np.asarray(_Exposed(memory, kind, words))
    return tuple([_decoded(each, words, memory) for each in kind]) or None


def compiled(
    translation: Translation, kernel: Any, kinds: tuple[Any, ...], is_hot: bool
) -> Callable[[list[Any]], Any]:
    """The kernel as a function of the flat list of its arguments. It runs free of the GIL."""
    leaves, routine = _leaves(kinds), translation.routine(kernel, kinds)
    if ctypes.sizeof(ctypes.c_void_p) != 8:
        raise NotPlain("addresses do not have 64 bits")
    text = "\n".join([_MEMORY, *_DECLARED, *translation.texts, _main(routine, leaves)])
    engine = codegen.engine(text, is_hot)
    types: list[Any] = [_PASSED[x] if isinstance(x, str) else ctypes.py_object for x in leaves]
    main = ctypes.CFUNCTYPE(None, ctypes.c_void_p, *types)(engine.get_function_address("main"))
    release = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, ctypes.c_int64)(
        engine.get_function_address("release")
    )
    results = types_of(routine.result)
    layout = struct.Struct("qq" + "".join("d" if each == REAL else "q" for each in results))
    room, has_arrays = ctypes.c_char * layout.size, "ptr" in results
    truths = [i for i, each in enumerate(leaves) if each == TRUTH]

    def run(flat: list[Any]) -> Any:
        for i in truths:  # ctypes refuses NumPy's own
            flat[i] = bool(flat[i])
        main(words := room(), *flat)
        left, is_lacking, *values = layout.unpack(words)
        memory = _Memory(words, release, flat) if left or has_arrays else None
        if is_lacking:
            raise MemoryError(f"There is not enough memory for {kernel.__name__}.")
        return _decoded(routine.result, iter(values), memory)

    return run
