"""One asset's own model, its *margin*, with what the models of several assets need of it."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from volfit.api.candidates import Builder, built
from volfit.estimation.pattern import Pattern
from volfit.forecasting.options import ForecastOptions
from volfit.inputs.calendar import as_times
from volfit.inputs.events import Events
from volfit.inputs.sessions import is_intraday
from volfit.inputs.stillness import still_runs
from volfit.numerics.arrays import Array
from volfit.output.notes import quietly
from volfit.state.contract import SampleFit
from volfit.state.new_data import with_recent
from volfit.state.setup import Setup

#: The decay of the slow mean of the variances, and what each unchanged price leaves of their own.
_SLOW, _KEPT = 0.998, 0.9


@contextmanager
def naming(asset: Hashable) -> Iterator[None]:
    """Say whose margin an error is about."""
    try:
        yield
    except (ValueError, ArithmeticError) as error:
        raise ValueError(f"In the margin of {str(asset)!r}: {error}") from error


def fitted(build: Builder, series: pd.Series, given: Mapping[str, float] | None) -> Any:
    """The results at the `given` parameters or, if those are not all, the fit with them fixed."""
    with naming(series.name):
        model = built(build, series)
        if model.nobs != len(series):
            raise ValueError(f"The model uses {model.nobs:,} of the {len(series):,} returns.")
        setup = model.internal
        is_open = isinstance(setup, Setup) and "seasonal" not in setup.options
        if is_open and is_intraday(setup.sample.dates):  # as an ensemble's members are
            model = model._holding(setup.with_options(seasonal="auto"))
        if given is None:
            return model.fit()
        if len(given) < len(model.param_names) and hasattr(model, "fit_constrained"):
            return model.fit_constrained(given)
        return model.filter(given)


@dataclass(frozen=True, eq=False)
class Margin:
    """An asset's return is ``s·u``, where the calendar gives s. Variances here are those of u."""

    results: Any
    #: The kinds of event that the other assets have too.
    shared: frozenset[str] = frozenset()

    @property
    def fit(self) -> SampleFit:
        """What the results hold."""
        return self.results.internal

    def appended(self, series: pd.Series, events: Events) -> Margin:
        """The same estimates for returns that begin with those which it has."""
        if not len(new := series.iloc[self.results.nobs :]):
            return self
        with naming(series.name), quietly():
            return replace(self, results=self.results.append(new, events=events or None))

    # The calendar

    def pattern(self, events: Events | None = None) -> Pattern:
        """What gives s, with any of these events that it does not know yet."""
        pattern = self.fit.pattern
        if not events or (pattern.events and events.items() <= pattern.events.events.items()):
            return pattern
        if not pattern.events:
            raise ValueError("It has no past events to show their size; fit again with them.")
        later = pattern.events.with_later(events, self.fit.setup.sample.dates)
        return pattern._replace(events=later)

    def _squares(self, pattern: Pattern, dates: pd.Index) -> Array:
        """Rows of the part of s² that leaves the correlations as they are, and of all of s²."""
        whole = pattern.factors(dates)
        if events := pattern.events:
            pattern = pattern._replace(events=events.without(events.events.keys() - self.shared))
        return np.array([np.minimum(pattern.factors(dates), whole), whole]) ** 2

    @cached_property
    def squares(self) -> Array:
        """Those of its returns."""
        if not self.fit.pattern:
            return np.ones((2, self.results.nobs))
        return self._squares(self.fit.pattern, self.fit.setup.sample.dates)

    def coming_squares(
        self, steps: int, dates: pd.Index | None, events: Events | None = None
    ) -> Array:
        """Those of the next steps, which are on its own calendar unless they have `dates`."""
        if not (pattern := self.pattern(events)) or not steps:
            return np.ones((2, steps))
        past = self.fit.setup.sample.dates
        dates = pattern.following(past, steps) if dates is None else dates
        return self._squares(pattern, with_recent(past, dates))[:, -steps:]

    # Variances

    @cached_property
    def variance(self) -> Array:
        """That of each return."""
        return self.fit.moments[1] / self.squares[1]

    @cached_property
    def next_variance(self) -> float:
        """That of the next."""
        dates = None
        if self.fit.pattern:  # any later date will do, as its factor is taken out again
            before, last = (times := as_times(self.fit.setup.sample.dates))[-2:]
            dates = times[-1:] + (last - before)
        with np.errstate(all="ignore"):
            variance = self.fit.forecast(ForecastOptions(dates=dates)).variance()
        return float(variance[0] / self.coming_squares(1, dates)[1, 0])

    @cached_property
    def unchanged(self) -> Array:
        """How many returns of exactly 0 come just before each return, and before the next."""
        steps = np.arange(self.results.nobs + 1)
        moves = np.append(True, self.fit.setup.endog != 0)
        return steps - np.maximum.accumulate(np.where(moves, steps, 0))

    @property
    def is_halted(self) -> bool:
        """Whether the last prices stand still for longer than thin trade explains."""
        runs = still_runs(self.fit.setup.endog) if self.unchanged[-1] else []
        return bool(runs) and runs[-1].stop == self.results.nobs

    @cached_property
    def _slow(self) -> Array:
        first = pd.Series(np.append(self.variance[0], self.variance))
        return first.ewm(alpha=1 - _SLOW).mean().to_numpy()

    def steadying(self, steadiness: float | None) -> tuple[Array, Array]:
        """For each return and the next: the share of its variance to keep, and what to add.

        The share `steadiness` goes to a slow mean of the earlier variances. It grows while a price
        stands still, which is as likely a halt in trading as a calm. None keeps all.
        """
        if steadiness is None:
            return np.ones(self.results.nobs + 1), np.zeros(self.results.nobs + 1)
        kept = (1 - steadiness) * _KEPT**self.unchanged
        return kept, (1 - kept) * self._slow
