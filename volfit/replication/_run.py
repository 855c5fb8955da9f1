"""`replicate`: its options, and the run through each paper's experiments."""

from __future__ import annotations

import importlib
import os
from pathlib import Path
from typing import TYPE_CHECKING

from volfit.output.wording import option

if TYPE_CHECKING:
    import pandas as pd

    from volfit.inputs.arguments import Seed

#: The papers that `replicate` knows.
PAPERS = ("arch", "q-kernel", "threshold-memory", "nonlinear-garch", "feedback")
#: How the remark begins on a number that a quick run spoils.
TOO_SHORT = "This quick run is too short to test the paper here."
_MOST_SEEDS = 1000


def replicate(
    paper: str | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    ftse: str | os.PathLike[str] | None = None,
    quick: bool = False,
    seeds: int = 5,
    rng: Seed = 0,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Recompute a paper's headline numbers, and draw its main figures.

    Parameters
    ----------
    paper : str, optional
        One of `PAPERS`; by default all, which takes a few minutes.
    out : str or path, optional
        A folder for the figures, made if need be. They are PNG files named after the paper, and
        replace those of an earlier run. By default none is written.
    ftse : str or path, optional
        A file of daily FTSE 100 closes from 1985 to 2009, for the feedback paper. Without it that
        paper is replicated on the Dow Jones alone.
    quick : bool, default False
        Simulate short paths, test the feedback model on the last 3,000 returns only, and leave out
        the calibrations by simulation. That takes seconds; the remark of each number
        that suffers says that the run was too short.
    seeds : int, default 5
        How often each simulation is repeated; a calibration at most three times.
    rng : int or Generator, default 0
        The source of randomness. A paper gives the same numbers alone as with the others.
    progress : bool, optional
        Show a progress bar; by default on a terminal only.

    Returns
    -------
    DataFrame
        A row a number: the ``paper``, the ``quantity``, its ``published`` value (NaN if the paper
        gives none), ``ours``, and a ``remark`` on any difference. For a simulated number ours is
        the median over the seeds, which run from ``low`` to ``high``; otherwise those two are NaN.
        ``attrs["figures"]`` lists the files written.
    """
    # Imported here, so that a command's help can list the papers without waiting for these.
    import numpy as np
    import pandas as pd

    from volfit.inputs.arguments import flag, one_of, read_rng, whole_number
    from volfit.output.progress import progress_bar
    from volfit.replication._drawing import space_ticks
    from volfit.replication._study import Finding, Study, read_ftse

    papers = PAPERS if paper is None else (one_of("paper", paper, PAPERS),)
    quick, seeds = flag("quick", quick), whole_number("seeds", seeds, 1, _MOST_SEEDS)
    if ftse is not None and "feedback" not in papers:
        raise ValueError(
            f"Only the feedback paper uses the FTSE; leave {option('ftse')} out for {paper!r}."
        )
    ftse_returns = None if ftse is None else read_ftse(ftse)
    entropy = int(read_rng(rng).integers(2**63))
    folder = None if out is None else _made_folder(out)

    experiments = []
    for name in papers:
        module = importlib.import_module(f"volfit.replication._{name.replace('-', '_')}")
        experiments += [(name, place, each) for place, each in enumerate(module.EXPERIMENTS)]
    rows, figures = [], []
    for name, place, experiment in progress_bar(experiments, "Replicating", progress):
        generator = np.random.default_rng([entropy, PAPERS.index(name), place])
        study = Study(generator, seeds, quick, ftse_returns)
        for found in experiment(study):
            warning = TOO_SHORT * study.is_short(found)
            rows.append((name, *found._replace(remark=f"{warning} {found.remark}".strip())))
        if folder is not None:
            for subject, figure in study.figures.items():
                figures.append(str(folder / f"{name}-{subject}.png"))
                space_ticks(figure)
                figure.savefig(figures[-1], dpi=110)
    table = pd.DataFrame(rows, columns=["paper", *Finding._fields])
    table.attrs["figures"] = figures
    return table


def _made_folder(out: str | os.PathLike[str]) -> Path:
    folder = Path(out)
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(
            f"{option('out')} must be a folder for the figures, but {out} is a file."
        )
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"Cannot write the figures into {out}; choose another folder.")
    return folder
