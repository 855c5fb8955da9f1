"""The recursion of dynamic conditional correlation, and its likelihoods.

    Q[t+1] = (1 - a - b)·Qbar + a·z·z' + g·(n·n' - Nbar) + b·Q[t]

Here z is the day's standardised residuals and n is ``min(z, 0)``. Q starts at Qbar, and the
correlation matrix R is Q scaled to a unit diagonal. The corrected form multiplies z by the root of
Q's diagonal, in the recursion and in Qbar.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from volfit.numerics.arrays import Array
from volfit.portfolio import kernels
from volfit.portfolio.shocks import (
    News,
    estimate_correlation,
    filled,
    long_run_correlation,
    one_day_residuals,
    spans,
)
from volfit.portfolio.shrinkage import as_correlation

_BLOCK = 50_000  # numbers, so that a block stays in the processor's cache
#: The composite likelihood takes about this many pairs, and at least `_PARTNERS` for each asset.
_PAIRS, _PARTNERS = 100, 2
_FACTORS = 5  # principal components


class Dynamics(NamedTuple):
    """The coefficients of one recursion."""

    a: float
    b: float
    g: float = 0.0
    #: Like g, for the part of the residuals that the main principal components explain.
    f: float = 0.0
    corrected: bool = False


def all_pairs(size: int) -> Array:
    """The positions of the lower triangle, row by row."""
    return np.column_stack(np.tril_indices(size, -1))


def _edges(pairs: Array, start: int, stop: int) -> list[int]:
    """Where blocks of days meet, up to `stop`. One of them begins at `start`."""
    days = 16 * max(_BLOCK // (16 * len(pairs) + 1), 2)  # whole vectors of the processor
    return [*range(0, start, days), *range(start, stop, days), stop]


def negative_moments(correlation: Array) -> Array:
    """The mean of ``n·n'`` for normal residuals."""
    rho = np.clip(correlation, -1, 1)
    return (rho * (np.pi - np.arccos(rho)) + np.sqrt(1 - rho**2)) / (2 * np.pi)


