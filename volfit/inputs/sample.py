"""From what a user hands over to a clean sample: a copy, in order, with nothing missing."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from volfit.inputs.calendar import DATED, following_dates, label_text
from volfit.inputs.frames import as_pandas, goes_by_position
from volfit.inputs.labels import dates_of, time_order
from volfit.inputs.leads import aligned
from volfit.inputs.measure import read_measure
from volfit.inputs.numbers import as_numbers
from volfit.inputs.regressors import Named, Rows, forecast_dates, read_regressors
from volfit.inputs.stacked import with_dates_as_index
from volfit.inputs.stillness import still_stretches
from volfit.inputs.units import level_columns
from volfit.numerics.arrays import NO_ROWS, Array
from volfit.numerics.sums import dot
from volfit.output.notes import DataWarning, Note, warn
from volfit.output.wording import either, option

MAX_NOBS = 20_000_000


class Sample:
    """Returns with the caller's labels, the dates that those spell, and regressors a row each."""

    def __init__(
        self,
        returns: Array,
        labels: pd.Index | None = None,
        name: str = "y",
        regressors: dict[str, Named] | None = None,
        dropped: int = 0,
        dates: pd.Index | None = None,
        measure: Array | None = None,
        given_measure: Array | None = None,
        *,
        are_levels: bool = False,
    ) -> None:
        self.returns, self.labels, self.name, self.dropped = returns, labels, name, dropped
        self.dates = labels if dates is None and isinstance(labels, DATED) else dates
        #: For "exog" and "variance_exog", where given: the names and the values.
        self.regressors = regressors or {}
        #: The variance of each row as measured at its end, with NaN for holes.
        self.measure = measure
        #: The same as it was given, before any values that saw ahead were lagged.
        self.given_measure = measure if given_measure is None else given_measure
        #: Whether the values are changes of a level, such as a yield, and so give no profit.
        self.are_levels = are_levels

    @property
    def lag_note(self) -> str | None:
        """What to say if the measure was lagged."""
        measure, given = self.measure, self.given_measure
        if measure is None or given is None or not (rows := (measure != given) & (given > 0)).any():
            return None
        return (
            f"The measure describes later returns than its own in {rows.sum():,} rows, the first "
            f"at {label_text(self.index[rows.argmax()])}, so it was lagged there. Some rows before "
            "those may still see ahead. If all of it does, move it with .shift()."
        )

    def _align_measure(self, first: int = 0) -> None:
        """Lag the measure where it sees ahead, from row `first` on, and warn when that starts."""
        if self.measure is not None and self.given_measure is not None:
            was_lagged = self.lag_note is not None
            later = aligned(self.returns, self.given_measure)[first:]
            self.measure = np.concatenate([self.measure[:first], later])
            if (note := self.lag_note) and not was_lagged:
                warn(Note("lagged_measure", note, DataWarning), stacklevel=5)

    @cached_property
    def index(self) -> pd.Index:
        """The labels; positions if there were none."""
        return pd.RangeIndex(len(self.returns)) if self.labels is None else self.labels

    @cached_property
    def doubts(self) -> list[Note]:
        """What is not the market's own in these returns, and would mislead any model."""
        return still_stretches(self.returns, self.index, self.dates, self.name)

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
        dates = None if self.dates is None or self.dates is self.labels else self.dates[rows]
        measures = [None if m is None else m[rows] for m in (self.measure, self.given_measure)]
        labels = self.index[rows]
        return Sample(
            returns,
            labels,
            self.name,
            regressors,
            self.dropped,
            dates,
            *measures,
            are_levels=self.are_levels,
        )

    def followed_by(self, new: "Sample") -> "Sample":
        """The sample and then `new`, which has the same regressors, and a measure if this has."""
        regressors = {
            argument: (names, np.hstack([rows, new.values(argument)]))
            for argument, (names, rows) in self.regressors.items()
        }
        labels, dates = _joined_labels(self, new)
        returns = np.concatenate([self.returns, new.returns])
        pairs = (self.measure, new.measure), (self.given_measure, new.given_measure)
        measures = [None if a is None or b is None else np.concatenate([a, b]) for a, b in pairs]
        dropped = self.dropped + new.dropped
        joined = Sample(
            returns,
            labels,
            self.name,
            regressors,
            dropped,
            dates,
            *measures,
            are_levels=self.are_levels,
        )
        joined._align_measure(first=len(self.returns))
        return joined


