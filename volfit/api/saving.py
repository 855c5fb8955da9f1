"""From results to the plain values of a saved file, and back through the registry of models."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from typing import Any

from volfit import storage
from volfit.api import registry
from volfit.output.notes import FitWarning, Note, warn
from volfit.state.fit import Fit
from volfit.storage.fits import read_fit, write_fit


def saved_fit(record: Fit, model: type) -> dict[str, Any]:
    """One model's fit. A user's class must be able to remake itself from its options."""
    fit = write_fit(record)
    if not registry.is_built_in(model):
        try:
            model(**json.loads(json.dumps(fit["options"])))
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{fit['model']} cannot be saved, for loading could not remake it from its options "
                f"({error}). Let it take them as keywords, with plain values and no data."
            ) from error
        # By this, loading notices that the class's equation has been edited.
        fit["user_model"] = {"llf": float(record.llf)}
    return fit


@contextmanager
def _making_model(saved: dict[str, Any]) -> Iterator[None]:
    try:
        yield
    except storage.MALFORMED as error:
        raise storage.UnknownModel(error, "user_model" in saved) from error


def _check_same_parameters(saved: dict[str, Any], names: list[str]) -> None:
    # Regressors add their own names, once the sample is attached.
    is_complete = saved["sample"]["regressors"] or len(names) == len(saved["params"])
    if not (is_complete and saved["params"].keys() >= set(names)):
        raise ValueError(
            f"{saved['model']} had the parameters {list(saved['params'])}, and now has {names}. "
            "Restore its definition, or fit again."
        )


def restored_fit(saved: dict[str, Any], model: Any) -> tuple[Any, Fit]:
    """The inverse of `saved_fit`: the model without data, and its fit."""
    with _making_model(saved):
        bare = model(**model.upgrade_options(saved["options"]))
        if "user_model" in saved:
            _check_same_parameters(saved, bare.param_names)
    fit = read_fit(saved, bare.internal)
    if "user_model" in saved and not math.isclose(
        fit.llf, saved["user_model"]["llf"], abs_tol=1e-4
    ):
        text = (
            f"{saved['model']} gives another likelihood than when it was saved, so its "
            "equation has changed and the estimates are not its own. Fit it again."
        )
        warn(Note("changed_equation", text, FitWarning), stacklevel=6)
    return bare, fit


def restored(saved: dict[str, Any]) -> Any:
    """The results that these plain values stand for, made by the class that they name."""
    with _making_model(saved):
        name = saved["model"]
        model = (registry.user_class if "user_model" in saved else registry.built_in_class)(name)
        if model is None:
            raise ValueError(
                f"the class {name!r} is not defined. Define or import it, then load again."
            )
    return model._restored(saved)


def load(path: str | PathLike[str]) -> Any:
    """Read a fit written by `VolatilityResults.save`, in this release or any earlier one.

    If the model is a class of your own, define or import it first: no code is run from the file.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    Results
        The fit, ready to summarise, forecast and append to.
    """
    return storage.load(path, restored)
