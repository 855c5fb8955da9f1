"""The forward filter over a grid, traced on dual numbers so that it carries exact derivatives.

A vector holds `LANES` neighbouring states. A step weighs each state by the density of the residual
there, and then moves the weights on.
"""

import ctypes
import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from volfit.distributions.base import Distribution
from volfit.models.latent.grid import FLOOR, MAX_STATES, Grid
from volfit.numerics.codegen import Function
from volfit.numerics.dual import Dual, where
from volfit.numerics.loops import LANES, across, each_index
from volfit.numerics.tracing import load, store

_ARRAYS = (
    "constants",  # the distribution's shape, the chain's parameters, the spacing and the reach
    "nodes",  # the rows of `Grid.nodes`
    "spans",  # and those of `Grid.band`
    "weights",
    "state",  # the predicted distribution and its derivatives, moved on in place
    "joint",  # room for as much
    "resid",  # a row of values, then rows of derivatives
    "scale",
    "results",  # the rows that `EXTRAS` names, the log density, and the scores
    "predicted",  # takes the distribution before each step, `stride` apart
)
#: The distance between the rows of a state. As a constant it takes no register.
ROW = MAX_STATES + 3 * LANES
_COUNTS = ("size", "span", "length", "first", "last", "stride")
#: The expected variance and precision before a step, and the weight on each end state after it.
VARIANCE, PRECISION, BOTTOM, TOP, EXTRAS = range(5)


class Directions(NamedTuple):
    """The places of the parameters that each part of the model is differentiated in."""

    resid: range = range(0)
    scale: range = range(0)
    chain: range = range(0)
    shape: range = range(0)
    every: range = range(0)


class _Rows:
    """Dual numbers in memory: a row of values, then one for each direction, `length` apart."""

    def __init__(self, code: Function, array: str, length: Any, directions: Sequence[int]) -> None:
        self.code, self.array, self.length, self.directions = code, array, length, directions

    def _places(self, *at: Any) -> list[str]:
        rows = range(1 + len(self.directions))
        return [self.code.place(self.array, (row, self.length), *at) for row in rows]

    def read(self, *at: Any, is_wide: bool = False) -> Dual:
        value, *slopes = (load(self.code, place, is_wide) for place in self._places(*at))
        return _dual(value, dict(zip(self.directions, slopes, strict=True)))

    def write(self, number: Any, *at: Any, is_wide: bool = True) -> None:
        parts = [number, *(getattr(number, "slopes", {}).get(i, 0) for i in self.directions)]
        for place, part in zip(self._places(*at), parts, strict=True):
            store(self.code, place, part, is_wide)


class _Sum(_Rows):
    """A running sum of vectors, which LLVM keeps in registers."""

    def __init__(self, code: Function, directions: Sequence[int] = ()) -> None:
        room = code.allocate(f"[{1 + len(directions)} x {code.kind(True)}]")
        super().__init__(code, room.removeprefix("%"), LANES, directions)
        self.write(0.0)

    def add(self, number: Dual) -> None:
        self.write(self.read(is_wide=True) + number)

    def total(self) -> Dual:
        lanes = self.read(is_wide=True)
        slopes = {i: across(slope) for i, slope in lanes.slopes.items()}
        return _dual(across(lanes), slopes)


def _dual(value: Dual, slopes: dict[int, Any]) -> Dual:
    return Dual(value.code, value.register, value.is_wide, slopes)


def _whole(number: Dual) -> str:
    return number.code.emit(f"fptosi double {number.register} to i64")


