"""From intraday returns to days: each day's return and its realised variance."""

from typing import Any

import numpy as np
import pandas as pd

from volfit.inputs.bar_days import bar_days
from volfit.inputs.calendar import as_times, label_text
from volfit.inputs.frames import as_pandas
from volfit.inputs.labels import dates_of, time_order
from volfit.inputs.market import Market
from volfit.inputs.numbers import as_numbers
from volfit.inputs.sample import check_returns
from volfit.inputs.sessions import DAY, Clock, filled_closures
from volfit.output.notes import Note
from volfit.output.wording import either, option

_MOST_GRIDS = 10
_INTERVAL = pd.Timedelta("5min")


def _by_time(returns: Any, market: Market) -> pd.Series:
    """The returns to keep, by their times on the market's clock, oldest first and without holes."""
    returns = as_pandas(returns)
    if isinstance(returns, pd.DataFrame) and returns.shape[1] == 1:
        returns = returns.iloc[:, 0]
    dates = dates_of(returns.index, "the returns") if isinstance(returns, pd.Series) else None
    if dates is None:
        raise ValueError("The intraday returns must be one Series, indexed by date and time.")
    series = pd.Series(as_numbers(returns, "the returns"), as_times(dates), name=returns.name)
    series = series.iloc[time_order(dates, "the returns") or slice(None)].dropna()
    if np.isinf(series).any():
        where = label_text(np.isinf(series).idxmax())
        raise ValueError(f"The return at {where} is infinite; drop the prices at or below zero.")
    if 2 * series.index.tz_localize(None).normalize().nunique() > len(series):
        raise ValueError(
            "The returns are not intraday: they have fewer than two rows a day. For daily bars, "
            f"{either('volfit.range_variance', '--measure range')} gives a measure from the highs "
            "and lows."
        )
    series = series[~filled_closures(series.to_numpy(), series.index)]
    check_returns(series.to_numpy())
    return market.within_hours(series.set_axis(market.on_its_clock(series.index)))


def _is_short(days: pd.Index) -> pd.Series:
    """Whether each day has under half as many bars as the days up to it usually have."""
    counts = days.value_counts().sort_index()
    usual = counts.rolling(20, min_periods=5).median().fillna(counts.iloc[:5].median())
    return 2 * counts < usual


def _variance(returns: pd.Series, days: pd.Index, interval: pd.Timedelta) -> pd.Series:
    """The sum of squares, averaged over grids that are offset by a bar or more."""
    elapsed = (returns.index - returns.index[0].normalize()) / interval
    bar = np.median(np.diff(elapsed[:1000]))
    grids = int(np.clip(np.round(1 / bar), 1, _MOST_GRIDS))
    if grids == 1:
        return (returns**2).groupby(days).sum().mask(_is_short(days))
    is_first = ~days.duplicated()  # the move over the night is a step of its own on every grid
    sums = []
    for offset in np.arange(grids) / grids:
        steps = np.where(is_first, -1, np.ceil(np.round(elapsed + offset, 6)))
        sums.append((returns.groupby([days, steps]).sum() ** 2).groupby(level=0).sum())
    return pd.concat(sums, axis=1).mean(axis=1).mask(_is_short(days))


def realized_variance(
    intraday_returns: pd.Series,
    interval: Any = "5min",
    *,
    timezone: Any = None,
    day_ends: Any = None,
    hours: Any = None,
) -> pd.Series:
    """Each day's realised variance: the sum of its squared returns, with the overnight move.

    Parameters
    ----------
    intraday_returns : Series
        Log returns by date and time, where a day's first return spans the night, as from
        `read_returns`.
    interval : str or Timedelta, default "5min"
        Shorter bars are summed to this length first, since their own squares are mostly noise. The
        result is then the average over up to ten offset grids.
    timezone : str, optional
        The market's zone, such as ``"America/New_York"``. Times without a zone are taken to be in
        it. If they are written in another, name that first: ``"UTC,America/New_York"``.
    day_ends : str, optional
        The time at which a day ends on the market's clock, such as ``"17:00"``. By default days
        end when the market pauses or, if it never does, at midnight. A night session and a few
        hours of a weekend count for the next trading day.
    hours : str, optional
        The bars to keep, such as ``"09:30-16:00"``, with both ends. The moves of the others go to
        the next bar that is kept.

    Returns
    -------
    Series
        A variance for each day, in the squared units of the returns, as ``measure=`` takes it. A
        day with under half the usual number of bars is NaN. ``attrs["reading"]`` says how the days
        were told.
    """
    try:
        length = pd.Timedelta(interval)
    except (ValueError, TypeError):
        length = pd.NaT
    if not pd.Timedelta("1ms") <= length <= pd.Timedelta("12h"):
        raise ValueError(
            f"interval must be a time up to 12 hours, such as '5min'; got {interval!r}."
        )
    market = Market.read(timezone, day_ends, hours)
    returns = _by_time(intraday_returns, market)
    days = bar_days(returns.index, market.day_ends)
    variance = _variance(returns, days, length).rename("realized_variance")
    variance.attrs = {"reading": [str(_hours_note(returns.index, days))]}
    return variance


