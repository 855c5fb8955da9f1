"""Regressors, matched to the returns or to the steps of a forecast: by date wherever both have."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from volfit.inputs.calendar import as_times, following_dates, label_text, same_dates
from volfit.inputs.dates import local_days
from volfit.inputs.frames import as_pandas, goes_by_position
from volfit.inputs.labels import dates_of, oldest_first
from volfit.inputs.numbers import as_numbers
from volfit.numerics.arrays import Array

#: The names of regressors, and a row of values for each.
Named: TypeAlias = tuple[tuple[str, ...], Array]


class Rows(NamedTuple):
    """The rows that regressors are wanted for. Without labels or dates they go by position."""

    size: int
    labels: pd.Index | None = None
    dates: pd.Index | None = None
    #: The labels of the sample that these rows follow, if they do.
    after: pd.Index | None = None


def read_regressors(values: Any, argument: str, rows: Rows) -> Named:
    """The regressors in an array, Series, frame or dict; NaN where one lacks a row's label."""
    values = as_pandas(values)
    if isinstance(values, Mapping) and values:
        each = [read_regressors(v, f"{argument}[{k!r}]", rows)[1] for k, v in values.items()]
        if any(len(found) > 1 for found in each):
            raise ValueError(f"Each entry of the dict {argument} must be one series of numbers.")
        return tuple(map(str, values)), np.vstack(each)
    if isinstance(values, pd.Series) and goes_by_position(values) and rows.size == 1:
        values = values if len(values) == 1 else values.to_numpy()  # one step of several regressors
    if isinstance(values, pd.Series):
        if rows.size == 1 and _is_one_row(values, rows, argument):
            return read_regressors(values.to_dict(), argument, Rows(1))
        values = values.to_frame("x1" if values.name is None else values.name)
    elif rows.size == 1 and np.ndim(values) < 2:
        values = np.reshape(values, (1, -1))
    numbers = as_numbers(values, argument)
    is_labelled = isinstance(values, pd.DataFrame) and not goes_by_position(values)
    found = _match(values.index, rows, argument) if is_labelled else None
    if found is not None:
        numbers = np.where(found[:, None] < 0, np.nan, numbers[found])
    if numbers.ndim > 2 or len(numbers) != rows.size or not numbers.size:
        raise ValueError(
            f"{argument} must have {rows.size:,} rows, a column a regressor; got {numbers.shape}."
        )
    matrix = np.ascontiguousarray(numbers.reshape(rows.size, -1).T)
    if isinstance(values, pd.DataFrame):
        return tuple(map(str, values.columns)), matrix
    return tuple(f"x{i}" for i in range(1, len(matrix) + 1)), matrix


def _is_one_row(values: pd.Series, rows: Rows, argument: str) -> bool:
    """Whether the Series is a frame's row, with the regressors' names for labels."""
    if values.index.inferred_type != "string":
        return False
    if rows.labels is not None and rows.labels[0] in values.index:
        return False
    return dates_of(values.index, argument, rows.after) is None


def _match(index: pd.Index, rows: Rows, argument: str) -> np.ndarray | None:
    """The position in `index` of each row, or None if they go by position."""
    if rows.labels is not None and index.equals(rows.labels):
        return None
    like = rows.labels if rows.after is None else rows.after
    if rows.dates is not None and (dates := dates_of(index, argument, like)) is not None:
        if not dates.is_unique:
            repeated = label_text(dates[dates.duplicated()][0])
            raise ValueError(f"The labels of {argument} repeat the date {repeated}; keep one row.")
        found = same_dates(rows.dates, dates)
        if rows.labels is None and (found < 0).any():
            raise ValueError(
                f"{argument} is matched by date. It needs {rows.size:,} rows, and has none for "
                f"{label_text(rows.dates[found.argmin()])}. Add it, give the steps' dates as "
                f"index=, or pass {argument} as an array to match rows by position."
            )
    elif rows.labels is None:
        return None
    else:
        comparable = index.is_unique and index.nlevels == rows.labels.nlevels
        found = index.get_indexer(rows.labels) if comparable else np.array([-1])
    if (found < 0).all():
        raise ValueError(
            f"The labels of {argument} repeat or differ from those of the returns. Give both "
            f"the same index, or pass {argument} as an array to match rows by position."
        )
    return found


def read_alone(values: Any, argument: str, size: int | None = None) -> Named:
    """Regressors that have no returns to be matched with, in the order of their own dates."""
    values = as_pandas(values)
    if isinstance(values, Mapping) and any(isinstance(v, pd.Series) for v in values.values()):
        values = pd.DataFrame(values)
    values = oldest_first(values, argument)
    if size is None:
        first: Any = next(iter(values.values()), []) if isinstance(values, Mapping) else values
        size = len(np.atleast_1d(first))
    return read_regressors(values, argument, Rows(size))


def forecast_dates(
    labels: pd.Index, dates: pd.Index | None, steps: int, *regressors: Any
) -> pd.Index | None:
    """The dates of the coming steps. Where the sample has holidays, regressors know the next."""
    ahead = following_dates(dates, steps)
    regressors = tuple(map(as_pandas, regressors))
    entries = [v for r in regressors for v in (r.values() if isinstance(r, Mapping) else [r])]
    indexes = (v.index for v in entries if isinstance(v, pd.Series | pd.DataFrame))
    known = (dates_of(index, "the regressors", labels) for index in indexes)
    given = None if dates is None else next((d for d in known if d is not None), None)
    if dates is None or given is None or not given.is_unique:
        return ahead
    if ahead is not None and (same_dates(ahead, given) >= 0).all():
        return ahead
    recent, later = as_times(dates[-1000:]), as_times(given).sort_values()
    if len(recent) < 3 or pd.DatetimeIndex(list(recent), freq="infer").freq is not None:
        return ahead
    past, coming = local_days(recent), local_days(later)
    if not past.is_unique:
        if (recent.tz is None) != (later.tz is None):
            return ahead
        past, coming = recent, later if later.tz is None else later.tz_convert(recent.tz)
    is_step = coming > past[-1]
    if ahead is not None:
        is_step &= coming.day_of_week.isin(past.day_of_week)
    coming = coming[is_step][:steps]
    longest = 1.5 * (past[1:] - past[:-1]).max()
    if len(coming) < steps or (coming - coming.insert(0, past[-1])[:-1]).max() > longest:
        if ahead is None:
            raise ValueError(
                f"The regressors are matched by date, and lack the {steps:,} steps that follow "
                f"{label_text(dates[-1])}. Add them, or pass arrays to match rows by position."
            )
        return ahead
    return given.sort_values()[is_step][:steps].rename(dates.name)
