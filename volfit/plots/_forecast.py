"""A forecast after its past: of the returns, and of their volatility."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from volfit.inputs.arguments import flag, real_number
from volfit.plots import canvas
from volfit.plots._events import event_marks
from volfit.state.protocols import Forecast, Prediction

#: Each interval's probability and strength of colour, the widest first.
_BANDS = {0.99: 0.15, 0.95: 0.32, 0.5: 0.55}
_LEAST_HISTORY, _LEAST_VOLATILITIES = 60, 120


def forecast_fan(
    forecast: Forecast,
    ax: Axes | None = None,
    *,
    cumulative: bool = False,
    units: str | None = None,
    figsize: canvas.Size = None,
) -> Figure:
    """Draw the last returns, then the forecast's mean with its 50%, 95% and 99% intervals.

    Parameters
    ----------
    forecast : Forecast
        From `VolatilityResults.get_forecast`.
    cumulative : bool, default False
        Draw running sums, which are 0 at the end of the sample.
    ax, units, figsize
        As described in `volfit.plots`.

    Returns
    -------
    Figure
    """
    prediction = _prediction(forecast)
    percent = canvas.Percent(prediction.history, units)
    mean = pd.Series(prediction.path.mean(flag("cumulative", cumulative)), prediction.labels)
    history = prediction.history.iloc[-max(_LEAST_HISTORY, 2 * len(mean)) :]
    if cumulative:
        history = history.cumsum() - history.sum()
    ax = canvas.get_axes(ax, figsize)
    past, ahead, unit = _time_axis(ax, history.index, mean.index)

    def from_origin(values: pd.Series) -> np.ndarray:
        """Starting at the last return gives even one step a width."""
        return np.append(0.0 if cumulative else values.iloc[0], values)

    entries: dict[str, object] = {
        "past return": ax.plot(past, history.to_numpy(), color="0.45", lw=0.9)[0],
        "expected": ax.plot(ahead, from_origin(mean), color=canvas.MODEL)[0],
    }
    for level in _BANDS:
        limits = forecast.conf_int(1 - level, cumulative=cumulative)
        lower, upper = from_origin(limits["lower"]), from_origin(limits["upper"])
        colour = canvas.tint(_BANDS[level])
        entries[f"{level:.0%} interval"] = ax.fill_between(ahead, lower, upper, color=colour, lw=0)
    entries |= event_marks(ax, ahead[1:], prediction.events)
    canvas.legend_on_top(ax, entries)
    what = "cumulative return" if cumulative else "return"
    title = f"{history.name}: forecast of the {what}"
    return canvas.finish(ax, title, unit, percent.label(ax.yaxis, what))


def volatility_forecast(
    forecast: Any,
    ax: Axes | None = None,
    *,
    periods: float | None = None,
    units: str | None = None,
    figsize: canvas.Size = None,
) -> Figure:
    """Draw the last conditional volatilities, then their forecast with its 50% and 95% intervals.

    Parameters
    ----------
    forecast : Forecast
        From `VolatilityResults.get_forecast`. One with ``method="analytic"`` has no intervals.
    periods : float, optional
        Annualise with this many steps a year, such as 252.
    ax, units, figsize
        As described in `volfit.plots`.

    Returns
    -------
    Figure
    """
    prediction = _prediction(forecast)
    returns = prediction.history
    percent = canvas.Percent(returns, units)
    scale = 1.0 if periods is None else np.sqrt(real_number("periods", periods, above=0))
    shown = max(_LEAST_VOLATILITIES, 2 * len(forecast.internal.labels))
    history = scale * np.sqrt(prediction.fit.moments[1][-shown:])
    expected = scale * forecast.volatility.to_numpy()
    ax = canvas.get_axes(ax, figsize)
    past, ahead, unit = _time_axis(ax, returns.index[-shown:], prediction.labels)
    entries: dict[str, object] = {
        "past": ax.plot(past, history, color="0.45", lw=1)[0],
        "forecast": ax.plot(ahead, np.append(history[-1], expected), color=canvas.MODEL)[0],
    }
    for level in (0.95, 0.5) * (prediction.options.method != "analytic"):
        limits = scale * forecast.volatility_interval(1 - level)
        lower, upper = (np.append(history[-1], limits[end]) for end in ("lower", "upper"))
        colour = canvas.tint(_BANDS[level])
        entries[f"{level:.0%} interval"] = ax.fill_between(ahead, lower, upper, color=colour, lw=0)
    entries |= event_marks(ax, ahead[1:], prediction.events)
    entries["whole sample"] = ax.axhline(scale * returns.std(), color=canvas.GUIDE, ls=":", lw=1)
    ax.set_ylim(bottom=0)
    canvas.legend_on_top(ax, entries)
    what = "volatility a step" if periods is None else "annualised volatility"
    title = f"{returns.name}: forecast of the volatility"
    return canvas.finish(ax, title, unit, percent.label(ax.yaxis, what))


def _prediction(forecast: Forecast) -> Prediction:
    if not isinstance(getattr(forecast, "internal", None), Prediction):
        raise ValueError(
            f"Expected a Forecast, such as result.get_forecast(10); got {type(forecast).__name__}."
        )
    return forecast.internal


def _time_axis(ax: Axes, past: pd.Index, future: pd.Index) -> tuple[np.ndarray, np.ndarray, str]:
    """Where the past lies, where the future does from the origin on, and if in dates or steps."""
    before, after = canvas.as_times(past), canvas.as_times(future)
    labels, unit = pd.RangeIndex(1 - len(past), len(future) + 1), "steps after the sample"
    if before is not None and after is not None and after[0] > before[-1]:
        labels, unit = pd.DatetimeIndex(np.concatenate([before, after])), "date"
    x = canvas.time_axis(ax, labels)
    return x[: len(past)], x[len(past) - 1 :], unit
