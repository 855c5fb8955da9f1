"""Hold out-of-sample forecasts against those of GJR-GARCH with t errors, on a folder of series.

    python -m tests.benchmarks.skill FOLDER [--realized FOLDER] [--parts PART ...]
    python -m tests.benchmarks.skill --panel FILE [--sample N]

Each file of the folder has open, high, low and close. The targets are its last 2,500 log returns,
the window is 1,500, and a refit comes every 500. The part "long" instead refits at every 50th
return, and forecasts the mean square of the next 10 to 252. It alone is run on a panel, which has
a column of prices for each series. A cell is the median gain over the series, with the number of
series won.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import volfit
from tests.benchmarks.tables import header, row

TARGETS, WINDOW, REFIT, ALPHA = 2500, 1500, 500, 0.01
BASELINE = "GJR, t"
#: The models by name; the measure goes to those with "measure" in it.
MODELS = {
    BASELINE: partial(volfit.GJRGARCH, dist="t"),
    "RiskMetrics": partial(volfit.EWMA, lam=0.94, mean="zero"),
    "GARCH, t": partial(volfit.GARCH, dist="t"),
    "EGARCH, t": partial(volfit.EGARCH, dist="t"),
    "q-kernel, leverage, t": partial(volfit.QKernelARCH, timescale=None, leverage=True, dist="t"),
    "feedback, leverage, t": partial(volfit.InverseGammaFeedback, leverage=True, dist="t"),
    "switching GJR, t": partial(volfit.MarkovSwitchingGARCH, o=1, dist="t"),
    "GARCH-MIDAS, t": partial(volfit.GARCHMIDAS, dist="t"),
    "ScoreDriven, prior": partial(volfit.ScoreDriven, prior="typical"),
    "Ensemble": volfit.Ensemble,
    "RealizedGARCH, t, measure": partial(volfit.RealizedGARCH, dist="t"),
    "HAR, t, measure": partial(volfit.HAR, dist="t"),
    "log HAR, t, measure": partial(volfit.HAR, log=True, dist="t"),
    "Ensemble, measure": volfit.Ensemble,
}
FEW = BASELINE, "RiskMetrics", "Ensemble", "Ensemble, measure"
WINDOWS = {"day": (MODELS, WINDOW), "short": (FEW, 500)}
PARTS = [*WINDOWS, "long"]
HORIZONS, ORIGIN_EVERY = np.array([10, 22, 63, 252]), 50


def forecasts(returns, measure, name, window=WINDOW):
    first = max(len(returns) - TARGETS, WINDOW)
    options = {"measure": measure} if "measure" in name else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        table = volfit.rolling_forecast(
            returns[first - window :], MODELS[name], window=window, refit=REFIT, **options
        )
    return table.droplevel("origin")


def losses(table):
    """Mean losses; infinite if any forecast is missing."""
    resid, excess = table["realized"] - table["mean"], table["realized"] + table["value_at_risk"]
    each = {
        "log score": -table["log_density"],
        "QLIKE": np.log(table["variance"]) + resid**2 / table["variance"],
        "tick loss": excess * (ALPHA - (excess < 0)),
    }
    means = pd.DataFrame(each).mean(skipna=False).fillna(np.inf)
    return {**means, "breaches": (excess < 0).sum(), "forecasts": len(table)}


def read_bars(path):
    """The log returns and the range measure."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        prices = volfit.read_prices(path)
        return np.log(prices["close"]).diff()[1:], volfit.range_variance(prices)


def scored(returns, measure, names, window):
    found = {name: losses(forecasts(returns, measure, name, window)) for name in names}
    return pd.DataFrame(found).T


