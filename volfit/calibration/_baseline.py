"""The part of a model on which the papers' methods are silent: its mean and its distribution."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from volfit.distributions.base import Distribution
from volfit.filtering.specification import Specification
from volfit.numerics.arrays import Array
from volfit.output.notes import quietly
from volfit.output.wording import either, option
from volfit.state.protocols import Model


@dataclass(frozen=True)
class Baseline:
    """A model with its mean and distribution settled, and the residuals that leaves."""

    model: Model
    params: Array
    resid: Array
    notes: tuple[str, ...] = ()

    @property
    def dist(self) -> Distribution:
        """The distribution of the innovations."""
        return self.model.internal.specification.dist(self.params)

    @property
    def variance(self) -> float:
        """The residuals' mean square; 1 without data."""
        return float(np.mean(self.resid**2)) if len(self.resid) else 1.0

    @cached_property
    def _fit(self) -> Any:
        with quietly():
            return self.model.fit()

    def fitted_limits(self, alpha: float) -> pd.DataFrame:
        """The intervals of maximum likelihood; an estimate on a bound stands for its own."""
        return self._fit.conf_int(alpha).apply(lambda limit: limit.fillna(self._fit.params))

    def limits(self, alpha: float) -> pd.DataFrame:
        """The intervals of the mean and the distribution, each by the method that set it."""
        specification, data = self.model.internal.specification, self.model.internal.data
        mean, names = specification.mean, specification.names
        design = np.vstack([np.ones((int(mean.constant), len(data.returns))), *data.exog])
        design = design[:, -len(self.resid) :]
        errors = np.linalg.norm(np.linalg.pinv(design.T) * self.resid, axis=1)  # White's
        margins = np.outer(errors, special.ndtri([alpha / 2, 1 - alpha / 2]))
        limits = pd.DataFrame(self.params[: mean.width, None] + margins, names[: mean.width])
        if fitted := _fitted_names(specification):
            return self._fit.conf_int(alpha).loc[fitted].combine_first(limits)
        return limits

    def params_with(self, own: Array) -> pd.Series:
        """All parameters, given those of the variance."""
        params = self.params.copy()
        params[self.model.internal.specification.own] = own
        return pd.Series(params, self.model.param_names)


def _fitted_names(specification: Specification) -> list[str]:
    names = specification.names
    return (
        names[: specification.k_mean] * specification.mean.has_lags
        + names[specification.own.stop :]
    )


def settle_baseline(model: Model) -> Baseline:
    """Take the mean from least squares, and lags and the shape from maximum likelihood."""
    specification = model.internal.specification
    mean, shaped = specification.mean, bool(specification.dist_type.parameters)
    if mean.in_mean:
        raise ValueError(
            f"The papers' calibrations have no {option('in_mean')}; leave it out, or {use_fit()}."
        )
    params = np.zeros(len(specification.names))
    if not model.nobs:
        if shaped or mean.has_lags or mean.regressors:
            raise ValueError(
                "Without returns there is nothing to estimate dist, ar, ma or exog from. Give the "
                "model returns, or leave those options out."
            )
        return Baseline(model, params, np.empty(0), ("Without returns, the variance is set to 1.",))

    likelihood = model.internal.likelihood
    notes: tuple[str, ...] = ()
    if fitted := _fitted_names(specification):
        params = model.fit().params.to_numpy(copy=True)
        notes = (f"Fixed at the maximum-likelihood estimate: {', '.join(fitted)}.",)
    if not mean.has_lags:
        params[: specification.k_mean] = likelihood.least_squares(len(likelihood.data.returns))[0]
    resid = likelihood.shocks(params).resid
    return Baseline(model, params, resid[-model.nobs :], notes)


def use_fit() -> str:
    """The remedy for what no calibration can do."""
    return either("use fit()", "use volfit fit")


def require_returns(model: Model, least: int, otherwise: str = "") -> None:
    """Refuse a sample too short to calibrate on; `otherwise` is a way to do without."""
    if model.nobs < least:
        raise ValueError(
            f"Calibrating {type(model).__name__} needs at least {least:,} returns, got "
            f"{model.nobs:,}. Give it a longer series{otherwise and ', or '}{otherwise}."
        )
