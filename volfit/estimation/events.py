"""The factors of days that are known in advance: ``r = s·u``, as for the time of day.

Each kind of event has a factor for its own row and one for the next. A factor is the mean size of
its rows' returns over that of the ordinary ones around them, shrunk by its noise.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage, special

from volfit.inputs.calendar import as_times, label_text
from volfit.inputs.days import period_of, rows_at
from volfit.inputs.events import Events, merged
from volfit.numerics.arrays import Array
from volfit.output.notes import DataWarning, ForecastWarning, Note
from volfit.output.wording import either, option

_ROUNDS = 3
_AROUND = 41  # the rows that give a return's usual size
_LARGEST = 6.0  # times its expected size, beyond which a return counts no more
_NOISE = 0.8  # the variance of a return's size, over its squared mean
_LOGS = np.linspace(-3.0, 5.0, 801)
#: A kind of event either hardly matters, or multiplies the volatility by anything up to about 9.
_PRIOR = np.logaddexp(
    -((_LOGS / 0.1) ** 2) / 2 - np.log(0.1), -(((_LOGS - 0.8) / 0.7) ** 2) / 2 - np.log(0.7)
)
#: The probability of a large loss grows as about this power of the volatility.
_TAIL = 4.0
_QUARTER = 365.25 / 4


class _Moments(NamedTuple):
    """Events on their own clocks, and in UTC if they all have a zone."""

    wall: pd.DatetimeIndex
    utc: pd.DatetimeIndex | None


@lru_cache(maxsize=2048)
def _parsed(texts: tuple[str, ...]) -> _Moments:
    each = [pd.Timestamp(text) for text in texts]
    is_zoned = each and all(moment.tz for moment in each)
    wall = pd.DatetimeIndex([moment.tz_localize(None) for moment in each])
    return _Moments(wall, pd.to_datetime(each, utc=True) if is_zoned else None)


def _rows(texts: Sequence[str], dates: pd.Index) -> np.ndarray:
    """The row of each event: -1 before the first, and the number of rows after the last."""
    wall, utc = _parsed(tuple(texts))
    if len(wall) and period_of(dates) == "bar":
        times = as_times(dates)
        if utc is not None and times.tz is None:
            raise ValueError(
                "The events have a time zone and the bars have none. Give the bars theirs, or the "
                "events' times on the bars' clock."
            )
        if utc is not None:
            return rows_at(dates, utc)
        is_bare = wall == wall.normalize()
        if is_bare.all() or (is_bare.any() and times.hour.min() > 0):
            raise ValueError(
                f"On intraday bars an event needs its time, as in '2024-01-31 14:00'; "
                f"{label_text(wall[is_bare][0])} has none."
            )
    elif utc is not None and getattr(dates, "tz", None):  # a midnight only names its day
        return np.where(wall == wall.normalize(), rows_at(dates, wall), rows_at(dates, utc))
    return rows_at(dates, wall)


def _marks(events: Events, dates: pd.Index) -> np.ndarray:
    """For each kind, whether each row has an event, and whether it follows one that has."""
    marks = np.zeros((len(events), 2, len(dates)), dtype=bool)
    for own, texts in zip(marks, events.values(), strict=True):
        rows = _rows(texts, dates)
        own[0, rows[(rows >= 0) & (rows < len(dates))]] = True
    marks[:, 1, 1:] = marks[:, 0, :-1]
    return marks


def _combined(values: Array, marks: np.ndarray) -> Array:
    """The factor of each row. Events that fall together add their variances."""
    squares = np.where(marks, values[..., None] ** 2, 1.0).reshape(-1, marks.shape[-1])
    return np.sqrt(np.minimum(squares, 1).prod(axis=0) + np.maximum(squares - 1, 0).sum(axis=0))


class EventFactors(NamedTuple):
    """The dates by kind, and for each kind the factors of its row and of the next."""

    events: Events
    values: Array
    #: How many returns each factor was estimated from; -1 if it was given.
    counts: Array

    @property
    def df(self) -> int:
        """The number of factors that were estimated."""
        return int(np.count_nonzero(self.counts > 0))

    def marks(self, dates: pd.Index) -> pd.DataFrame:
        """Whether each row has an event, a column a kind."""
        return pd.DataFrame(_marks(self.events, dates)[:, 0].T, dates, list(self.events))

    def factors(self, dates: pd.Index) -> Array:
        """The factor of each row."""
        return _combined(self.values, _marks(self.events, dates))

    def without(self, kinds: Collection[str]) -> EventFactors:
        """As if no events of these kinds fell."""
        return self._replace(events={k: [] if k in kinds else x for k, x in self.events.items()})

    def frame(self) -> pd.DataFrame:
        """The factors under their names."""
        kinds = pd.Index(list(self.events), name="kind")
        return pd.DataFrame(self.values, kinds, ["day", "next"], copy=True)

    def with_later(self, more: Events, dates: pd.Index) -> EventFactors:
        """With further events, which may not change the factors of the rows `dates`."""
        for kind, texts in more.items():
            if kind not in self.events:
                raise ValueError(
                    f"The model knows no events of kind {kind!r}, but only {list(self.events)}. "
                    "Give the model that kind, with past dates or with event_factors."
                )
            known, rows = _rows(self.events[kind], dates), _rows(texts, dates)
            if (is_past := (rows >= 0) & (rows < len(dates)) & ~np.isin(rows, known)).any():
                raise ValueError(
                    f"The event of {texts[is_past.argmax()]} falls within the sample, and would "
                    "change the fit. Give the model all past events, and fit it anew."
                )
        return self._replace(events=merged(self.events, more))

    def unknown(self, marks: np.ndarray | None = None) -> list[Note]:
        """A warning for each kind that has no factor, or only for those among the `marks`."""
        remedy = either(", or its factor with event_factors", ", or its factor with --event-factor")
        return [
            Note(
                "no_event_factor",
                f"No event of kind {kind!r} falls in the sample, so its days count as ordinary "
                f"ones. Give past dates{remedy}.",
                DataWarning if marks is None else ForecastWarning,
                facts={"event": kind},
            )
            for at, kind in enumerate(self.events)
            if not self.counts[at].any() and (marks is None or marks[at].any())
        ]

    def doubts(self, dates: pd.Index, steps: int) -> list[Note]:
        """What to warn of in a forecast of the last `steps` of the rows `dates`."""
        notes, end = self.unknown(_marks(self.events, dates)[..., -steps:]), as_times(dates)[-1]
        for kind, texts in self.events.items():
            if len(wall := _parsed(tuple(texts)).wall[-13:]) < 4:
                continue
            short, usual, long = np.quantile(
                np.diff(wall) / np.timedelta64(1, "D"), [0.2, 0.5, 0.8]
            )
            if long < 2 * short and end.tz_localize(None) >= wall[-1] + pd.Timedelta(
                days=0.9 * short
            ):
                text = (
                    f"The events of kind {kind!r} come about every {usual:,.0f} days, and the last "
                    f"one given is on {label_text(wall[-1])}. The forecast runs past it and allows "
                    f"for no later one; add the coming dates to {option('events')}."
                )
                facts = {"event": kind}
                notes.append(Note("events_end", text, ForecastWarning, label=wall[-1], facts=facts))
        return notes

    def remarks(self) -> list[str]:
        """Lines for a summary."""
        return [
            f"Events of kind {kind!r} multiply the volatility by {own:.2f}, and that of the next "
            f"step by {following:.2f}; "
            + (f"the sample has {count:,.0f} of them." if count >= 0 else "the first was given.")
            for kind, (own, following), (count, _) in zip(
                self.events, self.values, self.counts, strict=True
            )
            if count
        ]


def _shrunk(ratio: float, count: int) -> float:
    """The factor that gives large losses the probability which its posterior does.

    That is above the posterior's centre by as much as the factor is unknown.
    """
    posterior = _PRIOR - count / _NOISE * (_LOGS + ratio * np.exp(-_LOGS))
    moment = special.logsumexp(posterior + _TAIL * _LOGS) - special.logsumexp(posterior)
    return float(np.exp(moment / _TAIL))


def estimate_event_factors(
    returns: Array, dates: pd.Index, events: Events, given: Mapping[str, Sequence[float | None]]
) -> EventFactors:
    """The factors that are not `given`, from these returns."""
    marks = _marks(events, dates)
    known = np.array([given.get(kind, [None] * 2) for kind in events], dtype=float).reshape(-1, 2)
    counts, values = np.where(np.isnan(known), marks.sum(axis=2), -1), np.nan_to_num(known, nan=1.0)
    sizes, is_ordinary = np.abs(returns - returns.mean()), ~marks.any(axis=(0, 1))
    if not (free := list(zip(*np.nonzero(counts > 0), strict=True))):
        return EventFactors(events, values, counts)
    if is_ordinary.mean() < 0.2 or not sizes[is_ordinary].any():
        raise ValueError(
            "Nearly every return is that of an event or follows one, so there are no ordinary "
            "ones to compare them with. Give fewer events, or returns over shorter steps."
        )
    # Each return is held against the others around it, with a little of the whole sample's.
    own = sizes * is_ordinary, is_ordinary.astype(float)
    total, rows = (_AROUND * ndimage.uniform_filter1d(x, _AROUND, mode="constant") - x for x in own)
    ratios = sizes * (rows + 1) / (total + sizes[is_ordinary].mean())
    ratios /= np.minimum(ratios[is_ordinary], _LARGEST).mean()
    for turn in range(_ROUNDS):
        for at in free:
            left = ratios[marks[at]] / _combined(values, marks[..., marks[at]])
            values[at] *= max((np.minimum(left, _LARGEST) if turn else left).mean(), 1e-3)
    for at in free:
        values[at] = _shrunk(values[at], counts[at])
    return EventFactors(events, values, counts)


def recurs_quarterly(innovations: Array, dates: pd.Index | None) -> bool:
    """Whether the largest daily moves keep to one time in the quarter, by Rayleigh's test.

    It sums three harmonics, since reports fall within a week or two of each other.
    """
    if dates is None or period_of(dates) != "day":
        return False
    days = np.asarray((as_times(dates) - as_times(dates)[0]).days)
    if (count := int(days[-1] / _QUARTER)) < 8:
        return False
    largest = days[np.argsort(np.abs(innovations))[-count:]]
    waves = np.exp(2j * np.pi * np.outer([1, 2, 3], largest) / _QUARTER).sum(axis=1)
    return bool(special.chdtrc(2 * len(waves), 2 * np.sum(np.abs(waves) ** 2) / count) < 1e-3)
