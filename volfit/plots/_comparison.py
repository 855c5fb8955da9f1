"""The ranking of models."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from volfit.plots import canvas
from volfit.state.fit import CRITERIA


def comparison(
    table: pd.DataFrame, ax: Axes | None = None, *, figsize: canvas.Size = None
) -> Figure:
    """Draw how far each model is behind the best.

    Parameters
    ----------
    table : DataFrame
        From `volfit.compare`. A fit that did not converge is marked.
    ax, figsize
        As described in `volfit.plots`.

    Returns
    -------
    Figure
    """
    if not isinstance(table, pd.DataFrame) or not {"delta", "converged"} <= set(table):
        raise ValueError("Expected the table of volfit.compare, with its delta and converged.")
    ax = canvas.get_axes(ax, figsize, (8, 1.5 + 0.3 * len(table)))
    rows, converged = np.arange(len(table)), table["converged"].to_numpy(dtype=bool)
    colours = np.where(converged, canvas.MODEL, canvas.ALERT)
    bars = ax.barh(rows, table["delta"], 0.65, color=colours)
    texts = [
        (f"{delta:,.1f}" if delta else "best") + ("" if sound else " (not converged)")
        for delta, sound in zip(table["delta"], converged, strict=True)
    ]
    ax.bar_label(bars, texts, padding=3, fontsize="small")
    ax.set_yticks(rows, list(map(str, table.index)), parse_math=False)
    ax.set(ylim=(len(table) - 0.4, -0.6), xlim=(0, 1.15 * max(table["delta"].max(), 1)))
    xlabel = f"{_criterion(table)} above the best model's"
    return canvas.finish(ax, "Models, best first", xlabel, "model")


def _criterion(table: pd.DataFrame) -> str:
    """The column that the differences were taken from."""
    if table.attrs.get("sort_by") in CRITERIA:
        return table.attrs["sort_by"].upper()
    scores = {name.upper(): table[name] for name in CRITERIA if name in table}
    if "llf" in table:
        scores["−2 log-likelihood"] = -2 * table["llf"]
    fitting = [name for name, score in scores.items() if np.ptp(score - table["delta"]) < 1e-6]
    # Models with equal numbers of parameters differ alike by every criterion.
    return fitting[0] if len(fitting) == 1 else "criterion"
