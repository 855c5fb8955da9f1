"""Golan and Gerig's stochastic feedback model for volatility.

The bundled Dow Jones series is not the paper's copy, and differs from it on a few days.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from volfit import datasets, evaluation, stylized
from volfit.calibration.feedback import rolling_estimate
from volfit.evaluation.rolling import rolling_forecast
from volfit.models.feedback import InverseGammaFeedback
from volfit.models.garch import GARCH
from volfit.models.stochastic_volatility import StochasticVolatility
from volfit.numerics.arrays import Array
from volfit.replication import _drawing
from volfit.replication._study import Finding, Study, finding

_MODEL = InverseGammaFeedback(mean="zero")
_WINDOW = 42
_STEPS = 1_000_000
_LAST_LAG = 250
_MOMENTS = (-4, -2, 0, 2, 4)
_PUBLISHED = pd.DataFrame(
    {
        "DJIA": [5.1e-5, 164, 1.6, 0.089, 0.90, 0.42, 0.38, 0.00, 0.00, 0.00],
        "FTSE": [6.3e-5, 167, 2.0, 0.091, 0.90, 0.49, 0.19, 0.13, 0.03, 0.00],
    },
    [
        *("sigma2_0", "B", "shape", "alpha[1]", "beta[1]"),
        *("gamma", "feedback", "GARCH", "lognormal", "inverse gamma"),  # p-values of table I
    ],
)


def _markets(study: Study) -> dict[str, pd.Series]:
    markets = {"DJIA": datasets.load_returns("djia", "1896-05-26", "2013-09-13")}
    if study.ftse is not None:
        markets["FTSE"] = study.ftse
    return markets


def _recent(study: Study) -> dict[str, pd.Series]:
    return {name: study.recent(returns) for name, returns in _markets(study).items()}


def _as_published(name: str) -> dict[str, float]:
    """The parameters of figure 2, which takes the Dow Jones's B for both markets."""
    return {"sigma2_0": _PUBLISHED[name]["sigma2_0"], "B": 164}


def _power_law(study: Study) -> tuple[float, pd.Series]:
    """The exponent and the curve of figure 2(b), which fits the Dow Jones's autocorrelation."""
    decay = stylized.autocorrelation_decay(_recent(study)["DJIA"], (1, _LAST_LAG))
    return decay.value, decay.curve["fitted"]


def _draw_aggregation(ax: Any, returns: Array, horizons: tuple[int, ...], style: str) -> None:
    """Densities of sums over each horizon, each a hundred times below the last."""
    table = stylized.aggregated_density(returns, horizons)
    table = table[np.abs(table.index) < 8]
    for place, horizon in enumerate(horizons):
        density = table[horizon, "observed"]
        label = f"{horizon}-day" if style == "." else None
        ax.semilogy(density[density > 0] / 100**place, style, color=f"C{place}", label=label)
    ax.set(xlabel="return, in standard deviations", ylabel="density, offset")
    ax.legend(fontsize="x-small", loc="upper left")


def properties(study: Study) -> Iterator[Finding]:
    """Figure 1: B sets the memory, and hardly moves the distribution."""
    (series, correlation), (dist, sums) = study.figure("model", "The feedback model", rows=2)
    edges = np.linspace(0, 4, 41)
    for feedback in (10, 100, 1000):
        path = _MODEL.simulate([1, feedback], study.steps(_STEPS), rng=study.rng)
        returns, variance = path.to_numpy().T
        label = f"B = {feedback}"
        series.semilogy(np.sqrt(variance[:5000]), linewidth=0.6, label=label)
        _drawing.draw_autocorrelation(correlation, returns, label)
        dist.stairs(np.histogram(1 / variance, edges)[0] / len(path) / edges[1], edges, label=label)
        if feedback == 100:
            _draw_aggregation(sums, returns, (1, 10, 100, 500 if study.quick else 1000), ".")
    series.set(xlabel="step", ylabel="volatility")
    dist.plot(edges, stats.gamma.pdf(edges, 2, scale=0.5), ":", color="0.2", label="gamma, shape 2")
    dist.set(xlabel="inverse variance", ylabel="density")
    dist.legend(fontsize="small")
    sums.set_title("Sums of returns at B = 100", fontsize="medium")

    paths = study.paths(_MODEL, [1, 164], _STEPS, "variance")
    shapes = [stats.gamma.fit(1 / variance, floc=0)[0] for variance in paths]
    remark = "The paper says gamma; theory gives a shape just below 2."
    yield finding("model: gamma shape of the inverse variance", None, shapes, remark)


