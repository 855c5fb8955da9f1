"""Estimation as the optimiser sees it: standardised data, its own coordinates, held parameters."""

import copy
import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from volfit.filtering.likelihood import IMPOSSIBLE, Evaluation, Likelihood
from volfit.filtering.specification import Specification
from volfit.inputs.parameters import ALMOST_ONE
from volfit.numerics.arrays import Array
from volfit.numerics.differences import jacobian

#: For each coordinate: the map from a parameter, the map back, and d parameter / d coordinate.
_COORDINATES = {
    "log": (math.log, math.exp, lambda value: value),
    "log gap": (
        lambda value: -math.log1p(-value),
        lambda x: -math.expm1(-x),
        lambda value: 1 - value,
    ),
    "reciprocal": (lambda value: 1 / value, lambda value: 1 / value, lambda value: -value * value),
}


class Region(NamedTuple):
    """Where the optimiser may go: a box (lower, upper, reach) and ``rows @ point <= limits``."""

    box: Array
    rows: Array
    limits: Array
    texts: list[str]
    #: The coordinates that are not the parameter itself, with their maps.
    bent: list[tuple]


@lru_cache(maxsize=256)
def _region(specification: Specification) -> Region:
    box = np.empty((3, len(specification.parameters)))
    bent: list[tuple] = []
    for i, parameter in enumerate(specification.parameters):
        ends = [parameter.lower, parameter.upper]
        if parameter.coordinate != "linear":
            bent.append((i, *_COORDINATES[parameter.coordinate], *ends))
            ends = sorted(map(bent[-1][1], ends))
        box[:, i] = (*ends, 0.0 if parameter.jumps else parameter.reach)
    constraints = specification.process.constraints() + (specification.stationarity or [])
    rows = np.array([specification.row(constraint) for constraint in constraints])
    limits = np.array([constraint.limit for constraint in constraints], dtype=float)
    texts = [constraint.text for constraint in constraints]
    return Region(box, rows.reshape(len(limits), box.shape[1]), limits, texts, bent)


