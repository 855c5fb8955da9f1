"""The ways to compile a loop, and the choice of when to do so.

A kernel of plain loops is translated by `numerics.plain`, in a tenth of a second or, for the whole
optimiser, about a second. Numba compiles any other, and is not even imported before then.
"""

import ctypes
import functools
import logging
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, ClassVar, TypeVar, cast

import numpy as np

from volfit.numerics import cache
from volfit.numerics.arrays import Array
from volfit.numerics.codegen import platform
from volfit.numerics.plain import entry
from volfit.numerics.plain.statements import Translation
from volfit.numerics.plain.values import NotPlain

Function = TypeVar("Function", bound=Callable[..., Any])
_Version = tuple[Callable[[tuple[Any, ...]], list[Any] | None], Callable[[list[Any]], Any] | None]
_PATIENCE = 1.0
#: What the cache says of a deferred kernel that an earlier process compiled, or only ran.
_COMPILED, _WANTED = b"", b"wanted"


def kernel(function: Function) -> Function:
    """Compile a function at its first call, cached across processes and free of the GIL."""
    return _Kernel(function, {"contract"}).wrapper


def vector_kernel(function: Function) -> Function:
    """Compile like `kernel`, and let sums be reordered so that they use vector instructions.

    Full fast-math is avoided because it removes the checks for NaN and infinity.
    """
    return _Kernel(function, {"contract", "reassoc", "arcp", "nsz"}).wrapper


def deferred_kernel(function: Function) -> Function:
    """Run a function as Python until compiling it pays. Both ways round alike, to the last bit.

    That is once such kernels have cost the process a second, or when a later process wants it too.
    A call that has begun stays uncompiled, so this suits only functions that Python runs in about
    a second at worst. Write squares as products, since ``**`` may round differently.
    """
    return _Kernel(function, set(), is_deferred=True).wrapper


def call(address: int, *arguments: Any) -> None:
    """In a kernel, run the machine code at an address on arrays and whole numbers.

    So a loop that serves every model is compiled once.
    """
    words = [_start_of(x) if isinstance(x, np.ndarray) else x for x in arguments]
    began = 0.0 if words else time.thread_time()
    _foreign(address, len(words))(*words)
    if not words:  # a call back into Python, whose time compiling would not save
        _Kernel.spent -= time.thread_time() - began


def _start_of(array: Array) -> int:
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):  # an empty or read-only array must take the slow way
        return array.ctypes.data


def copy(target: Array, source: Array) -> None:
    """Copy a vector to the start of another. Compiled code takes `_copy` in its place."""
    target[: len(source)] = source


def _copy(target: Array, source: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@functools.lru_cache(maxsize=1024)
def _foreign(address: int, count: int) -> Callable[..., None]:
    return ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * count)(int(address))


def _quiet(name: str) -> Callable[[float], float]:
    """A function of `math` that, as in compiled code, gives NaN or infinity and never raises."""
    exact, total = getattr(math, name), getattr(np, name)

    def function(x: float) -> float:
        try:
            return np.float64(exact(x))
        except (OverflowError, ValueError):
            return total(x)

    return function


_QUIET = {name: _quiet(name) for name in ("sqrt", "exp", "expm1", "log", "log1p")}
_MATH = SimpleNamespace(**vars(math) | _QUIET)


def _plain(value: Any) -> Any:
    """A result as compiled code returns it, with Python's numbers in place of NumPy's."""
    return value.item() if isinstance(value, np.generic) else value


def _patience() -> float | None:
    """The seconds that a process may spend in deferred kernels as Python, if the user has said."""
    given = os.environ.get("VOLFIT_COMPILE_AFTER")
    try:
        return float(given) if given else None
    except ValueError:
        raise ValueError(f"VOLFIT_COMPILE_AFTER must be in seconds; got {given!r}.") from None


def _unknown(arguments: tuple[Any, ...]) -> None:
    """A recogniser that knows no arguments."""


