"""The profile at every threshold of a range, for the price of a few single ones.

Lowering the threshold past one more step changes the variance of a few steps only. So the
log-likelihood and its gradient are updated, not worked out anew, and one Newton step estimates
what refitting a, b and the law would add.
"""

import numpy as np

from volfit.estimation.problem import Problem
from volfit.filtering.likelihood import Evaluation
from volfit.numerics.arrays import Array
from volfit.numerics.jit import kernel


@kernel
def _running_totals(terms: Array, replaced: Array, ends: Array) -> Array:
    """For each row, what the changes up to each of the `ends` have added."""
    totals = np.zeros((len(terms), len(ends)))
    for row in range(len(terms)):
        total = 0.0
        for i in range(1, len(ends)):
            for change in range(ends[i - 1], ends[i]):
                total += terms[row, change] - terms[row, replaced[change]]
            totals[row, i] = total
    return totals


def estimated_profile(
    problem: Problem, point: Array, here: Evaluation, changes: tuple[Array, ...], hidden: int
) -> Array:
    """The profile before the `changes` of m, where `here` was evaluated, and after each step's."""
    (places, means, replaced, ends), params = changes, problem.params(point)
    precision = 1 / (params[0] + params[1] * means)
    z = problem.likelihood.data.returns[np.maximum(places - hidden, 0)] * np.sqrt(precision)
    log_density, slope, *d_shape = problem.specification.law(params).terms(z)
    by_a = -0.5 * (1 + z * slope) * precision
    terms = np.array([log_density + 0.5 * np.log(precision), by_a, by_a * means, *d_shape])
    if hidden:
        terms *= places >= hidden
    totals = _running_totals(terms, replaced, ends)

    smooth = np.delete(problem.chain(point), [2, 3], axis=0)  # all but threshold and W
    free = (problem.box[2] > 0) & (problem.box[0] < point) & (point < problem.box[1])
    unit = 1 / np.sqrt(np.diag(here.information)[free] + 1e-300)
    gradients = (here.gradient + totals[1:].T.dot(smooth))[:, free] * unit
    curvature = here.information[free][:, free] * np.outer(unit, unit) + 1e-3 * np.eye(len(unit))
    gains = (gradients.dot(np.linalg.inv(curvature)) * gradients).sum(axis=1) / 2
    return here.value + totals[0] + gains
