"""The q-kernel ARCH of Queirós: ARCH(1) on a long-memory mean of all past squares.

``h[t] = a + b·Σ K(i)·x[t-1-i] / Σ K(i)``, over i = 0..t-1, with ``x = e²`` and ``x[0] = v0``.

The kernel K is a q-exponential and is never truncated. The likelihood convolves with it by FFT;
simulation and forecasts carry it as a sum of exponentials, at a constant cost a step. With
leverage ``x = e²·(1 - gamma·sign(e))``, which keeps the model linear and its forecasts exact.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.base import Distribution
from volfit.filtering.process import Shocks, WholeSample
from volfit.inputs.arguments import Seed, flag, real_number
from volfit.inputs.parameters import Parameter, intercept
from volfit.models._convolution import convolve, lagged
from volfit.models._q_exponential import as_filter, q_exponential
from volfit.numerics.arrays import Array
from volfit.numerics.jit import vector_kernel

if TYPE_CHECKING:
    from volfit.calibration import MomentCalibration

MAX_TIMESCALE = 1000.0


@vector_kernel
def _advance(
    weights: tuple[float, float, float],
    kernel: tuple[Array, ...],
    state: Array,
    shocks: Array,
    totals: Array,
    draw: bool,
) -> Array:
    """Run the recursion. The state holds the last square, then the kernel's sums of squares."""
    (a, b, gamma), (taps, decays, shares), sums = weights, kernel, state[1:]
    variance, square = np.empty(len(shocks)), state[0]
    for t in range(len(shocks)):
        weighted = 0.0
        for i in range(len(decays)):
            sums[i] = decays[i] * sums[i] + square
            weighted += shares[i] * sums[i]
        if len(taps):
            weighted = sums[0] + taps[0] * square
            for i in range(len(taps) - 1):
                sums[i] = sums[i + 1] + taps[i + 1] * square
        h = variance[t] = a + b / totals[t] * weighted
        square = shocks[t] * (shocks[t] - gamma * abs(shocks[t])) * (h if draw else 1.0)
    state[0] = square
    return variance


@dataclass(frozen=True)
class QKernelProcess(WholeSample):
    """The process, with its timescale given or (None) estimated."""

    timescale: float | None = 1.0
    leverage: bool = False

    @property
    def label(self) -> str:
        timescale = "free T" if self.timescale is None else f"T={self.timescale:g}"
        details = ", ".join([timescale] * (self.timescale != 1) + ["leverage"] * self.leverage)
        return f"QKernelARCH({details})" if details else "QKernelARCH"

    def declare(self) -> list[Parameter]:
        # Below q_m = 0 the kernel ends in a corner, and at timescale 1 it no longer changes.
        domain = -math.inf, 2 - 1e-10
        index = Parameter("q_m", 0.0, 2 - 1e-8, max_step=0.4, domain=domain, profiled=True)
        timescale = Parameter(
            "timescale", 0.01, MAX_TIMESCALE, coordinate="log", max_step=1.0, profiled=True
        )
        return [
            intercept("a"),
            Parameter("b", 0.0),
            index,
            *[timescale] * (self.timescale is None),
            *[Parameter("gamma", -1.0, 1.0, max_step=0.7)] * self.leverage,
        ]

    def _shape(self, params: Array) -> tuple[float, float]:
        return float(params[2]), float(params[3]) if self.timescale is None else self.timescale

    def _gamma(self, params: Array) -> float:
        return float(params[-1]) if self.leverage else 0.0

    def starts(self) -> list[Mapping[str, float]]:
        choices = [
            (0.9, 1.75, 3.0),
            (0.4, 1.2, 1.0),
            (0.2, 0.3, 1.0),
            (0.5, 1.99, 1.0),
            (0.95, 0.8, 1.0),
            (0.99, 0.0, 1.0),
            (0.1, 0.0, 1.0),
        ]
        if self.timescale is None:
            choices[1:1] = [(0.7, 0.1, 12.0), (0.9, 0.1, 30.0), (0.7, 0.1, 5.0), (0.9, 1.0, 200.0)]
        return [
            {"a": 1 - b, "b": b, "q_m": q_m, "timescale": timescale, "gamma": gamma}
            for gamma, count in (((0.5, None), (-0.5, 3)) if self.leverage else ((0.0, None),))
            for b, q_m, timescale in choices[:count]
        ]

    def unidentified(self, params: Array) -> list[str]:
        return self.names[2:] if params[1] < 1e-8 else []

    def initial_state(self, params: Array, dist: Distribution, v0: float) -> Array:
        taps, decays, _ = as_filter(*self._shape(params))
        return np.append(v0, np.zeros(2 * (len(taps) + len(decays))))

    def advance(
        self,
        params: Array,
        dist: Distribution,
        states: Array,
        shocks: Array,
        regressors: Array,
        draw: bool,
    ) -> Array:
        weights = float(params[0]), float(params[1]), self._gamma(params)
        kernel = as_filter(*self._shape(params))
        size, ones = 1 + states.shape[1] // 2, np.ones(shocks.shape[1])
        # A state ends in the kernel's sums of ones, which paths of one age share.
        if (states[:, size:] != states[0, size:]).any():
            alone = zip(states[:, None], shocks[:, None], strict=True)
            return np.vstack([self.advance(params, dist, *x, regressors, draw) for x in alone])
        of_ones = np.append(1.0, states[0, size:])
        totals = _advance((0.0, 1.0, 0.0), kernel, of_ones, ones, ones, False)
        states[:, size:] = of_ones[1:]
        paths = zip(states[:, :size], shocks, strict=True)
        return np.array([_advance(weights, kernel, *path, totals, draw) for path in paths])

    def _means(self, params: Array, shocks: Shocks, differentiate: bool) -> Array:
        """The mean of past squares; then its derivatives in the mean, gamma, q_m and timescale."""
        resid = shocks.resid
        tilted = resid - self._gamma(params) * np.abs(resid)
        kernel = q_exponential(*self._shape(params), len(resid), differentiate)
        kernel = kernel[: 3 if self.timescale is None else 2]
        d_squares = np.empty((0, 1))
        if differentiate:
            d_squares = lagged(2 * tilted * shocks.d_resid, shocks.d_v0)
            if self.leverage:
                d_squares = np.vstack([d_squares, lagged(-resid * np.abs(resid), 0.0)])
        squares, intercept = lagged(resid * tilted, shocks.v0), params[0] / max(params[1], 1.0)
        sums = convolve(squares, kernel[0], d_squares, kernel[1:], intercept)
        totals = np.cumsum(kernel, axis=1)
        if totals.shape[1] < len(resid):
            totals = np.pad(totals, [(0, 0), (0, len(resid) - totals.shape[1])], mode="edge")
        sums /= totals[0]
        sums[1 + len(d_squares) :] -= totals[1:] * (sums[0] / totals[0])
        return sums

    def variances(self, params: Array, shocks: Shocks) -> Array:
        return params[0] + params[1] * self._means(params, shocks, differentiate=False)[0]

    def derivatives(self, params: Array, shocks: Shocks) -> tuple[Array, Array]:
        means, k_mean = self._means(params, shocks, differentiate=True), len(shocks.d_resid)
        rows = np.empty((k_mean + len(params), means.shape[1]))
        rows[:k_mean] = params[1] * means[1 : k_mean + 1]
        rows[k_mean], rows[k_mean + 1] = 1.0, means[0]
        rows[k_mean + 2 :] = params[1] * np.roll(means[k_mean + 1 :], -self.leverage, axis=0)
        return params[0] + params[1] * means[0], rows

    def _mean_tilt(self, params: Array, dist: Distribution) -> float:
        return 1 + self._gamma(params) * (2 * dist.downside_share() - 1) if self.leverage else 1.0

    def persistence(self, params: Array, dist: Distribution) -> float:
        return float(params[1]) * self._mean_tilt(params, dist)

    def half_life(self, params: Array, dist: Distribution) -> None:
        return None

    def expected_variance(
        self, params: Array, dist: Distribution, state: Array, steps: int, regressors: Array
    ) -> Array:
        # The one innovation whose tilted square is what the distribution expects.
        gamma = self._gamma(params)
        z = -math.copysign(math.sqrt(self._mean_tilt(params, dist) / (1 + abs(gamma))), gamma)
        shocks = np.full((1, steps), z)
        return self.advance(params, dist, np.array([state]), shocks, regressors, True)[0]

    def memory(self, params: Array, dist: Distribution, lags: int) -> Array:
        taps, decays, shares = as_filter(*self._shape(params))
        total = taps.sum() + np.sum(shares / np.maximum(1 - decays, 1 / 2e9))
        weights = q_exponential(*self._shape(params), lags)[0]
        return self.persistence(params, dist) * np.pad(weights, (0, lags - len(weights))) / total


