"""ARCH, GARCH and the asymmetric GJR-GARCH.

``h[t] = omega + Σ alpha[i]·e[t-i]² + Σ gamma[k]·e[t-k]²·(e[t-k] < 0) + Σ beta[j]·h[t-j]``
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.laws import Law, Normal, StudentT
from volfit.filtering.process import ALL_OPTIONS, Embedding, Process, Shocks
from volfit.inputs.arguments import whole_number
from volfit.inputs.parameters import (
    MAX_ORDER,
    Constraint,
    Parameter,
    intercept,
    lag_names,
    regressor_parameters,
)
from volfit.models._linear import AffineProcess
from volfit.models._memory_scan import rival_starts
from volfit.numerics.arrays import Array

if TYPE_CHECKING:
    from volfit.calibration import Calibration

#: Pairs of alpha and beta from which climbs reach the peaks that real series have.
STARTS = (
    (0.09, 0.89),
    (0.02, 0.97),
    (0.2, 0.6),
    (0.003, 0.995),
    (0.1, 0.0),
    (0.0, 0.9995),
    (0.02, 0.93),
    (0.7, 0.29),
    (0.95, 0.0),
    (0.03, 0.8),
    (0.25, 0.749),
    (0.02, 0.35),
    (0.0, 0.988),
)


@dataclass(frozen=True)
class Orders(Process):
    """A process with p lags of shocks, o of their signs and q of its own."""

    p: int = 1
    o: int = 0
    q: int = 1

    @cached_property
    def lags(self) -> tuple[list[str], list[str], list[str]]:
        """The names of the alphas, the gammas and the betas."""
        return lag_names("alpha", self.p), lag_names("gamma", self.o), lag_names("beta", self.q)

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        """Where each entry of the table stands among the parameters, and whether it does."""
        orders = np.array([[self.p], [self.o], [self.q]])
        lags = np.arange(orders.max())
        return (1 + orders.cumsum(axis=0) - orders + lags) * (lags < orders), 1.0 * (lags < orders)

    def split(self, params: Array) -> Array:
        """The alphas, gammas and betas as the rows of a table, padded with zeros."""
        places, present = self._places
        return params[places] * present

    def spread(
        self, omega: float, alpha: float, gamma: float, beta: float
    ) -> list[dict[str, float]]:
        """Starts with these weights on the first lags and, if there are more, on the last."""
        return [
            {"omega": omega}
            | {
                names[lag]: weight
                for names, weight in zip(self.lags, (alpha, gamma, beta), strict=True)
                if names
            }
            for lag in ((0, -1) if max(self.p, self.o, self.q) > 1 else (0,))
        ]

    def convincing(self) -> float:
        if max(self.p, self.o, self.q) > 1:
            return np.inf  # weight can move between the lags in several ways
        return super().convincing() if self.q else 15.0

    def nested(self) -> list[tuple[Process, Embedding]]:
        # Long lags step straight down to the common orders, or the chain would be as long.
        lower: dict[str, Any] = {
            name: order - 1 if order <= 5 else 5
            for name, order, least in (("p", self.p, 1), ("o", self.o, 0), ("q", self.q, 0))
            if order > least
        }
        simpler = [replace(self, **{name: order}) for name, order in lower.items()]
        return [(process, dict) for process in simpler if process.o <= process.p or self.o > self.p]

    def idle(self, params: Array) -> list[str]:
        shocks_matter = np.abs(self.split(params)[:2]).max() > 1e-8 or self.regressors
        return [] if shocks_matter else self.lags[2]


def read_orders(
    p: Any,
    o: Any,
    q: Any,
) -> dict[str, Any]:
    """Check the three lag orders."""
    return {
        "p": whole_number("p", p, 1, MAX_ORDER),
        "o": whole_number("o", o, 0, MAX_ORDER),
        "q": whole_number("q", q, 0, MAX_ORDER),
    }


@dataclass(frozen=True)
class GARCHProcess(Orders, AffineProcess):
    """The process of all three models."""

    options = ALL_OPTIONS

    @property
    def label(self) -> str:
        if self.o:
            return f"GJRGARCH({self.p}, {self.o}, {self.q})"
        return f"GARCH({self.p}, {self.q})" if self.q else f"ARCH({self.p})"

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        alphas, gammas, betas = self.lags
        return (
            intercept("omega"),
            *(Parameter(name, 0.0) for name in alphas),
            *(Parameter(name, -np.inf if i < self.p else 0.0) for i, name in enumerate(gammas)),
            *(Parameter(name, 0.0, 1.0, scanned=True) for name in betas),
            *regressor_parameters(self.regressors),
        )

    def layout(self) -> tuple[Array, Array]:
        units = np.eye(len(self.parameters))
        return self.split(0 * units[0]), np.array([self.split(unit) for unit in units])

    def constraints(self) -> list[Constraint]:
        return [
            Constraint(f"{alpha} + {gamma} >= 0", {alpha: -1.0, gamma: -1.0})
            for alpha, gamma in zip(*self.lags[:2], strict=False)
        ]

    def rivals(self, params: Array, shocks: Shocks, law: Law) -> list[Array] | None:
        if (self.p, self.o, self.q) != (1, 0, 1) or self.regressors:
            return None
        nu = law.nu if isinstance(law, StudentT) else 1e6 * isinstance(law, Normal)
        # Near 2, nu trades off against the level of the variance, so it cannot be held.
        return rival_starts(params, shocks.resid, shocks.v0, nu) if nu > 3.5 else None

    def starts(self) -> list[Mapping[str, float]]:
        pairs = STARTS if self.q else ((0.25, 0), (0.0, 0), (0.03, 0), (0.95, 0))
        return [
            start
            for tilt in ((0.5, -0.8) if self.o else (0.0,))
            for alpha, beta in pairs
            if alpha or tilt >= 0
            for start in self.spread(1 - alpha - beta, alpha * (1 - tilt), 2 * alpha * tilt, beta)
        ]


class ARCH(VolatilityModel):
    """Engle's ARCH(p): ``h[t] = omega + Σ alpha[i]·e[t-i]²``.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    p : int, default 1
        The number of lagged squares.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(
        self, endog: Any = None, exog: Any = None, *, p: int = 1, **options: Unpack[Options]
    ) -> None:
        process = GARCHProcess(**read_orders(p, 0, 0))
        super().__init__(process, {"p": process.p}, endog, exog, **options)

    def calibrate(self, *, tail_exponent: float | None = None) -> "Calibration":
        """Calibrate ARCH(1) as Roman does: b from the tail exponent, a from the variance.

        Parameters
        ----------
        tail_exponent : float, optional
            The exponent of the returns' tail probability; by default Hill's estimate.

        Returns
        -------
        Calibration
            The paper's a and b are ``omega`` and ``alpha[1]``.
        """
        from volfit.calibration.arch import calibrate

        return calibrate(self, tail_exponent)


