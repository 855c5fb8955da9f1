"""``volfit simulate``."""

from argparse import Namespace
from typing import Any

import pandas as pd

from volfit.cli import flags, models, output
from volfit.cli.macro import with_macro

#: The whole text is made before it is written, so that a failure leaves no half of it.
_MOST_ROWS = {"csv": 5_000_000, "json": 500_000, "xlsx": 500_000, "table": 500_000}


def run(args: Namespace) -> None:
    """Simulate from a fit or from --params."""
    if (args.data is None) == (args.params is None):
        raise ValueError("give either DATA to fit the model to, or its parameters with --params.")
    rows, form = args.steps * (args.repetitions or 1), output.format_of(args)
    if rows > _MOST_ROWS[form]:
        raise ValueError(
            f"--steps times --repetitions is {rows:,} rows, and the format {form} takes at most "
            f"{_MOST_ROWS[form]:,}; ask for fewer, or simulate in Python."
        )
    options = {"repetitions": args.repetitions, "rng": args.seed}
    if args.innovations is not None:
        options["innovations"] = _innovations(args.innovations)
    if not args.from_end:
        flags.refuse(args, ["calendar"], "without --from-end")
    if args.data is None:
        if args.innovations == "bootstrap":
            raise ValueError(
                "--innovations bootstrap resamples DATA; give it in place of --params."
            )
        flags.refuse(args, ["from_end", "measure", *flags.SPAN, *flags.READER], "without DATA")
        model = with_macro(args, [models.one(args)])[0]()
        params = models.read_values(args.params, "--params")
        paths = model.simulate(params, args.steps, **options)
    else:
        result = models.fitted(args)
        model, params = result.model, result.params.to_dict()
        anchor = "end" if args.from_end else None
        paths = result.simulate(args.steps, anchor=anchor, calendar=args.calendar, **options)
    if isinstance(paths.index, pd.RangeIndex):
        paths.index = pd.RangeIndex(1, len(paths) + 1, name="step")
    else:
        paths = paths.rename_axis("date")
    if args.repetitions is not None:
        paths = _one_under_another(paths, args.repetitions)
    about = {"model": model.internal.label, "params": params, "seed": args.seed}
    output.emit(args, paths, about, f"Simulated from {about['model']}")


def _innovations(text: str) -> Any:
    """The word "bootstrap", numbers between commas, or a file with a column of them a path."""
    if text == "bootstrap":
        return text
    try:
        if not (file := flags.path(text)).is_file():
            return [float(part) for part in text.split(",")]
        cells = pd.read_csv(file, header=None, dtype=str)
        has_header = pd.to_numeric(cells.iloc[0], errors="coerce").isna().all()
        return cells.iloc[int(has_header) :].astype(float).to_numpy()
    except ValueError:
        raise ValueError(
            "--innovations takes bootstrap, numbers between commas, or a CSV file of numbers alone "
            f"with a column a path; got {text!r}."
        ) from None


def _one_under_another(paths: pd.DataFrame, count: int) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([pd.RangeIndex(1, count + 1, name="path"), paths.index])
    columns = {name: paths[name].to_numpy().ravel("F") for name in paths.columns.unique(0)}
    return pd.DataFrame(columns, index)
