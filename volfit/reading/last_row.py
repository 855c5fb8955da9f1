"""A download's last row is often the quote of the moment, and not a whole step."""

import datetime

import numpy as np
import pandas as pd

from volfit.reading.screening import Finding

#: Periods longer than a day, by their least and greatest length in days.
_PERIODS = {"week": (6, 8), "month": (27, 33), "quarter": (88, 94), "year": (360, 370)}
_RECENT = 20


def unfinished(rows: pd.DataFrame, saved: datetime.date) -> Finding | None:
    """The last row, if it repeats its period or shows signs of a period that had not ended."""
    if not isinstance(rows.index, pd.DatetimeIndex) or len(rows) < 10:
        return None
    dates = rows.index[-_RECENT - 1 :].tz_localize(None)
    gaps = np.diff(dates) / np.timedelta64(1, "D")
    if (usual := np.median(gaps[:-1])) < 0.9:
        return None
    period = next((name for name, (low, high) in _PERIODS.items() if low <= usual <= high), "day")
    periods, last, times = dates.to_period(period[0].upper()), dates[-1], dates - dates.normalize()
    volume = rows["volume"].iloc[-_RECENT - 1 :] if "volume" in rows else pd.Series([np.nan] * 2)
    is_repeat = periods[-1] == periods[-2] and periods[:-1].is_unique
    is_early = period != "day" and gaps[-1] < 0.75 * gaps[:-1].min()
    signs = {
        f"repeats the {period} of the row before": is_repeat,
        f"comes before its {period} is over": is_early and not is_repeat,
        "is dated the day on which the file was saved": last.date() == saved,
        "has another time of day than the rest": times[:-1].nunique() <= 2
        and np.abs(times[:-1] - times[-1]).min() > pd.Timedelta(hours=1),
        "falls on a weekend, unlike the rest": period == "day"
        and last.day_of_week > 4 >= rows.index[-250:-1].day_of_week.max(),
        "has under a fifth of the usual volume": volume.iloc[-1]
        < volume.iloc[:-1].quantile(0.25) / 5,
    }
    if not (shown := [sign for sign, holds in signs.items() if holds]):
        return None
    is_strong = bool(is_repeat or is_early or len(shown) > 1)
    looks = (
        f"{' and '.join(shown)}, so it {'is not' if is_strong else 'may not be'} a whole {period}"
    )
    return Finding(len(rows) - 1, len(rows), "unfinished", looks, is_strong)
