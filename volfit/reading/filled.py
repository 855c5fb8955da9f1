"""Rows that only repeat the last value: weekends, the time before a listing, and halts."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from volfit.inputs.calendar import label_text
from volfit.inputs.sessions import is_intraday
from volfit.inputs.stillness import day_names, filled_days, still_stretches
from volfit.numerics.arrays import Array
from volfit.output.notes import Note

#: The days without trade in most markets, and in those of the Middle East.
_WEEKENDS = {5, 6}, {4, 5}


def _moves(rows: pd.DataFrame) -> tuple[Array, pd.Index]:
    if "close" in rows:
        return np.diff(rows["close"].to_numpy()), rows.index[1:]
    return rows["move"].to_numpy(), rows.index


def without_weekends(rows: pd.DataFrame, asset: Hashable, notes: list[Note]) -> pd.DataFrame:
    """A weekend or night that always repeats the last price is a hole, and holds no move."""
    moves, labels = _moves(rows)
    filled = labels[filled_days(moves, labels)]
    if not len(filled):
        return rows
    if not (is_intraday(filled) or any(set(filled.day_of_week) <= days for days in _WEEKENDS)):
        return rows
    text = f"Dropped the {day_names(filled)}, which were filled in and have no move."
    facts = {"dropped": len(filled), "repaired": True}
    notes.append(Note("filled_weekends", text, asset=asset, facts=facts))
    return rows.drop(filled)


def without_stillness(
    rows: pd.DataFrame, asset: Hashable, repair: bool, notes: list[Note]
) -> pd.DataFrame:
    """Name the other rows without a move. A repair drops them, unless trade has yet to resume."""
    moves, labels = _moves(rows)
    for note in still_stretches(moves, labels, labels, asset):
        can_go = note.label is not None and note.facts["rows_after"] > 0
        facts = {**note.facts, "repaired": repair and can_go}
        if repair and can_go:
            still = labels[labels.get_loc(note.label) :][: note.facts["rows"]]
            # The price before a listing was copied from the first, which is on the run's last row.
            is_copied = note.kind == "before_listing" and "close" in rows
            rows = rows.drop(rows.index[: len(still)] if is_copied else still)
            first = label_text(still[0])
            said = f"Repaired: dropped {len(still):,} rows without a move, from {first}."
            note = replace(note, words=said, category=None)
            facts["dropped"] = len(still)
        notes.append(replace(note, facts=facts | ({"repairable": True} if can_go else {})))
    return rows


def still_rows(returns: pd.DataFrame) -> list[Note]:
    """A note on the days when no asset moved, which a vendor's filled holidays are."""
    values = returns.to_numpy()
    counts, moved = (~np.isnan(values)).sum(axis=1), (np.abs(values) > 0).sum(axis=1)
    if not (is_still := (counts > 1) & (moved == 0)).any():
        return []
    # Prices that seldom move also stand still together by chance.
    still = 1 - moved[~is_still].sum() / max(counts[~is_still].sum(), 1)
    if is_still.sum() <= 3 * (still ** counts[counts > 1]).sum():
        return []
    labels = returns.index[is_still]
    said = (
        f"No asset moved on {len(labels):,} row{'s' * (len(labels) > 1)}, the last at "
        f"{label_text(labels[-1])}, as when holidays are filled in; kept those returns of 0."
    )
    return [Note("filled_holidays", said, label=labels[-1], facts={"rows": len(labels)})]
