"""Rank every model on the bundled series, in and out of sample.

python -m tests.benchmarks.rankings [--dist t]
"""

import argparse
import warnings
from functools import partial

import pandas as pd

import volfit
from tests.benchmarks.tables import header, row
from volfit import evaluation
from volfit.api.candidates import model_set

SERIES = {"sp500": None, "djia": "1928-10", "wti": None, "dem2gbp": None}
MODELS = [*model_set("all"), partial(volfit.QKernelARCH, leverage=True)]
LABELS = [model().internal.specification.label for model in MODELS]
MOST_FORECASTS, LONGEST_WINDOW, REFIT = 5000, 2500, 250


def out_of_sample(returns, dist):
    """The log score and the QLIKE loss of each model's one-step forecasts, a column a model."""
    window = min(LONGEST_WINDOW, len(returns) // 2)
    sample = returns.iloc[-window - MOST_FORECASTS :]
    scores, losses = {}, {}
    for label, model in zip(LABELS, MODELS, strict=True):
        table = volfit.rolling_forecast(sample, model, window=window, refit=REFIT, dist=dist)
        if table["variance"].notna().all():
            scores[label] = evaluation.log_score(table["log_density"])
            squares = (table["realized"] - table["mean"]) ** 2
            losses[label] = evaluation.qlike(squares, table["variance"])
    return pd.DataFrame(scores), pd.DataFrame(losses)


def behind(totals, marked, digits):
    """How far each model is behind the best, in bold if marked."""
    gaps = (totals - totals.min()).map(f"{{:,.{digits}f}}".format)
    return gaps.where(~gaps.index.isin(marked), "**" + gaps + "**").reindex(LABELS).fillna("fails")


def show(title, columns, order):
    header(title, *columns)
    for label in order:
        row(label, *(column[label] for column in columns.values()))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dist", default="t")
    dist = parser.parse_args().dist
    warnings.simplefilter("ignore")

    bic, scores, qlike, llf, ranks = {}, {}, {}, {}, {"in": [], "out": []}
    for name, start in SERIES.items():
        returns = volfit.datasets.load_returns(name, start)
        table = volfit.compare(returns, dict(zip(LABELS, MODELS, strict=True)), dist=dist)
        llf[name] = table["llf"]
        bic[name] = behind(table["bic"], table.index[:1], 0)
        bic[name][table.index[~table["converged"]]] += " (not converged)"
        score, loss = out_of_sample(returns, dist)
        scores[name] = behind(score.sum(), evaluation.model_confidence_set(score).included, 1)
        qlike[name] = behind(1000 * loss.mean(), evaluation.model_confidence_set(loss).included, 0)
        ranks["in"].append(table["bic"].rank())
        ranks["out"].append(score.sum().reindex(LABELS).rank(na_option="bottom"))
        print(f"{name}: {len(returns):,} returns, {len(score):,} forecasts")

    inside, outside = (pd.DataFrame(each).mean().sort_values().index for each in ranks.values())
    show("BIC", bic, inside)
    show("log score", scores, outside)
    show("QLIKE × 1000", qlike, outside)
    header("log-likelihood that leverage adds to", *SERIES)
    for label in (label for label in LABELS if "leverage" in label):
        plain = label.replace("(leverage)", "").replace(", leverage", "")
        row(plain, *(f"{values[label] - values[plain]:.1f}" for values in llf.values()))


if __name__ == "__main__":
    main()
