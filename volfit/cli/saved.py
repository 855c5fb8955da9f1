"""DATA as a saved fit of any kind, brought up to date by --append."""

from argparse import Namespace
from collections.abc import Callable, Mapping
from copy import copy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import volfit
from volfit.cli import console, data, flags, panels
from volfit.cli.macro import load_macro
from volfit.cli.measure import load_measure
from volfit.inputs.calendar import label_text, periods_per_year
from volfit.inputs.units import read_units
from volfit.output.notes import warn_of
from volfit.reading.panel import Assets, read_assets


class Saved(NamedTuple):
    """The results, and what --append has of several assets."""

    result: Any
    appended: Assets | None = None


def is_portfolio(result: Any) -> bool:
    """Whether a fit is of a book of holdings."""
    return hasattr(result, "with_holdings")


def is_covariance(result: Any) -> bool:
    """Whether a fit forecasts a covariance matrix, and not one series."""
    return not hasattr(result, "get_forecast")


def load(args: Namespace, is_wanted: Callable[[str], bool] = lambda name: False) -> Saved:
    """The fit, after saying what it is. `is_wanted` asks for further assets of --append."""
    settled = ["model", "event_factors", *flags.MODEL_OPTIONS] * (args.command != "report")
    if args.append is None:
        settled += ["measure", "macro", "kinds", *flags.SPAN, *flags.READER]
    flags.refuse(args, settled, "to a saved fit, which holds its model and its data")
    result, appended = volfit.load(args.data), None
    is_panel = is_portfolio(result) or is_covariance(result)
    if not is_panel and result.model.internal.sample.regressors:
        raise ValueError(f"{args.data} has regressors, whose values only Python can pass.")
    console.say(f"{args.data}: {describe(result)}")
    if args.append is not None:
        later = copy(args)
        later.data, later.given = str(args.append), dict(args.given)
        result, appended = _assets(later, result, is_wanted) if is_panel else _series(later, result)
        args.notes, args.plot_units = later.notes, later.plot_units
        console.say(f"With {args.append.name}: {describe(result)}")
    elif not is_covariance(result):
        warn_of(result.internal.estimation.warnings, stacklevel=1)
    return Saved(result, appended)


def save(args: Namespace, result: Any) -> None:
    """Write the fit, if --save asks for it."""
    if args.save:
        result.save(args.save)
        console.say(f"Wrote {args.save}")


def returns_of(result: Any) -> pd.Series | pd.DataFrame:
    """What a fit was made of."""
    if is_covariance(result):
        return result.internal.margins.panel.frame
    held = result.model.internal
    if is_portfolio(result):
        return held.panel.frame
    return held.series(result.model.endog, result.model.endog_names)


def describe(result: Any) -> str:
    """A fit's model and its sample."""
    label = result.model.label if is_covariance(result) else result.model.internal.label
    return f"{label}, on {data.describe(returns_of(result))}"


def _series(args: Namespace, result: Any) -> Saved:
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


def _assets(args: Namespace, result: Any, is_wanted: Callable[[str], bool]) -> Saved:
    flags.refuse(args, ["measure", "macro"], "to several assets")
    old = returns_of(result)
    fitted: Mapping[str, Any] = {str(name): name for name in old}
    if is_portfolio(result):
        args.kinds = {str(n): "levels" for n in result.model.internal.options["kind"]} | args.kinds
    assets = read_assets(args.data, panels.options(args), lambda x: x in fitted or is_wanted(x))
    assets = panels.told(args, assets)
    kinds, firsts = (assets.returns.attrs[key] for key in ("kinds", "first_dates"))
    for name in fitted.keys() & kinds.keys():
        _check_continues(args, old[fitted[name]].dropna(), kinds[name], firsts[name])
    later = assets.returns.filter(fitted).rename(columns=fitted)
    return Saved(result.append(later), assets)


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
                f"last row. Let it start on {label_text(last)} or before."
            )
