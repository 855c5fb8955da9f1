"""A model's parameters, how they were found, and what follows from them on first use."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from volfit.distributions.base import Distribution
from volfit.estimation.cautions import with_cautions
from volfit.estimation.covariance import Inference, infer
from volfit.estimation.pattern import Pattern
from volfit.estimation.problem import Problem
from volfit.estimation.search import MAXITER, SearchResult, search
from volfit.estimation.seasonality import Seasonality
from volfit.estimation.soundness import Divergence, find_divergence, flaw
from volfit.filtering.likelihood import likelihood_of
from volfit.forecasting.distribution import ForecastDistribution
from volfit.forecasting.innovations import innovations
from volfit.forecasting.mixture import Mixture, in_sample
from volfit.forecasting.options import ForecastOptions
from volfit.forecasting.origins import Origins
from volfit.forecasting.path import Path
from volfit.inputs.arguments import whole_number
from volfit.numerics.arrays import Array
from volfit.output.notes import (
    Note,
)
from volfit.state.new_data import future_regressors
from volfit.state.refits import with_uncertainty
from volfit.state.setup import Setup, Window

CRITERIA = ("aic", "aicc", "bic", "hqic")
STATISTICS = ("llf", "aic", "bic", "hqic", "persistence")
NOT_SOUND, DIVERGES = "The estimates are not sound", "The variance diverges"


class Estimation(NamedTuple):
    """How parameters were found. If they were given, `nobs` is 0."""

    nobs: int = 0
    converged: bool = False
    iterations: int = 0
    fixed: dict[str, float] = {}  # noqa: RUF012
    cov_type: str = "robust"
    maxlags: int | None = None
    #: Why the result is not sound, if it is not.
    warnings: tuple[Note, ...] = ()
    #: The parameters of other optima that are nearly as high.
    optima: tuple[list[float], ...] = ()
    #: What a saved fit says of its prior, which a later release may define otherwise.
    prior_note: str | None = None


_PLAIN = Estimation()


def event_cautions(pattern: Pattern) -> dict[str, Note]:
    """What to say of a window in which some kind of event never fell."""
    lacking = pattern.events.unknown() if pattern.events else []
    return {"Some events have no factor": lacking[0]} if lacking else {}


def figure_names(setup: Setup) -> list[str]:
    """The keys of `Fit.figures`."""
    return [*setup.param_names, *(f"se({name})" for name in setup.param_names), *STATISTICS]


@dataclass(eq=False, repr=False)
class Fit:
    """What one model's results hold as ``internal``. It is a `WindowFit` too."""

    setup: Setup
    params: Array
    estimation: Estimation
    #: The covariance, or the fit to take it from, if it is not to be worked out here.
    source: Inference | Fit | None = None
    #: Whether the estimates were carried over from other data.
    is_carried: bool = False
    _shared: Origins | None = None

    @cached_property
    def inference(self) -> Inference:
        """The covariance of the estimates."""
        if self.source is not None:
            return self.source if isinstance(self.source, Inference) else self.source.inference
        asked = self.estimation
        with np.errstate(all="ignore"):
            problem = self.setup.problem(asked.fixed)
            found = infer(problem, self.params, asked.cov_type, asked.maxlags)
            return with_cautions(found, problem, self.params, asked.optima)

    @property
    def in_words(self) -> dict[str, str]:
        """The parameters whose value stands for a word, as a threshold may for "never"."""
        specification = self.setup.specification
        return specification.process.in_words(self.params[specification.own])

    @property
    def original(self) -> Fit:
        """The fit that these estimates were carried over from, if it is still known; else this."""
        return self.source.original if isinstance(self.source, Fit) else self

    @cached_property
    def llf(self) -> float:
        """The log-likelihood."""
        with np.errstate(all="ignore"):
            return self.setup.likelihood.value(self.params) - self.setup.log_scale

    @property
    def df_model(self) -> int:
        """The number of parameters that were not fixed, with the factors of the calendar."""
        return len(self.params) - len(self.estimation.fixed) + self.setup.pattern.df

    @cached_property
    def criteria(self) -> dict[str, float]:
        """The information criteria, by name."""
        k, nobs, deviance = self.df_model, len(self.setup.endog), -2 * self.llf
        spare = nobs - k - 1
        return {
            "aic": deviance + 2 * k,
            "aicc": deviance + 2 * k + 2 * k * (k + 1) / spare if spare > 0 else math.inf,
            "bic": deviance + k * math.log(nobs),
            "hqic": deviance + 2 * k * math.log(math.log(max(nobs, math.e))),
        }

    def figures(self) -> dict[str, Any]:
        """The fit as a row of `fit_many`."""
        known = {"llf": self.llf, "persistence": self.implied("persistence"), **self.criteria}
        values = *self.params, *np.sqrt(np.diag(self.inference.cov)), *map(known.get, STATISTICS)
        return dict(zip(figure_names(self.setup), values, strict=True))

    @property
    def converged(self) -> bool:
        """Whether the parameters were estimated and meet the conditions for a maximum."""
        return self.estimation.converged

    @property
    def sound(self) -> bool:
        """Whether nothing speaks against the fit."""
        return not self.estimation.warnings

    @property
    def cautions(self) -> dict[str, Note]:
        """What went wrong in a window, or on the returns after it."""
        found = (
            {NOT_SOUND: self.estimation.warnings[0]} if self.converged and not self.sound else {}
        )
        if diverged := self.divergence:
            found[DIVERGES] = diverged.on_new_data(self.setup.step_name(diverged.step))
        return found | event_cautions(self.pattern)

    @cached_property
    def divergence(self) -> Divergence | None:
        """Where the variance first diverges after the fitted returns, if it does."""
        return find_divergence(self.setup.likelihood, self.params)

    def step_name(self, step: int) -> str:
        """The label of a step, counted from the first return that was fitted."""
        return self.setup.step_name(step)

    # The sample

    @property
    def log_scores(self) -> Array:
        """The log density of each return, with any that only lead up to those that count."""
        likelihood, factors = self.setup.likelihood, self.setup.factors
        if likelihood.data.hidden:
            likelihood = likelihood_of(likelihood.specification, likelihood.data._replace(hidden=0))
        return likelihood.pointwise(self.params) - (0 if factors is None else np.log(factors))

    @property
    def pattern(self) -> Pattern:
        """The factors that the calendar gives the returns."""
        return self.setup.pattern

    @property
    def seasonality(self) -> Seasonality | None:
        """The pattern through the day, if the model has one."""
        return self.setup.seasonality

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The mean and the variance of each return, given those before it."""
        likelihood, scale = self.setup.likelihood, self.setup.scale
        variance = likelihood.path(self.params)[1] * scale**2
        return likelihood.conditional_mean(self.params) * scale, variance

    def one_step(self) -> Iterator[Mixture]:
        """The distribution of each return given those before it, in consecutive blocks."""
        blocks = in_sample(self.setup.likelihood, self.params, self.setup.scale)
        return (Mixture([block]) for block in blocks)

    @property
    def innovation_dist(self) -> Distribution:
        """The distribution that `innovations` should have."""
        return self.setup.specification.dist(self.params)

    @cached_property
    def innovations(self) -> Array:
        """What should be independent draws from `innovation_dist`."""
        return innovations(self.setup.likelihood, self.params)

    @property
    def arma_terms(self) -> int:
        """How many ARMA coefficients were estimated from the returns in the likelihood."""
        data, specification = self.setup.data, self.setup.specification
        # Appended results still hold the returns that were fitted; extended or applied ones do not.
        is_elsewhere = self.is_carried and (data.hidden or data.startup_nobs is None)
        if not self.estimation.nobs or is_elsewhere:
            return 0
        return len(set(specification.names[specification.mean.lags]) - set(self.estimation.fixed))

    # The future, and more data

    def forecast(self, options: ForecastOptions, origin: int | None = None) -> Path:
        """The forecast after the sample or, in a window, after its first `origin` returns."""
        if origin is not None:
            return self._origins(options).at(origin)
        setup = self.setup
        coming = future_regressors(setup, options.steps, options.inputs, options.dates)
        forecast = ForecastDistribution(setup.likelihood, self.params, options, coming)
        return with_uncertainty(forecast, self) if options.parameter_uncertainty else forecast

    def forecast_all(self, options: ForecastOptions) -> ForecastDistribution | None:
        """In a window, the analytic forecasts from all origins as one `Path`, if that can be."""
        return self._origins(options).together

    def _origins(self, options: ForecastOptions) -> Origins:
        if self._shared is None or self._shared.options != options:
            window = cast(Window, self.setup)
            self._shared = Origins(window.likelihood, self.params, options, window.regressors_after)
        return self._shared

    def extended(self, last: int) -> Fit:
        """The same estimates for the returns that follow the window, up to the row `last`."""
        window = cast(Window, self.setup)
        later = Window(window.whole, window.first, last, fitted=window)
        return Fit(later, self.params, self.estimation, self.source or self, True)

    def refitted(self, setup: Setup) -> Fit:
        """New estimates for other data, found as these were."""
        return estimate(setup, self.params, self.estimation)

    def carried_to(self, setup: Setup) -> Fit:
        """These estimates on other data, with a warning if the variance diverges on new ones."""
        setup.check_possible(self.params)
        first = len(self.setup.data.returns) if setup.data.startup_nobs else 0
        diverged = find_divergence(setup.likelihood, self.params, first)
        estimation = self.estimation
        if diverged:
            note = diverged.on_new_data(setup.step_name(diverged.step))
            estimation = estimation._replace(warnings=(*estimation.warnings[:1], note))
        return Fit(setup, self.params, estimation, self.source or self, True)

    def implied(self, name: str, *arguments: Any) -> Any:
        """What the process's method of this name, such as ``persistence``, gives here."""
        specification = self.setup.specification
        own, dist = self.params[specification.own], specification.dist(self.params)
        with np.errstate(all="ignore"):
            return getattr(specification.process, name)(own, dist, *arguments)


def fit_at(
    setup: Setup, problem: Problem, found: SearchResult, asked: Estimation, maxiter: int = MAXITER
) -> Fit:
    """The fit at what a search found, in the user's units and with its soundness judged."""
    note, optimum = flaw(problem, found, setup.step_name, maxiter), found.optimum
    estimation = asked._replace(
        nobs=setup.likelihood.nobs,
        converged=bool(optimum.converged),
        iterations=optimum.iterations,
        warnings=(note,) if note else (),
        prior_note=None,
        optima=tuple(problem.user_params(point).tolist() for point in found.optima[1:]),
    )
    return Fit(setup, problem.user_params(optimum.point), estimation)


def estimate(
    setup: Setup, start: Array | None = None, asked: Estimation = _PLAIN, maxiter: int = MAXITER
) -> Fit:
    """Fit, and leave any warnings in the record for the caller to give."""
    setup.check_length(setup.likelihood.nobs)
    maxiter = whole_number("maxiter", maxiter)
    with np.errstate(all="ignore"):
        problem = setup.problem(asked.fixed)
        setup.check_initial_variance(asked.fixed)
        point = None if start is None else problem.user_point(start)
        found = search(problem, point, maxiter)
        return fit_at(setup, problem, found, asked, maxiter)
