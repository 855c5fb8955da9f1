"""Notes that several models share."""

from collections.abc import Iterable


def names_by_note(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """From pairs of a name and a note, each note once with the names that it is about."""
    whose: dict[str, list[str]] = {}
    for name, note in pairs:
        whose.setdefault(note, []).append(name)
    return whose
