"""The nonlinear GARCH of Kononovicius and Ruseckas, whose variance has a 1/f spectrum.

- signed: ``h[t] = a + b·e[t-1]^power + c·h[t-1]``, for an odd power
- absolute: ``h[t] = a + b·|e[t-1]|^power + h[t-1] - c·h[t-1]^(power/2)``

Both start at ``h[1] = v0``. Neither keeps h positive: a simulation puts a negative h to 0, as the
paper does, and a sample that leads to one is impossible.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Unpack

import numpy as np

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.laws import Law
from volfit.filtering.likelihood import Likelihood
from volfit.filtering.process import Embedding, Process, Recursion, Shocks
from volfit.inputs.arguments import one_of, real_number
from volfit.inputs.parameters import ALMOST_ONE, POSITIVE, Constraint, Parameter, intercept
from volfit.models._recursions import lagged, propagate_varying
from volfit.models.garch import STARTS
from volfit.numerics.arrays import Array
from volfit.numerics.jit import kernel

MAX_POWER = 10
_LEAST_SHARE = 0.01


@kernel
def _advance(
    a: float, b: float, c: float, power: float, signed: bool, state: Array, news: Array, draw: bool
) -> Array:
    """Run the recursion on the shocks' powers, `news`, and overwrite those with the variance."""
    h = state[0]
    for t in range(len(news)):
        size = 0.0
        if draw or not signed:
            size = h if power == 2 else h * math.sqrt(h) if power == 3 else h ** (power / 2)
        shock, news[t] = b * news[t] * (size if draw else 1.0), h
        h = a + shock + (c * h if signed else h - c * size)
        if draw and h < 0:
            h = 0.0
    state[0] = h
    return news


class _CancellingLikelihood(Likelihood):
    """The likelihood, which has a spike wherever the negative term cancels the others.

    So the search's barrier stands at a share of what the variance would at least be without it.
    """

    process: "NonlinearProcess"

    def _floor(self, params: Array, variance: Array) -> Array | float:
        a, _, c = params[self.specification.own][:3]
        return _LEAST_SHARE * (a + c * lagged(variance, 1, 0.0) if self.process.signed else a)

    def _d_log_floor(self, params: Array, variance: Array, d_variance: Array) -> Array:
        first, signed = self.specification.own.start, self.process.signed
        rows = signed * params[first + 2] * lagged(d_variance, 1, 0.0)
        rows[first] += 1.0
        rows[first + 2] += signed * lagged(variance, 1, 0.0)
        return rows * (_LEAST_SHARE / self._floor(params, variance))


