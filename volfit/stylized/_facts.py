"""The main stylised facts in one table, alone or beside those of a fitted model."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from volfit.inputs.arguments import Seed, probability, read_rng, whole_number
from volfit.numerics.arrays import Array
from volfit.output.warning_filters import users_filters_first
from volfit.stylized._aggregation import FEWEST_SUMS, HORIZONS, kurtosis, moving_sums
from volfit.stylized._paths import check_result, measure_paths
from volfit.stylized._tails import hill_exponent
from volfit.stylized.estimates import (
    BLOCKS,
    Comparison,
    centres,
    histogram,
    jackknife,
    widening_edges,
)
from volfit.stylized.fluctuations import default_scales, fluctuation_of_sizes, hurst, hurst_exponent
from volfit.stylized.samples import LEAST_FOR_FACTS, as_series, magnitudes
from volfit.stylized.student import q_index

with users_filters_first():
    from statsmodels.tsa.stattools import acf

_MAX_REPETITIONS = 100_000
_LAGS = (1, 10, 100)


def facts(returns: ArrayLike) -> pd.DataFrame:
    """Measure the main stylised facts of a series.

    The rows are the standard deviation, skewness, kurtosis at horizons 1, 5 and 21, the
    q-Gaussian index, Hill's tail exponent, the lag-1 autocorrelation of returns, that of absolute
    returns at lags 1, 10 and 100, the leverage effect (the correlation of a return with the next
    absolute return) and the Hurst exponent of absolute returns.

    Parameters
    ----------
    returns : array_like
        At least 1,000 values.

    Returns
    -------
    DataFrame
        ``estimate`` and its block-jackknife ``std_error`` (see `Statistic`), a row per fact.
    """
    values = as_series(returns, "facts", LEAST_FOR_FACTS)
    names = list(_measure(values))
    estimates, errors = jackknife(lambda part: list(_measure(part).values()), values, names)
    errors["H"] = hurst(values).std_error  # cutting out a block would move the scales
    return pd.DataFrame({"estimate": estimates, "std_error": errors}).rename_axis("fact")


def compare_facts(
    result: Any, *, repetitions: int = 200, level: float = 0.9, rng: Seed = None
) -> Comparison:
    """Set the stylised facts of a model's data beside bands simulated from the model.

    Paths are as long as the data and measured in the same way, so an estimator's bias is the same
    on both sides. The parameters are taken as known. Each band holds for its own fact or point:
    a true model leaves about ``1 - level`` of them outside.

    Parameters
    ----------
    result : VolatilityResults
        A model fitted to, or filtered on, at least 1,000 returns.
    repetitions : int
        The number of paths; enough to expect one beyond each end of a band. Paths that overflow
        are left out with a warning, and it is an error if most do.
    level : float
        The share of paths inside a band.
    rng : int or Generator, optional
        The source of randomness.

    Returns
    -------
    Comparison
        The table has the rows of `facts`, with ``data``, the model's ``median``, ``lower`` and
        ``upper``, and whether the data lie ``inside``. The curves have the same columns:
        ``autocorrelation`` of absolute returns by lag, ``density`` and ``tail`` (the share of
        absolute returns beyond a size) in standard deviations, DFA ``fluctuation`` in standard
        deviations by scale, and ``kurtosis`` by horizon.
    """
    check_result("result", result)
    level = probability("level", level)
    fewest = int(np.ceil(2 / (1 - level) - 1e-9))
    name = f"At level={level:g}, repetitions"
    repetitions = whole_number(name, repetitions, fewest, _MAX_REPETITIONS)
    values = as_series(result.model.endog, "compare_facts", LEAST_FOR_FACTS)
    axes = _Axes(values)

    def measure(path: Array) -> dict[str, Array]:
        return {"facts": np.array(list(_measure(path).values())), **axes.curves(path)}

    data = measure(values)
    paths = measure_paths(result, values.size, repetitions, read_rng(rng), measure)
    indexes = {"facts": pd.Index(list(_measure(values)), name="fact"), **axes.indexes}
    tables = {
        name: _bands(data[name], [path[name] for path in paths], level, index)
        for name, index in indexes.items()
    }
    title = (
        f"Stylised facts of {values.size:,} returns, with {100 * level:g}% bands from "
        f"{len(paths):,} paths of {type(result.model).__name__}"
    )
    return Comparison(title, tables.pop("facts"), tables, repetitions)


def _measure(returns: Array) -> dict[str, float]:
    sizes = magnitudes(returns)
    shock, size = stats.zscore(returns), stats.zscore(sizes)

    def correlation(earlier: Array, later: Array, lag: int) -> float:
        return float((earlier[:-lag] * later[lag:]).sum() / returns.size)

    return {
        "std": float(returns.std()),
        "skewness": float((shock * shock * shock).mean()),
        **{f"kurtosis({h})": kurtosis(moving_sums(returns, h)) for h in HORIZONS},
        "q": q_index(returns),
        "tail_exponent": hill_exponent(sizes),
        "acf(1)": correlation(shock, shock, 1),
        **{f"abs_acf({lag})": correlation(size, size, lag) for lag in _LAGS},
        "leverage": correlation(shock, size, 1),
        "H": hurst_exponent(returns),
    }


class _Axes:
    """The points, chosen from the data, at which every path's curves are measured."""

    def __init__(self, returns: Array) -> None:
        reach = 1.001 * np.abs(stats.zscore(returns)).max()
        self.edges = widening_edges(reach)
        self.sizes = np.geomspace(0.25, reach / 1.002, 40)
        self.lags = _log_spaced(min(returns.size // BLOCKS, 1000), 60)
        self.scales = default_scales(returns.size).copy()
        self.horizons = _log_spaced(min(returns.size // FEWEST_SUMS, 250), 12)
        self.indexes = {
            "autocorrelation": pd.Index(self.lags, name="lag"),
            "density": pd.Index(centres(self.edges), name="standardised return"),
            "tail": pd.Index(self.sizes, name="standardised size"),
            "fluctuation": pd.Index(self.scales, name="scale"),
            "kurtosis": pd.Index(self.horizons, name="horizon"),
        }

    def curves(self, returns: Array) -> dict[str, Array]:
        shocks = stats.zscore(returns)
        sizes = np.abs(shocks)
        return {
            "autocorrelation": acf(sizes, nlags=int(self.lags[-1]))[self.lags],
            "density": histogram(shocks, self.edges),
            "tail": 1 - np.searchsorted(np.sort(sizes), self.sizes) / sizes.size,
            "fluctuation": fluctuation_of_sizes(shocks, self.scales),
            "kurtosis": np.array([kurtosis(moving_sums(shocks, h)) for h in self.horizons]),
        }


def _log_spaced(last: int, count: int) -> Any:
    return np.unique(np.geomspace(1, last, count).round().astype(int))


def _bands(data: Array, paths: list[Array], level: float, index: pd.Index) -> pd.DataFrame:
    # These quantiles hold a new path with probability `level`, however few the paths.
    levels = [0.5, (1 - level) / 2, (1 + level) / 2]
    median, lower, upper = np.quantile(paths, levels, axis=0, method="weibull")
    columns = {"data": data, "median": median, "lower": lower, "upper": upper}
    return pd.DataFrame({**columns, "inside": (lower <= data) & (data <= upper)}, index=index)
