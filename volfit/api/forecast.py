"""A forecast as users see it: labelled series, intervals and risk measures."""

import html
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from volfit.forecasting.distribution import check_tail
from volfit.forecasting.losses import read_position, tail_probability
from volfit.forecasting.mixture import Mixture, by_block
from volfit.forecasting.path import volatilities
from volfit.inputs.arguments import flag, probability, real_number
from volfit.inputs.calendar import periods_per_year, steps_by_term
from volfit.inputs.numbers import as_numbers
from volfit.numerics.arrays import Array
from volfit.output.notes import (
    Note,
    warn,
)
from volfit.state.protocols import Prediction


def read_periods(periods: Any, dates: pd.Index | None) -> float:
    """The steps in a year: those given, or else those of the dates."""
    return periods_per_year(dates) if periods is None else real_number("periods", periods, above=0)


def annualised(volatility: pd.Series, periods: Any, dates: pd.Index | None) -> pd.Series:
    """Volatility a step as volatility over a year of `periods` steps, or of those of `dates`."""
    return volatility * np.sqrt(read_periods(periods, dates))


class Forecast:
    """The distribution of the returns after a sample, made by `VolatilityResults.get_forecast`.

    Everything is in the returns' units, with a row a step. With ``cumulative=True`` a row
    describes the sum of the returns up to its step.
    """

    def __init__(self, prediction: Prediction) -> None:
        #: For volfit's own use; not part of the public interface.
        self.internal = prediction
        self._told: set[Note] = set()

    def __repr__(self) -> str:
        return f"<{self.internal.fit.setup.label} forecast, {len(self.internal.labels):,} steps>"

    def __str__(self) -> str:
        return f"{repr(self)[1:-1]}\n{self._moments(cumulative=False)}"

    def _repr_html_(self) -> str:
        table = self._moments(cumulative=False).to_html(max_rows=60)
        return f"<p>{html.escape(repr(self)[1:-1])}</p>\n{table}"

    @contextmanager
    def _working(self) -> Iterator[None]:
        """Silence NumPy, and give each of the forecast's own warnings once."""
        with np.errstate(all="ignore"):
            yield
        for note in sorted(self.internal.path.notes - self._told, key=str):
            self._told.add(note)
            warn(note, stacklevel=4)

    def _series(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, index=self.internal.labels, name=name, copy=True)

    @property
    def predicted_mean(self) -> pd.Series:
        """The expected return."""
        return self._series(self.internal.path.mean(), "mean")

    @property
    def variance(self) -> pd.Series:
        """The variance of the return, with what earlier shocks add through an ARMA mean."""
        with self._working():
            return self._series(self.internal.path.variance(), "variance")

    @property
    def volatility(self) -> pd.Series:
        """The square root of `variance`."""
        return np.sqrt(self.variance).rename("volatility")

    @property
    def se_mean(self) -> pd.Series:
        """Statsmodels' name for `volatility`."""
        return self.volatility

    @property
    def var_pred_mean(self) -> pd.Series:
        """Statsmodels' name for `variance`."""
        return self.variance

    @property
    def row_labels(self) -> pd.Index:
        """The labels of the rows."""
        return self.internal.labels

    def annualized_volatility(self, periods: float | None = None) -> pd.Series:
        """`volatility` times the square root of `periods`; by default the sample's steps a year."""
        return annualised(self.volatility, periods, self.internal.fit.setup.sample.dates)

    def term_structure(self, periods: float | None = None) -> pd.DataFrame:
        """The annualised volatility of the return over the coming week, month, quarter and year.

        Parameters
        ----------
        periods : float, optional
            The steps in a year; by default the sample's dates give them.

        Returns
        -------
        DataFrame
            The ``steps`` and the ``volatility`` of each of those terms that the forecast covers.
            The results' own `term_structure` forecasts far enough for all of them.
        """
        periods = read_periods(periods, self.internal.fit.setup.sample.dates)
        terms = pd.Series(steps_by_term(periods), dtype=int).rename_axis("term")
        if not len(steps := terms[terms <= len(self.internal.labels)]):
            raise ValueError(
                f"At {periods:,.4g} steps a year this forecast covers no whole week, month, "
                "quarter or year. Forecast more steps, or call term_structure() on the results."
            )
        with self._working():
            variance = self.internal.path.variance(cumulative=True)[steps - 1]
        return pd.DataFrame({"steps": steps, "volatility": np.sqrt(variance * periods / steps)})

    def _moments(self, cumulative: bool) -> pd.DataFrame:
        with self._working():
            variance = self.internal.path.variance(flag("cumulative", cumulative))
        mean = self.internal.path.mean(cumulative)
        columns = {"mean": mean, "variance": variance, "volatility": np.sqrt(variance)}
        return pd.DataFrame(columns, index=self.internal.labels)

    def _dists(self, cumulative: bool, tail: float | None = None) -> list[Mixture]:
        forecast = self.internal.path
        if tail is not None and forecast.is_simulated:
            check_tail(forecast.repetitions, tail)
        return forecast.dists(flag("cumulative", cumulative))

    def _at(self, function: str, x: Any, cumulative: bool) -> Any:
        points = as_numbers(x if np.ndim(x) else [x], "x")
        if points.ndim != 1 or not len(points) or np.isnan(points).any():
            raise ValueError("x must be a return, or a list of returns, with no NaN.")
        with self._working():
            dists, ones = self._dists(cumulative), np.ones(len(self.internal.labels))
            columns = [
                np.hstack(
                    [getattr(dist, function)(at) for dist, at in by_block(dists, point * ones)]
                )
                for point in np.clip(points, -1e100, 1e100)
            ]
        table = pd.DataFrame(
            np.transpose(columns), self.internal.labels, pd.Index(points, name="x")
        )
        return table if np.ndim(x) else table.iloc[:, 0].rename(function)

    def cdf(self, x: Any, *, cumulative: bool = False) -> Any:
        """The probability of a return no greater than `x`.

        Returns
        -------
        Series or DataFrame
            A row a step and, if `x` is a list, a column for each of its values.
        """
        return self._at("cdf", x, cumulative)

    def pdf(self, x: Any, *, cumulative: bool = False) -> Any:
        """The density of the return at `x`, laid out as in `cdf`.

        Resampled innovations have no density, so with "bootstrap" each last step has the model's.
        """
        return self._at("pdf", x, cumulative)

    def conf_int(self, alpha: float = 0.05, *, cumulative: bool = False) -> pd.DataFrame:
        """The interval that holds the return with probability ``1 - alpha``.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``, with equal probability beyond each.
        """
        levels = {"lower": probability("alpha", alpha) / 2, "upper": 1 - alpha / 2}
        with self._working():
            dists = self._dists(cumulative, alpha / 2)
            limits = {
                name: np.hstack([dist.quantile(level) for dist in dists])
                for name, level in levels.items()
            }
        return pd.DataFrame(limits, index=self.internal.labels)

    def volatility_interval(self, alpha: float = 0.05) -> pd.DataFrame:
        """The interval that holds the conditional volatility at each step, by simulation.

        Returns
        -------
        DataFrame
            ``lower``, ``median`` and ``upper``.
        """
        levels = [probability("alpha", alpha) / 2, 0.5, 1 - alpha / 2]
        with self._working():
            paths = volatilities(self.internal.path)
            check_tail(paths.shape[1], alpha / 2)
            limits = np.quantile(paths, levels, axis=1)
        return pd.DataFrame(
            limits.T, index=self.internal.labels, columns=["lower", "median", "upper"]
        )

    def _loss(
        self, measure: str, alpha: float, cumulative: bool, side: str, position: Any, units: Any
    ) -> pd.Series:
        alpha, is_sum = tail_probability(alpha), cumulative and len(self.internal.labels) > 1
        setup = self.internal.fit.setup
        holding = read_position(side, position, units, setup.endog, setup.sample, is_sum)
        losses = [getattr(holding, measure)(dist, alpha) for dist in self._dists(cumulative, alpha)]
        return self._series(np.hstack(losses), measure)

    def value_at_risk(
        self,
        alpha: float = 0.01,
        *,
        cumulative: bool = False,
        side: str = "long",
        position: float | None = None,
        units: str | None = None,
    ) -> pd.Series:
        """The loss, as a positive number, that is exceeded with probability `alpha`.

        Parameters
        ----------
        alpha : float, default 0.01
            The probability of the tail.
        cumulative : bool, default False
            The loss over all the steps up to each row.
        side : {"long", "short"}, default "long"
            A long position loses when the price falls, and a short one when it rises.
        position : float, optional
            The position's worth, for a loss in money; 1 gives it as a share of the position.
            Without it the loss is in the returns' units, where a log return can pass -1.
        units : {"decimal", "percent", "simple", "simple_percent"}, optional
            With `position`, what the returns are. The first two are log returns. The default is
            "decimal", with a warning or an error if the annualised volatility suggests percent.

        Returns
        -------
        Series
        """
        with self._working():
            return self._loss("value_at_risk", alpha, cumulative, side, position, units)

    def expected_shortfall(
        self,
        alpha: float = 0.01,
        *,
        cumulative: bool = False,
        side: str = "long",
        position: float | None = None,
        units: str | None = None,
    ) -> pd.Series:
        """The mean loss beyond `value_at_risk`, which has the same parameters."""
        with self._working():
            return self._loss("expected_shortfall", alpha, cumulative, side, position, units)

    def summary_frame(self, alpha: float = 0.05, *, cumulative: bool = False) -> pd.DataFrame:
        """``mean``, ``variance``, ``volatility``, and the ``lower`` and ``upper`` of `conf_int`."""
        limits = self.conf_int(alpha, cumulative=cumulative)
        return self._moments(cumulative).assign(**{end: limits[end].to_numpy() for end in limits})

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the fan of intervals after the last returns; see `volfit.plots.forecast_fan`."""
        from volfit import plots

        return plots.forecast_fan(self, ax, **options)

    def plot_volatility(self, ax: Any = None, **options: Any) -> Any:
        """Draw the past and the expected volatility; see `volfit.plots.volatility_forecast`."""
        from volfit import plots

        return plots.volatility_forecast(self, ax, **options)
