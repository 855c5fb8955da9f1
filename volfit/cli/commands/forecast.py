"""``volfit forecast``."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

import volfit
from volfit.api.summary import seasonality_notes
from volfit.cli import (
    console,
    data,
    events,
    flags,
    holdings,
    models,
    output,
    pictures,
    portfolio,
    saved,
)
from volfit.forecasting.losses import tail_probability
from volfit.inputs.arguments import probability
from volfit.portfolio.book_results import PortfolioForecast, PortfolioResults
from volfit.portfolio.results import CovarianceResults
from volfit.reading.holdings.statement import Statement
from volfit.report.tables import explain_forecast, forecast_table

_MEASURES = {"value_at_risk": "var", "expected_shortfall": "es"}


def run(args: Namespace) -> None:
    """Forecast from the end of the sample."""
    level, alpha = probability("level", args.level), tail_probability(args.alpha)
    is_drawn = args.steps > 1 or args.method != "auto" or args.parameter_uncertainty
    if args.method == "analytic" or not is_drawn:
        flags.refuse(args, ["repetitions", "seed"], "to a forecast made by formula")
    if "level" in args.given and "alpha" not in args.given and abs(level + alpha - 1) > 1e-9:
        console.say(
            f"--level sets the interval only. The value at risk is at {100 * (1 - alpha):g}%"
            + f"; for {100 * level:g}% add --alpha {1 - level:g}" * (level >= 0.5)
            + "."
        )
    result, units, statement = _fit_and_units(args)
    saved.save(args, result)
    if isinstance(result, CovarianceResults):
        return portfolio.show_covariance(args, result)
    if not (is_book := isinstance(result, PortfolioResults)):
        flags.refuse(args, ["contributions"], "without --holdings")
    for remark in seasonality_notes(result.internal):
        console.say(remark)
    forecast = result.get_forecast(
        args.steps,
        method=args.method,
        repetitions=args.repetitions,
        rng=args.seed,
        calendar=args.calendar,
        parameter_uncertainty=args.parameter_uncertainty,
        **events.after_saving(args, result),
    )
    table = forecast_table(forecast, level, alpha, args.cumulative, args.side)
    note = explain_forecast(level, alpha, args.cumulative)
    is_read = output.format_of(args) == "table"  # programs rely on the columns of CSV and JSON
    more = {}
    about = dict[str, object]()
    if isinstance(forecast, PortfolioForecast):
        more = {"contributions": portfolio.contributions(args, forecast, result.model.holdings)}
        more |= holdings.account(statement)
        about["drift_share"], drift = _explain_drift(args, forecast)
        note += " The return is the portfolio's profit, in the money of its holdings." + drift
    elif flags.chosen(args, ["position", "units"]) or (units and is_read):
        table = table.assign(**_of_position(forecast, args, units))
        note += _explain_position(args, units or "decimal")
    else:
        note += " A loss in log returns can pass 100%; --position gives it as a share and in money."
    _draw(args, forecast, units, is_book)
    series, model = result.model.endog_names, models.label(result)
    about |= {"series": series, "model": model, "converged": result.converged}
    about |= {"level": level, "alpha": alpha, "cumulative": args.cumulative}
    about |= {"side": args.side, "position": args.position}
    about |= {"parameter_uncertainty": args.parameter_uncertainty}
    if is_read:
        table = table.rename(columns={"value_at_risk": f"value_at_risk {100 * (1 - alpha):g}%"})
    title = f"{series}: forecast by {model}, {100 * level:g}% interval, {args.side} position"
    output.emit(args, table, about, title, note, more=more)


def _draw(args: Namespace, forecast: "volfit.Forecast", units: str | None, is_book: bool) -> None:
    units = ("percent" if "percent" in units else "decimal") if units else args.plot_units
    fan = partial(forecast.plot, cumulative=args.cumulative)
    for flag, plot, what in (
        ("plot", fan, "profit"),
        ("plot_volatility", forecast.plot_volatility, "volatility a step"),
    ):
        paint = partial(_paint, partial(plot, units="other" if is_book else units))
        pictures.draw(args, paint, flag=flag, money=what if is_book else None)


def _paint(plot: Callable[..., object], figure: Any) -> None:
    plot(figure.subplots())


def _fit_and_units(args: Namespace) -> tuple[saved.Fitted, str | None, Statement | None]:
    """The fit, the units of its returns if they are known, and how any holdings were read."""
    found = holdings.load(args)
    if isinstance(found, holdings.Book):
        return found.fit(), None, found.statement
    if found is not None:
        return found, args.units or ("decimal" if args.plot_units == "decimal" else None), None
    if build := models.of_several_assets(args):
        return portfolio.with_panel(args, build).fit(), None, None
    model, returns = models.with_data(args)
    units = data.known_units(args, returns)
    return model.fit(), None if units == "other" else units, None


def _explain_drift(args: Namespace, forecast: PortfolioForecast) -> tuple[float, str]:
    how = {"cumulative": args.cumulative, "side": args.side}
    share = float(forecast.drift_share(args.alpha, **how).iloc[-1])
    does = f"takes {share:.1%} off" if share > 0 else f"adds {-share:.1%} to"
    said = f" Past drift {does} the last row's value at risk; --mean zero leaves it out."
    return share, said * (share != 0)


def _of_position(
    forecast: "volfit.Forecast", args: Namespace, units: str | None
) -> dict[str, pd.Series]:
    """The risk measures as shares of the position, and in money if it has a worth."""
    worth = 1.0 if args.position is None else args.position
    how = {"cumulative": args.cumulative, "side": args.side, "position": worth, "units": units}
    money = {short: getattr(forecast, name)(args.alpha, **how) for name, short in _MEASURES.items()}
    columns = {f"{short}_share": loss / worth for short, loss in money.items()}
    if args.position is not None:
        columns |= {f"{short}_money": loss for short, loss in money.items()}
    return columns


def _explain_position(args: Namespace, units: str) -> str:
    kind = "simple" if units.startswith("simple") else "log"
    worth = args.position
    money = "" if worth is None else f", and var_money and es_money for {worth:,.10g}"
    return (
        f" Those are in {kind} returns, with {1 if units.endswith('percent') else 0.01} for 1%; "
        f"var_share and es_share give them as shares of the position{money}."
    )