def daily_returns(
    intraday_returns: pd.Series, *, timezone: Any = None, day_ends: Any = None, hours: Any = None
) -> pd.Series:
    """Each whole day's return, on the days of `realized_variance`, whose parameters it has.

    Returns
    -------
    Series
        The sums of the log returns. The first day is left out, since it lacks the move from the
        close before, and so is an unfinished last one. ``attrs["reading"]`` says what was done.
    """
    notes: list[Note] = []
    sums = daily(intraday_returns, notes, Market.read(timezone, day_ends, hours))[0]
    kind = {k: each for k, each in getattr(intraday_returns, "attrs", {}).items() if k == "kind"}
    sums.attrs = kind | {"reading": [*map(str, notes)]}
    return sums


def daily(
    intraday_returns: pd.Series, notes: list[Note], market: Market | None = None
) -> tuple[pd.Series, pd.Series]:
    """The return and the realised variance of each whole day."""
    market = market or Market()
    returns = _by_time(intraday_returns, market)
    days = bar_days(returns.index, market.day_ends)
    sums, variance = returns.groupby(days).sum(), _variance(returns, days, _INTERVAL)
    is_unfinished = bool(np.isnan(variance.iloc[-1])) or _stops_early(returns.index, days)
    whole = slice(1, len(sums) - is_unfinished)
    if not len(sums.iloc[whole]):
        raise ValueError("The returns cover no whole day after their first.")
    said = (
        f"Summed {len(returns):,} intraday returns into days, and left out the first day"
        + f" and the unfinished last, {label_text(days[-1])}" * is_unfinished
        + "."
    )
    notes += [Note("daily_sums", said), _hours_note(returns.index, days)]
    if days.day_of_week.max() < 5 and (moved := np.count_nonzero(returns.index.day_of_week > 4)):
        said = f"Counted {moved:,} returns on weekends with a trading day."
        notes.append(Note("weekend_bars", said))
    return sums.iloc[whole], variance.iloc[whole]


def _hours_note(times: pd.DatetimeIndex, days: pd.DatetimeIndex) -> Note:
    """The usual first and last bar of a day, by which a user can tell if the days are right."""
    is_first = ~days.duplicated()
    first, last = (
        pd.Series(times[rows].strftime("%H:%M")).mode()[0]
        for rows in (is_first, np.roll(is_first, -1))
    )
    zone = f" ({times.tz})" if times.tz else ""
    return Note(
        "trading_day",
        f"A day's bars run from {first} to {last}{zone}; {option('day_ends')}, {option('hours')} "
        f"and {option('timezone')} change that.",
    )


def _stops_early(times: pd.DatetimeIndex, days: pd.DatetimeIndex) -> bool:
    """Whether the last day lacks a final bar that such days have.

    A change to summer time moves the close on the index's clock or on the market's, but not both.
    """
    clock, numbers = Clock.of(times), days.to_numpy().astype("M8[D]").astype(np.int64)
    ago = numbers[-1] - numbers
    is_recent, is_alike = (ago > 0) & (ago <= 28), (ago > 0) & (ago <= 56) & (ago % 7 == 0)
    for each in (clock, Clock(clock.bar)):
        time = each.seconds(times) - numbers * DAY
        earliest = pd.Series(time[is_recent]).groupby(ago[is_recent]).max().min()
        # Half days and thin trade after hours make the earliest close too weak a test.
        slots, counts = np.unique(time[is_alike], return_counts=True)
        regular = slots[(counts > 0.7 * len(np.unique(ago[is_alike]))) & (counts > 1)]
        if not (time[-1] < earliest or (regular > time[-1]).any()):
            return False
    return True
