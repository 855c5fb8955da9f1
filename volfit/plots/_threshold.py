"""The threshold-memory model: when it recalls, and how well its window and threshold are known."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from volfit.plots import canvas
from volfit.state.protocols import Results

_FAR_BEHIND = 100  # in log-likelihood; beyond it, how far no longer matters


def regimes(
    result: Results,
    ax: Axes | None = None,
    *,
    units: str | None = None,
    figsize: canvas.Size = None,
) -> Figure:
    """Draw the volatility over the returns, and shade the steps of the recalling regime.

    Parameters
    ----------
    result : VolatilityResults
        A fit of `ThresholdMemoryARCH`.
    ax : Axes, optional
        Where to draw.
    units : {"decimal", "percent", "other"}, optional
        Those of the returns; by default guessed from their size.
    figsize : tuple, optional
        The width and height of a new figure, in inches.

    Returns
    -------
    Figure
    """
    fit = _threshold_fit(result)
    percent, index = canvas.Percent(canvas.returns_of(fit), units), fit.model.internal.index
    ax, recalling = canvas.get_axes(ax, figsize), fit.regime.to_numpy()
    x = canvas.time_axis(ax, index)
    # A spell runs from its first step to the step after its last; an edge keeps short ones visible.
    changes = np.flatnonzero(np.diff(recalling, prepend=False, append=False))
    spells = x[np.minimum(changes, len(x) - 1)].reshape(-1, 2)
    shade = ax.broken_barh(
        [(start, stop - start) for start, stop in spells],
        (0, 1),
        transform=ax.get_xaxis_transform(),
        color="#fdd0a2",
        lw=0.6,
        zorder=0,
    )
    volatility = fit.conditional_volatility.to_numpy()
    entries = {
        "return": ax.plot(x, fit.model.endog, color=canvas.DATA, lw=0.5)[0],
        "conditional volatility": ax.plot(x, volatility, color=canvas.MODEL, lw=1)[0],
        f"recalling: {recalling.sum():,} of {len(x):,} steps": shade,
    }
    canvas.legend_on_top(ax, entries)
    title = f"{fit.model.endog_names}: regimes of {canvas.model_label(fit)}"
    ylabel = percent.label(ax.yaxis, "return and volatility")
    return canvas.finish(ax, title, canvas.time_name(index), ylabel)


def threshold_profile(
    result: Results, ax: Axes | None = None, *, figsize: canvas.Size = None
) -> Figure:
    """Draw the profile log-likelihood over windows and thresholds, and mark the fit.

    A threshold is shown as the share of steps that reach it, which compares across windows.

    Parameters
    ----------
    result : VolatilityResults
        A fit of `ThresholdMemoryARCH`.
    ax : Axes, optional
        Where to draw.
    figsize : tuple, optional
        The width and height of a new figure, in inches.

    Returns
    -------
    Figure
    """
    profile = _threshold_fit(result).profile
    ax = canvas.get_axes(ax, figsize, (7.5, 4.5))
    behind = (profile["llf"].max() - profile["llf"]).to_numpy()
    # A threshold that no step reaches has no place on a logarithmic axis.
    window, share = (
        profile["W"].to_numpy(),
        np.maximum(profile["share"], 0.5 / result.model.nobs).values,
    )
    scale = PowerNorm(0.5, 0, min(max(behind[np.isfinite(behind)].max(), 1), _FAR_BEHIND))
    grid = ax.scatter(
        window[:-1], share[:-1], 90, behind[:-1], marker="s", cmap="viridis_r", norm=scale
    )
    ax.plot(window[-1], share[-1], "*", color=canvas.ALERT, mec="white", ms=16)
    ax.set(xscale="log", yscale="log")
    canvas.percent_ticks(ax.yaxis)
    ax.figure.colorbar(grid, ax=ax, extend="max", label="log-likelihood below the best")
    title = f"Profile likelihood; the star is the fit, W = {window[-1]:g}"
    return canvas.finish(ax, title, "window W", "steps at or above the threshold, %")


def _threshold_fit(result: Results) -> Any:
    canvas.check_result(result)
    if not hasattr(type(result), "regime"):
        raise ValueError(f"Only ThresholdMemoryARCH has regimes, not {canvas.model_label(result)}.")
    return result
