"""A model's parameters, how they were found, and what follows from them on first use."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from volfit.estimation.covariance import Inference, infer
from volfit.estimation.polish import in_user_units
from volfit.estimation.search import MAXITER, Search
from volfit.forecasting.innovations import innovations
from volfit.inputs.arguments import whole_number
from volfit.numerics.arrays import Array
from volfit.records.setup import Setup

CRITERIA = ("aic", "aicc", "bic", "hqic")
NOT_CONVERGED = "The fit did not converge"


class Estimation(NamedTuple):
    """How parameters were found. If they were given, `nobs` is 0."""

    nobs: int = 0
    converged: bool = False
    iterations: int = 0
    fixed: dict[str, float] = {}  # noqa: RUF012
    cov_type: str = "robust"
    maxlags: int | None = None
    warnings: tuple[str, ...] = ()


_PLAIN = Estimation()


@dataclass(eq=False, repr=False)
class Fit:
    """What results hold as ``internal``."""

    setup: Setup
    params: Array
    estimation: Estimation
    #: The covariance, or the fit to take it from, if it is not to be worked out here.
    source: Inference | Fit | None = None
    #: Whether the estimates were carried over from other data.
    is_carried: bool = False

    @cached_property
    def inference(self) -> Inference:
        """The covariance of the estimates."""
        if self.source is not None:
            return self.source if isinstance(self.source, Inference) else self.source.inference
        asked = self.estimation
        with np.errstate(all="ignore"):
            problem = self.setup.problem(asked.fixed)
            return infer(problem, self.params, asked.cov_type, asked.maxlags)

    @cached_property
    def llf(self) -> float:
        """The log-likelihood."""
        with np.errstate(all="ignore"):
            return self.setup.likelihood.value(self.params)

    @cached_property
    def path(self) -> tuple[Array, Array]:
        """The residuals and their conditional variances."""
        return self.setup.likelihood.path(self.params)

    @cached_property
    def innovations(self) -> Array:
        """What should be independent draws from the model's distribution."""
        return innovations(self.setup.likelihood, self.params)

    def innovations_to_test(self) -> Array:
        """The innovations, unless they are too few to judge."""
        if len(z := self.innovations) < 20:
            raise ValueError(f"Residual tests need at least 20 observations, got {len(z)}.")
        return z

    def implied(self, name: str, *arguments: Any) -> Any:
        """What the process's method of this name, such as ``persistence``, gives here."""
        specification = self.setup.specification
        own, law = self.params[specification.own], specification.law(self.params)
        with np.errstate(all="ignore"):
            return getattr(specification.process, name)(own, law, *arguments)


def estimate(
    setup: Setup, start: Array | None = None, asked: Estimation = _PLAIN, maxiter: int = MAXITER
) -> Fit:
    """Fit, and leave any warnings in the record for the caller to give."""
    nobs = setup.likelihood.nobs
    setup.check_length(nobs)
    maxiter = whole_number("maxiter", maxiter)
    with np.errstate(all="ignore"):
        problem = setup.problem(asked.fixed)
        setup.check_start_up(asked.fixed)
        peak = Search(problem, maxiter).run(None if start is None else problem.user_point(start))
        params, converged = in_user_units(problem, peak, setup.likelihood)

    notes = setup.tie_warnings()
    if peak.is_limited:
        notes += (
            f"{NOT_CONVERGED}: the likelihood keeps rising as the variance of some returns "
            "falls towards 0, and the estimate is where the search stopped following it. Look "
            "for ties and stale prices, or choose a simpler model.",
        )
    elif not converged:
        remedy = "Raise maxiter" if peak.iterations >= maxiter else "Look for ties and bad ticks"
        notes += (
            f"{NOT_CONVERGED}: after {peak.iterations} steps the estimate does not meet the "
            f"conditions for a maximum. {remedy}, or choose a simpler model.",
        )
    found = asked._replace(
        nobs=nobs, converged=converged, iterations=peak.iterations, warnings=notes
    )
    return Fit(setup, params, found)
