"""Tables and pictures, as the page's template takes them."""

import base64
import io
from collections.abc import Callable
from typing import Any

import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from volfit.report.cells import as_cells, is_text

_HEADINGS = {
    "llf": "log-likelihood",
    "df_model": "parameters",
    "aic": "AIC",
    "bic": "BIC",
    "delta": "behind the best",
    "std_error": "standard error",
    "pvalue": "p-value",
}


def table(frame: pd.DataFrame, numbers: bool = False) -> dict[str, Any]:
    """The headings and cells. With `numbers`, all but the index align as numbers do."""
    flat = frame.reset_index()
    headings = [_HEADINGS.get(name, name.replace("_", " ")) for name in flat]
    is_left = [is_text(flat[name]) and not (numbers and name in frame) for name in flat]
    return {
        "headers": [heading[:1].upper() + heading[1:] for heading in headings],
        "rows": list(zip(*as_cells(flat).values(), strict=True)),
        "classes": ["text" if left else "number" for left in is_left],
    }


def in_money(figure: Figure, what: str) -> None:
    """Mark the first vertical axis as money, in whole amounts with no common factor."""
    axes = figure.axes[0]
    axes.yaxis.set_major_formatter(lambda x, _: f"{round(x, 9) or 0:,.15g}".replace("-", "−"))
    axes.set_ylabel(f"{what}, in money")


def picture(paint: Callable[[Figure], object], height: float, money: str | None = None) -> str:
    """The figure that `paint` fills, as the address of an inline PNG. `money` is `in_money`'s."""
    figure, file = Figure(figsize=(9.5, height), dpi=140, layout="constrained"), io.BytesIO()
    canvas = FigureCanvasAgg(figure)
    paint(figure)
    for axes in figure.axes:  # they are most of the work of logarithmic axes
        axes.minorticks_off()
    if money:
        in_money(figure, money)
    canvas.print_png(file, metadata={"Software": None})  # savefig would draw it twice
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()


def panel(
    plot: Callable[..., object],
    *subject: Any,
    height: float = 3.2,
    money: str | None = None,
    **options: Any,
) -> str:
    """The `picture` of a plot that draws on one pair of axes."""
    return picture(lambda figure: plot(*subject, figure.subplots(), **options), height, money)
