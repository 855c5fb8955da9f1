"""New rows that begin well after a sample ends, as when some days were never appended."""

import numpy as np
import pandas as pd

from volfit.inputs.calendar import as_times, label_text
from volfit.output.notes import DataWarning, Note

_RECENT = 260
_LONG_WEEKEND = pd.Timedelta(days=4)


def gap_between(old: pd.Index | None, new: pd.Index | None) -> list[Note]:
    """A warning if the pause before the new dates is well over the longest recent one."""
    if old is None or new is None or len(old) < 10 or not len(new):
        return []
    before, first = as_times(old[-_RECENT:]), as_times(new[:1])[0]
    if (before.tz is None) != (first.tz is None):  # which joining them explains
        return []
    longest = pd.Timedelta(np.diff(before.tz_localize(None).to_numpy()).max())
    if (pause := first - before[-1]) <= 1.5 * max(longest, _LONG_WEEKEND):
        return []
    text = (
        f"The new data begin on {label_text(new[0])}, {pause.days:,} days after the sample ends. "
        "The moves in between are missing from the forecast; append those rows too."
    )
    return [Note("gap", text, DataWarning, label=new[0])]
