"""Saved fits: one JSON file that holds the model, its data and its estimates.

The file is ``{"format": "volfit", "version": 1, "written_by": ..., "sha256": ..., "fit": {...}}``;
the digest is of the fit as compact JSON with sorted keys. Loading runs no code from the file. A
release that changes the layout raises the version, and converts older layouts as it reads them.
"""

import hashlib
import json
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from volfit.output.files import write_atomically
from volfit.version import __version__

_VERSION = 1
_REMEDY = "Restore it from a copy, or fit and save again."
#: What reading values of the wrong kind or shape can raise.
MALFORMED = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)


class UnknownModel(Exception):
    """The saved model cannot be made from its name and options."""

    def __init__(self, reason: Exception, is_users: bool) -> None:
        super().__init__(str(reason))
        self.is_users = is_users


def _digest(content: Any) -> str:
    compact = json.dumps(content, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(compact.encode()).hexdigest()


def save(fit: dict[str, Any], path: str | PathLike[str]) -> None:
    """Write a fit's plain values, so that a failure leaves any earlier file as it was."""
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
    except MALFORMED:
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


def load(path: str | PathLike[str], restore: Callable[[Any], Any]) -> Any:
    """What `restore` makes of the file's fit. Any failure is an error that names the file."""
    content = _checked_content(path)
    try:
        return restore(content["fit"])
    except UnknownModel as error:  # new models and options do not change the layout
        if error.is_users:
            raise ValueError(f"{path} holds a model that is not part of volfit: {error}") from error
        raise ValueError(
            f"{path} was written by volfit {content.get('written_by')}, and holds a model that "
            f"volfit {__version__} lacks ({error}). Upgrade volfit."
        ) from error
    except MALFORMED as error:
        raise ValueError(f"{path} is damaged ({error}). {_REMEDY}") from error
