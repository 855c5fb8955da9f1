"""The commonest likelihood, one lag under normal errors, in a single compiled pass.

The general route makes a dozen passes and as many calls, which is most of such a fit's time.
"""

import math
from functools import cached_property

import numpy as np

from volfit.filtering.collapse import COLLAPSED
from volfit.filtering.likelihood import Evaluation, Likelihood
from volfit.numerics.arrays import Array
from volfit.numerics.jit import vector_kernel

_BLOCK = 256  # observations that stay in the first-level cache
_TERMS = 5  # mu, omega, alpha, gamma and beta


@vector_kernel
def _advance(terms: Array, returns: Array, rows: Array) -> None:
    """Fill `rows` with the derivatives in the terms and then the variance, from their column 0."""
    mu, omega, alpha, gamma, beta = terms[0], terms[1], terms[2], terms[3], terms[4]
    by_mu, by_omega, by_alpha = rows[0, 0], rows[1, 0], rows[2, 0]
    by_gamma, by_beta, h = rows[3, 0], rows[4, 0], rows[5, 0]
    for t in range(len(returns)):
        resid = returns[t] - mu
        fall = min(resid, 0.0)
        push = alpha * resid + gamma * fall
        rows[0, t + 1] = by_mu = beta * by_mu - 2 * push
        rows[1, t + 1] = by_omega = beta * by_omega + 1
        rows[2, t + 1] = by_alpha = beta * by_alpha + resid * resid
        rows[3, t + 1] = by_gamma = beta * by_gamma + fall * fall
        rows[4, t + 1] = by_beta = beta * by_beta + h
        rows[5, t + 1] = h = beta * h + (omega + push * resid)


@vector_kernel
def _log_product(factors: Array) -> float:
    product = 1.0
    for t in range(len(factors)):
        product *= factors[t]
    if 1e-150 < product < 1e150:
        return math.log(product)
    total = 0.0
    for t in range(len(factors)):
        total += math.log(factors[t])
    return total


@vector_kernel
def _add_block(mu: float, returns: Array, least: float, rows: Array, sums: Array) -> float:
    """Add to the information, and to the gradient below it; return the log-likelihood's kernel."""
    count, most, variance = len(returns), 1 / least, rows[_TERMS]
    inverse, surprise = rows[_TERMS + 1], rows[_TERMS + 2]
    squares = by_mu = mu_twice = 0.0
    invalid = 0
    for t in range(count):
        invalid += not (variance[t] > least and variance[t] < most)
        inverse[t] = 1 / variance[t]
        resid = returns[t] - mu
        surprise[t] = resid * resid * inverse[t] - 1
        squares += surprise[t] + 1
        by_mu += resid * inverse[t]
        mu_twice += inverse[t]
    sums[_TERMS, 0] += by_mu
    sums[0, 0] += mu_twice
    for i in range(_TERMS):
        row, slope = rows[i], 0.0
        for t in range(count):
            row[t] *= inverse[t]
            slope += row[t] * surprise[t]
        sums[_TERMS, i] += slope / 2
        for j in range(i + 1):
            other, product = rows[j], 0.0
            for t in range(count):
                product += row[t] * other[t]
            sums[i, j] += product / 2
    for first in range(0, count, 64):
        squares += _log_product(variance[first : min(first + 64, count)])
    return -math.inf if invalid else -squares / 2


@vector_kernel
def _evaluate(
    params: Array, layout: Array, returns: Array, least: float
) -> tuple[float, Array, Array]:
    """`layout` has a row of terms for a unit of each parameter, and a last for their offsets."""
    k, nobs = len(params), len(returns)
    terms = layout[k].copy()
    for p in range(k):
        for i in range(_TERMS):
            terms[i] += params[p] * layout[p, i]
    mu, v0, drift = terms[0], 0.0, 0.0
    for t in range(nobs):
        drift += (returns[t] - mu) / nobs
        v0 += (returns[t] - mu) ** 2 / nobs
    rows, sums = np.empty((_TERMS + 3, _BLOCK + 8)), np.zeros((_TERMS + 1, _TERMS))
    persistence = terms[2] + terms[3] / 2 + terms[4]
    first_step = -2 * drift * persistence, 1.0, v0, v0 / 2, v0, terms[1] + persistence * v0
    for i in range(_TERMS + 1):
        rows[i, _BLOCK] = first_step[i]
    value = -nobs * math.log(2 * math.pi) / 2
    for first in range(0, nobs, _BLOCK):
        for i in range(_TERMS + 1):
            rows[i, 0] = rows[i, _BLOCK]
        _advance(terms, returns[first : first + _BLOCK], rows)
        value += _add_block(mu, returns[first : first + _BLOCK], least, rows, sums)

    gradient, information = np.zeros(k), np.zeros((k, k))
    for p in range(k):
        for i in range(_TERMS):
            gradient[p] += layout[p, i] * sums[_TERMS, i]
            for q in range(k):
                for j in range(_TERMS):
                    information[p, q] += layout[p, i] * sums[max(i, j), min(i, j)] * layout[q, j]
    return value, gradient, information


class FirstOrderLikelihood(Likelihood):
    """The likelihood of a process that gives its `first_order` layout."""

    @cached_property
    def _layout(self) -> Array | None:
        specification, mean, data = self.specification, self.mean, self.data
        is_plain = specification.dist == "normal" and specification.initial_variance == "sample"
        if not is_plain or mean.has_lags or mean.regressors or data.hidden or data.startup_nobs:
            return None
        return self.process.first_order[0 if mean.constant else 1 :]  # type: ignore[attr-defined]

    def evaluate(self, params: Array) -> Evaluation:
        if self._layout is not None:
            least = COLLAPSED if self.data.has_barrier else self.data.least_variance
            found = _evaluate(params, self._layout, self.data.returns, least)
            if math.isfinite(found[0]):
                return Evaluation(*found)
        return super().evaluate(params)
