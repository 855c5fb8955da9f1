"""Saved fits: one JSON file that holds the model, its data and its estimates.

The file is ``{"format": "volfit", "version": 1, "written_by": ..., "sha256": ..., "fit": {...}}``;
the digest is of the fit as compact JSON with sorted keys. Loading runs no code from the file. A
release that changes the layout raises the version, and converts older layouts as it reads them.
"""

import hashlib
import json
import math
import warnings
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from volfit.output.files import write_atomically
from volfit.state.ensemble import EnsembleFit
from volfit.state.fit import Fit
from volfit.storage._fits import read_fit, write_fit
from volfit.version import __version__

_VERSION = 1
_REMEDY = "Restore it from a copy, or fit and save again."
#: What reading values of the wrong kind or shape can raise.
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)
#: Finds a class by its name.
_Finder = Callable[[str], Any]


def _digest(content: Any) -> str:
    compact = json.dumps(content, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(compact.encode()).hexdigest()


def _written(record: Fit, user_class: type | None) -> dict[str, Any]:
    fit = write_fit(record)
    if user_class is not None:
        try:
            user_class(**json.loads(json.dumps(fit["options"])))
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{fit['model']} cannot be saved, for loading could not remake it from its options "
                f"({error}). Let it take them as keywords, with plain values and no data."
            ) from error
        # By this, loading notices that the class's equation has been edited.
        fit["user_model"] = {"llf": float(record.llf)}
    return fit


def save(record: Fit, path: str | PathLike[str], user_class: type | None) -> None:
    """Write a fit, so that a failure leaves any earlier file as it was."""
    _write(_written(record, user_class), path)


def save_ensemble(record: EnsembleFit, path: str | PathLike[str], users: dict[str, type]) -> None:
    """Write an ensemble: its members' fits in order, as `save` would write each."""
    members = [
        {"name": name, "weight": record.weights[name], "fit": _written(fit, users.get(name))}
        for name, fit in record.fits.items()
    ]
    _write({"model": "Ensemble", "members": members, "failures": record.failures}, path)


def _write(fit: dict[str, Any], path: str | PathLike[str]) -> None:
    header = {"format": "volfit", "version": _VERSION, "written_by": __version__}
    write_atomically(path, json.dumps(header | {"sha256": _digest(fit), "fit": fit}) + "\n")


def _checked_content(path: str | PathLike[str]) -> dict[str, Any]:
    """The file's content, if it is whole and of a version that this release reads."""
    raw = Path(path).expanduser().read_bytes()
    try:
        content = json.loads(raw)
        is_ours = content["format"] == "volfit" and content["version"] >= 1
        is_newer = content["version"] > _VERSION
        is_whole = is_newer or _digest(content["fit"]) == content["sha256"]
    except _MALFORMED:
        is_ours = False
    if not is_ours:
        raise ValueError(f"{path} is damaged, or is not a fit saved by volfit. {_REMEDY}")
    if is_newer:
        raise ValueError(
            f"{path} has format version {content['version']}, which is newer than the {_VERSION} "
            f"that volfit {__version__} reads. Upgrade volfit."
        )
    if not is_whole:
        raise ValueError(f"{path} is damaged: its checksum does not match. {_REMEDY}")
    return content


def load(path: str | PathLike[str], built_in: _Finder, users: _Finder) -> tuple[Any, Any]:
    """The model without data and its `Fit`; or a dict of members and their `EnsembleFit`."""
    content = _checked_content(path)
    saved = content["fit"]
    if not (isinstance(saved, dict) and "members" in saved):
        return _read(saved, content, path, built_in, users)
    try:
        members = {each["name"]: each["fit"] for each in saved["members"]}
        weights = {each["name"]: float(each["weight"]) for each in saved["members"]}
        failures = dict(saved["failures"])
    except _MALFORMED as error:
        raise ValueError(f"{path} is damaged ({error}). {_REMEDY}") from error
    bare, fits = {}, {}
    for name, member in members.items():
        bare[name], fits[name] = _read(member, content, path, built_in, users)
    return bare, EnsembleFit(fits, weights, failures)


def _read(
    saved: Any,
    content: dict[str, Any],
    path: str | PathLike[str],
    built_in: _Finder,
    users: _Finder,
) -> tuple[Any, Fit]:
    is_users = isinstance(saved, dict) and "user_model" in saved
    try:
        bare = (
            _users_model(saved, users) if is_users else built_in(saved["model"])(**saved["options"])
        )
    except _MALFORMED as error:  # new models and options do not change the layout
        if is_users:
            raise ValueError(f"{path} holds a model that is not part of volfit: {error}") from error
        raise ValueError(
            f"{path} was written by volfit {content.get('written_by')}, and holds a model that "
            f"volfit {__version__} lacks ({error}). Upgrade volfit."
        ) from error
    try:
        fit = read_fit(saved, bare.internal)
        is_changed = is_users and not math.isclose(
            fit.llf, saved["user_model"]["llf"], abs_tol=1e-4
        )
    except _MALFORMED as error:
        raise ValueError(f"{path} is damaged ({error}). {_REMEDY}") from error
    if is_changed:
        warnings.warn(
            f"{saved['model']} gives another likelihood than when {path} was saved, so its "
            "equation has changed and the estimates are not its own. Fit it again.",
            UserWarning,
            stacklevel=4,
        )
    return bare, fit


def _users_model(saved: dict[str, Any], users: _Finder) -> Any:
    name = saved["model"]
    if (model := users(name)) is None:
        raise ValueError(
            f"the class {name!r} is not defined. Define or import it, then load again."
        )
    bare = model(**saved["options"])
    # Regressors add their own names, once the sample is attached.
    names = [each for each in bare.param_names if each in saved["params"]]
    if names != bare.param_names or not (
        saved["sample"]["regressors"] or len(names) == len(saved["params"])
    ):
        raise ValueError(
            f"{name} had the parameters {list(saved['params'])}, and now has {bare.param_names}. "
            "Restore its definition, or fit again."
        )
    return bare
