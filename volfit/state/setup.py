"""A model's equations and its sample, and the checks that they suit each other."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from volfit.estimation.events import EventFactors, estimate_event_factors
from volfit.estimation.pattern import Pattern
from volfit.estimation.problem import Problem
from volfit.estimation.seasonality import LEAST_DAYS, LEAST_WEEKS, estimate_seasonality
from volfit.estimation.starts import first_start, further_starts
from volfit.filtering.likelihood import Data, Likelihood, likelihood_of
from volfit.filtering.mean import Mean
from volfit.filtering.process import Process
from volfit.filtering.specification import Specification, shared
from volfit.filtering.stepwise import Stepwise
from volfit.forecasting.simulation import Regressors
from volfit.inputs.arguments import real_number
from volfit.inputs.calendar import label_text
from volfit.inputs.sample import Sample
from volfit.numerics.arrays import Array
from volfit.output.wording import option
from volfit.state.priors import days_per_step, named_prior, prior_of

REGRESSORS = ("exog", "variance_exog")
_LEAST_NOBS = 30


def _specify(
    process: Process,
    options: Mapping[str, Any],
    exog: tuple[str, ...],
    variance_exog: tuple[str, ...],
) -> tuple[Specification, float]:
    """The specification, given the regressors' names; and the initial variance, if a number."""
    initial = options["initial_variance"]
    rule, v0 = (initial, math.nan) if isinstance(initial, str) else ("given", initial)
    specification = Specification(
        Mean(
            options["mean"] == "constant",
            exog,
            options["ar"],
            options["ma"],
            options.get("in_mean"),
        ),
        replace(process, regressors=variance_exog) if variance_exog else process,
        options["dist"],
        rule,
        options["enforce_stationarity"],
        options["variance_targeting"],
    )
    return shared(specification), v0


