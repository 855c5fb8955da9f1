"""The points that a search climbs from."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from volfit.estimation.climb import Peak
from volfit.estimation.problem import Problem
from volfit.filtering.likelihood import Data
from volfit.filtering.mean import Mean
from volfit.filtering.process import Embedding
from volfit.filtering.specification import Specification
from volfit.numerics.arrays import NO_ROWS, Array


def first_start(problem: Problem) -> Array:
    """The least-squares mean, with the usual variance parameters and shape."""
    specification, likelihood = problem.specification, problem.likelihood
    mean = specification.mean.least_squares(likelihood.data.returns, likelihood.design)
    shape = specification.law_type.starts[0]
    return problem.point(np.concatenate([mean, specification.starts[0], shape]))


def other_starts(problem: Problem, first: Array, peak: Array) -> Iterator[Array]:
    """The process's further starts, with the mean and law of the `first` start or of a `peak`."""
    specification = problem.specification
    # Under a heavy-tailed law the mean and tails already found are the better guess.
    rest = problem.params(peak if specification.law_type.parameters else first)
    at_peak = problem.params(peak)[specification.own]
    for own in specification.starts[1:]:
        params = rest.copy()
        params[specification.own] = np.where(np.isnan(own), at_peak, own)
        yield problem.point(params)


def rival_starts(problem: Problem, peak: Array) -> list[Array] | None:
    """The only starts that might beat a peak, if the process can tell."""
    specification, params = problem.specification, problem.params(peak)
    is_plain = specification.enforce_stationarity and not specification.variance_targeting
    if problem.fixed or not is_plain or specification.initial_variance == "unconditional":
        return None
    own, shocks = specification.own, problem.likelihood.shocks(params)
    rivals = specification.process.rivals(params[own], shocks, specification.law(params))
    return rivals and [
        problem.point(np.concatenate([params[: own.start], rival, params[own.stop :]]))
        for rival in rivals
    ]


def neighbours(problem: Problem, peak: Array) -> Iterator[Array]:
    """A peak with other means, with other shapes of the law, and just off its bounds."""
    specification = problem.specification
    mean, own, shape = np.split(
        problem.params(peak), [specification.k_mean, specification.own.stop]
    )
    for other in specification.mean.other_starts(mean):
        yield problem.point(np.concatenate([other, own, shape]))
    for other_shape in specification.law_type.starts[1:]:
        for start in (own, specification.starts[0]):
            yield problem.point(np.concatenate([mean, start, other_shape]))
    if problem.likelihood.is_stale():  # after a run of zeros, even a trace of memory counts
        for i in specification.scanned:
            if peak[i] == 0:
                yield peak + 1e-5 * (np.arange(len(peak)) == i)


def extremes(problem: Problem, peak: Array) -> Iterator[Array]:
    """A peak with one of its scanned parameters at a bound, where peaks of their own form."""
    scanned = problem.specification.scanned
    for i in scanned if len(scanned) > 1 else ():
        for bound in problem.box[:2, i]:
            if problem.box[2, i] < np.inf and peak[i] != bound:
                yield np.where(np.arange(len(peak)) == i, bound, peak)


def corners(problem: Problem, peak: Array) -> list[Array]:
    """The highest few of the process's corners around a peak."""
    params, own = problem.params(peak), problem.specification.own
    points = [
        problem.point(np.concatenate([params[: own.start], corner, params[own.stop :]]))
        for corner in problem.specification.process.corners(params[own])
    ]
    return sorted(points, key=problem.value, reverse=True)[:3]


def _rules_out(problem: Problem, peak: Peak | None, shape: tuple[float, ...]) -> bool:
    """Whether a simpler law is so far below at a peak that it cannot be above elsewhere."""
    if peak is None:
        return False
    params = problem.params(peak.point).copy()
    params[-len(shape) :] = shape
    return peak.value - problem.likelihood.value(params) > 30


def simpler_models(
    problem: Problem, peak: Peak | None
) -> Iterator[tuple[Specification, Data, Embedding]]:
    """Each next simpler model that may matter, its data, and the map of its parameters."""
    specification, data = problem.specification, problem.likelihood.data
    mean, process = specification.mean, specification.process
    for simpler, embed in process.nested():
        yield specification.changed(process=simpler), data, embed
    if process.regressors:
        plain = specification.changed(process=replace(process, regressors=()))
        yield plain, data._replace(variance_exog=NO_ROWS), dict
    if (nests := specification.law_type.nests) and not _rules_out(problem, peak, nests[1]):
        dist, shape = nests
        added = dict(zip(specification.names[-len(shape) :], shape, strict=True))
        yield specification.changed(dist=dist), data, lambda named: named | added
    if mean.has_lags:
        yield specification.changed(mean=Mean(mean.constant, mean.regressors)), data, dict
    elif mean.regressors:
        yield specification.changed(mean=Mean(mean.constant)), data._replace(exog=NO_ROWS), dict
    elif mean.constant and problem.likelihood.is_stale():
        # Returns of exactly 0 can raise a narrow peak at a mean of exactly 0.
        yield specification.changed(mean=Mean(constant=False)), data, dict
