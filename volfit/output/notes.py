"""What volfit has to tell, kept as data until it is shown, and the warnings that carry it.

Code decides by a note's `kind`, `asset`, `label` and `facts`, and never by its text.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, TypeVar


class VolfitWarning(UserWarning):
    """The base of volfit's warnings."""

    def __init__(self, message: str, notes: Iterable[Note] = ()) -> None:
        super().__init__(message)
        self.internal = tuple(notes)

    @property
    def findings(self) -> list[dict[str, Any]]:
        """What the warning is about: dicts with at least kind, asset, label and text."""
        return [note.record() for note in self.internal]


class DataWarning(VolfitWarning):
    """A doubt about the data, such as a split, a stale price or a change of units."""


class FitWarning(VolfitWarning):
    """A doubt about estimates, or about a test that rests on them."""


class ForecastWarning(VolfitWarning):
    """A doubt about a forecast or a simulation."""


@dataclass(frozen=True)
class Note:
    """One thing to tell."""

    #: A short name in snake case, such as "split".
    kind: str
    #: The sentence, or a function that makes it from the note. That must be picklable.
    words: str | Callable[[Note], str]
    #: The warning that it is given as; None if it only says what was done.
    category: type[VolfitWarning] | None = None
    asset: Hashable | None = None
    #: The label of the row that it is about.
    label: Hashable | None = None
    facts: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __str__(self) -> str:
        return self.words if isinstance(self.words, str) else self.words(self)

    def after(self, lead: str) -> Note:
        """The same note, with words before its own that say whose it is."""
        return replace(self, words=f"{lead}{self}")

    def record(self) -> dict[str, Any]:
        """The note as a dict that JSON can hold."""
        own = {"kind": self.kind, "asset": self.asset, "label": self.label, "text": str(self)}
        return _plain(own | {key: each for key, each in self.facts.items() if key not in own})


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, datetime):
        return value.isoformat().removesuffix("T00:00:00")
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def warn(note: Note, stacklevel: int) -> None:
    """Give a note as its warning. `stacklevel` counts from the caller, as in `warnings.warn`."""
    warn_once(str(note), [note], stacklevel + 1)


def warn_once(text: str, notes: Iterable[Note], stacklevel: int) -> None:
    """Give one warning for several notes, in the category of the first that has one."""
    notes = tuple(notes)
    if category := next((note.category for note in notes if note.category), None):
        warnings.warn(category(text, notes), stacklevel=stacklevel + 1)


_IS_QUIET = ContextVar("is_quiet", default=False)


@contextmanager
def quietly() -> Iterator[None]:
    """Leave fits' warnings in their results. Unlike a warnings filter, it is safe in threads."""
    token = _IS_QUIET.set(True)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


def warn_of(notes: Iterable[Note], stacklevel: int) -> None:
    """Give each of a fit's notes as a warning, unless fits are made `quietly`."""
    for note in () if _IS_QUIET.get() else notes:
        warn(note, stacklevel + 1)


def sentences(notes: Iterable[Note]) -> str:
    """The notes as one text."""
    return " ".join(map(str, notes))


_Said = TypeVar("_Said", bound=Hashable)


def names_by_note(pairs: Iterable[tuple[str, _Said]]) -> dict[_Said, list[str]]:
    """From pairs of a name and a note, each note once with the names that it is about."""
    whose: dict[_Said, list[str]] = {}
    for name, note in pairs:
        whose.setdefault(note, []).append(name)
    return whose
