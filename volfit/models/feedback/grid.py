"""The latent precision as a Markov chain on a grid.

``beta[t] ~ Gamma(shape 1 + B·beta[t-1], rate 1 + B)``. In ``u = √beta`` a step has the nearly
constant width ``1/(2√(1 + B))``, so a grid uniform in u gives a banded transition matrix. Towards
0, where crash days live, the grid turns smoothly geometric, which keeps the trapezoid rule's
exponential accuracy.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, special

from volfit.numerics.arrays import Array

MAX_STATES = 2048
#: No probability is taken as less than this, so that products of two do not underflow.
FLOOR = 1e-140
_LOWEST = 1e-4  # u: a volatility of ten thousand times the usual one
_BAND = 7.5  # widths of a step beyond which its probability is taken as 0
_LANES = 8  # numbers in one vector instruction


class Diagonals(NamedTuple):
    """The transition matrix in groups of four diagonals, along which products vectorise."""

    #: For each group: its first target, the number of its targets, and its first source.
    spans: Array
    weights: Array
    #: The derivatives of the weights in B.
    slopes: Array
    #: The zeros that a vector of sources needs on each side, and one of targets at its end.
    margin: int


@dataclass(frozen=True)
class Grid:
    """The chain for one B. Each `extension` doubles the highest beta; `fineness` is for tests."""

    feedback: float
    extension: int = 0
    fineness: float = 1.0

    @cached_property
    def _width(self) -> float:
        # Rounded, so that the grid stays the same, and the likelihood smooth, as B moves a little.
        return 2 ** (-math.ceil(4 * math.log2(1 + self.feedback)) / 8) / 2

    @cached_property
    def _nodes(self) -> tuple[Array, Array]:
        """u, and its derivative along the uniform coordinate."""
        knee, step = 2.2 * min(self._width, 0.1), 0.42 / self.fineness
        highest = math.sqrt((18 if self._width < 0.2 else 36) * 2**self.extension)
        uniform = np.arange(math.log(_LOWEST / knee), highest / knee, step)
        uniform = uniform[: int(MAX_STATES * self.fineness)]
        return knee * np.logaddexp(0, uniform), special.expit(uniform)

    @property
    def u(self) -> Array:
        """The square root of the precision at each state."""
        return self._nodes[0]

    @cached_property
    def band(self) -> tuple[Array, Array, Array]:
        """The sources that can reach each state, with the probabilities and their slopes in B.

        All have a row a target state. Rows are padded with probability 0 to one length.
        """
        u, spacing = self._nodes
        feedback, beta = self.feedback, u * u
        centre = np.sqrt((1 + feedback * beta) / (1 + feedback))
        reach = _BAND * self.fineness * self._width * 1.1
        first, last = np.searchsorted(centre, [u - reach, u + reach])
        sources = first[:, None] + np.arange((last - first).max())
        inside = sources < last[:, None]
        sources = np.minimum(sources, len(u) - 1)

        shape, log_beta = 1 + feedback * beta, np.log(beta)[:, None]
        log_density = (
            shape[sources] * (log_beta + math.log1p(feedback))
            - (1 + feedback) * beta[:, None]
            - special.gammaln(shape)[sources]
        )
        weights = np.exp(log_density) * (spacing / u)[:, None] * inside
        weights /= np.bincount(sources.ravel(), weights.ravel())[sources]
        slopes = beta[sources] * log_beta - beta[:, None]
        slopes -= np.bincount(sources.ravel(), (weights * slopes).ravel())[sources]
        return sources, weights, weights * slopes

    @cached_property
    def diagonals(self) -> Diagonals:
        """The band as the filter takes it."""
        sources, weights, slopes = self.band
        targets, _ = inside = np.nonzero(weights)
        offsets = sources[inside] - targets
        groups, places = np.divmod(offsets - offsets.min(), 4)
        first, last = np.full(groups.max() + 1, len(sources)), np.zeros(groups.max() + 1, int)
        np.minimum.at(first, groups, targets)
        np.maximum.at(last, groups, targets)
        counts, margin = (last - first) // _LANES * _LANES + _LANES, 2 * _LANES
        packed = np.zeros((2, len(first), 4, counts.max()))
        packed[:, groups, places, targets - first[groups]] = weights[inside], slopes[inside]
        starts = margin + first + offsets.min() + 4 * np.arange(len(first))
        spans = np.column_stack([first, counts, starts]).astype(np.uint64)
        return Diagonals(spans, packed[0], packed[1], margin)

    @cached_property
    def transition(self) -> sparse.csr_array:
        """The matrix that moves a distribution on by one step."""
        sources, weights, _ = self.band
        starts = np.arange(len(sources) + 1) * sources.shape[1]
        return sparse.csr_array((weights.ravel(), sources.ravel(), starts), (len(sources),) * 2)

    @cached_property
    def stationary(self) -> tuple[Array, Array]:
        """The stationary distribution, and its derivative in B."""
        sources, weights, slopes = self.band
        targets = np.arange(len(sources))[:, None]
        below = above = int(np.abs(targets - sources).max())
        system = np.zeros((below + above + 1, len(sources)))
        # One balance equation is redundant: replace it by fixing the state nearest to beta = 1/2.
        anchor = int(np.searchsorted(self.u, 0.7))
        np.add.at(system, (above + targets - sources, sources), -weights * (targets != anchor))
        system[above] += 1.0
        relative = linalg.solve_banded((below, above), system, 1.0 * (targets[:, 0] == anchor))
        law = np.maximum(relative / relative.sum(), FLOOR)
        push = (slopes * law[sources]).sum(axis=1) * (targets[:, 0] != anchor)
        slope = linalg.solve_banded((below, above), system, push)
        return law, slope - law * slope.sum()
