"""Several outlooks as one, of which each is right with some probability."""

from collections.abc import Sequence

import numpy as np

from volfit.forecasting.mixture import Mixture
from volfit.forecasting.outlook import Outlook
from volfit.numerics.arrays import Array


class Pool:
    """The mixture of outlooks over the same steps. It answers as an `Outlook` does."""

    def __init__(
        self, label: str, members: Sequence["Outlook | Pool"], weights: Array | None = None
    ) -> None:
        self.label, self.members = label, members
        self.weights = np.ones(len(members)) if weights is None else weights
        self.weights = self.weights / self.weights.sum()
        self.steps: int = members[0].steps
        self.method: str = members[0].method
        self.repetitions: int = sum(member.repetitions for member in members)
        self.is_simulated: bool = any(member.is_simulated for member in members)
        self._notes: set[str] = set()

    @property
    def notes(self) -> set[str]:
        """What a user should be told of the answers so far."""
        return self._notes.union(*(member.notes for member in self.members))

    def mean(self, cumulative: bool = False) -> Array:
        """The expected return."""
        return self.weights @ [member.mean(cumulative) for member in self.members]

    def variance(self, cumulative: bool = False) -> Array:
        """The variance of the return, with what the members' different means add."""
        mean = self.mean(cumulative)
        return self.weights @ [
            member.variance(cumulative) + (member.mean(cumulative) - mean) ** 2
            for member in self.members
        ]

    def past_variance(self) -> Array:
        """The members' mean conditional variance through the sample."""
        return self.weights @ [member.past_variance() for member in self.members]

    def volatilities(self) -> Array:
        """The members' paths of the conditional volatility, in proportion to their weights."""
        each = [member.volatilities() for member in self.members]
        total = min(np.array([paths.shape[1] for paths in each]) / self.weights)
        counts = np.round(total * self.weights).astype(int)
        return np.hstack([paths[:, :count] for paths, count in zip(each, counts, strict=True)])

    def laws(self, cumulative: bool = False, skip: int = 0) -> list[Mixture]:
        """The law of each return or running sum but the first `skip`, in consecutive blocks."""
        each = [member.laws(cumulative, skip) for member in self.members]
        return [self._mixed(blocks) for blocks in zip(*each, strict=True)]

    def _mixed(self, laws: Sequence[Mixture]) -> Mixture:
        parts = [part for law in laws for part in law.parts]
        pairs = zip(self.weights, laws, strict=True)
        shares = [weight * share for weight, law in pairs for share in law.shares]
        return Mixture(parts, shares, self._notes)
