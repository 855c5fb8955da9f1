"""Power-law tails: of returns, of a variance over a range, and of volatility."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from volfit.inputs.arguments import one_of, real_number
from volfit.numerics.arrays import Array
from volfit.stylized.estimates import Statistic, histogram, jackknife, log_edges, make_curve
from volfit.stylized.samples import as_range, as_series

TAIL_FRACTION = 0.025
_FEWEST_IN_TAIL = 20
_FEWEST_IN_RANGE = 50


def hill(returns: ArrayLike, *, fraction: float = TAIL_FRACTION, tail: str = "both") -> Statistic:
    """Hill's estimate of k in ``P(|return| > x) ~ x^-k``.

    It is biased unless the tail is a pure power law beyond the threshold, and low for Student's
    t: compare several fractions.

    Parameters
    ----------
    returns : array_like
        Enough values to put 20 in the tail, which is 800 by default. Their mean is removed.
    fraction : float
        The share of the series that counts as the tail, below 0.5.
    tail : {"both", "left", "right"}
        Absolute returns, losses or gains.

    Returns
    -------
    Statistic
        ``tail_exponent``, with a block-jackknife error. The curve is the share of returns beyond
        each size.
    """
    fraction = real_number("fraction", fraction, 0, 0.5)
    side = one_of("tail", tail, ("both", "left", "right"))
    minimum = math.ceil(_FEWEST_IN_TAIL / fraction)
    values = as_series(returns, f"hill with fraction={fraction:g}", minimum)
    size_of = {"both": np.abs, "left": np.negative, "right": np.positive}[side]

    def estimate(sample: Array) -> float:
        return hill_exponent(size_of(sample - sample.mean()), fraction)

    params, bse = jackknife(estimate, values, ["tail_exponent"])
    sizes = size_of(values - values.mean())
    largest = np.sort(sizes[sizes > 0])[::-1]
    count = round(fraction * sizes.size)
    ranks = np.unique(np.geomspace(1, largest.size, 200).round().astype(int))[::-1]
    at, threshold = largest[ranks - 1], largest[count]
    fitted = count / sizes.size * (threshold / np.maximum(at, threshold)) ** params.iloc[0]
    curve = make_curve("size", at, ranks / sizes.size, fitted, at >= threshold)
    span = (float(threshold), float(largest[0]))
    return Statistic("Hill estimator", params, bse, span, values.size, curve)


def hill_exponent(sizes: Array, fraction: float = TAIL_FRACTION) -> float:
    """Hill's estimate from the largest values of a plain array."""
    count = round(fraction * sizes.size)
    top = np.partition(sizes, -count - 1)[-count - 1 :]
    if not 0 < top[0] < top.max():
        raise ValueError(
            "The tail's values are all equal or reach the mean; choose another fraction."
        )
    return float(1 / np.log(top[1:] / top[0]).mean())


def density_exponent(series: ArrayLike, fit_range: tuple[float, float] | None = None) -> Statistic:
    """Estimate λ in ``p(x) ~ x^-λ`` over a range, by maximum likelihood.

    Parameters
    ----------
    series : array_like
        At least 500 values, such as variances, with at least 50 in the range.
    fit_range : (float, float), optional
        Where the power law holds; the upper end may be ``inf``. By default the largest 2.5% of
        the values, and at least 50.

    Returns
    -------
    Statistic
        ``lambda``, with a block-jackknife error. The curve is the density of positive values.
    """
    values = as_series(series, "density_exponent", 500)
    if fit_range is None:
        count = max(_FEWEST_IN_RANGE, round(TAIL_FRACTION * values.size))
        fit_range = (np.partition(values, -count - 1)[-count - 1], math.inf)
        if fit_range[0] <= 0:
            raise ValueError("density_exponent needs positive values; pass sizes or variances.")
    low, high = as_range("fit_range", fit_range)
    width = math.log(high / low)
    share = _count_between(values, low, high) / values.size

    def estimate(sample: Array) -> float:
        logs = np.log(sample[(sample >= low) & (sample <= high)] / low)
        if logs.size < 2 or np.ptp(logs) == 0:
            raise ValueError("The values in fit_range do not vary; widen it.")
        return 1 + _exponential_rate(float(logs.mean()), width)

    params, bse = jackknife(estimate, values, ["lambda"])
    rate = params.iloc[0] - 1
    edges = log_edges(values[values > 0].min(), values.max())
    at = np.sqrt(edges[:-1] * edges[1:])
    area = 1 / rate if math.isinf(width) else width * special.exprel(-rate * width)
    fitted = share / (area * low) * (np.clip(at, low, high) / low) ** -(rate + 1)
    curve = make_curve("value", at, histogram(values, edges), fitted, (at >= low) & (at <= high))
    span = (low, min(high, float(values.max())))
    return Statistic("Power-law density", params, bse, span, values.size, curve)


