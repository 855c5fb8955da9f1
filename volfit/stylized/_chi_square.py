"""Chi-square tests of the distribution of the inverse variance, after Golan and Gerig.

Rolling windows repeat each return many times, and even separate windows are correlated, because
volatility persists. The textbook p-value then rejects a true distribution far too often. So windows
here do not overlap, and the statistic is ranked among those of simulated series as dependent as the
data.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import signal, special, stats

from volfit.inputs.arguments import Seed, read_rng, whole_number
from volfit.numerics.arrays import Array
from volfit.output.warning_filters import users_filters_first
from volfit.stylized._paths import check_result, measure_paths
from volfit.stylized.estimates import Comparison
from volfit.stylized.samples import as_series

with users_filters_first():
    from statsmodels.tsa.stattools import levinson_durbin_pacf, pacf_burg

_FEWEST_PER_BIN = 5
_PILOT_PATHS = 20
_BURN = 500
_MAX_VALUES = 20_000_000


def _fit_inverse_gamma(values: Array) -> tuple[float, ...]:
    shape, _, scale = stats.gamma.fit(1 / values, floc=0)
    return shape, 0, 1 / scale


_DISTRIBUTIONS: dict[str, tuple[Any, Callable[[Array], tuple[float, ...]]]] = {
    "gamma": (stats.gamma, partial(stats.gamma.fit, floc=0)),
    "lognormal": (stats.lognorm, partial(stats.lognorm.fit, floc=0)),
    "inverse gamma": (stats.invgamma, _fit_inverse_gamma),
}


def inverse_variance_test(
    returns: ArrayLike,
    models: Mapping[str, Any] | None = None,
    *,
    window: int = 42,
    bins: int = 10,
    repetitions: int = 199,
    rng: Seed = None,
) -> Comparison:
    """Test the inverse variance against the gamma, lognormal and inverse gamma, and models.

    The variance is the mean squared demeaned return in consecutive windows, and its inverse is
    scaled to mean 1. For a distribution, the simulated series have the fitted distribution and the
    data's dependence, taken as a Gaussian autoregression of its normal scores; each is fitted
    afresh. For a model they are its own paths, not refitted, which makes that test lenient.

    Parameters
    ----------
    returns : array_like
        At least ``5·bins·window`` values, 2,100 by default.
    models : dict, optional
        Results of fitted models to test as well, by the name to show.
    window : int
        The number of returns in a window.
    bins : int
        The number of bins, equally likely under each hypothesis.
    repetitions : int
        The number of simulated series; the smallest p-value is ``1 / (repetitions + 1)``.
    rng : int or Generator, optional
        The source of randomness.

    Returns
    -------
    Comparison
        The table has ``statistic``, ``pvalue``, and the textbook ``pvalue_independent``.
        ``curves["survival"]`` is the share of windows above each inverse variance, in the
        ``data`` and under each hypothesis.
    """
    window, bins = whole_number("window", window, 2), whole_number("bins", bins, 4)
    repetitions = whole_number("repetitions", repetitions, 19)
    models = _checked_models(models)
    purpose = f"inverse_variance_test with window={window} and bins={bins}"
    values = as_series(returns, purpose, _FEWEST_PER_BIN * bins * window)
    data = _inverse_variances(values, window)
    if np.ptp(data) < 1e-6:
        raise ValueError("Every window has the same variance, so there is no distribution to test.")
    if repetitions * (data.size + _BURN) > _MAX_VALUES:
        raise ValueError(
            f"{repetitions:,} repetitions of {data.size:,} windows pass the limit of "
            f"{_MAX_VALUES:,} simulated values; lower repetitions or lengthen the window."
        )
    generator = read_rng(rng)
    levels, at = np.arange(1, bins) / bins, np.sort(data)
    rows, survival = {}, {"data": 1 - np.arange(data.size) / data.size}

    uniforms = _dependent_uniforms(data, repetitions, generator)
    for name, (family, fit) in _DISTRIBUTIONS.items():
        dist = family(*fit(data))
        samples = [data, *dist.ppf(uniforms)]
        statistics = [_chi_square(sample, family.ppf(levels, *fit(sample))) for sample in samples]
        rows[name], survival[name] = _verdict(statistics, bins - 3), dist.sf(at)

    for name, result in models.items():
        measure = partial(_inverse_variances, window=window)
        paths = measure_paths(result, values.size, repetitions, generator, measure)
        # The data help to set the bins just as each path does, which keeps the ranking fair.
        edges = np.quantile([data, *paths], levels)
        rows[name] = _verdict([_chi_square(sample, edges) for sample in [data, *paths]], bins - 1)
        pooled = np.sort(paths, axis=None)
        survival[name] = 1 - np.searchsorted(pooled, at) / pooled.size

    table = pd.DataFrame.from_dict(rows, orient="index")
    curve = pd.DataFrame(survival, index=pd.Index(at, name="inverse variance"))
    title = f"Chi-square tests of the inverse variance: {data.size:,} windows of {window} returns"
    return Comparison(title, table, {"survival": curve}, repetitions)


def _checked_models(models: Any) -> Mapping[str, Any]:
    if models is None:
        return {}
    if not isinstance(models, Mapping):
        raise ValueError("models must be a dict of results by name, such as {'GARCH': result}.")
    for name, result in models.items():
        if name in (*_DISTRIBUTIONS, "data"):
            raise ValueError(f"The name {name!r} is taken by a built-in row; choose another.")
        check_result(f"models[{name!r}]", result)
    return models


def _inverse_variances(returns: Array, window: int) -> Array:
    squares = np.square(returns - returns.mean())
    variances = squares[: squares.size // window * window].reshape(-1, window).mean(axis=1)
    if variances.min() <= 1e-100 * variances.max():
        raise ValueError(f"A window of {window} returns has no variance; use a longer window.")
    return (1 / variances) / (1 / variances).mean()


def _dependent_uniforms(data: Array, repetitions: int, generator: np.random.Generator) -> Array:
    """Rows of uniform values, with the serial dependence of the data's ranks."""
    estimate = _dependence(data)
    # A short series understates its persistence; a pilot simulation measures by how much.
    pilot = _autoregressions(estimate, (_PILOT_PATHS, data.size), generator)
    corrected = 2 * estimate - np.mean([_dependence(path) for path in pilot], axis=0)
    return special.ndtr(_autoregressions(corrected, (repetitions, data.size), generator))


