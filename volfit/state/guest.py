"""Any forecaster as a member of an ensemble, with all that this takes derived from the contract."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from volfit.estimation.soundness import NOT_CONVERGED, Divergence, divergence, fit_note
from volfit.forecasting.mixture import Mixture, by_block
from volfit.forecasting.options import ForecastOptions
from volfit.forecasting.path import Path
from volfit.inputs.calendar import label_text
from volfit.inputs.labels import dates_of
from volfit.inputs.sample import Sample
from volfit.numerics.arrays import Array
from volfit.output.notes import Note
from volfit.state.contract import Forecaster, WindowFit
from volfit.state.fit import Estimation


class Guest:
    """A forecaster that an ensemble knows by the contract alone."""

    def __init__(self, forecaster: Forecaster) -> None:
        self.forecaster, self.label = forecaster, forecaster.label
        self.endog, self.index = np.asarray(forecaster.endog, dtype=float), forecaster.index
        self.endog_names, self.param_names = forecaster.endog_names, list(forecaster.param_names)
        name = "y" if self.endog_names is None else str(self.endog_names)
        self.sample = Sample(self.endog, self.index, name, dates=dates_of(self.index, "endog"))
        self.check_windows = forecaster.check_windows

    def series(self, values: Array, name: str) -> pd.Series:
        """A copy of a value a return, under the sample's labels."""
        return pd.Series(values, index=self.index, name=name, copy=True)

    def fit_window(
        self, first: int, last: int, previous: GuestFit | None, fixed: dict[str, float]
    ) -> GuestFit:
        """The fit to these rows."""
        own = self.forecaster.fit_window(first, last, previous.own if previous else None, fixed)
        return GuestFit(self, own, first, last)

    def estimate(self, asked: Estimation, maxiter: int = 0) -> GuestFit:
        """The fit to the whole sample. The contract has no options of the search."""
        return self.fit_window(0, len(self.endog), None, self.check_windows(len(self.endog), {}))

    def refuse(self, *arguments: Any) -> NoReturn:
        """Say that the contract does not reach so far."""
        raise ValueError(
            f"The member {self.label} is not a single volfit model, so this ensemble can be "
            "fitted, forecast and backtested, but cannot take more data or given parameters, "
            "simulate or be saved. Make it anew from all the returns, or leave that member out."
        )

    continued = applied = refuse


@dataclass(eq=False, repr=False)
class GuestFit:
    """Its `own` fit to the rows from `first` up to `last`, which may follow those `before`."""

    setup: Guest
    own: WindowFit
    first: int
    last: int
    before: GuestFit | None = None

    @property
    def params(self) -> Array:
        return np.asarray(self.own.params, dtype=float)

    @property
    def converged(self) -> bool:
        return self.own.converged

    @property
    def cautions(self) -> Mapping[str, Note]:
        return self.own.cautions

    @property
    def moments(self) -> tuple[Array, Array]:
        return self.own.moments

    def one_step(self) -> Iterable[Mixture]:
        return self.own.one_step()

    def forecast(self, options: ForecastOptions, origin: int | None = None) -> Path:
        return self.own.forecast(options, origin)

    def extended(self, last: int) -> GuestFit:
        return GuestFit(self.setup, self.own.extended(last), self.last, last, self)

    @property
    def _returns(self) -> Array:
        return self.setup.endog[self.first : self.last]

    @cached_property
    def _scores(self) -> Array:
        with np.errstate(all="ignore"):
            return np.hstack(
                [each.logpdf(x) for each, x in by_block(self.one_step(), self._returns)]
            )

    @property
    def _stretches(self) -> list[GuestFit]:
        return [*(self.before._stretches if self.before else []), self]

    @property
    def log_scores(self) -> Array:
        return np.hstack([each._scores for each in self._stretches])

    @property
    def llf(self) -> float:
        return float(self._scores.sum())

    @cached_property
    def divergence(self) -> Divergence | None:
        resid = np.hstack([each._returns - each.moments[0] for each in self._stretches])
        variance = np.hstack([each.moments[1] for each in self._stretches], dtype=float)
        fitted = len(self._stretches[0]._returns)
        return divergence(resid, variance, fitted, fitted)

    @cached_property
    def estimation(self) -> Estimation:
        if self.before:
            return self.before.estimation
        notes = [] if self.converged else [fit_note(f"{NOT_CONVERGED}.", converged=False)]
        if not np.isfinite(self.llf):
            notes.append(fit_note("It gives some return no density.", converged=True))
        return Estimation(self.last - self.first, self.converged, warnings=tuple(notes))

    def step_name(self, step: int) -> str:
        return label_text(self.setup.index[self._stretches[0].first + step])
