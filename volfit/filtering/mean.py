"""The conditional mean: a regression with ARMA errors.

``r[t] = mu + x[t]'b + u[t]`` and ``u[t] = Σ ar[i]·u[t-i] + Σ ma[j]·e[t-j] + e[t]``. Before the
sample u and e are 0, so lags cost no observations and criteria compare across orders.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from volfit.inputs.parameters import Parameter, lag_names
from volfit.numerics.arrays import Array

_UNIT_ROOT = 0.9999


def _filter(numerator: Array | list[float], denominator: Array, rows: Array) -> Array:
    from scipy.signal import lfilter  # slow to import, and most means have no lags

    return lfilter(numerator, denominator, rows)


@dataclass(frozen=True)
class Mean:
    """A mean equation. Its `design` has a row for the constant and for each regressor."""

    constant: bool = True
    regressors: tuple[str, ...] = ()
    ar: int = 0
    ma: int = 0

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The constant, the regressors' coefficients, then the lags'."""
        found = [Parameter(name, units=1) for name in ("mu",) * self.constant + self.regressors]
        for name, order in (("ar", self.ar), ("ma", self.ma)):
            limit = _UNIT_ROOT if order == 1 else np.inf
            found += [Parameter(lag, -limit, limit, reach=0.5) for lag in lag_names(name, order)]
        return tuple(found)

    @property
    def label(self) -> str:
        """The equation in a few words."""
        label = "Constant" if self.constant else "Zero"
        if self.has_lags:
            label = f"ARMA({self.ar}, {self.ma})" + ("" if self.constant else ", no constant")
        return label + " + exog" * bool(self.regressors)

    @cached_property
    def has_lags(self) -> bool:
        """Whether past returns enter the mean."""
        return self.ar + self.ma > 0

    @cached_property
    def width(self) -> int:
        """The number of rows in the design."""
        return self.constant + len(self.regressors)

    def design(self, exog: Array, nobs: int) -> Array:
        """Stack the constant on the rows of `exog`."""
        design = np.ones((self.width, nobs))
        if self.regressors:
            design[int(self.constant) :] = exog
        return design

    def least_squares(self, returns: Array, design: Array) -> Array:
        """Parameters that fit the regression and leave the lags at 0."""
        params = np.zeros(len(self.parameters))
        if self.regressors:
            size = np.sqrt(np.mean(design**2, axis=1))
            params[: self.width] = np.linalg.lstsq(design.T / size, returns, rcond=None)[0] / size
        elif self.constant:
            params[0] = returns.sum() / len(returns)
        return params

    @property
    def has_ridge(self) -> bool:
        """Whether an AR and an MA root can cancel, which gives a ridge with several peaks."""
        return bool(self.ar and self.ma)

    def other_starts(self, params: Array) -> list[Array]:
        """Starts along that ridge."""
        if not self.has_ridge:
            return []
        starts = []
        for root in (0.99, 0.9, 0.5, -0.5, -0.9, -0.99):
            start = params.copy()
            start[self.width :] = 0.0
            start[self.width], start[self.width + self.ar] = root, -root
            starts.append(start)
        return starts

    def polynomials(self, params: Array) -> tuple[Array, Array]:
        """The AR and MA lag polynomials."""
        lags = params[self.width :]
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

    def residuals(self, params: Array, returns: Array, design: Array) -> Array:
        """The returns less their conditional mean."""
        return self.whiten(params, returns - self.level(params, design))

    def expected(self, params: Array, returns: Array, design: Array) -> Array:
        """The conditional mean."""
        level = self.level(params, design) + np.zeros(len(returns))
        if not self.has_lags:
            return level
        ar, ma = self.polynomials(params)
        return level + _filter(np.polynomial.polynomial.polysub(ma, ar), ma, returns - level)

    def whiten(self, params: Array, errors: Array) -> Array:
        """The residuals behind ARMA errors that start from rest."""
        return _filter(*self.polynomials(params), errors) if self.has_lags else errors

    def derivatives(self, params: Array, returns: Array, design: Array, resid: Array) -> Array:
        """The derivative of the residuals, a row a parameter."""
        ar, ma = self.polynomials(params)
        rows = np.zeros((len(params), len(returns)))
        row = self.width
        if row:
            rows[:row] = -_filter(ar, ma, design)
        for series, order in ((returns - self.level(params, design), self.ar), (resid, self.ma)):
            filtered = _filter([1.0], ma, series)
            for lag in range(1, order + 1):
                rows[row, lag:] = -filtered[:-lag]
                row += 1
        return rows

    def state(self, params: Array, resid: Array) -> Array:
        """What past residuals add to the coming errors; the state that `errors` carries on."""
        state = np.zeros((1, max(self.ar, self.ma)))
        return self.errors(params, resid[None], state)[1][0] if len(resid) else state[0]

    def errors(self, params: Array, resid: Array, states: Array) -> tuple[Array, Array]:
        """Turn residuals, a row a path, into ARMA errors; also return the states after them."""
        if not self.has_lags:
            return resid, states
        from scipy.signal import lfilter

        ar, ma = self.polynomials(params)
        return lfilter(ma, ar, resid, zi=states)
