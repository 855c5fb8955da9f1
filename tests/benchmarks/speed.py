"""Time volfit, arch and scivol in turn, from building a model to having its parameters.

    python -m tests.benchmarks.speed [GROUP ...] [--series FOLDER] [--models NAME ...]

Each group prints one table of docs/performance.md. By default all run but `peg` and `million`.

The grid is of the last returns of each series in the folder, or else of ten stretches of the
bundled series. The other groups use the last returns of the bundled S&P 500, and where that is too
short a simulation of its GARCH fit. Returns are in percent, which suits arch. Each time is the
median of rounds that alternate between the libraries, after one round to warm up. volfit's code
is compiled before it is timed; `tests.benchmarks.processes` times first runs.
"""

import argparse
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
import scivol
from joblib import Parallel, delayed

import volfit
from tests.benchmarks import peers
from tests.benchmarks.survey import read_folder
from tests.benchmarks.tables import header, row
from volfit.api.candidates import model_set

MODELS = ["GARCH", "EGARCH", "ScoreDriven", "FIGARCH", "QKernelARCH", "ThresholdMemoryARCH"]
MODELS += ["InverseGammaFeedback", "StochasticVolatility"]
SP500 = 100 * volfit.datasets.load_returns("sp500")


@cache
def returns(nobs):
    if nobs <= len(SP500):
        return SP500.iloc[-nobs:]
    model = volfit.GARCH(SP500, dist="t")
    return model.simulate(model.fit().params, nobs, rng=0)["returns"]


def seconds(*tasks, rounds=9, warm=True, calls=1):
    times = [[] for _ in tasks]
    for _ in range(rounds + warm):
        for task, taken in zip(tasks, times, strict=True):
            began = time.perf_counter()
            for _ in range(calls):
                task()
            taken.append((time.perf_counter() - began) / calls)
    return [statistics.median(taken[warm:]) for taken in times]


def ms(value):
    return f"{1000 * value:,.{2 if value < 0.01 else 1 if value < 0.1 else 0}f} ms"


def against(ours, theirs):
    return f"{ms(theirs)}, {times(theirs / ours)}"


def times(ratio):
    return f"{ratio:.1f}×"


def fit(model, sample, dist="normal"):
    return model(sample, dist=dist).fit().params


def scivol_fit(demeaned, dist):
    distribution = scivol.Normal() if dist == "normal" else scivol.StudentT()
    return (scivol.GARCH(1, 1) + distribution).fit(demeaned).params


def real_series(folder):
    """Series of at least 5,000 returns."""
    if folder:
        return {name: pd.Series(each) for name, each in read_folder(folder) if len(each) >= 5000}
    ends = {"sp500": 3, "djia": 6, "wti": 1}
    return {
        f"{name} {i}": 100 * volfit.datasets.load_returns(name).iloc[: -5000 * i or None]
        for name, count in ends.items()
        for i in range(count)
    }


def grid(folder):
    """The median over the series of arch's time over volfit's, and volfit's median time."""
    series, lengths, ratios = real_series(folder), (250, 500, 1000, 5000), {}
    header(f"{len(series)} series", *(f"{nobs:,} returns" for nobs in lengths))
    for name, dist in itertools.product(
        ("GARCH", "GJRGARCH", "EGARCH", "APARCH"), ("normal", "t", "skewt")
    ):
        tasks = (
            partial(fit, getattr(volfit, name), dist=dist),
            partial(peers.arch_estimate, name=name, dist=dist),
        )
        seconds(*(partial(task, returns(500)) for task in tasks), rounds=1)
        cells = []
        for nobs in lengths:
            pairs = [
                seconds(*(partial(task, each[-nobs:]) for task in tasks), rounds=1, warm=False)
                for each in series.values()
            ]
            ours, theirs = np.transpose(pairs)
            ratios[name, dist, nobs] = pd.Series(theirs / ours, list(series))
            cells.append(f"{ms(np.median(ours))}, {times(np.median(theirs / ours))}")
        row(f"{name}, {dist}", *cells)
    single = pd.concat(ratios).sort_values()
    print(f"\n{(single < 1).sum()} of these {len(single)} fits are slower than arch's.")
    if (single < 1).any():
        print(single[single < 1].round(2).to_string(), file=sys.stderr)


