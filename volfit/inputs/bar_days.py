"""The trading day of each intraday bar.

The bars are cut once every 24 hours, where the market pauses. A piece that is no day of its own,
such as a currency's Sunday evening or a future's Friday night, then joins the next.
"""

import numpy as np
import pandas as pd

from volfit.inputs.sessions import DAY, HOUR, Clock, weekday_of

_SLOT, _LEAST_PAUSE = 300, HOUR // 2
#: A market that trades on a date is open at some time between these hours.
_MORNING, _AFTERNOON = 8 * HOUR, 14 * HOUR
#: A week may open this long before midnight, and its days still end at midnight.
_EVE = 3 * HOUR
_SATURDAY = 5


def bar_days(times: pd.DatetimeIndex, day_ends: int | None = None) -> pd.DatetimeIndex:
    """Each bar's day. `day_ends`, in seconds after midnight on their clock, overrules the bars."""
    clock = Clock.of(times)
    wall, market = Clock(clock.bar).seconds(times), clock.seconds(times)
    closures = clock.closures(times)
    days: np.ndarray | None
    if day_ends is not None:
        days = _cut_at(day_ends, wall, closures)
    elif (days := _cut_at_pause(market, wall, clock.bar)) is None:
        days = _cut_at(DAY, wall, closures)
        on_weekends = np.mean(weekday_of(days) >= _SATURDAY)
        if (
            (closures == 2).any()
            and not _never_rests(days)
            and on_weekends > 1.1 * _EVE / (5 * DAY)
        ):
            days = _dated((market - _commonest(market[closures == 2] % DAY)) // DAY, wall)
    is_stub = _are_stubs(days, wall, closures)
    # The last rows have no later day to join, and take the next weekday.
    following = np.busday_offset(days[-1].astype("M8[D]"), 0, "forward").astype(np.int64)
    days = np.minimum.accumulate(np.where(is_stub, following, days)[::-1])[::-1]
    return pd.DatetimeIndex(days.astype("M8[D]"), name="date").as_unit(times.unit)


def _commonest(values: np.ndarray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _dated(pieces: np.ndarray, wall: np.ndarray) -> np.ndarray:
    """Pieces of 24 hours, under the dates on which most of their bars fall."""
    return pieces + _commonest(wall // DAY - pieces)


def stamped_at_ends(wall: np.ndarray, closures: np.ndarray, end: int = DAY) -> bool | None:
    """Whether bars are stamped with their ends or with their starts; None if they do not show it.

    They have their ends if sessions close at the day's `end`, or else at round times, more often
    than they open so.
    """
    if not len(opens := np.flatnonzero(closures)) or _never_rests(wall // DAY):
        return None  # an outage may come at any time
    roundness = 3 * ((wall - end) % DAY == 0) + (wall % HOUR == 0) + (wall % (HOUR // 2) == 0)
    lead = np.mean(roundness[opens - 1] - roundness[opens])
    return bool(lead > 0) if abs(lead) > 0.5 else None


def _cut_at(end: int, wall: np.ndarray, closures: np.ndarray) -> np.ndarray:
    """A bar stamped at the very end opens the next day, unless bars are stamped with their ends."""
    are_ends = bool(stamped_at_ends(wall, closures, end))
    pieces = (wall - end - are_ends) // DAY + 1
    return pieces if end > _MORNING else _dated(pieces, wall)


def _cut_at_pause(market: np.ndarray, wall: np.ndarray, bar: float) -> np.ndarray | None:
    """The days, if the market pauses at the same time on nearly all of them."""
    slots, counts = np.unique(np.unique(market // _SLOT) * _SLOT % DAY, return_counts=True)
    usual = slots[counts > 0.05 * counts.max()]
    lengths = np.diff(usual, append=usual[0] + DAY)
    if not (is_pause := lengths >= bar + _LEAST_PAUSE).any():
        return None
    starts, lengths = usual[is_pause], lengths[is_pause]
    cuts, longest = starts + lengths // 2, lengths.argmax()
    shut, opened = (np.array([starts, starts + lengths]) + _commonest(wall - market)) % DAY
    # Exchanges count a night session with the next day. It runs over midnight, or comes hours late.
    night = opened.argmax()
    follows_a_day = 0 < shut[night] - opened[longest] < 9 * HOUR and opened[night] > _AFTERNOON
    runs_over = shut[longest] <= _MORNING and lengths[longest] < 9 * HOUR
    comes_late = lengths[night] > bar + _EVE and (shut[longest] - opened[night]) % DAY >= HOUR
    if night != longest and follows_a_day and (runs_over or comes_late):
        return _dated((market - cuts[night]) // DAY, wall + DAY - opened[night])
    days = _dated((market - cuts[longest]) // DAY, wall)
    # On a far clock, a week of sessions runs from Tuesday to Saturday, or from Sunday night.
    monday, *_, friday, saturday, sunday = np.bincount(weekday_of(days), minlength=7)
    if saturday > 2 * (monday + sunday) and saturday > len(days) / 10:
        return days - 1
    on_sundays = (wall - days * DAY)[weekday_of(days) == 6]
    works_sundays = ((on_sundays > _MORNING) & (on_sundays < _AFTERNOON)).any()
    return days + (sunday > max(2 * friday, len(days) / 10) and not works_sundays)


def _never_rests(days: np.ndarray) -> bool:
    """Whether both Saturdays and Sundays have a fair share of the bars."""
    rows = np.bincount(weekday_of(days), minlength=7)
    return bool(3 * rows[_SATURDAY:].min() > np.median(rows[:_SATURDAY]))


def _are_stubs(days: np.ndarray, wall: np.ndarray, closures: np.ndarray) -> np.ndarray:
    """Whether each row is of a piece that is no day of its own."""
    dates, firsts, piece, counts = np.unique(
        days, return_index=True, return_inverse=True, return_counts=True
    )
    time = wall - days * DAY
    has_daytime = np.bincount(piece, (time > _MORNING) & (time < _AFTERNOON)) > 0
    is_full = has_daytime & (2 * counts >= np.median(counts))
    of_weekend = (weekday_of(dates) >= _SATURDAY) & ~is_full & (not _never_rests(days))
    # The night before a holiday, and the evening of one, when the market opens for the next day.
    before_holiday = (time[firsts] < 0) & ~has_daytime & (has_daytime.mean() > 0.5)
    runs_on = (np.diff(wall[firsts]) <= _EVE + HOUR) & (closures[firsts[1:]] == 0)
    after_holiday = np.append(runs_on, False) & (closures[firsts] > 0)
    return (of_weekend | before_holiday | after_holiday)[piece]
