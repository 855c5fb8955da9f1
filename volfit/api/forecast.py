"""A forecast as users see it: labelled series, intervals and risk measures."""

from typing import Any

import numpy as np
import pandas as pd

from volfit.forecasting.outlook import path_quantile
from volfit.inputs.arguments import flag, probability, real_number
from volfit.inputs.calendar import periods_per_year
from volfit.numerics.arrays import Array
from volfit.records.protocols import Prediction


def tail_probability(alpha: Any) -> float:
    """Check the level of a risk measure."""
    if probability("alpha", alpha) > 0.5:
        raise ValueError(
            f"alpha is the probability of the tail, at most 0.5: for {alpha:.1%} confidence pass "
            f"alpha={1 - alpha:.4g}."
        )
    return float(alpha)


def annualised(volatility: pd.Series, periods: Any, dates: pd.Index | None) -> pd.Series:
    """Volatility a step as volatility over a year of `periods` steps, or of those of `dates`."""
    periods = periods_per_year(dates) if periods is None else periods
    return volatility * np.sqrt(real_number("periods", periods, above=0))


class Forecast:
    """The law of the returns after a sample, made by `VolatilityResults.get_forecast`.

    Everything is in the returns' units, with a row a step, and takes the parameters as known.
    With ``cumulative=True`` a row describes the sum of the returns up to its step.
    """

    def __init__(self, prediction: Prediction) -> None:
        #: For volfit's own use; not part of the public interface.
        self.internal = prediction

    def __repr__(self) -> str:
        outlook, labels, *_ = self.internal
        return f"<{outlook.specification.label} forecast, {len(labels):,} steps>"

    def _series(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, index=self.internal.labels, name=name, copy=True)

    @property
    def predicted_mean(self) -> pd.Series:
        """The expected return."""
        return self._series(self.internal.outlook.mean(), "mean")

    @property
    def variance(self) -> pd.Series:
        """The variance of the return, with what earlier shocks add through an ARMA mean."""
        with np.errstate(all="ignore"):
            return self._series(self.internal.outlook.variance(), "variance")

    @property
    def volatility(self) -> pd.Series:
        """The square root of `variance`."""
        return np.sqrt(self.variance).rename("volatility")

    def annualized_volatility(self, periods: float | None = None) -> pd.Series:
        """`volatility` times the square root of `periods`; by default the sample's steps a year."""
        return annualised(self.volatility, periods, self.internal.dates)

    def _moments(self, cumulative: bool) -> pd.DataFrame:
        with np.errstate(all="ignore"):
            variance = self.internal.outlook.variance(flag("cumulative", cumulative))
        mean = self.internal.outlook.mean(cumulative)
        columns = {"mean": mean, "variance": variance, "volatility": np.sqrt(variance)}
        return pd.DataFrame(columns, index=self.internal.labels)

    def _tail(self, level: float, cumulative: bool) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            return self.internal.outlook.tail(level, flag("cumulative", cumulative))

    def conf_int(self, alpha: float = 0.05, *, cumulative: bool = False) -> pd.DataFrame:
        """The interval that holds the return with probability ``1 - alpha``.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``, with equal probability beyond each.
        """
        levels = {"lower": probability("alpha", alpha) / 2, "upper": 1 - alpha / 2}
        limits = {name: self._tail(level, cumulative)[0] for name, level in levels.items()}
        return pd.DataFrame(limits, index=self.internal.labels)

    def volatility_interval(self, alpha: float = 0.05) -> pd.DataFrame:
        """The interval that holds the conditional volatility at each step, by simulation.

        Returns
        -------
        DataFrame
            ``lower``, ``median`` and ``upper``.
        """
        levels = [probability("alpha", alpha) / 2, 0.5, 1 - alpha / 2]
        with np.errstate(all="ignore"):
            limits = np.sqrt(
                [path_quantile(self.internal.outlook.paths[1], level) for level in levels]
            )
        return pd.DataFrame(
            limits.T, index=self.internal.labels, columns=["lower", "median", "upper"]
        )

    def value_at_risk(self, alpha: float = 0.01, *, cumulative: bool = False) -> pd.Series:
        """The loss, as a positive number, that is exceeded with probability `alpha`."""
        return self._series(-self._tail(tail_probability(alpha), cumulative)[0], "value_at_risk")

    def expected_shortfall(self, alpha: float = 0.01, *, cumulative: bool = False) -> pd.Series:
        """The mean loss, as a positive number, when the value at risk is exceeded."""
        shortfall = -self._tail(tail_probability(alpha), cumulative)[1]
        return self._series(shortfall, "expected_shortfall")

    def summary_frame(self, alpha: float = 0.05, *, cumulative: bool = False) -> pd.DataFrame:
        """``mean``, ``variance``, ``volatility``, and the ``lower`` and ``upper`` of `conf_int`."""
        limits = self.conf_int(alpha, cumulative=cumulative)
        return self._moments(cumulative).assign(**{end: limits[end].to_numpy() for end in limits})

    def plot(self, ax: Any = None) -> Any:
        """Draw the fan of intervals after the last returns; see `volfit.plots.forecast_fan`."""
        from volfit import plots

        return plots.forecast_fan(self, ax=ax)
