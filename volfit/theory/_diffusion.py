"""Diffusion limits of the variance, after Kononovicius and Ruseckas.

Each is ``dx = Σ c·x^p dt + sigma·x^eta dW``. The Fokker-Planck equation then gives the stationary
density ``x^(-2·eta)·exp(∫ 2·drift / noise² dx)``, which integrates term by term.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, special

from volfit.inputs.arguments import nonnegative, one_of, real_number
from volfit.numerics.arrays import Array


@dataclass(frozen=True)
class Diffusion:
    """A positive diffusion with a power-law density.

    Made by `garch_diffusion`, `nonlinear_garch_diffusion` and `volfit.sde.NonlinearSDE`.

    Attributes
    ----------
    density_exponent : float
        λ in ``p(x) ~ x^-λ``.
    spectrum_exponent : float
        β in ``S(f) ~ f^-β``.
    frequency_range : tuple of float or None
        The frequencies, in cycles per unit of time, well inside which β holds. These are orders
        of magnitude only. None if the parameters leave no such range.
    sigma, eta : float
        The noise is ``sigma·x^eta``.
    drift_terms : tuple of (float, float)
        The drift is the sum of ``c·x^p`` over these pairs ``(c, p)``.
    support : tuple of float
        The values that x can take.
    """

    density_exponent: float
    spectrum_exponent: float
    frequency_range: tuple[float, float] | None
    sigma: float
    eta: float
    drift_terms: tuple[tuple[float, float], ...] = field(repr=False)
    support: tuple[float, float] = field(default=(0.0, math.inf), repr=False)

    def pdf(self, x: ArrayLike) -> Array:
        """The stationary density.

        Parameters
        ----------
        x : array_like
            Where to evaluate it.

        Returns
        -------
        ndarray
            The density, in the shape of `x`; 0 outside the support.
        """
        points = np.asarray(x, dtype=float)
        if np.isnan(points).any():
            raise ValueError("x contains NaN; remove it.")
        inside = (points > 0) & (points >= self.support[0]) & (points <= self.support[1])
        log_x = np.log(np.where(inside, points, 1.0))
        log_density = self._log_shape(log_x) - log_x - self._log_total
        return np.exp(np.where(inside, log_density, -np.inf))

    @property
    def internal(self) -> tuple[Array, Array, float]:
        """Not public: a grid of log x, its unscaled log density, and the log of the total."""
        return self._grid, self._log_shape(self._grid), self._log_total

    def _log_shape(self, log_x: Array) -> Array:
        """The log density of ``ln x``, less a constant."""
        total = (1 - 2 * self.eta) * log_x
        with np.errstate(over="ignore", invalid="ignore"):  # deep in a cut-off
            for coefficient, power in self.drift_terms:
                order = power + 1 - 2 * self.eta
                integral = log_x if abs(order) < 1e-12 else np.exp(order * log_x) / order
                total = total + 2 * coefficient / self.sigma**2 * integral
        return np.where(np.isfinite(total), total, -np.inf)

    @cached_property
    def _grid(self) -> Array:
        """Values of ``ln x`` that span the mass, found by zooming in on it."""
        low, high = np.log(np.clip(self.support, 1e-150, 1e150))
        for _ in range(3):
            grid = np.linspace(low, high, 20_001)
            shape = self._log_shape(grid)
            heavy = np.flatnonzero(shape > shape.max() - 60)
            low, high = grid[max(heavy[0] - 1, 0)], grid[min(heavy[-1] + 1, grid.size - 1)]
        return grid

    @cached_property
    def _log_total(self) -> float:
        shape = self._log_shape(self._grid)
        height = np.exp(shape - shape.max())
        total = integrate.simpson(height, x=self._grid)
        if math.isinf(self.support[1]) and self.density_exponent > 1:
            total += height[-1] / (self.density_exponent - 1)  # the tail beyond the grid
        return float(shape.max() + np.log(total))


def garch_diffusion(omega: float, alpha: float, beta: float) -> Diffusion:
    """The diffusion limit of the variance of GARCH(1,1) with normal innovations.

    The density is inverse gamma with ``λ = 2 + (1 - alpha - beta) / alpha²``, and the spectrum is
    ``1/f²``. The limit needs a small `alpha`; ``1 + tail_exponent(alpha, beta) / 2`` is exact.

    Parameters
    ----------
    omega, alpha, beta : float
        The variance parameters, the paper's a, b and c.

    Returns
    -------
    Diffusion
        With time in steps of the process.
    """
    omega, alpha = real_number("omega", omega, above=0), real_number("alpha", alpha, above=0)
    pull = 1 - alpha - nonnegative("beta", beta)
    exponent = 2 + pull / alpha**2
    if exponent <= 1:
        raise ValueError(
            f"With alpha={alpha:g} and beta={beta:g} the limit has no stationary density; "
            "alpha + beta must be below 1 + alpha²."
        )
    band = (max(pull, alpha**2) / (2 * math.pi), 1 / (2 * math.pi))
    return Diffusion(
        density_exponent=exponent,
        spectrum_exponent=2.0,
        frequency_range=band if band[0] < band[1] else None,
        sigma=math.sqrt(2) * alpha,
        eta=1.0,
        drift_terms=((omega, 0.0), (-pull, 1.0)),
    )


def nonlinear_garch_diffusion(
    a: float, b: float, c: float, power: float = 3, *, form: str = "absolute"
) -> Diffusion:
    """The diffusion limit of the variance of `NonlinearGARCH` with normal innovations.

    It has ``λ = power`` and ``β = 1 + (power - 3) / (power - 2)``, so power 3 gives 1/f noise.

    Parameters
    ----------
    a, b, c : float
        The variance parameters.
    power : float
        Above 2, and an odd integer for the signed form.
    form : {"absolute", "signed"}
        Eq. 18 or eq. 17 of Kononovicius and Ruseckas.

    Returns
    -------
    Diffusion
        With time in steps of the process. The frequency range runs from the rate of change at
        the density's lower cut-off to that of a single step.
    """
    a, b, c = real_number("a", a, above=0), real_number("b", b), real_number("c", c)
    if real_number("power", power, below=100) <= 2:
        raise ValueError(f"power must be above 2, got {power}; at 2 use garch_diffusion.")
    if b == 0:
        raise ValueError("b must not be 0: the variance would have no noise.")
    if one_of("form", form, ("absolute", "signed")) == "signed":
        if power % 2 != 1:
            raise ValueError(f"The signed form needs an odd integer power, got {power}.")
        shock_variance, pull, order = _absolute_moment(2 * power), c - 1, 1.0
    else:
        shock_mean = _absolute_moment(power)
        shock_variance = _absolute_moment(2 * power) - shock_mean**2
        pull, order = b * shock_mean - c, power / 2
    noise = b**2 * shock_variance
    terms = tuple(term for term in ((a, 0.0), (pull, order)) if term[0] != 0)
    # Each drift term bends the density below a level of its own (eqs. 24 and 34).
    log_cutoff = max(
        math.log(2 * abs(weight) / ((power - 1 - p) * noise)) / (power - 1 - p)
        for weight, p in terms
    )
    log_rate = math.log(noise) + (power - 2) * log_cutoff
    band = (math.exp(log_rate) / (2 * math.pi), 1 / (2 * math.pi)) if log_rate < 0 else None
    return Diffusion(
        density_exponent=float(power),
        spectrum_exponent=1 + (power - 3) / (power - 2),
        frequency_range=band,
        sigma=math.sqrt(noise),
        eta=power / 2,
        drift_terms=terms,
    )


def _absolute_moment(order: float) -> float:
    """``E|z|^order`` for a standard normal z."""
    return float(2 ** (order / 2) * special.gamma((order + 1) / 2) / math.sqrt(math.pi))
