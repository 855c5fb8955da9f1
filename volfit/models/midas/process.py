"""The process of Engle, Ghysels and Sohn: a slow level tau, times a GARCH g of mean 1.

``g[t] = 1 - alpha - gamma/2 - beta + (alpha + gamma·(u[t-1] < 0))·u[t-1]² + beta·g[t-1]``, where
``u = e/√tau``. Tau follows a weighted sum over past periods: of slow series in `MacroProcess`,
and of realised variances in `RealizedMonths`. The first number of a state is the coming g.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import signal

from volfit.distributions.base import Distribution
from volfit.filtering.process import Shocks, WholeSample
from volfit.inputs.macro import Periods
from volfit.inputs.parameters import ALMOST_ONE, POSITIVE, Constraint, Parameter
from volfit.models.garch import STARTS, GARCHProcess
from volfit.numerics.arrays import NO_ROWS, Array

MONTH = 22  # steps, where there are no dates
_ANY = (-math.inf, math.inf)


class Parts(NamedTuple):
    """Ln tau and g at each step and the coming one; and, if asked for, the variances' slopes."""

    level: Array
    short: Array
    slopes: Array

    @property
    def variances(self) -> Array:
        """Those of the sample."""
        return (np.exp(self.level) * self.short)[:-1]


@dataclass(frozen=True)
class MidasProcess(WholeSample):
    """What both kinds share. Parameters run alpha, gamma, beta, m, each theta, and each w."""

    lags: int = 36
    o: int = 1
    #: What follows ``theta`` and ``w`` in the names of each slow series' parameters.
    suffixes: tuple[str, ...] = ("",)

    options = frozenset({"initial_variance"})

    @property
    def label(self) -> str:
        return f"GARCHMIDAS({self.lags}{', symmetric' * (not self.o)})"

    @property
    def at_m(self) -> int:
        """Where m stands."""
        return 2 + self.o

    def declare(self) -> list[Parameter]:
        shape = Parameter("", 1.0, 500.0, 0, "log", 1.0, POSITIVE, profiled=True)
        return [
            Parameter("alpha", 0.0),
            *[Parameter("gamma")] * self.o,
            Parameter("beta", 0.0, 1.0, profiled=True),
            Parameter("m", -27.0, max_step=3.0, domain=_ANY),
            *(Parameter(f"theta{each}", max_step=1.0) for each in self.suffixes),
            *(shape._replace(name=f"w{each}") for each in self.suffixes),
        ]

    def slow(self, params: Array) -> tuple[float, Array, Array]:
        """The parameters of tau: m, the thetas and the ws."""
        thetas, shapes = params[self.at_m + 1 :].reshape(2, -1)
        return params[self.at_m], thetas, shapes

    def intercept_of_g(self, params: Array) -> float:
        """What gives g a mean of 1."""
        return max(1 - params[0] - self.o * params[1] / 2 - params[self.at_m - 1], 1e-12)

    def weights(self, w: float) -> tuple[Array, Array]:
        """The weight of each lag, and its slope in w."""
        logs = np.log1p(-np.arange(1, self.lags + 1) / (self.lags + 1))
        weights = np.exp((w - 1) * (logs - logs[0]))
        weights /= weights.sum()
        return weights, weights * (logs - weights @ logs)

    # The sample

    @staticmethod
    def periods_of(periods: Periods | None, nobs: int) -> Array:
        """`Periods.known`, also for returns without dates."""
        return np.arange(nobs + 1)[None] // MONTH if periods is None else periods.known

    @abstractmethod
    def level(self, params: Array, shocks: Shocks, periods: Periods | None) -> Array:
        """Ln tau at each step and the next, then its slopes in the mean, m, the thetas and ws."""

    @abstractmethod
    def state_after(self, params: Array, shocks: Shocks, periods: Periods | None) -> Array:
        """The state at the end of a sample."""

    def parts(
        self,
        params: Array,
        shocks: Shocks,
        periods: Periods | None,
        differentiate: bool = False,
        is_bare: bool = False,
    ) -> Parts:
        """Both components. If `is_bare`, g has an intercept of 1, and m takes up the real one."""
        (resid, v0, d_resid, d_v0), k = shocks, len(shocks.d_v0)
        levels = self.level(params, shocks, periods)
        alpha, gamma, beta = params[0], self.o * params[1], params[self.at_m - 1]
        # Column t has what step t - 1 gives to step t; before the sample u² and g are v0/tau.
        precision = np.exp(-np.append(levels[0, 0], levels[0, :-1]))
        squares, falls = np.append(v0, resid**2) * precision, np.append(0.5, resid < 0)
        weight = alpha + gamma * falls
        weight[0] += beta
        news = weight * squares
        short = signal.lfilter([1.0], [1.0, -beta], news + (is_bare or self.intercept_of_g(params)))
        if not differentiate:
            return Parts(levels[0], short, NO_ROWS)

        d_level = np.zeros((k + len(params), len(resid)))
        d_level[:k], d_level[k + self.at_m :] = levels[1 : 1 + k, :-1], levels[1 + k :, :-1]
        d_news = -news[:-1] * np.hstack([d_level[:, :1], d_level[:, :-1]])
        if k:
            d_squares = np.column_stack([d_v0, 2 * resid[:-1] * d_resid[:, :-1]])
            d_news[:k] += (weight * precision)[:-1] * d_squares
        direct = [squares, *[squares * falls] * self.o, np.append(squares[0], short[:-1])]
        for i, (row, share) in enumerate(zip(direct, [1, *[0.5] * self.o, 1], strict=True), k):
            d_news[i] = row[:-1] - share * (not is_bare)
        d_short = signal.lfilter([1.0], [1.0, -beta], d_news)
        return Parts(levels[0], short, np.exp(levels[0, :-1]) * (d_short + short[:-1] * d_level))

    def variances(self, params: Array, shocks: Shocks) -> Array:
        return self.parts(params, shocks, None).variances

    def derivatives(self, params: Array, shocks: Shocks) -> tuple[Array, Array]:
        parts = self.parts(params, shocks, None, True)
        return parts.variances, parts.slopes

    # The search, in which m is that of a bare g, and the slow series are standardised

    def _start(self, alpha: float, beta: float, theta: float, w: float) -> dict[str, float]:
        short = {"alpha": alpha * (1 - self.o / 2), "gamma": alpha, "beta": beta}
        slow = {
            f"{name}{each}": x for each in self.suffixes for name, x in [("theta", theta), ("w", w)]
        }
        return short | slow | {"m": math.log(1 - alpha - beta)}

    def starts(self) -> list[Mapping[str, float]]:
        shapes = [(0.0, 4.0), (0.0, 1.2), (0.0, 20.0), (0.0, 150.0)]
        return [
            *(self._start(*STARTS[0], *slow) for slow in shapes),
            *(self._start(0.1, 0.7, 0.5, w) for w in (3.0, 30.0)),
            *(self._start(*pair, *shapes[0]) for pair in STARTS[1:]),
        ]

    @property
    def least_starts(self) -> float:
        return 5

    def constraints(self) -> list[Constraint]:
        terms = {"alpha": 1.0, "gamma": self.o / 2, "beta": 1.0}
        return [
            Constraint(f"alpha{' + gamma/2' * self.o} + beta < 1", terms, ALMOST_ONE),
            *[Constraint("alpha + gamma >= 0", {"alpha": -1.0, "gamma": -1.0})] * self.o,
        ]

    def growth(self, params: Array, dist: Distribution) -> float:
        return 0.0  # the constraints keep g stationary

    def unidentified(self, params: Array) -> list[str]:
        thetas = zip(self.suffixes, self.slow(params)[1], strict=True)
        idle = [f"w{each}" for each, theta in thetas if abs(theta) < 1e-8 or self.lags == 1]
        idle += ["beta"] * bool(np.abs(params[: 1 + self.o]).max() <= 1e-8)
        return idle + ["m"] * bool(self.intercept_of_g(params) < 1e-5)

    # The short-run part is a GARCH, which knows its own moments and paths.

    def garch(self, params: Array) -> tuple[GARCHProcess, Array]:
        """That process and its parameters."""
        return _GARCH[self.o], np.append(self.intercept_of_g(params), params[: self.at_m])

    def persistence(self, params: Array, dist: Distribution) -> float:
        process, own = self.garch(params)
        return process.persistence(own, dist)

    def long_run_variance(self, params: Array, dist: Distribution, regressors: Array) -> None:
        return None

    def _first_g(self, params: Array, relative: float) -> float:
        """The first g, given v0 over the first tau."""
        return relative + self.intercept_of_g(params) * (1 - relative)

    def _steps(
        self,
        params: Array,
        dist: Distribution,
        states: Array,
        shocks: Array,
        tau: Array,
        draw: bool,
    ) -> Array:
        """The variances at a given tau; it moves each state's g on."""
        (process, own), short = self.garch(params), states[:, :1].copy()
        u = shocks if draw else shocks / np.sqrt(tau)
        variances = tau * process.advance(own, dist, short, u, NO_ROWS, draw)
        states[:, :1] = short
        return variances