class _Step:
    """Writes the instructions of one step."""

    def __init__(
        self, code: Function, dist: type[Distribution], grid: type[Grid], by: Directions
    ) -> None:
        self.code, self.dist, self.grid, self.by = code, dist, grid, by
        self.state, self.joint = (_Rows(code, name, ROW, by.every) for name in ("state", "joint"))
        k = len(dist.parameters)
        given = [load(code, code.place("constants", i)) for i in range(k + grid.k_params + 2)]
        self.shape, (*chain, self.spacing, self.reach) = given[:k], given[k:]
        self.chain = [x.seeded(i) for x, i in zip(chain, by.chain, strict=False)] or chain

    def _node(self, row: int, *at: Any, is_wide: bool = True) -> Dual:
        return load(self.code, self.code.place("nodes", (row, "%size"), *at), is_wide)

    def _density(self, resid: Dual, u: Dual) -> Dual:
        """The density of the scaled residual in the states u."""
        value, by_z, *by_shape = self.dist.differentiated(self.shape, resid.value * u)
        slopes = {i: by_z * u * slope for i, slope in resid.slopes.items()}
        slopes |= dict(zip(self.by.shape, by_shape, strict=False))
        return _dual(np.maximum(value, math.log(FLOOR)), slopes).exp() * u

    def observe(self, t: str) -> tuple[Dual, Dual]:
        """Weigh the states at t and write results; return 1/their total and the scaled residual."""
        code, by = self.code, self.by
        scale = _Rows(code, "scale", "%length", by.scale).read(t)
        factor = 1 / scale.sqrt()
        resid = _Rows(code, "resid", "%length", by.resid).read(t) * factor
        mass, variance, precision = _Sum(code, by.every), _Sum(code), _Sum(code)
        row = code.emit(f"sub i64 {t}, %first"), "%stride"
        with each_index(code, 0, "%size", LANES) as i:
            before, u = self.state.read(i, is_wide=True), self._node(0, i)
            store(code, code.place("predicted", row, i), before, True)
            variance.add(before.value * self._node(1, i))
            precision.add(before.value * u * u)
            # Any return must stay possible, but a long calm must not feed on the floor.
            floored = where(before < FLOOR, FLOOR * (u < 1), before)
            self.joint.write(joint := floored * self._density(resid, u), i)
            mass.add(joint)
        total = mass.total()
        ends = (self.joint.read(*at).value * (1 / total.value) for at in ([0], ["%size", -1]))
        extras = variance.total() * scale.value, precision.total() / scale.value, *ends
        for place, extra in enumerate(extras):
            store(code, code.place("results", (place, "%length"), t), extra)
        results = _Rows(code, "results", "%length", by.every)
        results.write((total * factor).log(), (EXTRAS, "%length"), t, is_wide=False)
        return 1 / total, resid

    def gather(self, share: Dual) -> None:
        """Move the weighed states on by the band: each vector of targets sums its sources."""
        code, size = self.code, LANES * (1 + self.grid.k_params)
        weights = _Rows(code, "weights", LANES, self.by.chain)
        with each_index(code, 0, "%size", LANES) as targets:
            block, arrived = code.emit(f"udiv i64 {targets}, {LANES}"), _Sum(code, self.by.every)
            first, count = (_whole(load(code, code.place("spans", (block, 2), i))) for i in (0, 1))
            with each_index(code, 0, count) as i:
                weight = weights.read((block, "%span"), (i, size), is_wide=True)
                arrived.add(self.joint.read(first, i) * weight)
            self.state.write(arrived.read(is_wide=True) * share, targets)

    def scatter(self, share: Dual, resid: Dual) -> None:
        """Move them on where the residual shifts each step: each source adds to its targets."""
        code, lowest = self.code, self._node(2, is_wide=False)
        size = Dual(code, code.emit("sitofp i64 %size to double"))
        with each_index(code, 0, "%size", LANES) as targets:
            self.state.write(0.0, targets)
        with each_index(code, 0, "%size") as i:
            u, place = (self._node(row, i, is_wide=False) for row in (0, 2))
            centre = self.grid.centre(self.chain, place, resid * u)
            sent = self.joint.read(i) * (share * self.spacing)
            ends = ((centre.value + way * self.reach - lowest) / self.spacing for way in (-1, 1))
            # Written so that NaN, too, ends within the grid.
            first, last = (_whole(where(x > 0, where(x + 1 < size, x + 1, size), 0)) for x in ends)
            with each_index(code, code.emit(f"and i64 {first}, {-LANES}"), last, LANES) as targets:
                weight = self.grid.step_density(self.chain, self._node(2, targets) - centre)
                self.state.write(self.state.read(targets, is_wide=True) + sent * weight, targets)


@lru_cache(maxsize=256)
def compiled_filter(
    dist: type[Distribution], grid: type[Grid], by: Directions
) -> Callable[..., None]:
    """The filter from step `first` up to `last`. It takes addresses of arrays, then counts."""
    code = Function(_ARRAYS, _COUNTS, LANES)
    step = _Step(code, dist, grid, by)
    with each_index(code, "%first", "%last") as t:
        share, resid = step.observe(t)
        if grid.follows_shocks:
            step.scatter(share, resid)
        else:
            step.gather(share)
    kinds = [ctypes.c_void_p] * len(_ARRAYS) + [ctypes.c_int64] * len(_COUNTS)
    return ctypes.CFUNCTYPE(None, *kinds)(code.compile())
