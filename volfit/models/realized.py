"""Hansen, Huang and Shek's log-linear Realized GARCH.

``ln h[t] = omega + Σ beta[j]·ln h[t-j] + Σ gamma[i]·ln m[t-i]``

``ln m[t] = xi + phi·ln h[t] + tau1·z[t] + tau2·(z[t]² - 1) + u[t]``, with u normal.

The first variance is v0, as in rugarch. Where m is missing, and before the sample, u is 0.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, Unpack

import numpy as np

from volfit.api.model import Options, VolatilityModel
from volfit.api.results import VolatilityResults
from volfit.distributions.base import Distribution
from volfit.filtering.likelihood import IMPOSSIBLE, Evaluation, Likelihood
from volfit.filtering.measured import Measured, Surprises
from volfit.filtering.process import ALL_OPTIONS
from volfit.filtering.stepwise import Presample, State
from volfit.inputs.arguments import whole_number
from volfit.inputs.parameters import MAX_ORDER, POSITIVE, Parameter
from volfit.models._lags import Orders
from volfit.models._log_linear import LogLinear
from volfit.numerics.arrays import Array
from volfit.output.wording import either, option


@dataclass(frozen=True)
class RealizedProcess(Measured, LogLinear, Orders):
    """The process, with `o` lags of the measure. Its surprise is u."""

    options = ALL_OPTIONS - {"variance_targeting"} | {"measure"}

    @property
    def label(self) -> str:
        return f"RealizedGARCH({self.o}, {self.q})"

    @property
    def likelihood_type(self) -> type[Likelihood]:
        return ReturnsLikelihood

    def declare(self) -> list[Parameter]:
        _, gammas, betas = self.lags
        names = [*betas, *gammas, "xi", "phi", "tau1", "tau2"]
        noise = Parameter(
            "sigma_u", 1e-4, coordinate="log", max_step=1.0, domain=POSITIVE, search_bounds=(1e-4,)
        )
        own = (Parameter(name, max_step=0.5, profiled=name in betas) for name in names)
        return [Parameter("omega", max_step=2.0), *own, noise]

    def log_measure(self, p: Any, level: Any, z: Any, surprise: Any) -> Any:
        return p.xi + p.phi * level + p.tau1 * z + p.tau2 * (z * z - 1) + surprise

    def surprise(self, p: Any, level: Any, z: Any, log_measure: Any) -> Any:
        return log_measure - self.log_measure(p, level, z, 0.0)

    def surprise_dist(self, p: Any, sample: tuple[Array, Array] | None = None) -> Surprises:
        return Surprises(0.0, 0.0, 0.0, p.sigma_u)

    def terms(self, p: Any, level: Any, resid: Any) -> State:
        expected = self.log_measure(p, level, resid * np.exp(-level / 2), 0.0)
        return [beta * level + gamma * expected for _, gamma, beta in self.weights(p)]

    def earlier_terms(self, p: Any, before: Presample) -> State:
        return before.expected(lambda resid: self.terms(p, np.log(before.variance), resid))

    def start(self, p: Any, before: Presample) -> State:
        return [np.log(before.variance), *super().start(p, before)[1:]]

    def step(self, p: Any, state: State, resid: Any, surprise: Any = 0.0) -> State:
        pairs = zip_longest(Orders.step(self, p, state, resid), p.gamma, fillvalue=0)
        return [level + gamma * surprise for level, gamma in pairs]

    def rescale(self, params: Array, factor: float) -> Array:
        shift = 2 * math.log(factor) * self.named(params).phi
        return super().rescale(params, factor) - self.vector({"xi": shift})

    def remeasure(self, params: Array, factor: float) -> Array:
        weight = sum(self.named(params).gamma)
        return params + math.log(factor) * self.vector({"omega": -weight, "xi": 1.0})

    def persistence(self, params: Array, dist: Distribution) -> float:
        p = self.named(params)
        return float(sum(getattr(p, "beta", ())) + p.phi * sum(p.gamma))

    def typical_variance(
        self, params: Array, dist: Distribution, regressors: Array
    ) -> float | None:
        p = self.named(params)
        whole = params + self.vector({"omega": p.xi * sum(p.gamma)})
        return super().typical_variance(whole, dist, regressors)

    def unidentified(self, params: Array) -> list[str]:
        return []

    def starts(self) -> list[Mapping[str, float]]:
        # For a measure of geometric mean 1: a realised variance, a noisy range, a volatility.
        kinds = [(0.35, 0.6, 1.0, 0.6), (0.08, 0.9, 1.0, 1.0), (0.7, 0.6, 0.5, 0.3)]
        return [
            start | {"xi": 0.2 * phi, "phi": phi, "tau2": 0.1, "sigma_u": noise}
            for gamma, beta, phi, noise in kinds
            for start in self.spread(0.2 * (beta - 1), 0.0, gamma, beta)
        ]


class JointLikelihood(Likelihood):
    """The likelihood of the returns and the measure together, which a fit maximises."""

    process: RealizedProcess

    def _of_measure(self, params: Array, path: tuple[Array, ...]) -> tuple[float, Array, Array]:
        """The measure's log-likelihood, its scores in rows, and its information."""
        names, first = self.specification.names, self.data.hidden
        resid, variance, d_resid, d_variance = (each[..., first:] for each in path)
        p, log_measure = self.process.named(params[self.specification.own]), self.log_measure()
        level, z = np.log(variance), resid / np.sqrt(variance)
        is_present = ~np.isnan(log_measure[first:])
        u = self.process.surprise(p, level, z, log_measure[first:]) / p.sigma_u
        u = np.where(is_present, u, 0.0)
        # The slopes of the expected log measure, in units of sigma_u.
        slopes, by_z = np.zeros((len(params), len(z))), p.tau1 + 2 * p.tau2 * z
        slopes[: len(d_variance)] = d_variance * ((p.phi - by_z * z / 2) / variance)
        slopes[: len(d_resid)] += d_resid * (by_z / np.sqrt(variance))
        xi, noise = names.index("xi"), names.index("sigma_u")
        slopes[xi:noise] += [np.ones(len(z)), level, z, z * z - 1]
        slopes *= is_present / p.sigma_u
        scores, information, count = slopes * u, slopes @ slopes.T, is_present.sum()
        scores[noise] = (u * u - is_present) / p.sigma_u
        information[noise, noise] = 2 * count / p.sigma_u**2
        value = -(count * math.log(2 * math.pi * p.sigma_u**2) + u @ u) / 2
        return value, scores.T, information

    def evaluate(self, params: Array) -> Evaluation:
        path = self.differentiated_path(params)
        found = self.evaluate_path(params, *path, self.data.hidden)
        value, scores, information = self._of_measure(params, path)
        if not math.isfinite(value := value + found.value):
            return IMPOSSIBLE
        return Evaluation(value, found.gradient + scores.sum(0), found.information + information)

    def value(self, params: Array) -> float:
        return self.evaluate(params).value

    def scores(self, params: Array) -> Array:
        path = self.differentiated_path(params)
        return super().scores(params) + self._of_measure(params, path)[1]


