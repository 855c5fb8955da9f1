"""The log-likelihood of a specification on a sample, with its derivatives."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from volfit.distributions.predictive import Predictive
from volfit.filtering import passes
from volfit.filtering.compiled import Filter, compile_density
from volfit.filtering.fixed_point import settled
from volfit.filtering.measured import Measured
from volfit.filtering.process import Shocks, WholeSample
from volfit.filtering.specification import Specification
from volfit.inputs.macro import Periods
from volfit.inputs.measure import measure_level
from volfit.numerics.arrays import NO_ROWS, Array
from volfit.numerics.differences import jacobian
from volfit.numerics.sums import dot

#: The share of the residuals' mean size at which a volatility counts as none.
COLLAPSED = 1e-4


class Data(NamedTuple):
    """The numbers that a likelihood runs over. Regressors have a row each."""

    returns: Array
    exog: Array = NO_ROWS
    variance_exog: Array = NO_ROWS
    #: The initial variance, where the user gave a number.
    v0: float = math.nan
    #: How many returns set the initial variance, if not all; later ones change no earlier variance.
    startup_nobs: int | None = None
    #: How many returns, from the first, only lead up to those that count.
    hidden: int = 0
    #: Variances below this, or above its reciprocal, count as impossible.
    least_variance: float = 1e-200
    #: Each step's variance as measured at its end, with NaN for holes; and the user's over this.
    measure: Array | None = None
    measure_unit: float = 1.0
    #: For a process with a slow part: the periods that the returns fall in.
    periods: Periods | None = None

    def rows(self, first: int, last: int) -> Data:
        """The observations from `first` up to `last`, as a sample of their own."""
        exog, variance_exog = (
            rows[:, first:last].copy() if len(rows) else rows
            for rows in (self.exog, self.variance_exog)
        )
        measure = None if self.measure is None else self.measure[first:last]
        periods = self.periods and self.periods.at(slice(first, last + 1))
        returns = self.returns[first:last]
        return Data(returns, exog, variance_exog, self.v0, measure=measure, periods=periods)

    def divided(self, factors: Array) -> Data:
        """The observations with each row's return, regressors in the mean and measure scaled."""
        exog = self.exog / factors if len(self.exog) else self.exog
        measure = None if self.measure is None else self.measure / factors**2
        return self._replace(returns=self.returns / factors, exog=exog, measure=measure)


class Evaluation(NamedTuple):
    """The log-likelihood, its gradient, and a positive estimate of its negative Hessian."""

    value: float
    gradient: Array
    information: Array


IMPOSSIBLE = Evaluation(-math.inf, np.empty(0), NO_ROWS)


class Filtered(NamedTuple):
    """A pass over the whole sample, hidden steps included."""

    mean: Array
    resid: Array
    variance: Array
    v0: float
    #: The states after the last step.
    mean_state: Array
    variance_state: Array
    #: By what factor a small change of the first state has grown or shrunk at the end.
    sensitivity: float
    #: Why the pass is not exact, if it is not.
    flaw: str | None = None

    @property
    def forgets_start(self) -> bool:
        """Whether the filter is invertible on this sample; a constant variance just is."""
        return self.sensitivity < 1 + 1e-6

    @property
    def collapsed(self) -> int:
        """How many variances are as good as 0, which only ties or a spike reward."""
        return int(np.count_nonzero(self.variance < (COLLAPSED * np.abs(self.resid).mean()) ** 2))


def likelihood_of(specification: Specification, data: Data) -> Likelihood:
    """The likelihood that suits the specification's process."""
    return (specification.process.likelihood_type or Likelihood)(specification, data)


