"""DATA as a saved fit of any kind, brought up to date by --append."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

import volfit
from volfit.api.base_results import Results
from volfit.cli import console, data, flags, panels
from volfit.cli.macro import load_macro
from volfit.cli.measure import load_measure
from volfit.inputs.calendar import label_text, periods_per_year
from volfit.inputs.units import read_units
from volfit.output.notes import DataWarning, Note, warn, warn_of
from volfit.portfolio.book_results import PortfolioResults
from volfit.portfolio.results import CovarianceResults
from volfit.reading.options import Options
from volfit.reading.panel import Assets, read_assets

#: A fit that forecasts one series, which may be a portfolio's profit; or one of covariances.
Fitted: TypeAlias = Results | CovarianceResults
#: The rows in which a fit shows its usual gaps.
_RECENT = 500


class Saved(NamedTuple):
    """The results, and what --append has of several assets."""

    result: Fitted
    appended: Assets | None = None
    #: The holdings that a portfolio was saved with, if all of them have been brought up to date.
    holdings: pd.Series | None = None


def load(args: Namespace, is_wanted: Callable[[str], bool] = lambda name: False) -> Saved:
    """The fit, after saying what it is. `is_wanted` asks for further assets of --append."""
    settled = ["model", "event_factors", *flags.MODEL_OPTIONS] * (args.command != "report")
    if args.append is None:
        settled += ["measure", "macro", "kinds", *flags.SPAN, *flags.READER]
    flags.refuse(args, settled, "to a saved fit, which holds its model and its data")
    result: Fitted = volfit.load(args.data)
    is_panel = isinstance(result, PortfolioResults | CovarianceResults)
    if not is_panel and result.model.internal.sample.regressors:
        raise ValueError(f"{args.data} has regressors, whose values only Python can pass.")
    console.say(f"{args.data}: {describe(result)}")
    if args.append is None:
        if isinstance(result, Results):
            warn_of(result.internal.estimation.warnings, stacklevel=1)
        return Saved(result, None, _holdings(result))
    later, dates = copy(args), returns_of(result).index
    later.data, later.given = str(args.append), dict(args.given)
    with _asking_for_two_rows(later, dates):
        found = _assets(later, result, is_wanted) if is_panel else _series(later, result)
    args.notes, args.plot_units = later.notes, later.plot_units
    console.say(f"With {args.append.name}: {describe(found.result)}")
    _check_gaps(later, returns_of(found.result).index, len(dates))
    return found


def save(args: Namespace, result: Fitted) -> None:
    """Write the fit, if --save asks for it."""
    if args.save:
        result.save(args.save)
        console.say(f"Wrote {args.save}")


def returns_of(result: Fitted) -> pd.Series | pd.DataFrame:
    """What a fit was made of."""
    if isinstance(result, CovarianceResults):
        return result.internal.margins.panel.frame
    if isinstance(result, PortfolioResults):
        return result.model.internal.panel.frame
    return result.model.internal.series(result.model.endog, result.model.endog_names)


def describe(result: Fitted) -> str:
    """A fit's model and its sample."""
    named = result.model if isinstance(result, CovarianceResults) else result.model.internal
    return f"{named.label}, on {data.describe(returns_of(result))}"


def _holdings(result: Fitted) -> pd.Series | None:
    return result.model.holdings if isinstance(result, PortfolioResults) else None


@contextmanager
def _asking_for_two_rows(args: Namespace, dates: pd.Index) -> Iterator[None]:
    """Explain a failure, if the file has only one row."""
    try:
        yield
    except ValueError:
        rows = 0
        with suppress(ValueError):  # as returns, a single row can be read
            options = replace(Options(**flags.chosen(args, flags.READER)), kind="returns")
            rows = len(read_assets(args.data, options, lambda name: True).returns)
        if rows != 1 or args.kind == "returns":
            raise
        raise ValueError(
            f"{args.data} has one row, and a fit keeps no prices to take a return from. Add the "
            f"prices of {label_text(dates[-1])}; or, if the row has returns, pass --kind returns."
        ) from None


def _series(args: Namespace, result: Fitted) -> Saved:
    sample, inputs = result.model.internal.sample, dict[str, Any]()
    if sample.are_levels and "kind" not in args.given:
        args.kind, args.given["kind"] = "levels", "--kind"
    returns = data.load_returns(args)
    kind, first = returns.attrs["kind"], returns.attrs.get("first_date")
    _check_continues(args, returns_of(result), kind, first)
    if sample.measure is None:
        flags.refuse(args, ["measure"], "to a fit that has none")
    else:
        measure = load_measure(args, returns)
        inputs["measure"] = pd.Series(np.nan, returns.index) if measure is None else measure
    if args.macro is not None:
        inputs["macro"] = load_macro(args.macro)
    return Saved(result.append(returns, **inputs))


def _assets(args: Namespace, result: Fitted, is_wanted: Callable[[str], bool]) -> Saved:
    flags.refuse(args, ["measure", "macro"], "to several assets")
    old, holdings = returns_of(result), _holdings(result)
    fitted = {str(name): name for name in old}
    if isinstance(result, PortfolioResults):
        args.kinds = {str(n): "levels" for n in result.model.internal.options["kind"]} | args.kinds
    assets = read_assets(args.data, panels.options(args), lambda x: x in fitted or is_wanted(x))
    assets = panels.told(args, assets)
    kinds, firsts = (assets.returns.attrs[key] for key in ("kinds", "first_dates"))
    for name in fitted.keys() & kinds.keys():
        _check_continues(args, old[fitted[name]].dropna(), kinds[name], firsts[name])
    later = assets.returns.filter(fitted).rename(columns=fitted)
    if isinstance(result, PortfolioResults) and args.holdings and 0 < later.shape[1] < len(fitted):
        # What has been sold needs no more prices.
        result, holdings = result.with_holdings(result.model.holdings[later.columns]), None
    return Saved(result.append(later), assets, holdings)


def _check_gaps(args: Namespace, dates: pd.Index, known: int) -> None:
    """Warn of new rows that are further apart than the fit's own have lately been."""
    if not isinstance(dates, pd.DatetimeIndex) or not 1 < known < len(dates):
        return
    gaps = dates[1:] - dates[:-1]
    row = known - 1 + int(gaps[known - 1 :].argmax())
    if gaps[row] > gaps[: known - 1][-_RECENT:].max():
        text = (
            f"{args.data} has no row between {label_text(dates[row])} and "
            f"{label_text(dates[row + 1])}, which count as one step. Add any that are missing."
        )
        warn(Note("gap", text, DataWarning, label=dates[row + 1]), stacklevel=1)


def _check_continues(args: Namespace, old: pd.Series, kind: str, first: str | None) -> None:
    """Refuse prices that start after the fit's last, or whose returns are not in its units."""
    if kind == "returns":
        return
    name, last = str(old.name), old.index[-1]
    if (
        kind != "levels"
        and read_units(None, old.to_numpy(), periods_per_year(old.index)) == "percent"
    ):
        raise ValueError(
            f"{args.data} gives decimal returns, but those of {name!r} in the fit look like "
            "percent. Append returns in the fit's own units."
        )
    if first and kind != "ratios" and isinstance(last, pd.Timestamp):
        start = pd.Timestamp(first).tz_localize(None)
        if start > last.tz_localize(None):
            raise ValueError(
                f"{args.data} starts on {first}, so it lacks the move of {name!r} since the fit's "
                f"last row. Give it every row from {label_text(last)} on."
            )
