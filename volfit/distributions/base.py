"""What a distribution of the innovation z provides. Each has mean 0 and variance 1.

A new one needs `logpdf`, and a line in `registry.py`. The constructor and `logpdf` are
traced for their derivatives, so they use NumPy's functions and `dual.where` in place of ``if``.
The rest follows by quadrature, unless the class has a closed form.
"""

from abc import ABC, abstractmethod
from functools import cache, cached_property
from typing import Any, ClassVar

import numpy as np

from volfit.inputs.parameters import Parameter
from volfit.inputs.priors import NormalPrior
from volfit.numerics.arrays import Array
from volfit.numerics.dual import Dual
from volfit.numerics.loops import elementwise, run_elementwise

# A fixed double-exponential rule for (0, ∞), which unlike an adaptive one is smooth in the shape.
_NODES, _SPACING = np.linspace(-3.5, 5.5, 289, retstep=True)
_DISTANCES = np.exp(2 * np.sinh(_NODES))
_WEIGHTS = 2 * _SPACING * np.cosh(_NODES) * _DISTANCES
# The edges of panels that widen away from the peak, and a Gauss-Legendre rule for each.
_EDGES = 0.02 * np.sinh(np.linspace(-20, 20, 401))
_POINTS, _SHARES = np.polynomial.legendre.leggauss(8)


class Distribution(ABC):
    """A distribution at given shape parameters, which its constructor takes in order."""

    label: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    #: Shapes to start a search from: the most usual, then others, among them the nested
    #: distributions.
    starts: ClassVar[tuple[tuple[float, ...], ...]] = ((),)
    #: The distribution that this one contains, and the further shape parameters that give it.
    nests: ClassVar[tuple[str, tuple[float, ...]] | None] = None
    #: Whether the density may have a cusp away from 0, so that every parameter moves z across it.
    has_moving_cusp: ClassVar[bool] = False
    #: The shape parameters.
    shape: tuple[Any, ...] = ()
    #: About the information on a residual, which tied residuals would estimate as 0.
    sharpness: Any = 1.0
    #: Where the density may have a kink or a narrow peak, which quadrature must not straddle.
    peak: Any = 0.0

    @abstractmethod
    def logpdf(self, z: Any) -> Any:
        """The log density."""

    @classmethod
    def typical_prior(cls, is_measured: bool) -> dict[str, NormalPrior]:
        """What is usual for the shape on daily returns, in a model with a measure or without."""
        return {}

    def _between(self, lower: Array, upper: Array, order: int) -> Array:
        """E[Z^order] between two points of one panel."""
        half = (upper - lower) / 2
        points = (lower + half)[..., None] + half[..., None] * _POINTS
        return half * ((points**order * np.exp(self.logpdf(points))) @ _SHARES)

    @cached_property
    def _tails(self) -> Array:
        """E[Z^order] below and above each edge, for the orders 0 and 1."""
        edges = self.peak + _EDGES
        panels = np.pad([self._between(edges[:-1], edges[1:], k) for k in (0, 1)], [(0, 0), (1, 1)])
        return np.array([panels.cumsum(1)[:, :-1], panels[:, ::-1].cumsum(1)[:, -2::-1]])

    def _tail(self, z: Any, is_upper: Any, order: int) -> Any:
        """E[Z^order] below z, or above it."""
        edges, side = self.peak + _EDGES, np.asarray(is_upper, dtype=int)
        z = np.clip(z, edges[0], edges[-1])
        edge = np.clip(np.searchsorted(edges, z), 1, len(edges) - 1) - 1 + side
        return self._tails[side, order, edge] + (1 - 2 * side) * self._between(
            edges[edge], z, order
        )

    def cdf(self, z: Any) -> Any:
        """P(Z <= z)."""
        return abs((z > 0) - self._tail(z, z > 0, 0))

    def partial_mean(self, z: Any) -> Any:
        """E[Z; Z <= z]."""
        return -abs(self._tail(z, z > 0, 1))

    def ppf(self, probability: Any) -> Any:
        """The quantile function."""
        is_upper, edges = probability > 0.5, self.peak + _EDGES
        target = np.log(np.maximum(np.minimum(probability, 1 - probability), 1e-100))
        below, above = np.log(np.maximum(self._tails[:, 0], 1e-300))
        z = np.where(is_upper, np.interp(-target, -above, edges), np.interp(target, below, edges))
        for _ in range(3):  # Newton's method; the logarithm of a tail is nearly a line
            reached = np.log(self._tail(z, is_upper, 0))
            z = z + (2 * is_upper - 1) * (reached - target) * np.exp(reached - self.logpdf(z))
        return z

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        """Random innovations."""
        return self.ppf(rng.random(size))

    def half_moments(self, power: float) -> tuple[float, float]:
        """E[|Z|^power; Z < 0] and E[|Z|^power; Z > 0]."""
        # Three stretches: away from the peak, from 0 up to it, and beyond it.
        gap, side, inner = abs(self.peak), 1 if self.peak > 0 else -1, 1 / (1 + _DISTANCES)
        sizes = np.array([_DISTANCES, gap * inner, gap + _DISTANCES])
        log_density = self.terms((sizes * [[-side], [side], [side]]).ravel())[0].reshape(3, -1)
        away, up_to, beyond = np.exp(log_density + power * np.log(sizes + 1e-300)) * _WEIGHTS
        both = float(away.sum()), float(gap * up_to @ inner**2 + beyond.sum())
        return both if side > 0 else both[::-1]

    def downside_share(self) -> float:
        """E[Z²; Z < 0]."""
        return self.half_moments(2.0)[0]

    def terms(self, z: Array) -> Array:
        """Rows of the log density at each z, its derivative in z, and those in the shape."""
        return run_elementwise(compiled_terms(type(self)), self.shape, z, 2 + len(self.shape))

    @classmethod
    def differentiated(cls, shape: list[Dual], z: Dual) -> list[Any]:
        """The rows of `terms`, as instructions."""
        z, *shape = (x.seeded(i) for i, x in enumerate([z, *shape]))
        log_density = cls(*shape).logpdf(z)
        return [log_density.value, *(log_density.slopes.get(i, 0) for i in range(1 + len(shape)))]


@cache
def compiled_terms(dist: type[Distribution]) -> int:
    """The address of the `elementwise` code behind `Distribution.terms`."""
    return elementwise(
        lambda shape, rows: dist.differentiated(shape, *rows), len(dist.parameters), 1
    )
