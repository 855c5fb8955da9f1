"""Pictures of fits, forecasts and comparisons, drawn with matplotlib.

The functions share these parameters, and as in statsmodels each returns the figure.

- `ax` is the Axes to draw one panel on, and `fig` the Figure to add several panels to. Without
  either, the function opens a new pyplot figure.
- `figsize` is the width and height of a new figure, in inches.
- `units` says whether the returns are "decimal", "percent" or "other". Axes of returns and
  volatility are in percent, so by default the units are guessed from the size of the returns and
  written on the axis.
"""

from volfit.plots._backtest import backtest
from volfit.plots._calibration import calibration_region
from volfit.plots._comparison import comparison
from volfit.plots._correlation import correlation_history, correlation_matrix
from volfit.plots._diagnostics import diagnostics
from volfit.plots._facts import stylized_facts
from volfit.plots._forecast import forecast_fan, volatility_forecast
from volfit.plots._parts import components, regimes
from volfit.plots._responses import memory_kernel, news_impact
from volfit.plots._seasonality import seasonality
from volfit.plots._series import value_at_risk, volatility
from volfit.plots._threshold import threshold_profile

__all__ = [
    "backtest",
    "calibration_region",
    "comparison",
    "components",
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
