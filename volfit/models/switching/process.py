"""The process of Haas, Mittnik and Paolella: a GARCH for each regime of a Markov chain.

``h[k][t] = omega[k] + (alpha[k] + gamma[k]·(e[t-1] < 0))·e[t-1]² + beta[k]·h[k][t-1]``

Every recursion runs at every step, so past returns determine all of them, and only the regime is
unknown. A state is each regime's variance and then its probability; a step is Hamilton's filter.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, ClassVar

import numpy as np

from volfit.distributions.base import Distribution
from volfit.distributions.moments import downside_share
from volfit.filtering.stepwise import Presample, State, Stepwise
from volfit.inputs.parameters import ALMOST_ONE, Constraint, Parameter, intercept
from volfit.numerics.arrays import Array
from volfit.numerics.jit import kernel

_RAREST = 1e-6  # the least probability of a transition in a fit
#: The calmest regime and the wildest, each as its variance, alpha, beta and chance of staying.
#: Searches from these reach the peaks that real series have, by yield.
STARTS = (
    ((0.5, 0.04, 0.93, 0.99), (2.0, 0.1, 0.85, 0.98)),
    ((0.7, 0.05, 0.9, 0.998), (1.3, 0.1, 0.6, 0.998)),
    ((1.0, 0.03, 0.95, 0.97), (1.9, 0.01, 0.98, 0.05)),
    ((0.9, 0.05, 0.3, 0.99), (3.6, 0.2, 0.78, 0.7)),
    ((0.1, 0.2, 0.78, 0.9), (1.1, 0.2, 0.78, 0.99)),
    ((1.0, 0.1, 0.6, 0.99), (1.9, 0.1, 0.6, 0.7)),
    ((0.1, 0.05, 0.3, 0.3), (1.4, 0.01, 0.98, 0.7)),
    ((0.8, 0.003, 0.995, 0.97), (7.8, 0.03, 0.95, 0.05)),
    ((0.8, 0.05, 0.3, 0.97), (7.8, 0.3, 0.6, 0.05)),
    ((0.9, 0.3, 0.6, 0.99), (3.6, 0.003, 0.995, 0.7)),
    ((0.3, 0.05, 0.3, 0.5), (1.0, 0.1, 0.6, 0.98)),
    ((0.7, 0.1, 0.6, 0.9), (2.9, 0.2, 0.78, 0.3)),
    ((0.7, 0.05, 0.9, 0.998), (1.3, 0.01, 0.98, 0.998)),
    ((1.0, 0.2, 0.78, 0.99), (1.9, 0.2, 0.78, 0.7)),
)


def stationary(moves: Sequence[Sequence[Any]]) -> list[Any]:
    """A chain's long-run shares, by Grassmann, Taksar and Heyman's removal of its last state."""
    if len(moves) == 1:
        return [1.0]
    *rows, (*back, _) = moves
    visits = [row[-1] / sum(back) for row in rows]
    others = stationary(
        [
            [direct + visit * each for direct, each in zip(row, back, strict=False)]
            for row, visit in zip(rows, visits, strict=True)
        ]
    )
    last = sum(share * visit for share, visit in zip(others, visits, strict=True))
    return [share / (1 + last) for share in (*others, last)]


@kernel
def _paths(weights: Array, moves: Array, states: Array, z: Array, uniform: Array) -> Array:
    """Each step's variance stacked on its regime. `weights` has a row a regime."""
    count, found = len(moves), np.empty((2, z.shape[0], z.shape[1]))
    for path in range(z.shape[0]):
        state = states[path]
        for t in range(z.shape[1]):
            regime, left = 0, uniform[path, t] - state[count]
            while left >= 0 and regime < count - 1:
                regime += 1
                left -= state[count + regime]
            found[0, path, t], found[1, path, t] = state[regime], regime
            square = state[regime] * z[path, t] ** 2
            for k in range(count):
                weight = weights[k, 1] + weights[k, 2] * (z[path, t] < 0)
                state[k] = weights[k, 0] + weight * square + weights[k, 3] * state[k]
                state[count + k] = moves[regime, k]
    return found


