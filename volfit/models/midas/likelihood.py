"""The likelihood, which gives the process the periods of the returns."""

import math
from functools import cached_property

import numpy as np

from volfit.filtering.likelihood import Likelihood
from volfit.filtering.process import Shocks
from volfit.inputs.macro import Periods
from volfit.models.midas.process import MacroProcess, MidasProcess, Parts
from volfit.numerics.arrays import Array


class MidasLikelihood(Likelihood):
    """In the user's parameters."""

    process: MidasProcess

    @cached_property
    def periods(self) -> Periods | None:
        """What each step knows of the slow series."""
        return self.data.periods and self.data.periods.after(self.startup_nobs)

    def parts(self, params: Array, shocks: Shocks, differentiate: bool = False) -> Parts:
        """The long-run and the short-run component."""
        own = params[self.specification.own]
        return self.process.parts(own, shocks, self.periods, differentiate)

    def _variances(self, params: Array, shocks: Shocks) -> Array:
        return self.parts(params, shocks).variances

    def _derivatives(self, params: Array, shocks: Shocks) -> tuple[Array, Array]:
        parts = self.parts(params, shocks, True)
        return parts.variances, parts.slopes

    def standardised(self) -> tuple[Likelihood, float]:
        likelihood, scale = super().standardised()
        return _Searched(self.specification, likelihood.data), scale

    def final_states(self, params: Array) -> tuple[Array, Array]:
        own, shocks = params[self.specification.own], self.shocks(params)
        return self.process.state_after(own, shocks, self.periods), self.filtered(params).mean_state

    def informed(self, params: Array, state: Array) -> Array:
        if not isinstance(self.process, MacroProcess):
            return state
        levels = self.parts(params, self.shocks(params)).level
        return self.process.state_before(params[self.specification.own], levels, self.data.v0)

    def variance_ratio(self, params: Array) -> float:
        """The variance of the periods' log mean tau over that of their log mean variance."""
        parts, hidden = self.parts(params, self.shocks(params)), self.data.hidden
        level = parts.level[hidden:-1]
        known = self.process.periods_of(self.periods, len(self.data.returns))[:, hidden:-1]
        firsts = np.flatnonzero(np.diff(known, prepend=-1).any(axis=0))
        means = np.add.reduceat(parts.variances[hidden:], firsts) / np.diff(
            firsts, append=len(level)
        )
        total = np.log(means).var()
        return float(level[firsts].var() / total) if total else 0.0

    def remarks(self, params: Array) -> list[str]:
        notes = [
            f"The long-run part explains {self.variance_ratio(params):.1%} of the variation in log "
            "variance from period to period. The persistence is that of the short-run part."
        ]
        if "m" in self.process.unidentified(params[self.specification.own]):
            notes.append(
                "That part has no mean to return to, so the level of each part is arbitrary."
            )
        return [*notes, *(self.periods.readings if self.periods else ())]


class _Searched(MidasLikelihood):
    """In the parameters of the search, which has no ridges to follow in them.

    The slow series are standardised. And m includes the logarithm of g's intercept, or it would
    run off as the persistence nears 1.
    """

    @cached_property
    def _moments(self) -> Array:
        """The mean of each slow series and its deviation, over the values that the sample uses."""
        known, values, *_ = self.periods or Periods(np.empty((0, 0), int))
        used = [x[k[0] - self.process.lags : k[-2]] for k, x in zip(known, values, strict=False)]
        if any(np.ptp(each) == 0 for each in used):
            raise ValueError("A series of macro is constant over these returns; leave it out.")
        return np.transpose([(each.mean(), each.std()) for each in used] or [(0.0, 1.0)])

    @cached_property
    def _standardised_periods(self) -> Periods | None:
        if not (periods := self.periods):
            return None
        both = zip(periods.values, *self._moments, strict=False)
        return periods._replace(values=tuple((x - mean) / std for x, mean, std in both))

    def parts(self, params: Array, shocks: Shocks, differentiate: bool = False) -> Parts:
        own = params[self.specification.own]
        return self.process.parts(
            own, shocks, self._standardised_periods, differentiate, is_bare=True
        )

    def in_user_units(self, params: Array, scale: float, way: int) -> Array:
        params = params.copy() if way > 0 else super().in_user_units(params, scale, way)
        own, (means, deviations) = params[self.specification.own], self._moments
        thetas = self.process.slow(own)[1]  # like `own`, a view
        shift = math.log(self.process.intercept_of_g(own))
        own[self.process.at_m] -= way * (
            shift + thetas @ (means / deviations if way > 0 else means)
        )
        thetas /= deviations**way
        return super().in_user_units(params, scale, way) if way > 0 else params
