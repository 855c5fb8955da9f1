"""The correlations of several assets: the next step's matrix, and their history."""

from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from volfit.plots import canvas

#: The most assets that get a line for each pair, a number in each cell, and their names.
_MOST_PAIRED, _MOST_NUMBERED, _MOST_NAMED = 4, 12, 60
_LONGEST_NAME = 20


def _names(result: Any) -> list[str]:
    if not hasattr(result, "conditional_correlation"):
        raise ValueError(
            "Expected the results of several assets, such as volfit.DCC(returns).fit(); got "
            f"{type(result).__name__}."
        )
    names = map(str, result.model.assets)
    return [name[: _LONGEST_NAME - 1] + "…" if name[_LONGEST_NAME:] else name for name in names]


def correlation_matrix(
    result: Any, ax: Axes | None = None, *, figsize: canvas.Size = None
) -> Figure:
    """Draw the next step's correlations as a heat map, with assets that move together adjacent.

    Parameters
    ----------
    result : CovarianceResults
        The fit of a model of several assets, such as `DCC`.
    ax : Axes, optional
        Where to draw.
    figsize : tuple, optional
        The width and height of a new figure, in inches.

    Returns
    -------
    Figure
    """
    names, matrix, order = _names(result), result.internal.correlations.coming, [0]
    if (size := len(names)) > 1:
        distances = np.maximum(squareform(1 - matrix, checks=False), 0)
        order = hierarchy.leaves_list(
            hierarchy.linkage(distances, "average", optimal_ordering=True)
        )
    matrix, ax = matrix[np.ix_(order, order)], canvas.get_axes(ax, figsize, (7.5, 6.5))
    ax.figure.colorbar(ax.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1), ax=ax, shrink=0.7)
    named = [names[i] for i in order] * (size <= _MOST_NAMED)
    text: dict[str, Any] = {"fontsize": min(13, 330 / size), "parse_math": False}
    ax.set_xticks(range(len(named)), named, rotation=90, **text)
    ax.set_yticks(range(len(named)), named, **text)
    for (row, column), value in np.ndenumerate(matrix if size <= _MOST_NUMBERED else []):
        colour = "white" if abs(value) > 0.6 else "black"
        ax.text(
            column,
            row,
            f"{value:.2f}",
            ha="center",
            va="center",
            color=colour,
            size=min(14, 110 / size),
        )
    ax.spines[:].set_visible(False)
    return canvas.finish(ax, "Correlations of the next step", "asset", "asset")


def correlation_history(
    result: Any, ax: Axes | None = None, *, figsize: canvas.Size = None
) -> Figure:
    """Draw the conditional correlation of each pair or, for more than four assets, their mean.

    The parameters are those of `correlation_matrix`.
    """
    names, mean = _names(result), result.mean_correlation
    ax, lines = canvas.get_axes(ax, figsize), {"mean of all pairs": mean.to_numpy()}
    if 1 < (size := len(names)) <= _MOST_PAIRED:
        matrices = result.conditional_correlation().to_numpy().reshape(-1, size, size)
        lines = {
            f"{names[i]}, {names[j]}": matrices[:, i, j] for i, j in combinations(range(size), 2)
        }
    x = canvas.time_axis(ax, mean.index)
    canvas.legend_on_top(ax, {name: ax.plot(x, y, lw=0.9)[0] for name, y in lines.items()})
    title = f"Conditional correlation: {result.model.label}"
    return canvas.finish(ax, title, canvas.time_name(mean.index), "correlation")
