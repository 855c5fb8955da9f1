"""From intraday returns to days: each day's return and its realised variance."""

from typing import Any

import numpy as np
import pandas as pd

from volfit.inputs.calendar import as_times, label_text
from volfit.inputs.labels import dates_of, time_order
from volfit.inputs.numbers import as_numbers
from volfit.inputs.sample import check_returns
from volfit.inputs.sessions import Clock

_MOST_GRIDS = 10


def _by_time(returns: Any) -> pd.Series:
    """The returns by their times, oldest first and without holes."""
    if isinstance(returns, pd.DataFrame) and returns.shape[1] == 1:
        returns = returns.iloc[:, 0]
    dates = dates_of(returns.index, "the returns") if isinstance(returns, pd.Series) else None
    if dates is None:
        raise ValueError("The intraday returns must be one Series, indexed by date and time.")
    series = pd.Series(as_numbers(returns, "the returns"), as_times(dates))
    series = series.iloc[time_order(dates, "the returns") or slice(None)].dropna()
    if np.isinf(series).any():
        where = label_text(np.isinf(series).idxmax())
        raise ValueError(f"The return at {where} is infinite; drop the prices at or below zero.")
    if 2 * series.index.tz_localize(None).normalize().nunique() > len(series):
        raise ValueError(
            "The returns are not intraday: they have fewer than two rows a day. For daily bars, "
            "volfit.range_variance gives a measure from the highs and lows."
        )
    check_returns(series.to_numpy())
    return series


def _days(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The day of each bar. A session that runs over midnight counts for the day when it ends."""
    local = pd.Series(times.tz_localize(None))
    sessions = local.groupby(np.cumsum(Clock.of(times).closures(times) > 0))
    ends = sessions.transform("last")
    is_nightly = ends - sessions.transform("first") < pd.Timedelta("21h")
    return pd.DatetimeIndex(ends.where(is_nightly, local), name="date").normalize()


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


def realized_variance(intraday_returns: pd.Series, interval: Any = "5min") -> pd.Series:
    """Each day's realised variance: the sum of its squared returns, with the overnight move.

    Parameters
    ----------
    intraday_returns : Series
        Log returns by date and time, where a day's first return spans the night, as from
        `read_returns`. Days end when the market closes or, if it never does, at midnight on the
        index's own clock.
    interval : str or Timedelta, default "5min"
        Shorter bars are summed to this length first, since their own squares are mostly noise. The
        result is then the average over up to ten offset grids.

    Returns
    -------
    Series
        A variance for each day, in the squared units of the returns, as ``measure=`` takes it. A
        day with under half the usual number of bars is NaN.
    """
    try:
        length = pd.Timedelta(interval)
    except (ValueError, TypeError):
        length = pd.NaT
    if not pd.Timedelta("1ms") <= length <= pd.Timedelta("12h"):
        raise ValueError(
            f"interval must be a time up to 12 hours, such as '5min'; got {interval!r}."
        )
    returns = _by_time(intraday_returns)
    return _variance(returns, _days(returns.index), length).rename("realized_variance")


def daily(intraday_returns: pd.Series, notes: list[str]) -> tuple[pd.Series, pd.Series]:
    """The return and the realised variance of each whole day."""
    returns = _by_time(intraday_returns)
    clock, days = returns.index.tz_localize(None), _days(returns.index)
    # Markets that never sleep open on Sunday evening, and those hours are part of Monday.
    is_stub = (days.day_of_week > 4) & _is_short(days)[days].to_numpy()
    days = pd.DatetimeIndex(pd.Series(days).mask(is_stub).bfill().fillna(days[-1]))
    sums, variance = returns.groupby(days).sum(), _variance(returns, days, pd.Timedelta("5min"))
    ends = pd.Series(clock - days).groupby(days).max()
    is_unfinished = ends.iloc[-1] < ends.iloc[-21:-1].min() or np.isnan(variance.iloc[-1])
    whole = slice(1, len(sums) - is_unfinished)
    if not len(sums.iloc[whole]):
        raise ValueError("The returns cover no whole day after their first.")
    notes.append(
        f"Summed {len(returns):,} intraday returns into days, and left out the first day"
        + f" and the unfinished last, {label_text(days[-1])}" * bool(is_unfinished)
        + "."
    )
    if is_stub.any():
        notes.append(f"Counted {is_stub.sum():,} returns on weekends with the next trading day.")
    return sums.iloc[whole].rename(intraday_returns.name), variance.iloc[whole]
