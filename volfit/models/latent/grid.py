"""A latent precision as a Markov chain on a grid, where a step reaches only a band of states."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from volfit.numerics.arrays import Array
from volfit.numerics.loops import LANES

MAX_STATES = 2048
#: The least probability that is followed, so that products of two do not underflow.
FLOOR = 1e-140
#: Widths of a step beyond which its probability is taken as 0.
REACH = 8.25


def aligned(*shape: int) -> Array:
    """Zeros that begin on a cache line, as a vector that straddles two takes twice as long."""
    room = np.zeros(math.prod(shape) + LANES)
    return room[-room.ctypes.data % 64 // 8 :][: len(room) - LANES].reshape(shape)


def latent_state(of_scale: float, u: Array, probabilities: Array) -> Array:
    """The state in which the precision is only known by its distribution."""
    return np.concatenate([[of_scale], u, probabilities / probabilities.sum()])


class Band(NamedTuple):
    """The transition matrix, in blocks of `LANES` targets with the sources that reach them."""

    #: For each block: its first source, and their number.
    spans: Array
    #: By block and source: the targets' probabilities, then the derivatives of those.
    weights: Array
    #: The same as a list: each move's source and target, and its probability with derivatives.
    sources: Array
    targets: Array
    moves: Array


class Grid(ABC):
    """The chain at given parameters. Its states do not move as those move a little."""

    #: How many parameters the chain has. They follow the first of the process's.
    k_params: ClassVar[int]
    #: Whether a step depends on the innovation. Then there is no band, but evenly spaced `places`
    #: and the functions `centre` and `step_density`, which are traced.
    follows_shocks: ClassVar[bool] = False

    params: Array
    #: The root of the precision at each state, rising; their number is a multiple of `LANES`.
    u: Array
    #: The states in a coordinate in which a step has a constant width; their distance there; and
    #: how far from its centre a step may end.
    places: Array
    spacing: float
    reach: float
    #: The highest expected precision that the grid serves. In a long calm the paths that count
    #: run about twice as far out as the filter yet knows, where they have almost no weight.
    highest_mean: float
    #: The least log density of a scaled return beside which the steps out of `reach` are nothing.
    least_density: float = -math.inf

    @abstractmethod
    def widened(self, bottom: bool, top: bool) -> "Grid | None":
        """A grid that reaches further at these ends, if any is asked for and possible."""

    @property
    @abstractmethod
    def stationary(self) -> Array:
        """The distribution that the filter starts from, and below it its derivatives."""

    @staticmethod
    @abstractmethod
    def centre(params: Any, places: Any, z: Any) -> Any:
        """About where a step ends that leaves each place, after the innovation z."""

    @abstractmethod
    def log_moves(self, sources: Array, targets: Array) -> list[Array]:
        """The log probabilities and their derivatives, each up to a term in the source alone."""

    @staticmethod
    def step_density(params: Any, gap: Any) -> Any:
        """The density of a step that ends this far from its centre."""
        raise NotImplementedError

    @cached_property
    def nodes(self) -> Array:
        """Rows of u, the variance in units of the scale, and the places."""
        rows = aligned(3, len(self.u))
        rows[:] = self.u, self.u**-2, self.places
        return rows

    @cached_property
    def band(self) -> Band:
        """The transition matrix as the filter takes it."""
        centres, size = self.centre(self.params, self.places, 0.0), len(self.u)
        lowest, highest = self.places[::LANES, None], self.places[LANES - 1 :: LANES, None]
        is_near = (centres > lowest - self.reach) & (centres < highest + self.reach)
        first, counts = is_near.argmax(axis=1), is_near.sum(axis=1)
        offsets = np.arange(counts.max())
        sources = np.minimum(first[:, None] + offsets, size - 1)[..., None].repeat(LANES, axis=2)
        targets = np.arange(size).reshape(-1, 1, LANES).repeat(len(offsets), axis=1)
        inside = np.abs(centres[sources] - self.places[targets]) < self.reach
        inside &= (offsets < counts[:, None])[..., None]
        sources, targets = sources[inside], targets[inside]

        log_moves, *slopes = self.log_moves(sources, targets)
        moves = np.exp(log_moves)
        moves /= np.bincount(sources, moves)[sources]
        slopes = [moves * (each - np.bincount(sources, moves * each)[sources]) for each in slopes]
        weights = aligned(len(first), len(offsets), 1 + len(slopes), LANES)
        for row, values in enumerate([moves, *slopes]):
            weights[:, :, row][inside] = values
        spans = np.column_stack([first, counts]).astype(float)
        return Band(spans, weights, sources, targets, np.array([moves, *slopes]))

    @cached_property
    def _matrices(self) -> tuple[Any, Any]:
        *_, sources, targets, moves = self.band
        matrix = sparse.csr_array((moves[0], (targets, sources)), (len(self.u),) * 2)
        return matrix, matrix.T

    def transitions(self, resid: float = 0.0) -> tuple[Any, Any]:
        """The matrix that moves a distribution on after this scaled residual, and its transpose."""
        if not self.follows_shocks:
            return self._matrices
        gaps = self.places[:, None] - self.centre(self.params, self.places, resid * self.u)
        matrix = self.spacing * self.step_density(self.params, gaps)
        return matrix, matrix.T
