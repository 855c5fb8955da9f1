"""``volfit forecast``."""

from argparse import Namespace
from functools import partial

import pandas as pd

import volfit
from volfit.api.summary import seasonality_notes
from volfit.cli import console, data, events, flags, holdings, models, output, pictures, portfolio
from volfit.forecasting.losses import tail_probability
from volfit.inputs.arguments import probability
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
    if not args.holdings:
        flags.refuse(args, ["contributions"], "without --holdings")
        if covariance := portfolio.fitted_covariance(args):
            return portfolio.show_covariance(args, covariance)
    result, units = _fit_and_units(args)
    if models.is_covariance(result):
        return portfolio.show_covariance(args, result)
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
    if hasattr(forecast, "contributions"):
        more = {"contributions": portfolio.contributions(args, forecast)}
        more |= holdings.account(args.statement) if args.holdings else {}
        note += " The return is the portfolio's profit, in the money of its holdings."
    elif flags.chosen(args, ["position", "units"]) or (units and is_read):
        table = table.assign(**_of_position(forecast, args, units))
        note += _explain_position(args, units or "decimal")
    else:
        note += " A loss in log returns can pass 100%; --position gives it as a share and in money."
    _draw(args, forecast, units)
    series, model = result.model.endog_names, models.label(result)
    about: dict[str, object] = {"series": series, "model": model, "converged": result.converged}
    about |= {"level": level, "alpha": alpha, "cumulative": args.cumulative}
    about |= {"side": args.side, "position": args.position}
    about |= {"parameter_uncertainty": args.parameter_uncertainty}
    if is_read:
        table = table.rename(columns={"value_at_risk": f"value_at_risk {100 * (1 - alpha):g}%"})
    title = f"{series}: forecast by {model}, {100 * level:g}% interval, {args.side} position"
    output.emit(args, table, about, title, note, more=more)


def _draw(args: Namespace, forecast: "volfit.Forecast", units: str | None) -> None:
    units = ("percent" if "percent" in units else "decimal") if units else args.plot_units
    fan = partial(forecast.plot, cumulative=args.cumulative, units=units)
    volatility = partial(forecast.plot_volatility, units=units)
    pictures.draw(args, lambda figure: fan(figure.subplots()))
    pictures.draw(args, lambda figure: volatility(figure.subplots()), flag="plot_volatility")


def _fit_and_units(args: Namespace) -> tuple["volfit.VolatilityResults", str | None]:
    """The fit, and the units of its returns if they are known."""
    if args.holdings:
        returns, build, args.statement = holdings.load_book(args)
        return build(returns).fit(), None
    if data.is_saved_fit(args):
        return models.fitted(args, takes_covariance=True), args.units
    model, returns = models.with_data(args)
    units = data.known_units(args, returns)
    return model.fit(), None if units == "other" else units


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
