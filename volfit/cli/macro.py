"""The slow series of --macro, for the models that take them."""

from argparse import Namespace
from collections.abc import Sequence
from functools import partial

import pandas as pd

from volfit.api.candidates import Builder, takes
from volfit.cli import console, flags
from volfit.reading.findings import warn_of
from volfit.reading.options import Options
from volfit.reading.series import as_found, opened
from volfit.reading.table import listed
from volfit.reading.timeline import counts_rows


def load_macro(name: str) -> dict[str, pd.Series]:
    """Each column of numbers in a file, as it stands, by the file's dates."""
    with opened(path := flags.path(name), Options(kind="returns")) as file:
        others = [column for column in file.table.columns if column not in file.date_columns]
        columns = [each for each in others if each.holds == "number" and not counts_rows(each)]
        if not (columns and file.sources):
            raise ValueError("--macro needs a column of dates, and one of numbers for each series.")
        found = {c.name: as_found(file.rows_of(c, file.notes), "returns")["move"] for c in columns}
    left = [column.name for column in others if column not in columns]
    console.say(f"{path.name}: used {listed(found)}" + f"; left out {listed(left)}" * bool(left))
    warn_of(file.notes, path.name)
    return found


def with_macro(args: Namespace, models: Sequence[Builder]) -> list[Builder]:
    """The models, with --macro for those that take it."""
    if args.macro is None:
        return list(models)
    if not any(takes(model, "macro") for model in models):
        raise ValueError("--macro applies to GARCHMIDAS; name that model.")
    macro = load_macro(args.macro)
    return [partial(model, macro=macro) if takes(model, "macro") else model for model in models]
