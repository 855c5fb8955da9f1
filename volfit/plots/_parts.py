"""The volatility with what a model takes to lie behind it: regimes, or a slow level."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from volfit.plots import canvas
from volfit.state.protocols import Results

_SHADES = ("#fdd0a2", "#fc9e80", "#c9a0dc")


def _having(result: Results, attribute: str, models: str) -> Any:
    canvas.check_result(result)
    if not hasattr(type(result), attribute):
        raise ValueError(f"Only {models}, not {canvas.model_label(result)}.")
    return result


def _shade(ax: Axes, x: np.ndarray, is_in: np.ndarray, color: str) -> Any:
    # A spell runs from its first step to the step after its last; an edge keeps short ones visible.
    changes = np.flatnonzero(np.diff(is_in, prepend=False, append=False))
    spells = x[np.minimum(changes, len(x) - 1)].reshape(-1, 2)
    spans = [(start, stop - start) for start, stop in spells]
    transform = ax.get_xaxis_transform()
    return ax.broken_barh(spans, (0, 1), transform=transform, color=color, lw=0.6, zorder=0)


def regimes(
    result: Results,
    ax: Axes | None = None,
    *,
    units: str | None = None,
    figsize: canvas.Size = None,
) -> Figure:
    """Draw the volatility over the returns, and shade the steps of each regime but the calmest.

    Parameters
    ----------
    result : VolatilityResults
        A fit of `MarkovSwitchingGARCH`, whose steps are shaded by their most probable regime, or
        of `ThresholdMemoryARCH`.
    ax, units, figsize
        As described in `volfit.plots`.

    Returns
    -------
    Figure
    """
    fit = _having(result, "regime", "MarkovSwitchingGARCH and ThresholdMemoryARCH have regimes")
    percent, index = canvas.Percent(canvas.returns_of(fit), units), fit.model.internal.index
    ax, regime = canvas.get_axes(ax, figsize), fit.regime.to_numpy()
    x, volatility = canvas.time_axis(ax, index), fit.conditional_volatility.to_numpy()
    entries = {
        "return": ax.plot(x, fit.model.endog, color=canvas.DATA, lw=0.5)[0],
        "conditional volatility": ax.plot(x, volatility, color=canvas.MODEL, lw=1)[0],
    }
    for k, color in enumerate(_SHADES[: max(int(regime.max()), 1)], 1):
        name, is_in = "recalling" if regime.dtype == bool else f"regime {k}", regime == k
        entries[f"{name}: {is_in.sum():,} of {len(x):,} steps"] = _shade(ax, x, is_in, color)
    canvas.legend_on_top(ax, entries)
    title = f"{fit.model.endog_names}: regimes of {canvas.model_label(fit)}"
    ylabel = percent.label(ax.yaxis, "return and volatility")
    return canvas.finish(ax, title, canvas.time_name(index), ylabel)


def components(
    result: Results,
    ax: Axes | None = None,
    *,
    units: str | None = None,
    figsize: canvas.Size = None,
) -> Figure:
    """Draw the conditional volatility, and the long-run level that it moves around.

    Parameters
    ----------
    result : VolatilityResults
        A fit of `GARCHMIDAS`.
    ax, units, figsize
        As described in `volfit.plots`.

    Returns
    -------
    Figure
    """
    fit = _having(result, "long_run_component", "GARCHMIDAS has a long-run component")
    percent, index = canvas.Percent(canvas.returns_of(fit), units), fit.model.internal.index
    ax = canvas.get_axes(ax, figsize)
    x, volatility = canvas.time_axis(ax, index), fit.conditional_volatility.to_numpy()
    level, share = np.sqrt(fit.long_run_component.to_numpy()), fit.variance_ratio
    entries = {
        "conditional volatility": ax.plot(x, volatility, color=canvas.MODEL, lw=0.7)[0],
        f"long-run part (variance ratio {share:.0%})": ax.plot(x, level, color=canvas.ALERT)[0],
    }
    ax.set_ylim(bottom=0)
    canvas.legend_on_top(ax, entries)
    title = f"{fit.model.endog_names}: {canvas.model_label(fit)}"
    return canvas.finish(ax, title, canvas.time_name(index), percent.label(ax.yaxis, "volatility"))
