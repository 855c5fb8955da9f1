"""Forecasts made step by step from the past alone, for judging a model out of sample."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volfit.api.candidates import builder, built, forecaster
from volfit.estimation.soundness import NOT_CONVERGED, fit_note
from volfit.evaluation.walk_forward import Block, WalkForward
from volfit.forecasting.losses import losing_sign, tail_probability
from volfit.forecasting.options import DEFAULT_SEED, MAX_HORIZON, read_forecast_options
from volfit.inputs.arguments import Seed, draw_seed, flag, whole_number
from volfit.inputs.calendar import label_text
from volfit.inputs.parallel import run_batches
from volfit.output.notes import ForecastWarning, Note, warn_of
from volfit.output.wording import either, option
from volfit.state.contract import Forecaster

MAX_ROWS = 20_000_000
#: Refits in one task. The first searches afresh, and the others follow its optima. The number is
#: fixed, so that results do not depend on the number of workers.
_CHAIN = 50


class Settings(NamedTuple):
    """The arguments that `rolling_forecast` and `backtest` share, as the user gave them."""

    window: int
    expanding: bool
    refit: int
    horizon: int
    fixed: Mapping[str, float] | None
    method: str
    repetitions: int | None
    rng: Seed
    n_jobs: int | None
    progress: bool | None

    def plan(
        self, model: Forecaster, tails: Sequence[tuple[float, str]], cumulative: bool, skip: int = 0
    ) -> WalkForward:
        """The checked plan, for each pair of `alpha` and `side`."""
        nobs, window = len(model.endog), whole_number("window", self.window)
        fixed = model.check_windows(window, {} if self.fixed is None else self.fixed)
        if window >= nobs:
            raise ValueError(
                f"{option('window')} must be below the {nobs:,} returns given, got {window:,}."
            )
        longest = min(MAX_ROWS // (nobs - window), MAX_HORIZON)
        horizon = whole_number("horizon", self.horizon, maximum=longest)
        return WalkForward(
            model,
            fixed,
            window,
            flag("expanding", self.expanding),
            whole_number("refit", self.refit),
            read_forecast_options(horizon, self.method, self.repetitions, self.rng),
            draw_seed(self.rng, DEFAULT_SEED),
            skip,
            flag("cumulative", cumulative),
            [(tail_probability(alpha), losing_sign(side)) for alpha, side in tails],
        )


def _tables(plan: WalkForward, blocks: list[Block], names: Sequence[str]) -> list[pd.DataFrame]:
    labels, steps = plan.forecaster.index, plan.steps(plan.origins)
    origin = np.repeat(np.array(plan.origins) - 1, steps)
    horizon = plan.skip + np.arange(1, len(origin) + 1) - np.repeat(np.cumsum(steps) - steps, steps)
    index = pd.MultiIndex.from_arrays(
        [labels[origin], labels[origin + horizon]], names=["origin", "target"]
    )
    realized, mean, variance, log_density, pit, *losses = np.vstack([x.rows for x in blocks]).T
    sizes = [len(block.rows) for block in blocks]
    shared = {"horizon": horizon, "mean": mean, "variance": variance}
    shared |= {"volatility": np.sqrt(variance), "realized": realized, "log_density": log_density}
    last = {"converged": np.repeat([block.converged for block in blocks], sizes), "pit": pit}
    if names:
        if taken := {*shared, *last, "value_at_risk", "expected_shortfall"}.intersection(names):
            raise ValueError(f"The table has its own column {min(taken)!r}; rename that regressor.")
        paths = np.repeat([block.params for block in blocks], sizes, axis=0).T
        last |= dict(zip(names, paths, strict=True))
    tables = [
        pd.DataFrame(shared | {"value_at_risk": risk, "expected_shortfall": mean} | last, index)
        for risk, mean in zip(losses[::2], losses[1::2], strict=True)
    ]
    if (is_void := np.isnan(realized)).all():
        raise ValueError(
            f"Nothing is held after the first {option('window')}, so there is no forecast."
        )
    return [table[~is_void] for table in tables] if is_void.any() else tables


def _notes(table: pd.DataFrame, blocks: list[Block]) -> list[Note]:
    """What to warn of."""
    errors = [block.error for block in blocks if block.error]
    reason = errors[0] if errors else "New returns drove the variance to 0; refit more often."
    if (absent := table["variance"].isna()).all():
        raise ValueError(reason)
    notes = []
    if absent.any():
        first = label_text(absent.idxmax()[0])
        text = f"{absent.sum():,} forecasts are NaN, the first from {first}. {reason}"
        notes.append(Note("no_forecast", text, ForecastWarning, label=first))
    if stopped := sum(not (block.converged or block.error) for block in blocks):
        which = either("see the column 'converged'", "--forecasts shows which")
        notes.append(fit_note(f"{NOT_CONVERGED} in {stopped:,} windows; {which}.", converged=False))
    for heading in dict.fromkeys(heading for block in blocks for heading in block.cautions):
        details = [block.cautions[heading] for block in blocks if heading in block.cautions]
        lead = f"{heading} after {len(details):,} of the {len(blocks):,} fits. The first time: "
        notes.append(details[0].after(lead))
    return notes


def roll(
    plan: WalkForward, settings: Settings, params: bool = False
) -> tuple[list[pd.DataFrame], list[Note]]:
    """The table of `rolling_forecast` for each of the plan's tails, and what to warn of."""
    refits, length = plan.origins[:: plan.refit], max(_CHAIN // plan.refit, 1)
    chains = [(refits[first : first + length],) for first in range(0, len(refits), length)]
    blocks = run_batches(
        plan.chain, chains, len(refits), "Refitting", settings.n_jobs, settings.progress
    )
    tables = _tables(plan, blocks, plan.forecaster.param_names if params else ())
    return tables, _notes(tables[0], blocks)


def rolling_forecast(
    returns: Any,
    model: Any = "GARCH",
    *,
    window: int = 1000,
    expanding: bool = False,
    refit: int = 1,
    horizon: int = 1,
    cumulative: bool = False,
    alpha: float = 0.01,
    side: str = "long",
    fixed: Mapping[str, float] | None = None,
    params: bool = False,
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
        The model, its name, such as "Ensemble", or a function from returns to a model.
    window : int, default 1000
        The number of returns in each fit; in the first, if `expanding`.
    expanding : bool, default False
        Keep all earlier returns in each fit.
    refit : int, default 1
        Estimate at every `refit`-th origin. In between, new returns update the variance as in
        `VolatilityResults.append`.
    horizon : int, default 1
        Forecast 1 to `horizon` steps ahead, as far as the series goes.
    cumulative : bool, default False
        Let a row describe the sum of the returns after its origin, up to its target.
    alpha : float, default 0.01
        The tail probability of the value at risk and the expected shortfall.
    side : {"long", "short"}, default "long"
        The position whose losses those are.
    fixed : dict, optional
        Parameters to fix in every fit, as in ``{"nu": 5}``.
    params : bool, default False
        Add a column for each parameter, with the estimate behind each row.
    method, repetitions, rng
        As in `VolatilityResults.get_forecast`.
    n_jobs : int, optional
        The number of workers, as in `fit_many`. It does not change the results.
    progress : bool, optional
        Show a progress bar; by default on a terminal only.
    **options
        The model's options, such as ``dist="t"``. A regressor's row is used to forecast the return
        of that row, so lag any that is not known in advance. "Portfolio" takes ``holdings``, which
        may be a DataFrame by date. Each forecast is then of the book at its origin, and is judged
        by what that book made.

    Returns
    -------
    DataFrame
        Rows by ``origin`` and ``target``, with ``horizon``, ``mean``, ``variance``,
        ``volatility``, the ``realized`` return and its ``log_density``, ``value_at_risk``,
        ``expected_shortfall``, whether the fit ``converged``, and ``pit``, the forecast's
        probability of a return no greater than the realized one.
    """
    settings = Settings(
        window, expanding, refit, horizon, fixed, method, repetitions, rng, n_jobs, progress
    )
    subject = forecaster(built(builder(model, options), returns))
    plan = settings.plan(subject, [(alpha, side)], cumulative)
    (table,), notes = roll(plan, settings, flag("params", params))
    warn_of(notes, stacklevel=2)
    return table
