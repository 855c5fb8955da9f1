"""Several forecasts as one, of which each is right with some probability."""

from collections.abc import Sequence

import numpy as np

from volfit.forecasting.mixture import Mixture, mixed
from volfit.forecasting.path import Path, volatilities
from volfit.numerics.arrays import Array
from volfit.output.notes import (
    Note,
)

#: How much of a member's present advantage is left a step further on. Recent scores favour
#: whichever has best followed a calm, and that says little of when the calm will end.
_KEPT = 0.7


def handed_over(now: Array, later: Array, rng: np.random.Generator) -> Array:
    """The member that each path (a column) follows at each step, by a `MixtureForecast`'s weights.

    A path starts with a member drawn by the weights `now`, and at some step passes to the `later`.
    """
    steps, paths = later.shape
    first, change = rng.choice(len(now), paths, p=now), rng.geometric(1 - _KEPT, paths)
    return np.where(np.arange(steps)[:, None] < change, first, later)


class MixtureForecast:
    """The mixture of forecasts over the same steps. It is a `Path` too.

    The first step has the `weights`, which later steps give up for any `lasting` ones.
    """

    def __init__(
        self,
        members: Sequence[Path],
        steps: int,
        weights: Array | None = None,
        lasting: Array | None = None,
    ) -> None:
        self.members = members
        self._now = np.ones(len(members)) if weights is None else weights
        self._lasting = self._now if lasting is None else lasting
        self.steps = steps
        self.repetitions: int = sum(member.repetitions for member in members)
        self.is_simulated: bool = any(member.is_simulated for member in members)
        self._notes: set[Note] = set()
        self._weights = {cumulative: self._weigh(cumulative) for cumulative in (False, True)}

    def _weigh(self, cumulative: bool) -> Array:
        """A row a member and a column a step; for a running sum, the mean over its steps."""
        now, lasting, kept = self._now, self._lasting, _KEPT ** np.arange(self.steps)
        kept = kept.cumsum() / np.arange(1, self.steps + 1) if cumulative else kept
        return np.outer(now / now.sum(), kept) + np.outer(lasting / lasting.sum(), 1 - kept)

    @property
    def notes(self) -> set[Note]:
        """What a user should be told of the answers so far."""
        return self._notes.union(*(member.notes for member in self.members))

    def mean(self, cumulative: bool = False) -> Array:
        """The expected return."""
        means = [member.mean(cumulative) for member in self.members]
        return (self._weights[cumulative] * means).sum(axis=0)

    def variance(self, cumulative: bool = False) -> Array:
        """The variance of the return, with what the members' different means add."""
        means = np.array([member.mean(cumulative) for member in self.members])
        own = np.array([member.variance(cumulative) for member in self.members])
        weights = self._weights[cumulative]
        between = (weights * (means - (weights * means).sum(axis=0)) ** 2).sum(axis=0)
        # Each step adds to a sum's variance at that step's own weights.
        within = (self._weights[False] * (np.diff(own, prepend=0) if cumulative else own)).sum(0)
        return between + (within.cumsum() if cumulative else within)

    def volatilities(self) -> Array:
        """Paths of the conditional volatility: at each step, the members' by their weights."""
        each, ends = [volatilities(member) for member in self.members], self._weights[False]
        count, ends = min(paths.shape[1] for paths in each), ends.cumsum(axis=0)
        chosen, places = each[0][:, :count], (np.arange(count) + 0.5) / count
        for paths, end in zip(each[1:], ends, strict=False):
            chosen = np.where(places > end[:, None], paths[:, :count], chosen)
        return chosen

    def dists(self, cumulative: bool = False, skip: int = 0) -> list[Mixture]:
        """The distribution of each return or running sum but the first `skip`, in blocks."""
        each = [member.dists(cumulative, skip) for member in self.members]
        return mixed(each, self._weights[cumulative][:, skip:], self._notes)
