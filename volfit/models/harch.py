"""Heterogeneous ARCH: the variance follows mean squares over several spans."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from volfit.api.model import Options, VolatilityModel
from volfit.filtering.process import ALL_OPTIONS, Embedding, Process
from volfit.inputs.arguments import whole_number
from volfit.inputs.parameters import MAX_ORDER, Parameter, intercept, regressor_parameters
from volfit.models._linear import AffineProcess
from volfit.models._recursions import ALPHA
from volfit.numerics.arrays import Array

MAX_SPAN = 1000


@dataclass(frozen=True)
class HARCHProcess(AffineProcess):
    """``h[t] = omega + Σ alpha[l]·mean(e[t-1]², ..., e[t-l]²)`` over the spans l."""

    spans: tuple[int, ...] = (1, 5, 22)

    options = ALL_OPTIONS

    @property
    def label(self) -> str:
        return f"HARCH({', '.join(map(str, self.spans))})"

    @cached_property
    def _alphas(self) -> list[str]:
        return [f"alpha[{span}]" for span in self.spans]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        alphas = (Parameter(name, 0.0) for name in self._alphas)
        return (intercept("omega"), *alphas, *regressor_parameters(self.regressors))

    def layout(self) -> tuple[Array, Array]:
        basis = np.zeros((len(self.parameters), 3, self.spans[-1]))
        for row, span in enumerate(self.spans, start=1):
            basis[row, ALPHA, :span] = 1 / span
        return np.zeros(basis.shape[1:]), basis

    def starts(self) -> list[Mapping[str, float]]:
        even = {"omega": 0.2} | dict.fromkeys(self._alphas, 0.8 / len(self.spans))
        return [even, {"omega": 1.0}, *({"omega": 0.2, name: 0.9} for name in self._alphas)]

    def nested(self) -> list[tuple[Process, Embedding]]:
        return [(replace(self, spans=self.spans[:1]), dict)] if len(self.spans) > 1 else []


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
        given: Any = (
            lags if np.ndim(lags) else range(1, whole_number("lags", lags, 1, MAX_ORDER) + 1)
        )
        spans = sorted(whole_number("each of lags", lag, 1, MAX_SPAN) for lag in given)
        if not 0 < len(set(spans)) == len(spans) <= MAX_ORDER:
            raise ValueError(f"lags must hold 1 to {MAX_ORDER} different spans, got {lags!r}.")
        super().__init__(HARCHProcess(tuple(spans)), {"lags": spans}, endog, exog, **options)