def _composite_pairs(target: Array) -> Array:
    """Every pair, or an even selection that does not depend on the order of the assets."""
    if (size := len(target)) * (size - 1) <= 2 * _PAIRS:
        return all_pairs(size)
    # With the assets on a circle by mean correlation, each meets those at a few distances.
    order, count = np.argsort(target.sum(axis=0)), max(_PAIRS // size, _PARTNERS)
    distances = np.arange(1, count + 1) * ((size - 1) // 2) // count
    return np.vstack([np.column_stack([order, np.roll(order, k)]) for k in distances])


class Residuals:
    """The margins' standardised residuals, and all that follows from them without parameters.

    `z` has a row an asset and NaN for holes. Targets come from the first days, which count by
    their `weights`; later days change nothing before them. Residuals move the correlations as if
    they were no larger than `limit`. The composite likelihood is of the `pairs`.
    """

    def __init__(
        self,
        z: Array,
        weights: Array,
        shrink: bool,
        limit: float = np.inf,
        pairs: Array | None = None,
    ) -> None:
        self.weights, self.shrink, (self.size, self.days) = weights, shrink, z.shape
        self._given, self._limit, within = z, limit, np.clip(z, -limit, limit)
        self.target = estimate_correlation(within[:, : len(weights)], weights, shrink)
        self.pairs = _composite_pairs(self.target) if pairs is None else pairs
        # One more column lets every path run to the day after the sample.
        self._z = np.pad(one_day_residuals(within, self.target), [(0, 0), (0, 1)])
        self.news = filled(self._z, self.target)

    @cached_property
    def seen(self) -> Array:
        """1 where there is a residual, and else 0."""
        return 1.0 - np.isnan(self._z)

    @cached_property
    def observed(self) -> Array:
        """The one-day residuals that the likelihood is of: without the limit, and 0 for holes."""
        beyond = self._given - np.clip(self._given, -self._limit, self._limit)
        return np.nan_to_num(self._z[:, :-1] + beyond / np.sqrt(np.maximum(spans(self._given), 1)))

    @cached_property
    def negative(self) -> tuple[News, Array]:
        """The news of the residuals' negative parts, and its mean, Nbar."""
        news = filled(np.minimum(self._z, 0), negative_moments(self.target))
        return news, news.mean(self.weights)

    @cached_property
    def projection(self) -> Array:
        """What turns residuals into the part that the main principal components explain."""
        vectors = np.linalg.eigh(self.target)[1][:, -_FACTORS:]
        return vectors @ vectors.T

    @cached_property
    def factors(self) -> tuple[News, Array]:
        """The news of that part, and its share of the target."""
        common = self.projection @ self.news.values
        return filled(common, self.target), self.projection @ self.target @ self.projection

    @cached_property
    def pairs_seen(self) -> Array:
        """How many of the `pairs` have both their residuals, on each day."""
        seen = self.seen[:, :-1].astype(bool)
        return (seen[self.pairs[:, 0]] & seen[self.pairs[:, 1]]).sum(axis=0)


class _Recursion:
    """Q for one set of coefficients."""

    def __init__(self, residuals: Residuals, dynamics: Dynamics) -> None:
        a, self.b, g, f, corrected = dynamics
        extra = [(g, *residuals.negative)] if g else []
        extra += [(f, *residuals.factors)] if f else []
        self.terms = [(a, residuals.news), *((weight, news) for weight, news, _ in extra)]
        offset = sum((weight * mean for weight, _, mean in extra), np.zeros_like(residuals.target))
        self.diagonal, constant = a * residuals.news.squares, 1 - a - self.b - np.diag(offset)
        for weight, news, _ in extra:
            self.diagonal += weight * news.squares
        self.target, self.root = residuals.target, None
        if corrected:
            kernels.recur_corrected(self.diagonal, constant, self.b)
            self.root = np.sqrt(self.diagonal)
            scaled = replace(residuals.news, values=residuals.news.values * self.root)
            self.target = long_run_correlation(scaled, residuals.weights, residuals.shrink)
        else:
            kernels.recur(self.diagonal, np.ones(residuals.size), constant, self.b)
        self.intercept = (1 - a - self.b) * self.target - offset

    def blocks(self, pairs: Array, edges: Sequence[int]) -> Iterator[Array]:
        """Q at `pairs`, for the days between each of `edges` and the next."""
        state, intercept = self.target[*pairs.T], self.intercept[*pairs.T]
        holes = [each.unexplained_at(pairs) for _, each in self.terms]
        for first, last in pairwise(edges):
            block = np.zeros((len(pairs), last - first))
            for (weight, each), table in zip(self.terms, holes, strict=True):
                kernels.add_products(block, pairs, each.values, first, weight)
                if each.unexplained.nnz:
                    kernels.add_rows(block, table, each.pattern[first:last], weight)
            if self.root is not None:
                kernels.rescale(block, pairs, self.root, first)
            kernels.recur(block, state, intercept, self.b)
            yield block

    @property
    def last(self) -> Array:
        """Q on the day after the sample."""
        pairs, days = all_pairs(len(self.target)), self.diagonal.shape[1]
        (block,) = deque(self.blocks(pairs, _edges(pairs, 0, days)), maxlen=1)
        q = np.diag(self.diagonal[:, -1])
        q[*pairs.T] = q[*pairs.T[::-1]] = block[:, -1]
        return q


class Correlations:
    """The correlation matrices of the sum of one or more recursions, for each day and the next.

    `loadings` has a vector, along its first axis, for each asset and day. A pair's correlation is
    multiplied by the inner product of their two vectors, none of which is longer than 1.
    """

    def __init__(
        self, residuals: Residuals, dynamics: Sequence[Dynamics], loadings: Array | None = None
    ) -> None:
        self.residuals, self.dynamics = residuals, dynamics
        self._loadings = np.ones((1, 1, 1)) if loadings is None else loadings
        self.parts = [_Recursion(residuals, each) for each in dynamics]
        self._scale = 1 / np.sqrt(reduce(np.add, (part.diagonal for part in self.parts)))

    def blocks(
        self, pairs: Array, scale: Array | float, start: int, stop: int
    ) -> Iterator[tuple[int, Array]]:
        """Each block's first day and its correlations, times both assets' `scale`."""
        edges = _edges(pairs, start, stop)
        scales = np.ascontiguousarray(scale * self._scale * self._loadings)
        each = [part.blocks(pairs, edges) for part in self.parts]
        for first, block, *others in zip(edges, *each, strict=False):
            if first >= start:
                for other in others:
                    block += other
                copies = [block, *(block.copy() for _ in scales[1:])]
                for copy, own in zip(copies, scales, strict=True):
                    kernels.rescale(copy, pairs, own, first)
                yield first, reduce(np.add, copies)

    def matrices(self, start: int, stop: int) -> Array:
        """R for these days, along the first axis."""
        size = self.residuals.size
        pairs, found = all_pairs(size), np.ones((stop - start, size, size))
        for first, block in self.blocks(pairs, 1.0, start, stop):
            part = found[first - start :][: block.shape[1]]
            part[:, *pairs.T] = part[:, *pairs.T[::-1]] = block.T
        return found

    @cached_property
    def _last(self) -> Array:
        return as_correlation(np.sum([part.last for part in self.parts], axis=0))

    def forecast(self, kept: Array, loadings: Array) -> Array:
        """R for steps that keep these shares of the next one's distance from the target."""
        target = self.parts[0].target
        matrices = kept[:, None, None] * (self._last - target)
        matrices += target
        for matrix, own in zip(
            matrices,
            np.broadcast_to(loadings.T, (len(kept), len(target), len(loadings))),
            strict=True,
        ):
            matrix *= own @ own.T
            np.fill_diagonal(matrix, 1.0)
        return matrices

    @cached_property
    def coming(self) -> Array:
        """R on the day after the sample."""
        return self.forecast(np.ones(1), self._loadings[..., -1:])[0]

    def quadratic_form(self, exposures: Array, start: int) -> Array:
        """``x'·R·x`` for each column x of `exposures`, from the day `start` on."""
        blocks = self.blocks(all_pairs(len(exposures)), exposures, start, exposures.shape[1])
        cross = np.concatenate([block.sum(axis=0) for _, block in blocks])
        return 2 * cross + (exposures[:, start:] ** 2).sum(axis=0)

    def loglikeobs(self, nu: float, composite: bool = False) -> Array:
        """Each day's log density of the residuals that it has; the normal one if `nu` is inf."""
        residuals, tail = self.residuals, 1 / (nu - 2)
        z, seen, count = residuals.observed, residuals.seen, residuals.seen[:, :-1].sum(axis=0)
        pairs = residuals.pairs if composite else all_pairs(residuals.size)
        blocks = self.blocks(pairs, seen, 0, residuals.days)
        size: Array | int
        copies: Array | int
        if composite:
            each = [kernels.pair_terms(block, pairs, z, seen, t, tail) for t, block in blocks]
            (log_det, distance), size, copies = np.hstack(each), 2, residuals.pairs_seen
        else:
            log_det, distance = np.hstack([kernels.full_terms(block, z, t) for t, block in blocks])
            distance, size, copies = np.log1p(tail * distance) if tail else distance, count, 1
        if not tail:
            return -(copies * size * np.log(2 * np.pi) + log_det + distance) / 2
        constant = special.gammaln((nu + size) / 2) - special.gammaln(nu / 2)
        constant -= size / 2 * np.log(np.pi * (nu - 2))
        return copies * constant - log_det / 2 - (nu + size) / 2 * distance
