"""Several assets on the command line: DATA as a panel, --holdings, and models of covariances."""

import re
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import volfit
from volfit.api.candidates import Builder
from volfit.cli import console, data, flags, models, output, pictures
from volfit.cli.wording import with_flags
from volfit.inputs.calendar import label_text
from volfit.inputs.spellings import suggestion
from volfit.reading.holdings import NOT_ASSETS, Holding, read_holdings
from volfit.reading.options import Options
from volfit.reading.panel import panel_of
from volfit.reading.table import listed, quoted

#: The steps between fits in a portfolio's backtest, where each fit is of every asset.
REFIT = 250
_MOST_NOTES = 12


def _ends_in_doubt(returns: pd.Series, notes: list[str]) -> bool:
    """Whether the screening names one of the last rows, which no later one could yet undo."""
    about = [note for note in notes if quoted(str(returns.name)) in note or note[:1] not in "'\""]
    dates = returns.dropna().index[-3:] if isinstance(returns.index, pd.DatetimeIndex) else []
    return any(f" on {label_text(date)} " in note for date in dates for note in about)


def _load_panel(args: Namespace, is_wanted: Callable[[str], bool]) -> pd.DataFrame:
    """The returns of DATA within --start and --end, with the last prices at that end."""
    flags.refuse(args, ["daily"], "to several assets")
    if data.is_saved_fit(args) or not Path(args.data).exists():
        raise ValueError(f"{args.data} is no file or folder with the prices of several assets.")
    whole = panel_of(args.data, Options(**flags.chosen(args, flags.READER)), is_wanted)
    returns = data.within_dates(whole, args) if flags.chosen(args, ["start", "end"]) else whole
    later = whole.iloc[whole.index.get_loc(returns.index[-1]) + 1 :].sum()
    notes = [with_flags(note, args) for note in whole.attrs["reading"]]
    prices = {
        name: price * np.exp(-later[name])
        for name, price in whole.attrs["last_prices"].items()
        if not _ends_in_doubt(whole[name], notes)
    }
    returns.attrs = {"kind": whole.attrs["kind"], "reading": notes, "last_prices": prices}
    console.say(f"{Path(args.data).name}: {returns.shape[1]:,} assets, {data.describe(returns)}")
    for note in notes[:_MOST_NOTES]:
        console.say(f"  {note}")
    if len(notes) > _MOST_NOTES:
        console.say(f"  There are {len(notes) - _MOST_NOTES:,} more notes; volfit report has all.")
    return returns


def with_panel(args: Namespace, build: Builder) -> Any:
    """A model of covariances holding DATA."""
    return models.checked(build)(_load_panel(args, lambda name: True))


def _money(lines: list[Holding], names: list[str], returns: pd.DataFrame) -> pd.Series:
    """The worth of each asset's lines, whose names may be typed in another case."""
    money: dict[str, float] = {}
    notes, prices = returns.attrs["reading"], returns.attrs["last_prices"]
    for typed, amount, is_count in lines:
        alike = [name for name in names if name.casefold() == typed.casefold()]
        name, said = typed if typed in alike or not alike else alike[0], []
        if not alike and re.fullmatch(NOT_ASSETS, typed):
            said.append(f"Left out the line {typed!r}, which is no asset at risk.")
        elif not alike:
            raise ValueError(
                f"the holding {typed!r} has no prices{suggestion(typed, names)}. The assets are "
                f"{listed(names)}."
            )
        elif is_count and name not in prices:
            raise ValueError(
                f"the file has no last price of {name!r}, or one that looks wrong, to value its "
                "shares at. Give their value, or correct the file."
            )
        else:
            said += [f"Added up the lines of {name!r}."] * (name in money)
            money[name] = money.get(name, 0.0) + amount * (prices[name] if is_count else 1.0)
        notes += said
    notes += ["Valued the shares at their last prices."] * any(line.is_count for line in lines)
    return pd.Series(money, dtype=float)


def load_book(args: Namespace) -> tuple[pd.DataFrame, Builder]:
    """The returns of what --holdings names, and a function from those to the portfolio."""
    others = "model", "models", "measure", "position", "fix", *flags.MODEL_OPTIONS
    flags.refuse(args, others, "with --holdings")
    notes, names = list[str](), list[str]()
    try:
        lines = read_holdings(args.holdings, notes)
    except ValueError as error:
        raise ValueError(f"{args.holdings.name}: {error}") from None
    typed = {line.name.casefold() for line in lines}

    def is_held(name: str) -> bool:
        names.append(name)
        return name.casefold() in typed

    try:
        returns = _load_panel(args, is_held)
    except ValueError:
        if names and typed.isdisjoint(map(str.casefold, names)):
            raise ValueError(
                f"none of the holdings, such as {lines[0].name!r}, has prices. The assets are "
                f"{listed(names)}."
            ) from None
        raise
    told, kind = len(returns.attrs["reading"]), returns.attrs["kind"]
    returns.attrs["reading"] += notes
    holdings = _money(lines, names, returns)
    for note in returns.attrs["reading"][told:]:
        console.say(f"  {note}")
    if kind == "levels":
        raise ValueError("a portfolio needs prices or returns; changes of a level give no profit.")
    if kind != "returns":
        flags.refuse(args, ["units"], f"to {kind}, which give decimal log returns")
    units = getattr(args, "units", None) if kind == "returns" else "decimal"
    args.plot_units = "other"
    return returns, partial(volfit.Portfolio, holdings=holdings, units=units)


def contributions(args: Namespace, forecast: Any) -> tuple[dict[str, Any], str]:
    """Each holding's part in the first step's risk, for JSON and as text; and --contributions."""
    table = forecast.contributions(args.alpha, side=args.side)
    table.insert(0, "holding", forecast.internal.fit.setup.holdings)
    if args.contributions:
        console.write(args.contributions, output.as_csv(table))
    text = f"Each holding's part in the risk of the first step\n\n{output.as_text(args, table)}"
    return {"contributions": table.reset_index().to_dict("records")}, text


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
        returns, build = load_book(args)
        fit = build(returns).fit()
    fit.forecast(calendar=args.calendar)  # a mistake in it should stop the page, not thin it
    profits = fit.model.internal.series(fit.model.endog, "profit")
    profits.attrs = {"reading": returns.attrs["reading"]}
    title = f"Risk of {args.holdings.name}" if args.title is None else args.title
    source = Path(args.data).name
    brief = portfolio.BookBrief(
        profits, source, title, steps, alphas, "long", None, "other", args.calendar
    )
    risk = portfolio.BookRisk(brief, fit, build, REFIT)
    return portfolio.render(risk, [with_flags(caution, args) for caution in cautions])
