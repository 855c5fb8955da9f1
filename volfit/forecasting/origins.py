"""Forecasts from each of the returns that follow a window, sharing the work that they can."""

import copy
import zlib
from collections.abc import Callable
from functools import cached_property

import numpy as np

from volfit.distributions.predictive import Predictive
from volfit.filtering.likelihood import Likelihood, likelihood_of
from volfit.filtering.stepwise import Stepwise
from volfit.forecasting.distribution import ForecastDistribution
from volfit.forecasting.innovations import Draws
from volfit.forecasting.options import DEFAULT_SEED, ForecastOptions
from volfit.forecasting.simulation import Origin, Regressors
from volfit.inputs.arguments import draw_seed
from volfit.numerics.arrays import Array


class Origins:
    """The forecasts from before each return that counts in `likelihood`. All use the same draws.

    `regressors` gives those that follow a number of rows.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        params: Array,
        options: ForecastOptions,
        regressors: Callable[[int, int], Regressors],
    ) -> None:
        self.likelihood, self.params, self.options = likelihood, params, options
        self._regressors, specification = regressors, likelihood.specification
        # Each kind of model has draws of its own, so that their errors offset in a mixture.
        seed = draw_seed(options.rng, DEFAULT_SEED), zlib.crc32(specification.label.encode())
        self._draws = Draws(specification.dist(params), options, seed)

    def _up_to(self, origin: int) -> Likelihood:
        data = self.likelihood.data
        past = data.rows(0, data.hidden + origin)._replace(startup_nobs=data.startup_nobs)
        return likelihood_of(self.likelihood.specification, past)

    def _states(self, process: Stepwise) -> Origin:
        """A row an origin, by taking the steps again from the end of the window."""
        specification, data = self.likelihood.specification, self.likelihood.data
        p = process.named(self.params[specification.own], specification.dist(self.params))
        mean, resid = specification.mean, self.likelihood.path(self.params)[0]
        own, of_mean = ([list(each)] for each in self._up_to(0).final_states(self.params))
        for value, shock in zip(data.returns[data.hidden : -1], resid, strict=False):
            own.append(process.step(p, own[-1], shock))
            of_mean.append(
                mean.step([*self.params], of_mean[-1], value, (), 0)[1] if mean.order else []
            )
        return Origin(np.array(own, dtype=float), np.array(of_mean, dtype=float))

    @cached_property
    def together(self) -> ForecastDistribution | None:
        """One forecast with a first axis for the origin, if only returns move the model's state."""
        likelihood, process, mean = self.likelihood, self.likelihood.process, self.likelihood.mean
        has_inputs = process.is_measured or process.regressors or mean.regressors or mean.in_mean
        is_plain = isinstance(process, Stepwise) and not likelihood.is_mixture
        is_seasonal = self._regressors(likelihood.data.hidden, 1).factors is not None
        if has_inputs or is_seasonal or not is_plain or self.options.method == "bootstrap":
            return None
        first = Predictive.joined(likelihood.predictive(self.params))
        start = self._states(process), first  # type: ignore[arg-type]
        try:
            return ForecastDistribution(
                likelihood, self.params, self.options, Regressors(), self._draws, start
            )
        except ValueError:  # which the origins that it is about will raise for themselves
            return None

    def at(self, origin: int) -> ForecastDistribution:
        """The forecast once the first `origin` of the returns are known."""
        if (every := self.together) is None:
            coming = self._regressors(self.likelihood.data.hidden + origin, self.options.steps)
            past = self._up_to(origin)
            return ForecastDistribution(past, self.params, self.options, coming, self._draws)
        formula, one = every.formula, copy.copy(every)
        one.origin, one.notes = Origin(*(each[origin] for each in every.origin)), set()
        one.next = Predictive(every.next.dist, every.next.volatility[origin, None])
        vars(one)["formula"] = None if formula is None else formula[origin]
        vars(one).pop("residual_variance", None)
        return one
