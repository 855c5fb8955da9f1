"""Queirós, "On a generalised model for time-dependent variance with long-term memory"."""

from collections.abc import Iterator

import numpy as np

from volfit import datasets, stylized
from volfit.calibration.trials import measure
from volfit.models.q_kernel import QKernelARCH
from volfit.numerics.arrays import Array
from volfit.replication import _drawing
from volfit.replication._study import Finding, Study, attempt, finding

_PUBLISHED = {"b": 0.99635, "q_m": 1.6875}
_STEPS = 1_000_000
_LATE_LAGS = (100, 1000)


def _sp500() -> Array:
    return datasets.load_returns("sp500", "1950", "2007-02-28").to_numpy()


def _features(returns: Array) -> list[float]:
    """The index q, H, the exponent of the autocorrelation's decay, and q_c."""
    decay = attempt(stylized.autocorrelation_decay, returns, _LATE_LAGS)
    return [*measure(returns)[:2], *(decay.params if decay else (np.nan, np.nan))]


def data_and_model(study: Study) -> Iterator[Finding]:
    """Figures 2 to 4: the S&P 500 beside the model at the published parameters."""
    returns = _sp500()
    q, hurst, decay, q_c = _features(returns)
    early = stylized.autocorrelation_decay(returns).value
    yield finding("S&P 500: q", 1.47, q, "Maximum likelihood; the paper fits the histogram.")
    yield finding("S&P 500: H", 0.883, hurst, "H moves with the scales, which the paper omits.")
    yield finding("S&P 500: autocorrelation exponent, lags 100 to 1000", 0.71, decay)
    remark = "No one power law fits all lags."
    yield finding("S&P 500: the same, lags 1 to 100", None, early, remark)
    yield finding("S&P 500: q_c", 2.41, q_c)

    model, params = QKernelARCH(mean="zero"), {"a": 0.5, **_PUBLISHED}
    remark = "The decay steepens in a short path, whose own mean is removed."
    for steps in (_STEPS, len(returns)):
        features = [_features(path) for path in study.paths(model, params, steps)]
        q, hurst, decay, q_c = np.transpose(features)
        case = f"model, {study.steps(steps):,} steps"
        yield finding(f"{case}: q", 1.47, q)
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
    for q_m in (1.0, 1.25, 1.5, 1.75):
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
    found = study.calibrations(model)
    remark = "q and H hardly change with b above 0.99."
    if bound := sum("b" in each.on_bound for each in found):
        remark += f" It is on its search bound in {bound} of {len(found)} runs."
    yield finding("calibrated b", _PUBLISHED["b"], [each.params["b"] for each in found], remark)
    yield finding("calibrated q_m", _PUBLISHED["q_m"], [each.params["q_m"] for each in found])
    pvalues = [each.pvalue(_PUBLISHED) for each in found]
    yield finding("p-value of the published b and q_m", None, pvalues, "Accepted if above 0.05.")
    found[0].plot(study.figure("region", "q-kernel on the S&P 500 to 2007", columns=1))


EXPERIMENTS = (data_and_model, dependence_on_b, calibration)
