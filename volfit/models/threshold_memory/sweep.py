"""The profile at every threshold of a range, for the price of a few single ones.

Lowering the threshold past one more step changes the variance of a few steps only. So the
log-likelihood and its gradient are updated, not worked out anew, and one Newton step estimates
what refitting a, b and the distribution would add.
"""

import numpy as np

from volfit.estimation.problem import Problem
from volfit.filtering.compiled import BLOCK, ROW, compile_density
from volfit.filtering.likelihood import Evaluation
from volfit.filtering.passes import CHANNELS, INVERSE, RESID, VALUE, VARIANCE
from volfit.numerics.arrays import Array
from volfit.numerics.jit import call, kernel


@kernel
def _running_totals(
    density: int, inputs: Array, resid: Array, hidden: int, changes: tuple[Array, Array, Array]
) -> Array:
    """What the changes up to each end add to the value and to its slopes in a, b and the shape."""
    (places, means, ends), k = changes, len(inputs) - 6
    table, terms = np.ones((CHANNELS + 2 + k, ROW)), np.zeros((hidden + len(resid), 3 + k))
    totals, end = np.zeros((len(ends) + 1, 3 + k)), 0
    for first in range(0, len(places), BLOCK):
        count = min(BLOCK, len(places) - first)
        for t in range(count):
            table[RESID, t] = resid[max(places[first + t] - hidden, 0)]
            table[VARIANCE, t] = inputs[0] + inputs[1] * means[first + t]
        call(density, inputs[4:], table[RESID], ROW, count)
        for t in range(count):
            while end < len(ends) and first + t >= ends[end]:
                end += 1
            place, by_a = places[first + t], table[CHANNELS + 1, t] * table[INVERSE, t]
            for i in range(3 + k if place >= hidden else 0):
                term = table[CHANNELS + i - 1, t] if i > 2 else table[VALUE, t]
                term = by_a if i == 1 else by_a * means[first + t] if i == 2 else term
                totals[end, i], terms[place, i] = totals[end, i] + term - terms[place, i], term
    return totals[:-1]


def estimated_profile(
    problem: Problem, point: Array, here: Evaluation, changes: tuple[Array, ...], hidden: int
) -> Array:
    """The profile before the `changes` of m, where `here` was evaluated, and after each step's."""
    density, data = compile_density(problem.specification.dist_type), problem.likelihood.data
    inputs = np.append(problem.params(point), [data.v0, data.least_variance])
    added = _running_totals(density, inputs, data.returns, hidden, changes)  # type: ignore[arg-type]
    totals = (added.cumsum(axis=0) - added[0]).T

    smooth = np.delete(problem.chain(point), [2, 3], axis=0)  # all but threshold and W
    free = (problem.box[2] > 0) & (problem.box[0] < point) & (point < problem.box[1])
    unit = 1 / np.sqrt(np.diag(here.information)[free] + 1e-300)
    gradients = (here.gradient + totals[1:].T.dot(smooth))[:, free] * unit
    curvature = here.information[free][:, free] * np.outer(unit, unit) + 1e-3 * np.eye(len(unit))
    gains = (gradients.dot(np.linalg.inv(curvature)) * gradients).sum(axis=1) / 2
    return here.value + totals[0] + gains
