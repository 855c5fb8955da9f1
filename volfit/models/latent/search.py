"""The usual search, ended as soon as its highest point lies beyond the grid.

Pegged prices reward an ever wider range of the variance. Out there the likelihood is slow and not
exact, so a further search could only crawl towards an estimate that is not sound.
"""

import math

import numpy as np

from volfit.estimation.problem import Optimum, Problem
from volfit.estimation.search import Estimate, search
from volfit.filtering.likelihood import Evaluation
from volfit.models.latent.grid import MAX_STATES
from volfit.models.latent.likelihood import GridLikelihood
from volfit.numerics.arrays import Array


class _OutrunError(Exception):
    """Carries the parameters at which the search left the grid."""


class _Watched(GridLikelihood):
    """The likelihood during one search."""

    highest, rises = -math.inf, 0

    def evaluate(self, params: Array) -> Evaluation:
        found = super().evaluate(params)
        if found.value > self.highest:
            self.highest, self.rises = found.value, self.rises + 1
            run = self.run(params)
            # A milder flaw, as a bad tick gives, often mends itself a few steps on.
            if run.flaw and (run.lost > 0.5 or len(run.grid.u) == MAX_STATES):
                raise _OutrunError(params)
        return found


@search.register
def _search(
    likelihood: GridLikelihood, problem: Problem, start: Array | None, maxiter: int
) -> Estimate:
    watched = _Watched(likelihood.specification, likelihood.data)
    try:
        return search.dispatch(object)(watched, problem.on(watched), start, maxiter)
    except _OutrunError as outrun:
        (params,) = outrun.args
    unknown = np.zeros((len(params),) * 2)
    end = Optimum(problem.point(params), watched.highest, False, watched.rises, unknown, -math.inf)
    return Estimate(end, watched.filtered(params), [end.point])
