"""``volfit backtest``."""

from argparse import Namespace

import volfit
from volfit.cli import flags, holdings, models, output, pictures, portfolio


def run(args: Namespace) -> None:
    """Forecast each return from those before it, and test the forecasts."""
    if args.method == "analytic" or args.horizon == 1:
        flags.refuse(args, ["repetitions", "seed"], "to forecasts made by formula")
    fixed = None if args.fix is None else models.read_values(args.fix, "--fix")
    if args.holdings:
        returns, build, _ = holdings.load_book(args)
        candidates, args.refit = [build], args.refit if "refit" in args.given else portfolio.REFIT
    else:
        candidates, returns = models.several(args)
    names = "alpha", "side", "horizon", "window", "expanding", "refit", "method", "repetitions"
    plan = {name: getattr(args, name) for name in names}
    result = volfit.backtest(returns, candidates, fixed=fixed, rng=args.seed, **plan)

    for file, table in ((args.forecasts, result.forecasts), (args.breaches, result.breaches)):
        if file:
            output.write_table(file, table)
    size = 12, 0.4 + 3.4 * len(candidates)
    pictures.draw(args, lambda figure: result.plot(figure, units=args.plot_units), size=size)
    about = {"series": result.series, **result.settings, "side": args.side}
    about |= {"alpha": args.alpha if len(args.alpha) > 1 else args.alpha[0]}
    about |= {"verdict": result.verdict.splitlines()}
    output.emit(args, result.table, about, readable=str(result.summary()))
