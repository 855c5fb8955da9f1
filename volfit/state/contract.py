"""What it takes to be a forecaster: all that rolling forecasts, ensembles and results rely on.

A `Forecaster` holds returns, and fits any window of them. That gives a `WindowFit`, which carries
its estimates over later returns and forecasts from any of them. A forecast is a `Path`. Any class
with these members can be rolled, backtested and mixed. One model, the ensemble and a portfolio are
each an `Estimator` too, whose `SampleFit` has what users' results need.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Protocol, Self

import pandas as pd

from volfit.distributions.base import Distribution
from volfit.estimation.pattern import Pattern
from volfit.estimation.soundness import Divergence
from volfit.forecasting.mixture import Mixture
from volfit.forecasting.options import ForecastOptions, Inputs
from volfit.forecasting.path import Path
from volfit.inputs.sample import Sample
from volfit.numerics.arrays import Array
from volfit.output.notes import Note
from volfit.state.fit import Estimation


class WindowFit(Protocol):
    """Estimates, and the returns that they are applied to."""

    @property
    def params(self) -> Array:
        """The estimates, in the order of the forecaster's `param_names`."""

    @property
    def converged(self) -> bool:
        """Whether they meet the conditions for a maximum."""

    @property
    def cautions(self) -> Mapping[str, Note]:
        """The details of whatever went wrong, under headings such as "The variance diverges"."""

    @property
    def moments(self) -> tuple[Array, Array]:
        """The mean and the variance of each return, given those before it."""

    def extended(self, last: int) -> Self:
        """The same estimates for the returns that follow the window, up to the row `last`."""

    def one_step(self) -> Iterable[Mixture]:
        """The distribution of each return given those before it, in consecutive blocks."""

    def forecast(self, options: ForecastOptions, origin: int | None = None) -> Path:
        """The forecast once the first `origin` of these returns are known; by default all."""


class Labelled(Protocol):
    """A model's name, and its returns with theirs."""

    @property
    def label(self) -> str:
        """The model in a few words."""

    @property
    def endog(self) -> Array:
        """The returns."""

    @property
    def endog_names(self) -> str:
        """Their name."""

    @property
    def index(self) -> pd.Index:
        """Their labels."""


class Forecaster(Labelled, Protocol):
    """A model with its returns. Rows are counted from 0, and `last` is the first one left out."""

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters."""

    def check_windows(self, nobs: int, fixed: Any) -> dict[str, float]:
        """The parameters to fix, checked. It raises if no window of `nobs` rows could be fitted."""

    def fit_window(
        self, first: int, last: int, previous: Any, fixed: dict[str, float]
    ) -> WindowFit:
        """The fit to these rows. `previous` is this forecaster's own fit before it, or None."""


class MemberFit(WindowFit, Protocol):
    """A fit as an ensemble weighs it. Steps count from the first return that was fitted."""

    @property
    def log_scores(self) -> Array:
        """The log density of each return, with any that only lead up to those of `one_step`."""

    @property
    def divergence(self) -> Divergence | None:
        """Where the variance first diverges after the fitted returns, if it does."""

    @property
    def estimation(self) -> Estimation:
        """How the estimates were found, and what speaks against them."""

    @property
    def llf(self) -> float:
        """The log-likelihood of the returns of `one_step`."""

    def step_name(self, step: int) -> str:
        """The label of a step."""


class Sampled(Labelled, Protocol):
    """What results read their labels and dates from."""

    @property
    def sample(self) -> Sample:
        """The returns, with their dates and other inputs."""

    def series(self, values: Array, name: str) -> pd.Series:
        """A copy of a value a return, under the sample's labels."""


class Estimator(Forecaster, Sampled, Protocol):
    """A forecaster that also takes more data."""

    def continued(self, endog: Any, inputs: Inputs, freeze: bool, hide: bool) -> Self:
        """With more returns. `freeze` keeps the initial variance, and `hide` the old ones out."""

    def applied(self, endog: Any, inputs: Inputs, to_estimate: bool) -> Self:
        """With an unrelated series."""


class SampleFit(WindowFit, Protocol):
    """The fit of an `Estimator`, which users' results hold as ``internal``."""

    @property
    def setup(self) -> Sampled:
        """What was fitted."""

    @property
    def estimation(self) -> Estimation:
        """How the estimates were found, and what speaks against them."""

    @property
    def sound(self) -> bool:
        """Whether nothing does."""

    @property
    def llf(self) -> float:
        """The log-likelihood."""

    @property
    def pattern(self) -> Pattern:
        """The factors that the calendar gives the returns."""

    @property
    def innovations(self) -> Array:
        """What should be independent draws from `innovation_dist`."""

    @property
    def innovation_dist(self) -> Distribution:
        """The distribution that they should have."""

    @property
    def arma_terms(self) -> int:
        """How many ARMA coefficients were estimated from these returns."""

    def carried_to(self, setup: Any) -> Self:
        """These estimates on the data of `setup`, which is of the kind of this fit's own."""

    def refitted(self, setup: Any) -> Self:
        """New estimates for those data, found as these were."""


def forecaster_of(model: Any) -> Forecaster | None:
    """The forecaster that a model is, or holds as ``internal``; None for anything else."""
    inner: Any = getattr(model, "internal", model)
    return inner if hasattr(type(inner), "fit_window") else None
