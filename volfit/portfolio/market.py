"""What is fitted once for any holdings: the assets' volatilities and long-run correlations."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from volfit.inputs.calendar import label_text
from volfit.numerics.arrays import Array
from volfit.output.notes import DataWarning, Note
from volfit.portfolio.ensemble import LIMIT
from volfit.portfolio.margins import Margins
from volfit.portfolio.panel import listed
from volfit.portfolio.shocks import estimate_correlation, filled, one_day_residuals
from volfit.portfolio.shrinkage import as_correlation

#: From this many unchanged prices in a row on, an asset counts as halted and not as calm.
_HALTED = 5
#: A missing last return is worth a warning if the others put it at this many standard deviations.
_LARGE = 1.5
#: What is taken off all correlations, so that exact twins leave some variance.
_GAP = 1e-6


class Rows(NamedTuple):
    """What a book is on each row and the next. All but the profit are variances by the matrix."""

    profit: Array
    #: On an ordinary row, and on one if the assets were independent.
    whole: Array
    apart: Array
    #: With the calendar's factors: of the assets that were to trade, and of those that did.
    expected: Array
    seen: Array
    #: What companies' own events add.
    added: Array
    #: Of the moves that the row's returns span, and its covariance with an ordinary row's.
    spanned: Array
    shared: Array


class Steps(NamedTuple):
    """The same for each coming step."""

    whole: Array
    expected: Array
    added: Array


@dataclass(frozen=True, eq=False)
class Market:
    """Margins, of whose rows the first `fitted` gave the estimates.

    Each figure of a book comes as the holdings' parts, a row an asset, which sum to it. A variance
    moves twice as much with a holding as its part does, and the profit just as much.
    """

    margins: Margins
    fitted: int

    @cached_property
    def _residuals(self) -> Array:
        return np.clip(self.margins.std_resid, -LIMIT, LIMIT)

    @cached_property
    def _correlations(self) -> tuple[Array, Array]:
        """Shrunk ones to fill holes with, and the sample's own."""
        z = self._residuals[:, : self.fitted]
        weights = np.ones((z := z[:, ~np.isnan(z).all(axis=0)]).shape[1])
        shrunk = estimate_correlation(z, weights, shrink=True)
        own = as_correlation(filled(one_day_residuals(z, shrunk), shrunk).mean(weights))
        return shrunk, (1 - _GAP) * own + _GAP * np.eye(len(z))

    @property
    def correlation(self) -> Array:
        """It is not shrunk, which would undo a hedge, and tie one pair to the other assets."""
        return self._correlations[1]

    @cached_property
    def is_open(self) -> np.ndarray:
        """Whether each asset trades on such a row, by the weeks that were fitted."""
        panel = self.margins.panel
        if panel.dates is None:
            return np.ones_like(panel.seen)
        return panel.between_rows(np.s_[: self.fitted]).trades_on(panel.dates) | panel.seen

    @cached_property
    def is_expected(self) -> np.ndarray:
        """Whether it was to have a return there."""
        return self.is_open & self.margins.is_listed[:, :-1]

    @cached_property
    def volatility(self) -> Array:
        """`Margins.level`. While an asset lacks prices, its own moves as those of its like do."""
        level, seen = self.margins.level, self.margins.panel.seen
        if not len(rows := np.flatnonzero((is_missed := self.is_expected & ~seen).any(axis=0))):
            return level
        moves, likeness = np.zeros(seen.shape), self.correlation**2
        others = likeness**2 @ np.log(level[:, rows + 1] / level[:, rows])
        moves[:, rows] = is_missed[:, rows] * others / np.maximum(likeness @ seen[:, rows], 1e-12)
        return level * np.exp(_since_last(moves, seen))

    @cached_property
    def _scales(self) -> tuple[Array, ...]:
        """What multiplies each exposure in `Rows.expected`, `seen`, `added` and `spanned`."""
        margins = self.margins
        seen = margins.laid(each.unchanged[1:] for each in margins.each) < _HALTED
        shared, own = np.sqrt(margins.squares[0]), np.sqrt(margins.squares[1] - margins.squares[0])
        spans = seen * (1 + _since_last(1.0 * self.is_expected, seen)[:, :-1])
        each = self.is_expected * shared, seen * shared, self.is_expected * own, spans
        return tuple(np.pad(scale, [(0, 0), (0, 1)]) for scale in each)

    def rows(self, money: Array, gains: Array, is_alone: bool = False) -> Iterator[Array]:
        """The parts of each of `Rows`, given the `money` that a return of 1 makes and the `gains`.

        With `is_alone`, each part is the figure of a book that has only that holding.
        """
        x, (expected, seen, own, spans) = money[:, None] * self.volatility, self._scales
        pull = self._pull(x, is_alone)
        yield from (np.pad(gains, [(0, 0), (0, 1)]), x * pull, x * x)
        for y in x * expected, x * seen:
            yield y * self._pull(y, is_alone)
        yield (x * own) ** 2
        later = self._pull(y := x * spans, is_alone)
        yield from (y * later, (y * pull + x * later) / 2)

    def steps(self, money: Array, row: int, squares: Array, is_alone: bool = False) -> Array:
        """The parts of each of `Steps`, from before a row, given `Margins.coming_squares`."""
        x = (money * self.volatility[:, row])[:, None]
        y, added = x * np.sqrt(squares[0]), x * x * (squares[1] - squares[0])
        whole = np.broadcast_to(x * self._pull(x, is_alone), y.shape)
        return np.array([whole, y * self._pull(y, is_alone), added])

    def _pull(self, exposures: Array, is_alone: bool) -> Array:
        return exposures if is_alone else self.correlation @ exposures

    def squares_from(self, row: int, steps: int) -> Array:
        """Like `Margins.coming_squares` for rows of the panel; its last stands for later ones."""
        rows = np.minimum(np.arange(row, row + steps), self.is_open.shape[1] - 1)
        return self.margins.squares[..., rows] * self.is_open[:, rows]

    @property
    def late(self) -> list[Note]:
        """Name the assets that lack the last row. It is a warning if the others moved much."""
        panel = self.margins.panel
        if not (is_late := self.is_expected[:, -1] & ~panel.seen[:, -1]).any():
            return []
        size = np.abs(filled(self._residuals[:, -1:], self._correlations[0]).values[is_late]).max()
        assets, label = list(panel.assets[is_late]), panel.index[-1]
        text = (
            f"There is no return for {listed(assets)} on {label_text(label)}, "
            + "when the others moved much, " * bool(size > _LARGE)
            + "so the forecast lets theirs stand in. If a price is only late, add it when it comes."
        )
        category = DataWarning if size > _LARGE else None
        return [Note("late_price", text, category, assets[0], label, {"assets": assets})]


def _since_last(values: Array, seen: np.ndarray) -> Array:
    """Before each row and the next, the sum of the values since the last row that was `seen`."""
    total = np.pad(values, [(0, 0), (1, 0)]).cumsum(axis=1)
    places = np.maximum.accumulate(np.pad(seen, [(0, 0), (1, 0)]) * np.arange(total.shape[1]), 1)
    return total - np.take_along_axis(total, places, 1)