class ReturnsLikelihood(Likelihood):
    """The returns' part, which is what compares with other models."""

    def standardised(self) -> tuple[Likelihood, float]:
        likelihood, scale = super().standardised()
        return JointLikelihood(self.specification, likelihood.data), scale

    def remarks(self, params: Array) -> list[str]:
        joint = JointLikelihood(self.specification, self.data).value(params)
        note = (
            "The log-likelihood and the criteria are the returns' part. With the measure's part, "
            f"as the fit maximises it, the log-likelihood is {joint:.3f}."
        )
        return [note, *super().remarks(params)]


def require_measure(model: str, endog: Any, measure: Any) -> None:
    """Refuse returns without a measure."""
    if endog is not None and measure is None:
        source = either(
            "a realised variance, or volfit.range_variance of the highs and lows",
            "a column's name, or a file with highs and lows",
        )
        wanted = either("measure=", option("measure"))
        raise ValueError(f"{model} needs {wanted}, the variance of each row: {source}.")


class RealizedGARCHResults(VolatilityResults):
    """The results of `RealizedGARCH`, whose `llf` and criteria are the returns' part."""

    @property
    def llf_joint(self) -> float:
        """The log-likelihood of the returns and the log measure together."""
        setup = self.model.internal
        with np.errstate(all="ignore"):
            joint = JointLikelihood(setup.specification, setup.data).value(self.internal.params)
        return joint - setup.log_scale


class RealizedGARCH(VolatilityModel, results=RealizedGARCHResults):
    """Hansen, Huang and Shek's log-linear GARCH, driven by a realised variance m.

    ``ln h[t] = omega + Σ beta[j]·ln h[t-j] + Σ gamma[i]·ln m[t-i]``, and
    ``ln m[t] = xi + phi·ln h[t] + tau1·z[t] + tau2·(z[t]² - 1) + u[t]``, where u is normal with
    standard deviation ``sigma_u``. `fit` maximises the joint likelihood, ``llf_joint``.
    `loglike`, ``llf`` and the criteria are the returns' part, which compares with other models.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    measure : array_like
        The variance of each row as measured at its end, in any units. It is matched by date, may
        have holes, and is lagged by the model.
    p, q : int, default 1
        The numbers of lags of the measure and of the variance, as in `GARCH`. The paper has them
        the other way round.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(
        self,
        endog: Any = None,
        exog: Any = None,
        *,
        measure: Any = None,
        p: int = 1,
        q: int = 1,
        **options: Unpack[Options],
    ) -> None:
        require_measure("RealizedGARCH", endog, measure)
        p, q = whole_number("p", p, 1, MAX_ORDER), whole_number("q", q, 0, MAX_ORDER)
        process = RealizedProcess(0, p, q)
        super().__init__(process, {"p": p, "q": q}, endog, exog, measure=measure, **options)
