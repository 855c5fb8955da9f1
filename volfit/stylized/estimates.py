"""What the estimators return, and the block jackknife behind every standard error."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from volfit.inputs.arguments import probability
from volfit.numerics.arrays import Array

# Few and long, because volatility stays correlated for years.
BLOCKS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Statistic:
    """A measurement of a series, with its uncertainty and the curve it was fitted to.

    Standard errors come from leaving out each tenth of the series in turn. They allow for any
    dependence that fades well within a tenth, and are too small for memory longer than that.
    They do not include the effect of choosing another range.

    Attributes
    ----------
    method : str
        What was measured.
    params, bse : Series
        The estimates and their standard errors, by name, the main one first.
    fit_range : tuple of float
        The part of the curve's index that was fitted.
    nobs : int
        The length of the series.
    curve : DataFrame
        The ``observed`` curve and the ``fitted`` one, which is NaN outside `fit_range`.
    distribution : frozen scipy distribution or None
        The fitted distribution in the series' own units, where a whole distribution was fitted.
    """

    method: str
    params: pd.Series
    bse: pd.Series
    fit_range: tuple[float, float]
    nobs: int
    curve: pd.DataFrame
    distribution: Any = None

    @property
    def value(self) -> float:
        """The main estimate."""
        return float(self.params.iloc[0])

    @property
    def std_error(self) -> float:
        """The standard error of the main estimate."""
        return float(self.bse.iloc[0])

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals, from Student's t with the jackknife's 9 degrees of freedom.

        Parameters
        ----------
        alpha : float
            One less the coverage.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``, a row per estimate.
        """
        return jackknife_interval(self.params, self.bse, probability("alpha", alpha))

    def __repr__(self) -> str:
        low, high = self.fit_range
        width = max(map(len, self.params.index))
        heading = (
            f"{self.method}: {self.nobs:,} observations, "
            f"{self.curve.index.name} from {low:.4g} to {high:.4g}"
        )
        rows = (f"  {k:<{width}}  {v:.4g} ± {self.bse[k]:.2g}" for k, v in self.params.items())
        return "\n".join([heading, *rows])


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """A series set beside what a model or distribution predicts.

    Attributes
    ----------
    title : str
        What was compared.
    table : DataFrame
        A row per fact or hypothesis.
    curves : dict of str to DataFrame
        The curves behind the table, ready to draw.
    repetitions : int
        The number of simulated paths asked for.
    """

    title: str
    table: pd.DataFrame
    curves: Mapping[str, pd.DataFrame]
    repetitions: int

    def __repr__(self) -> str:
        return f"{self.title}\n{self.table.to_string(float_format='{:.4g}'.format)}"


def jackknife(
    statistic: Callable[[Array], ArrayLike], pieces: Array, names: Sequence[str]
) -> tuple[pd.Series, pd.Series]:
    """Return a statistic of `pieces` and its standard error, from leaving out each tenth.

    The pieces lie along the first axis in order of time: observations, or sums over each block.
    """
    full = np.atleast_1d(np.asarray(statistic(pieces), dtype=float))
    edges = -(-np.arange(BLOCKS + 1) * len(pieces) // BLOCKS)
    parts = (np.concatenate([pieces[:start], pieces[stop:]]) for start, stop in pairwise(edges))
    try:
        partial = np.array([np.atleast_1d(statistic(part)) for part in parts])
    except ValueError as error:
        raise ValueError(
            f"The estimate rests on one tenth of the series, so it has no standard error. "
            f"Without that tenth: {error}"
        ) from None
    with np.errstate(invalid="ignore"):
        errors = np.sqrt((BLOCKS - 1) * partial.var(axis=0))
    errors[np.isinf(partial).any(axis=0)] = np.inf
    return pd.Series(full, index=names), pd.Series(errors, index=names)


def jackknife_interval(params: pd.Series, bse: pd.Series, alpha: float) -> pd.DataFrame:
    """The ``lower`` and ``upper`` limits for what `jackknife` returns."""
    margin = stats.t.isf(alpha / 2, BLOCKS - 1) * bse
    return pd.DataFrame({"lower": params - margin, "upper": params + margin})


def make_curve(name: str, at: Any, observed: Any, fitted: Any, inside: Any = True) -> pd.DataFrame:
    """The observed and fitted curves, the second blanked where `inside` is false."""
    columns = {"observed": observed, "fitted": np.where(inside, fitted, np.nan)}
    return pd.DataFrame(columns, index=pd.Index(at, name=name))


def histogram(values: Array, edges: Array) -> Array:
    """The density of all the values, in bins that need not hold them all."""
    return np.histogram(values, edges)[0] / (values.size * np.diff(edges))


def log_edges(low: float, high: float) -> Array:
    """Bin edges even in the logarithm: ten a decade, and at least twenty bins."""
    return np.geomspace(low, high, max(21, int(10 * np.log10(high / low)) + 1))


def widening_edges(limit: float) -> Array:
    """The edges of 61 bins from -limit to limit that widen beyond 1, where returns grow rare."""
    return np.sinh(np.linspace(-1, 1, 62) * np.arcsinh(limit))


def centres(edges: Array) -> Array:
    """The midpoints of bins."""
    return (edges[:-1] + edges[1:]) / 2


def power_law(x: Any, y: Array) -> tuple[float, float]:
    """The slope and intercept of the least-squares line through ``ln y`` against ``ln x``."""
    log_x, log_y = np.log(x), np.log(y)
    spread = log_x - log_x.mean()
    slope = float(spread @ log_y / (spread @ spread))
    return slope, float(log_y.mean() - slope * log_x.mean())
