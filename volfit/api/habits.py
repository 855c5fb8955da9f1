"""Members of statsmodels' ARIMA results that are other names for what a fit already has."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from volfit.api.estimates import Estimates
from volfit.forecasting.options import MAX_HORIZON
from volfit.inputs.arguments import flag, one_of, whole_number
from volfit.numerics.arrays import Array
from volfit.state.fit import CRITERIA, Fit


class ArimaHabits(Estimates):
    """They keep statsmodels' shapes: a first axis for its one series, where it has one."""

    loglikelihood_burn = 0

    @property
    def param_names(self) -> list[str]:
        """The parameters' names."""
        return self.model.param_names

    @property
    def fixed_params(self) -> list[str]:
        """The names of those that were fixed."""
        return list(self.internal.estimation.fixed)

    @property
    def data(self) -> Any:
        """The model's `data`."""
        return self.model.data

    @property
    def nobs_effective(self) -> int:
        """`nobs`, since every return is in the likelihood."""
        return self.nobs

    @property
    def zvalues(self) -> pd.Series:
        """The same as `tvalues`."""
        return self.tvalues

    def info_criteria(self, criteria: str, method: str = "standard") -> float:
        """A criterion by name; with ``method="lutkepohl"``, from the residuals' variance."""
        value = self.internal.criteria[one_of("criteria", criteria, CRITERIA)]
        if one_of("method", method, ("standard", "lutkepohl")) == "standard":
            return value
        return math.log(self.mse) + (value + 2 * self.llf) / self.nobs

    # The covariance of each kind

    @property
    def cov_kwds(self) -> dict[str, int]:
        """The options of `cov_type` that were given."""
        maxlags = self.internal.estimation.maxlags
        return {} if maxlags is None else {"maxlags": maxlags}

    def _covariance(self, cov_type: str) -> Array:
        fit = self.internal.original
        if cov_type == self.cov_type:
            return self.normalized_cov_params
        if fit.is_carried:
            raise ValueError(
                f'The returns that gave these estimates are gone; fit with cov_type="{cov_type}".'
            )
        asked = fit.estimation._replace(cov_type=cov_type, maxlags=None)
        return Fit(fit.setup, fit.params, asked).inference.cov

    @property
    def cov_params_default(self) -> Array:
        """The covariance of `cov_type`."""
        return self.normalized_cov_params

    @property
    def cov_params_oim(self) -> Array:
        """The covariance from the Hessian."""
        return self._covariance("oim")

    @property
    def cov_params_opg(self) -> Array:
        """The covariance from the outer product of the scores."""
        return self._covariance("opg")

    @property
    def cov_params_robust(self) -> Array:
        """The sandwich covariance."""
        return self._covariance("robust")

    cov_params_approx = cov_params_oim
    cov_params_robust_approx = cov_params_robust_oim = cov_params_robust

    # The errors of the one-step forecasts

    @property
    def forecasts(self) -> Array:
        """`fittedvalues`, as one row."""
        return np.array([self.internal.moments[0]])

    @property
    def forecasts_error(self) -> Array:
        """`resid`, as one row."""
        return self.model.endog - self.forecasts

    @property
    def forecasts_error_cov(self) -> Array:
        """`conditional_variance`, with the shape (1, 1, nobs)."""
        return np.array([[self.internal.moments[1]]])

    @property
    def standardized_forecasts_error(self) -> Array:
        """`std_resid`, as one row."""
        return self.forecasts_error / np.sqrt(self.internal.moments[1])

    @property
    def sse(self) -> float:
        """The sum of the squared residuals."""
        return float(np.sum(self.forecasts_error**2))

    @property
    def mse(self) -> float:
        """Their mean."""
        return self.sse / self.nobs

    @property
    def mae(self) -> float:
        """The mean size of the residuals."""
        return float(np.abs(self.forecasts_error).mean())

    # The ARMA terms of the mean

    @property
    def arparams(self) -> Array:
        """The coefficients ``ar[1]`` and on."""
        mean = self.internal.setup.specification.mean
        return self.internal.params[mean.lags][: mean.ar].copy()

    @property
    def maparams(self) -> Array:
        """The coefficients ``ma[1]`` and on."""
        mean = self.internal.setup.specification.mean
        return self.internal.params[mean.lags][mean.ar :].copy()

    @property
    def polynomial_ar(self) -> Array:
        """The autoregressive lag polynomial, from its constant of 1 up."""
        return np.append(1.0, -self.arparams)

    @property
    def polynomial_ma(self) -> Array:
        """The moving-average lag polynomial, from its constant of 1 up."""
        return np.append(1.0, self.maparams)

    polynomial_reduced_ar, polynomial_reduced_ma = polynomial_ar, polynomial_ma

    @property
    def arroots(self) -> Array:
        """The roots of `polynomial_ar`."""
        return np.roots(self.polynomial_ar) ** -1

    @property
    def maroots(self) -> Array:
        """The roots of `polynomial_ma`."""
        return np.roots(self.polynomial_ma) ** -1

    @property
    def arfreq(self) -> Array:
        """The frequencies of `arroots`, in cycles a step."""
        return np.angle(self.arroots) / (2 * np.pi)

    @property
    def mafreq(self) -> Array:
        """The frequencies of `maroots`, in cycles a step."""
        return np.angle(self.maroots) / (2 * np.pi)

    def impulse_responses(self, steps: int = 1, *, cumulative: bool = False) -> pd.Series:
        """The mean's response to a residual of 1, at once and over `steps` more.

        For the variance's response see `news_impact` and `memory_kernel`.
        """
        from statsmodels.tsa.arima_process import arma2ma

        if self.internal.setup.specification.mean.in_mean:
            raise ValueError("With in_mean the response depends on the past; simulate a scenario.")
        lags = whole_number("steps", steps, 0, MAX_HORIZON) + 1
        responses = pd.Series(arma2ma(self.polynomial_ar, self.polynomial_ma, lags))
        responses.name = self.model.endog_names
        return responses.cumsum() if flag("cumulative", cumulative) else responses
