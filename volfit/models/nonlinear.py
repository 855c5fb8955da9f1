"""The nonlinear GARCH of Kononovicius and Ruseckas, whose variance has a 1/f spectrum.

- signed: ``h[t] = a + b·e[t-1]^power + c·h[t-1]``, for an odd power
- absolute: ``h[t] = a + b·|e[t-1]|^power + h[t-1] - c·h[t-1]^(power/2)``

Both start at ``h[1] = v0``. Neither keeps h positive: a simulation puts a negative h to 0, as the
paper does, and a sample that leads to one is impossible.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.base import Distribution
from volfit.distributions.moments import half_moments
from volfit.filtering.stepwise import Presample, State, Stepwise
from volfit.inputs.arguments import one_of, real_number
from volfit.inputs.parameters import Parameter, intercept, power_parameter
from volfit.numerics.arrays import Array

MAX_POWER = 10
_SURVIVED = 7.0  # the return, in standard deviations, that a signed fit must survive
_STARTS = (
    (0.09, 0.89, 2.0),
    (0.09, 0.89, 3.0),
    (0.1, 0.0, 2.0),
    (0.02, 0.35, 4.0),
    (0.02, 0.35, 1.0),
    (0.003, 0.995, 2.0),
    (0.1, 0.0, 3.0),
    (0.0, 0.5, 2.0),
    (0.7, 0.29, 2.0),
    (0.02, 0.97, 3.0),
    (0.02, 0.97, 1.0),
    (0.1, 0.0, 4.0),
    (0.0, 0.9995, 2.0),
)


@dataclass(frozen=True)
class NonlinearProcess(Stepwise):
    """The process, with its power given or (None) estimated."""

    signed: bool = False
    power: float | None = None

    least_starts = np.inf  # either sign of b, and a far power, may have an optimum of its own

    @property
    def label(self) -> str:
        given = [] if self.power is None else [f"{self.power:g}"]
        details = ", ".join(["signed"] * self.signed + given)
        return f"NonlinearGARCH({details})" if details else "NonlinearGARCH"

    def declare(self) -> list[Parameter]:
        pull = Parameter("c", 0.0, domain=(0.0, np.inf), profiled=True)
        if self.signed and self.power:
            most = _SURVIVED**-self.power
            ends = -most, most
            shock = Parameter("b", *ends, domain=(-np.inf, np.inf), search_bounds=ends)
            return [intercept("a"), shock, pull]
        # A pull of more than the whole variance overshoots, and makes the filter chaotic.
        found = [intercept("a"), Parameter("b", 0.0), pull._replace(upper=1.0)]
        return found + [power_parameter("power", 1.0)] * (self.power is None)

    def start(self, p: Any, before: Presample) -> State:
        return [before.variance]

    def step(self, p: Any, state: State, resid: Any) -> State:
        (h,), power = state, self.power or p.power
        if self.signed:
            return [p.a + p.b * resid**power + p.c * h]
        return [p.a + p.b * abs(resid) ** power + h - p.c * h ** (power / 2)]

    def _power(self, params: Array) -> float:
        return self.power or float(params[3])

    def growth(self, params: Array, dist: Distribution) -> float:
        """Below 1 where a high variance drifts down: for the absolute form, b·E|z|^power < c."""
        if self.signed:
            return float(params[2])
        moment = sum(half_moments(dist, self._power(params)))
        return float(1 + params[1] * moment - params[2])

    def persistence(self, params: Array, dist: Distribution) -> float | None:
        return self.growth(params, dist) if self.signed or self._power(params) == 2 else None

    def starts(self) -> list[Mapping[str, float]]:
        if self.signed:
            pairs = [(0.0, c) for c in (0.98, 0.999, 0.8, 0.0, 0.94)]
            pairs += [(2e-3, 0.95), (-2e-3, 0.95)]
            return [{"a": 1 - c, "b": b, "c": c} for b, c in pairs]
        starts: list[Mapping[str, float]] = []
        for alpha, beta, power in _STARTS:
            # GARCH's alpha and beta, damped where a high power would drive the variance below 0.
            damping = 3.0 ** -max((self.power or power) - 2, 0)
            a, b, c = damping * np.array([1 - alpha - beta, alpha, 1 - beta])
            starts.append({"a": a, "b": b, "c": c, "power": power})
        return starts

    def rescale(self, params: Array, factor: float) -> Array:
        scaled = params.copy()
        scaled[0] *= factor**2
        scaled[1 : 2 if self.signed else 3] *= factor ** (2 - self._power(params))
        return scaled

    def long_run_variance(
        self, params: Array, dist: Distribution, regressors: Array
    ) -> float | None:
        return None if self.signed else super().long_run_variance(params, dist, regressors)

    def typical_variance(
        self, params: Array, dist: Distribution, regressors: Array
    ) -> float | None:
        a, b, c = params[:3]
        if self.signed and c < 1:
            return float(a / (1 - c))
        # Where the intercept balances the pull down or, if that is weak, the shocks' size.
        pull = 0.0 if self.signed else 1 - self.growth(params, dist)
        rate = max(pull, abs(b) / (1 if pull < abs(b) / 100 else 100))
        return float(a / rate) ** (2 / self._power(params)) if rate else None


class NonlinearGARCH(VolatilityModel, variants=({"form": "signed"},)):
    """The nonlinear GARCH of Kononovicius and Ruseckas.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    form : {"absolute", "signed"}, default "absolute"
        ``h[t] = a + b·|e|^power + h - c·h^(power/2)`` or ``h[t] = a + b·e^power + c·h``, with e
        and h from the step before. At power 2 the first is GARCH(1, 1).
    power : float, optional
        By default estimated for the absolute form, and 3 for the signed form, where it must be an
        odd whole number.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(
        self,
        endog: Any = None,
        exog: Any = None,
        *,
        form: str = "absolute",
        power: float | None = None,
        **options: Unpack[Options],
    ) -> None:
        signed = one_of("form", form, ("absolute", "signed")) == "signed"
        if power is not None or signed:
            power = real_number("power", 3 if power is None else power, 0, MAX_POWER)
            if signed and power % 2 != 1:
                raise ValueError(
                    f'With form="signed", power must be an odd integer; got {power:g}.'
                )
        own = {"form": form, "power": power}
        super().__init__(NonlinearProcess(signed, power), own, endog, exog, **options)
