"""Several assets on the command line: DATA as a panel, --holdings, and models of covariances."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from volfit.api.candidates import Builder
from volfit.cli import events, flags, holdings, models, output, panels, pictures
from volfit.portfolio.book_results import PortfolioForecast
from volfit.portfolio.model import CovarianceModel
from volfit.portfolio.results import CovarianceResults

if TYPE_CHECKING:
    from volfit.report.page import Page


def with_panel(args: Namespace, build: Builder) -> CovarianceModel:
    """A model of covariances holding DATA."""
    build, returns = models.checked(build), panels.load(args)
    return build(returns, **events.of_assets(args, returns))


def contributions(
    args: Namespace, forecast: PortfolioForecast, money: pd.Series
) -> tuple[str, pd.DataFrame]:
    """Each holding's part in the risk, after its title; and --contributions."""
    table = forecast.contributions(args.alpha, side=args.side)
    table.insert(0, "holding", money)
    title = "Each holding's part in the risk of the first step"
    if args.cumulative and args.steps > 1:
        whole = forecast.contributions(args.alpha, side=args.side, cumulative=True)
        table, title = table.join(whole.add_prefix("cumulative_")), f"{title}, and of all steps"
    if args.contributions:
        output.write_table(args.contributions, table)
    return title, table


def paint(result: CovarianceResults, figure: Any) -> None:
    """The next step's correlations above their history."""
    above, below = figure.subfigures(2, height_ratios=[2, 1])
    result.plot_correlation(above.subplots())
    result.plot(below.subplots())


def show_covariance(args: Namespace, result: CovarianceResults) -> None:
    """Write the forecast covariance matrices."""
    of_risk = (
        "level",
        "alpha",
        "side",
        "position",
        "units",
        "parameter_uncertainty",
        "contributions",
    )
    flags.refuse(args, [*of_risk, "plot_volatility"], "to a forecast of covariances")
    how = {"calendar": args.calendar, "method": args.method, "repetitions": args.repetitions}
    how |= events.after_saving(args, result)
    table = result.forecast(args.steps, args.cumulative, rng=args.seed, **how).rename(columns=str)
    table = table.rename_axis([table.index.names[0] or "date", "asset"])
    pictures.draw(args, partial(paint, result), size=(10, 10))
    about = {"model": result.model.label, "cumulative": args.cumulative}
    output.emit(args, table, about, f"Covariances forecast by {result.model.label}")


def page(args: Namespace, book: holdings.Book, steps: int, alphas: tuple[float, float]) -> "Page":
    """The report of a portfolio."""
    from volfit.report import portfolio

    flags.refuse(args, ["side"], "to a portfolio, where a short holding is negative")
    fit = book.fit()
    coming, held = events.after_saving(args, fit), fit.model.internal
    fit.forecast(calendar=args.calendar, **coming)  # a mistake should stop the page, not thin it
    profits, source = held.series(fit.model.endog, "profit"), Path(args.data).name
    source += f" and {args.append.name}" if args.append else ""
    title = f"Risk of {Path(args.holdings or args.data).name}" if args.title is None else args.title
    notes = [str(note) for note in args.notes if not note.category]
    gross = 0.0 if held.options["kind"] else fit.model.holdings.abs().sum()
    brief = portfolio.BookBrief(
        profits,
        source,
        title,
        steps,
        alphas,
        "long",
        None,
        "other",
        args.calendar,
        notes,
        gross=gross,
    )
    tested, earlier = (book.returns, book.tested), book.before(profits.index[-1])
    risk = portfolio.BookRisk(brief, fit, tested, earlier, **coming)
    return partial(portfolio.render, risk, book.statement)
