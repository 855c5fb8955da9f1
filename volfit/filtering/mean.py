"""The conditional mean: a regression with ARMA errors.

``r[t] = mu + x[t]'b + u[t]`` and ``u[t] = Σ ar[i]·u[t-i] + Σ ma[j]·e[t-j] + e[t]``. Before the
sample u and e are 0, so lags cost no observations and criteria compare across orders.

With `in_mean`, the regression also has a premium: a coefficient times a function of h[t].
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from volfit.inputs.parameters import Parameter, lag_names
from volfit.numerics.arrays import Array

_UNIT_ROOT = 0.9999
#: For each premium: its function of the variance, the derivative, and its coefficient's units.
PREMIUMS: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any], int]] = {
    "volatility": (np.sqrt, lambda variance: 0.5 / np.sqrt(variance), 0),
    "variance": (lambda variance: variance, np.ones_like, -1),
    "log": (np.log, np.reciprocal, 1),
}


@dataclass(frozen=True)
class Mean:
    """A mean equation. Its `design` has a row for the constant and for each regressor."""

    constant: bool = True
    regressors: tuple[str, ...] = ()
    ar: int = 0
    ma: int = 0
    in_mean: str | None = None

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The constant, the regressors' coefficients, the lags', then the premium's."""
        found = [Parameter(name, units=1) for name in ("mu",) * self.constant + self.regressors]
        for name, order in (("ar", self.ar), ("ma", self.ma)):
            limit = _UNIT_ROOT if order == 1 else np.inf
            found += [Parameter(lag, -limit, limit, max_step=0.5) for lag in lag_names(name, order)]
        if self.in_mean:
            found.append(Parameter("in_mean", units=PREMIUMS[self.in_mean][2], max_step=0.5))
        return tuple(found)

    @property
    def label(self) -> str:
        """The equation in a few words."""
        label = "Constant" if self.constant else "Zero"
        if self.has_lags:
            label = f"ARMA({self.ar}, {self.ma})" + ("" if self.constant else ", no constant")
        return label + " + exog" * bool(self.regressors) + f" + {self.in_mean}" * bool(self.in_mean)

    @cached_property
    def has_lags(self) -> bool:
        """Whether past returns enter the mean."""
        return self.ar + self.ma > 0

    @cached_property
    def width(self) -> int:
        """The number of rows in the design."""
        return self.constant + len(self.regressors)

    @cached_property
    def lags(self) -> slice:
        """Where the lags' coefficients stand."""
        return slice(self.width, self.width + self.ar + self.ma)

    def premium(self, params: Any, variance: Any) -> Any:
        """What the variance adds to the mean."""
        return params[self.lags.stop] * PREMIUMS[self.in_mean][0](variance) if self.in_mean else 0

    def premium_slope(self, params: Array, variance: Array) -> Array:
        """The derivative of that in the variance."""
        return params[self.lags.stop] * PREMIUMS[str(self.in_mean)][1](variance)

    def rescale(self, params: Array, factor: float) -> Array:
        """The parameters of the same mean for returns times `factor`."""
        scaled = params * [factor**parameter.units for parameter in self.parameters]
        if self.in_mean == "log":  # the constant takes up the logarithm of the units
            scaled[0] -= self.premium(scaled, factor**2)
        return scaled

    def design(self, exog: Array, nobs: int) -> Array:
        """Stack the constant on the rows of `exog`."""
        design = np.ones((self.width, nobs))
        if self.regressors:
            design[int(self.constant) :] = exog
        return design

    def least_squares(self, returns: Array, exog: Array) -> tuple[Array, Array]:
        """Parameters that fit the regression and leave the lags at 0, and their residuals."""
        params, design = np.zeros(len(self.parameters)), exog
        if self.regressors:
            design = self.design(exog, len(returns))
            size = np.sqrt(np.mean(design**2, axis=1))
            params[: self.width] = np.linalg.lstsq(design.T / size, returns, rcond=None)[0] / size
        elif self.constant:
            params[0] = returns.sum() / len(returns)
        return params, returns - self.level(params, design)

    def ridge_starts(self) -> list[dict[str, float]]:
        """Starts along the ridge where an AR and an MA root cancel, which has several optima."""
        roots = (0.99, 0.9, 0.5, -0.5, -0.9, -0.99) if self.ar and self.ma else ()
        lags = dict.fromkeys(lag_names("ar", self.ar) + lag_names("ma", self.ma), 0.0)
        return [lags | {"ar[1]": root, "ma[1]": -root} for root in roots]

    def polynomials(self, params: Array) -> tuple[Array, Array]:
        """The AR and MA lag polynomials."""
        lags = params[self.lags]
        return np.append(1.0, -lags[: self.ar]), np.append(1.0, lags[self.ar :])

    def fault(self, params: Array) -> str | None:
        """Say which polynomial of order 2 or more has a root that is not stable, if any."""
        if max(self.ar, self.ma) > 1:
            for name, polynomial in zip(("ar", "ma"), self.polynomials(params), strict=True):
                if np.any(np.abs(np.roots(polynomial)) >= 1):
                    return f"the {name} polynomial must have its roots outside the unit circle"
        return None

    def level(self, params: Array, design: Array) -> Array | float:
        """The regression's part of the mean."""
        if self.regressors:
            return params[: self.width] @ design
        return params[0] if self.constant else 0.0

    @property
    def order(self) -> int:
        """The length of the state: what the past adds to each coming error u."""
        return max(self.ar, self.ma)

    def step(
        self,
        params: Sequence[Any],
        state: Sequence[Any],
        value: Any,
        exog: Sequence[Any],
        variance: Any,
    ) -> tuple[Any, list[Any]]:
        """The conditional mean of one return, and the state after its `value`. This is traced."""
        level = sum(b * x for b, x in zip(params, [1] * self.constant + [*exog], strict=False))
        level += self.premium(params, variance)
        state, lags = [*state, 0], params[self.lags]
        expected, following = level + state[0], state[1:]
        for i in range(self.ar):
            following[i] += lags[i] * (value - level)
        for j in range(self.ma):
            following[j] += lags[self.ar + j] * (value - expected)
        return expected, following

    def whiten(self, params: Array, errors: Array) -> Array:
        """The residuals behind paths of ARMA errors that start from rest."""
        return _lfilter(*self.polynomials(params), errors) if self.has_lags else errors

    def errors(self, params: Array, resid: Array, states: Array) -> tuple[Array, Array]:
        """Turn residuals, a row a path, into ARMA errors; also return the states after them."""
        if not self.has_lags:
            return resid, states
        ar, ma = self.polynomials(params)
        return _lfilter(ma, ar, resid, zi=states)


def _lfilter(*arguments: Array, **options: Array) -> Any:
    from scipy.signal import lfilter  # slow to import, and most means have no lags

    return lfilter(*arguments, **options)
