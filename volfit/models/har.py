"""Corsi's heterogeneous autoregression of a measure m, as a model of the returns.

``y[t] = const + Σ beta[l]·mean(y[t-1], ..., y[t-l]) + error``, where y is m or its logarithm, and
``h[t] = scale·(the forecast of m[t])``. Least squares gives the regression. The likelihood of the
returns then gives their mean, the scale and the shape.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack, cast

import numpy as np
import pandas as pd

from volfit.api.model import Options, VolatilityModel
from volfit.api.results import VolatilityResults
from volfit.distributions.base import Distribution
from volfit.estimation.problem import Problem
from volfit.estimation.search import SearchResult, usual_search
from volfit.estimation.starts import first_start
from volfit.filtering.likelihood import IMPOSSIBLE, Evaluation, Likelihood
from volfit.filtering.measured import Measured, Surprises
from volfit.filtering.stepwise import Presample, State
from volfit.inputs.arguments import flag
from volfit.inputs.parameters import POSITIVE, Parameter
from volfit.models._lags import read_spans
from volfit.models._log_linear import LogLinear
from volfit.models.realized import require_measure
from volfit.numerics.arrays import Array

MAX_SPAN = 260
FLOOR = 0.1  # the least forecast, as a share of the mean over the longest span
_NOISE = 0.5  # the deviation of a log measure from its forecast, where no sample tells


@dataclass(frozen=True)
class HARProcess(Measured, LogLinear):
    """A state is ln h and the last values of y. A surprise is ln m less that of its forecast."""

    spans: tuple[int, ...] = (1, 5, 22)
    log: bool = False

    options = frozenset({"initial_variance", "measure"})
    absorbs_power = False

    @property
    def label(self) -> str:
        return f"HAR({', '.join(map(str, self.spans))}{', log' * self.log})"

    @property
    def likelihood_type(self) -> type[Likelihood]:
        return HARLikelihood

    def declare(self) -> list[Parameter]:
        scale = Parameter("scale", 1e-12, math.inf, 2, "log", 2.0, POSITIVE)
        return [Parameter("const"), *(Parameter(f"beta[{span}]") for span in self.spans), scale]

    def _state(self, p: Any, past: State) -> State:
        means = [sum(past[:span]) / span for span in self.spans]
        forecast = p.const + sum(beta * mean for beta, mean in zip(p.beta, means, strict=True))
        if not self.log:  # least squares can forecast a negative variance
            forecast = np.log(np.maximum(forecast, FLOOR * means[-1]))
        return [np.log(p.scale) + forecast, *past]

    def start(self, p: Any, before: Presample) -> State:
        usual = before.variance / p.scale
        return self._state(p, [np.log(usual) if self.log else usual] * self.spans[-1])

    def step(self, p: Any, state: State, resid: Any, surprise: Any = 0.0) -> State:
        latest = self.log_measure(p, state[0], None, surprise)
        return self._state(p, [latest if self.log else np.exp(latest), *state[1:-1]])

    def log_measure(self, p: Any, level: Any, z: Any, surprise: Any) -> Any:
        return level - np.log(p.scale) + surprise

    def surprise(self, p: Any, level: Any, z: Any, log_measure: Any) -> Any:
        return log_measure - self.log_measure(p, level, z, 0.0)

    def surprise_dist(self, p: Any, sample: tuple[Array, Array] | None = None) -> Surprises:
        usual, z = Surprises(0.0, 0.0, 0.0, _NOISE), np.zeros(1)
        if sample is not None:
            usual, z = Surprises.fitted(*sample), sample[0]
        # The regression's errors have a mean of 0, in the measure or in its logarithm.
        given = usual.mean(z)
        bias = given.mean() if self.log else np.log(np.exp(given).mean()) + usual.std**2 / 2
        return usual._replace(constant=usual.constant - bias)

    def starts(self) -> list[Mapping[str, float]]:
        betas = dict.fromkeys(self.names[1:-1], 0.9 / len(self.spans))
        return [{"const": 0.0 if self.log else 0.1, "scale": 1.0} | betas]

    def rescale(self, params: Array, factor: float) -> Array:
        return params * factor**self.units

    def remeasure(self, params: Array, factor: float) -> Array:
        const, *betas, scale = params
        const = const + math.log(factor) * (1 - sum(betas)) if self.log else const * factor
        return np.array([const, *betas, scale / factor])

    # What the parameters imply

    def persistence(self, params: Array, dist: Distribution) -> float:
        return float(params[1:-1].sum())

    def growth(self, params: Array, dist: Distribution) -> float:
        return 0.0  # least squares knows no limit

    def half_life(self, params: Array, dist: Distribution) -> None:
        return None

    def has_moments(self, dist: Distribution) -> bool:
        return True  # returns move the variance only through bounded surprises

    def typical_variance(
        self, params: Array, dist: Distribution, regressors: Array
    ) -> float | None:
        if (gap := 1 - self.persistence(params, dist)) < 1e-4:
            return None
        return max(params[-1] * (np.exp(params[0] / gap) if self.log else params[0] / gap), 0.0)

    def long_run_variance(
        self, params: Array, dist: Distribution, regressors: Array
    ) -> float | None:
        # In logarithms it depends on the size of the errors, which is no parameter.
        return None if self.log else self.typical_variance(params, dist, regressors) or None

    def expected_variance(
        self, params: Array, dist: Distribution, state: Array, steps: int, regressors: Array
    ) -> Array | None:
        if self.log:
            return super().expected_variance(params, dist, state, steps, regressors)
        no_news = np.zeros((1, steps))
        return self.advance(params, dist, np.array([state]), no_news, regressors, False)[0]


class HARLikelihood(Likelihood):
    """The likelihood of the returns, which compares with other models."""

    process: HARProcess

    @cached_property
    def regression(self) -> tuple[Array, Array, Array]:
        """The rows that count in the regression, with their y and their regressors in columns.

        It passes over holes, so a span counts the values that there are.
        """
        measure, spans = cast(Array, self.data.measure), self.process.spans
        rows = np.flatnonzero(~np.isnan(measure))
        y = pd.Series(np.log(measure[rows]) if self.process.log else measure[rows])
        means = [y.rolling(span).mean().shift() for span in spans]
        counts = (np.arange(len(rows)) >= spans[-1]) & (rows >= self.data.hidden)
        design = np.column_stack([np.ones(len(y)), *means])[counts]
        return rows[counts] - self.data.hidden, y.to_numpy()[counts], design

    def standardised(self) -> tuple[Likelihood, float]:
        likelihood, scale = super().standardised()
        return _TwoSteps(self.specification, likelihood.data), scale

    def remarks(self, params: Array) -> list[str]:
        return [
            "The regression is by least squares; see regression. The other estimates, their errors "
            "and the log-likelihood are those of the returns, given the regression."
        ]


class _TwoSteps(HARLikelihood):
    """What a fit maximises: a normal likelihood of the regression, plus that of the returns.

    The second takes the coefficients as given, so that it has no say in them. The usual
    covariances of this sum are therefore those of least squares.
    """

    _given: Array | None = None

    @cached_property
    def _at(self) -> slice:
        """Where the coefficients stand."""
        return slice(self.specification.own.start, self.specification.own.stop - 1)

    @cached_property
    def _least_squares(self) -> tuple[Array, float]:
        """The coefficients, and the variance of the errors."""
        _, y, design = self.regression
        if len(y) < 5 * design.shape[1]:
            raise ValueError(
                f"After its first {self.process.spans[-1]} values, measure has {len(y)}, and the "
                f"regression needs {5 * design.shape[1]}. Give more of them, or shorter lags."
            )
        coefficients = np.linalg.lstsq(design, y, rcond=None)[0]
        squares = np.sum((y - design @ coefficients) ** 2)
        return coefficients, max(squares / (len(y) - len(coefficients)), 1e-12)

    def near(self, params: Array) -> Likelihood:
        other = copy.copy(self)
        other._given = params[self._at]
        return other

    def _for_returns(self, params: Array) -> Array:
        params = params.copy()
        params[self._at] = self._least_squares[0] if self._given is None else self._given
        return params

    def _errors(self, params: Array) -> Array:
        return self.regression[1] - self.regression[2] @ params[self._at]

    def evaluate(self, params: Array) -> Evaluation:
        value, gradient, information = super().evaluate(self._for_returns(params))
        if value == -math.inf:
            return IMPOSSIBLE
        at, design, noise = self._at, self.regression[2], self._least_squares[1]
        errors = self._errors(params)
        information[at] = information[:, at] = 0.0
        gradient[at], information[at, at] = errors @ design / noise, design.T @ design / noise
        return Evaluation(value - errors @ errors / (2 * noise), gradient, information)

    def value(self, params: Array) -> float:
        return self.evaluate(params).value

    def scores(self, params: Array) -> Array:
        scores, (rows, _, design) = super().scores(self._for_returns(params)), self.regression
        scores[:, self._at] = 0.0
        scores[rows, self._at] = design * self._errors(params)[:, None] / self._least_squares[1]
        return scores

    def search(self, problem: Problem, start: Array | None, maxiter: int) -> SearchResult:
        """The regression first, under any prior and fixed values; then the rest."""
        places = np.arange(len(problem.kinds))
        params = self._for_returns(problem.params(first_start(problem)))
        regression = problem.pinning(np.delete(places, self._at).tolist())
        point = regression.local_optimum(problem.point(params), 1e-14, maxiter).point
        found = dict(zip(self.specification.names, problem.user_params(point), strict=True))
        fixed = {name: found[name] for name in self.specification.names[self._at]}
        rest = Problem(self.near(problem.params(point)), problem.scale, fixed | problem.fixed)
        estimate = usual_search(rest, start, maxiter)
        point = rest.point(rest.params(estimate.optimum.point))
        return SearchResult(estimate.optimum._replace(point=point), estimate.filtered, [point])


class HARResults(VolatilityResults):
    """The results of `HAR`, whose `llf` and criteria are those of the returns."""

    @property
    def regression(self) -> Any:
        """The regression on this sample as statsmodels' OLS results, with HAC errors."""
        from statsmodels.regression.linear_model import OLS

        likelihood = cast(HARLikelihood, self.model.internal.likelihood)
        (rows, y, design), process = likelihood.regression, likelihood.process
        labels, maxlags = self.model.internal.index[rows], self.internal.estimation.maxlags
        target = pd.Series(y, labels, name="log " * process.log + "measure")
        model = OLS(target, pd.DataFrame(design, labels, process.names[:-1]))
        return model.fit(cov_type="HAC", cov_kwds={"maxlags": maxlags})


