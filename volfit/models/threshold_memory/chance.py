"""How much likelihood the search for a threshold finds where there is none.

On GARCH returns a threshold means nothing, so the best of many gains more than the criteria charge
for. A simulation for each fit would take minutes, so the gain is measured once.
"""

import numpy as np

from volfit.distributions.base import Distribution
from volfit.numerics.arrays import Array

#: The highest 95th percentile of the gain over never recalling on several kinds of GARCH returns.
#: `python -m tests.benchmarks.sizes chance` measures it.
CHANCE = 8.0


def chance_gain(innovations: Array, dist: Distribution) -> float:
    """The gain that recall must pass. Tails heavier than a normal `dist` allows inflate it."""
    return CHANCE if dist.parameters else CHANCE * max(float(np.var(innovations**2)) / 2, 1.0)
