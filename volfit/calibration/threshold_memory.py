"""The threshold model's b, W and phi, by simulated moments.

Two moments cannot settle three parameters, so the accepted region says more than the best point.
"""

from volfit.calibration._moments import MomentCalibration, match_moments
from volfit.calibration._search import Grid
from volfit.inputs.arguments import Seed
from volfit.state.protocols import Model

_GRID = Grid(
    {
        "b": (0.1, 0.5, 0.75, 0.9, 0.96, 0.99, 0.998, 0.9998),
        "W": (1, 2, 5, 10, 15, 22, 30, 45, 75),
        "phi": (0.25, 0.6, 1.125, 2.0, 4.0, 8.0),
    },
    whole=("W",),
)


def calibrate(
    model: Model,
    q: float | None,
    H: float | None,
    repetitions: int | None,
    rng: Seed,
    progress: bool | None,
) -> MomentCalibration:
    """Choose b, W and phi for q and H, each measured unless it is given."""
    return match_moments(model, _GRID, q, H, repetitions, rng, progress)