class Likelihood:
    """The likelihood of a model whose variance is known from past returns.

    It only ever remembers its latest pass, so threads may share it. Callers silence NumPy's
    floating-point warnings; where a path is impossible the value is -inf.
    """

    #: The gain in log-likelihood below which the optimum counts as reached.
    tolerance = 1e-10
    #: Whether a latent variance makes each residual's distribution a mixture.
    is_mixture = False
    #: A method ``(problem, start, maxiter)`` that takes the place of the usual search, if any.
    search: Any = None

    def __init__(self, specification: Specification, data: Data) -> None:
        self.specification, self.data = specification, data
        self.mean, self.process = specification.mean, specification.process
        self.startup_nobs = data.startup_nobs or len(data.returns)
        self.nobs = len(data.returns) - data.hidden
        self._latest: tuple[bytes | None, Any] = None, None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.specification, self.data)  # without addresses of compiled code

    def standardised(self) -> tuple[Likelihood, float]:
        """The likelihood of the returns over their residuals' standard deviation, and that."""
        resid = self.least_squares(len(self.data.returns))[1]
        if prior := self.specification.prior:
            resid = prior.winsorised(resid)
        scale = math.sqrt(dot(resid, resid) / len(resid))
        # The narrower range of variances keeps an estimate possible in any units.
        returns, v0 = self.data.returns * (1 / scale), self.data.v0 / scale**2
        data = self.data._replace(returns=returns, v0=v0, least_variance=1e-40)
        if data.measure is not None:
            unit = measure_level(data.measure)
            data = data._replace(measure=data.measure / unit, measure_unit=unit)
        return type(self)(self.specification, data), scale

    def in_user_units(self, params: Array, scale: float, way: int) -> Array:
        """The parameters of a `standardised` likelihood as the user's; if `way` is -1, back."""
        own, unit = self.specification.own, self.data.measure_unit
        params = self.specification.rescale(params, scale if way > 0 else 1 / scale)
        if unit != 1 and isinstance(self.process, Measured):
            params[own] = self.process.remeasure(params[own], unit**way)
        return params

    def least_squares(self, nobs: int) -> tuple[Array, Array]:
        """The mean's parameters and the residuals of a regression on the first returns."""
        return self.mean.least_squares(self.data.returns[:nobs], self.data.exog[:, :nobs])

    def log_measure(self) -> Array:
        """The logarithm of the measure; NaN where there is none."""
        measure = self.data.measure
        return np.full(len(self.data.returns), np.nan) if measure is None else np.log(measure)

    def near(self, params: Array) -> Likelihood:
        """The likelihood with its discrete choices fixed as at `params`, so that it is smooth."""
        return self

    def variance_to_check(self, params: Array, variance: Array) -> Array:
        """What the check for divergence takes for the sample's variances, and any coming one."""
        return variance

    def remarks(self, params: Array) -> list[str]:
        """Lines for the summary."""
        return self.process.remarks(params[self.specification.own], self.specification.dist(params))

    # What the compiled code reads

    def density(self) -> tuple[int, int]:
        """Code like that of `compile_density`, and the number of shape parameters that it has."""
        dist = self.specification.dist_type
        return compile_density(dist), len(dist.parameters)

    def _layout(self, code: Filter, hidden: int) -> Array:
        address, k_shape = self.density()
        sizes = len(self.specification.parameters), k_shape, self.startup_nobs, hidden
        return np.array([*code, address, passes.compile_sums(), *sizes], dtype=np.int64)

    @cached_property
    def compiled(self) -> tuple[Array, Array, Array]:
        """The layout, the series and room for the inputs, as `passes` takes them."""
        data, v0 = self.data, self.data.v0
        if self.specification.initial_variance == "backcast":
            early = self.least_squares(self.startup_nobs)[1][:75]
            v0 = float(np.average(early**2, weights=0.94 ** np.arange(len(early))))
        elif self.mean.in_mean and self.specification.initial_variance == "sample":
            v0 = float(np.mean(self.least_squares(self.startup_nobs)[1] ** 2))
        regressors = [rows for rows in (data.exog, data.variance_exog) if len(rows)]
        if isinstance(self.process, Measured):
            log_measure = self.log_measure()
            regressors.append(np.array([np.nan_to_num(log_measure), ~np.isnan(log_measure)]))
        series = np.concatenate([data.returns[None], *regressors], dtype=float)
        inputs = np.array([*[0.0] * len(self.specification.parameters), v0, data.least_variance])
        return self._layout(self.specification.filter, data.hidden), series, inputs

    @property
    def is_compiled(self) -> bool:
        """Whether `passes.evaluate` alone gives the likelihood."""
        is_plain = not (self.process.likelihood_type or isinstance(self.process, WholeSample))
        return is_plain and self.specification.initial_variance != "unconditional"

    def _unconditional(self, params: Array) -> float:
        regressors = self.data.variance_exog[:, : self.startup_nobs]
        dist = self.specification.dist(params)
        level = self.process.long_run_variance(params[self.specification.own], dist, regressors)
        return level or math.nan

    def _arguments(self, params: Array) -> tuple[Array, Array, Array]:
        layout, series, inputs = self.compiled
        inputs = inputs.copy()
        inputs[:-2] = params
        if self.specification.initial_variance == "unconditional":
            inputs[-2] = self._unconditional(params)
        if self._iterates:
            series = np.vstack([series, self._variance_in_mean(params, layout, series, inputs)])
        return layout, series, inputs

    @property
    def _iterates(self) -> bool:
        """Whether the mean needs variances that only come once all the residuals are known."""
        return bool(self.mean.in_mean) and isinstance(self.process, WholeSample)

    def _variance_in_mean(
        self, params: Array, layout: Array, series: Array, inputs: Array
    ) -> Array:
        """The variances that, put in the mean, leave residuals that give them back."""

        def following(variance: Array) -> Array:
            rows, states = passes.trajectory(layout, np.vstack([series, variance]), inputs, False)
            return self._variances(params, Shocks(rows[1], states[0, 0]))

        return settled(following, np.full(series.shape[1], inputs[-2]), 1e-13)

    # From parameters to variances

    def _pass(self, params: Array) -> Filtered:
        """What the compiled code gives, which for a `WholeSample` process is the mean's part."""
        key, found = self._latest
        if key == (key := params.tobytes()):
            return found
        rows, states = passes.trajectory(*self._arguments(params), False)
        mean, resid, variance = rows[0], rows[1], rows[2]  # unpacking an array takes far longer
        numbers = states[0].reshape(self.specification.filter.state_size, -1)
        split = 1 + self.specification.filter.process_size
        growth = sum(map(abs, numbers[1:split, 1].tolist())) / max(split - 1, 1)
        values = numbers[:, 0].copy()
        found = Filtered(mean, resid, variance, values[0], values[split:], values[1:split], growth)
        self._latest = key, found
        return found

    def shocks(self, params: Array) -> Shocks:
        """The residuals and the initial variance."""
        found = self._pass(params)
        return Shocks(found.resid, found.v0)

    def targeted_intercept(self, params: Array) -> float:
        """The variance's intercept that gives it the residuals' level, whatever `params` hold."""
        own, dist = self.specification.own, self.specification.dist(params)
        if not self.mean.in_mean:
            return self.process.targeted_intercept(params[own], self.shocks(params).resid, dist)
        # The residuals depend on the intercept too, but so little that a few rounds settle it.
        params, resid = params.copy(), self.least_squares(len(self.data.returns))[1]
        for _ in range(3):
            params[own.start] = self.process.targeted_intercept(params[own], resid, dist)
            resid = self.shocks(params).resid
        return self.process.targeted_intercept(params[own], resid, dist)

    def _variances(self, params: Array, shocks: Shocks) -> Array:
        return self.process.variances(params[self.specification.own], shocks)  # type: ignore[attr-defined]

    def _derivatives(self, params: Array, shocks: Shocks) -> tuple[Array, Array]:
        return self.process.derivatives(params[self.specification.own], shocks)  # type: ignore[attr-defined]

    def filtered(self, params: Array) -> Filtered:
        """One pass; the variance's state is left to `final_states` unless it is compiled."""
        found = self._pass(params)
        if not isinstance(self.process, WholeSample):
            return found
        return found._replace(variance=self._variances(params, Shocks(found.resid, found.v0)))

    def path(self, params: Array) -> tuple[Array, Array]:
        """The residual and the conditional variance of each observation that counts."""
        found = self.filtered(params)
        return found.resid[self.data.hidden :], found.variance[self.data.hidden :]

    def differentiated_path(self, params: Array) -> tuple[Array, Array, Array, Array]:
        """All residuals and variances, then their derivatives in the first parameters."""
        code = self.specification.filter
        rows, states = passes.trajectory(*self._arguments(params), True)
        resid, variance = rows[-2:]
        d_resid, d_variance = rows[code.variance_rows :][: code.k_resid], rows[: code.k_variance]
        is_unconditional = self.specification.initial_variance == "unconditional"
        if isinstance(self.process, WholeSample):
            d_v0 = states[:, 1 : 1 + code.width].ravel()[: code.k_resid]
            shocks = Shocks(resid, states[0, 0], d_resid, d_v0)
            if is_unconditional:  # find the effect of v0 as that of one more parameter of the mean
                d_more, by_v0 = np.vstack([d_resid, 0 * resid]), np.append(0 * d_v0, 1.0)
                shocks = shocks._replace(d_resid=d_more, d_v0=by_v0)
            variance, d_variance = self._derivatives(params, shocks)
            if is_unconditional:
                d_variance[len(d_v0) :] = np.roll(d_variance[len(d_v0) :], -1, axis=0)
        if is_unconditional:
            d_variance = self._through_v0(params, d_variance)
            if self.mean.in_mean and not self._iterates:
                d_resid = self._through_v0(params, d_resid)
        if self._iterates:
            d_resid, d_variance = self._through_premium(
                params, shocks, variance, d_resid, d_variance
            )
        return resid, variance, d_resid, d_variance

    def _through_v0(self, params: Array, rows: Array) -> Array:
        """Derivatives in all the parameters, from rows of which the last is that in v0."""
        steps = 1e-7 * np.abs(params) + 1e-9 * (params == 0)
        total = np.outer(jacobian(self._unconditional, params, steps), rows[-1])
        total[: len(rows) - 1] += rows[:-1]
        return total

    def _through_premium(
        self, params: Array, shocks: Shocks, variance: Array, d_resid: Array, direct: Array
    ) -> tuple[Array, Array]:
        """Derivatives of residuals and variances, from those at a given premium."""
        slope, k = self.mean.premium_slope(params, variance), len(direct)

        def on_resid(d_variance: Array) -> Array:
            return -self.mean.whiten(params, slope * d_variance)

        def following(d_variance: Array) -> Array:
            moved = shocks._replace(d_resid=on_resid(d_variance), d_v0=np.zeros(k))
            return direct + self._derivatives(params, moved)[1][:k]

        d_variance = settled(following, direct, 1e-9)
        total = on_resid(d_variance)
        total[: len(d_resid)] += d_resid
        return total, d_variance

    # From variances to the likelihood

    def value(self, params: Array) -> float:
        """The log-likelihood."""
        if self.is_compiled:
            return self.evaluate(params).value
        return self.evaluate_path(params, *self.path(params), NO_ROWS, NO_ROWS).value

    def evaluate(self, params: Array) -> Evaluation:
        """The log-likelihood with its gradient and information."""
        if self.is_compiled:
            return Evaluation(*passes.evaluate(*self._arguments(params)))
        return self.evaluate_path(params, *self.differentiated_path(params), self.data.hidden)

    def evaluate_path(
        self,
        params: Array,
        resid: Array,
        variance: Array,
        d_resid: Array,
        d_variance: Array,
        hidden: int = 0,
    ) -> Evaluation:
        """Like `evaluate`, given the residuals and variances with their derivatives."""
        no_code = Filter(0, 0, 1, 0, 0, *(len(d_resid), len(d_variance)) * 2)
        rows = np.array([*d_variance, *d_resid, resid, resid, variance])
        inputs = np.append(params, [math.nan, self.data.least_variance])
        return Evaluation(*passes.evaluate(self._layout(no_code, hidden), rows, inputs))

    def pointwise(self, params: Array) -> Array:
        """The log-likelihood of each observation; -inf from where the variance is impossible."""
        resid, variance = self.path(params)
        dist = self.specification.dist(params)
        values = dist.logpdf(resid / np.sqrt(variance)) - np.log(variance) / 2
        return np.where(np.logical_and.accumulate(np.isfinite(values)), values, -np.inf)

    def scores(self, params: Array) -> Array:
        """The gradient of each observation's log-likelihood, a row each."""
        resid, variance, d_resid, d_variance = self.differentiated_path(params)
        volatility = np.sqrt(variance)
        z = resid / volatility
        terms = self.specification.dist(params).terms(z)
        scores = np.zeros((len(params), len(z)))
        scores[: len(d_variance)] = d_variance * (-(1 + z * terms[1]) / (2 * variance))
        scores[: len(d_resid)] += d_resid * (terms[1] / volatility)
        scores[self.specification.own.stop :] += terms[2:]
        return scores.T[self.data.hidden :]

    # What the sample says about each step

    def conditional_mean(self, params: Array) -> Array:
        """The expected return at each step; not even its rounding depends on that return."""
        return self._pass(params).mean[self.data.hidden :]

    def predictive(self, params: Array) -> Iterator[Predictive]:
        """The distribution of each residual given the past, in consecutive blocks."""
        yield Predictive(self.specification.dist(params), np.sqrt(self.path(params)[1])[:, None])

    def informed(self, params: Array, state: Array) -> Array:
        """A state of the process, with what this sample tells of a measure's surprises."""
        if not isinstance(process := self.process, Measured):
            return state
        found, p = self._pass(params), process.named(params[self.specification.own])
        z, log_measure = found.resid / np.sqrt(found.variance), self.log_measure()
        surprises = process.surprise(p, np.log(found.variance), z, log_measure)
        sample = z, np.where(np.isnan(log_measure), 0.0, surprises)
        usual = process.surprise_dist(p, sample if np.isfinite(sample).all() else None)
        return np.append(state[: len(found.variance_state)], usual)

    def final_states(self, params: Array) -> tuple[Array, Array]:
        """The process's state and the mean's after the last observation."""
        found, own = self._pass(params), params[self.specification.own]
        if not isinstance(self.process, WholeSample):
            return self.informed(params, found.variance_state), found.mean_state
        dist = self.specification.dist(params)
        state = self.process.initial_state(own, dist, found.v0)
        self.process.advance(own, dist, state[None], found.resid[None], NO_ROWS, False)
        return state, found.mean_state

    def next_predictive(self, params: Array, state: Array, regressors: Array) -> Predictive:
        """The distribution of the residual that follows `state`."""
        own, dist = params[self.specification.own], self.specification.dist(params)
        coming = np.array([state]), np.zeros((1, 1)), regressors[:, :1]
        return Predictive(dist, np.sqrt(self.process.advance(own, dist, *coming, True)))
