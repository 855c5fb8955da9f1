"""How often 95% confidence intervals and forecast intervals hold what they should.

    python -m tests.benchmarks.coverage [--repetitions 200] [--only NAME]

Each repetition simulates a series, fits it, and checks the parameters' intervals against the
truth, and the forecast intervals against futures that the true model draws from the same past.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from tests.benchmarks.tables import header, row
from tests.catalogue import BY_NAME, MODELS, Case

HORIZON = 10


class Design(NamedTuple):
    case: Case
    remark: str = ""
    nobs: int = 2500
    truth: str = "normal"
    fitted: str = "normal"
    cov_type: str = "robust"


GARCH = BY_NAME["GARCH"]
DESIGNS = [
    *map(Design, MODELS),
    *(Design(GARCH, f", {dist}", truth=dist, fitted=dist) for dist in ("t", "skewt", "ged")),
    Design(GARCH, ", 250 returns", nobs=250),
    Design(GARCH, ", t fitted as normal", truth="t"),
    Design(GARCH, ', t fitted as normal, `"oim"`', truth="t", cov_type="oim"),
]


def repetition(design, seed):
    """Whether each interval covers (NaN for none), any caution, and the forecasts' shares."""
    case, rng = design.case, np.random.default_rng(seed)
    blank = case(dist=design.truth)
    truth = pd.Series(case.params(design.truth), blank.param_names)
    returns = blank.simulate(truth, design.nobs, rng=rng)["returns"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = case(returns, dist=design.fitted).fit(cov_type=design.cov_type)
        band = fit.get_forecast(HORIZON, repetitions=4000).conf_int().to_numpy()
    lower, upper = (limits for _, limits in fit.conf_int().items())
    covered = truth[lower.index].between(lower, upper).astype(float).where(lower.notna())
    past = case(returns, dist=design.truth).filter(truth)
    futures = past.simulate(HORIZON, anchor="end", repetitions=1000, rng=rng)["returns"].to_numpy()
    inside = ((band[:, :1] <= futures) & (futures <= band[:, 1:])).mean(axis=1)
    is_flagged = "cannot be trusted" in " ".join(fit.internal.inference.notes)
    return covered, is_flagged, inside[[0, -1]]


def shares(table):
    return ", ".join(f"`{name}` {100 * share:.0f}" for name, share in table.mean().items())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repetitions", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--only", default="", help="the models whose names begin with this")
    given = parser.parse_args()

    header(
        "model", "parameters", "no interval", "flagged", "the others", "step 1", f"step {HORIZON}"
    )
    for number, design in enumerate(DESIGNS):
        if not str(design.case).startswith(given.only):
            continue
        calls = (delayed(repetition)(design, [number, each]) for each in range(given.repetitions))
        covered, flagged, inside = zip(*Parallel(given.jobs)(calls), strict=True)
        table = pd.DataFrame(covered).dropna(axis=1, how="all")
        row(
            f"{design.case}{design.remark}",
            shares(table),
            f"{table.isna().any(axis=1).mean():.0%}",
            f"{np.mean(flagged):.0%}",
            shares(table[~np.array(flagged)]),
            *(f"{100 * share:.1f}" for share in np.mean(inside, axis=0)),
        )


if __name__ == "__main__":
    main()
