"""The figures of docs/portfolios.md. All but coverage need VOLFIT_REFERENCE_DATA.

python -m tests.benchmarks.portfolios skill | speed | size | coverage
"""

import os
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import volfit

PANELS = {
    "Dow Jones": "dji30_returns.csv",
    "funds": "etf_multi_asset.csv",
    "currencies": "currencies.csv",
    "world indices": "world_indices.csv",
    "crypto": "crypto.csv",
    "Hang Seng": "hangseng50.csv",
    "Euro Stoxx": "eurostoxx50.csv",
    "S&P 500": "sp500_large.csv.gz",
}
TESTED, WINDOW, REFIT = 2000, 1500, 500


def read(name):
    folder = Path(os.environ["VOLFIT_REFERENCE_DATA"]) / "panels"
    frame = volfit.read_panel(folder / PANELS[name], repair=True)
    frame.attrs = {}
    return frame


def forecasts(model, frame):
    """Each tested row's covariance matrix, from the rows before it."""
    for last in range(WINDOW, len(frame), REFIT):
        new = frame.iloc[last : last + REFIT]
        result = model(frame.iloc[last - WINDOW : last]).fit().append(new)
        size = frame.shape[1]
        yield from result.conditional_covariance(new.index[0]).to_numpy().reshape(-1, size, size)


def scores(model, frame, books):
    """The normal log score an asset, the minimum-variance volatility, and each book's variance."""
    density, least, variances = 0.0, [], []
    for matrix, row in zip(forecasts(model, frame), frame.to_numpy()[WINDOW:], strict=True):
        variances.append(np.diag(books @ matrix @ books.T))
        seen = ~np.isnan(row)
        matrix, row = matrix[np.ix_(seen, seen)], row[seen]
        solved, weights = np.linalg.solve(matrix, np.column_stack([row, np.ones(len(row))])).T
        density -= (np.linalg.slogdet(matrix)[1] + row @ solved) / 2
        if seen.mean() > 0.5:
            least.append(weights @ row / weights.sum())
    return density / frame.iloc[WINDOW:].count().sum(), np.std(least), np.transpose(variances)


def skill_on(frame):
    frame = frame.iloc[-WINDOW - TESTED :]
    # The assets that can be held throughout: listed a year before the test, and not delisted.
    is_held = (frame.iloc[:WINDOW].count() >= 250) & (frame.iloc[-5:].count() > 0)
    frame = frame.loc[:, is_held].dropna(how="all")
    size = frame.shape[1]
    books = np.array([np.ones(size), np.resize([1.0, -1.0], size)]) / size
    dcc, ours = (scores(model, frame, books) for model in (volfit.DCC, volfit.EnsembleCovariance))
    row = {"assets": size, "log score": 1000 * (ours[0] - dcc[0])}
    row["min. variance, %"] = 100 * (ours[1] / dcc[1] - 1)
    for name, book, theirs in zip(["long", "neutral"], books, dcc[2], strict=True):
        holdings = pd.Series(book, frame.columns)
        table = volfit.rolling_forecast(
            frame, "Portfolio", holdings=holdings, window=WINDOW, refit=REFIT
        )
        losses = [np.log(h) + table["realized"] ** 2 / h for h in (theirs, table["variance"])]
        row[f"QLIKE, {name}"] = 1000 * (losses[0] - losses[1]).mean()
        row[f"breaches, {name}"] = 100 * (table["realized"] < -table["value_at_risk"]).mean()
    return row


def skill():
    rows = {}
    for name in PANELS:
        frame = read(name)
        rows[name] = skill_on(frame.iloc[:, 2::4].iloc[:, :100] if frame.shape[1] > 100 else frame)
    print(pd.DataFrame(rows).T.round(2).to_string())


def seconds(run, times=1):
    found = []
    for _ in range(times):
        start = time.process_time()
        run()
        found.append(time.process_time() - start)
    return min(found)


def speed():
    import multigarch

    frame = 100 * read("S&P 500").iloc[-2500:].dropna(axis=1)
    for size, ours, theirs in (
        (30, "full", "full"),
        (30, "composite", "cl"),
        (100, "composite", "cl"),
    ):
        part = frame.iloc[:, :size]
        peer = multigarch.DCC(mean="constant", method=theirs, n_jobs=1)
        runs = (
            lambda part=part, ours=ours: volfit.DCC(part, method=ours).fit(),
            lambda part=part, peer=peer: peer.fit(part.to_numpy()),
        )
        own, other = np.min([[seconds(run) for run in runs] for _ in range(5)], axis=0)
        print(
            f"{ours}, {size} assets: {own:.3f} s, multigarch {other:.3f} s, {other / own:.1f} times"
        )


def size():
    frame = read("S&P 500")
    volfit.EnsembleCovariance(frame.iloc[:, :3]).fit().forecast()
    margins = seconds(lambda: [volfit.Ensemble(frame[n].dropna()).fit().nobs for n in frame])
    whole = seconds(lambda: volfit.EnsembleCovariance(frame).fit().forecast())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"margins {margins:.1f} s, fit and forecast {whole:.1f} s, peak memory {peak:.2f} GB")


def coverage(samples=200):
    truth, assets = pd.Series({"a": 0.04, "b": 0.93}), list("ABCD")
    margin = {"mu": 0.0, "omega": 0.05, "alpha[1]": 0.08, "beta[1]": 0.87}
    params = dict(truth) | {f"{n}.{name}": x for n in assets for name, x in margin.items()}
    target = pd.DataFrame(0.5 + 0.5 * np.eye(4), assets, assets)
    paths = volfit.DCC().simulate(params, 2000, correlation=target, repetitions=samples, rng=0)
    for method in ("full", "composite"):
        each = [paths["returns"].xs(path, axis=1, level=1) for path in range(samples)]
        fits = [volfit.DCC(returns, method=method).fit() for returns in each]
        found, errors = (pd.DataFrame([getattr(x, n)[:2] for x in fits]) for n in ("params", "bse"))
        table = {"mean": found.mean(), "spread": found.std(), "mean error": errors.mean()}
        table["95% coverage"] = ((found - truth).abs() < 1.96 * errors).mean()
        print(method, pd.DataFrame(table).round(4), sep="\n")


if __name__ == "__main__":
    os.environ.setdefault("VOLFIT_COMPILE_AFTER", "0")
    warnings.simplefilter("ignore", UserWarning)
    {each.__name__: each for each in (skill, speed, size, coverage)}[sys.argv[1]]()