_GARCH = GARCHProcess(), GARCHProcess(o=1)


@dataclass(frozen=True)
class MacroProcess(MidasProcess):
    """``ln tau = m + theta·Σ phi[j]·X[-j]``, summed over the slow series X.

    After g, a state has ln tau at each coming step. The last stays, as nothing more is known.
    """

    @property
    def label(self) -> str:
        return super().label.replace("(", "(macro, ")

    def level(self, params: Array, shocks: Shocks, periods: Periods | None) -> Array:
        (m, thetas, shapes), first = self.slow(params), 2 + len(shocks.d_v0)
        rows = np.zeros((first + 2 * len(thetas), len(shocks.resid) + 1))
        if periods is None:  # as for a news impact curve
            rows[0] = math.log(shocks.v0)
            return rows
        rows[0], rows[first - 1] = m, 1.0
        for i, (known, values) in enumerate(zip(periods.known, periods.values, strict=True)):
            total, slope = (
                np.convolve(values, each, "valid")[known - self.lags]
                for each in self.weights(shapes[i])
            )
            rows[0] += thetas[i] * total
            rows[first + i], rows[first + len(thetas) + i] = total, thetas[i] * slope
        return rows

    def state_after(self, params: Array, shocks: Shocks, periods: Periods | None) -> Array:
        level, short, _ = self.parts(params, shocks, periods)
        return np.array([short[-1], level[-1]])

    def state_before(self, params: Array, levels: Array, v0: float) -> Array:
        """The state before a sample with these values of ln tau; g is 1 if v0 is NaN."""
        return np.append(
            self._first_g(params, np.nan_to_num(v0 / np.exp(levels[0]), nan=1)), levels
        )

    def initial_state(self, params: Array, dist: Distribution, v0: float) -> Array:
        return np.array([1.0, math.log(v0)])

    def typical_variance(self, params: Array, dist: Distribution, regressors: Array) -> None:
        return None

    def rescale(self, params: Array, factor: float) -> Array:
        return params + self.vector({"m": 2 * math.log(factor)})

    def advance(
        self,
        params: Array,
        dist: Distribution,
        states: Array,
        shocks: Array,
        regressors: Array,
        draw: bool,
        first: int = 0,
    ) -> Array:
        levels = states[0, 1:].take(first + np.arange(shocks.shape[1]), mode="clip")
        return self._steps(params, dist, states, shocks, np.exp(levels), draw)

    def simulate_all(
        self,
        params: Array,
        dist: Distribution,
        states: Array,
        z: Array,
        regressors: Array,
        rng: np.random.Generator,
        first: int,
    ) -> Sequence[Array]:
        return [self.advance(params, dist, states, z, regressors, True, first)]

    def expected_variance(
        self, params: Array, dist: Distribution, state: Array, steps: int, regressors: Array
    ) -> Array | None:
        process, own = self.garch(params)
        return np.exp(state[1]) * process.expected_variance(own, dist, state[:1], steps, NO_ROWS)


