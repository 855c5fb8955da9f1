"""The one way volfit compiles a loop with numba."""

import pickle
import sys
from collections.abc import Callable, Iterator
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import caching, cgutils, compiler, serialize, types
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from volfit.numerics import cache

Function = TypeVar("Function", bound=Callable[..., Any])


def _ingredients(code: CodeType, scope: dict[str, Any], seen: set[CodeType]) -> Iterator[Any]:
    """All that numba freezes into a function: its code, its constants, and those of its callees."""
    if code in seen:
        return
    seen.add(code)
    yield code.co_code, code.co_names
    for each in code.co_consts:
        yield from _ingredients(each, scope, seen) if isinstance(each, CodeType) else [each]
    used = [scope[name] for name in code.co_names if name in scope]
    modules = [vars(each) for each in used if isinstance(each, ModuleType)]
    used += [module[name] for module in modules for name in code.co_names if name in module]
    for value in used:
        if callee := getattr(value, "py_func", None) or getattr(value, "_defn", None):
            yield sorted(getattr(value, "targetoptions", {}).get("fastmath", ()))
            yield from _ingredients(callee.__code__, callee.__globals__, seen)
        elif isinstance(value, int | float | str | tuple | np.generic):
            yield value


class _Cache(caching.NullCache):
    """In place of numba's, which trusts a damaged file and misses edits in other files."""

    def __init__(self, function: Callable[..., Any], options: Any) -> None:
        self._function, self._options = function, options

    def _entry(self, signature: Any, context: Any) -> tuple[str, str]:
        function, machine = self._function, context.codegen().magic_tuple()
        key = function.__module__, function.__qualname__, signature, machine, sys.version
        made_of = _ingredients(function.__code__, function.__globals__, set())
        source = repr([numba.__version__, np.__version__, self._options, *made_of])
        return repr(key), source

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if (content := cache.load(*self._entry(sig, target_context))) is None:
            return None
        rtsys.initialize(target_context)
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(content))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not cres.library.has_dynamic_globals:
            cache.store(*self._entry(sig, cres.target_context), serialize.dumps(cres._reduce()))


def _compile(function: Function, *flags: str) -> Function:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(fastmath=set(flags), **options)(function)
    compiled._cache = _Cache(function, (flags, options))
    # Numba would compile a function again for each constant that another passes to it.
    typed = compiled.get_call_template
    compiled.get_call_template = lambda kinds, named: typed([*map(types.unliteral, kinds)], named)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function, cached across processes and free of the interpreter lock."""
    return _compile(function, "contract")


def vector_kernel(function: Function) -> Function:
    """Compile like `kernel`, and let sums be reordered so that they use vector instructions.

    Full fast-math is avoided because it removes the checks for NaN and infinity.
    """
    return _compile(function, "contract", "reassoc", "arcp", "nsz")


def _call(typing: Any, address: Any, *arguments: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        passed = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(
                signature.args[1], cgutils.unpack_tuple(builder, values[1]), strict=True
            )
        ]
        function = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), passed)

    return numba.void(address, types.StarArgTuple.from_types(arguments)), build


#: In a kernel, ``call(address, *arguments)`` runs the machine code at an address on arrays and
#: whole numbers. So a loop that serves every model is compiled once.
call: Any = intrinsic(_call)
