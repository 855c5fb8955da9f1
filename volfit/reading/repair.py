"""Act on what the screening finds: name each suspect row, or repair it and list the change."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volfit.inputs.calendar import label_text
from volfit.output.notes import DataWarning, Note, warn
from volfit.reading.last_row import unfinished
from volfit.reading.screening import Finding, screen

_PRICES = ["open", "high", "low", "close"]
_MOST_NAMED = 12


class Suspect(NamedTuple):
    """A row that looks wrong and was left as it is."""

    label: Any
    sentence: str
    is_repairable: bool


class Screened(NamedTuple):
    """Rows after any repairs, and those that still look wrong."""

    rows: pd.DataFrame
    suspects: list[Suspect]


def screened(rows: pd.DataFrame, saved: datetime.date, repair: bool, notes: list[str]) -> Screened:
    """Screen bars with a ``close``, or returns of unknown units in a column ``move``."""
    found = screen(rows) if "close" in rows else _screen_returns(rows)
    if (last := unfinished(rows, saved)) and not (found and found[-1].end >= last.row):
        found.append(last)
    given, rows, suspects = rows, rows.astype(float), []
    keep = np.ones(len(rows), dtype=bool)
    for finding in found:
        sentence = describe(given, finding)
        if repair and finding.is_strong:
            notes.append(f"Repaired: {sentence}; {_repair(rows, keep, finding)}.")
        else:
            notes.append(f"{sentence[0].upper()}{sentence[1:]}.")
            suspects.append(Suspect(rows.index[finding.row], notes[-1], finding.is_strong))
    return Screened(rows[keep], suspects)


def _screen_returns(rows: pd.DataFrame) -> list[Finding]:
    """Without units no ratio is round, so only a move that is undone can be repaired."""
    sizes = rows["move"].abs()
    as_a_share = rows * 0.01 / sizes[sizes > 0].median()
    return [
        finding._replace(error=np.nan)
        if finding.kind == "tick"
        else finding._replace(kind="jump", looks="far beyond the usual", is_strong=False)
        for finding in screen(as_a_share)
        if finding.kind == "tick" or abs(as_a_share["move"].iloc[finding.row]) > 0.4
    ]


def describe(rows: pd.DataFrame, finding: Finding) -> str:
    """Such as "the fall of 50% on 2020-08-31 looks like a 2-for-1 split"."""
    label, is_dated = rows.index[finding.row], isinstance(rows.index, pd.DatetimeIndex)
    where = f"on {label_text(label)}" if is_dated else f"in line {label}"
    if finding.kind == "unfinished":
        return f"the last row, {where}, {finding.looks}"
    if "close" in rows:
        ratio = rows["close"].iloc[finding.row] / rows["close"].ffill().iloc[finding.row - 1]
        what = f"{'rise' if ratio > 1 else 'fall'} of {abs(ratio - 1):,.{int(ratio < 0.05)}%}"
    else:
        what = f"return of {rows['move'].iloc[finding.row]:.3g}"
    if finding.kind == "jump":
        return f"the {what} {where} is {finding.looks}, and may be real or an error"
    return f"the {what} {where} looks like {finding.looks}"


def _repair(rows: pd.DataFrame, keep: np.ndarray, finding: Finding) -> str:
    """Change the rows or mark them to be dropped, and say how."""
    row, end, factor = finding.row, finding.end, np.exp(finding.error)
    prices = np.flatnonzero(rows.columns.isin(_PRICES))
    if finding.kind in ("split", "units"):
        rows.iloc[:row, prices] *= factor
        return _times(factor, "the earlier prices")
    these = "that row" if end == row + 1 else f"those {end - row} rows"
    if np.isnan(factor):
        keep[row:end] = False
        if "move" in rows and end < len(rows):
            rows.iloc[end] += rows.iloc[row:end].sum()
        return f"dropped {these}"
    # The tick may be in the close alone, or in the whole bar.
    bars = rows.iloc[row:end, prices]
    from_close = np.abs(np.log(bars.where(bars > 0).div(bars["close"], axis=0)))
    is_off = from_close < abs(finding.error) / 2
    rows.iloc[row:end, prices] = bars.mask(is_off, bars / factor)
    return _times(1 / factor, these)


def _times(factor: float, what: str) -> str:
    if factor > 1:
        return f"multiplied {what} by {factor:.5g}"
    return f"divided {what} by {1 / factor:.5g}"


def warn_of(suspects: Sequence[Suspect], source: str, stacklevel: int = 3) -> None:
    """One warning for all the suspects, with the remedy."""
    if not suspects:
        return
    text = " ".join(suspect.sentence for suspect in suspects[-_MOST_NAMED:])
    if len(suspects) > _MOST_NAMED:
        text += f" The notes on the reading name {len(suspects) - _MOST_NAMED:,} more."
    by_hand = "at the source, and correct the file if it is wrong."
    if not (count := sum(suspect.is_repairable for suspect in suspects)):
        remedy = f"The evidence is too weak for a repair. Check each such row {by_hand}"
    elif count == len(suspects):
        remedy = f"Nothing was changed; pass repair=True to mend {'them' if count > 1 else 'it'}."
    else:
        remedy = f"Nothing was changed; repair=True mends {count:,}. Check the rest {by_hand}"
    warn(Note("suspect_prices", f"{source}: {text} {remedy}", DataWarning), stacklevel=stacklevel)
