"""Queirós, Curado and Nobre, "Minding impacting events in a model of stochastic variance".

In the figures, black marks and curves are the paper's: those that its text and captions state.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import integrate, optimize, stats

from volfit import datasets, stylized, theory
from volfit.calibration.trials import measure
from volfit.models.threshold_memory import ThresholdMemoryARCH
from volfit.numerics.arrays import Array
from volfit.replication import _drawing
from volfit.replication._study import Finding, Study, attempt, finding
from volfit.stylized.estimates import centres, histogram
from volfit.stylized.fluctuations import default_scales, hurst_exponent

#: For the S&P 500 the paper prints b = 0.9998; all its other figures near 1 have 0.998.
_PRINTED, _INFERRED = ({"b": b, "W": 22, "phi": 1.125} for b in (0.9998, 0.998))
_MISPRINT = "The paper prints b = 0.9998. That it means 0.998 is our inference."
_SCALES = "The paper gives no scales. That it used 1,000 to 40,000 is our inference."
_STEPS = 400_000
_MODEL = ThresholdMemoryARCH(mean="zero")
_GUMBEL, _GUMBEL_END = (0.421, 2.323), 5.0  # the paper's beta and zeta, and where its fit ends
_THRESHOLDS = (0.25, 0.5, 0.6, 0.75, 1.25, 2.5, 5)
#: For each W, the Kolmogorov-Smirnov P* of eq. 9 at those thresholds.
_TABLE_1 = {
    10: (0.9997, 0.9998, 0.9998, 0.9998, 0.9999, 0.9999, 1),
    25: (0.9985, 0.9989, 0.999, 0.9991, 0.9992, 0.9994, 0.9996),
    75: (0.9865, 0.9898, 0.9902, 0.9908, 0.9918, 0.9925, 0.9943),
    125: (0.9749, 0.9761, 0.976, 0.9767, 0.978, 0.9817, 0.987),
}


def _sp500() -> Array:
    return datasets.load_returns("sp500", "1950", "2010-04-12").to_numpy()


def _params(b: float, W: float, phi: float) -> dict[str, float]:
    return {"a": 1.0, "b": b, "W": W, "phi": phi}


def _large_scales(path: Array) -> Array:
    """From 1,000 to 40,000, on a path of full length."""
    return np.geomspace(len(path) // 400, len(path) // 10, 20).astype(np.int64)


def _features(path: Array) -> list[float]:
    """The index q, and H on the default scales and on the large ones."""
    return [*measure(path)[:2], hurst_exponent(path, _large_scales(path))]


def weak_feedback(study: Study) -> Iterator[Finding]:
    """Figure 1: at b = 0.5 the returns stay close to normal."""
    axes = study.figure("weak-feedback", "Figure 1: threshold memory at b = 0.5", rows=3)
    cases = (5, 0.1, 1, 0.5), (5, 5, 1.09, 0.52), (75, 2, 1.02, 0.58)
    for (density, fluctuation), (window, phi, *published) in zip(axes, cases, strict=True):
        case = f"W = {window}, phi = {phi:g}"
        paths = study.paths(_MODEL, _params(0.5, window, phi), _STEPS)
        first = next(paths)
        q, hurst, late = np.transpose([_features(first), *map(_features, paths)])
        yield finding(f"b = 0.5, {case}: q", published[0], q)
        remark = "Short memory lifts H at the small scales, which we include." * (phi > 2)
        yield finding(f"b = 0.5, {case}: H", published[1], hurst, remark)
        yield finding(f"b = 0.5, {case}: H on large scales", published[1], late, _SCALES)
        _drawing.draw_density(density, first, f"{case}, q: {q[0]:.2f}")
        _drawing.draw_fluctuation(fluctuation, first, "large scales", _large_scales(first))
        _drawing.draw_fluctuation(fluctuation, first, "all scales")
        _drawing.draw_published(density, fluctuation, *published)


def _distance_from_fit(path: Array) -> float:
    """The Kolmogorov-Smirnov distance from eq. 9, on every 40th of the sorted values."""
    sample = np.sort(path)[20::40]
    if not (fitted := attempt(stylized.fit_generalized, sample)):
        return np.nan
    return np.abs(fitted[0].cdf(sample) - (np.arange(len(sample)) + 0.5) / len(sample)).max()


def _table_1(study: Study, distances: Array) -> Iterator[Finding]:
    """P* is not defined, but figure 5's 0.991 is Kolmogorov's distribution at its distance."""
    ax = study.figure("table-1", "Table 1: the distance from the fitted eq. 9", columns=1)
    remark = "That P* is Kolmogorov's distribution at sqrt(n) times the distance is our inference."
    root = np.sqrt(study.steps(_STEPS))
    for colour, ((window, stated), row) in enumerate(zip(_TABLE_1.items(), distances, strict=True)):
        for phi, published, ours in zip(_THRESHOLDS, stated, row, strict=True):
            case = f"table 1, W = {window}, phi = {phi:g}: P*"
            yield finding(case, published, stats.kstwobign.cdf(root * ours), remark)
        implied = stats.kstwobign.ppf(np.minimum(stated, 0.999995)) / np.sqrt(_STEPS)
        ax.plot(_THRESHOLDS, np.median(row, axis=1), f"C{colour}.-", label=f"W = {window}")
        ax.plot(_THRESHOLDS, implied, f"C{colour}--", linewidth=1)
        stated_distance = np.median(implied)
        case = f"table 1, W = {window}: median Kolmogorov-Smirnov distance"
        yield finding(case, stated_distance, np.median(row, axis=0), remark)
    ax.set(xlabel="phi", ylabel="Kolmogorov-Smirnov distance", ylim=(0, None))
    ax.legend(title="dashed: the paper", fontsize="small")


def dependence_on_threshold(study: Study) -> Iterator[Finding]:
    """Figure 2 and table 1: at b = 0.998, q, H and the fit of eq. 9 against the threshold."""
    title = "Figure 2: b = 0.998; a dot a path, lines through medians"
    axes = study.figure("parameters", title, columns=3)

    def at(window: int, phi: float) -> list[list[float]]:
        paths = study.paths(_MODEL, _params(0.998, window, phi), _STEPS)
        return [[*_features(path), _distance_from_fit(path)] for path in paths]

    found = np.array([[at(window, phi) for phi in _THRESHOLDS] for window in _TABLE_1])
    *moments, distances = np.moveaxis(found, 3, 0)
    yield finding("b = 0.998, W = 10, phi = 5: q", 5 / 3, moments[0][0, -1])
    yield finding("b = 0.998, W = 75, phi = 0.25: q", 1.1, moments[0][2, 0])
    remarks = {"q": "", "H": "Not reproduced beyond W = 25.", "H on large scales": _SCALES}
    for ax, (name, remark), values in zip(axes, remarks.items(), moments, strict=True):
        with_phi, with_window = (np.diff(values, axis=axis) for axis in (1, 0))
        claim = f"share of the steps in phi that raise {name}"
        yield finding(claim, 1, (with_phi > 0).mean((0, 1)))
        sign, verb = (-1, "lower") if name == "q" else (1, "raise")
        claim = f"share of the steps in W that {verb} {name}"
        yield finding(claim, 1, (sign * with_window > 0).mean((0, 1)), remark)
        for colour, (window, paths) in enumerate(zip(_TABLE_1, values, strict=True)):
            ax.plot(_THRESHOLDS, paths, ".", color=f"C{colour}", alpha=0.4)
            ax.plot(_THRESHOLDS, np.median(paths, axis=1), f"C{colour}", label=f"W = {window}")
        ax.set(xlabel="phi", ylabel=name)
    axes[0].plot([5, 0.25], [5 / 3, 1.1], "k*", label="paper, W = 10 and 75")
    axes[0].legend(fontsize="x-small", ncols=2)
    yield from _table_1(study, distances)


def _gumbel_density(volatility: Array, beta: float, zeta: float) -> Array:
    return beta * zeta * volatility ** (-zeta - 1) * np.exp(-beta * volatility**-zeta)


def _gumbel_by_least_squares(volatility: Array) -> list[float]:
    """Beta, zeta and the uncentred R² on a histogram of 325 bins, as in the paper's caption."""
    edges = np.linspace(0, _GUMBEL_END, 326)
    density = histogram(volatility, edges)
    params = optimize.curve_fit(_gumbel_density, centres(edges), density, (1, 2), bounds=(0, 50))[0]
    errors = density - _gumbel_density(centres(edges), *params)
    return [*params, 1 - errors @ errors / (density @ density)]


