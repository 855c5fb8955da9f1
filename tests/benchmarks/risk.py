"""The noise of simulated risk, what the estimates' error costs, and the backtests' sizes.

python -m tests.benchmarks.risk {noise,coverage,sizes,verdicts} [--repetitions N]
"""

import argparse
import warnings
from itertools import product

import numpy as np
import pandas as pd

import volfit
from tests.benchmarks.tables import header, row
from volfit import evaluation
from volfit.evaluation.backtesting import _row as judged_row


def noise(repetitions=100):
    """The deviation over seeds of 99% value at risk, as a share of it."""
    result = volfit.GJRGARCH(volfit.datasets.load_returns("sp500", start="2008"), dist="t").fit()
    forecasts = (result.get_forecast(10, rng=seed) for seed in range(repetitions))
    risks = np.array(
        [[each.value_at_risk(cumulative=c).iloc[-1] for c in (False, True)] for each in forecasts]
    )
    header("tenth day", "ten-day sum")
    row(*(f"{share:.2%}" for share in risks.std(axis=0, ddof=1) / risks.mean(axis=0)))


def coverage(repetitions=300):
    """The true probability beyond forecasts from 250 returns, with and without their error."""
    truth, found = [0.05, 0.05, 0.1, 0.85], []
    for seed in range(repetitions):
        returns = volfit.GARCH().simulate(truth, 250, rng=seed)["returns"]
        fit = volfit.GARCH(returns).fit()
        true = volfit.GARCH(returns).filter(truth).get_forecast(10, repetitions=2048)
        for with_uncertainty in (False, True):
            forecast = fit.get_forecast(
                10, parameter_uncertainty=with_uncertainty, repetitions=2048, rng=seed
            )
            limits = np.hstack([forecast.conf_int(0.05), forecast.conf_int(0.02)])
            for step in (0, 9):
                lower, upper, low, high = true.cdf(limits[step]).iloc[step]
                found.append([upper - lower, (low + 1 - high) / 2])
    header("parameter_uncertainty", "step", "within the 95% interval", "beyond 99% value at risk")
    for case, (with_uncertainty, step) in enumerate(product((False, True), (1, 10))):
        shares = 100 * np.array(found[case::4])
        pairs = zip(shares.mean(axis=0), shares.std(axis=0) / np.sqrt(repetitions), strict=True)
        row(
            str(with_uncertainty),
            str(step),
            *(f"{mean:.2f} ± {error:.2f}" for mean, error in pairs),
        )


def _true_forecasts(horizon, nobs, repetitions):
    """Histories of a GJR-t process, with its own forecasts of the sums, by interpolation."""
    truth = {"omega": 0.02, "alpha[1]": 0.02, "gamma[1]": 0.12, "beta[1]": 0.9, "nu": 7}
    options = {"mean": "zero", "dist": "t"}
    levels, points, table = [], np.linspace(-15, 15, 301) * horizon**0.5, []
    for start in np.geomspace(0.05, 200, 12):
        model = volfit.GJRGARCH([0.01, -0.01], initial_variance=start, **options)
        forecast = model.filter(truth).get_forecast(horizon, repetitions=2**14)
        levels.append(level := forecast.volatility.iloc[0])
        measures = forecast.value_at_risk, forecast.expected_shortfall
        losses = [measure(cumulative=True).iloc[-1] / level for measure in measures]
        table.append([*losses, *forecast.cdf(points * level, cumulative=True).iloc[-1]])
    table = np.array(table)
    for seed in range(repetitions):
        path = volfit.GJRGARCH(**options).simulate(truth, nobs + horizon - 1, rng=seed)
        sums = np.convolve(path["returns"], np.ones(horizon), "valid")
        level = np.sqrt(path["variance"].to_numpy()[:nobs])
        risk, shortfall = (level * np.interp(level, levels, table[:, i]) for i in (0, 1))
        nearest = np.abs(np.log(level[:, None] / levels)).argmin(axis=1)
        pits = np.array([np.interp(sums / level, points, cdf) for cdf in table[:, 2:]])
        yield sums, risk, shortfall, pits[nearest, np.arange(nobs)]


def sizes(repetitions=200):
    """How often each test rejects correct 99% forecasts of 2,500 returns, at a level of 5%."""
    header("horizon", "rate", "independence", "dynamic", "shortfall", "pit", "rate, as if apart")
    for horizon in (1, 10):
        pvalues = []
        for sums, risk, shortfall, pit in _true_forecasts(horizon, 2500, repetitions):
            how = {"alpha": 0.01, "horizon": horizon}
            tests = [
                evaluation.kupiec(sums, risk, **how),
                evaluation.christoffersen(sums, risk, joint=False, **how),
                evaluation.dynamic_quantile(sums, risk, **how),
                evaluation.expected_shortfall_test(sums, risk, shortfall, repetitions=2000, **how),
                evaluation.pit_test(pit, horizon=horizon),
                evaluation.kupiec(sums, risk, 0.01),
            ]
            pvalues.append([test.pvalue for test in tests])
        row(str(horizon), *(f"{share:.1%}" for share in np.mean(np.array(pvalues) < 0.05, axis=0)))


def verdicts(repetitions=400):
    """How often the verdict fails correct 99% forecasts, which it should in at most 5%."""
    header("forecasts", "failed")
    for nobs in (250, 320, 500):
        failed = []
        for sums, risk, shortfall, pit in _true_forecasts(1, nobs, repetitions):
            table = {"realized": sums, "value_at_risk": risk, "expected_shortfall": shortfall}
            table |= {"mean": 0.0, "variance": 1.0, "log_density": 0.0, "pit": pit}
            failed.append(not judged_row(pd.DataFrame(table), 0.01, "long", 1)["passed"])
        row(f"{nobs:,}", f"{np.mean(failed):.1%}")


def main():
    studies = {study.__name__: study for study in (noise, coverage, sizes, verdicts)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=studies)
    parser.add_argument("--repetitions", type=int)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    studies[given.study](*[given.repetitions] * bool(given.repetitions))


if __name__ == "__main__":
    main()
