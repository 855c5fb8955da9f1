"""Compare default fits with a heavy search and with arch, on a folder of series.

    python -m tests.benchmarks.survey FOLDER [--models GARCH EGARCH] [--out rows.csv]

Each file is read with volfit.read_returns, and fitted whole and in windows of 1,000 and 250.
"""

import argparse
import time
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import volfit
from tests.benchmarks import heavy_search, peers
from volfit.api.candidates import model_set


def read_folder(folder):
    """Percent returns, the units that suit arch; differences for a file named as a yield."""
    for path in sorted(Path(folder).glob("*.csv")):
        options = {"kind": "levels"} if "yield" in path.name else {"nonpositive": "drop"}
        yield path.stem, 100 * volfit.read_returns(path, **options).to_numpy()


def samples(folder, windows, seed, whole=True):
    rng = np.random.default_rng(seed)
    for name, returns in read_folder(folder):
        if whole:
            yield name, "whole", 0, returns
        for length in (1000, 250):
            for first in rng.integers(0, max(len(returns) - length, 0) + 1, windows):
                if len(window := returns[first : first + length]) == length and np.ptp(window):
                    yield name, str(length), first, window


def examine(build, dist, name, span, first, returns, starts):
    label = build().internal.specification.label
    row = {"model": label, "dist": dist, "series": name, "span": span, "first": first}
    row["zeros"] = np.mean(returns == 0)
    rng = np.random.default_rng(zlib.crc32(repr(row).encode()))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            began = time.process_time()
            fit = build(returns / 100, dist=dist).fit()
            row |= {"seconds": time.process_time() - began, "converged": fit.converged}
            fit.summary()
        except Exception as error:
            return row | {"crash": repr(error)}
        slow = fit.model.internal.likelihood.is_mixture
        best = heavy_search.best_found(fit.model, starts // 8 if slow else starts, rng)
        ours, row["sound"] = fit.llf, fit.sound
        row["behind_search"] = best[0] - ours
        row["ours"], row["best"] = fit.internal.params.tolist(), best[1].tolist()
        row["local_gain"] = heavy_search.local_gain(
            fit.model, fit.internal.params, 15 if slow else 60
        )
        if (kind := type(fit.model).__name__) in peers.PROCESSES:
            theirs = peers.arch_estimate(returns, kind, dist)
            value = heavy_search.value_of_peer(build(returns, dist=dist), theirs)
            row["behind_arch"] = value + len(returns) * np.log(100) - ours
    return row


def tabulate(rows):
    rows = rows.reindex(columns=rows.columns.union(["crash", "behind_arch"]))
    behind = rows[["behind_search", "behind_arch"]].max(axis=1).clip(lower=0)
    converged = rows["converged"].eq(True)
    counts = {
        "fits": True,
        "> 0.01": behind > 0.01,
        "> 0.1": behind > 0.1,
        "of those, silently": (behind > 0.1) & rows["sound"].eq(True),
        "crashed": rows["crash"].notna(),
        "not converged": ~converged,
        "not sound": rows["sound"].ne(True),
        "falsely converged": converged & (rows["local_gain"] > 0.01),
        "arch > 0.1": behind - rows["behind_arch"] > 0.1,
    }
    table = pd.DataFrame(counts).groupby(rows["model"], sort=False).sum()
    table.loc["all"] = table.sum()
    table.insert(3, "within 0.1", (1 - table["> 0.1"] / table["fits"]).map("{:.1%}".format))
    return table


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("--models", nargs="+", default=[""], help="beginnings of the labels")
    parser.add_argument(
        "--dists", nargs="+", default=list(peers.DISTRIBUTIONS), choices=peers.DISTRIBUTIONS
    )
    parser.add_argument("--windows", type=int, default=1, help="of each length, from each series")
    parser.add_argument("--no-whole", action="store_true", help="fit the windows only")
    parser.add_argument("--starts", type=int, default=16, help="of the heavy search")
    parser.add_argument("--seed", type=int, default=0, help="places the windows")
    parser.add_argument("--minutes", type=float, default=np.inf, help="stop after so long")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", help="a CSV file for every fit's row")
    given = parser.parse_args()

    models = tuple(given.models)
    chosen = [
        each for each in model_set("all") if each().internal.specification.label.startswith(models)
    ]
    series = list(samples(given.folder, given.windows, given.seed, not given.no_whole))
    calls = [
        delayed(examine)(build, dist, *sample, given.starts)
        for build in chosen
        for dist in given.dists
        for sample in series
    ]
    # In random order, so that a survey that is cut short is still a fair sample.
    order = np.random.default_rng(given.seed).permutation(len(calls))
    found, deadline = [], time.monotonic() + 60 * given.minutes
    for each in Parallel(given.jobs, return_as="generator_unordered")(calls[i] for i in order):
        found.append(each)
        if given.out and len(found) % 50 == 0:
            pd.DataFrame(found).to_csv(given.out, index=False)
        if time.monotonic() > deadline:
            break
    rows = pd.DataFrame(found).sort_values("model")
    if given.out:
        rows.to_csv(given.out, index=False)
    print(f"{len(rows):,} of {len(calls):,} fits")
    print(tabulate(rows).to_string())
    print("\nWithout the samples in which a fifth or more of the returns are exactly 0:")
    print(tabulate(rows[rows["zeros"] < 0.2]).to_string())


if __name__ == "__main__":
    main()
