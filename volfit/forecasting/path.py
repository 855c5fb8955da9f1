"""What a forecast has to answer, whoever made it."""

from typing import Protocol, runtime_checkable

from volfit.forecasting.mixture import Mixture
from volfit.numerics.arrays import Array
from volfit.output.notes import Note


class Path(Protocol):
    """The distribution of the coming returns, or of their running sums if `cumulative`."""

    #: Whether the distributions rest on simulated paths, and on how many.
    is_simulated: bool
    repetitions: int

    @property
    def notes(self) -> set[Note]:
        """What a user should be told of the answers so far."""

    def mean(self, cumulative: bool = False) -> Array:
        """The expected value at each step."""

    def variance(self, cumulative: bool = False) -> Array:
        """The variance at each step."""

    def dists(self, cumulative: bool = False, skip: int = 0) -> list[Mixture]:
        """The distribution at each step but the first `skip`, in consecutive blocks."""


@runtime_checkable
class VolatilityPaths(Protocol):
    """What a `Path` adds to give intervals for the volatility itself."""

    def volatilities(self) -> Array:
        """The conditional volatility, a row a step and a column a simulated path."""


def volatilities(path: Path) -> Array:
    """A forecast's simulated volatilities, if it has any."""
    if not isinstance(path, VolatilityPaths):
        raise ValueError(
            f"{type(path).__name__} has no method volatilities, so there is no interval for the "
            "volatility. Add one, or use conf_int for the returns."
        )
    return path.volatilities()
