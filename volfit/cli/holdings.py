"""--holdings: the book that a file holds, and the account of how it was read."""

from argparse import Namespace
from functools import partial
from typing import NamedTuple

import pandas as pd

import volfit
from volfit.api.candidates import Builder
from volfit.cli import console, events, flags, panels
from volfit.reading.holdings.asked import Asked
from volfit.reading.holdings.prices import Prices, doubtful_last_prices
from volfit.reading.holdings.statement import HoldingsFile, Statement


class Book(NamedTuple):
    """The returns of what is held, a function from those to the portfolio, and the holdings."""

    returns: pd.DataFrame
    build: Builder
    statement: Statement


def opened(args: Namespace) -> HoldingsFile:
    """The file of --holdings, with the flags that say how to read it."""
    given = {
        name.removeprefix("holdings_"): value
        for name, value in flags.chosen(args, [*flags.HOLDINGS, "dayfirst"]).items()
    }
    return HoldingsFile(args.holdings, Asked(**given))


def told(args: Namespace, statement: Statement) -> Statement:
    """The statement, after saying how it was read."""
    money = statement.money
    long, short = money.clip(lower=0).sum(), (-money).clip(lower=0).sum()
    count = f"{len(money):,} holding{'s' * (len(money) > 1)}"
    console.say(f"{statement.source}: {count}, {long:,.2f} long and {short:,.2f} short")
    for note in statement.notes:
        if not note.category:
            console.say(f"  {note}")
    args.notes += statement.notes
    statement.warn()
    return statement


def load_book(args: Namespace, with_history: bool = False) -> Book:
    """The book of --holdings on the prices of DATA."""
    others = "model", "models", "measure", "macro", "position", "fix", *flags.MODEL_OPTIONS
    flags.refuse(args, others, "with --holdings")
    file = opened(args)
    assets, prices = file.priced_by(args.data, panels.options(args))
    assets = panels.told(args, assets)
    doubtful = doubtful_last_prices(note.record() for note in assets.findings)
    statement = told(args, file.read(Prices(prices.assets, assets.closes, doubtful), with_history))
    kind = assets.returns.attrs["kind"]
    if kind == "levels":
        raise ValueError("a portfolio needs prices or returns; changes of a level give no profit.")
    if kind != "returns":
        flags.refuse(args, ["units"], f"to {kind}, which give decimal log returns")
    units = getattr(args, "units", None) if kind == "returns" else "decimal"
    args.plot_units = "other"
    known = events.of_assets(args, assets.returns)
    build = partial(volfit.Portfolio, holdings=statement.money, units=units, **known)
    return Book(assets.returns, build, statement)


def account(statement: Statement) -> dict[str, tuple[str, pd.DataFrame]]:
    """The tables of each position and of each line left out, after their titles."""
    return {
        "positions": (f"The positions in {statement.source}", statement.positions_table()),
        "left_out": (f"Left out of {statement.source}", statement.left_out_table()),
    }
