"""The ways to name a model: a class, a name, or a function of the returns."""

import inspect
import itertools
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from volfit.api.base_model import SeriesModel
from volfit.api.model import VolatilityModel
from volfit.api.registry import members, model_class
from volfit.inputs.frames import as_pandas
from volfit.inputs.sample import read_sample
from volfit.state.contract import Forecaster, forecaster_of
from volfit.state.protocols import is_results

Builder = Callable[..., Any]
#: Iterable, but no list of models: a name, or returns in the wrong place.
_SINGLE = str | pd.Series | pd.DataFrame | np.ndarray
#: The inputs that go only to the models that take them, with the remedy if none does.
SOME_TAKE = {
    "measure": "a measure; add ScoreDriven, RealizedGARCH or HAR",
    "macro": "macro; add GARCHMIDAS",
}


def _is_model(value: Any) -> bool:
    return forecaster_of(value) is not None


def unfitted(entry: Any) -> Any:
    """The model of some results, and anything else as it is."""
    return entry.model if is_results(entry) else entry


def forecaster(model: Any) -> Forecaster:
    """The side of a model that evaluation sees."""
    return cast(Forecaster, forecaster_of(model))


def builder(model: Any, options: Mapping[str, Any] | None = None) -> Builder:
    """A function from returns to the model, given as a class, a name, a function or an example."""
    if isinstance(model, str):
        model = model_class(model)
    elif isinstance(model, SeriesModel):
        model = model._builder(options or {})
    if isinstance(as_pandas(model), pd.Series | pd.DataFrame | np.ndarray):
        raise ValueError("The data come first and the model second; swap them.")
    if not callable(model):
        raise ValueError(
            f"A model is given as a class, a name or a function of the returns, such as "
            f'volfit.GARCH or functools.partial(volfit.GARCH, dist="t"); got {model!r}.'
        )
    return partial(model, **options) if options else model


def built(build: Builder, returns: Any) -> Any:
    """The model of these returns, after checking that a user's function did make one."""
    model = build(returns)
    if not _is_model(model):
        raise TypeError(
            f"The function must return a model of one series that is not yet fitted, got {model!r}."
            ' To judge forecasts of several assets, use "Portfolio" with holdings.'
        )
    return model


def takes(model: Any, name: str) -> bool:
    """Whether a model, given in any of the ways of `builder`, leaves this input to be given."""
    build = type(model) if _is_model(model) else builder(model)
    kind = getattr(build, "func", build)
    if name in getattr(build, "keywords", ()):
        return False
    if name == "variance_exog":  # which is in every model's signature
        is_single = isinstance(kind, type) and issubclass(kind, VolatilityModel)
        return not is_single or name in builder(model)().internal.process.options
    return name in inspect.signature(build).parameters


def takes_measure(model: Any) -> bool:
    """Whether it leaves ``measure`` to be given."""
    return takes(model, "measure")


def model_set(name: str, has_measure: bool = False) -> list[Builder]:
    """The models that "papers", "all" or one model's name stands for."""
    found = members(name, has_measure)
    return [partial(model, **options) if options else model for model, options in found]


def _entries(
    returns: Any, models: Any, dist: Any, options: dict[str, Any], inputs: Mapping[str, str]
) -> list[tuple[Any, Any]]:
    """Each row's name, if the user gave one, with its model or results."""
    plain = {key: value for key, value in options.items() if key not in inputs}
    offered = {key: options[key] for key in inputs if options.get(key) is not None}
    has_measure = "measure" in offered
    if isinstance(models, Mapping):
        named: list[tuple[Any, Any]] = [(str(name), model) for name, model in models.items()]
    else:
        is_several = isinstance(models, Iterable) and not isinstance(as_pandas(models), _SINGLE)
        named = [
            (None, model)
            for item in (models if is_several else [models])
            for model in (model_set(item, has_measure) if isinstance(item, str) else [item])
        ]
    dists = [{}] if dist is None else [{"dist": each} for each in np.atleast_1d(dist).tolist()]

    entries = []
    for name, model in named:
        if _is_model(own := unfitted(model)) and len(forecaster(own).endog):
            if dist is not None or plain or offered:
                raise ValueError("Options do not apply to models that already hold their data.")
            entries.append((name, model))
            continue
        given = plain | {key: value for key, value in offered.items() if takes(model, key)}
        for choice in dists:
            suffix = f", {choice['dist']}" if len(dists) > 1 else ""
            candidate = built(builder(model, given | choice), returns)
            entries.append((name and f"{name}{suffix}", candidate))
    if not entries:
        raise ValueError("There is no model to compare or mix; name at least one.")
    for key in offered:
        if not any(takes(model, key) for _, model in named):
            raise ValueError(f"None of these models takes {inputs[key]}.")
    return entries


def _check_same_sample(models: list[Any], returns: Any) -> None:
    first = forecaster(models[0]).endog
    samples = [(repr(model), forecaster(model).endog) for model in models[1:]]
    # Regressors may shorten the sample, and a portfolio forecasts the profit on its returns.
    is_whole = all(
        isinstance(model, SeriesModel)
        and model.is_of_returns
        and not model.internal.sample.regressors
        for model in models
    )
    if returns is not None and is_whole:
        samples.append(("the series given", read_sample(returns, missing="drop").returns))
    for name, sample in samples:
        if len(sample) != len(first) or not np.allclose(sample, first, rtol=1e-12, atol=0):
            raise ValueError(
                f"Models compare and mix only on one sample, but {name} and {models[0]!r} have "
                "different returns. Fit all models to the same series, in the same units."
            )


def _names(entries: list[tuple[Any, Any]], models: list[Any]) -> list[str]:
    """The user's names; else the class, or the whole label where options set a model apart."""
    names: list[str] = []
    for (given, _), model in zip(entries, models, strict=True):
        label = forecaster(model).label
        if not given and isinstance(model, VolatilityModel):
            default = builder(type(model))().internal.specification.process.label
            label = label.replace(default, type(model).__name__)
        name = base = given or label
        copies = itertools.count(2)
        while name in names:
            name = f"{base} #{next(copies)}"
        names.append(name)
    return names


def named_entries(
    returns: Any,
    models: Any,
    dist: Any,
    options: dict[str, Any],
    inputs: Mapping[str, str] = SOME_TAKE,
) -> dict[str, Any]:
    """The models or results, all of these returns, that the arguments of `compare` stand for."""
    entries = _entries(returns, models, dist, options, inputs)
    bare = [unfitted(entry) for _, entry in entries]
    _check_same_sample(bare, returns)
    return dict(zip(_names(entries, bare), (entry for _, entry in entries), strict=True))
