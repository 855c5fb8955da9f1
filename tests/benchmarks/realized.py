"""What a realised variance gains over the daily range, on hourly prices.

python -m tests.benchmarks.realized FILE

The file is turned into days as --daily does. The window is 1,000 days, and a refit comes every 250.
The range is that of each day's hourly closes, since the file has no highs and lows.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

import volfit
from tests.benchmarks.tables import header, row
from volfit.reading.intraday import daily


def measures(path):
    """The daily returns, and each measure of their variance."""
    hourly = volfit.read_returns(path)
    returns, realized = daily(hourly, [])
    prices = np.exp(hourly.cumsum())[
        returns.index[0] : returns.index[-1] + pd.Timedelta("23:59:59")
    ]
    days = returns.index[returns.index.searchsorted(prices.index.normalize())]
    bars = prices.groupby(days).agg(high="max", low="min", close="last")
    return returns, {"range": volfit.range_variance(bars), "realised variance": realized}


def gains(path):
    """Print the ensemble's gains over itself without a measure, in thousandths."""
    returns, given = measures(path)
    scores = {}
    for name, measure in {"none": None, **given}.items():
        table = volfit.rolling_forecast(
            returns, "Ensemble", measure=measure, window=1000, refit=250
        )
        variance, resid = table["variance"], table["realized"] - table["mean"]
        scores[name] = 1000 * np.c_[table["log_density"], -np.log(variance) - resid**2 / variance]
    header(f"gain (standard error), {len(table):,} days", "log score", "QLIKE")
    for name, base in [
        ("range", "none"),
        ("realised variance", "none"),
        ("realised variance", "range"),
    ]:
        fits = [
            sm.OLS(gain, np.ones(len(gain))).fit(cov_type="HAC", cov_kwds={"maxlags": 10})
            for gain in (scores[name] - scores[base]).T
        ]
        row(f"{name} over {base}", *(f"{fit.params[0]:.1f} ({fit.bse[0]:.1f})" for fit in fits))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file")
    warnings.simplefilter("ignore")
    gains(parser.parse_args().file)


if __name__ == "__main__":
    main()
