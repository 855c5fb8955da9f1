"""Predictions for a stretch of rows that may begin in the sample and run on past it."""

from collections.abc import Callable, Iterable

import numpy as np

from volfit.forecasting.mixture import Mixture
from volfit.forecasting.path import Path
from volfit.numerics.arrays import Array
from volfit.output.notes import Note


class Stretch:
    """A `Path` of the `rows`: each one step ahead before the row `origin`, and then `ahead`."""

    def __init__(
        self,
        moments: tuple[Array, Array],
        one_step: Callable[[], Iterable[Mixture]],
        origin: int,
        ahead: Path | None,
        rows: range,
    ) -> None:
        self._moments, self._one_step, self._origin = moments, one_step, origin
        self._ahead, self._rows = ahead, rows
        self.is_simulated = ahead is not None and ahead.is_simulated
        self.repetitions = ahead.repetitions if ahead else 0

    @property
    def notes(self) -> set[Note]:
        """Those of the forecast."""
        return self._ahead.notes if self._ahead else set()

    def _refuse(self, cumulative: bool) -> None:
        if cumulative:
            raise ValueError(
                "Running sums start at the end of the sample, and these rows do not. Use "
                "get_forecast, on a fit that ends where the sums are to begin."
            )

    def _joined(self, known: Array, coming: Array) -> Array:
        return np.append(known[: self._origin], coming)[self._rows.start : self._rows.stop]

    def mean(self, cumulative: bool = False) -> Array:
        """The expected return in each row."""
        self._refuse(cumulative)
        return self._joined(self._moments[0], self._ahead.mean() if self._ahead else np.empty(0))

    def variance(self, cumulative: bool = False) -> Array:
        """The variance in each row."""
        self._refuse(cumulative)
        coming = self._ahead.variance() if self._ahead else np.empty(0)
        return self._joined(self._moments[1], coming)

    def dists(self, cumulative: bool = False, skip: int = 0) -> list[Mixture]:
        """The distribution in each row but the first `skip`, in consecutive blocks."""
        self._refuse(cumulative)
        first, stop = self._rows.start + skip, self._rows.stop
        known = _between(self._one_step(), first, min(stop, self._origin))
        coming = self._ahead.dists() if self._ahead else []
        return known + _between(coming, first - self._origin, stop - self._origin)


def _between(blocks: Iterable[Mixture], first: int, stop: int) -> list[Mixture]:
    found = []
    for block in blocks:
        if max(first, 0) < min(stop, len(block)):
            is_whole = first <= 0 and stop >= len(block)
            found.append(block if is_whole else block.rows(slice(max(first, 0), stop)))
        first, stop = first - len(block), stop - len(block)
    return found
