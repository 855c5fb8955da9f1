"""What a user says of a market's clock: its zone, the end of its day, and the hours to keep."""

import datetime
import re
import zoneinfo
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from volfit.inputs.calendar import label_text
from volfit.inputs.sessions import DAY, HOUR, is_intraday
from volfit.inputs.spellings import respelled, suggestion
from volfit.output.wording import option


@dataclass(frozen=True)
class Market:
    """The options ``timezone``, ``day_ends`` and ``hours``, checked. The data tell the rest."""

    #: The zone that times without one are written in, and the market's.
    zones: tuple[datetime.tzinfo, datetime.tzinfo] | None = None
    #: In seconds after midnight, as are the first and last time of each span.
    day_ends: int | None = None
    spans: tuple[tuple[int, int], ...] = ()

    @classmethod
    def read(cls, timezone: Any = None, day_ends: Any = None, hours: Any = None) -> "Market":
        """From the options as a user gave them; `realized_variance` describes them."""
        ends = None if day_ends is None else _seconds(day_ends)
        if day_ends is not None and ends is None:
            raise ValueError(
                f"{option('day_ends')} must be a time of day, such as '17:00'; got {day_ends!r}."
            )
        zones = None if timezone is None else _zones(timezone)
        return cls(zones, ends, () if hours is None else _spans(hours))

    def on_its_clock(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """The times in the market's zone, if one was given."""
        if self.zones is None:
            return times
        written, own = self.zones
        return (times if times.tz else _localized(times, written)).tz_convert(own)

    def keeps(self, times: pd.DatetimeIndex) -> np.ndarray:
        """Whether each time, which is on the market's clock, is within the hours to keep."""
        if not self.spans:
            return np.ones(len(times), bool)
        if not is_intraday(times.sort_values()):
            raise ValueError(f"{option('hours')} applies only to intraday bars; leave it out.")
        time = (times.hour * HOUR + times.minute * 60 + times.second).to_numpy()
        within = [(time - first) % DAY <= last - first for first, last in self.spans]
        if not (kept := np.any(within, axis=0)).any():
            raise ValueError(
                f"No bar lies within {option('hours')}; the first is at {label_text(times[0])}. "
                f"If the times are not on the market's clock, give {option('timezone')} too."
            )
        return kept

    def within_hours(self, returns: pd.Series) -> pd.Series:
        """The log returns, oldest first, of the bars to keep. Each spans any left out before."""
        if (kept := self.keeps(returns.index)).all():
            return returns
        sums = returns.groupby(np.cumsum(kept) - kept).sum()
        return sums.iloc[: kept.sum()].set_axis(returns.index[kept])


def _localized(times: pd.DatetimeIndex, zone: datetime.tzinfo) -> pd.DatetimeIndex:
    # Of the hour that comes twice in autumn, the earlier row is the one in summer time.
    is_summer = ~times.duplicated("first" if times[0] <= times[-1] else "last")
    found = times.tz_localize(zone, is_summer, nonexistent="NaT")
    if (skipped := found.isna() & times.notna()).any():
        raise ValueError(
            f"The clocks of {zone} skipped {times[skipped][0]}, so the times are not written in "
            f"that zone. Name theirs first, as in {option('timezone', f'UTC,{zone}')}."
        )
    return found


def _zones(given: Any) -> tuple[datetime.tzinfo, datetime.tzinfo]:
    each = given.split(",") if isinstance(given, str) else given
    each = list(each) if isinstance(each, list | tuple) and len(each) in (1, 2) else [given]
    return _zone(each[0]), _zone(each[-1])


def _zone(given: Any) -> datetime.tzinfo:
    if isinstance(given, datetime.tzinfo):
        return given
    text = given.strip() if isinstance(given, str) else ""
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", text):
        east = datetime.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return datetime.timezone(east if offset[1] == "+" else -east)
    names = sorted(zoneinfo.available_timezones())
    if (name := respelled(text, names)) not in names:
        raise ValueError(
            f"{option('timezone')} must be a zone such as 'America/New_York' or 'UTC+2'; got "
            f"{given!r}{suggestion(text, names)}."
        )
    return zoneinfo.ZoneInfo(name)


def _seconds(time: Any) -> int | None:
    text = str(time).strip() if isinstance(time, str | datetime.time) else ""
    if not (match := re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?", text)):
        return None
    seconds = int(match[1]) * HOUR + int(match[2]) * 60 + int(match[3] or 0)
    return seconds if seconds <= DAY else None


def _spans(hours: Any) -> tuple[tuple[int, int], ...]:
    is_pair = isinstance(hours, list | tuple) and not any("-" in str(each) for each in hours)
    if isinstance(hours, list | tuple):
        text = ("-" if is_pair else ",").join(map(str, hours))
    else:
        text = str(hours)
    spans = []
    for span in text.split(","):
        first, last = map(_seconds, span.partition("-")[::2])
        if first is None or last is None or first == last:
            raise ValueError(
                f"{option('hours')} must be a span such as '09:30-16:00', or several with commas "
                f"between them; got {hours!r}."
            )
        spans.append((first, last + DAY * (last < first)))
    return tuple(spans)
