"""Data that a user gives a model after its sample: more returns, and coming regressors."""

from contextlib import suppress
from typing import Any, cast

import numpy as np
import pandas as pd

from volfit.estimation.events import EventFactors
from volfit.estimation.pattern import Pattern
from volfit.forecasting.options import Inputs
from volfit.forecasting.simulation import Regressors
from volfit.inputs.calendar import as_times
from volfit.inputs.events import UNNAMED, Events, merged, read_events
from volfit.inputs.frames import as_pandas, goes_by_position
from volfit.inputs.gaps import gap_between
from volfit.inputs.measure import looks_like_volatility, measure_level, warn_of_other_measure
from volfit.inputs.overlap import repeated_rows
from volfit.inputs.regressors import Rows, read_alone, read_regressors
from volfit.inputs.sample import Sample, are_ratios, check_regressors, check_returns, read_sample
from volfit.numerics.arrays import NO_ROWS, Array
from volfit.output.notes import DataWarning, Note, warn, warn_of
from volfit.output.wording import option
from volfit.state.setup import REGRESSORS, Setup

#: New returns this many times larger or smaller than the recent ones may be in other units.
_OTHER_UNITS, _RECENT = 30, 250


def _check_units(new: Array, old: Array) -> None:
    """Refuse new values that look like prices. One alone may be real, as when a peg breaks."""
    limit = 10 if are_ratios(new) or len(new) > 2 else 50
    if len(old) < 10 or new.min() - old.mean() <= limit * old.std():
        return
    message = (
        f"The new data lie {(new.min() - old.mean()) / old.std():,.0f} standard deviations above "
        "the sample. They must be returns in the sample's units, not prices or price ratios."
    )
    if len(new) > 1:
        raise ValueError(message)
    warn(Note("looks_like_prices", message, DataWarning), stacklevel=5)


def _warn_of_other_units(new: Array, old: Array) -> None:
    """Percent after decimals is a factor of 100. A peg that breaks can be too, so only warn."""
    # Medians of the moves, so that neither a crash nor stale prices count.
    after, before = (np.abs(np.diff(values)) for values in (new, old[-_RECENT:]))
    after, before = after[after > 0], before[before > 0]
    if min(len(after), len(before)) < 4:
        return
    ratio = np.median(after) / np.median(before)
    if not 1 / _OTHER_UNITS < ratio < _OTHER_UNITS:
        text = (
            f"The new returns are about {ratio:.3g} times the size of the last ones. If one series "
            "is in percent and the other is not, give both in the same units."
        )
        warn(Note("units", text, DataWarning), stacklevel=5)


def check_sample(setup: Setup, to_estimate: bool = True) -> None:
    """Refuse a sample that the model cannot describe, or cannot be fitted to."""
    mean, data = setup.specification.mean, setup.data
    check_returns(data.returns, explained=bool(mean.ar or mean.regressors))
    if to_estimate:
        check_regressors(data.returns, data.exog, data.variance_exog, mean.constant)
    if to_estimate and data.measure is not None:
        measure_level(data.measure)
        if not setup.process.absorbs_power and looks_like_volatility(data.returns, data.measure):
            message = "measure looks like a volatility, not a variance. If it is, square it."
            warn(Note("measure_units", message, DataWarning), stacklevel=4)


def data_doubts(sample: Sample, pattern: Pattern) -> list[Note]:
    """What to warn of once, whatever is fitted: stale stretches, and events without a factor."""
    return [*sample.doubts, *(pattern.events.unknown() if pattern.events else [])]


def data_remarks(sample: Sample, pattern: Pattern) -> list[str]:
    """Lines for a summary: those doubts, and the factors of events."""
    factors = pattern.events.remarks() if pattern.events else []
    return [*map(str, data_doubts(sample, pattern)), *factors]


def _matched(old: Sample, argument: str, given: tuple[tuple[str, ...], Array] | None) -> Array:
    """New values of the model's regressors, with their rows in the model's order."""
    wanted = old.names(argument)
    if given is None:
        if wanted:
            raise ValueError(f"The model has {argument} {list(wanted)}; pass their new values.")
        return NO_ROWS
    names, rows = given
    if not wanted:
        raise ValueError(f"The model has no {argument}; leave it out.")
    if sorted(names) == sorted(wanted):
        return rows[[names.index(name) for name in wanted]]
    unnamed = tuple(f"x{i}" for i in range(1, len(wanted) + 1))
    if len(names) != len(wanted) or unnamed not in (names, wanted):
        raise ValueError(f"{argument} must have the columns {list(wanted)}, got {list(names)}.")
    return rows


def _without_leading_hole(endog: pd.Series, dates: pd.Index) -> pd.Series:
    """Returns made by ``diff()`` begin with NaN, which is no hole if the sample covers its date."""
    with suppress(TypeError, ValueError):
        if len(endog) > 1 and pd.isna(endog.iloc[0]) and endog.index[0] <= dates[-1]:
            return endog.iloc[1:]
    return endog


