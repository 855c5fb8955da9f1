"""The feedback model's precision on a grid.

``beta[t] ~ Gamma(shape 1 + B·beta[t-1], rate 1 + B)``. In ``u = √beta`` a step has the nearly
constant width ``1/(2√(1 + B))``, so a grid uniform in u gives a banded transition matrix. Towards
0, where crash days live, the grid turns smoothly geometric, which keeps the trapezoid rule's
exponential accuracy.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, special

from volfit.models.latent.grid import FLOOR, MAX_STATES, REACH, Grid
from volfit.numerics.arrays import Array
from volfit.numerics.loops import LANES

_LOWEST = 1e-4  # u: a volatility of ten thousand times the usual one
_STEP = 0.42  # of the logarithm of u, where the grid is geometric


class FeedbackGrid(Grid):
    """The chain for one B. Each `extension` doubles the highest beta."""

    k_params = 1

    def __init__(self, params: Array, extension: int = 0) -> None:
        self.params, self.extension = params, extension
        width = 2 ** (-math.ceil(4 * math.log2(1 + params[0])) / 8) / 2
        knee = 2.5 * min(width, 0.088)
        highest = math.sqrt((18 if width < 0.2 else 36) * 2**extension)
        first = math.log(_LOWEST / knee)
        size = min(LANES * math.ceil((highest / knee - first) / _STEP / LANES), MAX_STATES)
        uniform = first + _STEP * np.arange(size)
        self.u = self.places = knee * np.logaddexp(0, uniform)
        self.spacing, self.reach = knee * _STEP, REACH * width
        self.highest_mean = ((self.u[-1] + 2.5) / 3) ** 2
        self._log_widths = np.log(special.expit(uniform) / self.u)  # of the cells, in ln u

    def widened(self, bottom: bool, top: bool) -> Grid | None:
        can_rise = top and len(self.u) < MAX_STATES
        return FeedbackGrid(self.params, self.extension + 1) if can_rise else None

    @staticmethod
    def centre(params: Any, places: Any, z: Any) -> Any:
        return np.sqrt((1 + params[0] * places**2) / (1 + params[0]))

    def log_moves(self, sources: Array, targets: Array) -> list[Array]:
        (feedback,), beta = self.params, self.u**2
        shape, log_beta = 1 + feedback * beta, np.log(beta)[targets]
        of_source = shape * math.log1p(feedback) - special.gammaln(shape)
        of_target = self._log_widths - (1 + feedback) * beta
        log_moves = shape[sources] * log_beta + of_source[sources] + of_target[targets]
        return [log_moves, beta[sources] * log_beta - beta[targets]]

    @cached_property
    def stationary(self) -> Array:
        *_, sources, targets, (moves, slopes) = self.band
        below, above = int((targets - sources).max()), int((sources - targets).max())
        # One balance equation is redundant: replace it by fixing the state nearest to beta = 1/2.
        anchor, size = int(np.searchsorted(self.u, 0.7)), len(self.u)
        system, is_free = np.zeros((2 * below + above + 1, size), order="F"), targets != anchor
        system[below + above + targets - sources, sources] = -moves * is_free
        system[below + above] += 1.0
        fixing = 1.0 * (np.arange(size) == anchor)
        factors, pivots, relative, _ = linalg.lapack.dgbsv(below, above, system, fixing)
        dist = np.maximum(relative / relative.sum(), FLOOR)
        push = np.bincount(targets, slopes * dist[sources] * is_free, size)
        slope = linalg.lapack.dgbtrs(factors, below, above, push, pivots)[0]
        return np.array([dist, slope - dist * slope.sum()])