class GARCH(VolatilityModel):
    """Bollerslev's GARCH(p, q): ``h[t] = omega + Σ alpha[i]·e[t-i]² + Σ beta[j]·h[t-j]``.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    p, q : int, default 1
        The numbers of lagged squares and of lagged variances.
    **options
        The options of every model; see `VolatilityModel`.

    Examples
    --------
    >>> import volfit
    >>> result = volfit.GARCH(volfit.datasets.load_returns("dem2gbp")).fit()
    >>> round(result.llf, 4)
    -1106.6079
    """

    def __init__(
        self,
        endog: Any = None,
        exog: Any = None,
        *,
        p: int = 1,
        q: int = 1,
        **options: Unpack[Options],
    ) -> None:
        process = GARCHProcess(**read_orders(p, 0, q))
        super().__init__(process, {"p": process.p, "q": process.q}, endog, exog, **options)


class GJRGARCH(VolatilityModel):
    """GARCH in which a fall weighs ``alpha + gamma`` and a rise ``alpha``.

    The model of Glosten, Jagannathan and Runkle.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    p, o, q : int, default 1
        The numbers of lagged squares, of lagged squares of falls, and of lagged variances.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(
        self,
        endog: Any = None,
        exog: Any = None,
        *,
        p: int = 1,
        o: int = 1,
        q: int = 1,
        **options: Unpack[Options],
    ) -> None:
        orders = read_orders(p, o, q)
        super().__init__(GARCHProcess(**orders), orders, endog, exog, **options)
