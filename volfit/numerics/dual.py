"""Dual numbers that write down the arithmetic done to them.

A Python function that is called on them leaves behind the instructions for its value and, by the
chain rule, for its derivatives: forward-mode automatic differentiation. The same function still
runs on floats and arrays, so an equation is written once.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import partialmethod
from typing import Any, NoReturn

import numpy as np
from scipy import special

from volfit.numerics.codegen import Function
from volfit.numerics.elementary import Lanes


class Undecided(BaseException):
    """An ``if`` met a condition whose outcome only the data will tell; see `tracing.trace`."""


class Dual:
    """A value in a register, and its `slopes`: its derivatives, by the direction they are in."""

    __slots__ = ("code", "is_wide", "register", "slopes")
    __hash__ = None  # type: ignore[assignment]

    def __init__(
        self, code: Function, register: str, is_wide: bool = False, slopes: Any = None
    ) -> None:
        self.code, self.register, self.is_wide = code, register, is_wide
        self.slopes: dict[int, Any] = slopes or {}

    @property
    def value(self) -> Dual:
        """The number without its derivatives."""
        return Dual(self.code, self.register, self.is_wide)

    def seeded(self, direction: int, slope: Any = 1) -> Dual:
        """The number as a variable to differentiate in."""
        return Dual(self.code, self.register, self.is_wide, {direction: slope})

    def _chained(self, *parts: tuple[Any, Callable[[], Any]]) -> Dual:
        """Take on the slopes of each argument, times the partial derivative in it."""
        for argument, partial in parts:
            for key, slope in getattr(argument, "slopes", {}).items():
                self.slopes[key] = self.slopes.get(key, 0) + partial() * slope
        return self

    def _apply(self, operation: str, left: Any, right: Any) -> Dual:
        lanes, operands = align(self.code, left, right)
        return Dual(self.code, lanes.apply(f"{operation} contract", *operands), lanes.is_wide)

    def __add__(self, other: Any) -> Dual:
        if _is(other, 0):
            return self
        return self._apply("fadd", self, other)._chained((self, _one), (other, _one))

    def __mul__(self, other: Any) -> Any:
        if _is(other, 1) or _is(other, 0):
            return self if other else 0.0
        product = self._apply("fmul", self, other)
        return product._chained((self, lambda: _value(other)), (other, lambda: self.value))

    def _quotient(self, top: Any, bottom: Any) -> Dual:
        result = self._apply("fdiv", top, bottom)
        return result._chained(
            (top, lambda: 1 / _value(bottom)),
            (bottom, lambda: -result.value * (1 / _value(bottom))),
        )

    def _compare(self, relation: str, other: Any) -> Dual:
        lanes, operands = align(self.code, self, other)
        holds = lanes.apply(f"fcmp {relation}", *operands)
        return Dual(self.code, lanes.select(holds, 1.0, 0.0), lanes.is_wide)

    __radd__, __rmul__, __and__, __rand__ = __add__, __mul__, __mul__, __mul__
    __lt__, __le__ = partialmethod(_compare, "olt"), partialmethod(_compare, "ole")
    __gt__, __ge__ = partialmethod(_compare, "ogt"), partialmethod(_compare, "oge")
    __eq__, __ne__ = partialmethod(_compare, "oeq"), partialmethod(_compare, "une")  # type: ignore[assignment]

    def __or__(self, other: Any) -> Dual:
        return self + other > 0

    def __pos__(self) -> Dual:
        return self

    def __neg__(self) -> Dual:
        return self * -1.0

    def __sub__(self, other: Any) -> Dual:
        return self + -other

    def __rsub__(self, other: Any) -> Dual:
        return -self + other

    def __truediv__(self, other: Any) -> Dual:
        is_dual = isinstance(other, Dual)
        return self._quotient(self, other) if is_dual else self * np.divide(1, other)

    def __rtruediv__(self, other: Any) -> Dual:
        return self._quotient(other, self)

    def __pow__(self, exponent: Any) -> Any:
        if not isinstance(exponent, Dual) and 2 * exponent % 1 == 0:
            if exponent < 0:
                return 1 / self**-exponent
            if exponent >= 2:  # by squaring, which also serves a negative base
                root = self ** (exponent // 2)
                return root * root * self ** (exponent % 2)
            return (self if exponent >= 1 else 1) * (self.sqrt() if exponent % 1 else 1)
        logarithm = self.value.log()
        result = (logarithm * _value(exponent)).exp()
        return result._chained(
            (self, lambda: where(self == 0, 0, _value(exponent) * result.value / self.value)),
            (exponent, lambda: where(self == 0, 0, result.value * logarithm)),
        )

    def __rpow__(self, base: Any) -> Dual:
        if base == 0:
            return where(self > 0, 0.0, where(self == 0, 1.0, math.inf))
        return (self * np.log(base)).exp()

    def _mapped(self, register: str, partial: Callable[[Dual, Dual], Any]) -> Dual:
        """A function of this number, given its derivative at the argument x and the result y."""
        result = Dual(self.code, register, self.is_wide)
        return result._chained((self, lambda: partial(self.value, result.value)))

    @property
    def _lanes(self) -> Lanes:
        return Lanes(self.code, self.is_wide)

    def __abs__(self) -> Dual:
        return self._mapped(self._lanes.builtin("fabs", self.register), lambda x, y: np.sign(x))

    def sqrt(self) -> Dual:
        """The square root."""
        root = self._lanes.builtin("sqrt", self.register)
        return self._mapped(root, lambda x, y: where(x == 0, 0, 0.5 / y))

    def exp(self) -> Dual:
        """The exponential."""
        return self._mapped(self._lanes.exp(self.register), lambda x, y: y)

    def log(self) -> Dual:
        """The natural logarithm."""
        return self._mapped(self._lanes.log(self.register), lambda x, y: 1 / x)

    def log1p(self) -> Dual:
        """``log(1 + x)``, with what the sum loses to rounding put back."""
        total = 1 + self.value
        result = total.log() + (self.value - (total - 1)) * (1 / total)
        return self._mapped(result.register, lambda x, y: 1 / total)

    def special(self, name: str) -> Dual:
        """One of SciPy's special functions, which takes a vector's numbers one by one."""
        code, kind, result = self.code, self.code.kind(True), "poison"
        for lane, x in enumerate(self.split()):
            y = code.call(f"scipy_{name}", "double", [f"double {x.register}", "i32 0"])
            if self.is_wide:
                y = result = code.emit(f"insertelement {kind} {result}, double {y}, i32 {lane}")
        return self._mapped(y, _SPECIAL[name])

    def split(self) -> list[Dual]:
        """The single numbers in a wide one."""
        if not self.is_wide:
            return [self.value]
        taking = f"extractelement {self.code.kind(True)} {self.register}, i32"
        return [Dual(self.code, self.code.emit(f"{taking} {i}")) for i in range(self.code.width)]

    def __bool__(self) -> bool:
        if self.register not in self.code.assumed:
            raise Undecided(self)
        return self.code.assumed[self.register]

    def __float__(self) -> NoReturn:
        raise TypeError("this function or conversion has no compiled form")

    def __array_ufunc__(self, function: Any, method: str, *arguments: Any) -> Any:
        if function.__name__ in _SPECIAL:
            return self.special(function.__name__)
        if function not in _UFUNCS or method != "__call__":
            raise TypeError(f"{function.__name__} has no compiled form")
        return _UFUNCS[function](*(x if isinstance(x, Dual) else float(x) for x in arguments))

    def __array_function__(self, function: Any, kinds: Any, arguments: Any, options: Any) -> Any:
        if function is not np.where:
            raise TypeError(f"{function.__name__} has no compiled form")
        return where(*arguments)


def _one() -> int:
    return 1


def _is(number: Any, constant: float) -> bool:
    return not isinstance(number, Dual) and number == constant


def _value(number: Any) -> Any:
    return number.value if isinstance(number, Dual) else number


def register(code: Function, number: Any, is_wide: bool) -> str:
    """A dual number or a constant as an operand; a single number is repeated if `is_wide`."""
    if not isinstance(number, Dual):
        return code.literal(float(number), is_wide)
    if number.is_wide == is_wide:
        return number.register
    kind, zeros = code.kind(True), f"{code.kind(True, 'i32')} zeroinitializer"
    first = code.emit(f"insertelement {kind} poison, double {number.register}, i32 0")
    return code.emit(f"shufflevector {kind} {first}, {kind} poison, {zeros}")


def align(code: Function, *numbers: Any) -> tuple[Lanes, list[str]]:
    """The numbers as operands of one type."""
    is_wide = any(getattr(number, "is_wide", False) for number in numbers)
    return Lanes(code, is_wide), [register(code, number, is_wide) for number in numbers]


def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    """``numpy.where``, for dual numbers too, and quick for single numbers."""
    if isinstance(condition, np.ndarray):
        return np.where(condition, if_true, if_false)
    if not isinstance(condition, Dual):
        return if_true if condition else if_false
    lanes, (test, *choices) = align(condition.code, condition, if_true, if_false)
    chosen = lanes.select(lanes.apply("fcmp une", test, 0.0), *choices)
    first, second = (getattr(each, "slopes", {}) for each in (if_true, if_false))
    slopes = {
        key: where(condition, first.get(key, 0), second.get(key, 0)) for key in first | second
    }
    return Dual(condition.code, chosen, lanes.is_wide, slopes)


#: SciPy's functions by name, with their derivatives at the argument x and the result y.
_SPECIAL: dict[str, Callable[[Dual, Dual], Any]] = {
    "gammaln": lambda x, y: special.psi(x),
    "psi": lambda x, y: float(x),  # only as a derivative
    "k0e": lambda x, y: y - special.k1e(x),
    "k1e": lambda x, y: y - y / x - special.k0e(x),
    "expm1": lambda x, y: y + 1,
    "erf": lambda x, y: np.exp(-x * x) * (2 / math.sqrt(math.pi)),
    "ndtr": lambda x, y: np.exp(-x * x / 2) / math.sqrt(2 * math.pi),
}
_UFUNCS: dict[Any, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
    np.negative: operator.neg,
    np.positive: operator.pos,
    np.equal: operator.eq,
    np.not_equal: operator.ne,
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.absolute: abs,
    np.fabs: abs,
    np.sqrt: Dual.sqrt,
    np.exp: Dual.exp,
    np.log: Dual.log,
    np.log1p: Dual.log1p,
    np.square: lambda x: x * x,
    np.sign: lambda x: (x > 0) - (x < 0),
    np.copysign: lambda x, y: where(y < 0, -abs(x), abs(x)),
    np.maximum: lambda x, y: where(x < y, y, x),
    np.minimum: lambda x, y: where(x > y, y, x),
    np.hypot: lambda x, y: np.sqrt(x * x + y * y),
    np.tanh: lambda x: 1 - 2 * special.expit(-2 * x),
    np.arcsinh: lambda x: where(x < 0, -_arcsinh(-x), _arcsinh(x)),
    special.expit: lambda x: 1 / (1 + np.exp(np.minimum(-x, 300))),
}
#: The functions that dual numbers can go through, by name.
OPERATIONS = {each.__name__: each for each in [*_UFUNCS, *(getattr(special, x) for x in _SPECIAL)]}


def _arcsinh(x: Any) -> Dual:
    return np.log1p(x + x * x / (1 + np.hypot(1, x)))
