"""What every plot shares: its axes, its colours, a time axis, and names that stay text."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib import colors, dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, FigureBase

from volfit.inputs import calendar
from volfit.inputs.arguments import real_number
from volfit.inputs.calendar import DATED, label_text, periods_per_year
from volfit.inputs.labels import dates_of
from volfit.inputs.sessions import is_intraday
from volfit.inputs.units import WHOLE, read_units
from volfit.state.protocols import Results, is_results

DATA, MODEL, ALERT, GUIDE = "0.6", "C0", "C3", "0.2"

Size: TypeAlias = tuple[float, float] | None


def get_axes(ax: Axes | None, figsize: Size, usual: Size = (9, 4)) -> Axes:
    """The axes given, or those of a new figure of `figsize` inches, by default the `usual`."""
    if ax is None:
        return get_figure(None, figsize, usual).subplots()
    if figsize is not None:
        raise ValueError("figsize is for a new figure; leave out either it or ax.")
    if not isinstance(ax, Axes):
        raise ValueError(f"ax must be one matplotlib Axes, got {type(ax).__name__}.")
    return ax


def get_figure(fig: FigureBase | None, figsize: Size, usual: Size) -> FigureBase:
    """The figure given, or a new one of `figsize` inches, by default the `usual`."""
    if fig is None:
        from matplotlib import pyplot  # only now, for it chooses a backend

        size: Any = usual if figsize is None else figsize
        if np.shape(size) != (2,):
            raise ValueError(f"figsize must be a width and a height in inches, got {figsize!r}.")
        width, height = (real_number("figsize", side, above=0) for side in size)
        return pyplot.figure(figsize=(width, height), layout="constrained")
    if figsize is not None:
        raise ValueError("figsize is for a new figure; leave out either it or fig.")
    if not isinstance(fig, FigureBase):
        raise ValueError(f"fig must be a matplotlib Figure, got {type(fig).__name__}.")
    return fig


def finish(ax: Axes, title: str, xlabel: str = "", ylabel: str = "") -> Figure:
    """Label the axes, with no pair of dollar signs read as mathematics, and return their figure."""
    ax.set_title(title, parse_math=False)
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    return whole_figure(ax)


def percent_ticks(axis: Axis, factor: float = 100, sign: str = "%") -> None:
    """Write each tick times `factor`, in as few digits as it needs."""
    axis.set_major_formatter(partial(_tick, factor, sign))
    axis.set_minor_formatter(ticker.NullFormatter())


def _tick(factor: float, sign: str, value: float, _: object) -> str:
    return f"{round(factor * value, 10) + 0:g}{sign}".replace("-", "−")


class Percent:
    """How to show returns in percent. Only the ticks change: the lines keep the series' units."""

    def __init__(self, returns: pd.Series, units: str | None) -> None:
        self.whole = WHOLE[read_units(units, returns.to_numpy(), periods_per_year(returns.index))]
        self._is_guess = units is None

    def label(self, axis: Axis, what: str, squared: bool = False) -> str:
        """Put the ticks in percent, and return the axis's label, which says what was assumed."""
        if self.whole is None:
            return f"{what}, in the series' {'squared ' * squared}units"
        percent_ticks(axis, (100 / self.whole) ** (1 + squared), "" if squared else "%")
        assumed = f"\n(taking {self.whole / 100:g} as 1%)" * self._is_guess
        return f"{what}, %{'²' * squared}{assumed}"


def returns_of(result: Results) -> pd.Series:
    """A fit's returns under their labels."""
    return result.model.internal.series(result.model.endog, result.model.endog_names)


def whole_figure(part: Any) -> Figure:
    """The figure that holds some axes or a subfigure, made to appear once in a notebook."""
    figure = part.figure.figure
    figure._repr_mimebundle_ = partial(_close_when_shown, figure)
    return figure


def _close_when_shown(figure: Figure, **_: Any) -> None:
    """A notebook shows a cell's value, and then every figure that is still open."""
    from matplotlib import get_backend, pyplot

    if get_backend().endswith("inline"):
        pyplot.close(figure)


def legend(ax: Axes, entries: Mapping[str, Any], place: Any = "best", columns: int = 1) -> None:
    """Add a legend of artists by name. The names are set last, for a leading ``_`` hides one."""
    box = ax.legend(
        list(entries.values()),
        [""] * len(entries),
        loc=place,
        ncols=columns,
        fontsize="small",
        edgecolor="none",
        handlelength=1.5,
        handletextpad=0.5,
        columnspacing=1,
    )
    for text, name in zip(box.get_texts(), entries, strict=True):
        text.set(text=name, parse_math=False)


def legend_on_top(ax: Axes, entries: Mapping[str, Any]) -> None:
    """Add a legend in one row, or two if that is too wide, in room made above a long series."""
    inches = sum(0.4 + 0.065 * len(name) for name in entries)
    rows = 1 + (inches > 0.95 * ax.bbox.width / ax.figure.dpi)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.1 * rows * (high - low))
    legend(ax, entries, "upper left", -(-len(entries) // rows))


def tint(strength: float) -> Any:
    """The model's colour, paler. Overlapping bands must be opaque to look as in the legend."""
    return tuple(1 - strength * (1 - np.array(colors.to_rgb(MODEL))))


def plain_log_ticks(ax: Axes) -> None:
    """Label short log axes 0.5, 1, 2: matplotlib's powers of ten run into each other there."""
    for axis in (ax.xaxis, ax.yaxis):
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log" and high < 100 * low:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(ticker.NullFormatter())


def as_times(labels: pd.Index) -> np.ndarray | None:
    """The times that the labels spell, on the local clock; None for other labels."""
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):  # the model has told
        if (found := dates_of(labels, "the series")) is not None:
            return calendar.as_times(found).tz_localize(None).to_numpy()
    return None


def time_axis(ax: Axes, labels: pd.Index) -> np.ndarray:
    """Prepare the x axis for a series with these labels, and return where each one lies."""
    ax.margins(x=0.005)
    if (times := as_times(labels)) is not None:
        if is_intraday(dates_only := pd.DatetimeIndex(times)):  # nights would take up the axis
            return row_axis(ax, dates_only.strftime("%d %b %Y\n%H:%M"))
        ax.xaxis.update_units(times)
        locator = dates.AutoDateLocator(minticks=3, maxticks=9)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        return times
    if pd.api.types.is_any_real_numeric_dtype(labels) and labels.is_monotonic_increasing:
        return labels.to_numpy(dtype=float)
    return row_axis(ax, labels)


def row_axis(ax: Axes, labels: pd.Index) -> np.ndarray:
    """Prepare the x axis for rows that lie evenly apart, and return their positions."""

    def name_at(position: float, _: object) -> str:
        inside = 0 <= position < len(labels)
        return label_text(labels[int(position)]).replace("$", r"\$") if inside else ""

    ax.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
    ax.xaxis.set_major_formatter(ticker.FuncFormatter(name_at))
    return np.arange(len(labels))


def time_name(labels: pd.Index) -> str:
    """What to write under a time axis with these labels."""
    if isinstance(labels, DATED):
        return "date"
    return "observation" if labels.name is None else str(labels.name)


def check_result(result: Any) -> None:
    """Raise unless `result` is a model's results."""
    if not is_results(result):
        raise ValueError(
            "Expected a model's results, such as volfit.GARCH(returns).fit(); got "
            f"{type(result).__name__}."
        )


def model_label(result: Results) -> str:
    """The fit's model in a few words."""
    return result.model.internal.label
