"""A model at its parameters: what it says about the sample and about what comes next."""

from __future__ import annotations

from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd

from volfit import storage
from volfit.api import registry
from volfit.api.diagnostics import Diagnostics
from volfit.api.estimates import Estimates, warn_of
from volfit.api.forecast import Forecast, annualised
from volfit.api.summary import summarise
from volfit.distributions.predictive import Predictive
from volfit.forecasting.distribution import MAX_HORIZON, ForecastDistribution, end_of_sample
from volfit.forecasting.holidays import trading_days
from volfit.forecasting.innovations import Empirical
from volfit.forecasting.losses import read_position, tail_probability
from volfit.forecasting.mixture import Mixture, in_sample
from volfit.forecasting.simulation import check_size
from volfit.inputs.arguments import Seed, flag, one_of, probability, whole_number
from volfit.inputs.labels import dates_of
from volfit.inputs.regressors import forecast_dates
from volfit.output.warning_filters import users_filters_first
from volfit.state.fit import estimate
from volfit.state.protocols import Prediction
from volfit.state.refits import with_uncertainty

with users_filters_first():
    from statsmodels.iolib.summary import Summary

#: Persistence this near 1 is on its bound, and implies no long-run level.
_INTEGRATED = 1 - 1e-7


class VolatilityResults(Estimates, Diagnostics):
    """The results of `VolatilityModel.fit` or `VolatilityModel.filter`.

    Series carry the sample's labels and are in the returns' own units.
    """

    def __repr__(self) -> str:
        return f"<{self.model.internal.specification.label} results, {self.nobs:,} returns>"

    def __str__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def summary(self, alpha: float = 0.05) -> Summary:
        """The table of the fit, with confidence intervals at level ``1 - alpha``."""
        with np.errstate(all="ignore"):
            return summarise(self, probability("alpha", alpha))

    # The sample

    @property
    def llf_obs(self) -> pd.Series:
        """The log-likelihood of each observation."""
        return self.model.internal.series(self.model.loglikeobs(self.internal.params), "llf")

    @property
    def resid(self) -> pd.Series:
        """The returns less their conditional mean."""
        return self.model.internal.series(self.internal.path[0], "resid")

    @property
    def fittedvalues(self) -> pd.Series:
        """The conditional mean."""
        return self.model.internal.series(
            self.model.internal.likelihood.conditional_mean(self.internal.params), "mean"
        )

    @property
    def conditional_variance(self) -> pd.Series:
        """The variance of each return, given those before it."""
        return self.model.internal.series(self.internal.path[1], "variance")

    @property
    def conditional_volatility(self) -> pd.Series:
        """The square root of `conditional_variance`."""
        return self.model.internal.series(np.sqrt(self.internal.path[1]), "volatility")

    @property
    def std_resid(self) -> pd.Series:
        """The residuals over the conditional volatility."""
        return self.model.internal.series(
            self.internal.path[0] / np.sqrt(self.internal.path[1]), "std_resid"
        )

    def annualized_volatility(self, periods: float | None = None) -> pd.Series:
        """`conditional_volatility` times the square root of `periods`, the steps in a year.

        By default the sample's dates give them: 252 for trading days, 365 for all days, 52 for
        weeks, 12 for months, and the days times the rows a day within a day. Without dates, 252.
        """
        return annualised(self.conditional_volatility, periods, self.model.internal.sample.dates)

    def _loss(
        self, measure: str, alpha: float, method: str, side: str, position: Any, units: Any
    ) -> pd.Series:
        alpha, held = (
            tail_probability(alpha),
            read_position(side, position, units, self.model.endog),
        )
        setup, params = self.model.internal, self.internal.params
        blocks = in_sample(setup.likelihood, params)
        if one_of("method", method, ("analytic", "bootstrap")) == "bootstrap":
            z, volatility = self.std_resid.to_numpy(), np.sqrt(self.internal.path[1])
            if alpha * len(z) < 1:
                raise ValueError(
                    f'{len(z):,} residuals cannot show a tail of {alpha:g}; use method="analytic".'
                )
            dist = Empirical(z - z.mean(), setup.specification.dist(params))
            mean = self.fittedvalues.to_numpy() + z.mean() * volatility
            blocks = iter([Predictive(dist, volatility[:, None]).around(mean)])
        with np.errstate(all="ignore"):
            losses = [getattr(held, measure)(Mixture([block]), alpha) for block in blocks]
        return setup.series(np.concatenate(losses), measure)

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

    # What the parameters imply

    def _unless_integrated(self, value: float | None) -> float | None:
        return np.inf if value is not None and (self.persistence or 0) > _INTEGRATED else value

    @property
    def persistence(self) -> float | None:
        """The share of a shock to the variance that carries on; None if the model has none."""
        return self.internal.implied("persistence")

    @property
    def half_life(self) -> float | None:
        """The steps in which such a shock halves; None unless it decays geometrically."""
        return self._unless_integrated(self.internal.implied("half_life"))

    @property
    def long_run_variance(self) -> float | None:
        """The residual variance that forecasts tend to: inf if none, None without a formula."""
        regressors = self.model.internal.sample.values("variance_exog")
        return self._unless_integrated(self.internal.implied("long_run_variance", regressors))

    def memory_kernel(self, lags: int = 250) -> pd.Series:
        """The weight in the variance of the squared residual at each lag, for linear models."""
        weights = self.internal.implied("memory", whole_number("lags", lags, maximum=MAX_HORIZON))
        if weights is None:
            raise ValueError(
                f"{type(self.model).__name__} is not linear in past squares, so it has no memory "
                "kernel; see news_impact."
            )
        return pd.Series(weights, index=pd.RangeIndex(1, lags + 1, name="lag"), name="weight")

    def news_impact(self, shocks: Any = None) -> pd.Series:
        """The next variance as a function of one residual, after a calm, usual past.

        Parameters
        ----------
        shocks : array_like, optional
            The residuals; by default up to 5 standard deviations either way.

        Returns
        -------
        Series
            The variance, by residual. It is 0 where a nonlinear model would go below that.
        """
        from volfit.forecasting.news import news_impact

        return news_impact(self.model.internal.likelihood, self.internal.params, shocks)

    # The future

    def _future(
        self, steps: int, index: Any, calendar: Any, exog: Any, variance_exog: Any
    ) -> tuple[pd.Index, pd.Index | None]:
        """The labels of the coming steps, and the dates that regressors are matched with."""
        sample = self.model.internal.sample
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
            if not sample.regressors:
                return index, None
            if (dates := dates_of(index, "index", sample.labels)) is not None:
                return index, dates
        dates = forecast_dates(sample.index, sample.dates, steps, exog, variance_exog)
        if index is None:
            index = pd.RangeIndex(1, steps + 1, name="step") if dates is None else dates
        return index, dates

    def get_forecast(
        self,
        steps: int = 1,
        *,
        method: str = "auto",
        repetitions: int | None = None,
        rng: Seed = None,
        exog: Any = None,
        variance_exog: Any = None,
        index: Any = None,
        calendar: str | None = None,
        parameter_uncertainty: bool = False,
        horizon: int | None = None,
    ) -> Forecast:
        """Forecast the distribution of the coming returns.

        Parameters
        ----------
        steps : int, default 1
            The horizon.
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
        steps = whole_number("steps", steps, maximum=MAX_HORIZON)
        labels, dates = self._future(steps, index, calendar, exog, variance_exog)
        regressors = self.model._future_regressors(steps, exog, variance_exog, dates)
        with np.errstate(all="ignore"):
            forecast = ForecastDistribution(
                self.model.internal.likelihood,
                self.internal.params,
                steps,
                regressors,
                method,
                repetitions,
                rng,
            )
            is_uncertain = flag("parameter_uncertainty", parameter_uncertainty)
            dist = with_uncertainty(self.internal, forecast) if is_uncertain else forecast
        history = self.model.internal.series(self.model.endog, self.model.endog_names)
        return Forecast(Prediction(dist, labels, history, self.model.internal.sample.dates))

    def forecast(self, steps: int = 1, **options: Any) -> pd.DataFrame:
        """Forecast ``mean``, ``variance`` and ``volatility``; options are as in `get_forecast`."""
        return self.get_forecast(steps, **options)._moments(cumulative=False)

    def predict(self) -> pd.Series:
        """The conditional mean in the sample; for what follows it, see `forecast`."""
        return self.fittedvalues

    def simulate(
        self,
        nsimulations: int,
        *,
        anchor: str | None = None,
        calendar: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Simulate at these parameters, with the options of `VolatilityModel.simulate`.

        With ``anchor="end"`` the paths carry on from the sample, and have its future labels,
        which `calendar` sets as in `get_forecast`.
        """
        if anchor is None:
            if calendar is not None:
                raise ValueError('calendar does not apply without anchor="end".')
            return self.model.simulate(self.internal.params, nsimulations, **options)
        one_of("anchor", anchor, ("end",))
        if "burn" in options or "thin" in options:
            raise ValueError('burn and thin do not apply to paths with anchor="end".')
        if unknown := options.keys() - {
            "repetitions",
            "rng",
            "innovations",
            "exog",
            "variance_exog",
        }:
            raise TypeError(
                f"simulate() got an unexpected keyword argument {min(unknown)!r}; with "
                'anchor="end" it takes repetitions, rng, innovations, calendar, exog '
                "and variance_exog."
            )
        origin = end_of_sample(self.model.internal.likelihood, self.internal.params)
        steps = whole_number("nsimulations", nsimulations)
        check_size(steps, steps)
        given = options.get("exog"), options.get("variance_exog")
        labels, dates = self._future(steps, None, calendar, *given)
        paths = self.model._simulate(self.internal.params, steps, origin, dates=dates, **options)
        return paths.set_axis(labels)

    # More data

    def _carried_to(self, model: Any, refit: bool) -> Self:
        fit, setup = self.internal, model.internal
        if flag("refit", refit):
            return type(self)(model, estimate(setup, fit.params, fit.estimation))._announced()
        carried, notes = fit.carried_to(setup)
        warn_of(notes, stacklevel=3)
        return type(self)(model, carried)

    def append(
        self,
        endog: Any,
        exog: Any = None,
        *,
        variance_exog: Any = None,
        measure: Any = None,
        refit: bool = False,
    ) -> Self:
        """Results for this sample followed by new returns.

        Parameters
        ----------
        endog : array_like
            The returns that follow the sample.
        exog, variance_exog : array_like, optional
            Their regressors, if the model has any.
        measure : array_like, optional
            Their measure, if the model has one; NaN where it is not known.
        refit : bool, default False
            Estimate again on all the data. Otherwise the parameters and the start-up stay as
            they are, so no earlier variance changes.

        Returns
        -------
        VolatilityResults
        """
        model = self.model._continued(
            endog, exog, variance_exog, not refit, hide=False, measure=measure
        )
        return self._carried_to(model, refit)

    def extend(
        self,
        endog: Any,
        exog: Any = None,
        *,
        variance_exog: Any = None,
        measure: Any = None,
        refit: bool = False,
    ) -> Self:
        """Like `append`, but the results cover the new returns only, given this sample."""
        model = self.model._continued(endog, exog, variance_exog, True, hide=True, measure=measure)
        return self._carried_to(model, refit)

    def apply(
        self,
        endog: Any,
        exog: Any = None,
        *,
        variance_exog: Any = None,
        measure: Any = None,
        refit: bool = False,
    ) -> Self:
        """Like `append`, but for an unrelated series, which gets its own start-up."""
        model = self.model._applied(endog, exog, variance_exog, refit, measure)
        return self._carried_to(model, refit)

    # Files and pictures

    def save(self, fname: str | PathLike[str]) -> None:
        """Write the fit with its data to a file that `volfit.load` reads."""
        model = type(self.model)
        storage.save(self.internal, fname, None if registry.is_built_in(model) else model)

    @classmethod
    def load(cls, fname: str | PathLike[str]) -> VolatilityResults:
        """Read a saved fit; the same as `volfit.load`."""
        return load(fname)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the volatility over the returns; see `volfit.plots.volatility`."""
        from volfit import plots

        return plots.volatility(self, ax, **options)

    def plot_diagnostics(self, fig: Any = None, **options: Any) -> Any:
        """Draw four views of the innovations; see `volfit.plots.diagnostics`."""
        from volfit import plots

        return plots.diagnostics(self, fig, **options)


def load(path: str | PathLike[str]) -> VolatilityResults:
    """Read a fit written by `VolatilityResults.save`, in this release or any earlier one.

    If the model is a class of your own, define or import it first: no code is run from the file.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    VolatilityResults or EnsembleResults
        The fit, ready to summarise, forecast and append to.
    """
    bare, fit = storage.load(path, registry.built_in_class, registry.user_class)
    if isinstance(bare, dict):
        return registry.built_in_class(registry.ENSEMBLE)._restored(bare, fit)
    return bare._holding(fit.setup)._results(fit)
