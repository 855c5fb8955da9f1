"""How the variance answers a shock: by its size, and by its age."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from volfit.forecasting.options import MAX_HORIZON
from volfit.inputs.arguments import whole_number
from volfit.plots import canvas
from volfit.state.protocols import ModelResults

Fits: TypeAlias = ModelResults | Sequence[ModelResults] | Mapping[str, ModelResults] | pd.DataFrame

_COLOURS = 10
_DECADES = 6  # an exponential kernel would otherwise flatten all the others


def news_impact(
    fits: Fits, ax: Axes | None = None, *, units: str | None = None, figsize: canvas.Size = None
) -> Figure:
    """Draw the next variance against the last residual, after a calm past.

    Parameters
    ----------
    fits : VolatilityResults, list, dict or DataFrame
        One fit or several; a dict names them, and the table of `volfit.compare` holds them.
    ax, units, figsize
        As described in `volfit.plots`.

    Returns
    -------
    Figure
    """
    fits = _by_name(fits)
    curves = {name: fit.news_impact() for name, fit in fits.items()}
    percent = canvas.Percent(canvas.returns_of(next(iter(fits.values()))), units)
    ax = canvas.get_axes(ax, figsize, (7, 4.5))
    lines, crowded = _draw(ax, curves, list(fits)), len(curves) > _COLOURS
    ax.locator_params("x", nbins=6)
    if crowded:  # the legend no longer fits between the arms of the curves
        ax.set_ylim(top=1.8 * ax.get_ylim()[1])
    canvas.legend(ax, lines, "upper center", 1 + crowded)
    xlabel = percent.label(ax.xaxis, "residual")
    ylabel = percent.label(ax.yaxis, "next variance", squared=True)
    return canvas.finish(ax, "News impact", xlabel, ylabel.partition("\n")[0])


def memory_kernel(
    fits: Fits, ax: Axes | None = None, *, lags: int = 250, figsize: canvas.Size = None
) -> Figure:
    """Draw the weight in the variance of each past squared residual, on logarithmic axes.

    A model that is not linear in past squares has no kernel: it is named under the axis, and it
    is an error if no model has one. Weights at or below 0 are not drawn.

    Parameters
    ----------
    fits : VolatilityResults, list, dict or DataFrame
        As in `news_impact`.
    lags : int, default 250
        The last lag.
    ax, figsize
        As described in `volfit.plots`.

    Returns
    -------
    Figure
    """
    lags, fits = whole_number("lags", lags, maximum=MAX_HORIZON), _by_name(fits)
    linear = {
        name: fit for name, fit in fits.items() if fit.internal.implied("memory", 1) is not None
    }
    # With no linear model, asking one for its kernel raises the error that says why.
    kernels = {name: fit.memory_kernel(lags) for name, fit in (linear or fits).items()}
    positive = {name: kernel.where(kernel > 0) for name, kernel in kernels.items()}
    ax = canvas.get_axes(ax, figsize, (7, 4.5))
    ax.set(xscale="log", yscale="log")
    canvas.legend(ax, _draw(ax, positive, list(fits), marker="o", ms=4, markevery=[0]))
    weights = pd.concat(positive).dropna()
    if len(weights):
        ax.set_ylim(max(weights.min(), weights.max() / 10**_DECADES) / 2, 2 * weights.max())
    canvas.percent_ticks(ax.yaxis)
    without = ", ".join(name for name in fits if name not in linear)
    note = "\n" + textwrap.fill(f"No kernel: {without}", 70) if without else ""
    return canvas.finish(ax, "Memory kernel", "lag" + note, "weight in the variance, %")


def _draw(
    ax: Axes, curves: dict[str, pd.Series], names: list[str], **style: Any
) -> dict[str, object]:
    """The lines by name, in the same colours in each plot; dashed once those are used up."""
    return {
        name: ax.plot(curves[name], f"C{n % _COLOURS}-" + "-" * (n >= _COLOURS), **style)[0]
        for n, name in enumerate(names)
        if name in curves
    }


def _by_name(fits: Any) -> dict[str, ModelResults]:
    if isinstance(fits, pd.DataFrame):
        if not isinstance(fits.attrs.get("results"), Mapping):
            raise ValueError(
                "This table holds no fits; one read from a file has lost them. Give the table that "
                "volfit.compare returned, or the fits."
            )
        fits = {name: fits.attrs["results"][name] for name in fits.index}
    if not isinstance(fits, Mapping):
        fits = _named(fits if isinstance(fits, list | tuple) else [fits])
    if not fits:
        raise ValueError("There is no fit to draw; give at least one.")
    for fit in fits.values():
        canvas.check_result(fit)
        if not hasattr(fit, "news_impact"):
            raise ValueError("This plot is of one model; give it one of the result's members.")
    return {str(name): fit for name, fit in fits.items()}


def _named(fits: Sequence[ModelResults]) -> dict[str, ModelResults]:
    named: dict[str, ModelResults] = {}
    for number, fit in enumerate(fits, 1):
        canvas.check_result(fit)
        name = canvas.model_label(fit)
        named[f"{name} #{number}" if name in named else name] = fit
    return named
