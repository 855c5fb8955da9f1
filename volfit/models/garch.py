"""ARCH, GARCH and the asymmetric GJR-GARCH.

``h[t] = omega + Σ alpha[i]·e[t-i]² + Σ gamma[k]·e[t-k]²·(e[t-k] < 0) + Σ beta[j]·h[t-j]``
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.base import Distribution
from volfit.distributions.moments import downside_share
from volfit.filtering.stepwise import State
from volfit.inputs.parameters import Constraint, Parameter, intercept
from volfit.inputs.priors import LOG_LEVEL, NormalPrior
from volfit.models._lags import Orders, read_orders
from volfit.numerics.arrays import Array

if TYPE_CHECKING:
    from volfit.calibration import Calibration

#: Pairs of alpha and beta from which searches reach the optima that real series have, by yield.
STARTS = (
    (0.09, 0.89),
    (0.02, 0.35),
    (0.003, 0.995),
    (0.1, 0.0),
    (0.02, 0.97),
    (0.7, 0.29),
    (0.02, 0.93),
    (0.0, 0.9995),
    (0.2, 0.6),
    (0.95, 0.0),
    (0.25, 0.749),
)
#: E[Z²; Z < 0] for the mild negative skew that daily returns have.
_USUAL_DOWNSIDE = 0.54


@dataclass(frozen=True)
class GARCHProcess(Orders):
    """The process of all three models."""

    is_linear = True

    @property
    def label(self) -> str:
        if self.o:
            return f"GJRGARCH({self.p}, {self.o}, {self.q})"
        return f"GARCH({self.p}, {self.q})" if self.q else f"ARCH({self.p})"

    def declare(self) -> list[Parameter]:
        alphas, gammas, betas = self.lags
        return [
            intercept("omega"),
            *(Parameter(name, 0.0) for name in alphas),
            *(Parameter(name, -np.inf if i < self.p else 0.0) for i, name in enumerate(gammas)),
            *(Parameter(name, 0.0, 1.0, profiled=True) for name in betas),
        ]

    def terms(self, p: Any, level: Any, resid: Any) -> State:
        return [
            (alpha + gamma * (resid < 0)) * resid**2 + beta * level
            for alpha, gamma, beta in self.weights(p)
        ]

    def persistence(self, params: Array, dist: Distribution) -> float:
        weights, downside = params.tolist()[1:], downside_share(dist) if self.o else 0.0
        asymmetric = sum(weights[self.p : self.p + self.o])
        return sum(weights[: self.p + self.o + self.q]) - (1 - downside) * asymmetric

    def constraints(self) -> list[Constraint]:
        return [
            Constraint(f"{alpha} + {gamma} >= 0", {alpha: -1.0, gamma: -1.0})
            for alpha, gamma in zip(*self.lags[:2], strict=False)
        ]

    def pooled_prior(self) -> dict[str, NormalPrior]:
        # Under fat tails the likelihood hardly minds a long-run level that is many times too high.
        return {LOG_LEVEL: NormalPrior(0.15, 0.3)}

    def log_level(self, params: Array) -> tuple[float, Array]:
        # The usual share of falls saves an integral at each step of a search.
        weights = np.repeat([0.0, 1.0, _USUAL_DOWNSIDE, 1.0], [1, self.p, self.o, self.q])
        gap = 1 - weights @ params
        root = np.hypot(gap, 1e-3)  # (gap + root)/2 is the gap, kept smoothly above 0
        slopes = np.append(1 / params[0], weights[1:] / root)
        return np.log(2 * params[0] / (gap + root)), slopes

    def starts(self) -> list[Mapping[str, float]]:
        pairs = STARTS if self.q else ((0.25, 0), (0.0, 0), (0.03, 0), (0.95, 0))
        triples = [(*pair, 0.5 * bool(self.o)) for pair in pairs]
        triples += [(*pair, -0.8) for pair in pairs[:5] if self.o]
        return [
            start
            for alpha, beta, tilt in triples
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
