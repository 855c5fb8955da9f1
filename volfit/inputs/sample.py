"""From what a user hands over to a clean sample: a copy, in order, with nothing missing."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from volfit.inputs.calendar import as_dates, label_text
from volfit.numerics.arrays import NO_ROWS, Array
from volfit.numerics.sums import dot

MAX_NOBS = 20_000_000


class Sample:
    """Returns with their labels and regressors. Regressors have a row each."""

    def __init__(
        self,
        returns: Array,
        labels: pd.Index | None = None,
        name: str = "y",
        regressors: dict[str, tuple[tuple[str, ...], Array]] | None = None,
        dropped: int = 0,
    ) -> None:
        self.returns, self.labels, self.name, self.dropped = returns, labels, name, dropped
        #: For "exog" and "variance_exog", where given: the names and the values.
        self.regressors = regressors or {}

    @cached_property
    def index(self) -> pd.Index:
        """The labels; positions if there were none."""
        return pd.RangeIndex(len(self.returns)) if self.labels is None else self.labels

    def names(self, argument: str) -> tuple[str, ...]:
        """The names of one kind of regressor."""
        return self.regressors[argument][0] if argument in self.regressors else ()

    def values(self, argument: str) -> Array:
        """The values of one kind of regressor."""
        return self.regressors[argument][1] if argument in self.regressors else NO_ROWS

    def take(self, rows: Any) -> "Sample":
        """The sample at a slice or a mask."""
        regressors = {
            argument: (names, np.ascontiguousarray(values[:, rows]))
            for argument, (names, values) in self.regressors.items()
        }
        returns = np.ascontiguousarray(self.returns[rows])
        return Sample(returns, self.index[rows], self.name, regressors, self.dropped)


def as_numbers(values: Any, argument: str) -> Array:
    """A new array of floats, with NaN for what is missing."""
    is_pandas = isinstance(values, pd.Series | pd.DataFrame)
    try:
        raw = values.to_numpy() if is_pandas else np.asanyarray(values)
        if isinstance(raw, np.ma.MaskedArray):
            raw = np.ma.filled(raw.astype(float), np.nan)
        if raw.dtype.kind == "O" and not any(isinstance(item, str | bytes) for item in raw.flat):
            raw = np.where(pd.isna(raw), np.nan, raw).astype(float)
    except (TypeError, ValueError):
        raw = np.array("")
    if raw.dtype.kind not in ("fiu" if argument == "endog" else "fiub") or not raw.ndim:
        raise ValueError(
            f"{argument} must be a series of numbers, not text, dates or other objects. Convert "
            "it with pandas.to_numeric, or read a file with volfit.read_returns."
        )
    return np.array(raw, dtype=float)


def read_regressors(
    values: Any, argument: str, nobs: int, labels: pd.Index | None
) -> tuple[tuple[str, ...], Array]:
    """The names of regressors and a row of values for each, matched to `labels` if both have."""
    if isinstance(values, pd.Series):
        is_row = nobs == 1 and values.index.inferred_type == "string"
        if is_row and (labels is None or labels[0] not in values.index):
            values = pd.DataFrame([values.to_dict()], index=labels)
        else:
            values = values.to_frame("x1" if values.name is None else values.name)
    elif nobs == 1 and np.ndim(values) < 2:
        values = np.reshape(values, (1, -1))
    if isinstance(values, pd.DataFrame) and labels is not None and not values.index.equals(labels):
        if not (values.index.is_unique and labels.isin(values.index).any()):
            raise ValueError(
                f"The labels of {argument} repeat or differ from those of the returns. Give both "
                f"the same index, or pass {argument} as an array to match rows by position."
            )
        values = values.reindex(labels)
    numbers = as_numbers(values, argument)
    if numbers.ndim > 2 or len(numbers) != nobs or not numbers.size:
        raise ValueError(
            f"{argument} must have {nobs:,} rows and a column a regressor; got {numbers.shape}."
        )
    rows = np.ascontiguousarray(numbers.reshape(nobs, -1).T)
    if isinstance(values, pd.DataFrame):
        return tuple(map(str, values.columns)), rows
    return tuple(f"x{i}" for i in range(1, len(rows) + 1)), rows


def _size_error(size: int) -> ValueError:
    found = f"{size:,} values" if size else "no values: it is empty"
    return ValueError(f"endog has {found}. Give at least one return and at most {MAX_NOBS:,}.")


def _read_returns(endog: Any) -> Sample:
    if isinstance(endog, pd.DataFrame):
        if endog.shape[1] != 1:
            raise ValueError(
                f"endog must be one series, but has {endog.shape[1]} columns. Choose one, or fit "
                "them all with volfit.fit_many."
            )
        endog = endog.iloc[:, 0]
    if (size := getattr(endog, "size", 0)) > MAX_NOBS:  # known without making a copy
        raise _size_error(size)
    returns = as_numbers(endog, "endog")
    if returns.ndim != 1 and returns.shape[1:] != (1,):
        raise ValueError(f"endog must be one series, but has shape {returns.shape}.")
    if not 0 < len(returns) <= MAX_NOBS:
        raise _size_error(len(returns))
    if isinstance(endog, pd.Series):
        return Sample(returns, endog.index, "y" if endog.name is None else str(endog.name))
    return Sample(returns.ravel())


def _in_time_order(sample: Sample) -> Sample:
    found = None if sample.labels is None else as_dates(sample.labels)
    if found is None:
        return sample
    sample = Sample(sample.returns, found, sample.name, sample.regressors)
    dates = sample.index
    if dates.is_monotonic_increasing and dates.is_unique:
        return sample
    if dates.hasnans:
        raise ValueError("Some dates of endog are missing (NaT); drop or mend those rows.")
    if not dates.is_unique:
        repeated = dates[dates.duplicated()]
        raise ValueError(
            f"endog has {len(repeated)} repeated dates, the first {label_text(repeated[0])}. Keep "
            "one row a date, as with series[~series.index.duplicated()]."
        )
    if dates.is_monotonic_decreasing:
        return sample.take(slice(None, None, -1))
    first = dates[1:][dates[1:] < dates[:-1]][0]
    raise ValueError(
        f"The dates of endog are not in order, first at {label_text(first)}. Sort the prices with "
        "sort_index() before you take returns."
    )


def _complete(sample: Sample, missing: str, continues: bool) -> Sample:
    """Drop rows with NaN at the ends, and refuse or drop those inside."""
    parts = {"endog": sample.returns[None]}
    parts |= {argument: values for argument, (_, values) in sample.regressors.items()}
    if all(np.isfinite(values).all() for values in parts.values()):
        return sample
    present = np.flatnonzero(~np.isnan(np.vstack(list(parts.values()))).any(axis=0))
    if not len(present):
        raise ValueError(f"Every row of {' or '.join(parts)} is missing (NaN); returns are needed.")
    inside = np.zeros(len(sample.returns), dtype=bool)
    inside[0 if continues else present[0] : present[-1] + 1] = True
    keep = inside.copy()
    for argument, values in parts.items():
        bad = inside & ~np.isfinite(values).all(axis=0)
        if bad.any() and missing == "raise":
            raise ValueError(
                f"{argument} has {bad.sum()} missing or infinite values (NaN or inf), the first at "
                f'{label_text(sample.index[bad.argmax()])}. Mend them, or pass missing="drop".'
            )
        keep &= ~bad
    if not keep.any():
        raise ValueError("No row of endog is finite; returns are needed.")
    sample = sample.take(keep)
    sample.dropped = int(inside.sum() - keep.sum())
    return sample


def read_sample(
    endog: Any,
    exog: Any = None,
    variance_exog: Any = None,
    missing: str = "raise",
    continues: bool = False,
) -> Sample:
    """Read returns and regressors. If the sample `continues` another, a leading NaN is a hole."""
    sample = _read_returns(endog)
    for argument, values in (("exog", exog), ("variance_exog", variance_exog)):
        if values is not None:
            found = read_regressors(values, argument, len(sample.returns), sample.labels)
            sample.regressors[argument] = found
    return _complete(_in_time_order(sample), missing, continues)


def check_returns(returns: Array, explained: bool = False) -> None:
    """Refuse values that cannot be returns; only warn of prices if a mean may explain them."""
    if len(returns) < 10:
        return
    lowest, highest = returns.min(), returns.max()
    size = max(abs(lowest), abs(highest))
    if highest - lowest <= 1e-12 * size:
        raise ValueError(
            f"endog is constant: all {len(returns):,} values equal {highest:g}. A volatility model "
            "needs returns that vary."
        )
    if not 1e-40 < size < 1e40:
        raise ValueError(f"The largest value of endog is {size:g}; rescale it to nearer 1.")
    centred = returns - returns.sum() / len(returns)
    correlation = dot(centred[1:], centred[:-1]) / dot(centred, centred)
    if correlation > (0.5 if lowest > 0 else 0.95):
        message = (
            f"endog looks like prices, not returns: its autocorrelation is {correlation:.2f}. Take "
            "returns with numpy.log(prices).diff(), or model the level with ar=1."
        )
        if not explained:
            raise ValueError(message)
        warnings.warn(message.partition(", or model")[0] + ".", UserWarning, stacklevel=4)


def _are_collinear(*rows: Array) -> bool:
    stacked = np.vstack(rows)
    norms = np.linalg.norm(stacked, axis=1, keepdims=True)
    return not norms.all() or np.linalg.matrix_rank(stacked / norms, tol=1e-8) < len(stacked)


def check_regressors(returns: Array, exog: Array, variance_exog: Array, constant: bool) -> None:
    """Refuse regressors whose effects cannot be told apart, or that leave no residual."""
    for argument, rows, has_constant in (
        ("exog", exog, constant),
        ("variance_exog", variance_exog, True),
    ):
        if not len(rows):
            continue
        design = [np.ones(len(returns))] * has_constant + [rows]
        if _are_collinear(*design):
            raise ValueError(
                f"The columns of {argument} are collinear, or one is "
                + ("constant and the model has its own constant" if has_constant else "all 0")
                + ". Drop the redundant column."
            )
        if argument == "exog" and _are_collinear(*design, returns):
            raise ValueError(
                "exog explains the returns exactly, which leaves no variance to model. Lag a "
                "regressor that is made from them, as with series.shift()."
            )
