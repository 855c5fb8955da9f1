"""Estimation as the optimiser sees it: standardised data, its coordinates, fixed parameters."""

import copy
import ctypes
import math
import operator
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from volfit.estimation import optimiser
from volfit.filtering.likelihood import IMPOSSIBLE, Evaluation, Likelihood
from volfit.filtering.specification import Specification
from volfit.inputs.parameters import ALMOST_ONE
from volfit.inputs.priors import LOG_LEVEL
from volfit.numerics.arrays import Array
from volfit.numerics.differences import jacobian

#: The maps from a parameter to each kind of coordinate; `optimiser.to_parameters` goes back.
_TO_COORDINATE = (np.positive, np.log, lambda value: -np.log1p(-value), np.reciprocal)


class Optimum(NamedTuple):
    """Where a local search ended."""

    point: Array
    value: float
    #: Whether the first-order conditions for a constrained maximum hold.
    converged: bool
    iterations: int
    information: Array
    start_value: float


class Region(NamedTuple):
    """Where the optimiser may go: a box (lower, upper, longest step) and ``rows @ x <= limits``."""

    box: Array
    rows: Array
    limits: Array
    texts: list[str]
    kinds: Array
    #: The parameters' own bounds, and the coordinates that a further start first fixes.
    bounds: Array
    profiled: Array


def coordinates(kinds: Array, params: Array) -> Array:
    """The points for parameters along the last axis."""
    points = params.copy()
    for i, kind in enumerate(kinds.tolist()):
        if kind:
            points[..., i] = _TO_COORDINATE[kind](points[..., i])
    return points


@lru_cache(maxsize=256)
def region_of(specification: Specification) -> Region:
    """The region of a model in which no parameter is fixed."""
    parameters, process = specification.parameters, specification.process
    kinds = np.array([optimiser.COORDINATES.index(each.coordinate) for each in parameters], int)
    bounds = np.array([[each.lower for each in parameters], [each.upper for each in parameters]])
    steps = [0.0 if each.jumps else each.max_step for each in parameters]
    box = np.array([*np.sort(coordinates(kinds, bounds), axis=0), steps])
    constraints = process.constraints() + (specification.stationarity or [])
    for constraint in process.stability() * specification.enforce_stationarity:
        (name, weight), *others = constraint.weights.items()
        if others:
            constraints.append(constraint)
        else:  # as a bound it is met exactly, and gives way to a value that the user fixes
            box[int(weight > 0), specification.names.index(name)] = constraint.limit / weight + 0.0
    rows = np.array([specification.row(constraint) for constraint in constraints])
    limits = np.array([constraint.limit for constraint in constraints], dtype=float)
    texts, profiled = [each.text for each in constraints], [each.profiled for each in parameters]
    rows = rows.reshape(len(limits), len(kinds))
    return Region(box, rows, limits, texts, kinds, bounds, np.array(profiled, dtype=bool))


