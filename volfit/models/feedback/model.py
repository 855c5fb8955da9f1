"""The model and its results."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from volfit.api.model import Options, VolatilityModel
from volfit.api.results import VolatilityResults
from volfit.inputs.arguments import flag, one_of, probability
from volfit.models.feedback.grid import FLOOR
from volfit.models.feedback.likelihood import GridLikelihood
from volfit.models.feedback.process import FeedbackProcess
from volfit.numerics.arrays import Array

if TYPE_CHECKING:
    from volfit.calibration import Calibration

_MOST_SMOOTHED = 50_000_000  # steps times states: smoothing keeps them all


def _distributions(
    likelihood: GridLikelihood, params: Array, kind: str
) -> Iterator[tuple[Array, Array]]:
    """Block by block, the state's distribution at each step, and each state's volatility."""
    grid = likelihood.run(params).grid
    if kind == "smoothed" and len(grid.u) * len(likelihood.data.returns) > _MOST_SMOOTHED:
        raise ValueError(
            f"Smoothing takes at most {_MOST_SMOOTHED // len(grid.u):,} returns at this B; use "
            "apply() on a part of the sample."
        )
    kept = []
    for block, volatility in likelihood.blocks(params, grid):
        weights = np.maximum(block.predicted, FLOOR)
        if kind != "predicted":
            weights = weights * block.density * grid.u
            weights /= weights.sum(axis=1, keepdims=True)
        if kind == "smoothed":
            kept.append((weights, volatility))
        else:
            yield weights, volatility

    backward, later = grid.transition.T.tocsr(), None
    for weights, _ in reversed(kept):
        for row in weights[::-1]:
            if later is not None:
                row *= backward @ (later / np.maximum(grid.transition @ row, FLOOR))
                row /= row.sum()
            later = row
    yield from kept


def _summarise(weights: Array, volatility: Array, levels: list[float]) -> Array:
    """The root of the mean variance, then quantiles interpolated between the states."""
    weights, log_volatility = weights[:, ::-1], np.log(volatility[:, ::-1])
    below = np.cumsum(weights, axis=1) - weights / 2
    quantiles = [np.interp(levels, *each) for each in zip(below, log_volatility, strict=True)]
    root_mean = np.sqrt(np.sum(weights * np.exp(2 * log_volatility), axis=1))
    return np.column_stack([root_mean, np.exp(quantiles)])


class FeedbackResults(VolatilityResults):
    """The results of `InverseGammaFeedback`, whose volatility is never observed.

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
        return pd.DataFrame(
            rows, self.model.internal.index, ["volatility", "lower", "median", "upper"]
        )

    @property
    def filtered_volatility(self) -> pd.Series:
        """The volatility given the returns up to and including each step."""
        return self.latent_volatility("filtered")["volatility"]

    @property
    def smoothed_volatility(self) -> pd.Series:
        """The volatility given the whole sample."""
        return self.latent_volatility("smoothed")["volatility"]


class InverseGammaFeedback(
    VolatilityModel, results=FeedbackResults, variants=({"leverage": True},)
):
    """The stochastic feedback model of Golan and Gerig.

    ``h[t] = sigma2_0 / beta[t]``, where ``beta[t]`` is drawn from a gamma law with shape
    ``1 + B·beta[t-1]`` and rate ``1 + B``. The variance is latent; the likelihood is that of the
    returns alone, so it compares with the other models'.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    leverage : bool, default False
        Multiply the variance by ``exp(L[t])``, where
        ``L[t] = decay·L[t-1] - gamma·e[t-1]/√(e[t-1]² + sigma2_0)``.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(
        self,
        endog: Any = None,
        exog: Any = None,
        *,
        leverage: bool = False,
        **options: Unpack[Options],
    ) -> None:
        process = FeedbackProcess(flag("leverage", leverage))
        super().__init__(process, {"leverage": process.leverage}, endog, exog, **options)

    def calibrate(self, window: int = 42) -> "Calibration":
        """Calibrate sigma2_0 and B as the paper does, by least squares on rolling variances.

        This B is mostly made by the window. `fit` is the consistent estimator.

        Parameters
        ----------
        window : int, default 42
            The number of returns in each variance.

        Returns
        -------
        Calibration
        """
        from volfit.calibration.feedback import calibrate

        return calibrate(self, window)
