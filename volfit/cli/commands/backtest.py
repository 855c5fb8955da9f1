"""``volfit backtest``."""

from argparse import Namespace
from functools import partial

import volfit
from volfit.cli import flags, holdings, models, output, pictures


def run(args: Namespace) -> None:
    """Forecast each return from those before it, and test the forecasts."""
    if args.method == "analytic" or args.horizon == 1:
        flags.refuse(args, ["repetitions", "seed"], "to forecasts made by formula")
    fixed = None if args.fix is None else models.read_values(args.fix, "--fix")
    if args.holdings:
        book = holdings.load_book(args, with_history=True)
        candidates, returns = [book.tested], book.returns
        args.refit = args.refit if "refit" in args.given else holdings.REFIT
    else:
        flags.refuse(args, ["units"], "without --holdings")
        candidates, returns = models.several(args)
    names = "alpha", "side", "horizon", "window", "expanding", "refit", "method", "repetitions"
    plan = {name: getattr(args, name) for name in names}
    result = volfit.backtest(returns, candidates, fixed=fixed, rng=args.seed, **plan)

    for file, table in ((args.forecasts, result.forecasts), (args.breaches, result.breaches)):
        if file:
            output.write_table(file, table)
    size = 12, 0.4 + 3.4 * len(candidates)
    paint = partial(result.plot, units="other" if args.holdings else args.plot_units)
    pictures.draw(args, paint, size=size, money="profit" if args.holdings else None)
    about = {"series": result.series, **result.settings, "side": args.side}
    about |= {"alpha": args.alpha if len(args.alpha) > 1 else args.alpha[0]}
    about |= {"verdict": result.verdict.splitlines()}
    more = holdings.account(book.statement) if args.holdings else {}
    output.emit(args, result.table, about, readable=str(result.summary()), more=more)
