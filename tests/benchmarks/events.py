"""What the ensemble gains one day ahead from earnings dates, weekdays and implied volatility.

    python -m tests.benchmarks.events PANEL EVENTS [--sample N] [--skip N]
    python -m tests.benchmarks.events --series FILE ...

The panel has a column of prices a share, and the events the columns ticker and date. The shares
that have dates are shuffled, and `sample` of them are taken after the first `skip`. Targets, window
and refits are those of `tests.benchmarks.skill`. A series is tried with and without weekday
factors and, if it has a column IV in percent a year, with and without that as the measure.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import volfit
from tests.benchmarks.skill import REFIT, TARGETS, WINDOW, losses
from tests.benchmarks.tables import header, row

MODELS = "without dates", "with dates"


def scored(returns, dates):
    """The losses with and without the dates, and the breaches on those days and the days after."""
    returns, found = returns.iloc[-TARGETS - WINDOW :], {}
    rows = returns.index.searchsorted(dates[dates >= returns.index[0]])
    is_event = np.isin(np.arange(WINDOW, len(returns)), [rows, rows + 1])
    for name, options in zip(MODELS, ({}, {"events": dates}), strict=True):
        with warnings.catch_warnings(action="ignore"):
            table = volfit.rolling_forecast(
                returns, "Ensemble", window=WINDOW, refit=REFIT, **options
            )
        is_breach = (table["realized"] < -table["value_at_risk"]).to_numpy()
        counts = {"event days": is_event.sum(), "event breaches": is_breach[is_event].sum()}
        found[name] = losses(table) | counts
    return pd.DataFrame(found).T


def one_series(path):
    with warnings.catch_warnings(action="ignore"):
        returns = volfit.read_returns(path, column="Close").iloc[-TARGETS - WINDOW :]
        cases = {"weekdays": ({"seasonal": False}, {})}
        if "IV" in (table := pd.read_csv(path, index_col=0, parse_dates=True)):
            implied = ((table["IV"] / 100) ** 2 / 252).reindex(returns.index)
            returns, implied = (each[implied.first_valid_index() :] for each in (returns, implied))
            cases["implied variance"] = {}, {"measure": implied}
        for name, both in cases.items():
            plan = {"window": WINDOW, "refit": REFIT}
            a, b = (losses(volfit.rolling_forecast(returns, "Ensemble", **plan, **x)) for x in both)
            gains = (f"{1000 * (a[x] - b[x]):.1f}" for x in ("log score", "QLIKE"))
            row(f"{Path(path).stem}, {name}", *gains)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("panel", nargs="?")
    parser.add_argument("events", nargs="?")
    parser.add_argument("--series", nargs="+", metavar="FILE")
    parser.add_argument("--sample", type=int, default=60)
    parser.add_argument("--skip", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    if given.series:
        header("Ensemble", "log score", "QLIKE")
        for path in given.series:
            one_series(path)
        return
    prices = pd.read_csv(given.panel, index_col=0, parse_dates=True)
    dates = dict(list(pd.read_csv(given.events, parse_dates=["date"]).groupby("ticker")["date"]))
    shares = np.random.default_rng(0).permutation([name for name in prices if name in dates])
    shares = shares[given.skip :][: given.sample]
    tasks = (delayed(scored)(np.log(prices[n].dropna()).diff()[1:], dates[n]) for n in shares)
    table = pd.concat(Parallel(given.jobs)(tasks), keys=shares)

    header(f"{len(shares)} shares", "log score", "QLIKE", "breaches: event days", "other days")
    for name in MODELS:
        own = table.xs(name, level=1)
        gains, total = 1000 * (table.xs(MODELS[0], level=1) - own), own.sum()
        cells = [
            f"{gains[x].median():.1f} ({(gains[x] > 0).sum()})" for x in ("log score", "QLIKE")
        ]
        others = (
            total["breaches"] - total["event breaches"],
            total["forecasts"] - total["event days"],
        )
        rates = total["event breaches"] / total["event days"], others[0] / others[1]
        row(name, *cells, *map("{:.2%}".format, rates))


if __name__ == "__main__":
    main()