def _joined_labels(old: Sample, new: Sample) -> tuple[pd.Index, pd.Index | None]:
    """The labels and dates of both. Those that `new` lacks are counted on from `old`."""
    counted = old.dates is None and pd.api.types.is_integer_dtype(old.index)
    before = old.index if old.dates is None else old.dates
    after = new.labels if old.dates is None or new.dates is None else new.dates
    size = len(new.returns)
    if after is None and counted:
        after = pd.RangeIndex(size) + before[-1] + 1
    elif after is None and (after := following_dates(old.dates, size)) is None:
        raise ValueError("The sample's calendar cannot be told; give the new data as a Series.")
    is_dated = old.dates is not None or new.dates is not None
    if is_dated or (counted and before.is_monotonic_increasing):
        try:
            follows = bool(after[0] > before[-1])
        except (TypeError, ValueError):
            raise ValueError(
                f"The new data's labels ({new.index.dtype}) are not of the sample's kind "
                f"({old.index.dtype}). Give them the same kind of index, or pass an array."
            ) from None
        if not follows:
            raise ValueError(
                f"The new data must follow the sample, which ends at {label_text(before[-1])}, but "
                f"they start at {label_text(after[0])}. Pass only the later rows."
            )
    if getattr(before, "tz", None) is not None:
        after = after.tz_convert(before.tz)
    joined = before.append(after).set_names(before.names)
    if old.dates is None:
        return joined, None
    # The caller's labels go on only if the new ones are of their kind; else the dates stand in.
    kinds = {(part.index.nlevels, part.index.inferred_type) for part in (old, new)}
    if old.labels is old.dates or new.labels is None or len(kinds) > 1:
        return joined, joined
    return old.index.append(new.index).set_names(old.index.names), joined


def _endog() -> str:
    return either("endog", "the series")


def _size_error(size: int) -> ValueError:
    found = f"{size:,} values" if size else "no values: it is empty"
    return ValueError(f"endog has {found}. Give at least one return and at most {MAX_NOBS:,}.")


def _read_returns(endog: Any) -> Sample:
    endog = as_pandas(endog)
    if isinstance(endog, pd.DataFrame):
        endog = with_dates_as_index(endog) if endog.shape[1] > 1 else endog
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
        name = "y" if endog.name is None else str(endog.name)
        labels = None if goes_by_position(endog) else endog.index
        return Sample(returns, labels, name, are_levels=bool(level_columns(endog)))
    return Sample(returns.ravel())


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
    late = np.flatnonzero(~np.isnan(sample.returns))
    if len(late := late[late > present[-1]]):
        short = [argument for argument, values in parts.items() if np.isnan(values[:, late]).any()]
        text = (
            f"{' and '.join(short)} ends at {label_text(sample.index[present[-1]])}, so the last "
            f"{len(late):,} returns are left out and forecasts start from there. Extend it, or cut "
            "the returns to match."
        )
        warn(Note("inputs_end_early", text, DataWarning), stacklevel=6)
    for argument, values in parts.items():
        bad = inside & ~np.isfinite(values).all(axis=0)
        if bad.any() and missing == "raise":
            raise ValueError(
                f"{argument} has {bad.sum()} missing or infinite values (NaN or inf), the first at "
                f'{label_text(sample.index[bad.argmax()])}. Mend them, or pass missing="drop".'
            )
        keep &= ~bad
    if not keep.any():
        raise ValueError(f"No row of {_endog()} is finite; returns are needed.")
    sample = sample.take(keep)
    sample.dropped = int(inside.sum() - keep.sum()) + len(late)
    return sample


