"""What a distribution of the innovation z provides. Each has mean 0 and variance 1.

A new one needs `logpdf` and `ppf`, and a line in `laws.LAWS`. The constructor and `logpdf` are
traced for their derivatives, so they use NumPy's functions and `dual.where` in place of ``if``.
The rest follows by quadrature, unless the class has a closed form.
"""

from abc import ABC, abstractmethod
from functools import cache
from typing import Any, ClassVar

import numpy as np

from volfit.inputs.parameters import Parameter
from volfit.numerics.arrays import Array
from volfit.numerics.dual import Dual
from volfit.numerics.loops import elementwise, run_elementwise

# A fixed double-exponential rule for (0, ∞), which unlike an adaptive one is smooth in the shape.
_NODES, _SPACING = np.linspace(-3.5, 5.5, 433, retstep=True)
_DISTANCES = np.exp(2 * np.sinh(_NODES))
_LOG_WEIGHTS = np.log(2 * _SPACING * np.cosh(_NODES) * _DISTANCES)


class Law(ABC):
    """A distribution at given shape parameters, which its constructor takes in order."""

    label: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    #: Shapes to start a search from: the most usual, then others, among them the nested laws.
    starts: ClassVar[tuple[tuple[float, ...], ...]] = ((),)
    #: The law that this one contains, and the further shape parameters that give it.
    nests: ClassVar[tuple[str, tuple[float, ...]] | None] = None
    #: The shape parameters.
    shape: tuple[Any, ...] = ()
    #: About the information on a residual, which tied residuals would estimate as 0.
    sharpness: Any = 1.0

    @abstractmethod
    def logpdf(self, z: Any) -> Any:
        """The log density."""

    @abstractmethod
    def ppf(self, probability: Any) -> Any:
        """The quantile function."""

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        """Random innovations."""
        return self.ppf(rng.random(size))

    def _tail(self, z: Any, order: int) -> Any:
        """E[Z^order] over the tail that lies beyond z, as seen from 0."""
        z = np.asarray(z, dtype=float)[..., None]
        points = z + np.where(z > 0, _DISTANCES, -_DISTANCES)
        return np.sum(points**order * np.exp(self.logpdf(points) + _LOG_WEIGHTS), axis=-1)

    def cdf(self, z: Any) -> Any:
        """P(Z <= z)."""
        return abs((z > 0) - self._tail(z, 0))

    def partial_mean(self, z: Any) -> Any:
        """E[Z; Z <= z]."""
        return -abs(self._tail(z, 1))

    def half_moments(self, power: float) -> tuple[float, float]:
        """E[|Z|^power; Z < 0] and E[|Z|^power; Z > 0]."""
        log_density = self.terms(np.concatenate([-_DISTANCES, _DISTANCES]))[0].reshape(2, -1)
        below, above = np.exp(log_density + (power * 2 * np.sinh(_NODES) + _LOG_WEIGHTS)).sum(1)
        return float(below), float(above)

    def downside_share(self) -> float:
        """E[Z²; Z < 0]."""
        return self.half_moments(2.0)[0]

    def terms(self, z: Array) -> Array:
        """Rows of the log density at each z, its derivative in z, and those in the shape."""
        return run_elementwise(_compiled_terms(type(self)), self.shape, z, 2 + len(self.shape))

    @classmethod
    def differentiated(cls, shape: list[Dual], z: Dual) -> list[Any]:
        """The rows of `terms`, as instructions."""
        z, *shape = (x.seeded(i) for i, x in enumerate([z, *shape]))
        log_density = cls(*shape).logpdf(z)
        return [log_density.value, *(log_density.slopes.get(i, 0) for i in range(1 + len(shape)))]


@cache
def _compiled_terms(law: type[Law]) -> int:
    return elementwise(lambda shape, rows: law.differentiated(shape, *rows), len(law.parameters), 1)
