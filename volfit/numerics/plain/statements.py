"""From the syntax of a kernel, and of those that it calls, to LLVM's text."""

from __future__ import annotations

import ast
import linecache
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import lru_cache
from types import FunctionType
from typing import Any, NamedTuple

from volfit.numerics.plain.expressions import Expressions, Widened, sign_of
from volfit.numerics.plain.operations import ONE, ZERO, constant
from volfit.numerics.plain.values import (
    WHOLE,
    Kind,
    NotPlain,
    Number,
    Value,
    View,
    assembled,
    kind_of,
    registers_of,
    types_of,
)

_RESULT = "return"  # as the name of a variable, which no other can have


class Routine(NamedTuple):
    """A translated function. It takes ``%memory``, room for its result, and its arguments."""

    name: str
    result: Kind
    allocates: bool


@lru_cache(maxsize=16)
def _definitions(source: str) -> dict[tuple[str, int], ast.FunctionDef]:
    found = (node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef))
    return {
        (x.name, x.decorator_list[0].lineno if x.decorator_list else x.lineno): x for x in found
    }


def _syntax(function: FunctionType) -> ast.FunctionDef:
    code = function.__code__
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    with suppress(KeyError, SyntaxError):
        return _definitions(source)[code.co_name, code.co_firstlineno]
    raise NotPlain("its source is not at the top level of a file")


class Translation:
    """Functions for one module of machine code.

    `kernels` gives the function and the flags behind each kernel that may be called. `foreign` is
    the function that stands for a call to an address.
    """

    def __init__(
        self,
        kernels: Mapping[Any, tuple[Any, Collection[str]]],
        foreign: Callable[..., Any],
    ) -> None:
        self.kernels, self.foreign, self.texts = kernels, foreign, list[str]()
        self._routines: dict[tuple[Any, Kind], Routine | None] = {}

    def routine(self, kernel: Any, arguments: tuple[Kind, ...]) -> Routine:
        """The kernel for these kinds of argument, translated once."""
        if kernel not in self.kernels:
            raise NotPlain(f"a call of {kernel}")
        if (key := (kernel, arguments)) not in self._routines:
            self._routines[key], kinds = None, dict[Any, Kind]()
            name = f"{self.kernels[kernel][0].__name__}.{len(self._routines)}"
            while not self._routines[key]:
                with suppress(Widened):
                    body = _Statements(self, *self.kernels[kernel], kinds)
                    self.texts.append(body.text(name, arguments))
                    self._routines[key] = Routine(name, kinds.get(_RESULT, ()), body.allocates)
        if (found := self._routines[key]) is None:
            raise NotPlain("it calls itself")
        return found


