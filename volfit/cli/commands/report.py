"""``volfit report``."""

import warnings
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import volfit
from volfit.api.base_results import Results
from volfit.api.candidates import Builder, builder
from volfit.cli import console, data, events, flags, holdings, models, portfolio, saved
from volfit.forecasting.holidays import trading_days
from volfit.forecasting.losses import tail_probability
from volfit.forecasting.options import MAX_HORIZON
from volfit.inputs.arguments import real_number, whole_number
from volfit.inputs.calendar import periods_per_year
from volfit.inputs.days import days_of
from volfit.inputs.units import read_units
from volfit.output.notes import Note
from volfit.portfolio.results import CovarianceResults
from volfit.report.brief import Brief
from volfit.report.page import Page, noting_warnings, render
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
    with noting_warnings() as cautions:
        found = holdings.load(args, with_history=True)
        if isinstance(found, holdings.Book):
            make = portfolio.page(args, found, steps, alphas)
        elif isinstance(found, CovarianceResults):
            raise ValueError(f"{args.data} is a fit of covariances; give --holdings for a report.")
        else:
            make = _page(args, found, steps, alphas, cautions)
    page, left_out = make(cautions)
    for section, reason in left_out.items():
        console.say(f"Left out of the page: {section}. {reason}")
    console.write(args.output or _USUAL_NAME, page)


def _page(
    args: Namespace,
    fit: Results | None,
    steps: int,
    alphas: tuple[float, float],
    cautions: list[Note],
) -> Page:
    """The page of one series. A saved `fit` stands in for the ensemble."""
    if args.position is not None:
        real_number("position", args.position, above=0)
    if not flags.chosen(args, ["models", "dist"]):
        args.dist = "normal,t"
    if fit is None:
        mean = flags.chosen(args, set(flags.MODEL_OPTIONS) - {"dist"})
        candidates, returns = models.several(args, [partial(volfit.Ensemble, **mean)])
        label, coming = None, {}
    else:
        candidates, returns = _of_saved(args, fit)
        label, coming = models.label(fit), events.after_saving(args, fit)
    if args.calendar is not None:  # a mistake in it should stop the page, not thin it
        trading_days(returns.index, steps, args.calendar)
    units, name = _units(args, returns, cautions), Path(args.data).name
    title = f"Volatility of {name}" if args.title is None else args.title
    notes = [str(note) for note in args.notes if not note.category]
    choices = steps, alphas, args.side, args.position, units, args.calendar
    brief = Brief(returns, name, title, *choices, notes, label)
    if brief.is_intraday and "steps" not in args.given:  # then forecast a whole day
        bars_a_day = int(returns.groupby(days_of(returns.index)).size().median())
        brief = replace(brief, steps=max(bars_a_day, 2))
    build = candidates.pop()
    if brief.is_intraday and "seasonal" not in args.given:
        candidates = [_seasonal(each) for each in candidates]
    if not brief.is_dated:
        text = "The file has no dates. Check that its rows were read in the right order."
        cautions.append(Note("undated", text))
    with warnings.catch_warnings(action="ignore"):  # the page has them, under the ranking
        ranking = volfit.compare(returns, candidates)
    return partial(render, Risk(brief, build, fit, **coming), ranking)


def _of_saved(args: Namespace, fit: Results) -> tuple[list[Builder], pd.Series]:
    """The models to rank, followed by the fit's own; and its returns."""
    flags.refuse(args, ["event_factors"], "to a saved fit, which holds its model and its data")
    sample, returns = fit.model.internal.sample, saved.returns_of(fit)
    own = {} if sample.measure is None else {"measure": pd.Series(sample.measure, returns.index)}
    is_priced = args.plot_units == "decimal"  # by the file of --append
    returns.attrs["kind"] = "levels" if sample.are_levels else "prices" if is_priced else "returns"
    return [*models.named(args), builder(fit.model, own)], returns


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
