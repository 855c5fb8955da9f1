"""How often tests at 5% reject what is true, where the usual theory needs help.

    python -m tests.benchmarks.sizes STUDY [--repetitions N]

Each function below is one repetition, and returns for each column whether the test rejected.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from tests.benchmarks.tables import header, row
from volfit import (
    ARCH,
    EGARCH,
    GARCH,
    GJRGARCH,
    NGARCH,
    InverseGammaFeedback,
    ThresholdMemoryARCH,
    evaluation,
)
from volfit.models.threshold_memory.chance import CHANCE

USUAL = [0, 0.05, 0.1, 0.85]
EXPONENTIAL = [0, 0, 0.18, -0.08, 0.95]


def draw(rng, model=GARCH, params=USUAL, nobs=1000, **options):
    return model(**options).simulate(params, nobs, rng=rng)["returns"].to_numpy()


def dummy(rng, days, where="exog", model=GARCH, params=USUAL, dist="normal", fitted=None):
    """A dummy without effect, for a run of days."""
    returns, steps = draw(rng, model, params, dist=dist), np.arange(1000) - rng.integers(100, 700)
    fit = model(returns, dist=fitted or dist, **{where: (steps >= 0) & (steps < days)}).fit()
    pvalue = fit.pvalues["x1" if where == "exog" else "variance[x1]"]
    is_flagged = np.isnan(pvalue) or fit.internal.inference.is_doubted
    return {"rejects": pvalue < 0.05, "flagged": is_flagged}


def targeted(rng, model, params, dist="normal", nobs=2500):
    """Whether the 95% intervals of the variance's weights miss."""
    fit = model(draw(rng, model, params, nobs, dist=dist), dist=dist, variance_targeting=True).fit()
    missed = ((fit.params - params).abs() > 1.96 * fit.bse)[fit.bse.notna()]
    found = {f"`{name}`": missed.get(name, np.nan) for name in ("alpha[1]", "beta[1]")}
    return found | {"flagged": fit.internal.inference.is_doubted}


def ljung_box(rng, ar, ma):
    returns = draw(rng, GARCH, [0, *ar, *ma, *USUAL[1:]], ar=len(ar), ma=len(ma))
    table = GARCH(returns, ar=len(ar), ma=len(ma)).fit().test_serial_correlation()
    return dict(table["pvalue"] < 0.05)


def ratio(rng, larger, smaller=GARCH, truth=draw, **options):
    """With 19 simulated samples a test at 5% is as exact as with 199, only weaker."""
    returns = truth(rng)
    fits = larger(returns).fit(), smaller(returns).fit()
    test = fits[0].compare_lr_test(fits[1], repetitions=19, rng=rng, **options)
    chi_square = {1: 3.841, 2: 5.991}.get(test.df_diff, np.nan)
    return {"rejects": test.p_value <= 0.05, "chi-square would": test.lr_stat > chi_square}


def vuong(rng, first, second, fixed=({}, {})):
    """Two models that are equally near GARCH, which is true."""
    returns = draw(rng)
    fits = first(returns).fit_constrained(fixed[0]), second(returns).fit_constrained(fixed[1])
    with warnings.catch_warnings(record=True, action="always") as caught:
        rejects = evaluation.vuong(*fits).pvalue < 0.05
    return {"rejects": rejects, "flagged": bool(caught)}


def chance(rng, params, dist="normal", fitted=None):
    """What recall gains on 250, 1,000 or 4,000 returns from GARCH, and whether a fit keeps it."""
    returns, found = draw(rng, GARCH, params, rng.choice([250, 1000, 4000]), dist=dist), {}
    for normalize in ("all", "agitated"):
        model = partial(ThresholdMemoryARCH, returns, normalize=normalize, dist=fitted or dist)
        best, never = (
            model(require_evidence=False).fit(),
            model().fit_constrained({"threshold": 1e100}),
        )
        noise = best.model.internal.likelihood.chance_gain(best.internal.params) / CHANCE
        found[f"{normalize}: recalls"] = model().fit().regime.any()
        found[f"{normalize}: lead"] = (best.llf - never.llf) / noise
    return found


