"""Notes that several models share."""

from collections.abc import Iterable
from typing import Any


def names_by_note(pairs: Iterable[tuple[str, Any]]) -> dict[Any, list[str]]:
    """From pairs of a name and a note, each note once with the names that it is about."""
    whose: dict[Any, list[str]] = {}
    for name, note in pairs:
        whose.setdefault(note, []).append(name)
    return whose