class Setup:
    """A model with its sample. `name` is its class's, and `options` remake it."""

    def __init__(
        self,
        name: str,
        process: Process,
        options: dict[str, Any],
        sample: Sample,
        startup_nobs: int | None = None,
        hidden: int = 0,
        pattern: Pattern | None = None,
    ) -> None:
        sample.returns.flags.writeable = False
        self.name, self.process, self.options, self.sample = name, process, options, sample
        if sample.measure is not None and isinstance(process, Stepwise):
            process = process.with_measure()
        self.specification, v0 = _specify(process, options, *map(sample.names, REGRESSORS))
        exog, variance_exog = map(sample.values, REGRESSORS)
        self.given = Data(
            sample.returns, exog, variance_exog, v0, startup_nobs, hidden, measure=sample.measure
        )
        self._adjust(sample.dates, pattern)
        if sample.regressors:
            self.specification.refuse_repeated_names()
        if asked := options.get("prior"):
            prior = prior_of(self.specification, asked, sample)
            self.specification = self.specification.changed(prior=prior)

    def _adjust(self, dates: pd.Index | None, known: Pattern | None) -> None:
        """Set `data` to the `given` data without their pattern, which is estimated unless known."""
        data, seasonal = self.given, self.options.get("seasonal")
        seasonality, events = Pattern() if known is None else known
        has_events = self.options.get("events") and len(data.returns)
        if has_events:
            events = self._event_factors(dates, data.returns, events)
        if seasonal and len(data.returns) and known is None:
            # Each is estimated without the other, or releases on Fridays would raise all Fridays.
            rest = data.returns / events.factors(dates) if events else data.returns
            seasonality = estimate_seasonality(rest, dates, only_clear=seasonal is not True)
            if seasonality and has_events:
                events = self._event_factors(dates, data.returns / seasonality.factors(dates), None)
        is_wanted = seasonality or (seasonal is True and len(data.returns))
        if is_wanted and (dates is None or seasonality is None):
            raise ValueError(
                f"{option('seasonal', True)} needs bars of one length with their times, several a "
                f"day for at least {LEAST_DAYS} days, or daily returns with their dates for "
                f"{LEAST_WEEKS} weeks. Give more of them, or leave {option('seasonal')} out."
            )
        self.pattern, self.seasonality = Pattern(seasonality, events), seasonality
        #: The factor of each row, hidden or not; None without a `pattern`.
        self.factors = self.pattern.factors(dates) if self.pattern else None
        self.data = data if self.factors is None else data.divided(self.factors)

    def _event_factors(
        self, dates: pd.Index | None, returns: Array, known: EventFactors | None
    ) -> EventFactors:
        if dates is None:
            raise ValueError("events needs returns with dates; give them as a Series by date.")
        if known:
            return known._replace(events=self.options["events"])
        given = self.options.get("event_factors", {})
        return estimate_event_factors(returns, dates, self.options["events"], given)

    @property
    def scale(self) -> Array | float:
        """What turns the model's own returns and volatilities into those of `endog`."""
        return 1.0 if self.factors is None else self.factors[self.data.hidden :]

    @property
    def log_scale(self) -> float:
        """What that takes from the log-likelihood."""
        return 0.0 if self.factors is None else float(np.log(self.scale).sum())

    def on(
        self,
        sample: Sample,
        startup_nobs: int | None = None,
        hidden: int = 0,
        pattern: Pattern | None = None,
        **options: Any,
    ) -> Self:
        """The same model for another sample, whose first `hidden` returns do not count."""
        model = self.name, self.process, self.options | options if options else self.options
        return type(self)(*model, sample, startup_nobs, hidden, pattern)

    def with_options(self, **options: Any) -> Self:
        """The model with other options, for the same sample."""
        return type(self)(self.name, self.process, self.options | options, self.sample)

    def on_simulated(
        self, sample: Sample, startup_nobs: int | None = None, hidden: int = 0
    ) -> Setup:
        """The model for returns that it has simulated, which have no dates and so no pattern."""
        options = self.options | {"seasonal": False, "events": None}
        other = Setup(self.name, self.process, options, sample, startup_nobs, hidden)
        other.specification = self.specification  # whose prior may depend on the dates
        return other

    @cached_property
    def likelihood(self) -> Likelihood:
        """The likelihood of the sample, in the user's units."""
        if not len(self.data.returns):
            raise ValueError(
                f"This model has no data, so it can only simulate; use {self.name}(returns)."
            )
        return likelihood_of(self.specification, self.data)

    @property
    def label(self) -> str:
        """The model in a few words."""
        return self.specification.label + self.pattern.label

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters."""
        return list(self.specification.names)

    @property
    def endog(self) -> Array:
        """The returns in the likelihood."""
        return self.given.returns[self.data.hidden :]

    @property
    def endog_names(self) -> str:
        """Their name."""
        return self.sample.name

    @cached_property
    def index(self) -> pd.Index:
        """The labels of the returns in the likelihood."""
        return self.sample.index[self.data.hidden :]

    def series(self, values: Array, name: str) -> pd.Series:
        """A copy of a value a return, under the sample's labels."""
        return pd.Series(values, index=self.index, name=name, copy=True)

    def problem(self, fixed: Mapping[str, float]) -> Problem:
        """The problem of estimation, with these parameters fixed."""
        return Problem(*self.likelihood.standardised(), fixed)

    def read_fixed(self, values: Any, argument: str) -> dict[str, float]:
        """Parameters to fix, by name, as a user gave them."""
        specification = self.specification
        if not isinstance(values, Mapping | pd.Series):
            raise ValueError(f'{argument} must be a dict such as {{"b": 0.99}}, got {values!r}.')
        specification.refuse_unknown(named := dict(values), argument)
        fixed = {name: real_number(name, value) for name, value in named.items()}
        for parameter in specification.parameters:
            if parameter.name in fixed and (fault := parameter.fault(fixed[parameter.name])):
                raise ValueError(f"Infeasible {argument}: {fault}.")
        if specification.variance_targeting and specification.process.names[0] in fixed:
            raise ValueError("variance_targeting sets the intercept, so it cannot be fixed too.")
        return fixed

    def step_name(self, step: int) -> str:
        """The label of a step of the sample, hidden or not, or of the one that follows it."""
        labels = self.sample.index
        return (
            label_text(labels[step])
            if step < len(labels)
            else f"the step after {label_text(labels[-1])}"
        )

    def check_possible(self, params: Array) -> Array:
        """The parameters, unless the sample is impossible under them."""
        if self.specification.initial_variance == "unconditional":
            self._check_unconditional(params)
        with np.errstate(all="ignore"):
            if self.likelihood.value(params) > -np.inf:
                return params
            first = self.index[np.isfinite(self.likelihood.pointwise(params)).argmin()]
        raise ValueError(
            f"Under these parameters the variance falls to 0 or overflows at {label_text(first)}, "
            "so the data are impossible. Refit (refit=True), or choose another model."
        )

    def _check_unconditional(self, params: Array) -> None:
        if not 0 < self.likelihood.shocks(params).v0 < np.inf:
            raise ValueError(
                'initial_variance="unconditional" is not supported here: there is no formula for a '
                f'finite long-run variance of {self.specification.label}. Use "sample".'
            )

    def check_initial_variance(self, fixed: Mapping[str, float]) -> None:
        """Refuse to search from a long-run variance that none of the model's starts has."""
        if self.specification.initial_variance != "unconditional":
            return
        problem = self.problem(fixed)
        first = first_start(problem)
        # One start may not be stationary at the fixed values, so any of them will do.
        for start in (first, *further_starts(problem, first)):
            # Just off it, for a free power may happen to start where there is a formula.
            params = problem.user_params(start + problem.small_steps(start))
            if 0 < self.likelihood.shocks(params).v0 < np.inf:
                return
        self._check_unconditional(params)

    def check_length(self, nobs: int) -> None:
        """Refuse to estimate from so few returns."""
        least = max(_LEAST_NOBS, 4 * len(self.specification.parameters))
        if nobs < least:
            raise ValueError(
                f"{nobs} returns are too few: {self.specification.label} needs at least {least} "
                "observations, and some hundreds to be of use."
            )


