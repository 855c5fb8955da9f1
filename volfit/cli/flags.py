"""The parser's conventions, and the flags that several commands share."""

import argparse
import os
import re
import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NoReturn

from volfit.api.registry import BUILT_IN
from volfit.inputs.spellings import respelled, suggestion

# The library has these lists too, but importing it would make --help slow. A test keeps them equal.
DATA_SETS = ("sp500", "djia", "wti", "dem2gbp", "nasdaq_ohlc")
DISTRIBUTIONS = ("normal", "t", "skewt", "ged", "skewged", "jsu", "nig")

MODELS = ", ".join(BUILT_IN)
CALIBRATED = ", ".join(name for name, entry in BUILT_IN.items() if entry.calibrated)

#: The keywords of `read_returns`, and the flags that say which model to fit.
READER = (
    *("column", "kind", "repair", "date_column", "dayfirst", "date_format", "newest_first"),
    *("decimal", "delimiter", "encoding", "sheet", "nonpositive", "repeated", "unreadable"),
    *("timezone", "hours"),
)
SPAN = ("start", "end", "daily", "day_ends")
#: The flags that say how to read --holdings.
HOLDINGS = (
    *("holdings_columns", "holdings_date", "holdings_table", "holdings_decimal"),
    *("holdings_encoding", "one_currency", "skip_unpriced"),
)
_KINDS = "auto", "prices", "returns", "ratios", "levels"
EVENTS = ("events", "event_factors", "events_columns", "events_date_format", "events_ticker")
MODEL_OPTIONS = ("dist", "mean", "ar", "ma", "in_mean", "seasonal")
#: The library's keywords whose flag has another name.
_RENAMED = {
    "rng": "seed",
    "nsimulations": "steps",
    "constraints": "fix",
    "fixed": "fix",
    "out": "figures",
}


class _Once(argparse.Action):
    """Store a flag's value and note it in ``args.given``; a second value would hide the first."""

    def __call__(self, parser: Any, args: Any, values: Any, flag: str | None = None) -> None:
        if flag is not None:
            flag = self.option_strings[-1]
            if earlier := args.given.get(self.dest):
                clash = "is given twice" if earlier == flag else f"contradicts {earlier}"
                parser.error(f"{flag} {clash}")
            args.given = args.given | {self.dest: flag}
        setattr(args, self.dest, self.const if self.nargs == 0 else values)


class _Kind(_Once):
    """--kind KIND, once; and --kind NAME=KIND for each of a panel's assets that differs."""

    def __call__(self, parser: Any, args: Any, values: Any, flag: str | None = None) -> None:
        name, _, typed = values.rpartition("=")
        if (kind := respelled(typed, _KINDS)) not in _KINDS:
            hint = suggestion(typed, _KINDS)
            parser.error(f"--kind must be one of {', '.join(_KINDS)}; got {typed!r}{hint}")
        if not name:
            return super().__call__(parser, args, kind, flag)
        args.kinds, args.given = args.kinds | {name: kind}, args.given | {"kinds": "--kind NAME="}


class _Each(argparse.Action):
    """Keep every value of a flag that may be repeated."""

    def __call__(self, parser: Any, args: Any, values: Any, flag: str | None = None) -> None:
        setattr(args, self.dest, [*(getattr(args, self.dest) or ()), values])
        args.given = args.given | {self.dest: self.option_strings[-1]}


class Parser(argparse.ArgumentParser):
    """A parser whose errors are one line, and whose flags are spelled out and given once."""

    def __init__(self, **options: Any) -> None:
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=layout, **options)
        self.register("action", None, _Once)
        self.set_defaults(given={}, plot_units=None, measure=None, holdings=None)
        self.set_defaults(speller=self.spell, kinds={}, append=None)

    def spell(self, keyword: str, values: tuple[Any, ...]) -> str | None:
        """The flag that stands for a keyword of the library, with its value if it has one."""
        dest = _RENAMED.get(keyword, keyword)
        actions = [each for each in self._actions if each.dest == dest and each.option_strings]
        switches = [each for each in actions if each.nargs == 0]
        if not values:
            return actions[0].option_strings[-1] if actions else None
        for action in switches:
            if action.const is values[0]:
                return action.option_strings[-1]
        for action in actions:
            if action not in switches:
                text = str(values[0])
                return action.option_strings[-1] + " ="[text.startswith("-")] + shlex.quote(text)
        return None

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Refuse an unknown flag in the command's own parser, whose help has the known ones."""
        namespace, unknown = super().parse_known_args(args, namespace)
        if unknown:
            typed = next((word for word in unknown if word.startswith("-")), "").partition("=")[0]
            hint = suggestion(typed, self._option_string_actions) if typed else ""
            self.error(f"unrecognized arguments: {' '.join(unknown)}{hint}")
        return namespace, unknown

    def _get_value(self, action: argparse.Action, arg_string: str) -> Any:
        """Take a choice in any spelling that Python takes."""
        value = super()._get_value(action, arg_string)
        is_word = action.choices and action.nargs != argparse.PARSER
        return respelled(value, list(map(str, action.choices or ()))) if is_word else value

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        try:
            super()._check_value(action, value)
        except argparse.ArgumentError as error:
            hint = suggestion(value, list(map(str, action.choices or ())))
            raise argparse.ArgumentError(action, error.message + hint) from None

    def error(self, message: str) -> NoReturn:
        """Exit with status 2."""
        if message.startswith("unrecognized") and " -" not in message:
            message += " (a list takes commas, and a name with spaces takes quotes)"
        self.exit(2, f"volfit: error: {message}; see {self.prog} --help\n")


