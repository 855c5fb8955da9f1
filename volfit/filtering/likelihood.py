"""The log-likelihood of a specification on a sample, with its derivatives."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache, cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from volfit.distributions.predictive import Predictive
from volfit.filtering.collapse import COLLAPSED, Collapse
from volfit.filtering.process import Shocks
from volfit.filtering.scores import accumulate, evidence, mean_square, standardise
from volfit.filtering.specification import Specification
from volfit.numerics.arrays import NO_ROWS, Array
from volfit.numerics.differences import jacobian

if TYPE_CHECKING:
    from volfit.estimation.climb import Peak
    from volfit.estimation.problem import Problem

_BLOCK = 16_384  # observations whose work arrays stay in the processor's cache


class Data(NamedTuple):
    """The numbers that a likelihood runs over. Regressors have a row each."""

    returns: Array
    exog: Array = NO_ROWS
    variance_exog: Array = NO_ROWS
    #: The start-up variance, where the user gave a number.
    v0: float = math.nan
    #: How many returns set the start-up, if not all: later ones never change earlier variances.
    startup_nobs: int | None = None
    #: How many returns, from the first, only lead up to those that count.
    hidden: int = 0
    #: Variances below this, or above its reciprocal, count as impossible.
    least_variance: float = 1e-200
    #: Whether a variance that collapses is penalised, as it is in a search.
    has_barrier: bool = False

    def rows(self, first: int, last: int) -> Data:
        """The observations from `first` up to `last`, as a sample of their own."""
        exog, variance_exog = (
            rows[:, first:last].copy() if len(rows) else rows
            for rows in (self.exog, self.variance_exog)
        )
        return Data(self.returns[first:last], exog, variance_exog, self.v0)


class Evaluation(NamedTuple):
    """The log-likelihood, its gradient, and a positive estimate of its negative Hessian."""

    value: float
    gradient: Array
    information: Array
    #: Whether a limit of the arithmetic holds the value down, so that no peak here is a true one.
    is_limited: bool = False
    #: Whether that has broken the gradient too, so that climbing on is futile.
    is_spoilt: bool = False


IMPOSSIBLE = Evaluation(-math.inf, np.empty(0), NO_ROWS)


@cache
def _keep_freed_memory() -> None:
    """Free one large block, never touched, after which glibc keeps smaller ones for reuse.

    Otherwise it returns the work arrays to the system after every pass over a long sample, and
    taking them back costs as much as the pass.
    """
    np.empty(4_000_000)


def likelihood_of(specification: Specification, data: Data) -> Likelihood:
    """The likelihood that the specification's process asks for."""
    return (specification.process.likelihood_type() or Likelihood)(specification, data)


