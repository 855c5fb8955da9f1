"""Queirós, "On a generalised model for time-dependent variance with long-term memory"."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from volfit import datasets, stylized
from volfit.calibration.trials import measure
from volfit.models.q_kernel import QKernelARCH
from volfit.numerics.arrays import Array
from volfit.replication import _drawing
from volfit.replication._study import Finding, Study, attempt, finding
from volfit.stylized.fluctuations import fluctuation_of_sizes, hurst_exponent
from volfit.stylized.student import histogram_q_index

_PUBLISHED = {"b": 0.99635, "q_m": 1.6875}
_STEPS = 1_000_000
_LATE_LAGS = (100, 1000)
_KERNELS = (1.0, 1.25, 1.5, 1.75)


def _sp500() -> Array:
    return datasets.load_returns("sp500", "1950", "2007-02-28").to_numpy()


def _features(returns: Array) -> list[float]:
    """The index q, H, the exponent of the autocorrelation's decay, q_c, and q by least squares."""
    decay = attempt(stylized.autocorrelation_decay, returns, _LATE_LAGS)
    exponents = decay.params if decay else (np.nan, np.nan)
    return [*measure(returns)[:2], *exponents, histogram_q_index(returns)]


def data_and_model(study: Study) -> Iterator[Finding]:
    """Figures 2 to 4: the S&P 500 beside the model at the published parameters."""
    returns = _sp500()
    q, hurst, decay, q_c, fitted = _features(returns)
    early = stylized.autocorrelation_decay(returns).value
    yield finding("S&P 500: q", 1.47, q, "Maximum likelihood; the paper fits the histogram.")
    yield finding("S&P 500: q by least squares", 1.47, fitted, "The paper gives no bins.")
    yield finding("S&P 500: H", 0.883, hurst, "H moves with the scales, which the paper omits.")
    yield finding("S&P 500: autocorrelation exponent, lags 100 to 1000", 0.71, decay)
    remark = "No one power law fits all lags."
    yield finding("S&P 500: the same, lags 1 to 100", None, early, remark)
    yield finding("S&P 500: q_c", 2.41, q_c)

    model, params = QKernelARCH(mean="zero"), {"a": 0.5, **_PUBLISHED}
    remark = "The decay steepens in a short path, whose own mean is removed."
    for steps in (_STEPS, len(returns)):
        features = [_features(path) for path in study.paths(model, params, steps)]
        q, hurst, decay, q_c, fitted = np.transpose(features)
        case = f"model, {study.steps(steps):,} steps"
        yield finding(f"{case}: q", 1.47, q)
        yield finding(f"{case}: q by least squares", 1.47, fitted)
        yield finding(f"{case}: H", 0.886, hurst)
        yield finding(f"{case}: autocorrelation exponent", 0.73, decay, remark)
        yield finding(f"{case}: q_c", 2.37, q_c)

    title = "The S&P 500 and one equally long q-kernel path at the published parameters"
    density, fluctuation, correlation = study.figure("sp500", title, columns=3)
    path = study.path(model, params, len(returns))
    for series, label in ((returns, "S&P 500"), (path, "model")):
        _drawing.draw_density(density, series, label)
        _drawing.draw_fluctuation(fluctuation, series, label)
        _drawing.draw_autocorrelation(correlation, series, label)
    _drawing.draw_normal(density)


def dependence_on_b(study: Study) -> Iterator[Finding]:
    """Figure 1: q and H against b, for several kernels."""
    axes = study.figure("parameters", "q-kernel: tails and memory against b")
    weights = (0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99)
    rises = []
    for q_m in _KERNELS:
        paths = (study.path(QKernelARCH(mean="zero"), [0.5, b, q_m], _STEPS // 4) for b in weights)
        moments = np.array([measure(path) for path in paths])
        rises += list(np.diff(moments[:, 0]) > 0)
        for ax, name, values in zip(axes, ("q", "H"), moments.T, strict=False):
            ax.plot(weights, values, ".-", label=f"q_m = {q_m:g}")
            ax.set(xlabel="b", ylabel=name)
    axes[0].legend()
    yield finding("share of the steps in b that raise q", 1, np.mean(rises), "Figure 1.")


def calibration(study: Study) -> Iterator[Finding]:
    """The search for b and q_m, and whether it accepts the published pair."""
    if study.quick:
        return
    model = QKernelARCH(_sp500())
    for q_method, how in (("likelihood", ""), ("histogram", ", q by least squares")):
        found = study.calibrations(model, q_method)
        remark = "q and H hardly change with b above 0.99."
        if bound := sum("b" in each.on_bound for each in found):
            remark += f" It is on its search bound in {bound} of {len(found)} runs."
        for name, published in _PUBLISHED.items():
            ours = [each.params[name] for each in found]
            yield finding(f"calibrated {name}{how}", published, ours, remark * (name == "b"))
        pvalues, case = [each.pvalue(_PUBLISHED) for each in found], "the published b and q_m"
        yield finding(f"p-value of {case}{how}", None, pvalues, "Accepted if above 0.05.")
        if not how:
            found[0].plot(study.figure("region", "q-kernel on the S&P 500 to 2007", columns=1))


def crossover(study: Study) -> Iterator[Finding]:
    """The claim that below b = 0.75 the memory ends at a scale that grows with b."""
    axes = study.figure("crossover", "q-kernel: the fluctuation over that without memory", 2)
    steps = study.steps(_STEPS)
    scales = np.geomspace(10, steps // 10, 41).astype(np.int64)
    large = scales[scales >= steps // 100]

    def measured(ax: Axes, b: float, q_m: float) -> Array:
        """H on the largest scales, and the first scale around which it is below 0.55."""
        curves, found = [], []
        for path in study.paths(QKernelARCH(mean="zero"), [0.5, b, q_m], _STEPS):
            excess = np.log(fluctuation_of_sizes(path, scales) / np.sqrt(scales))
            curves.append(excess := excess - excess[0])
            slopes = (excess[6:] - excess[:-6]) / np.log(scales[6:] / scales[:-6])
            crossing = np.interp(-0.05, np.maximum.accumulate(-slopes), scales[3:-3])
            found.append((hurst_exponent(path, large), crossing))
        ax.loglog(scales, np.exp(np.median(curves, axis=0)), label=f"b = {b:g}, q_m = {q_m:g}")
        ax.set(xlabel="scale", ylabel="fluctuation / sqrt(scale)")
        ax.legend(fontsize="small")
        return np.transpose(found)

    crossings, where = [], f"H on scales from {large[0]:,}"
    remark = "The paper does not define its crossover; ours is where the local H falls to 0.55."
    for ax, q_m in zip(axes.flat, _KERNELS, strict=True):
        hursts, crossing = np.swapaxes([measured(ax, b, q_m) for b in (0.3, 0.5, 0.7)], 0, 1)
        yield finding(f"b from 0.3 to 0.7, q_m = {q_m:g}: {where}", 0.5, hursts.mean(axis=0))
        for b, ours in ((0.3, crossing[0]), (0.7, crossing[-1])):
            yield finding(f"b = {b}, q_m = {q_m:g}: crossover", None, ours, remark)
        crossings.append(crossing)
    rises = (np.diff(crossings, axis=1) > 0).mean(axis=(0, 1))
    yield finding("share of the steps in b that delay the crossover", 1, rises, remark)
    hursts = measured(axes.flat[-1], **_PUBLISHED)[0]
    yield finding(f"published b and q_m: {where}", 0.886, hursts, "The paper sees no crossover.")


EXPERIMENTS = (data_and_model, dependence_on_b, calibration, crossover)
