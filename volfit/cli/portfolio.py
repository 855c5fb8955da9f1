"""Several assets on the command line: DATA as a panel, --holdings, and models of covariances."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from volfit.api.candidates import Builder
from volfit.cli import data, events, flags, holdings, models, output, panels, pictures

#: The steps between fits in a portfolio's backtest, where each fit is of every asset.
REFIT = 250


def with_panel(args: Namespace, build: Builder) -> Any:
    """A model of covariances holding DATA."""
    build, returns = models.checked(build), panels.load(args)
    return build(returns, **events.of_assets(args, returns))


def contributions(args: Namespace, forecast: Any) -> tuple[str, pd.DataFrame]:
    """Each holding's part in the risk, after its title; and --contributions."""
    table = forecast.contributions(args.alpha, side=args.side)
    table.insert(0, "holding", forecast.internal.fit.setup.holdings)
    if args.contributions:
        output.write_table(args.contributions, table)
    return "Each holding's part in the risk of the first step", table


def fitted_covariance(args: Namespace) -> Any:
    """The results, if --model is a model of covariances and DATA holds prices; else None."""
    build = None if data.is_saved_fit(args) else models.of_several_assets(args)
    return build and with_panel(args, build).fit()


def paint(result: Any, figure: Any) -> None:
    """The next step's correlations above their history."""
    above, below = figure.subfigures(2, height_ratios=[2, 1])
    result.plot_correlation(above.subplots())
    result.plot(below.subplots())


def show_covariance(args: Namespace, result: Any) -> None:
    """Write the forecast covariance matrices."""
    of_risk = "level", "alpha", "side", "position", "units", "parameter_uncertainty"
    flags.refuse(args, [*of_risk, "plot_volatility"], "to a forecast of covariances")
    how = {"calendar": args.calendar, "method": args.method, "repetitions": args.repetitions}
    how |= events.after_saving(args, result)
    table = result.forecast(args.steps, args.cumulative, rng=args.seed, **how).rename(columns=str)
    table = table.rename_axis([table.index.names[0] or "date", "asset"])
    pictures.draw(args, partial(paint, result), size=(10, 10))
    about = {"model": result.model.label, "cumulative": args.cumulative}
    output.emit(args, table, about, f"Covariances forecast by {result.model.label}")


def page(args: Namespace, steps: int, alphas: Any) -> tuple[str, dict[str, str]]:
    """The report of a portfolio, and why each section that it lacks was left out."""
    from volfit.report import portfolio
    from volfit.report.page import noting_warnings

    flags.refuse(args, ["side"], "with --holdings, where a short holding is negative")
    with noting_warnings() as cautions:
        returns, build, _ = holdings.load_book(args)
        fit = build(returns).fit()
    fit.forecast(calendar=args.calendar)  # a mistake in it should stop the page, not thin it
    profits = fit.model.internal.series(fit.model.endog, "profit")
    notes = [str(note) for note in args.notes if not note.category]
    title = f"Risk of {args.holdings.name}" if args.title is None else args.title
    source = Path(args.data).name
    brief = portfolio.BookBrief(
        profits, source, title, steps, alphas, "long", None, "other", args.calendar, notes
    )
    risk = portfolio.BookRisk(brief, fit, build, REFIT)
    return portfolio.render(risk, cautions)
