"""Returns of exactly 0 that are no calm: days that were filled in, and halts in trading."""

import calendar
from collections.abc import Hashable

import numpy as np
import pandas as pd

from volfit.inputs.calendar import DATED, as_times, label_text
from volfit.inputs.sessions import filled_closures, is_intraday
from volfit.numerics.arrays import Array
from volfit.output.notes import DataWarning, Note

#: A run of zeros matters if it has this share of the weights of a moving variance with this decay,
_WEIGHT, _DECAY = 0.25, 0.94
#: or if it is this share of all rows, and at least this long.
_SHARE, _LONG = 0.05, 10
_SHORTEST = 5
_CHANCE = 1e-4  # that the zeros of thin trade make such a run
_AROUND = 250  # rows on each side that show how thin the trade is
#: The rows that show a day of the week to be filled in, from Monday to Sunday.
_LEAST_ROWS = np.array([8, 8, 8, 8, 8, 2, 2])
_FEWEST_ZEROS = 4


def filled_days(returns: Array, dates: pd.Index | None) -> np.ndarray:
    """The zeros on days of the week that hardly ever move, in the whole sample or of late.

    Of intraday bars, those of the hours when the market is shut.
    """
    is_zero = returns == 0
    if not isinstance(dates, DATED) or is_zero.sum() < _FEWEST_ZEROS:
        return np.zeros(len(returns), dtype=bool)
    if is_intraday(dates) and (shut := filled_closures(returns, dates)).any():
        return shut
    days = as_times(dates).tz_localize(None).to_numpy().astype("M8[D]").view(np.int64)
    weekdays, is_closed = (days + 3) % 7, np.zeros(7, dtype=bool)  # 1970 began on a Thursday
    for first in 0, days.searchsorted(days[-1] - 26 * 7):
        rows = np.bincount(weekdays[first:], minlength=7)
        shares = np.bincount(weekdays[first:], is_zero[first:], minlength=7) / np.maximum(rows, 1)
        is_still = (shares >= 0.95) & (rows >= _LEAST_ROWS)
        # Thin trade or a peg leaves the other days still too.
        is_open = (rows > 0) & ~is_still
        if is_still.any() and is_open.any() and np.median(shares[is_open]) < 0.5:
            is_closed |= is_still
    return is_zero & is_closed[weekdays]


def day_names(dates: pd.Index) -> str:
    """What filled rows are, such as "Saturdays and Sundays"."""
    if is_intraday(dates):
        return "bars of closed hours"
    *first, last = (f"{calendar.day_name[n]}s" for n in np.unique(as_times(dates).day_of_week))
    return f"{', '.join(first)} and {last}" if first else last


def still_runs(returns: Array) -> list[slice]:
    """The runs of zeros that are no chance, and that bear on the estimates or the next variance."""
    is_zero, size = returns == 0, len(returns)
    starts, stops = np.flatnonzero(np.diff(is_zero, prepend=False, append=False)).reshape(-1, 2).T
    lengths = stops - starts
    weights = _DECAY ** (size - stops) * (1 - _DECAY**lengths)
    matters = (weights > _WEIGHT) | (lengths >= max(_SHARE * size, _LONG))
    found = []
    for start, stop in np.transpose([starts, stops])[matters & (lengths >= _SHORTEST)].tolist():
        around = np.r_[is_zero[max(start - _AROUND, 0) : start], is_zero[stop : stop + _AROUND]]
        if len(around) and around.mean() ** (stop - start) < _CHANCE:
            found.append(slice(start, stop))
    return found


def still_stretches(
    returns: Array, labels: pd.Index, dates: pd.Index | None, asset: Hashable | None = None
) -> list[Note]:
    """Name filled days, zeros before a listing and halts. The returns have no holes."""
    if np.count_nonzero(returns == 0) < _FEWEST_ZEROS:
        return []
    notes = []
    if dates is not None and (filled := filled_days(returns, dates)).any():
        text = (
            f"The returns are exactly zero on {filled.sum():,} {day_names(dates[filled])}, as when "
            "weekends or other days without trade are filled in. That understates the volatility "
            "of a trading day; drop those rows."
        )
        facts = {"rows": int(filled.sum()), "rows_after": int(filled[::-1].argmax())}
        notes.append(Note("filled_weekends", text, DataWarning, asset, None, facts))
        returns, labels = returns[~filled], labels[~filled]
    return notes + [_run_note(run, labels, asset) for run in still_runs(returns)]


def _run_note(run: slice, labels: pd.Index, asset: Hashable | None) -> Note:
    count, first, last = run.stop - run.start, labels[run.start], labels[run.stop - 1]
    facts = {"rows": count, "rows_after": len(labels) - run.stop}
    if run.start == 0:
        text = (
            f"The first {count:,} returns, up to {label_text(last)}, are exactly zero, as when the "
            "days before a listing are filled in. They are no calm, so drop them."
        )
        return Note("before_listing", text, DataWarning, asset, first, facts)
    which = f"The {count:,} returns from {label_text(first)} to {label_text(last)}"
    if run.stop == len(labels):
        which = f"The last {count:,} returns, from {label_text(first)},"
    text = (
        f"{which} are exactly zero, as in a halt of trading, or a stale or pegged price. "
        "A model takes that for a calm and understates the risk, so drop those rows."
    )
    return Note("halt", text, DataWarning, asset, first, facts)
