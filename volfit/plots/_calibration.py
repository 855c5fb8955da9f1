"""A calibration, which knows its own picture."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

if TYPE_CHECKING:
    from volfit.calibration import Calibration


def calibration_region(calibration: "Calibration", ax: Axes | None = None) -> Figure:
    """Draw the parameters that the data accept; the same as ``calibration.plot(ax)``.

    Parameters
    ----------
    calibration : Calibration
        From a model's ``calibrate``.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Figure
    """
    from volfit.calibration import Calibration

    if not isinstance(calibration, Calibration):
        raise ValueError(
            f"Expected a Calibration, such as model.calibrate(); got {type(calibration).__name__}."
        )
    return calibration.plot(ax=ax)
