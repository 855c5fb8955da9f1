"""The figures of docs/portfolios.md. All but coverage need VOLFIT_REFERENCE_DATA.

python -m tests.benchmarks.portfolios skill | optimiser | hedges | desk | speed | size | coverage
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
    matrices = volfit.rolling_covariance(frame, model, window=WINDOW, refit=REFIT)
    return matrices.to_numpy().reshape(-1, frame.shape[1], frame.shape[1])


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


def tested(frame):
    """The assets that can be held throughout: listed a year before the test, and not delisted."""
    frame = frame.iloc[-WINDOW - TESTED :]
    is_held = (frame.iloc[:WINDOW].count() >= 250) & (frame.iloc[-5:].count() > 0)
    return frame.loc[:, is_held].dropna(how="all")


def skill_on(frame):
    size = (frame := tested(frame)).shape[1]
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


def least_variance(matrices, returns):
    """Realised and predicted volatility a year, and the weight traded a day, in percent."""
    weights = np.linalg.solve(matrices, np.ones((*returns.shape, 1)))[..., 0]
    predicted, weights = 1 / weights.sum(axis=1), weights / weights.sum(axis=1, keepdims=True)
    realised = (weights * returns).sum(axis=1)
    return {
        "volatility, %": 100 * 252**0.5 * realised.std(),
        "realised over predicted": realised.std() / predicted.mean() ** 0.5,
        "the same, day by day": (realised / predicted**0.5).std(),
        "turnover, %": 100 * np.abs(np.diff(weights, axis=0)).sum(axis=1).mean(),
    }


def optimiser():
    shares, rows = read("S&P 500").iloc[:, 2::4].iloc[:, :100], {}
    for size in 30, 100:
        frame = tested(shares).iloc[:, :size]
        returns = frame.fillna(0).to_numpy()
        sample = [np.cov(returns[last - 750 : last].T) for last in range(WINDOW, len(frame))]
        for name, each in ("ours", forecasts("EnsembleCovariance", frame)), ("sample", sample):
            rows[size, name] = least_variance(np.array(each), returns[WINDOW:])
    print(pd.DataFrame(rows).T.round(2).to_string())


def hedges():
    dow, funds, rates = (tested(read(name)) for name in ("Dow Jones", "funds", "currencies"))
    dow = dow.assign(index=np.log1p(np.expm1(dow).mean(axis=1)))
    books = {
        "27 of the Dow against all 30": (
            dow,
            dict.fromkeys(dow.columns[:27], 1 / 27) | {"index": -1},
        ),
        "SPY against QQQ": (funds, {"SPY": 1, "QQQ": -0.8}),
        "TLT against IEF": (funds, {"TLT": 1, "IEF": -2.1}),
        "EUR against DKK": (rates, {"EUR": 1, "DKK": -1}),
    }
    for name, (frame, book) in books.items():
        table = volfit.rolling_forecast(
            frame, "Portfolio", holdings=book, window=WINDOW, refit=REFIT
        )
        ratio = (table["realized"] ** 2 / table["variance"]).mean() ** 0.5
        breaches = (table["realized"] < -table["value_at_risk"]).mean()
        print(f"{name}: realised over predicted volatility {ratio:.2f}, breaches {breaches:.2%}")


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


def desk():
    frame, fits = read("S&P 500").iloc[-2500:, 2::4].iloc[:, :100], []
    book = pd.Series(np.resize([1e4, -1e4, 5e3], 100), frame.columns)
    volfit.Portfolio(frame, book[:2]).fit().summary()
    fit = seconds(lambda: fits.append(volfit.Portfolio(frame, book).fit()))
    other = seconds(lambda: fits[0].with_holdings(book[1:]).get_forecast().value_at_risk())
    parts = seconds(lambda: fits[0].get_forecast(10).contributions(cumulative=True))
    print(f"fit {fit:.1f} s, other holdings {other:.2f} s, ten days' contributions {parts:.1f} s")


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
    {each.__name__: each for each in (skill, optimiser, hedges, desk, speed, size, coverage)}[
        sys.argv[1]
    ]()