#: The numbers of a state of `RealizedMonths`: g; a month's steps; how many of this one's are left
#: and are over; the sum of their squares; and from there on the past months, the latest first.
_LENGTH, _LEFT, _OVER, _SUM, _PAST = range(1, 6)


@dataclass(frozen=True)
class RealizedMonths(MidasProcess):
    """``ln tau = m + theta·ln Σ phi[j]·RV[-j]``, where RV is a month's mean squared residual.

    Without the logarithm tau would be exponential in its own past, and so explode.
    """

    def _months(self, shocks: Shocks, periods: Periods | None) -> tuple[Array, Array, Array]:
        """Each step's month and the next one's; their lengths; and RV, with its slopes in rows."""
        resid, v0, d_resid, d_v0 = shocks
        months = self.periods_of(periods, len(resid))[0]
        months = months - months[0]
        firsts = np.flatnonzero(np.diff(months[:-1], prepend=-1))
        lengths = np.diff(firsts, append=len(resid))
        sums = np.add.reduceat([resid**2, *(2 * resid * row for row in d_resid)], firsts, axis=1)
        earlier = np.repeat(np.append(v0, d_v0)[:, None], self.lags, axis=1)
        return months, lengths, np.hstack([earlier, sums / lengths])

    def level(self, params: Array, shocks: Shocks, periods: Periods | None) -> Array:
        m, (theta,), (w,) = self.slow(params)
        (months, _, realized), (weights, slopes) = self._months(shocks, periods), self.weights(w)
        total, *by_mean = (np.convolve(row, weights, "valid") for row in realized)
        by_w, log = np.convolve(realized[0], slopes, "valid"), np.log(total)
        rows = m + theta * log, *(theta * each / total for each in by_mean), np.ones(len(log)), log
        return np.array([*rows, theta * by_w / total]).take(months, axis=1)

    def state_after(self, params: Array, shocks: Shocks, periods: Periods | None) -> Array:
        months, lengths, (realized,) = self._months(shocks, periods)
        # Later dates must not matter, so coming months are as long as the last ones were.
        length = round(np.median(lengths[1:-1][-12:])) if len(lengths) > 2 else max(MONTH, *lengths)
        over = lengths[-1] * (months[-1] == months[-2])
        past = realized[months[-1] :][: self.lags][::-1]
        short = self.parts(params, shocks, periods).short[-1]
        return np.array([short, length, max(length - over, 1), over, over * realized[-1], *past])

    def initial_state(self, params: Array, dist: Distribution, v0: float) -> Array:
        m, (theta,), _ = self.slow(params)
        short = self._first_g(params, v0 ** (1 - theta) / np.exp(m))
        return np.array([short, MONTH, MONTH, 0, 0, *[v0] * self.lags])

    def declare(self) -> list[Parameter]:
        *others, theta, w = super().declare()
        return [*others, theta._replace(lower=-1.0, upper=1.0, domain=_ANY), w]

    def typical_variance(
        self, params: Array, dist: Distribution, regressors: Array
    ) -> float | None:
        m, (theta,), _ = self.slow(params)
        is_stable = theta < 0.99 and self.intercept_of_g(params) > 1e-4
        return float(np.exp(m / (1 - theta))) if is_stable else None

    def rescale(self, params: Array, factor: float) -> Array:
        return params + self.vector({"m": 2 * math.log(factor) * (1 - params[-2])})

    def advance(
        self,
        params: Array,
        dist: Distribution,
        states: Array,
        shocks: Array,
        regressors: Array,
        draw: bool,
    ) -> Array:
        m, (theta,), (w,) = self.slow(params)
        weights, variances, done = self.weights(w)[0], np.empty(shocks.shape), 0
        while count := min(int(states[0, _LEFT]), shocks.shape[1] - done):
            steps, done = np.s_[:, done : done + count], done + count
            tau = np.exp(m + theta * np.log(states[:, _PAST:] @ weights))[:, None]
            variances[steps] = self._steps(params, dist, states, shocks[steps], tau, draw)
            states[:, _SUM] += np.sum(
                shocks[steps] ** 2 * (variances[steps] if draw else 1), axis=1
            )
            states[:, [_LEFT, _OVER]] += -count, count
            if not states[0, _LEFT]:
                states[:, _PAST + 1 :] = states[:, _PAST:-1]
                states[:, _PAST] = states[:, _SUM] / states[:, _OVER]
                states[:, _LEFT], states[:, [_OVER, _SUM]] = states[:, _LENGTH], 0.0
        return variances

    def simulate_all(
        self,
        params: Array,
        dist: Distribution,
        states: Array,
        z: Array,
        regressors: Array,
        rng: np.random.Generator,
        first: int,
    ) -> Sequence[Array]:
        if first < 0:  # so that a month begins with the first step that is kept
            states[:, _LEFT] = (-first - 1) % states[:, _LENGTH] + 1
        return [self.advance(params, dist, states, z, regressors, True)]