class Likelihood:
    """The likelihood of a model whose variance is known from past returns.

    It is never changed after it is made, so threads may share it. Callers silence NumPy's
    floating-point warnings; where a path is impossible the value is -inf.
    """

    #: The gain in log-likelihood below which the optimum counts as reached.
    tolerance = 1e-10
    #: Whether a climb from the peak of nearly the same sample can stand for a search.
    can_follow = True
    #: Whether a pass takes too long for a wide search, unless the evidence is weak.
    is_costly = False

    def __init__(self, specification: Specification, data: Data) -> None:
        self.specification, self.data = specification, data
        self.mean, self.process = specification.mean, specification.process
        self.design = self.mean.design(data.exog, len(data.returns))
        self.startup_nobs = data.startup_nobs or len(data.returns)
        self.nobs = len(data.returns) - data.hidden

    def standardised(self) -> tuple[Likelihood, float]:
        """The likelihood of the returns over their residuals' standard deviation, and that."""
        if self.nobs > 4000:
            _keep_freed_memory()
        resid = self._plain_resid(len(self.data.returns))
        scale = math.sqrt(mean_square(resid, NO_ROWS, len(resid))[0])
        # The narrower range of variances keeps an estimate possible in any units.
        returns, v0 = self.data.returns * (1 / scale), self.data.v0 / scale**2
        data = self.data._replace(returns=returns, v0=v0, least_variance=1e-40, has_barrier=True)
        return type(self)(self.specification, data), scale

    def maximise(self, problem: Problem, start: Array | None, maxiter: int) -> Peak | None:
        """The highest peak, if this likelihood has a search of its own."""
        return None

    def near(self, params: Array) -> Likelihood:
        """The likelihood with its discrete choices held as at `params`, so that it is smooth."""
        return self

    def remarks(self, params: Array) -> list[str]:
        """Lines for the summary."""
        return []

    def suffers_from_ties(self) -> bool:
        """Whether the law can put a spike on a repeated value."""
        return bool(self.specification.law_type.parameters)

    def ties(self) -> float:
        """The share of returns that are exactly 0."""
        return 1 - np.count_nonzero(self.data.returns) / len(self.data.returns)

    def is_stale(self) -> bool:
        """Whether zeros are so many, or come in such runs, that they can raise a peak."""
        if not (ties := self.ties()):
            return False
        zero = self.data.returns == 0
        return bool(ties > 0.1 or np.count_nonzero(zero[1:] & zero[:-1]) > 0.015 * len(zero))

    def evidence(self, params: Array) -> float:
        """About what the changes of variance add to the log-likelihood, discounted for outliers."""
        if self.suffers_from_ties() and self.is_stale():
            return 0.0
        _, z, precision = self._innovations(*self.path(params))
        return evidence(z, precision, self.specification.law(params).summed_terms(z)[1])

    # From parameters to shocks

    def _plain_resid(self, nobs: int) -> Array:
        returns, design = self.data.returns[:nobs], self.design[:, :nobs]
        return returns - self.mean.level(self.mean.least_squares(returns, design), design)

    @cached_property
    def _backcast(self) -> float:
        early = self._plain_resid(self.startup_nobs)[:75]
        return float(np.average(early**2, weights=0.94 ** np.arange(len(early))))

    @cached_property
    def _d_regression(self) -> Array:
        return -self.design

    def _unconditional(self, params: Array) -> float:
        regressors = self.data.variance_exog[:, : self.startup_nobs]
        law = self.specification.law(params)
        level = self.process.long_run_variance(params[self.specification.own], law, regressors)
        return level or math.nan

    def shocks(self, params: Array, differentiate: bool = False) -> Shocks:
        """The residuals and the start-up, and on request their derivatives."""
        data, rule, early = self.data, self.specification.initial_variance, self.startup_nobs
        mean_params = params[: self.specification.k_mean]
        resid = self.mean.residuals(mean_params, data.returns, self.design)
        if not differentiate:
            d_resid = NO_ROWS
        elif self.mean.has_lags:
            d_resid = self.mean.derivatives(mean_params, data.returns, self.design, resid)
        else:
            d_resid = self._d_regression
        if rule == "sample":
            v0, d_v0 = mean_square(resid, d_resid, early)
        elif rule == "unconditional":
            v0, d_v0 = self._unconditional(params), np.zeros(len(d_resid))
        else:
            v0, d_v0 = self._backcast if rule == "backcast" else data.v0, np.zeros(len(d_resid))
        return Shocks(resid, v0, data.variance_exog, rule, early, d_resid, d_v0)

    # From shocks to variances

    def path(self, params: Array) -> tuple[Array, Array]:
        """The residual and the conditional variance of each observation that counts."""
        shocks = self.shocks(params)
        variance = self.process.variance(params[self.specification.own], shocks)
        return shocks.resid[self.data.hidden :], variance[self.data.hidden :]

    def _variance_derivatives(self, params: Array, shocks: Shocks) -> tuple[Array, Array]:
        own = params[self.specification.own]
        if shocks.rule != "unconditional":
            return self.process.derivatives(own, shocks)
        # The start-up moves with the parameters: find its effect as one more mean direction.
        k_mean, nobs = shocks.d_resid.shape
        widened = shocks._replace(
            d_resid=np.vstack([shocks.d_resid, np.zeros(nobs)]), d_v0=np.append(shocks.d_v0, 1.0)
        )
        variance, rows = self.process.derivatives(own, widened)
        d_v0 = jacobian(self._unconditional, params, 1e-7 * np.abs(params) + 1e-9 * (params == 0))
        d_variance = np.outer(d_v0, rows[k_mean])
        d_variance[: len(rows) - 1] += np.delete(rows, k_mean, axis=0)
        return variance, d_variance

    def _differentiated_path(self, params: Array) -> tuple[Array, ...]:
        shocks = self.shocks(params, differentiate=True)
        variance, d_variance = self._variance_derivatives(params, shocks)
        path = (shocks.resid, variance, shocks.d_resid, d_variance)
        if hidden := self.data.hidden:
            return tuple(np.ascontiguousarray(part[..., hidden:]) for part in path)
        return path

    # From variances to the likelihood

    def _innovations(self, resid: Array, variance: Array) -> tuple[float, Array, Array]:
        """Σ ln(1/volatility), which is -inf for an impossible path; z; and 1/volatility."""
        z, precision = np.empty(len(resid)), np.empty(len(resid))
        return standardise(resid, variance, self.data.least_variance, z, precision), z, precision

    def _floor(self, params: Array, variance: Array) -> Array | float:
        """The variance below which a search meets the barrier."""
        return COLLAPSED

    def _d_log_floor(self, params: Array, variance: Array, d_variance: Array) -> Array | float:
        return 0.0

    def _collapse(self, params: Array, variance: Array) -> Collapse | None:
        has_barrier = self.data.has_barrier
        return Collapse.of(variance, self._floor(params, variance)) if has_barrier else None

    def value(self, params: Array) -> float:
        """The log-likelihood."""
        resid, variance = self.path(params)
        value, z, _ = self._innovations(resid, variance)
        value += self.specification.law(params).logpdf(z).sum()
        if collapse := self._collapse(params, variance):
            value -= collapse.penalty
        return float(value) if math.isfinite(value) else -math.inf

    def evaluate(self, params: Array) -> Evaluation:
        """The log-likelihood with its gradient and information."""
        return self.evaluate_path(params, *self._differentiated_path(params))

    def evaluate_path(
        self, params: Array, resid: Array, variance: Array, d_resid: Array, d_variance: Array
    ) -> Evaluation:
        """Like `evaluate`, given the residuals and variances with their derivatives."""
        law, parts = self.specification.law(params), []
        for first in range(0, len(resid), _BLOCK):
            block = slice(first, first + _BLOCK)
            value, z, precision = self._innovations(resid[block], variance[block])
            log_density, slope, d_shape = law.summed_terms(z)
            if not math.isfinite(value := value + log_density):
                return IMPOSSIBLE
            effects = z, precision, slope, d_shape, d_resid, d_variance, first
            parts.append(
                (value, *accumulate(*effects, law.information, law.sharpness, len(params)))
            )
        found = Evaluation(*(parts[0] if len(parts) == 1 else map(sum, zip(*parts, strict=True))))
        if not (collapse := self._collapse(params, variance)):
            return found
        rows = d_variance / variance - self._d_log_floor(params, variance, d_variance)
        d_height = np.pad(rows[:, collapse.steps], [(0, len(params) - len(rows)), (0, 0)])
        push, resistance = collapse.derivatives(d_height)
        value = found.value - collapse.penalty
        return Evaluation(value, found.gradient + push, found.information + resistance, True)

    def pointwise(self, params: Array) -> Array:
        """The log-likelihood of each observation; -inf from where the variance is impossible."""
        resid, variance = self.path(params)
        law = self.specification.law(params)
        values = law.logpdf(resid / np.sqrt(variance)) - np.log(variance) / 2
        return np.where(np.logical_and.accumulate(np.isfinite(values)), values, -np.inf)

    def scores(self, params: Array) -> Array:
        """The gradient of each observation's log-likelihood, a row each."""
        resid, variance, d_resid, d_variance = self._differentiated_path(params)
        volatility = np.sqrt(variance)
        z = resid / volatility
        _, slope, d_shape = self.specification.law(params).terms(z)
        scores = np.zeros((len(params), self.nobs))
        scores[: len(d_variance)] = d_variance * (-(1 + z * slope) / (2 * variance))
        scores[: len(d_resid)] += d_resid * (slope / volatility)
        if len(d_shape):
            scores[-len(d_shape) :] += d_shape
        return scores.T

    # What the sample says about each step

    def conditional_mean(self, params: Array) -> Array:
        """The expected return at each step; not even its rounding depends on that return."""
        mean_params = params[: self.specification.k_mean]
        return self.mean.expected(mean_params, self.data.returns, self.design)[self.data.hidden :]

    def predictive(self, params: Array) -> Iterator[Predictive]:
        """The law of each residual given the past, in consecutive blocks."""
        yield Predictive(self.specification.law(params), np.sqrt(self.path(params)[1])[:, None])

    def final_state(self, params: Array, shocks: Shocks) -> Array:
        """The process's state after the last observation."""
        own = params[self.specification.own]
        state = self.process.initial_state(own, shocks)
        self.process.recursion(own, shocks.regressors)(state, shocks.resid, False)
        return state

    def next_predictive(self, params: Array, state: Array, regressors: Array) -> Predictive:
        """The law of the residual that follows `state`."""
        recursion = self.process.recursion(params[self.specification.own], regressors[:, :1].copy())
        variance = recursion(state.copy(), np.zeros(1), True)
        return Predictive(self.specification.law(params), np.sqrt(variance)[:, None])
