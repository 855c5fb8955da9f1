"""Forecasts made step by step from the past alone, for judging a model out of sample."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volfit.api.estimates import NOT_CONVERGED, warn_of
from volfit.api.forecast import tail_probability
from volfit.estimation.polish import in_user_units
from volfit.estimation.problem import Problem
from volfit.estimation.search import MAXITER, Search
from volfit.evaluation.candidates import builder, built
from volfit.evaluation.parallel import run_batches
from volfit.filtering.likelihood import Data, likelihood_of
from volfit.filtering.specification import Specification
from volfit.forecasting.outlook import DEFAULT_SEED, MAX_HORIZON, METHODS, Outlook
from volfit.forecasting.simulation import Regressors
from volfit.inputs.arguments import Seed, draw_seed, flag, one_of, whole_number
from volfit.inputs.calendar import label_text
from volfit.inputs.sample import check_regressors
from volfit.numerics.arrays import Array

COLUMNS = ["mean", "variance", "log_density", "value_at_risk", "expected_shortfall"]
MAX_ROWS = 20_000_000
#: Refits in one task. The first searches afresh, and the others follow its peaks. The number is
#: fixed, so that results do not depend on the number of workers.
_CHAIN = 50


class _Block(NamedTuple):
    """The forecasts from the origins that share one fit."""

    rows: Array
    converged: bool
    error: str = ""


@dataclass(frozen=True)
class _Plan:
    """What to forecast. An origin is named by `known`, the number of returns up to it."""

    specification: Specification
    data: Data
    window: int
    expanding: bool
    refit: int
    horizon: int
    alpha: float
    method: str
    repetitions: int | None
    seed: int

    def steps(self, known: Any) -> Any:
        """The steps from an origin that stay within the data."""
        return np.minimum(self.horizon, len(self.data.returns) - known)

    def chain(self, refits: range) -> list[_Block]:
        """Refit at each origin in turn, starting from the peaks of the fit before."""
        blocks: list[_Block] = []
        starts: list[Array] = []
        for known in refits:
            first = 0 if self.expanding else known - self.window
            origins = range(known, min(known + self.refit, len(self.data.returns)))
            try:
                with np.errstate(all="ignore"):
                    params, converged, starts = self._fit(self.data.rows(first, known), starts)
                    rows, reason = self._forecast(params, first, origins)
                    blocks.append(_Block(rows, converged, reason))
            except (ValueError, ArithmeticError) as error:
                blocks.append(_Block(self._absent(origins), False, str(error)))
        return blocks

    def _absent(self, origins: Any) -> Array:
        return np.full((self.steps(np.array(origins)).sum(), len(COLUMNS)), np.nan)

    def _fit(self, data: Data, starts: list[Array]) -> tuple[Array, bool, list[Array]]:
        if data.returns.min() == data.returns.max():
            raise ValueError("The returns in the window are constant.")
        check_regressors(
            data.returns, data.exog, data.variance_exog, self.specification.mean.constant
        )
        likelihood = likelihood_of(self.specification, data)
        problem = Problem(*likelihood.standardised())
        search = Search(problem, MAXITER)
        peak = search.follow([problem.user_point(start) for start in starts])
        rivals = [problem.user_params(rival.point) for rival in search.runners_up(peak)]
        params, converged = in_user_units(problem, peak, likelihood)
        return params, converged, [params, *rivals]

    def _forecast(self, params: Array, first: int, origins: range) -> tuple[Array, str]:
        """The rows from each origin, and why the first that is NaN is so."""
        fitted = origins[0] - first
        if self.horizon == 1 and self.method in ("auto", "analytic"):
            data = self.data.rows(first, origins[-1] + 1)
            return self._one_step(params, data._replace(startup_nobs=fitted, hidden=fitted)), ""
        rows, reason = [], ""
        for known in origins:
            try:
                rows.append(self._from_origin(params, first, fitted, known))
            except (ValueError, ArithmeticError) as error:  # earlier origins could not know of it
                rows.append(self._absent([known]))
                reason = reason or str(error)
        return np.vstack(rows), reason

    def _one_step(self, params: Array, data: Data) -> Array:
        """One pass of the filter gives the forecasts from all the origins."""
        likelihood = likelihood_of(self.specification, data)
        resid = likelihood.shocks(params).resid[data.hidden :]
        means = likelihood.conditional_mean(params)
        rows, done = [], 0
        for law in likelihood.predictive(params):
            here = slice(done, done := done + len(law.volatility))
            mean = means[here]
            losses = -mean - law.quantile(self.alpha), -mean - law.tail_mean(self.alpha)
            rows.append(np.array([mean, law.variance(), law.logpdf(resid[here]), *losses]).T)
        table = np.vstack(rows)
        # New data can drive a nonlinear variance to 0; nothing holds from there to the next refit.
        table[np.logical_or.accumulate(~(table[:, 1] > 0))] = np.nan
        return table

    def _from_origin(self, params: Array, first: int, fitted: int, known: int) -> Array:
        past = self.data.rows(first, known)._replace(startup_nobs=fitted)
        future = self.data.rows(known, known + self.horizon)
        # Paths always run the whole horizon, so that a longer sample changes no earlier draw.
        short = self.horizon - len(future.returns)
        regressors = (
            np.pad(rows, [(0, 0), (0, short)], "edge") if len(rows) else rows
            for rows in (future.exog, future.variance_exog)
        )
        rng = None if self.method == "analytic" else np.random.default_rng([self.seed, known])
        outlook = Outlook(
            likelihood_of(self.specification, past),
            params,
            self.horizon,
            Regressors(*regressors),
            self.method,
            self.repetitions,
            rng,
        )
        log_density = outlook.log_density(np.pad(future.returns, (0, short)))
        quantile, tail_mean = outlook.tail(self.alpha)
        columns = outlook.mean(), outlook.variance(), log_density, -quantile, -tail_mean
        return np.column_stack(columns)[: len(future.returns)]


def _table(plan: _Plan, blocks: list[_Block], labels: pd.Index) -> pd.DataFrame:
    known = np.arange(plan.window, len(labels))
    steps = plan.steps(known)
    origin = np.repeat(known - 1, steps)
    horizon = np.arange(1, len(origin) + 1) - np.repeat(np.cumsum(steps) - steps, steps)
    index = pd.MultiIndex.from_arrays(
        [labels[origin], labels[origin + horizon]], names=["origin", "target"]
    )
    table = pd.DataFrame(np.vstack([block.rows for block in blocks]), index, COLUMNS)
    table.insert(0, "horizon", horizon)
    table.insert(3, "volatility", np.sqrt(table["variance"]))
    table.insert(4, "realized", plan.data.returns[origin + horizon])
    sizes = [len(block.rows) for block in blocks]
    table["converged"] = np.repeat([block.converged for block in blocks], sizes)
    return table


def _report(table: pd.DataFrame, blocks: list[_Block]) -> None:
    errors = [block.error for block in blocks if block.error]
    reason = errors[0] if errors else "New returns drove the variance to 0; refit more often."
    if (absent := table["variance"].isna()).all():
        raise ValueError(reason)
    if absent.any():
        warnings.warn(
            f"{absent.sum():,} forecasts are NaN, the first from {label_text(absent.idxmax()[0])}. "
            + reason,
            UserWarning,
            stacklevel=3,
        )
    if stopped := sum(not (block.converged or block.error) for block in blocks):
        warn_of([f"{NOT_CONVERGED} in {stopped:,} windows; see the column 'converged'."], 3)


def rolling_forecast(
    returns: Any,
    model: Any = "GARCH",
    *,
    window: int = 1000,
    expanding: bool = False,
    refit: int = 1,
    horizon: int = 1,
    alpha: float = 0.01,
    method: str = "auto",
    repetitions: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Forecast from each step of a series with a model fitted to the returns up to it.

    Parameters
    ----------
    returns : array_like
        The returns. The first origin is the last step of the first window.
    model : class, str or callable, default "GARCH"
        The model, its name, or a function from returns to a model.
    window : int, default 1000
        The number of returns in each fit; in the first, if `expanding`.
    expanding : bool, default False
        Keep all earlier returns in each fit.
    refit : int, default 1
        Estimate at every `refit`-th origin. In between, new returns update the variance as in
        `VolatilityResults.append`.
    horizon : int, default 1
        Forecast 1 to `horizon` steps ahead, as far as the series goes.
    alpha : float, default 0.01
        The tail probability of the value at risk and the expected shortfall.
    method, repetitions, rng
        As in `VolatilityResults.get_forecast`.
    n_jobs : int, optional
        The number of workers, as in `fit_many`. It does not change the results.
    progress : bool, optional
        Show a progress bar; by default on a terminal only.
    **options
        The model's options, such as ``dist="t"``. A regressor's row is used to forecast the return
        of that row, so lag any that is not known in advance.

    Returns
    -------
    DataFrame
        Rows by ``origin`` and ``target``, with ``horizon``, ``mean``, ``variance``,
        ``volatility``, the ``realized`` return and its ``log_density``, ``value_at_risk``,
        ``expected_shortfall`` and whether the fit ``converged``.
    """
    whole = built(builder(model, options), returns)
    whole.internal.check_length(window := whole_number("window", window))
    if window >= whole.nobs:
        raise ValueError(f"window must be below the {whole.nobs:,} returns given, got {window:,}.")
    with np.errstate(all="ignore"):
        whole.internal.check_start_up({})
    furthest = min(MAX_ROWS // (whole.nobs - window), MAX_HORIZON)
    if one_of("method", method, METHODS) == "analytic" and (rng, repetitions) != (None, None):
        raise ValueError('method="analytic" draws nothing, so repetitions and rng do not apply.')
    plan = _Plan(
        whole.internal.specification,
        whole.internal.data,
        window,
        flag("expanding", expanding),
        whole_number("refit", refit),
        whole_number("horizon", horizon, maximum=furthest),
        tail_probability(alpha),
        method,
        None if repetitions is None else whole_number("repetitions", repetitions, minimum=2),
        draw_seed(rng, DEFAULT_SEED),
    )
    refits = range(window, whole.nobs, plan.refit)
    length = max(_CHAIN // plan.refit, 1)
    chains = [(refits[first : first + length],) for first in range(0, len(refits), length)]
    blocks = run_batches(plan.chain, chains, len(refits), "Refitting", n_jobs, progress)
    table = _table(plan, blocks, whole.internal.index)
    _report(table, blocks)
    warn_of(whole.internal.tie_warnings(), stacklevel=2)
    return table
