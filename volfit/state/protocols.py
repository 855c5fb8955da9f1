"""Users' models, results and forecasts, as the layers below those classes see them."""

from typing import Any, NamedTuple, Protocol, TypeGuard

import pandas as pd

from volfit.forecasting.options import ForecastOptions
from volfit.forecasting.path import Path
from volfit.numerics.arrays import Array
from volfit.state.contract import SampleFit
from volfit.state.fit import Fit
from volfit.state.new_data import read_more_events, with_recent
from volfit.state.setup import Setup


class Prediction(NamedTuple):
    """What a forecast holds as ``internal``: its numbers, their labels, and the fit behind them."""

    path: Path
    labels: pd.Index
    fit: SampleFit
    options: ForecastOptions

    @property
    def events(self) -> pd.DataFrame:
        """Whether each step has an event, a column a kind."""
        known, sample, dates = self.fit.pattern.events, self.fit.setup.sample, self.options.dates
        if not known or sample.dates is None or dates is None:
            return pd.DataFrame(index=self.labels)
        if (more := self.options.inputs.events) is not None:
            known = known.with_later(read_more_events(known, more, sample.name), sample.dates)
        return (
            known.marks(with_recent(sample.dates, dates)).iloc[-len(dates) :].set_axis(self.labels)
        )

    @property
    def history(self) -> pd.Series:
        """The past returns."""
        return self.fit.setup.series(self.fit.setup.endog, self.fit.setup.endog_names)


class Model(Protocol):
    """A `volfit.VolatilityModel`."""

    internal: Setup

    @property
    def nobs(self) -> int: ...
    @property
    def endog(self) -> Array: ...
    @property
    def endog_names(self) -> str: ...
    @property
    def param_names(self) -> list[str]: ...
    def loglike(self, params: Any) -> float: ...
    def fit(self) -> Any: ...


class Results(Protocol):
    """The results of any forecaster."""

    @property
    def internal(self) -> SampleFit: ...

    model: Any

    @property
    def conditional_volatility(self) -> pd.Series: ...
    def value_at_risk(self, alpha: float, *, side: str) -> pd.Series: ...


class ModelResults(Results, Protocol):
    """A `volfit.VolatilityResults`."""

    @property
    def internal(self) -> Fit: ...

    def memory_kernel(self, lags: int) -> pd.Series: ...
    def news_impact(self) -> pd.Series: ...


class Forecast(Protocol):
    """A `volfit.Forecast`."""

    internal: Prediction

    def conf_int(self, alpha: float, *, cumulative: bool) -> pd.DataFrame: ...


def is_results(value: Any) -> TypeGuard[Results]:
    """Whether this is a forecaster's results."""
    return hasattr(type(getattr(value, "internal", None)), "one_step")


def innovations_to_test(fit: SampleFit) -> Array:
    """A fit's innovations, unless they are too few to judge."""
    if len(z := fit.innovations) < 20:
        raise ValueError(f"Residual tests need at least 20 observations, got {len(z)}.")
    return z
