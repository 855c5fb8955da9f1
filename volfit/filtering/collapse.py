"""The barrier that keeps a search from following a variance down to 0.

Where a residual is exactly 0, the likelihood rises without end as that step's variance falls.
A penalty on the depth below a floor gives it a top, which the search can reach and which is the
same in any units. A peak that leans on the barrier is no maximum of the likelihood itself.
"""

from typing import NamedTuple

import numpy as np

from volfit.numerics.arrays import Array

#: The floor of every model, in units of the sample's variance.
COLLAPSED = 1e-30


class Collapse(NamedTuple):
    """The steps whose variance is below its floor."""

    steps: Array
    #: The logarithm of the floor over the variance.
    depth: Array
    stiffness: float

    @classmethod
    def of(cls, variance: Array, floor: Array | float) -> "Collapse | None":
        """None if no step is."""
        if not (below := variance < floor).any():
            return None
        steps = np.flatnonzero(below)
        # A tie gains 1/2 for a unit of depth, so this holds even a sample of ties within 10.
        return cls(steps, np.log((floor / variance)[steps]), len(variance) / 20)

    @property
    def penalty(self) -> float:
        """What the barrier takes from the log-likelihood."""
        return float(self.stiffness * self.depth.dot(self.depth) / 2)

    def derivatives(self, d_height: Array) -> tuple[Array, Array]:
        """What it adds to the gradient and the information, given the derivatives of -depth."""
        return self.stiffness * d_height.dot(self.depth), self.stiffness * d_height.dot(d_height.T)
