"""A model at its parameters: what it says about the sample and about what comes next."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from volfit.api.base_results import Results
from volfit.api.forecast import Forecast
from volfit.api.habits import ArimaHabits
from volfit.api.saving import saved_fit
from volfit.api.summary import summarise, summarise_in_frames
from volfit.forecasting.distribution import end_of_sample
from volfit.forecasting.options import MAX_HORIZON
from volfit.forecasting.simulation import check_size
from volfit.inputs.arguments import flag, one_of, probability, whole_number
from volfit.output.warning_filters import users_filters_first
from volfit.state.fit import Fit
from volfit.state.setup import REGRESSORS

with users_filters_first():
    from statsmodels.iolib import summary2
    from statsmodels.iolib.summary import Summary

#: Persistence this near 1 is on its bound, and implies no long-run level.
_INTEGRATED = 1 - 1e-7


class VolatilityResults(Results, ArimaHabits):
    """The results of `VolatilityModel.fit` or `VolatilityModel.filter`.

    Series carry the sample's labels and are in the returns' own units.
    """

    internal: Fit

    def summary(
        self, alpha: float = 0.05, *, title: str | None = None, display_params: bool = True
    ) -> Summary:
        """The table of the fit, with confidence intervals at level ``1 - alpha``.

        A `title` replaces the usual one, and ``display_params=False`` leaves the estimates out.
        """
        alpha, display_params = probability("alpha", alpha), flag("display_params", display_params)
        with np.errstate(all="ignore"):
            return summarise(self, alpha, title, display_params)

    def summary2(self, alpha: float = 0.05, *, title: str | None = None) -> summary2.Summary:
        """`summary`, whose ``tables`` are DataFrames: the facts, and the unrounded estimates."""
        with np.errstate(all="ignore"):
            return summarise_in_frames(self, probability("alpha", alpha), title)

    def _forecast_from(self, origin: int, labels: pd.Index, options: dict[str, Any]) -> Forecast:
        fit, setup = self.internal, self.internal.setup
        known = setup.data.hidden + origin
        if not known:
            raise ValueError(
                "A dynamic prediction needs a return before it; give start=1 or later."
            )
        if setup.sample.regressors and origin + len(labels) > self.nobs:
            raise ValueError("With regressors, a dynamic prediction must end within the sample.")
        if given := options.keys() & {*REGRESSORS, "index"}:
            raise ValueError(f"{min(given)} does not apply with dynamic: the sample's is used.")
        coming = setup.sample.take(slice(known, known + len(labels))).regressors
        startup = min(setup.likelihood.startup_nobs, known)
        past = setup.on(setup.sample.take(slice(known)), startup, 0, setup.pattern)
        earlier = self.model._holding(past)._results(
            Fit(past, fit.params, fit.estimation, fit, True)
        )
        options |= {name: values.T for name, (_, values) in coming.items()}
        return earlier.get_forecast(len(labels), **options | {"index": labels, "calendar": None})

    def _saved(self) -> dict[str, Any]:
        return saved_fit(self.internal, type(self.model))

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