def garch():
    """GARCH against both peers. scivol has no mean to estimate: it is given demeaned returns."""
    header("GARCH(1, 1)", "volfit", "arch", "scivol")
    # A lone call after another library's finds the processor's caches cold; a loop does not.
    for nobs, calls, dist in itertools.product((5000, 1000), (10, 1), ("normal", "t")):
        sample = returns(nobs)
        ours, by_arch, by_scivol = seconds(
            partial(fit, volfit.GARCH, sample, dist),
            partial(peers.arch_estimate, sample, "GARCH", dist),
            partial(scivol_fit, (sample - sample.mean()).to_numpy(), dist),
            rounds=25 if calls == 1 else 7,
            calls=calls,
        )
        ratios = map(partial(against, ours), (by_arch, by_scivol))
        row(f"{dist}, {nobs:,} returns" + ", in a loop" * (calls > 1), ms(ours), *ratios)
    params = [0.05, 0.02, 0.09, 0.89]
    ours, by_arch = seconds(
        lambda: volfit.GARCH().simulate(params, 100_000),
        lambda: peers.arch_model(None, "GARCH").simulate(params, 100_000),
    )
    row("simulate 100,000 steps", ms(ours), against(ours, by_arch), "")


def others():
    header("fit to 5,000 returns", "volfit", "arch", "volfit, t", "arch, t")
    sized = [(name, name, 5000) for name in ("ARCH", "FIGARCH", "HARCH", "EWMA")]
    long = "QKernelARCH", "ThresholdMemoryARCH", "InverseGammaFeedback"
    sized += [(name, "FIGARCH", 5000) for name in long] + [("ThresholdMemoryARCH", "FIGARCH", 500)]
    sized += [(name, "FIGARCH", 2500) for name in ("MarkovSwitchingGARCH", "GARCHMIDAS")]
    for name, peer, nobs in sized:
        cells = []
        for dist in ("normal", "t"):
            ours, theirs = seconds(
                partial(fit, getattr(volfit, name), returns(nobs), dist),
                partial(peers.arch_estimate, returns(nobs), peer, dist),
                rounds=5,
            )
            cells += [ms(ours), against(ours, theirs)]
        row(name + f", against {peer}" * (peer != name) + f", on {nobs:,}" * (nobs < 5000), *cells)


def peg(folder):
    """The series with the most returns of 0, against an ordinary one of its length."""
    name, pegged = max(real_series(folder).items(), key=lambda item: np.mean(item[1] == 0))
    model = partial(volfit.InverseGammaFeedback, leverage=True)
    stale, usual = seconds(
        *(partial(fit, model, each) for each in (pegged, returns(len(pegged)))), rounds=3
    )
    header("feedback with leverage", name, "an ordinary series", "ratio")
    ratio = f"{stale / usual:.1f}"
    row(f"{len(pegged):,} returns", ms(stale), ms(usual), ratio)


def rolling():
    def loop(sample, name, dist, window):
        for first in range(len(sample) - window):
            model = peers.arch_model(sample.iloc[first : first + window], name, dist)
            model.fit(disp="off").forecast(horizon=1)

    header("200 daily refits and forecasts", "volfit", "arch")
    for name, dist, window in (("GJRGARCH", "skewt", 500), ("GARCH", "normal", 1000)):
        sample, options = returns(window + 200), {"dist": dist, "window": window, "progress": False}
        (ours,) = seconds(partial(volfit.rolling_forecast, sample, name, **options), rounds=3)
        (theirs,) = seconds(partial(loop, sample, name, dist, window), rounds=1, warm=False)
        row(f"{name}, {dist}, a window of {window:,}", ms(ours), against(ours, theirs))


def many_steps():
    def theirs(origins, horizon, method):
        model = peers.arch_model(returns(1500 + origins), "GJRGARCH", "t")
        plan = {"horizon": horizon, "start": 1499, "method": method, "simulations": 10_000}
        forecast = model.fit(last_obs=1500, disp="off").forecast(**plan)
        if method == "simulation":
            np.quantile(forecast.simulations.values.cumsum(axis=2), 0.01, axis=1)

    def ours(origins, horizon, name, **options):
        plan = {"horizon": horizon, "cumulative": True, "window": 1500, "refit": 500}
        volfit.rolling_forecast(returns(1500 + origins), name, progress=False, **plan, **options)

    def each_origin(task, origins=500, horizon=10):
        return seconds(partial(task, origins, horizon), rounds=2)[0] / origins

    header("rolling ten-day sums, an origin", "volfit", "arch's GJR-t")
    gjr = partial(ours, name="GJRGARCH", dist="t")
    simulated, quick = each_origin(partial(theirs, method="simulation"), 100), each_origin(gjr)
    row("GJRGARCH, t", ms(quick), against(quick, simulated))
    mixed = each_origin(partial(ours, name="Ensemble"))
    row("Ensemble", ms(mixed), against(mixed, simulated))
    analytic = (partial(task, 500, 10, method="analytic") for task in (gjr, theirs))
    both = [taken / 500 for taken in seconds(*analytic)]
    row("GJRGARCH, t, analytic", ms(both[0]), against(*both))
    row("GJRGARCH, t, with four times the origins", ms(each_origin(gjr, origins=2000)), "")
    row("GJRGARCH, t, with four times the horizon", ms(each_origin(gjr, horizon=40)), "")


