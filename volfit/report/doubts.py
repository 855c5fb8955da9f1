"""Doubts about the data, in the order of what they do to today's answer."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

from volfit.output.notes import Note

#: The fast and the slow memory of a forecast, each of which has half its weight here.
_DECAYS = 0.94, 0.998
#: The share of today's variance from which a doubt heads the page.
_MATERIAL = 0.05


class Doubts(NamedTuple):
    """Those that bear on today's figures, the weightiest first; and the rest, the latest first."""

    pressing: list[Note]
    faded: list[Note]


def ordered(
    notes: Iterable[Note], variance: float, sizes: Mapping[Hashable, float] | None = None
) -> Doubts:
    """Weigh each doubt against the series' variance. `sizes` has the money in each asset."""

    def effect(note: Note) -> float:
        size = 1.0 if sizes is None or note.asset is None else sizes.get(note.asset, 0.0)
        if (age := note.facts.get("rows_after")) is None:  # it is about no one row
            return math.inf
        weight = sum((1 - decay) * decay**age for decay in _DECAYS) / len(_DECAYS)
        if (move := note.facts.get("move")) is None:  # rows that are missing or stand still
            return weight * note.facts.get("rows", 1) * (size != 0) + (age == 0)
        return weight * (size * move) ** 2 / variance

    # A model may warn again of what its reader did.
    once = {(n.kind, n.asset, n.label) if n.label is not None else str(n): n for n in notes}
    ranked = sorted(once.values(), key=effect, reverse=True)
    faded = [note for note in ranked if effect(note) < _MATERIAL]
    faded.sort(key=lambda note: note.facts["rows_after"])
    return Doubts(ranked[: len(ranked) - len(faded)], faded)
