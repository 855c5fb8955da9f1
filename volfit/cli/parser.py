"""The commands and their flags. Nothing heavy may be imported here."""

from argparse import ArgumentTypeError
from collections.abc import Callable
from textwrap import dedent, indent
from typing import Any

import volfit
from volfit.cli import flags
from volfit.cli.flags import Parser
from volfit.replication import PAPERS

_EXAMPLES = """
    volfit compare sp500 --dist normal,t
    volfit fit prices.csv --model GJRGARCH --dist t
    volfit forecast prices.csv --model Ensemble
    volfit report prices.csv -o report.html
"""


def _examples(lines: str) -> str:
    return "examples:" + indent(dedent(lines), "  ")


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ArgumentTypeError(f"must be numbers between commas, got {text!r}") from None


def _add_method(parser: Parser) -> None:
    add, methods = parser.add_argument, ("auto", "analytic", "simulation", "bootstrap")
    add("--method", choices=methods, default="auto", help="default: exact where possible")
    add("--repetitions", type=int, metavar="N", help="simulated paths (default: 10000)")
    flags.add_seed(parser, "fixed")


def _add_calendar(parser: Parser) -> None:
    help = "date the rows by an exchange's trading days and hours, such as XNYS"
    parser.add_argument("--calendar", metavar="CODE", help=help)


def _fit(parser: Parser) -> str:
    flags.add_data(parser)
    flags.add_model(parser, "GARCH")
    flags.add_events(parser)
    flags.add_holdings(parser)
    flags.add_units(parser, "decimal, for --holdings")
    add = parser.add_argument
    add("--fix", metavar="NAME=VALUE,...", help="fix parameters at these values")
    kinds = "robust", "oim", "opg", "hac"
    add("--cov-type", choices=kinds, help="the kind of standard errors (default: robust)")
    add = flags.add_output(parser, "the volatility and the diagnostics").add_argument
    add(
        "--save",
        type=flags.path,
        metavar="FILE",
        help="save the fit, for forecast, report and simulate",
    )
    return """
        volfit fit sp500
        volfit fit prices.csv --model GJRGARCH --dist t --save fit.json --plot fit.png
        volfit fit prices.csv --holdings holdings.csv --save book.json
        volfit fit sp500 --model 'QKernelARCH(leverage=True)' --fix b=0.99
    """


def _compare(parser: Parser) -> str:
    flags.add_data(parser)
    flags.add_model(parser, "papers", several=True)
    flags.add_events(parser)
    criteria = "bic", "aic", "aicc", "hqic", "llf"
    parser.add_argument("--sort-by", choices=criteria, default="bic", help="default: bic")
    help = "set the models' estimates side by side; -o takes a name in .tex or .html too"
    flags.add_switch(parser, "--estimates", help)
    flags.add_output(parser, "the ranking")
    return """
        volfit compare sp500 --dist normal,t
        volfit compare prices.csv --models all --format csv
        volfit compare wti --models GARCH,EGARCH --dist normal,t
    """


def _forecast(parser: Parser) -> str:
    flags.add_data(parser, saved=True)
    flags.add_append(parser)
    flags.add_model(parser, "GARCH")
    flags.add_events(parser)
    add = parser.add_argument
    flags.add_steps(parser)
    help = "of the interval; --alpha sets that of the value at risk (default: 0.95)"
    add("--level", type=float, default=0.95, metavar="P", help=help)
    help = "tail probability of value at risk and expected shortfall (default: 0.01)"
    add("--alpha", type=float, default=0.01, metavar="P", help=help)
    flags.add_switch(parser, "--cumulative", "describe the sum of the returns up to each step")
    add("--side", choices=("long", "short"), default="long", help="who loses (default: long)")
    flags.add_position(parser, "decimal")
    flags.add_holdings(parser)
    help = "with --holdings, write each holding's part in the risk, as CSV or xlsx"
    add("--contributions", type=flags.path, metavar="FILE", help=help)
    flags.add_switch(parser, "--parameter-uncertainty", "widen by the error of the estimates")
    _add_calendar(parser)
    _add_method(parser)
    add = flags.add_output(parser, "the fan of intervals").add_argument
    add(
        "--save",
        type=flags.path,
        metavar="FILE",
        help="save the fit, with any new rows and holdings",
    )
    add("--plot-volatility", type=flags.path, metavar="FILE", help="draw the volatility's forecast")
    return """
        volfit forecast nasdaq_ohlc --model Ensemble
        volfit forecast prices.csv --steps 21 --cumulative --alpha 0.025
        volfit forecast prices.csv --side short --position 1e6 --calendar XNYS
        volfit forecast fit.json --plot fan.png
        volfit forecast book.json --append today.csv --holdings holdings.csv -o risk.xlsx
    """


