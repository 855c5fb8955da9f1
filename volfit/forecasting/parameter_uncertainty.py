"""A forecast whose mean and scale are known only up to the error of the estimates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from volfit.distributions.predictive import Predictive
from volfit.forecasting.distribution import ForecastDistribution
from volfit.forecasting.mixture import Mixture, by_block
from volfit.forecasting.mixture_forecast import MixtureForecast
from volfit.numerics.arrays import Array
from volfit.output.notes import ForecastWarning, Note

_NODES, _WEIGHTS = special.roots_hermitenorm(7)
_VAGUE = 0.5  # a standard error of the log scale, beyond which it is far from normal


def _spread(values: Any) -> Array:
    """The standard deviation down each column, with the rare refits that stray far drawn in."""
    low, middle, high = np.quantile(values, [0.1, 0.5, 0.9], axis=0)
    reach = 1.5 * (high - low)  # about four standard deviations
    return np.clip(values, middle - reach, middle + reach).std(axis=0)


def _errors(refits: Sequence[ForecastDistribution], cumulative: bool) -> Array:
    """A row a step: the mean's standard error, and the bias and standard error of the log scale."""
    # The width of an interval, unlike the volatility, also moves with the distribution's shape.
    widths = [
        np.sqrt(each.variance(cumulative)) * np.ptp(each.next.dist.ppf(np.array([0.025, 0.975])))
        for each in refits
    ]
    of_mean, of_scale = _spread([each.mean(cumulative) for each in refits]), _spread(np.log(widths))
    # A variance that is right on average is too low in logarithms, and fitting the mean shrinks
    # it further. With these two the interval is Student's, to first order, where his applies.
    # Far ahead the errors are too large for that order, so the first step's bias serves for all.
    bias = (
        of_scale[0] ** 2 + of_mean[0] ** 2 / np.median([each.variance()[0] for each in refits]) / 2
    )
    return np.column_stack([of_mean, np.full(len(of_mean), bias), of_scale])


class UncertainForecast(MixtureForecast):
    """`forecast`, with normal errors in its mean and log scale as large as the `refits` show.

    Only the refits' spread is used. Their centre has the estimator's bias twice over, and mixing
    them as they are can narrow a forecast.
    """

    def __init__(
        self, forecast: ForecastDistribution, refits: Sequence[ForecastDistribution]
    ) -> None:
        super().__init__([forecast], forecast.steps)
        self._forecast = forecast
        self._errors = {cumulative: _errors(refits, cumulative) for cumulative in (False, True)}
        if (is_vague := self._errors[False][:, 2] > _VAGUE).any():
            text = (
                f"From step {is_vague.argmax() + 1:,} on, the estimates' error alone moves the "
                f"volatility by a factor of over {np.exp(_VAGUE):.1f}, so the allowance for it is "
                "rough. Fit more returns, or forecast fewer steps."
            )
            self._notes.add(Note("vague_estimates", text, ForecastWarning))

    def _draws(self, paths: int) -> Array:
        """Two standard normal errors for each path."""
        scores = special.ndtri((np.arange(paths) + 0.5) / paths)
        return np.random.default_rng(self._forecast.seed).permuted([scores, scores], axis=1)

    def variance(self, cumulative: bool = False) -> Array:
        """The variance of the return, with what the errors add."""
        of_mean, bias, of_scale = self._errors[bool(cumulative)].T
        return self._forecast.variance(cumulative) * np.exp(2 * (bias + of_scale**2)) + of_mean**2

    def volatilities(self) -> Array:
        """The conditional volatility, a row a step and a column a path."""
        paths = self._forecast.volatilities()
        _, bias, of_scale = np.hsplit(self._errors[False], 3)
        return paths * np.exp(bias + of_scale * self._draws(paths.shape[1])[1])

    def dists(self, cumulative: bool = False, skip: int = 0) -> list[Mixture]:
        """The distribution of each return or running sum but the first `skip`, in blocks."""
        rows = np.column_stack([self.mean(cumulative), self._errors[bool(cumulative)]])[skip:]
        blocks = by_block(self._forecast.dists(cumulative, skip), rows)
        return [
            Mixture([self._blurred(dist.parts[0], *np.hsplit(own, 4))], notes=self._notes)
            for dist, own in blocks
        ]

    def _blurred(
        self, dist: Predictive, mean: Array, of_mean: Array, bias: Array, of_scale: Array
    ) -> Predictive:
        volatility, weights = dist.volatility, dist.weights
        if weights is None and not dist.is_plain:
            shift, stretch = self._draws(volatility.shape[1])
        else:  # each column becomes one for each node of a quadrature over the two errors
            columns, shares = volatility.shape[1], np.kron(_WEIGHTS, _WEIGHTS) / _WEIGHTS.sum() ** 2
            shift, stretch = (
                np.tile(each.ravel(), columns) for each in np.meshgrid(_NODES, _NODES)
            )
            weights = np.kron(np.ones_like(volatility) if weights is None else weights, shares)
            volatility = np.repeat(volatility, len(shares), axis=1)
        factor = np.exp(bias + of_scale * stretch)
        location = mean + of_mean * shift + (dist.location - mean) * factor
        return Predictive(dist.dist, volatility * factor, weights, location)