def read_sample(
    endog: Any,
    exog: Any = None,
    variance_exog: Any = None,
    missing: str = "raise",
    after: Sample | None = None,
    measure: Any = None,
) -> Sample:
    """Read returns and regressors. If they come `after` a sample, a leading NaN is a hole."""
    sample = _read_returns(endog)
    like = None if after is None else after.labels
    if sample.labels is not None:
        sample.dates = dates_of(sample.labels, "endog", like)
    order = time_order(sample.dates, "endog")
    inputs = {"exog": exog, "variance_exog": variance_exog, "measure": measure}
    given = {argument: as_pandas(each) for argument, each in inputs.items() if each is not None}
    for argument, values in given.items():
        size = len(sample.returns)
        if after is not None and sample.labels is None:
            sample.dates = forecast_dates(after.index, after.dates, size, *given.values())
        rows = Rows(size, sample.labels, sample.dates, like)
        if argument == "measure":
            sample.measure = sample.given_measure = read_measure(values, rows)
        else:
            sample.regressors[argument] = read_regressors(values, argument, rows)
    sample = _complete(sample if order is None else sample.take(order), missing, after is not None)
    if after is None:  # else that waits until the two are joined
        sample._align_measure()
    return sample


def are_ratios(values: Array) -> bool:
    """Whether the values lie around 1 or 100, as one price over the last does."""
    if values.min() <= 0:
        return False
    middle = float(np.median(values))
    return any(abs(middle / level - 1) < 0.05 and values.std() < level / 2 for level in (1, 100))


def check_returns(returns: Array, explained: bool = False) -> None:
    """Refuse values that cannot be returns; only warn of prices if a mean may explain them."""
    if len(returns) < 10:
        return
    subject = either("endog", "The series")
    lowest, highest = returns.min(), returns.max()
    size = max(abs(lowest), abs(highest))
    if highest - lowest <= 1e-12 * size:
        raise ValueError(
            f"{subject} is constant: all {len(returns):,} values equal {highest:g}. A volatility "
            "model needs returns that vary."
        )
    if not 1e-40 < size < 1e40:
        raise ValueError(f"The largest value of {_endog()} is {size:g}; rescale it to nearer 1.")
    centred = returns - returns.sum() / len(returns)
    correlation = dot(centred[1:], centred[:-1]) / dot(centred, centred)
    if correlation > (0.5 if lowest > 0 else 0.95):
        take = either("Take returns with numpy.log(prices).diff()", "Pass --kind prices")
        model = "" if explained else f", or model the level with {option('ar', 1)}"
        message = (
            f"{subject} looks like prices, not returns: its autocorrelation is {correlation:.2f}. "
            f"{take}{model}."
        )
    elif lowest > 0 and are_ratios(returns):
        take = either("Take returns with numpy.log(ratios), or ratios - 1", "Pass --kind ratios")
        message = (
            f"{subject} looks like price ratios, not returns: all lie between {lowest:.4g} and "
            f"{highest:.4g}. {take}."
        )
    else:
        return
    if not explained:
        raise ValueError(message)
    warn(Note("looks_like_prices", message, DataWarning), stacklevel=4)


def _are_collinear(*rows: Array) -> bool:
    stacked = np.vstack(rows)
    norms = np.linalg.norm(stacked, axis=1, keepdims=True)
    return not norms.all() or np.linalg.matrix_rank(stacked / norms, tol=1e-8) < len(stacked)


def check_regressors(returns: Array, exog: Array, variance_exog: Array, constant: bool) -> None:
    """Refuse regressors whose effects cannot be told apart, or that leave no residual."""
    for argument, rows in {"exog": exog, "variance_exog": variance_exog}.items():
        has_constant = constant or argument == "variance_exog"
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
