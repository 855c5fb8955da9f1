"""Processes in which each step adds a term to the level at each of several later steps.

The state is the coming level, followed by what the past has added to each later one.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, zip_longest
from typing import Any

import numpy as np

from volfit.filtering.process import ALL_OPTIONS
from volfit.filtering.stepwise import Presample, State, Stepwise
from volfit.inputs.arguments import whole_number
from volfit.inputs.parameters import MAX_ORDER, lag_names
from volfit.numerics.arrays import Array


@dataclass(frozen=True)
class Lagged(Stepwise):
    """``level[t] = omega + Σ term i of step t - i``."""

    options = ALL_OPTIONS

    @abstractmethod
    def terms(self, p: Any, level: Any, resid: Any) -> State:
        """What a step adds to the next level, to the one after that, and so on."""

    def earlier_terms(self, p: Any, before: Presample) -> State:
        """The terms of each step before the sample."""
        return before.expected(lambda resid: self.terms(p, before.variance, resid))

    def start(self, p: Any, before: Presample) -> State:
        first, *later = [*accumulate(self.earlier_terms(p, before)[::-1])][::-1]
        return [p.omega + first, *later]

    def step(self, p: Any, state: State, resid: Any) -> State:
        terms = self.terms(p, state[0], resid)
        first, *later = (x + y for x, y in zip_longest(state[1:], terms, fillvalue=0))
        return [p.omega + first, *later]


@dataclass(frozen=True)
class Orders(Lagged):
    """A process with p lags of shocks, o of their signs and q of its own."""

    p: int = 1
    o: int = 0
    q: int = 1

    @cached_property
    def lags(self) -> tuple[list[str], list[str], list[str]]:
        """The names of the alphas, the gammas and the betas."""
        return lag_names("alpha", self.p), lag_names("gamma", self.o), lag_names("beta", self.q)

    def weights(self, p: Any) -> list[tuple[Any, Any, Any]]:
        """Alpha, gamma and beta at each lag; 0 where the model has none."""
        families = (getattr(p, name, ()) for name in ("alpha", "gamma", "beta"))
        return list(zip_longest(*families, fillvalue=0))

    @property
    def least_starts(self) -> float:
        # Weight can move between the lags in several ways.
        return math.inf if max(self.p, self.o, self.q) > 1 else 0

    def spread(self, omega: float, *weights: float) -> list[dict[str, float]]:
        """Starts with alpha, gamma and beta on the first lags and, if there are more, the last."""
        pairs = [(names, weight) for names, weight in zip(self.lags, weights, strict=True) if names]
        return [
            {"omega": omega} | {names[lag]: weight for names, weight in pairs}
            for lag in ((0, -1) if max(self.p, self.o, self.q) > 1 else (0,))
        ]

    def unidentified(self, params: Array) -> list[str]:
        shocks_matter = abs(params[1 : 1 + self.p + self.o]).max() > 1e-8 or self.regressors
        return [] if shocks_matter else self.lags[2]


def read_orders(p: Any, o: Any, q: Any) -> dict[str, Any]:
    """Check the three lag orders."""
    return {
        "p": whole_number("p", p, 1, MAX_ORDER),
        "o": whole_number("o", o, 0, MAX_ORDER),
        "q": whole_number("q", q, 0, MAX_ORDER),
    }


def read_spans(lags: Any, longest: int) -> list[int]:
    """Check the spans of moving means, and sort them. One number n stands for 1 to n."""
    given = lags
    if not np.ndim(lags):
        given = range(1, whole_number("lags", lags, 1, MAX_ORDER) + 1)
    spans = sorted(whole_number("each of lags", lag, 1, longest) for lag in given)
    if not 0 < len(set(spans)) == len(spans) <= MAX_ORDER:
        raise ValueError(f"lags must hold 1 to {MAX_ORDER} different spans, got {lags!r}.")
    return spans
