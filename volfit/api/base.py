"""A model's options and data, under the names that statsmodels gives them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from volfit.api.base_model import SeriesModel
from volfit.api.options import read_event_options, read_options
from volfit.filtering.process import Process
from volfit.inputs.regressors import read_alone
from volfit.inputs.sample import Sample, read_sample
from volfit.numerics.arrays import Array
from volfit.output.notes import Note, warn_of
from volfit.output.warning_filters import users_filters_first
from volfit.state.new_data import check_sample, data_doubts
from volfit.state.setup import REGRESSORS
from volfit.state.single_model import SingleModel

with users_filters_first():
    from statsmodels.base.data import handle_data
    from statsmodels.base.model import LikelihoodModel


class ModelData(SeriesModel[SingleModel], LikelihoodModel):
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
        checked |= read_event_options(
            checked.pop("events"), checked.pop("event_factors"), sample.name
        )
        self.internal = SingleModel(type(self).__name__, process, {**own, **checked}, sample)
        if endog is not None:
            check_sample(self.internal)
            warn_of(self._data_doubts(), stacklevel=3)

    def _data_doubts(self) -> Iterator[Note]:
        """Found only when read, which a model that is made quietly spares itself."""
        yield from data_doubts(self.internal.sample, self.internal.pattern)

    def __repr__(self) -> str:
        data = f"{self.nobs:,} returns" if self.nobs else "no data"
        return f"<{self.internal.label}, {data}>"

    # The vocabulary of statsmodels

    @property
    def exog(self) -> Array | None:
        """The regressors in the mean, a column each."""
        return (
            self.internal.data.exog.T[self.internal.data.hidden :].copy()
            if len(self.internal.data.exog)
            else None
        )

    @property
    def exog_names(self) -> list[str] | None:
        """The names of the regressors in the mean."""
        return list(self.internal.sample.names("exog")) or None

    @property
    def k_params(self) -> int:
        """The number of parameters."""
        return len(self.param_names)

    @property
    def k_exog(self) -> int:
        """The number of regressors in the mean."""
        return len(self.internal.sample.names("exog"))

    @property
    def k_ar(self) -> int:
        """The option `ar`."""
        return self.internal.specification.mean.ar

    @property
    def k_ma(self) -> int:
        """The option `ma`."""
        return self.internal.specification.mean.ma

    @property
    def enforce_stationarity(self) -> bool:
        """The option of that name."""
        return self.internal.specification.enforce_stationarity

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
