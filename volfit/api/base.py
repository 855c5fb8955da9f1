"""A model's data: taking it in, and making the same model for other data."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Mapping
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from volfit.api.options import read_options
from volfit.filtering.measured import Measured
from volfit.filtering.process import Process
from volfit.forecasting.simulation import Regressors
from volfit.inputs.measure import looks_like_volatility, measure_level, warn_of_other_measure
from volfit.inputs.regressors import Rows, read_alone, read_regressors
from volfit.inputs.sample import Sample, are_ratios, check_regressors, check_returns, read_sample
from volfit.numerics.arrays import NO_ROWS, Array
from volfit.output.warning_filters import users_filters_first
from volfit.state.setup import REGRESSORS, Setup

with users_filters_first():
    from statsmodels.base.data import handle_data
    from statsmodels.base.model import LikelihoodModel

#: New returns this many times larger or smaller than the recent ones may be in other units.
_OTHER_UNITS, _RECENT = 30, 250


def _check_units(new: Array, old: Array) -> None:
    """Refuse new values that look like prices. One alone may be real, as when a peg breaks."""
    if len(old) < 10 or new.min() - old.mean() <= (10 if are_ratios(new) else 100) * old.std():
        return
    message = (
        f"The new data lie {(new.min() - old.mean()) / old.std():,.0f} standard deviations above "
        "the sample. They must be returns in the sample's units, not prices or price ratios."
    )
    if len(new) > 1:
        raise ValueError(message)
    warnings.warn(message, UserWarning, stacklevel=4)


def _warn_of_other_units(new: Array, old: Array) -> None:
    """Percent after decimals is a factor of 100. A peg that breaks can be too, so only warn."""
    # Medians of the moves, so that neither a crash nor stale prices count.
    after, before = (np.abs(np.diff(values)) for values in (new, old[-_RECENT:]))
    after, before = after[after > 0], before[before > 0]
    if min(len(after), len(before)) < 4:
        return
    ratio = np.median(after) / np.median(before)
    if not 1 / _OTHER_UNITS < ratio < _OTHER_UNITS:
        warnings.warn(
            f"The new returns are about {ratio:.3g} times the size of the last ones. If one series "
            "is in percent and the other is not, give both in the same units.",
            UserWarning,
            stacklevel=4,
        )


class ModelData(LikelihoodModel):
    """The part of every model that holds its options and its sample."""

    def __init__(
        self, process: Process, own: Mapping[str, Any], endog: Any, exog: Any, **options: Any
    ) -> None:
        # The base class's own data handling would take longer than a fit, so it is not called.
        measure = options.pop("measure", None) if "measure" in process.options else None
        checked = read_options(type(self).__name__, process, own, options)
        variance_exog = checked.pop("variance_exog")
        if isinstance(endog, Integral) or isinstance(exog, Integral):
            raise ValueError(
                "The arguments by position are the returns and exog. Give the options by name, as "
                "in GARCH(returns, p=2, q=1)."
            )
        if endog is None:
            given = zip(REGRESSORS, (exog, variance_exog), strict=True)
            regressors = {
                argument: read_alone(values, argument)
                for argument, values in given
                if values is not None
            }
            measure = None if measure is None else np.empty(0)
            sample = Sample(np.empty(0), regressors=regressors, measure=measure)
        else:
            sample = read_sample(endog, exog, variance_exog, checked["missing"], None, measure)
        #: For volfit's own use; not part of the public interface.
        self.internal = Setup(type(self).__name__, process, {**own, **checked}, sample)
        if endog is not None:
            self._check_sample()

    def _check_sample(self, to_estimate: bool = True) -> None:
        mean, data = self.internal.specification.mean, self.internal.data
        check_returns(data.returns, explained=bool(mean.ar or mean.regressors))
        if to_estimate:
            check_regressors(data.returns, data.exog, data.variance_exog, mean.constant)
        if to_estimate and data.measure is not None:
            measure_level(data.measure)
            # A process that is made for a measure has a parameter for its power.
            is_absorbed = isinstance(self.internal.process, Measured)
            if not is_absorbed and looks_like_volatility(data.returns, data.measure):
                message = "measure looks like a volatility, not a variance. If it is, square it."
                warnings.warn(message, UserWarning, stacklevel=4)

    def __repr__(self) -> str:
        data = f"{self.nobs:,} returns" if self.nobs else "no data"
        return f"<{self.internal.specification.label}, {data}>"

    # The vocabulary of statsmodels

    @property
    def nobs(self) -> int:
        """The number of returns."""
        return len(self.internal.data.returns) - self.internal.data.hidden

    @property
    def endog(self) -> Array:
        """The returns, as a read-only array."""
        return self.internal.data.returns[self.internal.data.hidden :]

    @property
    def exog(self) -> Array | None:
        """The regressors in the mean, a column each."""
        return (
            self.internal.data.exog.T[self.internal.data.hidden :].copy()
            if len(self.internal.data.exog)
            else None
        )

    @property
    def endog_names(self) -> str:
        """The name of the returns."""
        return self.internal.sample.name

    @property
    def exog_names(self) -> list[str] | None:
        """The names of the regressors in the mean."""
        return list(self.internal.sample.names("exog")) or None

    @property
    def param_names(self) -> list[str]:
        """The parameters' names: the mean's, the variance's, then the distribution's."""
        return list(self.internal.specification.names)

    @property
    def data(self) -> Any:
        """The data as statsmodels' tests expect to find it."""
        data = handle_data(pd.Series(self.endog, self.internal.index, name=self.endog_names), None)
        data.param_names = self.param_names
        return data

    @classmethod
    def from_formula(cls, *args: Any, **kwargs: Any) -> Self:
        """Not supported: pass the returns and `exog`."""
        raise NotImplementedError("volfit models take no formulas; pass the returns and exog.")

    # The same model for other data

    def _holding(self, setup: Setup) -> Self:
        model = copy.copy(self)
        model.internal = setup
        return model

    def _with_sample(
        self, sample: Sample, startup_nobs: int | None = None, hidden: int = 0
    ) -> Self:
        return self._holding(self.internal.on(sample, startup_nobs, hidden))

    def _matched(self, argument: str, given: tuple[tuple[str, ...], Array] | None) -> Array:
        """New values of the model's regressors, with their rows in the model's order."""
        wanted = self.internal.sample.names(argument)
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

    def _read_more(
        self, endog: Any, exog: Any, variance_exog: Any, measure: Any, continues: bool
    ) -> Sample:
        if measure is None and self.internal.sample.measure is not None:
            raise ValueError("The model has a measure; pass its new values, NaN where unknown.")
        if measure is not None and self.internal.sample.measure is None:
            raise ValueError("The model has no measure; leave it out.")
        after = self.internal.sample if continues else None
        missing = self.internal.options["missing"]
        sample = read_sample(endog, exog, variance_exog, missing, after, measure)
        for argument in REGRESSORS:
            if len(rows := self._matched(argument, sample.regressors.get(argument))):
                sample.regressors[argument] = self.internal.sample.names(argument), rows
        return sample

    def _applied(
        self, endog: Any, exog: Any, variance_exog: Any, refit: bool, measure: Any = None
    ) -> Self:
        model = self._with_sample(self._read_more(endog, exog, variance_exog, measure, False))
        model._check_sample(to_estimate=refit)
        return model

    def _continued(
        self,
        endog: Any,
        exog: Any,
        variance_exog: Any,
        freeze: bool,
        hide: bool,
        measure: Any = None,
    ) -> Self:
        old = self.internal.sample
        if np.ndim(endog) == 0 and endog is not None:
            endog = [endog]
        new = self._read_more(endog, exog, variance_exog, measure, continues=True)
        if new.measure is not None and old.measure is not None:
            warn_of_other_measure(new.measure, old.measure)
        _check_units(new.returns, old.returns)
        _warn_of_other_units(new.returns, old.returns)
        startup_nobs = self.internal.likelihood.startup_nobs if freeze else None
        return self._with_sample(
            old.followed_by(new),
            startup_nobs,
            len(old.returns) if hide else self.internal.data.hidden,
        )

    def _future_regressors(
        self, steps: int, exog: Any, variance_exog: Any, dates: pd.Index | None = None
    ) -> Regressors:
        """The regressors at each step, by date if the steps have `dates`."""
        found, rows = [], Rows(steps, None, dates, self.internal.sample.labels)
        for argument, values in zip(REGRESSORS, (exog, variance_exog), strict=True):
            if values is None:
                given = None
            elif dates is None:
                given = read_alone(values, argument, steps)
            else:
                given = read_regressors(values, argument, rows)
            found.append(self._matched(argument, given))
            if not np.isfinite(found[-1]).all():
                raise ValueError(
                    f"{argument} has missing or infinite values; give one at each step."
                )
        return Regressors(*found)
