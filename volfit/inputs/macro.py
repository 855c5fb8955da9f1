"""Slow series, such as a monthly index, and which of their values were out before each return.

A value is out once its period has ended and the delay has passed. Days are counted from 1970.
"""

import datetime
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from volfit.inputs.arguments import whole_number
from volfit.inputs.calendar import as_times, following_dates, label_text
from volfit.inputs.dates import local_days
from volfit.inputs.frames import as_pandas
from volfit.inputs.labels import dates_of, time_order
from volfit.inputs.numbers import as_numbers
from volfit.numerics.arrays import Array
from volfit.output.notes import DataWarning, Note, warn
from volfit.output.wording import either, option

Whole = NDArray[np.int64]
#: By the first letter of a frequency: its period, and the fewest and most days between its dates.
_PERIODS = {"W": ("week", 6, 8), "M": ("month", 27, 33), "Q": ("quarter", 87, 95)}
_CLOSURE = 5  # days from one daily return to the next, as over Easter
_STALE = 185  # days by which the next value may be overdue


class Periods(NamedTuple):
    """What a likelihood needs of slow series; without `values` the periods are months."""

    #: A row a series: how many of its values are out before each return, and before the next one.
    known: Whole
    values: tuple[Array, ...] = ()
    #: How each series was read.
    readings: tuple[str, ...] = ()
    #: Like `known`, but at the close of the row before, which is all that a forecast may use.
    at_origin: Whole | None = None
    #: Whether the rows are cut from a longer sample, as a rolling forecast's are.
    is_window: bool = False

    def at(self, steps: slice | Whole) -> "Periods":
        """The same for some of the steps, of which the last stands for the coming one."""
        at_origin = None if self.at_origin is None else self.at_origin[:, steps]
        return self._replace(known=self.known[:, steps], at_origin=at_origin, is_window=True)

    def after(self, fitted: int) -> "Periods":
        """As forecasts see them: the coming step, and in a window all after the `fitted` ones."""
        if self.at_origin is None:
            return self
        first = fitted if self.is_window else -1
        return self._replace(known=np.hstack([self.known[:, :first], self.at_origin[:, first:]]))


def _days(dates: pd.Index) -> Whole:
    return local_days(as_times(dates)).to_numpy().astype("M8[D]").astype(np.int64)


def _text(day: Any) -> str:
    return str(np.datetime64(int(day), "D"))


def _with_coming(dates: pd.Index) -> Whole:
    """The days of the returns, and of the next one; the last again if that cannot be told."""
    coming = following_dates(dates, 1)
    return np.append(_days(dates), _days(dates[-1:] if coming is None else coming))


def first_days(dates: pd.Index) -> Whole:
    """The day on which each return begins, and the next one. It may use what is out by then."""
    days = _with_coming(dates)
    if isinstance(dates, pd.PeriodIndex):
        return days
    # A longer step may be dated by its end, so it begins just after the row before.
    gaps = np.diff(days, prepend=2 * days[0] - days[1])
    return np.where(gaps > _CLOSURE, days - gaps + 1, days)


def origin_days(dates: pd.Index) -> Whole:
    """The same for forecasts, which miss what comes out over a weekend or a holiday."""
    days = first_days(dates)
    if isinstance(dates, pd.PeriodIndex) and dates.freqstr != "D":
        return days
    return np.minimum(days, np.append(days[0], _days(dates) + 1))


def months_of(dates: pd.Index) -> Periods:
    """The calendar months of the returns."""
    months = _with_coming(dates).astype("M8[D]").astype("M8[M]")
    return Periods(np.unique(months, return_inverse=True)[1][None])


