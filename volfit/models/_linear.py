"""Processes whose variance is linear in past squares and variances."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from volfit.distributions.laws import Law
from volfit.filtering.likelihood import Likelihood
from volfit.filtering.process import Process, Recursion, Shocks
from volfit.inputs.parameters import ALMOST_ONE, Constraint
from volfit.models._first_order import FirstOrderLikelihood
from volfit.models._recursions import ALPHA, BETA, GAMMA, advance, differentiate, startup
from volfit.numerics.arrays import NO_ROWS, Array


def linear_recursion(table: Array, intercepts: Array | float) -> Recursion:
    """The recursion for a table of lags."""

    def recursion(state: Array, shocks: Array, draw: bool) -> Array:
        variance = np.empty(len(shocks))
        variance[:] = intercepts
        return advance(table, state, shocks, draw, variance)

    return recursion


@dataclass(frozen=True)
class LinearProcess(Process):
    """A process given by its table of lags. Its forecasts are exact."""

    @abstractmethod
    def table(self, params: Array) -> Array:
        """The weights of squares, squares of falls and variances, a column a lag."""

    def initial_state(self, params: Array, shocks: Shocks) -> Array:
        return startup(self.table(params), shocks.v0)

    def recursion(self, params: Array, regressors: Array) -> Recursion:
        return linear_recursion(self.table(params), self.intercepts(params, regressors))

    def _expected_table(self, params: Array, law: Law) -> Array:
        table = self.table(params).copy()
        table[ALPHA] += law.downside_share() * table[GAMMA]
        table[GAMMA] = 0.0
        return table

    def persistence(self, params: Array, law: Law) -> float | None:
        return float(self._expected_table(params, law).sum())

    def expected_variance(
        self, params: Array, law: Law, state: Array, steps: int, regressors: Array
    ) -> Array:
        # A square is expected to equal its variance, as it does when the innovation is 1.
        intercepts = self.intercepts(params, regressors)
        recursion = linear_recursion(self._expected_table(params, law), intercepts)
        return recursion(state.copy(), np.ones(steps), True)

    def memory(self, params: Array, law: Law, lags: int) -> Array:
        table = self._expected_table(params, law)
        impulse = np.append(1.0, np.zeros(lags))
        return linear_recursion(table, 0.0)(startup(table, 0.0), impulse, False)[1:]


@dataclass(frozen=True)
class AffineProcess(LinearProcess):
    """A linear process whose table is linear in the parameters too."""

    @abstractmethod
    def layout(self) -> tuple[Array, Array]:
        """The table when all parameters are 0, and what a unit of each adds to it."""

    @cached_property
    def _layout(self) -> tuple[Array, Array, Array, bool]:
        offset, basis = self.layout()
        has_intercept = self.intercepts(np.ones(len(basis)), NO_ROWS) == 1
        return offset, basis, basis.reshape(len(basis), offset.size), bool(has_intercept)

    @cached_property
    def first_order(self) -> Array:
        """Mu, omega and the table's one column: for a unit of mu, of each parameter, and at 0."""
        offset, _, flat_basis, has_intercept = self._layout
        layout = np.zeros((len(flat_basis) + 2, 5))
        layout[0, 0], layout[1, 1] = 1.0, has_intercept
        layout[1:-1, 2:], layout[-1, 2:] = flat_basis, offset.ravel()
        return layout

    def likelihood_type(self) -> type[Likelihood] | None:
        has_one_lag = self._layout[0].shape[1] == 1
        return FirstOrderLikelihood if has_one_lag and not self.regressors else None

    def table(self, params: Array) -> Array:
        offset, _, flat_basis, _ = self._layout
        return offset + params.dot(flat_basis).reshape(offset.shape)

    def derivatives(self, params: Array, shocks: Shocks) -> tuple[Array, Array]:
        resid, v0, regressors, _, _, d_resid, d_v0 = shocks
        table, (_, basis, _, has_intercept) = self.table(params), self._layout
        recursion = linear_recursion(table, self.intercepts(params, regressors))
        variance = recursion(startup(table, v0), resid, False)
        rows = np.zeros((len(d_resid) + len(params), len(resid)))
        if has_intercept:
            rows[len(d_resid)] = 1.0
        if len(regressors):
            rows[-len(regressors) :] = regressors
        return variance, differentiate(table, basis, resid, d_resid, v0, d_v0, variance, rows)

    def stationarity(self, law: type[Law]) -> list[Constraint] | None:
        basis = self._layout[1].sum(axis=2)
        if basis[:, GAMMA].any() and not law.symmetric:
            return None
        shares = (basis[:, ALPHA] + basis[:, GAMMA] / 2 + basis[:, BETA]).round(12)
        weights = {name: share for name, share in zip(self.names, shares, strict=True) if share}
        terms = [name + ("/2" if share == 0.5 else "") for name, share in weights.items()]
        return [Constraint(f"{' + '.join(terms)} < 1", weights, ALMOST_ONE)] if weights else []