class _Kernel:
    """A function, which `wrapper` runs in whichever way is due."""

    every: ClassVar[dict[Callable[..., Any], "_Kernel"]] = {}
    #: The seconds of processor time that this process has spent in deferred kernels as Python.
    spent = 0.0
    _lock = threading.Lock()

    def __init__(self, function: Any, fastmath: set[str], is_deferred: bool = False) -> None:
        self.function, self.fastmath, self.is_deferred = function, fastmath, is_deferred
        self.run: Callable[..., Any] = self._undecided
        #: For the kinds of arguments so far, and the latest: their recogniser, and their code.
        self._by_kinds: dict[Any, _Version] = {}
        self._latest: _Version = _unknown, None

        @functools.wraps(function)
        def wrapper(*arguments: Any) -> Any:
            return self.run(*arguments)

        self.wrapper = cast(Any, wrapper)
        self.every[wrapper] = self

    @functools.cached_property
    def _entry(self) -> tuple[str, str]:
        """The function's key in the cache, and all that its code is made from."""
        key = self.function.__module__, self.function.__qualname__, platform()
        return repr(key), repr([np.__version__, *self._ingredients(self.function.__code__, set())])

    def _ingredients(self, code: CodeType, seen: set[CodeType]) -> Iterator[Any]:
        """All that numba freezes into a function: its code and constants, and its callees'."""
        if code in seen:
            return
        seen.add(code)
        yield code.co_code, code.co_names, sorted(self.fastmath)
        for each in code.co_consts:
            yield from self._ingredients(each, seen) if isinstance(each, CodeType) else [each]
        scope = self.function.__globals__
        used = [scope[name] for name in code.co_names if name in scope]
        modules = [vars(each) for each in used if isinstance(each, ModuleType)]
        used += [module[name] for module in modules for name in code.co_names if name in module]
        for value in used:
            if isinstance(value, FunctionType) and (callee := self.every.get(value)):
                yield from callee._ingredients(callee.function.__code__, seen)
            elif isinstance(value, int | float | str | tuple | np.generic):
                yield value

    @functools.cached_property
    def _python(self) -> Callable[..., Any]:
        """A copy of the function that calls deferred kernels directly, and quiet `math`."""
        scope, code = dict(self.function.__globals__), self.function.__code__
        for name in scope.keys() & code.co_names:
            if (value := scope[name]) is math:
                scope[name] = _MATH
            elif isinstance(value, FunctionType) and (callee := self.every.get(value)):
                scope[name] = callee._python if callee.is_deferred else value
        return FunctionType(code, scope, None, self.function.__defaults__)

    def _interpreted(self, *arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            found = self._python(*(np.float64(x) if type(x) is float else x for x in arguments))
        return tuple(map(_plain, found)) if type(found) is tuple else _plain(found)

    @functools.cached_property
    def _earlier(self) -> bytes | None:
        """What earlier processes did with it. Later ones will find that this one wanted it."""
        if (found := cache.load(*self._entry)) is None:
            cache.store(*self._entry, _WANTED)
        return found

    def _is_due(self) -> bool:
        if not self.is_deferred or self._earlier == _COMPILED:
            return True
        if (patience := _patience()) is None:
            return self._earlier == _WANTED or _Kernel.spent >= _PATIENCE
        return max(_Kernel.spent, 0) >= patience

    def _undecided(self, *arguments: Any) -> Any:
        if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
            self.run = self._interpreted
        elif self._is_due():
            self.run = self._compiled
        else:
            began = time.thread_time()
            found = self._interpreted(*arguments)
            _Kernel.spent += time.thread_time() - began
            return found
        return self.run(*arguments)

    def _compiled(self, *arguments: Any) -> Any:
        recognise, run = self._latest
        if (flat := recognise(arguments)) is None:
            kinds = entry.kinds_of(arguments, flat := list[Any]())
            if kinds not in self._by_kinds:
                run = self._translated(kinds)
                self._by_kinds[kinds] = entry.recogniser(kinds) if run else _unknown, run
                if self.is_deferred and self._earlier != _COMPILED:
                    cache.store(*self._entry, _COMPILED)
            _, run = self._latest = self._by_kinds[kinds]
        return run(flat) if run else self._by_numba(*arguments)

    def _translated(self, kinds: tuple[Any, ...]) -> Callable[[list[Any]], Any] | None:
        kernels = {key: (each.function, each.fastmath) for key, each in list(self.every.items())}
        translation = Translation(kernels | {copy: (_copy, set())}, call)
        try:
            return entry.compiled(translation, self.wrapper, kinds, is_hot=not self.is_deferred)
        except NotPlain as reason:
            logging.getLogger("volfit.numba").debug("%s: %s", self.function.__qualname__, reason)
            return None

    @functools.cached_property
    def _by_numba(self) -> Callable[..., Any]:
        from volfit.numerics import numba_bridge

        with self._lock:
            for each in list(self.every.values()):
                numba_bridge.register(each.wrapper, each.function, frozenset(each.fastmath))
            numba_bridge.register_call(call)
            numba_bridge.register(copy, _copy, frozenset())
            compiled = numba_bridge.compiled(self.function, self.fastmath, *self._entry)
        return compiled or self._interpreted