class HAR(VolatilityModel, results=HARResults):
    """Corsi's regression of a realised variance on its means over a day, a week and a month.

    ``m[t] = const + Σ beta[l]·(the mean of the last l values) + error``. The variance of the
    returns is ``scale`` times that forecast, which is kept above a tenth of the longest mean.
    `fit` finds the coefficients by least squares, and the rest by the likelihood of the returns.
    With ``cov_type="hac"`` their standard errors are those of Newey and West.

    Parameters
    ----------
    endog : array_like, optional
        The returns.
    measure : array_like
        The variance of each row as measured at its end, in any units. It is matched by date, and
        lagged by the model. The regression skips holes, and the variance takes their forecast.
    lags : sequence of int, default (1, 5, 22)
        The spans l. One number n stands for 1 to n.
    log : bool, default False
        Regress the logarithm of the measure on the means of its logarithms.
    exog : array_like, optional
        Regressors in the mean of the returns.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(
        self,
        endog: Any = None,
        measure: Any = None,
        *,
        lags: int | Sequence[int] = (1, 5, 22),
        log: bool = False,
        exog: Any = None,
        **options: Unpack[Options],
    ) -> None:
        require_measure("HAR", endog, measure)
        spans, log = read_spans(lags, MAX_SPAN), flag("log", log)
        process, own = HARProcess(tuple(spans), log), {"lags": spans, "log": log}
        super().__init__(process, own, endog, exog, measure=measure, **options)