def _calibrate(parser: Parser) -> str:
    flags.add_data(parser, optional=True)
    flags.add_model(parser, "InverseGammaFeedback", among=flags.CALIBRATED)
    add = parser.add_argument
    add("--window", type=int, metavar="N", help="feedback: returns in a variance (default: 42)")
    add("--q", type=float, help="q-kernel, threshold: the tail index to match, not the data's")
    help = "how q is measured; the paper fits the histogram"
    add("--q-method", choices=("likelihood", "histogram"), help=help)
    add("--H", type=float, help="q-kernel, threshold: the Hurst exponent to match")
    add("--repetitions", type=int, metavar="N", help="q-kernel, threshold: paths at each trial")
    add("--tail-exponent", type=float, metavar="X", help="ARCH: the exponent to match")
    flags.add_seed(parser)
    flags.add_output(parser, "the calibration")
    return """
        volfit calibrate djia
        volfit calibrate sp500 --end 2007-02-28 --model QKernelARCH --plot region.png
        volfit calibrate --model ARCH --tail-exponent 3
    """


def _simulate(parser: Parser) -> str:
    flags.add_data(parser, saved=True, optional=True)
    flags.add_model(parser, "GARCH")
    add = parser.add_argument
    add("--params", metavar="NAME=VALUE,...", help="the parameters, in place of DATA")
    add("--steps", type=int, default=1000, metavar="N", help="a path's length (default: 1000)")
    add("--repetitions", type=int, metavar="N", help="the number of paths (default: 1)")
    flags.add_switch(parser, "--from-end", "carry on from the end of DATA")
    _add_calendar(parser)
    help = "'bootstrap'; the first steps' shocks, as in =-6,-3; or a CSV file with a column a path"
    add("--innovations", metavar="SHOCKS", help=help)
    flags.add_seed(parser, "a new one each run")
    flags.add_output(parser)
    return """
        volfit simulate sp500 --dist t --steps 5000 --seed 1 -o path.csv
        volfit simulate fit.json --from-end --steps 21 --repetitions 1000 -o paths.csv
        volfit simulate fit.json --from-end --steps 10 --innovations=-6,-3
        volfit simulate --mean zero --params 'omega=0.05,alpha[1]=0.1,beta[1]=0.85'
    """


def _backtest(parser: Parser) -> str:
    flags.add_data(parser)
    flags.add_model(parser, "GARCH", several=True)
    flags.add_events(parser)
    add = parser.add_argument
    help = "returns in each fit (default: 1000, or half of a shorter series)"
    add("--window", type=int, metavar="N", help=help)
    flags.add_switch(parser, "--expanding", "keep all earlier returns in each fit")
    help = "steps between fits (default: 21; with --holdings, 250)"
    add("--refit", type=int, default=21, metavar="N", help=help)
    flags.add_holdings(parser)
    flags.add_units(parser, "decimal, for --holdings")
    help = "tail probabilities of value at risk and expected shortfall (default: 0.01)"
    add("--alpha", type=_numbers, default=[0.01], metavar="P,...", help=help)
    add("--side", choices=("long", "short", "both"), default="long", help="default: long")
    add("--horizon", type=int, default=1, metavar="N", help="test sums of N returns (default: 1)")
    add("--fix", metavar="NAME=VALUE,...", help="fix parameters at these values")
    _add_method(parser)
    add = flags.add_output(parser, "the breaches and the transforms").add_argument
    add("--forecasts", type=flags.path, metavar="FILE", help="write every forecast, as CSV")
    add("--breaches", type=flags.path, metavar="FILE", help="write the dated breaches, as CSV")
    return """
        volfit backtest sp500 --start 2000 --model Ensemble
        volfit backtest sp500 --start 2008 --horizon 10 --alpha 0.01,0.025 --side both
        volfit backtest prices.csv --models GARCH,GJRGARCH --dist normal,t --plot breaches.png
    """