class Window(Setup):
    """Some rows of a sample, made quickly. If they begin with `fitted`, only later ones count."""

    def __init__(self, whole: Setup, first: int, last: int, fitted: Setup | None = None) -> None:
        self.name, self.process, self.options = whole.name, whole.process, whole.options
        self.whole, self.first, self.specification = whole, first, whole.specification
        self._rows = slice(whole.data.hidden + first, whole.data.hidden + last)
        data = whole.given.rows(self._rows.start, self._rows.stop)
        known = len(fitted.endog) if fitted else None
        self.given = data._replace(startup_nobs=known, hidden=known or 0)
        prior, dates = self.specification.prior, whole.sample.dates
        is_dated = dates is not None and any(map(self.options.get, ("seasonal", "events")))
        own = cast(pd.Index, dates)[self._rows] if is_dated else None
        self._adjust(own, fitted.pattern.carried_to(own, known or 0) if fitted else None)
        self._ahead = np.empty(0)
        if prior and prior.name and dates is not None and not fitted:
            # Later dates may be spaced otherwise, and must not reach this window's estimates.
            prior = named_prior(self.specification, prior.name, days_per_step(dates[self._rows]))
            self.specification = self.specification.changed(prior=prior)

    @cached_property
    def sample(self) -> Sample:  # type: ignore[override]
        """The rows with their labels."""
        return self.whole.sample.take(self._rows)

    def step_name(self, step: int) -> str:
        """The label of a step of the window, or of a later one."""
        return self.whole.step_name(self._rows.start + step)

    def regressors_after(self, known: int, steps: int) -> Regressors:
        """Those that follow the first `known` rows. The sample's last stand in beyond its end."""
        data, first = self.whole.given, self._rows.start + known
        rows = np.minimum(np.arange(first, first + steps), len(data.returns) - 1)
        both = data.exog, data.variance_exog
        exog, variance_exog = (each.take(rows, axis=1) if len(each) else each for each in both)
        coming = Regressors(exog, variance_exog)
        if not self.pattern:
            return coming
        if rows[-1] - self._rows.start >= len(self._ahead):  # once for all the window's origins
            dates = cast(pd.Index, self.whole.sample.dates)
            self._ahead = self.pattern.factors(dates[self._rows.start : self._rows.stop + steps])
        return coming.with_factors(self._ahead[rows - self._rows.start])
