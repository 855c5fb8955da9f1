"""A download's last row is often the quote of the moment, and not a whole step."""

import datetime

import numpy as np
import pandas as pd

from volfit.inputs.days import period_of, periods_of
from volfit.reading.screening import Finding


def unfinished(rows: pd.DataFrame, saved: datetime.date) -> Finding | None:
    """The last row, if it repeats its period or shows signs of a period that had not ended."""
    if not isinstance(rows.index, pd.DatetimeIndex) or len(rows) < 10:
        return None
    dates = rows.index[-250:].tz_localize(None)
    *gaps, gap = np.diff(dates) / np.timedelta64(1, "D")
    usual = np.median(gaps[-20:])
    period = period_of(dates[-22:-1]) or "bar"
    period = "step" if period == "bar" else period
    # Each of these is enough, and of the rest it takes two.
    proofs = {f"comes before its {period} is over": gap < 0.75 * min(gaps) > usual / 2}
    signs = {}
    if period != "step":
        periods, times = periods_of(rows.index[-250:], period), dates - dates.normalize()
        if periods[-1] == periods[-2] and periods[-21:-1].is_unique:
            proofs = {f"repeats the {period} of the row before": True}
        is_current = periods[-1] == pd.Period(saved, periods.freq)
        is_odd = times[:-1].nunique() < 3 and abs(times[:-1] - times[-1]).min().seconds > 3600
        is_weekend = period == "day" and dates[-1].day_of_week > 4 >= dates[:-1].day_of_week.max()
        *volumes, volume = rows["volume"].iloc[-21:] if "volume" in rows else (np.nan, np.nan)
        signs = {
            f"is of the {period} that the file was saved": is_current,
            "has another time of day than the rest": is_odd,
            "falls on a weekend, unlike the rest": is_weekend,
            "has under a fifth of the usual volume": 5 * volume < pd.Series(volumes).quantile(0.25),
        }
    if not (shown := [sign for sign, holds in (proofs | signs).items() if holds]):
        return None
    is_strong = any(proofs.values()) or len(shown) > 1
    looks = f"{' and '.join(shown)}, so it {'is not' if is_strong else 'may not be'} a whole"
    return Finding(len(rows) - 1, len(rows), "unfinished", f"{looks} {period}", is_strong)
