"""A measure of each row's variance, such as a range or a realised variance. NaN is a hole."""

from typing import Any

import numpy as np
import pandas as pd

from volfit.inputs.calendar import label_text, same_dates
from volfit.inputs.labels import dates_of
from volfit.inputs.regressors import Rows, read_regressors
from volfit.numerics.arrays import Array
from volfit.output.notes import DataWarning, Note, warn
from volfit.output.wording import either, option

_LEAST = 20  # values that tell a measure's level
_BLOCK = 10  # rows over which squared returns are steady enough to compare with the measure
_OTHER_UNITS, _RECENT = 1000, 250


def _lacks_all(values: Any, rows: Rows) -> bool:
    """Whether new rows fall into a hole of a dated measure, or after its end."""
    if rows.after is None or rows.dates is None or not isinstance(values, pd.Series | pd.DataFrame):
        return False
    dates = dates_of(values.index, "measure", rows.after)
    return dates is not None and dates.is_unique and bool((same_dates(rows.dates, dates) < 0).all())


def read_measure(values: Any, rows: Rows) -> Array:
    """The measure of each row, matched as a regressor is. A 0 is a hole too."""
    if _lacks_all(values, rows):
        message = "measure has none of the new returns' dates, so it counts as missing there."
        warn(Note("measure_missing", message, DataWarning), stacklevel=6)
        return np.full(rows.size, np.nan)
    columns = read_regressors(values, "measure", rows)[1]
    if len(columns) != 1:
        raise ValueError(
            f"measure must be one series of variances, but has {len(columns)} columns. Choose one; "
            "volfit.range_variance makes one from highs and lows."
        )
    measure = columns[0]
    if (bad := (measure < 0) | np.isinf(measure)).any():
        first = int(bad.argmax())
        where = first if rows.labels is None else label_text(rows.labels[first])
        raise ValueError(
            f"{option('measure')} must be a variance, but has {bad.sum():,} negative or infinite "
            f"values, the first at {where}. "
            + either(
                "Set them to NaN or, if it is a logarithm, pass numpy.exp(measure).",
                "Leave those cells empty.",
            )
        )
    return np.where(measure > 0, measure, np.nan)


def measure_level(measure: Array) -> float:
    """The geometric mean, unless there is too little to estimate from."""
    present = measure[~np.isnan(measure)]
    if len(present) < _LEAST:
        raise ValueError(
            f"measure has a value above 0 for only {len(present)} of the {len(measure):,} returns, "
            f"and a fit needs {_LEAST}. Give more, or use a model without it."
        )
    if present.min() == present.max():
        raise ValueError("measure is constant; give the variance of each row.")
    return float(np.exp(np.log(present).mean()))


def looks_like_volatility(returns: Array, measure: Array) -> bool:
    """Whether squared returns grow clearly more like the measure's square than like the measure."""
    present = ~np.isnan(measure)
    both = np.array([returns[present] ** 2, measure[present]])
    blocks = both[:, : both.shape[1] // _BLOCK * _BLOCK].reshape(2, -1, _BLOCK).mean(axis=2)
    squares, measured = np.log(blocks[:, blocks[0] > 0])
    if len(squares) < 10 or not measured.std():
        return False
    slope = np.cov(squares, measured, bias=True)[0, 1] / measured.var()
    error = (squares - slope * measured).std() / measured.std() / np.sqrt(len(squares))
    return bool(slope - 2 * error > 1.4)


def warn_of_other_measure(new: Array, old: Array) -> None:
    """Percent after decimals is a factor of 10,000, which a peg that breaks can be too."""
    after, before = new[~np.isnan(new)], old[~np.isnan(old)][-_RECENT:]
    ratio = np.median(after) / np.median(before) if len(after) and len(before) else 1.0
    if not 1 / _OTHER_UNITS < ratio < _OTHER_UNITS:
        text = (
            f"The new measure is about {ratio:.3g} times the size of the last values. If its units "
            "have changed, give it in the sample's."
        )
        warn(Note("measure_units", text, DataWarning), stacklevel=4)
