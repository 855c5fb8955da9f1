"""The news impact curve: the next variance as a function of the last residual."""

from typing import Any

import numpy as np
import pandas as pd

from volfit.filtering.likelihood import Data, Likelihood, likelihood_of
from volfit.filtering.mean import Mean
from volfit.inputs.numbers import as_numbers
from volfit.numerics.arrays import Array

_CALM_STEPS = 250


def news_impact(likelihood: Likelihood, params: Array, shocks: Any) -> pd.Series:
    """The variance after each shock, when the residuals before it all had their usual size."""
    specification = likelihood.specification
    size = np.sqrt(np.mean(likelihood.shocks(params).resid ** 2))
    shocks = np.linspace(-5, 5, 101) * size if shocks is None else as_numbers(shocks, "shocks")
    if shocks.ndim != 1 or not np.isfinite(shocks).all():
        raise ValueError("shocks must be a list of finite numbers.")
    bare = specification.changed(mean=Mean(constant=False), initial_variance="given")
    calm = size * (-1.0) ** np.arange(_CALM_STEPS)
    regressors = likelihood.data.variance_exog
    if len(regressors):
        regressors = np.repeat(regressors.mean(axis=1, keepdims=True), _CALM_STEPS + 2, axis=1)

    def after(shock: float) -> float:
        data = Data(np.append(calm, [shock, 0.0]), variance_exog=regressors, v0=size**2)
        return max(likelihood_of(bare, data).path(params[specification.k_mean :])[1][-1], 0.0)

    variance = [after(shock) for shock in shocks]
    return pd.Series(variance, index=pd.Index(shocks, name="shock"), name="variance")
