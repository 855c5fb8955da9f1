"""Regressors whose coefficients rest on a few observations, as a dummy for one day does.

The fit leaves those observations almost no score, so the sandwich sees almost no error.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from volfit.estimation.problem import Problem
from volfit.numerics.arrays import Array
from volfit.numerics.differences import jacobian

#: The effective number of observations below which the sandwich is too narrow.
_FEW = 100


class Leverage(NamedTuple):
    """The places of such coefficients, and the observations that carry those of the mean."""

    in_mean: list[int]
    #: With the number of observations that each rests on.
    in_variance: dict[int, float]
    observations: NDArray[np.bool_]
    #: What these observations add to the covariance of the mean's parameters, by weighted least
    #: squares: their variances are the model's, since their own residuals cannot show them.
    cov: Array


def _influence(effects: Array) -> Array:
    """The weight of each observation, in rows, in the least-squares coefficient of each column."""
    sizes = np.linalg.norm(effects, axis=0)
    sizes[sizes == 0] = np.inf
    return np.linalg.pinv(effects / sizes, 1e-7).T / sizes


def _shares(influence: Array) -> Array:
    """Of a coefficient's variance; one over their sum of squares counts the observations."""
    return influence**2 / np.sum(influence**2, axis=0)


def find_leverage(problem: Problem, point: Array, free: NDArray[np.bool_]) -> Leverage:
    """Look at each free coefficient of a regressor, in the mean and in the variance."""
    specification, likelihood = problem.specification, problem.likelihood
    mean, own, k_mean = specification.mean, specification.own, specification.k_mean
    of_mean = [i for i in range(mean.constant, mean.width) if free[i]]
    first = own.stop - len(specification.process.regressors)
    of_variance = [i for i in range(first, own.stop) if free[i]]
    observations, cov = np.zeros(likelihood.nobs, dtype=bool), np.zeros((len(point),) * 2)
    if not of_mean and not of_variance:
        return Leverage([], {}, observations, cov)

    def path(at: Array) -> Array:
        return np.array(likelihood.path(problem.params(at)))

    variance = path(point)[1][:, None]
    d_resid, d_variance = jacobian(path, point, problem.small_steps(point) * free)
    influence = _influence(d_resid[:, : mean.width] / np.sqrt(variance))
    shares = _shares(influence)
    # An ordinary regressor counts a third of the sample, so a short sample lowers the limit.
    few = min(_FEW, max(likelihood.nobs / 6, 25))
    in_mean = [i for i in of_mean if np.sum(shares[:, i] ** 2) > 1 / few]
    if in_mean:
        observations = shares[:, in_mean].max(axis=1) > 0.1 / few
        cov[: mean.width, : mean.width] = influence[observations].T @ influence[observations]
    counts = 1 / np.sum(_shares(_influence(d_variance[:, own] / variance)) ** 2, axis=0)
    in_variance = {i: counts[i - k_mean] for i in of_variance if counts[i - k_mean] < _FEW}
    return Leverage(in_mean, in_variance, observations, cov)
