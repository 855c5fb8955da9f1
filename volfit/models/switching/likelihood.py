"""The likelihood by Hamilton's filter, whose compiled pass records each step's log density."""

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from volfit.distributions.base import Distribution
from volfit.distributions.predictive import Predictive
from volfit.filtering.likelihood import Filtered, Likelihood
from volfit.filtering.stepwise import Presample, State
from volfit.models.switching.process import SwitchingProcess
from volfit.numerics.arrays import Array
from volfit.numerics.codegen import Function
from volfit.numerics.jit import call
from volfit.numerics.loops import elementwise, loop
from volfit.numerics.tracing import load, store, trace
from volfit.output.wording import option

_FEW = 5.0  # the expected steps in a regime below which it counts as empty
_COLLAPSED = 1e-3  # a regime's variance over the mixture's


class Regimes(NamedTuple):
    """A row a regime, and a column a step, hidden or not."""

    variances: Array
    #: The probabilities before each step's return is known, and after.
    predicted: Array
    filtered: Array


@lru_cache(maxsize=256)
def _compiled_regimes(process: SwitchingProcess, dist: type[Distribution]) -> int:
    """Code that fills `rows` with the fields of `Regimes`."""
    code = Function(["inputs", "resid", "rows"], ["count"], 2)
    k, size = len(process.parameters), 2 * process.regimes
    inputs = [load(code, code.place("inputs", i)) for i in range(size + k + len(dist.parameters))]
    p = process.named(inputs[size:][:k], dist(*inputs[size + k :]))

    def body(t: str, carried: State) -> State:
        state, resid = [each.value for each in carried], load(code, code.place("resid", t))
        for i, number in enumerate([*state, *process.weighed(p, state, resid)[0]]):
            store(code, code.place("rows", (i, "%count"), t), number)
        return trace(code, process.step, p, state, resid)

    loop(code, body, inputs[:size])
    return code.compile()


@cache
def _compiled_density() -> int:
    """Code that hands the recorded log density to `passes` in the place of the variance's channel.

    That takes the channel's information as 1/2, so these factors make the gradient the sum of the
    recorded slopes, and the information their outer product.
    """
    return elementwise(lambda _, rows: [rows[1], 0.0, 2**0.5, 1.0, 0.0, 2**-0.5], 0, 2)


class HamiltonLikelihood(Likelihood):
    """The filter starts from the chain's stationary distribution."""

    is_mixture = True
    process: SwitchingProcess

    @property
    def is_compiled(self) -> bool:
        return self.specification.initial_variance != "unconditional"

    def density(self) -> tuple[int, int]:
        return _compiled_density(), 0

    def regimes(self, params: Array) -> Regimes:
        """What the returns up to each step say about the regimes."""
        specification, (resid, v0, *_) = self.specification, self.shocks(params)
        p = self.process.named(params[specification.own])
        first = self.process.start(p, Presample(v0, specification.initial_variance))
        inputs = np.concatenate([first, params[specification.k_mean :]])
        rows = np.empty((len(Regimes._fields), self.process.regimes, len(resid)))
        call(
            _compiled_regimes(self.process, specification.dist_type),
            inputs,
            resid,
            rows,
            len(resid),
        )
        return Regimes(*rows)

    def _flaw(self, regimes: Regimes, variance: Array) -> str | None:
        """Name a regime that describes nothing, if there is one."""
        if (count := self.process.regimes) == 1:
            return None
        is_zero, fewer = self.data.returns == 0, option("regimes", count - 1)
        for k, (own, _, shares) in enumerate(zip(*regimes, strict=True)):
            if not (steps := shares.sum()) >= _FEW:
                return (
                    f"Regime {k} is empty: it holds about {steps:.0f} returns, too few to "
                    f"determine it. Look for bad ticks, or try {option('dist', 't')} or {fewer}."
                )
            is_narrow = shares @ np.log(own / variance) < steps * np.log(_COLLAPSED)
            if is_narrow or shares @ is_zero > steps / 2:
                return (
                    f"Regime {k} has collapsed onto returns that are zero or all but equal, where "
                    f"the likelihood has a spike. Drop stale prices, or try {fewer}."
                )
            if (np.abs(regimes.variances[:k] / own - 1).max(axis=1) < 0.01).any():
                return f"Regime {k} repeats another, so the data show no use for it. Try {fewer}."
        return None

    def filtered(self, params: Array) -> Filtered:
        regimes = self.regimes(params)
        variance = (regimes.variances * regimes.predicted).sum(axis=0)
        slowest = max(self.process.named(params[self.specification.own]).beta)
        return (
            super()
            .filtered(params)
            ._replace(
                variance=variance,
                sensitivity=slowest ** len(variance),
                flaw=self._flaw(regimes, variance),
            )
        )

    def pointwise(self, params: Array) -> Array:
        values = super().filtered(params).variance[self.data.hidden :]
        return np.where(np.isfinite(values), values, -np.inf)

    def value(self, params: Array) -> float:
        return float(self.pointwise(params).sum())

    def _through_v0(self, params: Array, rows: Array) -> Array:
        # Of several regimes each starts from its own level, so v0 moves nothing.
        return rows[:-1] if self.process.regimes > 1 else super()._through_v0(params, rows)

    def scores(self, params: Array) -> Array:
        return self.differentiated_path(params)[3].T[self.data.hidden :]

    def predictive(self, params: Array) -> Iterator[Predictive]:
        variances, chances, _ = (each.T[self.data.hidden :] for each in self.regimes(params))
        yield Predictive(self.specification.dist(params), np.sqrt(variances), chances.copy())

    def next_predictive(self, params: Array, state: Array, regressors: Array) -> Predictive:
        variances, chances = np.split(state[None], 2, axis=1)
        return Predictive(self.specification.dist(params), np.sqrt(variances), chances)
