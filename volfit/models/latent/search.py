"""The usual search, ended as soon as its highest point lies beyond the grid.

Pegged prices reward an ever wider range of the variance. Out there the likelihood is slow and not
exact, so a further search could only crawl towards an estimate that is not sound.
"""

import math

import numpy as np

from volfit.estimation.problem import Optimum, Problem
from volfit.estimation.search import SearchResult, usual_search
from volfit.filtering.likelihood import Evaluation
from volfit.models.latent.grid import MAX_STATES
from volfit.models.latent.likelihood import GridLikelihood
from volfit.numerics.arrays import Array


class _BeyondGridError(Exception):
    """Carries the parameters at which the search left the grid."""


class _Watched(GridLikelihood):
    """The likelihood during one search."""

    highest, rises = -math.inf, 0
    _near: tuple[Array, list[tuple[bool, bool]]] | None = None

    def _known_widenings(self, params: Array) -> list[tuple[bool, bool]]:
        # Near the optimum every pass would meet the same extreme return, and begin again.
        chain = params[self.specification.own]
        if not (self._near and np.allclose(chain, self._near[0], rtol=0.02, atol=0)):
            self._near = chain.copy(), []
        return self._near[1]

    def evaluate(self, params: Array) -> Evaluation:
        found = super().evaluate(params)
        if found.value > self.highest:
            self.highest, self.rises = found.value, self.rises + 1
            run = self.run(params)
            # A milder flaw, as a bad tick gives, often mends itself a few steps on.
            if run.flaw and (run.lost > 0.5 or len(run.grid.u) == MAX_STATES):
                raise _BeyondGridError(params)
        return found


class LatentLikelihood(GridLikelihood):
    """The likelihood with that search."""

    def search(self, problem: Problem, start: Array | None, maxiter: int) -> SearchResult:
        watched = _Watched(self.specification, self.data)
        try:
            return usual_search(problem.on(watched), start, maxiter)
        except _BeyondGridError as beyond:
            (params,) = beyond.args
        point, unknown = problem.point(params), np.zeros((len(params),) * 2)
        end = Optimum(point, watched.highest, False, watched.rises, unknown, -math.inf)
        return SearchResult(end, watched.filtered(params), [point])
