"""Put the rows of several assets side by side, by the time that each row means."""

from collections.abc import Mapping

import pandas as pd

from volfit.inputs.dates import local_days


def on_common_labels(indexes: Mapping[str, pd.Index]) -> dict[str, pd.Index]:
    """Each asset's labels, such that rows of the same time have the same one."""
    if not all(isinstance(index, pd.DatetimeIndex) for index in indexes.values()):
        return dict(indexes)
    # Markets that close at different hours meet on their days.
    days = {name: local_days(index) for name, index in indexes.items()}
    if all(each.is_unique for each in days.values()):
        return days
    if len({index.tz is None for index in indexes.values()}) > 1:
        raise ValueError("Only some times of source have a zone; give all of them one, or none.")
    return dict(indexes)


def side_by_side(series: Mapping[str, pd.Series]) -> pd.DataFrame:
    """The series on every label that any of them has: by date, or else in the order of lines."""
    if all(isinstance(each.index, pd.DatetimeIndex) for each in series.values()):
        return pd.concat(series, axis=1, sort=True).rename_axis("date")
    backwards = any(not each.index.is_monotonic_increasing for each in series.values())
    return pd.DataFrame(series).sort_index(ascending=not backwards)