@dataclass(frozen=True)
class NonlinearProcess(Process):
    """The process, with its power given or (None) estimated."""

    signed: bool = False
    power: float | None = None

    has_spikes = True

    @property
    def label(self) -> str:
        given = [] if self.power is None else [f"{self.power:g}"]
        details = ", ".join(["signed"] * self.signed + given)
        return f"NonlinearGARCH({details})" if details else "NonlinearGARCH"

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        shock = Parameter("b", -np.inf if self.signed else 0.0)
        # A pull of more than the whole variance overshoots, and makes the filter chaotic.
        pull = Parameter("c", 0.0, 1.0, domain=(0.0, np.inf), scanned=True)
        found = intercept("a"), shock, pull._replace(upper=np.inf) if self.signed else pull
        if self.power is None:
            return *found, Parameter("power", 0.5, 6.0, reach=0.5, domain=POSITIVE, scanned=True)
        return found

    def _power(self, params: Array) -> float:
        return float(params[3]) if self.power is None else self.power

    def stationarity(self, law: type[Law]) -> list[Constraint] | None:
        return [Constraint("c < 1", {"c": 1.0}, ALMOST_ONE)] if self.signed else None

    def growth(self, params: Array, law: Law) -> float:
        """Below 1 where a high variance drifts down: b·E|z|^power < c."""
        moment = min(sum(law.half_moments(self._power(params))), 1e12)
        return float(1 + params[1] * moment - params[2])

    def starts(self) -> list[Mapping[str, float]]:
        if self.signed:
            pairs = [(0.0, c) for c in (0.98, 0.8, 0.0, 0.999, 0.4, 0.94)]
            # After one huge return, b of its sign lies across a valley from b = 0.
            pairs += [(b, c) for b in (-0.03, 0.03) for c in (0.95, 0.5, 0.0)]
            # A long sample allows only a small b.
            pairs += [(sign * b, c) for sign in (-1, 1) for b, c in ((2e-3, 0.95), (2e-4, 0.9997))]
            return [{"a": 1 - c, "b": b, "c": c} for b, c in pairs]
        starts: list[Mapping[str, float]] = []
        for power in (2.0, 1.0, 5.5, 0.5) if self.power is None else (self.power,):
            # GARCH's starts, damped where a high power would drive the variance below 0.
            damping = 3.0 ** -max(power - 2, 0)
            for alpha, beta in (*STARTS[: 9 if self.power else 4], (0.0, 0.99)):
                a, b, c = damping * np.array([1 - alpha - beta, alpha, 1 - beta])
                starts.append({"a": a, "b": b, "c": c, "power": power})
        if self.power is None:  # a pull so strong that it overshoots has peaks of its own
            strong = (0.7, 0.0, 0.7, 6.0), (0.1, 0.45, 0.45, 0.5), (0.2, 0.8, 0.8, 1.0)
            starts += [dict(zip(self.names, start, strict=True)) for start in strong]
        return starts

    def likelihood_type(self) -> type[Likelihood]:
        return _CancellingLikelihood

    def convincing(self) -> float:
        return 2000.0

    def nested(self) -> list[tuple[Process, Embedding]]:
        if self.power is not None:
            return []
        # GARCH, and the paper's case.
        return [(replace(self, power=power), partial(dict, power=power)) for power in (2.0, 3.0)]

    def rescale(self, params: Array, factor: float) -> Array:
        scaled = params.copy()
        scaled[0] *= factor**2
        scaled[1 : 2 if self.signed else 3] *= factor ** (2 - self._power(params))
        return scaled

    def cusp(self, params: Array) -> float:
        return 2.0 if self.signed else self._power(params)

    def _news(self, shocks: Array, power: float) -> Array:
        size = np.abs(shocks)
        size = size * size * size if power == 3 else size**power
        return np.copysign(size, shocks) if self.signed else size

    def initial_state(self, params: Array, shocks: Shocks) -> Array:
        return np.array([shocks.v0])

    def recursion(self, params: Array, regressors: Array) -> Recursion:
        (a, b, c), power = params[:3], self._power(params)
        return lambda state, shocks, draw: _advance(
            a, b, c, power, self.signed, state, self._news(shocks, power), draw
        )

    def derivatives(self, params: Array, shocks: Shocks) -> tuple[Array, Array]:
        (_, b, c), power = params[:3], self._power(params)
        resid, variance = shocks.resid, self.variance(params, shocks)
        news = self._news(resid, power)
        nonzero = np.where(resid == 0, 1.0, resid)
        direct = [*(shocks.d_resid * (b * power * news / nonzero)), np.ones(len(resid)), news]
        if self.signed:
            direct.append(variance)
            feedback = np.full(len(resid), c)
        else:
            size = variance ** (power / 2)
            direct.append(-size)
            if self.power is None:
                direct.append(b * news * np.log(np.abs(nonzero)) - c * size * np.log(variance) / 2)
            feedback = 1 - c * power / 2 * size / variance
        rows = lagged(np.array(direct), 1, np.append(shocks.d_v0, np.zeros(len(params))))
        return variance, propagate_varying(rows, feedback[None])

    def persistence(self, params: Array, law: Law) -> float | None:
        if self.signed:
            return float(params[2])
        return self.growth(params, law) if self._power(params) == 2 else None

    def long_run_variance(self, params: Array, law: Law, regressors: Array) -> float | None:
        return None if self.signed else super().long_run_variance(params, law, regressors)

    def typical_variance(self, params: Array, law: Law, regressors: Array) -> float | None:
        a, b, c = params[:3]
        if self.signed and c < 1:
            return float(a / (1 - c))
        # Where the intercept balances the pull down or, if that is weak, the shocks' size.
        pull = 0.0 if self.signed else 1 - self.growth(params, law)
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
