"""From the syntax of an expression to its value in registers."""

import ast
import builtins
import math
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

import numpy as np

from volfit.numerics.plain.operations import ONE, ZERO, Body, constant
from volfit.numerics.plain.values import (
    ELEMENTS,
    REAL,
    TRUTH,
    WHOLE,
    Kind,
    NotPlain,
    Number,
    Value,
    View,
    common,
    kind_of,
)

SIGNS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%"},
    **{ast.Pow: "**", ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
}
#: The functions of `math`, under the names that LLVM or the C library has for them.
FUNCTIONS: dict[Any, str] = {
    **{getattr(math, x): f"llvm.{x}.f64" for x in ("sqrt", "exp", "log", "fabs", "copysign")},
    **{getattr(np, x): f"llvm.{x}.f64" for x in ("sqrt", "exp", "log")},
    **{math.expm1: "expm1", math.log1p: "log1p"},
}


def sign_of(operator: ast.AST) -> str:
    """An operator as it is written."""
    if type(operator) not in SIGNS:
        raise NotPlain(f"the operator {type(operator).__name__}")
    return SIGNS[type(operator)]


class Widened(Exception):
    """A variable needs a wider kind than it began with, so the function is translated again."""


class Expressions(Body, ast.NodeVisitor):
    """`scope` has the function's globals, and `kinds` what earlier tries found of its variables."""

    def __init__(
        self,
        fastmath: Collection[str],
        scope: dict[str, Any],
        own: set[str],
        kinds: dict[Any, Kind],
    ) -> None:
        super().__init__(fastmath)
        self._scope, self._own, self.kinds = scope, own, kinds
        self.places: dict[Any, list[str]] = {}

    def generic_visit(self, node: ast.AST) -> Any:
        raise NotPlain(ast.unparse(node))

    def assign(self, name: Any, value: Value) -> None:
        """Set a variable. It has one kind, which holds all that it is ever given."""
        known = self.kinds.setdefault(name, kind_of(value))
        if (wider := common(known, kind_of(value))) != known:
            self.kinds[name] = wider
            raise Widened
        if name not in self.places:
            self.places[name] = self.variable(known)
        self.write(self.places[name], known, value)

    def recall(self, name: Any) -> Value:
        """The value of a variable."""
        if name not in self.places:
            raise NotPlain(f"{name} is read before it is set")
        return self.read(self.places[name], self.kinds[name])

    def known(self, node: ast.expr) -> Any:
        """The global that a dotted name stands for; None for anything else."""
        if isinstance(node, ast.Attribute):
            return getattr(owner, node.attr, None) if (owner := self.known(node.value)) else None
        if isinstance(node, ast.Name) and node.id not in self._own:
            return self._scope.get(node.id, getattr(builtins, node.id, None))
        return None

    def array(self, node: ast.expr) -> View:
        """The value, which must be an array."""
        if not isinstance(value := self.visit(node), View):
            raise NotPlain(f"{ast.unparse(node)} is no array")
        return value

    def each(self, nodes: list[ast.expr]) -> list[Value]:
        """The values, with any starred tuple spread."""
        found: list[Value] = []
        for node in nodes:
            is_starred = isinstance(node, ast.Starred)
            value = self.visit(node.value if isinstance(node, ast.Starred) else node)
            if is_starred and not isinstance(value, tuple):
                raise NotPlain(ast.unparse(node))
            found += value if is_starred else [value]
        return found

    def visit_Constant(self, node: ast.Constant) -> Value:
        return constant(() if node.value is None else node.value)

    def visit_Name(self, node: ast.Name) -> Value:
        return self.recall(node.id) if node.id in self._own else constant(self.known(node))

    def visit_Tuple(self, node: ast.Tuple) -> Value:
        return tuple(self.each(node.elts))

    def visit_Attribute(self, node: ast.Attribute) -> Value:
        if (value := self.known(node)) is not None:
            return constant(value)
        if isinstance(inner := node.value, ast.Attribute) and (inner.attr, node.attr) == (
            "ctypes",
            "data",
        ):
            return Number(WHOLE, self.emit(f"ptrtoint ptr {self.array(inner.value).data} to i64"))
        shape, size = tuple(Number(WHOLE, x, True) for x in self.array(inner).shape), ONE
        for length in shape if node.attr == "size" else ():
            size = self.binary("*", size, length)
        found: dict[str, Value] = {"shape": shape, "size": size}
        return found.get(node.attr) or self.generic_visit(node)

    def place(self, array: View, index: ast.expr) -> View:
        """The part of an array that a subscript names."""
        found: list[Value | slice] = []
        for each in index.elts if isinstance(index, ast.Tuple) else [index]:
            if not isinstance(each, ast.Slice):
                found.append(self.visit(each))
            elif each.step:
                raise NotPlain("a slice with a step")
            else:
                found.append(slice(*(x and self.visit(x) for x in (each.lower, each.upper))))
        return self.part(array, found)

    def visit_Subscript(self, node: ast.Subscript) -> Value:
        if isinstance(value := self.visit(node.value), View):
            return self.load(self.place(value, node.slice))
        if isinstance(value, tuple) and isinstance(at := node.slice, ast.Constant):
            return value[at.value]  # type: ignore[index]
        return self.generic_visit(node)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Value:
        if isinstance(node.op, ast.Not):
            return self.compare("==", self.visit(node.operand), ZERO)
        if isinstance(node.op, ast.USub):
            return self.negative(self.visit(node.operand))
        return self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> Value:
        return self.binary(sign_of(node.op), self.visit(node.left), self.visit(node.right))

    def _first(self, node: ast.expr, steps: Sequence[Callable[[], Value]], stops_at: bool) -> Value:
        """The first step's value whose truth is `stops_at`, or else the last one's."""
        (done,) = self.labels(1)
        for step in steps[:-1]:
            self.assign(node, value := step())
            self.branch(self.compare("==" if stops_at else "!=", value, ZERO), done)
        self.assign(node, steps[-1]())
        self.jump(done, done)
        return self.recall(node)

    def visit_BoolOp(self, node: ast.BoolOp) -> Value:
        steps = [partial(self.visit, each) for each in node.values]
        return self._first(node, steps, isinstance(node.op, ast.Or))

    def visit_Compare(self, node: ast.Compare) -> Value:
        values = [self.visit(node.left)]

        def step(operator: ast.AST, right: ast.expr) -> Value:
            values.append(self.visit(right))
            return self.compare(sign_of(operator), *values[-2:])

        steps = [partial(step, *pair) for pair in zip(node.ops, node.comparators, strict=True)]
        return self._first(node, steps, False) if steps[1:] else steps[0]()

    def visit_IfExp(self, node: ast.IfExp) -> Value:
        otherwise, done = self.labels(2)
        self.branch(self.visit(node.test), otherwise)
        self.assign(node, self.visit(node.body))
        self.jump(done, otherwise)
        self.assign(node, self.visit(node.orelse))
        self.jump(done, done)
        return self.recall(node)

    def _shape(self, values: list[Value]) -> list[Number]:
        sizes = values[0] if len(values) == 1 and isinstance(values[0], tuple) else values
        return [self.whole(size) for size in sizes]

    def _new_array(self, function: Any, node: ast.Call) -> View:
        dtype = np.dtype(self.known(node.args[1]) if node.args[1:] else float)
        if dtype not in ELEMENTS:
            raise NotPlain(f"an array of {dtype}")
        array = self.new(dtype, self._shape(self.each(node.args[:1])))
        return (
            array
            if function is np.empty
            else self.fill(array, lambda _: constant(function is np.ones))
        )

    def _method(self, method: ast.Attribute, given: list[Value]) -> Value:
        array = self.array(method.value)
        if method.attr == "copy" and not given:
            copy = self.new(array.kind.dtype, [Number(WHOLE, size) for size in array.shape])
            return self.fill(copy, lambda at: self.load(self.part(array, at)))
        if method.attr == "reshape" and array.kind.is_packed and array.kind.ndim == 1:
            return self.packed(array.data, array.kind.dtype, self._shape(given))[0]
        return self.generic_visit(method)

    def _of_one(self, function: Any, value: Value) -> Value | None:
        """A built-in function of one argument, if this is one."""
        if function is len and not isinstance(value, Number):
            return (
                Number(WHOLE, value.shape[0], True)
                if isinstance(value, View)
                else constant(len(value))
            )
        if function is abs and self.number(value).kind != REAL:
            return self.extreme(">", value, self.negative(value))
        if function is abs:
            return self.function(FUNCTIONS[math.fabs], value)
        if function is math.isnan:
            return self.compare("!=", value, value)
        if function is math.isfinite:
            return self.compare("<", self.function(FUNCTIONS[math.fabs], value), constant(math.inf))
        if function is np.int32:  # which vector instructions can make from a double
            narrow = self.emit(f"fptosi double {self.cast(value, REAL).name} to i32")
            return Number(WHOLE, self.emit(f"sext i32 {narrow} to i64"))
        if function is np.uint64:
            return Number(WHOLE, self.cast(value, WHOLE).name, True)
        kind = {int: WHOLE, np.int64: WHOLE, float: REAL, bool: TRUTH}.get(function)
        return self.cast(value, kind) if kind else None

    def visit_Call(self, node: ast.Call) -> Value:
        function = self.known(node.func)
        if node.keywords:
            return self.generic_visit(node)
        if function in (np.empty, np.zeros, np.ones):
            return self._new_array(function, node)
        given = self.each(node.args)
        if function is None and isinstance(node.func, ast.Attribute):
            return self._method(node.func, given)
        if function in FUNCTIONS and len(given) == 1 + (function is math.copysign):
            return self.function(FUNCTIONS[function], *given)
        if function in (max, min) and given[1:]:
            return self.extreme(">" if function is max else "<", *given)
        found = self._of_one(function, given[0]) if len(given) == 1 else None
        return self.call(function, given) if found is None else found

    def call(self, function: Any, given: list[Value]) -> Value:
        """The result of any other function."""
        raise NotImplementedError
