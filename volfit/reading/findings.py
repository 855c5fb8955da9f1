"""What a reader tells of a file: its notes as ``attrs``, and one warning for its doubts."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from volfit.output.notes import Note, names_by_note, warn_once
from volfit.output.wording import option
from volfit.reading.table import listed

_MOST_NAMED = 12


def doubts(notes: Iterable[Note]) -> list[Note]:
    """The notes that are warned of."""
    return [note for note in notes if note.category]


def findings(notes: Iterable[Note]) -> list[Note]:
    """The doubts, and the flaws that were repaired."""
    return [note for note in notes if note.category or note.facts.get("repaired")]


def with_assets(notes: Iterable[Note]) -> list[Note]:
    """Each note, after the name of its asset."""
    return [n if n.asset is None else n.after(f"{listed([str(n.asset)])}: ") for n in notes]


def merged(notes: Iterable[Note], count: int) -> list[Note]:
    """What several assets share, said once after their names.

    What was done to all `count` of them needs no names.
    """
    notes = list(notes)
    first = {str(note): note for note in reversed(notes)}
    shown = []
    for sentence, names in names_by_note((str(n.asset), str(n)) for n in notes).items():
        note = first[sentence]
        if note.category or len(names) != count:
            note = note.after(f"{listed(names)}: ")
        shown.append(note if len(names) == 1 else replace(note, asset=None))
    return shown


def as_attrs(notes: Sequence[Note], each: Sequence[Note] | None = None) -> dict[str, Any]:
    """The sentences, and the findings as dicts. `each` has those that `notes` has merged."""
    records = [note.record() for note in findings(notes if each is None else each)]
    return {"reading": [str(note) for note in notes], "findings": records}


def warn_of(
    notes: Iterable[Note], source: str, stacklevel: int = 2, each: Sequence[Note] | None = None
) -> None:
    """One warning for all the doubts, which names the last few. `each` is as in `as_attrs`."""
    if not (shown := doubts(notes)):
        return
    sentences = [str(note) for note in shown[-_MOST_NAMED:]]
    if len(shown) > _MOST_NAMED:
        sentences.append(f"The notes on the reading name {len(shown) - _MOST_NAMED:,} more.")
    if repairable := [note.facts["repairable"] for note in shown if "repairable" in note.facts]:
        sentences.append(_remedy(sum(repairable), len(repairable)))
    text = f"{source}: {' '.join(sentences)}"
    warn_once(text, shown if each is None else doubts(each), stacklevel + 1)


def _remedy(repairable: int, flaws: int) -> str:
    by_hand, repair = "at the source, and correct the file if it is wrong.", option("repair", True)
    if not repairable:
        return f"The evidence is too weak for a repair. Check each such row {by_hand}"
    if repairable == flaws:
        return f"Nothing was changed; pass {repair} to mend {'them' if flaws > 1 else 'it'}."
    return f"Nothing was changed; {repair} mends {repairable:,}. Check the rest {by_hand}"
