"""Saved fits: one JSON file that holds the model, its data and its estimates.

The file is ``{"format": "volfit", "version": 1, "written_by": ..., "sha256": ..., "fit": {...}}``;
the digest is of the fit as compact JSON with sorted keys. Loading runs no code from the file. A
release that changes the layout raises the version, and converts older layouts as it reads them.
"""

import hashlib
import json
from os import PathLike
from pathlib import Path
from typing import Any

import volfit
from volfit.api.results import VolatilityResults
from volfit.output.files import write_atomically
from volfit.storage._fits import read_fit, read_model, write_fit

__all__ = ["load"]

_VERSION = 1
_REMEDY = "Restore it from a copy, or fit and save again."
#: What reading values of the wrong kind or shape can raise.
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)


def _digest(content: Any) -> str:
    compact = json.dumps(content, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(compact.encode()).hexdigest()


def save(results: VolatilityResults, path: str | PathLike[str]) -> None:
    """Write a fit, so that a failure leaves any earlier file as it was."""
    fit = write_fit(results)
    header = {"format": "volfit", "version": _VERSION, "written_by": volfit.__version__}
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
            f"that volfit {volfit.__version__} reads. Upgrade volfit."
        )
    if not is_whole:
        raise ValueError(f"{path} is damaged: its checksum does not match. {_REMEDY}")
    return content


def load(path: str | PathLike[str]) -> VolatilityResults:
    """Read a fit written by `VolatilityResults.save`, in this release or any earlier one.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    VolatilityResults
        The fit, ready to summarise, forecast and append to.
    """
    content = _checked_content(path)
    try:
        bare = read_model(content["fit"])
    except _MALFORMED as error:  # new models and options do not change the layout
        raise ValueError(
            f"{path} was written by volfit {content.get('written_by')}, and holds a model that "
            f"volfit {volfit.__version__} lacks ({error}). Upgrade volfit."
        ) from error
    try:
        return read_fit(content["fit"], bare)
    except _MALFORMED as error:
        raise ValueError(f"{path} is damaged ({error}). {_REMEDY}") from error
