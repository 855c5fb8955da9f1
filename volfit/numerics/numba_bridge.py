"""All that volfit asks of numba. Only the cache uses its private parts, and can do without them."""

import logging
import pickle
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cache as once
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic, overload

from volfit.numerics import cache

_OPTIONS: Any = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(
    function: Callable[..., Any], fastmath: Collection[str], key: str, source: str
) -> Callable[..., Any] | None:
    """A function that compiles at its first call; None under ``NUMBA_DISABLE_JIT``."""
    dispatcher = numba.njit(fastmath=set(fastmath), **_OPTIONS)(function)
    if dispatcher is function:
        return None
    with suppress(AttributeError):
        kept, entries = dispatcher._cache, _Entries(key, source)
        kept.load_overload, kept.save_overload = entries.load, entries.save
    return dispatcher


class _Entries:
    """A function's code in our cache. Numba's trusts a damaged file and misses edited callees."""

    def __init__(self, key: str, source: str) -> None:
        self._key, self._source = key, source

    def _entry(self, signature: Any, context: Any) -> tuple[str, str]:
        key = self._key, signature, context.codegen().magic_tuple()
        return repr(key), repr([self._source, numba.__version__, _OPTIONS])

    def load(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # whatever numba has changed, it can still compile
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            if content := cache.load(*self._entry(signature, context)):
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *pickle.loads(content))
        logging.getLogger("volfit.compiling").info("Compiling %s", self._key)
        return None

    def save(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            from numba.core.serialize import dumps

            if not result.library.has_dynamic_globals:
                cache.store(*self._entry(signature, result.target_context), dumps(result._reduce()))


@once
def register(wrapper: Any, function: Any, fastmath: frozenset[str]) -> None:
    """Let compiled code that calls `wrapper` take in `function`."""
    options = _OPTIONS | {"fastmath": set(fastmath)}
    overload(wrapper, jit_options=options, strict=False)(lambda *kinds: function)


@intrinsic
def _call(typing: Any, address: Any, arguments: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        passed = [builder.extract_value(values[1], i) for i in range(len(arguments))]
        for i, kind in enumerate(arguments):
            if isinstance(kind, numba.types.Array):
                passed[i] = context.make_array(kind)(context, builder, passed[i]).data
        function = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), passed)

    return numba.void(address, arguments), build


@once
def register_call(call: Any) -> None:
    """Give `jit.call` its compiled form."""
    register(call, lambda address, *words: _call(address, words), frozenset())  # type: ignore[call-arg]