@dataclass(frozen=True)
class SwitchingProcess(Stepwise):
    """The process. Its parameters have the names and the order of statsmodels' Markov models."""

    regimes: int = 2
    o: int = 0

    uses_dist = True
    extras: ClassVar[Mapping[str, int]] = {"regime": 0}

    @property
    def label(self) -> str:
        return f"MarkovSwitchingGARCH({self.regimes}{', GJR' * self.o})"

    def declare(self) -> list[Parameter]:
        each = range(self.regimes)
        chance = Parameter("", _RAREST, 1 - _RAREST, max_step=0.3, domain=(0.0, 1.0))
        return [
            *(intercept(f"omega[{k}]") for k in each),
            *(Parameter(f"alpha[{k}]", 0.0) for k in each),
            *(Parameter(f"gamma[{k}]") for k in each if self.o),
            *(Parameter(f"beta[{k}]", 0.0, 1.0) for k in each),
            *(chance._replace(name=f"p[{i}->{j}]") for j in each[:-1] for i in each),
        ]

    def weights(self, p: Any) -> list[tuple[Any, ...]]:
        """Omega, alpha, gamma and beta of each regime."""
        gamma = p.gamma if self.o else [0.0] * self.regimes
        return list(zip(p.omega, p.alpha, gamma, p.beta, strict=True))

    def moves(self, p: Any) -> list[list[Any]]:
        """The probability of moving from the regime of a row to that of a column."""
        rows = (getattr(p, "p", [])[i :: self.regimes] for i in range(self.regimes))
        return [[*row, 1 - sum(row)] for row in rows]

    def tables(self, params: Array) -> tuple[Array, Array]:
        """`weights` and `moves` as arrays."""
        p = self.named(params)
        return np.array(self.weights(p), float), np.maximum(self.moves(p), 0.0)

    def from_tables(self, weights: Array, moves: Array) -> Array:
        """The inverse of `tables`."""
        kept = weights if self.o else weights[:, [0, 1, 3]]
        return np.append(kept.T, moves[:, :-1].T)

    # Hamilton's filter

    def start(self, p: Any, before: Presample) -> State:
        variances = []
        for omega, alpha, gamma, beta in self.weights(p):
            persistence = alpha + gamma / 2 + beta
            is_own = before.rule == "unconditional" and self.regimes > 1
            earlier = omega / (1 - persistence) if is_own else before.variance
            variances.append(omega + persistence * earlier)
        return [*variances, *stationary(self.moves(p))]

    def weighed(self, p: Any, state: State, resid: Any) -> tuple[State, Any]:
        """The regimes' probabilities once the residual is known, and its log density."""
        precisions = [1 / np.sqrt(variance) for variance in state[: self.regimes]]
        logs = [p.distribution.logpdf(resid * each) for each in precisions]
        # Without this shift a far residual makes every density underflow. It needs no slopes.
        top = reduce(np.maximum, [getattr(log, "value", log) for log in logs])
        parts = zip(state[self.regimes :], precisions, logs, strict=True)
        joint = [chance * precision * np.exp(log - top) for chance, precision, log in parts]
        share = 1 / sum(joint)
        return [each * share for each in joint], top - np.log(share)

    def step(self, p: Any, state: State, resid: Any) -> State:
        known, moves = self.weighed(p, state, resid)[0], self.moves(p)
        variances = [
            omega + (alpha + gamma * (resid < 0)) * resid**2 + beta * variance
            for (omega, alpha, gamma, beta), variance in zip(self.weights(p), state, strict=False)
        ]
        coming = (
            sum(chance * row[j] for chance, row in zip(known, moves, strict=True))
            for j in range(self.regimes)
        )
        return [*variances, *coming]

    def variance(self, p: Any, state: State) -> Any:
        return sum(h * chance for h, chance in zip(state, state[self.regimes :], strict=False))

    def recorded(self, p: Any, state: State, resid: Any) -> Any:
        return self.weighed(p, state, resid)[1]

    # The domain

    def constraints(self) -> list[Constraint]:
        found = []
        for k in range(self.regimes):
            if self.o:
                both = {f"alpha[{k}]": -1.0, f"gamma[{k}]": -1.0}
                found.append(Constraint(f"{' + '.join(both)} >= 0", both))
            if len(row := self._row(k)) > 1:
                found.append(Constraint(f"{' + '.join(row)} <= 1", row, 1.0))
        return found

    def _row(self, k: int) -> dict[str, float]:
        return {f"p[{k}->{j}]": 1.0 for j in range(self.regimes - 1)}

    def stability(self) -> list[Constraint]:
        found = []
        for k in range(self.regimes if self.regimes > 1 else 0):
            terms = {f"alpha[{k}]": 1.0, **{f"gamma[{k}]": 0.5 for _ in range(self.o)}}
            text = f"alpha[{k}]{f' + gamma[{k}]/2' * self.o} + beta[{k}] < 1"
            found.append(Constraint(text, terms | {f"beta[{k}]": 1.0}, ALMOST_ONE))
        return found

    def fault(self, params: Array) -> str | None:
        with np.errstate(all="ignore"):
            shares = stationary(list(self.tables(params)[1]))
        return None if np.isfinite(shares).all() else "the chain must be able to reach regime 0"

    def unidentified(self, params: Array) -> list[str]:
        is_deaf = np.abs(self.tables(params)[0][:, 1:3]).max(axis=1) <= 1e-8
        return [f"beta[{k}]" for k in np.flatnonzero(is_deaf)]

    def starts(self) -> list[Mapping[str, float]]:
        found: list[Mapping[str, float]] = []
        for calm, wild in STARTS:
            level = np.geomspace(calm[0], wild[0], self.regimes)
            alpha, beta, stay = np.linspace(calm[1:], wild[1:], self.regimes).T
            omega, gamma = level * (1 - alpha - beta), self.o * alpha
            away = (1 - stay) / max(self.regimes - 1, 1)
            moves = np.diag(stay - away) + away[:, None]
            params = self.from_tables(np.c_[omega, alpha - gamma / 2, gamma, beta], moves)
            found.append(dict(zip(self.names, params, strict=True)))
        return found

    # Moments. What moves linearly is the mean of regime k's variance on the steps in regime j.

    def _dynamics(self, params: Array, dist: Distribution) -> tuple[Array, Array, Array]:
        """The matrix that moves those means on, flattened; the omegas; and `moves`."""
        weights, moves = self.tables(params)
        omega, alpha, gamma, beta = weights.T
        shocks, eye = alpha + (gamma * downside_share(dist) if self.o else 0), np.eye(self.regimes)
        matrix = np.einsum("ij,k,il->jkil", moves, shocks, eye).reshape(eye.size, -1)
        return matrix + np.kron(moves.T, np.diag(beta)), omega, moves

    def persistence(self, params: Array, dist: Distribution) -> float:
        matrix = self._dynamics(params, dist)[0]
        return float(abs(np.linalg.eigvals(matrix)).max()) if np.isfinite(matrix).all() else np.inf

    def long_run_variance(self, params: Array, dist: Distribution, regressors: Array) -> float:
        if self.persistence(params, dist) >= 1:
            return np.inf
        matrix, omega, moves = self._dynamics(params, dist)
        means = np.linalg.solve(np.eye(len(matrix)) - matrix, np.kron(stationary([*moves]), omega))
        return float(means[:: self.regimes + 1].sum())

    def typical_variance(
        self, params: Array, dist: Distribution, regressors: Array
    ) -> float | None:
        level = self.long_run_variance(params, dist, regressors)
        return level if level < np.inf else None

    def expected_variance(
        self, params: Array, dist: Distribution, state: Array, steps: int, regressors: Array
    ) -> Array:
        (matrix, omega, moves), (variances, chances) = (
            self._dynamics(params, dist),
            np.split(state, 2),
        )
        means, expected = np.outer(chances, variances).ravel(), np.empty(steps)
        for t in range(steps):
            expected[t], chances = means[:: self.regimes + 1].sum(), chances @ moves
            means = matrix @ means + np.outer(chances, omega).ravel()
        return expected

    def simulate_all(
        self,
        params: Array,
        dist: Distribution,
        states: Array,
        z: Array,
        regressors: Array,
        rng: np.random.Generator,
        first: int,
    ) -> Sequence[Array]:
        shocks = np.ascontiguousarray(z)
        return [*_paths(*self.tables(params), states, shocks, rng.random(z.shape))]
