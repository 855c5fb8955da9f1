"""Marks for the days of events."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes


def event_marks(ax: Axes, x: np.ndarray, marks: pd.DataFrame) -> dict[str, object]:
    """Draw a row of marks at the plot's foot for each kind, and give the legend's entries."""
    entries: dict[str, object] = {}
    shown = marks.loc[:, marks.any()].items()
    for row, ((kind, is_event), shape) in enumerate(zip(shown, itertools.cycle("^sDo"))):
        at = np.asarray(x)[is_event.to_numpy()]
        heights, place = np.full(len(at), 0.02 + 0.03 * row), ax.get_xaxis_transform()
        drawn = ax.plot(at, heights, shape, color="0.2", ms=3, mew=0, transform=place)
        entries[str(kind)] = drawn[0]
    return entries
