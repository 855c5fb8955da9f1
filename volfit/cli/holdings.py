"""--holdings: the book that a file holds, and the account of how it was read."""

from argparse import Namespace
from collections.abc import Hashable
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

import volfit
from volfit.api.candidates import Builder
from volfit.cli import console, data, events, flags, panels, saved
from volfit.output.notes import DataWarning, Note, warn
from volfit.portfolio.book_results import PortfolioResults
from volfit.portfolio.results import CovarianceResults
from volfit.reading.holdings.asked import Asked
from volfit.reading.holdings.prices import Prices, doubtful_last_prices
from volfit.reading.holdings.statement import HoldingsFile, Statement
from volfit.reading.panel import Assets

#: The steps between fits in a portfolio's backtest, where each fit is of every asset.
REFIT = 250
_ENOUGH = 500
_OF_ONE_SERIES = "model", "models", "measure", "macro", "position", "fix", *flags.MODEL_OPTIONS


class Book(NamedTuple):
    """The assets' returns, a function from those to the portfolio, and how its file was read."""

    returns: pd.DataFrame
    build: Builder
    statement: Statement | None
    #: The results, if they come from a saved fit; and the holdings that it was saved with.
    result: PortfolioResults | None = None
    earlier: pd.Series | None = None

    def fit(self) -> PortfolioResults:
        """The results for today's holdings."""
        return self.build(self.returns).fit() if self.result is None else self.result

    def before(self, last: Hashable) -> pd.Series | None:
        """The holdings that were in force over the row `last`, if they are known to differ."""
        if self.statement is None or (history := self.statement.history) is None:
            return self.earlier
        past = history[history.index < pd.Timestamp(last).tz_localize(None).normalize()]
        is_traded = 0 < len(past) < len(history) and past.iloc[-1].any()
        return past.iloc[-1][past.iloc[-1] != 0] if is_traded else self.earlier

    @property
    def tested(self) -> Builder:
        """What a backtest takes: each book in its time, if the file has several."""
        history = self.statement and self.statement.history
        return self.build if history is None else partial(self.build, holdings=history)


def opened(args: Namespace) -> HoldingsFile:
    """The file of --holdings, with the flags that say how to read it."""
    given = {
        name.removeprefix("holdings_"): value
        for name, value in flags.chosen(args, [*flags.HOLDINGS, "dayfirst"]).items()
    }
    return HoldingsFile(args.holdings, Asked(**given))


def load_book(args: Namespace, with_history: bool = False) -> Book:
    """The book of --holdings on the prices of DATA."""
    flags.refuse(args, set(_OF_ONE_SERIES) - {"mean"}, "with --holdings")
    file = opened(args)
    assets, prices = file.priced_by(args.data, panels.options(args))
    assets = panels.told(args, assets)
    statement = _read(args, file, prices.assets, assets, with_history)
    kinds = assets.returns.attrs["kinds"]
    if "returns" not in kinds.values():
        flags.refuse(args, ["units"], "to prices, which give decimal log returns")
    given = getattr(args, "units", None)
    units = {name: given if kind == "returns" else "decimal" for name, kind in kinds.items()}
    options = {
        "units": {name: x for name, x in units.items() if x and kinds[name] != "levels"},
        "kind": {name: kind for name, kind in kinds.items() if kind == "levels"},
        **flags.chosen(args, ["mean"]),
        **events.of_assets(args, assets.returns),
    }
    return Book(
        assets.returns, partial(volfit.Portfolio, holdings=statement.money, **options), statement
    )


def load(args: Namespace, with_history: bool = False) -> Book | saved.Fitted | None:
    """A book, if DATA is a saved portfolio or there are --holdings; else any saved results."""
    if not data.is_saved_fit(args):
        flags.refuse(args, ["append"], "unless DATA is a saved fit")
        return load_book(args, with_history) if args.holdings else None
    file = opened(args) if args.holdings else None
    result, appended, earlier = saved.load(args, file.mentions()) if file else saved.load(args)
    book = result if isinstance(result, PortfolioResults) else None
    if not (book or file):
        return result
    if not (book or isinstance(result, CovarianceResults)):
        raise ValueError(f"{args.data} is a fit of one series; --holdings needs one of several.")
    flags.refuse(args, [*_OF_ONE_SERIES, "event_factors", "units"], "to a saved portfolio")
    returns, options = saved.returns_of(result), book.model.internal.options if book else {}
    if file is None:
        if appended:
            text = (
                "The holdings keep the worth that they were saved with; --holdings revalues shares."
            )
            data.add_notes(args, returns.copy(), [Note("saved_worth", text)])
        return Book(returns, partial(volfit.Portfolio, holdings=earlier, **options), None, book)
    new = (
        appended.returns.drop(columns=returns.columns.map(str), errors="ignore")
        if appended
        else None
    )
    returns = returns if new is None or new.empty else returns.join(new)
    statement = _read(args, file, list(returns), appended, with_history)
    if new is not None:
        _check_history(args, new.filter(statement.money.index), len(returns))
    build = partial(volfit.Portfolio, holdings=statement.money, **options)
    book = book and book.with_holdings(statement.money, appended.returns if appended else None)
    return Book(returns, build, statement, book, earlier)


def _check_history(args: Namespace, new: pd.DataFrame, rows: int) -> None:
    """Warn of a new holding that is known only from the few rows of --append."""
    for name in new if len(new) < min(_ENOUGH, rows / 2) else []:
        text = (
            f"{name!r} is new, and its risk rests on only {new[name].count():,} returns of "
            f"{args.append.name}. Give that file its whole history."
        )
        warn(Note("short_history", text, DataWarning, name), stacklevel=1)


def _read(
    args: Namespace, file: HoldingsFile, names: list[Any], assets: Assets | None, with_history: bool
) -> Statement:
    """The statement, after saying how it was read."""
    closes, findings = (assets.closes, assets.findings) if assets else (pd.DataFrame(), [])
    prices = Prices(names, closes, doubtful_last_prices(note.record() for note in findings))
    statement = file.read(prices, with_history)
    money = statement.money
    long, short = money.clip(lower=0).sum(), abs(money.clip(upper=0).sum())
    count = f"{len(money):,} holding{'s' * (len(money) > 1)}"
    console.say(f"{statement.source}: {count}, {long:,.2f} long and {short:,.2f} short")
    for note in statement.notes:
        if not note.category:
            console.say(f"  {note}")
    args.notes += statement.notes
    statement.warn()
    return statement


def account(statement: Statement | None) -> dict[str, tuple[str, pd.DataFrame]]:
    """The tables of each position and of each line left out, after their titles."""
    if statement is None:
        return {}
    return {
        "positions": (f"The positions in {statement.source}", statement.positions_table()),
        "left_out": (f"Left out of {statement.source}", statement.left_out_table()),
    }
