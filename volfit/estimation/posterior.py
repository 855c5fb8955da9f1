"""Estimation under a prior, whose log density is added to the objective."""

import math
import operator

import numpy as np

from volfit.estimation.problem import Problem
from volfit.filtering.likelihood import IMPOSSIBLE, Evaluation, Likelihood
from volfit.numerics.arrays import Array
from volfit.numerics.differences import jacobian


class Posterior(Problem):
    """The problem for a specification that has a prior."""

    _is_tied = True  # so that the optimiser calls `evaluate`, and not the likelihood's own code

    def on(self, likelihood: Likelihood) -> Problem:
        """The same problem for another likelihood of the same data."""
        return Posterior(likelihood, self.scale, self.fixed)

    def log_prior(self, point: Array) -> Evaluation:
        """The log prior density, less a constant, with its derivatives in the coordinates."""
        prior, names = self.specification.prior, self.specification.names
        convert = self.params if prior and prior.days else self.user_params
        values, (distances, slopes) = convert(point).tolist(), np.zeros((2, len(names)))
        for name, belief in prior.beliefs if prior else ():
            if name not in self.fixed:
                i = names.index(name)
                distances[i], slopes[i] = belief.distance(values[i])
        moves = slopes[:, None] * jacobian(convert, point, self.small_steps(point))
        return Evaluation(-distances.dot(distances) / 2, -distances.dot(moves), moves.T.dot(moves))

    def value(self, point: Array) -> float:
        """The log posterior density."""
        return super().value(point) + self.log_prior(point).value

    def evaluate(self, point: Array) -> Evaluation:
        """That, with its derivatives in the coordinates."""
        if (found := super().evaluate(point)) is not IMPOSSIBLE:
            found = Evaluation(*map(operator.add, found, self.log_prior(point)))
        return found if found.value > -math.inf else IMPOSSIBLE


def problem_of(likelihood: Likelihood, fixed: dict[str, float]) -> Problem:
    """The problem of estimation from a likelihood in the user's units."""
    kind = Posterior if likelihood.specification.prior else Problem
    return kind(*likelihood.standardised(), fixed)