def _exponential_rate(mean: float, width: float) -> float:
    """The rate, of either sign, at which an exponential cut off at `width` has this mean."""
    if math.isinf(width):
        return 1 / mean

    def gap(x: float) -> float:
        fraction = 0.5 - x / 12 if abs(x) < 1e-4 else (1 - 1 / special.exprel(x)) / x
        return fraction - mean / width

    return optimize.brentq(gap, -2 * width / (width - mean), 2 * width / mean) / width


def gumbel(volatility: ArrayLike, *, upper: float | None = None) -> Statistic:
    """Fit the type-2 Gumbel (Fréchet) distribution ``p(s) ~ s^(-zeta-1)·exp(-beta·s^-zeta)``.

    Parameters
    ----------
    volatility : array_like
        At least 100 positive values, such as a model's conditional volatility.
    upper : float, optional
        Fit only values up to this, by the likelihood of the distribution cut off there.

    Returns
    -------
    Statistic
        ``zeta``, which is also the tail exponent of the returns, and ``scale``, with
        ``beta = scale^zeta``; errors by block jackknife. The curve is the density.
    """
    values = as_series(volatility, "gumbel", 100)
    if values.min() <= 0:
        raise ValueError(f"gumbel needs positive volatilities, but one is {values.min():g}.")
    low = float(values.min())
    high = math.inf if upper is None else real_number("upper", upper, above=0)
    share = _count_between(values, low, high) / values.size
    params, bse = jackknife(lambda part: _fit_gumbel(part, high), values, ["zeta", "scale"])
    dist = stats.invweibull(params["zeta"], scale=params["scale"])
    edges = log_edges(low, values.max())
    at = np.sqrt(edges[:-1] * edges[1:])
    fitted = share * dist.pdf(at) / dist.cdf(high)
    curve = make_curve("volatility", at, histogram(values, edges), fitted, at <= high)
    span = (low, min(high, float(values.max())))
    return Statistic("Type-2 Gumbel", params, bse, span, values.size, curve, dist)


def _fit_gumbel(values: Array, high: float) -> list[float]:
    """Given zeta, ``s^-zeta - high^-zeta`` is exponential with rate beta; so search zeta alone."""
    low = values.min()
    logs, log_high = np.log(values[values <= high] / low), math.log(high / low)
    if logs.size < 2 or np.ptp(logs) == 0:
        raise ValueError("The volatilities up to upper do not vary; raise it.")
    mean, spread = logs.mean(), logs.std()

    def log_beta(zeta: float) -> float:
        return -math.log(np.exp(-zeta * logs).mean() - math.exp(-zeta * log_high))

    def loss(log_zeta: float) -> float:
        zeta = math.exp(log_zeta) / spread
        return zeta * mean - log_zeta - log_beta(zeta)

    found = optimize.minimize_scalar(loss, bounds=(-4, 4), options={"xatol": 1e-7})
    if abs(found.x) > 3.99:
        raise ValueError(
            "No type-2 Gumbel distribution fits these values; raise upper, or leave it out."
        )
    zeta = math.exp(found.x) / spread
    return [zeta, low * math.exp(log_beta(zeta) / zeta)]


def _count_between(values: Array, low: float, high: float) -> int:
    count = int(np.count_nonzero((values >= low) & (values <= high)))
    if count < _FEWEST_IN_RANGE:
        raise ValueError(
            f"The fit needs at least {_FEWEST_IN_RANGE} values from {low:g} to {high:g}, got "
            f"{count}; widen the range or use a longer series."
        )
    return count
