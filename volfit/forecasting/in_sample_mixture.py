"""The weights of an ensemble's members at each step of a sample."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal

from volfit.estimation.soundness import Divergence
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
    """What an ensemble weighs a fit by."""

    weight: float
    #: The log density of each return, with those that only lead up to the ones that count.
    log_scores: Array
    divergence: Divergence | None


def _favour(scores: Array) -> Array:
    """The factor on each weight, at each step and the next, for the log scores before it."""
    densities = np.nan_to_num(np.exp(scores - scores.max(axis=0)), nan=1.0)
    gains = np.log(_SHARED + (1 - _SHARED) * densities / densities.mean(axis=0))
    recent = signal.lfilter([1.0], [1.0, -_MEMORY], np.pad(gains, [(0, 0), (1, 0)]))
    return np.exp(recent - recent.max(axis=0))


def weights_through(members: Sequence[Member]) -> Array:
    """The weights at each step and the next, a row a member; they follow the recent log scores.

    From where a member diverges, the others share its weight.
    """
    start, scores, diverged = zip(*members, strict=True)
    ends = np.array([each.step if each else np.inf for each in diverged], dtype=float)
    ends[ends == ends.max()] = np.inf
    weights = (np.arange(len(scores[0]) + 1) < ends[:, None]) * np.array(start)[:, None]
    if len(members) > 1:
        weights *= _favour(np.array(scores))
    return weights / weights.sum(axis=0)


def mixed_moments(moments: Sequence[tuple[Array, Array]], weights: Array) -> tuple[Array, Array]:
    """The mean and the variance of a mixture, from those of its members."""
    if len(moments) == 1:
        return moments[0]
    means, variances = np.where(weights > 0, np.swapaxes(moments, 0, 1), 0.0)
    mean = (weights * means).sum(axis=0)
    return mean, (weights * (variances + (means - mean) ** 2)).sum(axis=0)