def panel():
    djia = volfit.datasets.load_returns("djia")
    spans = {f"series {i}": djia.iloc[60 * i : 60 * i + 2000 + 4 * i] for i in range(500)}
    run = partial(volfit.fit_many, pd.DataFrame(spans), volfit.GARCH, dist="t", progress=False)

    def lone(read):
        for each in spans.values():
            read(volfit.GARCH(each, dist="t").fit())

    bare, read, one, two = seconds(
        partial(lone, lambda result: result.params),
        partial(lone, lambda result: (result.bse, result.forecast())),
        partial(run, n_jobs=1),
        partial(run, n_jobs=2),
        rounds=2,
    )
    # What the machine itself gains from a second core bounds what fit_many can.
    sums = [delayed(sum)(range(10_000_000))] * 8
    alone, shared = seconds(*(partial(Parallel(n), sums) for n in (1, 2)), rounds=3)
    header("500 series of 2,000 to 4,000 returns, GARCH with t errors", "time", "comparison")
    row("`fit_many`", ms(one), "")
    for label, taken in (("lone fits", bare), ("with their standard errors and forecasts", read)):
        cost = f"`fit_many` costs {one / taken:.2f}×"
        row(label, ms(taken), cost)
    row("`fit_many` on two cores, its workers started", ms(two), times(one / two))
    row("plain Python sums on two cores", ms(shared), times(alone / shared))


def scaling(models):
    def timed(model, sample):
        began = time.perf_counter()
        steps = model(sample, dist="normal").fit().mle_retvals["iterations"]
        return time.perf_counter() - began, steps

    header("fit with normal errors", "20,000 returns", "200,000 returns", "ratio", "iterations")
    long = returns(200_000)
    for model in (each for name in models for each in model_set(name)):
        timed(model, long[:2000])
        # Ten short samples, as one would make the ratio hang on its number of steps.
        parts = [timed(model, long[first : first + 20_000]) for first in range(0, 200_000, 20_000)]
        (typical, few), (whole, many) = np.mean(parts, axis=0), timed(model, long)
        ratio = f"{whole / typical:.1f}"
        label = model(dist="normal").internal.specification.label
        row(label, ms(typical), ms(whole), ratio, f"{few:.0f} and {many}")


def python(*arguments, **variables):
    environment = os.environ | variables
    done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True)
    if done.returncode:
        raise RuntimeError(done.stderr.decode())
    return done.stdout.decode() + done.stderr.decode()


MILLION = """
import re, time, numpy, volfit
from volfit.api.candidates import model_set
model, sample = model_set({name!r})[{index}], numpy.load({path!r})
model(sample[:5000]).fit()
began = time.perf_counter()
converged = model(sample).fit().converged
# getrusage would report the parent's peak, which a new process inherits.
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
print(f"{{time.perf_counter() - began:.2f}} s | {{peak:.0f}} MB | {{converged}}")
"""


def million(models):
    header("fit to 1,000,000 returns", "time", "peak memory of the process", "converged")
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := os.path.join(folder, "returns.npy"), returns(1_000_000).to_numpy())
        for name in models:
            for index, model in enumerate(model_set(name)):
                outcome = python("-c", MILLION.format(name=name, index=index, path=path))
                row(model().internal.specification.label, outcome.splitlines()[0])


def main():
    usual = [grid, garch, others, rolling, many_steps, panel, scaling]
    groups = {group.__name__: group for group in (*usual, peg, million)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("groups", nargs="*", metavar="group", help=f"of {', '.join(groups)}")
    parser.add_argument("--series", metavar="FOLDER", help="of CSV files, for grid and peg")
    parser.add_argument("--models", nargs="+", default=MODELS, help="for scaling and million")
    given = parser.parse_args()
    if unknown := set(given.groups) - set(groups):
        parser.error(f"no group is named {unknown.pop()}")
    groups |= {group.__name__: partial(group, given.series) for group in (grid, peg)}
    groups |= {group.__name__: partial(group, given.models) for group in (scaling, million)}
    warnings.simplefilter("ignore")
    os.environ["VOLFIT_COMPILE_AFTER"] = "0"
    for name in given.groups or [group.__name__ for group in usual]:
        groups[name]()


if __name__ == "__main__":
    main()