in_variance = partial(dummy, where="variance_exog")
in_log_variance = partial(in_variance, model=EGARCH, params=EXPONENTIAL)
heavy = partial(draw, params=[*USUAL, 6], dist="t")
latent = partial(draw, model=InverseGammaFeedback, params=[0, 1, 164])
short = partial(draw, nobs=250)
#: Each study's repetitions and designs.
STUDIES = {
    "dummies": (
        1000,
        {
            **{f"mean, {k}": partial(dummy, days=k) for k in (1, 3, 20, 60)},
            "mean, 1, t": partial(dummy, days=1, params=[*USUAL, 5], dist="t"),
            "mean, 1, GED": partial(dummy, days=1, params=[*USUAL, 1.3], dist="ged"),
            "variance, 1": partial(in_variance, days=1),
            **{f"EGARCH's variance, {k}": partial(in_log_variance, days=k) for k in (5, 60, 200)},
        },
    ),
    "targeting": (
        1000,
        {
            "ARCH, 0.5": partial(targeted, model=ARCH, params=[0, 0.5, 0.5]),
            "ARCH, 0.8": partial(targeted, model=ARCH, params=[0, 0.2, 0.8]),
            "GARCH": partial(targeted, model=GARCH, params=USUAL),
            "GARCH, 0.15 and 0.83": partial(targeted, model=GARCH, params=[0, 0.02, 0.15, 0.83]),
            "GARCH, t": partial(targeted, model=GARCH, params=[*USUAL, 7], dist="t"),
            "GJRGARCH": partial(targeted, model=GJRGARCH, params=[0, 0.05, 0.04, 0.1, 0.86]),
        },
    ),
    "ljungbox": (
        1000,
        {
            "AR(1)": partial(ljung_box, ar=[0.3], ma=[]),
            "ARMA(2, 2)": partial(ljung_box, ar=[0.9, -0.5], ma=[0.4, 0.3]),
        },
    ),
    "ratios": (
        200,
        {
            "GJRGARCH (regular)": partial(ratio, larger=GJRGARCH),
            "GJRGARCH, t fitted as normal, simulated": partial(
                ratio, larger=GJRGARCH, truth=heavy, method="simulation"
            ),
            "GARCH(2, 1) (a bound)": partial(ratio, larger=partial(GARCH, p=2)),
            "t (a bound)": partial(ratio, larger=partial(GARCH, dist="t")),
        },
    ),
    "unidentified": (
        40,
        {
            "threshold": partial(ratio, larger=ThresholdMemoryARCH, truth=short),
            "ARMA(1, 1)": partial(ratio, larger=partial(GARCH, ar=1, ma=1), truth=short),
        },
    ),
    "feedback": (
        100,
        {
            "GARCH true": partial(ratio, larger=InverseGammaFeedback),
            "feedback true, the null": partial(
                ratio, larger=GARCH, smaller=InverseGammaFeedback, truth=latent
            ),
            "feedback true, against GARCH": partial(
                ratio, larger=InverseGammaFeedback, truth=latent
            ),
        },
    ),
    "vuong": (
        1000,
        {
            "mirror images": partial(
                vuong, first=NGARCH, second=NGARCH, fixed=({"gamma": 1}, {"gamma": -1})
            ),
            "both true": partial(vuong, first=GJRGARCH, second=NGARCH),
        },
    ),
    "chance": (
        200,
        {
            "0.05 and 0.5": partial(chance, params=[0, 0.45, 0.05, 0.5]),
            "0.1 and 0.85": partial(chance, params=USUAL),
            "0.05 and 0.94": partial(chance, params=[0, 0.01, 0.05, 0.94]),
            "t": partial(chance, params=[*USUAL, 6], dist="t"),
            "t fitted as normal": partial(chance, params=[*USUAL, 6], dist="t", fitted="normal"),
        },
    ),
}


def repetition(design, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return design(np.random.default_rng(seed))


def measure(design, repetitions, number=0, jobs=1):
    """A row a repetition."""
    calls = (delayed(repetition)(design, [number, each]) for each in range(repetitions))
    return pd.DataFrame(Parallel(jobs)(calls), dtype=float)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--repetitions", type=int)
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()

    repetitions, designs = STUDIES[given.study]
    for number, (name, design) in enumerate(designs.items()):
        table = measure(design, given.repetitions or repetitions, number, given.jobs)
        cells = {column: f"{100 * share:.1f}" for column, share in table.mean().items()}
        for lead in table.filter(like="lead"):  # its 95th percentile is the allowance
            cells[lead] = f"{table[lead].quantile(0.95):.1f}"
        if not number:
            header(given.study, *cells)
        row(name, *(cell.replace("nan", "-") for cell in cells.values()))


if __name__ == "__main__":
    main()
