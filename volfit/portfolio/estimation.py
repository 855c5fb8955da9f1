"""The second step of a DCC fit: the parameters of the correlations, given the margins."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from volfit.estimation.soundness import NOT_CONVERGED
from volfit.numerics.arrays import Array
from volfit.output.wording import either
from volfit.portfolio.correlations import Correlations, Dynamics, Residuals

#: Pairs of b and a/(1 - b) to start from: those usual for daily returns, and a short memory.
_STARTS, _SHORT_MEMORY = ((0.955, 0.45), (0.98, 0.33), (0.995, 0.6)), (0.7, 0.1)
#: A gain over constant correlation that is large enough for the likelihood to have one peak.
_CLEAR_GAIN = 25.0
#: The search ends when a step promises less log-likelihood than the first, and has converged if
#: less than the second is left. That is 0.15 standard errors at the most.
_TOLERANCE, _OPTIMAL = 1e-3, 1e-2
_STEP = 1e-5
#: The bounds of the search's coordinates, which `Objective.params` explains.
_BOUNDS = {"a": (0.0, 0.9999), "b": (0.0, 9.0), "g": (0.0, 0.9999), "nu": (0.002, 0.49)}


def asymmetry_cost(negative: Array, target: Array) -> float:
    """The number c for which the intercept is positive definite if ``a + b + c·g < 1``."""
    return float(linalg.eigvalsh(negative, target)[-1])


class Specification(NamedTuple):
    """The options of the correlation model."""

    dist: str
    asymmetric: bool
    corrected: bool
    composite: bool

    @property
    def names(self) -> list[str]:
        """The names of its parameters."""
        return ["a", "b", *["g"] * self.asymmetric, *["nu"] * (self.dist == "t")]

    def dynamics(self, params: Mapping[str, float]) -> Dynamics:
        """The recursion at these parameters."""
        return Dynamics(params["a"], params["b"], params.get("g", 0.0), corrected=self.corrected)

    def cost(self, residuals: Residuals) -> float:
        """The `asymmetry_cost` of these residuals, or 0 if the model has no g."""
        return asymmetry_cost(residuals.negative[1], residuals.target) if self.asymmetric else 0.0

    def contributions(self, residuals: Residuals, params: Mapping[str, float]) -> Array:
        """Each day's term of the likelihood that is maximised."""
        correlations = Correlations(residuals, [self.dynamics(params)])
        terms = correlations.loglikeobs(params.get("nu", np.inf), self.composite)
        # Scaled as if each asset were in one pair, which puts it on the full likelihood's scale.
        return terms * (residuals.size / 2 / len(residuals.pairs) if self.composite else 1)


class CorrelationEstimate(NamedTuple):
    """The parameters of the correlations, and how they were found. It is part of a saved fit."""

    params: dict[str, float]
    converged: bool = False
    #: The constraints of the fit, the margins' included.
    fixed: dict[str, float] = {}  # noqa: RUF012
    #: Why a parameter has no standard error.
    reasons: dict[str, str] = {}  # noqa: RUF012
    #: Why the estimate is not sound.
    warnings: Sequence[str] = ()


