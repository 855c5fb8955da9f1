"""DATA as the prices or returns of several assets."""

from argparse import Namespace
from pathlib import Path

import pandas as pd

from volfit.cli import console, data, flags
from volfit.reading.findings import doubts, findings
from volfit.reading.options import Options
from volfit.reading.panel import Assets, read_assets

_MOST_NOTES = 12


def options(args: Namespace) -> Options:
    """How to read the panel, once it is clear that DATA can be one."""
    flags.refuse(args, ["daily", "day_ends"], "to several assets")
    if data.is_saved_fit(args) or not Path(args.data).exists():
        raise ValueError(f"{args.data} is no file or folder with the prices of several assets.")
    return Options(**flags.chosen(args, flags.READER), kinds=args.kinds)


def load(args: Namespace) -> pd.DataFrame:
    """The returns of all the assets."""
    return told(args, read_assets(args.data, options(args), lambda name: True)).returns


def told(args: Namespace, assets: Assets) -> Assets:
    """The assets within --start and --end, after saying how they were read."""
    if flags.chosen(args, ["start", "end"]):
        whole, returns = assets.returns, data.within_dates(assets.returns, args)
        notes, found = (
            [n for n in each if not n.category]
            + data.notes_within(doubts(each), whole.index, returns.index)
            for each in (assets.notes, assets.findings)
        )
        closes = assets.closes.loc[: returns.index[-1]]
        assets = assets._replace(returns=returns, notes=notes, findings=found, closes=closes)
    count = f"{assets.returns.shape[1]:,} asset{'s' * (assets.returns.shape[1] > 1)}"
    console.say(f"{Path(args.data).name}: {count}, {data.describe(assets.returns)}")
    plain = [note for note in assets.notes if not note.category]
    for note in plain[:_MOST_NOTES]:
        console.say(f"  {note}")
    if len(plain) > _MOST_NOTES:
        console.say(f"  There are {len(plain) - _MOST_NOTES:,} more notes; volfit report has all.")
    args.notes += assets.notes
    args.findings += [note for note in findings(assets.findings) if not note.category]
    assets.warn()
    return assets