class Problem:
    """A likelihood on returns divided by `scale`, with `fixed` parameters in the user's units.

    The objective is its logarithm, plus that of the specification's prior if there is one.
    """

    def __init__(
        self, likelihood: Likelihood, scale: float, fixed: Mapping[str, float] | None = None
    ) -> None:
        self.likelihood, self.scale, self.fixed = likelihood, scale, dict(fixed or {})
        self.specification = specification = likelihood.specification
        self._region = region_of(specification)
        self.box, self.rows, self.limits, self.texts, self.kinds = self._region[:5]
        self._is_linear = not any(self.kinds.tolist())
        #: Whether stationarity is a nonlinear limit.
        self.is_nonlinear = specification.stationarity is None
        self._fixed_at = [specification.names.index(name) for name in self.fixed]
        if pinned := self._fixed_at + [specification.own.start] * specification.variance_targeting:
            self.box = self.box.copy()
            self.box[:, pinned] = [[-np.inf], [np.inf], [0.0]]
        else:
            self._is_tied = False

    @cached_property
    def _is_tied(self) -> bool:
        """Whether a pinned parameter moves with the others, as it may once it is standardised."""
        if self.specification.variance_targeting:
            return True
        first, second = (
            self._with_fixed(np.full(len(self.kinds), x))[self._fixed_at] for x in (0.3, 0.7)
        )
        return not np.array_equal(first, second)

    def on(self, likelihood: Likelihood) -> "Problem":
        """The same problem for another likelihood of the same data."""
        return Problem(likelihood, self.scale, self.fixed)

    def pinning(self, coordinates: Sequence[int]) -> "Problem":
        """The same problem in which these coordinates stay wherever they are."""
        problem = copy.copy(self)
        problem.box = self.box.copy()
        problem.box[2, list(coordinates)] = 0.0
        return problem

    # Coordinates

    def _in_user_units(self, params: Array, way: int = 1) -> Array:
        """Standardised parameters in the user's units or, if `way` is -1, the reverse."""
        return self.likelihood.in_user_units(params, self.scale, way)

    def _with_fixed(self, params: Array) -> Array:
        """Put in the fixed and the targeted parameters, which may depend on the others."""
        specification = self.specification
        params = params.copy()
        if self._fixed_at:
            in_user_units = self._in_user_units(params)
            in_user_units[self._fixed_at] = list(self.fixed.values())
            params[self._fixed_at] = self._in_user_units(in_user_units, -1)[self._fixed_at]
        if specification.variance_targeting:
            params[specification.own.start] = self.likelihood.targeted_intercept(params)
        return params

    def params(self, point: Array) -> Array:
        """The standardised parameters at a point."""
        params = point.copy() if self._is_linear else optimiser.to_parameters(self.kinds, point)[0]
        return self._with_fixed(params) if self._is_tied else params

    def point(self, params: Array) -> Array:
        """The point for standardised parameters."""
        return coordinates(self.kinds, self._with_fixed(params) if self._fixed_at else params)

    def user_params(self, point: Array) -> Array:
        """The parameters at a point, in the user's units."""
        params, bounds = self.params(point), self._region.bounds
        for i in self.kinds.nonzero()[0].tolist():  # undo rounding past a bound
            params[i] = min(max(params[i], bounds[0, i]), bounds[1, i])
        params = self._in_user_units(params)
        if self._fixed_at:
            params[self._fixed_at] = list(self.fixed.values())
        return params

    def user_point(self, params: Array) -> Array:
        """The point for parameters in the user's units."""
        return self.point(self._in_user_units(params, -1))

    def small_steps(self, point: Array) -> Array:
        """Steps for differences of cheap maps: 0 for the pinned coordinates."""
        return np.where(self.box[2] > 0, 1e-6 * np.maximum(np.abs(point), 1e-2), 0.0)

    def chain(self, point: Array) -> Array:
        """The derivative of the parameters in the coordinates."""
        if self._is_tied:
            return jacobian(self.params, point, self.small_steps(point))
        return np.diag(optimiser.to_parameters(self.kinds, point)[1])

    # The objective

    def _possible(self, params: Array) -> bool:
        return not self.specification.mean.fault(params[: self.specification.k_mean])

    def log_prior(self, params: Array) -> Evaluation:
        """The log prior density, less a constant, with derivatives in standardised parameters."""
        prior, names = self.specification.prior, self.specification.names
        is_users = prior is not None and prior.days is None
        values = (self._in_user_units(params) if is_users else params).tolist()
        distances, slopes = np.zeros((2, len(names)))
        for name, marginal in prior.marginals if prior else ():
            if name in names and name not in self.fixed:
                i = names.index(name)
                distances[i], slopes[i] = marginal.distance(values[i])
        moves = np.diag(slopes)
        if is_users:
            steps = 1e-5 * np.maximum(np.abs(params), 1e-2)
            moves = moves @ jacobian(self._in_user_units, params, steps)
        if prior and (of_level := dict(prior.marginals).get(LOG_LEVEL)):
            own, row = self.specification.own, np.zeros(len(names))
            level, row[own] = self.specification.process.log_level(params[own])
            distance, slope = of_level.distance(level)
            distances, moves = np.append(distances, distance), np.vstack([moves, slope * row])
        return Evaluation(-distances.dot(distances) / 2, -distances.dot(moves), moves.T.dot(moves))

    def value(self, point: Array) -> float:
        """The objective."""
        params = self.params(point)
        value = self.likelihood.value(params) if self._possible(params) else -math.inf
        return value + self.log_prior(params).value if self.specification.prior else value

    def evaluate(self, point: Array) -> Evaluation:
        """The objective with its derivatives in the coordinates."""
        params = self.params(point)
        found = self.likelihood.evaluate(params) if self._possible(params) else IMPOSSIBLE
        if self.specification.prior and found.value > -math.inf:
            found = Evaluation(*map(operator.add, found, self.log_prior(params)))
        if found.value == -math.inf:
            return IMPOSSIBLE
        chain = self.chain(point)
        information = chain.T.dot(found.information).dot(chain)
        return Evaluation(found.value, found.gradient.dot(chain), information)

    def maximise(
        self,
        starts: Sequence[Array] | Array,
        tolerance: float,
        maxiter: int,
        known: Sequence[Optimum] = (),
        margin: float = math.inf,
        profile: bool = False,
    ) -> list[Optimum]:
        """The further optima, within the linear limits, that feasible starts lead to.

        A search that is more than `margin` below an optimum, with little left to gain, is dropped.
        With `profile`, each start first fixes the profiled parameters, so as to stay in its basin.
        """
        k, first = len(self.kinds), optimiser.POINT
        table = np.empty((len(known) + len(starts), first + k + k * k))
        for i, each in enumerate(known):
            row = table[i]
            row[:first] = each.value, each.start_value, each.converged, each.iterations
            row[first : first + k], row[first + k :] = each.point, each.information.ravel()
        table[len(known) :, first : first + k] = starts
        buffer, kinds, address = np.zeros((k + 2, k + 1)), self.kinds, 0
        errors: list[BaseException] = []

        def evaluate_buffer() -> None:
            try:
                found = IMPOSSIBLE if errors else self.evaluate(buffer[k + 1, :k].copy())
            except BaseException as error:  # compiled code cannot pass it on
                errors.append(error)
                found = IMPOSSIBLE
            buffer[k + 1, k] = found.value
            if found is not IMPOSSIBLE:
                buffer[:k, :k], buffer[k, :k] = found.information, found.gradient

        is_plain = self.likelihood.is_compiled and not (self._is_tied or self.specification.prior)
        if not is_plain or self.specification.mean.order > 1:
            callback = ctypes.CFUNCTYPE(None)(evaluate_buffer)
            kinds, address = 0 * kinds, ctypes.cast(callback, ctypes.c_void_p).value or 0
        layout, series, inputs = self.likelihood.compiled
        count = optimiser.multistart(
            (layout, series, inputs.copy(), kinds, address, buffer),
            (self.box, self.rows, self.limits),
            self._region.profiled & profile,
            (float(tolerance), maxiter, float(margin)),
            table,
            len(known),
        )
        if errors:
            raise errors[0]
        found = []
        for i in range(len(known), count):
            row = table[i]
            value, start_value, converged, iterations = row[:first].tolist()
            point, information = row[first : first + k], row[first + k :].reshape(k, k)
            outcome = bool(converged), int(iterations), information, start_value
            found.append(Optimum(point, value, *outcome))
        return found

    def local_optimum(self, start: Array, tolerance: float, maxiter: int) -> Optimum:
        """The optimum above one feasible start; its value is -inf if the start is impossible."""
        found = self.maximise([start], tolerance, maxiter)
        nothing = np.zeros((len(start),) * 2)
        return found[0] if found else Optimum(start, -math.inf, False, 0, nothing, -math.inf)

    # Limits

    def excess(self, point: Array) -> float:
        """How far a point is past the nonlinear limit."""
        return (
            self.specification.growth(self.params(point)) - ALMOST_ONE
            if self.is_nonlinear
            else -1.0
        )

    def walls(self, point: Array) -> tuple[Array, Array]:
        """The linear limits, and last the tangent of the nonlinear one."""
        if not self.is_nonlinear:
            return self.rows, self.limits
        steps = self.small_steps(point)
        steps[: self.specification.k_mean] = 0.0
        normal = jacobian(self.excess, point, steps)
        limit = normal @ point - self.excess(point)
        return np.vstack([self.rows, normal]), np.append(self.limits, limit)

    def feasible(self, point: Array) -> Array | None:
        """A point within all limits near `point`, by projecting in turn; None if none is found."""
        normal: Array | None = None
        for attempt in range(40):
            point = np.minimum(np.maximum(point, self.box[0]), self.box[1])
            overshoot = [*(self.rows.dot(point) - self.limits).tolist(), self.excess(point)]
            if not (worst := max(overshoot)) > 1e-12:
                return point if overshoot[-1] <= 1e-12 else None
            if (i := overshoot.index(worst)) == len(self.rows) and (normal is None or attempt > 4):
                normal = self.walls(point)[0][-1]
            direction = (self.rows[i] if i < len(self.rows) else normal) * (self.box[2] > 0)
            direction[np.where(direction > 0, point <= self.box[0], point >= self.box[1])] = 0.0
            if not 0 < (size := direction @ direction) < math.inf:
                return None
            point = point - direction * (worst / size)
        return None