def calibration(study: Study) -> Iterator[Finding]:
    """The paper's estimates, and how much of its B the window makes."""
    for name, returns in _markets(study).items():
        published, model = _PUBLISHED[name], InverseGammaFeedback(returns)
        params = model.calibrate(_WINDOW).params
        remark = "The bundled series differs from the paper's on a few days." * (name == "DJIA")
        yield finding(f"{name}: sigma2_0", published["sigma2_0"], params["sigma2_0"])
        yield finding(f"{name}: B", published["B"], params["B"], remark)
        for window in (_WINDOW // 2, _WINDOW * 2):
            other = model.calibrate(window).params["B"]
            yield finding(f"{name}: B with a window of {window}", None, other)
        yield finding(f"{name}: B by maximum likelihood", None, model.fit().params["B"])
        beta = rolling_estimate((returns - params["mu"]).to_numpy(), _WINDOW).beta
        shape = stats.gamma.fit(beta, floc=0)[0]
        yield finding(f"{name}: gamma shape of the inverse variance", published["shape"], shape)
        garch = GARCH(returns).fit().params
        for weight in ("alpha[1]", "beta[1]"):
            yield finding(f"{name}: GARCH {weight}", published[weight], garch[weight])

    for feedback in (20, 50, 164):
        paths = study.paths(_MODEL, [1, feedback], 32_000)
        found = [rolling_estimate(path, _WINDOW).B for path in paths]
        remark = "The paper's method does not recover B."
        yield finding(f"calibrated B of paths with B = {feedback}", None, found, remark)


def goodness_of_fit(study: Study) -> Iterator[Finding]:
    """Figure 2 and table I: the data beside the model at B = 164, and beside GARCH."""
    for name, returns in _recent(study).items():
        models = {
            "feedback": InverseGammaFeedback(returns).filter({"mu": 0.0, **_as_published(name)}),
            "GARCH": GARCH(returns).fit(),
        }
        repetitions = 19 if study.quick else 199
        tests = [
            stylized.inverse_variance_test(returns, models, repetitions=repetitions, rng=study.rng)
            for _ in range(study.seeds)
        ]
        remark = "Our test allows for dependence between windows."
        for dist in tests[0].table.index:
            pvalues = [test.table.loc[dist, "pvalue"] for test in tests]
            case = f"{name}: chi-square p-value, {dist}"
            yield finding(case, _PUBLISHED[name][dist], pvalues, remark)

        title = f"The {name} beside the feedback model at B = 164"
        correlation, survival, sums = study.figure(name.lower(), title, columns=3)
        paths = {label: study.path(fit.model, fit.params, _STEPS) for label, fit in models.items()}
        for label, series in {name: returns.to_numpy(), **paths}.items():
            _drawing.draw_autocorrelation(correlation, series, label)
        correlation.plot(_power_law(study)[1], "k--", linewidth=1, label="power law, DJIA")
        correlation.legend(fontsize="small")
        curves = tests[0].curves["survival"].rename(columns={"data": name})
        for label in (name, *models, "gamma", "lognormal"):
            survival.semilogy(curves[label].where(curves[label] > 0), label=label)
        survival.set(xlabel="scaled inverse variance", ylabel="share of windows above it")
        survival.legend(fontsize="small")
        _draw_aggregation(sums, returns.to_numpy(), (1, 5, _WINDOW), ".")
        _draw_aggregation(sums, paths["feedback"], (1, 5, _WINDOW), "-")
        sums.set_title("Dots: data. Lines: feedback model", fontsize="medium")


def forecasts(study: Study) -> Iterator[Finding]:
    """The claim, made but not shown, that the model forecasts better than GARCH(1,1)."""
    title = "One-day forecasts out of sample: the feedback model's running gain over GARCH(1,1)"
    axes = study.figure("forecasts", title)
    for name, returns in _recent(study).items():
        own = _losses(returns, InverseGammaFeedback, "normal")
        for dist in ("normal", "t"):
            other = _losses(returns, GARCH, dist)
            for ax, loss in zip(axes, own, strict=True):
                test = evaluation.diebold_mariano(other[loss], own[loss])
                gain, case = other[loss] - own[loss], f"{name}: {loss}, gain over GARCH-{dist}"
                remark = "Positive favours the feedback model."
                yield finding(f"{case}, per 1000 days", None, 1000 * gain.mean(), remark)
                yield finding(f"{case}, p-value", None, test.pvalue, "Diebold-Mariano, two-sided.")
                ax.plot(gain.cumsum(), label=f"{name}, {dist} errors")
                ax.set(xlabel="year", ylabel=f"gain in {loss}")
    axes[0].legend(fontsize="small")


def against_log_normal(study: Study) -> Iterator[Finding]:
    """The claim that inverse-gamma variance describes markets better than log-normal variance."""
    remark = "Positive favours the feedback model; the p-value is Diebold-Mariano's, two-sided."
    models = InverseGammaFeedback, StochasticVolatility
    for (name, whole), dist in product(_recent(study).items(), ("normal", "t")):
        returns = whole[whole != 0]  # repeated closes, as of 1915 to 1923, derail the other
        fits = [model(returns, dist=dist).fit() for model in models]
        scores = {
            "in sample": [-fit.model.loglikeobs(fit.params) for fit in fits],
            "out of sample": [_losses(returns, model, dist)["log score"] for model in models],
        }
        for where, (own, other) in scores.items():
            case = f"{name}: log-likelihood over log-normal, {dist} errors, {where}"
            yield finding(case, None, (other - own).sum(), remark)
            yield finding(f"{case}, p-value", None, evaluation.diebold_mariano(other, own).pvalue)


def volatility_series(study: Study) -> Iterator[Finding]:
    """Figure 2(a): each market's volatility above that of an equally long path."""
    markets, title = _markets(study), "Figure 2(a): volatility over 42 days, in units of sigma_0"
    axes = study.figure("volatility", title, len(markets))
    for pair, (name, returns) in zip(np.reshape(axes, (-1, 2)), markets.items(), strict=True):
        paths = study.paths(_MODEL, _as_published(name), len(returns))
        series = [returns.to_numpy(), *paths]
        data, *model = (rolling_estimate(x - x.mean(), _WINDOW).beta ** -0.5 for x in series)
        pair[0].plot(returns.index[_WINDOW - 1 :], data, linewidth=0.6)
        pair[1].plot(model[0], "C1", linewidth=0.6)
        for ax, label, along in zip(pair, (name, "B = 164"), ("year", "step"), strict=True):
            ax.set(title=label, xlabel=along, ylim=(0, 1.05 * max(data.max(), model[0].max())))
        case, remark = f"{name}: 99th percentile of the volatility", "Figure 2(a) gives no number."
        yield finding(case, None, np.quantile(data, 0.99), remark)
        yield finding(f"{case}, model", None, [np.quantile(x, 0.99) for x in model], remark)


def memory(study: Study) -> Iterator[Finding]:
    """Figure 2(b): the model holds to lag 25, and beyond it a power law fits the DJIA better."""
    exponent, power_law = _power_law(study)
    case = f"DJIA: autocorrelation exponent, lags 1 to {_LAST_LAG}"
    yield finding(case, None, exponent, "The paper draws a power law, but gives no exponent.")
    for name, returns in _recent(study).items():
        observed = _drawing.autocorrelation(returns.to_numpy())
        paths = study.paths(_MODEL, _as_published(name), _STEPS)
        curves = [power_law, *map(_drawing.autocorrelation, paths)]
        for first, last in ((1, 25), (26, _LAST_LAG)):
            law, *model = (((x - observed).loc[first:last] ** 2).mean() ** 0.5 for x in curves)
            case = f"{name}: autocorrelation's error, lags {first} to {last}"
            yield finding(f"{case}, model", None, model, "Root mean square.")
            yield finding(f"{case}, power law", None, law, "Root mean square.")


def multifractality(study: Study) -> Iterator[Finding]:
    """The claim, made but not shown, that the model has the returns' multifractal structure."""
    markets, title = _recent(study), "Generalised Hurst exponents of the returns"
    axes = study.figure("multifractal", title, columns=len(markets))
    remark = "h(-4) less h(4). Shuffling leaves what heavy tails alone give."
    for ax, (name, whole) in zip(np.ravel(axes), markets.items(), strict=True):
        returns = whole[whole != 0].to_numpy()  # repeated closes would rule the negative moments
        paths = list(study.paths(_MODEL, _as_published(name), len(returns)))
        groups = {
            "data": [returns],
            "data, shuffled": [study.rng.permutation(returns) for _ in paths],
            "model": paths,
            "model, shuffled": [study.rng.permutation(path) for path in paths],
        }
        for label, series in groups.items():
            found = np.array(
                [stylized.multifractal_dfa(x, moments=_MOMENTS).params for x in series]
            )
            widths = found[0, 0] if label == "data" else found[:, 0]
            yield finding(f"{name}: multifractal width, {label}", None, widths, remark)
            style = f"C{int('model' in label)}." + (":" if "shuffled" in label else "-")
            ax.plot(_MOMENTS, np.median(found[:, 1:], axis=0), style, label=label)
        ax.set(title=name, xlabel="moment", ylabel="h")
        ax.legend(fontsize="small")


def _losses(returns: pd.Series, model: type, dist: str) -> pd.DataFrame:
    """Losses of one-day forecasts from ten years of returns, refitted yearly."""
    table = rolling_forecast(returns, model, window=2500, refit=250, progress=False, dist=dist)
    table = table.droplevel("origin")
    # One stand-in for the variance, whatever mean each model forecasts.
    qlike = evaluation.qlike(table["realized"] ** 2, table["variance"])
    return pd.DataFrame({"log score": evaluation.log_score(table["log_density"]), "QLIKE": qlike})


EXPERIMENTS = (
    properties,
    calibration,
    goodness_of_fit,
    forecasts,
    against_log_normal,
    volatility_series,
    memory,
    multifractality,
)
