"""Standard errors of the correlation parameters that allow for the first step.

Giving the days other weights would move the margins' estimates, the residuals and the target, and
through those the second step's score. The variance of that score is the sum of its squared moves
over an orthonormal basis of such weights. The days' own scores span the directions that matter
most, so those are taken exactly, and a few random ones stand for the rest. The cost then does not
depend on how many parameters the first step has.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from volfit.numerics.arrays import Array
from volfit.numerics.differences import jacobian
from volfit.portfolio.correlations import Residuals
from volfit.portfolio.estimation import CorrelationEstimate, Specification
from volfit.portfolio.margin import Margin
from volfit.portfolio.margins import Margins

_RANDOM_DIRECTIONS = 12
_NUDGE = 0.01  # in standard errors


def _reweighting(results: Any) -> Callable[[Array], Any]:
    """A margin's results as a function of small changes in the weights of its returns."""
    if not (hasattr(results.model, "score_obs") and results.converged):
        return lambda change: results
    model, params, free = results.model, results.params.to_numpy(), results.bse.notna().to_numpy()
    influence = np.zeros((len(params), model.nobs))
    information = model.information(params)[np.ix_(free, free)]
    influence[free] = np.linalg.solve(information, model.score_obs(params)[:, free].T)

    def moved(change: Array) -> Any:
        try:
            return model.filter(params + influence @ change)
        except ValueError:  # the estimate is up against a limit on several parameters
            return results

    return moved


def two_step_covariance(
    specification: Specification, margins: Margins, residuals: Residuals, found: CorrelationEstimate
) -> Array:
    """The sandwich covariance, with NaN for the parameters that have a reason to lack one."""
    names = specification.names
    cov = np.full((len(names),) * 2, np.nan)
    if not (free := [name for name in names if name not in found.reasons]):
        return cov
    point = np.array([found.params[name] for name in free])
    slack = 1 - found.params["a"] - found.params["b"]
    steps = np.array([1e-3 if name == "nu" else 1e-4 * slack + 1e-7 for name in free])

    def scores(residuals: Residuals, point: Array) -> Array:
        def terms(moved: Array) -> Array:
            params = found.params | dict(zip(free, moved, strict=True))
            return specification.contributions(residuals, params)

        return jacobian(terms, point, steps)

    own = scores(residuals, point)
    curvature = -jacobian(lambda moved: scores(residuals, moved).sum(axis=0), point, steps)
    if not np.linalg.eigvalsh(curvature + curvature.T)[0] > 0:
        return cov
    random = np.random.default_rng(0).standard_normal((len(own), _RANDOM_DIRECTIONS))
    basis = np.linalg.qr(np.hstack([own, random]))[0].T
    reweighted, seen = [_reweighting(each.results) for each in margins.each], margins.panel.seen

    def move(direction: Array) -> Array:
        change = _NUDGE * direction
        moved = [Margin(each(change[days])) for each, days in zip(reweighted, seen, strict=True)]
        z = replace(margins, each=moved).std_resid
        other = scores(Residuals(z, 1 + change, residuals.shrink, pairs=residuals.pairs), point)
        return direction @ own + (other - own).sum(axis=0) / _NUDGE

    moves = np.array([move(direction) for direction in basis])
    moves[len(free) :] *= np.sqrt(max(len(own) - len(free), 0) / _RANDOM_DIRECTIONS)
    errors = np.linalg.solve(curvature, moves.T)
    places = [names.index(name) for name in free]
    cov[np.ix_(places, places)] = errors @ errors.T
    return cov
