"""Queirós, Curado and Nobre, "Minding impacting events in a model of stochastic variance"."""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
from scipy import stats

from volfit import datasets, stylized, theory
from volfit.calibration.trials import measure
from volfit.models.threshold_memory import ThresholdMemoryARCH
from volfit.numerics.arrays import Array
from volfit.replication import _drawing
from volfit.replication._study import Finding, Study, attempt, finding

_PUBLISHED = {"b": 0.9998, "W": 22, "phi": 1.125}
_STEPS = 400_000
_MODEL = ThresholdMemoryARCH(mean="zero")
_ONE_PATH = "Near b = 1 some paths lock into recalling; the paper shows one path."


def _sp500() -> Array:
    return datasets.load_returns("sp500", "1950", "2010-04-12").to_numpy()


def _params(b: float, W: int, phi: float) -> dict[str, float]:
    return {"a": 1.0, "b": b, "W": W, "phi": phi}


def weak_feedback(study: Study) -> Iterator[Finding]:
    """Figure 1: at b = 0.5 the returns stay close to normal."""
    density, fluctuation = study.figure("weak-feedback", "Threshold memory at b = 0.5")
    for window, phi, *published in ((5, 0.1, 1, 0.5), (5, 5, 1.09, 0.52), (75, 2, 1.02, 0.58)):
        params, case = _params(0.5, window, phi), f"W = {window}, phi = {phi:g}"
        q, hurst, _ = np.transpose([measure(path) for path in study.paths(_MODEL, params, _STEPS)])
        yield finding(f"b = 0.5, {case}: q", published[0], q)
        remark = "Short memory lifts H at the small scales, which we include." * (phi > 1)
        yield finding(f"b = 0.5, {case}: H", published[1], hurst, remark)
        path = study.path(_MODEL, params, _STEPS)
        _drawing.draw_density(density, path, case)
        _drawing.draw_fluctuation(fluctuation, path, case)
    _drawing.draw_normal(density)


def dependence_on_threshold(study: Study) -> Iterator[Finding]:
    """Figure 2: at b = 0.998, q and H against the threshold."""
    title = "Threshold memory at b = 0.998: a dot a path, and lines through the medians"
    axes = study.figure("parameters", title)
    thresholds = (0.25, 0.5, 1.25, 2.5, 5)
    for colour, window in enumerate((10, 25, 75)):
        moments = np.array(
            [
                [measure(path) for path in study.paths(_MODEL, _params(0.998, window, phi), _STEPS)]
                for phi in thresholds
            ]
        )
        for ax, name, values in zip(axes, ("q", "H"), moments.T, strict=False):
            ax.plot(thresholds, values.T, ".", color=f"C{colour}", alpha=0.5)
            ax.plot(thresholds, np.median(values, axis=0), f"C{colour}", label=f"W = {window}")
            ax.set(xlabel="phi", ylabel=name)
        if window == 10:
            yield finding("b = 0.998, W = 10, phi = 5: q", 5 / 3, moments[-1, :, 0], _ONE_PATH)
    axes[0].legend(fontsize="small")


