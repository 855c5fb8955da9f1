"""Whether returns are decimal or in percent. Fits do not need to know; axes in percent do."""

import numpy as np

from volfit.inputs.arguments import one_of
from volfit.numerics.arrays import Array

#: What a move of 100% is in each of the units. Price differences and the like have no such number.
WHOLE: dict[str, float | None] = {"decimal": 1.0, "percent": 100.0, "other": None}
#: Hardly a market moves under 2% or over 200% a year, so the two readings do not overlap.
_MOST_ANNUAL = 2.0


def read_units(units: str | None, returns: Array, periods: float = 252) -> str:
    """The units given; or else those in which `periods` steps a year give a likely volatility."""
    if units is not None:
        return one_of("units", units, WHOLE)
    # The mean deviation, scaled to a normal distribution's standard deviation: one crash should not
    # decide.
    annual = np.nanmean(np.abs(returns - np.nanmean(returns))) * np.sqrt(periods * np.pi / 2)
    likely = (name for name, whole in WHOLE.items() if whole and annual < _MOST_ANNUAL * whole)
    return next(likely, "other")
