"""Act on what the screening finds: name each suspect row, or repair it and list the change."""

import datetime
from collections.abc import Hashable
from functools import lru_cache

import numpy as np
import pandas as pd

from volfit.inputs.calendar import label_text
from volfit.output.notes import DataWarning, Note
from volfit.reading.last_row import unfinished
from volfit.reading.screening import Finding, screen

_PRICES = ["open", "high", "low", "close"]
_RECENT = 300  # more rows than `unfinished` looks at


def flaws_of(rows: pd.DataFrame, saved: datetime.date) -> list[Finding]:
    """Screen bars with a ``close``, or returns of unknown units in a column ``move``."""
    found = screen(rows) if "close" in rows else _screen_returns(rows)
    if (last := _unfinished(rows, saved)) and not (found and found[-1].end >= last.row):
        found.append(last)
    return found


def _unfinished(rows: pd.DataFrame, saved: datetime.date) -> Finding | None:
    """Without volumes only the last dates tell, and most assets of a panel share those."""
    if "volume" in rows or not isinstance(rows.index, pd.DatetimeIndex):
        return unfinished(rows, saved)
    found = _unfinished_by_dates(rows.index.asi8[-_RECENT:].tobytes(), rows.index.dtype, saved)
    return found and found._replace(row=len(rows) - 1, end=len(rows))


@lru_cache(maxsize=16)
def _unfinished_by_dates(stamps: bytes, dtype: Hashable, saved: datetime.date) -> Finding | None:
    dates = pd.DatetimeIndex(np.frombuffer(stamps, np.int64), dtype=dtype)
    return unfinished(pd.DataFrame(index=dates), saved)


def treated(
    rows: pd.DataFrame, flaws: list[Finding], asset: Hashable, repair: bool, notes: list[Note]
) -> pd.DataFrame:
    """The rows after any repairs. Each flaw gets a note, which is a doubt unless it was mended."""
    if not flaws:
        return rows
    given, rows = rows, rows.astype(float)
    keep = np.ones(len(rows), dtype=bool)
    for flaw in flaws:
        sentence, label = describe(given, flaw), rows.index[flaw.row]
        is_repaired = repair and flaw.is_strong
        facts = {
            "move": _move(given, flaw.row),
            "size": flaw.size,
            "rows_after": max(len(rows) - 1 - flaw.end, 0),
            "repairable": bool(flaw.is_strong),
            "repaired": bool(is_repaired),
        }
        if is_repaired:
            sentence = f"Repaired: {sentence}; {_repair(rows, keep, flaw)}."
            facts["dropped"] = int((~keep[flaw.row : flaw.end]).sum())
        else:
            sentence = f"{sentence[0].upper()}{sentence[1:]}."
        category = None if is_repaired else DataWarning
        notes.append(Note(flaw.kind, sentence, category, asset, label, facts))
    return rows[keep]


def _move(rows: pd.DataFrame, row: int) -> float:
    """The return into the row; of prices, the log return."""
    if "close" not in rows:
        return float(rows["move"].iloc[row])
    return float(np.log(rows["close"].iloc[row] / rows["close"].ffill().iloc[row - 1]))


def like_a_share(moves: pd.Series) -> pd.Series:
    """Returns of unknown units, scaled to the usual size of a share's."""
    sizes = moves.abs()
    return moves * 0.01 / sizes[sizes > 0].median()


def _screen_returns(rows: pd.DataFrame) -> list[Finding]:
    """Without units no ratio is round, so only a move that is undone can be repaired."""
    as_a_share = like_a_share(rows["move"]).to_frame("move")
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
        ratio = np.exp(_move(rows, finding.row))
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