def narrow_volatility(study: Study) -> Iterator[Finding]:
    """Figure 4: where the volatility is mostly constant, returns follow eq. 15."""
    density, series = study.figure("narrow", "Threshold memory at b = 0.998, W = 75, phi = 0.25")
    paths = study.paths(_MODEL, _params(0.998, 75, 0.25), _STEPS)
    drawn = list(islice(paths, 5))
    indices = [measure(path)[0] for path in chain(drawn, paths)]
    yield finding("b = 0.998, W = 75, phi = 0.25: q", 1.1, indices, _ONE_PATH)
    yield finding("kurtosis of eq. 15 at f = c = 1/2", 10854 / 3125, theory.mixture_kurtosis())

    middle = drawn[np.argsort(indices[: len(drawn)])[len(drawn) // 2]]
    _drawing.draw_density(density, middle, "path with the median q")
    z = np.linspace(-5.5, 5.5, 111)
    density.plot(z, theory.mixture_density(z, standardize=True), label="eq. 15")
    _drawing.draw_normal(density)
    for path in drawn:
        sizes = path.reshape(-1, 1000).std(axis=1)
        series.plot(np.arange(len(sizes)), sizes, linewidth=0.8)
    series.set(xlabel="thousands of steps", ylabel="standard deviation of each thousand")


def wide_volatility(study: Study) -> Iterator[Finding]:
    """Figure 3: the claim that a wide distribution of volatility is type-2 Gumbel."""
    title = "Gumbel fits to paths with b = 0.998, W = 25, phi = 2.5"
    ax = study.figure("gumbel", title, columns=1)
    fits = [
        attempt(stylized.gumbel, np.sqrt(variance / variance.mean()), upper=5)
        for variance in study.paths(_MODEL, _params(0.998, 25, 2.5), _STEPS, "variance")
    ]
    zeta, scale = np.transpose([fit.params if fit else (np.nan, np.nan) for fit in fits])
    case = "b = 0.998, W = 25, phi = 2.5: Gumbel"
    yield finding(f"{case} zeta", 2.323, zeta, _ONE_PATH)
    remark = "Volatility in standard deviations of the returns; the paper gives no unit."
    yield finding(f"{case} beta", 0.421, scale**zeta, remark)
    for fit in filter(None, fits[:3]):
        _drawing.draw_fit(ax, fit, "zeta")
    ax.set(xlabel="volatility", ylabel="density", ylim=(1e-5, 100))


def data_and_model(study: Study) -> Iterator[Finding]:
    """Figure 5: the S&P 500 beside the model at the published parameters."""
    returns = _sp500()
    q, hurst, _ = measure(returns)
    general = stylized.generalized_q_gaussian(returns).params
    yield finding("S&P 500: returns", 14_380, len(returns), "The paper repeats its 2007 count.")
    yield finding("S&P 500: q", 1.48, q)
    remark = "Maximum likelihood, in which q' and nu trade off along a ridge."
    yield finding("S&P 500: q' of eq. 9", 1.47, general["q_prime"], remark)
    yield finding("S&P 500: nu of eq. 9", 0.92, general["nu"], remark)
    yield finding("S&P 500: H", 0.86, hurst, "H moves with the scales, which the paper omits.")

    params, scores = {"a": 1.0, **_PUBLISHED}, stats.zscore(returns)
    q, hurst, distance = np.transpose(
        [
            (*measure(path)[:2], stats.ks_2samp(scores, path / path.std(), method="asymp")[0])
            for path in study.paths(_MODEL, params, _STEPS)
        ]
    )
    yield finding("model: q", 1.48, q, _ONE_PATH)
    yield finding("model: H", 0.86, hurst, _ONE_PATH)
    yield finding("model: Kolmogorov-Smirnov distance from the data", 0.014, distance, _ONE_PATH)

    title = "The S&P 500 and three equally long threshold-memory paths at the published parameters"
    density, fluctuation = study.figure("sp500", title)
    paths = {f"path {i}": study.path(_MODEL, params, len(returns)) for i in (1, 2, 3)}
    for label, series in {"S&P 500": returns, **paths}.items():
        _drawing.draw_density(density, series, label)
        _drawing.draw_fluctuation(fluctuation, series, label)


def calibration(study: Study) -> Iterator[Finding]:
    """The search for b, W and phi, and whether it accepts the published ones."""
    if study.quick:
        return
    model = ThresholdMemoryARCH(_sp500())
    found = study.calibrations(model)
    remark = "Two moments do not settle three parameters."
    for name, published in _PUBLISHED.items():
        yield finding(
            f"calibrated {name}", published, [each.internal[name] for each in found], remark
        )
    pvalues = [each.pvalue(_PUBLISHED) for each in found]
    yield finding("p-value of the published b, W and phi", None, pvalues, "Accepted if above 0.05.")
    found[0].plot(study.figure("region", "Threshold memory on the S&P 500 to 2010", columns=1))


EXPERIMENTS = (
    weak_feedback,
    dependence_on_threshold,
    narrow_volatility,
    wide_volatility,
    data_and_model,
    calibration,
)
