"""Nonlinear stochastic differential equations that generate 1/f noise.

Eq. 1 of Kononovicius and Ruseckas, "Nonlinear GARCH model and 1/f noise", is:

    dx = sigma²·(eta - lam/2)·x^(2·eta - 1) dt + sigma·x^eta dW

On the clock ``ds = sigma²·x^(2·eta - 2) dt``, ``ln x`` is a Brownian motion with constant drift.
The solver takes even steps on that clock, so its time step shrinks as x speeds up and x stays
positive.
"""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import integrate

from volfit.inputs.arguments import Seed, read_rng, real_number, whole_number
from volfit.numerics.arrays import Array
from volfit.numerics.jit import kernel
from volfit.theory import Diffusion

__all__ = ["NonlinearSDE"]

_MAX_VALUES = 20_000_000
_MAX_STEPS = 1_000_000_000
_SHOCKS_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class NonlinearSDE:
    """A signal with density ``x^-lam`` and spectrum ``1/f^β``, ``β = 1 + (lam-3)/(2·(eta-1))``.

    The defaults are the 1/f case of the paper's figure 1.

    Parameters
    ----------
    eta : float
        The exponent of the noise; not 1.
    lam : float
        The exponent λ of the stationary density.
    sigma : float
        The strength of the noise, which sets the unit of time.
    x_min, x_max : float
        The ends of the power law.
    cutoff : float, optional
        By default x is reflected at the ends (eq. 1). A number m instead multiplies the density
        by ``exp(-(x_min/x)^m - (x/x_max)^m)`` (eq. 3).
    """

    eta: float = 2.0
    lam: float = 3.0
    _: KW_ONLY
    sigma: float = 1.0
    x_min: float = 1.0
    x_max: float = 1000.0
    cutoff: float | None = None

    def __post_init__(self) -> None:
        if real_number("eta", self.eta) == 1:
            raise ValueError("eta must not be 1, which leaves no 1/f range; the paper uses 2.")
        real_number("lam", self.lam)
        real_number("sigma", self.sigma, 1e-50, 1e50)
        real_number("x_max", self.x_max, above=real_number("x_min", self.x_min, above=0))
        cutoff = 0 if self.cutoff is None else real_number("cutoff", self.cutoff, above=0)
        widest = max(abs(math.log10(self.x_min)), abs(math.log10(self.x_max)))
        if widest * max(2 * abs(self.eta - 1), cutoff, 1) > 100:
            raise ValueError(
                "The powers of x_min or x_max in the equation pass 1e±100; bring them nearer to "
                "1, or lower eta or cutoff."
            )

    @cached_property
    def diffusion(self) -> Diffusion:
        """What theory says: λ, β, the 1/f frequency range and the stationary density."""
        eta, noise, m = self.eta, self.sigma**2, self.cutoff
        terms = [(noise * (eta - self.lam / 2), 2 * eta - 1)]
        if m is not None:
            terms.append((noise * m / 2 * self.x_min**m, 2 * eta - 1 - m))
            terms.append((-noise * m / 2 / self.x_max**m, 2 * eta - 1 + m))
        ends = (self.x_min, self.x_max)
        slow, fast = sorted(noise * x ** (2 * eta - 2) / (2 * math.pi) for x in ends)
        return Diffusion(
            density_exponent=float(self.lam),
            spectrum_exponent=1 + (self.lam - 3) / (2 * (eta - 1)),
            frequency_range=(slow, fast),
            sigma=self.sigma,
            eta=eta,
            drift_terms=tuple(terms),
            support=ends if m is None else (0.0, math.inf),
        )

    def simulate(
        self, nsimulations: int, dt: float, *, precision: float = 0.1, rng: Seed = None
    ) -> pd.Series:
        """Simulate the stationary signal, and record it at even times.

        Parameters
        ----------
        nsimulations : int
            The number of values, at most 20 million. Only these are kept in memory.
        dt : float
            The time between values. The solver takes as many steps between them as it needs; a
            run expected to need over a billion is refused.
        precision : float
            The largest typical relative change of x in a step, below 1. Halving it divides the
            error by about four, and takes up to four times as long.
        rng : int or Generator, optional
            The source of randomness.

        Returns
        -------
        Series
            x by time, started from the stationary density.
        """
        size = whole_number("nsimulations", nsimulations, maximum=_MAX_VALUES)
        dt = real_number("dt", dt, above=0)
        # Steep powers of x change faster than x does, and shorten the step in proportion.
        powers = (1, self.eta - 1, self.eta - (self.lam + 1) / 2, self.cutoff or 0)
        largest_step = (real_number("precision", precision, 1e-6, 1) / max(map(abs, powers))) ** 2
        if math.log(size * dt / largest_step) + self._log_mean_rate() > math.log(_MAX_STEPS):
            raise ValueError(
                f"This run would take more than the limit of {_MAX_STEPS:,} solver steps; shorten "
                "nsimulations·dt, narrow x_min to x_max, or raise precision."
            )
        generator = read_rng(rng)
        values = np.empty(size)
        state = (self._draw_log_x(generator), dt, 0)
        equation = (self.eta, self.lam, self.sigma, self.x_min, self.x_max, self.cutoff or 0)
        # One burst can cost far more than the average, so the limit is also kept while running.
        for _ in range(3 * _MAX_STEPS // _SHOCKS_AT_ONCE):
            shocks = generator.standard_normal(_SHOCKS_AT_ONCE)
            state = _advance(values, shocks, state, tuple(map(float, equation)), dt, largest_step)
            if state[2] == size:
                time = pd.Index(dt * np.arange(1, size + 1), name="time")
                return pd.Series(values, index=time, name="x", copy=False)
        raise ValueError(
            f"This path passed {3 * _MAX_STEPS:,} solver steps in a burst; narrow x_min to x_max, "
            "or raise precision."
        )

    def _log_mean_rate(self) -> float:
        """The log of the mean speed of the solver's clock, which sets the number of steps."""
        # Weighting the density by the clock's speed gives the same family with another λ.
        shift = 2 * self.eta - 2
        weighted = NonlinearSDE(
            self.eta, self.lam - shift, x_min=self.x_min, x_max=self.x_max, cutoff=self.cutoff
        )
        log_ratio = weighted.diffusion.internal[2] - self.diffusion.internal[2]
        return 2 * math.log(self.sigma) + log_ratio

    def _draw_log_x(self, generator: np.random.Generator) -> float:
        grid, shape, _ = self.diffusion.internal
        mass = integrate.cumulative_trapezoid(np.exp(shape - shape.max()), initial=0)
        return float(np.interp(generator.random() * mass[-1], mass, grid))


@kernel
def _advance(
    values: Array,
    shocks: Array,
    state: tuple[float, float, int],
    equation: tuple[float, ...],
    dt: float,
    largest_step: float,
) -> tuple[float, float, int]:
    """Spend the shocks; the state is ``ln x``, the time to the next value and the count so far."""
    log_x, wait, filled = state
    eta, lam, sigma, x_min, x_max, m = equation
    low, high = math.log(x_min), math.log(x_max)
    for shock in shocks:
        drift, step = eta - (lam + 1) / 2, largest_step
        if m > 0:
            below, above = math.exp(m * (low - log_x)), math.exp(m * (log_x - high))
            drift += m / 2 * (below - above)
            step /= max(1.0, below + above)  # the drift stiffens inside a cut-off
        rate = sigma**2 * math.exp((2 * eta - 2) * log_x)
        due = rate * wait <= step
        if due:
            step = rate * wait
        log_x += drift * step + math.sqrt(step) * shock
        if m == 0 and not low <= log_x <= high:
            log_x = high - abs((log_x - low) % (2 * (high - low)) - (high - low))
        wait = dt if due else max(wait - step / rate, 0.0)
        if due:
            values[filled] = min(max(math.exp(log_x), x_min), x_max) if m == 0 else math.exp(log_x)
            filled += 1
            if filled == values.size:
                break
    return log_x, wait, filled
