"""One model fitted to many series."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Protocol, cast

import numpy as np
import pandas as pd

from volfit.api import recursion
from volfit.api.candidates import Builder, builder, built
from volfit.api.estimates import read_estimation
from volfit.forecasting.options import ForecastOptions
from volfit.inputs.events import event_options, events_by_asset, merged
from volfit.inputs.frames import as_pandas
from volfit.inputs.parallel import run_batches
from volfit.inputs.stacked import unstacked, with_dates_as_index
from volfit.output.notes import quietly
from volfit.state.contract import SampleFit
from volfit.state.fit import STATISTICS, Estimation
from volfit.state.new_data import data_doubts

_BATCH = 10
_FACTS = ("nobs", "start", "end", "converged", "warning", "error")


class _Tabled(SampleFit, Protocol):
    """A fit that makes a row."""

    def figures(self) -> dict[str, Any]:
        """Its numbers, by column."""


def _describe(fit: _Tabled) -> dict[str, Any]:
    setup, notes, volatility = fit.setup, list(map(str, fit.estimation.warnings)), None
    notes += filter(None, [setup.sample.lag_note])
    notes += map(str, data_doubts(setup.sample, fit.pattern))
    if not setup.sample.regressors:
        try:
            with np.errstate(all="ignore"):
                volatility = np.sqrt((path := fit.forecast(ForecastOptions())).variance()[0])
            notes += sorted(map(str, path.notes))
        except (ValueError, ArithmeticError) as error:  # the estimates still stand
            notes.append(str(error))
    return {
        **fit.figures(),
        "volatility": volatility,
        "nobs": len(setup.endog),
        "start": setup.index[0],
        "end": setup.index[-1],
        "converged": fit.converged,
        **({"warning": " ".join(notes)} if notes else {}),
    }


def _place(column: str) -> int:
    """Parameters come first, then their standard errors, then the statistics."""
    last = (*STATISTICS, "volatility")
    return 2 + last.index(column) if column in last else int(column.startswith("se("))


def _attempt(task: Callable[..., Any], *arguments: Any) -> Any:
    """What the task gives, or else the row of a series that failed."""
    try:
        return task(*arguments)
    except Exception as error:  # a user's function may fail in any way on one series
        kind = "" if isinstance(error, ValueError) else f"{type(error).__name__}: "
        return {"converged": False, "error": f"{kind}{error}"}


def _model(build: Builder, series: pd.Series, own: dict[str, Any]) -> Any:
    """The forecaster of a series, given the options that are its `own`."""
    with quietly():  # the row has the warnings
        return built(partial(build, **own), series).internal


def _row(model: Any, asked: Estimation) -> dict[str, Any]:
    model = model() if isinstance(model, partial) else model
    if taken := {*STATISTICS, "volatility", *_FACTS}.intersection(model.param_names):
        raise ValueError(f"The table has its own column {min(taken)!r}; rename that regressor.")
    return _describe(model.estimate(asked._replace(fixed=model.read_fixed(asked.fixed, "fixed"))))


def _rows(models: list[Any], asked: Estimation) -> list[dict[str, Any]]:
    return [each if isinstance(each, dict) else _attempt(_row, each, asked) for each in models]


def _for_workers(makers: list[partial[Any]]) -> list[Any]:
    """The functions that make the models or, if those record a user's equation, the models.

    A worker that imports the equation anew would miss the settings that it reads here.
    """
    before = recursion.recorded
    with warnings.catch_warnings(action="ignore"):
        any(not isinstance(_attempt(make), dict) for make in makers)  # up to the first model
    return makers if recursion.recorded == before else [_attempt(make) for make in makers]


def _each_series(frame: Any) -> tuple[pd.Index, list[Any]]:
    frame = as_pandas(frame)
    if isinstance(frame, pd.Series | pd.DataFrame) and (stacked := unstacked(frame)):
        return stacked
    if not isinstance(frame, pd.DataFrame | Mapping) or not len(frame.keys()):
        raise ValueError(
            "frame must be a DataFrame, or a dict, with a series of returns a column; or a Series "
            "with the names of several in a level of its index."
        )
    frame = with_dates_as_index(frame) if isinstance(frame, pd.DataFrame) else frame
    index = frame.columns if isinstance(frame, pd.DataFrame) else pd.Index(list(frame))
    return index, [series for _, series in frame.items()]


def _span(series: Any) -> Any:
    """Without the NaN at its ends, which can take longer to send to a worker than to fit."""
    if not (isinstance(series, pd.Series) and series.dtype == float):
        return series
    present = np.flatnonzero(~np.isnan(series.to_numpy()))
    return series.iloc[present[0] : present[-1] + 1] if len(present) else series


def _each_measure(measure: Any, index: pd.Index) -> list[Any]:
    """The measure of each series, by its name."""
    measure = as_pandas(measure)
    is_one = not isinstance(measure, pd.DataFrame | Mapping) and len(index) == 1
    if measure is None or (is_one and getattr(getattr(measure, "index", 0), "nlevels", 1) == 1):
        return [measure] * len(index)
    try:
        found = dict(zip(*_each_series(measure), strict=True))
    except ValueError as error:
        raise ValueError("measure must be laid out like frame, a series for each.") from error
    if absent := [name for name in index if name not in found]:
        raise ValueError(f"measure lacks the series {absent}; add them, or fit them without it.")
    return [found[name] for name in index]


def fit_many(
    frame: pd.DataFrame | pd.Series | Mapping[Any, Any],
    model: Any = "GARCH",
    *,
    fixed: Mapping[str, float] | None = None,
    cov_type: str = "robust",
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit one model to each of several series.

    Parameters
    ----------
    frame : DataFrame, Series or dict
        A series of returns a column. NaN at a column's ends only shortens its span. Or the long
        form, with the series' names and the dates in levels of the index or in columns.
    model : class, str or callable, default "GARCH"
        The model, its name, or a function from returns to a model.
    fixed : dict, optional
        Parameters to fix in every fit, as in ``{"nu": 5}``.
    cov_type : str, default "robust"
        As in `VolatilityModel.fit`.
    n_jobs : int, optional
        The number of workers; -1 for one a core. By default it is joblib's setting, so under
        ``joblib.parallel_config(backend="dask")`` the fits run on the cluster.
    progress : bool, optional
        Show a progress bar; by default on a terminal only.
    **options
        The model's options, such as ``dist="t"``. A ``measure`` is laid out like `frame`.
        ``events`` may be a frame with ``ticker`` and ``date``; a row without a ticker is for all.

    Returns
    -------
    DataFrame
        A row a series: the parameters and their ``se(...)``, ``llf``, the criteria,
        ``persistence``, the next step's ``volatility`` (unless that needs regressors), the sample
        used, ``converged`` and any ``warning``. A series that fails has its reason in ``error``.
        For an `Ensemble` the members' weights and ``llf`` come before ``volatility``.
    """
    index, columns = _each_series(frame)
    measures = _each_measure(options.get("measure"), index)
    owns, names = [{} if each is None else {"measure": each} for each in measures], [*STATISTICS]
    if (events := options.pop("events", None)) is not None:
        factors, by_asset = options.pop("event_factors", None), events_by_asset(events, index)
        for own, name in zip(owns, index, strict=True):
            own |= event_options(merged(*by_asset[name]), factors)
    build = builder(model, options | {"measure": measures[0]} if "measure" in options else options)
    fixed = {} if fixed is None else fixed
    asked = read_estimation({}, cov_type, None)._replace(fixed=cast(Any, fixed))
    # A wrong option is the caller's error, not each series'. A user's function may need data.
    if isinstance(getattr(build, "func", build), type):
        names = (blank := built(build, None).internal).figure_names
        blank.read_fixed(fixed, "fixed")
        if not {"exog", "variance_exog", "measure"} & {*getattr(build, "keywords", ())}:
            columns = list(map(_span, columns))  # nothing goes by position
    models = _for_workers(
        [partial(_model, build, *each) for each in zip(columns, owns, strict=True)]
    )
    batches = [(models[i : i + _BATCH], asked) for i in range(0, len(models), _BATCH)]
    rows = run_batches(_rows, batches, len(columns), "Fitting", n_jobs, progress)

    found = (key for row in rows for key in row if key not in _FACTS)
    numbers = sorted(dict.fromkeys([*names, *found, "volatility"]), key=_place)
    dtypes = dict.fromkeys(numbers, float) | {"nobs": "Int64", "warning": object, "error": object}
    return pd.DataFrame(rows, index=index, columns=[*numbers, *_FACTS]).astype(dtypes)