class QKernelARCH(
    VolatilityModel, variants=({"timescale": None}, {"timescale": None, "leverage": True})
):
    """The q-kernel ARCH of Queirós: ``h[t] = a + b·(a weighted mean of all past squares)``.

    Lag i weighs ``[1 + (q_m - 1)·i/timescale]^(1/(1 - q_m))``: a power law for q_m above 1, an
    exponential at 1, and a finite span below.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    timescale : float or None, default 1
        1 is the paper's model. None estimates it, which the paper proposes and which fits better.
    leverage : bool, default False
        Weigh the square of a fall by ``1 + gamma`` and that of a rise by ``1 - gamma``.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(
        self,
        endog: Any = None,
        exog: Any = None,
        *,
        timescale: float | None = 1,
        leverage: bool = False,
        **options: Unpack[Options],
    ) -> None:
        if timescale is not None:
            timescale = real_number("timescale", timescale, 0, MAX_TIMESCALE + 1)
        own = {"timescale": timescale, "leverage": flag("leverage", leverage)}
        super().__init__(QKernelProcess(timescale, bool(leverage)), own, endog, exog, **options)

    def calibrate(
        self,
        *,
        q: float | None = None,
        H: float | None = None,
        q_method: str = "likelihood",
        repetitions: int | None = None,
        rng: Seed = 0,
        progress: bool | None = None,
    ) -> "MomentCalibration":
        """Choose b and q_m so that simulated series have the data's tails and memory.

        Parameters
        ----------
        q, H : float, optional
            The q-Gaussian index of the returns and the Hurst exponent of their sizes, to match in
            place of those measured.
        q_method : {"likelihood", "histogram"}, default "likelihood"
            How q is measured, on the data and the paths alike; see `stylized.q_gaussian`. The
            paper fits the histogram.
        repetitions : int, optional
            The number of simulated paths at each trial: 39 by default, and at least 19.
        rng : int or Generator, default 0
            The source of randomness.
        progress : bool, optional
            Show a progress bar; by default on a terminal only.

        Returns
        -------
        MomentCalibration
            The best parameters, and the region that the data accept.
        """
        from volfit.calibration.moments import Q_KERNEL_GRID, match_moments, use_fit

        if self.internal.options["timescale"] is None or self.internal.options["leverage"]:
            raise ValueError(
                "q and H settle b and q_m only, so a calibration needs a number for timescale and "
                f"no leverage; {use_fit()} for this model."
            )
        return match_moments(self, Q_KERNEL_GRID, q, H, repetitions, rng, progress, q_method)
