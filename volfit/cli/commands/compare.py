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
    readable = "\n".join([title, "\n".join(notes), shown])
    if args.estimates:
        columns = volfit.summary_col(table)
        table = columns.to_frame().rename_axis(["parameter", "statistic"])
        forms = {".tex": columns.as_latex, ".html": columns.as_html}
        typeset = forms.get(args.output.suffix.lower()) if args.output else None
        readable = typeset() if typeset else "\n".join([title, columns.as_text(), *notes])
        about["notes"] = notes = [*notes, *columns.notes]
    output.emit(args, table, about, readable=readable)
    if notes and output.format_of(args) == "csv":  # which has no place for them
        console.say(" ".join(notes))