def long_losses(returns, measure, name):
    """The mean QLIKE at each horizon that the series still covers."""
    rows = []
    for known in range(WINDOW, len(returns) - HORIZONS[0], ORIGIN_EVERY):
        past = returns.iloc[known - WINDOW : known]
        options = {"measure": measure.reindex(past.index)} if "measure" in name else {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variance = MODELS[name](past, **options).fit().forecast(HORIZONS[-1])["variance"]
        squares = np.append(returns.iloc[known:] ** 2, np.full(HORIZONS[-1], np.nan))
        forecast, target = (np.cumsum(np.asarray(x))[HORIZONS - 1] for x in (variance, squares))
        rows.append(np.log(forecast / HORIZONS) + target / forecast)
    return np.nanmean(rows, axis=0)


def scored_long(returns, measure):
    names = [name for name in FEW if measure is not None or "measure" not in name]
    found = {name: long_losses(returns, measure, name) for name in names}
    return pd.DataFrame(found, index=HORIZONS).T


def show_long(table):
    baseline = table.xs(BASELINE, level=1)
    header(f"QLIKE, {len(baseline)} series", *(f"{steps} days" for steps in HORIZONS))
    for name in table.index.unique(1).drop(BASELINE):
        gains = 1000 * (baseline - table.xs(name, level=1))
        row(name, *(f"{gain.median():.1f} ({(gain > 0).sum()})" for _, gain in gains.items()))


def show(title, table):
    """`table` has a row for each series and model."""
    baseline = table.xs(BASELINE, level=1)
    header(
        f"{title}, {len(baseline)} series", "log score", "worst", "QLIKE", "tick loss", "breaches"
    )
    for name, own in table.droplevel(1).groupby(table.index.get_level_values(1), sort=False):
        gains = 1000 * (baseline - own)
        gains["tick loss"] = 100 * (1 - own["tick loss"] / baseline["tick loss"])
        cells = [f"{gain.median():.1f} ({(gain > 0).sum()})" for _, gain in gains.items()][:3]
        cells.insert(1, f"{gains['log score'].min():,.1f}")
        rate = f"{own['breaches'].sum() / own['forecasts'].sum():.2%}"
        row(name, *([""] * 4 if name == BASELINE else cells), rate)


def realized(folder):
    """Files of open, close and a realised variance over trading hours, which is the last column."""
    names = [name for name in MODELS if "measure" in name or name in FEW]
    header("QLIKE gain: squared return / realised variance", *names[1:])
    for path in sorted(Path(folder).glob("*.csv")):
        frame = pd.read_csv(path, index_col=0, parse_dates=True).dropna()
        if not {"open", "close"} <= set(frame):
            continue
        frame = frame[frame.iloc[:, -1] > 0]
        returns, measure = np.log(frame["close"] / frame["open"]), frame.iloc[:, -1]
        variances = {name: forecasts(returns, measure, name)["variance"] for name in names}
        variances = pd.DataFrame(variances)
        gains = []
        for target in (returns**2, measure):
            ratios = variances.rdiv(target[variances.index], axis=0)
            loss = (np.log(variances) + ratios).mean()
            gains.append(1000 * (loss[BASELINE] - loss.drop(BASELINE)))
        row(path.stem, *(f"{one:.0f} / {two:.0f}" for one, two in zip(*gains, strict=True)))


def intraday(path):
    """The ensemble on the last 12,000 bars of a file, without seasonal factors and with them."""
    returns, base = volfit.read_returns(path).iloc[-12_000:], None
    hours = [f"{hour}-{hour + 3} h" for hour in range(0, 24, 3)]
    header("Ensemble", "log score gain", *hours)
    for name, seasonal in (("without factors", False), ("with factors", True)):
        table = volfit.rolling_forecast(
            returns, "Ensemble", window=6000, refit=500, seasonal=seasonal
        )
        base = table["log_density"].mean() if base is None else base
        parts = table.index.get_level_values("target").hour // 3
        rates = (table["realized"] < -table["value_at_risk"]).groupby(parts).mean()
        row(
            name, f"{1000 * (table['log_density'].mean() - base):.1f}", *map("{:.1%}".format, rates)
        )


def panel(path, sample):
    """The returns of a random sample of a panel's columns, with no measure."""
    prices = pd.read_csv(path, index_col=0, parse_dates=True)
    prices = prices.sample(sample or prices.shape[1], axis=1, random_state=0)
    return {name: (np.log(each.dropna()).diff()[1:], None) for name, each in prices.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("folder", nargs="?")
    source.add_argument("--panel", metavar="FILE", help="of prices, a column a series")
    source.add_argument("--intraday", metavar="FILE", help="of hourly prices")
    parser.add_argument("--sample", type=int, metavar="N", help="of the panel's series")
    parser.add_argument("--realized", metavar="FOLDER", help="of files with a realised variance")
    parser.add_argument("--parts", nargs="*", default=PARTS, choices=PARTS)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", metavar="FOLDER", help="for each series' losses")
    given = parser.parse_args()
    if given.intraday:
        return intraday(given.intraday)
    if given.panel:
        series, parts = panel(given.panel, given.sample), ["long"]
    else:
        series = {path.stem: read_bars(path) for path in sorted(Path(given.folder).glob("*.csv"))}
        parts = given.parts
    for part in parts:
        score = scored_long if part == "long" else scored
        tasks = (delayed(score)(*each, *WINDOWS.get(part, ())) for each in series.values())
        table = pd.concat(Parallel(given.jobs)(tasks), keys=list(series))
        if given.out:
            table.to_csv(Path(given.out) / f"{part}.csv")
        if part == "long":
            show_long(table)
        else:
            show(part, table)
    if given.realized:
        realized(given.realized)


if __name__ == "__main__":
    main()