class Objective:
    """The likelihood in coordinates whose bounds keep the model stationary."""

    def __init__(
        self, specification: Specification, residuals: Residuals, fixed: Mapping[str, float]
    ) -> None:
        self.specification, self.residuals, self.fixed = specification, residuals, fixed
        self.free = [name for name in specification.names if name not in fixed]
        self.bounds = np.reshape([_BOUNDS[name] for name in self.free], (-1, 2)).T
        self._cost = {"b": 1.0, "g": specification.cost(residuals), "a": 1.0}
        self._terms = lru_cache(32)(self._evaluate)

    def params(self, point: Array) -> dict[str, float]:
        """b, g and a in turn take a share of what is left of 1. For b it is ``1 - exp(-x)``."""
        at, params = dict(zip(self.free, map(float, point), strict=True)), dict(self.fixed)
        cost = self._cost
        left = 1 - sum(cost.get(name, 0.0) * value for name, value in params.items())
        for name in (name for name in cost if name in at):
            share = -np.expm1(-at[name]) if name == "b" else at[name]
            params[name], left = float(left * share / cost[name]), left * (1 - share)
        params |= {"nu": 1 / at["nu"]} if "nu" in at else {}
        return {name: params[name] for name in self.specification.names}

    def point(self, b: float, share: float) -> Array:
        """The coordinates of a start."""
        at = {"a": share, "b": -np.log1p(-b), "g": 0.02 * bool(share), "nu": 1 / 8}
        return np.array([at[name] for name in self.free])

    def _evaluate(self, *point: float) -> Array:
        return self.specification.contributions(self.residuals, self.params(np.array(point)))

    def value(self, point: Array) -> float:
        """The log-likelihood."""
        return float(self._terms(*point).sum())

    def scores(self, point: Array) -> Array:
        """The gradient of each day's term, a row a coordinate."""
        moved = point + _STEP * np.eye(len(point))
        return (np.array([self._terms(*each) for each in moved]) - self._terms(*point)) / _STEP

    def hessian(self, point: Array) -> Array:
        """The second derivatives, by forward differences."""
        steps, here = _STEP * np.eye(len(point)), self.value(point)
        once = np.array([self.value(point + step) for step in steps])
        twice = np.array([[self.value(point + (one + other)) for one in steps] for other in steps])
        return (twice - once - once[:, None] + here) / _STEP**2

    def on_bounds(self, point: Array) -> Array:
        """-1 for a coordinate on its lower bound, 1 on its upper, and else 0."""
        return (point > self.bounds[1] - 1e-7) * 1.0 - (point < self.bounds[0] + 1e-7)

    def promise(self, point: Array) -> float:
        """What a Newton step within the bounds would gain, by the outer product of the scores."""
        scores = self.scores(point)
        scores = scores[self.on_bounds(point) * scores.sum(axis=1) <= 0]
        gradient, information = scores.sum(axis=1), scores @ scores.T
        return float(gradient @ np.linalg.solve(information + np.eye(len(scores)), gradient)) / 2


def _maximise(objective: Objective, start: Array, maxiter: int) -> Array:
    """A local maximum. In coordinates that count standard errors, it takes few steps."""
    (lower, upper), level = objective.bounds, objective.value(start)
    curvatures, directions = np.linalg.eigh(objective.hessian(start))
    basis = directions / np.sqrt(np.abs(curvatures) + 1)

    def point(x: Array) -> Array:
        return np.clip(start + basis @ x, lower, upper)

    found = optimize.minimize(
        lambda x: level - objective.value(point(x)),
        np.zeros(len(start)),
        jac=lambda x: -objective.scores(point(x)).sum(axis=1) @ basis,
        method="SLSQP",
        constraints=optimize.LinearConstraint(basis, lower - start, upper - start),
        options={"ftol": _TOLERANCE, "maxiter": maxiter},
    )
    return point(found.x)


def estimate(
    specification: Specification, residuals: Residuals, fixed: Mapping[str, float], maxiter: int
) -> CorrelationEstimate:
    """Maximise the likelihood over the parameters that are not `fixed`."""
    objective, reasons = Objective(specification, residuals, fixed), dict.fromkeys(fixed, "fixed")
    if not objective.free:
        return CorrelationEstimate(objective.params(np.empty(0)), True, {}, reasons)
    starts = sorted((objective.point(*each) for each in _STARTS), key=objective.value, reverse=True)
    optima = [_maximise(objective, starts[0], maxiter)]
    constant = np.where(np.isin(objective.free, "nu"), optima[0], 0.0)
    if objective.value(optima[0]) < objective.value(constant) + _CLEAR_GAIN:
        others = *starts[1:], objective.point(*_SHORT_MEMORY)
        optima += [_maximise(objective, start, maxiter) for start in others]
    point = max(optima, key=objective.value)
    if objective.value(point) < objective.value(constant) + _TOLERANCE:
        point = _maximise(objective, constant, maxiter)
    if objective.promise(point) > _OPTIMAL:  # the curvature at the start was a poor guide
        point = _maximise(objective, point, maxiter)
    sides, converged = objective.on_bounds(point), objective.promise(point) <= _OPTIMAL
    params = objective.params(np.select([sides < 0, sides > 0], objective.bounds, point))
    reasons |= {
        name: "on a bound" for name, side in zip(objective.free, sides, strict=True) if side
    }
    if "b" in objective.free and not params["a"] and not params.get("g"):
        params["b"], reasons["b"] = 0.0, "not identified, as the correlations are constant"
    warning = (
        f"{NOT_CONVERGED}: the parameters of the correlations do not meet the conditions for a "
        f"maximum. {either('Raise maxiter, or choose', 'Choose')} a simpler model."
    )
    return CorrelationEstimate(params, converged, {}, reasons, [warning] * (not converged))
