"""Users' models, results and forecasts, as the layers below those classes see them."""

from typing import Any, NamedTuple, Protocol, TypeGuard

import pandas as pd

from volfit.forecasting.distribution import ForecastDistribution
from volfit.forecasting.mixture_forecast import MixtureForecast
from volfit.numerics.arrays import Array
from volfit.state.fit import Fit
from volfit.state.setup import Setup


class Prediction(NamedTuple):
    """What a forecast holds as ``internal``: its numbers, their labels, and the past returns."""

    forecast: ForecastDistribution | MixtureForecast
    labels: pd.Index
    history: pd.Series
    #: The sample's dates, if it has any.
    dates: pd.Index | None = None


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
    """A `volfit.VolatilityResults`."""

    internal: Fit
    model: Any

    @property
    def conditional_volatility(self) -> pd.Series: ...
    def value_at_risk(self, alpha: float, *, side: str) -> pd.Series: ...
    def memory_kernel(self, lags: int) -> pd.Series: ...
    def news_impact(self) -> pd.Series: ...


class Forecast(Protocol):
    """A `volfit.Forecast`."""

    internal: Prediction

    def conf_int(self, alpha: float, *, cumulative: bool) -> pd.DataFrame: ...


def is_results(value: Any) -> TypeGuard[Results]:
    """Whether this is a model's results."""
    return isinstance(getattr(value, "internal", None), Fit)
