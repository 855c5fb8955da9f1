"""A calibration, which knows its own picture."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from volfit.plots import canvas


def calibration_region(
    calibration: Any, ax: Axes | None = None, *, figsize: canvas.Size = None
) -> Figure:
    """Draw the parameters that the data accept; the same as ``calibration.plot(ax)``.

    Parameters
    ----------
    calibration : Calibration
        From a model's ``calibrate``.
    ax : Axes, optional
        Where to draw.
    figsize : tuple, optional
        The width and height of a new figure, in inches.

    Returns
    -------
    Figure
    """
    if not (hasattr(calibration, "moments") and hasattr(type(calibration), "plot")):
        raise ValueError(
            f"Expected a Calibration, such as model.calibrate(); got {type(calibration).__name__}."
        )
    return calibration.plot(ax, figsize=figsize)
