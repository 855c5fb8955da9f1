"""One model as a forecaster: fitting its sample or a window of it, and taking more data."""

from typing import Any, Self

import numpy as np

from volfit.estimation.pattern import Pattern
from volfit.estimation.search import MAXITER, follow
from volfit.forecasting.options import Inputs
from volfit.inputs.sample import check_regressors
from volfit.numerics.arrays import Array
from volfit.state.fit import Estimation, Fit, estimate, figure_names, fit_at
from volfit.state.new_data import (
    check_sample,
    continued_sample,
    later_events,
    other_events,
    read_more,
)
from volfit.state.setup import Setup, Window


class SingleModel(Setup):
    """What a `VolatilityModel` holds as ``internal``."""

    figure_names = property(figure_names)

    def estimate(self, asked: Estimation, maxiter: int = MAXITER) -> Fit:
        """The fit to the whole sample. Its warnings are left for the caller to give."""
        return estimate(self, None, asked, maxiter)

    def at(self, params: Array, window: tuple[int, int] | None = None) -> Fit:
        """The fit at given parameters, to the rows of a `window` or else to all."""
        setup = Window(self, *window) if window else self
        return Fit(setup, setup.check_possible(params), Estimation())

    def check_windows(self, nobs: int, fixed: Any) -> dict[str, float]:
        """The parameters to fix, checked. It raises if no window of `nobs` rows could be fitted."""
        self.check_length(nobs)
        fixed = self.read_fixed(fixed, "fixed")
        with np.errstate(all="ignore"):
            self.check_initial_variance(fixed)
        return fixed

    def fit_window(
        self, first: int, last: int, previous: Fit | None, fixed: dict[str, float]
    ) -> Fit:
        """The fit to these rows, by a search from the optima of the `previous` fit."""
        window = Window(self, first, last)
        returns, exog, variance_exog = window.data[:3]
        if returns.min() == returns.max():
            raise ValueError("The returns in the window are constant.")
        check_regressors(returns, exog, variance_exog, self.specification.mean.constant)
        problem = window.problem(fixed)
        starts = [previous.params, *map(np.array, previous.estimation.optima)] if previous else []
        found = follow(problem, [problem.user_point(start) for start in starts])
        return fit_at(window, problem, found, Estimation(fixed=fixed))

    def continued(self, endog: Any, inputs: Inputs, freeze: bool, hide: bool) -> Self:
        """With more returns. `freeze` keeps the initial variance, and `hide` the old ones out."""
        sample = continued_sample(self, endog, inputs)
        if hide and sample is self.sample:
            raise ValueError("The new data must follow the sample, but hold no later return.")
        hidden = len(self.data.returns) if hide else self.data.hidden
        more = {}
        if inputs.events is not None:
            later = later_events(self, inputs.events, changes_past=not freeze)
            more["events"] = later.events
        if freeze:
            pattern = self.pattern.carried_to(sample.dates, len(self.data.returns))
            return self.on(sample, self.likelihood.startup_nobs, hidden, pattern, **more)
        return self.on(sample, None, hidden, None, **more)

    def applied(self, endog: Any, inputs: Inputs, to_estimate: bool) -> Self:
        """With an unrelated series."""
        sample = read_more(self, endog, inputs, continues=False)
        old, new = (getattr(each.dates, "tz", None) for each in (self.sample, sample))
        own = None if to_estimate else self.seasonality
        if own and not own.is_weekly and old and new:  # bars go by this sample's clock
            sample.dates = sample.dates.tz_convert(old)  # type: ignore[union-attr]
        kept = own.applied_to(sample.dates) if own else None
        if own and not kept and self.options.get("seasonal") is True:
            rows = "one a day" if own.is_weekly else "several a day"
            raise ValueError(
                f"This fit has factors by {own.by}, so it needs dated returns, {rows}. Pass "
                "refit=True for others."
            )
        pattern = None if to_estimate else Pattern(kept, self.pattern.events)
        setup = self.on(sample, None, 0, pattern, **other_events(self, sample, inputs.events))
        check_sample(setup, to_estimate)
        return setup
