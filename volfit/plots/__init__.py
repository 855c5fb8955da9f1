"""Pictures of fits, forecasts and comparisons, drawn with matplotlib.

A function that takes `ax` draws one panel, and one that takes `fig` adds several. Without either it
opens a new pyplot figure. As in statsmodels, each returns the figure.

Axes of returns and volatility are in percent. Unless `units` says whether the returns are decimal
or percent, that is guessed from their size and written on the axis.
"""

from volfit.plots._backtest import backtest
from volfit.plots._calibration import calibration_region
from volfit.plots._comparison import comparison
from volfit.plots._correlation import correlation_history, correlation_matrix
from volfit.plots._diagnostics import diagnostics
from volfit.plots._facts import stylized_facts
from volfit.plots._forecast import forecast_fan, volatility_forecast
from volfit.plots._responses import memory_kernel, news_impact
from volfit.plots._seasonality import seasonality
from volfit.plots._series import value_at_risk, volatility
from volfit.plots._threshold import regimes, threshold_profile

__all__ = [
    "backtest",
    "calibration_region",
    "comparison",
    "correlation_history",
    "correlation_matrix",
    "diagnostics",
    "forecast_fan",
    "memory_kernel",
    "news_impact",
    "regimes",
    "seasonality",
    "stylized_facts",
    "threshold_profile",
    "value_at_risk",
    "volatility",
    "volatility_forecast",
]
