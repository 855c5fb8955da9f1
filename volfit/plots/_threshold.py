"""The threshold-memory model: how well its window and threshold are known."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from volfit.plots import canvas
from volfit.state.protocols import Results

_FAR_BEHIND = 100  # in log-likelihood; beyond it, how far no longer matters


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
    if not hasattr(type(result), "profile"):
        raise ValueError(
            f"Only ThresholdMemoryARCH has a profile, not {canvas.model_label(result)}."
        )
    return result
