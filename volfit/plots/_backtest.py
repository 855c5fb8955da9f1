"""A backtest: where the breaches fell, and whether the whole distribution was right."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from volfit.plots import canvas

_BINS = 20


def backtest(
    result: Any,
    fig: FigureBase | None = None,
    *,
    units: str | None = None,
    figsize: canvas.Size = None,
) -> Figure:
    """Draw each model's value at risk with its breaches, beside its probability transforms.

    The transforms of a correct forecast are uniform. High outer bars mean tails that are too thin.

    Parameters
    ----------
    result : BacktestResults
        From `volfit.backtest`.
    fig, units, figsize
        As described in `volfit.plots`.

    Returns
    -------
    Figure
    """
    if not hasattr(result, "verdict"):
        raise ValueError(f"Expected the results of volfit.backtest; got {type(result).__name__}.")
    names, horizon = result.table.index.unique(), result.settings["horizon"]
    fig = canvas.get_figure(fig, figsize, (12, 0.4 + 3.4 * len(names)))
    axes = fig.subplots(len(names), 2, squeeze=False, width_ratios=[3, 1])
    for name, (left, right) in zip(names, axes, strict=True):
        rows = result.forecasts.loc[name].droplevel("origin")
        tails = dict(list(rows[rows["tested"]].groupby(["alpha", "side"])))
        _breaches(left, tails, f"{result.series}: {name}, out of sample", horizon, units)
        _transforms(right, next(iter(tails.values()))["pit"], horizon)
    return canvas.whole_figure(axes[0, 0])


def _breaches(
    ax: Axes, tails: dict[Any, pd.DataFrame], title: str, horizon: int, units: str | None
) -> None:
    returns = next(iter(tails.values()))["realized"]
    x = canvas.time_axis(ax, returns.index)
    what = "return" if horizon == 1 else f"return over {horizon:,} steps"
    entries: dict[str, Any] = {what: ax.plot(x, returns.to_numpy(), color=canvas.DATA, lw=0.5)[0]}
    # The rarest breaches are drawn last, over those of the lower levels.
    for number, ((alpha, side), rows) in reversed(list(enumerate(tails.items()))):
        sign, colour = -1 if side == "long" else 1, f"C{number}"
        breached = (sign * returns > rows["value_at_risk"]).to_numpy()
        line = ax.plot(x, sign * rows["value_at_risk"].to_numpy(), color=colour, lw=0.8)[0]
        dots = ax.plot(x[breached], returns[breached].to_numpy(), "o", color=colour, ms=3.5)[0]
        dots.set(markeredgecolor="black", markeredgewidth=0.4, zorder=3)
        name = f"{100 * (1 - alpha):g}% {side} VaR, {breached.sum():,} breaches"
        entries[name] = (line, dots)
    canvas.legend_on_top(ax, entries)
    percent = canvas.Percent(returns / np.sqrt(horizon), units)
    canvas.finish(ax, title, canvas.time_name(returns.index), percent.label(ax.yaxis, what))


def _transforms(ax: Axes, pit: pd.Series, horizon: int) -> None:
    share, weights = 1 / _BINS, np.full(len(pit), 1 / len(pit))
    colour = canvas.tint(0.55)
    *_, bars = ax.hist(pit, _BINS, range=(0, 1), weights=weights, color=colour, rwidth=0.9)
    entries: dict[str, Any] = {
        "found": bars,
        "if correct": ax.axhline(share, color=canvas.GUIDE, lw=1),
    }
    if horizon == 1:  # overlap widens the band, and unevenly
        margin = 1.96 * np.sqrt(share * (1 - share) / len(pit))
        band = max(share - margin, 0), share + margin
        entries["95% band"] = ax.axhspan(*band, color=canvas.GUIDE, alpha=0.15, lw=0)
    ax.set(xlim=(0, 1), ylim=(0, 1.1 * ax.get_ylim()[1]))
    canvas.legend_on_top(ax, entries)
    for axis in (ax.xaxis, ax.yaxis):
        canvas.percent_ticks(axis)
    xlabel = "forecast chance of a lower return"
    canvas.finish(ax, "Probability transforms", xlabel, "share of steps")
