"""Returns whose volatility is 1 on most days, and uniform around 1 on the rest."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from volfit.inputs.arguments import flag, real_number
from volfit.numerics.arrays import Array


def mixture_density(
    z: ArrayLike, f: float = 0.5, c: float = 0.5, *, standardize: bool = False
) -> Array:
    """The density in eq. 15 of Queirós, Curado and Nobre (2011).

    Parameters
    ----------
    z : array_like
        Where to evaluate it.
    f : float
        The probability that the volatility is uniform on ``(1 - c, 1 + c)``; otherwise it is 1.
    c : float
        The half-width, between 0 and 1.
    standardize : bool
        Rescale to variance 1, as the paper's figure does. The variance is otherwise
        ``1 + f·c²/3``.

    Returns
    -------
    ndarray
        The density, in the shape of `z`.
    """
    f, c = _checked(f, c)
    scale = np.sqrt(1 + f * c**2 / 3) if flag("standardize", standardize) else 1.0
    points = scale * np.asarray(z, dtype=float)
    if np.isnan(points).any():
        raise ValueError("z contains NaN; remove it.")
    # Each exponential integral diverges at 0, but their difference is flat there.
    half_square = np.clip(np.abs(points), 1e-9 * (1 - c), 1e3) ** 2 / 2
    spread = special.exp1(half_square / (1 + c) ** 2) - special.exp1(half_square / (1 - c) ** 2)
    return scale * (f * spread / (4 * c * np.sqrt(2 * np.pi)) + (1 - f) * stats.norm.pdf(points))


def mixture_kurtosis(f: float = 0.5, c: float = 0.5) -> float:
    """The kurtosis of `mixture_density`.

    Parameters
    ----------
    f, c : float
        As in `mixture_density`.

    Returns
    -------
    float
        The kurtosis; 3 at ``f=0``.
    """
    f, c = _checked(f, c)
    return 3 * (1 + f * (2 * c**2 + c**4 / 5)) / (1 + f * c**2 / 3) ** 2


def _checked(f: float, c: float) -> tuple[float, float]:
    if not 0 <= real_number("f", f) <= 1:
        raise ValueError(f"f is a probability and must be from 0 to 1, got {f}.")
    return float(f), real_number("c", c, 0, 1)