class Slow(NamedTuple):
    """One series without holes. Its fields are plain values, so a model's options hold them."""

    name: str
    frequency: str
    #: A date in the first period.
    first: str
    values: list[float]
    #: Pairs of a position and a day: the values from there on were only given by then.
    late: Sequence[Sequence[int]] = ()

    @property
    def period(self) -> str:
        """The word for a period."""
        return _PERIODS[self.frequency[0]][0]

    def periods(self, more: int = 0) -> pd.PeriodIndex:
        """Those of the values, and some `more`."""
        return pd.period_range(self.first, periods=len(self.values) + more, freq=self.frequency)

    def out(self, delay: int) -> Whole:
        """The first day on which each value may be used, and the one after the last."""
        days = _days(self.periods(1) + 1) + delay
        for position, day in self.late:
            days[position:] = np.maximum(days[position:], day)
        return days

    def reading(self, delay: int) -> str:
        """How the series was read, by the example of its first value."""
        start, following = _days(self.periods(1)[:2])
        return (
            f"{self.name} is {self.period}ly: its value for {_text(start)} to "
            f"{_text(following - 1)} is used from {_text(following + delay)}, and so on."
        )

    def known(self, days: Whole, lags: int, delay: int) -> Whole:
        """How many values are out on each of these days, after checking that they reach."""
        out = self.out(delay)
        known = np.searchsorted(out[:-1], days, "right")
        if known[0] < lags:
            later = f"start the returns at {_text(out[lags - 1])}, " if lags < len(out) else ""
            raise ValueError(
                f"The history of {self.name} in macro is too short: {option('lags', lags)} needs "
                f"so many {self.period}s before the first return, on {_text(days[0])}, and "
                f"{known[0]} were out. Give earlier values, {later}or lower {option('lags')}."
            )
        if days[-1] > out[-1] + _STALE:
            raise ValueError(
                f"{self.name} in macro ends with the {self.period} {self.periods()[-1]}, long "
                f"before the returns do. Give its later values, or end the returns before "
                f"{_text(out[-1])}."
            )
        return known

    def overdue(self, days: Whole, delay: int) -> Note | None:
        """A note if these days would use a later value than the last."""
        if days[-1] < (due := self.out(delay)[-1]):
            return None
        text = (
            f"{self.name} in macro ends with the {self.period} {self.periods()[-1]}, so the "
            f"long-run variance stays as it is from {_text(due)} on. Give the later values or, if "
            f"they are not out yet, the days that publication takes as {option('delay')}."
        )
        return Note("macro_ends", text, DataWarning, facts={"series": self.name})

    def followed_by(self, new: "Slow", day: int | None) -> tuple["Slow", Note | None]:
        """With later values. If there is a `day`, nothing that was out before it may change."""
        old, given = (pd.Series(each.values, each.periods()) for each in (self, new))
        if day is None:
            return _slow(self.name, given.combine_first(old)), None
        joined = _slow(self.name, old.combine_first(given)[old.index[0] :])
        late = [*self.late, *[(len(old), day)] * (len(joined.values) > len(old))]
        changes = (given - old).abs().dropna()
        if not len(revised := changes.index[changes > 1e-9 * old.abs().max()]):
            return joined._replace(late=late), None
        text = (
            f"macro revises {len(revised):,} values of {self.name}, the first for {revised[0]}. "
            "The old ones stay, so that no earlier variance changes; refit=True takes the new."
        )
        return joined._replace(late=late), Note("macro_revised", text, DataWarning)


def _frequency(name: str, dates: pd.Index) -> str:
    """Where dates leave a doubt, it is the frequency under which the periods end last."""
    if isinstance(dates, pd.PeriodIndex) and dates.freq.n == 1 and dates.freqstr[0] in _PERIODS:
        return dates.freqstr
    if len(dates) < 2:
        raise ValueError(f"{name} in macro has too few values to tell its frequency; give more.")
    days, gap = local_days(as_times(dates)), np.median(np.diff(_days(dates)))
    kind = next((key for key, (_, low, high) in _PERIODS.items() if low <= gap <= high), None)
    if kind is None:
        raise ValueError(
            f"macro must be weekly, monthly or quarterly, but the dates of {name} are about "
            f"{gap:g} days apart. Give one value a period"
            + either(', as with series.resample("MS").mean().', ".")
        )
    if kind == "W":  # Saturday, Sunday and Monday may each begin a week
        weekday = int(np.bincount(days.day_of_week).argmax())
        last = weekday if 1 <= weekday <= 4 else weekday - 1
        return pd.offsets.Week(weekday=last % 7).freqstr
    if kind == "Q" and np.median(np.asarray(days.day)) < 5:
        return f"Q-{(days[0] + pd.DateOffset(months=2)).month_name()[:3].upper()}"
    return kind


def _slow(name: str, values: pd.Series) -> Slow:
    """From values by period."""
    periods = values.index
    if not periods.is_unique:
        raise ValueError(
            f"{name} in macro has several values for {periods[periods.duplicated()][0]}; keep one."
        )
    every = values.reindex(pd.period_range(periods[0], periods[-1]))
    if len(holes := every.index[~np.isfinite(every.to_numpy())]):
        raise ValueError(
            f"{name} in macro has holes: {len(holes):,} missing or infinite values, the first for "
            f"{holes[0]}. Fill them{either(', as with series.ffill()', '')}, or start after them."
        )
    return Slow(name, periods.freqstr, label_text(periods[0].start_time), every.tolist())


