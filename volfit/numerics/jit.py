"""The one way volfit compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        # Numba caches beside the source, or in the user's cache folder if that is read-only.
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither can be written: compile in every process
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile a function, cached across processes and free of the interpreter lock."""
    return _compile(function, fastmath={"contract"})


def vector_kernel(function: Function) -> Function:
    """Compile like `kernel`, and let sums be reordered so that they use vector instructions.

    Full fast-math is avoided because it removes the checks for NaN and infinity.
    """
    return _compile(function, fastmath={"contract", "reassoc", "arcp", "nsz"})
