"""What the results of every forecaster can do, given its predictive distributions."""

from __future__ import annotations

from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd

from volfit import storage
from volfit.api.diagnostics import Diagnostics
from volfit.api.forecast import Forecast, annualised, read_periods
from volfit.api.prediction import DATE_KEY, Rows, StretchForecast, if_dated
from volfit.api.saving import load
from volfit.distributions.predictive import Predictive
from volfit.forecasting.holidays import trading_days
from volfit.forecasting.innovations import Empirical
from volfit.forecasting.losses import read_position, tail_probability
from volfit.forecasting.mixture import Mixture, by_block
from volfit.forecasting.options import MAX_HORIZON, ForecastOptions, Inputs, read_forecast_options
from volfit.forecasting.stretch import Stretch
from volfit.inputs.arguments import Seed, flag, one_of, whole_number
from volfit.inputs.calendar import steps_by_term
from volfit.inputs.labels import dates_of
from volfit.inputs.regressors import forecast_dates
from volfit.inputs.sessions import is_intraday
from volfit.numerics.arrays import Array
from volfit.output.notes import (
    warn_of,
)
from volfit.state.contract import Estimator, SampleFit
from volfit.state.protocols import Prediction


class Results(Diagnostics):
    """The part that the results of one model, of an ensemble and of a portfolio have in common.

    Series carry the sample's labels and are in the returns' own units.
    """

    def __init__(self, model: Any, fit: SampleFit) -> None:
        self.model = model
        #: For volfit's own use; not part of the public interface.
        self.internal = fit

    def __repr__(self) -> str:
        return f"<{self.internal.setup.label} results, {self.nobs:,} returns>"

    def __str__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def summary(self) -> Any:
        """The table of the fit."""
        raise NotImplementedError

    def _saved(self) -> dict[str, Any]:
        """Plain JSON values, from which the ``_restored`` of the class in "model" remakes these."""
        raise NotImplementedError

    @property
    def nobs(self) -> int:
        """The number of observations in the likelihood."""
        return self.model.nobs

    @property
    def converged(self) -> bool:
        """Whether the parameters in use were estimated and meet the conditions for a maximum."""
        return self.internal.converged

    @property
    def sound(self) -> bool:
        """Whether nothing speaks against these results; otherwise the summary says what does.

        A sound fit is a maximum inside the bounds of its search, and is not degenerate through
        tied returns. Its variance forgets its initial value, and does not diverge from the size of
        the returns, new ones included. An ensemble is sound if the members that it uses are.
        """
        return self.internal.sound

    # The sample

    def _series(self, values: Array, name: str) -> pd.Series:
        return self.internal.setup.series(values, name)

    @property
    def llf(self) -> float:
        """The log-likelihood, with all its constants."""
        return self.internal.llf

    @property
    def llf_obs(self) -> pd.Series:
        """The log-likelihood of each observation."""
        with np.errstate(all="ignore"):
            blocks = by_block(self.internal.one_step(), self.model.endog)
            return self._series(np.hstack([dist.logpdf(x) for dist, x in blocks]), "llf")

    @property
    def fittedvalues(self) -> pd.Series:
        """The conditional mean."""
        return self._series(self.internal.moments[0], "mean")

    @property
    def resid(self) -> pd.Series:
        """The returns less their conditional mean."""
        return self._series(self.model.endog - self.internal.moments[0], "resid")

    @property
    def conditional_variance(self) -> pd.Series:
        """The variance of each return, given those before it."""
        return self._series(self.internal.moments[1], "variance")

    @property
    def conditional_volatility(self) -> pd.Series:
        """The square root of `conditional_variance`."""
        return self._series(np.sqrt(self.internal.moments[1]), "volatility")

    @property
    def std_resid(self) -> pd.Series:
        """The residuals over the conditional volatility."""
        mean, variance = self.internal.moments
        return self._series((self.model.endog - mean) / np.sqrt(variance), "std_resid")

    @property
    def seasonality(self) -> pd.Series | None:
        """The volatility's factors by weekday, or by time of day and closure; None without any.

        The factors of the fitted returns have a mean square of 1.
        """
        pattern = self.internal.pattern.seasonality
        return pattern.series() if pattern else None

    @property
    def event_factors(self) -> pd.DataFrame | None:
        """By kind of event, the volatility's factor on its ``day`` and the ``next``; or None.

        An ordinary day has 1. An estimate is higher than its most likely value by as much as that
        is unknown, so that the risk is right.
        """
        events = self.internal.pattern.events
        return events.frame() if events else None

    def annualized_volatility(self, periods: float | None = None) -> pd.Series:
        """`conditional_volatility` times the square root of `periods`, the steps in a year.

        By default the sample's dates give them: 252 for trading days, 365 for all days, 52 for
        weeks, 12 for months, and the days times the rows a day within a day. Without dates, 252.
        """
        return annualised(self.conditional_volatility, periods, self.internal.setup.sample.dates)

    def _loss(
        self, measure: str, alpha: float, method: str, side: str, position: Any, units: Any
    ) -> pd.Series:
        alpha, fit = tail_probability(alpha), self.internal
        holding = read_position(side, position, units, fit.setup.endog, fit.setup.sample)
        dists = fit.one_step()
        if one_of("method", method, ("analytic", "bootstrap")) == "bootstrap":
            z, volatility = self.std_resid.to_numpy(), np.sqrt(fit.moments[1])
            if alpha * len(z) < 1:
                raise ValueError(
                    f'{len(z):,} residuals cannot show a tail of {alpha:g}; use method="analytic".'
                )
            scaled = Predictive(Empirical(z - z.mean(), fit.innovation_dist), volatility[:, None])
            dists = [Mixture([scaled.around(fit.moments[0] + z.mean() * volatility)])]
        with np.errstate(all="ignore"):
            losses = [getattr(holding, measure)(dist, alpha) for dist in dists]
        return fit.setup.series(np.concatenate(losses), measure)

    def value_at_risk(
        self,
        alpha: float = 0.01,
        *,
        method: str = "analytic",
        side: str = "long",
        position: float | None = None,
        units: str | None = None,
    ) -> pd.Series:
        """The loss that each return exceeds with probability `alpha`, given those before it.

        Parameters
        ----------
        alpha : float, default 0.01
            The probability of the tail.
        method : {"analytic", "bootstrap"}, default "analytic"
            Take the tail from the model's distribution, or from the standardised residuals.
        side, position, units
            As in `Forecast.value_at_risk`.

        Returns
        -------
        Series
            Positive losses: a long position's breach is ``return < -value_at_risk``.
        """
        return self._loss("value_at_risk", alpha, method, side, position, units)

    def expected_shortfall(
        self,
        alpha: float = 0.01,
        *,
        method: str = "analytic",
        side: str = "long",
        position: float | None = None,
        units: str | None = None,
    ) -> pd.Series:
        """The mean loss beyond `value_at_risk`, which has the same parameters."""
        return self._loss("expected_shortfall", alpha, method, side, position, units)

    # The future

    def _future(
        self, steps: int, index: Any, calendar: Any, exog: Any, variance_exog: Any
    ) -> tuple[pd.Index, pd.Index | None]:
        """The labels of the coming steps, and the dates that regressors are matched with."""
        sample, pattern = self.internal.setup.sample, self.internal.pattern
        if calendar is not None:
            if index is not None:
                raise ValueError("index and calendar both set the rows' labels; give one.")
            index = trading_days(sample.dates, steps, calendar)
        if index is not None:
            index = pd.Index(index if pd.api.types.is_list_like(index) else [index])
            if len(index) != steps:
                raise ValueError(
                    f"index must have a label for each of {steps} steps, got {len(index)}."
                )
            if not (sample.regressors or pattern):
                return index, None
            if (dates := dates_of(index, "index", sample.labels)) is not None:
                return index, dates
        if pattern and is_intraday(sample.dates):
            dates = pattern.following(sample.dates, steps)
        else:
            dates = forecast_dates(sample.index, sample.dates, steps, exog, variance_exog)
        if index is None:
            index = pd.RangeIndex(1, steps + 1, name="step") if dates is None else dates
        return index, dates

    def get_forecast(
        self,
        steps: Any = 1,
        *,
        method: str = "auto",
        repetitions: int | None = None,
        rng: Seed = None,
        exog: Any = None,
        variance_exog: Any = None,
        events: Any = None,
        index: Any = None,
        calendar: str | None = None,
        parameter_uncertainty: bool = False,
        horizon: int | None = None,
    ) -> Forecast:
        """Forecast the distribution of the coming returns.

        Parameters
        ----------
        steps : int, str or date, default 1
            The horizon, or the date of its last step.
        method : {"auto", "analytic", "simulation", "bootstrap"}, default "auto"
            "auto" is exact where a formula exists and simulates the rest. "analytic" never
            simulates: beyond one step it scales the innovations' distribution, which understates
            the tails. "bootstrap" is filtered historical simulation, which resamples the past
            innovations.
        repetitions : int, optional
            The number of simulated paths; 10,000 by default.
        rng : int or Generator, optional
            The source of randomness. The default is a fixed seed.
        exog, variance_exog : array_like, optional
            The model's regressors, if it has any, with a row a step; or a dict of them. Those
            with dates are matched by date.
        events : dates, or a dict of them by kind, optional
            Coming dates, beside those that the model was given.
        index : array_like, optional
            The rows' labels. By default the sample's calendar is continued, and where that cannot
            be told the rows are steps from 1.
        calendar : str, optional
            Date the rows by an exchange's trading days, such as "XNYS" for New York. This needs
            the package ``exchange_calendars``.
        parameter_uncertainty : bool, default False
            Widen the forecast by the error of the estimates, which takes 100 fits to simulated
            series. Otherwise the parameters count as known.
        horizon : int, optional
            arch's name for `steps`.

        Returns
        -------
        Forecast
        """
        if horizon is not None:
            if steps not in (1, horizon):
                raise ValueError("horizon is another name for steps; give only one of them.")
            steps = whole_number("horizon", horizon, maximum=MAX_HORIZON)
        if isinstance(steps, DATE_KEY):
            steps = self._rows({"calendar": calendar}).steps_to(steps)
        options = read_forecast_options(steps, method, repetitions, rng, parameter_uncertainty)
        labels, dates = self._future(options.steps, index, calendar, exog, variance_exog)
        options = options._replace(inputs=Inputs(exog, variance_exog, events=events), dates=dates)
        with np.errstate(all="ignore"):
            path = self.internal.forecast(options)
        return Forecast(Prediction(path, labels, self.internal, options))

    def forecast(self, steps: Any = 1, **options: Any) -> pd.DataFrame:
        """Forecast ``mean``, ``variance`` and ``volatility``; options are as in `get_forecast`."""
        return self.get_forecast(steps, **options)._moments(cumulative=False)

    def term_structure(self, periods: float | None = None, **options: Any) -> pd.DataFrame:
        """The annualised volatility over the coming week, month, quarter and year.

        See `Forecast.term_structure`; options are as in `get_forecast`. A term that is shorter than
        one step, or longer than the limit of 100,000 steps, has no row.
        """
        periods = read_periods(periods, self.internal.setup.sample.dates)
        steps = max((n for n in steps_by_term(periods).values() if n <= MAX_HORIZON), default=1)
        return self.get_forecast(steps, **options).term_structure(periods)

    def _rows(self, options: dict[str, Any]) -> Rows:
        def following(steps: int) -> pd.Index | None:
            return if_dated(self._future(steps, None, options.get("calendar"), None, None)[0])

        return Rows(self.internal.setup.index, self.internal.setup.sample.dates, following)

    def _forecast_from(self, origin: int, labels: pd.Index, options: dict[str, Any]) -> Forecast:
        """The forecast of the rows with these labels, from the first `origin` returns alone."""
        raise ValueError("dynamic is for single models; use rolling_forecast, or a shorter sample.")

    def get_prediction(
        self, start: Any = None, end: Any = None, dynamic: Any = False, **options: Any
    ) -> Forecast:
        """Predict the returns from `start` to `end`: one step ahead, and after the sample further.

        Parameters
        ----------
        start, end : int, str or date, optional
            The first and the last row; by default those of the sample. A number is a position
            from 0, and `nobs` is the first after the sample. A month or a year will do for a date.
        dynamic : bool, int, str or date, default False
            The row from which no return is used, as an offset from `start` or as a date. True is
            `start`. The initial variance, too, then comes from the returns before that row.
        **options
            For the rows that are forecast, those of `get_forecast`.

        Returns
        -------
        Forecast
        """
        known, nobs = self._rows(options), self.nobs
        first = 0 if start is None else known.position("start", start)
        last = max(nobs - 1, first) if end is None else known.position("end", end, is_last=True)
        if last < first:
            raise ValueError(f"No row lies from start={start!r} to end={end!r}.")
        rows, origin = range(first, last + 1), known.origin(dynamic, first)

        if origin > last:
            if options:
                raise ValueError(f"{min(options)} does not apply, as no row is past the sample.")
            ahead, labels = None, known.labels(rows)
        elif origin < nobs:
            ahead = self._forecast_from(
                origin, known.labels(range(origin, last + 1)), options
            ).internal
            labels = known.labels(rows)
        else:
            ahead = self.get_forecast(last + 1 - nobs, **options).internal
            is_given = options.get("index") is not None
            labels = known.labels(rows, ahead.labels if is_given else if_dated(ahead.labels))
        if ahead and first == origin:
            return Forecast(ahead._replace(labels=labels))
        fit = self.internal
        path = Stretch(fit.moments, fit.one_step, origin, ahead.path if ahead else None, rows)
        return StretchForecast(Prediction(path, labels, fit, ForecastOptions(len(rows))))

    def predict(
        self, start: Any = None, end: Any = None, dynamic: Any = False, **options: Any
    ) -> pd.Series:
        """The mean of `get_prediction`; by default `fittedvalues`."""
        return self.get_prediction(start, end, dynamic, **options).predicted_mean

    # More data

    @property
    def _estimator(self) -> Estimator:
        return self.model.internal

    def _carried_to(self, setup: Estimator, refit: bool) -> Self:
        old = self.internal
        fit = old.refitted(setup) if flag("refit", refit) else old.carried_to(setup)
        told = () if refit else old.estimation.warnings
        warn_of((note for note in fit.estimation.warnings if note not in told), stacklevel=3)
        known = {(note.kind, note.label) for note in old.setup.sample.doubts}
        warn_of((x for x in setup.sample.doubts if (x.kind, x.label) not in known), stacklevel=3)
        return type(self)(self.model._holding(setup), fit)

    def append(
        self,
        endog: Any,
        exog: Any = None,
        *,
        variance_exog: Any = None,
        measure: Any = None,
        macro: Any = None,
        events: Any = None,
        refit: bool = False,
    ) -> Self:
        """Results for this sample followed by new returns.

        Parameters
        ----------
        endog : array_like
            The returns that follow the sample. Dated ones may overlap it, if they agree with it.
        exog, variance_exog : array_like, optional
            Their regressors, if the model has any.
        measure : array_like, optional
            Their measure, if the model has one; NaN where it is not known.
        macro : Series or DataFrame, optional
            Later values of the slow series, if the model has one.
        events : dates, or a dict of them by kind, optional
            Further dates for a model with `events`. In `apply` they replace the model's.
        refit : bool, default False
            Estimate again on all the data. Otherwise the parameters and the initial variance
            stay as they are, so no earlier variance changes.

        Returns
        -------
        Results
            Of the same kind as these.
        """
        inputs = Inputs(exog, variance_exog, measure, macro, events)
        return self._carried_to(
            self._estimator.continued(endog, inputs, freeze=not refit, hide=False), refit
        )

    def extend(
        self,
        endog: Any,
        exog: Any = None,
        *,
        variance_exog: Any = None,
        measure: Any = None,
        macro: Any = None,
        events: Any = None,
        refit: bool = False,
    ) -> Self:
        """Like `append`, but the results cover the new returns only, given this sample."""
        inputs = Inputs(exog, variance_exog, measure, macro, events)
        return self._carried_to(
            self._estimator.continued(endog, inputs, freeze=True, hide=True), refit
        )

    def apply(
        self,
        endog: Any,
        exog: Any = None,
        *,
        variance_exog: Any = None,
        measure: Any = None,
        macro: Any = None,
        events: Any = None,
        refit: bool = False,
    ) -> Self:
        """Like `append`, but for an unrelated series, which gets its own initial variance."""
        inputs = Inputs(exog, variance_exog, measure, macro, events)
        return self._carried_to(self._estimator.applied(endog, inputs, refit), refit)

    # Files and pictures

    def save(self, fname: str | PathLike[str]) -> None:
        """Write the fit with its data to a file that `volfit.load` reads."""
        storage.save(self._saved(), fname)

    @classmethod
    def load(cls, fname: str | PathLike[str]) -> Any:
        """Read a saved fit; the same as `volfit.load`."""
        return load(fname)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the volatility over the returns; see `volfit.plots.volatility`."""
        from volfit import plots

        return plots.volatility(self, ax, **options)

    def plot_seasonality(self, ax: Any = None, **options: Any) -> Any:
        """Draw the factors of `seasonality`; see `volfit.plots.seasonality`."""
        from volfit import plots

        return plots.seasonality(self, ax, **options)

    def plot_diagnostics(self, fig: Any = None, **options: Any) -> Any:
        """Draw four views of the innovations; see `volfit.plots.diagnostics`."""
        from volfit import plots

        return plots.diagnostics(self, fig, **options)
