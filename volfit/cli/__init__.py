"""The `volfit` command.

`parser` declares the commands and imports nothing heavy, so that ``--help`` is quick. A module of
`commands` then reads its series through `data` and its models through `models`, and hands a table
to `output`. Everything said on standard error goes through `console`.
"""

import atexit
import gc
import importlib
import os
import sys
from collections.abc import Sequence

from volfit.cli import console, flags
from volfit.cli.destinations import check_destinations
from volfit.cli.parser import build_parser
from volfit.output.wording import spelled_by

__all__ = ["main"]

# As a shell reports a death by SIGINT and by SIGPIPE.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command.

    Parameters
    ----------
    argv : list of str, optional
        The arguments; by default those of the process.

    Returns
    -------
    int
        The exit status: 0, or 1 after an error. Wrong usage and ``--help`` raise SystemExit.
    """
    if argv is None:
        # The process is ours. Searching the libraries' objects for garbage, as they load and again
        # at the exit, takes longer than most commands' own work.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
        argv = sys.argv[1:]
    parser = build_parser()
    if not argv:
        parser.print_help()
        return 0
    args = parser.parse_args(argv)
    args.notes, args.findings = [], []
    try:
        check_destinations(args)
        if not args.holdings:
            flags.refuse(args, flags.HOLDINGS, "without --holdings")
        with spelled_by(args.speller), console.one_line_warnings(args), console.compiling_notice():
            importlib.import_module(f"volfit.cli.commands.{args.command}").run(args)
        if sys.stdout:
            sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        console.say(f"volfit: error: {console.describe_error(error)}")
        return 1
    return 0
