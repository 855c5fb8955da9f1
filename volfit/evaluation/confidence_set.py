"""The model confidence set: the forecasts that cannot be told from the best.

Test whether all the models are equally accurate, drop the worst, and repeat until one is left. A
model's p-value is the largest met up to its removal, so the models whose p-value is at least
alpha form a set that holds the best one with probability 1 - alpha in large samples.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from volfit.evaluation._columns import aligned
from volfit.inputs.arguments import Seed, one_of, probability, read_rng, whole_number
from volfit.inputs.frames import as_pandas
from volfit.numerics.arrays import Array


@dataclass(frozen=True, repr=False, eq=False)
class ModelConfidenceSet:
    """The outcome of `model_confidence_set`.

    Attributes
    ----------
    statistic, pvalue : float
        The first test, that all the models are equally accurate.
    pvalues, mean_loss : Series
        A value for each model, from the last one standing to the first one removed.
    alpha : float
        One less the confidence level.
    """

    statistic: float
    pvalue: float
    pvalues: pd.Series
    mean_loss: pd.Series
    alpha: float

    @property
    def included(self) -> list[Hashable]:
        """The models in the set."""
        return list(self.pvalues.index[self.pvalues >= self.alpha])

    @property
    def excluded(self) -> list[Hashable]:
        """The models that are significantly worse than the best."""
        return list(self.pvalues.index[self.pvalues < self.alpha])

    def summary_frame(self) -> pd.DataFrame:
        """A row for each model, with ``mean_loss``, ``pvalue`` and ``included``."""
        columns = {"mean_loss": self.mean_loss, "pvalue": self.pvalues}
        return pd.DataFrame(columns).assign(included=self.pvalues >= self.alpha)

    def __repr__(self) -> str:
        title = f"{100 * (1 - self.alpha):g}% model confidence set"
        return f"{title}\n{self.summary_frame().to_string()}"


def model_confidence_set(
    losses: pd.DataFrame | Mapping[Hashable, ArrayLike] | Array,
    alpha: float = 0.1,
    *,
    method: str = "range",
    block_size: int | None = None,
    repetitions: int = 5000,
    rng: Seed = 0,
) -> ModelConfidenceSet:
    """Find the models whose forecasts are not significantly worse than the best.

    Parameters
    ----------
    losses : DataFrame, dict or 2-d array
        Losses in time order, a column or an entry for each model.
    alpha : float
        One less the confidence level.
    method : {"range", "max"}
        Compare each pair of models, or each model with the average of those left.
    block_size : int, optional
        The mean block length of the stationary bootstrap; by default the cube root of the
        number of observations. For overlapping forecasts, give at least twice the horizon.
    repetitions : int
        The number of bootstrap samples.
    rng : int or Generator, optional
        The seed of the bootstrap.

    Returns
    -------
    ModelConfidenceSet
        Models with identical losses get the same p-value.

    References
    ----------
    Hansen, Lunde and Nason, "The model confidence set". Politis and Romano, "The stationary
    bootstrap".
    """
    names, table = _loss_table(losses)
    nobs = len(table)
    alpha = probability("alpha", alpha)
    method = one_of("method", method, ("range", "max"))
    block_size = math.ceil(nobs ** (1 / 3)) if block_size is None else block_size
    block_size = whole_number("block_size", block_size, maximum=nobs // 2)
    repetitions = whole_number("repetitions", repetitions, minimum=100)

    # Copies of a model stand or fall together, so only the first of them takes part.
    columns = [column.tobytes() for column in table.T]
    original = np.array([columns.index(column) for column in columns])
    left = sorted(set(original))
    means = table.mean(axis=0)
    noise = _bootstrap_means(table - means, block_size, repetitions, read_rng(rng))

    pvalues = np.ones(len(names))
    steps: list[tuple[float, float]] = []
    while len(left) > 1:
        worst, statistic, pvalue = _find_worst(means[left], noise[:, left], method)
        steps.append((statistic, pvalue))
        pvalues[original == left.pop(worst)] = max(p for _, p in steps)

    statistic, pvalue = steps[0] if steps else (0.0, 1.0)
    order = np.lexsort((means, -pvalues))
    return ModelConfidenceSet(
        statistic,
        pvalue,
        pvalues=pd.Series(pvalues, index=names, name="pvalue").iloc[order],
        mean_loss=pd.Series(means, index=names, name="mean_loss").iloc[order],
        alpha=alpha,
    )


def _loss_table(losses: object) -> tuple[pd.Index, Array]:
    if not isinstance(losses := as_pandas(losses), pd.DataFrame | Mapping):
        if np.ndim(np.asarray(losses)) != 2:
            raise ValueError("losses must be a DataFrame, a dict or a 2-d array, a column a model.")
        losses = dict(enumerate(np.asarray(losses).T))
    names = pd.Index(list(losses))
    if len(names) < 2 or names.has_duplicates:
        raise ValueError(f"losses needs two or more models with distinct names, got {list(names)}.")
    columns, _ = aligned({f"losses[{name!r}]": loss for name, loss in losses.items()}, minimum=10)
    return names, np.column_stack(columns)


def _bootstrap_means(
    table: Array, block_size: int, repetitions: int, rng: np.random.Generator
) -> Array:
    """Column means of stationary-bootstrap samples of the rows."""
    nobs = len(table)
    # A block's sum is a difference of running sums; the table is doubled so that blocks wrap.
    running = np.cumsum(np.vstack([np.zeros_like(table[:1]), table, table]), axis=0)
    totals = np.zeros((repetitions, table.shape[1]))
    missing = np.full(repetitions, nobs)
    while missing.any():
        start = rng.integers(nobs, size=repetitions)
        length = np.minimum(rng.geometric(1 / block_size, size=repetitions), missing)
        totals += running[start + length] - running[start]
        missing -= length
    return totals / nobs


def _find_worst(means: Array, noise: Array, method: str) -> tuple[int, float, float]:
    """The worst model, and the statistic and p-value of the test that all are equally good."""
    if method == "range":
        model, other = np.nonzero(~np.eye(len(means), dtype=bool))
        excess, draws = means[model] - means[other], noise[:, model] - noise[:, other]
    else:
        model = np.arange(len(means))
        excess, draws = means - means.mean(), noise - noise.mean(axis=1, keepdims=True)
    # Losses a constant apart have no noise: the floor makes that gap decisive, not 0 / 0.
    floor = np.finfo(float).eps * np.abs(means).max() + np.finfo(float).tiny
    error = np.maximum(np.sqrt(np.mean(draws**2, axis=0)), floor)
    ratios = excess / error
    pvalue = np.mean((draws / error).max(axis=1) >= ratios.max())
    return int(model[ratios.argmax()]), float(ratios.max()), float(pvalue)
