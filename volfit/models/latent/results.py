"""Results that tell what the returns say about a latent volatility."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from volfit.api.results import VolatilityResults
from volfit.inputs.arguments import one_of, probability
from volfit.models.latent.grid import FLOOR
from volfit.models.latent.likelihood import GridLikelihood
from volfit.numerics.arrays import Array

_MOST_SMOOTHED = 50_000_000  # steps times states: smoothing keeps them all


def _distributions(
    likelihood: GridLikelihood, params: Array, kind: str
) -> Iterator[tuple[Array, Array]]:
    """Block by block, the state's distribution at each step, and each state's volatility."""
    grid, dist = likelihood.run(params).grid, likelihood.specification.dist(params)
    if kind == "smoothed" and len(grid.u) * len(likelihood.data.returns) > _MOST_SMOOTHED:
        raise ValueError(
            f"Smoothing takes at most {_MOST_SMOOTHED // len(grid.u):,} returns at these "
            "parameters; use apply() on a part of the sample."
        )
    kept = []
    for resid, root, predicted in likelihood.blocks(params):
        weights = np.maximum(predicted, FLOOR)
        if kind != "predicted":
            weights *= np.maximum(np.exp(dist.logpdf(resid / root * grid.u)), FLOOR) * grid.u
            weights /= weights.sum(axis=1, keepdims=True)
        if kind == "smoothed":
            kept.append((weights, root, resid / root))
        else:
            yield weights, root / grid.u

    later = None
    for weights, _, scaled in reversed(kept):
        for row, resid in zip(weights[::-1], scaled[::-1, 0], strict=True):
            if later is not None:
                forward, backward = grid.transitions(resid)
                row *= backward @ (later / np.maximum(forward @ row, FLOOR))
                row /= row.sum()
            later = row
    yield from ((weights, root / grid.u) for weights, root, _ in kept)


def _summarise(weights: Array, volatility: Array, levels: list[float]) -> Array:
    """The root of the mean variance, then quantiles interpolated between the states."""
    weights, log_volatility = weights[:, ::-1], np.log(volatility[:, ::-1])
    below = np.cumsum(weights, axis=1) - weights / 2
    quantiles = [np.interp(levels, *each) for each in zip(below, log_volatility, strict=True)]
    root_mean = np.sqrt(np.sum(weights * np.exp(2 * log_volatility), axis=1))
    return np.column_stack([root_mean, np.exp(quantiles)])


class LatentResults(VolatilityResults):
    """The results of a model whose volatility is never observed.

    `conditional_variance` is its expectation given earlier returns. Value at risk and the residual
    tests use the whole predictive mixture.
    """

    def latent_volatility(self, kind: str = "smoothed", alpha: float = 0.05) -> pd.DataFrame:
        """The latent volatility, with a band.

        Parameters
        ----------
        kind : {"smoothed", "filtered", "predicted"}, default "smoothed"
            Given all returns, those up to each step, or those before it.
        alpha : float, default 0.05
            The probability outside the band.

        Returns
        -------
        DataFrame
            ``volatility``, the root of the expected variance; and the quantiles ``lower``,
            ``median`` and ``upper``.
        """
        one_of("kind", kind, ("smoothed", "filtered", "predicted"))
        levels = [probability("alpha", alpha) / 2, 0.5, 1 - alpha / 2]
        blocks = _distributions(self.model.internal.likelihood, self.internal.params, kind)  # type: ignore[arg-type]
        rows = np.vstack([_summarise(*block, levels) for block in blocks])[-self.nobs :]
        rows *= np.reshape(self.model.internal.scale, (-1, 1))
        columns = ["volatility", "lower", "median", "upper"]
        return pd.DataFrame(rows, self.model.internal.index, columns)

    @property
    def filtered_volatility(self) -> pd.Series:
        """The volatility given the returns up to and including each step."""
        return self.latent_volatility("filtered")["volatility"]

    @property
    def smoothed_volatility(self) -> pd.Series:
        """The volatility given the whole sample."""
        return self.latent_volatility("smoothed")["volatility"]
