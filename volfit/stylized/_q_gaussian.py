"""The q-Gaussian distribution of returns, and its generalisation with a stretching exponent."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from volfit.inputs.arguments import one_of
from volfit.numerics.arrays import Array
from volfit.stylized.estimates import (
    Statistic,
    centres,
    histogram,
    jackknife,
    make_curve,
    widening_edges,
)
from volfit.stylized.samples import as_series, magnitudes
from volfit.stylized.student import Q_METHODS, fit_student, histogram_q_index

_NU_LIMITS = (0.1, 10.0)


def q_gaussian(returns: ArrayLike, *, method: str = "likelihood") -> Statistic:
    """Fit a q-Gaussian, centred on the sample mean.

    It is Student's t with ``(3 - q) / (q - 1)`` degrees of freedom. A series with thin tails gets
    the normal distribution, ``q = 1``.

    Parameters
    ----------
    returns : array_like
        At least 100 values, or 400 for a histogram.
    method : {"likelihood", "histogram"}, default "likelihood"
        Maximum likelihood, or least squares as in Queirós (2007). That gives the q-Gaussian the
        sample's variance, so q stays below 5/3, and divides it and the histogram by their peaks.
        Its bins are a tenth of a standard deviation wide.

    Returns
    -------
    Statistic
        ``q`` and Student's ``scale``, with block-jackknife errors. The curve is the density.
    """
    by_histogram = one_of("method", method, Q_METHODS) == "histogram"
    values = as_series(returns, "q_gaussian", 400 if by_histogram else 100)

    def estimate(sample: Array) -> list[float]:
        if by_histogram:
            q = histogram_q_index(sample)
            return [q, sample.std() * math.sqrt((5 - 3 * q) / (3 - q))]
        df, scale = fit_student(sample)
        return [1 + 2 / (df + 1), scale]

    params, bse = jackknife(estimate, values, ["q", "scale"])
    (q, scale), mean = params, values.mean()
    dist = stats.t((3 - q) / (q - 1), mean, scale) if q > 1 else stats.norm(mean, scale)
    return _with_density(
        "q-Gaussian" + " by least squares" * by_histogram, params, bse, values, dist
    )


def generalized_q_gaussian(returns: ArrayLike) -> Statistic:
    """Fit eq. 9 of Queirós, Curado and Nobre (2011) by maximum likelihood.

    The density is proportional to ``(1 + B·|z|^(2·nu))^(1 / (1 - q_prime))``, where z is the
    return less the sample mean and ``B = (q_prime - 1) / scale^(2·nu)``. At ``nu = 1`` it is a
    q-Gaussian, and at ``q_prime = 1`` a stretched exponential.

    Parameters
    ----------
    returns : array_like
        At least 500 values.

    Returns
    -------
    Statistic
        ``q = 1 + (q_prime - 1) / nu``, the index of the q-Gaussian with the same tail, then
        ``q_prime``, ``nu`` and ``scale``, with block-jackknife errors. The curve is the density.
    """
    values = as_series(returns, "generalized_q_gaussian", 500)
    dist, unit, log_sizes, optimum = fit_generalized(values)

    def estimate(sample: Array) -> list[float]:
        tail, nu, log_scale = _maximise(sample, optimum)
        return [1 + tail, 1 + tail * nu, nu, unit * math.exp(log_scale)]

    params, bse = jackknife(estimate, log_sizes, ["q", "q_prime", "nu", "scale"])
    return _with_density("Generalised q-Gaussian", params, bse, values, dist)


def fit_generalized(values: Array) -> tuple[Any, float, Array, Array]:
    """The fitted distribution, without errors; then a unit, the log sizes in it and the optimum."""
    df, unit = fit_student(values)
    log_sizes = np.log(np.maximum(magnitudes(values) / unit, 1e-300))
    optimum = _maximise(log_sizes, np.array([max(2 / (df + 1), 1e-3), 1.0, 0.3]))
    (tail, nu, log_scale), family = optimum, _GeneralizedQGaussian(name="generalized_q_gaussian")
    dist = family(1 + tail * nu, nu, loc=values.mean(), scale=unit * math.exp(log_scale))
    return dist, unit, log_sizes, optimum


class _GeneralizedQGaussian(stats.rv_continuous):
    """With ``y = (q_prime - 1)·|z|^(2·nu)``, y follows the beta prime distribution."""

    def _logpdf(self, z: Array, q_prime: Array, nu: Array) -> Array:
        excess = q_prime - 1
        return -np.log1p(excess * np.abs(z) ** (2 * nu)) / excess - _log_area(excess, nu)

    def _pdf(self, z: Array, q_prime: Array, nu: Array) -> Array:
        return np.exp(self._logpdf(z, q_prime, nu))

    def _cdf(self, z: Array, q_prime: Array, nu: Array) -> Array:
        size = (q_prime - 1) * np.abs(z) ** (2 * nu)
        beyond = stats.betaprime.sf(size, *_beta_shapes(q_prime - 1, nu)) / 2
        return np.where(z < 0, beyond, 1 - beyond)

    def _ppf(self, p: Array, q_prime: Array, nu: Array) -> Array:
        size = stats.betaprime.ppf(np.abs(2 * p - 1), *_beta_shapes(q_prime - 1, nu))
        return np.sign(p - 0.5) * (size / (q_prime - 1)) ** (0.5 / nu)


def _beta_shapes(excess: Any, nu: Any) -> tuple[Any, Any]:
    return 0.5 / nu, 1 / excess - 0.5 / nu


def _log_area(excess: Any, nu: Any) -> Any:
    return special.betaln(*_beta_shapes(excess, nu)) - np.log(nu) - 0.5 / nu * np.log(excess)


def _maximise(log_sizes: Array, start: Array) -> Array:
    """The best ``q - 1``, nu and log scale; in these the distribution's limits are a box."""

    def loss(point: Array) -> tuple[float, Array]:
        tail, nu, log_scale = point
        excess = tail * nu
        log_power = 2 * nu * (log_sizes - log_scale)
        log_y = log_power + math.log(excess)
        softplus = np.logaddexp(0, log_y)
        shares = np.exp(log_y - softplus)
        kernel, share = softplus.mean() / excess, shares.mean() / excess
        first, second = _beta_shapes(excess, nu)
        psi = special.digamma([first, second, first + second])
        by_log_excess = share - kernel - first - (psi[1] - psi[2]) / excess
        by_log_nu = (shares * log_power).mean() / excess - 1
        by_log_nu += first * (math.log(excess) - psi[0] + psi[1])
        slope = [by_log_excess / tail, (by_log_excess + by_log_nu) / nu, 1 - 2 * nu * share]
        return kernel + _log_area(excess, nu) + log_scale, np.array(slope)

    bounds = [(1e-4, 1.99), _NU_LIMITS, (-30, 30)]
    options = {"ftol": 1e-13, "gtol": 1e-7}
    found = optimize.minimize(loss, start, jac=True, bounds=bounds, options=options)
    if not _NU_LIMITS[0] < found.x[1] < _NU_LIMITS[1] or found.status == 1:
        raise ValueError(
            "The likelihood has no maximum with nu between 0.1 and 10: the data are too peaked or "
            "too flat for this family. Use q_gaussian."
        )
    return found.x


def _with_density(
    method: str, params: pd.Series, bse: pd.Series, values: Array, dist: Any
) -> Statistic:
    unit, mean = params["scale"], values.mean()
    edges = mean + unit * widening_edges(1.001 * np.abs(values - mean).max() / unit)
    fitted = np.diff(dist.cdf(edges)) / np.diff(edges)
    curve = make_curve("return", centres(edges), histogram(values, edges), fitted)
    span = (float(values.min()), float(values.max()))
    return Statistic(method, params, bse, span, values.size, curve, dist)
