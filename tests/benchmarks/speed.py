"""Time volfit, arch and scivol in turn, from building a model to having its parameters.

    python -m tests.benchmarks.speed [fits shared rolling panel scaling million startup]

Returns are the last of the bundled S&P 500, in percent, which suits arch; those longer than the
series are simulated from its GARCH fit. Each time is the median of rounds that alternate between
the libraries, after one round to warm up.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from functools import cache, partial

import joblib
import numpy as np
import pandas as pd
import scivol
from distributed import Client, LocalCluster

import volfit
from tests.benchmarks import peers
from tests.benchmarks.tables import header, row
from volfit.evaluation.candidates import model_set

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
    return f"{ms(theirs)}, {theirs / ours:.1f}×" + f" (misses {target}×)" * (theirs / ours < target)


def fit(model, sample, dist="normal"):
    return model(sample, dist=dist).fit().params


def scivol_fit(demeaned, dist):
    law = scivol.Normal() if dist == "normal" else scivol.StudentT()
    return (scivol.GARCH(1, 1) + law).fit(demeaned).params


def fits():
    """GARCH against both peers. scivol has no mean to estimate: it is given demeaned returns."""
    header("GARCH(1, 1)", "volfit", "arch", "scivol")
    # A lone call after another library's finds the processor's caches cold; a loop does not.
    for nobs, calls in ((5000, 1), (5000, 10), (1000, 1), (1000, 10), (1_000_000, 1)):
        for dist, target in (("normal", 20), ("t", 12)):
            sample = returns(nobs)
            ours, by_arch, by_scivol = seconds(
                partial(fit, volfit.GARCH, sample, dist),
                partial(peers.arch_estimate, sample, "GARCH", dist),
                partial(scivol_fit, (sample - sample.mean()).to_numpy(), dist),
                rounds=3 if nobs > 5000 else 25 if calls == 1 else 9,
                calls=calls,
            )
            targets = (target, 2) if nobs == 5000 else (1, 1)
            ratios = map(partial(against, ours), (by_arch, by_scivol), targets)
            row(f"fit, {dist}, {nobs:,} returns" + ", in a loop" * (calls > 1), ms(ours), *ratios)
    params = [0.05, 0.02, 0.09, 0.89]
    ours, by_arch = seconds(
        lambda: volfit.GARCH().simulate(params, 100_000),
        lambda: peers.arch_model(None, "GARCH").simulate(params, 100_000),
    )
    row("simulate 100,000 steps", ms(ours), against(ours, by_arch, 50), "")


def shared():
    header("fit to 5,000 returns", "volfit", "arch", "volfit, t", "arch, t")
    pairs = [(name, name, 5) for name in peers.PROCESSES if name != "GARCH"]
    pairs += [("QKernelARCH", "FIGARCH", 5)]
    pairs += [(name, "FIGARCH", 1) for name in ("ThresholdMemoryARCH", "InverseGammaFeedback")]
    for name, rival, target in pairs:
        cells = []
        for dist in ("normal", "t"):
            ours, theirs = seconds(
                partial(fit, getattr(volfit, name), returns(5000), dist),
                partial(peers.arch_estimate, returns(5000), rival, dist),
            )
            cells += [ms(ours), against(ours, theirs, target)]
        row(name + f", against {rival}" * (rival != name), *cells)


def rolling():
    sample = returns(2000)

    def loop():
        for first in range(1000):
            result = peers.arch_model(sample.iloc[first : first + 1000], "GARCH").fit(disp="off")
            result.forecast(horizon=1)

    (ours,) = seconds(partial(volfit.rolling_forecast, sample, progress=False), rounds=3)
    (theirs,) = seconds(loop, rounds=1, warm=False)
    header("GARCH(1, 1)", "volfit", "arch")
    row("1,000 daily refits and forecasts, 1,000-day window", ms(ours), against(ours, theirs, 20))


def panel():
    djia = volfit.datasets.load_returns("djia")
    spans = {f"series {i}": djia.iloc[60 * i : 60 * i + 2000 + 4 * i] for i in range(500)}
    run = partial(volfit.fit_many, pd.DataFrame(spans), volfit.GARCH, dist="t", progress=False)
    tables = []

    def measure(where, n_jobs):
        (taken,) = seconds(lambda: tables.append(run(n_jobs=n_jobs)), rounds=1, warm=False)
        row(where, f"{taken:.1f} s", "yes" if tables[-1].equals(tables[0]) else "NO")

    header("500 series of 2,000 to 4,000 returns, GARCH with t errors", "time", "same table")
    measure("in series", 1)
    assert tables[0]["converged"].all()
    measure("two cores", 2)
    workers = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        LocalCluster(**workers, dashboard_address=None) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        measure("Dask, two worker processes", -1)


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
from volfit.evaluation.candidates import model_set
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


def startup():
    read = "import numpy; r = numpy.load({!r}); "
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := os.path.join(folder, "returns.npy"), returns(5000).to_numpy())
        programs = (
            "import volfit; print(volfit.GARCH(r).fit().summary())",
            "import arch; print(arch.arch_model(r).fit(disp='off').summary())",
        )
        ours, theirs = seconds(*(partial(python, read.format(path) + each) for each in programs))
        compare = "from volfit.cli import main; main(['compare', 'sp500'])"
        began = time.perf_counter()
        said = "compiling" in python(compare, NUMBA_CACHE_DIR=folder).lower()
        first = time.perf_counter() - began
        (later,) = seconds(partial(python, compare, NUMBA_CACHE_DIR=folder), rounds=3, warm=False)
    header("a new process", "volfit", "arch")
    row("import, fit GARCH, print the summary", ms(ours), against(ours, theirs, 1))
    remark = " (misses 45 s)" * (first > 45) + " (and does not say that it compiles)" * (not said)
    row("`volfit compare sp500`, first run ever", f"{first:.1f} s{remark}", "")
    row("`volfit compare sp500`, later runs", f"{later:.1f} s", "")


def main():
    parts = {
        part.__name__: part for part in (fits, shared, rolling, panel, scaling, million, startup)
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="part", help=f"of {', '.join(parts)}")
    chosen = parser.parse_args().parts or parts
    if unknown := set(chosen) - set(parts):
        parser.error(f"no part is named {unknown.pop()}")
    warnings.simplefilter("ignore")
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
