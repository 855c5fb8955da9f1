"""What it takes to be a forecaster: all that rolling forecasts, backtests and results rely on.

A `Forecaster` holds returns, and fits any window of them. That gives a `WindowFit`, which carries
its estimates over later returns and forecasts from any of them. A forecast is a `Path`. One model,
the ensemble and a portfolio all keep this contract, and so may any class with these members.
"""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol, Self

import pandas as pd

from volfit.forecasting.mixture import Mixture
from volfit.forecasting.options import ForecastOptions
from volfit.numerics.arrays import Array
from volfit.output.notes import (
    Note,
)


class Path(Protocol):
    """The distribution of the coming returns, or of their running sums if `cumulative`."""

    #: Whether the distributions rest on simulated paths, and on how many.
    is_simulated: bool
    repetitions: int

    @property
    def notes(self) -> set[Note]:
        """What a user should be told of the answers so far."""

    def mean(self, cumulative: bool = False) -> Array:
        """The expected value at each step."""

    def variance(self, cumulative: bool = False) -> Array:
        """The variance at each step."""

    def dists(self, cumulative: bool = False, skip: int = 0) -> list[Mixture]:
        """The distribution at each step but the first `skip`, in consecutive blocks."""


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


class Forecaster(Protocol):
    """A model with its returns. Rows are counted from 0, and `last` is the first one left out."""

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

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters."""

    def check_windows(self, nobs: int, fixed: Any) -> dict[str, float]:
        """The parameters to fix, checked. It raises if no window of `nobs` rows could be fitted."""

    def fit_window(self, first: int, last: int, previous: Any, fixed: dict[str, float]) -> Any:
        """The `WindowFit` to these rows. `previous` is that of the window before, or None."""


def forecaster_of(model: Any) -> Forecaster | None:
    """The forecaster that a model is, or holds as ``internal``; None for anything else."""
    inner: Any = getattr(model, "internal", model)
    return inner if hasattr(type(inner), "fit_window") else None
