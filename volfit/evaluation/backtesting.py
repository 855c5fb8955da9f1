"""A whole backtest: rolling forecasts of several models, their tests, and a verdict."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from volfit.api.candidates import forecaster, named_entries
from volfit.evaluation import backtests, losses
from volfit.evaluation.rolling import Settings, roll
from volfit.evaluation.verdict import BASEL_YEAR, BacktestResults, passes
from volfit.forecasting.losses import losing_sign
from volfit.inputs.arguments import Seed, whole_number
from volfit.output.notes import (
    ForecastWarning,
    Note,
    warn_of,
)
from volfit.output.wording import option

_USUAL_WINDOW = 1000


def _binomial_pvalue(breaches: int, nobs: int, alpha: float) -> float:
    tails = special.bdtr(breaches, nobs, alpha), special.bdtrc(breaches - 1, nobs, alpha)
    return min(2 * float(min(tails)), 1.0)


def _row(forecasts: pd.DataFrame, alpha: float, side: str, horizon: int) -> dict[str, Any]:
    pair = forecasts["realized"], forecasts["value_at_risk"]
    shortfall, squares = forecasts["expected_shortfall"], (pair[0] - forecasts["mean"]) ** 2
    if shortfall.min() <= 0 or pair[1].median() < 0:
        # The mean outweighs the risk, and the tests take losses. The same breaches, less the mean:
        drift = losing_sign(side) * forecasts["mean"]
        pair, shortfall = (pair[0] - forecasts["mean"], pair[1] - drift), shortfall - drift
    how: dict[str, Any] = {"alpha": alpha, "side": side, "horizon": horizon}
    rate = backtests.kupiec(*pair, **how)
    last_year = [each.iloc[-max(BASEL_YEAR, horizon + 1) :] for each in pair]
    row = {
        "forecasts": rate.nobs,
        "qlike": losses.qlike(squares, forecasts["variance"]).mean(),
        "log_score": losses.log_score(forecasts["log_density"]).mean(),
        "breaches": rate.breaches,
        "expected": rate.expected_breaches,
        "p_rate": rate.pvalue,
        "p_independence": backtests.christoffersen(*pair, joint=False, **how).pvalue,
        "p_shortfall": backtests.expected_shortfall_test(*pair, shortfall, **how).pvalue,
        "p_dynamic": np.nan,
        "p_pit": backtests.pit_test(forecasts["pit"], horizon=horizon).pvalue,
        "light": backtests.traffic_light(last_year[0], last_year[1], **how),
        "alpha": alpha,
        "side": side,
    }
    lags = min(4, rate.nobs - horizon - 2)
    if lags >= 0:
        row["p_dynamic"] = backtests.dynamic_quantile(*pair, lags=lags, **how).pvalue
    # With few breaches Kupiec's chi-square rejects too often. For sums it is simulated, and exact.
    count = rate.pvalue if horizon > 1 else _binomial_pvalue(rate.breaches, rate.nobs, alpha)
    return row | {"passed": passes(row | {"p_count": count}), "p_count": count}


def _each(name: str, given: Any) -> list[Any]:
    values = list(dict.fromkeys(given)) if pd.api.types.is_list_like(given) else [given]
    if not values:
        raise ValueError(f"{name} must have at least one value.")
    return values


def backtest(
    returns: Any,
    models: Any = "GARCH",
    *,
    alpha: float | Sequence[float] = 0.01,
    side: str | Sequence[str] = "long",
    horizon: int = 1,
    window: int | None = None,
    expanding: bool = False,
    refit: int = 21,
    fixed: Mapping[str, float] | None = None,
    method: str = "auto",
    repetitions: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    dist: str | Sequence[str] | None = None,
    **options: Any,
) -> BacktestResults:
    """Forecast each return from those before it, and test the value at risk and shortfall.

    Parameters
    ----------
    returns : array_like
        The returns.
    models : class, str, callable, list or dict, default "GARCH"
        One model or several, as in `compare`.
    alpha : float or list of float, default 0.01
        The tail probabilities to test.
    side : {"long", "short", "both"}, default "long"
        The positions to test.
    horizon : int, default 1
        Test the sum of this many returns, forecast at every step. The tests allow for the overlap.
    window : int, optional
        The number of returns in each fit; 1,000 by default, or half of a shorter series.
    refit : int, default 21
        The steps between fits.
    expanding, fixed, method, repetitions, rng, n_jobs, progress
        As in `rolling_forecast`.
    dist : str or list of str, optional
        The distribution of the innovations, or several to cross with the models.
    **options
        Options for every model, such as ``mean="zero"``.

    Returns
    -------
    BacktestResults
    """
    entries = named_entries(returns, models, dist, options)
    named = {name: forecaster(getattr(entry, "model", entry)) for name, entry in entries.items()}
    first = next(iter(named.values()))
    nobs = len(first.endog)
    sides = ["long", "short"] if isinstance(side, str) and side == "both" else _each("side", side)
    tails = [(level, each) for level in _each("alpha", alpha) for each in sides]
    window = min(_USUAL_WINDOW, nobs // 2) if window is None else window
    if nobs - whole_number("window", window) < 2 * whole_number("horizon", horizon):
        raise ValueError(
            f"{option('window')} must leave at least {2 * horizon:,} of the {nobs:,} returns "
            "to test on."
        )
    settings = Settings(
        window, expanding, refit, horizon, fixed, method, repetitions, rng, n_jobs, progress
    )

    rolled: dict[tuple[str, float, str], pd.DataFrame] = {}
    for name, model in named.items():
        tables, notes = roll(settings.plan(model, tails, True, skip=horizon - 1), settings)
        warn_of((note.after(f"{name}: ") for note in notes), stacklevel=2)
        rolled |= {(name, *tail): table for tail, table in zip(tails, tables, strict=True)}

    # Scores compare only on the steps that every model could forecast.
    complete = np.all([table.notna().all(axis=1) for table in rolled.values()], axis=0)
    if not complete.all():
        text = f"Left out {np.sum(~complete):,} steps for which some model has no forecast."
        warn_of([Note("no_forecast", text, ForecastWarning)], stacklevel=2)
    rows = [_row(table[complete], *key[1:], horizon) for key, table in rolled.items()]
    table = pd.DataFrame(rows, pd.Index([key[0] for key in rolled], name="model"))
    forecasts = pd.concat(
        [each.assign(alpha=key[1], side=key[2], tested=complete) for key, each in rolled.items()],
        keys=table.index,
    )
    table = table.sort_values("qlike", kind="stable")
    shown = "window", "expanding", "refit", "horizon", "fixed", "method"
    used = {name: getattr(settings, name) for name in shown}
    return BacktestResults(table, forecasts, first.endog_names, used)
