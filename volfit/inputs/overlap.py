"""New rows that repeat some of a sample's, as a fresh download does."""

import numpy as np
import pandas as pd

from volfit.inputs.calendar import label_text
from volfit.numerics.arrays import Array
from volfit.output.notes import DataWarning, Note, warn

#: The share of a usual move by which a return may differ, as when prices are rounded anew.
_ROUNDING = 0.02
_LISTED = 5


def repeated_rows(old_dates: pd.Index, old: Array, new_dates: pd.Index, new: Array) -> int:
    """How many of the first new rows the sample already covers. It raises unless they agree.

    Values have a row a date, and may have a column an asset. A new NaN contradicts nothing, and
    neither do rows from before the sample.
    """
    try:
        count = int(np.count_nonzero(new_dates <= old_dates[-1]))
    except (TypeError, ValueError):  # dates of another kind, which joining them explains
        return 0
    if not count:
        return 0
    dates, old = new_dates[:count], old.reshape(len(old), -1)
    places, given = old_dates.get_indexer(dates), new.reshape(len(new), -1)[:count]
    known = np.where(places[:, None] < 0, np.nan, old[places])
    differs = ~(np.abs(given - known) <= _ROUNDING * np.nanmean(np.abs(old), axis=0))
    differs &= ~np.isnan(given) & np.asarray(dates >= old_dates[0])[:, None]
    end = label_text(old_dates[-1])
    if len(rows := np.flatnonzero(differs.any(axis=1))):
        each = [
            f"{label_text(dates[row])} ({given[row, at]:.4g} for {known[row, at]:.4g})"
            for row, at in zip(rows[:_LISTED], differs[rows].argmax(axis=1), strict=False)
        ]
        raise ValueError(
            f"The new data must follow the sample, which ends at {end}, or agree with it. They "
            f"differ in {len(rows):,} rows: {', '.join(each)}{', ...' * (len(rows) > _LISTED)}. "
            "Fit anew if they correct it; else pass only the later rows."
        )
    if (places < 0).all():
        raise ValueError(
            f"The new data must follow the sample, which ends at {end}, but they start at "
            f"{label_text(dates[0])}. Pass only the later rows."
        )
    if count == len(new):
        text = f"The new data hold nothing after {end}, where the sample already ends."
        warn(Note("nothing_new", text, DataWarning, label=old_dates[-1]), stacklevel=2)
    return count
