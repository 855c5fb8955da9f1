"""``volfit forecast``."""

from argparse import Namespace

import volfit
from volfit.api.forecast import tail_probability
from volfit.cli import console, flags, models, output, pictures
from volfit.inputs.arguments import probability
from volfit.report.tables import explain_forecast, forecast_table


def run(args: Namespace) -> None:
    """Forecast from the end of the sample."""
    level, alpha = probability("level", args.level), tail_probability(args.alpha)
    if args.method == "analytic" or (args.method == "auto" and args.steps == 1):
        flags.refuse(args, ["repetitions", "seed"], "to a forecast made by formula")
    if "level" in args.given and "alpha" not in args.given and abs(level + alpha - 1) > 1e-9:
        console.say(
            f"--level sets the interval only. The value at risk is at {100 * (1 - alpha):g}%"
            + f"; for {100 * level:g}% add --alpha {1 - level:g}" * (level >= 0.5)
            + "."
        )
    result = models.fitted(args)
    forecast = result.get_forecast(
        args.steps, method=args.method, repetitions=args.repetitions, rng=args.seed
    )
    table = forecast_table(forecast, level, alpha, args.cumulative)
    pictures.draw(
        args,
        lambda fig: volfit.plots.forecast_fan(forecast, fig.subplots(), cumulative=args.cumulative),
    )
    series, model = result.model.endog_names, models.label(result)
    about = {"series": series, "model": model, "converged": result.converged}
    about |= {"level": level, "alpha": alpha, "cumulative": args.cumulative}
    note = explain_forecast(level, alpha, args.cumulative)
    if output.format_of(args) == "table":  # programs rely on the names in CSV and JSON
        table = table.rename(columns={"value_at_risk": f"value_at_risk {100 * (1 - alpha):g}%"})
    output.emit(
        args, table, about, f"{series}: forecast by {model}, {100 * level:g}% interval", note
    )
