"""Heterogeneous ARCH: the variance follows mean squares over several spans."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.base import Distribution
from volfit.filtering.stepwise import State
from volfit.inputs.parameters import Parameter, intercept
from volfit.models._lags import Lagged, read_spans
from volfit.numerics.arrays import Array

MAX_SPAN = 1000


@dataclass(frozen=True)
class HARCHProcess(Lagged):
    """``h[t] = omega + Σ alpha[l]·mean(e[t-1]², ..., e[t-l]²)`` over the spans l."""

    spans: tuple[int, ...] = (1, 5, 22)

    is_linear = True

    @property
    def label(self) -> str:
        return f"HARCH({', '.join(map(str, self.spans))})"

    def declare(self) -> list[Parameter]:
        return [intercept("omega"), *(Parameter(f"alpha[{span}]", 0.0) for span in self.spans)]

    def terms(self, p: Any, level: Any, resid: Any) -> State:
        terms: list[Any] = []
        for i, span in enumerate(self.spans):
            weight = sum(alpha / n for alpha, n in zip(p.alpha[i:], self.spans[i:], strict=True))
            terms += [weight * resid**2] * (span - len(terms))
        return terms

    def persistence(self, params: Array, dist: Distribution) -> float:
        return float(sum(self.named(params).alpha))

    def starts(self) -> list[Mapping[str, float]]:
        alphas = self.names[1 : 1 + len(self.spans)]
        even = {"omega": 0.2} | dict.fromkeys(alphas, 0.8 / len(alphas))
        return [even, {"omega": 1.0}, *({"omega": 0.2, name: 0.9} for name in alphas)]


class HARCH(VolatilityModel):
    """Heterogeneous ARCH: ``h[t] = omega + Σ alpha[l]·(the mean of the last l squares)``.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    lags : sequence of int, default (1, 5, 22)
        The spans l: by default a day, a week and a month. One number n stands for 1 to n.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(
        self,
        endog: Any = None,
        exog: Any = None,
        *,
        lags: int | Sequence[int] = (1, 5, 22),
        **options: Unpack[Options],
    ) -> None:
        spans = read_spans(lags, MAX_SPAN)
        super().__init__(HARCHProcess(tuple(spans)), {"lags": spans}, endog, exog, **options)