def _facts(parser: Parser) -> str:
    flags.add_data(parser, saved=True)
    flags.add_model(parser, "none")
    help = "a model's paths (default: 200)"
    parser.add_argument("--repetitions", type=int, metavar="N", help=help)
    flags.add_seed(parser)
    flags.add_output(parser, "the data against a model")
    return """
        volfit facts sp500
        volfit facts prices.csv --model GARCH --dist t --plot facts.png
    """


def _report(parser: Parser) -> str:
    flags.add_data(parser, saved=True)
    flags.add_append(parser)
    ranked = "papers, GJRGARCH, EGARCH, ScoreDriven, QKernelARCH(leverage=True)"
    flags.add_model(parser, ranked, several=True, dists="normal,t; with --models, normal")
    flags.add_events(parser)
    add = parser.add_argument
    flags.add_steps(parser)
    help = "tail probability (default: 0.01 for value at risk, 0.025 for expected shortfall)"
    add("--alpha", type=float, metavar="P", help=help)
    add("--side", choices=("long", "short"), default="long", help="who loses (default: long)")
    flags.add_position(parser, "guessed")
    flags.add_holdings(parser)
    _add_calendar(parser)
    add("--title", metavar="TEXT", help="the page's heading")
    add("-o", "--output", type=flags.path, metavar="FILE", help="the page (default: report.html)")
    return """
        volfit report prices.csv -o report.html
        volfit report prices.csv --title 'Acme shares' --position 1e6 --calendar XNYS
        volfit report prices.csv --holdings holdings.csv
        volfit report sp500 --start 2000 --models all --dist t -o sp500.html
    """


def _replicate(parser: Parser) -> str:
    add = parser.add_argument
    add("paper", nargs="?", choices=PAPERS, help="default: all")
    add("--figures", type=flags.path, metavar="FOLDER", help="draw the papers' figures there")
    add("--ftse", type=flags.path, metavar="FILE", help="FTSE 100 closes, for the feedback paper")
    flags.add_switch(parser, "--quick", "shorter simulations, and so rougher numbers")
    add("--seeds", type=int, metavar="N", help="runs of each simulation (default: 5)")
    flags.add_seed(parser)
    flags.add_output(parser)
    return """
        volfit replicate --quick
        volfit replicate feedback --ftse ftse100.csv --figures figures
    """


#: Each command's purpose, and the function that adds its flags and returns its examples.
_COMMANDS: dict[str, tuple[str, Callable[[Parser], str]]] = {
    "fit": ("Estimate one model by maximum likelihood.", _fit),
    "compare": ("Fit several models and rank them.", _compare),
    "forecast": ("Forecast volatility, value at risk and expected shortfall.", _forecast),
    "calibrate": ("Set a model's parameters by its paper's own method.", _calibrate),
    "simulate": ("Simulate returns from a fit, or from given parameters.", _simulate),
    "backtest": ("Test forecasts of risk out of sample, and give a verdict.", _backtest),
    "facts": ("Measure tails and memory, alone or beside a model's.", _facts),
    "report": ("Write a web page with today's risk, its backtest and a ranking.", _report),
    "replicate": ("Recompute the papers' headline numbers.", _replicate),
}
_OPERANDS = {"calibrate": "[DATA]", "simulate": "[DATA]", "replicate": "[PAPER]"}


def build_parser() -> Parser:
    """The parser of the whole command line."""
    parser = Parser(
        prog="volfit",
        description="Fit, compare and forecast volatility models.",
        epilog=_examples(_EXAMPLES) + "\nEach command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=f"volfit {volfit.__version__}")
    commands: Any = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (purpose, declare) in _COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        command.epilog = _examples(declare(command))
        command.usage = f"volfit {name} {_OPERANDS.get(name, 'DATA')} [options]"
    return parser
