"""The returns through time, with what a model says about each."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from volfit.forecasting.losses import losing_sign
from volfit.plots import canvas
from volfit.plots._events import event_marks
from volfit.state.protocols import Results


def volatility(
    result: Results,
    ax: Axes | None = None,
    *,
    units: str | None = None,
    figsize: canvas.Size = None,
) -> Figure:
    """Draw the conditional volatility over the returns.

    Where the volatility is latent, a band holds it with probability 95%, given the same earlier
    returns.

    Parameters
    ----------
    result : VolatilityResults
        The fit.
    ax, units, figsize
        As described in `volfit.plots`.

    Returns
    -------
    Figure
    """
    canvas.check_result(result)
    percent = canvas.Percent(canvas.returns_of(result), units)
    ax, path = canvas.get_axes(ax, figsize), result.conditional_volatility
    x = canvas.time_axis(ax, path.index)
    entries: dict[str, object] = {
        "return": ax.plot(x, result.model.endog, color=canvas.DATA, lw=0.5, zorder=1)[0],
        "conditional volatility": ax.plot(x, path.to_numpy(), color=canvas.MODEL, lw=1)[0],
    }
    if hasattr(result, "latent_volatility"):
        band = result.latent_volatility("predicted")
        entries["95% band of the latent volatility"] = ax.fill_between(
            x, band["lower"], band["upper"], color=canvas.MODEL, alpha=0.35, lw=0, zorder=1.5
        )
    entries |= _event_marks(ax, x, result)
    canvas.legend_on_top(ax, entries)
    title = f"{result.model.endog_names}: {canvas.model_label(result)}"
    ylabel = percent.label(ax.yaxis, "return and volatility")
    return canvas.finish(ax, title, canvas.time_name(path.index), ylabel)


def _event_marks(ax: Axes, x: np.ndarray, result: Results) -> dict[str, object]:
    """Mark the sample's events, and give the legend's entries."""
    if not (events := result.internal.pattern.events):
        return {}
    marks = events.marks(result.internal.setup.sample.dates).iloc[-len(x) :]
    return event_marks(ax, x, marks)


def value_at_risk(
    result: Results | pd.DataFrame,
    ax: Axes | None = None,
    *,
    alpha: float | None = None,
    side: str = "long",
    units: str | None = None,
    figsize: canvas.Size = None,
) -> Figure:
    """Draw the returns, the value at risk beyond them, and its breaches.

    Parameters
    ----------
    result : VolatilityResults or DataFrame
        A fit, for its sample; or the table of `volfit.rolling_forecast`, for its one-step rows.
    alpha : float, optional
        For a fit, the probability of the tail; 0.01 by default.
    side : {"long", "short"}, default "long"
        The position; for a table, the one that it was made for.
    ax, units, figsize
        As described in `volfit.plots`.

    Returns
    -------
    Figure
    """
    sign = losing_sign(side)
    if isinstance(result, pd.DataFrame):
        returns, risk = _one_step_rows(result, alpha)
        title = "Out-of-sample value at risk"
    else:
        canvas.check_result(result)
        alpha = 0.01 if alpha is None else alpha
        returns, risk = result.model.endog, result.value_at_risk(alpha, side=side)
        model = f"{result.model.endog_names}: {canvas.model_label(result)}"
        title = f"{model}, {100 * (1 - alpha):g}% value at risk in sample"
    limit = sign * risk
    percent = canvas.Percent(pd.Series(returns, limit.index), units)
    ax = canvas.get_axes(ax, figsize)
    x, breached = canvas.time_axis(ax, limit.index), sign * returns > risk.to_numpy()
    share, name = breached.sum() / limit.count(), "−" * (sign < 0) + "value at risk"
    count = f"breaches: {breached.sum():,} of {limit.count():,} ({share:.2%})"
    entries: dict[str, object] = {
        "return": ax.plot(x, returns, color=canvas.DATA, lw=0.5)[0],
        name: ax.plot(x, limit.to_numpy(), color=canvas.MODEL, lw=0.9)[0],
        count: ax.plot(x[breached], returns[breached], "o", color=canvas.ALERT, ms=2.5)[0],
    }
    if not isinstance(result, pd.DataFrame):
        entries |= _event_marks(ax, x, result)
    canvas.legend_on_top(ax, entries)
    ylabel = percent.label(ax.yaxis, "return")
    return canvas.finish(ax, title, canvas.time_name(limit.index), ylabel)


def _one_step_rows(forecasts: pd.DataFrame, alpha: float | None) -> tuple[np.ndarray, pd.Series]:
    if not {"horizon", "realized", "value_at_risk"} <= set(forecasts):
        raise ValueError("The table must be that of volfit.rolling_forecast, with its columns.")
    if alpha is not None:
        raise ValueError(
            "The table already holds its value at risk; pass alpha to rolling_forecast."
        )
    rows = forecasts[forecasts["horizon"] == 1]
    risk = rows["value_at_risk"].set_axis(rows.index.get_level_values(-1))
    return rows["realized"].to_numpy(), risk
