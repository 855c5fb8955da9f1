"""Predictions from a start to an end, which statsmodels gives as positions or as labels."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date
from numbers import Integral
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from volfit.api.forecast import Forecast
from volfit.forecasting.options import MAX_HORIZON
from volfit.inputs.arguments import whole_number
from volfit.inputs.calendar import DATED, label_text

DATE_KEY = str | date | np.datetime64 | pd.Period


def if_dated(labels: pd.Index) -> pd.Index | None:
    """A forecast's labels, unless they only count its steps."""
    return labels if isinstance(labels, DATED) else None


class StretchForecast(Forecast):
    """Predictions that do not start right after the sample, so that no fan opens from its end."""

    def plot(self, ax: Any = None, **options: Any) -> NoReturn:
        """Not supported: use the results' own `plot`, or that of `get_forecast`."""
        raise NotImplementedError(
            "These rows do not start at the end of the sample. Draw the sample with result.plot(), "
            "what follows with get_forecast(steps).plot(), or these with summary_frame().plot()."
        )

    plot_volatility = volatility_interval = plot  # type: ignore[assignment]


class Rows:
    """The positions of the sample's rows and of those that follow, counted from its first."""

    def __init__(
        self, labels: pd.Index, dates: pd.Index | None, following: Callable[[int], pd.Index | None]
    ) -> None:
        self._labels, self._following = labels, following
        self._dates = None if dates is None else dates[len(dates) - len(labels) :]

    def position(self, name: str, key: Any, is_last: bool = False) -> int:
        """A number is a position. A date, month or year gives its first row, or its last."""
        nobs = len(self._labels)
        if isinstance(key, Integral) and not isinstance(key, bool):
            if not -nobs <= int(key) < nobs + MAX_HORIZON:
                raise ValueError(
                    f"{name} must be a position from {-nobs:,} to {nobs + MAX_HORIZON - 1:,}, or a "
                    f"label; got {key}."
                )
            return int(key) + nobs * (int(key) < 0)
        with suppress(KeyError, TypeError, pd.errors.InvalidIndexError):
            if isinstance(found := self._labels.get_loc(key), Integral):
                return int(found)
        if self._dates is None or not isinstance(key, DATE_KEY):
            raise ValueError(f"{name} must be a position or a label of the sample, got {key!r}.")
        return self._dated(name, key, is_last, self._dates)

    def origin(self, dynamic: Any, start: int) -> int:
        """The first row whose return no prediction may use."""
        nobs = len(self._labels)
        if dynamic is None or isinstance(dynamic, bool | np.bool_):
            return min(start, nobs) if dynamic else nobs
        if isinstance(dynamic, Integral):
            return min(start + whole_number("dynamic", dynamic, 0), nobs)
        return min(self.position("dynamic", dynamic), nobs)

    def steps_to(self, key: Any) -> int:
        """The steps from the end of the sample to a date."""
        steps = (
            0 if self._dates is None else self.position("steps", key, True) + 1 - len(self._labels)
        )
        if steps < 1:
            raise ValueError(
                f"steps must be a whole number, or a date after the sample; got {key!r}."
            )
        return steps

    def _dated(self, name: str, key: Any, is_last: bool, known: pd.Index) -> int:
        dates, steps = known, 64
        key = str(key) if type(key) is date else key  # as text it stands for the whole day
        while True:
            try:
                rows = dates.slice_indexer(key, key)
            except (KeyError, TypeError, ValueError) as error:
                raise ValueError(
                    f"{name} must be a date like the sample's, such as "
                    f"'{label_text(known[-1])}'; got {key!r}."
                ) from error
            if not rows.stop:
                first = label_text(known[0])
                raise ValueError(f"{name} is {key!r}, before the sample begins at {first}.")
            if (row := rows.stop if is_last else rows.start) < len(dates):
                return int(row) - is_last
            if (
                steps > 4 * MAX_HORIZON
                or (coming := self._following(min(steps, MAX_HORIZON))) is None
            ):
                if rows.start < len(known) == len(dates):
                    return len(known) - 1
                raise ValueError(
                    f"{name} is {key!r}, but the sample's calendar cannot be told that far. Give a "
                    f"position; {len(known):,} is the first after the sample."
                )
            dates, steps = known.append(coming), 4 * steps

    def labels(self, rows: range, coming: pd.Index | None = None) -> pd.Index:
        """The rows' labels, given any for the rows after the sample; else their positions."""
        known, more = self._labels, rows.stop - len(self._labels)
        if more > 0 and coming is None:
            coming = self._following(more)
        if isinstance(coming, DATED) and self._dates is not None:
            known = self._dates
        if more > 0 and coming is None:
            steps = np.unique(np.diff(known) if pd.api.types.is_integer_dtype(known) else [])
            if len(steps) != 1:
                return pd.RangeIndex(rows.start, rows.stop)
            coming = pd.Index(known[-1] + steps[0] * np.arange(1, more + 1), name=known.name)
        return (known.append(coming) if more > 0 else known)[rows.start : rows.stop]
