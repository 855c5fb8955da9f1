"""A mixture of predictive distributions: where every quantile and shortfall is found."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy import special

from volfit.distributions.predictive import Predictive
from volfit.filtering.likelihood import Likelihood
from volfit.forecasting.winsorised import capped_note, stable_mean, winsorised
from volfit.numerics.arrays import Array
from volfit.output.notes import (
    Note,
)


class Mixture:
    """Distributions with the same rows, and the probability of each; by default all are equal.

    A probability may be one a row. What a user should be told of its answers is added to `notes`.
    """

    def __init__(
        self,
        parts: Sequence[Predictive],
        shares: Sequence[Any] | None = None,
        notes: set[Note] | None = None,
    ) -> None:
        self.parts, self.notes = parts, set() if notes is None else notes
        self.shares = [1 / len(parts)] * len(parts) if shares is None else shares
        #: Whether extreme paths have been capped in a mean.
        self.is_capped = False
        self._plain = parts[0] if len(parts) == 1 and parts[0].is_plain else None

    def __len__(self) -> int:
        return len(self.parts[0].volatility)

    def rows(self, rows: slice) -> "Mixture":
        """The distributions of some of the rows."""
        shares = [share[rows] if isinstance(share, np.ndarray) else share for share in self.shares]
        return Mixture([part.rows(rows) for part in self.parts], shares, self.notes)

    def _average(self, of: Callable[[Predictive], Any]) -> Array:
        terms = [share * of(part) for share, part in zip(self.shares, self.parts, strict=True)]
        return sum(terms[1:], terms[0])

    def cdf(self, x: Array) -> Array:
        """The probability of a value no greater, for one value a row."""
        if self._plain:
            return self._plain.cdf(x)
        return np.clip(self._average(lambda part: part.cdf(x)), 0, 1)

    def logpdf(self, x: Array) -> Array:
        """The log density, for one value a row."""
        if len(self.parts) == 1:
            return self.parts[0].logpdf(x)
        each = np.array([part.logpdf(x) for part in self.parts])
        return np.logaddexp.reduce(each + np.log(self.shares).reshape(len(each), -1))

    def pdf(self, x: Array) -> Array:
        """The density, for one value a row."""
        return np.exp(self.logpdf(x))

    def normal_scores(self, x: Array) -> Array:
        """The standard normal values that are as far in their tails as x, one a row, is in this."""
        return special.ndtri(np.clip(self.cdf(x), 1e-16, 1 - 1e-16))

    def _centre_and_width(self) -> tuple[Array, Array]:
        """Roughly, from a few paths, and unmoved by extreme ones."""
        part = self.parts[int(np.argmax([np.ravel(share)[0] for share in self.shares]))]
        some = np.broadcast_to(part.location, part.volatility.shape)[:, :64]
        centre = np.median(some, axis=1)
        spread = 1.5 * np.median(np.abs(some - centre[:, None]), axis=1)
        if part.weights is None:
            return centre, np.hypot(spread, np.median(part.volatility[:, :64], axis=1))
        return centre, np.exp(part.average(np.log(part.volatility)))

    def quantile(self, probability: float) -> Array:
        """The value with this probability below it."""
        if part := self._plain:
            return (part.location + part.volatility * float(part.dist.ppf(probability)))[:, 0]
        # The secant method within a bracket, in coordinates that make the cdf nearly a line.
        centre, width = self._centre_and_width()
        target = special.ndtri(probability)

        def gap(t: Array) -> Array:
            reached = self.cdf(centre + width * np.sinh(t))
            return special.ndtri(np.clip(reached, 1e-300, 1 - 1e-16)) - target

        t = np.full(len(self), np.arcsinh(target))
        here, slope = gap(t), np.cosh(t)
        low, high, moving = t - np.inf, t + np.inf, np.ones(len(t), dtype=bool)
        is_slow = ~moving
        for _ in range(100):
            low, high = np.where(here < 0, t, low), np.where(here > 0, t, high)
            reach = 1 + np.abs(t)
            trial = t - np.clip(here, -reach * slope, reach * slope) / slope
            # A step heads for the open end of a bracket, so one that overshoots has both ends.
            beyond = (trial < low) | (trial > high) | (is_slow & (high - low < np.inf))
            trial[beyond] = (low[beyond] + high[beyond]) / 2
            # A row that has arrived stays, so that none depends on the rows beside it.
            step = np.where(moving, trial - t, 0.0)
            # Beside a spike a step can be tiny though the answer is far.
            is_far = moving & (np.abs(here) > 1e-6) & (high - low > 1e-12)
            t, moving = t + step, (np.abs(step) > 1e-9) | is_far
            if not moving.any():
                break
            before, here = here, gap(t)
            secant = np.divide(here - before, step, out=np.zeros(len(t)), where=step != 0)
            is_slow = np.abs(here) > np.abs(before) / 2  # as on a plateau, so halve the bracket
            slope = np.where(secant > 0, secant, slope / 4)
        return centre + width * np.sinh(t)

    def tail(self, alpha: float, sign: int, quantile: Array | None = None) -> tuple[Array, Array]:
        """The value that leaves `alpha` beyond it, and the mean there: below if `sign` is -1.

        A caller who has found that `quantile` may give it.
        """
        probability = alpha if sign < 0 else 1 - alpha
        if not (part := self._plain):
            quantile = self.quantile(probability) if quantile is None else quantile
            return quantile, quantile + sign * self._mean_excess(quantile, alpha, sign)
        z = float(part.dist.ppf(probability))
        beyond = abs(float(part.dist.cdf(z)) - (sign > 0))  # not quite alpha, for a sample
        mean = -sign * float(part.dist.partial_mean(z)) / beyond if beyond else z
        both = part.location + part.volatility * np.array([z, mean])
        return both[:, 0], both[:, 1]

    def _mean_excess(self, quantile: Array, alpha: float, sign: int) -> Array:
        exact, paths = np.zeros(len(self)), []
        for share, part in zip(self.shares, self.parts, strict=True):
            excess = part.excess(quantile, sign) * np.reshape(share / alpha, (-1, 1))
            if part.is_plain or part.weights is not None:
                exact += part.average(excess)
            else:
                paths.append(excess / excess.shape[1])
        if not paths:
            return exact
        # Stability is judged on the whole shortfall, of which the excess is a small part.
        centre, width = self._centre_and_width()
        rest = np.abs(quantile - centre) + width
        values = np.hstack(paths)
        total, capped = stable_mean(values, lambda each: rest + each.sum(axis=1), alpha)
        if capped or (values.max(axis=1) > total / 10).any():
            # A few stray paths leave no doubt if the figure hardly depends on how many are capped.
            self.is_capped = True
            gentler = rest + winsorised(values, alpha / 100).sum(axis=1)
            if not capped or (gentler <= 1.1 * total).all():
                total = gentler
            else:
                self.notes.add(capped_note("expected shortfall", capped))
        return exact + total - rest


def in_sample(likelihood: Likelihood, params: Array, scale: Array | float) -> Iterator[Predictive]:
    """The distribution of each return times `scale`, given those before it, in blocks."""
    means, done = likelihood.conditional_mean(params), 0
    for block in likelihood.predictive(params):
        rows = slice(done, done := done + len(block.volatility))
        block = block.around(means[rows])
        yield block.times(scale[rows]) if isinstance(scale, np.ndarray) else block


def _cut(blocks: Sequence[Mixture], ends: Sequence[int]) -> Iterator[Mixture]:
    """The blocks, divided further so that they end at each of `ends`."""
    first = 0
    for block in blocks:
        cuts = [0, *(end - first for end in ends if first < end <= first + len(block))]
        yield from (block.rows(slice(*pair)) if cuts[2:] else block for pair in pairwise(cuts))
        first += len(block)


def _harmless(part: Predictive, is_out: Array) -> Predictive:
    """With finite values in the rows that have no weight, for NaN would outlast a weight of 0."""
    usual = part.volatility[0, 0] if 0 < part.volatility[0, 0] < np.inf else 1.0
    shares = None if part.weights is None else np.nan_to_num(part.weights)
    volatility = np.where(is_out[:, None], usual, part.volatility)
    return Predictive(part.dist, volatility, shares, np.where(is_out[:, None], 0.0, part.location))


def mixed(
    members: Sequence[Sequence[Mixture]], weights: Array, notes: set[Note] | None = None
) -> list[Mixture]:
    """Members' consecutive distributions as those of their mixture; `weights` has a row each."""
    ends = sorted({end for blocks in members for end in accumulate(map(len, blocks)) if end})
    each, found = zip(*(_cut(blocks, ends) for blocks in members), strict=True), []
    are_all_in = weights.all()
    for dists, rows in zip(each, pairwise([0, *ends]), strict=False):
        parts, shares = list[Predictive](), list[Array]()
        for dist, weight in zip(dists, weights[:, slice(*rows)], strict=True):
            parts += (
                dist.parts
                if are_all_in or weight.all()
                else [_harmless(x, weight == 0) for x in dist.parts]
            )
            shares += [weight * share for share in dist.shares]
        found.append(Mixture(parts, shares, notes))
    return found


def by_block(dists: Iterable[Mixture], values: Array) -> Iterator[tuple[Mixture, Array]]:
    """Each of consecutive distributions, with its rows of `values`."""
    done = 0
    for dist in dists:
        yield dist, values[done : (done := done + len(dist))]
