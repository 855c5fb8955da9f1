"""Models by name, for `compare`, the command line and `load`.

`volfit/__init__.py` declares the built-in ones, which load on first use: this file imports nothing
heavy, since ``volfit --help`` lists them. A user's class registers when it is defined.
"""

import importlib
from typing import Any, NamedTuple

from volfit.inputs.spellings import respelled, suggestion


class BuiltIn(NamedTuple):
    """A model's file in its `package`, whether "papers" has it, and if it has ``calibrate``."""

    module: str
    paper: bool = False
    calibrated: bool = False
    #: Such a model is in "all" only where there is a measure.
    needs_measure: bool = False
    #: Whether the command line gives it a file's highs and lows unasked.
    seeks_measure: bool = False
    #: Whether information criteria can rank it. Otherwise it is found by name alone.
    is_ranked: bool = True
    package: str = "models"


#: In the order of "all".
BUILT_IN: dict[str, BuiltIn] = {}
_USERS: dict[str, Any] = {}
_VARIANTS: dict[str, tuple[dict[str, Any], ...]] = {}


def is_built_in(model: type) -> bool:
    """Whether the class is one of volfit's own."""
    return model.__module__.startswith("volfit.")


def register(model: type, variants: tuple[dict[str, Any], ...]) -> None:
    """Note a new class. A user's replaces their earlier one of that name, and never volfit's."""
    if is_built_in(model):
        _VARIANTS[model.__name__] = variants
    else:
        _USERS.pop(model.__name__, None)
        _USERS[model.__name__] = model


def user_class(name: str) -> Any:
    """The user's latest class with exactly this name, or None."""
    return _USERS.get(name)


def built_in_class(name: str) -> Any:
    """The built-in model with exactly this name."""
    if name not in BUILT_IN:
        raise ValueError(f"There is no model {name!r}")
    entry = BUILT_IN[name]
    return getattr(importlib.import_module(f"volfit.{entry.package}.{entry.module}"), name)


def model_class(name: str) -> Any:
    """The model with this name, in any case; a built-in one before a user's."""
    known = respelled(name, ours := [*BUILT_IN])
    if known in ours and (known.lower() == name.lower() or name not in _USERS):
        return built_in_class(known)
    if (known := respelled(name, _USERS)) in _USERS:
        return _USERS[known]
    names = dict.fromkeys([*ours, *_USERS])
    raise ValueError(
        f"There is no model {name!r}; choose from {', '.join(names)}{suggestion(name, names)}."
    )


def members(name: str, has_measure: bool = False) -> list[tuple[Any, dict[str, Any]]]:
    """The classes, with their options, that "papers", "all" or one model's name stands for."""
    if name not in ("papers", "all"):
        return [(model_class(name), {})]
    names = [each for each, entry in BUILT_IN.items() if entry.paper or name == "all"]
    names = [each for each in names if BUILT_IN[each].is_ranked]
    names = [each for each in names if has_measure or not BUILT_IN[each].needs_measure]
    plain: list[tuple[Any, dict[str, Any]]] = [(built_in_class(each), {}) for each in names]
    if name == "papers":
        return plain
    return plain + [(built_in_class(each), own) for each in names for own in _VARIANTS[each]]
