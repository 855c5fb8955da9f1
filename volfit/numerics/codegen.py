"""Functions written as LLVM text, and compiled to machine code.

Numba takes seconds to compile an equation, since it must infer types from Python's bytecode. An
equation that has been traced is a plain list of arithmetic, which LLVM compiles in a twentieth of
a second. That list is also the key of the cache, so an edit anywhere in the equation changes it.
"""

import ctypes
import itertools
import re
import struct
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache as remembered
from typing import Any

import llvmlite
from llvmlite import binding as llvm
from scipy import LowLevelCallable, special

from volfit.numerics import cache

_LOCK = threading.Lock()


class Function:
    """A function under construction: it takes arrays of doubles, then whole numbers.

    A value is one double or, if it is *wide*, a vector of `width` of them.
    """

    def __init__(self, arrays: Sequence[str], integers: Sequence[str], width: int) -> None:
        self.width = width
        self.lines: list[str] = []
        #: The registers of single exponentials and logarithms, which are worth vectorising.
        self.costly: dict[str, None] = {}
        #: The outcome that is assumed, while tracing, for each condition of an ``if``.
        self.assumed: dict[str, bool] = {}
        self._arguments = [f"ptr noalias %{name}" for name in arrays]
        self._arguments += [f"i64 %{name}" for name in integers]
        self._declarations: dict[str, str] = {}
        self._known: dict[str, str] = {}
        self._allocations: list[str] = []
        self._names = (f"r{i}" for i in itertools.count())

    def new_name(self) -> str:
        """A name for a register or a loop."""
        return next(self._names)

    def allocate(self, kind: str) -> str:
        """The address of room on the stack."""
        name = f"%{self.new_name()}"
        self._allocations.append(f"{name} = alloca {kind}, align 64")
        return name

    @contextmanager
    def aside(self) -> Iterator[list[str]]:
        """Collect the coming instructions in a list of their own."""
        kept = self.lines, self._known.copy()
        self.lines = []
        yield self.lines
        self.lines, self._known = kept

    def kind(self, is_wide: bool, element: str = "double") -> str:
        """LLVM's name of a type."""
        return f"<{self.width} x {element}>" if is_wide else element

    def literal(self, value: float, is_wide: bool, element: str = "double") -> str:
        """A constant, to the last bit."""
        text = f"0x{struct.pack('>d', value).hex()}" if element == "double" else str(value)
        return f"splat ({element} {text})" if is_wide else text

    def emit(self, instruction: str) -> str:
        """The register that holds an instruction's result; an equal one is not repeated."""
        if instruction not in self._known:
            self._known[instruction] = f"%{self.new_name()}"
            self.lines.append(f"{self._known[instruction]} = {instruction}")
        return self._known[instruction]

    def call(self, name: str, kind: str, arguments: Sequence[str]) -> str:
        """The result of a function without side effects; each argument is a type and a value."""
        kinds = ", ".join(each.rpartition(" ")[0] for each in arguments)
        self._declarations[name] = f"declare {kind} @{name}({kinds}) memory(none) speculatable"
        return self.emit(f"call {kind} @{name}({', '.join(arguments)}) nounwind willreturn")

    def place(self, array: str, *offsets: int | str | tuple[int | str, int | str]) -> str:
        """The address of an element. Each offset is a whole number, or two that multiply."""
        address = f"%{array}"
        for offset in offsets:
            index = (
                self.emit(f"mul i64 {offset[0]}, {offset[1]}") if type(offset) is tuple else offset
            )
            address = self.emit(f"getelementptr double, ptr {address}, i64 {index}")
        return address

    def compile(self) -> int:
        """The address of the machine code."""
        head = f"define void @main({', '.join(self._arguments)}) nounwind {{"
        body = self._allocations + self.lines
        text = "\n".join([*self._declarations.values(), head, *body, "ret void", "}"])
        return engine(text).get_function_address("main")


def _machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_default_triple()
    return target.create_target_machine(*_processor(), codemodel="jitdefault", jit=True)


@remembered
def _processor() -> tuple[str, str]:
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def platform() -> str:
    """All that machine code must be made for: the system, the processor and the compilers."""
    return repr([llvm.get_process_triple(), _processor(), sys.version, llvmlite.__version__])


def _object_code(text: str, machine: llvm.TargetMachine, is_hot: bool) -> bytes:
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_unrolling = tuning.loop_interleaving = is_hot
    tuning.slp_vectorization = False
    tuning.loop_vectorization = True
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    return machine.emit_object(module)


@remembered  # which keeps a callback alive
def _special(name: str) -> Any:
    """SciPy's function of one double for machine code to call, through Python if need be."""
    prototype = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, ctypes.c_int)
    opened = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    # Cython numbers the forms of a function that also takes complex numbers.
    for symbol in (name, f"__pyx_fuse_0{name}", f"__pyx_fuse_1{name}"):
        with suppress(ImportError, AttributeError, ValueError):
            from scipy.special import cython_special

            found = LowLevelCallable.from_cython(cython_special, symbol)
            if found.signature.startswith("double (double, int"):
                pointer = opened(("PyCapsule_GetPointer", ctypes.pythonapi))
                return prototype(pointer(found.function, found.signature.encode()))
    return prototype(lambda x, _: getattr(special, name)(x))


def engine(text: str, is_hot: bool = False) -> llvm.ExecutionEngine:
    """The machine code of some functions. Loops that are `is_hot` are unrolled too."""
    with _LOCK:
        return _loaded(text, is_hot)


@remembered  # which also keeps the engine, and so the code, alive
def _loaded(text: str, is_hot: bool) -> llvm.ExecutionEngine:
    for name in set(re.findall(r"@scipy_(\w+)", text)):
        llvm.add_symbol(f"scipy_{name}", ctypes.cast(_special(name), ctypes.c_void_p).value)
    for name in set(re.findall(r"@python_(\w+)", text)):
        function = getattr(ctypes.pythonapi, name)
        llvm.add_symbol(f"python_{name}", ctypes.cast(function, ctypes.c_void_p).value)
    machine, key = _machine(), platform() + text + "hot" * is_hot
    if (code := cache.load(key, key)) is None:
        cache.store(key, key, code := _object_code(text, machine, is_hot))
    loaded = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    loaded.add_object_file(llvm.ObjectFileRef.from_data(code))
    loaded.finalize_object()
    return loaded