def chosen(args: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of the named options that were given, as keywords."""
    return {name: getattr(args, name) for name in names if name in args.given}


def refuse(args: argparse.Namespace, names: Iterable[str], circumstance: str) -> None:
    """Raise if one of the named options was given."""
    for name in chosen(args, names):
        raise ValueError(f"{args.given[name]} does not apply {circumstance}; leave it out.")


def path(text: str) -> Path:
    """A file's name, with a ``~`` that the shell left alone."""
    return Path(os.path.expanduser(text))


def event_files(args: argparse.Namespace) -> list[tuple[str, Path]]:
    """The kind that each --events names, or "", and its file."""
    found = []
    for text in getattr(args, "events", None) or ():
        kind, _, name = text.partition("=")
        found.append((kind, path(name)) if name and not path(text).exists() else ("", path(text)))
    return found


def _delimiter(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number from 0, got {text!r}")
    return int(text)


def add_switch(group: Any, flag: str, help: str, dest: str | None = None, to: bool = True) -> None:
    """Add a flag that takes no value."""
    default = False if dest is None else None
    group.add_argument(flag, nargs=0, const=to, default=default, dest=dest, help=help)


def add_seed(parser: Parser, default: str = "0") -> None:
    """Add --seed."""
    parser.add_argument("--seed", type=_seed, metavar="N", help=f"random seed (default: {default})")


def add_steps(parser: Parser) -> None:
    """Add a forecast's --steps, which arch calls the horizon."""
    names, help = ("--horizon", "--steps"), "the forecast's horizon (default: 10)"
    parser.add_argument(*names, dest="steps", type=int, default=10, metavar="N", help=help)


def add_position(parser: Parser, units: str) -> None:
    """Add --position, and the --units that a loss in money depends on."""
    help = "its worth, for the losses in money"
    parser.add_argument("--position", type=float, metavar="X", help=help)
    add_units(parser, units)


def add_units(parser: Parser, default: str) -> None:
    """Add --units."""
    help = f"of a file of returns; the first two are log returns (default: {default})"
    choices = "decimal", "percent", "simple", "simple_percent"
    parser.add_argument("--units", choices=choices, help=help)


def add_append(parser: Parser) -> None:
    """Add --append."""
    help = "with a saved fit: later prices or returns, which may overlap its own"
    parser.add_argument("--append", type=path, metavar="FILE", help=help)


def add_holdings(parser: Parser) -> None:
    """Add --holdings, and the flags that say how to read it."""
    help = "a portfolio: names with values or numbers of shares. DATA then has their prices"
    title = "holdings (most files need only the first; an error names the one to add)"
    add = (group := parser.add_argument_group(title)).add_argument
    add("--holdings", type=path, metavar="FILE", help=help)
    help = (
        "which column is the name, shares, value, weight, price, multiplier, side, currency or "
        "date: its heading, its position from 1, or none"
    )
    add("--holdings-columns", type=_roles, metavar="ROLE=COLUMN,...", help=help)
    add("--holdings-date", metavar="DATE", help="of several dated books, last or that of this day")
    add("--holdings-table", metavar="N", help="of several tables, the one to read, or all")
    add("--holdings-decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--holdings-encoding", metavar="NAME", help="the text's encoding, such as cp1250")
    add_switch(group, "--one-currency", "the prices are already in one currency")
    add_switch(group, "--skip-unpriced", "leave out the lines without prices or without an amount")


def add_events(parser: Parser) -> None:
    """Add --events, and the flags that say how to read it."""
    add = parser.add_argument_group("events (days that are known in advance)").add_argument
    help = "past and coming dates, with any tickers and kinds; may be repeated"
    add("--events", action=_Each, metavar="[KIND=]FILE", help=help)
    help = "how much a kind multiplies the volatility of its day, and of the next; else estimated"
    add("--event-factor", action=_Each, dest="event_factors", metavar="KIND=F[,F]", help=help)
    add("--events-ticker", metavar="NAME", help="the series' ticker, if DATA does not show it")
    help = "which column is the date, time, ticker or kind: its heading, its position, or none"
    add("--events-columns", type=_roles, metavar="ROLE=COLUMN,...", help=help)
    add("--events-date-format", metavar="FORMAT", help="their spelling, such as %%d/%%m/%%Y")


def _roles(text: str) -> dict[str, str | None]:
    pairs = [part.partition("=") for part in re.split(r",(?=\s*\w+\s*=)", text)]
    roles = {role.strip(): column.strip() for role, _, column in pairs}
    if len(roles) < len(pairs) or not all(roles.values()):
        raise argparse.ArgumentTypeError(f"takes each role once, as in shares=Qty; got {text!r}")
    return {role: None if column.lower() == "none" else column for role, column in roles.items()}


def add_data(parser: Parser, saved: bool = False, optional: bool = False) -> None:
    """Add DATA, and the flags that say how to read it."""
    parser.add_argument(
        "data",
        metavar="DATA",
        type=os.path.expanduser,
        nargs="?" if optional else None,
        help="a CSV, text, JSON, xlsx or Parquet file of prices or returns; "
        + "a fit saved by 'volfit fit --save'; " * saved
        + f"or a bundled series: {', '.join(DATA_SETS)}",
    )
    title = "reading (most files need none; an error names the one to add)"
    group = parser.add_argument_group(title)
    add = group.add_argument
    add("--start", metavar="DATE", help="the first row to use, such as 1990 or 1990-01-31")
    add("--end", metavar="DATE", help="the last row to use")
    add("--column", metavar="NAME", help="the series, by name or position from 1")
    help = (
        f"what the column holds: {', '.join(_KINDS)}. NAME=KIND says it for one of several assets"
    )
    add("--kind", action=_Kind, metavar="KIND", help=help)
    add_switch(group, "--repair", "mend splits, bad ticks and an unfinished last row")
    add_switch(group, "--daily", "turn intraday rows into days, with their realised variance")
    help = "the market's zone, such as America/New_York; UTC,ZONE if the times are written in UTC"
    add("--timezone", metavar="ZONE", help=help)
    add("--hours", metavar="FROM-TO", help="the bars to keep, such as 09:30-16:00")
    add("--day-ends", metavar="HH:MM", help="with --daily, when a day ends on the market's clock")
    add("--date-column", metavar="NAME", help="the dates, by name or position from 1")
    add_switch(group, "--no-dates", "read the file without its dates", "date_column", to=False)
    add_switch(group, "--dayfirst", "01/02/2024 is in February", "dayfirst")
    add_switch(group, "--monthfirst", "01/02/2024 is in January", "dayfirst", to=False)
    add("--date-format", metavar="FORMAT", help="the dates' spelling, such as %%y%%m%%d")
    add_switch(group, "--newest-first", "reverse the rows of a file without dates")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="what separates cells, or 'tab'")
    add("--encoding", metavar="NAME", help="the text's encoding, such as cp1250")
    add("--sheet", metavar="NAME", help="a workbook's sheet, by name or position from 1")
    add("--nonpositive", choices=("raise", "drop"), help="for prices at or below zero")
    add("--repeated", choices=("raise", "first", "last"), help="the row to keep of one date")
    add("--unreadable", choices=("raise", "drop"), help="for rows that cannot be read")


def add_model(
    parser: Parser, default: str, several: bool = False, among: str = MODELS, dists: str = "normal"
) -> None:
    """Add --model or --models, and the options that every model has."""
    add = parser.add_argument_group("model").add_argument
    options = "Options go in brackets, as in 'GARCH(2, 1)' or 'QKernelARCH(leverage=True)'"
    if several:
        help = f"papers, all, or any of {among} (default: {default}). {options}"
        names = "-m", "--model", "--models"
        add(*names, dest="models", default=default, metavar="MODEL,...", help=help)
        known = ", ".join(DISTRIBUTIONS)
        help = f"the innovations' distributions, any of {known} (default: {dists})"
        add("--dist", metavar="DIST,...", help=help)
    else:
        add("-m", "--model", default=default, help=f"{among} (default: {default}). {options}")
        add("--dist", choices=DISTRIBUTIONS, help="the innovations' distribution (default: normal)")
    add("--mean", choices=("constant", "zero"), help="the mean (default: constant)")
    add("--ar", type=int, metavar="N", help="autoregressive lags in the mean")
    add("--ma", type=int, metavar="N", help="moving-average lags in the mean")
    add("--in-mean", choices=("volatility", "variance", "log"), help="a premium in the mean")
    if among == MODELS:
        help = "factors for the time of day, or the day of the week (Ensemble's default on bars)"
        add("--seasonal", nargs=0, const=True, help=help)
        add("--no-seasonal", dest="seasonal", nargs=0, const=False, help="no such factors")
        help = "a realised variance; range, for the highs and lows (Ensemble's default); or none"
        add("--measure", metavar="COLUMN", help=help)
        add("--macro", metavar="FILE", help="weekly, monthly or quarterly series, for GARCHMIDAS")


def add_output(parser: Parser, plot: str | None = None) -> Any:
    """Add --format, --output and, if there is something to draw, --plot; return their group."""
    group = parser.add_argument_group("output")
    help = "default: a table, or what the output file's name ends in"
    group.add_argument("--format", choices=("table", "csv", "json"), help=help)
    help = "write to a file, not to standard output; a name in .xlsx gives a workbook"
    group.add_argument("-o", "--output", type=path, metavar="FILE", help=help)
    if plot:
        group.add_argument("--plot", type=path, metavar="FILE", help=f"draw {plot} (png, svg, pdf)")
    return group
