"""``volfit report``."""

import warnings
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import volfit
from volfit.cli import console, data, flags, models, portfolio
from volfit.forecasting.holidays import trading_days
from volfit.forecasting.losses import tail_probability
from volfit.forecasting.options import MAX_HORIZON
from volfit.inputs.arguments import real_number, whole_number
from volfit.inputs.calendar import periods_per_year
from volfit.inputs.days import days_of
from volfit.inputs.units import read_units
from volfit.output.notes import Note
from volfit.report.brief import Brief
from volfit.report.page import noting_warnings, render
from volfit.report.risk import Risk

_USUAL_NAME = Path("report.html")


def run(args: Namespace) -> None:
    """Write the page: the ensemble's forecast with its backtest, and then the ranking."""
    if args.output is None and _USUAL_NAME.exists():
        raise ValueError(
            f"{_USUAL_NAME} exists; replace it with -o {_USUAL_NAME}, or name another."
        )
    steps = whole_number("steps", args.steps, maximum=MAX_HORIZON)
    alphas = (0.01, 0.025) if args.alpha is None else (tail_probability(args.alpha),) * 2
    page, left_out = (portfolio.page if args.holdings else _page)(args, steps, alphas)
    for section, reason in left_out.items():
        console.say(f"Left out of the page: {section}. {reason}")
    console.write(args.output or _USUAL_NAME, page)


def _page(args: Namespace, steps: int, alphas: Any) -> tuple[str, dict[str, str]]:
    if args.position is not None:
        real_number("position", args.position, above=0)
    if not flags.chosen(args, ["models", "dist"]):
        args.dist = "normal,t"
    mean = flags.chosen(args, set(flags.MODEL_OPTIONS) - {"dist"})
    with noting_warnings() as cautions:
        candidates, returns = models.several(args, [partial(volfit.Ensemble, **mean)])
    if args.calendar is not None:  # a mistake in it should stop the page, not thin it
        trading_days(returns.index, steps, args.calendar)
    units, name = _units(args, returns, cautions), Path(args.data).name
    title = f"Volatility of {name}" if args.title is None else args.title
    notes = [str(note) for note in args.notes if not note.category]
    brief = Brief(
        returns, name, title, steps, alphas, args.side, args.position, units, args.calendar, notes
    )
    if brief.is_intraday and "steps" not in args.given:  # then forecast a whole day
        bars_a_day = int(returns.groupby(days_of(returns.index)).size().median())
        brief = replace(brief, steps=max(bars_a_day, 2))
    if brief.is_intraday and "seasonal" not in args.given:
        candidates = [_seasonal(each) for each in candidates]
    if not brief.is_dated:
        text = "The file has no dates. Check that its rows were read in the right order."
        cautions.append(Note("undated", text))
    ensemble = candidates.pop()
    with warnings.catch_warnings(action="ignore"):  # the page has them, under the ranking
        ranking = volfit.compare(returns, candidates)
    return render(Risk(brief, ensemble), ranking, cautions)


def _seasonal(model: Any) -> Any:
    return partial(model, **{"seasonal": "auto"} | model.keywords)


def _units(args: Namespace, returns: pd.Series, cautions: list[Note]) -> str:
    if (known := data.known_units(args, returns)) is not None:
        return known
    guess = read_units(None, returns.to_numpy(), periods_per_year(returns.index))
    if guess == "other":
        flags.refuse(args, ["position"], "to a series too large for returns, without --units")
    else:
        console.say(text := f"The file's returns were taken as {guess} log returns; see --units.")
        cautions.append(Note("guessed_units", text))
    return guess
