"""Memory as a power law: of the autocorrelation in lag, and of the spectrum in frequency."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, signal

from volfit.inputs.arguments import real_number, whole_number
from volfit.numerics.arrays import Array
from volfit.stylized.estimates import BLOCKS, Statistic, jackknife, make_curve, power_law
from volfit.stylized.samples import as_range, as_series, magnitudes

_EXPONENTS = np.linspace(-1, 5, 61)


def autocorrelation_decay(returns: ArrayLike, fit_range: tuple[int, int] = (1, 100)) -> Statistic:
    """Fit ``lag^-exponent`` to the autocorrelation of absolute demeaned returns.

    The fit is least squares on the autocorrelation itself, so negative values need not be
    dropped, with weights ``1/lag``, so that each decade of lags counts alike. Real series bend on
    a log-log plot: expect a larger exponent from later lags.

    Parameters
    ----------
    returns : array_like
        At least ten times as many values as the last lag, and at least 500.
    fit_range : (int, int)
        The first and last lag, at least 4 apart.

    Returns
    -------
    Statistic
        ``exponent`` and ``q_c = 1 + 1/exponent``, with block-jackknife errors; ``q_c`` is
        infinite if there is no decay. The curve is the autocorrelation from lag 1.
    """
    as_range("fit_range", fit_range)
    first = whole_number("The first lag", fit_range[0])
    last = whole_number("The last lag", fit_range[1], minimum=first + 4)
    purpose = f"autocorrelation_decay up to lag {last:,}"
    sizes = magnitudes(as_series(returns, purpose, max(500, BLOCKS * last)))
    products = _lagged_products(sizes - sizes.mean(), last)
    lags = np.arange(1, last + 1)
    fitted_lags = np.arange(first, last + 1, dtype=float)

    def correlation(part: Array) -> Array:
        return part[:, 1:].sum(axis=0) / part[:, 0].sum()

    observed = correlation(products)
    # Without memory each autocorrelation is independent noise with variance 1/n.
    weights = 1 / fitted_lags
    if observed[first - 1 :] @ weights < 3 * math.sqrt(weights @ weights / sizes.size):
        raise ValueError(
            f"The absolute returns show no positive autocorrelation at lags {first} to {last}, so "
            "there is no decay to fit; try earlier lags or a longer series."
        )

    def estimate(part: Array) -> list[float]:
        exponent, _ = _fit_decay(fitted_lags, correlation(part)[first - 1 :])
        return [exponent, 1 + 1 / exponent if exponent > 0 else math.inf]

    params, bse = jackknife(estimate, products, ["exponent", "q_c"])
    exponent, height = _fit_decay(fitted_lags, observed[first - 1 :])
    curve = make_curve("lag", lags, observed, height * (lags / first) ** -exponent, lags >= first)
    method = "Autocorrelation of absolute returns"
    return Statistic(method, params, bse, (first, last), sizes.size, curve)


def _lagged_products(centred: Array, last: int) -> Array:
    """Sums of ``x[t]·x[t + lag]`` over the t of each block, for lags from 0."""
    padded = np.concatenate([centred, np.zeros(last)])
    edges = np.arange(BLOCKS + 1) * centred.size // BLOCKS
    pairs = ((padded[start : stop + last], centred[start:stop]) for start, stop in pairwise(edges))
    return np.array([signal.correlate(*pair, "valid", "fft") for pair in pairs])


def _fit_decay(lags: Array, correlation: Array) -> tuple[float, float]:
    """The exponent, and the height at the first lag."""

    def projection(exponent: float) -> tuple[float, float]:
        shape = (lags / lags[0]) ** -exponent
        return float((shape / lags) @ correlation), float((shape / lags) @ shape)

    def loss(exponent: float) -> float:
        overlap, norm = projection(exponent)
        return -overlap / math.sqrt(norm)

    best = int(np.argmin([loss(exponent) for exponent in _EXPONENTS]))
    if best in (0, _EXPONENTS.size - 1):
        raise ValueError(
            "No power law with an exponent between -1 and 5 fits the autocorrelation; choose "
            "another fit_range."
        )
    bounds = _EXPONENTS[[best - 1, best + 1]]
    exponent = float(optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-8}).x)
    overlap, norm = projection(exponent)
    return exponent, overlap / norm


def spectrum(
    series: ArrayLike, fit_range: tuple[float, float] | None = None, *, dt: float = 1.0
) -> Statistic:
    """Estimate β in ``S(f) ~ f^-β``, for the series as given.

    The spectrum is Welch's, from Hann windows a tenth of the series long that overlap by half.
    It is averaged in bins, ten a decade, and β is the slope through those on a log-log plot.

    Parameters
    ----------
    series : array_like
        At least 1,000 values, such as variances or absolute returns.
    fit_range : (float, float), optional
        The frequencies, in cycles per unit of time. The lowest needs 20 cycles in the series,
        and the highest is ``0.5/dt``. By default from the lowest to ``0.1/dt``.
    dt : float
        The time between values; for a simulation thinned by k, pass k.

    Returns
    -------
    Statistic
        ``beta``, with a block-jackknife error. The curve is the one-sided spectral density.
    """
    dt = real_number("dt", dt, 1e-50, 1e50)
    values = as_series(series, "spectrum", 1000)
    length = values.size // BLOCKS
    # The first frequency above 0 is left out: removing each window's mean depresses it.
    default = (2 / (length * dt), 0.1 / dt)
    low, high = default if fit_range is None else as_range("fit_range", fit_range)
    if high * dt > 0.5 * (1 + 1e-9):
        raise ValueError(f"fit_range must end by 0.5/dt = {0.5 / dt:g}, got {high:g}.")
    if length < (needed := 2 / (low * dt) * (1 - 1e-9)):
        raise ValueError(
            f"spectrum down to frequency {low:g} needs at least {BLOCKS * math.ceil(needed):,} "
            f"observations, got {values.size:,}; or start fit_range at {default[0]:.3g} or above."
        )
    at, power, inside = _binned_power(values, length, dt, low, high)
    if inside.sum() < 3:
        raise ValueError("fit_range holds fewer than 3 frequency bins; widen it.")

    def line(part: Array) -> tuple[float, float]:
        level = part[:, inside].mean(axis=0)
        if level.min() <= 0:
            raise ValueError("The series has no power in part of fit_range; choose another.")
        return power_law(at[inside], level)

    params, bse = jackknife(lambda part: -line(part)[0], power, ["beta"])
    slope, intercept = line(power)
    fitted = np.exp(intercept + slope * np.log(np.clip(at, low, high)))
    curve = make_curve("frequency", at, power.mean(axis=0), fitted, inside)
    return Statistic("Power spectrum", params, bse, (low, high), values.size, curve)


def _binned_power(
    values: Array, length: int, dt: float, low: float, high: float
) -> tuple[Array, Array, np.ndarray]:
    """Each bin's frequency, its power in each window, and whether it lies in the range."""
    frequency = np.fft.rfftfreq(length, dt)[2:]
    within = (frequency >= low * (1 - 1e-9)) & (frequency <= high * (1 + 1e-9))
    label = 2 * np.floor(10 * np.log10(frequency / low) + 1e-6) + within
    starts = np.flatnonzero(np.diff(label, prepend=np.inf))
    counts = np.diff(starts, append=frequency.size)
    window = signal.get_window("hann", length)
    power = []
    # Twenty windows make two a block. One at a time, they need little memory.
    for start in np.linspace(0, values.size - length, 2 * BLOCKS).astype(int):
        density = signal.periodogram(values[start : start + length], 1 / dt, window)[1][2:]
        density[-1] *= 2 - length % 2  # scipy leaves the Nyquist frequency undoubled
        power.append(np.add.reduceat(density, starts) / counts)
    at = np.exp(np.add.reduceat(np.log(frequency), starts) / counts)
    return at, np.array(power), within[starts]
