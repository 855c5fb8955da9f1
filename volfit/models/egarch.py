"""Nelson's exponential GARCH, a recursion in the logarithm of the variance.

``ln h[t] = omega + Σ alpha[i]·(|z[t-i]| - √(2/π)) + Σ gamma[k]·z[t-k] + Σ beta[j]·ln h[t-j]``

Before the sample h is v0 and z is 0. Under the "backcast" rule the terms in z are left out
instead, as the arch package does. The constant √(2/π) is kept under every distribution.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.base import Distribution
from volfit.filtering.process import ALL_OPTIONS
from volfit.filtering.stepwise import Presample, State
from volfit.inputs.parameters import Constraint, Parameter
from volfit.models._lags import Orders, read_orders
from volfit.models._log_linear import LogLinear
from volfit.numerics.arrays import Array

MEAN_ABS = math.sqrt(2 / math.pi)


@dataclass(frozen=True)
class EGARCHProcess(LogLinear, Orders):
    """The process."""

    options = ALL_OPTIONS - {"variance_targeting"}

    @property
    def label(self) -> str:
        return f"EGARCH({self.p}, {self.o}, {self.q})"

    def declare(self) -> list[Parameter]:
        alphas, gammas, betas = self.lags
        weights = (Parameter(x, max_step=0.5, profiled=x in betas) for x in alphas + gammas + betas)
        return [Parameter("omega", max_step=2.0), *weights]

    def terms(self, p: Any, level: Any, resid: Any) -> State:
        precision = np.exp(-level / 2)  # last, so that the next step waits for little else
        return [
            beta * level - alpha * MEAN_ABS + (alpha * abs(resid) + gamma * resid) * precision
            for alpha, gamma, beta in self.weights(p)
        ]

    def earlier_terms(self, p: Any, before: Presample) -> State:
        size, level = -MEAN_ABS * (before.rule != "backcast"), np.log(before.variance)
        return [alpha * size + beta * level for alpha, _, beta in self.weights(p)]

    def persistence(self, params: Array, dist: Distribution) -> float:
        return float(sum(getattr(self.named(params), "beta", ())))

    def stability(self) -> list[Constraint]:
        # If large shocks lower the variance, it can fall without end on the next sample.
        return [
            Constraint(f"{' + '.join(x)} >= 0", dict.fromkeys(x, -1)) for x in self.lags[::2] if x
        ]

    def starts(self) -> list[Mapping[str, float]]:
        triples = [(0.15, -0.06, 0.97), (0, 0, 0.999), (0.2, 0, 0), (0, -0.1, 0.95), (0.3, 0, 0.7)]
        triples += [(0, 0.1, 0.95), (0.05, 0, 0.995), (0.8, 0, 0.9)]
        return [start for triple in triples for start in self.spread(0.0, *triple)]


class EGARCH(VolatilityModel):
    """Nelson's exponential GARCH.

    ``ln h[t] = omega + Σ alpha[i]·(|z| - √(2/π)) + Σ gamma[k]·z + Σ beta[j]·ln h[t-j]``, with
    lagged innovations z. A negative gamma is a leverage effect.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    p, o, q : int, default 1
        The numbers of lags of ``|z|``, of z and of ln h.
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
        super().__init__(EGARCHProcess(**orders), orders, endog, exog, **options)
