"""A model's parameters, how they were found, and what follows from them on first use."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from volfit.estimation.covariance import Inference, infer, other_optimum_note
from volfit.estimation.search import MAXITER, search
from volfit.estimation.soundness import divergence, flaw
from volfit.forecasting.innovations import innovations
from volfit.inputs.arguments import whole_number
from volfit.numerics.arrays import Array
from volfit.state.setup import Setup

CRITERIA = ("aic", "aicc", "bic", "hqic")


class Estimation(NamedTuple):
    """How parameters were found. If they were given, `nobs` is 0."""

    nobs: int = 0
    converged: bool = False
    iterations: int = 0
    fixed: dict[str, float] = {}  # noqa: RUF012
    cov_type: str = "robust"
    maxlags: int | None = None
    #: Why the result is not sound, if it is not.
    warnings: tuple[str, ...] = ()
    #: The parameters of other optima that are nearly as high.
    optima: tuple[list[float], ...] = ()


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
            found = infer(problem, self.params, asked.cov_type, asked.maxlags)
            doubt = other_optimum_note(problem, self.params, found.cov, asked.optima)
        return found._replace(notes=(*found.notes, *doubt))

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

    def carried_to(self, setup: Setup) -> tuple[Fit, list[str]]:
        """These estimates on other data, and a warning if the variance runs away on new ones."""
        likelihood, data = setup.likelihood, setup.data
        setup.check_possible(self.params)
        with np.errstate(all="ignore"):
            _, resid, variance, *_ = likelihood.filtered(self.params)
            if not len(data.variance_exog):  # or the next variance is not known yet
                state = likelihood.final_states(self.params)[0]
                coming = likelihood.next_predictive(self.params, state, data.variance_exog)
                variance = np.append(variance, coming.variance())
        first = len(self.setup.data.returns) if data.startup_nobs else 0
        lost = divergence(resid, variance, first, likelihood.startup_nobs)
        notes = [lost.on_new_data(setup.step_name(lost.step))] if lost else []
        estimation = self.estimation._replace(warnings=(*self.estimation.warnings, *notes)[:2])
        return Fit(setup, self.params, estimation, self.source or self, True), notes

    def implied(self, name: str, *arguments: Any) -> Any:
        """What the process's method of this name, such as ``persistence``, gives here."""
        specification = self.setup.specification
        own, dist = self.params[specification.own], specification.dist(self.params)
        with np.errstate(all="ignore"):
            return getattr(specification.process, name)(own, dist, *arguments)


def estimate(
    setup: Setup, start: Array | None = None, asked: Estimation = _PLAIN, maxiter: int = MAXITER
) -> Fit:
    """Fit, and leave any warnings in the record for the caller to give."""
    nobs = setup.likelihood.nobs
    setup.check_length(nobs)
    maxiter = whole_number("maxiter", maxiter)
    with np.errstate(all="ignore"):
        problem = setup.problem(asked.fixed)
        setup.check_initial_variance(asked.fixed)
        point = None if start is None else problem.user_point(start)
        found = search(problem.likelihood, problem, point, maxiter)
        note, optimum = flaw(problem, found, setup.step_name, maxiter), found.optimum
        params = problem.user_params(optimum.point)
        optima = tuple(problem.user_params(point).tolist() for point in found.optima[1:])
    asked = asked._replace(nobs=nobs, converged=optimum.converged, iterations=optimum.iterations)
    return Fit(setup, params, asked._replace(warnings=(note,) if note else (), optima=optima))
