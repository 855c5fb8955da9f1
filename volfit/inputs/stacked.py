"""The long form: several series, one above the other, with their names in a level or a column."""

import pandas as pd

from volfit.inputs.labels import read_levels
from volfit.inputs.time_words import DATE, mentions, part_named


def unstacked(data: pd.Series | pd.DataFrame) -> tuple[pd.Index, list[pd.Series]] | None:
    """The names of the stacked series, and each with its own rows; None if none are stacked."""
    frame = data.to_frame() if isinstance(data, pd.Series) else data
    if frame.empty:
        return None
    if frame.columns.is_unique and (labels := [n for n in frame if _holds_labels(frame[n])]):
        levels = [] if _only_counts(frame.index) else range(frame.index.nlevels)
        arrays = [*map(frame.index.get_level_values, levels), *(frame[n] for n in labels)]
        if len(arrays) == 1:
            arrays.append(frame.index)
        frame = frame.drop(columns=labels).set_axis(pd.MultiIndex.from_arrays(arrays))
    if frame.index.nlevels == 1 or not frame.shape[1]:
        return None
    dates, keys = read_levels(frame.index, "frame")
    if not keys and data.ndim == 2 and frame.shape == data.shape:
        return None
    keys = keys or [n for n, level in enumerate(frame.index.levels) if len(level) == 1][:1]
    # A wide frame with a stray column of words is not stacked.
    if not keys or (frame.shape[1] > 1 and dates is not None and dates.is_unique):
        return None

    rows = frame.index.droplevel(keys)
    rows = dates if dates is not None and rows.nlevels > 1 else rows
    groups = frame.set_axis(rows).groupby(
        [frame.index.get_level_values(n) for n in keys], sort=False, dropna=False, observed=True
    )
    several = frame.shape[1] > 1
    found = {
        (*key, *[column] * several): series
        for key, part in groups
        for column, series in part.items()
    }
    names = [frame.index.names[n] for n in keys] + [frame.columns.name] * several
    index = pd.MultiIndex.from_tuples(found, names=names)
    index = index if index.nlevels > 1 else index.get_level_values(0)
    return index, [series.rename(name) for name, series in zip(index, found.values(), strict=True)]


def with_dates_as_index(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame by the dates in its columns, if its index has none and its columns do."""
    if frame.empty or read_levels(frame.index, "frame").dates is not None:
        return frame
    names = [" ".join(map(str, n)).strip() if isinstance(n, tuple) else str(n) for n in frame]
    columns = [frame.iloc[:, n].rename(name) for n, name in enumerate(names)]
    places = [n for n, column in enumerate(columns) if _may_hold_dates(column)]
    if not places:
        return frame
    levels = pd.MultiIndex.from_arrays([columns[n] for n in places])
    dates, keys = read_levels(levels if len(places) > 1 else levels.get_level_values(0), "frame")
    rest = [n for n in range(len(names)) if n not in places]
    # Without their names, stacked series that never share a date would pass for one.
    if dates is None or (keys and len(rest) == 1 and dates.is_unique):
        return frame
    return frame.iloc[:, rest].set_axis(dates)


def _may_hold_dates(column: pd.Series) -> bool:
    if column.dtype.kind in "fiub":  # a return under a ticker such as DAY is no whole number
        is_named = mentions(str(column.name), DATE) or part_named(str(column.name))
        return bool(is_named and (column % 1 == 0).all())
    return _holds_labels(column)


def _only_counts(index: pd.Index) -> bool:
    is_counter = pd.api.types.is_integer_dtype(index) and index.name is None
    return is_counter and index.max() < 10_000_000  # above that, YYYYMMDD or Unix time


def _holds_labels(column: pd.Series) -> bool:
    """Dates, or names that each cover many rows."""
    if column.dtype.kind == "f":
        return False
    if column.dtype.kind in "iu":
        return mentions(str(column.name), DATE) or 10 * column.nunique() <= len(column)
    return pd.api.types.infer_dtype(column) not in ("floating", "decimal", "mixed-integer-float")