def _dependence(values: Array) -> Array:
    """Partial autocorrelations of the normal scores, on a scale where any value is stationary."""
    scores = special.ndtri(stats.rankdata(values) / (values.size + 1))
    return np.arctanh(pacf_burg(scores, round(values.size ** (1 / 3)))[0][1:])


def _autoregressions(
    dependence: Array, shape: tuple[int, int], generator: np.random.Generator
) -> Array:
    """Gaussian autoregressions with variance 1, a row each."""
    correlations = np.tanh(dependence)
    weights = levinson_durbin_pacf(np.r_[1, correlations])[0]
    shocks = generator.standard_normal((shape[0], _BURN + shape[1]))
    shocks *= np.sqrt(np.prod(1 - correlations**2))
    return signal.lfilter([1], [1, *-weights], shocks)[:, _BURN:]


def _chi_square(sample: Array, edges: Array) -> float:
    counts = np.bincount(np.searchsorted(edges, sample), minlength=edges.size + 1)
    return float(counts.size * counts.var() / counts.mean())


def _verdict(statistics: list[float], df: int) -> dict[str, float]:
    """The data's statistic comes first, and counts among the simulated ones."""
    return {
        "statistic": statistics[0],
        "pvalue": float(np.mean(np.array(statistics) >= statistics[0] - 1e-9)),
        "pvalue_independent": float(stats.chi2.sf(statistics[0], df)),
    }
