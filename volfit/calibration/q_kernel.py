"""The q-kernel's b and q_m, by simulated moments."""

from volfit.calibration._moments import MomentCalibration, match_moments
from volfit.calibration._search import Grid
from volfit.inputs.arguments import Seed
from volfit.state.protocols import Model

#: Closest where daily returns put them. Above b = 0.999 q and H hardly change, and a path only
#: sinks from the level that it was started at.
_GRID = Grid(
    {
        "b": (0.0, 0.4, 0.65, 0.8, 0.9, 0.95, 0.98, 0.993, 0.999),
        "q_m": (0.0, 1.0, 1.2, 1.35, 1.45, 1.55, 1.6, 1.64, 1.68, 1.72, 1.78, 1.86, 1.99),
    }
)


def calibrate(
    model: Model,
    q: float | None,
    H: float | None,
    repetitions: int | None,
    rng: Seed,
    progress: bool | None,
) -> MomentCalibration:
    """Choose b and q_m for q and H, each measured unless it is given."""
    if model.internal.options["timescale"] is None or model.internal.options["leverage"]:
        raise ValueError(
            "q and H settle b and q_m only, so calibrate() needs a number for timescale and no "
            "leverage. Use fit() for this model."
        )
    return match_moments(model, _GRID, q, H, repetitions, rng, progress)
