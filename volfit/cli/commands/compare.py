"""``volfit compare``."""

from argparse import Namespace

import volfit
from volfit.cli import console, models, output, pictures


def run(args: Namespace) -> None:
    """Rank the models."""
    candidates, returns = models.several(args)
    table = volfit.compare(returns, candidates, sort_by=args.sort_by)
    criteria = dict.fromkeys(["llf", "df_model", "aic", "bic", args.sort_by])
    shown = output.as_text(args, table[[*criteria, "delta", "weight", "converged"]])
    for name, note in table.get("note", {}).items():
        if note and name != table.index[0]:  # the first has had its warning
            console.say(f"{name}: {note}")
    title = f"{returns.name}: models ranked by {args.sort_by}, best first"
    notes = list(table.attrs["notes"])
    about = {"series": returns.name, "nobs": len(returns), "sort_by": args.sort_by, "notes": notes}
    size = 8, 1.5 + 0.3 * len(table)
    pictures.draw(args, lambda fig: volfit.plots.comparison(table, fig.subplots()), size)
    output.emit(args, table, about, readable="\n".join([title, "\n".join(notes), shown]))
    if notes and output.format_of(args) == "csv":  # which has no place for them
        console.say(" ".join(notes))
