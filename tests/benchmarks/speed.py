"""Time volfit, arch and scivol in turn, from building a model to having its parameters.

    python -m tests.benchmarks.speed [PART ...] [--series FOLDER]

The grid is of the last returns of each series in the folder, or else of ten stretches of the
bundled series. The other parts use the last returns of the bundled S&P 500, and where that is too
short a simulation of its GARCH fit. Returns are in percent, which suits arch. Each time is the
median of rounds that alternate between the libraries, after one round to warm up.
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

import volfit
from tests.benchmarks import peers
from tests.benchmarks.survey import read_folder
from tests.benchmarks.tables import header, row
from volfit.api.candidates import model_set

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


def against(ours, theirs, target):
    return f"{ms(theirs)}, {times(theirs / ours, target)}"


def times(ratio, target):
    return f"{ratio:.1f}×" + f" (misses {target}×)" * bool(ratio < target)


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
                seconds(*(partial(task, each[-nobs:]) for task in tasks), rounds=3, warm=False)
                for each in series.values()
            ]
            ours, theirs = np.transpose(pairs)
            ratios[name, dist, nobs] = pd.Series(theirs / ours, list(series))
            cells.append(f"{ms(np.median(ours))}, {times(np.median(theirs / ours), 10)}")
        row(f"{name}, {dist}", *cells)
    single = pd.concat(ratios).sort_values()
    print(f"\n{(single < 1).sum()} of {len(single)} fits are slower than arch's. The least ratios:")
    print(single.head(12).round(2).to_string())


def garch():
    """GARCH against both peers. scivol has no mean to estimate: it is given demeaned returns."""
    header("GARCH(1, 1)", "volfit", "arch", "scivol")
    # A lone call after another library's finds the processor's caches cold; a loop does not.
    for nobs, calls, (dist, target) in itertools.product(
        (5000, 1000), (10, 1), (("normal", 40), ("t", 30))
    ):
        sample = returns(nobs)
        ours, by_arch, by_scivol = seconds(
            partial(fit, volfit.GARCH, sample, dist),
            partial(peers.arch_estimate, sample, "GARCH", dist),
            partial(scivol_fit, (sample - sample.mean()).to_numpy(), dist),
            rounds=25 if calls == 1 else 7,
            calls=calls,
        )
        targets = (target, 4) if nobs == 5000 else (10, 2)
        ratios = map(partial(against, ours), (by_arch, by_scivol), targets)
        row(f"{dist}, {nobs:,} returns" + ", in a loop" * (calls > 1), ms(ours), *ratios)
    params = [0.05, 0.02, 0.09, 0.89]
    ours, by_arch = seconds(
        lambda: volfit.GARCH().simulate(params, 100_000),
        lambda: peers.arch_model(None, "GARCH").simulate(params, 100_000),
    )
    row("simulate 100,000 steps", ms(ours), against(ours, by_arch, 50), "")


def others():
    header("fit to 5,000 returns", "volfit", "arch", "volfit, t", "arch, t")
    pairs = [(name, name, 5) for name in ("ARCH", "FIGARCH", "HARCH", "EWMA")]
    pairs += [("QKernelARCH", "FIGARCH", 5)]
    pairs += [(name, "FIGARCH", 4) for name in ("ThresholdMemoryARCH", "InverseGammaFeedback")]
    sized = [(*pair, 5000) for pair in pairs] + [("ThresholdMemoryARCH", "FIGARCH", 1, 500)]
    for name, rival, target, nobs in sized:
        cells = []
        for dist in ("normal", "t"):
            ours, theirs = seconds(
                partial(fit, getattr(volfit, name), returns(nobs), dist),
                partial(peers.arch_estimate, returns(nobs), rival, dist),
                rounds=5,
            )
            cells += [ms(ours), against(ours, theirs, target)]
        row(name + f", against {rival}" * (rival != name) + ", on 500" * (nobs == 500), *cells)


def peg(folder):
    """The series with the most returns of 0, against an ordinary one of its length."""
    name, pegged = max(real_series(folder).items(), key=lambda item: np.mean(item[1] == 0))
    model = partial(volfit.InverseGammaFeedback, leverage=True)
    stale, usual = seconds(
        *(partial(fit, model, each) for each in (pegged, returns(len(pegged)))), rounds=3
    )
    header("feedback with leverage", name, "an ordinary series", "ratio")
    ratio = f"{stale / usual:.1f}" + " (misses 10)" * (stale > 10 * usual)
    row(f"{len(pegged):,} returns", ms(stale), ms(usual), ratio)


def rolling():
    def loop(sample, name, dist, window):
        for first in range(len(sample) - window):
            model = peers.arch_model(sample.iloc[first : first + window], name, dist)
            model.fit(disp="off").forecast(horizon=1)

    header("500 daily refits and forecasts", "volfit", "arch")
    for name, dist, window in (("GJRGARCH", "skewt", 500), ("GARCH", "normal", 1000)):
        sample, options = returns(window + 500), {"dist": dist, "window": window, "progress": False}
        (ours,) = seconds(partial(volfit.rolling_forecast, sample, name, **options), rounds=3)
        (theirs,) = seconds(partial(loop, sample, name, dist, window), rounds=1, warm=False)
        row(f"{name}, {dist}, a window of {window:,}", ms(ours), against(ours, theirs, 50))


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
        rounds=3,
    )
    header("500 series of 2,000 to 4,000 returns, GARCH with t errors", "time", "")
    row("`fit_many`", ms(one), "")
    for label, taken in (("lone fits", bare), ("with their standard errors and forecasts", read)):
        cost = f"`fit_many` costs {one / taken:.2f}×" + " (misses 1.5×)" * (one > 1.5 * taken)
        row(label, ms(taken), cost)
    row("`fit_many` on two cores, its workers started", ms(two), times(one / two, 1.7))


def scaling():
    header("fit", "20,000 returns", "200,000 returns", "ratio")
    long = returns(200_000)
    for model in model_set("all"):
        # Ten short samples, as one would make the ratio hang on its number of steps.
        parts = [
            partial(fit, model, long[first : first + 20_000]) for first in range(0, 200_000, 20_000)
        ]
        parts[0]()
        *short, whole = seconds(*parts, partial(fit, model, long), rounds=1, warm=False)
        ratio = whole / (typical := statistics.mean(short))
        label = model().internal.specification.label
        row(label, ms(typical), ms(whole), f"{ratio:.1f}" + " (misses 13)" * (ratio > 13))


def python(code, **variables):
    environment = os.environ | variables
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    if done.returncode:
        raise RuntimeError(done.stderr.decode())
    return done.stdout.decode() + done.stderr.decode()


MILLION = """
import re, time, numpy, volfit
from volfit.api.candidates import model_set
model, sample = model_set("all")[{index}], numpy.load({path!r})
model(sample[:5000]).fit()
began = time.perf_counter()
converged = model(sample).fit().converged
# getrusage would report the parent's peak, which a new process inherits.
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
print(f"{{time.perf_counter() - began:.2f}} s | {{peak:.0f}} MB | {{converged}}")
"""


def million():
    header("fit to 1,000,000 returns", "time", "peak memory of the process", "converged")
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := os.path.join(folder, "returns.npy"), returns(1_000_000).to_numpy())
        for index, model in enumerate(model_set("all")):
            outcome = python(MILLION.format(index=index, path=path))
            row(model().internal.specification.label, outcome.splitlines()[0])


DEPENDENCIES = "import numba, pandas, scipy.optimize, scipy.special, statsmodels.base.model"


def startup():
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := os.path.join(folder, "returns.npy"), returns(5000).to_numpy())
        script = f"import numpy, volfit; print(volfit.GARCH(numpy.load({path!r})).fit().summary())"
        compare = "from volfit.cli import main; main(['compare', 'sp500'])"
        run = partial(python, NUMBA_CACHE_DIR=folder)
        (first,) = seconds(partial(run, compare), rounds=1, warm=False)
        imports, *later = seconds(*(partial(run, code) for code in (DEPENDENCIES, script, compare)))
    header("a new process", "time", "beyond importing the dependencies")
    row("`volfit compare sp500`, first run ever", f"{first:.1f} s", "")
    for label, taken in zip(("fit GARCH, print the summary", "later runs"), later, strict=True):
        beyond = f"{taken - imports:.2f} s" + " (misses 0.5 s)" * (taken > imports + 0.5)
        row(label, f"{taken:.2f} s", beyond)


def main():
    parts = (grid, garch, others, peg, rolling, panel, startup, scaling, million)
    parts = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="part", help=f"of {', '.join(parts)}")
    parser.add_argument("--series", metavar="FOLDER", help="of CSV files, for the grid")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(parts):
        parser.error(f"no part is named {unknown.pop()}")
    parts |= {part.__name__: partial(part, given.series) for part in (grid, peg)}
    warnings.simplefilter("ignore")
    for name in given.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