def _volatilities(study: Study, window: int, phi: float) -> list[Array]:
    """Each path's volatility over its mean; the paper gives no unit."""
    paths = study.paths(_MODEL, _params(0.998, window, phi), _STEPS, "variance")
    return [volatility / volatility.mean() for volatility in map(np.sqrt, paths)]


def volatility_distribution(study: Study) -> Iterator[Finding]:
    """Figure 3: the volatility is narrow at a low threshold, and type-2 Gumbel at a high one."""
    narrow, wide = study.figure("gumbel", "Figure 3: the volatility at b = 0.998")
    paths, edges = _volatilities(study, 75, 0.25), np.linspace(0, 2.5, 101)
    inside = [np.mean(np.abs(path - 1) < 0.5) for path in paths]
    remark = "The range reproduces roughly, but the paper's sharp peak at 1 does not."
    claim = "b = 0.998, W = 75, phi = 0.25: share of volatility within 50%"
    yield finding(claim, 1, inside, remark)
    narrow.stairs(histogram(paths[0], edges), edges, label="W = 75, phi = 0.25")
    narrow.plot([0.5, 0.5, 1, 1, 1, 1.5, 1.5], [0, 0.5, 0.5, 2, 0.5, 0.5, 0], "k--", label="eq. 13")

    paths, case = _volatilities(study, 25, 2.5), "b = 0.998, W = 25, phi = 2.5"
    fits = np.array([_gumbel_by_least_squares(path) for path in paths])
    stated = *_GUMBEL, 0.9982
    for name, published, ours in zip(("beta", "zeta", "R^2"), stated, fits.T, strict=True):
        yield finding(f"{case}: Gumbel {name}", published, ours)
    remark = "The paper's density falls off near 5, with exponent 8.4. Ours ends there."
    yield finding(f"{case}: largest volatility", None, [path.max() for path in paths], remark)
    at, edges = np.geomspace(0.25, 10, 100), np.geomspace(0.25, 10, 61)
    density = histogram(paths[middle := np.argsort(fits[:, 1])[len(fits) // 2]], edges)
    wide.loglog(centres(edges)[density > 0], density[density > 0], ".", label="W = 25, phi = 2.5")
    for (beta, zeta), style, whose in ((fits[middle, :2], "C0", "ours"), (_GUMBEL, "k--", "paper")):
        label = f"{whose}: beta {beta:.3f}, zeta {zeta:.2f}"
        wide.plot(at, _gumbel_density(at, beta, zeta), style, label=label)
    for ax in (narrow, wide):
        ax.set(xlabel="volatility over its mean", ylabel="density")
        ax.legend(fontsize="small")


def _q_gaussian_density(z: Array, q: float) -> Array:
    return stats.t.pdf(z, (3 - q) / (q - 1), scale=np.sqrt((5 - 3 * q) / (3 - q)))


def _divergence(q: float, density: Callable[[Array], Array]) -> float:
    """The symmetrised Kullback-Leibler distance from a q-Gaussian of variance 1."""
    z = np.linspace(0.0025, 30, 6000)  # one side of two, which takes the place of halving
    first, second = _q_gaussian_density(z, max(q, 1 + 1e-6)), density(z)
    return float(integrate.trapezoid((first - second) * np.log(first / second), z))


def narrow_returns(study: Study) -> Iterator[Finding]:
    """Figure 4: where the volatility is narrow, returns follow eq. 15."""
    ax = study.figure("narrow", "Figure 4: b = 0.998, W = 75, phi = 0.25", columns=1)
    yield finding("kurtosis of eq. 15 at f = c = 1/2", 10854 / 3125, theory.mixture_kurtosis())
    paths = list(study.paths(_MODEL, _params(0.998, 75, 0.25), _STEPS))
    remark = "The paper's path is 2.2% below eq. 15. Our volatility has no peak, and spreads more."
    kurtosis = stats.kurtosis(paths, axis=1, fisher=False)
    yield finding("b = 0.998, W = 75, phi = 0.25: kurtosis", 3.4, kurtosis, remark)

    def mixture(z: Array) -> Array:
        return theory.mixture_density(z, standardize=True)

    fits = {"the paper's q = 1.1": 1.1, "our q": np.array([measure(path)[0] for path in paths])}
    for name, q in fits.items():
        near, far = (np.vectorize(_divergence)(q, each) for each in (mixture, stats.norm.pdf))
        yield finding(
            f"Kullback-Leibler distance of {name} from the mixture",
            0.00014,
            near,
            "The mixture is eq. 15.",
        )
        yield finding(f"{name}: how many times further is the normal", 19, far / near)
    _drawing.draw_density(ax, paths[0], "ours")
    z = np.linspace(-5.5, 5.5, 111)
    ax.plot(z, _q_gaussian_density(z, 1.1), color="C3", linewidth=1, label="paper, q: 1.1")
    ax.plot(z, mixture(z), "k--", label="eq. 15")
    _drawing.draw_normal(ax)


def data_and_model(study: Study) -> Iterator[Finding]:
    """Figure 5: the S&P 500 beside the model, at the printed b and at the likely one."""
    returns = _sp500()
    q, hurst, _ = measure(returns)
    general = stylized.generalized_q_gaussian(returns).params
    yield finding("S&P 500: returns", 14_380, len(returns), "The paper repeats its 2007 count.")
    yield finding("S&P 500: q", 1.48, q)
    remark = "Maximum likelihood, in which q' and nu trade off along a ridge."
    yield finding("S&P 500: q' of eq. 9", 1.47, general["q_prime"], remark)
    yield finding("S&P 500: nu of eq. 9", 0.92, general["nu"], remark)
    yield finding("S&P 500: H", 0.86, hurst, "H moves with the scales, which the paper omits.")

    density, fluctuation = study.figure("sp500", "Figure 5: the S&P 500, and W = 22, phi = 1.125")
    scales, scores = default_scales(len(returns)).tolist(), stats.zscore(returns)
    shorter = default_scales(10_000).tolist()
    short_hurst = stylized.hurst(returns, scales=shorter).value
    yield finding("S&P 500: H on scales to 1,000", 0.86, short_hurst)
    _drawing.draw_density(density, returns, "S&P 500")
    _drawing.draw_fluctuation(fluctuation, returns, "S&P 500")
    for point in (_PRINTED, _INFERRED):
        paths, label = list(study.paths(_MODEL, _params(**point), _STEPS)), f"b = {point['b']}"
        case = f"{label}, W = 22, phi = 1.125"
        yield finding(f"{case}: q", 1.48, [measure(path)[0] for path in paths], _MISPRINT)
        for name, each in (("the data's scales", scales), ("scales to 1,000", shorter)):
            hursts = [stylized.hurst(path, scales=each).value for path in paths]
            yield finding(f"{case}: H on {name}", 0.86, hursts, _MISPRINT)
        late = [_features(path)[2] for path in paths]
        yield finding(f"{case}: H on large scales", 0.86, late, _SCALES)
        distances = [stats.ks_2samp(scores, path / path.std(), method="asymp")[0] for path in paths]
        yield finding(f"{case}: Kolmogorov-Smirnov distance", 0.014, distances, _MISPRINT)
        _drawing.draw_density(density, paths[0], label)
        _drawing.draw_fluctuation(fluctuation, paths[0], label, scales)
    _drawing.draw_published(density, fluctuation, 1.48, 0.86)


def calibration(study: Study) -> Iterator[Finding]:
    """The search for b, W and phi, and where the published ones lie in the accepted region."""
    if study.quick:
        return
    found = study.calibrations(ThresholdMemoryARCH(_sp500()))
    remark = "Two moments do not settle three parameters."
    for name, published in _PRINTED.items():
        ours = [each.internal[name] for each in found]
        yield finding(f"calibrated {name}", published, ours, remark)
    title = "Threshold memory on the S&P 500 to 2010"
    region, along_phi = study.figure("region", title, width=6)
    found[0].plot(region)
    row = found[0].region.query("W == 22 and b >= 0.99")
    for b, points in row.groupby("b"):
        along_phi.semilogx(points["phi"], points["pvalue"], ".-", label=f"b = {b:g}")
    for point, marker in ((_PRINTED, "o"), (_INFERRED, "s")):
        pvalues, label = [each.pvalue(point) for each in found], f"{point['b']}, 22, 1.125"
        yield finding(f"p-value of b, W, phi = {label}", None, pvalues, "Accepted if above 0.05.")
        look = {"color": "k", "markerfacecolor": "white", "label": f"paper: {label}"}
        region.plot(*found[0].place(point), marker, **look)
        along_phi.plot(point["phi"], pvalues[0], marker, **look)
    along_phi.axhline(0.05, color="0.5", linestyle=":")
    along_phi.set_xticks(ticks := row["phi"].unique(), [f"{phi:g}" for phi in ticks])
    along_phi.minorticks_off()
    along_phi.set(xlabel="phi", ylabel="p-value", title="At W = 22")
    for ax in (region, along_phi):
        ax.legend(fontsize="small")


def timescale(study: Study) -> Iterator[Finding]:
    """The paper's fifth parameter, tau, apart from the W that its simulations tie it to."""
    axes = study.figure("timescale", "b = 0.998, phi = 1.125: one of W and tau moves from 22")
    values, remark = (5, 11, 22, 44, 88), "The paper always takes tau = W."
    for name in ("W", "timescale"):
        model, point = ThresholdMemoryARCH(mean="zero", timescale=None), _params(**_INFERRED)
        moments = np.array(
            [
                [
                    _features(x)
                    for x in study.paths(model, point | {"timescale": 22, name: value}, _STEPS)
                ]
                for value in values
            ]
        )
        for ax, label, column in zip(axes, ("q", "H on large scales"), (0, 2), strict=True):
            change = moments[-1, :, column] - moments[0, :, column]
            yield finding(
                f"change in {label} as {name} alone goes from 5 to 88", None, change, remark
            )
            ax.semilogx(values, np.median(moments[..., column], axis=1), ".-", label=name)
            ax.set(xlabel="W or timescale", ylabel=label)
    axes[0].legend()
    fit = ThresholdMemoryARCH(_sp500(), timescale=None).fit()
    remark = "This fit never recalls, so it has no W." * (not fit.regime.any())
    yield finding("S&P 500: timescale by maximum likelihood", 22, fit.params["timescale"], remark)


EXPERIMENTS = (
    weak_feedback,
    dependence_on_threshold,
    volatility_distribution,
    narrow_returns,
    data_and_model,
    calibration,
    timescale,
)
