"""``volfit report``."""

from argparse import Namespace
from pathlib import Path

import volfit
from volfit.cli import console, data, models
from volfit.forecasting.losses import tail_probability
from volfit.forecasting.outlook import MAX_HORIZON
from volfit.inputs.arguments import whole_number
from volfit.output.files import write_atomically
from volfit.report.page import render

_USUAL_NAME = Path("report.html")


def run(args: Namespace) -> None:
    """Rank the models, and write the page about the best."""
    if args.output is None and _USUAL_NAME.exists():
        raise ValueError(
            f"{_USUAL_NAME} exists; replace it with -o {_USUAL_NAME}, or name another."
        )
    steps = whole_number("steps", args.steps, maximum=MAX_HORIZON)
    alpha = tail_probability(args.alpha)
    candidates, returns = models.several(args), data.load_returns(args)
    ranking = volfit.compare(returns, candidates)
    page, left_out = render(returns, Path(args.data).name, ranking, steps, alpha)
    for section, reason in left_out.items():
        console.say(f"Left out of the page: {section}. {reason}")
    write_atomically(args.output or _USUAL_NAME, page)
    console.say(f"Wrote {args.output or _USUAL_NAME}")