class _Statements(Expressions):
    """One try at one function."""

    def __init__(
        self,
        whole: Translation,
        function: FunctionType,
        fastmath: Collection[str],
        kinds: dict[Any, Kind],
    ) -> None:
        super().__init__(fastmath, function.__globals__, set(function.__code__.co_varnames), kinds)
        self._whole, self._syntax = whole, _syntax(function)
        #: The labels for `continue` and `break` in each loop that is open.
        self._loops: list[tuple[str, str]] = []

    def text(self, name: str, arguments: tuple[Kind, ...]) -> str:
        """The function's definition."""
        if len(names := self._syntax.args.args) != len(arguments):
            raise NotPlain("default arguments")
        types = types_of(arguments)
        given = assembled(arguments, (f"%a{i}" for i in range(len(types))))
        for parameter, value in zip(names, given, strict=True):  # type: ignore[arg-type]
            self.assign(parameter.arg, value)
        self._block(self._syntax.body)
        self.jump("leave", "leave")
        result = self.kinds.get(_RESULT, ())
        if result:
            self.write(self._words("%result", result), result, self.recall(_RESULT))
        if self.allocates:  # all that it took goes back, but for what the result points into
            count = len(types_of(result))
            self.lines.append(
                f"call void @release(ptr %memory, ptr %mark, ptr %result, i64 {count})"
            )
        head = "".join(f", {each} %a{i}" for i, each in enumerate(types))
        start = [
            f"define internal void @{name}(ptr %memory, ptr noalias %result{head}) nounwind {{",
            "%mark = load ptr, ptr %memory",
            "%lacking = getelementptr i64, ptr %memory, i64 1",
        ]
        return "\n".join([*start, *self.slots, *self.lines, "ret void", "}"])

    def _words(self, room: str, kind: Kind) -> list[str]:
        count = len(types_of(kind))
        return [self.emit(f"getelementptr i64, ptr {room}, i64 {i}") for i in range(count)]

    def call(self, function: Any, given: list[Value]) -> Value:
        if function is self._whole.foreign:
            address = self.emit(f"inttoptr i64 {self.whole(given[0]).name} to ptr")
            words = (
                f"ptr {x.data}" if isinstance(x, View) else f"i64 {self.whole(x).name}"
                for x in given[1:]
            )
            self.lines.append(f"call void {address}({', '.join(words)})")
            return ()
        kinds = tuple(map(kind_of, given))
        callee, (room,) = self._whole.routine(function, kinds), (f"%{x}" for x in self.labels(1))
        self.slots.append(f"{room} = alloca i64, i64 {len(types_of(callee.result))}")
        pairs = zip(types_of(kinds), registers_of(tuple(given)), strict=True)
        passed = "".join(f", {each} {name}" for each, name in pairs)
        self.lines.append(f"call void @{callee.name}(ptr %memory, ptr {room}{passed})")
        if callee.allocates:
            self.allocates = True
            self.check_memory()
        return self.read(self._words(room, callee.result), callee.result)

    def _block(self, statements: list[ast.stmt]) -> None:
        for each in statements:
            self.visit(each)

    def _set(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name):
            # Numbers and arrays alike are often thrown away under this name.
            return self.assign(target.id, value) if target.id != "_" else None
        if isinstance(target, ast.Subscript):
            return self.store(self.place(self.array(target.value), target.slice), value)
        if not (isinstance(target, ast.Tuple) and isinstance(value, tuple)):
            raise NotPlain(f"an assignment to {ast.unparse(target)}")
        for pair in zip(target.elts, value, strict=True):
            self._set(*pair)
        return None

    def visit_Expr(self, node: ast.Expr) -> None:
        if not isinstance(node.value, ast.Constant):  # a docstring
            self.visit(node.value)

    def visit_Assign(self, node: ast.Assign) -> None:
        value = self.visit(node.value)
        for target in node.targets:
            self._set(target, value)

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        sign, target = sign_of(node.op), node.target
        if not isinstance(target, ast.Subscript):
            return self._set(target, self.binary(sign, self.visit(target), self.visit(node.value)))
        place = self.place(self.array(target.value), target.slice)
        return self.store(place, self.binary(sign, self.load(place), self.visit(node.value)))

    def visit_Return(self, node: ast.Return) -> None:
        self.assign(_RESULT, self.visit(node.value) if node.value else ())
        self.jump("leave")

    def visit_If(self, node: ast.If) -> None:
        otherwise, done = self.labels(2)
        self.branch(self.visit(node.test), otherwise)
        self._block(node.body)
        self.jump(done, otherwise)
        self._block(node.orelse)
        self.jump(done, done)

    def visit_Continue(self, node: ast.Continue) -> None:
        self.jump(self._loops[-1][0])

    def visit_Break(self, node: ast.Break) -> None:
        self.jump(self._loops[-1][1])

    def _repeated(self, node: ast.For | ast.While, again: str, done: str) -> None:
        if node.orelse:
            raise NotPlain("a loop with else")
        self._loops.append((again, done))
        self._block(node.body)
        self._loops.pop()

    def visit_While(self, node: ast.While) -> None:
        test, done = self.labels(2)
        self.jump(test, test)
        self.branch(self.visit(node.test), done)
        self._repeated(node, test, done)
        self.jump(test, done)

    def _items(self, node: ast.expr) -> tuple[list[Number], Callable[[Number], Value]]:
        """A range to count over, and the item at each count."""
        function = self.known(node.func) if isinstance(node, ast.Call) else None
        if isinstance(node, ast.Call) and function is range:
            ends = [self.whole(each) for each in self.each(node.args)]
            return ends if ends[1:] else [ZERO, *ends], lambda at: at
        if (
            isinstance(node, ast.Call)
            and function is enumerate
            and not (node.args[1:] or node.keywords)
        ):
            array = self.array(node.args[0])
            return [ZERO, Number(WHOLE, array.shape[0])], lambda at: (
                at,
                self.load(self.part(array, [at])),
            )
        if isinstance(items := self.visit(node), View):
            return [ZERO, Number(WHOLE, items.shape[0])], lambda at: self.load(
                self.part(items, [at])
            )

        def item(at: Number) -> Value:
            found = items[0]
            for place, each in enumerate(items[1:], 1):
                found = self.select(self.compare("==", at, constant(place)), each, found)
            return found

        return [ZERO, self.number(constant(len(items))), ONE], item

    def visit_For(self, node: ast.For) -> None:
        ends, item = self._items(node.iter)
        with self.counting(*ends) as (at, again, done):
            self._set(node.target, item(at))
            self._repeated(node, again, done)