def read_more(setup: Setup, endog: Any, inputs: Inputs, continues: bool) -> Sample:
    """New returns, with the same regressors as the sample's, and a measure if that has one."""
    old, (exog, variance_exog, measure) = setup.sample, inputs[:3]
    if inputs.macro is not None and setup.options.get("macro") is None:
        raise ValueError("The model has no macro; leave it out.")
    if measure is None and old.measure is not None:
        raise ValueError("The model has a measure; pass its new values, NaN where unknown.")
    if measure is not None and old.measure is None:
        raise ValueError("The model has no measure; leave it out.")
    after, missing = old if continues else None, setup.options["missing"]
    sample = read_sample(endog, exog, variance_exog, missing, after, measure)
    for argument in REGRESSORS:
        if len(rows := _matched(old, argument, sample.regressors.get(argument))):
            sample.regressors[argument] = old.names(argument), rows
    return sample


def continued_sample(setup: Setup, endog: Any, inputs: Inputs) -> Sample:
    """The sample, followed by new returns."""
    old, endog = setup.sample, as_pandas(endog)
    if isinstance(endog, pd.Series | pd.DataFrame) and goes_by_position(endog):
        endog = endog.to_numpy()
    if np.ndim(endog) == 0 and endog is not None:
        endog = [endog]
    if setup.seasonality and old.dates is not None and isinstance(endog, list | tuple | np.ndarray):
        endog = pd.Series(
            np.ravel(endog), setup.seasonality.clock.following(old.dates, np.size(endog))
        )
    is_labelled = all(isinstance(each, pd.Series | pd.DataFrame | None) for each in inputs[:3])
    if old.dates is not None and isinstance(endog, pd.Series) and is_labelled:
        endog = _without_leading_hole(endog, old.dates)
    new = read_more(setup, endog, inputs, continues=True)
    if old.dates is not None and new.dates is not None:
        repeated = repeated_rows(old.dates, old.returns, new.dates, new.returns)
        if repeated == len(new.returns):
            return old
        new = new.take(slice(repeated, None)) if repeated else new
        warn_of(gap_between(old.dates, cast(pd.Index, new.dates)), stacklevel=5)
    if new.measure is not None and old.measure is not None:
        warn_of_other_measure(new.measure, old.measure)
    _check_units(new.returns, old.returns)
    _warn_of_other_units(new.returns, old.returns)
    return old.followed_by(new)


def _known_events(setup: Setup) -> EventFactors:
    if not setup.pattern.events:
        raise ValueError(
            f"The model has no events. Give it {option('events')}, with the past dates from which "
            "their factors are estimated."
        )
    return setup.pattern.events


def read_more_events(known: EventFactors, events: Any, name: str) -> Events:
    """A user's further events. Dates without a kind are of the model's only one."""
    more = read_events(events, name)
    if list(more) == [UNNAMED] and len(known.events) == 1:
        return dict(zip(known.events, more.values(), strict=True))
    return more


def later_events(setup: Setup, events: Any, changes_past: bool = False) -> EventFactors:
    """The model's events with further ones, which follow the sample unless it `changes_past`."""
    known = _known_events(setup)
    more = read_more_events(known, events, setup.sample.name)
    if changes_past:
        return known._replace(events=merged(known.events, more))
    return known.with_later(more, setup.sample.dates)


def other_events(setup: Setup, sample: Sample, events: Any) -> dict[str, Events]:
    """The options that give an unrelated sample these events in place of the model's."""
    if events is None:
        if setup.pattern.events and sample.name != setup.sample.name:
            text = (
                f"The events of {setup.sample.name!r} are taken to hold for {sample.name!r} too. "
                "If that has its own, pass them as events."
            )
            warn(Note("other_events", text, DataWarning), stacklevel=4)
        return {}
    more = read_more_events(known := _known_events(setup), events, sample.name)
    if more.keys() - known.events.keys():
        raise ValueError(f"events must be of the kinds {list(known.events)}, got {list(more)}.")
    return {"events": {kind: more.get(kind, []) for kind in known.events}}


def with_recent(dates: pd.Index, coming: pd.Index) -> pd.Index:
    """The `coming` dates after the last of a sample's, which show what period a row covers."""
    last, coming = as_times(dates[-_RECENT:]), as_times(coming)
    if (last.tz is None) != (coming.tz is None) or not coming[0] > last[-1]:
        raise ValueError(
            f"The coming steps must follow the sample's last, {last[-1]}, and have a time zone if "
            f"it does; the first is {coming[0]}."
        )
    return last.append(coming.tz_convert(last.tz) if last.tz else coming)


def future_regressors(
    setup: Setup, steps: int, inputs: Inputs, dates: pd.Index | None = None
) -> Regressors:
    """The regressors at each step, by date if the steps have `dates`."""
    sample, found = setup.sample, []
    rows = Rows(steps, None, dates, sample.labels)
    for argument, values in zip(REGRESSORS, inputs, strict=False):
        if values is None:
            given = None
        elif dates is None:
            given = read_alone(values, argument, steps)
        else:
            given = read_regressors(values, argument, rows)
        found.append(_matched(sample, argument, given))
        if not np.isfinite(found[-1]).all():
            raise ValueError(f"{argument} has missing or infinite values; give one at each step.")
    coming, pattern = Regressors(found[0], found[1]), setup.pattern
    if inputs.events is not None:
        pattern = pattern._replace(events=later_events(setup, inputs.events))
    if not pattern or sample.dates is None:
        return coming
    dates = pattern.following(sample.dates, steps) if dates is None else dates
    dates = with_recent(sample.dates, dates)
    notes = tuple(pattern.events.doubts(dates, steps)) if pattern.events else ()
    return coming.with_factors(pattern.factors(dates)[-steps:])._replace(notes=notes)
