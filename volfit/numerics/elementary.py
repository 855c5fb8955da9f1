"""The exponential and the logarithm as plain arithmetic, to about two units in the last place.

A call to the C library would take one number at a time, and evict the derivatives from the
processor's registers. These run on a vector, or within a recursion, without a call.
"""

import math
from collections.abc import Sequence

from volfit.numerics.codegen import Function

_LN2_HIGH = 0.693147180369123816490  # with zeros in its last bits, so its multiples are exact
_LN2_LOW = 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest whole number in the last bits
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of √½


class Lanes:
    """Instructions on doubles, or on vectors of them. An operand is a register or a constant."""

    def __init__(self, code: Function, is_wide: bool) -> None:
        self.code, self.is_wide = code, is_wide
        self.real, self.whole = code.kind(is_wide), code.kind(is_wide, "i64")

    def _operand(self, value: str | float, element: str = "double") -> str:
        return value if isinstance(value, str) else self.code.literal(value, self.is_wide, element)

    def apply(self, operation: str, left: str | float, right: str | float) -> str:
        """One of LLVM's operations on two doubles."""
        operands = f"{self._operand(left)}, {self._operand(right)}"
        return self.code.emit(f"{operation} {self.real} {operands}")

    def select(self, mask: str, if_true: str | float, if_false: str | float) -> str:
        """One value where the result of a comparison holds, and another where it does not."""
        choices = (f"{self.real} {self._operand(each)}" for each in (if_true, if_false))
        kind = self.code.kind(self.is_wide, "i1")
        return self.code.emit(f"select {kind} {mask}, {', '.join(choices)}")

    def builtin(self, name: str, x: str) -> str:
        """One of LLVM's own functions."""
        suffix = f"v{self.code.width}f64" if self.is_wide else "f64"
        return self.code.call(f"llvm.{name}.{suffix}", self.real, [f"{self.real} {x}"])

    def _bits(self, operation: str, left: str, right: str | int) -> str:
        return self.code.emit(f"{operation} {self.whole} {left}, {self._operand(right, 'i64')}")

    def _fused(self, a: str | float, b: str | float, c: str | float) -> str:
        return self.apply("fadd contract", self.apply("fmul contract", a, b), c)

    def _polynomial(self, x: str, coefficients: Sequence[str | float]) -> str:
        """Estrin's scheme, whose products do not wait for one another as Horner's do."""
        terms = list(coefficients)
        while len(terms) > 1:
            pairs = [self._fused(b, x, a) for a, b in zip(terms[::2], terms[1::2], strict=False)]
            terms, x = pairs + terms[2 * len(pairs) :], self.apply("fmul", x, x)
        return str(terms[0])

    def _costly(self, register: str) -> str:
        if not self.is_wide:
            self.code.costly[register] = None
        return register

    def exp(self, x: str) -> str:
        """``2^k·exp(r)``, where ``x = k·ln 2 + r``."""
        rounded = self._fused(x, 1 / math.log(2), _ROUNDER)
        k = self.apply("fsub", rounded, _ROUNDER)
        r = self._fused(k, -_LN2_LOW, self._fused(k, -_LN2_HIGH, x))
        bits = self.code.emit(f"bitcast {self.real} {rounded} to {self.whole}")
        bits = self._bits("shl", self._bits("add", bits, 1023), 52)
        power = self.code.emit(f"bitcast {self.whole} {bits} to {self.real}")
        extreme = self.select(self.apply("fcmp olt", x, 0.0), 0.0, self.apply("fmul", x, math.inf))
        is_usual = self.apply("fcmp olt", self.builtin("fabs", x), 708.0)
        series = self._polynomial(r, [1 / math.factorial(n) for n in range(13)])
        return self._costly(self.select(is_usual, self.apply("fmul", series, power), extreme))

    def log(self, x: str) -> str:
        """``k·ln 2 + 2·atanh((m - 1)/(m + 1))``, where ``x = 2^k·m`` and m is near 1."""
        bits = self.code.emit(f"bitcast {self.real} {x} to {self.whole}")
        k = self._bits("ashr", self._bits("sub", bits, _ROOT_HALF), 52)
        bits = self._bits("sub", bits, self._bits("shl", k, 52))
        m = self.code.emit(f"bitcast {self.whole} {bits} to {self.real}")
        short = self.code.kind(self.is_wide, "i32")  # which every processor converts in vectors
        k = self.code.emit(f"trunc {self.whole} {k} to {short}")
        k = self.code.emit(f"sitofp {short} {k} to {self.real}")
        s = self.apply("fdiv", self.apply("fsub", m, 1.0), self.apply("fadd", m, 1.0))
        series = self._polynomial(self.apply("fmul", s, s), [2 / (2 * n + 1) for n in range(10)])
        usual = self._fused(s, series, self.apply("fmul", k, math.log(2)))
        usual = self.select(self.apply("fcmp olt", x, math.inf), usual, x)
        extreme = self.select(self.apply("fcmp oge", x, 0.0), -math.inf, math.nan)
        return self._costly(self.select(self.apply("fcmp ogt", x, 2.3e-308), usual, extreme))
