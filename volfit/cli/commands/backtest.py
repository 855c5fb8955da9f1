"""``volfit backtest``."""

from argparse import Namespace
from typing import Any

import pandas as pd

import volfit
from volfit import evaluation
from volfit.cli import console, data, models, output, pictures
from volfit.output.files import write_atomically

_USUAL_WINDOW = 1000
_NOTE = (
    "Lower qlike and log_score are better. A small p-value rejects the forecasts: p_rate tests the "
    "number of breaches (Kupiec), p_independence whether they cluster (Christoffersen), and "
    "p_shortfall the expected shortfall (Acerbi-Szekely)."
)


def run(args: Namespace) -> None:
    """Forecast each return from those before it, and score the forecasts."""
    candidates = models.by_name(models.several(args))
    returns = data.load_returns(args)
    window = min(_USUAL_WINDOW, len(returns) // 2) if args.window is None else args.window
    if len(returns) - window < 2:
        raise ValueError(
            f"--window must leave at least 2 of the {len(returns):,} returns to test on."
        )
    plan = {"window": window, "expanding": args.expanding, "refit": args.refit, "alpha": args.alpha}
    forecasts = {}
    for name, model in candidates.items():
        with console.one_line_warnings(args, subject=f"{name}: "):
            forecasts[name] = volfit.rolling_forecast(returns, model, **plan)
    scores = {name: _scores(each, args.alpha) for name, each in _on_shared_steps(forecasts).items()}
    table = pd.DataFrame.from_dict(scores, orient="index").rename_axis("model").sort_values("qlike")

    if args.forecasts:
        write_atomically(args.forecasts, output.as_csv(pd.concat(forecasts, names=["model"])))
        console.say(f"Wrote {args.forecasts}")
    in_order = {name: forecasts[name] for name in table.index}
    pictures.draw(args, lambda fig: _paint(in_order, fig), size=(10, 0.5 + 3 * len(table)))
    kept = "at least" if args.expanding else "the last"
    title = (
        f"{returns.name}: one-step forecasts and {100 * args.alpha:g}% value at risk,\n"
        f"refitted every {args.refit:,} steps to {kept} {window:,} returns"
    )
    output.emit(args, table, {"series": returns.name, **plan}, title, _NOTE)


def _on_shared_steps(forecasts: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Scores compare only on the steps that every model could forecast."""
    complete = pd.concat(forecasts, axis=1).notna().all(axis=1)
    if not complete.all():
        console.say(f"Left out {(~complete).sum():,} steps for which some model has no forecast.")
    return {name: each[complete] for name, each in forecasts.items()}


def _scores(forecasts: pd.DataFrame, alpha: float) -> dict[str, Any]:
    realized, value_at_risk = forecasts["realized"], forecasts["value_at_risk"]
    squares = (realized - forecasts["mean"]) ** 2
    rate = evaluation.kupiec(realized, value_at_risk, alpha)
    clusters = evaluation.christoffersen(realized, value_at_risk, alpha, joint=False)
    shortfall = evaluation.expected_shortfall_test(
        realized, value_at_risk, forecasts["expected_shortfall"], alpha
    )
    return {
        "forecasts": rate.nobs,
        "qlike": evaluation.qlike(squares, forecasts["variance"]).mean(),
        "log_score": evaluation.log_score(forecasts["log_density"]).mean(),
        "breaches": rate.breaches,
        "expected": rate.expected_breaches,
        "p_rate": rate.pvalue,
        "p_independence": clusters.pvalue,
        "p_shortfall": shortfall.pvalue,
    }


def _paint(forecasts: dict[str, pd.DataFrame], figure: Any) -> None:
    axes = figure.subplots(len(forecasts), squeeze=False)[:, 0]
    for ax, (name, each) in zip(axes, forecasts.items(), strict=True):
        volfit.plots.value_at_risk(each, ax)
        ax.set_title(f"{name}: out-of-sample value at risk")
