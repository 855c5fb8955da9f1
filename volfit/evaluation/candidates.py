"""The ways to name a model: a class, a name, or a function of the returns."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from volfit.api.model import VolatilityModel
from volfit.api.registry import members, model_class

Builder = Callable[..., VolatilityModel]


def builder(model: Any, options: Mapping[str, Any] | None = None) -> Builder:
    """A function from returns to the model, given as a class, a name, a function or an example."""
    if isinstance(model, str):
        model = model_class(model)
    elif isinstance(model, VolatilityModel):
        if model.internal.sample.regressors:
            raise ValueError(
                "A model with regressors cannot stand for models of other data. Give its class, "
                "and exog or variance_exog as options."
            )
        model = partial(type(model), **model.internal.options)
    if isinstance(model, pd.Series | pd.DataFrame | np.ndarray):
        raise ValueError("The data come first and the model second; swap them.")
    if not callable(model):
        raise ValueError(
            f"A model is given as a class, a name or a function of the returns, such as "
            f'volfit.GARCH or functools.partial(volfit.GARCH, dist="t"); got {model!r}.'
        )
    return partial(model, **options) if options else model


def built(build: Builder, returns: Any) -> VolatilityModel:
    """The model of these returns, after checking that a user's function did make one."""
    model = build(returns)
    if not isinstance(model, VolatilityModel):
        raise TypeError(f"The function must return a model that is not yet fitted, got {model!r}.")
    return model


def model_set(name: str) -> list[Builder]:
    """The models that "papers", "all" or one model's name stands for."""
    return [partial(model, **options) if options else model for model, options in members(name)]
