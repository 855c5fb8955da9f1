"""Several models' distributions of each return of a sample, and their weights at each step."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import signal

from volfit.distributions.predictive import Predictive
from volfit.estimation.soundness import Divergence, divergence
from volfit.filtering.likelihood import Likelihood, likelihood_of
from volfit.forecasting.mixture import Mixture
from volfit.numerics.arrays import Array

#: The share of its past score that a member keeps at each step.
_MEMORY = 0.99
#: The share of each density that is taken from the mean of all, so that one return cannot cost a
#: member much: no more than a factor of 0.3 in weight.
_SHARED = 0.3
#: The log-likelihood a return by which a member may trail the best and keep a full starting weight,
#: and each further amount that halves that weight. Fat tails alone cost the normal about 0.03.
_ALLOWED, _HALVING = 0.05, 0.02


def starting_weights(scores: Array) -> Array:
    """Equal weights, but for members whose mean log score over the sample is far from the best.

    One extreme return can leave a member with many times the right variance for years. Its recent
    scores keep it out of the next step, but later steps return to these weights.
    """
    weights = 0.5 ** (np.maximum(scores.max() - scores - _ALLOWED, 0) / _HALVING)
    return weights / weights.sum()


class Member(NamedTuple):
    """A model at its parameters, and its weight."""

    likelihood: Likelihood
    params: Array
    weight: float
    #: The seasonal factor of each row, hidden or not.
    factors: Array | None = None


def find_divergence(
    likelihood: Likelihood, params: Array, first: int | None = None
) -> Divergence | None:
    """Where the variance diverges, from `first` or the fitted returns' end to the coming step."""
    fitted = likelihood.startup_nobs
    with np.errstate(all="ignore"):
        _, resid, variance, *_ = likelihood.filtered(params)
        if not len(regressors := likelihood.data.variance_exog):  # or the next is not known yet
            state = likelihood.final_states(params)[0]
            coming = likelihood.next_predictive(params, state, regressors)
            variance = np.append(variance, coming.variance())
        variance = likelihood.variance_to_check(params, variance)
    return divergence(resid, variance, fitted if first is None else first, fitted)


def _favour(members: Sequence[Member]) -> Array:
    """The factor on each weight, at each step and the next, for the log scores before it."""
    scores = np.array(
        [
            likelihood_of(each.specification, each.data._replace(hidden=0)).pointwise(params)
            - (0 if factors is None else np.log(factors))
            for each, params, _, factors in members
        ]
    )
    densities = np.nan_to_num(np.exp(scores - scores.max(axis=0)), nan=1.0)
    gains = np.log(_SHARED + (1 - _SHARED) * densities / densities.mean(axis=0))
    recent = signal.lfilter([1.0], [1.0, -_MEMORY], np.pad(gains, [(0, 0), (1, 0)]))
    return np.exp(recent - recent.max(axis=0))


class InSampleMixture:
    """A mixture through a sample, whose weights follow the members' recent log scores.

    From where a member diverges, the others share its weight.
    """

    def __init__(self, members: Sequence[Member]) -> None:
        self.members, data = members, members[0].likelihood.data
        self.diverged = [find_divergence(each.likelihood, each.params) for each in members]
        ends = np.array([each.step if each else np.inf for each in self.diverged], dtype=float)
        ends[ends == ends.max()] = np.inf
        steps = np.arange(data.hidden, len(data.returns) + 1)
        weights = (steps < ends[:, None]) * np.array([[member.weight] for member in members])
        if len(members) > 1:
            weights *= _favour(members)[:, data.hidden :]
        #: A row a member, and a column for each return that counts and for the next.
        self.weights: Array = weights / weights.sum(axis=0)

    @cached_property
    def _parts(self) -> list[Predictive]:
        parts = []
        for member, weights in zip(self.members, self.weights, strict=True):
            likelihood, params, _, factors = member
            part = Predictive.joined(likelihood.predictive(params))
            if (is_out := weights[:-1, None] == 0).any():  # NaN would outlast a weight of 0
                usual = likelihood.data.returns[: likelihood.startup_nobs].std()
                shares = None if part.weights is None else np.nan_to_num(part.weights)
                part = Predictive(part.dist, np.where(is_out, usual, part.volatility), shares)
            part = part.around(likelihood.conditional_mean(params))
            parts.append(part if factors is None else part.times(factors[likelihood.data.hidden :]))
        return parts

    @property
    def dist(self) -> Mixture:
        """The distribution of each return, given those before it."""
        return Mixture(self._parts, list(self.weights[:, :-1]))

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """Its mean and variance."""
        means = np.array([np.ravel(part.location) for part in self._parts])
        variances, weights = [part.variance() for part in self._parts], self.weights[:, :-1]
        if len(means) == 1:
            return means[0], variances[0]
        mean = (weights * means).sum(axis=0)
        return mean, (weights * (variances + (means - mean) ** 2)).sum(axis=0)
