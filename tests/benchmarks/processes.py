"""Time whole processes, imports included, against a script that uses arch.

    python -m tests.benchmarks.processes [GROUP ...] [--panel FILE]

Each group prints one table of docs/performance.md. The panel has a column of prices a share.
"""

import argparse
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import volfit
from tests.benchmarks.speed import python, returns, seconds
from tests.benchmarks.tables import header, row

LOOP = """
import time, numpy
from {library} import {maker}
returns, longest = numpy.load({path!r}), 0
for first in range({count}):
    began, window = time.perf_counter(), returns[4 * first :][:1000]
    {fit}
    longest = max(longest, time.perf_counter() - began)
print(longest)
"""
FITS = {
    "arch": 'arch_model(window, o=1, dist="t").fit(disp="off").params',
    "volfit": 'GJRGARCH(window, dist="t").fit().params',
}
ONE_FIT = """
import arch, numpy
result = arch.arch_model(numpy.load({path!r})).fit(disp="off")
print(result.summary(), result.forecast(horizon=10).variance)
"""
PEAK = """
import re, volfit
returns = volfit.datasets.load_returns("sp500", start="2016")
both = returns.to_frame("a").assign(b=volfit.datasets.load_returns("djia")).dropna()
{model}.fit().get_forecast({steps}).value_at_risk(0.01, cumulative=True)
print(int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) // 1024)
"""


def timed(*arguments, **variables):
    began = time.perf_counter()
    printed = python(*arguments, VOLFIT_COMPILE_AFTER="", **variables)
    return time.perf_counter() - began, printed


def loops(folder, panel):
    """Each loop starts from an empty cache, and is then run twice more with what it left."""
    header("GJR-t fits", "arch", "empty cache", "longest call", "second run", "third run")
    for count in (1, 30, 300, 1000):
        script = partial(LOOP.format, path=str(folder / "returns.npy"), count=count)
        theirs, ours = (
            ("-c", script(library=name, maker=fit.partition("(")[0], fit=fit))
            for name, fit in FITS.items()
        )
        by_arch, cache = timed(*theirs)[0], tempfile.mkdtemp(dir=folder)
        runs = [timed(*ours, NUMBA_CACHE_DIR=cache) for _ in range(3)]
        first, *later = (f"{taken / by_arch:.2f}" for taken, _ in runs)
        row(
            f"{count:,}", f"{by_arch:.1f} s", first, f"{float(runs[0][1].split()[0]):.1f} s", *later
        )


def commands(folder, panel):
    page = f"-o {folder / 'page.html'}"
    jobs = {
        "`forecast` of one file, by the ensemble": "forecast nasdaq_ohlc --model Ensemble",
        "`compare sp500 --dist normal,t`": "compare sp500 --dist normal,t",
        "`report` of one file": f"report nasdaq_ohlc {page}",
        "`calibrate sp500`, q-kernel": "calibrate sp500 --model QKernelARCH",
        "`calibrate sp500`, threshold": "calibrate sp500 --model ThresholdMemoryARCH",
    }
    if panel:
        prices = pd.read_csv(panel, index_col=0).dropna(axis=1).iloc[:, :100]
        prices.to_csv(data := folder / "prices.csv")
        book = pd.Series(1e4, prices.columns.rename("ticker"), name="value")
        book.to_csv(holdings := folder / "holdings.csv")
        jobs["`forecast` of 100 holdings"] = f"forecast {data} --holdings {holdings}"
        jobs["`report` of 100 holdings"] = f"report {data} --holdings {holdings} {page}"
    by_arch = partial(python, "-c", ONE_FIT.format(path=str(folder / "returns.npy")))
    header("command", "empty cache", "warm cache", "over arch's one-fit script")
    for label, line in jobs.items():
        cache = tempfile.mkdtemp(dir=folder)
        run = partial(timed, "-m", "volfit", *line.split(), NUMBA_CACHE_DIR=cache)
        cold = run()[0]
        theirs, ours = seconds(by_arch, run, rounds=2)
        row(label, f"{cold:.1f} s", f"{ours:.1f} s", f"{ours / theirs:.1f}")
    if panel:
        readers = partial(volfit.read_panel, data), partial(pd.read_csv, data)
        with warnings.catch_warnings(action="ignore"):
            ours, theirs = seconds(*readers, rounds=3)
        print(f"\nread_panel takes {ours:.2f} s, {ours / theirs:.0f} times pandas' read_csv.")


def memory(folder, panel):
    horizons = 144, 1440, 14_400
    header("cumulative VaR, peak of the process", *(f"{steps:,} steps" for steps in horizons))
    for name, data in (("Ensemble", "returns"), ("Portfolio", "both, {'a': 2, 'b': -1}")):
        scripts = (PEAK.format(model=f"volfit.{name}({data})", steps=steps) for steps in horizons)
        row(name, *(f"{timed('-c', each)[1].split()[0]} MB" for each in scripts))


def main():
    groups = {group.__name__: group for group in (loops, commands, memory)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("groups", nargs="*", metavar="group", help=f"of {', '.join(groups)}")
    parser.add_argument("--panel", metavar="FILE")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "returns.npy"), returns(5000).to_numpy())
        for name in given.groups or groups:
            groups[name](Path(folder), given.panel)


if __name__ == "__main__":
    main()
