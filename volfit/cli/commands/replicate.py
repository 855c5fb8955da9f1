"""``volfit replicate``."""

from argparse import Namespace

import pandas as pd

from volfit.cli import console, flags, output
from volfit.replication import TOO_SHORT, replicate

_NOTE = "For a simulated number, ours is the median over the seeds, which run from low to high."
_QUICK = "A number marked 'too short' does not test the paper; leave out --quick for one that does."


def run(args: Namespace) -> None:
    """Set each paper's numbers beside ours."""
    table = replicate(
        args.paper,
        out=args.figures,
        ftse=args.ftse,
        quick=args.quick,
        rng=args.seed or 0,
        **flags.chosen(args, ["seeds"]),
    )
    figures = table.attrs["figures"]
    for figure in figures:
        console.say(f"Wrote {figure}")
    by_paper = table.groupby("paper", sort=False)
    papers = [_as_text(args, str(paper), rows) for paper, rows in by_paper]
    about = {"quick": args.quick, "figures": figures}
    notes = [output.filled(args, note) for note in (_NOTE, *[_QUICK] * args.quick)]
    readable = "\n\n".join([*papers, *notes])
    output.emit(args, table.set_index("paper"), about, readable=readable)


def _as_text(args: Namespace, paper: str, rows: pd.DataFrame) -> str:
    """One paper's table. Its remarks are too long for a column, so they are footnotes."""
    remarks = dict.fromkeys(filter(None, rows["remark"]))
    marks = {remark: f"[{number}]" for number, remark in enumerate(remarks, 1)}
    cells = ["too short " * r.startswith(TOO_SHORT) + marks.get(r, "") for r in rows["remark"]]
    numbers = rows.drop(columns="paper").assign(remark=cells)
    footnotes = [output.filled(args, f"{mark} {remark}", "    ") for remark, mark in marks.items()]
    parts = paper, output.as_text(args, numbers.set_index("quantity")), "\n".join(footnotes)
    return "\n\n".join(filter(None, parts))