class Problem:
    """A likelihood on returns divided by `scale`, with `fixed` parameters in the user's units."""

    def __init__(
        self, likelihood: Likelihood, scale: float, fixed: Mapping[str, float] | None = None
    ) -> None:
        self.likelihood, self.scale, self.fixed = likelihood, scale, dict(fixed or {})
        self.specification = specification = likelihood.specification
        self.box, self.rows, self.limits, self.texts, self._bent = _region(specification)
        #: Whether stationarity is a nonlinear limit.
        self.curved = specification.stationarity is None
        self._held = [specification.names.index(name) for name in self.fixed]
        self._tied = specification.variance_targeting or bool(self._held)
        if pinned := self._held + [specification.own.start] * specification.variance_targeting:
            self.box = self.box.copy()
            self.box[:, pinned] = [[-np.inf], [np.inf], [0.0]]
        self._stable_mean = max(specification.mean.ar, specification.mean.ma) < 2

    def on(self, likelihood: Likelihood) -> "Problem":
        """The same problem for another likelihood of the same data."""
        return Problem(likelihood, self.scale, self.fixed)

    def pinning(self, coordinates: Sequence[int]) -> "Problem":
        """The same problem in which these coordinates stay wherever they are."""
        problem = copy.copy(self)
        problem.box = self.box.copy()
        problem.box[2, list(coordinates)] = 0.0
        return problem

    def with_mean_held(self) -> "Problem":
        """The same problem in all but the mean's parameters."""
        return self.pinning(range(self.specification.k_mean))

    # Coordinates

    def _hold(self, params: Array) -> Array:
        """Put in the fixed and the targeted parameters, which may depend on the others."""
        specification = self.specification
        params = params.copy()
        if self._held:
            in_user_units = specification.rescale(params, self.scale)
            in_user_units[self._held] = list(self.fixed.values())
            params[self._held] = specification.rescale(in_user_units, 1 / self.scale)[self._held]
        if specification.variance_targeting:
            resid = self.likelihood.shocks(params).resid
            params[specification.own.start] = specification.process.targeted_intercept(
                params[specification.own], resid, specification.law(params)
            )
        return params

    def params(self, point: Array) -> Array:
        """The standardised parameters at a point."""
        if self._bent:
            point = point.copy()
            for i, _, to_parameter, *_ in self._bent:
                point[i] = to_parameter(point[i])
        return self._hold(point) if self._tied else point

    def point(self, params: Array) -> Array:
        """The point for standardised parameters."""
        point = self._hold(params) if self._held else params.copy()
        for i, to_coordinate, *_ in self._bent:
            point[i] = to_coordinate(point[i])
        return point

    def user_params(self, point: Array) -> Array:
        """The parameters at a point, in the user's units."""
        params = self.params(point).copy()
        for i, *_, lower, upper in self._bent:  # undo rounding past a bound
            params[i] = min(max(params[i], lower), upper)
        params = self.specification.rescale(params, self.scale)
        if self._held:
            params[self._held] = list(self.fixed.values())
        return params

    def user_point(self, params: Array) -> Array:
        """The point for parameters in the user's units."""
        return self.point(self.specification.rescale(params, 1 / self.scale))

    def small_steps(self, point: Array) -> Array:
        """Steps for differences of cheap maps: 0 for the pinned coordinates."""
        return np.where(self.box[2] > 0, 1e-6 * np.maximum(np.abs(point), 1e-2), 0.0)

    def chain(self, point: Array, params: Array) -> Array:
        """The derivative of the parameters in the coordinates."""
        if self._tied:
            return jacobian(self.params, point, self.small_steps(point))
        chain = np.eye(len(point))
        for i, _, _, slope, *_ in self._bent:
            chain[i, i] = slope(params[i])
        return chain

    # The objective

    def _possible(self, params: Array) -> bool:
        mean = self.specification.mean
        return self._stable_mean or not mean.fault(params[: self.specification.k_mean])

    def value(self, point: Array) -> float:
        """The log-likelihood."""
        params = self.params(point)
        return self.likelihood.value(params) if self._possible(params) else -math.inf

    def evaluate(self, point: Array) -> Evaluation:
        """The log-likelihood with its derivatives in the coordinates."""
        params = self.params(point)
        found = self.likelihood.evaluate(params) if self._possible(params) else IMPOSSIBLE
        if params is point or found is IMPOSSIBLE:
            return found
        chain = self.chain(point, params)
        information = chain.T.dot(found.information).dot(chain)
        return Evaluation(found.value, found.gradient.dot(chain), information, *found[3:])

    def cusp(self, point: Array) -> float:
        """The lowest power of |residual| in the likelihood; 2 if the residuals cannot move."""
        specification, params = self.specification, self.params(point)
        if not any(self.box[2, : specification.k_mean].tolist()):
            return 2.0
        in_process = specification.process.cusp(params[specification.own])
        return min(in_process, specification.law(params).cusp())

    # Limits

    def excess(self, point: Array) -> float:
        """How far a point is past the nonlinear limit."""
        return self.specification.growth(self.params(point)) - ALMOST_ONE

    def walls(self, point: Array) -> tuple[Array, Array]:
        """The linear limits, and last the tangent of the nonlinear one."""
        if not self.curved:
            return self.rows, self.limits
        steps = self.small_steps(point)
        steps[: self.specification.k_mean] = 0.0
        normal = jacobian(self.excess, point, steps)
        limit = normal @ point - self.excess(point)
        return np.vstack([self.rows, normal]), np.append(self.limits, limit)

    def feasible(self, point: Array) -> Array | None:
        """A point within all limits near `point`, by projecting in turn; None if none is found."""
        for _ in range(200):
            point = np.minimum(np.maximum(point, self.box[0]), self.box[1])
            excess = self.excess(point) if self.curved else 0.0
            if not math.isfinite(excess):
                return None
            rows, limits = self.walls(point) if excess > 1e-12 else (self.rows, self.limits)
            overshoot = rows.dot(point) - limits
            if max(overshoot.tolist(), default=0.0) <= 1e-12:
                return point
            worst = overshoot.argmax()
            normal = rows[worst] * (self.box[2] > 0)
            blocked = np.where(normal > 0, point <= self.box[0], point >= self.box[1])
            normal[blocked] = 0.0
            if not normal.any():
                return None
            point = point - normal * (overshoot[worst] / (normal @ normal))
        return None
