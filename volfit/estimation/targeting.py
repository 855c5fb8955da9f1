"""What variance targeting adds to the error of the other estimates.

The target is a sample moment, and its error moves the maximum of the likelihood. Every model that
can be targeted has ``volatility^d = c + Σ w·|past residual|^d``, with weights by lag and sign, so
that error is a sum of uncorrelated terms, one an observation, which join the scores.
"""

import math

import numpy as np

from volfit.estimation.problem import Problem
from volfit.numerics.arrays import NO_ROWS, Array

_STEP = 1e-5
_FREQUENCIES = 1 << 16


def target_errors(problem: Problem, point: Array) -> tuple[Array, float]:
    """Each observation's part in the target's relative error, and how erratic the variance is.

    The second is the share of the mean of ``volatility^(2·d)`` that earlier shocks account for.
    From 1 on that mean is infinite, and so is the variance of the target.
    """
    specification, params = problem.specification, problem.params(point)
    process, own, dist = (
        specification.process,
        params[specification.own],
        specification.dist(params),
    )
    resid, variance = problem.likelihood.path(params)
    doubled, target = (process.targeted_intercept(own, k * resid, dist) for k in (2, 1))
    power, shocks = math.log2(doubled / target), problem.likelihood.shocks(params)

    def after(shock: float) -> Array:
        alone, state = np.zeros((1, len(shocks.resid))), process.initial_state(own, dist, shocks.v0)
        alone[0, 0] = shock
        return process.advance(own, dist, state[None], alone, NO_ROWS, False)[0] ** (power / 2)

    calm, level = after(0.0), variance ** (power / 2)
    fall, rise = after(-1.0) - calm, after(1.0) - calm
    size = np.abs(resid) ** power / level
    news = np.where(resid < 0, fall.sum(), rise.sum()) * size
    # The weights sum to 1 - gap. Taken from the intercept, a small gap loses no digits.
    gap = min(calm[-1] * size.mean() / np.mean(np.abs(resid) ** power), 1.0)
    errors = level * (size / size.mean() - 1 + (news - news.mean()) / gap) / level.sum()
    if not news.any():
        return errors, 0.0
    weights = (fall + rise) * ((1 - gap) / (fall + rise).sum())
    response = np.fft.rfft(weights, _FREQUENCIES)
    return errors, news.var() / news.mean() ** 2 * np.mean(np.abs(response / (1 - response)) ** 2)


def target_pull(problem: Problem, point: Array) -> Array:
    """The derivative of the gradient in the logarithm of the target."""
    params = problem.params(point)
    chain = problem.chain(point)

    def gradient(step: float) -> Array:
        factor = np.ones(len(params))
        factor[problem.specification.own.start] += step
        return (factor * problem.likelihood.evaluate(factor * params).gradient) @ chain

    return (gradient(_STEP) - gradient(-_STEP)) / (2 * _STEP)