def _over_closures(name: str, values: pd.Series, returns: Any) -> pd.Series:
    """A series that was cut from daily rows lacks a period in which the market was shut."""
    days, periods = getattr(returns, "index", None), values.index
    if not isinstance(days, pd.DatetimeIndex) or not len(days) or not periods.is_unique:
        return values
    traded = local_days(days).to_period(periods.freq)
    shut = pd.period_range(max(periods[0], traded.min()), min(periods[-1], traded.max()))
    shut = shut.difference(traded).difference(periods)
    if len(shut) != 1:
        return values
    text = f"{name} in macro lacks {shut[0]}, as the returns do, so the value before it stands in."
    warn(Note("macro_filled", text, DataWarning, facts={"series": name}), 4)
    return values.reindex(periods.union(shut)).ffill()


def _warn_if_filled(series: Slow) -> None:
    """A slower series that was filled forward shows each value before its period has ended."""
    gaps = np.diff(np.flatnonzero(np.diff(series.values)))
    if len(gaps) >= 6 and gaps.min() >= 3 and np.mean(gaps <= gaps.min() + 1) > 0.8:
        text = (
            f"{series.name} in macro changes only every {np.median(gaps):.0f} {series.period}s. "
            "If it is a slower series that was filled forward, its values are used before they are "
            "out. Give one value for each of its own periods, and leave the rows between empty."
        )
        warn(Note("macro_repeats", text, DataWarning, facts={"series": series.name}), 4)


def _dated(macro: Any) -> pd.DataFrame:
    """The series as columns by date, oldest first."""
    macro = as_pandas(macro)
    if isinstance(macro, pd.Series):
        macro = macro.to_frame("macro" if macro.name is None else macro.name)
    if not isinstance(macro, pd.DataFrame) or macro.empty:
        raise ValueError(
            "macro must be a Series at weekly, monthly or quarterly dates, or a frame or dict of "
            "a few. Regressors in the mean are exog=."
        )
    dates = dates_of(macro.index, "macro")
    if dates is None and macro.shape[1] > 1:  # as a file is read without index_col
        macro = macro.set_index(macro.columns[0])
        dates = dates_of(macro.index, "macro")
    if dates is None:
        raise ValueError("macro needs its dates or periods as its index, to tell when it was out.")
    return macro.set_axis(dates).iloc[time_order(dates, "macro") or slice(None)]


def read_macro(macro: Any, like: Sequence[Slow] = (), returns: Any = None) -> list[Slow]:
    """A user's slow series, each at its own frequency or at that of the one it is `like`."""
    if isinstance(macro, list) and macro and all(isinstance(each, dict) for each in macro):
        return [Slow(**each) for each in macro]
    if isinstance(macro, Mapping) and macro:
        columns = [(str(name), _dated(each).squeeze(axis=1)) for name, each in macro.items()]
    else:
        columns = [(str(name), column) for name, column in _dated(macro).items()]
    names, wanted = [name for name, _ in columns], {each.name: each for each in like}
    if len(wanted) == len(names) == 1:
        columns = [(like[0].name, columns[0][1])]
    elif len(set(names)) < len(names) or (wanted and wanted.keys() != set(names)):
        raise ValueError(
            f"macro must have the columns {[*(wanted or {*names})]} once, got {names}."
        )
    found = {}
    for name, column in columns:
        values = pd.Series(as_numbers(column, f"{name} in macro"), column.index).dropna()
        if values.empty:
            raise ValueError(f"{name} in macro has no values; leave it out.")
        frequency = wanted[name].frequency if wanted else _frequency(name, values.index)
        values = values.set_axis(local_days(as_times(values.index)).to_period(frequency))
        found[name] = _slow(name, _over_closures(name, values, returns))
        _warn_if_filled(found[name])
    return [found[name] for name in wanted or found]


def read_delay(delay: Any) -> int:
    """The delay in whole days."""
    if isinstance(delay, str | datetime.timedelta | np.timedelta64 | pd.offsets.Day):
        try:
            span = pd.Timedelta(days=delay.n) if hasattr(delay, "n") else pd.Timedelta(delay)
        except ValueError:
            span = pd.NaT
        if span == pd.Timedelta(0) or span >= pd.Timedelta(hours=1):  # "1m" is a minute
            delay = int(np.ceil(span / pd.Timedelta(days=1)))
    if not isinstance(delay, Integral):
        raise ValueError(f'{option("delay")} must be days, such as 25 or "25D"; got {delay!r}.')
    return whole_number("delay", delay, 0, 3650)


def periods_of(macro: Sequence[Slow], dates: pd.Index | None, lags: int, delay: int) -> Periods:
    """The slow series as the returns at these dates see them."""
    if dates is None:
        raise ValueError("macro is matched by date, so the returns need their dates as the index.")
    days, origins = first_days(dates), origin_days(dates)
    return Periods(
        np.array([each.known(days, lags, delay) for each in macro]),
        tuple(np.array(each.values, dtype=float) for each in macro),
        tuple(each.reading(delay) for each in macro),
        np.array([each.known(origins, lags, delay) for each in macro]),
    )
