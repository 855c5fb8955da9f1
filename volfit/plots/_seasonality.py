"""The volatility's pattern through the day or the week."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from volfit.estimation.seasonality import CLOSURES, WEEKDAYS
from volfit.plots import canvas
from volfit.state.protocols import Results


def seasonality(result: Results, ax: Axes | None = None, *, figsize: canvas.Size = None) -> Figure:
    """Draw the volatility's factor for each weekday, or for each time of day and closure.

    Parameters
    ----------
    result : Results
        A fit with ``seasonal=True``, or an ensemble's that has factors.
    ax, figsize
        As described in `volfit.plots`.

    Returns
    -------
    Figure
    """
    canvas.check_result(result)
    if (factors := getattr(result, "seasonality", None)) is None:
        raise ValueError("This fit has no factors; fit dated returns with seasonal=True.")
    ax, day = canvas.get_axes(ax, figsize), factors.drop(list(CLOSURES), errors="ignore")
    span = "week" if day.index[0] in WEEKDAYS else "day"
    line = ax.plot(canvas.row_axis(ax, day.index), day.to_numpy(), ".-", color=canvas.MODEL)[0]
    entries: dict[str, object] = {"weekday" if span == "week" else "within the session": line}
    for (name, factor), marker in zip(factors.drop(day.index).items(), "oD", strict=False):
        entries[f"{name}: {factor:.2f}"] = ax.plot(-1, factor, marker, color=canvas.ALERT)[0]
    ax.axhline(np.median(day), color=canvas.GUIDE, ls=":", lw=1)
    ax.margins(x=0.02)
    ax.set_ylim(bottom=0)
    canvas.legend_on_top(ax, entries)
    title = f"{result.model.endog_names}: volatility through the {span}"
    return canvas.finish(ax, title, str(day.index.name), "factor")
