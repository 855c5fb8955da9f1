"""The model, and results that take the variance apart."""

from dataclasses import dataclass
from typing import Any, Unpack, cast

import numpy as np
import pandas as pd

from volfit.api.model import Options, VolatilityModel
from volfit.api.results import VolatilityResults
from volfit.inputs.arguments import whole_number
from volfit.inputs.macro import read_delay, read_macro
from volfit.models.midas.likelihood import MidasLikelihood
from volfit.models.midas.process import MacroProcess, MidasProcess, Parts, RealizedMonths
from volfit.models.midas.setup import MidasSetup, as_option
from volfit.output.wording import option

MAX_LAGS = 1000


@dataclass(frozen=True)
class _Macro(MacroProcess):
    likelihood_type = MidasLikelihood


@dataclass(frozen=True)
class _Months(RealizedMonths):
    likelihood_type = MidasLikelihood


class GARCHMIDASResults(VolatilityResults):
    """The results of `GARCHMIDAS`.

    `conditional_variance` is the product of the two components, and of the squares of any
    factors for seasons or events.
    """

    @property
    def _likelihood(self) -> MidasLikelihood:
        return cast(MidasLikelihood, self.model.internal.likelihood)

    @property
    def _parts(self) -> Parts:
        params = self.internal.params
        return self._likelihood.parts(params, self._likelihood.shocks(params))

    @property
    def long_run_component(self) -> pd.Series:
        """Tau, the slow level of the variance."""
        return self.model.internal.series(
            np.exp(self._parts.level[-self.nobs - 1 : -1]), "long_run"
        )

    @property
    def short_run_component(self) -> pd.Series:
        """The factor g, whose mean is 1."""
        return self.model.internal.series(self._parts.short[-self.nobs - 1 : -1], "short_run")

    @property
    def lag_weights(self) -> pd.Series | pd.DataFrame:
        """The weight of each past period; with several slow series, a column for each."""
        process = self._likelihood.process
        weights = {
            each[1:-1] or "weight": process.weights(self.params[f"w{each}"])[0]
            for each in process.suffixes
        }
        return pd.DataFrame(weights, pd.RangeIndex(1, process.lags + 1, name="lag")).squeeze(axis=1)

    @property
    def variance_ratio(self) -> float:
        """The share of the variance of the periods' log mean variance that tau explains."""
        return self._likelihood.variance_ratio(self.internal.params)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the volatility and its long-run part; see `volfit.plots.components`."""
        from volfit import plots

        return plots.components(self, ax, **options)


class GARCHMIDAS(VolatilityModel, results=GARCHMIDASResults):
    """The model of Engle, Ghysels and Sohn: a slow level tau, times a GARCH g of mean 1.

    ``ln tau = m + theta·Σ phi[j]·X[-j]`` over the last values of `macro` that are out, with
    weights ``phi[j] ∝ (1 - j/(lags + 1))^(w - 1)``. A forecast uses what is out by the end of the
    day of its origin, and keeps that tau. `append` takes later values as ``macro=``. `simulate`
    follows `macro` over the dates of the returns or, without returns, over business days.

    Parameters
    ----------
    endog : array_like, optional
        The returns. With `macro` they need dates.
    macro : Series, DataFrame or dict, optional
        A slow series at weekly, monthly or quarterly dates or periods; or a few, each with its own
        theta and w. It must begin `lags` periods before the returns. A value is used from the day
        after its period ends. Weekly dates from Tuesday to Friday are taken to end their week, and
        others to begin it; give periods to be exact. Without `macro`, the weighted sum is of the
        months' mean squared residuals, and its logarithm enters. A month is 22 steps if there are
        no dates.
    lags : int, default 36
        The number of past periods.
    o : {0, 1}, default 1
        With 1, a fall weighs ``alpha + gamma``, as in `GJRGARCH`.
    delay : int, str or Timedelta, default 0
        The calendar days from the end of a period to the publication of its value.
    exog : array_like, optional
        Regressors in the mean.
    **options
        The options of every model; see `VolatilityModel`.
    """

    internal: MidasSetup

    def __init__(
        self,
        endog: Any = None,
        macro: Any = None,
        *,
        lags: int = 36,
        o: int = 1,
        delay: Any = 0,
        exog: Any = None,
        **options: Unpack[Options],
    ) -> None:
        lags, o = whole_number("lags", lags, 1, MAX_LAGS), whole_number("o", o, 0, 1)
        own: dict[str, Any] = {"lags": lags, "o": o, "delay": read_delay(delay)}
        process: MidasProcess = _Months(lags, o)
        if macro is not None:
            own["macro"] = as_option(series := read_macro(macro, returns=endog))
            suffixes = tuple(f"[{each.name}]" * (len(series) > 1) for each in series)
            process = _Macro(lags, o, suffixes)
        elif own["delay"] and endog is not None:
            raise ValueError(
                f"{option('delay')} applies only with {option('macro')}; leave it out."
            )
        super().__init__(process, own, endog, exog, **options)
        plain = self.internal
        self.internal = MidasSetup(plain.name, process, plain.options, plain.sample).announced(2)

    def simulate(self, params: Any, nsimulations: int, **options: Any) -> pd.DataFrame:
        """Simulate, as `VolatilityModel.simulate` does. With `macro` the rows have its dates."""
        setup, steps = self.internal, whole_number("nsimulations", nsimulations)
        if not setup.macro:
            return super().simulate(params, steps, **options)
        if options.get("thin", 1) != 1:
            raise ValueError("thin is not supported with macro, whose dates set the steps.")
        if not self.nobs:
            has_factors = setup.options.get("seasonal") is True or "events" in setup.options
            if has_factors or isinstance(options.get("innovations"), str):
                raise ValueError("A bootstrap, seasonal and events need returns; give some.")
            return self._holding(setup.on_business_days(steps)).simulate(params, steps, **options)
        if steps > len(dates := setup.sample.index):
            raise ValueError(
                f"With macro a simulation follows the dates of the {len(dates):,} returns. Ask for "
                'no more steps, pass anchor="end", or simulate from a model without returns.'
            )
        plain = self._holding(setup.without_pattern())
        paths = VolatilityModel.simulate(plain, params, steps, **options).set_axis(dates[:steps])
        if setup.factors is not None:  # those of the same dates
            powers = np.where(paths.columns.get_level_values(0) == "returns", 1, 2)
            paths *= setup.factors[:steps, None] ** powers
        return paths
