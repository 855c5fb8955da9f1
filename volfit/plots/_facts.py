"""The stylised facts of a series, against the bands that a model gives."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from volfit.plots import canvas
from volfit.state.protocols import Results, is_results
from volfit.stylized import Comparison, compare_facts

#: Each curve's title, the scales of its x and y axes, and what y is.
_PANELS = {
    "density": ("Density", "linear", "log", "density"),
    "tail": ("Share of returns beyond a size", "log", "log", "share of returns"),
    "kurtosis": ("Kurtosis of sums", "log", "log", "kurtosis"),
    "autocorrelation": ("Autocorrelation of sizes", "log", "linear", "autocorrelation"),
    "fluctuation": ("Detrended fluctuation of sizes", "log", "log", "fluctuation"),
}
_FARTHEST = 4.0  # in half-widths of a band


def stylized_facts(
    facts: Comparison | Results, fig: FigureBase | None = None, *, figsize: canvas.Size = None
) -> Figure:
    """Draw the data's tails and memory against bands simulated from a model.

    There are six panels: five curves, and each fact's place in its band.

    Parameters
    ----------
    facts : Comparison or VolatilityResults
        From `volfit.stylized.compare_facts`; or a fit, which is passed to it with ``rng=0``.
    fig, figsize
        As described in `volfit.plots`.

    Returns
    -------
    Figure
    """
    if is_results(facts):
        facts = compare_facts(facts, rng=0)
    if not isinstance(facts, Comparison) or not set(_PANELS) <= set(facts.curves):
        raise ValueError("Expected a fit, or the result of volfit.stylized.compare_facts.")
    fig = canvas.get_figure(fig, figsize, (11, 7))
    *axes, last = fig.subplots(2, 3).flat
    for ax, (name, (title, xscale, yscale, ylabel)) in zip(axes, _PANELS.items(), strict=True):
        entries = _curve(ax, facts.curves[name], yscale)
        ax.set_xscale(xscale)
        canvas.plain_log_ticks(ax)
        canvas.finish(ax, title, str(facts.curves[name].index.name), ylabel)
    canvas.legend(axes[1], entries, "lower left")
    _places(last, facts.table)
    fig.suptitle(facts.title, parse_math=False)
    return canvas.whole_figure(fig)


def _curve(ax: Axes, curve: pd.DataFrame, yscale: str) -> dict[str, Any]:
    x, lines = curve.index.to_numpy(), curve[["data", "median"]]
    if yscale == "log":
        lines = lines.where(lines > 0)
    band = ax.fill_between(x, curve["lower"], curve["upper"], color=canvas.MODEL, alpha=0.25, lw=0)
    (median,) = ax.plot(x, lines["median"].to_numpy(), color=canvas.MODEL)
    (data,) = ax.plot(x, lines["data"].to_numpy(), "o", color=canvas.GUIDE, ms=3)
    ax.set_yscale(yscale)
    return {"data": data, "model's median": median, "model's band": band}


def _places(ax: Axes, table: pd.DataFrame) -> None:
    """Each fact on a scale where the model's median is 0 and its band runs from -1 to 1."""
    gap = table["data"] - table["median"]
    reach = (table["upper"] - table["median"]).where(gap > 0, table["median"] - table["lower"])
    place, rows = (gap / reach).fillna(0).clip(-_FARTHEST, _FARTHEST), np.arange(len(table))
    ax.axvspan(-1, 1, color=canvas.MODEL, alpha=0.25, lw=0)
    ax.scatter(place, rows, 18, np.where(table["inside"], canvas.GUIDE, canvas.ALERT))
    ax.set_yticks(rows, table.index, fontsize="small")
    ax.set_xticks([-_FARTHEST, 0, _FARTHEST], ["far below", "median", "far above"])
    ax.set(xlim=(-1.15 * _FARTHEST, 1.15 * _FARTHEST), ylim=(len(table) - 0.4, -0.6))
    canvas.finish(ax, "Each fact; red if outside its band", "place in the model's band", "fact")
