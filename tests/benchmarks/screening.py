"""How many splits and bad ticks the reader finds, and how many real moves it takes for them.

python -m tests.benchmarks.screening FOLDER [--seed N]

FOLDER is that of the reference data. Each share of panels/sp500_large.csv.gz gets each flaw on a
random day, and the panel is saved and read again. It has closes alone, which is the hardest case.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import volfit
from tests.benchmarks.tables import header, row

#: Each flaw's factors, and the rows that it lasts: a split lasts to the end.
FLAWS = {
    "2-for-1 split": ([1 / 2], None),
    "3-for-2 split": ([2 / 3], None),
    "3, 4, 5, 7, 10 or 20-for-1 split": ([1 / 3, 1 / 4, 1 / 5, 1 / 7, 1 / 10, 1 / 20], None),
    "1-for-2, 5, 10 or 20 reverse split": ([2, 5, 10, 20], None),
    "tick of 10 or 100 times, up or down": ([10, 100, 1 / 10, 1 / 100], [1, 1, 2, 3]),
    "tick of 1.5 to 3 times, up or down": (
        [1.5, 1.8, 2, 3, 1 / 1.5, 1 / 1.8, 1 / 2, 1 / 3],
        [1, 1, 2, 3],
    ),
}


def _read(prices):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        prices.to_parquet(path := Path(folder) / "prices.parquet")
        returns = volfit.read_panel(path, repair=True)
    findings, returns.attrs = returns.attrs["findings"], {}
    return returns, findings


def spoiled(prices, rng):
    """The prices with each kind of flaw once in each column, and where those are."""
    prices, placed = prices.copy(), []
    for name, close in prices.items():
        days = close.dropna().index[1:]
        for flaw, stretch in zip(
            rng.permutation(list(FLAWS)), np.array_split(days, len(FLAWS)), strict=True
        ):
            factors, lengths = FLAWS[flaw]
            first = rng.integers(len(stretch) - 10)
            last = None if lengths is None else stretch[first + rng.choice(lengths) - 1]
            prices.loc[stretch[first] : last, name] *= rng.choice(factors)
            placed.append((flaw, name, stretch[first]))
    return prices, placed


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    prices = pd.read_csv(given.folder / "panels/sp500_large.csv.gz", index_col=0, parse_dates=True)
    flawed, placed = spoiled(prices, np.random.default_rng(given.seed))
    (mended, findings), true = _read(flawed), np.log(prices)

    found, named = [], {(each["asset"], each["label"]) for each in findings}
    for flaw, name, day in placed:
        is_named = (name, f"{day:%Y-%m-%d}") in named
        near = mended[name].dropna()[day:].iloc[:5]
        before = true[name].dropna()[:day].iloc[-2]
        errors = near.cumsum() - (true[name][near.index] - before)
        found.append((flaw, is_named, is_named and errors.abs().max() < 0.01))
    table = pd.DataFrame(found, columns=["flaw", "named", "repaired"]).set_index("flaw")
    header("flaw", "named", "repaired to within 1%")
    for flaw in FLAWS:
        row(flaw, *(f"{share:.1%}" for share in table.loc[flaw].mean()))
    row(f"all {len(table):,}", *(f"{share:.1%}" for share in table.mean()))

    findings = _read(prices)[1]
    repairs = [each["text"] for each in findings if each["repaired"]]
    print(f"\nThe untouched panel has {prices.count().sum():,} prices.")
    print(f"{len(findings)} are named, and {len(repairs)} of those repaired:", *repairs, sep="\n")


if __name__ == "__main__":
    main()
