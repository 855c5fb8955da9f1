"""How often 95% confidence intervals and forecast intervals hold what they should.

    python -m tests.benchmarks.coverage [catalogue|papers] [--only NAME] [--repetitions 200]
                                        [--refits N]

Each repetition simulates a series, fits it, and checks the parameters' intervals against the
truth, and the forecast intervals against futures that the true model draws from the same past.
With --refits it checks the bootstrap's intervals instead.
"""

import argparse
import math
import warnings
import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from tests.benchmarks.tables import header, row
from tests.catalogue import BY_NAME, MODELS, Case

HORIZON = 10


class Design(NamedTuple):
    case: Case
    nobs: int = 2500
    truth: str = "normal"
    fitted: str = "normal"
    cov_type: str = "robust"


def paper(model, *params, nobs=2500, **options):
    return Design(Case(model, list(params), options), nobs)


def threshold(b, window, phi, **options):
    return paper("ThresholdMemoryARCH", 0.5, b, phi * 0.5 / (1 - b), window, **options)


GARCH = BY_NAME["GARCH"]
CATALOGUE = {
    **{str(case): Design(case) for case in MODELS},
    **{f"GARCH, {dist}": Design(GARCH, truth=dist, fitted=dist) for dist in ("t", "skewt", "ged")},
    "GARCH, 250 returns": Design(GARCH, nobs=250),
    "GARCH, t fitted as normal": Design(GARCH, truth="t"),
    'GARCH, t fitted as normal, `"oim"`': Design(GARCH, truth="t", cov_type="oim"),
}
_PULL = 2e-3 * math.sqrt(2 / math.pi)
PAPERS = {
    "ARCH, b = 1": paper("ARCH", 1, 1),
    "ARCH, b = 1/√3": paper("ARCH", 1, 3**-0.5),
    **{f"GARCH, c = {c}": paper("GARCH", 0.015, 0.1, c) for c in (0.89, 0.88, 0.87)},
    "NonlinearGARCH, signed": paper("NonlinearGARCH", 1e-6, 1e-3, 1, form="signed"),
    "NonlinearGARCH, absolute": paper("NonlinearGARCH", 1e-6, 1e-3, _PULL, power=3),
    "QKernelARCH": paper("QKernelARCH", 0.5, 0.99635, 1.6875),
    "QKernelARCH, 14,380 returns": paper("QKernelARCH", 0.5, 0.99635, 1.6875, nobs=14_380),
    "ThresholdMemoryARCH, W = 22": threshold(0.998, 22, 1.125),
    "ThresholdMemoryARCH, W = 75": threshold(0.998, 75, 0.25),
    "ThresholdMemoryARCH, W = 10": threshold(0.998, 10, 5),
    "ThresholdMemoryARCH, 15,000 returns": threshold(0.998, 22, 1.125, nobs=15_000),
    "InverseGammaFeedback": paper("InverseGammaFeedback", 0.5, 164),
    "InverseGammaFeedback, 15,000 returns": paper("InverseGammaFeedback", 0.5, 164, nobs=15_000),
}


def fitted(design, rng):
    """The true parameters, and the fit to a series from them."""
    blank = design.case(dist=design.truth)
    truth = pd.Series(design.case.params(design.truth), blank.param_names)
    returns = blank.simulate(truth, design.nobs, rng=rng)["returns"]
    return truth, design.case(returns, dist=design.fitted).fit(cov_type=design.cov_type)


def covers(limits, truth):
    """For each parameter 1 or 0, or NaN if it has no interval."""
    inside = truth[limits.index].between(limits[0], limits[1])
    return inside.astype(float).where(limits[0].notna())


def usual(design, seed):
    """Whether each interval covers, any caution, and the shares that the forecasts' hold."""
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):
        truth, fit = fitted(design, rng)
        band = fit.get_forecast(HORIZON, repetitions=1000).conf_int().to_numpy()
        past = design.case(fit.model.endog, dist=design.truth).filter(truth)
    futures = past.simulate(HORIZON, anchor="end", repetitions=250, rng=rng)["returns"].to_numpy()
    inside = ((band[:, :1] <= futures) & (futures <= band[:, 1:])).mean(axis=1)
    return covers(fit.conf_int(), truth), fit.internal.inference.is_doubted, inside[[0, -1]]


def bootstrapped(design, seed, refits):
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):
        truth, fit = fitted(design, rng)
        return covers(fit.conf_int(method="bootstrap", repetitions=refits, rng=rng), truth)


def shares(table):
    return ", ".join(f"`{name}` {100 * x:.0f}" for name, x in table.mean().dropna().items())


def usual_cells(outcomes):
    covered, flagged, inside = zip(*outcomes, strict=True)
    table = pd.DataFrame(covered).dropna(axis=1, how="all")
    return (
        shares(table),
        f"{table.isna().any(axis=1).mean():.0%}",
        f"{np.mean(flagged):.1%}",
        shares(table[~np.array(flagged)]),
        *(f"{100 * share:.1f}" for share in np.mean(inside, axis=0)),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", nargs="?", choices=["catalogue", "papers"], default="catalogue")
    parser.add_argument("--repetitions", type=int, default=200)
    parser.add_argument("--refits", type=int, help="the series that each bootstrap simulates")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--only", default="", help="the designs whose names begin with this")
    given = parser.parse_args()

    more = "no interval", "flagged", "the others", "step 1", f"step {HORIZON}"
    header("model", "parameters", *(() if given.refits else more))
    run = Parallel(given.jobs)
    for name, design in (PAPERS if given.study == "papers" else CATALOGUE).items():
        if not f"{name}$".startswith(given.only):  # so that a final $ ends the name
            continue
        seeds = [[zlib.crc32(name.encode()), each] for each in range(given.repetitions)]
        if given.refits:
            covered = run(delayed(bootstrapped)(design, seed, given.refits) for seed in seeds)
            row(name, shares(pd.DataFrame(covered)))
        else:
            row(name, *usual_cells(run(delayed(usual)(design, seed) for seed in seeds)))


if __name__ == "__main__":
    main()
