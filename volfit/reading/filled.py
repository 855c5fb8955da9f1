"""Rows that only repeat the last value: weekends, the time before a listing, and halts."""

from collections.abc import Hashable

import pandas as pd

from volfit.inputs.stillness import day_names, filled_days, still_stretches
from volfit.output.notes import Note

#: The days without trade in most markets, and in those of the Middle East.
_WEEKENDS = {5, 6}, {4, 5}


def _moves(rows: pd.DataFrame) -> pd.Series:
    return rows["close"].diff().iloc[1:] if "close" in rows else rows["move"]


def without_weekends(rows: pd.DataFrame, asset: Hashable, notes: list[Note]) -> pd.DataFrame:
    """A weekend that always repeats the last price is a hole, and no move is lost with it."""
    moves = _moves(rows)
    filled = moves.index[filled_days(moves.to_numpy(), moves.index)]
    if not len(filled) or not any(set(filled.day_of_week) <= days for days in _WEEKENDS):
        return rows
    text = f"Dropped the {day_names(filled)}, which were filled in and have no move."
    facts = {"dropped": len(filled), "repaired": True}
    notes.append(Note("filled_weekends", text, asset=asset, facts=facts))
    return rows.drop(filled)


def stillness(rows: pd.DataFrame, asset: Hashable) -> list[Note]:
    """The doubts about the other rows without a move."""
    moves = _moves(rows)
    return still_stretches(moves.to_numpy(), moves.index, moves.index, asset)
