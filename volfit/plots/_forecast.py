"""The fan of a forecast's intervals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from volfit.inputs.arguments import flag
from volfit.plots import canvas
from volfit.records.protocols import Forecast, Prediction

#: Each interval's probability and opacity, the widest first.
_BANDS = {0.99: 0.12, 0.95: 0.2, 0.5: 0.4}
_LEAST_HISTORY = 60


def forecast_fan(forecast: Forecast, ax: Axes | None = None, *, cumulative: bool = False) -> Figure:
    """Draw the last returns, then the forecast's mean with its 50%, 95% and 99% intervals.

    Parameters
    ----------
    forecast : Forecast
        From `VolatilityResults.get_forecast`.
    ax : Axes, optional
        Where to draw.
    cumulative : bool, default False
        Draw running sums, which are 0 at the end of the sample.

    Returns
    -------
    Figure
    """
    if not isinstance(getattr(forecast, "internal", None), Prediction):
        raise ValueError(
            f"Expected a Forecast, such as result.get_forecast(10); got {type(forecast).__name__}."
        )
    outlook, steps, history = forecast.internal
    mean = pd.Series(outlook.mean(flag("cumulative", cumulative)), steps)
    history = history.iloc[-max(_LEAST_HISTORY, 2 * len(mean)) :]
    if cumulative:
        history = history.cumsum() - history.sum()
    ax = canvas.get_axes(ax)
    labels, unit = _joined(history.index, mean.index)
    x = canvas.time_axis(ax, labels)
    past, ahead = x[: len(history)], x[len(history) - 1 :]

    def from_origin(values: pd.Series) -> np.ndarray:
        """Starting at the last return gives even one step a width."""
        return np.append(0.0 if cumulative else values.iloc[0], values)

    entries: dict[str, object] = {
        "past": ax.plot(past, history.to_numpy(), color="0.45", lw=0.9)[0],
        "mean": ax.plot(ahead, from_origin(mean), color=canvas.MODEL)[0],
    }
    for level, opacity in _BANDS.items():
        limits = forecast.conf_int(1 - level, cumulative=cumulative)
        lower, upper = from_origin(limits["lower"]), from_origin(limits["upper"])
        entries[f"{level:.0%}"] = ax.fill_between(
            ahead, lower, upper, color=canvas.MODEL, alpha=opacity, lw=0
        )
    canvas.legend_on_top(ax, entries)
    what = "cumulative return" if cumulative else "return"
    return canvas.finish(ax, f"{history.name}: forecast of the {what}", unit)


def _joined(past: pd.Index, future: pd.Index) -> tuple[pd.Index, str]:
    """One run of labels and its unit: dates if both have them, or else steps."""
    before, after = canvas.as_times(past), canvas.as_times(future)
    if before is not None and after is not None and after[0] > before[-1]:
        return pd.DatetimeIndex(np.concatenate([before, after])), ""
    return pd.RangeIndex(1 - len(past), len(future) + 1), "steps after the sample"
