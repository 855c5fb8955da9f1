"""Whether an estimate, and the variances that it gives, can be trusted.

A fit is *sound* if it is a local maximum inside its search bounds, its filter forgets
its start (Blasques, Gorgi, Koopman and Wintenberger, "Feasible invertibility conditions and maximum
likelihood estimation for observation-driven models"), ties have not raised a spike in its density,
and its variance neither collapses nor diverges from the returns.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from volfit.estimation.problem import Problem
from volfit.estimation.search import SearchResult
from volfit.filtering.likelihood import COLLAPSED, Likelihood
from volfit.numerics.arrays import Array
from volfit.numerics.jit import deferred_kernel
from volfit.output.convergence import ConvergenceWarning
from volfit.output.notes import (
    FitWarning,
    Note,
)
from volfit.output.wording import either, option

NOT_CONVERGED = "The fit did not converge"
_RECENT = 20  # the returns that a variance is compared with
_MANY_TIES = 0.2
_SPIKE = 0.01  # the log-likelihood a return that ties may gain from sitting on the mode


def fit_note(text: str, converged: bool) -> Note:
    """What speaks against a fit, in the category that its convergence calls for."""
    if converged:
        return Note("not_sound", text, FitWarning)
    return Note("not_converged", text, ConvergenceWarning)


class Divergence(NamedTuple):
    """The first step at which a variance diverges, and how."""

    step: int
    how: str

    def on_new_data(self, label: str) -> Note:
        """The warning, given the step's label."""
        text = (
            f"On the new returns the variance {self.how} at {label}, so forecasts from there on "
            "cannot be trusted. Refit on them, or choose a model whose response to shocks is "
            "milder, such as GJRGARCH."
        )
        return Note("diverges", text, FitWarning, label=label)


@deferred_kernel
def _first_divergence(resid: Array, variance: Array, first: int, known: int) -> tuple[int, int]:
    """The step and 1, 2 or 3 for collapsed, too low or too high; or -1 and 0.

    The first `known` steps were fitted, and give the usual size of a residual. Too high is five
    times the largest residual yet. Too low is a tenth of most recent residuals; or a third of them
    while far below the usual size; or a third of their root mean square while well below any
    fitted volatility.
    """
    usual = largest = recent = 0.0
    lowest = math.inf
    for t in range(known):
        size = abs(resid[t])
        usual, largest, lowest = usual + size, max(largest, size), min(lowest, variance[t])
    usual /= known
    least, usual = (COLLAPSED * usual) * (COLLAPSED * usual), usual * usual
    for t, h in enumerate(variance):
        if t >= first and not least < h <= 25 * largest * largest:
            return t, 3 if h > usual else 1
        bar, is_new_low = h * (9 if 16 * h < usual else 100), 2 * h < lowest
        if (is_new_low or recent * recent * (4 / _RECENT**2) > bar) and t >= max(first, _RECENT):
            above = squares = 0.0
            for e in resid[t - _RECENT : t]:
                above, squares = above + (e * e > bar), squares + e * e
            if above > _RECENT / 2 or (is_new_low and squares > 9 * _RECENT * h):
                return t, 2
        if t < len(resid):
            size = abs(resid[t])
            largest = max(largest, size)
            recent += size - (abs(resid[t - _RECENT]) if t >= _RECENT else 0.0)
    return -1, 0


_HOW = (
    "",
    "collapses towards 0",
    "falls far below the recent returns",
    "runs far above all returns",
)


def divergence(resid: Array, variance: Array, first: int = 0, known: int = 0) -> Divergence | None:
    """Check the variances from step `first` on, given that the first `known` steps were fitted."""
    step, how = _first_divergence(resid, variance, first, known or len(resid))
    return Divergence(step, _HOW[how]) if how else None


def find_divergence(
    likelihood: Likelihood, params: Array, first: int | None = None
) -> Divergence | None:
    """Where the variance diverges, from `first` or the fitted returns' end to the coming step."""
    fitted = likelihood.startup_nobs
    with np.errstate(all="ignore"):
        _, resid, variance, *_ = likelihood.filtered(params)
        if not len(regressors := likelihood.data.variance_exog):  # or the next is not known yet
            state = likelihood.final_states(params)[0]
            coming = likelihood.next_predictive(params, state, regressors)
            variance = np.append(variance, coming.variance())
        variance = likelihood.variance_to_check(params, variance)
    return divergence(resid, variance, fitted if first is None else first, fitted)


def tie_flaw(likelihood: Likelihood, params: Array) -> str | None:
    """Say how returns of exactly 0 make the likelihood degenerate, if they do."""
    returns, specification = likelihood.data.returns, likelihood.specification
    if not (specification.dist_type.parameters or likelihood.is_mixture):
        return None
    if (ties := 1 - np.count_nonzero(returns != 0) / len(returns)) < _SPIKE / 2:
        return None
    if ties < _MANY_TIES:
        at_mode, *beside = specification.dist(params).logpdf(np.array([0.0, -0.1, 0.1]))
        if ties * (at_mode - sum(beside) / 2) < _SPIKE:
            return None
    return (
        f"{ties:.0%} of the returns are exactly zero. Such ties make this likelihood degenerate: "
        "it rewards a spike at zero. Drop stale prices, use longer steps, or choose another dist."
    )


def _search_bound_flaw(likelihood: Likelihood, params: Array, is_free: Array) -> str | None:
    """Name a parameter that the search left on a search bound, if any."""
    for i, parameter in enumerate(likelihood.specification.parameters):
        for bound in parameter.search_bounds if is_free[i] else ():
            if math.isclose(params[i], bound, rel_tol=1e-6):
                return (
                    f"{parameter.name} ended on the limit of its search, so the data do not "
                    "determine it, and the other estimates depend on that limit. Fix it with "
                    "fit_constrained, fit more returns, or choose a simpler model."
                )
    return None


def flaw(
    problem: Problem, found: SearchResult, name: Callable[[int], str], maxiter: int
) -> Note | None:
    """The first reason why an estimate is not sound, with a remedy; `name` labels a step."""
    likelihood, (optimum, filtered, _) = problem.likelihood, found
    params = problem.params(optimum.point)
    reason = tie_flaw(likelihood, params) or filtered.flaw
    variance = likelihood.variance_to_check(params, filtered.variance)
    if not reason and (lost := divergence(filtered.resid, variance, likelihood.data.hidden)):
        reason = (
            f"The fitted variance {lost.how} at {name(lost.step)}. Look there for stale prices or "
            f"a bad tick, or choose another model, such as GJRGARCH with {option('dist', 't')}."
        )
    if not reason and not filtered.forgets_start:
        reason = (
            "The filter never forgets its first variance (it is not invertible), so errors grow "
            "along the sample. Fit more returns, or choose another model, such as GJRGARCH."
        )
    if optimum.converged:
        reason = reason or _search_bound_flaw(likelihood, params, problem.box[2] > 0)
        return fit_note(reason, converged=True) if reason else None
    if reason:
        return fit_note(f"{NOT_CONVERGED}. {reason}", converged=False)
    remedy = "Look for ties and bad ticks, or choose"
    if optimum.iterations >= maxiter:
        remedy = either("Raise maxiter, or choose", "Choose")
    return fit_note(
        f"{NOT_CONVERGED}: after {optimum.iterations} steps the estimate does not meet the "
        f"conditions for a maximum. {remedy} a simpler model.",
        converged=False,
    )
